//! Alahi et al. 2016, "Social LSTM", and the same with an occupancy map or without pooling.
//!
//! It goes on from its own mean in training as in a forecast. So each Gaussian is that of a
//! position given the observed past, and not given the true position before it.

use candle_core::{Result, Tensor};

use super::batch::Batch;
use super::layers::{EMBEDDING, Linear, Recurrent, State, matrix, rows, tanh, vectors, zeros};
use super::parameters::Parameters;
use super::pooling::GridPooling;
use super::{Build, Forecaster, Network};
use crate::learning::kinds::lstm::{self as kind, OccupancyLstm, SocialLstm};
use crate::learning::training_metadata::TrainingMetadata;
use crate::scene::Vec2;
use crate::scene::random::Stream;

/// A standard deviation grows at least this fast, in m/s. Pedestrians who stand quite still would
/// otherwise make the likelihood infinite.
const LEAST_SPREAD: f64 = 0.03;

pub struct Lstm {
    ade_weight: f64,
    recurrent: Recurrent,
    pooling: Option<GridPooling>,
    mean: Linear,
    spread: Linear,
}

/// Each has a row for each position of each scored pedestrian.
pub struct Gaussians {
    pub mean: Tensor,
    pub deviations: Tensor,
    pub correlation: Tensor,
}

impl Build for kind::Lstm {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        _: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        Ok(Network::Forecaster(Box::new(Lstm::new(
            parameters, self, None,
        )?)))
    }
}

impl Build for SocialLstm {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        _: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        let pooling = GridPooling::of_states(parameters, self)?;
        let network = Lstm::new(parameters, &self.lstm, Some(pooling))?;
        Ok(Network::Forecaster(Box::new(network)))
    }
}

impl Build for OccupancyLstm {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        _: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        let pooling = GridPooling::of_occupancy(parameters, &self.grid)?;
        let network = Lstm::new(parameters, &self.grid.lstm, Some(pooling))?;
        Ok(Network::Forecaster(Box::new(network)))
    }
}

impl Lstm {
    pub fn new(
        parameters: &mut Parameters,
        architecture: &kind::Lstm,
        pooling: Option<GridPooling>,
    ) -> Result<Self> {
        let &kind::Lstm { hidden, ade_weight } = architecture;
        let pooled = if pooling.is_some() { EMBEDDING } else { 0 };
        Ok(Self {
            ade_weight,
            recurrent: Recurrent::new(parameters, "lstm", hidden, pooled)?,
            pooling,
            mean: Linear::new(parameters, "mean", [hidden, 2], 0.0)?,
            spread: Linear::new(parameters, "spread", [hidden, 3], 0.0)?,
        })
    }

    fn gaussians(&self, batch: &Batch) -> Result<Gaussians> {
        let pedestrians = if self.pooling.is_some() {
            batch.everyone()
        } else {
            batch.scored.clone()
        };
        let mut positions: Vec<Vec2> = batch
            .pedestrians
            .iter()
            .map(|pedestrian| pedestrian.past[0])
            .collect();
        let mut advance = |state: &State, change: &Tensor, context: &Tensor| {
            let Some(pooling) = &self.pooling else {
                return self.recurrent.step(state, change, context, None);
            };
            let velocities: Vec<Vec2> = batch
                .pedestrians
                .iter()
                .zip(vectors(change)?)
                .map(|(pedestrian, change)| pedestrian.velocity + pedestrian.to_world(change))
                .collect();
            positions
                .iter_mut()
                .zip(&velocities)
                .for_each(|(at, &velocity)| *at += velocity * batch.dt);
            let pooled = pooling.apply(batch, &state.hidden, &positions, &velocities)?;
            self.recurrent.step(state, change, context, Some(&pooled))
        };

        let observed = batch.context(&pedestrians, false)?;
        let predicted = batch.context(&pedestrians, true)?;
        let mut state = State::blank(pedestrians.len(), self.recurrent.size)?;
        for step in 1..batch.observe {
            state = advance(&state, &batch.change(&pedestrians, step)?, &observed)?;
        }
        let mut departure = zeros(pedestrians.len(), 2)?;
        let mut outputs = Vec::new();
        for step in 1..=batch.predict {
            let change = self.mean.apply(&[&state.hidden])?;
            departure = (departure + (&change * batch.dt)?)?;
            outputs.extend([departure.clone(), self.spread.apply(&[&state.hidden])?]);
            if step < batch.predict {
                state = advance(&state, &change, &predicted)?;
            }
        }

        let outputs = Tensor::cat(&outputs, 1)?;
        let outputs = if self.pooling.is_some() {
            rows(&outputs, batch.scored.iter().copied())?
        } else {
            outputs
        };
        let outputs = outputs.reshape(((), 5))?;
        let rates = outputs.narrow(1, 2, 2)?.exp()?.affine(0.1, LEAST_SPREAD)?;
        Ok(Gaussians {
            mean: outputs.narrow(1, 0, 2)?,
            deviations: (rates * batch.times()?.reshape(((), 2))?)?,
            correlation: (tanh(&outputs.narrow(1, 4, 1)?)? * 0.95)?,
        })
    }
}

impl Gaussians {
    /// Minus the logarithm of the density at each row of `points`.
    pub fn nll(&self, points: &Tensor) -> Result<Tensor> {
        let scaled = ((points - &self.mean)? / &self.deviations)?;
        let x = scaled.narrow(1, 0, 1)?;
        let y = scaled.narrow(1, 1, 1)?;
        let rest = (1.0 - self.correlation.sqr()?)?;
        let distance = (x.sqr()? + ((y - (x * &self.correlation)?)?.sqr()? / &rest)?)?;
        ((distance + rest.log()?)? * 0.5)?
            + (self.deviations.log()?.sum_keepdim(1)? + libm::log(std::f64::consts::TAU))?
    }

    /// The points that the standard normal rows of `noise` stand for.
    pub fn draw(&self, noise: &Tensor) -> Result<Tensor> {
        let x = noise.narrow(1, 0, 1)?;
        let y = noise.narrow(1, 1, 1)?;
        let y = ((&x * &self.correlation)? + (y * (1.0 - self.correlation.sqr()?)?.sqrt()?)?)?;
        &self.mean + (Tensor::cat(&[x, y], 1)? * &self.deviations)?
    }
}

impl Forecaster for Lstm {
    fn loss(&self, batch: &Batch, _: &mut Stream) -> Result<Tensor> {
        let gaussians = self.gaussians(batch)?;
        let truth = batch.truth()?;
        let ade = batch
            .distances(&gaussians.mean.reshape(truth.shape())?)?
            .mean_all()?;
        gaussians.nll(&truth.reshape(((), 2))?)?.mean_all()? + (ade * self.ade_weight)?
    }

    /// A sample keeps one draw for all its steps, so that it is a smooth path.
    fn samples(&self, batch: &Batch, streams: &mut [Stream]) -> Result<Vec<Tensor>> {
        let gaussians = self.gaussians(batch)?;
        let shape = (batch.scored.len(), 2 * batch.predict);
        if streams.len() == 1 {
            return Ok(vec![gaussians.mean.reshape(shape)?]);
        }
        let sample = |stream: &mut Stream| {
            let noise = batch.noise(2, stream);
            gaussians
                .draw(&matrix(
                    noise.chunks(2).flat_map(|pair| pair.repeat(batch.predict)),
                    2,
                )?)?
                .reshape(shape)
        };
        streams.iter_mut().map(sample).collect()
    }
}
