//! The networks, on the tensor library candle, which also finds their gradients.
//!
//! A network is put together anew from plain matrices for each batch, which costs next to nothing.
//! So checkpoints, the optimizer and the files know nothing of the library.

mod batch;
mod cnn;
mod force;
mod gan;
mod gan_v2;
mod layers;
mod lstm;
mod parameters;
mod pooling;
mod residual;

use candle_core::{Result, Tensor};

use self::batch::Batch;
use self::force::Force;
use self::parameters::Parameters;
use super::architecture::Architecture;
use super::augmentation::Augmentation;
use super::training_metadata::TrainingMetadata;
use super::training_set::Example;
use super::weights::Tensors;
use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::random::Stream;

/// A network that gives, for each scored pedestrian, a row with x and y of each coming position.
/// [`Batch`] says from where those are measured.
pub(super) trait Forecaster {
    /// What training minimises.
    fn loss(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor>;

    /// One sample for each stream. With a single stream it is the most likely forecast, if the
    /// network defines one.
    fn samples(&self, batch: &Batch, streams: &mut [Stream]) -> Result<Vec<Tensor>>;

    /// What validation measures: the ADE, in metres.
    fn error(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        batch
            .distances(&self.samples(batch, std::slice::from_mut(stream))?[0])?
            .mean_all()
    }
}

pub(super) enum Network<'a> {
    Forecaster(Box<dyn Forecaster + 'a>),
    Force(Box<Force>),
}

/// Implemented for each kind's parameters.
pub(super) trait Build {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        metadata: &'a TrainingMetadata,
    ) -> Result<Network<'a>>;
}

/// All that decides a network's shape.
pub struct Blueprint<'a> {
    pub architecture: &'a Architecture,
    pub metadata: &'a TrainingMetadata,
}

#[doc(hidden)]
impl From<candle_core::Error> for Problem {
    fn from(error: candle_core::Error) -> Self {
        Self::new(
            format!("the tensor library failed: {error}"),
            "this is a bug in crowdlab; please report it",
        )
    }
}

fn number(scalar: &Tensor) -> Result<f64> {
    scalar.to_scalar::<f32>().map(f64::from)
}

impl<'a> Blueprint<'a> {
    fn network(&self, parameters: &mut Parameters) -> Result<Network<'a>> {
        self.architecture.builder().build(parameters, self.metadata)
    }

    fn batch(
        &self,
        examples: &[Example],
        augmentation: Augmentation,
        stream: &mut Stream,
    ) -> Batch {
        // A map has directions of its own.
        let turned = !self.architecture.traits().has_map;
        Batch::observe(examples, self.metadata, turned, augmentation, stream)
    }

    pub fn initial(&self, seed: u64) -> std::result::Result<Tensors, Problem> {
        let mut parameters = Parameters::drawn(seed);
        self.network(&mut parameters)?;
        Ok(parameters.values()?)
    }

    /// The mean loss of `examples`, and its gradient.
    pub fn gradient(
        &self,
        tensors: &Tensors,
        examples: &[Example],
        augmentation: Augmentation,
        stream: &mut Stream,
    ) -> std::result::Result<(f64, Tensors), Problem> {
        let mut parameters = Parameters::variable(tensors)?;
        let loss = match self.network(&mut parameters)? {
            Network::Forecaster(network) => network.loss(
                &self
                    .batch(examples, augmentation, stream)
                    .with_truth(examples)?,
                stream,
            )?,
            Network::Force(network) => network.loss(examples)?,
        };
        Ok((number(&loss)?, parameters.gradient(&loss)?))
    }

    /// The mean error of `examples`: the ADE in metres, or a step model's loss.
    pub fn error(
        &self,
        tensors: &Tensors,
        examples: &[Example],
        stream: &mut Stream,
    ) -> std::result::Result<f64, Problem> {
        Ok(number(
            &match self.network(&mut Parameters::fixed(tensors)?)? {
                Network::Forecaster(network) => network.error(
                    &self
                        .batch(examples, Augmentation::NONE, stream)
                        .with_truth(examples)?,
                    stream,
                )?,
                Network::Force(network) => network.loss(examples)?,
            },
        )?)
    }

    /// For each stream, the scored pedestrians' positions. The batch has no truth in it.
    pub fn forecasts(
        &self,
        tensors: &Tensors,
        example: Example,
        streams: &mut [Stream],
    ) -> std::result::Result<Vec<Vec<Vec2>>, Problem> {
        let Network::Forecaster(network) = self.network(&mut Parameters::fixed(tensors)?)? else {
            unreachable!("a step model forecasts through the simulator")
        };
        let batch = self.batch(&[example], Augmentation::NONE, &mut streams[0]);
        Ok(network
            .samples(&batch, streams)?
            .iter()
            .map(|sample| batch.positions(sample))
            .collect::<Result<_>>()?)
    }
}

#[cfg(test)]
mod tests;
