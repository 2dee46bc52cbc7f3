//! Pedestrians enter a scene when there is room, follow routes, and leave. Replays of recordings
//! and scenarios with floors both run so.

mod entering;
pub mod itinerary;
pub mod replay;

use rayon::prelude::*;

use self::entering::Queue;
use self::itinerary::{Entrant, Target};
use super::noise::NoiseConfig;
use super::routing::{CachedRoute, Destination, Route, Router};
use super::scenario::Schedule;
use super::stepper::{Pedestrian, Stepper, TASK};
use super::stragglers::{Straggler, Stragglers};
use crate::models::surroundings::Motion;
use crate::models::{Body, Dynamics};
use crate::problem::Problem;
use crate::scene::bounds::Bounds;
use crate::scene::{Geometry, Intent, Outcome, Track, Vec2};

/// Part of the key of every stage that runs an egress. Raise it when the same inputs give other paths.
pub const VERSION: u32 = 2;

/// The longest time between two updates of routes, entries and exits, in seconds.
const MAX_TICK: f64 = 0.1;

/// A waypoint counts as passed within this distance, in metres.
const WAYPOINT_RADIUS: f64 = 0.5;

/// The route must get this much shorter, in metres, for an agent not to count as stuck.
const PROGRESS: f64 = 0.25;

pub struct Egress<'a> {
    pub model: &'a Dynamics,
    pub geometry: &'a Geometry,
    pub schedule: Schedule,
    pub noise: NoiseConfig,
}

pub struct Finished {
    /// In the order of the entrants, with frames counted from the start.
    pub tracks: Vec<Track>,
    pub outcome: Outcome,
    pub stragglers: Stragglers,
}

/// An entrant who is in the scene.
struct ActiveAgent {
    /// Its index among the entrants.
    number: usize,
    motion: Motion,
    speed: f64,
    /// The destination and the remaining waypoints, as a stack with the next stop on top.
    stops: Vec<Destination>,
    /// Whether it stays in the scene after reaching its destination.
    stays: bool,
    route: Option<Route>,
    /// The result of the last route search, reused while the agent keeps to it.
    cached_route: Option<CachedRoute>,
    /// The shortest remaining route so far in metres, and the time of that in seconds.
    last_progress: (f64, f64),
    /// When it entered and when it left, in seconds from the start.
    entered: f64,
    left: Option<f64>,
}

impl ActiveAgent {
    fn next_stop(&self) -> Destination {
        self.stops[self.stops.len() - 1]
    }
}

