//! Moves a whole crowd through one frame, everyone deciding at the same moment.

use rayon::prelude::*;

use super::Dynamics;
use super::dynamics::{Sight, Steps};
use super::surroundings::{Motion, Other, Surroundings, View};
use crate::scene::Vec2;
use crate::scene::lanes::{Block, Doubles};
use crate::scene::neighbors::Grid;
use crate::scene::walls::{Found, Walls};

/// Walkers per parallel task.
const TASK: usize = 256;

/// A walker in one state, or in the many states of an ensemble.
#[derive(Clone)]
pub struct Walker<M = Motion> {
    pub motion: M,
    pub goal: Vec2,
    /// The walker's own preferred speed, which the model may override.
    pub speed: f64,
}

pub type Ensemble = Vec<Motion<Doubles>>;

/// A model among walls, taking frames of a fixed length.
pub struct Stepper<'a> {
    model: &'a Dynamics,
    walls: &'a Walls,
    steps: Steps,
}

impl<'a> Stepper<'a> {
    pub fn new(model: &'a Dynamics, walls: &'a Walls, dt: f64) -> Self {
        Self { model, walls, steps: model.steps(dt) }
    }

    /// Advances the crowd, with walkers side by side in the lanes.
    pub fn advance(&self, crowd: &mut [Walker]) {
        let sight = self.model.sight();
        for _ in 0..self.steps.count {
            let before: Vec<Motion> = crowd.iter().map(|walker| walker.motion).collect();
            let grid = grid(before.iter().map(|motion| motion.position), sight);
            let task = |(task, walkers): (usize, &mut [Walker])| {
                let (mut around, mut found) = (Surroundings::default(), Found::new());
                for (block, walkers) in walkers.chunks_mut(Doubles::LANES).enumerate() {
                    let first = task * TASK + block * Doubles::LANES;
                    self.step_block(walkers, first, &before, grid.as_ref(), &mut around, &mut found);
                }
            };
            if crowd.len() > TASK {
                crowd.par_chunks_mut(TASK).enumerate().for_each(task);
            } else {
                task((0, crowd));
            }
        }
    }

    fn step_block(
        &self,
        walkers: &mut [Walker],
        first: usize,
        crowd: &[Motion],
        grid: Option<&Grid>,
        around: &mut Surroundings<Doubles>,
        found: &mut Found,
    ) {
        let mut block = Motion::<Doubles>::default();
        around.reset(Vec2::ZERO, 0.0);
        for (lane, walker) in walkers.iter().enumerate() {
            let (own, at) = (first + lane, walker.motion.position);
            block.set(lane, walker.motion);
            around.goal.set(lane, walker.goal);
            around.speed.set(lane, self.model.preferred_speed(walker.speed));
            if let Some(grid) = grid {
                grid.nearest(own, at, found);
                for (rank, &(distance, index)) in found.iter().enumerate() {
                    let mut other = crowd[index];
                    if distance == 0.0 {
                        // Walkers on the same spot need opposite directions to part in.
                        other.position.x += if index > own { 1e-6 } else { -1e-6 };
                    }
                    around.set_other(rank, lane, other);
                }
            }
            let view = View { at, range: self.model.sight().wall_range, origin: Vec2::ZERO };
            around.set_walls(lane..lane + 1, self.walls, view, found);
        }
        self.model.step(&mut block, around, self.steps);

        for (lane, walker) in walkers.iter_mut().enumerate() {
            let from = walker.motion.position;
            walker.motion = block.get(lane);
            if self.model.body.is_some() && !self.walls.is_empty() {
                let wanted = walker.motion.position - from;
                let possible = self.walls.slide(from, wanted, found);
                if possible != wanted {
                    walker.motion = Motion { position: from + possible, velocity: possible / self.steps.dt };
                }
            }
        }
    }

    /// Advances an ensemble of whole crowds, with members side by side in the lanes. Neighbours
    /// are chosen by the members' mean position.
    pub fn advance_ensemble(&self, crowd: &mut [Walker<Ensemble>]) {
        // Members stray from their mean; each still applies the model's own range.
        let sight = self.model.sight().widened(2.0);
        let (mut around, mut near, mut found) = (Surroundings::<Doubles>::default(), Found::new(), Found::new());
        for _ in 0..self.steps.count {
            let before: Vec<Ensemble> = crowd.iter().map(|walker| walker.motion.clone()).collect();
            let centers: Vec<Vec2> = before.iter().map(|members| center(members)).collect();
            let grid = grid(centers.iter().copied(), sight);
            for (own, walker) in crowd.iter_mut().enumerate() {
                if let Some(grid) = &grid {
                    grid.nearest(own, centers[own], &mut near);
                }
                around.reset(walker.goal, self.model.preferred_speed(walker.speed));
                let view = View { at: centers[own], range: sight.wall_range, origin: Vec2::ZERO };
                around.set_walls(0..Doubles::LANES, self.walls, view, &mut found);
                for (block, members) in walker.motion.iter_mut().enumerate() {
                    let other =
                        |&(_, index): &(f64, usize)| Other { motion: before[index][block], drift: Vec2::default() };
                    around.others.clear();
                    around.others.extend(near.iter().map(other));
                    self.model.step(members, &around, self.steps);
                }
            }
        }
    }
}

fn grid(points: impl Iterator<Item = Vec2>, sight: Sight) -> Option<Grid> {
    (sight.limit > 0).then(|| Grid::new(points, sight.range, sight.limit))
}

fn center(members: &[Motion<Doubles>]) -> Vec2 {
    let sums = members.iter().map(|block| Vec2::new(block.position.x.sum(), block.position.y.sum()));
    sums.fold(Vec2::ZERO, |total, sum| total + sum) / (members.len() * Doubles::LANES) as f64
}
