//! Gupta et al. 2018, "Social GAN".
//!
//! One loss trains the generator and the discriminator at once. Each faces a frozen copy of the
//! other in it, so that neither gets a gradient from the other's objective.

use candle_core::{Result, Tensor};

use super::batch::Batch;
use super::layers::{Linear, Recurrent, State, matrix, rows, softplus, tanh, zeros};
use super::parameters::Parameters;
use super::pooling::MaxPooling;
use super::{Build, Forecaster, Network};
use crate::learning::kinds::social_gan::SocialGan;
use crate::learning::training_metadata::TrainingMetadata;
use crate::scene::random::Stream;

/// The length of the pooled vector.
const POOLED: usize = 16;

pub struct Gan<'a> {
    architecture: &'a SocialGan,
    encoder: Recurrent,
    pooling: MaxPooling,
    decoder: Decoder,
    discriminator: Discriminator,
    frozen: (Decoder, Discriminator),
}

struct Decoder {
    start: Linear,
    recurrent: Recurrent,
    change: Linear,
}

struct Discriminator {
    recurrent: Recurrent,
    output_layer: Linear,
}

/// The state after the observed steps of `pedestrians`.
fn read_past(recurrent: &Recurrent, batch: &Batch, pedestrians: &[usize]) -> Result<State> {
    let blank = State::blank(pedestrians.len(), recurrent.size)?;
    let context = batch.context(pedestrians, false)?;
    (1..batch.observe).try_fold(blank, |state, step| {
        recurrent.step(&state, &batch.change(pedestrians, step)?, &context, None)
    })
}

/// The random numbers of one sample of each scored pedestrian.
pub fn noise(architecture: &SocialGan, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
    matrix(batch.noise(architecture.noise, stream), architecture.noise)
}

/// For each scored pedestrian, the one of `variety` noise draws whose `forecast` is closest to the
/// truth.
pub fn best_noise(
    architecture: &SocialGan,
    batch: &Batch,
    stream: &mut Stream,
    forecast: impl Fn(&Tensor) -> Result<Tensor>,
) -> Result<Tensor> {
    let noises = (0..architecture.variety).map(|_| noise(architecture, batch, stream));
    let noises: Vec<Tensor> = noises.collect::<Result<_>>()?;
    let forecasts: Vec<Tensor> = noises.iter().map(forecast).collect::<Result<_>>()?;
    let best = batch.closest(&Tensor::cat(&forecasts, 0)?)?;
    let chosen = best
        .iter()
        .enumerate()
        .map(|(pedestrian, sample)| sample * best.len() + pedestrian);
    rows(&Tensor::cat(&noises, 0)?, chosen)
}

impl Build for SocialGan {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        _: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        Ok(Network::Forecaster(Box::new(Gan::new(parameters, self)?)))
    }
}

impl Decoder {
    fn new(
        parameters: &mut Parameters,
        &SocialGan { hidden, noise, .. }: &SocialGan,
    ) -> Result<Self> {
        Ok(Self {
            start: Linear::new(
                parameters,
                "decoder.start",
                [hidden + POOLED + noise, hidden],
                1.0,
            )?,
            recurrent: Recurrent::new(parameters, "decoder", hidden, 0)?,
            change: Linear::new(parameters, "decoder.change", [hidden, 2], 0.3)?,
        })
    }

    fn forecast(&self, batch: &Batch, code: &Tensor, noise: &Tensor) -> Result<Tensor> {
        let cell = self.start.apply(&[code, noise])?;
        let context = batch.context(&batch.scored, true)?;
        let mut state = State {
            hidden: tanh(&cell)?,
            cell,
        };
        let mut departures = vec![zeros(batch.scored.len(), 2)?];
        for step in 1..=batch.predict {
            let change = self.change.apply(&[&state.hidden])?;
            departures.push((&departures[step - 1] + (&change * batch.dt)?)?);
            if step < batch.predict {
                state = self.recurrent.step(&state, &change, &context, None)?;
            }
        }
        Tensor::cat(&departures[1..], 1)
    }
}

