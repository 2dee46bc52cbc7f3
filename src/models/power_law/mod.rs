//! Karamouzas, Skinner and Guy 2014, "Universal power law governing pedestrian interactions".
//!
//! The energy is `E = k / tau^2 * exp(-tau / tau0)`, and the force is `-dE/dtau * grad tau`.

mod simple;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::simple::PowerLawSimple;
use crate::models::agent_view::{AgentView, WallSegment};
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// The anticipatory power law of Karamouzas, Skinner and Guy (2014): repulsion grows as the time
/// until a collision shrinks.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PowerLaw {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// k, the scale of the interaction energy per unit of mass, in m².
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// tau0, the time to collision beyond which pedestrians lose interest, in seconds.
    #[schemars(range(min = 0.001))]
    pub time_horizon: f64,
    /// The time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// The limit on the total acceleration, in m/s².
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1e12))]
    pub max_acceleration: f64,
    /// Treat two pedestrians who overlap as the authors' code does: their contact distance becomes
    /// the depth of the overlap. Otherwise it becomes 99% of their distance.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub authors_overlap: bool,
    /// In one step, a repulsion at most stops the approach that causes it. Otherwise the force
    /// overshoots near contact, and a pedestrian rattles in front of a narrow gap.
    // A manifest's default differs from the struct's, on which programs rely.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(extend("default" = true))]
    pub limit_impulse: bool,
}

impl Default for PowerLaw {
    fn default() -> Self {
        Self {
            body: Body {
                neighbor_distance: 10.0,
                substep: Some(0.05),
                ..Body::DEFAULT
            },
            strength: 1.5,
            time_horizon: 3.0,
            relaxation_time: 0.54,
            max_acceleration: 20.0,
            authors_overlap: false,
            limit_impulse: false,
        }
    }
}

/// Bodies that already overlap are shrunk to this share of their distance, so that a time to
/// collision exists.
const SHRUNK: f64 = 0.99;

/// The minimum time to collision, in seconds, and the minimum speed of impact, in m/s. The force is
/// unbounded at zero of either.
const LEAST: f64 = 1e-3;

impl Model for PowerLaw {
    const KIND: &'static str = "power-law";
    const TITLE: &'static str = "power law";
    const CITATIONS: &'static [&'static str] = &["karamouzas2014"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let velocity = view.velocity;
        let radius = view.number(self.body.radius);
        let mut acceleration = view.relaxation(self.relaxation_time);
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let closing = velocity - other.velocity;
            let hit = match self.authors_overlap {
                true => Hit::on_pedestrian(other.offset, closing, radius * 2.0, other.present),
                false => Hit::on_disc(other.offset, closing, radius * 2.0, other.present),
            };
            if let Some(hit) = hit {
                // The other stops the other half of the approach.
                acceleration += self.repulsion(&hit, 2.0 * view.dt);
            }
        }
        for rank in 0..view.disc_obstacles() {
            let disc = view.disc(rank);
            if let Some(hit) =
                Hit::on_disc(disc.offset, velocity, radius + disc.radius, disc.present)
            {
                acceleration += self.repulsion(&hit, view.dt);
            }
        }
        for rank in 0..view.wall_segments() {
            let segment = view.segment(rank);
            if segment.present.any() {
                acceleration += self.wall_repulsion(&segment, velocity, radius, view.dt);
            }
        }
        view.accelerated(
            acceleration.capped(view.number(self.max_acceleration)),
            self.body.max_speed,
        )
    }
}

impl PowerLaw {
    /// With `limit_impulse`, it takes at least `braking_time` seconds to stop the approach.
    #[inline(always)]
    fn repulsion<R: Real>(&self, hit: &Hit<R>, braking_time: f64) -> Vec2<R> {
        let tau = hit.time.at_least(LEAST);
        let fading = 1.0 / self.time_horizon;
        let slope = (tau * -fading).exponential() * (tau * fading + 2.0) * self.strength;
        let mut size = slope / (tau * tau * tau * hit.impact);
        if self.limit_impulse {
            let per_speed = hit.normal.length_squared().at_least(LEAST * LEAST) * braking_time;
            size = size.at_most(hit.impact / per_speed);
        }
        (hit.normal * size).only(hit.happens)
    }

