//! `residual`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LearnedKind, Traits, WindowSize};

/// Another model's forecast plus a bounded learned correction, merged by inverse variance and held
/// to what a pedestrian can do (Bahari et al. 2021). Only `forecast` measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Residual {
    /// The width of each hidden layer.
    #[schemars(range(min = 1, max = 512))]
    pub hidden: usize,
    /// How many of the nearest pedestrians it sees.
    #[schemars(range(min = 1, max = 1000))]
    pub max_neighbors: usize,
    /// The correction is at most this times the time since the last observation, in m/s.
    #[schemars(range(min = 0, max = 100))]
    pub max_residual: f64,
    /// The speed limit, in m/s.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1000))]
    pub max_speed: f64,
    /// The limit of acceleration, in m/s².
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1000))]
    pub max_acceleration: f64,
    /// How many futures it proposes for each pedestrian. Several are trained by the
    /// winner-takes-all loss, and are given in order of likelihood. Unset: 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 100))]
    pub modes: Option<usize>,
    /// How a forecast is held to the limits. Unset: "mpc" with several `modes`, or else "stepwise".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control: Option<Control>,
    /// For "mpc": the radius of the body that is kept clear of others and of walls, in metres.
    /// Unset: 0.1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.001, max = 100))]
    pub radius: Option<f64>,
    /// For "mpc": the cost of a squared change of acceleration beside that of a squared distance
    /// from the forecast, in s⁴. Unset: 0.001.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1000))]
    pub smoothing: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Control {
    /// Each step follows the forecast as far as speed and acceleration allow.
    Stepwise,
    /// Model predictive control: the nearest whole path within those limits that also keeps clear of
    /// the others' forecasts and of walls.
    Mpc,
}

impl Residual {
    pub fn modes(&self) -> usize {
        self.modes.unwrap_or(1)
    }

    pub fn control(&self) -> Control {
        self.control.unwrap_or(if self.modes() > 1 {
            Control::Mpc
        } else {
            Control::Stepwise
        })
    }

    pub fn radius(&self) -> f64 {
        self.radius.unwrap_or(0.1)
    }

    pub fn smoothing(&self) -> f64 {
        self.smoothing.unwrap_or(0.001)
    }
}

impl Default for Residual {
    fn default() -> Self {
        Self {
            hidden: 64,
            max_neighbors: 8,
            max_residual: 1.0,
            max_speed: 3.0,
            max_acceleration: 2.0,
            modes: None,
            control: None,
            radius: None,
            smoothing: None,
        }
    }
}

impl LearnedKind for Residual {
    const TITLE: &'static str = "residual network";
    const CITATIONS: &'static [&'static str] = &["prediction-survey"];
    const TRAITS: Traits = Traits {
        has_base: true,
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        size.scored
            * (80 * size.present.min(self.max_neighbors + 1)
                + 6 * self.hidden
                + (50 + 10 * self.modes()) * size.predict)
    }

    fn samples(&self, wanted: usize) -> usize {
        wanted.min(self.modes())
    }

    fn forecasts_everyone(&self) -> bool {
        self.control() == Control::Mpc
    }
}
