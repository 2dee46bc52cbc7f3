//! One score for a scenario, after Jain et al. 2025: the share of criteria that the paths meet.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{QUANTITIES, Values};

/// A criterion is met if this share of the pedestrians arrive and keep within its cut-off.
const ENOUGH: f64 = 0.8;

/// The greatest values that a pedestrian may have. Each that is given is one criterion.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Cutoffs {
    /// For `overlap`.
    #[schemars(range(min = 0, max = 1))]
    overlap: Option<f64>,
    /// For `oscillation`.
    #[schemars(range(min = 0, max = 1))]
    oscillation: Option<f64>,
    /// For `smoothness`, in rad/m.
    #[schemars(range(min = 0))]
    smoothness: Option<f64>,
    /// For `speed_deviation`.
    #[schemars(range(min = 0))]
    speed_deviation: Option<f64>,
    /// For `relative_travel_time`.
    #[schemars(range(min = 0))]
    relative_travel_time: Option<f64>,
}

impl Cutoffs {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The share of the criteria that `pedestrians` meet, if there are any criteria.
    pub fn score(&self, pedestrians: &[&Values]) -> Option<f64> {
        let value = |values: &Values, name: &str| {
            values[QUANTITIES
                .iter()
                .position(|quantity| quantity.name == name)?]
        };
        let is_met = |(name, cutoff): (&str, Option<f64>)| {
            let cutoff = cutoff?;

            let passes = |values: &&&Values| {
                value(values, "success") == Some(1.0)
                    && value(values, name).is_some_and(|measured| measured <= cutoff)
            };
            Some(
                pedestrians.iter().filter(passes).count() as f64
                    >= ENOUGH * pedestrians.len() as f64,
            )
        };
        let cutoffs = [
            ("overlap", self.overlap),
            ("oscillation", self.oscillation),
            ("smoothness", self.smoothness),
            ("speed_deviation", self.speed_deviation),
            ("relative_travel_time", self.relative_travel_time),
        ];
        let verdicts = cutoffs.into_iter().filter_map(is_met).map(f64::from);
        crate::metrics::Estimate::mean("", verdicts).map(|estimate| estimate.value)
    }
}
