//! The stage that trains for one epoch.

use serde_json::{Value, json};

use super::versions;
use crate::engine::{Context, Description, Failure};
use crate::learning::design::Design;
use crate::learning::{Checkpoint, Corpus, Lesson, Training};
use crate::metrics::forecast::Windows;

/// What each epoch of one training knows. Its inputs are the datasets, the base model's forecasts
/// of them, and the epoch before.
pub struct Course {
    pub design: Design,
    pub training: Training,
    pub windows: Windows,
    pub seed: u64,
    pub datasets: usize,
    pub has_base: bool,
}

impl Course {
    pub fn description(&self) -> Description {
        let mut training = json!(self.training);
        (training["epochs"], training["seed"]) = (Value::Null, Value::Null);
        Description::new("train", versions::TRAIN)
            .with_fields(&self.design.trained_parameters())
            .with_fields(&training)
            .with("observe", &self.windows.observe)
            .with("predict", &self.windows.predict)
            .with("seed", &self.seed)
    }

    pub fn epoch(&self, context: &Context, epoch: usize) -> Result<Checkpoint, Failure> {
        let Self { design, training, windows, seed, datasets, has_base } = self;
        let earlier = (epoch > 1).then(|| context.input::<Checkpoint>(datasets * (1 + usize::from(*has_base))));
        let earlier = match earlier.transpose()? {
            Some(earlier) if earlier.has_stopped() => return Ok(earlier),
            earlier => earlier,
        };
        let lesson = |index: usize| {
            let base = has_base.then(|| context.input(datasets + index)).transpose()?;
            Ok(Lesson { recordings: context.input(index)?, base })
        };
        let corpus =
            Corpus::new((0..*datasets).map(lesson).collect::<Result<_, Failure>>()?, windows, training.validation)?;
        let mut checkpoint = earlier.map_or_else(|| Checkpoint::untrained(design, training, &corpus, *seed), Ok)?;
        checkpoint.advance(design, training, &corpus, *seed, context.progress)?;
        Ok(checkpoint)
    }
}
