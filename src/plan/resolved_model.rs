//! A model as a stage uses it: with its sources in the key, and what is fitted or learned as an
//! input.

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};

use super::fit::FittedValues;
use super::inputs::{HashedFile, checksums};
use super::training::WeightsFile;
use super::{ModelSpec, Observed, Planner, Variant, named};
use crate::data::files;
use crate::engine::{Context, Handle, Inputs, StageId, StageSpec};
use crate::metrics::Windows;
use crate::models::{Dynamics, parameter_names};
use crate::problem::Problem;
use crate::report::GridPoint;

#[derive(Clone)]
pub struct ResolvedModel {
    pub grid_point: Arc<GridPoint>,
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
            .for_each(|own| own.retain(|key, value| key != "command" && !value.is_null()));
        let sources = checksums(&self.sources);
        json!({ "kind": kind, "version": version, "parameters": parameters, "sources": sources, "intent_steps": windows.intent_steps })
    }
}

/// The datasets that a model is fitted or trained on before it is run on one subject.
pub struct Fold<'a> {
    pub name: String,
    pub left_out: Option<String>,
    pub train: Vec<&'a String>,
    has_subject: bool,
}

impl<'a> Fold<'a> {
    pub const TRAINING: &'static str = "training";

    pub fn new(train: &'a [String], leave_one_out: bool, subject: &str) -> Self {
        let is_listed = train.iter().any(|name| name == subject);
        let left_out = (is_listed && leave_one_out).then(|| subject.to_string());
        Self {
            name: left_out
                .as_ref()
                .map_or_else(|| train.join(" + "), |name| format!("all but {name}")),
            train: train
                .iter()
                .filter(|&name| Some(name) != left_out.as_ref())
                .collect(),
            has_subject: is_listed && !leave_one_out,
            left_out,
        }
    }

    /// `model` with `split`, which says whether the subject is among the datasets.
    pub fn mark(&self, model: &GridPoint) -> GridPoint {
        let swept = [&model.swept[..], &["split".into()]].concat();
        let mut parameters = model.parameters.clone();
        parameters["split"] = if self.has_subject {
            Self::TRAINING
        } else {
            "held-out"
        }
        .into();
        GridPoint {
            name: model.name.clone(),
            swept,
            parameters,
        }
    }
}

impl Planner<'_> {
    /// The model as it is before any fit.
    pub fn unfitted(&mut self, model: &Variant<ModelSpec>) -> Result<ResolvedModel, Problem> {
        let sources = self.hash_all(&model.value.sources)?;
        Ok(ResolvedModel {
            sources,
            ..ResolvedModel::plain(model.grid_point.clone(), model.value.dynamics.clone())
        })
    }

    /// The model as it is run on the dataset or scenario called `subject`. A learned forecaster is
    /// trained for `windows`.
    pub fn resolve(
        &mut self,
        model: &Variant<ModelSpec>,
        subject: &str,
        windows: &Windows,
    ) -> Result<ResolvedModel, Problem> {
        let resolved = self.unfitted(model)?;
        if let Some(learner) = &model.value.learner {
            return self.learn(resolved, learner, subject, windows);
        }
        let Some(fit) = &model.value.fit else {
            return Ok(resolved);
        };
        let mut fold = Fold::new(&fit.train, fit.leave_one_out, subject);
        fold.has_subject |= fold
            .train
            .iter()
            .any(|name| self.overlap_by_part(name, subject));
        let mut grid_point = fold.mark(&model.grid_point);
        for (name, _) in &fit.ranges {
            parameter_names::keys(name)
                .into_iter()
                .try_fold(&mut grid_point.parameters, |value, key| value.get_mut(key))
                .map(Value::take);
        }
        Ok(ResolvedModel {
            grid_point: Arc::new(grid_point),
            fitted: Some(self.fit(&resolved, fit, &fold)?),
            ..resolved
        })
    }

    /// Whether two datasets are cut from the same samples by `like` or `part`, and share some.
    fn overlap_by_part(&self, first: &str, second: &str) -> bool {
        let datasets = &self.experiment.datasets;
        let (Some(first), Some(second)) = (named(datasets, first), named(datasets, second)) else {
            return false;
        };
        let [own, other] = [first, second].map(|dataset| &dataset.grid_point.parameters);
        let is_cut = |keys: &Value| keys.get("like").or(keys.get("part")).is_some();
        let is_same = ["path", "url", "simulation", "select"]
            .iter()
            .all(|key| own[key] == other[key]);
        let has_source = ["path", "url", "simulation"]
            .iter()
            .any(|key| own.get(key).is_some());
        let [a, b] = [first, second].map(|dataset| dataset.value.part.unwrap_or([0.0, 1.0]));
        (is_cut(own) || is_cut(other)) && has_source && is_same && a[0] < b[1] && b[0] < a[1]
    }

    pub fn observe_fold(&mut self, fold: &Fold) -> Result<Vec<Observed>, Problem> {
        let datasets = &self.experiment.datasets;
        fold.train
            .iter()
            .map(|name| self.observe(named(datasets, name).expect("the experiment is checked")))
            .collect()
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
