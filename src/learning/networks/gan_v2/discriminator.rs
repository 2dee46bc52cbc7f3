//! A transformer of one layer over a pedestrian's predicted steps.

use candle_core::{D, Result, Tensor};
use candle_nn::ops::softmax;

use super::encounters::CROWDING;
use crate::learning::networks::batch::Batch;
use crate::learning::networks::layers::{CONTEXT, Linear, rows, zeros};
use crate::learning::networks::parameters::Parameters;

/// The number of features for one step of a pedestrian's motion.
const MOTION: usize = 2 + CONTEXT;

pub struct Discriminator {
    predict: usize,
    embedding: Linear,
    /// Positional encodings, added to each step's embedding.
    places: Tensor,
    query: Linear,
    key: Linear,
    value: Linear,
    feed_forward: [Linear; 2],
    output_layer: Linear,
}

/// A row for each step of each scored pedestrian: the change of velocity since the last observed
/// step, and the context.
pub fn motion(batch: &Batch, forecast: &Tensor) -> Result<Tensor> {
    let count = batch.scored.len();
    let before = Tensor::cat(&[&zeros(count, 2)?, forecast], 1)?.narrow(1, 0, 2 * batch.predict)?;
    let changes = ((forecast - before)? * (3.0 / batch.dt))?.reshape(((), 2))?;
    let owners = (0..count * batch.predict).map(|row| row / batch.predict);
    Tensor::cat(
        &[changes, rows(&batch.context(&batch.scored, true)?, owners)?],
        1,
    )
}

impl Discriminator {
    pub fn new(parameters: &mut Parameters, size: usize, predict: usize) -> Result<Self> {
        let places = parameters.get("discriminator.places", [predict, size], 0.0, 0.3)?;
        let mut layer = |name: &str, shape: [usize; 2], gain: f64| {
            Linear::new(parameters, &format!("discriminator.{name}"), shape, gain)
        };
        Ok(Self {
            predict,
            embedding: layer("embedding", [MOTION + CROWDING, size], 1.4)?,
            places,
            query: layer("query", [size, size], 1.0)?,
            key: layer("key", [size, size], 1.0)?,
            value: layer("value", [size, size], 0.5)?,
            feed_forward: [
                layer("feed_forward.0", [size, size], 1.4)?,
                layer("feed_forward.1", [size, size], 0.5)?,
            ],
            output_layer: layer("verdict", [size, 1], 1.0)?,
        })
    }

    /// The log odds that each pedestrian's steps are real. Both tensors have a row for each step.
    pub fn logits(&self, motion: &Tensor, crowding: &Tensor) -> Result<Tensor> {
        let size = self.places.dim(1)?;
        let places = rows(&self.places, (0..self.predict).cycle().take(motion.dim(0)?))?;
        let steps = (self.embedding.apply(&[motion, crowding])?.relu()? + places)?;

        let by_pedestrian =
            |layer: &Linear| layer.apply(&[&steps])?.reshape(((), self.predict, size));
        let affinities = by_pedestrian(&self.query)?.matmul(&by_pedestrian(&self.key)?.t()?)?;
        let attention = softmax(&(affinities / (size as f64).sqrt())?, D::Minus1)?;
        let attended = attention
            .matmul(&by_pedestrian(&self.value)?)?
            .reshape(((), size))?;
        let steps = (&steps + attended)?;

        let inner = self.feed_forward[0].apply(&[&steps])?.relu()?;
        let steps = (steps + self.feed_forward[1].apply(&[&inner])?)?;
        self.output_layer
            .apply(&[&steps])?
            .reshape(((), self.predict))?
            .mean(1)
    }
}
