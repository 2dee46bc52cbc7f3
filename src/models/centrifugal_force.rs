//! Chraibi, Seyfried and Schadschneider 2010, "Generalized centrifugal-force model for pedestrian
//! dynamics", in the form that JuPedSim gives it. `docs/models.md` says where this differs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::agent_view::AgentView;
use super::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The generalized centrifugal force model of Chraibi, Seyfried and Schadschneider (2010): bodies
/// are ellipses that lengthen with speed, and repulsion is closing speed squared over the gap.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CentrifugalForce {
    /// The shared parameters. `radius` is half the length of someone who stands.
    #[serde(flatten)]
    pub body: Body,
    /// The time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// eta, the share of the desired speed that is added to the speed of closing on a person.
    #[schemars(range(min = 0, max = 1000))]
    pub strength: f64,
    /// The same for a wall.
    #[schemars(range(min = 0, max = 1000))]
    pub wall_strength: f64,
    /// The gap beyond which people and walls have no effect, in metres.
    #[schemars(range(min = 0.7, max = 1000))]
    pub range: f64,
    /// How much half the length of a body grows with speed, in seconds.
    #[schemars(range(min = 0, max = 100))]
    pub stride_time: f64,
    /// Half the width of someone who stands, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100))]
    pub standing_half_width: f64,
    /// Half the width of someone at the desired speed, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100))]
    pub walking_half_width: f64,
    /// The greatest repulsion from a person, as a multiple of that at a gap of 0.6 m.
    #[schemars(range(min = 1, max = 1e6))]
    pub max_repulsion: f64,
    /// The repulsion from a wall that is very near, in m/s².
    #[schemars(range(min = 0, max = 1e6))]
    pub max_wall_repulsion: f64,
}

impl Default for CentrifugalForce {
    fn default() -> Self {
        Self {
            body: Body {
                radius: 0.2,
                neighbor_distance: 4.0,
                max_neighbors: 64,
                substep: Some(0.01),
                ..Body::DEFAULT
            },
            relaxation_time: 0.5,
            strength: 0.3,
            wall_strength: 0.2,
            range: 2.0,
            stride_time: 1.0,
            standing_half_width: 0.4,
            walking_half_width: 0.2,
            max_repulsion: 9.0,
            max_wall_repulsion: 3.0,
        }
    }
}

/// Between these gaps, in metres, repulsion passes from its limit to the inverse of the gap.
const SATURATED: f64 = 0.4;
const UNSATURATED: f64 = 0.6;

/// Over this last part of `range`, in metres, repulsion fades to nothing.
const FADE: f64 = 0.1;

impl Model for CentrifugalForce {
    const KIND: &'static str = "centrifugal-force";
    const TITLE: &'static str = "centrifugal force";
    const CITATIONS: &'static [&'static str] = &["chraibi2010"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let heading = view.velocity.unit();
        let desired_speed = view.desired_speed();
        let mut acceleration = view.relaxation(self.relaxation_time);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let towards = other.offset.unit();
            let facing = heading.dot(towards);
            let ahead = other.present & facing.above(0.0);
            if !ahead.any() {
                continue;
            }
            let between = other.offset
                - self.rim(other.velocity, desired_speed, towards)
                - self.rim(view.velocity, desired_speed, towards);
            let gap = between.length();
            let closing = (view.velocity - other.velocity).dot(towards).at_least(0.0);
            let urge = desired_speed * self.strength + closing;
            let push = facing * urge * urge * self.inverse_gap(gap, self.max_repulsion);
            acceleration += (towards * -push).only(ahead & view.is_in_sight(&other));
        }
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            let facing = -heading.dot(wall.away);
            let ahead = wall.present & view.is_beside(rank) & facing.above(0.0);
            if !ahead.any() {
                continue;
            }
            let extent = self.rim(view.velocity, desired_speed, wall.away).length();
            let gap = wall.distance - extent;
            let urge = desired_speed * self.wall_strength - view.velocity.dot(wall.away);
            let push = R::select(
                gap.above(extent + SATURATED) | !gap.below(self.range),
                facing * urge * urge * self.inverse_gap(gap, self.max_wall_repulsion),
                view.number(self.max_wall_repulsion),
            );
            acceleration += (wall.away * push).only(ahead);
        }
        view.accelerated(acceleration, self.body.max_speed)
    }
}

impl CentrifugalForce {
    /// From the centre of a body that moves at `velocity`, the point of its rim to which the unit
    /// vector `line` is stretched when a circle becomes its ellipse. Someone who stands is taken to
    /// face along `line`.
    #[inline(always)]
    fn rim<R: Real>(&self, velocity: Vec2<R>, desired_speed: R, line: Vec2<R>) -> Vec2<R> {
        let (heading, speed) = velocity.polar();
        let relative_speed = (speed / desired_speed.at_least(1e-6)).at_most(2.0);
        let half_length = speed * self.stride_time + self.body.radius;
        let half_width = relative_speed * (self.walking_half_width - self.standing_half_width)
            + self.standing_half_width;
        line * half_length + heading.left() * (heading.cross(line) * (half_width - half_length))
    }

    /// `1 / gap`, levelling off smoothly at `limit` times its value at [`UNSATURATED`] when near, and
    /// at zero when far.
    #[inline(always)]
    fn inverse_gap<R: Real>(&self, gap: R, limit: f64) -> R {
        let exact = |at: f64| [at, 1.0 / at, -1.0 / (at * at)];
        let fading = self.range - FADE;
        let near = cubic(
            gap,
            [SATURATED, limit / UNSATURATED, 0.0],
            exact(UNSATURATED),
        );
        let far = cubic(gap, exact(fading), [self.range, 0.0, 0.0]);
        let between = gap.constant(1.0) / gap.at_least(SATURATED);
        let beyond_near = R::select(gap.below(fading), between, far);
        R::select(gap.below(UNSATURATED), near, beyond_near)
    }
}

/// The cubic through two knots, each a place, a value and a slope. It is level outside them.
#[inline(always)]
fn cubic<R: Real>(at: R, [from, first, slope]: [f64; 3], [to, last, last_slope]: [f64; 3]) -> R {
    let width = to - from;
    let share = ((at - from) * (1.0 / width)).at_least(0.0).at_most(1.0);
    let rise = last - first;
    let second = 3.0 * rise - width * (2.0 * slope + last_slope);
    let third = width * (slope + last_slope) - 2.0 * rise;
    ((share * third + second) * share + width * slope) * share + first
}
