//! Starts and goals without a recording, and their simulation.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::egress::Egress;
use super::egress::itinerary::{Arrivals, place};
use super::noise::NoiseConfig;
use super::routing::Router;
use super::stepper::{Pedestrian, Stepper, TASK};
use super::stragglers::{Straggler, Stragglers};
use crate::models::Dynamics;

use crate::models::surroundings::motion_at;
use crate::problem::Problem;
use crate::scene::{Clock, Geometry, Intent, Recording, Site, Source, Track, Vec2};

/// One run of a scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub number: i64,
    pub agents: Vec<AgentSpec>,
    pub geometry: Geometry,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct AgentSpec {
    pub start: Vec2,
    pub velocity: Vec2,
    pub goal: Vec2,
    pub speed: f64,
}

impl AgentSpec {
    /// A placeholder goal for an agent who heads for an exit. Any point but the start will do,
    /// since that marks a bystander.
    pub fn goal_for_exit(start: Vec2) -> Vec2 {
        start + Vec2::new(1.0, 0.0)
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Schedule {
    pub dt: f64,
    pub steps: usize,
    pub record_every: usize,
    /// Pedestrians leave when they pass this close to their goal. With `None` they stay.
    pub goal_radius: Option<f64>,
}

/// An agent who has not left.
struct Present {
    agent: usize,
    /// The position before the current step.
    position: Vec2,
    leaves: bool,
}

impl Present {
    fn new((agent, spec): (usize, &AgentSpec)) -> Self {
        Self {
            agent,
            position: spec.start,
            leaves: false,
        }
    }
}

impl Trial {
    pub fn run(
        &self,
        model: &Dynamics,
        schedule: Schedule,
        noise_config: NoiseConfig,
    ) -> Recording {
        let mut stepper = Stepper::new(model, &self.geometry, schedule.dt).with_fixed_speeds();
        let mut process_noise = noise_config.process_noise(model, schedule.dt);
        let begin = |(agent, agent_spec): (usize, &AgentSpec)| {
            let intent = Intent {
                goal: agent_spec.goal,
                speed: noise_config.desired_speed(model, agent_spec.speed, 0.0, agent),
                left_after: None,
            };
            Track {
                intent: Some(intent),
                ..Track::new(
                    agent.to_string(),
                    0,
                    [(agent_spec.start, agent_spec.velocity)],
                )
            }
        };
        let mut tracks: Vec<Track> = self.agents.iter().enumerate().map(begin).collect();
        let pedestrian = |(agent, track): (usize, &Track)| Pedestrian {
            motion: motion_at(track, 0),
            goal: track.goal(),
            speed: track.desired_speed(),
            route_seed: noise_config.route_seed(model, agent),
        };
        let mut crowd: Vec<Pedestrian> = tracks.iter().enumerate().map(pedestrian).collect();
        let mut present: Vec<Present> = self.agents.iter().enumerate().map(Present::new).collect();

        for step in 1..=schedule.steps {
            stepper.advance(&mut crowd, step as i64 - 1);
            if let Some(process_noise) = &mut process_noise {
                stepper.add_noise(&mut crowd, process_noise, schedule.dt);
            }
            if step % schedule.record_every == 0 {
                for (state, Pedestrian { motion, .. }) in present.iter().zip(&crowd) {
                    tracks[state.agent].push(motion.position, motion.velocity);
                }
            }
            let each = present
                .par_iter_mut()
                .zip(&mut crowd)
                .with_min_len(4 * TASK);
            let leaving = each.map(|(state, pedestrian)| {
                let spec = &self.agents[state.agent];
                let to = pedestrian.motion.position;
                let from = std::mem::replace(&mut state.position, to);
                pedestrian.goal = spec.goal;
                state.leaves = schedule
                    .goal_radius
                    .is_some_and(|radius| spec.arrives(from, to, radius));
                state.leaves
            });
            if leaving.reduce(|| false, |a, b| a || b) {
                for state in present.iter().filter(|state| state.leaves) {
                    if let Some(intent) = &mut tracks[state.agent].intent {
                        intent.left_after = Some(step as f64 * schedule.dt);
                    }
                }
                let mut leaves = present.iter().map(|state| state.leaves);
                crowd.retain(|_| leaves.next() == Some(false));
                present.retain(|state| !state.leaves);
            }
            if present.is_empty() {
                break;
            }
        }
        self.recording(tracks, schedule)
    }

    /// Like [`run`](Self::run), with entries, routes and exits. The geometry already has the
    /// `site`'s walls.
    pub fn run_egress(
        &self,
        model: &Dynamics,
        schedule: Schedule,
        noise: NoiseConfig,
        site: &Site,
        arrivals: &Arrivals,
    ) -> Result<(Recording, Stragglers), Problem> {
        if let Some(agent) = self
            .agents
            .iter()
            .position(|agent| site.distance_off_floor(agent.start) > 0.0)
        {
            let cause = format!(
                "pedestrian {agent} of trial {} starts at {}, off the floor",
                self.number,
                place(self.agents[agent].start)
            );
            return Err(Problem::bad_input(
                cause,
                "move the start, or widen `walkable`",
            ));
        }
        let geometry = Geometry {
            site: Some(Box::new(site.clone())),
            ..self.geometry.clone()
        };
        let egress = Egress {
            model,
            geometry: &geometry,
            schedule,
            noise,
        };
        let router = egress.router();
        let finished = egress.run(&arrivals.entrants(&self.agents, &router)?, &router)?;
        let mut recording = Recording {
            geometry,
            ..self.recording(finished.tracks, schedule)
        };
        recording.source.outcome = Some(finished.outcome);
        Ok((recording, finished.stragglers))
    }

    /// Those who are stuck short of their goals at the end of a [`run`](Self::run).
    pub fn stuck(&self, model: &Dynamics, recording: &Recording) -> Stragglers {
        let patience = (Straggler::PATIENCE / recording.dt()).ceil() as usize;
        let router = std::cell::LazyCell::new(|| Router::new(&self.geometry, 0.0));
        let stuck = |track: &Track| {
            let intent = track
                .intent
                .filter(|intent| intent.left_after.is_none() && intent.speed > 0.0)?;
            let lately = track
                .positions
                .get(track.len().checked_sub(patience + 1)?..)?;
            let at = lately[patience];
            let to_go = (intent.goal - at).length();
            let stays_put = lately.iter().all(|&before| (before - at).length() < 0.25);
            let has_arrived = track
                .positions
                .iter()
                .any(|&point| (intent.goal - point).length() < 0.5);
            (stays_put && !has_arrived).then(|| Straggler {
                at,
                first_leg: intent.goal - at,
                to_go,
                speed: intent.speed,
                is_stuck: true,
                is_tight: false,
                is_walled_off: router.is_blocked(at, intent.goal),
            })
        };
        let frames = recording.tracks.iter().map(Track::last).max().unwrap_or(0);
        let mut stragglers = Stragglers::new(frames as f64 * recording.dt(), model);
        stragglers.examine(recording.tracks.iter().filter_map(stuck).collect());
        stragglers
    }

    fn recording(&self, tracks: Vec<Track>, schedule: Schedule) -> Recording {
        let clock = Clock::every(schedule.dt);
        let clock = Clock {
            step: clock.step * schedule.record_every as f64,
            ..clock
        };
        Recording {
            clock,
            tracks,
            geometry: self.geometry.clone(),
            trial: self.number,
            source: Source::default(),
        }
    }
}

impl AgentSpec {
    /// Someone who starts on their goal is a bystander, and never arrives.
    fn arrives(&self, from: Vec2, to: Vec2, radius: f64) -> bool {
        let near = |point: Vec2| (point - self.goal).length_squared() <= radius * radius;
        near(self.goal.onto_segment(from, to)) && !near(self.start)
    }
}