    /// A pedestrian first touches a wall on its flat side or on one of its corners.
    #[inline(always)]
    fn wall_repulsion<R: Real>(
        &self,
        segment: &WallSegment<R>,
        velocity: Vec2<R>,
        radius: R,
        dt: f64,
    ) -> Vec2<R> {
        let mut total = self.repulsion(&Hit::on_side(segment, velocity, radius), dt);
        let corners = [
            (
                segment.start,
                segment.before,
                segment.direction,
                segment.present,
            ),
            (
                segment.end,
                segment.direction,
                segment.after,
                segment.present & segment.owns_end(),
            ),
        ];
        for (corner, arriving, leaving, owned) in corners {
            if let Some(mut hit) = Hit::on_disc(corner, velocity, radius, owned) {
                hit.happens = hit.happens
                    & hit.normal.dot(arriving).above(0.0)
                    & hit.normal.dot(leaving).below(0.0);
                total += self.repulsion(&hit, dt);
            }
        }
        total
    }
}

/// A coming collision. The gradient of `time` with the pedestrian's position is `normal / impact`.
struct Hit<R: Real> {
    time: R,
    normal: Vec2<R>,
    impact: R,
    happens: R::Mask,
}

impl<R: Real> Hit<R> {
    /// Bodies that overlap are shrunk to a share of their distance.
    #[inline(always)]
    fn on_disc(offset: Vec2<R>, closing: Vec2<R>, contact: R, present: R::Mask) -> Option<Self> {
        let shrunk = (contact * contact).at_most(offset.length_squared() * (SHRUNK * SHRUNK));
        Self::at(offset, closing, [contact, shrunk], present)
    }

    /// Bodies that overlap are shrunk to the depth of their overlap. If they overlap even then, there
    /// is no hit ahead.
    #[inline(always)]
    fn on_pedestrian(
        offset: Vec2<R>,
        closing: Vec2<R>,
        contact: R,
        present: R::Mask,
    ) -> Option<Self> {
        let distance = offset.length();
        let shrunk = R::select(distance.below(contact), contact - distance, contact);
        Self::at(
            offset,
            closing,
            [contact, shrunk * shrunk],
            present & shrunk.below(distance),
        )
    }

    /// The first root of `|offset - closing * t|² = contact_squared`, if any lane has one ahead.
    /// `contact` is the distance at which the bodies touch before they are shrunk.
    #[inline(always)]
    fn at(
        offset: Vec2<R>,
        closing: Vec2<R>,
        [contact, contact_squared]: [R; 2],
        present: R::Mask,
    ) -> Option<Self> {
        let approach = offset.dot(closing);
        if !approach.above(0.0).any() {
            return None;
        }
        let distance_squared = offset.length_squared();
        let miss = offset.cross(closing);
        let discriminant = closing.length_squared() * contact_squared - miss * miss;
        let happens = present & approach.above(0.0) & discriminant.above(0.0);
        if !happens.any() {
            return None;
        }
        let impact = discriminant
            .at_least(contact * contact * (LEAST * LEAST))
            .sqrt();
        let time = (distance_squared - contact_squared) / (approach + impact);
        Some(Self {
            time,
            normal: closing * time - offset,
            impact,
            happens,
        })
    }

    #[inline(always)]
    fn on_side(segment: &WallSegment<R>, velocity: Vec2<R>, radius: R) -> Self {
        let normal = -segment.direction.left();
        let distance = -segment.start.dot(normal);
        let closing = -velocity.dot(normal);
        let impact = closing.at_least(LEAST);
        let time = (distance - radius.at_most(distance * SHRUNK)) / impact;
        let along = velocity.dot(segment.direction) * time;
        let within = !along.below(segment.start.dot(segment.direction))
            & along.below(segment.end.dot(segment.direction));
        Self {
            time,
            normal,
            impact,
            happens: segment.present & closing.above(LEAST) & within,
        }
    }
}
