//! Models that are trained: their settings, their training and their weights.
//!
//! Only `networks` needs the tensor library, and so the cargo feature `learned`.
#![cfg_attr(not(feature = "learned"), allow(dead_code))]

mod adam;
mod corpus;
pub mod design;
mod footprint;
mod forecast;
mod grounds;
mod heading;
#[cfg_attr(not(feature = "learned"), path = "absent.rs")]
mod networks;
mod overlap;
mod potential;
mod summary;
mod training;
mod weights;

pub use self::corpus::{Corpus, Lesson};
pub use self::forecast::{doubts, forecast};
pub use self::summary::{QUANTITIES, summary};
pub use self::training::{Checkpoint, Training};
pub use self::weights::Weights;

pub const IS_BUILT: bool = cfg!(feature = "learned");

pub const HOW_TO_BUILD: &str = "build crowdlab with the cargo feature `learned`: in its source folder, \
                                run `cargo install --path . --locked --features learned`";
