//! From files to recordings: `load`, then `calibration`, `selection`, `resample`, `perturbation`
//! and `velocity`.

pub mod agents;
pub mod calibration;
pub mod columns;
pub mod download;
pub mod files;
pub mod floors;
pub mod formats;
pub mod frame;
pub mod guard;
pub mod kept;
pub mod load;
pub mod parquet;
pub mod part;
pub mod perturbation;
mod placeholders;
pub mod plausibility;
pub mod portable_names;
pub mod predictions;
mod projection;
mod quoting;
pub mod raw;
mod reading;
pub mod resample;
mod samples;
mod sampling;
pub mod selection;
pub mod siting;
#[cfg(test)]
mod tests;
pub mod text;
pub mod velocity;
pub mod video;

pub use formats::Format;
pub use quoting::quoted;
pub use reading::{Column, Reading, TimeUnit, Unit};
