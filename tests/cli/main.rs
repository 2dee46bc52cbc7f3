//! End-to-end tests through the `crowdlab` binary.

mod answers;
mod caching;
mod calibration;
mod cluster;
mod commands;
mod crowds;
#[cfg(feature = "polars")]
mod data_frames;
mod datasets;
mod determinism;
mod downloads;
mod entropy;
mod everyday_files;
mod experiments;
mod figures;
mod fitting;
mod floors;
mod forecasts;
mod ladders;
mod layers;
mod learned;
mod library;
mod manifest_versions;
mod manifests;
mod navigation;
mod own_metrics;
mod own_models;
mod own_output;
mod pedpy;
mod portability;

mod public_data;
mod quantities;
mod released;
mod reports;
mod robustness;
mod scenarios;
mod sharing;
#[cfg(target_os = "linux")]
mod terminal;
#[cfg(unix)]
mod tutorial;
mod unused;
mod versions;
mod video;
mod warnings;
mod watching;
mod workspace;
