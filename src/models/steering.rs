//! Steering after Reynolds 1999, with the three rules that Guy et al. 2012 (section 4.1) name.
//!
//! They give neither formulas nor constants, so those here are ours; `docs/models.md` has them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::agent_view::AgentView;
use super::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Rule-based steering after Reynolds (1999): seek the goal, avoid the nearest obstacle, avoid the
/// nearest person. The more urgent an avoidance, the more it displaces seeking.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Steering {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// How far ahead a collision with the nearest person is foreseen, in seconds.
    #[schemars(range(min = 0.001, max = 1e6))]
    pub time_horizon: f64,
    /// The gap to people and obstacles below which avoidance begins, in metres.
    #[schemars(range(min = 0.001))]
    pub clearance: f64,
    /// The limit on the steering acceleration, and the size of a full avoidance, in m/s².
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1e6))]
    pub max_acceleration: f64,
}

impl Default for Steering {
    fn default() -> Self {
        Self {
            body: Body {
                substep: Some(0.1),
                ..Body::DEFAULT
            },
            relaxation_time: 0.5,
            time_horizon: 3.0,
            clearance: 0.25,
            max_acceleration: 3.0,
        }
    }
}

impl Model for Steering {
    const KIND: &'static str = "steering";
    const TITLE: &'static str = "steering";
    const CITATIONS: &'static [&'static str] = &["reynolds1999"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let (from_obstacle, obstacle_urgency) = self.avoid_obstacle(view);
        let (from_person, person_urgency) = self.avoid_person(view);
        let avoid = (from_obstacle * obstacle_urgency + from_person * person_urgency)
            * self.max_acceleration;
        let seek = view.relaxation(self.relaxation_time)
            * (-obstacle_urgency.at_least(person_urgency) + 1.0);
        view.accelerated(
            (seek + avoid).capped(view.number(self.max_acceleration)),
            self.body.max_speed,
        )
    }
}

impl Steering {
    /// From 0 at a gap of `clearance` to 1 on contact.
    #[inline(always)]
    fn urgency<R: Real>(&self, gap: R) -> R {
        (gap * (-1.0 / self.clearance) + 1.0)
            .at_least(0.0)
            .at_most(1.0)
    }

    #[inline(always)]
    fn avoid_obstacle<R: Real>(&self, view: &AgentView<R>) -> (Vec2<R>, R) {
        let mut away = view.zero();
        let mut nearest = view.number(1e15);
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            let nearer = wall.present & wall.distance.below(nearest);
            (away, nearest) = (
                Vec2::select(nearer, wall.away, away),
                R::select(nearer, wall.distance, nearest),
            );
        }
        (away, self.urgency(nearest - self.body.radius))
    }

    /// Steers away from where the nearest person will be at the closest approach.
    #[inline(always)]
    fn avoid_person<R: Real>(&self, view: &AgentView<R>) -> (Vec2<R>, R) {
        let mut offset = view.zero();
        let mut closing = view.zero();
        let mut nearest = view.number(1e15);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let nearer = other.present & other.offset.length_squared().below(nearest);
            nearest = R::select(nearer, other.offset.length_squared(), nearest);
            offset = Vec2::select(nearer, other.offset, offset);
            closing = Vec2::select(nearer, view.velocity - other.velocity, closing);
        }
        let time = offset.dot(closing) / closing.length_squared().at_least(1e-12);
        let time = time.at_least(0.0).at_most(self.time_horizon);
        let (towards, distance) = (offset - closing * time).polar();
        // Pedestrians exactly head-on keep to the right.
        let away = Vec2::select(distance.above(1e-9), -towards, -closing.unit().left());
        let urgency = self.urgency(distance - 2.0 * self.body.radius)
            * (time * (-1.0 / self.time_horizon) + 1.0);
        (away, urgency.only(nearest.below(1e14)))
    }
}
