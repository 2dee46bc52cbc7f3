//! The stages that run models.

use super::dataset::Named;
use std::sync::Arc;

use rayon::prelude::*;

use super::resolved_model::ResolvedModel;
use super::subjects::ModelInScenario;
use super::{Planner, label, versions};
use crate::data::velocity::{self, Method, Velocity};
use crate::engine::{Context, Graph, Handle, Label, StageSpec};
use crate::experiment::{Scenario, SceneId, SimulatedOrigin, Variant};
use crate::metrics::{Protocol, ProtocolLabel, Windows};
use crate::problem::{Note, Problem};
use crate::report::{Data, DatasetRef, ModelRef, ResultRef};
use crate::scene::Recording;
use crate::scene::random::Stream;
use crate::simulation::egress::{self, replay::replay};
use crate::simulation::noise::NoiseConfig;
use crate::simulation::recording::{Start, simulate_recording};
use crate::simulation::scenario::Trial;
use crate::simulation::stragglers::Stragglers;

/// The seed of one simulation, and how much of it is random.
#[derive(Clone, Copy)]
pub struct SimulationSeed {
    pub value: u64,
    /// Whether entries to a floor are shaken, so that even a deterministic model runs differently.
    is_shaken: bool,
}

impl SimulationSeed {
    pub fn of_manifest(seed: u64) -> Self {
        Self {
            value: seed,
            is_shaken: false,
        }
    }

    /// Unrelated to this one, and to any of another `purpose` or `number`.
    pub fn fresh(self, purpose: &str, number: usize) -> Self {
        Self {
            value: Stream::new(self.value, purpose, &[number]).below(1 << 53) as u64,
            is_shaken: true,
        }
    }
}

/// A model, and what is random in its simulations.
pub struct Simulation<'a> {
    pub model: &'a ResolvedModel,
    pub seed: SimulationSeed,
    /// Counted from 0.
    pub replicate: usize,
    /// Of random errors to add.
    pub covariance: Option<[f64; 3]>,
}

impl<'a> Simulation<'a> {
    pub fn new(model: &'a ResolvedModel, seed: SimulationSeed, replicate: usize) -> Self {
        let seed = if replicate == 0 {
            seed
        } else {
            seed.fresh("replicate", replicate)
        };
        Self {
            model,
            seed,
            replicate,
            covariance: None,
        }
    }

    fn labelled(&self, mut label: Label) -> Label {
        if self.replicate > 0 {
            label.settings.push(format!("replicate={}", self.replicate));
        }
        label
    }

    /// The seed, if the simulation may draw from it; otherwise no change of seed need run it again.
    fn seed_used(&self) -> Option<u64> {
        let is_unknown = self.model.fitted.is_some() || self.model.learned.is_some();
        (self.covariance.is_some()
            || self.model.dynamics.is_random()
            || is_unknown
            || self.seed.is_shaken)
            .then_some(self.seed.value)
    }

    fn spec(&self, seed: Option<u64>) -> StageSpec {
        StageSpec::new("simulate", versions::SIMULATE)
            .with("noise", &self.covariance)
            .with("seed", &seed)
            .with("shaken", &self.seed.is_shaken.then_some(true))
    }

    pub fn of_scenario(
        &self,
        graph: &mut Graph,
        scenario: &Variant<Scenario>,
        trials: Handle<Vec<Trial>>,
    ) -> Handle<Vec<Recording>> {
        let schedule = scenario.value.schedule;
        let covariance = self.covariance;
        let arrivals = scenario.value.arrivals.clone();
        let site = scenario.value.site.clone();
        let has_sources = arrivals
            .as_ref()
            .is_some_and(|arrivals| !arrivals.sources.is_empty());
        let seed = self.seed_used().or(has_sources.then_some(self.seed.value));
        let label = self.labelled(label(&[&scenario.grid_point, &self.model.grid_point]));
        let is_shaken = self.seed.is_shaken;
        let spec = match &arrivals {
            Some(arrivals) => self
                .spec(seed)
                .with_fields(&**arrivals)
                .with("egress version", &egress::VERSION),
            None => self.spec(seed),
        };
        graph.add(
            &label,
            spec.with_fields(&schedule).with("site", &site.as_deref()),
            (trials, self.model.clone()),
            move |(trials, model), context| {
                let run = |trial: &Trial| {
                    let noise = NoiseConfig {
                        seed: seed.unwrap_or(0),
                        number: trial.number as usize,
                        is_shaken,
                        covariance,
                    };
                    let (mut recording, stragglers) = match arrivals.as_ref() {
                        Some(arrivals) => trial.run_egress(
                            &model,
                            schedule,
                            noise,
                            &site.as_deref().cloned().unwrap_or_default(),
                            arrivals,
                        )?,
                        None => {
                            let mut recording = trial.run(&model, schedule, noise);
                            recording.geometry.site = site.as_deref().cloned().map(Box::new);
                            let stuck = trial.stuck(&model, &recording);
                            (recording, stuck)
                        }
                    };
                    recording.source.part = (trials.len() > 1).then(|| trial.number.to_string());
                    Ok((recording, stragglers))
                };
                gathered(trials.par_iter().map(run).collect(), context)
            },
        )
    }

