//! Helbing and Molnár 1995, "Social force model for pedestrian dynamics".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::{AgentView, Boundary};
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The first social force model (Helbing and Molnár 1995): elliptical repulsion that leaves room
/// for the other's next step, a field of view, attractors and fluctuations. Bodies have no size.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SocialForceElliptical {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// V0, the potential between pedestrians at distance zero, in m²/s².
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// sigma, the decay distance of that potential, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// U0, the potential of a wall at distance zero, in m²/s².
    #[schemars(range(min = 0, max = 1e4))]
    pub wall_strength: f64,
    /// R, the decay distance of that potential, in metres.
    #[schemars(range(min = 0.001))]
    pub wall_range: f64,
    /// The other's velocity times this gives the ellipse's second focus, in seconds.
    #[schemars(range(min = 0, max = 100))]
    pub step_time: f64,
    /// tau, the time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// The whole angle of sight around the way to the goal, in degrees.
    #[schemars(range(min = 0, max = 360))]
    pub field_of_view: f64,
    /// The weight of people and attractors outside it.
    #[schemars(range(min = 0, max = 1))]
    pub behind: f64,
    /// Pedestrians shun others as if those were this much farther to the left, in metres, and so
    /// pass on the right. Negative: on the left. Unset: neither, as in the paper.
    #[schemars(range(min = -10, max = 10))]
    pub keep_right: Option<f64>,
    /// Nobody walks faster than this multiple of their desired speed. The paper has 1.3. Unset: only
    /// `max_speed` holds.
    #[schemars(range(min = 1, max = 100))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_speed_ratio: Option<f64>,
    /// Places that draw pedestrians.
    pub attractors: Vec<Attractor>,
    /// Seeded random changes of velocity in simulations: their standard deviation over one second,
    /// in m/s. Entropy and one-step predictions leave them out.
    #[schemars(range(min = 0, max = 100))]
    pub fluctuation: f64,
}

/// A well of potential, `-strength * exp(-distance / range - time / fading_time)`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Attractor {
    /// Where it is, in metres.
    pub center: [f64; 2],
    /// The well's depth, in m²/s².
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// Its decay distance, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// The decay time of interest in it from the scene's start, in seconds. Unset: it lasts.
    #[schemars(range(min = 0.001))]
    pub fading_time: Option<f64>,
}

impl Default for SocialForceElliptical {
    fn default() -> Self {
        Self {
            body: Body {
                substep: Some(0.05),
                ..Body::DEFAULT
            },
            strength: 2.1,
            range: 0.3,
            wall_strength: 10.0,
            wall_range: 0.2,
            step_time: 2.0,
            relaxation_time: 0.5,
            field_of_view: 200.0,
            behind: 0.5,
            keep_right: None,
            max_speed_ratio: None,
            attractors: Vec::new(),
            fluctuation: 0.0,
        }
    }
}

impl Model for SocialForceElliptical {
    const KIND: &'static str = "social-force-elliptical";
    const TITLE: &'static str = "elliptical social force";
    const CITATIONS: &'static [&'static str] = &["helbing1995"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    fn fluctuation(&self) -> f64 {
        self.fluctuation
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let heading = view.to_goal.unit();
        let least_cosine = libm::cos(self.field_of_view.to_radians() / 2.0);
        let mut acceleration = view.relaxation(self.relaxation_time);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            if other.present.any() {
                let offset = match self.keep_right {
                    Some(shift) => other.offset + heading.left() * shift,
                    None => other.offset,
                };
                let push = self.repulsion(-offset, other.velocity * self.step_time);
                acceleration += (push * attention(heading, -push, least_cosine, self.behind))
                    .only(other.present);
            }
        }
        for rank in 0..view.boundaries() {
            acceleration += wall_push(&view.boundary(rank), self.wall_strength, self.wall_range);
        }
        for attractor in &self.attractors {
            let (towards, distance) = view.offset_to(attractor.center.into()).polar();
            let age = attractor.fading_time.map_or(0.0, |time| view.time() / time);
            let pull = towards
                * ((distance * (-1.0 / attractor.range) - age).exponential()
                    * (attractor.strength / attractor.range));
            acceleration += pull * attention(heading, pull, least_cosine, self.behind);
        }
        let velocity = view.accelerated(acceleration, self.body.max_speed);
        match self.max_speed_ratio {
            Some(ratio) => velocity.capped(view.desired_speed() * ratio),
            None => velocity,
        }
    }
}

impl SocialForceElliptical {
    /// Minus the gradient of `V0 exp(-b / sigma)`.
    #[inline(always)]
    fn repulsion<R: Real>(&self, from_other: Vec2<R>, step: Vec2<R>) -> Vec2<R> {
        let Ellipse {
            major,
            minor,
            outwards,
        } = ellipse(from_other, step);
        let slope = (minor * (-1.0 / self.range)).exponential() * (self.strength / self.range);
        outwards * (slope * major / (minor * 4.0))
    }
}

pub(super) struct Ellipse<R> {
    /// The whole major axis.
    major: R,
    /// b, half of the minor axis.
    pub minor: R,
    /// The direction in which it grows; not a unit vector.
    pub outwards: Vec2<R>,
}

/// The ellipse through us whose foci are the other and the end of their `step`.
#[inline(always)]
pub(super) fn ellipse<R: Real>(from_other: Vec2<R>, step: Vec2<R>) -> Ellipse<R> {
    let (near, near_distance) = from_other.polar();
    let (far, far_distance) = (from_other - step).polar();
    let major = near_distance + far_distance;
    let minor = (major * major - step.length_squared())
        .at_least(1e-6)
        .sqrt()
        * 0.5;
    Ellipse {
        major,
        minor,
        outwards: near + far,
    }
}

#[inline(always)]
pub(super) fn attention<R: Real>(
    heading: Vec2<R>,
    source: Vec2<R>,
    least_cosine: f64,
    behind: f64,
) -> R {
    let unseen = heading.dot(source).below(source.length() * least_cosine);
    R::select(unseen, heading.x.constant(behind), heading.x.constant(1.0))
}

/// Minus the gradient of `strength * exp(-distance / range)`.
#[inline(always)]
pub(super) fn wall_push<R: Real>(wall: &Boundary<R>, strength: f64, range: f64) -> Vec2<R> {
    (wall.away * ((wall.distance * (-1.0 / range)).exponential() * (strength / range)))
        .only(wall.present)
}
