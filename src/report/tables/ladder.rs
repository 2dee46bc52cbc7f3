//! For each metric with a ladder: what a goal, and what the neighbours, add to constant velocity.

use indexmap::{IndexMap, IndexSet};

use super::grid::{Cell, ResultTable, Row};
use crate::experiment::Ladder;
use crate::problem::Problem;
use crate::report::Results;
use crate::report::ladder::INTERACTION;
use crate::report::results::Score;

pub fn ladders(results: &Results) -> Result<Vec<ResultTable>, Problem> {
    let mut tables: IndexMap<[&str; 2], ResultTable> = IndexMap::new();
    for group in results.comparison_groups() {
        let entry = group[0].entry;
        let Some(ladder) = entry
            .metric_spec()
            .and_then(|metric| metric.ladder.as_ref())
        else {
            continue;
        };
        let table = tables
            .entry([entry.metric(), &group[0].decisive().quantity])
            .or_insert_with(|| blank(&group[0]));
        add_rungs(table, ladder, group, results)?;
        let step = (results.outline(entry)?.dt * 1e4).round() / 1e4;
        let note = format!("{}, step {step} s", entry.protocol.name());
        if !table.notes.contains(&note) && table.notes.len() < 8 {
            table.notes.push(note);
        }
    }
    Ok(tables.into_values().collect())
}

fn blank(score: &Score) -> ResultTable {
    let metric = score.entry.metric();
    let title = format!("{metric}: the ladder");
    let headings = ["dataset", "model"].map(String::from).into();
    let columns = [
        &score.decisive().quantity,
        "gain over constant velocity",
        "gain from neighbours",
    ];
    ResultTable {
        columns: columns.map(String::from).into(),
        footnotes: true,
        notes: vec![
            "gains are paired differences, and higher is better; that from neighbours is over NAME-alone".into(),
        ],
        ..ResultTable::new(&format!("ladder-{metric}"), &title, headings)
    }
}

fn add_rungs(
    table: &mut ResultTable,
    ladder: &Ladder,
    group: &[Score],
    results: &Results,
) -> Result<(), Problem> {
    let first = group[0].entry;
    let mut models = IndexSet::from([ladder.constant_velocity, ladder.goal_only]);
    models.extend(
        ladder
            .rungs
            .iter()
            .flat_map(|rung| [rung.model, rung.alone]),
    );
    let constant = group
        .iter()
        .find(|score| score.entry.model_id() == Some(ladder.constant_velocity));
    let swept = first
        .metric
        .iter()
        .flat_map(|metric| metric.point.settings());
    let dataset = Vec::from_iter([first.dataset.point.title()].into_iter().chain(swept)).join(", ");
    for model in models {
        for score in group
            .iter()
            .filter(|score| score.entry.model_id() == Some(model))
        {
            let gain = match constant.filter(|constant| !constant.entry.has_model_of(score.entry)) {
                Some(constant) => results.lead(score.entry, constant.entry)?,
                None => None,
            };
            let split = if score.is_of_training() {
                ", fitted here"
            } else {
                ""
            };
            let estimates = [
                Some(score.decisive()),
                gain.as_ref(),
                score.get(INTERACTION),
            ];
            table.rows.push(Row {
                labels: vec![dataset.clone(), score.entry.model_title() + split],
                cells: estimates
                    .map(|estimate| estimate.map_or_else(Cell::default, Cell::from))
                    .into(),
            });
        }
    }
    Ok(())
}
