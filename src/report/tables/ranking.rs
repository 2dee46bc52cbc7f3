//! For each metric, the models from best to worst, with how surely each trails the best.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};

use super::grid::{Cell, ResultTable, Row};
use crate::metrics::{DIFFERENCE, Estimate, Quantity};
use crate::problem::Problem;
use crate::report::ladder::INTERACTION;
use crate::report::results::{SEEN, Score};
use crate::report::{MeasureId, Results};

const BEHIND: &str = "behind the best";

pub fn rank(results: &Results) -> Result<Vec<ResultTable>, Problem> {
    // A grid over its settings may have a metric rank by different quantities.
    let mut by_metric: IndexMap<_, Vec<&Score>> = IndexMap::new();
    for comparison_group in results.comparison_groups() {
        let mut ranked: Vec<&Score> = comparison_group.iter().collect();
        if comparison_group[0].entry.is_ranked() {
            ranked.sort_by(|a, b| a.compare(b));
        }
        by_metric
            .entry((
                comparison_group[0].entry.metric(),
                comparison_group[0].entry.ranked_by(),
            ))
            .or_default()
            .extend(ranked);
    }
    if by_metric.is_empty() {
        return Ok(census(results)?.into_iter().collect());
    }
    by_metric
        .into_iter()
        .map(|((metric, _), scores)| ranking(metric, &scores, results))
        .collect()
}

fn ranking(metric: &str, scores: &[&Score], results: &Results) -> Result<ResultTable, Problem> {
    let mut columns: IndexSet<&str> = IndexSet::new();
    for score in scores {
        for Estimate {
            quantity, value, ..
        } in &score.estimates
        {
            let is_detail = Quantity::find(score.entry.quantities(), quantity)
                .is_some_and(|declared| declared.is_detail);
            let is_compared = quantity.ends_with(DIFFERENCE) || quantity == INTERACTION;
            if !is_detail && !is_compared && (quantity != SEEN || *value > 0.0) {
                columns.insert(quantity);
            }
        }
    }
    if scores.iter().any(|score| score.behind.is_some()) {
        columns.shift_insert(columns.len().min(1), BEHIND);
    }
    let swept = scores.iter().any(|score| !score.entry.variant().is_empty());
    let headings =
        ["dataset", "model", "variant"].map(String::from)[..2 + usize::from(swept)].to_vec();
    let mut grid = match scores[0].entry.is_ranked() {
        true => ResultTable::new(
            &format!("ranking-{metric}"),
            &format!("{metric}, best first"),
            headings,
        ),
        false => ResultTable {
            intervals: scores[0].entry.comparison_group().1 == Some(MeasureId::Sensitivity),
            ..ResultTable::new(&format!("summary-{metric}"), metric, headings)
        },
    };
    grid.columns = columns.iter().map(|&column| column.into()).collect();

    let mut noted = HashSet::new();
    for score in scores {
        let entry = score.entry;
        let cell = |&column: &&str| {
            let estimate = if column == BEHIND {
                score.behind.as_ref()
            } else {
                score.get(column)
            };
            estimate.map_or_else(Cell::default, Cell::from)
        };
        let labels = [
            entry.dataset().to_string(),
            entry.model().into(),
            entry.variant(),
        ][..grid.headings.len()]
            .to_vec();
        grid.rows.push(Row {
            labels,
            cells: columns.iter().map(cell).collect(),
        });

        if entry.is_ranked() && grid.notes.len() < 8 && noted.insert(entry.comparison_group()) {
            let step = (results.outline(entry)?.dt * 1e4).round() / 1e4;
            grid.notes.push(format!(
                "{}: {}, step {step} s",
                entry.dataset.point.title(),
                entry.protocol.name()
            ));
        }
    }
    Ok(grid)
}

/// With nothing to rank, what the datasets hold.
fn census(results: &Results) -> Result<Option<ResultTable>, Problem> {
    let mut grid = ResultTable::new("datasets", "datasets", vec!["dataset".into()]);
    grid.columns = ["recordings", "tracks", "samples", "step (s)"]
        .map(String::from)
        .into();
    for entry in results.finished(&results.catalog.observed) {
        let recordings = results.recordings(entry.stage)?;
        let tracks = || recordings.iter().flat_map(|recording| &recording.tracks);
        let counts = [
            recordings.len(),
            tracks().count(),
            tracks().map(|track| track.len()).sum(),
        ]
        .map(|count| count as f64);
        let cells = counts
            .into_iter()
            .chain([recordings[0].dt()])
            .map(|value| Cell {
                value: Some(value),
                ..Cell::default()
            });
        grid.rows.push(Row {
            labels: vec![entry.dataset.point.title()],
            cells: cells.collect(),
        });
    }
    Ok((!grid.rows.is_empty()).then_some(grid))
}