impl Discriminator {
    fn new(parameters: &mut Parameters, architecture: &SocialGan) -> Result<Self> {
        let recurrent = Recurrent::new(parameters, "discriminator", architecture.hidden / 2, 0)?;
        Ok(Self {
            output_layer: Linear::new(
                parameters,
                "discriminator.verdict",
                [recurrent.size, 1],
                1.0,
            )?,
            recurrent,
        })
    }

    /// The log odds that each pedestrian, whose past has led to `state`, really went on as
    /// `forecast` says.
    fn logits(&self, batch: &Batch, mut state: State, forecast: &Tensor) -> Result<Tensor> {
        let mut before = zeros(batch.scored.len(), 2)?;
        let context = batch.context(&batch.scored, true)?;
        for step in 0..batch.predict {
            let departure = forecast.narrow(1, 2 * step, 2)?;
            state = self.recurrent.step(
                &state,
                &((&departure - before)? / batch.dt)?,
                &context,
                None,
            )?;
            before = departure;
        }
        self.output_layer.apply(&[&state.hidden])
    }
}

impl<'a> Gan<'a> {
    pub fn new(parameters: &mut Parameters, architecture: &'a SocialGan) -> Result<Self> {
        let decoder = Decoder::new(parameters, architecture)?;
        let discriminator = Discriminator::new(parameters, architecture)?;
        let frozen = &mut parameters.frozen();
        Ok(Self {
            architecture,
            encoder: Recurrent::new(parameters, "encoder", architecture.hidden, 0)?,
            pooling: MaxPooling::new(
                parameters,
                architecture.hidden,
                POOLED,
                architecture.max_neighbors,
            )?,
            decoder,
            discriminator,
            frozen: (
                Decoder::new(frozen, architecture)?,
                Discriminator::new(frozen, architecture)?,
            ),
        })
    }

    /// What the decoder is told of each scored pedestrian and of the scene.
    fn code(&self, batch: &Batch) -> Result<Tensor> {
        let hidden = read_past(&self.encoder, batch, &batch.everyone())?.hidden;
        Tensor::cat(
            &[
                rows(&hidden, batch.scored.iter().copied())?,
                self.pooling.apply(batch, Some(&hidden))?,
            ],
            1,
        )
    }

    /// The mean of each pedestrian's minimum ADE among `variety` samples. Only the best has a
    /// gradient, so the search is made without, and the best is then decoded again.
    fn variety_loss(&self, batch: &Batch, code: &Tensor, stream: &mut Stream) -> Result<Tensor> {
        let search = |noise: &Tensor| self.frozen.0.forecast(batch, &code.detach(), noise);
        let best = best_noise(self.architecture, batch, stream, search)?;
        batch
            .distances(&self.decoder.forecast(batch, code, &best)?)?
            .mean_all()
    }
}

impl Forecaster for Gan<'_> {
    fn loss(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        let code = self.code(batch)?;
        let variety = self.variety_loss(batch, &code, stream)?;
        let fake =
            self.decoder
                .forecast(batch, &code, &noise(self.architecture, batch, stream)?)?;

        let past = read_past(&self.discriminator.recurrent, batch, &batch.scored)?;
        let real_logits = self
            .discriminator
            .logits(batch, past.clone(), batch.truth()?)?;
        let fake_logits = self
            .discriminator
            .logits(batch, past.clone(), &fake.detach())?;
        let discriminator_loss =
            (softplus(&real_logits.neg()?)? + softplus(&fake_logits)?)?.mean_all()?;

        let past = past.detach();
        let generator_loss =
            softplus(&self.frozen.1.logits(batch, past, &fake)?.neg()?)?.mean_all()?;
        // Adam ignores the scale of the discriminator's loss. This one keeps it from using up the
        // gradient's limit.
        variety
            + ((generator_loss * self.architecture.adversarial_weight)?
                + (discriminator_loss * 0.1)?)?
    }

    fn samples(&self, batch: &Batch, streams: &mut [Stream]) -> Result<Vec<Tensor>> {
        let code = self.code(batch)?;
        streams
            .iter_mut()
            .map(|stream| {
                self.decoder
                    .forecast(batch, &code, &noise(self.architecture, batch, stream)?)
            })
            .collect()
    }

    fn error(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        self.variety_loss(batch, &self.code(batch)?, stream)
    }
}
