//! What a model is: its parameters, and one function from a situation to the next velocity.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::agent_view::AgentView;
use super::baselines::InitialVelocity;
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Doc comments on the implementing struct become the schema and `crowdlab models`.
pub trait Model:
    Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static
{
    /// The name in a manifest.
    const KIND: &'static str;
    /// What reports call it, as in the middle of a sentence.
    const TITLE: &'static str;
    /// The works that it follows, by their keys in `report/references.bib`.
    const CITATIONS: &'static [&'static str] = &[];
    /// Whether a pedestrian heeds any other. A model in which none does is a baseline.
    const SEES_OTHERS: bool = true;
    /// Part of every cache key. Raise it whenever the same parameters give other numbers.
    const VERSION: u32;
    /// Whether a cluster of pedestrians may share one list of neighbours and walls: in any order,
    /// and in 32 bits from the cluster's centre. That is much quicker for a model that heeds
    /// everyone in range.
    const SHARES_SURROUNDINGS: bool = false;

    /// `None` for a model that sees nothing and has no goal.
    fn body(&self) -> Option<&Body>;

    /// How far away walls and obstacles matter, if that is not `neighbor_distance`.
    fn wall_range(&self) -> Option<f64> {
        None
    }

    /// The distance beyond which other pedestrians have no effect, whatever `neighbor_distance` is.
    fn reach(&self) -> f64 {
        f64::INFINITY
    }

    fn initial_velocity(&self) -> InitialVelocity {
        InitialVelocity::LastStep
    }

    /// The standard deviation of the random change in velocity over a second, which the simulator
    /// adds.
    fn fluctuation(&self) -> f64 {
        0.0
    }

    /// The velocity for the next `situation.dt` seconds. Must be `#[inline(always)]`.
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R>;
}

/// The parameters that all goal-directed models share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Body {
    /// The radius of a pedestrian, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100))]
    pub radius: f64,
    /// The speed limit, in m/s.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1000))]
    pub max_speed: f64,
    /// Pedestrians whose centres are this far away or farther are ignored, in metres.
    #[schemars(range(min = 0, max = 100_000))]
    pub neighbor_distance: f64,
    /// How many of the nearest pedestrians are considered.
    #[schemars(range(max = 10_000))]
    pub max_neighbors: usize,
    /// The speed that everyone aims for, in m/s. Unset: a track's median speed, a scenario's, or
    /// in a replay 1.34.
    #[schemars(range(min = 0, max = 1000))]
    pub preferred_speed: Option<f64>,
    /// The standard deviation of desired speeds, in m/s: in simulations, each pedestrian draws their
    /// own. Unset: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 100))]
    pub speed_spread: Option<f64>,
    /// The longest step of the model, in seconds; longer frames are divided evenly. Unset: one
    /// step per frame.
    #[schemars(range(min = 0.0001))]
    pub substep: Option<f64>,
    /// The preferred velocity is shortened so as not to reach the goal sooner than this, in
    /// seconds. It is never less than one frame.
    #[schemars(range(min = 0))]
    pub arrival_time: f64,
    /// Where the preferred velocity points.
    pub guidance: Guidance,
    /// With variable goals, how a pedestrian picks the side on which to pass.
    pub route_choice: RouteChoice,
    /// Walls and obstacles stop the whole body, so that it passes no gap narrower than itself.
    /// Otherwise they stop only its centre.
    // A manifest's default differs from the struct's, on which programs rely.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(extend("default" = true))]
    pub solid: bool,
}

/// Where a pedestrian's preferred velocity points.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Guidance {
    /// Straight at the goal.
    Direct,
    /// At a point beside the obstacles or pedestrians that block the way (Jain et al.).
    VariableGoal,
}

impl Guidance {
    /// As [`Model::CITATIONS`].
    pub(crate) fn citations(self) -> &'static [&'static str] {
        match self {
            Self::Direct => &[],
            Self::VariableGoal => &["jain2025"],
        }
    }
}

/// How a pedestrian with variable goals picks a side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RouteChoice {
    /// The side nearer to the straight way.
    LeastDeviation,
    /// In simulations, a seeded draw with odds inverse to the deviations.
    Stochastic,
}

impl Body {
    pub(crate) const DEFAULT: Self = Self {
        radius: 0.25,
        max_speed: 2.5,
        neighbor_distance: 5.0,
        max_neighbors: 10,
        preferred_speed: None,
        speed_spread: None,
        substep: None,
        arrival_time: 0.0,
        guidance: Guidance::Direct,
        route_choice: RouteChoice::LeastDeviation,
        solid: false,
    };
}
