//! Applies each metric to whatever it covers, and lists the results.

use super::resolved_model::ResolvedModel;
use super::simulation::SimulationSeed;
use super::subjects::{Imported, ModelInScenario, ModelOnDataset, Recorded};
use super::{MetricSpec, ModelSpec, Observed, Planner, Variant, includes, label, versions};
use crate::engine::{Graph, Handle, Label, StageSpec};
use crate::metrics::{AppliesTo, Memo, Observation, Plan, Remarks, Subject, Summary};
use crate::problem::{Note, Problem};
use crate::report::{GridPoint, ResultRef};

impl MetricSpec {
    /// Adds the metric's stages to `graph`, which is a run's or a fit's. A fit says which quantities are `wanted`.
    pub(super) fn plan(
        &self,
        graph: &mut Graph,
        label: Label,
        subject: &dyn Subject,
        seed: u64,
        wanted: Option<&[&str]>,
    ) -> (Handle<Summary>, Remarks) {
        let mut plan = Plan::new(graph, label, subject, &self.kind, &*self.metric, seed);
        plan.wanted = wanted;
        let measurement = self.metric.plan(&mut plan);
        (measurement.0, plan.remarks)
    }

    /// Whether it measures `model` on the datasets that it covers.
    pub fn measures_on_datasets(&self, model: &Variant<ModelSpec>) -> bool {
        includes(&self.models, &model.grid_point.name)
            && !matches!(self.kind.applies_to, AppliesTo::ScenariosWith(_))
            && model.value.serves(self.kind.applies_to)
    }

    /// Whether it measures `model` in the scenarios that it covers and that run the model.
    pub fn measures_in_scenarios(&self, model: &ResolvedModel) -> bool {
        includes(&self.models, &model.grid_point.name)
            && match self.kind.applies_to {
                AppliesTo::Trajectories => true,
                AppliesTo::ScenariosWith(kind) => model.dynamics.kind == kind,
                AppliesTo::Simulations | AppliesTo::Forecasts => false,
            }
    }
}

impl Planner<'_> {
    pub fn measure_dataset(&mut self, observed: &Observed) -> Result<(), Problem> {
        let dataset = &observed.entry.dataset;
        for metric in self.metrics(&observed.entry) {
            let describes = metric.value.kind.applies_to == AppliesTo::Trajectories;
            if describes && includes(&metric.value.models, observed.entry.model()) {
                self.measure(metric, &Recorded(observed.recordings), &observed.entry);
            }
            for model in self.models() {
                if metric.value.measures_on_datasets(model) && model.value.covers(&dataset.name) {
                    self.measure_model(metric, model, observed)?;
                }
            }
        }
        Ok(())
    }

    fn measure_model(
        &mut self,
        metric: &Variant<MetricSpec>,
        model: &Variant<ModelSpec>,
        observed: &Observed,
    ) -> Result<(), Problem> {
        let dataset = &observed.entry.dataset;
        let resolved = self.resolve(model, &dataset.name, &metric.value.metric.windows())?;
        let entry = ResultRef {
            model: Some(resolved.grid_point.clone()),
            seen: self.overlap(observed, &resolved),
            ..observed.entry.clone()
        };
        let files = model
            .value
            .predictions
            .as_ref()
            .map(|files| &files[&dataset.name]);
        if let (Some(files), Some(reading)) = (files, &model.value.simulated_elsewhere) {
            let imported = self.import(
                observed,
                &resolved.grid_point,
                files.clone(),
                reading.clone(),
            )?;
            let entry = ResultRef {
                files: imported.entry.files,
                ..entry
            };
            self.measure(
                metric,
                &Imported {
                    simulated: imported.recordings,
                    recorded: observed.recordings,
                },
                &entry,
            );
            return Ok(());
        }
        let subject = ModelOnDataset {
            has_exits: !observed.preparation.site.exits.is_empty(),
            dataset,
            recordings: observed.recordings,
            model: &resolved,
            memo: Memo::default(),
            raws: observed.entry.raws,
            takes_steps: model.value.takes_steps(),
            predictions: files.map(|files| self.hash_all(files)).transpose()?,
            seed: SimulationSeed::of_manifest(self.experiment.seed),
        };
        self.measure(metric, &subject, &entry);
        Ok(())
    }

    /// Lists a scenario's `observed` values beside the flows that are measured on it.
    pub fn list_observation(&mut self, observation: Observation, about: &ResultRef) {
        for metric in self.metrics(about) {
            if metric.value.kind.name == "flow" && includes(&metric.value.models, about.model()) {
                let spec = StageSpec::new("observed", versions::OBSERVED).with_fields(&observation);
                let summary = self
                    .graph
                    .add(&label(&[&about.dataset]), spec, (), move |(), _| {
                        Ok(observation.summary())
                    });
                self.catalog.scored.push(ResultRef {
                    stage: summary.id(),
                    metric: Some(metric.grid_point.clone()),
                    protocol: "given".into(),
                    quantities: metric.value.kind.quantities,
                    ranked: false,
                    ..about.clone()
                });
            }
        }
    }

    /// `entry` is that of the simulation.
    pub fn measure_scenario(&mut self, subject: &ModelInScenario, entry: &ResultRef) {
        for metric in self.metrics(entry) {
            if metric.value.measures_in_scenarios(subject.model) {
                self.measure(
                    metric,
                    subject,
                    &ResultRef {
                        source: entry.stage,
                        ..entry.clone()
                    },
                );
            }
        }
    }

    /// `about` names the dataset and the model of `subject`.
    fn measure(&mut self, metric: &Variant<MetricSpec>, subject: &dyn Subject, about: &ResultRef) {
        let mut entry = ResultRef {
            metric: Some(metric.grid_point.clone()),
            ..about.clone()
        };
        let parts: Vec<&GridPoint> = entry
            .grid_points()
            .map(|grid_point| &**grid_point)
            .collect();
        let (summary, remarks) = metric.value.plan(
            &mut self.graph,
            label(&parts),
            subject,
            self.experiment.seed,
            None,
        );

        let warnings = remarks.warnings.iter().map(|warning| {
            Note::warning(warning).about(format!("metric {}", metric.grid_point.name))
        });
        self.catalog.warnings.extend(warnings);
        for paths in &remarks.paths {
            let owner = entry.metric.clone().filter(|_| paths.are_the_metrics_own);
            let shown = ResultRef {
                stage: paths.stage,
                protocol: paths.protocol.into(),
                metric: owner,
                ..about.clone()
            };
            self.show(shown, &metric.grid_point.name);
        }

        let kind = &metric.value.kind;
        entry.stage = summary.id();
        entry.quantities = kind.quantities;
        entry.ranked = kind.ranks();
        entry.baseline = metric.value.baseline.clone();
        entry.ladder = metric.value.ladder.clone();
        entry.paths = remarks.paths.last().map(|paths| paths.stage);
        entry.errors = remarks.errors;
        entry.ranked_by = remarks.ranked_by;
        entry.forecasts = remarks.forecasts;
        if !remarks.protocol.is_empty() {
            entry.protocol = remarks.protocol;
        }
        self.catalog.scored.push(entry);
    }
}
