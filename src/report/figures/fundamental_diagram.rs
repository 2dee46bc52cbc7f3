//! Fundamental diagrams: of the frames of one run, and of many runs beside Weidmann's curve.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;

use super::{
    Gallery, Titles, Topic, by_dataset_and_metric, color_of, distinguishable, halving_note, thinned,
};
use crate::experiment::OBSERVED;
use crate::metrics::{Content, ProtocolLabel, Summary};
use crate::problem::Problem;
use crate::report::drawing::{BLACK, Chart, GREY, Line, Style};
use crate::report::wording::counted;
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

/// Fewer runs than this make no diagram.
const MIN_RUNS: usize = 3;
/// Fewer frames than this at one density make no mean.
const MIN_FRAMES: usize = 5;
const BINS: f64 = 12.0;
/// The most frames that one figure shows as points.
const MAX_SCATTER: usize = 1500;

const DENSITY: &str = "density (1/m²)";
const SPEED: &str = "speed (m/s)";

/// The names of the density and the speed, if the entry's metric has a fundamental diagram.
fn quantities(entry: &ResultRef) -> Option<[&'static str; 2]> {
    entry
        .figures()
        .iter()
        .find_map(|figure| match figure.content {
            Content::FundamentalDiagram { density, speed } => Some([density, speed]),
            _ => None,
        })
}

/// The density and the speed in each frame in which somebody is in the measurement area.
fn frames(results: &Results, entry: &ResultRef) -> Result<Vec<Vec2>, Problem> {
    let Some([density, speed]) = quantities(entry) else {
        return Ok(Vec::new());
    };
    let summary: Summary = results.runner.result(entry.stage)?;
    let moments = |quantity: &'static str| {
        let series = summary
            .series
            .iter()
            .filter(move |series| series.quantity == quantity);
        series.flat_map(|series| {
            (series.times.iter().zip(&series.values))
                .map(|(time, &value)| ((series.recording, time.to_bits()), value))
        })
    };
    let densities: HashMap<_, f64> = moments(density).collect();
    Ok(moments(speed)
        .filter_map(|(moment, speed)| Some(Vec2::new(*densities.get(&moment)?, speed)))
        .collect())
}

/// The mean of each bin of density that has enough frames, with one standard deviation to either side.
fn means(points: &[Vec2], bin_width: f64, label: &str, style: Style) -> Line {
    let mut bins: BTreeMap<u32, Vec<Vec2>> = BTreeMap::new();
    for &point in points {
        bins.entry((point.x / bin_width).round() as u32)
            .or_default()
            .push(point);
    }
    let mut line = Line::dots(label, style, Vec::new());
    for bin in bins.values().filter(|bin| bin.len() >= MIN_FRAMES) {
        let mean = bin.iter().fold(Vec2::ZERO, |sum, &point| sum + point) / bin.len() as f64;
        let squares: f64 = bin
            .iter()
            .map(|point| (point.y - mean.y) * (point.y - mean.y))
            .sum();
        let spread = Vec2::new(0.0, (squares / (bin.len() - 1) as f64).sqrt());
        line.dots.push(mean);
        line.bars.push([mean - spread, mean + spread]);
    }
    line
}

