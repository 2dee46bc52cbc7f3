//! Moussaïd, Helbing and Theraulaz 2011, "How simple rules determine pedestrian behavior and crowd
//! disasters".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::agent_view::AgentView;
use super::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The heuristics of Moussaïd, Helbing and Theraulaz (2011): walk in the direction that gets
/// nearest to the goal before a collision, and slowly enough to stop. Bodies push on contact.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Heuristics {
    /// The shared parameters. `neighbor_distance` is also the horizon.
    #[serde(flatten)]
    pub body: Body,
    /// tau, the time taken to reach the chosen velocity, and the least time to a collision, in
    /// seconds.
    #[schemars(range(min = 0.001))]
    pub relaxation_time: f64,
    /// phi, how far a pedestrian looks to either side of the goal, in degrees.
    #[schemars(range(min = 0, max = 180))]
    pub half_angle: f64,
    /// How many directions are tried on either side.
    #[schemars(range(min = 1, max = 1000))]
    pub directions: usize,
    /// k, the resistance of bodies to compression, in kg/s².
    #[schemars(range(min = 0, max = 1e9))]
    pub stiffness: f64,
    /// The mass of a pedestrian, in kilograms.
    #[schemars(range(min = 0.1))]
    pub mass: f64,
}

impl Default for Heuristics {
    fn default() -> Self {
        Self {
            body: Body {
                neighbor_distance: 10.0,
                max_neighbors: 16,
                substep: Some(0.05),
                ..Body::DEFAULT
            },
            relaxation_time: 0.5,
            half_angle: 75.0,
            directions: 15,
            stiffness: 5000.0,
            mass: 80.0,
        }
    }
}

/// A distance or a time that stands for no collision.
const NEVER: f64 = 1e6;

impl Model for Heuristics {
    const KIND: &'static str = "heuristics";
    const TITLE: &'static str = "heuristics";
    const CITATIONS: &'static [&'static str] = &["moussaid2011"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let (direction, free) = self.best_direction(view);
        let speed = (free * (1.0 / self.relaxation_time)).at_most(view.preferred.length());
        let steering =
            (direction * speed - view.velocity) * (1.0 / self.relaxation_time.max(view.dt));
        let pushed = self.overlaps(view) * (self.stiffness / self.mass);
        view.accelerated(steering + pushed, self.body.max_speed)
    }
}

impl Heuristics {
    /// The direction whose free stretch ends nearest to the goal, and how far it is free. Of two
    /// that are equally good, it is the right one.
    #[inline(always)]
    fn best_direction<R: Real>(&self, view: &AgentView<R>) -> (Vec2<R>, R) {
        let (ahead, to_goal) = view.to_goal.polar();
        let horizon = to_goal.at_most(self.body.neighbor_distance.max(1e-3));
        let mut best = (ahead, self.free_distance(view, ahead));
        let short = (horizon - best.1).at_least(0.0);
        let mut least_miss = short * short;

        let (turn_sine, turn_cosine) =
            libm::sincos(self.half_angle.to_radians() / self.directions as f64);
        let (mut sine, mut cosine) = (0.0, 1.0);
        for _ in 0..self.directions {
            (sine, cosine) = (
                sine * turn_cosine + cosine * turn_sine,
                cosine * turn_cosine - sine * turn_sine,
            );
            // No stretch at this angle or a wider one ends nearer than this.
            let bound = horizon * if cosine > 0.0 { sine } else { 1.0 };
            let may_improve = (bound * bound).below(least_miss);
            if !may_improve.any() {
                break;
            }
            for side in [-sine, sine] {
                let direction = ahead * cosine + ahead.left() * side;
                let free = self.free_distance(view, direction);
                let stretch = free.at_most(horizon);
                let miss = horizon * horizon + stretch * (stretch - horizon * (2.0 * cosine));
                let better = may_improve & miss.below(least_miss);
                least_miss = R::select(better, miss, least_miss);
                best = (
                    Vec2::select(better, direction, best.0),
                    R::select(better, free, best.1),
                );
            }
        }
        best
    }

    /// f(alpha): how far a pedestrian gets along `direction` at the desired speed before touching
    /// anything, if the others keep their velocities.
    #[inline(always)]
    fn free_distance<R: Real>(&self, view: &AgentView<R>, direction: Vec2<R>) -> R {
        let radius = view.number(self.body.radius);
        let speed = view.desired_speed().at_least(1e-3);
        let never = view.number(NEVER);
        let mut free = never;
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let time = time_to_touch(
                other.offset,
                direction * speed - other.velocity,
                radius * 2.0,
            );
            let first = other.present & (time * speed).below(free) & time.below(NEVER);
            if first.any() {
                free = R::select(first & view.is_in_sight(&other), time * speed, free);
            }
        }
        for rank in 0..view.disc_obstacles() {
            let disc = view.disc(rank);
            let distance = time_to_touch(disc.offset, direction, disc.radius + radius);
            free = free.at_most(R::select(disc.present, distance, never));
        }
        for rank in 0..view.wall_segments() {
            let wall = view.segment(rank);
            if !wall.present.any() {
                continue;
            }
            let closing = wall.direction.cross(direction);
            let to_face =
                (wall.direction.cross(wall.start) - radius).at_least(0.0) / closing.at_least(1e-6);
            let along = direction.dot(wall.direction) * to_face;
            let meets_face = closing.above(1e-6)
                & !along.below(wall.start.dot(wall.direction))
                & !along.above(wall.end.dot(wall.direction));
            let distance = R::select(meets_face, to_face, never)
                .at_most(time_to_touch(wall.start, direction, radius))
                .at_most(time_to_touch(wall.end, direction, radius));
            free = free.at_most(R::select(wall.present, distance, never));
        }
        free
    }

    /// The sum of the overlaps with people and walls, each pointing away from its cause.
    #[inline(always)]
    fn overlaps<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let radius = self.body.radius;
        let mut sum = view.zero();
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let (towards, distance) = other.offset.polar();
            sum += (towards * (distance - 2.0 * radius).at_most(0.0)).only(other.present);
        }
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            sum += (wall.away * (-wall.distance + radius).at_least(0.0)).only(wall.present);
        }
        sum
    }
}

/// When a point that sets off at `velocity` comes within `contact` of `offset`: at once if it
/// already is and closes in further.
#[inline(always)]
fn time_to_touch<R: Real>(offset: Vec2<R>, velocity: Vec2<R>, contact: R) -> R {
    let closing = offset.dot(velocity);
    let clear = (offset.length_squared() - contact * contact).at_least(0.0);
    let discriminant = closing * closing - velocity.length_squared() * clear;
    let touches = closing.above(0.0) & discriminant.above(0.0);
    let time = clear / (closing + discriminant.at_least(0.0).sqrt()).at_least(1e-9);
    R::select(touches, time.at_most(NEVER), contact.constant(NEVER))
}
