//! The baselines that every other model has to beat.

mod forecasters;
mod goal_only;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::forecasters::{InitialVelocity, Linear, Predictions, Sampled, Trajectories};
pub use self::goal_only::GoalOnly;
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Everyone keeps their velocity, whatever is in the way.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ConstantVelocity {}

impl Model for ConstantVelocity {
    const KIND: &'static str = "constant-velocity";
    const TITLE: &'static str = "constant velocity";
    const CITATIONS: &'static [&'static str] = &["schoeller2020"];
    const SEES_OTHERS: bool = false;
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        None
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        view.velocity
    }
}
