//! The fundamental diagram over many runs: one point for each, beside Weidmann's curve.

use indexmap::IndexMap;
use plotters::style::BLACK;

use super::chart::{Chart, GREY, Line};
use super::scene::color_of;
use super::{Gallery, Topic};
use crate::report::Results;
use crate::scene::Vec2;

/// Fewer runs than this make no diagram.
const MIN_RUNS: usize = 3;

/// Weidmann's (1993) speed at a density.
fn weidmann(density: f64) -> f64 {
    1.34 * (1.0 - libm::exp(-1.913 * (1.0 / density - 1.0 / 5.4)))
}

pub fn draw(results: &Results, gallery: &mut Gallery) {
    // Density and speed, by the metric and the model; `None` is the recording.
    let mut points = IndexMap::<_, Vec<Vec2>>::new();
    for score in &results.scores {
        let value = |quantity: &str| {
            Some(
                score
                    .estimates
                    .iter()
                    .find(|own| own.quantity == quantity)?
                    .value,
            )
        };
        let Some(((density, speed), metric)) = value("density")
            .zip(value("speed"))
            .zip(score.entry.metric.as_ref())
        else {
            continue;
        };
        let model = score.entry.model.as_ref().map(|model| {
            let settings = model
                .settings()
                .filter(|setting| !setting.starts_with("split="));
            (
                model.name.as_str(),
                [model.name.clone()]
                    .into_iter()
                    .chain(settings)
                    .collect::<Vec<_>>()
                    .join(" "),
            )
        });
        points
            .entry((metric.title(), model))
            .or_default()
            .push(Vec2::new(density, speed));
    }
    let has_models = |metric: &String| {
        points
            .keys()
            .any(|(own, model)| own == metric && model.is_some())
    };
    for ((metric, model), own) in points.iter().filter(|(_, own)| own.len() >= MIN_RUNS) {
        if model.is_none() && has_models(metric) {
            continue;
        }
        let mut chart = Chart::new("density (1/m²)", "speed (m/s)");
        let curve = (1..=54)
            .map(|tenth| f64::from(tenth) / 10.0)
            .map(|density| Vec2::new(density, weidmann(density)));
        chart
            .lines
            .push(Line::new("Weidmann", GREY, vec![curve.collect()]));
        let scatter = |label: &str, color, points: &[Vec2]| Line {
            dots: points.into(),
            ..Line::new(
                label,
                color,
                points.iter().map(|&point| vec![point]).collect(),
            )
        };
        chart.lines.extend(
            points
                .get(&(metric.clone(), None))
                .map(|observed| scatter("observed", BLACK, observed)),
        );
        chart.lines.extend(
            model
                .as_ref()
                .map(|(name, label)| scatter(label, color_of(results, name), own)),
        );
        let label = model.as_ref().map_or("observed", |(_, label)| label);
        let caption =
            format!("The fundamental diagram of {label}, with one point for each run ({metric}).");
        gallery.add(
            Topic::FundamentalDiagram,
            &["runs", label, metric],
            caption,
            &chart,
        );
    }
}
