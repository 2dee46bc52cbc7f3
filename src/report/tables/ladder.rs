//! For each metric with a ladder: what a goal, and what the neighbours, add to constant velocity.

use indexmap::{IndexMap, IndexSet};

use super::grid::{Cell, ResultTable, Row};
use crate::problem::Problem;
use crate::report::Results;
use crate::report::ladder::{CONSTANT, GOAL_ONLY, INTERACTION, alone, own_goal_only};
use crate::report::results::Score;

pub fn ladders(results: &Results) -> Result<Vec<ResultTable>, Problem> {
    let mut tables: IndexMap<[&str; 2], ResultTable> = IndexMap::new();
    for group in results.comparison_groups() {
        let entry = group[0].entry;
        if entry.ladder.is_empty() {
            continue;
        }
        let table = tables
            .entry([entry.metric(), &group[0].decisive().quantity])
            .or_insert_with(|| blank(&group[0]));
        add_rungs(table, group, results)?;
        let step = (results.outline(entry)?.dt * 1e4).round() / 1e4;
        let note = format!("{}, step {step} s", entry.protocol);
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

fn add_rungs(table: &mut ResultTable, group: &[Score], results: &Results) -> Result<(), Problem> {
    let first = group[0].entry;
    let own = own_goal_only(first.metric());
    let has_own = group.iter().any(|score| score.entry.model() == own);
    let mut names = IndexSet::from([
        CONSTANT.into(),
        if has_own { own } else { GOAL_ONLY.into() },
    ]);
    names.extend(
        first
            .ladder
            .iter()
            .flat_map(|name| [name.clone(), alone(name)]),
    );
    let constant = group.iter().find(|score| score.entry.model() == CONSTANT);
    let swept = first.metric.iter().flat_map(|metric| metric.settings());
    let dataset = Vec::from_iter([first.dataset.title()].into_iter().chain(swept)).join(", ");
    for name in &names {
        for score in group.iter().filter(|score| score.entry.model() == name) {
            let gain = match constant.filter(|constant| !std::ptr::eq(*constant, score)) {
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
                    .map(|own| own.map_or_else(Cell::default, Cell::from))
                    .into(),
            });
        }
    }
    Ok(())
}
