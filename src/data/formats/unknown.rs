//! Says what a text is that no reader takes, and what would make it readable.

use crate::data::floors;
use crate::data::text::heading::listed;
use crate::data::text::lines::Cells;
use crate::data::text::numbers::lenient;
use crate::data::text::sheet::Sheet;
use crate::problem::{AdvisedKey, Problem};
use crate::scene::{Vec2, median};

const EXPORT: &str = "export it as CSV, with the header id,time,x,y and a row for each position";

/// The error for a text that is XML, HTML or JSON; `None` for any other.
pub fn markup(text: &str) -> Option<Problem> {
    let text = text.trim_start();
    let start: String = text
        .chars()
        .filter(|c| !c.is_whitespace())
        .take(14)
        .collect::<String>()
        .to_lowercase();
    let begins = |openings: &[&str]| openings.iter().any(|opening| start.starts_with(opening));
    let is_xml = begins(&["<?xml", "<!"])
        || (begins(&["<"]) && (text.contains("</") || text.contains("/>")));
    let (cause, help) = if begins(&["<!doctypehtml", "<html"]) {
        (
            "is a web page",
            "download the file itself, not the page that shows it",
        )
    } else if !is_xml && !begins(&["{\"", "[{", "[[", "[\"", "{}", "[]"]) {
        return None;
    } else if floors::is_floor(text) {
        (
            "is a floor plan, and has no trajectories",
            "name it as a dataset's `walkable`",
        )
    } else if is_xml {
        (
            "is XML, of which only SUMO's floating car data is read",
            EXPORT,
        )
    } else {
        (
            "is JSON, of which only TrajNet++ and Pathfinder's are read",
            EXPORT,
        )
    };
    Some(Problem::bad_input(cause, help))
}

pub fn explain(text: &str) -> Problem {
    if text.trim().is_empty() {
        return Problem::bad_input("is empty", "check that it was saved or copied in full");
    }
    if let Some(error) = markup(text) {
        return error;
    }
    let Some(sheet) = Sheet::without_header(text, 3) else {
        let help =
            "set `format`, or give it a header such as id,time,x,y and a row for each position";
        return Problem::bad_input(
            "has no header that names time, x and y, and no rows of numbers",
            help,
        )
        .advising(&[AdvisedKey::Format]);
    };
    let cause = match sheet.words_above(text, false) {
        Some(words) => format!(
            "its header names no time, x and y that are known: {}",
            listed(&words)
        ),
        None => "is a table that has no header, and its format is not certain".into(),
    };
    let (lead, first_role, [first, agent, x, y]) = match guess(sheet.clone()) {
        Some(numbers) => ("; by their values they may be", "frame", numbers),
        None => (", as in", "time", [1, 2, 3, 4]),
    };
    let help = format!(
        "set `format`, or name the columns by number from 1{lead} \
         columns = {{ {first_role} = {first}, agent = {agent}, x = {x}, y = {y} }}"
    );
    let example = format!("{first_role}={first},agent={agent},x={x},y={y}");
    Problem::bad_input(cause, help)
        .advising(&[AdvisedKey::Format, AdvisedKey::ColumnsSuchAs(example)])
        .at(sheet.line)
}

/// The frame, the agent, x and y, counted from 1: the two whole-numbered columns along which the
/// first two fractional ones run most smoothly.
fn guess(mut sheet: Sheet) -> Option<[usize; 4]> {
    let width = sheet.width.min(30);
    let mut cells = Cells::new();
    let mut rows: Vec<Vec<f64>> = Vec::new();
    let mut has_point = vec![false; width];
    while let (Ok(Some(_)), true) = (sheet.next_row(&mut cells), rows.len() < 2000) {
        let cell = |column: usize| cells.get(column).map_or("", |cell| cell);
        rows.push(
            (0..width)
                .map(|column| lenient(cell(column)).unwrap_or(f64::NAN))
                .collect(),
        );
        (0..width).for_each(|column| has_point[column] |= cell(column).contains(['.', ',']));
    }
    let varies = |&column: &usize| {
        rows.iter()
            .any(|row| row[column].is_finite() && row[column] != rows[0][column])
    };
    let is_whole = |column: usize| rows.iter().all(|row| row[column].fract() == 0.0);
    let counts: Vec<usize> = (0..width)
        .filter(|&column| is_whole(column))
        .filter(varies)
        .take(2)
        .collect();
    let mut coordinates = (0..width)
        .filter(|column| !counts.contains(column) && has_point[*column])
        .filter(varies);
    let (&[first, second], x, y) = (&counts[..], coordinates.next()?, coordinates.next()?) else {
        return None;
    };
    let mut stride = |frame: usize, agent: usize| {
        rows.sort_by(|a, b| {
            a[agent]
                .total_cmp(&b[agent])
                .then(a[frame].total_cmp(&b[frame]))
        });
        let pairs = rows.array_windows().filter(|[a, b]| a[agent] == b[agent]);
        median(
            pairs
                .map(|[a, b]| Vec2::new(a[x] - b[x], a[y] - b[y]).length())
                .collect(),
        )
        .unwrap_or(f64::MAX)
    };
    let [frame, agent] = if stride(first, second) <= stride(second, first) {
        [first, second]
    } else {
        [second, first]
    };
    Some([frame, agent, x, y].map(|column| column + 1))
}
