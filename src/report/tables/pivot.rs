//! Arranges the facts that a table selects into rows and columns.

use std::collections::HashMap;

use indexmap::IndexSet;
use serde_json::Value;

use super::grid::{Cell, ResultTable, Row};
use super::spec::{Axis, TableSpec};
use crate::experiment::{Experiment, Section, plain};
use crate::metrics::{Quantity, QuantityRole};
use crate::problem::Problem;
use crate::report::MUCH_SEEN;
use crate::report::Results;
use crate::report::selection::{Condition, Fact, Grain, all_hold};

const MAX_CELLS: usize = 1_000_000;

/// Where several facts fall in one cell, the first of these that differs is added to the rows,
/// until none do.
const IDENTITY: [&str; 7] = [
    "dataset",
    "model",
    "metric",
    "protocol",
    "variant",
    "quantity",
    "recording",
];

/// A row or a column: the values of its keys, or the number of its line.
type Position = Vec<Value>;

struct Placed {
    row: Position,
    column: Position,
    identity: [Value; IDENTITY.len()],
    cell: Cell,
}

impl Axis {
    /// Each position that `fact` has on this axis, with what that position speaks of.
    fn place(&self, fact: &Fact, grain: Grain) -> Vec<(Position, Grain)> {
        if self.lines().is_empty() {
            return vec![(
                self.keys().iter().map(|key| fact.key(key)).collect(),
                grain.with(self.keys()),
            )];
        }
        let fitting = self.lines().iter().enumerate().filter(|(_, line)| {
            line.value
                .as_ref()
                .is_none_or(|value| value.holds(&fact.quantity.into()))
                && all_hold(&line.conditions, fact)
        });
        fitting
            .map(|(number, line)| (vec![number.into()], grain.with(line.conditions.keys())))
            .collect()
    }

    fn headings(&self) -> Vec<String> {
        if self.lines().is_empty() {
            self.keys().to_vec()
        } else {
            vec![String::new()]
        }
    }

    /// `position` may go on with the values of keys that were added.
    fn labels(&self, position: &Position) -> Vec<String> {
        let label = |(index, value): (usize, &Value)| match (self.keys().get(index), value.as_f64())
        {
            (Some(key), Some(time)) if key == "time" => ((time * 1e4).round() / 1e4).to_string(),
            (None, Some(line)) if index == 0 => self.lines()[line as usize].label.clone(),
            _ if plain(value).is_empty() => "-".into(),
            _ => plain(value),
        };
        position.iter().enumerate().map(label).collect()
    }
}

