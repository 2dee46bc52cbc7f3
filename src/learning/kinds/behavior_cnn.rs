//! `behavior-cnn`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LearnedKind, Loss, Traits, WindowSize};
use crate::learning::Training;
use crate::learning::augmentation::Augmentation;

/// A convolutional network over a map of one scene, with a learned bias for each place (Yi et al.
/// 2016). Score it only in the scene it was trained in. Only `forecast` measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct BehaviorCnn {
    /// The channels of each hidden layer.
    #[schemars(range(min = 1, max = 128))]
    pub channels: usize,
    /// The cells along the longer side of the map, which covers the training data.
    #[schemars(range(min = 2, max = 256))]
    pub cells: usize,
    /// The loss on the error in the cells that have a pedestrian. The paper has "squared".
    pub loss: Loss,
}

impl Default for BehaviorCnn {
    fn default() -> Self {
        Self {
            channels: 16,
            cells: 32,
            loss: Loss::Distance,
        }
    }
}

impl LearnedKind for BehaviorCnn {
    const TITLE: &'static str = "Behavior-CNN";
    const CITATIONS: &'static [&'static str] = &["yi2016"];
    const TRAITS: Traits = Traits {
        has_map: true,
        training: Training {
            batch_size: 32,
            augmentation: Augmentation::NONE,
            ..Training::DEFAULT
        },
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        self.cells.pow(2) * (40 * size.observe + 65 * self.channels)
    }
}
