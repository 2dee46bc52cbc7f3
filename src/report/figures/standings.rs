//! Models as rows: their scores in the report's answer, and their errors against the tolerances.

use indexmap::IndexMap;

use super::{Gallery, Titles, Topic, color_of, distinguishable};
use crate::metrics::{Estimate, QuantityRole};
use crate::report::drawing::{Chart, Color, Line, Style};
use crate::report::ranking::Ranking;
use crate::report::results::Score;
use crate::report::wording::{counted, listed};
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

const MAX_PANELS: usize = 3;
/// Of each panel, besides its best baseline.
const MAX_MODELS: usize = 8;

/// Greater errors are drawn at this, so that the others stay readable.
const MAX_PERCENT: f64 = 100.0;

/// A dot with its interval, or a triangle at `limit` if it lies beyond.
fn point(estimate: &Estimate, factor: f64, limit: f64, row: usize, color: Color) -> Line {
    let place = |value: f64| Vec2::new((factor * value).clamp(-limit, limit), -(row as f64));
    let is_beyond = (factor * estimate.value).abs() > limit;
    Line {
        bars: estimate
            .interval
            .filter(|_| !is_beyond)
            .map(|ends| ends.map(place))
            .into_iter()
            .collect(),
        ..Line::dots(
            "",
            Style::nth(color, if is_beyond { 2 } else { 0 }),
            vec![place(estimate.value)],
        )
    }
}

fn is_cut(estimate: &Estimate, limit: f64) -> bool {
    estimate
        .interval
        .into_iter()
        .flatten()
        .chain([estimate.value])
        .any(|value| value.abs() > limit)
}

pub fn of_rankings(rankings: &[Ranking], gallery: &mut Gallery) {
    let has_rivals = rankings.iter().any(|ranking| ranking.standings.len() > 1);
    let shown = rankings
        .iter()
        .filter(|ranking| ranking.standings.len() > 1 || !has_rivals)
        .take(MAX_PANELS);
    let mut rows: IndexMap<&str, &ResultRef> = IndexMap::new();
    let mut charts = Vec::new();
    let mut notes = indexmap::IndexSet::new();
    for ranking in shown {
        let entry = ranking.best().entry();
        let mut chart = Chart::new(&ranking.quantity.label_with_unit(), "");
        let datasets = match ranking.datasets() {
            1 => entry.dataset_label(),
            count => format!("mean of {}", counted(count, "dataset")),
        };
        let metric = entry.metric_label();
        chart.title = format!(
            "{metric}: {datasets}{}",
            if ranking.is_in_sample {
                ", fitted there"
            } else {
                ""
            }
        );
        let limit = if ranking.is_by_mismatch() {
            (5.0 * ranking.best().mean.value).ceil().clamp(10.0, 500.0)
        } else {
            f64::INFINITY
        };
        if ranking.is_by_mismatch() {
            chart.target = Some([0.0, 1.0]);
            notes.insert(" A mismatch in the grey band is within the tolerances.".to_string());
        }
        let baseline = ranking
            .standings
            .iter()
            .position(|standing| standing.is_baseline());
        for (place, standing) in ranking.standings.iter().enumerate() {
            if place >= MAX_MODELS && Some(place) != baseline {
                notes.insert(format!(
                    " It shows the best {MAX_MODELS} models, and a baseline."
                ));
                continue;
            }
            let row = rows
                .insert_full(standing.entry().model(), standing.entry())
                .0;
            chart.lines.push(point(
                &standing.mean,
                1.0,
                limit,
                row,
                color_of(standing.entry()),
            ));
            if standing.grid_points > 1 {
                notes.insert(" Each model is at its best grid point.".into());
            }
            if is_cut(&standing.mean, limit) {
                notes.insert(format!(" The axis is cut at {limit}."));
            }
            if standing.mean.value > limit {
                notes.insert(" A triangle lies beyond it, or not everyone got out.".into());
            }
        }
        charts.push(chart);
    }
    for chart in &mut charts {
        chart.rows = rows.values().map(|entry| entry.model_label()).collect();
    }
    let caption = format!(
        "Each model's score, with its 95% confidence interval.{}",
        String::from_iter(notes)
    );
    gallery.add(Topic::Answer, &["answer"], caption, &charts);
}

pub fn against_tolerances(results: &Results, gallery: &mut Gallery) {
    for group in results
        .comparison_groups()
        .filter(|group| group[0].entry.has_mismatch())
    {
        let mut scores: Vec<&Score> = group
            .iter()
            .filter(|score| score.in_role(QuantityRole::Mismatch).is_some())
            .collect();
        scores.sort_by(|a, b| a.compare(b));
        let (scores, mut note) = distinguishable(&scores);
        let titles = Titles::new(&scores);
        let rows: Vec<String> = scores
            .iter()
            .map(|score| row_name(&titles, score))
            .collect();
        let entry = group[0].entry;
        let mut measured = Vec::new();
        let mut charts = Vec::new();
        let mut any_is_cut = false;
        for [quantity, error] in entry.relative_errors() {
            let tolerance = entry.tolerance(quantity.name);
            let mut chart = Chart {
                rows: rows.clone(),
                target: tolerance.map(|share| [-100.0 * share, 100.0 * share]),
                ..Chart::new(&format!("error of {} (%)", quantity.label), "")
            };
            for (row, score) in scores.iter().enumerate() {
                if let Some(error) = score.get(error.name) {
                    any_is_cut |= is_cut(error, MAX_PERCENT / 100.0);
                    chart
                        .lines
                        .push(point(error, 100.0, MAX_PERCENT, row, color_of(score.entry)));
                }
            }
            if !chart.lines.is_empty() {
                measured.push(quantity.label);
                charts.push(chart);
            }
        }
        if any_is_cut {
            note += &format!(" The axes are cut at {MAX_PERCENT}%, and a triangle lies beyond.");
        }
        let caption = format!(
            "{}: the errors of {}{}, with 95% confidence intervals. The grey \
                 bands are the tolerances.{note}",
            entry.dataset_label(),
            listed(measured),
            titles.suffix()
        );
        gallery.add_about(
            entry,
            Topic::Tolerances,
            &["errors", entry.dataset(), entry.metric()],
            caption,
            &charts,
        );
    }
}

fn row_name(titles: &Titles, score: &Score) -> String {
    let mut name = titles.of(score.entry);
    if score.is_of_training() {
        name += " (fitted here)";
    }
    if score.left_inside() > 0.0 {
        name += &format!(" ({:.0}% stuck)", (100.0 * score.left_inside()).ceil());
    }
    name
}
