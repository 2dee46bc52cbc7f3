//! The tables that become Parquet files or data frames. Rows are sorted by name, so the order of
//! a manifest's tables does not matter.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::kept_columns::{self, KeptColumns};
use super::selection::Fact;
use super::table_writer::{Datum, Destination, Kind, TableWriter};
use super::tables::ResultTable;
use super::{ResultRef, Results};
use crate::data::kept::Kept;
use crate::engine::Runner;
use crate::experiment::plain;
use crate::metrics::{Content, Figure, Summary};
use crate::problem::Problem;

fn columns(names: &str, kind: Kind) -> impl Iterator<Item = (&str, Kind)> {
    names.split(' ').map(move |name| (name, kind))
}

fn float(value: Option<f64>) -> Datum<'static> {
    value.map_or(Datum::Null, Datum::Float)
}

fn text(value: Option<&str>) -> Datum<'_> {
    value.map_or(Datum::Null, Datum::Text)
}

fn order(entry: &ResultRef) -> [&str; 3] {
    [
        entry.dataset(),
        entry.model(),
        if entry.metric.is_some() {
            entry.metric()
        } else {
            entry.protocol.name()
        },
    ]
}

fn sorted<'a>(results: &Results<'a>, entries: &'a [ResultRef]) -> Vec<&'a ResultRef> {
    let mut entries: Vec<&ResultRef> = results.finished(entries).collect();
    entries.sort_by_key(|entry| order(entry));
    entries
}

/// The columns that say what a score is about, with one for each swept parameter.
struct Keys(BTreeMap<String, Kind>);

/// The other columns of `metrics.parquet` and `series.parquet`.
const FIXED: [&str; 12] = [
    "dataset",
    "model",
    "variant",
    "metric",
    "quantity",
    "value",
    "low",
    "high",
    "n",
    "recording",
    "agent",
    "time",
];

impl Keys {
    fn new(entries: &[ResultRef]) -> Self {
        let mut names = BTreeSet::new();
        for entry in entries {
            names.extend(entry.swept(&FIXED));
            let bare = entry.grid_points().flat_map(|point| &point.swept);
            names.extend(bare.filter(|name| !FIXED.contains(&name.as_str())).cloned());
        }
        let kind_of = |value: &Value| match value {
            Value::Bool(_) => Kind::Boolean,
            Value::Number(number) if number.is_f64() => Kind::Float,
            Value::Number(_) => Kind::Integer,
            _ => Kind::Text,
        };
        let widest = |a: Kind, b: Kind| match (a, b) {
            _ if a == b => a,
            (Kind::Float | Kind::Integer, Kind::Float | Kind::Integer) => Kind::Float,
            _ => Kind::Text,
        };
        let column = |name: String| {
            let values = entries
                .iter()
                .filter_map(|entry| entry.swept_parameter(&name))
                .filter(|value| !value.is_null());
            let kind = values.map(kind_of).reduce(widest).unwrap_or(Kind::Text);
            (name, kind)
        };
        Self(names.into_iter().map(column).collect())
    }

    fn columns(&self) -> impl Iterator<Item = (&str, Kind)> {
        let swept = self.0.iter().map(|(name, &kind)| (name.as_str(), kind));
        columns("dataset model variant", Kind::Text)
            .chain(swept)
            .chain(columns("metric quantity", Kind::Text))
    }

    /// The swept parameters of `entry`, each of its column's kind.
    fn values(&self, entry: &ResultRef) -> Vec<Value> {
        let value = |(name, kind): (&String, &Kind)| match (entry.swept_parameter(name), kind) {
            (None | Some(Value::Null), _) => Value::Null,
            (Some(value), Kind::Float) => value.as_f64().into(),
            (Some(value), Kind::Text) => plain(value).into(),
            (Some(value), _) => value.clone(),
        };
        self.0.iter().map(value).collect()
    }

    /// All the columns but the quantity. `values` are from [`Self::values`].
    fn of<'e>(entry: &'e ResultRef, variant: &'e str, values: &'e [Value]) -> Vec<Datum<'e>> {
        let swept = values.iter().map(|value| match value {
            Value::Bool(value) => Datum::Boolean(*value),
            Value::Number(number) => number
                .as_i64()
                .map_or(float(number.as_f64()), Datum::Integer),
            other => text(other.as_str()),
        });
        [entry.dataset(), entry.model(), variant]
            .map(Datum::Text)
            .into_iter()
            .chain(swept)
            .chain([Datum::Text(entry.metric())])
            .collect()
    }
}

