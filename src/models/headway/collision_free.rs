//! Tordeux, Chraibi and Seyfried 2016, "Collision-free speed model for pedestrian dynamics".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BODY, gap_ahead};
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real, powers_of_two};

/// The collision-free speed model of Tordeux, Chraibi and Seyfried (2016): people and walls turn
/// the direction, and the gap ahead sets the speed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CollisionFreeSpeed {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The time in which a pedestrian would cover the gap ahead, in seconds.
    #[schemars(range(min = 0.001))]
    pub time_gap: f64,
    /// How much a person turns the direction on touching, where the goal counts as 1.
    #[schemars(range(min = 0, max = 1e6))]
    pub strength: f64,
    /// The distance over which that falls by a factor of e, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// How much a wall turns the direction on touching.
    #[schemars(range(min = 0, max = 1e6))]
    pub wall_strength: f64,
    /// The distance over which that falls by a factor of e, in metres.
    #[schemars(range(min = 0.001))]
    pub wall_range: f64,
}

impl Default for CollisionFreeSpeed {
    fn default() -> Self {
        Self {
            body: BODY,
            time_gap: 1.0,
            strength: 8.0,
            range: 0.1,
            wall_strength: 5.0,
            wall_range: 0.02,
        }
    }
}

/// Beyond a gap of this many ranges, repulsion is two billionths of its strength and is dropped.
const REACH: f64 = 20.0;

/// Repulsion is held to two to this power of its strength, so that its square stays a number.
const MAX_POWER: f64 = 29.0;

/// Neighbours are taken this many at a time, so that their arithmetic overlaps.
const BATCH: usize = 4;

impl CollisionFreeSpeed {
    /// From the `N` neighbours that begin at rank `first`. Several must all be in plain sight.
    #[inline(always)]
    fn repulsion<R: Real, const N: usize>(&self, view: &AgentView<R>, first: usize) -> Vec2<R> {
        let contact = 2.0 * self.body.radius;
        let reach = (contact + REACH * self.range).min(self.body.neighbor_distance);
        let rate = std::f64::consts::LOG2_E / self.range;
        let mut offsets = [view.zero(); N];
        let mut distances = [view.number(0.0); N];
        let mut powers = distances;
        let mut felt = [distances[0].above(0.0); N];
        for k in 0..N {
            // Whoever is no neighbour is out of reach, or at no offset and so adds nothing.
            let other = view.neighbor(first + k);
            felt[k] = other.offset.length_squared().below(reach * reach);
            if N == 1 {
                if !felt[k].any() {
                    return view.zero();
                }
                felt[k] = felt[k] & view.is_in_sight(&other);
            }
            offsets[k] = other.offset;
            distances[k] = other.offset.length();
            powers[k] = ((view.number(contact) - distances[k]) * rate).at_most(MAX_POWER);
        }
        let pushes = powers_of_two(powers);
        let mut sum = view.zero();
        for k in 0..N {
            sum += offsets[k] * (pushes[k] / distances[k].at_least(1e-12)).only(felt[k]);
        }
        sum * view.number(-self.strength)
    }
}

impl Model for CollisionFreeSpeed {
    const KIND: &'static str = "collision-free-speed";
    const TITLE: &'static str = "collision-free speed";
    const CITATIONS: &'static [&'static str] = &["tordeux2016"];
    const VERSION: u32 = 2;
    const SHARES_SURROUNDINGS: bool = true;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        let felt = self.body.radius + REACH * self.wall_range;
        Some(felt.max(self.body.neighbor_distance))
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let radius = self.body.radius;
        let (mut wish, preferred_speed) = view.preferred.polar();
        let batched = view.in_plain_sight() - view.in_plain_sight() % BATCH;
        for first in (0..batched).step_by(BATCH) {
            wish += self.repulsion::<R, BATCH>(view, first);
        }
        for rank in batched..view.neighbors() {
            wish += self.repulsion::<R, 1>(view, rank);
        }
        for rank in 0..view.boundaries() {
            let wall = view.side(rank);
            let felt = wall.present & wall.distance.below(radius + REACH * self.wall_range);
            if felt.any() {
                let push = ((-wall.distance + radius) * (1.0 / self.wall_range)).exponential();
                wish += (wall.away * (push * self.wall_strength)).only(felt);
            }
        }
        let direction = wish.unit();
        let speed = gap_ahead(view, direction, 2.0 * radius, view.number(2.0 * radius))
            * (1.0 / self.time_gap);
        direction
            * speed
                .at_least(0.0)
                .at_most(preferred_speed)
                .at_most(self.body.max_speed)
    }
}
