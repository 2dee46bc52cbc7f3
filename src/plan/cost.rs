//! How long a stage takes, to within a factor of about ten. It only decides how tasks are packed.

use crate::engine::StageSpec;

/// Seconds on one core, for inputs of `bytes`. A sample of a track is 32 bytes, and a scenario's
/// pedestrian 56.
pub fn seconds(stage: &StageSpec, bytes: u64) -> f64 {
    let megabytes = bytes as f64 / 1e6;
    let number = |name| stage.fact::<f64>(name);
    let substeps = number("substep").map_or(1.0, |substep| {
        (number("dt").unwrap_or(0.4) / substep).max(1.0)
    });
    let per_megabyte = match stage.kind.as_str() {
        "smooth" | "filter" => {
            (0.5 + 0.1 * substeps) * (number("members").unwrap_or(0.0) / 40.0).max(1.0)
        }
        "simulate" => 0.01 * substeps * number("steps").unwrap_or(1.0),
        "forecast" => 0.2 * substeps * number("samples").unwrap_or(1.0),
        "search" | "check" | "sample" => 10.0 * substeps,
        "train" => 5.0,
        "infer" => 2.0 * number("samples").unwrap_or(1.0),
        _ => 0.05,
    };
    0.001 + megabytes * per_megabyte
}
