//! The vocabulary of everything else: numbers, vectors, tracks, walls and neighbour search.

pub(crate) mod bounds;
mod clock;
pub(crate) mod clusters;
pub(crate) mod contact;
mod geometry;
pub(crate) mod neighbors;
mod partition;
pub(crate) mod paths;
pub(crate) mod polygon;
pub(crate) mod random;
pub(crate) mod real;
mod recording;
pub(crate) mod region;
pub(crate) mod simd;
pub(crate) mod site;
pub(crate) mod stored;
mod vec2;
pub(crate) mod walls;

pub(crate) use clock::Clock;
pub use geometry::{Disc, Geometry};
pub(crate) use recording::{Frame, Intent, Outcome, Source, median};
pub use recording::{Recording, Track};
pub(crate) use site::Site;
pub use vec2::Vec2;
