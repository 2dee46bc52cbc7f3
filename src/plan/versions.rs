//! The version of each stage's algorithm and encoding; each model has its own besides.
//!
//! Raise one whenever the same inputs give other bytes. `tests/cli/versions.rs` fails until you do.

pub const LOAD: u32 = 1;
pub const CALIBRATE: u32 = 1;
pub const SELECT: u32 = 1;
pub const RESAMPLE: u32 = 1;
pub const PERTURB: u32 = 1;
pub const VELOCITY: u32 = 1;
pub const SCENARIO: u32 = 1;
pub const SIMULATE: u32 = 1;
pub const FILTER: u32 = 1;
pub const SMOOTH: u32 = 1;
pub const ENTROPY: u32 = 1;
pub const DISPLACEMENT: u32 = 1;
pub const FLOW: u32 = 1;
pub const NAVIGATION: u32 = 1;
pub const PAIRS: u32 = 1;
pub const ROUTES: u32 = 1;
pub const FORECAST: u32 = 1;
pub const ACCURACY: u32 = 1;
pub const SEARCH: u32 = 1;
pub const FIT: u32 = 1;
pub const TRAIN: u32 = 1;
pub const WEIGHTS: u32 = 1;
pub const TRAINING: u32 = 1;
pub const OVERLAP: u32 = 1;
pub const INFER: u32 = 1;

/// A search computes these stages within its own.
pub const OF_OBJECTIVES: [u32; 10] =
    [SIMULATE, FILTER, SMOOTH, ENTROPY, DISPLACEMENT, FLOW, NAVIGATION, PAIRS, FORECAST, ACCURACY];
