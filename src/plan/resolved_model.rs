//! A model as a stage uses it: with its sources in the key, and what is fitted or learned as an
//! input.

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};

use super::Planner;
use super::fit::FittedValues;
use super::folds::Fold;
use super::inputs::{HashedFile, checksums};
use super::training::WeightsFile;
use crate::data::files;
use crate::engine::{Context, Handle, Inputs, StageId, StageSpec};
use crate::experiment::{Definition, GridPoint, ModelSpec, SceneId, Variant};
use crate::metrics::Windows;
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::report::{ModelRef, Split};

#[derive(Clone)]
pub struct ResolvedModel {
    /// It names the stages.
    pub grid_point: Arc<GridPoint>,
    /// What the scene is to a model that is fitted or trained.
    pub split: Option<Split>,
    /// Without what is fitted.
    pub dynamics: Dynamics,
    /// The files that an external model consists of.
    pub sources: Vec<HashedFile>,
    /// The stage that gives the fitted parameters.
    pub fitted: Option<Handle<FittedValues>>,
    pub learned: Option<Learned>,
}

#[derive(Clone)]
pub struct Learned {
    /// The stage that gives the weights, and with them every parameter.
    pub weights: Handle<WeightsFile>,
    pub takes_steps: bool,
    /// The model that a residual corrects.
    pub base: Option<Box<ResolvedModel>>,
}

impl ResolvedModel {
    pub fn plain(grid_point: Arc<GridPoint>, dynamics: Dynamics) -> Self {
        Self {
            grid_point,
            split: None,
            dynamics,
            sources: Vec::new(),
            fitted: None,
            learned: None,
        }
    }

    /// What its forecasts in `windows` depend on, without any path. Unset parameters are left out,
    /// so that a release can add some.
    pub fn identity(&self, windows: &Windows) -> Value {
        let Dynamics { kind, version, .. } = &self.dynamics;
        let mut parameters = self.dynamics.parameters();
        parameters
            .as_object_mut()
            .into_iter()
            .for_each(|table| table.retain(|key, value| key != "command" && !value.is_null()));
        let sources = checksums(&self.sources);
        json!({ "kind": kind, "version": version, "parameters": parameters, "sources": sources, "intent_steps": windows.intent_steps })
    }
}

impl Planner<'_> {
    /// The model as it is before any fit.
    pub fn unfitted(&mut self, model: &Variant<ModelSpec>) -> Result<ResolvedModel, Problem> {
        let mut resolved =
            ResolvedModel::plain(model.grid_point.clone(), model.value.dynamics.clone());
        if let Some(program) = model.value.program() {
            resolved.sources = self.hash_all(&program.sources)?;
        }
        Ok(resolved)
    }

    /// The model as it is run on `scene`. A learned forecaster is trained for `windows`.
    pub fn resolve(
        &mut self,
        model: &Arc<Variant<ModelSpec>>,
        scene: SceneId,
        windows: &Windows,
    ) -> Result<ResolvedModel, Problem> {
        let mut resolved = self.unfitted(model)?;
        match &model.value.definition {
            Definition::Learned(learner) => {
                (resolved.learned, resolved.split) = self
                    .learn(model, learner, scene, windows)
                    .map(|(learned, split)| (Some(learned), split))?;
            }
            Definition::Parameters { fit: Some(fit), .. } => {
                let fold = Fold::new(&fit.folds, scene);
                resolved.fitted = Some(self.fit(model, &resolved, fit, &fold)?);
                let shares_samples = fold
                    .train
                    .iter()
                    .any(|&other| self.overlap_by_part(other, scene));
                resolved.split = Some(if shares_samples {
                    Split::Training
                } else {
                    fold.split
                });
            }
            _ => {}
        }
        resolved.grid_point = ModelRef::new(model, resolved.split).point;
        Ok(resolved)
    }

    fn overlap_by_part(&self, first: SceneId, second: SceneId) -> bool {
        let (SceneId::Dataset(first), SceneId::Dataset(second)) = (first, second) else {
            return false;
        };
        let [first, second] = [first, second].map(|id| &self.experiment.datasets[id].first().value);
        first.overlaps_by_part(second)
    }
}

/// Each stage makes the model anew, so that an external one's processes end with it.
impl Inputs for ResolvedModel {
    type Values = Dynamics;

    fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>) {
        spec.set("model", &self.dynamics.kind);
        spec.set("model version", &self.dynamics.version);
        if !self.sources.is_empty() {
            spec.set("model sources", &checksums(&self.sources));
            // The program finds them by name. Where their folder is does not matter.
            let paths: Vec<PathBuf> = self
                .sources
                .iter()
                .filter_map(|file| std::path::absolute(&file.path).ok())
                .collect();
            let folder = files::common_folder(&paths);
            let names = paths
                .iter()
                .map(|path| files::slashed(path.strip_prefix(&folder).unwrap_or(path)));
            spec.set("names of the model sources", &names.collect::<Vec<_>>());
        }
        if let Some(learned) = &self.learned {
            for (key, value) in self.dynamics.modifiers.parameters() {
                spec.set(&key, &value);
            }
            return learned.weights.declare(spec, stages);
        }
        // A model from elsewhere may have a parameter that is called like one of the stage's.
        spec.set(
            if self.dynamics.is_foreign { "own" } else { "" },
            &self.dynamics.parameters(),
        );
        self.fitted.declare(spec, stages);
    }

    fn read(&self, context: &Context) -> Result<Dynamics, Problem> {
        if let Some(learned) = &self.learned {
            let weights = learned.weights.read(context)?.parse()?;
            let trained = weights
                .dynamics()
                .ok_or_else(|| Problem::failure("this model only makes forecasts"))?;
            return trained
                .with_modifiers(&self.dynamics.modifiers.parameters().into())
                .map_err(|error| Problem::failure(error.to_string()));
        }
        let fitted = self.fitted.read(context)?.unwrap_or_default();
        self.dynamics
            .varied(&fitted)
            .map_err(|error| Problem::failure(error.to_string()))
    }

    fn confirm(&self) -> Result<(), Problem> {
        self.sources.confirm()
    }
}
