//! Applies each metric to whatever it covers, and lists the results.

use std::sync::Arc;

use super::simulation::SimulationSeed;
use super::subjects::{Imported, ModelInScenario, ModelOnDataset, Recorded, observed_values};
use super::{Observed, Planner, label};
use crate::engine::{Graph, Handle, Label};
use crate::experiment::{Definition, MetricSpec, ModelSpec, Scenario, SceneId, Variant};
use crate::metrics::{AppliesTo, Memo, Plan, ProtocolLabel, Remarks, Subject, Summary};
use crate::problem::{Note, Problem};
use crate::report::{Measure, MetricRef, ModelRef, ResultRef, StagesBehind};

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
    fn measures_on_datasets(&self, model: &Variant<ModelSpec>) -> bool {
        self.models.has(Some(model.id.table))
            && !matches!(self.kind.applies_to, AppliesTo::ScenariosWith(_))
            && model.value.serves(self.kind.applies_to)
    }

    /// Whether it measures `model` in the scenarios that it covers and that run the model.
    fn measures_in_scenarios(&self, model: &Variant<ModelSpec>) -> bool {
        self.models.has(Some(model.id.table))
            && match self.kind.applies_to {
                AppliesTo::Trajectories => true,
                AppliesTo::ScenariosWith(kind) => model.value.dynamics.kind == kind,
                AppliesTo::Simulations | AppliesTo::Forecasts => false,
            }
    }
}

impl Planner<'_> {
    pub fn measure_dataset(&mut self, observed: &Observed) -> Result<(), Problem> {
        for metric in self.metrics(observed.scene()) {
            let describes = metric.value.kind.applies_to == AppliesTo::Trajectories;
            if describes && metric.value.models.has(None) {
                self.measure(metric, &Recorded(observed.recordings), &observed.entry);
            }
            for model in self.experiment.models.chosen_variants() {
                if metric.value.measures_on_datasets(model) && model.value.covers(observed.scene())
                {
                    self.measure_model(metric, model, observed)?;
                }
            }
        }
        Ok(())
    }

    fn measure_model(
        &mut self,
        metric: &Arc<Variant<MetricSpec>>,
        model: &Arc<Variant<ModelSpec>>,
        observed: &Observed,
    ) -> Result<(), Problem> {
        let scene = observed.scene();
        let resolved = self.resolve(model, scene, &metric.value.metric.windows())?;
        let mut entry = observed.entry.clone();
        entry.model = Some(ModelRef::new(model, resolved.split));
        entry.behind.seen = self.overlap(observed, &resolved);

        let predictions = match &model.value.definition {
            Definition::ImportedSimulation(files, reading) => {
                let (simulated, names) = self.import(
                    observed,
                    &resolved.grid_point,
                    files[&scene].clone(),
                    reading,
                )?;
                entry.dataset.files = names;
                let subject = Imported {
                    simulated,
                    recorded: observed.recordings,
                };
                self.measure(metric, &subject, &entry);
                return Ok(());
            }
            Definition::ImportedForecasts(files) => Some(self.hash_all(&files[&scene])?),
            Definition::Parameters { .. } | Definition::Learned(_) => None,
        };
        let subject = ModelOnDataset {
            has_exits: !observed.dataset.value.site.exits.is_empty(),
            dataset: &observed.dataset.grid_point,
            recordings: observed.recordings,
            model: &resolved,
            memo: Memo::default(),
            raws: observed.entry.dataset.raws(),
            takes_steps: model.value.takes_steps(),
            predictions,
            seed: SimulationSeed::of_manifest(self.experiment.seed),
        };
        self.measure(metric, &subject, &entry);
        Ok(())
    }

    /// Lists a scenario's `observed` values under each metric that compares with them.
    pub fn list_observation(&mut self, scenario: &Variant<Scenario>, about: &ResultRef) {
        for metric in self.metrics(SceneId::Scenario(scenario.id.table)) {
            if metric.value.kind.has_relative_errors()
                && metric.value.models.has(None)
                && let Some(summary) = observed_values(&mut self.graph, scenario)
            {
                self.catalog.scored.push(ResultRef {
                    stage: summary.id(),
                    metric: Some(MetricRef::new(Measure::Metric(metric.clone()))),
                    protocol: ProtocolLabel::Given,
                    ..about.clone()
                });
            }
        }
    }

    /// `simulation` is the entry of the trajectories of `model`.
    pub fn measure_scenario(
        &mut self,
        subject: &ModelInScenario,
        model: &Variant<ModelSpec>,
        simulation: &ResultRef,
    ) {
        let mut about = simulation.clone();
        about.dataset.source = simulation.stage;
        for metric in self.metrics(SceneId::Scenario(subject.scenario.id.table)) {
            if metric.value.measures_in_scenarios(model) {
                self.measure(metric, subject, &about);
            }
        }
    }

    /// `about` names the dataset and the model of `subject`.
    fn measure(
        &mut self,
        metric: &Arc<Variant<MetricSpec>>,
        subject: &dyn Subject,
        about: &ResultRef,
    ) {
        let name = &metric.grid_point.name;
        let mut entry = about.clone();
        entry.metric = Some(MetricRef::new(Measure::Metric(metric.clone())));
        let label = label(&Vec::from_iter(entry.grid_points()));
        let (summary, remarks) =
            metric
                .value
                .plan(&mut self.graph, label, subject, self.experiment.seed, None);
        for warning in remarks.warnings {
            let note = Note::warning(warning).about(format!("metric {name}"));
            self.catalog.warnings.push(note);
        }

        entry.stage = summary.id();
        entry.protocol = remarks.protocol.unwrap_or(entry.protocol);
        entry.behind = StagesBehind {
            paths: remarks.paths.last().map(|paths| paths.stage),
            errors: remarks.errors,
            forecasts: remarks.forecasts,
            seen: entry.behind.seen,
        };
        for paths in remarks.paths {
            let shown = ResultRef {
                stage: paths.stage,
                protocol: paths.protocol,
                metric: entry.metric.clone().filter(|_| paths.depend_on_settings),
                ..about.clone()
            };
            self.show(shown, name);
        }
        self.catalog.scored.push(entry);
    }
}
