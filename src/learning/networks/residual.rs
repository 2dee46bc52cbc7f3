//! Bahari et al. 2021, "Injecting knowledge in data-driven vehicle trajectory predictors".

use candle_core::{Result, Tensor};
use candle_nn::loss::cross_entropy;

use super::batch::Batch;
use super::layers::{CONTEXT, Linear, indices, matrix, rows};
use super::parameters::Parameters;
use super::pooling::MaxPooling;
use super::{Build, Forecaster, Network};
use crate::learning::kinds::residual::Residual;
use crate::learning::training_metadata::TrainingMetadata;
use crate::scene::random::Stream;

const POOLED: usize = 16;

/// The weight of the variances' likelihood in the loss, beside the ADE in metres.
const CALIBRATION: f64 = 0.05;

/// The weight in the loss of telling which mode will win.
const RANKING: f64 = 0.02;

/// The standard deviation of the modes' first corrections, before they are scaled and bounded.
/// Modes that began alike would never win, and so never learn.
const FAN: f64 = 0.6;

/// The realistic residual block.
pub struct Block<'a> {
    architecture: &'a Residual,
    metadata: &'a TrainingMetadata,
    pooling: MaxPooling,
    layers: [Linear; 2],
    correction: Linear,
    spread: Linear,
    modes: Option<Modes>,
}

/// The extra layers of a block with several modes.
struct Modes {
    /// Added to each mode's correction in every step.
    fan: Tensor,
    /// Each mode's log odds of being the closest.
    odds: Linear,
}

/// The block's outputs, in a row for each mode of each scored pedestrian.
struct Proposals {
    corrections: Tensor,
    spreads: Tensor,
}

/// A forecast, and the variance of each of its numbers.
pub struct GaussianForecast {
    pub mean: Tensor,
    pub variance: Tensor,
}

impl Build for Residual {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        metadata: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        Ok(Network::Forecaster(Box::new(Block::new(
            parameters, self, metadata,
        )?)))
    }
}

impl GaussianForecast {
    /// The mean of the two, each weighted by the inverse of its variance.
    pub fn merged(&self, other: &Self) -> Result<Self> {
        let share = (&self.variance / (&self.variance + &other.variance)?)?;
        Ok(Self {
            mean: (&self.mean + ((&other.mean - &self.mean)? * &share)?)?,
            variance: (&other.variance * share)?,
        })
    }
}

impl<'a> Block<'a> {
    pub fn new(
        parameters: &mut Parameters,
        architecture: &'a Residual,
        metadata: &'a TrainingMetadata,
    ) -> Result<Self> {
        let hidden = architecture.hidden;
        let count = architecture.modes();
        let inputs = 2 * (metadata.observe - 1) + CONTEXT + 2 * metadata.predict + POOLED;
        let outputs = count * 2 * metadata.predict;
        let modes = if count > 1 {
            Some(Modes {
                fan: parameters.get("modes.fan", [count, 2], 0.0, FAN)?,
                odds: Linear::new(parameters, "modes.odds", [hidden, count], 0.0)?,
            })
        } else {
            None
        };
        Ok(Self {
            architecture,
            metadata,
            pooling: MaxPooling::new(parameters, 0, POOLED, architecture.max_neighbors)?,
            layers: [
                Linear::new(parameters, "block.0", [inputs, hidden], 1.4)?,
                Linear::new(parameters, "block.1", [hidden, hidden], 1.4)?,
            ],
            correction: Linear::new(parameters, "correction", [hidden, outputs], 0.0)?,
            spread: Linear::new(parameters, "spread", [hidden, outputs], 0.0)?,
            modes,
        })
    }

    /// What it makes of each scored pedestrian's past, neighbours and base forecast.
    fn read(&self, batch: &Batch) -> Result<Tensor> {
        let base = batch.base()?;
        let times = batch.times()?;
        let changes = (1..batch.observe).map(|step| batch.change(&batch.scored, step)? * 3.0);
        let rest = [
            batch.context(&batch.scored, false),
            (&base / &times)? * 3.0,
            self.pooling.apply(batch, None),
        ];
        let inputs: Vec<Tensor> = changes.chain(rest).collect::<Result<_>>()?;
        let hidden = self.layers[0]
            .apply(&inputs.iter().collect::<Vec<_>>())?
            .relu()?;
        self.layers[1].apply(&[&hidden])?.relu()
    }

