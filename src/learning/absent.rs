//! Stands in for `networks` in a build without the feature `learned`, which refuses such manifests
//! earlier.

use super::architecture::Architecture;
use super::augmentation::Augmentation;
use super::training_metadata::TrainingMetadata;
use super::training_set::Example;
use super::weights::Tensors;
use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::random::Stream;

pub struct Blueprint<'a> {
    pub architecture: &'a Architecture,
    pub metadata: &'a TrainingMetadata,
}

fn absent<T>() -> Result<T, Problem> {
    Err(Problem::bad_input(
        "this build has no learned models",
        super::HOW_TO_BUILD,
    ))
}

impl Blueprint<'_> {
    pub fn initial(&self, _: u64) -> Result<Tensors, Problem> {
        absent()
    }

    pub fn gradient(
        &self,
        _: &Tensors,
        _: &[Example],
        _: Augmentation,
        _: &mut Stream,
    ) -> Result<(f64, Tensors), Problem> {
        absent()
    }

    pub fn error(&self, _: &Tensors, _: &[Example], _: &mut Stream) -> Result<f64, Problem> {
        absent()
    }

    pub fn forecasts(
        &self,
        _: &Tensors,
        _: Example,
        _: &mut [Stream],
    ) -> Result<Vec<Vec<Vec2>>, Problem> {
        absent()
    }
}
