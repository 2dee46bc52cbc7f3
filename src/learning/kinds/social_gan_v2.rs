//! `social-gan-v2`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::social_gan::SocialGan;
use super::{LearnedKind, Traits, WindowSize, recurrent_step};
use crate::learning::Training;
use crate::learning::augmentation::Augmentation;

/// SGANv2: Social GAN in which both players heed the neighbours at every step, the discriminator is
/// a transformer, and its gradient refines the samples (Kothari and Alahi 2023). Only `forecast`
/// measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SocialGanV2 {
    #[serde(flatten)]
    pub gan: SocialGan,
    /// The discriminator heeds the others who come this close, in metres.
    #[schemars(range(min = 0.01, max = 10))]
    pub personal_space: f64,
    /// Collaborative sampling: the most steps that a sample takes along the discriminator's
    /// gradient. 0: none.
    #[schemars(range(max = 100))]
    pub refinements: usize,
    /// The farthest that one of those steps moves a position, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 10))]
    pub refinement_step: f64,
}

impl Default for SocialGanV2 {
    fn default() -> Self {
        Self {
            gan: SocialGan {
                adversarial_weight: 0.01,
                max_neighbors: 8,
                ..SocialGan::default()
            },
            personal_space: 0.5,
            refinements: 10,
            refinement_step: 0.04,
        }
    }
}

impl LearnedKind for SocialGanV2 {
    const TITLE: &'static str = "SGANv2";
    const CITATIONS: &'static [&'static str] = &["kothari2023", "liu2020"];
    const TRAITS: Traits = Traits {
        training: Training {
            learning_rate: 0.006,
            augmentation: Augmentation {
                scaling: Some(1.3),
                mirror: true,
                ..SocialGan::TRAITS.training.augmentation
            },
            ..SocialGan::TRAITS.training
        },
        ..SocialGan::TRAITS
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        let pooling = 120 * size.present.min(self.gan.max_neighbors + 1);
        let generator =
            (size.observe + 2 * size.predict) * (recurrent_step(self.gan.hidden) + pooling);
        let discriminator = 4 * size.predict * (10 * self.gan.hidden + 8 * size.predict);
        size.scored * (generator + discriminator)
    }

    fn forecasts_everyone(&self) -> bool {
        true
    }
}