    fn propose(&self, hidden: &Tensor) -> Result<Proposals> {
        let predict = self.metadata.predict;
        let mut corrections = self.correction.apply(&[hidden])?;
        if let Some(modes) = &self.modes {
            let fan = Tensor::cat(&vec![&modes.fan; predict], 1)?.reshape((1, ()))?;
            corrections = (corrections + matrix(vec![1.0; hidden.dim(0)?], 1)?.matmul(&fan)?)?;
        }
        Ok(Proposals {
            corrections: corrections.reshape(((), 2 * predict))?,
            spreads: self.spread.apply(&[hidden])?.reshape(((), 2 * predict))?,
        })
    }

    /// The base model's forecast, merged with the corrected one. `chosen` has a mode for each
    /// scored pedestrian, or for each of them several times over.
    fn merged_forecast(
        &self,
        batch: &Batch,
        proposals: &Proposals,
        chosen: &[usize],
    ) -> Result<GaussianForecast> {
        let pedestrians = || (0..batch.scored.len()).cycle().take(chosen.len());
        let places = || {
            pedestrians()
                .zip(chosen)
                .map(|(pedestrian, mode)| pedestrian * self.architecture.modes() + mode)
        };
        let base = rows(&batch.base()?, pedestrians())?;
        let times = rows(&batch.times()?, pedestrians())?;

        // u / sqrt(1 + |u|²) is shorter than 1.
        let free = (rows(&proposals.corrections, places())?.reshape(((), 2))? * 0.3)?;
        let bounded = free
            .broadcast_div(&(free.sqr()?.sum_keepdim(1)? + 1.0)?.sqrt()?)?
            .reshape(base.shape())?;
        let adjusted = (&base + (bounded * (times * self.architecture.max_residual)?)?)?;

        let known = self
            .metadata
            .base_variance
            .iter()
            .flat_map(|variance| [variance.x, variance.y]);
        let known = matrix(known.cycle().take(base.elem_count()), 2 * batch.predict)?;
        let variance = (rows(&proposals.spreads, places())?
            .clamp(-5.0, 5.0)?
            .exp()?
            * &known)?;
        GaussianForecast {
            mean: base,
            variance: known,
        }
        .merged(&GaussianForecast {
            mean: adjusted,
            variance,
        })
    }

    /// Each scored pedestrian's mode with the least ADE.
    fn winners(&self, batch: &Batch, proposals: &Proposals) -> Result<Vec<usize>> {
        let count = batch.scored.len();
        if self.modes.is_none() {
            return Ok(vec![0; count]);
        }
        let all = Vec::from_iter((0..self.architecture.modes()).flat_map(|mode| vec![mode; count]));
        let fixed = Proposals {
            corrections: proposals.corrections.detach(),
            spreads: proposals.spreads.detach(),
        };
        batch.closest(&self.merged_forecast(batch, &fixed, &all)?.mean)
    }
}

impl Forecaster for Block<'_> {
    fn loss(&self, batch: &Batch, _: &mut Stream) -> Result<Tensor> {
        let hidden = self.read(batch)?;
        let proposals = self.propose(&hidden)?;
        let winners = self.winners(batch, &proposals)?;
        let GaussianForecast { mean, variance } =
            self.merged_forecast(batch, &proposals, &winners)?;
        // The likelihood only calibrates the variances. It would pull the forecast from the median
        // to the mean.
        let nll = (((mean.detach() - batch.truth()?)?.sqr()? / &variance)? + variance.log()?)?;
        let loss = (batch.distances(&mean)?.mean_all()? + (nll.mean_all()? * CALIBRATION)?)?;
        let Some(modes) = &self.modes else {
            return Ok(loss);
        };
        loss + (cross_entropy(&modes.odds.apply(&[&hidden])?, &indices(winners)?)? * RANKING)?
    }

    /// Sample k has each pedestrian's k-th likeliest mode.
    fn samples(&self, batch: &Batch, streams: &mut [Stream]) -> Result<Vec<Tensor>> {
        let hidden = self.read(batch)?;
        let ranked: Vec<Vec<u32>> = match &self.modes {
            Some(modes) => modes
                .odds
                .apply(&[&hidden])?
                .arg_sort_last_dim(false)?
                .to_vec2()?,
            None => vec![vec![0]; batch.scored.len()],
        };
        let chosen = (0..streams.len())
            .flat_map(|rank| ranked.iter().map(move |modes| modes[rank] as usize));
        let merged_forecast =
            self.merged_forecast(batch, &self.propose(&hidden)?, &Vec::from_iter(chosen))?;
        merged_forecast.mean.chunk(streams.len(), 0)
    }

    /// The ADE of the closest mode.
    fn error(&self, batch: &Batch, _: &mut Stream) -> Result<Tensor> {
        let proposals = self.propose(&self.read(batch)?)?;
        let merged_forecast =
            self.merged_forecast(batch, &proposals, &self.winners(batch, &proposals)?)?;
        batch.distances(&merged_forecast.mean)?.mean_all()
    }
}
