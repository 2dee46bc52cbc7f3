//! `report.html`: one page that needs no network, and leads with the answer.

mod replay;
mod verdict;

use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::Results;
use super::figures::Gallery;
use super::tables::{ResultTable, Tables};

/// What keeps the page under 5 MB, together with the replay's own limit.
const FIGURE_BYTES: usize = 2_300_000;
const TABLE_BYTES: usize = 700_000;
const TABLE_ROWS: usize = 100;
const MAX_ITEMS: usize = 12;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// The title, the verdict, the warnings and the tables.
fn findings(results: &Results, tables: &Tables) -> String {
    let catalog = results.catalog;
    let mut body = format!("<h1>{}</h1>\n", escape(&catalog.name));
    body.extend(
        catalog
            .presentation
            .description
            .iter()
            .map(|text| format!("<p class=\"lead\">{}</p>\n", escape(text))),
    );
    let failed: Vec<String> = (0..results.runner.ids.len())
        .filter(|&id| results.runner.outcome(id).failure.is_some())
        .map(|id| results.runner.ids[id].clone())
        .collect();
    if !failed.is_empty() {
        let _ = writeln!(
            body,
            "<div class=\"alert\">These results are incomplete, because stages failed:{}</div>",
            list(failed.iter().map(|id| escape(id)))
        );
    }
    if !catalog.left_out.is_empty() {
        let names = list(catalog.left_out.iter().map(|name| escape(name)));
        let _ = writeln!(
            body,
            "<div class=\"alert\">These results are incomplete, because <code>--only</code> left out:{names}</div>"
        );
    }
    if results.scores.iter().any(|score| score.entry.ranked) {
        let _ = writeln!(
            body,
            "<h2>Result</h2>{}",
            list(
                results
                    .comparison_groups()
                    .filter(|comparison_group| comparison_group[0].entry.ranked)
                    .map(|comparison_group| verdict::of(comparison_group, results))
            )
        );
        body.push_str(
            "<p class=\"note\">Brackets hold 95% bootstrap confidence intervals over agents and blocks of time; differences are \
             paired. Scores compare only under one protocol, and entropies only at equal step and sensor noise.</p>\n",
        );
    }
    let messages = results.runner.messages();
    if !messages.is_empty() {
        let _ = writeln!(
            body,
            "<div class=\"alert\">{}</div>",
            list(messages.iter().map(|message| escape(message)))
        );
    }

    let mut room = TABLE_BYTES;
    for (heading, grids) in [
        ("Ladder", &tables.ladders),
        ("Tables", &tables.declared),
        ("Metrics", &tables.rankings),
    ]
    .into_iter()
    .filter(|(_, grids)| !grids.is_empty())
    {
        let _ = writeln!(body, "<h2>{heading}</h2>");
        add_within(
            &mut body,
            &mut room,
            grids.iter().map(|grid| table(grid.shortened(TABLE_ROWS))),
            "tables",
        );
    }
    body
}

/// For a notebook, which runs no script and may drop styles and inline SVG.
pub fn fragment(results: &Results, tables: &Tables, gallery: &Gallery) -> String {
    let mut body = findings(results, tables);
    add_figures(&mut body, gallery, |svg| {
        format!(
            "<img style=\"background: white\" src=\"data:image/svg+xml;base64,{}\">",
            BASE64_STANDARD.encode(svg)
        )
    });
    format!("<div>{body}</div>")
}

pub fn render(results: &Results, tables: &Tables, gallery: &Gallery) -> String {
    let catalog = results.catalog;
    let mut body = findings(results, tables);
    body.push_str(&replay::section(&gallery.scenes));
    add_figures(&mut body, gallery, str::to_string);

    let inputs = list(
        catalog
            .inputs
            .iter()
            .map(|(name, checksum)| format!("{} <code>{checksum}</code>", escape(name))),
    );
    let version = env!("CARGO_PKG_VERSION");
    let seed = &catalog.resolved["seed"];
    let _ = writeln!(
        body,
        "<h2>Provenance</h2><p>Made by crowdlab {version} with seed {seed}; provenance.json has the details.</p>{inputs}"
    );
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <title>{}</title>\n<style>\n{}</style></head>\n<body><main>\n{body}</main></body></html>\n",
        escape(&catalog.name),
        include_str!("style.css"),
    )
}

fn list(mut items: impl Iterator<Item = String>) -> String {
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

/// Adds the pieces that fit in `room`, and says where the others are.
fn add_within(
    body: &mut String,
    room: &mut usize,
    pieces: impl Iterator<Item = String>,
    folder: &str,
) {
    let mut left_out = 0;
    for piece in pieces {
        match room.checked_sub(piece.len()) {
            Some(rest) => {
                *room = rest;
                body.push_str(&piece);
            }
            None => left_out += 1,
        }
    }
    if left_out > 0 {
        let _ = writeln!(
            body,
            "<p class=\"note\">{left_out} more are in the {folder} folder.</p>"
        );
    }
}

fn add_figures(body: &mut String, gallery: &Gallery, embed: fn(&str) -> String) {
    let topics: Vec<_> = gallery
        .figures
        .chunk_by(|a, b| a.topic == b.topic)
        .collect();
    let mut spare = 0;
    for figures in &topics {
        let _ = writeln!(
            body,
            "<h2>{}</h2><div class=\"figures\">",
            figures[0].topic.heading()
        );
        let pieces = figures.iter().map(|figure| {
            format!(
                "<figure>{}<figcaption>{}</figcaption></figure>\n",
                embed(&figure.svg),
                escape(&figure.caption)
            )
        });
        spare += FIGURE_BYTES / topics.len();
        add_within(body, &mut spare, pieces, "figures");
        body.push_str("</div>\n");
    }
    if gallery.cut_short {
        body.push_str(
            "<p class=\"note\">This experiment has more than was drawn; <code>--only</code> picks a part of it.</p>\n",
        );
    }
}

fn table(grid: ResultTable) -> String {
    let grid = ResultTable {
        footnotes: true,
        ..grid
    };
    let mut html = format!(
        "<div class=\"table\"><table><caption>{}</caption>\n",
        escape(&grid.title)
    );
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
        let _ = writeln!(
            html,
            "<tr>{}</tr>",
            line.iter().enumerate().map(cell).collect::<String>()
        );
    }
    html + &format!(
        "</table></div><p class=\"note\">{}</p>\n",
        grid.remarks().map(escape).collect::<Vec<_>>().join("<br>")
    )
}
