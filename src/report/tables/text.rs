//! A table for the terminal, and as Markdown, CSV and LaTeX. Users' text stays text in each.

use unicode_width::UnicodeWidthStr;

use super::grid::{Cell, ResultTable};
use super::latex::latex;
use super::narrow::{blocks, wrapped};

/// Lines of cells in columns; the first `labels` are set left and the rest right.
pub fn aligned(matrix: &[Vec<String>], labels: usize) -> Vec<Vec<String>> {
    let width = |column: usize| {
        matrix
            .iter()
            .filter_map(|line| line.get(column))
            .map(|cell| cell.width())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..matrix.iter().map(Vec::len).max().unwrap_or(0))
        .map(width)
        .collect();
    let pad = |(column, cell): (usize, &String)| {
        let padding = " ".repeat(widths[column] - cell.width());
        if column < labels {
            format!("{cell}{padding}")
        } else {
            format!("{padding}{cell}")
        }
    };
    matrix
        .iter()
        .map(|line| line.iter().enumerate().map(pad).collect())
        .collect()
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn is_numeric(text: &str) -> bool {
    text.parse::<f64>().is_ok()
}

fn markdown(text: &str) -> String {
    let escape = |c: char| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' | '!' => format!("\\{c}"),
        _ => c.to_string(),
    };
    one_line(text).chars().map(escape).collect()
}

/// A spreadsheet would run a cell that starts like a formula, so such a cell gets an apostrophe.
fn csv(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) && !is_numeric(text) && text != "-";
    let text = format!("{}{}", if is_formula { "'" } else { "" }, one_line(text));
    if text.contains([',', '"', ';']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

impl ResultTable {
    /// The matrix, with `words` applied to the header and the labels, and `numbers` to the rest.
    fn escaped(&self, words: fn(&str) -> String, numbers: fn(&str) -> String) -> Vec<Vec<String>> {
        let mut matrix = self.matrix();
        for (row, line) in matrix.iter_mut().enumerate() {
            for (column, cell) in line.iter_mut().enumerate() {
                *cell = if row == 0 || column < self.headings.len() {
                    words(cell)
                } else {
                    numbers(cell)
                };
            }
        }
        aligned(&matrix, self.headings.len())
    }

    /// With a `width`, columns that would pass it go to further blocks, which repeat the labels.
    pub fn text(&self, width: Option<usize>) -> String {
        let mut text = wrapped(&one_line(&self.title), width, "");
        let matrix = self.escaped(one_line, str::to_string);
        let blocks = width.map_or_else(
            || vec![matrix.clone()],
            |width| blocks(&matrix, self.headings.len(), width),
        );
        for (number, block) in blocks.iter().enumerate() {
            let lines: Vec<String> = block.iter().map(|line| line.join("  ")).collect();
            let gap = if number > 0 { "\n" } else { "" };
            text += &format!("{gap}{}\n{}\n", lines[0], "-".repeat(lines[0].width()));
            text.extend(
                lines[1..]
                    .iter()
                    .map(|line| format!("{}\n", line.trim_end())),
            );
        }
        text.extend(
            self.remarks()
                .map(|note| wrapped(&one_line(note), width, "  ")),
        );
        text
    }

    pub fn markdown(&self) -> String {
        let mut matrix = self.escaped(markdown, str::to_string);
        let rule = |(column, cell): (usize, &String)| {
            format!(
                "{}{}",
                "-".repeat(cell.width().max(3) - 1),
                if column < self.headings.len() {
                    '-'
                } else {
                    ':'
                }
            )
        };
        matrix.insert(1, matrix[0].iter().enumerate().map(rule).collect());
        let mut text = format!("### {}\n\n", markdown(&self.title));
        text.extend(
            matrix
                .iter()
                .map(|line| format!("| {} |\n", line.join(" | "))),
        );
        text.extend(self.remarks().map(|note| format!("\n{}\n", markdown(note))));
        text
    }

    /// Needs the booktabs package.
    pub fn latex(&self) -> String {
        let matrix = self.escaped(latex, |cell| {
            if cell.is_empty() {
                String::new()
            } else {
                format!("${cell}$").replace(" [", "\\ [")
            }
        });
        let lines: Vec<String> = matrix
            .iter()
            .map(|line| format!("{} \\\\\n", line.join(" & ")))
            .collect();
        let alignment =
            "l".repeat(self.headings.len()) + &"r".repeat(matrix[0].len() - self.headings.len());
        let comments: String = [&self.title]
            .into_iter()
            .chain(&self.notes)
            .map(|note| format!("% {}\n", latex(note)))
            .collect();
        let header = &lines[0];
        let body = lines[1..].concat();
        let width = matrix[0].len();
        let footnote = self.footnote().map_or(String::new(), |note| {
            format!(
                "\\multicolumn{{{width}}}{{l}}{{\\footnotesize {}}} \\\\\n",
                latex(note)
            )
        });
        format!(
            "{comments}\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{header}\\midrule\n{body}\\bottomrule\n{footnote}\\end{{tabular}}\n"
        )
    }

    /// With every digit, and one number in each cell.
    pub fn csv(&self) -> String {
        type Part = (&'static str, fn(&Cell) -> Option<f64>);
        let parts: [Part; 5] = [
            ("", |cell| cell.value),
            (" low", |cell| Some(cell.interval?[0])),
            (" high", |cell| Some(cell.interval?[1])),
            (" published", |cell| cell.published),
            (" difference", Cell::difference),
        ];
        let all = (0..self.columns.len()).flat_map(|column| parts.map(|part| (column, part)));
        let used: Vec<(usize, Part)> = all
            .filter(|&(column, (suffix, of))| {
                suffix.is_empty() || self.any_in(column, |cell| of(cell).is_some())
            })
            .collect();
        let line = |labels: &[String], rest: Vec<String>| {
            labels
                .iter()
                .map(|label| csv(label))
                .chain(rest)
                .collect::<Vec<_>>()
                .join(",")
                + "\n"
        };
        let header = used
            .iter()
            .map(|(column, (suffix, _))| csv(&format!("{}{suffix}", self.columns[*column])));
        let mut text = line(&self.headings, header.collect());
        for row in &self.rows {
            let values = used.iter().map(|(column, (_, of))| {
                of(&row.cells[*column])
                    .map(|value| value.to_string())
                    .unwrap_or_default()
            });
            text.push_str(&line(&row.labels, values.collect()));
        }
        text
    }
}
