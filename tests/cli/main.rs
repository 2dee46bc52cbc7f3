//! End-to-end tests through the `crowdlab` binary.

mod caching;
mod commands;
mod datasets;
mod determinism;
mod downloads;
mod entropy;
mod experiments;
mod manifests;
mod public_data;
mod reports;
mod robustness;
mod scenarios;
mod sharing;
mod versions;
mod video;
mod workspace;
