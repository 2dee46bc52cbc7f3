//! Stands in for `networks` in a build without the feature `learned`, which refuses such manifests
//! earlier.

use super::architecture::Architecture;
use super::augmentation::Augmentation;
use super::training_metadata::TrainingMetadata;
use super::training_set::Example;
use super::weights::Tensors;
use crate::data::DataError;
use crate::scene::Vec2;
use crate::scene::random::Stream;

pub struct Blueprint<'a> {
    pub architecture: &'a Architecture,
    pub metadata: &'a TrainingMetadata,
}

fn absent<T>() -> Result<T, DataError> {
    Err(DataError::new(
        "this build has no learned models",
        super::HOW_TO_BUILD,
    ))
}

impl Blueprint<'_> {
    pub fn initial(&self, _: u64) -> Result<Tensors, DataError> {
        absent()
    }

    pub fn gradient(
        &self,
        _: &Tensors,
        _: &[Example],
        _: Augmentation,
        _: &mut Stream,
    ) -> Result<(f64, Tensors), DataError> {
        absent()
    }

    pub fn error(&self, _: &Tensors, _: &[Example], _: &mut Stream) -> Result<f64, DataError> {
        absent()
    }

    pub fn forecasts(
        &self,
        _: &Tensors,
        _: Example,
        _: &mut [Stream],
    ) -> Result<Vec<Vec<Vec2>>, DataError> {
        absent()
    }
}
