//! Moves a whole crowd through one frame, everyone deciding at the same moment.

mod crowd;
mod ensemble;
mod own_view;
mod shared_view;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::crowd::{Crowd, Snapshot};
pub use self::ensemble::Ensemble;
use self::own_view::OwnView;
use self::shared_view::{SharedList, SharedView};
use super::noise::ProcessNoise;
use super::wayfinding::{self, Journey, RouteSeed, Wayfinding};
use crate::engine::stop_if_cancelled;
use crate::models::surroundings::Motion;
use crate::models::{Dynamics, Sight, Steps};
use crate::scene::clusters::{CLUSTER, Cluster};
use crate::scene::neighbors::NeighborGrid;
use crate::scene::simd::{Block, Doubles};
use crate::scene::walls::{Found, Walls};
use crate::scene::{Geometry, Vec2};

/// The fewest pedestrians that are worth a parallel task.
pub const TASK: usize = 256;

/// A pedestrian in one state, or in the many states of an ensemble.
#[derive(Clone)]
pub struct Pedestrian<M = Motion> {
    pub motion: M,
    pub goal: Vec2,
    /// The pedestrian's own desired speed, which the model may override.
    pub speed: f64,
    pub route_seed: Option<RouteSeed>,
}

/// A model among walls, taking frames of a fixed length.
pub struct Stepper<'a> {
    model: &'a Dynamics,
    walls: Walls,
    wayfinder: Option<Box<dyn Wayfinding>>,
    steps: Steps,
    /// Whether the pedestrians' desired speeds are final, so that the model's does not override
    /// them.
    has_fixed_speeds: bool,
    crowd: Crowd,
    next: Snapshot,
    /// One for each cluster.
    searches: Vec<NeighborSearch>,
    /// The positions when the shared neighbour lists were built, to tell when those are out of
    /// date.
    anchors: Vec<Cluster>,
}

/// What a cluster keeps of its search for neighbours from one step to the next.
#[derive(Default)]
struct NeighborSearch {
    /// The radius at which the next search begins, in metres; 0 before any search.
    radius: f64,
    shared: Option<Box<SharedList>>,
}

/// One step of the model, as every cluster sees it.
struct Step<'a> {
    model: &'a Dynamics,
    walls: &'a Walls,
    crowd: &'a Crowd,
    sight: Sight,
    steps: Steps,
    time: f64,
}

impl Step<'_> {
    fn sees_walls(&self) -> bool {
        self.sight.wall_range > 0.0 && !self.walls.is_empty()
    }

    /// Whether no wall can stop a pedestrian who moves by `displacement` from a point whose squared
    /// distance to the nearest wall is at least `clearance`.
    #[inline]
    fn is_clear(&self, displacement: Vec2, clearance: f64) -> bool {
        match &self.model.body {
            Some(body) if body.solid => {
                let reach = displacement.length() + body.radius;
                reach * reach < clearance
            }
            _ => displacement.length_squared() < clearance,
        }
    }

    /// Cuts a move short where the walls do not allow it.
    #[inline]
    fn stop_at_walls(&self, from: Vec2, moved: &mut Motion, found: &mut Found) {
        let wanted = moved.position - from;
        let possible = possible(self.model, self.walls, from, wanted, found);
        if possible != wanted {
            *moved = Motion {
                position: from + possible,
                velocity: possible / self.steps.dt,
            };
        }
    }
}

/// The part of `step` that the walls allow. They do not stop a model that sees nothing.
#[inline]
fn possible(model: &Dynamics, walls: &Walls, from: Vec2, step: Vec2, found: &mut Found) -> Vec2 {
    match &model.body {
        _ if walls.is_empty() => step,
        Some(body) if body.solid => walls.slide_body(from, step, body.radius, found),
        Some(_) => walls.slide(from, step, found),
        None => step,
    }
}

impl<'a> Stepper<'a> {
    pub fn new(model: &'a Dynamics, geometry: &Geometry, dt: f64) -> Self {
        Self {
            model,
            walls: Walls::new(geometry),
            wayfinder: wayfinding::of(model, geometry),
            steps: model.steps(dt),
            has_fixed_speeds: false,
            crowd: Crowd::default(),
            next: Snapshot::default(),
            searches: Vec::new(),
            anchors: Vec::new(),
        }
    }

    /// Keeps the pedestrians' desired speeds even if the model has one, because they are drawn
    /// already.
    pub fn with_fixed_speeds(self) -> Self {
        Self {
            has_fixed_speeds: true,
            ..self
        }
    }

    /// Replaces each goal by the point that guidance has the pedestrian head for in this frame.
    fn steer<M: Send>(&self, crowd: &mut [Pedestrian<M>], motion: fn(&M) -> Motion) {
        let Some(wayfinder) = &self.wayfinder else {
            return;
        };
        let motions: Vec<Motion> = crowd
            .iter()
            .map(|pedestrian| motion(&pedestrian.motion))
            .collect();
        let grid = grid(
            motions.iter().map(|motion| motion.position),
            self.model.sight(),
        );
        crowd
            .par_iter_mut()
            .enumerate()
            .with_min_len(TASK)
            .for_each(|(index, pedestrian)| {
                let mut found = Found::new();
                grid.iter()
                    .for_each(|grid| grid.nearest(index, motions[index].position, &mut found));
                let journey = Journey {
                    motion: motions[index],
                    goal: pedestrian.goal,
                    route_seed: pedestrian.route_seed,
                };
                pedestrian.goal = wayfinder.target(
                    &journey,
                    &mut found.iter().map(|&(_, other)| motions[other]),
                );
            });
    }

