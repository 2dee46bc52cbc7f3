//! Compares the numbers in two result folders.

use std::fs::File;
use std::path::Path;

use indexmap::IndexMap;

use super::provenance::Provenance;
use crate::data::columns::Columns;
use crate::data::{files, parquet};
use crate::problem::Problem;

const FILES: [&str; 6] = [
    "metrics",
    "published",
    "series",
    "profiles",
    "trajectories",
    "observed",
];
const KEYS: [&str; 13] = [
    "table",
    "row",
    "column",
    "dataset",
    "model",
    "variant",
    "metric",
    "protocol",
    "quantity",
    "recording",
    "trial",
    "agent",
    "time",
];
const NUMBERS: [&str; 9] = [
    "value",
    "low",
    "high",
    "n",
    "published",
    "x",
    "y",
    "vx",
    "vy",
];

/// How many differences are spelt out for each file.
const SHOWN: usize = 10;

/// Two numbers agree if they differ by at most `absolute`, or by `relative` times the larger.
#[derive(Clone, Copy, Default)]
pub struct Tolerance {
    pub absolute: f64,
    pub relative: f64,
}

pub struct Comparison {
    /// Empty if the folders agree.
    pub lines: Vec<String>,
    /// No number differs at all.
    pub identical: bool,
    /// The stages whose version differs between the two, a line for each kind of change.
    pub revised: Vec<String>,
}

type Rows = IndexMap<String, [Option<f64>; NUMBERS.len()]>;

pub fn compare(first: &Path, second: &Path, tolerance: Tolerance) -> Result<Comparison, Problem> {
    let provenances = [Provenance::read(first)?, Provenance::read(second)?];
    let mut comparison = Comparison {
        lines: Vec::new(),
        identical: true,
        revised: revised(&provenances),
    };
    for file in FILES.map(|name| format!("{name}.parquet")) {
        let first = first.join(&file);
        let second = second.join(&file);
        if files::checksum(&first).ok() != files::checksum(&second).ok() {
            comparison.add(&file, read(&first)?, read(&second)?, tolerance);
        }
    }
    if !comparison.lines.is_empty() {
        comparison.lines.extend(divergence(&provenances));
    }
    Ok(comparison)
}

/// Each row's numbers by its keys. A file that is not there has no rows.
fn read(path: &Path) -> Result<Rows, Problem> {
    let Ok(file) = File::open(path) else {
        return Ok(Rows::new());
    };
    let frame = std::panic::catch_unwind(|| {
        let table = parquet::Reader::new(file).and_then(|reader| reader.all());
        rows(&table.map_err(|error| error.to_string())?)
    });
    let damaged = |cause| {
        Problem::bad_input(
            format!("{} is damaged ({cause})", path.display()),
            "run its manifest again",
        )
    };
    frame
        .unwrap_or_else(|_| Err("it cannot be decoded".into()))
        .map_err(damaged)
}

fn rows(table: &Columns) -> Result<Rows, String> {
    let mut keys = vec![String::new(); table.height()];
    let mut numbers = vec![[None; NUMBERS.len()]; table.height()];
    for name in KEYS {
        let Some(column) = table.get(name) else {
            continue;
        };
        let texts = column.texts()?;
        for (row, key) in keys.iter_mut().enumerate() {
            let text = texts.get(row).filter(|text| !text.is_empty());
            key.extend(text.map(|text| format!(" {name}={text}")));
        }
    }
    for (index, name) in NUMBERS.into_iter().enumerate() {
        let Some(column) = table.get(name) else {
            continue;
        };
        for (row, &number) in numbers.iter_mut().zip(column.numbers()?.iter()) {
            row[index] = (!number.is_nan()).then_some(number);
        }
    }
    let mut rows = Rows::with_capacity(keys.len());
    for (mut key, numbers) in keys.into_iter().zip(numbers) {
        while rows.contains_key(&key) {
            key = format!("{key} (row {})", rows.len());
        }
        rows.insert(key, numbers);
    }
    Ok(rows)
}