pub fn metrics(results: &Results, destination: Destination) -> Result<(), Problem> {
    let keys = Keys::new(&results.catalog.scored);
    let all = keys
        .columns()
        .chain(columns("value low high", Kind::Float))
        .chain(columns("n", Kind::Integer));
    let mut writer = TableWriter::create(destination, "metrics", all)?;
    let mut facts: Vec<Fact> = results.totals().collect();
    facts.sort_by_key(|fact| order(fact.entry));
    for Fact {
        entry,
        quantity,
        value,
        interval,
        n,
        ..
    } in facts
    {
        let [low, high] = [0, 1].map(|end| float(interval.map(|interval| interval[end])));
        let rest = [
            Datum::Text(quantity),
            Datum::Float(value),
            low,
            high,
            n.map_or(Datum::Null, |n| Datum::Integer(n as i64)),
        ];
        writer.push(
            Keys::of(entry, &entry.variant(), &keys.values(entry))
                .into_iter()
                .chain(rest),
        )?;
    }
    writer.finish()
}

pub fn series(results: &Results, destination: Destination) -> Result<(), Problem> {
    let keys = Keys::new(&results.catalog.scored);
    let all = keys
        .columns()
        .chain(columns("recording agent", Kind::Text))
        .chain(columns("time value", Kind::Float));
    let mut writer = TableWriter::create(destination, "series", all)?;
    for entry in sorted(results, &results.catalog.scored) {
        let variant = entry.variant();
        let values = keys.values(entry);
        let keys = Keys::of(entry, &variant, &values);
        results.series(entry, |fact| {
            let rest = [
                Datum::Text(fact.quantity),
                text(fact.recording),
                text(fact.agent),
                float(fact.time),
                Datum::Float(fact.value),
            ];
            writer.push(keys.iter().copied().chain(rest))
        })?;
    }
    writer.finish()
}

/// Each cell of each profile. Without any there is no file.
pub fn profiles(results: &Results, destination: Destination) -> Result<(), Problem> {
    let mut entries = sorted(results, &results.catalog.scored);
    let quantity_of = |figure: &Figure| match figure.content {
        Content::Profile { quantity, .. } => Some(quantity),
        _ => None,
    };
    entries.retain(|entry| {
        entry
            .figures()
            .iter()
            .any(|figure| quantity_of(figure).is_some())
    });
    if entries.is_empty() {
        return Ok(());
    }
    let all = columns("dataset model variant metric quantity", Kind::Text)
        .chain(columns("x y value", Kind::Float));
    let mut writer = TableWriter::create(destination, "profiles", all)?;
    for entry in entries {
        let variant = entry.variant();
        for drawing in results.runner.result::<Summary>(entry.stage)?.drawings {
            let figure = Figure::find(entry.figures(), &drawing.figure);
            let Some((quantity, field)) = figure.and_then(quantity_of).zip(drawing.field) else {
                continue;
            };
            let keys = [
                entry.dataset(),
                entry.model(),
                &variant,
                entry.metric(),
                quantity,
            ]
            .map(Datum::Text);
            let numbers =
                |cell: usize| [field.place(cell).x, field.place(cell).y, field.values[cell]];
            writer.push_many(field.values.len(), &keys, numbers, &[])?;
        }
    }
    writer.finish()
}

