//! The baseline that every other model has to beat.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::model::{Body, Model};
use super::situation::Situation;
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Everyone keeps their velocity, whatever is in the way.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ConstantVelocity {}

impl Model for ConstantVelocity {
    const KIND: &'static str = "constant-velocity";
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        None
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, situation: &Situation<R>) -> Vec2<R> {
        situation.velocity
    }
}
