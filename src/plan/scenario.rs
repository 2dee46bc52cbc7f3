//! The stage that sets up a scenario's trials.

use std::path::PathBuf;

use rayon::prelude::*;

use super::inputs::with_notes;
use super::{Planner, label, versions};
use crate::data::agents::{self, Start};
use crate::engine::{Handle, StageSpec};
use crate::experiment::{AgentSource, Located, Scenario, Variant};
use crate::problem::{Note, Problem};
use crate::scene::random::Stream;
use crate::scene::walls::{Found, Walls};
use crate::scene::{Disc, Geometry};
use crate::simulation::scenario::{AgentSpec, Trial};

/// The most states that one simulation may record, and the most walls and discs in all its trials.
const MAX_STATES: usize = 200_000_000;
const MAX_OBSTACLES: usize = 50_000_000;

impl Scenario {
    /// The file of pedestrians and then the file of discs, where it has them.
    pub fn files(&self) -> impl Iterator<Item = &Located> {
        let agent_source = if let AgentSource::File(file, _) = &self.agent_source {
            Some(file)
        } else {
            None
        };
        agent_source
            .into_iter()
            .chain(self.disc_file.as_ref().map(|(file, _)| file))
    }

    /// `paths` are where its `files` are.
    pub fn trials(
        &self,
        paths: &[PathBuf],
        seed: u64,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<Trial>, Problem> {
        let mut geometry = self.geometry.clone();
        if let Some(((_, radius), path)) = self.disc_file.as_ref().zip(paths.last()) {
            geometry.discs.extend(
                agents::centers(path, notes)?
                    .into_iter()
                    .map(|center| Disc {
                        center,
                        radius: *radius,
                    }),
            );
        }
        let agent_spec = |Start {
                              position,
                              goal,
                              speed,
                              velocity,
                          }| AgentSpec {
            start: position,
            velocity,
            goal,
            speed,
        };
        let mut trials = match &self.agent_source {
            AgentSource::Listed(agents) => self.repeated(vec![(0, agents.to_vec())], &geometry)?,
            AgentSource::File(_, columns) => {
                let starts = agents::read(&paths[0], columns, notes)?.into_iter();
                let agent_lists = starts
                    .map(|(number, starts)| (number, starts.into_iter().map(agent_spec).collect()));
                self.repeated(agent_lists.collect(), &geometry)?
            }
            AgentSource::Generated(generator) => {
                let draw = |number: usize| {
                    let (agents, mut drawn) = generator
                        .draw(seed, number)
                        .map_err(|cause| Problem::bad_input(cause, "change `generate`"))?;
                    drawn.extend(&geometry);
                    Ok(Trial {
                        number: number as i64,
                        agents,
                        geometry: drawn,
                    })
                };
                self.check_size(generator.pedestrians(), 1, &draw(0)?.geometry)?;
                (0..self.trials)
                    .into_par_iter()
                    .map(draw)
                    .collect::<Vec<Result<_, Problem>>>()
                    .into_iter()
                    .collect::<Result<_, _>>()?
            }
        };
        for trial in trials.iter_mut().filter(|_| self.jitter > 0.0) {
            let mut stream = Stream::new(seed, "jitter", &[trial.number as usize]);
            let walls = Walls::new(&trial.geometry);
            let mut found = Found::new();
            for agent in trial
                .agents
                .iter_mut()
                .filter(|agent| agent.start != agent.goal)
            {
                agent.start +=
                    walls.slide(agent.start, stream.in_square() * self.jitter, &mut found);
            }
        }
        Ok(trials)
    }

    /// Repeated trials are numbered anew, from 0.
    fn repeated(
        &self,
        agent_lists: Vec<(i64, Vec<AgentSpec>)>,
        geometry: &Geometry,
    ) -> Result<Vec<Trial>, Problem> {
        self.check_size(
            agent_lists.iter().map(|(_, agents)| agents.len()).sum(),
            agent_lists.len(),
            geometry,
        )?;
        let trial = |(index, (stated, agents)): (i64, &(i64, Vec<AgentSpec>))| Trial {
            number: if self.trials > 1 { index } else { *stated },
            agents: agents.clone(),
            geometry: geometry.clone(),
        };
        Ok((0..)
            .zip(std::iter::repeat_n(&agent_lists, self.trials).flatten())
            .map(trial)
            .collect())
    }

    fn check_size(
        &self,
        pedestrians: usize,
        agent_lists: usize,
        geometry: &Geometry,
    ) -> Result<(), Problem> {
        let records = self.schedule.steps / self.schedule.record_every + 1;
        let sources = self.arrivals.iter().flat_map(|arrivals| &arrivals.sources);
        // People from a stream come and go, so a tenth of them is reckoned to be there at once.
        let from_sources: usize = sources
            .map(|source| source.count / if source.rate.is_some() { 10 } else { 1 })
            .sum();
        if (pedestrians + from_sources * agent_lists)
            .saturating_mul(self.trials)
            .saturating_mul(records)
            > MAX_STATES
        {
            let cause = format!("the scenario would record more than {MAX_STATES} states");
            return Err(Problem::bad_input(
                cause,
                "raise `record_every`, or lower `duration` or `trials`",
            ));
        }
        let obstacles = geometry.discs.len() + geometry.walls.iter().map(Vec::len).sum::<usize>();
        if obstacles.saturating_mul(agent_lists * self.trials) > MAX_OBSTACLES {
            let cause = format!(
                "the trials together have more than {MAX_OBSTACLES} discs and corners of walls"
            );
            return Err(Problem::bad_input(cause, "use fewer trials"));
        }
        Ok(())
    }
}

impl Planner<'_> {
    pub fn set_up(&mut self, variant: &Variant<Scenario>) -> Result<Handle<Vec<Trial>>, Problem> {
        let scenario = variant.value.clone();
        let seed = self.experiment.seed;
        let downloads = self.downloads.clone();
        let mut local = Vec::new();
        let mut checksums = Vec::new();
        for file in scenario.files() {
            match file {
                Located::File(file) => {
                    let file = self.hash(file)?;
                    checksums.push(file.checksum.clone());
                    local.push(file);
                }
                Located::Address(remote) => {
                    self.catalog
                        .inputs
                        .insert((remote.url.clone(), remote.sha256.clone()));
                    checksums.push(remote.sha256.clone());
                }
            }
        }

        let spec = StageSpec::new("scenario", versions::SCENARIO).with_fields(&scenario.geometry);
        let spec = match &scenario.agent_source {
            AgentSource::Listed(agents) => spec.with("agents", &&agents[..]),
            AgentSource::File(_, columns) => spec.with("columns", columns),
            AgentSource::Generated(generator) => spec.with("generate", generator),
        };
        let is_random =
            scenario.jitter > 0.0 || matches!(scenario.agent_source, AgentSource::Generated(_));
        let spec = spec
            .with("data", &checksums)
            // Version 2 warns of columns that it does not read.
            .with("reader version", &(!checksums.is_empty()).then_some(2))
            .with(
                "disc radius",
                &scenario.disc_file.as_ref().map(|(_, radius)| radius),
            )
            .with("trials", &scenario.trials)
            .with("jitter", &scenario.jitter)
            .with("seed", &is_random.then_some(seed))
            // The schedule decides whether the scenario is refused as too large.
            .with(
                "records",
                &(scenario.schedule.steps / scenario.schedule.record_every),
            );
        Ok(self.graph.add(
            &label(&[&variant.grid_point]),
            spec,
            local,
            move |_, context| {
                let locate = |file: &Located| match file {
                    Located::File(file) => Ok(file.path.clone()),
                    Located::Address(remote) => downloads.fetch(remote, context.progress),
                };
                let paths = scenario
                    .files()
                    .map(locate)
                    .collect::<Result<Vec<_>, Problem>>()?;
                with_notes(context, |notes| scenario.trials(&paths, seed, notes))
            },
        ))
    }
}
