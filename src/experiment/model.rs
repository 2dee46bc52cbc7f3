//! A checked model: what it is, and where the parts come from that the manifest does not give.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::{Fit, Folds, InputFile, ModelId, SceneId};
use crate::data::Reading;
use crate::learning::Training;
use crate::learning::architecture::Architecture;
use crate::metrics::AppliesTo;
use crate::models::{ConstantVelocity, Dynamics, Model};

pub struct ModelSpec {
    /// Without what is fitted or learned.
    pub dynamics: Dynamics,
    pub definition: Definition,
    /// Whether a pedestrian may heed any other, by the model's kind and its settings.
    pub sees_others: bool,
    /// Whether a pedestrian heads for a goal.
    pub has_goal: bool,
    /// The radius of a pedestrian in metres, if the manifest settles it.
    pub radius: Option<f64>,
}

/// What gives a model's motion.
pub enum Definition {
    /// Its parameters do, once those of `fit` are found.
    Parameters {
        /// For an external model.
        program: Option<Program>,
        fit: Option<Fit>,
    },
    Learned(Learner),
    /// Forecasts that were made elsewhere.
    ImportedForecasts(FilesByScene),
    /// Another simulator's output, and how to read it.
    ImportedSimulation(FilesByScene, Box<Reading>),
}

pub type FilesByScene = IndexMap<SceneId, Arc<[InputFile]>>;

pub struct Program {
    pub command: Vec<String>,
    /// The files that the model consists of.
    pub sources: Arc<[InputFile]>,
}

impl ModelSpec {
    pub fn program(&self) -> Option<&Program> {
        match &self.definition {
            Definition::Parameters { program, .. } => program.as_ref(),
            _ => None,
        }
    }

    pub fn fit(&self) -> Option<&Fit> {
        match &self.definition {
            Definition::Parameters { fit, .. } => fit.as_ref(),
            _ => None,
        }
    }

    pub fn learner(&self) -> Option<&Learner> {
        match &self.definition {
            Definition::Learned(learner) => Some(learner),
            _ => None,
        }
    }

    pub fn is_constant_velocity(&self) -> bool {
        self.dynamics.kind == ConstantVelocity::KIND && self.learner().is_none()
    }

    /// Whether the manifest says all there is to know of it.
    pub fn is_given(&self) -> bool {
        matches!(self.definition, Definition::Parameters { fit: None, .. })
    }

    /// Whether the model can be simulated step by step.
    pub fn takes_steps(&self) -> bool {
        match &self.definition {
            Definition::Parameters { .. } => self.dynamics.forecaster.is_none(),
            Definition::Learned(learner) => learner.defaults.traits().takes_steps,
            Definition::ImportedForecasts(_) | Definition::ImportedSimulation(..) => false,
        }
    }

    /// Whether such a metric can measure it on a dataset.
    pub fn serves(&self, metric: AppliesTo) -> bool {
        match self.definition {
            Definition::ImportedSimulation(..) => metric == AppliesTo::Trajectories,
            _ => metric == AppliesTo::Forecasts || self.takes_steps(),
        }
    }

    /// The only scenes that it can be run on, if it has a file for each.
    pub fn scenes_with_files(&self) -> Option<Vec<SceneId>> {
        match &self.definition {
            Definition::ImportedForecasts(files) | Definition::ImportedSimulation(files, _) => {
                Some(files.keys().copied().collect())
            }
            Definition::Learned(Learner {
                weight_source:
                    WeightSource::Loaded {
                        files: WeightFiles::ByScene(files),
                        ..
                    },
                ..
            }) => Some(files.keys().copied().collect()),
            Definition::Parameters { .. } | Definition::Learned(_) => None,
        }
    }

    pub fn covers(&self, scene: SceneId) -> bool {
        self.scenes_with_files()
            .is_none_or(|scenes| scenes.contains(&scene))
    }
}

pub struct Learner {
    /// Its kind, at the defaults.
    pub defaults: Architecture,
    /// The model without a grid that a residual corrects.
    pub base: Option<ModelId>,
    pub weight_source: WeightSource,
}

pub enum WeightSource {
    /// `folds` has only datasets.
    Trained {
        architecture: Box<Architecture>,
        training: Training,
        folds: Folds,
    },
    /// `stated` has the parameters that the manifest gives, to check against the file's own.
    Loaded {
        files: WeightFiles,
        stated: Map<String, Value>,
    },
}

pub enum WeightFiles {
    One(InputFile),
    ByScene(IndexMap<SceneId, InputFile>),
}

impl WeightFiles {
    pub fn all(&self) -> Vec<&InputFile> {
        match self {
            Self::One(file) => vec![file],
            Self::ByScene(files) => files.values().collect(),
        }
    }

    pub fn of(&self, scene: SceneId) -> Option<&InputFile> {
        match self {
            Self::One(file) => Some(file),
            Self::ByScene(files) => files.get(&scene),
        }
    }
}
