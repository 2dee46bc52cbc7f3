//! A table of numbers, and its cells as text.

use std::collections::HashMap;

use crate::engine::StageId;
use crate::metrics::Estimate;

/// Follows an interval for which there were too few blocks of time.
const MARK: &str = "*";
const FOOTNOTE: &str = "* too few blocks of time to resample; this interval may be far too narrow";

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub value: Option<f64>,
    pub interval: Option<[f64; 2]>,
    pub published: Option<f64>,
    /// The stage whose value for a whole dataset it shows, if it does.
    pub stage: Option<StageId>,
    /// Whether 1 is shown as "pass" and 0 as "fail".
    pub is_verdict: bool,
    /// Whether the interval had too few blocks of time.
    pub lacks_blocks: bool,
}

impl From<&Estimate> for Cell {
    fn from(estimate: &Estimate) -> Self {
        Self {
            value: Some(estimate.value),
            interval: estimate.interval,
            lacks_blocks: estimate.lacks_blocks,
            ..Self::default()
        }
    }
}

impl Cell {
    pub fn difference(&self) -> Option<f64> {
        Some(self.value? - self.published?)
    }
}

#[derive(Clone)]
pub struct Row {
    /// One for each of the grid's headings.
    pub labels: Vec<String>,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn label(&self) -> String {
        self.labels.join(", ")
    }
}

#[derive(Clone)]
pub struct ResultTable {
    pub name: String,
    pub title: String,
    /// What the rows' labels are.
    pub headings: Vec<String>,
    pub columns: Vec<String>,
    pub rows: Vec<Row>,
    pub digits: usize,
    pub intervals: bool,
    /// Whether to mark the intervals that had too few blocks of time.
    pub footnotes: bool,
    /// How the numbers were made.
    pub notes: Vec<String>,
}

/// With `digits` decimals, and no sign on a zero.
pub fn number(value: f64, digits: usize) -> String {
    let fixed = format!("{value:.digits$}");
    match fixed.bytes().any(|byte| matches!(byte, b'1'..=b'9')) {
        true if value.abs() >= 1e9 => format!("{value:.2e}"),
        true => fixed,
        false => fixed.trim_start_matches('-').into(),
    }
}

impl ResultTable {
    pub fn new(name: &str, title: &str, headings: Vec<String>) -> Self {
        let (columns, rows, notes) = Default::default();
        Self {
            name: name.into(),
            title: title.into(),
            headings,
            columns,
            rows,
            digits: 3,
            intervals: true,
            footnotes: false,
            notes,
        }
    }

    /// With each heading and label that is among `words` replaced.
    pub fn reworded(&self, words: &HashMap<String, String>) -> Self {
        let mut table = self.clone();
        // A metric may be called like a quantity, and an agent like anything.
        let is_worded =
            |heading: &String| !["metric", "agent", "recording"].contains(&heading.as_str());
        let labels = table
            .rows
            .iter_mut()
            .flat_map(|row| row.labels.iter_mut().zip(&self.headings));
        let labels = labels
            .filter(|(_, heading)| is_worded(heading))
            .map(|(label, _)| label);
        for text in labels.chain(&mut table.columns).chain(&mut table.headings) {
            if let Some(worded) = words.get(text) {
                text.clone_from(worded);
            }
        }
        table
    }

    /// The first `rows` rows, with a note on the rest.
    pub fn shortened(&self, rows: usize) -> Self {
        let mut short = self.clone();
        if self.rows.len() > rows {
            short.rows.truncate(rows);
            short.notes.insert(
                0,
                format!(
                    "{} more rows are in the tables folder",
                    self.rows.len() - rows
                ),
            );
        }
        short
    }

    /// Whether it shows an interval that had too few blocks of time.
    pub fn lacks_blocks(&self) -> bool {
        let mut cells = self.rows.iter().flat_map(|row| &row.cells);
        self.intervals && cells.any(|cell| cell.lacks_blocks)
    }

    pub fn footnote(&self) -> Option<&'static str> {
        (self.footnotes && self.lacks_blocks()).then_some(FOOTNOTE)
    }

    /// All that stands beneath the table.
    pub fn remarks(&self) -> impl Iterator<Item = &str> {
        self.footnote()
            .into_iter()
            .chain(self.notes.iter().map(String::as_str))
    }

    pub fn any_in(&self, column: usize, test: impl Fn(&Cell) -> bool) -> bool {
        self.rows.iter().any(|row| test(&row.cells[column]))
    }

    /// The header and then each row, as text for people. The first `headings.len()` are labels.
    pub fn matrix(&self) -> Vec<Vec<String>> {
        let mut matrix: Vec<Vec<String>> = [self.headings.clone()]
            .into_iter()
            .chain(self.rows.iter().map(|row| row.labels.clone()))
            .collect();
        for (column, heading) in self.columns.iter().enumerate() {
            let published = self.any_in(column, |cell| cell.published.is_some());
            let fractional = self.any_in(column, |cell| {
                cell.interval.is_some() || cell.value.is_some_and(|value| value.fract() != 0.0)
            });
            let show = |value: Option<f64>| {
                value
                    .map(|value| {
                        number(
                            value,
                            if fractional || published {
                                self.digits
                            } else {
                                0
                            },
                        )
                    })
                    .unwrap_or_default()
            };
            matrix[0].push(heading.clone());
            matrix[0].extend(
                ["published", "diff."]
                    .map(String::from)
                    .into_iter()
                    .filter(|_| published),
            );
            for (line, cell) in matrix[1..]
                .iter_mut()
                .zip(self.rows.iter().map(|row| row.cells[column]))
            {
                line.push(match cell.interval.filter(|_| self.intervals) {
                    Some([low, high]) => format!(
                        "{} [{}, {}]{}",
                        show(cell.value),
                        show(Some(low)),
                        show(Some(high)),
                        if self.footnotes && cell.lacks_blocks {
                            MARK
                        } else {
                            ""
                        }
                    ),
                    None if cell.is_verdict => if cell.value == Some(1.0) {
                        "pass"
                    } else {
                        "fail"
                    }
                    .into(),
                    None => show(cell.value),
                });
                line.extend(
                    [show(cell.published), show(cell.difference())]
                        .into_iter()
                        .filter(|_| published),
                );
            }
        }
        matrix
    }
}
