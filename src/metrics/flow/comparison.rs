//! How far a simulation's flow, density and speed are from the observed ones.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::line::Crossing;
use crate::metrics::{Estimate, Summary};

/// No run that completes scores worse than this, and every other does.
const WORST_COMPLETE: f64 = 1000.0;

/// Values that were measured elsewhere, in place of a recording.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Observation {
    /// Through the `line`, per second.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub flow: Option<f64>,
    /// In the `area`, per m².
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub density: Option<f64>,
    /// In the `area`, in m/s.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub speed: Option<f64>,
}

impl Observation {
    pub fn summary(&self) -> Summary {
        let given = [
            ("density", self.density),
            ("speed", self.speed),
            ("flow", self.flow),
        ];
        let estimates = given
            .into_iter()
            .filter_map(|(name, value)| Some(Estimate::plain(name, value?, 1)));
        Summary {
            estimates: estimates.collect(),
            ..Summary::default()
        }
    }
}

/// The relative errors that count as 1 in `mismatch`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Tolerance {
    /// Of the flow.
    #[schemars(range(min = 0.001, max = 1000))]
    pub flow: f64,
    /// Of the density.
    #[schemars(range(min = 0.001, max = 1000))]
    pub density: f64,
    /// Of the speed.
    #[schemars(range(min = 0.001, max = 1000))]
    pub speed: f64,
}

impl Default for Tolerance {
    fn default() -> Self {
        Self {
            flow: 0.06,
            density: 0.1,
            speed: 0.1,
        }
    }
}

impl Tolerance {
    pub fn by_quantity(self) -> [(&'static str, f64); 3] {
        [
            ("flow", self.flow),
            ("density", self.density),
            ("speed", self.speed),
        ]
    }
}

/// Adds the errors of whatever was `observed`, and `mismatch`.
pub fn add_errors(simulated: &mut Summary, observed: &Summary, tolerance: Tolerance) {
    let mut errors = Vec::new();
    let mut squares = Vec::new();
    let mut square_draws: Vec<f64> = Vec::new();
    for (quantity, tolerance) in tolerance.by_quantity() {
        let Some(target) = observed.get(quantity).filter(|target| target.value > 0.0) else {
            continue;
        };
        // Where nobody crosses there is no flow, and no steady state to have a density or a speed.
        let Some(estimate) = simulated.get(quantity) else {
            if quantity == "flow" {
                errors.push(Estimate::plain("flow_error", -1.0, 0));
            }
            squares.push(1.0 / (tolerance * tolerance));
            continue;
        };
        let error = estimate.value / target.value - 1.0;
        let of_target = |draw: usize| {
            target
                .draws
                .get(draw)
                .map_or(target.value, |&value| value.into())
        };
        let draws: Vec<f64> = (estimate.draws.iter().enumerate())
            .map(|(draw, &value)| f64::from(value) / of_target(draw).max(1e-3 * target.value) - 1.0)
            .collect();
        let square = |error: f64| (error / tolerance) * (error / tolerance);
        // Each draw is kept as its excess over the value, so that a quantity without draws adds none.
        square_draws.resize(square_draws.len().max(draws.len()), 0.0);
        for (sum, &draw) in square_draws.iter_mut().zip(&draws) {
            *sum += square(draw) - square(error);
        }
        squares.push(square(error));
        errors.push(Estimate::resampled(
            &format!("{quantity}_error"),
            error,
            estimate.n,
            draws,
        ));
    }
    if squares.is_empty() {
        return;
    }

    let completed = simulated
        .get("completed")
        .map_or(1.0, |estimate| estimate.value);
    let penalty = if completed < 1.0 {
        WORST_COMPLETE * (2.0 - completed)
    } else {
        0.0
    };
    let total: f64 = squares.iter().sum();
    let mismatch = |sum: f64| {
        (sum.max(0.0) / squares.len() as f64)
            .sqrt()
            .min(WORST_COMPLETE)
            + penalty
    };
    let draws = square_draws
        .iter()
        .map(|excess| mismatch(total + excess))
        .collect();
    errors.push(Estimate::resampled(
        "mismatch",
        mismatch(total),
        squares.len(),
        draws,
    ));
    simulated.estimates.extend(errors);
}

/// The mean time between the k-th crossings of two N-t curves: the area between them, per
/// pedestrian. A crossing that the simulation lacks counts as happening at its `end`.
pub fn crossing_time_distance(
    simulated: &[Crossing],
    end: f64,
    observed: &[Crossing],
) -> Option<f64> {
    let apart = |(k, target): (usize, &Crossing)| {
        (simulated
            .get(k)
            .map_or(end.max(target.time), |crossing| crossing.time)
            - target.time)
            .abs()
    };
    (!observed.is_empty())
        .then(|| observed.iter().enumerate().map(apart).sum::<f64>() / observed.len() as f64)
}

/// The Wasserstein distance of the travel times: the area between their distribution functions.
pub fn travel_time_distance(simulated: &[Crossing], observed: &[Crossing]) -> Option<f64> {
    let mut steps: Vec<(f64, f64)> = Vec::new();
    for (crossings, sign) in [(simulated, 1.0), (observed, -1.0)] {
        steps.extend(
            crossings
                .iter()
                .map(|crossing| (crossing.travel_time, sign / crossings.len() as f64)),
        );
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut apart = 0.0;
    let mut area = 0.0;
    for [(time, rise), (next, _)] in steps.array_windows() {
        apart += rise;
        area += f64::abs(apart) * (next - time);
    }
    (!simulated.is_empty() && !observed.is_empty()).then_some(area)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn mismatch(flow: Option<f64>, density: Option<f64>, completed: f64) -> f64 {
        let observed = Observation {
            flow: Some(2.0),
            density: Some(4.0),
            speed: None,
        };
        let mut simulated = Observation {
            flow,
            density,
            speed: Some(1.0),
        }
        .summary();
        simulated
            .estimates
            .push(Estimate::plain("completed", completed, 100));
        add_errors(&mut simulated, &observed.summary(), Tolerance::default());
        simulated.get("mismatch").unwrap().value
    }

    #[test]
    fn mismatch_is_the_root_mean_square_over_the_tolerances_and_a_deadlock_is_worse_than_any() {
        assert!((mismatch(Some(2.36), Some(2.4), 1.0) - (25.0f64 / 2.0).sqrt()).abs() < 1e-9);
        let [absurd, one_left, half_left, all_left] = [
            mismatch(Some(1e9), Some(1e9), 1.0),
            mismatch(Some(2.0), Some(4.0), 0.999),
            mismatch(Some(2.0), Some(4.0), 0.5),
            mismatch(None, None, 0.0),
        ];
        assert!(absurd < one_left && one_left < half_left && half_left < all_left);
    }

    proptest! {
        #![proptest_config(crate::seeded(32))]

        #[test]
        fn both_distances_of_a_delayed_crowd_are_the_delay(
            mut times in prop::collection::vec(0.0..100.0f64, 1..50),
            delay in -5.0..5.0f64,
        ) {
            times.sort_by(f64::total_cmp);
            let after = |delay: f64| -> Vec<Crossing> {
                times.iter().map(|time| Crossing { time: time + delay, travel_time: time / 2.0 + delay, is_leftward: false }).collect()
            };
            let distances = [
                crossing_time_distance(&after(delay), 200.0, &after(0.0)),
                travel_time_distance(&after(delay), &after(0.0)),
                travel_time_distance(&[after(delay), after(delay)].concat(), &after(0.0)),
            ];
            prop_assert!(distances.iter().all(|distance| (distance.unwrap() - delay.abs()).abs() < 1e-9));
        }
    }
}
