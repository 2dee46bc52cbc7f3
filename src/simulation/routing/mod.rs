//! Shortest paths over a floor that keep a body's clearance, from wherever a pedestrian is.

mod free_space;
mod mesh;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use self::free_space::{DistanceField, FreeSpace};
use self::mesh::Spot;
use crate::models::Body;
use crate::scene::walls::{Found, Walls};
use crate::scene::{Geometry, Vec2};

/// Clearances from walls as fractions of the body radius. Each is tried if the one before leaves no
/// route.
const CLEARANCES: [f64; 3] = [1.0, 0.5, 0.01];

/// The least clearance in metres, which gives even a wall drawn as a line some thickness.
const LEAST_CLEARANCE: f64 = 1e-4;

/// The longest exit, in metres, that pedestrians cross at its middle. At a longer one they take the
/// nearest point.
const LONG_EXIT: f64 = 8.0;

/// A cached route is dropped when the agent is this far to the side of it, in metres.
const MAX_DEVIATION: f64 = 0.05;
/// It is also dropped this near to the end of its first leg, in metres.
const NEAR_END: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Destination {
    Point(Vec2),
    /// An index into the geometry's exits.
    Exit(usize),
}

/// The shortest way to a destination.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// From the pedestrian to the end of the first straight stretch.
    pub first_leg: Vec2,
    pub length: f64,
    /// Whether it has less room than a body needs.
    pub is_tight: bool,
}

impl Route {
    /// The point for a model to head for. It lies beyond a near corner, so that nobody slows for
    /// one, and beyond the edge of an exit.
    pub fn target(&self, from: Vec2, destination: Destination, body: &Body) -> Vec2 {
        let (way, to_corner) = self.first_leg.polar();
        let ahead = to_corner.max(body.max_speed * body.arrival_time.max(1.0));
        from + way
            * match destination {
                Destination::Point(_) => ahead.min(self.length),
                Destination::Exit(_) => ahead,
            }
    }
}

/// A route with the point that it was found from.
#[derive(Clone, Copy)]
pub struct CachedRoute {
    pub start: Vec2,
    pub route: Route,
}

impl CachedRoute {
    /// What is left of a shortest path is a shortest path, so someone who keeps to its first
    /// stretch needs no new search. `None` for someone who has left that, or is near its end.
    pub fn rest(&self, at: Vec2) -> Option<Route> {
        let (way, stretch) = self.route.first_leg.polar();
        let moved = at - self.start;
        let is_on_route = way.cross(moved).abs() <= MAX_DEVIATION
            && (-MAX_DEVIATION..stretch - NEAR_END).contains(&way.dot(moved));
        let first_leg = self.route.first_leg - moved;
        is_on_route.then(|| Route {
            first_leg,
            length: self.route.length - stretch + first_leg.length(),
            ..self.route
        })
    }
}

/// An index into `CLEARANCES`, and a destination: the bits of a point, or the index of an exit.
type FieldKey = (usize, Result<[u64; 2], usize>);

/// Free spaces and distance fields are made when first needed. Without a floor, ways are straight.
pub struct Router {
    geometry: Geometry,
    walls: Walls,
    radius: f64,
    /// For each exit, its centroid if routes lead there; see [`Self::way`].
    middles: Vec<OnceLock<Option<Vec2>>>,
    spaces: [OnceLock<FreeSpace>; CLEARANCES.len()],
    fields: Mutex<HashMap<FieldKey, Arc<OnceLock<DistanceField>>>>,
}

impl Router {
    pub fn new(geometry: &Geometry, radius: f64) -> Self {
        Self {
            geometry: geometry.clone(),
            walls: Walls::new(geometry),
            radius,
            middles: vec![OnceLock::new(); geometry.exits().len()],
            spaces: Default::default(),
            fields: Mutex::default(),
        }
    }

    fn space(&self, rank: usize) -> Option<&FreeSpace> {
        let floor = self.geometry.floor()?;
        Some(self.spaces[rank].get_or_init(|| {
            FreeSpace::new(
                floor,
                &self.geometry,
                (self.radius * CLEARANCES[rank]).max(LEAST_CLEARANCE),
            )
        }))
    }

    /// The nearest point that has the clearance `CLEARANCES[rank]`, unless it is more than a body's
    /// diameter away or behind a wall. The smallest clearance is exempt from both conditions.
    fn nearest_free_point(&self, rank: usize, at: Vec2) -> Option<Spot> {
        let spot = self.space(rank)?.mesh.nearest(at)?;
        let step = spot.at - at;
        let is_nearby = || {
            step.length() <= 2.0 * self.radius
                && self.walls.slide(at, step, &mut Found::new()) == step
        };
        (step == Vec2::ZERO || rank + 1 == CLEARANCES.len() || is_nearby()).then_some(spot)
    }

    /// The nearest place to `at` that is on the floor, and clear of the walls if there is room.
    pub fn cleared(&self, at: Vec2) -> Vec2 {
        let on_floor = match self.geometry.floor() {
            Some(floor) if !floor.contains(at) => self
                .nearest_free_point(CLEARANCES.len() - 1, at)
                .map_or(at, |spot| spot.at),
            _ => at,
        };
        (0..CLEARANCES.len())
            .find_map(|rank| self.nearest_free_point(rank, on_floor))
            .map_or(at, |spot| spot.at)
    }

