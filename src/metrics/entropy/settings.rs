//! The entropy metric's parameters, and the share of them that each of its stages depends on.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::filter::FilterSettings;
use super::replay::Hindsight;
use crate::scene::simd::{Block, Singles};

/// How well a model predicts each next step of the recording (`nll`), and the entropy of the error
/// that it needs to explain them; lower is better. Scores compare only at equal step, method and
/// sensor noise.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Entropy {
    /// How the pedestrians' true states are estimated.
    pub method: Method,
    /// For `predictive`: where the preferred velocity comes from. Unset: hidden.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intent: Option<Intent>,
    /// The ensemble's size, rounded up to a multiple of 16. `unscented` and `predictive` have none.
    #[schemars(range(min = 2, max = 1_000_000))]
    pub members: usize,
    /// The standard deviation of a recorded coordinate's error, in metres; or "estimate", for its
    /// maximum likelihood given the dataset alone.
    #[serde(with = "number_or_estimate")]
    #[schemars(with = "number_or_estimate::Written")]
    pub sensor_noise: f64,
    /// The width of a sliding window, in seconds, for entropy per agent and moment.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub window: Option<f64>,
    /// Whether to fit an entropy to each agent too, which can take as long as the rest. Unset: yes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub per_agent: Option<bool>,
    /// How many times to repeat with other random numbers; adds `entropy_scatter`.
    #[schemars(range(min = 1, max = 1000))]
    pub replicates: usize,
    /// The variance at which EM starts, in m²/s². The result does not depend on it.
    #[schemars(range(min = 1e-12, max = 1e4))]
    pub initial_variance: f64,
    /// The minimum variance in any direction. A run that ends on it has not converged.
    #[schemars(range(min = 1e-12, max = 1))]
    pub floor: f64,
    /// EM has converged when the logarithm of the covariance is this close to its fixed point.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub tolerance: f64,
    /// EM gives up after this many iterations.
    #[schemars(range(min = 1, max = 100_000))]
    pub max_iterations: usize,
    /// For `filter`: the standard deviation added to positions each frame, in metres. Velocities
    /// get half of it, in m/s.
    #[schemars(range(min = 0, max = 100))]
    pub process_noise: f64,
    /// For `filter`: whether the ensemble is pulled towards each measurement.
    pub correct: bool,
    /// For `filter`: score each agent's last `window` instead of its whole track.
    pub last_window: bool,
    /// For `filter`: divide a window's sum by this instead of by its number of frames.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub window_divisor: Option<f64>,
}

/// How the entropy metric estimates the pedestrians' true states.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// An ensemble smoother and EM, per agent, for a 2x2 error in the velocity.
    Ensemble,
    /// The same from 16 sigma points: deterministic and far cheaper.
    Unscented,
    /// Guy et al.'s original: all agents in one state, and a 4x4 error. It seldom converges.
    Joint,
    /// The comparative study's diagonal filter (its eqs. 45 to 53), with no backward pass.
    Filter,
    /// Sigma points that only run forward, with the neighbours as the past alone shows them. It
    /// ranks by `nll`, and is the one to compare and fit models by.
    Predictive,
}

/// Where a pedestrian's preferred velocity comes from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Intent {
    /// It drifts, and is estimated from the steps so far.
    Hidden,
    /// It points to the track's end, at the track's median speed. That tells the model the future.
    Goal,
}

mod number_or_estimate {
    use schemars::JsonSchema;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::Entropy;

    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(untagged)]
    pub enum Written {
        Number(#[schemars(range(min = 0.0001, max = 100))] f64),
        Word(Word),
    }

    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "kebab-case")]
    pub enum Word {
        Estimate,
    }

    pub fn serialize<S: Serializer>(&noise: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        match noise == Entropy::ESTIMATE {
            true => Word::Estimate.serialize(serializer),
            false => noise.serialize(serializer),
        }
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<f64, D::Error> {
        Ok(match Written::deserialize(deserializer)? {
            Written::Number(noise) => noise,
            Written::Word(Word::Estimate) => Entropy::ESTIMATE,
        })
    }
}

