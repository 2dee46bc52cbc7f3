//! The stage that trains for one epoch.

use super::versions;
use crate::engine::StageSpec;
use crate::learning::architecture::Architecture;
use crate::learning::{Checkpoint, Training, TrainingDataset, TrainingSet};
use crate::metrics::forecast::Windows;
use crate::problem::Problem;

/// What each epoch of one training knows.
pub struct TrainingJob {
    pub architecture: Architecture,
    pub training: Training,
    pub windows: Windows,
    pub seed: u64,
}

impl TrainingJob {
    pub fn spec(&self) -> StageSpec {
        // More epochs continue the same training, and the seed that counts is added below.
        let training = Training {
            epochs: 0,
            seed: None,
            ..self.training.clone()
        };
        StageSpec::new("train", versions::TRAIN)
            .with_fields(&self.architecture.trained_parameters())
            .with_fields(&training)
            .with("observe", &self.windows.observe)
            .with("predict", &self.windows.predict)
            .with("seed", &self.seed)
    }

    /// `earlier` is the epoch before, if there is one.
    pub fn epoch(
        &self,
        datasets: Vec<TrainingDataset>,
        earlier: Option<Checkpoint>,
        progress: &dyn Fn(&str),
    ) -> Result<Checkpoint, Problem> {
        let Self {
            architecture,
            training,
            windows,
            seed,
        } = self;
        let earlier = match earlier {
            Some(earlier) if earlier.has_stopped() => return Ok(earlier),
            earlier => earlier,
        };
        let training_set = TrainingSet::new(datasets, windows, training.validation)?;
        let mut checkpoint = match earlier {
            Some(earlier) => earlier,
            None => Checkpoint::untrained(architecture, training, &training_set, *seed)?,
        };
        checkpoint.advance(architecture, training, &training_set, *seed, progress)?;
        Ok(checkpoint)
    }
}
