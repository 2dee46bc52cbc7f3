//! A `[scenarios.NAME]` table.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::Reader;
use super::arrivals::{Agent, SourceTable};
use super::grid::Sweep;
use super::node::Node;
use super::references::{model_id, subset};
use super::site::SiteTable;
use crate::data::agents::Columns;
use crate::experiment::{AgentSource, Located, Scenario};
use crate::metrics::Observation;
use crate::scene::{Geometry, Site};
use crate::simulation::egress::itinerary::Arrivals;
use crate::simulation::layouts::Generator;
use crate::simulation::scenario::Schedule;

const MAX_STEPS: f64 = 1e7;

/// Starts and goals without a recording.
#[derive(Deserialize, JsonSchema)]
pub struct ScenarioTable {
    /// The length of a frame, in seconds.
    #[schemars(range(min = 0.0001, max = 60))]
    dt: f64,
    /// For how long to simulate, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    duration: f64,
    /// The pedestrians; or a CSV file with the columns start_x, start_y, goal_x, goal_y and speed,
    /// and optionally vx, vy and trial; or a table that says where such a file is and how to read
    /// it.
    agents: Option<Agents>,
    /// A standard scene, in place of `agents`.
    generate: Option<Generator>,
    /// Regions in which more pedestrians appear.
    #[schemars(length(min = 1, max = 10_000))]
    sources: Option<Vec<SourceTable>>,
    /// How often to repeat the pedestrians, or to draw the scene.
    #[serde(default = "one")]
    #[schemars(range(min = 1, max = 1_000_000))]
    trials: usize,
    /// Each start is moved at random by up to this much along each axis, in metres.
    #[serde(default)]
    #[schemars(range(min = 0, max = 100))]
    jitter: f64,
    /// The models to run. Unset: all.
    #[schemars(length(min = 1))]
    models: Option<Vec<String>>,
    /// More discs, whose centres are the first two columns of a file.
    disc_file: Option<DiscFile>,
    #[serde(flatten)]
    geometry: Geometry,
    #[serde(flatten)]
    site: SiteTable,
    /// Values that were measured in this set-up, for `flow` to compare with.
    observed: Option<Observation>,
    /// Frames between recorded states.
    #[serde(default = "one")]
    #[schemars(range(min = 1))]
    record_every: usize,
    /// Whether pedestrians leave on reaching their goal. Those who start on it stay in any case.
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
    File(
        #[expect(
            dead_code,
            reason = "the path is read from its node, which knows its folder"
        )]
        String,
    ),
    Table(AgentFile),
}

#[derive(Deserialize, JsonSchema)]
struct AgentFile {
    #[serde(flatten)]
    location: Location,
    /// For a file without a header: the columns of each pedestrian that a row holds.
    #[schemars(length(min = 1))]
    columns: Option<Vec<Columns>>,
}

#[derive(Deserialize, JsonSchema)]
struct DiscFile {
    #[serde(flatten)]
    location: Location,
    /// The radius of every disc, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1e6))]
    radius: f64,
}

#[derive(Deserialize, JsonSchema)]
struct Location {
    /// A file relative to the manifest.
    path: Option<String>,
    /// An address to download from, in place of `path`.
    url: Option<String>,
    /// The SHA-256 checksum of `url`.
    sha256: Option<String>,
}

fn one() -> usize {
    1
}

fn yes() -> bool {
    true
}

fn close() -> f64 {
    0.1
}

impl Reader {
    pub(super) fn scenario(&mut self, sweep: &Sweep, parameters: &Value) -> Option<Scenario> {
        let table: ScenarioTable = self.typed(sweep, parameters)?;
        let steps = (table.duration / table.dt + 1e-6).floor();
        if !(1.0..=MAX_STEPS).contains(&steps) {
            let cause = format!("this is {steps} frames, and must be from 1 to {MAX_STEPS}");
            self.problems.add(
                &sweep.node.nearest(&["duration"]).place,
                cause,
                "change `duration` or `dt`",
            );
        }
        let node = sweep.node;
        let site = self.site(sweep, &table.site)?;
        let listed = match &table.agents {
            Some(Agents::Listed(agents)) => &agents[..],
            _ => &[],
        };
        let item = |key: &str, index: usize| {
            node.get(key)
                .and_then(|list| list.items().get(index))
                .unwrap_or(node)
        };
        let itineraries: Vec<_> = (0..listed.len())
            .map(|index| self.agent_itinerary(item("agents", index), &listed[index], &site))
            .collect();
        let sources = table.sources.iter().flatten().enumerate();
        let sources: Vec<_> = sources
            .map(|(index, source)| {
                self.source(item("sources", index), source, &site, table.duration)
            })
            .collect();
        let arrivals = Arrivals {
            itineraries: itineraries.into_iter().collect::<Option<_>>()?,
            sources: sources.into_iter().collect::<Option<_>>()?,
        };
        let is_plain = site.floor.is_none()
            && site.exits.is_empty()
            && arrivals.sources.is_empty()
            && listed.iter().all(Agent::is_plain);
        let agent_source = match (table.agents, table.generate) {
            (Some(Agents::Listed(agents)), None) => {
                AgentSource::Listed(agents.iter().map(Agent::spec).collect())
            }
            (Some(Agents::File(_)), None) => {
                AgentSource::File(Located::File(self.file(node.get("agents")?)?), Vec::new())
            }
            (Some(Agents::Table(file)), None) => AgentSource::File(
                self.located(node.get("agents")?, &file.location)?,
                file.columns.unwrap_or_default(),
            ),
            (None, Some(generator)) => AgentSource::Generated(generator),
            (None, None) if table.sources.is_some() => AgentSource::Listed([].into()),
            (None, None) if !sweep.whole => return None,
            _ => {
                let help = "write agents = [{ start = [0, 0], goal = [10, 0] }], or generate = { layout = \"circle\" }";
                return self.problems.refuse(
                    &node.key,
                    "a scenario needs exactly one of `agents` and `generate`, or `sources` alone",
                    help,
                );
            }
        };
        let disc_file = match table.disc_file {
            Some(file) => Some((
                self.located(node.nearest(&["disc_file"]), &file.location)?,
                file.radius,
            )),
            None => None,
        };
        let goal_radius = table.leave_at_goal.then_some(table.goal_radius);
        let schedule = Schedule {
            dt: table.dt,
            steps: steps as usize,
            record_every: table.record_every,
            goal_radius,
        };
        let ScenarioTable {
            mut geometry,
            trials,
            jitter,
            models,
            ..
        } = table;
        geometry.walls.extend(site.walls());
        let scenario = Scenario {
            arrivals: (!is_plain).then(|| arrivals.into()),
            site: (site != Site::default()).then(|| site.into()),
            observed: table.observed,
            agent_source,
            geometry,
            disc_file,
            trials,
            jitter,
            schedule,
            models: subset(models, |name| model_id(sweep.root, name)),
        };
        self.check_use_in_scenario(sweep, &scenario);
        Some(scenario)
    }

    fn located(&mut self, node: &Node, location: &Location) -> Option<Located> {
        match (&location.path, &location.url, &location.sha256) {
            (Some(_), None, None) => self.file(node.get("path")?).map(Located::File),
            (None, Some(_), _) => self
                .addresses(node.get("url")?, node.get("sha256"))?
                .pop()
                .map(Located::Address),
            _ => self.problems.refuse(
                &node.key,
                "this needs either a `path`, or a `url` with its `sha256`",
                "give one of the two",
            ),
        }
    }
}