impl Default for Entropy {
    fn default() -> Self {
        Self {
            method: Method::Ensemble,
            intent: None,
            members: 2000,
            sensor_noise: 0.05,
            window: None,
            per_agent: None,
            replicates: 1,
            initial_variance: 0.05,
            floor: 1e-8,
            tolerance: 0.001,
            max_iterations: 100,
            process_noise: 0.05,
            correct: true,
            last_window: false,
            window_divisor: None,
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Smoothing {
    pub method: Method,
    /// A stage for which it matters adds it to its key.
    #[serde(skip)]
    pub hindsight: Hindsight,
    pub members: usize,
    pub sensor_noise: f64,
    pub initial_variance: f64,
    pub floor: f64,
    pub tolerance: f64,
    pub max_iterations: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Scoring {
    pub window: Option<f64>,
    pub last_window: bool,
    pub window_divisor: Option<f64>,
    /// Whether the variances were found by EM.
    #[serde(skip)]
    pub is_of_em: bool,
}

pub fn whole_blocks(members: usize) -> usize {
    members.max(1).next_multiple_of(Singles::LANES)
}

impl Entropy {
    /// The value of `sensor_noise` that has it estimated from the recordings.
    pub const ESTIMATE: f64 = -1.0;

    pub(crate) fn estimates_noise(&self) -> bool {
        self.sensor_noise == Self::ESTIMATE
    }

    /// The same settings with the sensor's noise as `estimated`, if it was.
    pub(crate) fn with_noise(&self, estimated: Option<f64>) -> Self {
        Self {
            sensor_noise: estimated.unwrap_or(self.sensor_noise),
            ..self.clone()
        }
    }

    pub(crate) fn is_random(&self) -> bool {
        !matches!(self.method, Method::Unscented | Method::Predictive)
    }

    pub(super) fn hindsight(&self) -> Hindsight {
        match (self.method, self.intent) {
            (Method::Predictive, Some(Intent::Goal)) => Hindsight::Goal,
            (Method::Predictive, _) => Hindsight::None,
            _ => Hindsight::Full,
        }
    }

    /// What a reader must know to compare two scores, besides the dataset's step.
    pub(crate) fn protocol(&self) -> String {
        let members = whole_blocks(self.members);
        let method = match self.method {
            Method::Ensemble => format!("ensemble of {members}"),
            Method::Unscented => "unscented".into(),
            Method::Predictive if self.hindsight() == Hindsight::Goal => {
                "predictive, told the goal".into()
            }
            Method::Predictive => "predictive, intent hidden".into(),
            Method::Joint => format!("joint 4x4, ensemble of {members}"),
            Method::Filter if self.correct => format!("filter of {members}"),
            Method::Filter => format!("uncorrected filter of {members}"),
        };
        match self.estimates_noise() {
            true => format!("{method}, sensor noise estimated"),
            false => format!("{method}, sensor noise {} m", self.sensor_noise),
        }
    }

    pub(crate) fn replicate_count(&self) -> usize {
        if self.is_random() {
            self.replicates.max(1)
        } else {
            1
        }
    }

    pub(crate) fn smoothing(&self) -> Smoothing {
        let &Self {
            method,
            sensor_noise,
            initial_variance,
            floor,
            tolerance,
            max_iterations,
            ..
        } = self;
        let members = if self.is_random() {
            whole_blocks(self.members)
        } else {
            0
        };
        Smoothing {
            method,
            hindsight: self.hindsight(),
            members,
            sensor_noise,
            initial_variance,
            floor,
            tolerance,
            max_iterations,
        }
    }

    pub(crate) fn filter(&self) -> FilterSettings {
        FilterSettings::new(
            self.members,
            self.sensor_noise,
            self.process_noise,
            self.correct,
        )
    }

    pub(crate) fn scoring(&self) -> Scoring {
        let filter = self.method == Method::Filter;
        let window_divisor = self.window_divisor.filter(|_| filter);
        Scoring {
            window: self.window,
            last_window: self.last_window && filter,
            is_of_em: self.method != Method::Predictive,
            window_divisor,
        }
    }
}
