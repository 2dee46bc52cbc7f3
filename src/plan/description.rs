//! The stages that describe a recording or a simulation, without comparing it with anything.

use super::scoring::summarised;
use super::simulation::describe_model;
use super::{Descriptive, Measure, Metric, Planner, Variant, includes, label, versions};
use crate::engine::Description;
use crate::metrics::flow::flow;
use crate::metrics::navigation::navigation;
use crate::metrics::pairs::pair_distribution;
use crate::metrics::routes::{Routes, routes};
use crate::models::scenario::Trial;
use crate::models::{Dynamics, Spacetime};
use crate::report::Entry;
use crate::scene::Recording;

impl Planner<'_> {
    /// Adds every metric that applies to one model's run of a scenario.
    pub fn describe_scenario(&mut self, simulated: &Entry, model: &Dynamics) {
        for metric in self.metrics(simulated).filter(|metric| includes(&metric.value.models, simulated.model())) {
            match &metric.value.measure {
                Measure::Descriptive(measure) => self.describe(simulated, Some(model), metric, measure),
                Measure::Routes(settings) => self.routes(simulated, model, metric, settings),
                Measure::Entropy(_) | Measure::Displacement(_) => {}
            }
        }
    }

    /// `subject` is a recording, or else a simulation by `model`.
    pub fn describe(
        &mut self,
        subject: &Entry,
        model: Option<&Dynamics>,
        metric: &Variant<Metric>,
        measure: &Descriptive,
    ) {
        let (mut measure, seed) = (measure.clone(), self.experiment.seed);
        let description = match &mut measure {
            Descriptive::Flow(settings) => Description::new("flow", versions::FLOW).with_fields(settings),
            Descriptive::Navigation(settings) => {
                settings.body_radius =
                    settings.body_radius.or(model.and_then(|model| Some(model.body.as_ref()?.radius)));
                Description::new("navigation", versions::NAVIGATION).with_fields(settings).with("seed", &seed)
            }
            Descriptive::Pairs(settings) => {
                Description::new("pairs", versions::PAIRS).with_fields(settings).with("seed", &seed)
            }
        };
        let entry = measured(subject, metric);
        let label = label(&entry.choices().map(|choice| &**choice).collect::<Vec<_>>());
        let stage = self.graph.add(&label, description, vec![subject.stage], move |context| {
            let recordings: Vec<Recording> = context.input(0)?;
            summarised(match &measure {
                Descriptive::Flow(settings) => flow(&recordings, settings)?,
                Descriptive::Navigation(settings) => navigation(&recordings, settings, seed),
                Descriptive::Pairs(settings) => pair_distribution(&recordings, settings, seed)?,
            })
        });
        self.catalog.scored.push(Entry { stage, ..entry });
    }

    fn routes(&mut self, simulated: &Entry, model: &Dynamics, metric: &Variant<Metric>, settings: &Routes) {
        let Some(spacetime) = model.as_model::<Spacetime>() else { return };
        let description = describe_model(Description::new("routes", versions::ROUTES), model).with_fields(settings);
        let (entry, settings) = (measured(simulated, metric), settings.clone());
        let label = label(&entry.choices().map(|choice| &**choice).collect::<Vec<_>>());
        let stage = self.graph.add(&label, description, vec![simulated.source], move |context| {
            summarised(routes(&context.input::<Vec<Trial>>(0)?[0], &spacetime, &settings)?)
        });
        self.catalog.scored.push(Entry { stage, ..entry });
    }
}

fn measured(subject: &Entry, metric: &Variant<Metric>) -> Entry {
    let (metric, baseline) = (Some(metric.choice.clone()), metric.value.baseline.clone());
    let protocol = if subject.model.is_some() { subject.protocol.clone() } else { "recorded".into() };
    Entry { metric, baseline, protocol, source: subject.stage, ranked: false, ..subject.clone() }
}
