//! The pieces of a page. Users' text stays text in each.

use crate::report::tables::ResultTable;

const MAX_ITEMS: usize = 12;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Escapes `text`, and sets what it has between backticks as code.
pub fn with_code(text: &str) -> String {
    let part = |(number, part): (usize, &str)| match number % 2 {
        0 => escape(part),
        _ => format!("<code>{}</code>", escape(part)),
    };
    text.split('`').enumerate().map(part).collect()
}

/// The first few of `items`, which are HTML.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown: String = items
        .by_ref()
        .take(MAX_ITEMS)
        .map(|item| format!("<li>{item}</li>"))
        .collect();
    match items.count() {
        0 => format!("<ul>{shown}</ul>"),
        more => format!("<ul>{shown}<li>and {more} more</li></ul>"),
    }
}

pub fn note(html: &str) -> String {
    format!("<p class=\"note\">{html}</p>\n")
}

/// Nothing if there is no `content`.
pub fn fold(summary: &str, is_open: bool, content: &str) -> String {
    if content.is_empty() {
        return String::new();
    }
    let open = if is_open { " open" } else { "" };
    format!(
        "<details{open}><summary>{}</summary>\n{content}</details>\n",
        escape(summary)
    )
}

/// Nothing if there is no `content`.
pub fn section(heading: &str, content: &str) -> String {
    if content.is_empty() {
        String::new()
    } else {
        format!("<h2>{heading}</h2>\n{content}")
    }
}

pub fn table(grid: ResultTable) -> String {
    let grid = ResultTable {
        footnotes: true,
        ..grid
    };
    let mut html = String::from("<div class=\"table\"><table>\n");
    for (row, line) in grid.matrix().iter().enumerate() {
        let cell = |(column, text): (usize, &String)| {
            let tag = if row == 0 { "th" } else { "td" };
            let class = if column < grid.headings.len() {
                " class=\"label\""
            } else {
                ""
            };
            format!("<{tag}{class}>{}</{tag}>", escape(text))
        };
        html += &format!(
            "<tr>{}</tr>\n",
            line.iter().enumerate().map(cell).collect::<String>()
        );
    }
    html + "</table></div>" + &note(&grid.remarks().map(escape).collect::<Vec<_>>().join("<br>"))
}
