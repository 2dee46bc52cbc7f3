//! The baseline that knows where it is going, and nothing of anyone else.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Everyone relaxes to their preferred velocity, and sees nobody. What a model gains over this, it
/// does not owe to being told the goal.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct GoalOnly {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
}

impl Default for GoalOnly {
    fn default() -> Self {
        Self {
            body: Body::DEFAULT,
            relaxation_time: 2.0,
        }
    }
}

impl Model for GoalOnly {
    const KIND: &'static str = "goal-only";
    const TITLE: &'static str = "goal only";
    const SEES_OTHERS: bool = false;
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    fn wall_range(&self) -> Option<f64> {
        Some(0.0)
    }

    fn reach(&self) -> f64 {
        0.0
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        view.accelerated(view.relaxation(self.relaxation_time), self.body.max_speed)
    }
}
