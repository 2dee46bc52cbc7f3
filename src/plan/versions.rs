//! The version of each stage's algorithm and encoding; each reader, model and metric has its own
//! besides.
//!
//! Raise one whenever the same inputs give other bytes. `tests/cli/versions.rs` fails until you do.

pub const LOAD: u32 = 3;
pub const CALIBRATE: u32 = 2;
pub const SELECT: u32 = 1;
pub const RESAMPLE: u32 = 2;
pub const PART: u32 = 1;
pub const SITE: u32 = 1;
pub const GOALS: u32 = 1;
pub const PERTURB: u32 = 1;
pub const VELOCITY: u32 = 1;
pub const SCENARIO: u32 = 1;
pub const OBSERVED: u32 = 1;
pub const SIMULATE: u32 = 2;

pub const FORECAST: u32 = 1;
pub const IMPORTED_FORECAST: u32 = 2;

pub const SEARCH: u32 = 1;
pub const FIT: u32 = 1;
pub const CHECK: u32 = 1;
pub const SENSITIVITY: u32 = 1;
pub const TRAIN: u32 = 1;
pub const WEIGHTS: u32 = 1;
pub const TRAINING: u32 = 1;
pub const OVERLAP: u32 = 1;
pub const INFER: u32 = 1;