/// A panel for each model and grid point.
pub fn of_frames(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    type Ordinate = fn(Vec2) -> Vec2;
    let diagrams: [(_, _, _, _, Ordinate); 2] = [
        (
            Topic::SpeedDiagram,
            "speed-against-density",
            "speed",
            SPEED,
            |point| point,
        ),
        (
            Topic::FlowDiagram,
            "fundamental-diagram",
            "specific flow",
            "specific flow (1/(m s))",
            |point| Vec2::new(point.x, point.x * point.y),
        ),
    ];
    for scores in by_dataset_and_metric(results, |score| {
        quantities(score.entry).is_some() && score.entry.protocol != ProtocolLabel::Given
    }) {
        if !gallery.admits(Topic::SpeedDiagram) {
            break;
        }
        let (scores, note) = distinguishable(&scores);
        let mut runs = Vec::new();
        for score in &scores {
            runs.push((score.entry, frames(results, score.entry)?));
        }
        let highest = runs
            .iter()
            .flat_map(|(_, frames)| frames)
            .map(|point| point.x)
            .fold(0.0, f64::max);
        if highest == 0.0 {
            continue;
        }
        let first = scores[0].entry;
        let titles = Titles::new(&scores);
        for (topic, name, what, y_label, ordinate) in diagrams {
            let points = |frames: &[Vec2]| Vec::from_iter(frames.iter().copied().map(ordinate));
            let panel = |(entry, frames): &(&ResultRef, Vec<Vec2>)| {
                let is_its_recording = |other: &ResultRef| {
                    other.model.is_none() && other.comparison_group() == entry.comparison_group()
                };
                let recorded = runs
                    .iter()
                    .find(|(other, _)| entry.model.is_some() && is_its_recording(other));
                let recorded = recorded.map(|(_, frames)| Line {
                    bars: Vec::new(),
                    ..means(
                        &points(frames),
                        highest / BINS,
                        "means of the recording",
                        BLACK.into(),
                    )
                });
                let line = Line {
                    scatter: thinned(&points(frames), MAX_SCATTER / runs.len()),
                    ..means(&points(frames), highest / BINS, "", color_of(entry).into())
                };
                Chart {
                    title: format!(
                        "{} ({})",
                        titles.of(entry),
                        counted(frames.len(), "frame").replace(' ', "\u{a0}")
                    ),
                    lines: [line].into_iter().chain(recorded).collect(),
                    includes: vec![Vec2::ZERO],
                    ..Chart::new(DENSITY, y_label)
                }
            };
            let caption = format!(
                "{}: the fundamental diagram, as {what} against density in the measurement area{}. Faint points are frames. \
                 Markers are the means of bins with at least {MIN_FRAMES} frames, \
                 and bars are one standard deviation.{note}{}",
                first.dataset.point.label(),
                titles.suffix(),
                halving_note(first)
            );
            let charts: Vec<Chart> = runs.iter().map(panel).collect();
            gallery.add_about(
                first,
                topic,
                &[name, first.dataset(), first.metric()],
                caption,
                &charts,
            );
        }
    }
    Ok(())
}

/// Weidmann's (1993) speed at a density.
fn weidmann(density: f64) -> f64 {
    1.34 * (1.0 - libm::exp(-1.913 * (1.0 / density - 1.0 / 5.4)))
}

/// One point for each run.
pub fn of_runs(results: &Results, gallery: &mut Gallery) {
    let mut points = IndexMap::<_, (&ResultRef, Vec<Vec2>)>::new();
    for score in &results.scores {
        if let Some([Some(density), Some(speed)]) =
            quantities(score.entry).map(|names| names.map(|name| score.get(name)))
            && let Some(metric) = &score.entry.metric
        {
            let (_, runs) = points
                .entry((metric.point.title(), score.entry.model_title()))
                .or_insert((score.entry, Vec::new()));
            runs.push(Vec2::new(density.value, speed.value));
        }
    }
    let has_models = |metric: &String| {
        points
            .iter()
            .any(|((other, _), (entry, _))| other == metric && entry.model.is_some())
    };
    for ((metric, name), (entry, runs)) in points
        .iter()
        .filter(|(_, (_, runs))| runs.len() >= MIN_RUNS)
    {
        if entry.model.is_none() && has_models(metric) {
            continue;
        }
        let curve = (1..=54)
            .map(|tenth| f64::from(tenth) / 10.0)
            .map(|density| Vec2::new(density, weidmann(density)));
        let mut chart = Chart::new(DENSITY, SPEED);
        chart
            .lines
            .push(Line::new("Weidmann (1993)", GREY, vec![curve.collect()]));
        let observed = points.get(&(metric.clone(), OBSERVED.into()));
        chart
            .lines
            .extend(observed.map(|(_, observed)| Line::dots("observed", BLACK, observed.clone())));
        let title = entry.model_with_settings();
        if entry.model.is_some() {
            chart
                .lines
                .push(Line::dots(&title, color_of(entry), runs.clone()));
        }
        let caption = format!(
            "The fundamental diagram of {title}, with one point for each of {}.{}",
            counted(runs.len(), "run"),
            halving_note(entry)
        );
        gallery.add(
            Topic::Runs,
            &["runs", &name.replace(['(', ')', ','], ""), metric],
            caption,
            &[chart],
        );
    }
}
