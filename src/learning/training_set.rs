//! The windows that a network learns from, and those that it is checked on.

use crate::metrics::forecast::{Window, Windows};
use crate::problem::Problem;
use crate::scene::{Intent, Recording, Track};

/// One training dataset.
pub struct TrainingDataset {
    pub recordings: Vec<Recording>,
    /// The base model's forecast of each window, for a residual.
    pub base: Option<Vec<Window>>,
}

/// A window, with everyone who takes part in it. Its samples are the base model's, if it has any.
#[derive(Clone, Copy)]
pub struct Example<'a> {
    pub recording: &'a Recording,
    pub window: &'a Window,
    pub present: &'a [usize],
}

/// One dataset, with its windows divided between training and validation.
struct DatasetSplit {
    recordings: Vec<Recording>,
    training: Vec<(Window, Vec<usize>)>,
    validation: Vec<(Window, Vec<usize>)>,
}

pub struct TrainingSet {
    pub windows: Windows,
    splits: Vec<DatasetSplit>,
}

/// Marks a metric's error about its windows as an error in the input data.
pub fn refusal(problem: Problem) -> Problem {
    Problem {
        kind: crate::problem::ProblemKind::Input,
        ..problem
    }
}

/// Each window and who is present in it, with the samples of `base`, which has the same windows.
pub fn windows_with_present(
    windows: &Windows,
    recordings: &[Recording],
    base: Option<Vec<Window>>,
) -> Result<Vec<(Window, Vec<usize>)>, Problem> {
    let mut found = windows.find(recordings).map_err(refusal)?;
    found
        .iter_mut()
        .zip(base.into_iter().flatten())
        .for_each(|((window, _), base)| window.samples = base.samples);
    Ok(found)
}

impl TrainingSet {
    /// The last `share` of each dataset's examples is for validation. Training windows that have a
    /// frame in common with those are dropped.
    pub fn new(
        training_datasets: Vec<TrainingDataset>,
        windows: &Windows,
        share: f64,
    ) -> Result<Self, Problem> {
        let length = windows.observe + windows.predict;
        let split = |(
            index,
            TrainingDataset {
                mut recordings,
                base,
            },
        ): (usize, _)| {
            recordings
                .iter_mut()
                .flat_map(|recording| &mut recording.tracks)
                .for_each(cache_intent);
            let mut training = windows_with_present(windows, &recordings, base).map_err(|_| {
                let cause = format!(
                    "nobody in dataset number {} of `train` is present for {length} frames",
                    index + 1
                );
                Problem::bad_input(
                    cause,
                    "leave it out, or lower the metric's `observe` and `predict`",
                )
            })?;
            let mut wanted = share
                * training
                    .iter()
                    .map(|(window, _)| window.tracks.len())
                    .sum::<usize>() as f64;
            let is_wanted = |(window, _): &&(Window, _)| {
                wanted -= window.tracks.len() as f64;
                wanted + window.tracks.len() as f64 > 0.0
            };
            let validation = training
                .split_off(training.len() - training.iter().rev().take_while(is_wanted).count());
            let first = &validation[0].0;
            training.retain(|(window, _)| {
                window.recording < first.recording || window.frame + length as i64 <= first.frame
            });
            Ok(DatasetSplit {
                recordings,
                training,
                validation,
            })
        };
        let splits: Vec<DatasetSplit> = training_datasets
            .into_iter()
            .enumerate()
            .map(split)
            .collect::<Result<_, Problem>>()?;
        if splits.iter().all(|split| split.training.is_empty()) {
            let help = "train on longer recordings, or lower `validation`, or the metric's `observe` and `predict`";
            return Err(Problem::bad_input(
                "no window is left to train on beside those for validation",
                help,
            ));
        }
        Ok(Self {
            windows: windows.clone(),
            splits,
        })
    }

    pub fn recordings(&self) -> impl Iterator<Item = &Recording> + Clone {
        self.splits.iter().flat_map(|split| &split.recordings)
    }

    /// Each dataset's time step.
    pub fn steps(&self) -> impl Iterator<Item = f64> {
        self.splits.iter().map(|split| split.recordings[0].dt())
    }

    pub fn training(&self) -> impl Iterator<Item = Example<'_>> {
        self.splits
            .iter()
            .flat_map(|split| examples(&split.recordings, &split.training))
    }

    pub fn validation(&self) -> impl Iterator<Item = Example<'_>> {
        self.splits
            .iter()
            .flat_map(|split| examples(&split.recordings, &split.validation))
    }
}

pub fn examples<'a>(
    recordings: &'a [Recording],
    windows: &'a [(Window, Vec<usize>)],
) -> impl Iterator<Item = Example<'a>> {
    windows.iter().map(|(window, present)| Example {
        recording: &recordings[window.recording],
        window,
        present,
    })
}

/// Stores a track's goal and desired speed, so that the median behind the latter is computed only
/// once.
fn cache_intent(track: &mut Track) {
    track.intent = Some(Intent {
        goal: track.goal(),
        speed: track.desired_speed(),
        left_after: None,
    });
}

/// Runs of whole windows with at least `size` scored pedestrians each, but for the last.
pub fn batches<'a, 'b>(
    mut rest: &'a [Example<'b>],
    size: usize,
) -> impl Iterator<Item = &'a [Example<'b>]> {
    std::iter::from_fn(move || {
        let mut pedestrians = 0;
        let is_short = |example: &&Example| {
            let before = pedestrians;
            pedestrians += example.window.tracks.len();
            before < size
        };
        let count = rest.iter().take_while(is_short).count();
        rest.split_off(..count).filter(|batch| !batch.is_empty())
    })
}

pub fn pedestrians(examples: &[Example]) -> usize {
    examples
        .iter()
        .map(|example| example.window.tracks.len())
        .sum()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::scene::{Geometry, Vec2};

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn validation_has_its_share_and_no_frame_of_training(
            spans in prop::collection::vec((0..60i64, 1..40usize), 0..12),
            share in 0.01..0.5f64,
            size in 1..30usize,
        ) {
            let track = |(id, (first, length)): (usize, (i64, usize))| Track::new(id.to_string(), first, vec![(Vec2::ZERO, Vec2::ZERO); length]);
            let tracks = spans.into_iter().chain([(-30, 130)]).enumerate().map(track).collect();
            let recordings = vec![Recording::new(0.4, tracks, Geometry::default())];
            let windows = Windows { observe: 3, predict: 4, ..Windows::default() };
            let all: usize = windows.find(&recordings).unwrap().iter().map(|(window, _)| window.tracks.len()).sum();
            let training_set = TrainingSet::new(vec![TrainingDataset { recordings, base: None }], &windows, share).unwrap();

            let training: Vec<_> = training_set.training().collect();
            let validation: Vec<_> = training_set.validation().collect();
            prop_assert!(training.last().unwrap().window.frame + 4 < validation[0].window.frame - 2);
            prop_assert!(pedestrians(&validation) as f64 >= share * all as f64);
            prop_assert!((pedestrians(&validation[1..]) as f64) < share * all as f64);
            let sizes: Vec<usize> = batches(&training, size).map(pedestrians).collect();
            prop_assert_eq!(sizes.iter().sum::<usize>(), pedestrians(&training));
            prop_assert!(sizes.iter().rev().skip(1).all(|&batch_size| batch_size >= size));
        }
    }
}
