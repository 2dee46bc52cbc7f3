//! Van den Berg, Guy, Lin and Manocha 2011, "Reciprocal n-body collision avoidance".
//!
//! Each wall and neighbour forbids a half-plane of velocities; the pedestrian takes the permitted
//! velocity closest to the preferred one.

mod least_effort;
mod program;
mod wall;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::least_effort::LeastEffort;
use self::program::{HalfPlane, Planes};
use super::agent_view::AgentView;
use super::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Optimal reciprocal collision avoidance (van den Berg et al. 2011), the method of RVO2.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Orca {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// For how long a velocity must be free of collisions with other pedestrians, in seconds.
    #[schemars(range(min = 0.001, max = 1e6))]
    pub time_horizon: f64,
    /// For how long a velocity must be free of collisions with walls and obstacles, in seconds.
    #[schemars(range(min = 0.001, max = 1e4))]
    pub obstacle_time_horizon: f64,
}

impl Default for Orca {
    fn default() -> Self {
        Self {
            body: Body::DEFAULT,
            time_horizon: 2.0,
            obstacle_time_horizon: 2.0,
        }
    }
}

impl Model for Orca {
    const KIND: &'static str = "orca";
    const TITLE: &'static str = "ORCA";
    const CITATIONS: &'static [&'static str] = &["vandenberg2011"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        Some(self.obstacle_time_horizon * self.body.max_speed + self.body.radius)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let mut planes = Planes::new();
        let hard = self.add_planes(view, &mut planes);
        program::solve(&planes, hard, view.preferred, self.body.max_speed)
    }
}

impl Orca {
    /// Gives how many of the half-planes, at their start, come from walls and may never be violated.
    #[inline(always)]
    fn add_planes<R: Real>(&self, view: &AgentView<R>, planes: &mut Planes<R>) -> usize {
        let current = view.velocity;
        let radius = view.number(self.body.radius);

        for rank in 0..view.wall_segments() {
            let segment = view.segment(rank);
            if segment.present.any() {
                wall::constrain(
                    planes,
                    &segment,
                    current,
                    self.body.radius,
                    self.obstacle_time_horizon,
                );
            }
        }
        for rank in 0..view.disc_obstacles() {
            let disc = view.disc(rank);
            let contact = radius + disc.radius;
            let rate = view.number(1.0 / self.obstacle_time_horizon);
            let (normal, change) = escape(disc.offset, current, contact, rate);
            let ahead = HalfPlane {
                normal,
                offset: normal.dot(current) + change,
            };
            let touching = disc.offset.length_squared().below(contact * contact);
            let no_deeper = HalfPlane::through_origin(-disc.offset.unit());
            planes.push(HalfPlane::select(touching, no_deeper, ahead).only(disc.present));
        }
        let hard = planes.len();

        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            if other.present.any() {
                // Pedestrians who already overlap must part within this step.
                let apart = other.offset.length_squared().above(radius * radius * 4.0);
                let rate = R::select(
                    apart,
                    view.number(1.0 / self.time_horizon),
                    view.number(1.0 / view.dt),
                );
                let (normal, change) =
                    escape(other.offset, current - other.velocity, radius * 2.0, rate);
                // Each of the two makes half of the change.
                planes.push(
                    HalfPlane {
                        normal,
                        offset: normal.dot(current) + change * 0.5,
                    }
                    .only(other.present),
                );
            }
        }
        hard
    }
}

/// The shortest way from `closing` to the edge of the velocity obstacle of a disc: the outward
/// normal there, and the distance along it. The obstacle is a cone, cut off by a circle where the
/// collision would come after `1 / rate` seconds.
#[inline(always)]
fn escape<R: Real>(offset: Vec2<R>, closing: Vec2<R>, contact: R, rate: R) -> (Vec2<R>, R) {
    let from_center = closing - offset * rate;
    let (outward, distance) = from_center.polar();
    // At the circle's very centre every way out is as short; backing off is symmetric.
    let outward = Vec2::select(distance.above(1e-9), outward, -offset.unit());
    let overlapping = !offset.length_squared().above(contact * contact);
    let on_circle = overlapping | outward.dot(offset).below(-contact);

    let on_left = offset.cross(from_center).above(0.0);
    let side = R::select(on_left, contact.constant(1.0), contact.constant(-1.0));
    let leg_normal = tangent(offset, contact * side).left() * side;
    (
        Vec2::select(on_circle, outward, leg_normal),
        R::select(
            on_circle,
            contact * rate - distance,
            -leg_normal.dot(closing),
        ),
    )
}

/// The direction that grazes a circle at `center`: on its left for a positive `radius`, on its
/// right for a negative one.
#[inline(always)]
fn tangent<R: Real>(center: Vec2<R>, radius: R) -> Vec2<R> {
    let square = center.length_squared().at_least(1e-18);
    let length = (square - radius * radius).at_least(0.0).sqrt();
    (center * length + center.left() * radius) * (square.constant(1.0) / square)
}