    /// Whether a body at `at` is on the floor and touches no wall.
    pub fn has_room(&self, at: Vec2) -> bool {
        if let Some(space) = self.space(0) {
            return space.mesh.locate(at).is_some();
        }
        let mut found = Found::new();
        [Walls::edges_near, Walls::discs_near].iter().all(|search| {
            search(&self.walls, at, self.radius, &mut found);
            found.is_empty()
        }) && !self
            .geometry
            .obstacles
            .iter()
            .any(|obstacle| at.is_inside(obstacle))
    }

    /// Whether a wall or an obstacle stands on the straight way.
    pub fn is_blocked(&self, from: Vec2, to: Vec2) -> bool {
        self.walls.slide(from, to - from, &mut Found::new()) != to - from
    }

    fn ends(&self, rank: usize, space: &FreeSpace, destination: Destination) -> Vec<[Vec2; 2]> {
        match destination {
            Destination::Point(goal) => {
                let spot = self
                    .nearest_free_point(rank, goal)
                    .or_else(|| self.nearest_free_point(rank, self.cleared(goal)));
                spot.map(|spot| [spot.at; 2]).into_iter().collect()
            }
            Destination::Exit(exit) => self.geometry.exits()[exit]
                .common_with(&space.region)
                .edges()
                .collect(),
        }
    }

    /// The shortest route at the largest clearance that has one; `None` if walls cut `from` off
    /// from the destination.
    pub fn route(&self, from: Vec2, destination: Destination) -> Option<Route> {
        let straight_to = |to: Vec2| Route {
            first_leg: to - from,
            length: (to - from).length(),
            is_tight: false,
        };
        match destination {
            Destination::Exit(exit) if self.geometry.exits()[exit].contains(from) => {
                Some(straight_to(from))
            }
            _ if self.geometry.floor().is_some() => {
                (0..CLEARANCES.len()).find_map(|rank| self.route_with(rank, from, destination))
            }
            Destination::Point(goal) => Some(straight_to(goal)),
            Destination::Exit(exit) => Some(straight_to(
                self.geometry.exits()[exit].nearest_on_edge(from),
            )),
        }
    }

    fn route_with(&self, rank: usize, from: Vec2, destination: Destination) -> Option<Route> {
        let space = self.space(rank)?;
        let spot = self.nearest_free_point(rank, from)?;
        let is_tight = rank > 0;
        let straight_to = |to: Vec2| Route {
            first_leg: to - from,
            length: (to - from).length(),
            is_tight,
        };
        let key = match destination {
            Destination::Point(goal) if space.mesh.sees(spot, goal) => {
                return Some(straight_to(goal));
            }
            Destination::Point(goal) => Ok([goal.x.to_bits(), goal.y.to_bits()]),
            Destination::Exit(exit) if self.geometry.exits()[exit].contains(spot.at) => {
                return Some(straight_to(spot.at));
            }
            Destination::Exit(exit) => Err(exit),
        };
        let slot = self
            .fields
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry((rank, key))
            .or_default()
            .clone();
        let field = slot.get_or_init(|| space.distance_field(self.ends(rank, space, destination)));
        let leg = space.first_leg(spot, field)?;
        Some(match destination {
            Destination::Point(goal) if leg.is_last => straight_to(goal),
            // Someone who is pressed nearer to a wall walks parallel to the path.
            _ => Route {
                first_leg: leg.to - spot.at,
                length: leg.length,
                is_tight,
            },
        })
    }

    /// The way that a pedestrian takes. To an exit it leads to the middle, as in JuPedSim, unless
    /// the exit is long or a body has no room there.
    pub fn way(&self, from: Vec2, destination: Destination) -> Option<Route> {
        let Destination::Exit(exit) = destination else {
            return self.route(from, destination);
        };
        let middle = self.middles[exit].get_or_init(|| {
            let region = &self.geometry.exits()[exit];
            let [low, high] = region.bounds();
            region.centroid().filter(|&middle| {
                (high - low).length() <= LONG_EXIT
                    && region.contains(middle)
                    && self.has_room(middle)
            })
        });
        middle
            .and_then(|middle| self.route(from, Destination::Point(middle)))
            .or_else(|| self.route(from, destination))
    }

    /// The first exit to which there is no way from any of `starts`.
    pub fn unreachable_exit(&self, starts: &[Vec2]) -> Option<usize> {
        (0..self.geometry.exits().len()).find(|&exit| {
            starts
                .iter()
                .all(|&start| self.route(start, Destination::Exit(exit)).is_none())
        })
    }

    /// The exit that is nearest on foot. One that a body fits through comes before any other.
    pub fn nearest_exit(&self, from: Vec2) -> Option<usize> {
        let routes = (0..self.geometry.exits().len())
            .filter_map(|exit| Some((exit, self.route(from, Destination::Exit(exit))?)));
        let nearest = routes.min_by(|(_, a), (_, b)| {
            a.is_tight
                .cmp(&b.is_tight)
                .then(a.length.total_cmp(&b.length))
        });
        nearest.map(|(exit, _)| exit)
    }
}
