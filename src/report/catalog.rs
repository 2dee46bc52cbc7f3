//! Which stage holds the result for which dataset, model and metric. Names live here, not in the
//! cache.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::Serialize;

use super::{Expectation, FigureSettings, ResultRef, TableSpec};
use crate::engine::Handle;
use crate::experiment::{Experiment, SceneId};
use crate::problem::Note;

/// What a manifest says about showing its results.
#[derive(Clone, Default, Serialize)]
pub struct Presentation {
    pub description: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub footnotes: bool,
    pub tables: IndexMap<String, TableSpec>,
    pub expect: Vec<Expectation>,
    #[serde(skip_serializing_if = "FigureSettings::is_default")]
    pub figures: FigureSettings,
}

/// A fit's best values.
pub struct Fitted {
    pub entry: ResultRef,
    /// Each parameter's dotted name, and its value.
    pub values: Handle<Vec<(String, f64)>>,
    pub left_out: Option<SceneId>,
}

/// A training's weights, which are the result of its entry's stage.
pub struct Trained {
    pub entry: ResultRef,
    pub left_out: Option<SceneId>,
}

pub struct Catalog {
    pub experiment: Experiment,
    pub presentation: Presentation,
    /// What planning has found to warn of.
    pub warnings: Vec<Note>,
    /// Each input's name and SHA-256.
    pub inputs: BTreeSet<(String, String)>,
    pub observed: Vec<ResultRef>,
    pub simulated: Vec<ResultRef>,
    pub scored: Vec<ResultRef>,
    pub fitted: Vec<Fitted>,
    pub trained: Vec<Trained>,
}

impl Catalog {
    pub fn new(experiment: &Experiment, presentation: &Presentation) -> Self {
        Self {
            experiment: experiment.clone(),
            presentation: presentation.clone(),
            warnings: experiment.warnings.clone(),
            inputs: BTreeSet::new(),
            observed: Vec::new(),
            simulated: Vec::new(),
            scored: Vec::new(),
            fitted: Vec::new(),
            trained: Vec::new(),
        }
    }

    /// Such as `without-zara`, for the name of what a fold gave.
    pub(super) fn fold_suffix(&self, left_out: Option<SceneId>) -> Option<String> {
        Some(format!("without-{}", self.experiment.scene(left_out?).name))
    }
}
