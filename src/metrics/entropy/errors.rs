//! What smoothing or filtering finds: the model's error at every step of every track.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Errors {
    /// How many numbers a covariance has: 4 for an error in velocity, 16 for one in the state.
    pub size: usize,
    pub tracks: Vec<TrackErrors>,
    /// `None` for the filter, which fits nothing.
    pub fit: Option<Fit>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TrackErrors {
    pub recording: usize,
    pub track: usize,
    /// For each step, the mean of `e e^T`.
    pub moments: Vec<f64>,
    /// For each step, the negative log density of the next position under its forecast.
    pub nll: Vec<f64>,
    /// For each step, the squared length of the standardised innovation.
    pub mahalanobis_squared: Vec<f64>,
    pub influence: Option<Influence>,
}

/// By how much the fitted entropy would change, to first order, were a track or one of its steps
/// there twice.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Influence {
    pub total: f64,
    pub steps: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    pub covariance: Vec<f64>,
    pub iterations: usize,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    Converged,
    OnFloor,
    OutOfIterations,
}