    /// Adds a random error `w` to each velocity, and `dt * w` to the position.
    pub fn add_noise(&self, crowd: &mut [Pedestrian], process_noise: &mut ProcessNoise, dt: f64) {
        let mut found = Found::new();
        for Pedestrian { motion, .. } in crowd {
            let error = process_noise.next() * dt;
            let step = possible(self.model, &self.walls, motion.position, error, &mut found);
            *motion = Motion {
                position: motion.position + step,
                velocity: motion.velocity + step / dt,
            };
        }
    }

    /// Advances the crowd through the frame that begins `elapsed` frames after the scene does.
    /// Guidance overwrites their goals.
    pub fn advance(&mut self, pedestrians: &mut [Pedestrian], elapsed: i64) {
        if pedestrians.is_empty() {
            return;
        }
        self.steer(pedestrians, |motion| *motion);
        let mut needs_lists = true;
        for step in 0..self.steps.count {
            stop_if_cancelled();
            if step == 0 {
                self.load(pedestrians);
            } else if self.crowd.is_scattered() {
                self.crowd.store(pedestrians);
                self.load(pedestrians);
                needs_lists = true;
            }
            let time = elapsed as f64 * self.steps.frame + step as f64 * self.steps.dt;
            needs_lists = self.step(time, needs_lists);
        }
        self.crowd.store(pedestrians);
    }

    fn load(&mut self, pedestrians: &[Pedestrian]) {
        let Self {
            model,
            has_fixed_speeds,
            ..
        } = *self;
        let speed = |desired_speed| {
            if has_fixed_speeds {
                desired_speed
            } else {
                model.preferred_speed(desired_speed)
            }
        };
        if self.crowd.load(pedestrians, speed) {
            self.next.resize(pedestrians.len());
            self.anchors.clear();
            self.searches.clear();
            self.searches
                .resize_with(self.next.clusters.len(), NeighborSearch::default);
        }
    }

    /// Takes one step of the model, and returns whether the shared neighbour lists must be rebuilt.
    fn step(&mut self, time: f64, needs_lists: bool) -> bool {
        let step = Step {
            model: self.model,
            walls: &self.walls,
            crowd: &self.crowd,
            sight: self.model.sight(),
            steps: self.steps,
            time,
        };
        if let Some(groups) = self.model.groups_at_once() {
            let size = groups * Doubles::LANES / CLUSTER;
            let parts = self
                .next
                .motions
                .chunks_mut(size * CLUSTER)
                .zip(self.searches.chunks_mut(size));
            for (number, (moved, searches)) in parts.enumerate() {
                OwnView::new(&step).advance_together(&step, number * size, searches, moved);
            }
            for (cluster, moved) in self
                .next
                .clusters
                .iter_mut()
                .zip(self.next.motions.chunks(CLUSTER))
            {
                *cluster = Cluster::new(moved.iter().map(|motion| motion.position));
            }
            self.crowd.swap_state(&mut self.next);
            return false;
        }
        // A single cluster would gain little, and keeps its 64 bits.
        let makes_lists = needs_lists && self.model.shares_surroundings && self.searches.len() > 1;
        if makes_lists {
            self.anchors.clone_from(&self.crowd.now.clusters);
        }
        let anchors = &self.anchors;
        let parts = (
            self.next.motions.par_chunks_mut(CLUSTER),
            &mut self.next.clusters,
            &mut self.searches,
        );
        let parts = parts
            .into_par_iter()
            .enumerate()
            .with_min_len(TASK / CLUSTER);
        let lists_expired = parts.map_init(
            || (OwnView::new(&step), SharedView::default()),
            |(own_view, shared_view), (number, (moved, cluster, search))| {
                if makes_lists {
                    search.shared = shared_view.list(&step, number);
                }
                match &search.shared {
                    Some(list) => shared_view.advance(&step, number, list, &anchors[number], moved),
                    None => own_view.advance(&step, number, &mut search.radius, moved),
                }
                *cluster = Cluster::new(moved.iter().map(|motion| motion.position));
                anchors
                    .get(number)
                    .is_some_and(|anchors| shared_view::has_strayed(anchors, moved))
            },
        );
        let lists_expired = lists_expired.reduce(|| false, |a, b| a || b);
        self.crowd.swap_state(&mut self.next);
        lists_expired
    }
}

fn grid(points: impl Iterator<Item = Vec2>, sight: Sight) -> Option<NeighborGrid> {
    (sight.limit > 0).then(|| NeighborGrid::new(points, sight.range, sight.limit))
}
