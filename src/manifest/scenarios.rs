//! A `[scenarios.NAME]` table.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use crate::models::scenario::{Entrant, Schedule};
use crate::plan::{Cast, Scenario};
use crate::scene::Geometry;

const MOST_STEPS: f64 = 1e7;

/// Starts and goals without a recording.
#[derive(Deserialize, JsonSchema)]
pub struct ScenarioTable {
    /// The length of a frame, in seconds.
    #[schemars(range(min = 0.0001, max = 60))]
    dt: f64,
    /// For how long to simulate, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    duration: f64,
    /// The walkers; or a CSV file with the columns start_x, start_y, goal_x, goal_y and speed, and
    /// optionally vx, vy and trial.
    agents: Agents,
    #[serde(flatten)]
    geometry: Geometry,
    /// Frames between recorded states.
    #[serde(default = "every_frame")]
    #[schemars(range(min = 1))]
    record_every: usize,
    /// Whether walkers leave on reaching their goal. Those who start on it stay in any case.
    #[serde(default = "yes")]
    leave_at_goal: bool,
    /// How close counts as reaching the goal, in metres.
    #[serde(default = "close")]
    #[schemars(extend("exclusiveMinimum" = 0))]
    goal_radius: f64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Agents {
    Listed(#[schemars(length(min = 1))] Vec<Agent>),
    File(#[expect(dead_code, reason = "the path is read from its node, which knows its folder")] String),
}

#[derive(Deserialize, JsonSchema)]
struct Agent {
    /// Where the walker begins, in metres.
    #[schemars(inner(range(min = -1e8, max = 1e8)))]
    start: [f64; 2],
    /// Where it is heading, in metres.
    #[schemars(inner(range(min = -1e8, max = 1e8)))]
    goal: [f64; 2],
    /// Its preferred speed, in m/s.
    #[serde(default = "walking")]
    #[schemars(range(min = 0, max = 1000))]
    speed: f64,
    /// Its velocity at the start, in m/s.
    #[serde(default)]
    #[schemars(inner(range(min = -1000, max = 1000)))]
    velocity: [f64; 2],
}

fn every_frame() -> usize {
    1
}

fn yes() -> bool {
    true
}

fn close() -> f64 {
    0.1
}

fn walking() -> f64 {
    1.3
}

impl Reader {
    pub(super) fn scenario(&mut self, sweep: &Sweep, parameters: &Value) -> Option<Scenario> {
        let table: ScenarioTable = self.typed(sweep, parameters)?;
        let steps = (table.duration / table.dt + 1e-6).floor();
        if !(1.0..=MOST_STEPS).contains(&steps) {
            let cause = format!("this is {steps} frames, and must be from 1 to {MOST_STEPS}");
            self.problems.add(&sweep.node.nearest(&["duration"]).place, cause, "change `duration` or `dt`");
        }
        let entrant = |agent: &Agent| Entrant {
            start: agent.start.into(),
            velocity: agent.velocity.into(),
            goal: agent.goal.into(),
            speed: agent.speed,
        };
        let cast = match &table.agents {
            Agents::Listed(agents) => Cast::Listed(agents.iter().map(entrant).collect()),
            Agents::File(_) => Cast::File(self.file(sweep.node.get("agents")?)?),
        };
        let goal_radius = table.leave_at_goal.then_some(table.goal_radius);
        let schedule = Schedule { dt: table.dt, steps: steps as usize, record_every: table.record_every, goal_radius };
        Some(Scenario { cast, geometry: table.geometry, schedule })
    }
}
