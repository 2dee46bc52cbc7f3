//! What a network keeps of its training data beside its weights.

use serde::{Deserialize, Serialize};

use super::architecture::Architecture;
use super::heading::{along, heading};
use super::overlap::Sketch;
use super::training_set::{Example, TrainingSet};
use crate::metrics::forecast::Windows;
use crate::problem::Problem;
use crate::scene::{Recording, Vec2};

/// The most frames in a window. The tensor library walks its graph by recursion.
const LONGEST_WINDOW: usize = 200;

/// Time steps that differ by less than this share count as the same.
const DT_TOLERANCE: f64 = 0.02;

#[derive(Clone, Serialize, Deserialize)]
pub struct TrainingMetadata {
    pub dt: f64,
    pub observe: usize,
    pub predict: usize,
    /// The lower left and the upper right corner of all positions.
    pub bounds: [Vec2; 2],
    /// For each predicted step, the base model's mean squared error along and across the heading.
    pub base_variance: Vec<Vec2>,
    pub steps_seen: Sketch,
}

impl TrainingMetadata {
    pub fn of(architecture: &Architecture, training_set: &TrainingSet) -> Result<Self, Problem> {
        let Windows {
            observe, predict, ..
        } = training_set.windows.clone();
        let recordings = training_set.recordings();
        let positions = recordings
            .clone()
            .flat_map(|recording| &recording.tracks)
            .flat_map(|track| &track.positions);
        let training: Vec<Example> = training_set.training().collect();
        let metadata = Self {
            dt: training[0].recording.dt(),
            observe,
            predict,
            bounds: Vec2::bounds(positions.copied()).unwrap_or_default(),
            base_variance: base_variance(&training, observe, predict),
            steps_seen: Sketch::of(recordings.clone()),
        };
        metadata.check(architecture)?;
        if !architecture.traits().takes_steps && metadata.check_time_step(recordings).is_err() {
            let steps: Vec<String> = training_set.steps().map(|dt| format!("{dt:.4}")).collect();
            let cause = format!(
                "the datasets in `train` have steps of {} s, and a network knows one",
                steps.join(", ")
            );
            return Err(Problem::bad_input(cause, "give them all the same `dt`"));
        }
        Ok(metadata)
    }

    pub fn check(&self, architecture: &Architecture) -> Result<(), Problem> {
        if self.observe.saturating_add(self.predict) > LONGEST_WINDOW {
            let cause = format!("a learned model takes windows of at most {LONGEST_WINDOW} frames");
            return Err(Problem::bad_input(
                cause,
                "lower `observe` and `predict`, and give the dataset a longer `dt`",
            ));
        }
        let variances = if architecture.traits().has_base {
            self.predict
        } else {
            0
        };
        let is_whole = self.observe >= 2
            && self.predict >= 1
            && self.dt > 0.0
            && self.base_variance.len() == variances
            && self
                .base_variance
                .iter()
                .all(|variance| variance.x.min(variance.y) >= 1e-7);
        is_whole.then_some(()).ok_or_else(|| {
            Problem::bad_input("its account of its windows is damaged", "train it again")
        })
    }

    /// Fails unless `recordings` have the time step of the training data, the only one that a
    /// forecaster knows.
    pub fn check_time_step<'a>(
        &self,
        recordings: impl IntoIterator<Item = &'a Recording>,
    ) -> Result<(), Problem> {
        match recordings
            .into_iter()
            .find(|recording| (recording.dt() / self.dt - 1.0).abs() > DT_TOLERANCE)
        {
            Some(other) => Err(Problem::bad_input(
                format!(
                    "the network is for steps of {:.4} s, but this dataset has steps of {:.4} s",
                    self.dt,
                    other.dt()
                ),
                format!(
                    "resample the dataset with dt = {}",
                    (self.dt * 1e6).round() / 1e6
                ),
            )),
            None => Ok(()),
        }
    }
}

fn base_variance(examples: &[Example], observe: usize, predict: usize) -> Vec<Vec2> {
    let mut sums = vec![Vec2::ZERO; predict];
    let mut count = 0.0;
    for Example {
        recording, window, ..
    } in examples
    {
        let Some(base) = window.samples.first() else {
            return Vec::new();
        };
        for (&track, path) in window.tracks.iter().zip(base.chunks(predict)) {
            let track = &recording.tracks[track];
            let (past, future) = track.positions.split_at(track.index(window.frame) + 1);
            let heading = heading(&past[past.len() - observe..]);
            for (sum, (&guess, &truth)) in sums.iter_mut().zip(path.iter().zip(future)) {
                let error = along(heading, guess - truth);
                *sum += Vec2::new(error.x * error.x, error.y * error.y);
            }
            count += 1.0;
        }
    }
    // A square millimetre keeps the weights of the merge defined for a base that is never wrong.
    sums.into_iter()
        .map(|sum| sum / count + Vec2::new(1e-6, 1e-6))
        .collect()
}
