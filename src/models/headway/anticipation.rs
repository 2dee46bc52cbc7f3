//! Xu, Chraibi and Seyfried 2021, "Anticipation in a velocity-based model for pedestrian dynamics",
//! in the form that JuPedSim gives it. `docs/models.md` says where this differs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BODY, gap_ahead};
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The anticipation velocity model of Xu, Chraibi and Seyfried (2021): pedestrians turn aside from
/// where others will be, and the gap ahead sets the speed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AnticipationVelocity {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The time in which a pedestrian would cover the gap ahead, in seconds.
    #[schemars(range(min = 0.001))]
    pub time_gap: f64,
    /// How much a foreseen touch turns the direction, where the goal counts as 1.
    #[schemars(range(min = 0, max = 1e6))]
    pub strength: f64,
    /// The foreseen gap over which that falls by a factor of e, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// How far ahead positions are foreseen, in seconds.
    #[schemars(range(min = 0, max = 1000))]
    pub anticipation_time: f64,
    /// The time taken to turn to the chosen direction, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub reaction_time: f64,
    /// The gap to a wall below which a pedestrian walks along it, in metres.
    #[schemars(range(min = 0, max = 100))]
    pub wall_gap: f64,
    /// How much such a wall also turns the direction away from it.
    #[schemars(range(min = 0, max = 1e6))]
    pub wall_strength: f64,
}

impl Default for AnticipationVelocity {
    fn default() -> Self {
        Self {
            body: BODY,
            time_gap: 1.06,
            strength: 8.0,
            range: 0.1,
            anticipation_time: 1.0,
            reaction_time: 0.3,
            wall_gap: 0.1,
            wall_strength: 0.3,
        }
    }
}

/// The heading is read from the velocity, so one who is held up keeps this much of it, in m/s.
const LEAST_SPEED: f64 = 1e-7;

impl Model for AnticipationVelocity {
    const KIND: &'static str = "anticipation-velocity";
    const TITLE: &'static str = "anticipation velocity";
    const CITATIONS: &'static [&'static str] = &["xu2021"];
    const VERSION: u32 = 2;
    const SHARES_SURROUNDINGS: bool = true;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        Some((2.0 * (self.body.radius + self.wall_gap)).max(self.body.neighbor_distance))
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let (desired, preferred_speed) = view.preferred.polar();
        let (moving, speed) = view.velocity.polar();
        let heading = Vec2::select(speed.above(1e-9), moving, desired);

        let chosen = (desired + desired.left() * self.swerve(view, desired, heading)).unit();
        let gradual = heading + (chosen - heading) * (view.dt / self.reaction_time).min(1.0);
        let turns_about = (desired.dot(chosen) * desired.dot(heading)).below(0.0);
        let direction = self.along_walls(view, Vec2::select(turns_about, chosen, gradual).unit());

        let contact = 2.0 * self.body.radius;
        let gap = gap_ahead(view, direction, contact, view.number(contact));
        let speed = (gap * (1.0 / self.time_gap))
            .at_least(LEAST_SPEED)
            .at_most(preferred_speed)
            .at_most(self.body.max_speed);
        direction * speed
    }
}

impl AnticipationVelocity {
    /// How much the others turn a pedestrian to the left of the `desired` direction.
    #[inline(always)]
    fn swerve<R: Real>(&self, view: &AgentView<R>, desired: Vec2<R>, heading: Vec2<R>) -> R {
        let mut swerve = view.number(0.0);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let behind =
                desired.dot(other.offset).below(0.0) & heading.dot(other.offset).below(0.0);
            let noticed = other.present & !behind;
            if !noticed.any() {
                continue;
            }
            let (towards, distance) = other.offset.polar();
            let closing = (view.velocity - other.velocity).dot(towards);
            let foreseen_gap = distance - 2.0 * self.body.radius - closing * self.anticipation_time;
            // Someone oncoming counts twice as much as someone going the same way.
            let weight = desired.dot(other.velocity.unit()) * -0.5 + 1.5;
            let push = (foreseen_gap.at_least(0.0) * (-1.0 / self.range)).exponential()
                * weight
                * self.strength;
            // Pedestrians exactly head-on keep to the right.
            let foreseen = other.offset + other.velocity * self.anticipation_time;
            let passes_on_right = desired.cross(foreseen).below(0.0);
            swerve = swerve
                + R::select(passes_on_right, push, -push).only(noticed & view.is_in_sight(&other));
        }
        swerve
    }

    /// Near the nearest wall, the direction runs along it and a little away. Up to twice as far, it
    /// loses a share of what leads into it.
    #[inline(always)]
    fn along_walls<R: Real>(&self, view: &AgentView<R>, direction: Vec2<R>) -> Vec2<R> {
        let near = self.body.radius + self.wall_gap;
        let mut away = view.zero();
        let mut distance = view.number(2.0 * near);
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            let nearer = wall.present & wall.distance.below(distance);
            away = Vec2::select(nearer, wall.away, away);
            distance = R::select(nearer, wall.distance, distance);
        }
        let outwards = direction.dot(away);
        let eased = outwards.at_most(0.0) * (distance * (1.0 / near) - 2.0);
        let change = R::select(distance.below(near), -outwards + self.wall_strength, eased);
        (direction + away * change).unit()
    }
}
