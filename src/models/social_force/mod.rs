//! Helbing, Farkas and Vicsek 2000, "Simulating dynamical features of escape panic", eqs. 1 to 3.

pub(crate) mod deep;
mod elliptical;
mod predictive;
mod simple;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::elliptical::{Attractor, SocialForceElliptical};
pub use self::predictive::SocialForcePredictive;
pub use self::simple::SocialForceSimple;
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The social force model of Helbing, Farkas and Vicsek (2000): exponential repulsion, with body
/// compression and sliding friction on contact.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SocialForce {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// A, the repulsion at the moment of touching, in newtons.
    #[schemars(range(min = 0, max = 1e7))]
    pub strength: f64,
    /// B, the distance over which repulsion falls by a factor of e, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// tau, the time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// k, the resistance of bodies to compression, in kg/s².
    #[schemars(range(min = 0, max = 1e9))]
    pub stiffness: f64,
    /// kappa, the sliding friction between bodies, in kg/(m s).
    #[schemars(range(min = 0, max = 1e9))]
    pub friction: f64,
    /// The mass of a pedestrian, in kilograms.
    #[schemars(range(min = 0.1))]
    pub mass: f64,
}

impl Default for SocialForce {
    fn default() -> Self {
        Self {
            body: Body {
                substep: Some(0.02),
                ..Body::DEFAULT
            },
            strength: 2000.0,
            range: 0.08,
            relaxation_time: 0.5,
            stiffness: 1.2e5,
            friction: 2.4e5,
            mass: 80.0,
        }
    }
}

/// Beyond a gap of this many ranges, repulsion is a ten-millionth of its strength and is dropped.
const REACH: f64 = 16.0;

impl Model for SocialForce {
    const KIND: &'static str = "social-force";
    const TITLE: &'static str = "social force";
    const CITATIONS: &'static [&'static str] = &["helbing2000"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        Some(self.body.radius + REACH * self.range)
    }

    #[inline]
    fn reach(&self) -> f64 {
        2.0 * self.body.radius + REACH * self.range
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let radius = self.body.radius;
        let reach = self.reach();
        let mut force = view.zero();
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let felt = other.present & other.offset.length_squared().below(reach * reach);
            if felt.any() {
                let (towards, distance) = other.offset.polar();
                let sliding = other.velocity - view.velocity;
                force += self
                    .push(-towards, -distance + 2.0 * radius, sliding, view.dt)
                    .only(felt);
            }
        }
        for rank in 0..view.boundaries() {
            let wall = view.boundary(rank);
            if wall.present.any() {
                let push = self.push(wall.away, -wall.distance + radius, -view.velocity, view.dt);
                force += push.only(wall.present);
            }
        }
        let acceleration = view.relaxation(self.relaxation_time) + force * (1.0 / self.mass);
        view.accelerated(acceleration, self.body.max_speed)
    }
}

impl SocialForce {
    /// The force from a body that overlaps by `overlap` and moves at `sliding` relative to us.
    #[inline(always)]
    fn push<R: Real>(&self, away: Vec2<R>, overlap: R, sliding: Vec2<R>, dt: f64) -> Vec2<R> {
        let squeeze = overlap.at_least(0.0);
        let normal =
            (overlap * (1.0 / self.range)).exponential() * self.strength + squeeze * self.stiffness;
        // Friction can stop the sliding within a step, but must not reverse it.
        let grip = (squeeze * self.friction).at_most(0.5 * self.mass / dt);
        away * normal + away.left() * (grip * sliding.dot(away.left()))
    }
}
