//! Who is to enter where and when, and where they are bound.

use std::sync::Arc;

use serde::Serialize;

use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::random::Stream;
use crate::scene::region::Region;
use crate::simulation::routing::{Destination, Router};
use crate::simulation::scenario::AgentSpec;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Target {
    Goal(Vec2),
    Exit(usize),
    /// The exit nearest on foot to the last waypoint, or to the start if there is none.
    NearestExit,
    /// A bystander, who stays at the start.
    Stay,
}

pub enum Entry {
    /// At this position even if it is occupied, as for those in the first frame of a recording.
    Standing(Vec2),
    /// At this position, as soon as it is free.
    At(Vec2),
    /// At a random free position in a source, given by its index and its region.
    Within(usize, Arc<Region>),
}

pub struct Entrant {
    pub name: String,
    pub entry: Entry,
    /// When it is due to enter, in seconds from the start.
    pub due: f64,
    /// The initial velocity in m/s. With `None` it enters at its desired speed along its route.
    pub velocity: Option<Vec2>,
    /// The mean and standard deviation of the desired speed in m/s, unless the model sets them.
    pub speed: f64,
    pub speed_spread: f64,
    pub waypoints: Arc<[Vec2]>,
    pub aim: Target,
}

/// What a scenario says of a listed pedestrian or a source, beyond where it starts.
#[derive(Clone, Debug, Serialize)]
pub struct Itinerary {
    pub start_time: f64,
    pub waypoints: Vec<Vec2>,
    pub aim: Target,
}

/// A region in which pedestrians appear.
#[derive(Clone, Debug, Serialize)]
pub struct SpawnRegion {
    pub region: Region,
    pub count: usize,
    /// Pedestrians per second. Without it they are all due at once.
    pub rate: Option<f64>,
    pub speed: f64,
    pub speed_spread: f64,
    pub itinerary: Itinerary,
}

/// The itineraries and sources of a scenario, which are the same in all its trials.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Arrivals {
    /// One for each listed pedestrian; none if they come from a file or a layout.
    pub itineraries: Vec<Itinerary>,
    pub sources: Vec<SpawnRegion>,
}

impl Arrivals {
    /// The `agents` of a trial, and then everyone from the sources.
    pub fn entrants(&self, agents: &[AgentSpec], router: &Router) -> Result<Vec<Entrant>, Problem> {
        let mut entrants = Vec::new();
        let mut starts: Vec<Vec2> = agents
            .iter()
            .map(|agent| router.cleared(agent.start))
            .collect();
        for (number, agent) in agents.iter().enumerate() {
            let itinerary = self.itineraries.get(number);
            let plain = if agent.start == agent.goal {
                Target::Stay
            } else {
                Target::Goal(agent.goal)
            };
            entrants.push(Entrant {
                name: number.to_string(),
                entry: Entry::At(starts[number]),
                due: itinerary.map_or(0.0, |itinerary| itinerary.start_time),
                velocity: Some(agent.velocity),
                speed: agent.speed,
                speed_spread: 0.0,
                waypoints: itinerary
                    .map_or(&[][..], |itinerary| &itinerary.waypoints)
                    .into(),
                aim: itinerary.map_or(plain, |itinerary| itinerary.aim),
            });
        }
        for (number, source) in self.sources.iter().enumerate() {
            let mut stream = Stream::new(0, "room in a source", &[]);
            let draws = (0..100_000).filter_map(|_| draw_in(&source.region, &mut stream));
            let with_room: Vec<Vec2> = draws.filter(|&at| router.has_room(at)).take(100).collect();
            starts.extend(&with_room);
            if with_room.is_empty() {
                let [low, high] = source.region.bounds();
                let cause = format!(
                    "the source around {} has no room for a body on the floor",
                    place(low.lerp(high, 0.5))
                );
                return Err(Problem::bad_input(
                    cause,
                    "move or widen its `region`, or lower the model's `radius`",
                ));
            }
            let region = Arc::new(source.region.clone());
            let waypoints: Arc<[Vec2]> = source.itinerary.waypoints[..].into();
            for rank in 0..source.count {
                entrants.push(Entrant {
                    name: entrants.len().to_string(),
                    entry: Entry::Within(number, region.clone()),
                    due: source.itinerary.start_time
                        + source.rate.map_or(0.0, |rate| rank as f64 / rate),
                    // A stream of people is under way, and a crowd that is placed at once stands.
                    velocity: source.rate.is_none().then_some(Vec2::ZERO),
                    speed: source.speed,
                    speed_spread: source.speed_spread,
                    waypoints: waypoints.clone(),
                    aim: source.itinerary.aim,
                });
            }
        }
        check_exits(&starts, router)?;
        Ok(entrants)
    }
}

pub(super) fn check_exits(starts: &[Vec2], router: &Router) -> Result<(), Problem> {
    match router.unreachable_exit(starts).zip(starts.first()) {
        Some((exit, &start)) => Err(Problem::bad_input(
            format!(
                "exit {exit} cannot be reached from {}, nor from any other start",
                place(start)
            ),
            "open a way in `walkable`, `walls` and `obstacles`, or remove the exit",
        )),
        None => Ok(()),
    }
}

impl Entrant {
    /// Its destination and then its waypoints in reverse, so that the next stop can be popped.
    /// Fails if one cannot be reached from `start`.
    pub(super) fn stops(&self, start: Vec2, router: &Router) -> Result<Vec<Destination>, Problem> {
        let no_way = |what: String, from: Vec2| {
            let cause = format!(
                "{what} cannot be reached from {}, where pedestrian {} is",
                place(from),
                self.name
            );
            Problem::bad_input(
                cause,
                "open a way in `walkable`, `walls` and `obstacles`, or move one of the two",
            )
        };
        let from = self.waypoints.last().copied().unwrap_or(start);
        let last = match self.aim {
            Target::Goal(goal) => Destination::Point(goal),
            Target::Stay => Destination::Point(start),
            Target::Exit(exit) => Destination::Exit(exit),
            Target::NearestExit => Destination::Exit(
                router
                    .nearest_exit(from)
                    .ok_or_else(|| no_way("the exits".into(), from))?,
            ),
        };
        let waypoints = self
            .waypoints
            .iter()
            .rev()
            .map(|&waypoint| Destination::Point(waypoint));
        let stops: Vec<Destination> = [last].into_iter().chain(waypoints).collect();
        match stops
            .iter()
            .find(|&&stop| router.route(start, stop).is_none())
        {
            Some(Destination::Point(point)) => Err(no_way(place(*point), start)),
            Some(Destination::Exit(exit)) => Err(no_way(format!("exit {exit}"), start)),
            None => Ok(stops),
        }
    }
}

/// A uniform draw from the box around `region`, if it falls in the region.
pub(super) fn draw_in(region: &Region, stream: &mut Stream) -> Option<Vec2> {
    let [low, high] = region.bounds();
    let at = low
        + Vec2::new(
            (high.x - low.x) * stream.uniform(),
            (high.y - low.y) * stream.uniform(),
        );
    region.contains(at).then_some(at)
}

/// Formats a point for a message.
pub fn place(at: Vec2) -> String {
    format!("({:.2}, {:.2})", at.x, at.y)
}
