//! Warnings about tables and settings that no stage has come to use.

use std::collections::HashSet;

use serde_json::json;

use super::{Origin, Planner, WeightFiles, WeightSource};
use crate::data::{Format, Reading};
use crate::problem::Note;

impl Planner<'_> {
    fn warn(&mut self, warning: String) {
        self.catalog.warnings.push(Note::warning(warning));
    }

    pub fn warn_of_unused_reading(&mut self, dataset: &str, reading: &Reading, format: Format) {
        let [own, defaults] = [json!(reading), json!(Reading::default())];
        for key in Reading::OPTIONAL {
            if own[key] != defaults[key] && !format.settings.contains(&key) {
                let warning = format!("`{key}` has no effect on the format `{}`", format.name);
                let note = Note::warning(warning).about(format!("dataset {dataset}"));
                self.catalog.warnings.push(note);
            }
        }
    }

    /// Call it once everything is planned.
    pub fn warn_of_unused_tables(&mut self) {
        let experiment = self.experiment;
        if !self.catalog.left_out.is_empty() {
            return;
        }
        let results = || self.catalog.scored.iter().chain(&self.catalog.simulated);
        let on_dataset: HashSet<_> = results()
            .map(|entry| (entry.model(), &*entry.dataset.name))
            .collect();
        let under_metric: HashSet<_> = results()
            .map(|entry| (entry.model(), entry.metric()))
            .collect();
        let measured: HashSet<_> = results()
            .map(|entry| (entry.metric(), &*entry.dataset.name))
            .collect();
        let mut used_models: HashSet<&str> = under_metric.iter().map(|(model, _)| *model).collect();
        let mut used_metrics: HashSet<&str> =
            under_metric.iter().map(|(_, metric)| *metric).collect();
        for dataset in experiment
            .datasets
            .iter()
            .flat_map(|dataset| &dataset.variants)
        {
            if let Origin::Simulation { model, .. } = &dataset.value.origin {
                used_models.insert(model);
            }
        }
        for model in experiment.models.iter().flat_map(|model| &model.variants) {
            used_models.extend(
                model
                    .value
                    .learner
                    .as_ref()
                    .and_then(|learner| learner.base.as_deref()),
            );
            used_metrics.extend(
                model
                    .value
                    .fit
                    .iter()
                    .flat_map(|fit| &fit.terms)
                    .map(|term| term.metric.as_str()),
            );
        }

        let mut warnings = Vec::new();
        for model in &experiment.models {
            let name = model.name.as_str();
            let spec = &model.variants[0].value;
            if !used_models.contains(name) {
                let help = if spec.takes_steps() {
                    ""
                } else if spec.simulated_elsewhere.is_some() {
                    "; only a metric of trajectories on their own, such as `flow`, can score it"
                } else {
                    "; only the metric `forecast` can score it"
                };
                warnings.push(format!(
                    "no metric and no scenario uses the model `{name}`{help}"
                ));
                continue;
            }
            let mut with_files: Vec<&String> = spec
                .predictions
                .iter()
                .flat_map(|files| files.keys())
                .collect();
            if let Some(WeightSource::Loaded {
                files: WeightFiles::ByDataset(files),
                ..
            }) = spec.learner.as_ref().map(|learner| &learner.weight_source)
            {
                with_files.extend(files.keys());
            }
            for dataset in with_files
                .into_iter()
                .filter(|dataset| !on_dataset.contains(&(name, dataset)))
            {
                warnings.push(format!(
                    "the model `{name}` has a file for `{dataset}`, but nothing scores it there"
                ));
            }
        }
        for metric in &experiment.metrics {
            let name = metric.name.as_str();
            let spec = &metric.variants[0].value;
            if !used_metrics.contains(name) {
                warnings.push(format!("the metric `{name}` has no model to measure"));
                continue;
            }
            for dataset in spec
                .datasets
                .iter()
                .flatten()
                .filter(|dataset| !measured.contains(&(name, dataset)))
            {
                warnings.push(format!(
                    "the metric `{name}` names `{dataset}`, but measures nothing there"
                ));
            }
            for model in spec.models.iter().flatten().chain(&spec.baseline) {
                if !under_metric.contains(&(model, name)) {
                    warnings.push(format!(
                        "the metric `{name}` names the model `{model}`, but cannot measure it"
                    ));
                }
            }
        }
        for scenario in &experiment.scenarios {
            let name = scenario.name.as_str();
            for model in scenario.variants[0].value.models.iter().flatten() {
                if !on_dataset.contains(&(model, name)) {
                    warnings.push(format!(
                        "the scenario `{name}` names the model `{model}`, which cannot run in it"
                    ));
                }
            }
        }
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }
}
