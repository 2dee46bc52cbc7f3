//! Pedestrian models, and the simulator that moves a crowd with them.
//!
//! ```
//! use crowdlab::models::{Dynamics, Orca, simulate};
//! use crowdlab::scene::{Geometry, Recording, Track, Vec2};
//!
//! let velocity = Vec2::new(1.0, 0.0);
//! let walk = (0..10).map(|k| (Vec2::new(0.5 * f64::from(k), 0.0), velocity));
//! let recording = Recording::new(0.5, vec![Track::new("a", 0, walk)], Geometry::default());
//!
//! let mut orca = Orca::default();
//! orca.body.radius = 0.3;
//! let simulated = simulate(&Dynamics::from(orca), &recording, 0);
//! assert!((simulated.tracks()[0].positions()[9].x - 4.5).abs() < 1e-9);
//! ```

pub(crate) mod chance;
mod constant_velocity;
pub(crate) mod crowd;
mod custom;
pub(crate) mod deep_social_force;
mod dynamics;
mod external;
pub(crate) mod forecasters;
pub(crate) mod guidance;
pub(crate) mod layouts;
mod model;
mod orca;
mod power_law;
mod power_law_simple;
pub(crate) mod scenario;
pub(crate) mod simulator;
mod situation;
mod social_force;
mod social_force_elliptical;
mod social_force_predictive;
mod social_force_simple;
mod spacetime;
mod steering;
pub(crate) mod surroundings;
mod view;

pub use constant_velocity::ConstantVelocity;
pub(crate) use custom::kinds;
pub use custom::{CustomModel, register};
pub use dynamics::Dynamics;
pub(crate) use dynamics::{Kind, Sight, Steps};
pub(crate) use external::External;
pub use model::{Body, Guidance, RouteChoice};
pub use orca::{LeastEffort, Orca};
pub use power_law::PowerLaw;
pub use power_law_simple::PowerLawSimple;
pub use simulator::simulate;
pub use social_force::SocialForce;
pub use social_force_elliptical::{Attractor, SocialForceElliptical};
pub use social_force_predictive::SocialForcePredictive;
pub use social_force_simple::SocialForceSimple;
pub use spacetime::Spacetime;
pub use steering::Steering;
pub use view::{Neighbor, View, Wall};

/// The models that are written over lanes.
const KINDS: &[Kind] = &[
    Kind::of::<ConstantVelocity>(),
    Kind::of::<Orca>(),
    Kind::of::<SocialForce>(),
    Kind::of::<SocialForceElliptical>(),
    Kind::of::<SocialForcePredictive>(),
    Kind::of::<SocialForceSimple>(),
    Kind::of::<PowerLaw>(),
    Kind::of::<PowerLawSimple>(),
    Kind::of::<Steering>(),
    Kind::of::<LeastEffort>(),
    Kind::of::<Spacetime>(),
    Kind::of::<forecasters::Sampled>(),
    Kind::of::<forecasters::Linear>(),
    Kind::of::<forecasters::Predictions>(),
];

#[cfg(test)]
mod tests;
