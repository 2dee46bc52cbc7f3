//! What of a model is fitted, and to what.

use serde::Serialize;
use serde_json::{Map, Value};

use super::{MetricId, SceneId};

pub struct Fit {
    pub ranges: Vec<ParameterRange>,
    pub terms: Vec<Term>,
    pub folds: Folds,
    /// Of each search.
    pub evaluations: usize,
    pub restarts: usize,
    /// The number of fresh seeds in the final check.
    pub checks: usize,
    /// The number of samples for Sobol indices.
    pub sensitivity: Option<usize>,
    /// The keys of a table that gives this model once the fitted values are added.
    pub unfitted_table: Map<String, Value>,
}

impl Fit {
    /// Whether the objective is reported as the negative of the cost.
    pub fn is_maximized(&self) -> bool {
        self.terms.iter().all(|term| term.sense == Sense::Maximize)
    }
}

/// Where to search for one parameter.
#[derive(Clone, Serialize)]
pub struct ParameterRange {
    /// With dots, as in `parameters.gain`.
    pub name: String,
    pub min: f64,
    pub max: f64,
}

impl ParameterRange {
    /// The value at `share` of the way from the minimum to the maximum.
    pub fn at(&self, share: f64) -> f64 {
        (self.min + (self.max - self.min) * share).min(self.max)
    }
}

/// The data that a model is fitted or trained on.
pub struct Folds {
    /// None has a grid.
    pub train: Vec<SceneId>,
    /// Whether each of those is scored by a fit on the others.
    pub leave_one_out: bool,
}

/// One quantity in a fit's objective.
pub struct Term {
    pub quantity: &'static str,
    /// One without a grid.
    pub metric: MetricId,
    pub sense: Sense,
    pub weight: f64,
    /// Those of `train` that it is averaged over.
    pub scenes: Vec<SceneId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Sense {
    Minimize,
    Maximize,
    TowardsZero,
}

impl Sense {
    pub fn cost(self, value: f64) -> f64 {
        match self {
            Self::Minimize => value,
            Self::Maximize => -value,
            Self::TowardsZero => value.abs(),
        }
    }
}
