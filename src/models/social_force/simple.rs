//! The social force model as printed in the comparative study, eqs. 20 to 27. See `docs/paper.md`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// The comparative study's own social force (its eqs. 20 to 27), for reproducing its tables.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SocialForceSimple {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// A, the repulsion between pedestrians at distance zero, in newtons.
    #[schemars(range(min = 0, max = 1e7))]
    pub strength: f64,
    /// B, the decay distance of that repulsion, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// C, the repulsion of a wall at distance zero, in newtons.
    #[schemars(range(min = 0, max = 1e7))]
    pub wall_strength: f64,
    /// D, the decay distance of that repulsion, in metres.
    #[schemars(range(min = 0.001))]
    pub wall_range: f64,
    /// tau, the time taken to regain the preferred velocity, in seconds.
    #[schemars(range(min = 0.001))]
    pub relaxation_time: f64,
    /// The limit on the total force, in newtons.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub max_force: f64,
    /// The mass of a pedestrian, in kilograms.
    #[schemars(range(min = 0.1))]
    pub mass: f64,
    /// Eq. 21 as printed pulls overlapping pedestrians together; the text says that it parts them.
    /// True follows the print, false the text.
    pub overlap_attracts: bool,
}

impl Default for SocialForceSimple {
    fn default() -> Self {
        Self {
            body: Body {
                radius: 0.2,
                ..Body::DEFAULT
            },
            strength: 2.1,
            range: 0.3,
            wall_strength: 10.0,
            wall_range: 0.2,
            relaxation_time: 0.5,
            max_force: 1000.0,
            mass: 1.0,
            overlap_attracts: true,
        }
    }
}

impl Model for SocialForceSimple {
    const KIND: &'static str = "social-force-simple";
    const TITLE: &'static str = "simple social force";
    const CITATIONS: &'static [&'static str] = &["helbing1995", "comparative-study"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let contact = 2.0 * self.body.radius;
        let sign = if self.overlap_attracts { 1.0 } else { -1.0 };
        let mut force = (view.preferred - view.velocity) * (1.0 / self.relaxation_time);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let (towards, distance) = other.offset.polar();
            let overlapping = (distance - contact) / distance.at_least(1e-6) * sign;
            let factor = R::select(distance.below(contact), overlapping, view.number(1.0));
            let repulsion = (distance * (-1.0 / self.range)).exponential() * self.strength * factor;
            force += (-towards * repulsion).only(other.present);
        }
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            let repulsion =
                (wall.distance * (-1.0 / self.wall_range)).exponential() * self.wall_strength;
            force += (wall.away * repulsion).only(wall.present);
        }
        let acceleration = force.capped(view.number(self.max_force)) * (1.0 / self.mass);
        view.accelerated(acceleration, self.body.max_speed)
    }
}
