//! What smoothing or filtering finds: the model's error at every step of every track.

use serde::{Deserialize, Serialize};

/// The errors, and what else the methods with a 2x2 error find.
#[derive(Clone, Serialize, Deserialize)]
pub struct Findings {
    /// Stays first, so that it can be decoded without the rest.
    pub errors: Errors,
    pub hidden_intent: Option<HiddenIntent>,
    /// For each agent in turn, if they were asked for. `None` stands for one whose filter diverged.
    pub agent_entropies: Option<Vec<Option<AgentEntropy>>>,
}

/// The variances of the hidden preferred velocity: `drift` of its change in one second, and
/// `spread` of its first value about the first velocity.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct HiddenIntent {
    pub drift: f64,
    pub spread: f64,
}

/// One agent's entropy, from their steps alone.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct AgentEntropy {
    pub entropy: f64,
    pub has_converged: bool,
}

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
