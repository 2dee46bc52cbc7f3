//! The error where the true path bends (Alahi et al. 2016).

use super::{BestOf, Window};
use crate::scene::Recording;

/// One pedestrian's frames in which they accelerate by more than the threshold.
pub struct Bends {
    pub frames: usize,
    /// The sum of the best sample's errors in those frames, in metres.
    pub error: f64,
}

/// The bends of each pedestrian of the window. The last predicted frame has no acceleration within
/// the window, and never counts.
pub fn bends(
    recordings: &[Recording],
    window: &Window,
    threshold: f64,
    best_of: BestOf,
) -> Vec<Bends> {
    let recording = &recordings[window.recording];
    let steps = window.samples[0].len() / window.tracks.len();
    let least_bend = threshold * recording.dt() * recording.dt();
    let mut counts = Vec::new();
    // By sample and pedestrian.
    let mut errors = vec![vec![0.0; window.tracks.len()]; window.samples.len()];
    for (pedestrian, &track) in window.tracks.iter().enumerate() {
        let track = &recording.tracks[track];
        let truth = &track.positions[track.index(window.frame)..][..=steps];
        let mut count = 0;
        for (step, &[before, at, after]) in truth.array_windows().enumerate() {
            if (after - at - (at - before)).length() > least_bend {
                count += 1;
                for (errors, sample) in errors.iter_mut().zip(&window.samples) {
                    errors[pedestrian] += (sample[pedestrian * steps + step] - at).length();
                }
            }
        }
        counts.push(count);
    }
    if best_of == BestOf::Scene {
        errors.sort_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum()));
        errors.truncate(1);
    }
    let one = |(pedestrian, frames): (usize, usize)| Bends {
        frames,
        error: errors
            .iter()
            .map(|sample| sample[pedestrian])
            .fold(f64::INFINITY, f64::min),
    };
    counts.into_iter().enumerate().map(one).collect()
}
