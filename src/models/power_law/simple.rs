//! The power law as printed in the comparative study, eqs. 28 to 32. See `docs/paper.md`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::Real;

/// The comparative study's own power law (its eqs. 28 to 32), for reproducing its tables. A force
/// of fixed size pulls towards the goal, so there is no desired speed, and walls exert no force.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PowerLawSimple {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// alpha, the scale of the repulsion, in N m².
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// tau0, the time over which the repulsion falls by a factor of e, in seconds.
    #[schemars(range(min = 0.001))]
    pub time_horizon: f64,
    /// K_goal, the pull towards the goal, in newtons.
    #[schemars(range(min = 0, max = 1e7))]
    pub goal_force: f64,
    /// The mass of a pedestrian, in kilograms.
    #[schemars(range(min = 0.1))]
    pub mass: f64,
    /// Eq. 28 as printed repels pedestrians who move apart, not those who approach. True follows
    /// the print, false mends the sign.
    pub repel_receding: bool,
}

impl Default for PowerLawSimple {
    fn default() -> Self {
        Self {
            body: Body {
                radius: 0.2,
                ..Body::DEFAULT
            },
            strength: 2.0,
            time_horizon: 1.4,
            goal_force: 1.0,
            mass: 1.0,
            repel_receding: false,
        }
    }
}

impl Model for PowerLawSimple {
    const KIND: &'static str = "power-law-simple";
    const TITLE: &'static str = "simple power law";
    const CITATIONS: &'static [&'static str] = &["karamouzas2014", "comparative-study"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        Some(0.0)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let contact = 2.0 * self.body.radius;
        let sign = if self.repel_receding { -1.0 } else { 1.0 };
        let mut force = view.to_goal.unit() * self.goal_force;
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let (towards, distance) = other.offset.polar();
            let closing = view.velocity - other.velocity;
            let tau = other.offset.dot(closing) / closing.length_squared().at_least(1e-12) * sign;
            let factor = R::select(
                distance.below(contact),
                -distance + contact,
                view.number(1.0),
            );
            let decay = (tau * (-1.0 / self.time_horizon))
                .at_most(0.0)
                .exponential();
            let repulsion = decay * factor * self.strength / (distance * distance).at_least(1e-6);
            force += (-towards * repulsion).only(other.present & tau.above(0.0));
        }
        view.accelerated(force * (1.0 / self.mass), self.body.max_speed)
    }
}