pub fn pivot(name: &str, table: &TableSpec, results: &Results) -> Result<ResultTable, Problem> {
    let too_large = || {
        Problem::bad_input(
            format!("table {name} has more than {MAX_CELLS} cells"),
            "narrow it with `where`",
        )
    };
    let mut placed = Vec::new();
    let mut protocols = IndexSet::new();
    let mut learned = IndexSet::new();

    let lines = || table.rows.lines().iter().chain(table.columns.lines());
    let grain = Grain::default().with(table.conditions.keys());
    let finest = grain
        .with(table.rows.keys())
        .with(table.columns.keys())
        .with(lines().flat_map(|line| line.conditions.keys()));
    let mut quantities: Vec<&Condition> = lines()
        .flat_map(|line| line.value.iter().chain(line.conditions.get("quantity")))
        .collect();
    quantities.extend(table.value.iter().chain(table.conditions.get("quantity")));

    results.select(&table.conditions, finest, &quantities, |fact| {
        if table
            .value
            .as_ref()
            .is_some_and(|value| !value.holds(&fact.quantity.into()))
        {
            return Ok(());
        }
        for (row, grain) in table.rows.place(&fact, grain) {
            for (column, _) in table
                .columns
                .place(&fact, grain)
                .into_iter()
                .filter(|(_, grain)| grain.fits(&fact))
            {
                let cell = Cell {
                    value: Some(fact.value),
                    interval: fact.interval,
                    published: None,
                    stage: fact.n.map(|_| fact.entry.stage),
                    lacks_blocks: fact.lacks_blocks,
                    is_verdict: Quantity::find(fact.entry.quantities(), fact.quantity)
                        .is_some_and(|quantity| quantity.role == QuantityRole::PassMark),
                };

                placed.push(Placed {
                    row: row.clone(),
                    column,
                    identity: IDENTITY.map(|key| fact.key(key)),
                    cell,
                });
                learned.extend(fact.entry.behind.seen.map(|share| {
                    (
                        share.id(),
                        format!("{} on {}", fact.entry.model(), fact.entry.dataset()),
                    )
                }));
                protocols.insert((
                    fact.entry.metric().to_string(),
                    fact.entry.protocol.name().to_string(),
                ));
            }
        }
        if placed.len() > MAX_CELLS {
            Err(too_large())
        } else {
            Ok(())
        }
    })?;

    let mut headings = table.rows.headings();
    headings.extend(tell_apart(&mut placed).into_iter().map(String::from));
    let rows = ordered(
        placed.iter().map(|one| &one.row),
        &table.rows,
        &results.catalog.experiment,
    );
    let columns = ordered(
        placed.iter().map(|one| &one.column),
        &table.columns,
        &results.catalog.experiment,
    );
    if rows.len() * columns.len() > MAX_CELLS {
        return Err(too_large());
    }
    let blank = |position: &&Position| Row {
        labels: table.rows.labels(position),
        cells: vec![Cell::default(); columns.len()],
    };
    let mut grid = ResultTable::new(name, table.title.as_deref().unwrap_or(name), headings);
    grid.columns = columns
        .iter()
        .map(|position| table.columns.labels(position).join(", "))
        .collect();
    grid.rows = rows.iter().map(blank).collect();

    for one in &placed {
        if let (Some(row), Some(column)) = (
            rows.get_index_of(&one.row),
            columns.get_index_of(&one.column),
        ) {
            grid.rows[row].cells[column] = one.cell;
        }
    }
    type Of = fn(f64) -> f64;
    let means: [(bool, &str, Of); 2] = [
        (table.mean, "mean", |value| value),
        (table.mean_absolute, "mean absolute", f64::abs),
    ];
    for (_, label, of) in means
        .into_iter()
        .filter(|(is_wanted, ..)| *is_wanted && !rows.is_empty())
    {
        let sum = |column: usize| {
            grid.rows[..rows.len()]
                .iter()
                .map(|row| row.cells[column].value.map(of))
                .sum::<Option<f64>>()
        };
        let cells = (0..columns.len())
            .map(|column| Cell {
                value: sum(column).map(|sum| sum / rows.len() as f64),
                ..Cell::default()
            })
            .collect();
        let labels = (0..grid.headings.len())
            .map(|index| if index == 0 { label } else { "" }.into())
            .collect();
        grid.rows.push(Row { labels, cells });
    }
    (grid.digits, grid.intervals) = (
        table.digits,
        table.intervals.unwrap_or(table.published.is_empty()),
    );
    protocols.retain(|(metric, _)| !metric.is_empty());
    grid.notes = protocols
        .iter()
        .take(8)
        .map(|(metric, protocol)| format!("protocol of {metric}: {protocol}"))
        .collect();
    let is_seen = |(stage, _): &(_, String)| {
        results
            .runner
            .result::<f64>(*stage)
            .is_ok_and(|share| share > MUCH_SEEN)
    };
    let seen: IndexSet<String> = learned
        .into_iter()
        .filter(is_seen)
        .map(|(_, pair)| pair)
        .collect();
    if !seen.is_empty() {
        grid.notes.push(format!(
            "scored on training data: {}",
            Vec::from_iter(seen).join(", ")
        ));
    }
    Ok(grid)
}

/// Extends the rows until no two facts share a cell, and gives the keys that it took.
fn tell_apart(placed: &mut [Placed]) -> Vec<&'static str> {
    let mut added = Vec::new();
    for (index, key) in IDENTITY.into_iter().enumerate() {
        let mut seen = HashMap::new();
        if placed.iter().any(|one| {
            *seen
                .entry((&one.row, &one.column))
                .or_insert(&one.identity[index])
                != &one.identity[index]
        }) {
            placed
                .iter_mut()
                .for_each(|one| one.row.push(one.identity[index].clone()));
            added.push(key);
        }
    }
    added
}

/// By the first key: numbers by size, and names in the manifest's order.
fn ordered<'a>(
    positions: impl Iterator<Item = &'a Position>,
    axis: &Axis,
    experiment: &Experiment,
) -> IndexSet<&'a Position> {
    fn names<T>(section: &Section<T>) -> IndexSet<&str> {
        section.iter().map(|table| table.name.as_str()).collect()
    }
    let names = match axis.keys().first().map(String::as_str) {
        Some("dataset") => names(&experiment.datasets),
        Some("model") => names(&experiment.models),
        Some("metric") => names(&experiment.metrics),
        _ => IndexSet::new(),
    };
    let rank = |position: &Position| match &position[0] {
        Value::String(name) => names
            .get_index_of(name.as_str())
            .map_or(f64::MIN, |index| index as f64),
        other => other.as_f64().unwrap_or(f64::MIN),
    };
    let mut positions: IndexSet<&Position> = positions.collect();
    positions.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    positions
}
