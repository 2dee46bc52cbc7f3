//! The stages that set up scenarios and run models.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Cast, Planner, Scenario, Variant, ensure_unchanged, label, named, product, versions};
use crate::data::agents::{self, Start};
use crate::data::{DataError, Note};
use crate::engine::{Description, Failure, Product, StageId};
use crate::metrics::displacement::Protocol;
use crate::models::Dynamics;
use crate::models::scenario::{Entrant, Trial};
use crate::models::simulator::{self, Jolts};
use crate::report::Entry;
use crate::scene::random::Stream;
use crate::scene::{Recording, Vec2};

/// The most states that one simulation may record.
const MOST_STATES: usize = 200_000_000;

pub fn describe_model(description: Description, model: &Dynamics) -> Description {
    description.with("model", &model.kind).with("model version", &model.version).with_fields(&model.parameters())
}

/// The covariance of random errors to add, with their seed.
type Noise = Option<([f64; 3], u64)>;

fn jolts(noise: Noise, number: usize) -> Option<Jolts> {
    noise.map(|(covariance, seed)| Jolts::new(covariance, Stream::new(seed, "jolts", &[number])))
}

fn finite(recordings: Vec<Recording>) -> Result<Product, Failure> {
    let mut states = recordings
        .iter()
        .flat_map(|recording| &recording.tracks)
        .flat_map(|track| track.positions.iter().chain(&track.velocities));
    if states.all(|&state: &Vec2| state.is_finite()) {
        return Ok(product(&recordings, Vec::new()));
    }
    Err(Failure::new("the simulation left the range of numbers; check the model's parameters"))
}

impl Scenario {
    pub fn trials(&self, notes: &mut Vec<Note>) -> Result<Vec<Trial>, DataError> {
        let trial = |number, entrants| Trial { number, entrants, geometry: self.geometry.clone() };
        let entrant = |Start { position, goal, speed, velocity }| Entrant { start: position, velocity, goal, speed };
        let trials: Vec<Trial> = match &self.cast {
            Cast::Listed(entrants) => vec![trial(0, entrants.to_vec())],
            Cast::File(file) => {
                let starts = agents::read(&file.path, notes)?.into_iter();
                starts.map(|(number, starts)| trial(number, starts.into_iter().map(entrant).collect())).collect()
            }
        };
        let walkers: usize = trials.iter().map(|trial| trial.entrants.len()).sum();
        if walkers.saturating_mul(self.schedule.steps / self.schedule.record_every + 1) > MOST_STATES {
            let cause = format!("the scenario would record more than {MOST_STATES} states");
            return Err(DataError::new(cause, "raise `record_every`, or shorten `duration`"));
        }
        Ok(trials)
    }
}

impl Planner<'_> {
    /// Simulates a scenario with every model.
    pub fn enact(&mut self, scenario: &Variant<Scenario>) -> Result<(), DataError> {
        let trials = self.set_up(scenario)?;
        let source = Entry::observed(trials, scenario.choice.clone(), Arc::new([]));
        for model in self.models() {
            let stage = self.run_trials(scenario, trials, model, None);
            self.show(source.simulated(stage, model.choice.clone(), Protocol::Free.name()), "");
        }
        Ok(())
    }

    /// Simulates the scenario or dataset called `of`, to serve as a dataset. Also gives its files' names.
    pub fn generate(
        &mut self,
        model: &str,
        of: &str,
        covariance: Option<[f64; 3]>,
    ) -> Result<(StageId, Arc<[String]>), DataError> {
        let experiment = self.experiment;
        let noise = covariance.map(|covariance| (covariance, experiment.seed));
        let model = named(&experiment.models, model).expect("the experiment is checked");
        if let Some(scenario) = named(&experiment.scenarios, of) {
            let trials = self.set_up(scenario)?;
            return Ok((self.run_trials(scenario, trials, model, noise), Arc::new([])));
        }
        let observed = self.observe(named(&experiment.datasets, of).expect("the experiment is checked"))?;
        Ok((self.reenact(&observed, model, Protocol::Free, noise), observed.files))
    }

    fn set_up(&mut self, variant: &Variant<Scenario>) -> Result<StageId, DataError> {
        let scenario = variant.value.clone();
        let description = Description::new("scenario", versions::SCENARIO).with_fields(&scenario.geometry);
        let checksum = if let Cast::File(file) = &scenario.cast { self.checksum(file)? } else { String::new() };
        let description = match &scenario.cast {
            Cast::Listed(entrants) => description.with("agents", &&entrants[..]),
            Cast::File(_) => description.with("agents", &checksum),
        };
        // The schedule decides whether the scenario is refused as too large.
        let description = description.with("records", &(scenario.schedule.steps / scenario.schedule.record_every));
        Ok(self.graph.add(&label(&[&variant.choice]), description, Vec::new(), move |_| {
            let mut notes = Vec::new();
            let trials = scenario.trials(&mut notes)?;
            if let Cast::File(file) = &scenario.cast {
                ensure_unchanged(&file.path, &checksum)?;
            }
            Ok(product(&trials, notes))
        }))
    }

    fn run_trials(
        &mut self,
        scenario: &Variant<Scenario>,
        trials: StageId,
        model: &Variant<Dynamics>,
        noise: Noise,
    ) -> StageId {
        let (dynamics, schedule) = (model.value.clone(), scenario.value.schedule);
        let description = Description::new("simulate", versions::SIMULATE).with_fields(&schedule).with("noise", &noise);
        self.graph.add(
            &label(&[&scenario.choice, &model.choice]),
            describe_model(description, &dynamics),
            vec![trials],
            move |context| {
                let trials: Vec<Trial> = context.input(0)?;
                let run = |trial: &Trial| {
                    let mut recording = trial.run(&dynamics, schedule, jolts(noise, trial.number as usize));
                    recording.source.part = (trials.len() > 1).then(|| trial.number.to_string());
                    recording
                };
                finite(trials.par_iter().map(run).collect())
            },
        )
    }

    /// Simulates a dataset under the `free` or the `one-step` protocol.
    pub fn reenact(
        &mut self,
        observed: &Entry,
        model: &Variant<Dynamics>,
        protocol: Protocol,
        noise: Noise,
    ) -> StageId {
        let dynamics = model.value.clone();
        let description =
            Description::new("simulate", versions::SIMULATE).with("protocol", &protocol).with("noise", &noise);
        let mut label = label(&[&observed.dataset, &model.choice]);
        label.subject = format!("{}/{}", label.subject, protocol.name());
        self.graph.add(&label, describe_model(description, &dynamics), vec![observed.stage], move |context| {
            let run = |(number, recording): (usize, &Recording)| {
                let mut jolts = jolts(noise, number);
                let start = if protocol == Protocol::OneStep {
                    simulator::Start::Recorded
                } else {
                    simulator::Start::Simulated(jolts.as_mut())
                };
                simulator::reenact(&dynamics, recording, start)
            };
            finite(context.input::<Vec<Recording>>(0)?.par_iter().enumerate().map(run).collect())
        })
    }
}
