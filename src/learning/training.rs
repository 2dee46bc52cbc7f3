//! Training, one epoch at a time. A checkpoint holds all that the next epoch needs.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::adam::Adam;
use super::architecture::Architecture;
use super::augmentation::Augmentation;
use super::footprint::pieces;
use super::networks::Blueprint;
use super::training_metadata::TrainingMetadata;
use super::training_set::{Example, TrainingSet, batches, pedestrians};
use super::weights::{Tensors, Weights};
use crate::engine::stop_if_cancelled;
use crate::problem::Problem;
use crate::scene::random::Stream;

/// An epoch that brings no better validation error multiplies the learning rate by this.
const RATE_DECAY: f64 = 0.6;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Training {
    /// The most passes over the training data. Raising it continues the training.
    #[schemars(range(min = 1, max = 1000))]
    pub epochs: usize,
    /// Training stops after this many epochs in a row without a better validation error.
    #[schemars(range(min = 1))]
    pub patience: usize,
    /// This share of each training dataset, from its end, decides when to stop and is not trained
    /// on.
    #[schemars(range(min = 0.01, max = 0.9))]
    pub validation: f64,
    /// Adam's first step size. It shrinks after each epoch without a better validation error.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1))]
    pub learning_rate: f64,
    /// A batch takes whole windows until it has this many pedestrians.
    #[schemars(range(min = 1, max = 4096))]
    pub batch_size: usize,
    /// An epoch draws one window in so many, and validation takes as few.
    #[schemars(range(min = 1, max = 100_000))]
    pub stride: usize,
    #[serde(flatten)]
    pub augmentation: Augmentation,
    /// The first weights and the order of the examples follow from this. Unset: the manifest's
    /// `seed`.
    pub seed: Option<u64>,
}

impl Training {
    pub(super) const DEFAULT: Self = Self {
        epochs: 20,
        patience: 5,
        validation: 0.15,
        learning_rate: 0.003,
        batch_size: 128,
        stride: 1,
        augmentation: Augmentation {
            jitter: 0.05,
            ..Augmentation::NONE
        },
        seed: None,
    };
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The validation error before training, and after each epoch.
    pub(super) errors: Vec<f64>,
    /// Each epoch's mean loss.
    pub(super) losses: Vec<f64>,
    pub(super) best_epoch: usize,
    metadata: TrainingMetadata,
    best: Tensors,
    /// `None` once training has stopped.
    optimizer: Option<Adam>,
}

impl Checkpoint {
    pub fn untrained(
        architecture: &Architecture,
        training: &Training,
        training_set: &TrainingSet,
        seed: u64,
    ) -> Result<Self, Problem> {
        let metadata = TrainingMetadata::of(architecture, training_set)?;
        let blueprint = Blueprint {
            architecture,
            metadata: &metadata,
        };
        let best = blueprint.initial(seed)?;
        let errors = vec![validation_error(
            &blueprint,
            &best,
            training,
            training_set,
            seed,
        )?];
        let optimizer = Some(Adam::new(best.clone(), training.learning_rate));
        Ok(Self {
            errors,
            losses: Vec::new(),
            best_epoch: 0,
            metadata,
            best,
            optimizer,
        })
    }

    pub fn has_stopped(&self) -> bool {
        self.optimizer.is_none()
    }