impl Egress<'_> {
    fn body(&self) -> &Body {
        self.model.body.as_ref().unwrap_or(&Body::DEFAULT)
    }

    pub fn router(&self) -> Router {
        Router::new(self.geometry, self.body().radius)
    }

    pub fn run(&self, entrants: &[Entrant], router: &Router) -> Result<Finished, Problem> {
        let Schedule {
            dt,
            steps,
            record_every,
            ..
        } = self.schedule;
        let ticks = ((dt / MAX_TICK - 1e-9).ceil() as usize).max(1);
        let tick = dt / ticks as f64;
        // Routes are followed here, so the stepper is given the walls alone.
        let walls = self.geometry.without_site();
        let mut stepper = Stepper::new(self.model, &walls, tick).with_fixed_speeds();
        let mut process_noise = self.noise.process_noise(self.model, dt);
        let mut queue = Queue::new(entrants, router, self.body().radius, self.noise);
        let mut present: Vec<ActiveAgent> = Vec::new();
        let mut tracks: Vec<Track> = entrants
            .iter()
            .map(|entrant| Track::new(&entrant.name, 0, []))
            .collect();
        let exit_bounds: Vec<Bounds> = (self.geometry.exits().iter())
            .map(|exit| Bounds::around(exit.bounds()))
            .collect();
        let mut outcome = Outcome::default();
        let mut now = 0.0;

        for count in 0..=steps * ticks {
            now = count as f64 * tick;
            let taken = present.iter().map(|agent| agent.motion.position);
            for (number, at) in queue.admit(now, taken) {
                present.push(self.enter(&entrants[number], number, at, now, router)?);
                // Those who are due between two ticks enter at the next without having waited.
                let due = (entrants[number].due / tick - 1e-6).ceil();
                outcome.waited += (count as f64 - due).max(0.0) * tick;
            }
            if count % ticks == 0 {
                let frame = count / ticks;
                for agent in &present {
                    let track = &mut tracks[agent.number];
                    if frame.is_multiple_of(record_every) {
                        track.first = (frame / record_every - track.len()) as i64;
                        track.push(agent.motion.position, agent.motion.velocity);
                    }
                    track.intent = Some(self.intent(agent));
                }
                present.retain(|agent| agent.left.is_none());
                let all_have_left = outcome.left > 0
                    && present
                        .iter()
                        .all(|agent| agent.stays && self.schedule.goal_radius.is_some());
                if frame == steps || (queue.is_empty() && all_have_left) {
                    break;
                }
            }

            present
                .par_iter_mut()
                .with_min_len(TASK)
                .for_each(|agent| self.reroute(agent, now, router));
            let mut crowd: Vec<Pedestrian> =
                present.iter().map(|agent| self.pedestrian(agent)).collect();
            stepper.advance(&mut crowd, count as i64);
            if let Some(process_noise) = process_noise.as_mut().filter(|_| (count + 1) % ticks == 0)
            {
                stepper.add_noise(&mut crowd, process_noise, dt);
            }
            for (agent, moved) in present.iter_mut().zip(&crowd) {
                let from = std::mem::replace(&mut agent.motion, moved.motion).position;
                if agent.left.is_none() && self.arrives(agent, from, &exit_bounds) {
                    agent.left = Some(now + tick);
                    outcome.left += 1;
                    outcome.last_left = now + tick;
                }
            }
        }

        let mut stragglers = Stragglers::new(now, self.model);
        for entrant in queue.rest() {
            stragglers.not_entered += 1;
            outcome.waited += (now - entrant.due).max(0.0);
        }
        let bound_to_leave = present.iter().filter(|agent| !agent.stays);
        stragglers.examine(
            bound_to_leave
                .map(|agent| self.straggler(agent, now, router))
                .collect(),
        );
        outcome.pedestrians = entrants.len();
        outcome.bound_to_leave = outcome.left + stragglers.count();
        tracks.retain(|track| track.len() > 0);
        Ok(Finished {
            tracks,
            outcome,
            stragglers,
        })
    }

    fn enter(
        &self,
        entrant: &Entrant,
        number: usize,
        at: Vec2,
        now: f64,
        router: &Router,
    ) -> Result<ActiveAgent, Problem> {
        let shaken = self.noise.shake(number).map(|shake| at + shake);
        let at = shaken
            .filter(|&shaken| router.has_room(shaken))
            .unwrap_or(at);
        let stops = entrant.stops(at, router)?;
        let is_bystander = entrant.waypoints.is_empty() && entrant.aim == Target::Stay;
        let has_a_point = matches!(stops[0], Destination::Point(_));
        let mut agent = ActiveAgent {
            number,
            motion: Motion {
                position: at,
                velocity: Vec2::ZERO,
            },
            speed: self.noise.desired_speed(
                self.model,
                entrant.speed,
                entrant.speed_spread,
                number,
            ),
            stays: is_bystander || (has_a_point && self.schedule.goal_radius.is_none()),
            stops,
            route: None,
            cached_route: None,
            last_progress: (f64::INFINITY, now),
            entered: now,
            left: None,
        };
        self.reroute(&mut agent, now, router);
        let under_way = || {
            agent
                .route
                .map_or(Vec2::ZERO, |route| route.first_leg.unit() * agent.speed)
        };
        agent.motion.velocity = entrant.velocity.unwrap_or_else(under_way);
        Ok(agent)
    }

    fn reroute(&self, agent: &mut ActiveAgent, now: f64, router: &Router) {
        // Someone who is through the edge of an exit keeps the direction until the frame ends.
        if agent.left.is_some() {
            return;
        }
        let at = agent.motion.position;
        if let Some(rest) = agent.cached_route.and_then(|cached| cached.rest(at)) {
            agent.route = Some(rest);
        } else if let Some(route) = router.way(at, agent.next_stop()) {
            agent.route = Some(route);
            agent.cached_route = Some(CachedRoute { start: at, route });
        }
        if let Some(route) = agent
            .route
            .filter(|route| route.length < agent.last_progress.0 - PROGRESS)
        {
            agent.last_progress = (route.length, now);
        }
    }

    fn pedestrian(&self, agent: &ActiveAgent) -> Pedestrian {
        let at = agent.motion.position;
        Pedestrian {
            motion: agent.motion,
            goal: agent
                .route
                .map_or(at, |route| route.target(at, agent.next_stop(), self.body())),
            speed: agent.speed,
            route_seed: self.noise.route_seed(self.model, agent.number),
        }
    }

    /// Pops a waypoint that the last step passed, and returns whether the step reached the
    /// destination.
    fn arrives(&self, agent: &mut ActiveAgent, from: Vec2, exits: &[Bounds]) -> bool {
        let to = agent.motion.position;
        let passes =
            |point: Vec2, radius: f64| (point.onto_segment(from, to) - point).length() <= radius;
        match agent.next_stop() {
            Destination::Point(waypoint) if agent.stops.len() > 1 => {
                if passes(waypoint, WAYPOINT_RADIUS) {
                    agent.stops.pop();
                    agent.cached_route = None;
                    agent.last_progress.0 = f64::INFINITY;
                }
                false
            }
            Destination::Point(goal) => {
                !agent.stays
                    && self
                        .schedule
                        .goal_radius
                        .is_some_and(|radius| passes(goal, radius))
            }
            Destination::Exit(exit) => {
                exits[exit].overlaps(Bounds::around([from, to]))
                    && self.geometry.exits()[exit].meets([from, to])
            }
        }
    }

    fn intent(&self, agent: &ActiveAgent) -> Intent {
        let at = agent.motion.position;
        let goal = match agent.stops[0] {
            Destination::Point(goal) => goal,
            Destination::Exit(_) if agent.left.is_some() => at,
            Destination::Exit(exit) => self.geometry.exits()[exit].nearest_on_edge(at),
        };
        Intent {
            goal,
            speed: agent.speed,
            left_after: agent.left.map(|left| left - agent.entered),
        }
    }

    fn straggler(&self, agent: &ActiveAgent, now: f64, router: &Router) -> Straggler {
        let at = agent.motion.position;
        let first_leg = agent.route.map_or(Vec2::ZERO, |route| route.first_leg);
        Straggler {
            at,
            first_leg,
            to_go: agent.route.map_or(0.0, |route| route.length),
            speed: agent.speed,
            is_stuck: now - agent.last_progress.1 >= Straggler::PATIENCE,
            is_tight: agent.route.is_some_and(|route| route.is_tight),
            is_walled_off: self.geometry.floor().is_none() && router.is_blocked(at, at + first_leg),
        }
    }
}
