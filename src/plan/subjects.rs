//! What a metric can be given: a recording, an imported simulation, a model on a dataset, and a model in a
//! scenario.

use std::sync::Arc;

use super::inputs::HashedFile;
use super::resolved_model::ResolvedModel;
use super::simulation::{Simulation, SimulationSeed};
use super::{forecast, label, versions};
use crate::data::raw::Raw;
use crate::engine::{Graph, Handle, Label, StageSpec};
use crate::experiment::{GridPoint, Scenario, Variant};
use crate::metrics::{Memo, ModelInput, Protocol, Subject, Summary, Window, Windows};

use crate::scene::Recording;
use crate::simulation::scenario::Trial;

/// A dataset on its own.
pub struct Recorded(pub Handle<Vec<Recording>>);

impl Subject for Recorded {
    fn recorded(&self) -> Option<Handle<Vec<Recording>>> {
        Some(self.0)
    }

    fn simulate(&self, _: &mut Graph, _: Protocol, _: usize) -> Option<Handle<Vec<Recording>>> {
        None
    }
}

/// Another simulator's output for a dataset.
pub struct Imported {
    pub simulated: Handle<Vec<Recording>>,
    pub recorded: Handle<Vec<Recording>>,
}

impl Subject for Imported {
    fn imported(&self) -> Option<Handle<Vec<Recording>>> {
        Some(self.simulated)
    }

    fn recorded(&self) -> Option<Handle<Vec<Recording>>> {
        Some(self.recorded)
    }

    fn simulate(&self, _: &mut Graph, _: Protocol, _: usize) -> Option<Handle<Vec<Recording>>> {
        None
    }
}

pub struct ModelOnDataset<'a> {
    pub dataset: &'a GridPoint,
    pub recordings: Handle<Vec<Recording>>,
    pub model: &'a ResolvedModel,
    /// Whether the model can do more than forecast.
    pub takes_steps: bool,
    /// The forecasts, if they were made elsewhere.
    pub predictions: Option<Vec<HashedFile>>,
    /// The tracks before they were resampled, which tell what those forecasts' frames are.
    pub raws: Option<Handle<Vec<Raw>>>,
    pub seed: SimulationSeed,
    pub has_exits: bool,
    pub memo: Memo,
}

impl Subject for ModelOnDataset<'_> {
    fn dataset(&self) -> (Label, Memo) {
        (label(&[self.dataset]), self.memo.clone())
    }

    fn default_protocol(&self) -> Protocol {
        if self.has_exits {
            Protocol::Replay
        } else {
            Protocol::Free
        }
    }

    fn recorded(&self) -> Option<Handle<Vec<Recording>>> {
        Some(self.recordings)
    }

    fn model(&self) -> Option<ModelInput> {
        Some(Arc::new(self.model.clone()))
    }

    fn simulate(
        &self,
        graph: &mut Graph,
        protocol: Protocol,
        replicate: usize,
    ) -> Option<Handle<Vec<Recording>>> {
        let label = label(&[self.dataset, &self.model.grid_point]);
        let run = Simulation::new(self.model, self.seed, replicate);
        self.takes_steps
            .then(|| run.of_dataset(graph, label, self.recordings, protocol))
    }

    fn forecast(
        &self,
        graph: &mut Graph,
        label: &Label,
        windows: &Windows,
    ) -> Option<Handle<Vec<Window>>> {
        Some(match &self.predictions {
            Some(files) => {
                forecast::from_files(graph, label, self.recordings, self.raws, files, windows)
            }
            None => forecast::from_model(
                graph,
                label,
                self.recordings,
                self.model,
                windows,
                self.seed.value,
            ),
        })
    }
}

/// The stage that gives a scenario's `observed` values, if it has any.
pub fn observed_values(graph: &mut Graph, scenario: &Variant<Scenario>) -> Option<Handle<Summary>> {
    let observation = scenario.value.observed?;
    let spec = StageSpec::new("observed", versions::OBSERVED).with_fields(&observation);
    let label = label(&[&scenario.grid_point]);
    Some(graph.add(&label, spec, (), move |(), _| Ok(observation.summary())))
}

pub struct ModelInScenario<'a> {
    pub scenario: &'a Variant<Scenario>,
    pub trials: Handle<Vec<Trial>>,
    pub model: &'a ResolvedModel,
    pub seed: SimulationSeed,
}

impl Subject for ModelInScenario<'_> {
    fn observed_values(&self, graph: &mut Graph) -> Option<Handle<Summary>> {
        observed_values(graph, self.scenario)
    }

    fn trials(&self) -> Option<Handle<Vec<Trial>>> {
        Some(self.trials)
    }

    fn model(&self) -> Option<ModelInput> {
        Some(Arc::new(self.model.clone()))
    }

    fn simulate(
        &self,
        graph: &mut Graph,
        protocol: Protocol,
        replicate: usize,
    ) -> Option<Handle<Vec<Recording>>> {
        let run = Simulation::new(self.model, self.seed, replicate);
        (protocol != Protocol::OneStep).then(|| run.of_scenario(graph, self.scenario, self.trials))
    }
}