impl Comparison {
    fn add(&mut self, file: &str, first: Rows, second: Rows, tolerance: Tolerance) {
        let mut changes = Vec::new();
        for (key, numbers) in &first {
            let Some(other) = second.get(key) else {
                continue;
            };
            for column in (0..NUMBERS.len()).filter(|&column| numbers[column] != other[column]) {
                self.identical = false;
                let change = Change {
                    key,
                    column,
                    values: [numbers[column], other[column]],
                };
                if !change.is_within(tolerance) {
                    changes.push(change);
                }
            }
        }
        let alone =
            [("first", &first, &second), ("second", &second, &first)].map(|(side, rows, other)| {
                (
                    side,
                    rows.keys()
                        .filter(|key| !other.contains_key(*key))
                        .collect::<Vec<_>>(),
                )
            });
        let count = changes.len() + alone.iter().map(|(_, keys)| keys.len()).sum::<usize>();
        if count == 0 {
            return;
        }
        self.identical = false;
        let mut lines = vec![format!("{file}: {count} differences")];

        // Values come before their intervals and counts, and large changes before small ones.
        changes.sort_by(|a, b| {
            a.is_secondary()
                .cmp(&b.is_secondary())
                .then(b.size().total_cmp(&a.size()))
        });
        lines.extend(changes.iter().take(SHOWN).map(Change::line));
        if changes.len() > SHOWN {
            lines.push(format!(
                "  and {} more changed numbers",
                changes.len() - SHOWN
            ));
        }
        for (side, keys) in alone {
            match keys[..] {
                [] => {}
                [only] => lines.push(format!(" {only}: only in the {side}")),
                [example, ..] => lines.push(format!(
                    "  {} rows are only in the {side}, such as{example}",
                    keys.len()
                )),
            }
        }
        self.lines
            .extend(lines.iter().map(|line| line.replace(char::is_control, " ")));
    }
}

/// One number of a row that both sides have.
struct Change<'a> {
    key: &'a str,
    column: usize,
    values: [Option<f64>; 2],
}

impl Change<'_> {
    fn size(&self) -> f64 {
        let [Some(a), Some(b)] = self.values else {
            return f64::INFINITY;
        };
        (a - b).abs()
    }

    fn is_within(&self, tolerance: Tolerance) -> bool {
        let larger = self
            .values
            .iter()
            .flatten()
            .fold(0.0, |larger, value| value.abs().max(larger));
        self.size() <= tolerance.absolute.max(tolerance.relative * larger)
    }

    fn is_secondary(&self) -> bool {
        ["low", "high", "n"].contains(&NUMBERS[self.column])
    }

    fn line(&self) -> String {
        let [a, b] = self
            .values
            .map(|value| value.map_or("none".into(), |number| number.to_string()));
        let by = if self.size().is_finite() {
            format!(", by {:.3e}", self.size())
        } else {
            String::new()
        };
        format!(" {}: {} {a} -> {b}{by}", self.key, NUMBERS[self.column])
    }
}

fn revised([first, second]: &[Provenance; 2]) -> Vec<String> {
    let mut ids: IndexMap<(&str, String), Vec<&str>> = IndexMap::new();
    for (stage, other) in first.shared_stages(second) {
        if let Some(change) = stage.version_change(other) {
            ids.entry((&stage.kind, change))
                .or_default()
                .push(&stage.id);
        }
    }
    let line = |((kind, change), ids): ((&str, String), Vec<&str>)| {
        let more = if ids.len() > SHOWN {
            format!(" and {} more", ids.len() - SHOWN)
        } else {
            String::new()
        };
        format!(
            "{kind} ({change}): {}{more}",
            ids[..ids.len().min(SHOWN)].join(", ")
        )
        .replace(char::is_control, " ")
    };
    ids.into_iter().map(line).collect()
}

/// The first stage that both sides have and whose results differ.
fn divergence([first, second]: &[Provenance; 2]) -> Option<String> {
    let (stage, other) = first
        .shared_stages(second)
        .find(|(stage, other)| stage.result != other.result)?;
    let cause = if stage.version_change(other).is_some() {
        format!(
            "its algorithm differs between crowdlab {} and {}",
            first.crowdlab, second.crowdlab
        )
    } else if stage.key != other.key {
        "its parameters or its data differ".into()
    } else {
        "the same inputs gave another result".into()
    };
    Some(format!(
        "the first stage that diverged is {}: {cause}",
        stage.id.replace(char::is_control, " ")
    ))
}
