//! Ghorbani, "Spacetime metric for pedestrian movement", eq. 23 and Table 1.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::agent_view::AgentView;
use super::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// Ghorbani's spacetime model: pedestrians have no inertia, and move down a potential that is a
/// cone at the goal plus a hill on each person and obstacle.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Spacetime {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// The potential between two pedestrians who touch, in m²/s².
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// The decay distance of that potential, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// The potential of a wall that a pedestrian touches, in m²/s².
    #[schemars(range(min = 0, max = 1e4))]
    pub wall_strength: f64,
    /// The decay distance of that potential, in metres.
    #[schemars(range(min = 0.001))]
    pub wall_range: f64,
    /// c0: the velocity is minus this times the gradient, in seconds. The cone's slope is the
    /// desired speed divided by it.
    #[schemars(range(min = 0.001, max = 100))]
    pub response_time: f64,
}

impl Default for Spacetime {
    fn default() -> Self {
        let body = Body {
            radius: 0.2,
            substep: Some(0.1),
            ..Body::DEFAULT
        };
        Self {
            body,
            strength: 10.0,
            range: 0.3,
            wall_strength: 10.0,
            wall_range: 0.2,
            response_time: 0.1,
        }
    }
}

impl Spacetime {
    /// The potential of a person whose centre is `distance` away.
    #[inline(always)]
    pub(crate) fn of_person<R: Real>(&self, distance: R) -> R {
        ((distance - 2.0 * self.body.radius) * (-1.0 / self.range)).exponential() * self.strength
    }

    /// The potential of a wall whose surface is `distance` away.
    #[inline(always)]
    pub(crate) fn of_wall<R: Real>(&self, distance: R) -> R {
        ((distance - self.body.radius) * (-1.0 / self.wall_range)).exponential()
            * self.wall_strength
    }
}

impl Model for Spacetime {
    const KIND: &'static str = "spacetime";
    const TITLE: &'static str = "spacetime";
    const CITATIONS: &'static [&'static str] = &["ghorbani-spacetime"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let mut downhill = view.zero();
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let (towards, distance) = other.offset.polar();
            downhill +=
                (-towards * (self.of_person(distance) * (1.0 / self.range))).only(other.present);
        }
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            downhill += (wall.away * (self.of_wall(wall.distance) * (1.0 / self.wall_range)))
                .only(wall.present);
        }
        (view.preferred + downhill * self.response_time).capped(view.number(self.body.max_speed))
    }
}