    /// Trains for one more epoch, unless it has stopped. What is validated, and kept if it is the
    /// best, is the mean of the weights over the epoch: that has less of the batches' noise in it.
    pub fn advance(
        &mut self,
        architecture: &Architecture,
        training: &Training,
        training_set: &TrainingSet,
        seed: u64,
        progress: &dyn Fn(&str),
    ) -> Result<(), Problem> {
        let Some(optimizer) = &mut self.optimizer else {
            return Ok(());
        };
        let blueprint = Blueprint {
            architecture,
            metadata: &self.metadata,
        };
        let epoch = self.errors.len();
        let mut stream = Stream::new(seed, "epoch", &[epoch]);
        let least = self.errors[self.best_epoch];
        let mut examples: Vec<Example> = training_set.training().collect();
        (1..examples.len())
            .rev()
            .for_each(|index| examples.swap(index, stream.below(index + 1)));
        examples.truncate(examples.len().div_ceil(training.stride));

        let mut sum = 0.0;
        let mut done = 0;
        let mut shown = 0;
        let total = pedestrians(&examples);
        let mut mean = optimizer.tensors.clone();
        for (batch, count) in batches(&examples, training.batch_size).zip(1u32..) {
            stop_if_cancelled();
            let (loss, gradient) = gradient(
                &blueprint,
                &optimizer.tensors,
                batch,
                training.augmentation,
                &mut stream,
            )?;
            optimizer.step(&gradient);
            // Later steps count for more: step k has the weight k.
            move_towards(&mut mean, &optimizer.tensors, 2.0 / (count + 1) as f32);
            (sum, done) = (
                sum + finite(loss)? * pedestrians(batch) as f64,
                done + pedestrians(batch),
            );
            if 10 * done / total > shown {
                shown = 10 * done / total;
                progress(&format!(
                    "{shown}0%, loss {:.4}, best validation error {least:.4}",
                    sum / done as f64
                ));
            }
        }

        let error = validation_error(&blueprint, &mean, training, training_set, seed)?;
        // The untrained network is no candidate: it would be a baseline under a learned model's
        // name.
        if epoch == 1 || error < least {
            (self.best_epoch, self.best) = (epoch, mean);
        } else {
            optimizer.rate *= RATE_DECAY;
        }
        self.errors.push(error);
        self.losses.push(sum / done as f64);
        if epoch - self.best_epoch >= training.patience {
            self.optimizer = None;
        }
        Ok(())
    }

    /// The weights of the epoch with the lowest validation error.
    pub fn into_weights(
        self,
        architecture: Architecture,
        base: Option<serde_json::Value>,
    ) -> Weights {
        Weights {
            architecture,
            base,
            metadata: self.metadata,
            tensors: self.best,
        }
    }
}

/// The mean loss and gradient of `batch`, found piece by piece.
pub(super) fn gradient(
    blueprint: &Blueprint,
    tensors: &Tensors,
    batch: &[Example],
    augmentation: Augmentation,
    stream: &mut Stream,
) -> Result<(f64, Tensors), Problem> {
    let pieces = pieces(blueprint.architecture, blueprint.metadata, batch)?;
    let (mut loss, mut mean) = blueprint.gradient(tensors, pieces[0], augmentation, stream)?;
    let mut done = pedestrians(pieces[0]);
    for piece in &pieces[1..] {
        done += pedestrians(piece);
        let (piece_loss, piece_gradient) =
            blueprint.gradient(tensors, piece, augmentation, stream)?;
        let share = pedestrians(piece) as f64 / done as f64;
        loss += (piece_loss - loss) * share;
        move_towards(&mut mean, &piece_gradient, share as f32);
    }
    Ok((loss, mean))
}

fn move_towards(mean: &mut Tensors, target: &Tensors, share: f32) {
    for (tensor, target) in mean.values_mut().zip(target.values()) {
        tensor
            .values
            .iter_mut()
            .zip(&target.values)
            .for_each(|(value, target)| *value += (target - *value) * share);
    }
}

fn finite(number: f64) -> Result<f64, Problem> {
    let help = "lower `learning_rate`, and check the datasets' unit";
    number
        .is_finite()
        .then_some(number)
        .ok_or_else(|| Problem::bad_input("the training diverged", help))
}

/// The mean error on the validation windows. Every epoch gets the same random numbers, so that
/// their errors compare.
fn validation_error(
    blueprint: &Blueprint,
    tensors: &Tensors,
    training: &Training,
    training_set: &TrainingSet,
    seed: u64,
) -> Result<f64, Problem> {
    let examples: Vec<Example> = training_set.validation().step_by(training.stride).collect();
    let sum = |(index, batch): (usize, &[Example])| {
        stop_if_cancelled();
        Ok(blueprint.error(
            tensors,
            batch,
            &mut Stream::new(seed, "validation", &[index]),
        )? * pedestrians(batch) as f64)
    };
    let divided = batches(&examples, training.batch_size)
        .map(|batch| pieces(blueprint.architecture, blueprint.metadata, batch));
    let pieces = divided.collect::<Result<Vec<_>, _>>()?.concat();
    let sums: Vec<f64> = pieces
        .into_par_iter()
        .enumerate()
        .map(sum)
        .collect::<Result<_, Problem>>()?;
    finite(sums.iter().sum::<f64>() / pedestrians(&examples) as f64)
}
