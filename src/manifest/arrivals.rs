//! A scenario's listed pedestrians and its sources.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Reader;
use super::node::Node;
use crate::scene::region::Shape;
use crate::scene::{Site, Vec2};
use crate::simulation::egress::itinerary::{Itinerary, SpawnRegion, Target, place};
use crate::simulation::scenario::AgentSpec;

const MAX_COUNT: usize = 1_000_000;

#[derive(Deserialize, JsonSchema)]
pub struct Agent {
    /// Where the pedestrian begins, in metres.
    #[schemars(inner(range(min = -1e8, max = 1e8)))]
    start: [f64; 2],
    #[serde(flatten)]
    journey: JourneyTable,
    /// Its velocity at the start, in m/s.
    #[serde(default)]
    #[schemars(inner(range(min = -1000, max = 1000)))]
    velocity: [f64; 2],
}

#[derive(Deserialize, JsonSchema)]
pub struct SourceTable {
    /// Where they appear, each at a free place drawn at random; written as `walkable` is.
    region: Shape,
    /// How many. Unset: as many as the `rate` gives until the end.
    #[schemars(range(min = 1, max = 1_000_000))]
    count: Option<usize>,
    /// How many are due each second. Unset: all at once.
    #[schemars(range(min = 1e-6, max = 1e6))]
    rate: Option<f64>,
    /// The standard deviation of their desired speeds, in m/s, unless the model has one.
    #[serde(default)]
    #[schemars(range(min = 0, max = 100))]
    speed_spread: f64,
    #[serde(flatten)]
    journey: JourneyTable,
}

#[derive(Deserialize, JsonSchema)]
struct JourneyTable {
    /// Where it is heading, in metres. Unset: to an exit.
    #[schemars(inner(range(min = -1e8, max = 1e8)))]
    goal: Option<[f64; 2]>,
    /// Which of the `exits` it takes, counted from 0. Unset: the nearest on foot.
    exit: Option<usize>,
    /// Its desired speed, in m/s.
    #[serde(default = "walking")]
    #[schemars(range(min = 0, max = 1000))]
    speed: f64,
    /// When it appears, in seconds. Unset: at the start.
    #[schemars(range(min = 0, max = 1e9))]
    start_time: Option<f64>,
    /// Points to pass within half a metre on the way, in order.
    #[schemars(length(max = 1000))]
    waypoints: Option<Vec<[f64; 2]>>,
}

fn walking() -> f64 {
    1.3
}

impl Agent {
    /// Whether it is there from the start, and walks straight to a goal.
    pub fn is_plain(&self) -> bool {
        let JourneyTable {
            goal,
            start_time,
            waypoints,
            ..
        } = &self.journey;
        goal.is_some() && start_time.is_none() && waypoints.is_none()
    }

    pub fn spec(&self) -> AgentSpec {
        let start = Vec2::from(self.start);
        AgentSpec {
            start,
            velocity: self.velocity.into(),
            // Without a goal its itinerary holds.
            goal: self
                .journey
                .goal
                .map_or(AgentSpec::goal_for_exit(start), Vec2::from),
            speed: self.journey.speed,
        }
    }
}

impl Reader {
    fn check_on_floor(&mut self, node: &Node, what: &str, point: [f64; 2], site: &Site) {
        let distance = site.distance_off_floor(point.into());
        if distance > 0.0 {
            let cause = format!(
                "the {what} {} is {distance:.2} m off the floor",
                place(point.into())
            );
            self.problems
                .add(&node.place, cause, "move it, or widen `walkable`");
        }
    }

    pub(super) fn agent_itinerary(
        &mut self,
        node: &Node,
        agent: &Agent,
        site: &Site,
    ) -> Option<Itinerary> {
        self.check_on_floor(node.nearest(&["start"]), "start", agent.start, site);
        let mut itinerary = self.itinerary(node, &agent.journey, site)?;
        if agent.journey.goal == Some(agent.start) && itinerary.waypoints.is_empty() {
            itinerary.aim = Target::Stay;
        }
        Some(itinerary)
    }

    fn itinerary(&mut self, node: &Node, table: &JourneyTable, site: &Site) -> Option<Itinerary> {
        let waypoints = table.waypoints.iter().flatten();
        for &waypoint in waypoints.clone() {
            self.check_on_floor(node.nearest(&["waypoints"]), "waypoint", waypoint, site);
        }
        let exits = site.exits.len();
        let aim = match (table.goal, table.exit) {
            (Some(_), Some(_)) => {
                return self.problems.refuse(
                    &node.place,
                    "this has both a `goal` and an `exit`",
                    "keep one of them",
                );
            }
            (Some(goal), None) => {
                self.check_on_floor(node.nearest(&["goal"]), "goal", goal, site);
                Target::Goal(goal.into())
            }
            (None, _) if exits == 0 => {
                return self.problems.refuse(
                    &node.place,
                    "this needs a `goal`, since the scenario has no `exits`",
                    "add goal = [x, y], or `exits`",
                );
            }
            (None, Some(exit)) if exit >= exits => {
                return self.problems.refuse(
                    &node.nearest(&["exit"]).place,
                    format!("there is no exit {exit}"),
                    format!("exits are counted from 0 to {}", exits - 1),
                );
            }
            (None, exit) => exit.map_or(Target::NearestExit, Target::Exit),
        };
        Some(Itinerary {
            start_time: table.start_time.unwrap_or(0.0),
            waypoints: waypoints.map(|&point| point.into()).collect(),
            aim,
        })
    }

    pub(super) fn source(
        &mut self,
        node: &Node,
        table: &SourceTable,
        site: &Site,
        duration: f64,
    ) -> Option<SpawnRegion> {
        let region = self.region(
            node.nearest(&["region"]),
            "`region`",
            &table.region,
            Shape::region,
        )?;
        if site
            .floor
            .as_ref()
            .is_some_and(|floor| region.common_with(floor).area() == 0.0)
        {
            return self.problems.refuse(
                &node.nearest(&["region"]).place,
                "this source lies off the floor",
                "move it, or widen `walkable`",
            );
        }
        let itinerary = self.itinerary(node, &table.journey, site)?;
        let until_the_end =
            |rate: f64| ((duration - itinerary.start_time) * rate).ceil().max(1.0) as usize;
        let count = match table.count.or(table.rate.map(until_the_end)) {
            Some(count) if count <= MAX_COUNT => count,
            Some(_) => {
                return self.problems.refuse(
                    &node.place,
                    format!("this source gives more than {MAX_COUNT} pedestrians"),
                    "lower its `rate`, or give a `count`",
                );
            }
            None => {
                return self.problems.refuse(
                    &node.place,
                    "a source needs a `count` or a `rate`",
                    "add one, or both",
                );
            }
        };
        Some(SpawnRegion {
            region,
            count,
            rate: table.rate,
            speed: table.journey.speed,
            speed_spread: table.speed_spread,
            itinerary,
        })
    }
}
