//! `deep-social-force`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LearnedKind, Loss, Traits, WindowSize};
use crate::learning::Training;
use crate::learning::augmentation::Augmentation;
use crate::models::Dynamics;
use crate::models::social_force::deep::DeepSocialForce;

/// The social force model with a learned potential between pedestrians (Kreiss 2021). It takes
/// steps, so every metric and every scenario can use it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct DeepForce {
    #[serde(flatten)]
    pub model: DeepSocialForce,
    /// The loss on each step's error in acceleration. Paths that were interpolated between
    /// key frames mostly have no acceleration at all, and need "squared".
    pub loss: Loss,
}

impl Default for DeepForce {
    fn default() -> Self {
        Self {
            model: DeepSocialForce::default(),
            loss: Loss::Distance,
        }
    }
}

impl LearnedKind for DeepForce {
    const TITLE: &'static str = "Deep Social Force";
    const CITATIONS: &'static [&'static str] = &["kreiss2021"];
    const TRAITS: Traits = Traits {
        takes_steps: true,
        training: Training {
            learning_rate: 0.01,
            batch_size: 64,
            augmentation: Augmentation::NONE,
            ..Training::DEFAULT
        },
        validation_curve: crate::learning::summary::VALIDATION_LOSS,
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        let probe = 8 * self.model.fourier_features + 7 * self.model.hidden * self.model.layers;
        4 * size.scored * size.present.min(self.model.body.max_neighbors) * probe
    }

    fn untrained(&self) -> Dynamics {
        self.model.clone().into()
    }
}
