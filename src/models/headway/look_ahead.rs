//! A first-order model in which the density ahead sets the speed. `docs/models.md` has its
//! equations, and the reason for each term.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BODY, gap_ahead};
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Pedestrians slow down for the density that they see ahead, though less where paths converge.
/// They keep a time gap to the next in their way, and narrow their bodies when they are slow.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LookAhead {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The density ahead at which a pedestrian in a parallel stream walks at half the desired
    /// speed, per m².
    #[schemars(range(min = 0.01, max = 1000))]
    pub half_speed_density: f64,
    /// How far ahead that density is taken, in metres.
    #[schemars(range(min = 0.1, max = 100))]
    pub view_length: f64,
    /// Where paths meet this many metres ahead, people put up with twice the density.
    #[schemars(range(min = 0, max = 1000))]
    pub funnel_length: f64,
    /// The time in which a pedestrian would cover the gap to the next in the way, in seconds.
    #[schemars(range(min = 0.001))]
    pub time_gap: f64,
    /// The share of their width that bodies give up at a standstill, by turning the shoulders.
    #[schemars(range(min = 0, max = 1))]
    pub squeeze: f64,
    /// The speed at which a pedestrian edges on, however crowded it is, in m/s.
    #[schemars(range(min = 0, max = 10))]
    pub shuffle_speed: f64,
    /// The distance of centres below which people turn away from each other, in metres.
    #[schemars(range(min = 0.01, max = 100))]
    pub personal_space: f64,
    /// How much someone on the same spot would turn the direction, where the goal counts as 1.
    #[schemars(range(min = 0, max = 1e6))]
    pub strength: f64,
    /// The distance from a wall below which a pedestrian turns away from it, in metres.
    #[schemars(range(min = 0.01, max = 100))]
    pub wall_space: f64,
    /// How much someone ahead who comes the other way at 1 m/s turns the direction aside.
    #[schemars(range(min = 0, max = 1000))]
    pub sidestep: f64,
    /// The time taken to reach the chosen velocity, in seconds.
    #[schemars(range(min = 0))]
    pub relaxation_time: f64,
}

impl Default for LookAhead {
    fn default() -> Self {
        Self {
            body: Body {
                radius: 0.15,
                substep: Some(0.05),
                ..BODY
            },
            half_speed_density: 2.0,
            view_length: 2.5,
            funnel_length: 8.0,
            time_gap: 0.35,
            squeeze: 0.35,
            shuffle_speed: 0.08,
            personal_space: 1.0,
            strength: 2.0,
            wall_space: 0.5,
            sidestep: 0.3,
            relaxation_time: 0.2,
        }
    }
}

/// The width of the ellipse in view, in metres. A wider one would take in the far side of a
/// corridor's walls, where nobody is, and so give each corridor another fundamental diagram.
const VIEW_WIDTH: f64 = 1.2;

/// How much a wall would turn the direction of someone whose centre is on it.
const WALL_STRENGTH: f64 = 4.0;

/// Convergence is judged from those within this distance, in metres.
const COMPANY: f64 = 1.5;

/// Keeps the convergence near zero when few are beside the pedestrian, in m².
const LEAST_SPREAD: f64 = 0.3;

/// The heading of someone slower than this counts for less, in m/s.
const CREEPING: f64 = 0.1;

/// What a pedestrian makes of the others.
struct Impression<R> {
    /// In the ellipse ahead.
    density: R,
    /// One over the distance at which the paths of those around would meet.
    convergence: R,
    /// What they add to the direction.
    turn: Vec2<R>,
}

