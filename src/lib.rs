//! Reproducible comparisons of pedestrian models with recorded trajectories.
//!
//! [`Run`] runs a manifest as the `crowdlab` command does, for example in a snapshot test:
//!
//! ```
//! # let cache = tempfile::tempdir()?;
//! let results = crowdlab::Run::new("experiments/paper.toml").cache(cache.path()).execute()?;
//! assert!(results.tables().contains("Table 7"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A manifest may also be text or values. With the feature `polars`, a dataset may be a data frame,
//! and `Results::frame` gives each table as one. Other crates can add a [`models::CustomModel`] or a
//! [`metrics::Metric`].
//!
//! [`scene`], [`models`] and [`metrics`] also work on their own, with no files and no cache.

mod calibration;
mod cli;
mod data;
#[doc(hidden)]
pub mod embedding;
mod engine;
mod experiment;
mod learning;
mod manifest;
pub mod metrics;
pub mod models;
mod plan;
mod problem;
mod report;
pub mod scene;
mod session;
mod simulation;

pub use cli::main;
pub use engine::Cancellation;
/// The version of polars whose data frames [`Run::dataset`] takes and [`Results::frame`] gives.
#[cfg(feature = "polars")]
pub use polars;
pub use problem::{Note, Place, Problem, ProblemKind, Severity};
pub use session::{Error, MetricRow, Progress, Results, Run, Table};

/// Property tests that try the same `cases` on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
