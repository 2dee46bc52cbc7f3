//! Models that are trained: their settings, their training and their weights.
//!
//! Only `networks` needs the tensor library, and so the cargo feature `learned`.
#![cfg_attr(not(feature = "learned"), allow(dead_code))]

mod adam;
pub mod architecture;
mod augmentation;
mod control;
mod footprint;
mod forecast;
mod heading;
mod kinds;
#[cfg_attr(not(feature = "learned"), path = "absent.rs")]
mod networks;
mod overlap;
mod potential;
mod summary;
mod training;
mod training_metadata;
mod training_set;
mod weights;

pub use self::forecast::{forecast, warnings};
pub use self::summary::{FIGURES, QUANTITIES, summary};
pub use self::training::{Checkpoint, Training};
pub use self::training_set::{TrainingDataset, TrainingSet};
pub use self::weights::Weights;

pub const IS_BUILT: bool = cfg!(feature = "learned");

pub const HOW_TO_BUILD: &str = "build crowdlab with the cargo feature `learned`: in its source folder, \
                                run `cargo install --path . --locked --features learned`";
