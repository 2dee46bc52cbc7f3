//! What every metric yields.

use serde::{Deserialize, Serialize};

use super::bootstrap::interval;

/// A metric's result on one dataset.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// Stays first, so that it can be decoded without the series.
    pub(crate) estimates: Vec<Estimate>,
    pub(crate) series: Vec<Series>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

impl Summary {
    /// The estimate of `quantity`, such as `"ade"` or `"entropy"`.
    pub fn get(&self, quantity: &str) -> Option<&Estimate> {
        self.estimates.iter().find(|estimate| estimate.quantity == quantity)
    }

    /// Reasons to distrust the numbers.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn is_finite(&self) -> bool {
        let estimates =
            self.estimates.iter().flat_map(|estimate| estimate.interval.iter().flatten().chain([&estimate.value]));
        estimates.chain(self.series.iter().flat_map(|series| &series.values)).all(|value| value.is_finite())
    }
}

/// One quantity, for a whole dataset.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Estimate {
    /// The quantity's name.
    pub quantity: String,
    /// Its value, in SI units.
    pub value: f64,
    /// The 95% interval, where there is one.
    pub interval: Option<[f64; 2]>,
    /// How many samples or walkers it rests on.
    pub n: usize,
    /// The value under each bootstrap resampling. All models get the same resamplings, so
    /// differences of these are paired.
    pub(crate) draws: Vec<f32>,
}

impl Estimate {
    pub(crate) fn plain(quantity: &str, value: f64, n: usize) -> Self {
        Self::resampled(quantity, value, n, Vec::new())
    }

    pub(crate) fn resampled(quantity: &str, value: f64, n: usize, draws: Vec<f64>) -> Self {
        let kept = draws.iter().map(|&draw| draw as f32).collect();
        Self { quantity: quantity.into(), value, interval: interval(draws), n, draws: kept }
    }
}

/// One quantity per agent, per moment, or both.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Series {
    pub quantity: String,
    pub recording: usize,
    pub agent: Option<String>,
    /// Empty when there is one value for the whole time.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Series {
    pub fn of_agent(quantity: &str, recording: usize, agent: &str, times: Vec<f64>, values: Vec<f64>) -> Self {
        Self { quantity: quantity.into(), recording, agent: Some(agent.into()), times, values }
    }
}

/// Why a metric cannot be computed, with what to change.
#[derive(Clone, Debug)]
pub struct MetricError(pub(crate) String);

impl std::fmt::Display for MetricError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for MetricError {}
