//! The learned kinds. Each file has a kind's parameters, whose doc comments become the schema and
//! `crowdlab models`, and what the kind declares of itself. Its network is in `networks`, since
//! only that needs the tensor library.

pub mod behavior_cnn;
pub mod deep_social_force;
pub mod lstm;
pub mod residual;
pub mod social_gan;
pub mod social_gan_v2;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Training;
use crate::metrics::Figure;
use crate::models::{ConstantVelocity, Dynamics};

pub trait LearnedKind: Default + JsonSchema {
    /// What reports call it, as in the middle of a sentence.
    const TITLE: &'static str;
    /// The works that it follows, by their keys in `report/references.bib`.
    const CITATIONS: &'static [&'static str];
    const TRAITS: Traits;

    /// How many numbers the network keeps for the gradient of one window, within a factor of about
    /// two.
    fn numbers_kept(&self, size: WindowSize) -> usize;

    /// How many forecasts it makes if so many are asked for.
    fn samples(&self, wanted: usize) -> usize {
        if Self::TRAITS.is_random { wanted } else { 1 }
    }

    /// Whether a pedestrian's forecast depends on those of the others, so that it has to forecast
    /// also those who will leave.
    fn forecasts_everyone(&self) -> bool {
        false
    }

    /// The model that stands for it until there are weights.
    fn untrained(&self) -> Dynamics {
        ConstantVelocity::default().into()
    }
}

pub struct Traits {
    /// Whether it moves pedestrians step by step, rather than only forecasting.
    pub takes_steps: bool,
    /// Whether its forecasts differ from sample to sample.
    pub is_random: bool,
    /// Whether it corrects another model's forecasts.
    pub has_base: bool,
    /// Whether it learns one scene's places and directions.
    pub has_map: bool,
    /// The defaults.
    pub training: Training,
    /// The figure of its validation error. Kinds with the same share it.
    pub validation_curve: Figure,
}

impl Traits {
    const FORECASTER: Self = Self {
        takes_steps: false,
        is_random: false,
        has_base: false,
        has_map: false,
        training: Training::DEFAULT,
        validation_curve: super::summary::VALIDATION_ERROR,
    };
}

/// The numbers of pedestrians and of frames in a window.
#[derive(Clone, Copy)]
pub struct WindowSize {
    pub scored: usize,
    pub present: usize,
    pub observe: usize,
    pub predict: usize,
}

/// The numbers that one step of a recurrent layer keeps for one pedestrian.
fn recurrent_step(hidden: usize) -> usize {
    20 * hidden + 100
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    /// Its length, which aims at the median and is little moved by outliers.
    Distance,
    /// The square of that, which aims at the mean.
    Squared,
}
