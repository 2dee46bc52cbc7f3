//! Warnings about tables and settings that no stage has come to use.

use std::collections::HashSet;

use serde_json::json;

use super::Planner;
use crate::data::{Format, Reading};
use crate::experiment::{Definition, Experiment, MetricId, ModelId, OBSERVED, Origin, SceneId};
use crate::metrics::{AppliesTo, names_of};
use crate::problem::Note;
use crate::report::{Catalog, MeasureId};

/// Which tables the results bring together. `None` for a model is the recording.
#[derive(Default)]
struct Uses {
    model_on_scene: HashSet<(Option<ModelId>, SceneId)>,
    model_under_metric: HashSet<(Option<ModelId>, MetricId)>,
    metric_on_scene: HashSet<(MetricId, SceneId)>,
    models: HashSet<ModelId>,
    metrics: HashSet<MetricId>,
}

impl Planner<'_> {
    pub fn warn_of_unused_reading(&mut self, dataset: &str, reading: &Reading, format: Format) {
        let [given, defaults] = [json!(reading), json!(Reading::default())];
        for key in Reading::OPTIONAL {
            if given[key] != defaults[key] && !format.settings.contains(&key) {
                let warning = format!("`{key}` has no effect on the format `{}`", format.name);
                let note = Note::warning(warning).about(format!("dataset {dataset}"));
                self.catalog.warnings.push(note);
            }
        }
    }

    /// Call it once everything is planned.
    pub fn warn_of_unused_tables(&mut self) {
        let experiment = self.experiment;
        if experiment.left_out().is_empty() {
            let uses = Uses::new(&self.catalog);
            let warnings = [
                uses.of_models(experiment),
                uses.of_metrics(experiment),
                uses.of_scenarios(experiment),
            ];
            self.catalog
                .warnings
                .extend(warnings.concat().into_iter().map(Note::warning));
        }
    }
}

impl Uses {
    fn new(catalog: &Catalog) -> Self {
        let mut uses = Self::default();
        for entry in catalog.scored.iter().chain(&catalog.simulated) {
            let model = entry.model_id();
            uses.models.extend(model);
            let Some(scene) = entry.dataset.scene() else {
                continue;
            };
            uses.model_on_scene.insert((model, scene));
            if let Some(MeasureId::Metric(metric)) = entry.comparison_group().1 {
                uses.metrics.insert(metric.table);
                uses.model_under_metric.insert((model, metric.table));
                uses.metric_on_scene.insert((metric.table, scene));
            }
        }
        for dataset in catalog.experiment.datasets.chosen_variants() {
            if let Origin::Simulation(simulation) = &dataset.value.origin {
                uses.models.insert(simulation.model);
            }
        }
        for model in catalog.experiment.models.chosen_variants() {
            uses.models
                .extend(model.value.learner().and_then(|learner| learner.base));
            let terms = model.value.fit().into_iter().flat_map(|fit| &fit.terms);
            uses.metrics.extend(terms.map(|term| term.metric));
        }
        uses
    }

    fn of_models(&self, experiment: &Experiment) -> Vec<String> {
        let mut warnings = Vec::new();
        for model in experiment.models.iter() {
            let name = &model.name;
            let spec = &model.first().value;
            if !self.models.contains(&model.id) {
                let only =
                    |metrics| format!("; only the metric {} can score it", names_of(metrics));
                let help = match spec.definition {
                    _ if spec.takes_steps() => String::new(),
                    Definition::ImportedSimulation(..) => only(AppliesTo::Trajectories),
                    _ => only(AppliesTo::Forecasts),
                };
                warnings.push(format!(
                    "no metric and no scenario uses the model `{name}`{help}"
                ));
                continue;
            }
            for scene in spec.scenes_with_files().unwrap_or_default() {
                if !self.model_on_scene.contains(&(Some(model.id), scene)) {
                    let scene = &experiment.scene(scene).name;
                    warnings.push(format!(
                        "the model `{name}` has a file for `{scene}`, but nothing scores it there"
                    ));
                }
            }
        }
        warnings
    }

    fn of_metrics(&self, experiment: &Experiment) -> Vec<String> {
        let mut warnings = Vec::new();
        for metric in experiment.metrics.iter() {
            let name = &metric.name;
            let spec = &metric.first().value;
            if !self.metrics.contains(&metric.id) {
                warnings.push(format!("the metric `{name}` has no model to measure"));
                continue;
            }
            for &scene in spec.scenes.listed() {
                if !self.metric_on_scene.contains(&(metric.id, scene)) {
                    let scene = &experiment.scene(scene).name;
                    warnings.push(format!(
                        "the metric `{name}` names `{scene}`, but measures nothing there"
                    ));
                }
            }
            for model in spec
                .models
                .listed()
                .iter()
                .copied()
                .chain(spec.baseline.map(Some))
            {
                if !self.model_under_metric.contains(&(model, metric.id)) {
                    let model = model.map_or(OBSERVED, |id| &experiment.models[id].name);
                    warnings.push(format!(
                        "the metric `{name}` names the model `{model}`, but cannot measure it"
                    ));
                }
            }
        }
        warnings
    }

    fn of_scenarios(&self, experiment: &Experiment) -> Vec<String> {
        let mut warnings = Vec::new();
        for scenario in experiment.scenarios.iter() {
            for &model in scenario.first().value.models.listed() {
                if !self
                    .model_on_scene
                    .contains(&(Some(model), SceneId::Scenario(scenario.id)))
                {
                    let [name, model] = [&scenario.name, &experiment.models[model].name];
                    warnings.push(format!(
                        "the scenario `{name}` names the model `{model}`, which cannot run in it"
                    ));
                }
            }
        }
        warnings
    }
}