/// Writes each sample as `before`, recording, perhaps trial, agent, time, x, y, vx, vy, `after`.
fn samples(
    writer: &mut TableWriter,
    results: &Results,
    entry: &ResultRef,
    before: &[&str],
    after: Option<&str>,
    columns: &KeptColumns,
) -> Result<(), Problem> {
    let kept = if columns.is_empty() {
        Kept::default()
    } else {
        kept_columns::of_dataset(results, entry)?
    };
    for recording in results.recordings(entry.stage)? {
        let name = entry.recording_name(&recording.source);
        let mut keys: Vec<Datum> = before
            .iter()
            .chain([&name.as_str()])
            .map(|key| Datum::Text(key))
            .collect();
        keys.extend(
            entry
                .model
                .as_ref()
                .map(|_| Datum::Integer(recording.trial)),
        );
        let by_agent = kept_columns::by_agent(&kept, &recording.source);
        for track in &recording.tracks {
            let numbers = |k: usize| {
                let at = track.positions[k];
                let velocity = track.velocities[k];
                [recording.time(track, k), at.x, at.y, velocity.x, velocity.y]
            };
            let keys = [&keys[..], &[Datum::Text(&track.agent)]].concat();
            let after = after.map(Datum::Text);
            if columns.is_empty() {
                writer.push_many(track.len(), &keys, numbers, after.as_slice())?;
                continue;
            }
            let times = (0..track.len()).map(|k| recording.time(track, k));
            let rows = by_agent
                .get(track.agent())
                .map(|kept_track| kept_track.nearest(times))
                .unwrap_or_default();
            for k in 0..track.len() {
                let kept_cells = columns.data(&kept.names, rows.get(k).map_or(&[], Vec::as_slice));
                writer.push(
                    keys.iter()
                        .copied()
                        .chain(numbers(k).map(Datum::Float))
                        .chain(after)
                        .chain(kept_cells),
                )?;
            }
        }
    }
    Ok(())
}

const SAMPLE: &str = "time x y vx vy";

/// It has a `variant` only if some dataset has a grid.
pub fn observed(results: &Results, destination: Destination) -> Result<(), Problem> {
    let swept = results
        .catalog
        .observed
        .iter()
        .any(|entry| !entry.dataset.point.swept.is_empty());
    let kept = KeptColumns::new(results)?;
    let all = columns("dataset recording agent", Kind::Text).chain(columns(SAMPLE, Kind::Float));
    let mut writer = TableWriter::create(
        destination,
        "observed",
        all.chain(swept.then_some(("variant", Kind::Text)))
            .chain(kept.columns()),
    )?;
    for entry in sorted(results, &results.catalog.observed) {
        samples(
            &mut writer,
            results,
            entry,
            &[entry.dataset()],
            swept.then(|| entry.variant()).as_deref(),
            &kept,
        )?;
    }
    writer.finish()
}

pub fn trajectories(results: &Results, destination: Destination) -> Result<(), Problem> {
    let all = columns("dataset model variant protocol recording", Kind::Text)
        .chain([("trial", Kind::Integer), ("agent", Kind::Text)]);
    let mut writer = TableWriter::create(
        destination,
        "trajectories",
        all.chain(columns(SAMPLE, Kind::Float)),
    )?;
    for entry in sorted(results, &results.catalog.simulated) {
        samples(
            &mut writer,
            results,
            entry,
            &[
                entry.dataset(),
                entry.model(),
                &entry.variant(),
                entry.protocol.name(),
            ],
            None,
            &KeptColumns::default(),
        )?;
    }
    writer.finish()
}

pub fn published(grids: &[ResultTable], destination: Destination) -> Result<(), Problem> {
    let mut cells = Vec::new();
    for grid in grids {
        let all = grid.rows.iter().flat_map(|row| {
            row.cells
                .iter()
                .zip(&grid.columns)
                .map(move |(cell, column)| (grid, row, column, cell))
        });
        cells.extend(all.filter(|(.., cell)| cell.published.is_some()));
    }
    if cells.is_empty() && matches!(destination, Destination::Folder(_)) {
        return Ok(());
    }
    cells.sort_by_key(|(grid, ..)| &grid.name);
    let all = columns("table row column", Kind::Text)
        .chain(columns("published value difference", Kind::Float));
    let mut writer = TableWriter::create(destination, "published", all)?;
    for (grid, row, column, cell) in cells {
        let label = row.label();
        let numbers = [cell.published, cell.value, cell.difference()].map(float);
        writer.push(
            [&grid.name, &label, column]
                .map(|key| Datum::Text(key))
                .into_iter()
                .chain(numbers),
        )?;
    }
    writer.finish()
}

/// What became of each stage. It tells of one run, so no result folder has it.
pub fn stages(runner: &Runner, destination: Destination) -> Result<(), Problem> {
    let mut writer = TableWriter::create(
        destination,
        "stages",
        columns("id kind status reason", Kind::Text),
    )?;
    for (id, stage) in runner.graph.stages.iter().enumerate() {
        let outcome = runner.outcome(id);
        let status = plain(&serde_json::json!(outcome.status));
        writer.push(
            [&runner.ids[id], &stage.spec.kind, &status, &outcome.reason]
                .map(|text| Datum::Text(text)),
        )?;
    }
    writer.finish()
}
