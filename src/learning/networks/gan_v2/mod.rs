//! Kothari and Alahi 2023, "Safety-compliant generative adversarial networks for human trajectory
//! forecasting". It is trained as [`super::gan`] is.

mod discriminator;
mod encounters;
mod generator;
mod sampling;

use candle_core::{Result, Tensor};

use self::discriminator::Discriminator;
pub(super) use self::encounters::crowding;
use self::generator::Generator;
use super::batch::Batch;
use super::gan::{best_noise, noise};
use super::layers::{matrix, softplus};
use super::parameters::Parameters;
use super::{Build, Forecaster, Network};
use crate::learning::kinds::social_gan_v2::SocialGanV2;
use crate::learning::training_metadata::TrainingMetadata;
use crate::scene::random::Stream;

/// The standard deviation of the shifts that scramble a real crowd, in metres.
const SCRAMBLING: f64 = 0.5;

struct Gan<'a> {
    architecture: &'a SocialGanV2,
    generator: Generator,
    discriminator: Discriminator,
    frozen: (Generator, Discriminator),
}

impl Build for SocialGanV2 {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        metadata: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        let players = |parameters: &mut Parameters| -> Result<_> {
            Ok((
                Generator::new(parameters, &self.gan)?,
                Discriminator::new(parameters, self.gan.hidden / 2, metadata.predict)?,
            ))
        };
        let (generator, discriminator) = players(parameters)?;
        let frozen = players(&mut parameters.frozen())?;
        Ok(Network::Forecaster(Box::new(Gan {
            architecture: self,
            generator,
            discriminator,
            frozen,
        })))
    }
}

impl Gan<'_> {
    /// One sample, and the mean of each pedestrian's minimum ADE among `variety` samples. To save
    /// time, the search for the best lets every sample meet the neighbours of that one.
    fn sample_and_variety_loss(
        &self,
        batch: &Batch,
        stream: &mut Stream,
    ) -> Result<(Tensor, Tensor)> {
        let gan = &self.architecture.gan;
        let past = self.generator.read_past(batch)?;
        let sample = self
            .generator
            .forecast(batch, &past, &noise(gan, batch, stream)?, None)?;
        let fixed = past.detach();
        let met: Vec<Tensor> = sample.neighbors.iter().map(Tensor::detach).collect();
        let search = |noise: &Tensor| {
            Ok(self
                .frozen
                .0
                .forecast(batch, &fixed, noise, Some(&met))?
                .departures)
        };
        let best = best_noise(gan, batch, stream, search)?;
        let best = self.generator.forecast(batch, &past, &best, None)?;
        Ok((
            sample.departures,
            batch.distances(&best.departures)?.mean_all()?,
        ))
    }

    /// The real paths, each shifted as a whole. They look real one by one, so that the discriminator
    /// can tell them only by how they meet.
    fn scrambled(batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        let shifts = batch.noise(2, stream);
        let shifts = matrix(
            shifts
                .chunks(2)
                .flat_map(|shift| shift.repeat(batch.predict)),
            2 * batch.predict,
        )?;
        batch.truth()? + (shifts * SCRAMBLING)?
    }
}

impl Forecaster for Gan<'_> {
    fn loss(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        let (fake, variety) = self.sample_and_variety_loss(batch, stream)?;
        let truth = batch.truth()?;
        let crowding =
            |forecast: &Tensor| crowding(batch, forecast, self.architecture.personal_space);
        let real_motion = discriminator::motion(batch, truth)?;
        let fake_motion = discriminator::motion(batch, &fake)?;
        let fake_crowding = crowding(&fake)?;

        let logits =
            |motion: &Tensor, crowding: &Tensor| self.discriminator.logits(motion, crowding);
        let real_logits = logits(&real_motion, &crowding(truth)?)?;
        let fake_logits = logits(&fake_motion.detach(), &fake_crowding.detach())?;
        let scrambled_logits = logits(&real_motion, &crowding(&Self::scrambled(batch, stream)?)?)?;
        let fake_loss = ((softplus(&fake_logits)? + softplus(&scrambled_logits)?)? * 0.5)?;
        let discriminator_loss = (softplus(&real_logits.neg()?)? + fake_loss)?.mean_all()?;

        let generator_loss =
            softplus(&self.frozen.1.logits(&fake_motion, &fake_crowding)?.neg()?)?.mean_all()?;
        variety
            + ((generator_loss * self.architecture.gan.adversarial_weight)?
                + (discriminator_loss * 0.1)?)?
    }

    fn samples(&self, batch: &Batch, streams: &mut [Stream]) -> Result<Vec<Tensor>> {
        let past = self.generator.read_past(batch)?;
        let one = |stream: &mut Stream| {
            let noise = noise(&self.architecture.gan, batch, stream)?;
            let sample = self.generator.forecast(batch, &past, &noise, None)?;
            sampling::refine(
                self.architecture,
                &self.discriminator,
                batch,
                sample.departures,
            )
        };
        streams.iter_mut().map(one).collect()
    }

    fn error(&self, batch: &Batch, stream: &mut Stream) -> Result<Tensor> {
        Ok(self.sample_and_variety_loss(batch, stream)?.1)
    }
}
