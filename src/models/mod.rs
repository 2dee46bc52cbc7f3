//! Pedestrian models: each gives the next velocity of a pedestrian, from what that pedestrian sees.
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

mod agent_view;
mod baselines;
mod centrifugal_force;
mod dynamics;
mod foreign;
mod headway;
mod heuristics;
mod model;
mod modifiers;
mod orca;
pub(crate) mod parameter_names;
mod power_law;
pub(crate) mod social_force;
mod spacetime;
mod steering;
pub(crate) mod surroundings;

pub use baselines::{ConstantVelocity, GoalOnly};
pub(crate) use baselines::{InitialVelocity, Predictions, Trajectories};
pub use centrifugal_force::CentrifugalForce;
pub use dynamics::Dynamics;
pub(crate) use dynamics::{Kind, Sight, Steps};
pub use foreign::{CustomModel, Neighbor, View, Wall, register};
pub(crate) use foreign::{External, Function, Python, kinds};
pub use headway::{AnticipationVelocity, CollisionFreeSpeed, LookAhead};
pub use heuristics::Heuristics;
pub(crate) use model::Model;
pub use model::{Body, Guidance, RouteChoice};
pub(crate) use modifiers::VelocityModifiers;
pub use orca::{LeastEffort, Orca};
pub use power_law::{PowerLaw, PowerLawSimple};
pub use social_force::{
    Attractor, SocialForce, SocialForceElliptical, SocialForcePredictive, SocialForceSimple,
};
pub use spacetime::Spacetime;
pub use steering::Steering;

// This is its public path. No model uses it.
pub use crate::simulation::simulate;

/// The models that are written over lanes.
pub(crate) const KINDS: &[Kind] = &[
    Kind::of::<ConstantVelocity>(),
    Kind::of::<GoalOnly>(),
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
    Kind::of::<CollisionFreeSpeed>(),
    Kind::of::<AnticipationVelocity>(),
    Kind::of::<LookAhead>(),
    Kind::of::<CentrifugalForce>(),
    Kind::of::<Heuristics>(),
    Kind::of::<baselines::Sampled>(),
    Kind::of::<baselines::Linear>(),
    Kind::of::<baselines::Predictions>(),
    Kind::of::<baselines::Trajectories>(),
];
