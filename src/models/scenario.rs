//! Starts and goals without a recording, and their simulation.

use serde::{Deserialize, Serialize};

use super::Dynamics;
use super::crowd::{Stepper, Walker};
use super::simulator::Jolts;
use super::surroundings::Motion;
use crate::scene::walls::Walls;
use crate::scene::{Clock, Geometry, Recording, Source, Track, Vec2};

/// One run of a scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub number: i64,
    pub entrants: Vec<Entrant>,
    pub geometry: Geometry,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Entrant {
    pub start: Vec2,
    pub velocity: Vec2,
    pub goal: Vec2,
    pub speed: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Schedule {
    pub dt: f64,
    pub steps: usize,
    pub record_every: usize,
    /// Walkers leave when they pass this close to their goal. With `None` they stay.
    pub goal_radius: Option<f64>,
}

impl Trial {
    pub fn run(&self, model: &Dynamics, schedule: Schedule, mut jolts: Option<Jolts>) -> Recording {
        let walls = Walls::new(&self.geometry);
        let stepper = Stepper::new(model, &walls, schedule.dt);
        let walker = |entrant: &Entrant| Walker {
            motion: Motion { position: entrant.start, velocity: entrant.velocity },
            goal: entrant.goal,
            speed: entrant.speed,
        };
        let track =
            |(agent, entrant): (usize, &Entrant)| Track::new(agent.to_string(), 0, [(entrant.start, entrant.velocity)]);
        let mut crowd: Vec<Walker> = self.entrants.iter().map(walker).collect();
        let mut tracks: Vec<Track> = self.entrants.iter().enumerate().map(track).collect();
        let mut agents: Vec<usize> = (0..crowd.len()).collect();

        for step in 1..=schedule.steps {
            let before: Vec<Vec2> = crowd.iter().map(|walker| walker.motion.position).collect();
            stepper.advance(&mut crowd);
            if let Some(jolts) = &mut jolts {
                jolts.apply(&mut crowd, schedule.dt);
            }
            let mut kept = 0;
            for index in 0..crowd.len() {
                let (agent, Motion { position, velocity }) = (agents[index], crowd[index].motion);
                if step % schedule.record_every == 0 {
                    tracks[agent].push(position, velocity);
                }
                if !schedule
                    .goal_radius
                    .is_some_and(|radius| self.entrants[agent].arrives(before[index], position, radius))
                {
                    crowd.swap(kept, index);
                    agents.swap(kept, index);
                    kept += 1;
                }
            }
            crowd.truncate(kept);
            if crowd.is_empty() {
                break;
            }
        }
        let clock = Clock::every(schedule.dt);
        let clock = Clock { step: clock.step * schedule.record_every as f64, ..clock };
        Recording { clock, tracks, geometry: self.geometry.clone(), trial: self.number, source: Source::default() }
    }
}

impl Entrant {
    /// Someone who starts on their goal is a bystander, and never arrives.
    fn arrives(&self, from: Vec2, to: Vec2, radius: f64) -> bool {
        let near = |point: Vec2| (point - self.goal).length_squared() <= radius * radius;
        near(self.goal.onto_segment(from, to)) && !near(self.start)
    }
}
