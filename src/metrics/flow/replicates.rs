//! Joins the measures of several runs into means with intervals.

use super::blocks::{block_means, relative_draws};
use super::run::FlowMeasurement;
use crate::metrics::{Estimate, Summary};

/// A run in which nobody crosses has no flow, which counts as zero. Any other quantity that a run
/// lacks is the mean of the rest, but for the time until all have left. Series and drawings are the
/// first run's.
pub fn mean(runs: &[FlowMeasurement]) -> Summary {
    let mut summary = Summary {
        estimates: Vec::new(),
        ..runs[0].summary.clone()
    };
    for estimate in runs.iter().flat_map(|run| &run.summary.estimates) {
        let quantity = estimate.quantity.as_str();
        let all: Vec<&Estimate> = runs
            .iter()
            .filter_map(|run| run.summary.get(quantity))
            .collect();
        if summary.get(quantity).is_some()
            || (quantity == "evacuation_time" && all.len() < runs.len())
        {
            continue;
        }
        let count = if quantity == "flow" {
            runs.len()
        } else {
            all.len()
        };
        let value = all.iter().map(|of_run| of_run.value).sum::<f64>() / count as f64;
        summary.estimates.push(Estimate::plain(
            quantity,
            value,
            all.iter().map(|of_run| of_run.n).sum(),
        ));
    }
    for warning in runs.iter().flat_map(|run| &run.summary.warnings) {
        if !summary.warnings.contains(warning) {
            summary.warnings.push(warning.clone());
        }
    }
    summary
}

/// Gives intervals to the flow, the density and the speed in `summary`, which is the mean of `runs`.
pub fn add_intervals(
    summary: &mut Summary,
    runs: &[FlowMeasurement],
    seed: u64,
    is_simulated: bool,
) {
    for estimate in &mut summary.estimates {
        let quantity = estimate.quantity.clone();
        let blocks = |run: &FlowMeasurement| match quantity.as_str() {
            "flow" => block_means(&run.headways),
            "density" | "speed" => {
                let series = run
                    .summary
                    .series
                    .iter()
                    .filter(|series| series.quantity == quantity);
                block_means(
                    &series
                        .flat_map(|series| &series.values)
                        .copied()
                        .collect::<Vec<_>>(),
                )
            }
            _ => None,
        };
        let Some(blocks) = runs.iter().map(blocks).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let scaled = |ratio: f64| {
            if quantity == "flow" {
                estimate.value / ratio
            } else {
                estimate.value * ratio
            }
        };
        let draws = relative_draws(&blocks, seed, is_simulated.into())
            .into_iter()
            .map(scaled)
            .collect();
        *estimate = Estimate::resampled(&quantity, estimate.value, estimate.n, draws);
    }
}
