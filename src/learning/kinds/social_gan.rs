//! `social-gan`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LearnedKind, Traits, WindowSize, recurrent_step};
use crate::learning::Training;

/// An encoder and a decoder with max pooling over the scene, trained against a discriminator and on
/// the best of several samples (Gupta et al. 2018). Only `forecast` measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SocialGan {
    /// The size of the encoder's and the decoder's state. The discriminator's is half of it.
    #[schemars(range(min = 2, max = 512))]
    pub hidden: usize,
    /// How many random numbers each sample of a pedestrian is made from.
    #[schemars(range(min = 1, max = 128))]
    pub noise: usize,
    /// The variety loss takes the best of this many samples.
    #[schemars(range(min = 1, max = 100))]
    pub variety: usize,
    /// The weight of the discriminator's verdict beside that loss, which is in metres.
    #[schemars(range(min = 0, max = 100))]
    pub adversarial_weight: f64,
    /// In a crowd larger than this, only so many of the nearest are pooled. 0: no pooling.
    #[schemars(range(max = 1000))]
    pub max_neighbors: usize,
}

impl Default for SocialGan {
    fn default() -> Self {
        Self {
            hidden: 32,
            noise: 8,
            variety: 20,
            adversarial_weight: 0.05,
            max_neighbors: 100,
        }
    }
}

impl LearnedKind for SocialGan {
    const TITLE: &'static str = "Social GAN";
    const CITATIONS: &'static [&'static str] = &["gupta2018"];
    const TRAITS: Traits = Traits {
        is_random: true,
        training: Training {
            stride: 4,
            batch_size: 64,
            ..Training::DEFAULT
        },
        validation_curve: crate::learning::summary::VALIDATION_BEST_OF,
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        let WindowSize {
            scored,
            present,
            observe,
            predict,
        } = size;
        let pairs = scored * present.min(self.max_neighbors + 1) * (2 * self.hidden + 80);
        (present * observe + scored * (observe + 4 * predict)) * recurrent_step(self.hidden) + pairs
    }
}
