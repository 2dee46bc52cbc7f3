//! A checked model: what it is, and where the parts come from that the manifest does not give.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Map, Value};

use super::InputFile;
use crate::data::Reading;
use crate::learning::Training;
use crate::learning::architecture::Architecture;
use crate::metrics::AppliesTo;
use crate::models::Dynamics;

pub struct ModelSpec {
    pub dynamics: Dynamics,
    /// The files that an external model consists of.
    pub sources: Arc<[InputFile]>,
    /// For forecasts or simulations that were made elsewhere: each dataset's files.
    pub predictions: Option<BTreeMap<String, Arc<[InputFile]>>>,
    /// If those files hold a simulation instead, how to read them.
    pub simulated_elsewhere: Option<Reading>,
    pub fit: Option<Fit>,
    pub learner: Option<Learner>,
}

impl ModelSpec {
    pub fn plain(dynamics: Dynamics) -> Self {
        Self {
            dynamics,
            sources: [].into(),
            predictions: None,
            simulated_elsewhere: None,
            fit: None,
            learner: None,
        }
    }

    /// Whether the manifest says all there is to know of it.
    pub fn is_given(&self) -> bool {
        self.predictions.is_none() && self.fit.is_none() && self.learner.is_none()
    }

    /// Otherwise it only forecasts.
    pub fn takes_steps(&self) -> bool {
        self.predictions.is_none()
            && self.dynamics.forecaster.is_none()
            && self
                .learner
                .as_ref()
                .is_none_or(|learner| learner.defaults.traits().takes_steps)
    }

    /// Whether such a metric can measure it on a dataset.
    pub fn serves(&self, metric: AppliesTo) -> bool {
        match metric {
            _ if self.simulated_elsewhere.is_some() => metric == AppliesTo::Trajectories,
            AppliesTo::Forecasts => true,
            _ => self.takes_steps(),
        }
    }

    /// False if it has files by dataset, and none for the one called `subject`.
    pub fn covers(&self, subject: &str) -> bool {
        match self.learner.as_ref().map(|learner| &learner.weight_source) {
            Some(WeightSource::Loaded { files, .. }) => files.of(subject).is_some(),
            _ => self
                .predictions
                .as_ref()
                .is_none_or(|files| files.contains_key(subject)),
        }
    }
}

pub struct Learner {
    /// Its kind, at the defaults.
    pub defaults: Architecture,
    /// The model without a grid that a residual corrects.
    pub base: Option<String>,
    pub weight_source: WeightSource,
}

pub enum WeightSource {
    /// `train` has datasets without a grid.
    Trained {
        architecture: Box<Architecture>,
        training: Training,
        train: Vec<String>,
        leave_one_out: bool,
    },
    /// `stated` has the parameters that the manifest gives.
    Loaded {
        files: WeightFiles,
        stated: Map<String, Value>,
    },
}

pub enum WeightFiles {
    One(InputFile),
    ByDataset(BTreeMap<String, InputFile>),
}

impl WeightFiles {
    pub fn all(&self) -> Vec<&InputFile> {
        match self {
            Self::One(file) => vec![file],
            Self::ByDataset(files) => files.values().collect(),
        }
    }

    pub fn of(&self, subject: &str) -> Option<&InputFile> {
        match self {
            Self::One(file) => Some(file),
            Self::ByDataset(files) => files.get(subject),
        }
    }
}

#[derive(Clone)]
pub struct Fit {
    /// Each parameter's dotted name, and its minimum and maximum.
    pub ranges: Vec<(String, [f64; 2])>,
    pub terms: Vec<Term>,
    /// Datasets and scenarios without a grid.
    pub train: Vec<String>,
    pub leave_one_out: bool,
    /// Of each search.
    pub evaluations: usize,
    pub restarts: usize,
    /// The fresh seeds of the final check.
    pub checks: usize,
    /// The samples for Sobol indices.
    pub sensitivity: Option<usize>,
}

impl Fit {
    /// Whether the objective is reported as the negative of the cost.
    pub fn is_maximized(&self) -> bool {
        self.terms.iter().all(|term| term.sense == Sense::Maximize)
    }
}

/// One quantity in a fit's objective.
#[derive(Clone)]
pub struct Term {
    pub quantity: String,
    /// One without a grid.
    pub metric: String,
    pub sense: Sense,
    pub weight: f64,
    /// Those of `train` that it is averaged over.
    pub datasets: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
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
