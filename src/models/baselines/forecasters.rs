//! Baselines that differ from constant velocity only in how they forecast.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// How a forecast gets its first state from the observed positions.
#[derive(Clone, Copy, PartialEq)]
pub enum InitialVelocity {
    LastStep,
    /// The last step, turned by a normal angle of this standard deviation, in radians.
    Turned(f64),
    Regression,
}

/// Constant velocity whose forecasts each turn by a random angle (Schöller et al. 2020). Under any
/// other metric it is `constant-velocity`.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Sampled {
    /// The standard deviation of the angle, in degrees.
    #[schemars(range(min = 0, max = 360))]
    heading_spread: f64,
}

impl Default for Sampled {
    fn default() -> Self {
        Self {
            heading_spread: 25.0,
        }
    }
}

/// Forecasts along the least-squares line through the observed positions against time. Under any
/// other metric it is `constant-velocity`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Linear {}

/// Forecasts that were made elsewhere. Only the `forecast` metric measures them.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Predictions {
    /// By dataset: a TrajNet++, CSV or Parquet file, or a list with one for each recording.
    #[serde(default, skip_serializing)]
    #[expect(
        dead_code,
        reason = "the paths are read from their nodes, which know their folder"
    )]
    files: BTreeMap<String, Files>,
}

/// Another simulator's output. The metrics that describe trajectories measure it like any model's.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Trajectories {
    /// By dataset: a file in any format that a dataset may have, or a list of them.
    #[serde(default, skip_serializing)]
    #[expect(
        dead_code,
        reason = "the paths are read from their nodes, which know their folder"
    )]
    files: BTreeMap<String, Files>,
    #[serde(flatten)]
    reading: crate::data::Reading,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it describes the manifest")]
enum Files {
    One(String),
    Many(Vec<String>),
}

macro_rules! keeps_its_velocity {
    ($model:ty, { $($declarations:tt)* }, |$this:ident| $initial_velocity:expr) => {
        impl Model for $model {
            $($declarations)*
            const VERSION: u32 = 1;

            fn body(&self) -> Option<&Body> {
                None
            }

            fn initial_velocity(&self) -> InitialVelocity {
                let $this = self;
                $initial_velocity
            }

            #[inline(always)]
            fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
                view.velocity
            }
        }
    };
}

keeps_its_velocity!(
    Sampled,
    {
        const KIND: &'static str = "constant-velocity-sampled";
        const TITLE: &'static str = "sampled constant velocity";
        const CITATIONS: &'static [&'static str] = &["schoeller2020"];
        const SEES_OTHERS: bool = false;
    },
    |model| InitialVelocity::Turned(model.heading_spread.to_radians())
);
keeps_its_velocity!(
    Linear,
    {
        const KIND: &'static str = "linear";
        const TITLE: &'static str = "linear extrapolation";
        const CITATIONS: &'static [&'static str] = &["gupta2018"];
        const SEES_OTHERS: bool = false;
    },
    |_model| InitialVelocity::Regression
);
keeps_its_velocity!(
    Trajectories,
    {
        const KIND: &'static str = "trajectories";
        const TITLE: &'static str = "trajectories";
    },
    |_model| InitialVelocity::LastStep
);
keeps_its_velocity!(
    Predictions,
    {
        const KIND: &'static str = "predictions";
        const TITLE: &'static str = "predictions";
    },
    |_model| InitialVelocity::LastStep
);