    pub fn of_dataset(
        &self,
        graph: &mut Graph,
        label: Label,
        recordings: Handle<Vec<Recording>>,
        protocol: Protocol,
    ) -> Handle<Vec<Recording>> {
        let covariance = self.covariance;
        let seed = self.seed_used().filter(|_| protocol != Protocol::OneStep);
        let is_shaken = self.seed.is_shaken;
        let mut label = self.labelled(label);
        label.subject = format!("{}/{}", label.subject, protocol.name());
        let spec = self.spec(seed).with(
            "egress version",
            &(protocol == Protocol::Replay).then_some(egress::VERSION),
        );
        graph.add(
            &label,
            spec.with("protocol", &protocol),
            (recordings, self.model.clone()),
            move |(recordings, model), context| {
                let noise = |number: usize| NoiseConfig {
                    seed: seed.unwrap_or(0),
                    number,
                    covariance,
                    is_shaken,
                };
                let each = recordings.par_iter().enumerate();
                match protocol {
                    Protocol::OneStep => finite(
                        each.map(|(_, recording)| {
                            simulate_recording(&model, recording, Start::Recorded)
                        })
                        .collect(),
                    ),
                    Protocol::Free => finite(
                        each.map(|(number, recording)| {
                            simulate_recording(&model, recording, Start::Simulated(noise(number)))
                        })
                        .collect(),
                    ),
                    Protocol::Replay => gathered(
                        each.map(|(number, recording)| replay(&model, recording, noise(number)))
                            .collect(),
                        context,
                    ),
                }
            },
        )
    }
}

/// The recordings of some runs, with a warning about those who did not get out.
fn gathered(
    runs: Vec<Result<(Recording, Stragglers), Problem>>,
    context: &Context,
) -> Result<Vec<Recording>, Problem> {
    let (mut recordings, stragglers): (Vec<_>, Vec<_>) =
        runs.into_iter().collect::<Result<_, _>>()?;
    if let Some(warning) = Stragglers::warning(&stragglers) {
        context.report(Note::warning(warning));
    }
    // As in a recording, a jitter within a frame is not to count as speed.
    if recordings
        .iter()
        .all(|recording| recording.source.outcome.is_some())
    {
        velocity::estimate(
            &mut recordings,
            &Velocity {
                method: Method::Central,
                ..Velocity::default()
            },
        );
    }
    finite(recordings)
}

fn finite(recordings: Vec<Recording>) -> Result<Vec<Recording>, Problem> {
    let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
    if tracks
        .flat_map(|track| track.positions.iter().chain(&track.velocities))
        .all(|state| state.is_finite())
    {
        return Ok(recordings);
    }
    Err(Problem::failure("the simulation left the range of numbers")
        .with_help("check the model's parameters"))
}

impl Planner<'_> {
    /// Simulates a scenario with each of its models, and measures the results.
    pub fn simulate_scenario(&mut self, scenario: &Variant<Scenario>) -> Result<(), Problem> {
        let scene = SceneId::Scenario(scenario.id.table);
        let trials = self.set_up(scenario)?;
        let dataset = DatasetRef {
            point: scenario.grid_point.clone(),
            data: Data::Scenario(scenario.id),
            files: Arc::new([]),
            source: trials.id(),
        };
        let about = ResultRef::observed(dataset, self.swept_by.clone());
        self.list_observation(scenario, &about);
        for model in self.experiment.models.chosen_variants() {
            let is_listed = scenario.value.models.has(model.id.table);
            if !is_listed || !model.value.takes_steps() || !model.value.covers(scene) {
                continue;
            }
            let resolved = &self.resolve(model, scene, &Windows::default())?;
            let seed = SimulationSeed::of_manifest(self.experiment.seed);
            let simulated =
                Simulation::new(resolved, seed, 0).of_scenario(&mut self.graph, scenario, trials);
            let entry = ResultRef {
                stage: simulated.id(),
                model: Some(ModelRef::new(model, resolved.split)),
                protocol: ProtocolLabel::Run(Protocol::Free),
                ..about.clone()
            };
            self.show(entry.clone(), "");
            let subject = ModelInScenario {
                scenario,
                trials,
                model: resolved,
                seed,
            };
            self.measure_scenario(&subject, model, &entry);
        }
        Ok(())
    }

    /// Adds the simulation that serves as a dataset.
    pub fn generate(&mut self, origin: &SimulatedOrigin) -> Result<Named, Problem> {
        let experiment = self.experiment;
        let model = &self.unfitted(experiment.models[origin.model].first())?;
        let simulation = Simulation {
            covariance: origin.process_noise,
            ..Simulation::new(model, SimulationSeed::of_manifest(experiment.seed), 0)
        };
        let dataset = match origin.scene {
            SceneId::Dataset(id) => experiment.datasets[id].first(),
            SceneId::Scenario(id) => {
                let scenario = experiment.scenarios[id].first();
                let trials = self.set_up(scenario)?;
                return Ok((
                    simulation.of_scenario(&mut self.graph, scenario, trials),
                    Arc::new([]),
                ));
            }
        };
        let observed = self.observe(dataset)?;
        let label = label(&[&dataset.grid_point, &model.grid_point]);
        let protocol = if dataset.value.site.exits.is_empty() {
            Protocol::Free
        } else {
            Protocol::Replay
        };
        Ok((
            simulation.of_dataset(&mut self.graph, label, observed.recordings, protocol),
            observed.entry.dataset.files,
        ))
    }
}