impl LookAhead {
    #[inline(always)]
    fn impression<R: Real>(&self, view: &AgentView<R>, desired: Vec2<R>) -> Impression<R> {
        let one = view.number(1.0);
        let [mut weights, mut to_left, mut closing, mut spread] = [view.number(0.0); 4];
        let mut crowding = view.zero();
        let around = self.personal_space.max(COMPANY);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let distance_squared = other.offset.length_squared();
            let aside = desired.cross(other.offset);
            let from_center = Vec2::new(
                desired.dot(other.offset) * (2.0 / self.view_length) - 1.0,
                aside * (2.0 / VIEW_WIDTH),
            );
            let depth = (one - from_center.length_squared()).at_least(0.0);
            let is_around = other.present & distance_squared.below(around * around);
            let noticed = is_around | (other.present & depth.above(0.0));
            if !noticed.any() {
                continue;
            }
            let seen = noticed & view.is_in_sight(&other);

            let weight = (depth * depth).only(seen);
            weights = weights + weight;
            // Pedestrians exactly head-on keep to the right.
            let along = desired.dot(other.velocity);
            let oncoming = weight * along.at_most(0.0);
            to_left = to_left + R::select(aside.below(0.0), -oncoming, oncoming);
            if !is_around.any() {
                continue;
            }

            // The sums of a regression of the others' headings on how far aside they are.
            let nearness = (one - distance_squared * (1.0 / (COMPANY * COMPANY))).at_least(0.0);
            let lever = (nearness * aside).only(seen & along.above(0.0));
            let heading =
                desired.cross(other.velocity) / other.velocity.length().at_least(CREEPING);
            closing = closing - lever * heading;
            spread = spread + lever * aside;

            let (towards, distance) = other.offset.polar();
            let intrusion = (one - distance * (1.0 / self.personal_space)).at_least(0.0);
            crowding += towards * (intrusion * intrusion).only(seen);
        }
        // The weight's integral over the ellipse is a third of its area.
        let area = std::f64::consts::PI * self.view_length * VIEW_WIDTH / 4.0;
        Impression {
            density: weights * (3.0 / area),
            convergence: (closing / (spread + LEAST_SPREAD))
                .at_least(0.0)
                .at_most(1.0),
            turn: desired.left() * (to_left * self.sidestep)
                - crowding * view.number(self.strength),
        }
    }
}

impl Model for LookAhead {
    const KIND: &'static str = "look-ahead";
    const TITLE: &'static str = "look-ahead";
    const VERSION: u32 = 1;
    const SHARES_SURROUNDINGS: bool = true;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        Some(
            self.wall_space
                .max(self.reach().min(self.body.neighbor_distance)),
        )
    }

    #[inline]
    fn reach(&self) -> f64 {
        let in_the_way = 2.0 * self.body.radius + self.body.max_speed * self.time_gap;
        self.view_length
            .max(in_the_way)
            .max(self.personal_space)
            .max(COMPANY)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let (desired, preferred_speed) = view.preferred.polar();
        let Impression {
            density,
            convergence,
            turn,
        } = self.impression(view, desired);
        let mut wish = desired + turn;
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            let intrusion =
                (view.number(1.0) - wall.distance * (1.0 / self.wall_space)).at_least(0.0);
            wish += (wall.away * (intrusion * intrusion * WALL_STRENGTH)).only(wall.present);
        }
        let (direction, resolve) = wish.polar();

        let crowded =
            density / ((convergence * self.funnel_length + 1.0) * self.half_speed_density);
        let by_density = view.desired_speed() / (crowded * crowded * crowded + 1.0);
        let pace = (view.velocity.length() / view.desired_speed().at_least(1e-6)).at_most(1.0);
        let contact = 2.0 * self.body.radius;
        let width = (pace * self.squeeze + (1.0 - self.squeeze)) * contact;
        let by_gap = gap_ahead(view, direction, contact, width) * (1.0 / self.time_gap);
        let speed = by_density.at_most(by_gap).at_least(self.shuffle_speed);
        let speed = speed.at_most(preferred_speed).at_most(self.body.max_speed);

        // Where the turns balance the goal, a pedestrian stands and does not spin.
        let chosen = direction * (speed * resolve.at_most(1.0));
        let change = (chosen - view.velocity) * (1.0 / self.relaxation_time.max(view.dt));
        view.accelerated(change, self.body.max_speed)
    }
}
