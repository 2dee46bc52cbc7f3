//! What lies around a block of pedestrians, laid out lane by lane for the models to read.

use std::ops::Range;

use crate::scene::Track;
use crate::scene::Vec2;
use crate::scene::simd::{Block, Doubles};
use crate::scene::walls::{Edge, Found, Walls};

/// Where an unused lane's neighbour or wall is put: out of any range, yet finite when squared.
const FAR: Vec2 = Vec2::new(1e9, 1e9);

/// The neighbour of a lane that has no more.
pub const NOBODY: Motion = Motion {
    position: FAR,
    velocity: Vec2::ZERO,
};

/// Position and velocity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Motion<B = f64> {
    pub position: Vec2<B>,
    pub velocity: Vec2<B>,
}

impl<B: Block> Motion<B> {
    #[inline]
    pub fn splat(motion: Motion) -> Self {
        Self {
            position: Vec2::splat(motion.position),
            velocity: Vec2::splat(motion.velocity),
        }
    }

    #[inline]
    pub fn get(&self, lane: usize) -> Motion {
        Motion {
            position: self.position.get(lane),
            velocity: self.velocity.get(lane),
        }
    }

    #[inline]
    pub fn set(&mut self, lane: usize, motion: Motion) {
        self.position.set(lane, motion.position);
        self.velocity.set(lane, motion.velocity);
    }
}

#[derive(Clone, Copy, Default)]
pub struct Other<B> {
    pub motion: Motion<B>,
    /// The velocity with which a replayed neighbour follows its recorded path between steps.
    pub drift: Vec2<B>,
}

#[derive(Clone, Copy)]
pub struct EdgeBlock<B> {
    pub start: Vec2<B>,
    pub end: Vec2<B>,
    pub direction: Vec2<B>,
    pub before: Vec2<B>,
    pub after: Vec2<B>,
}

#[derive(Clone, Copy)]
pub struct DiscBlock<B> {
    pub center: Vec2<B>,
    pub radius: B,
}

/// Each list is nearest first in every lane, unless the lanes are a cluster of pedestrians who
/// share the lists.
#[derive(Clone, Default)]
pub struct Surroundings<B: Block> {
    pub goal: Vec2<B>,
    pub speed: B,
    /// The point of the scene that positions are measured from, and the seconds since its start.
    pub origin: Vec2,
    pub time: f64,
    /// How many of the last lanes hold nobody.
    pub idle: usize,
    /// How many of the first `others` are known to be behind no wall.
    pub in_plain_sight: usize,
    /// How many of the first `edges` are known to hide none of them.
    pub hiding_nobody: usize,
    pub others: Vec<Other<B::Shown>>,
    pub edges: Vec<EdgeBlock<B::Shown>>,
    pub discs: Vec<DiscBlock<B::Shown>>,
}

impl<B: Block> Surroundings<B> {
    /// Empties the lists, and gives all lanes one goal and one desired speed.
    pub fn reset(&mut self, goal: Vec2, speed: f64) {
        (self.goal, self.speed) = (Vec2::splat(goal), B::splat(speed));
        self.others.clear();
        self.edges.clear();
        self.discs.clear();
    }

    /// Shows `lanes` the walls within `range` of `at`.
    pub fn set_walls(
        &mut self,
        lanes: Range<usize>,
        walls: &Walls,
        at: Vec2,
        range: f64,
        found: &mut Found,
    ) {
        if range <= 0.0 || walls.is_empty() {
            return;
        }
        walls.edges_near(at, range, found);
        self.set_edges(lanes.clone(), walls, found);
        walls.discs_near(at, range, found);
        self.set_discs(lanes, walls, found);
    }

    #[inline]
    pub fn set_edges(&mut self, lanes: Range<usize>, walls: &Walls, found: &Found) {
        let origin = self.origin;

        for (rank, &(_, index)) in found.iter().enumerate() {
            if rank == self.edges.len() {
                let far = Vec2::splat(FAR);
                let along = Vec2::splat(Vec2::new(1.0, 0.0));
                self.edges.push(EdgeBlock {
                    start: far,
                    end: far,
                    direction: along,
                    before: along,
                    after: along,
                });
            }
            let block = &mut self.edges[rank];
            let Edge {
                start,
                end,
                direction,
                before,
                after,
            } = walls.edges[index];
            for lane in lanes.clone() {
                block.start.set(lane, start - origin);
                block.end.set(lane, end - origin);
                block.direction.set(lane, direction);
                block.before.set(lane, before);
                block.after.set(lane, after);
            }
        }
    }

    #[inline]
    pub fn set_discs(&mut self, lanes: Range<usize>, walls: &Walls, found: &Found) {
        let origin = self.origin;
        for (rank, &(_, index)) in found.iter().enumerate() {
            if rank == self.discs.len() {
                self.discs.push(DiscBlock {
                    center: Vec2::splat(FAR),
                    radius: Block::splat(0.0),
                });
            }
            for lane in lanes.clone() {
                self.discs[rank]
                    .center
                    .set(lane, Vec2::from(walls.discs[index].center) - origin);
                self.discs[rank].radius.set(lane, walls.discs[index].radius);
            }
        }
    }
}

/// A block of pedestrians, or of an ensemble's members, with what each of them sees.
pub struct Group {
    pub motion: Motion<Doubles>,
    pub around: Surroundings<Doubles>,
}

/// The state of `track` at a `frame` that lies in it.
pub fn motion_at(track: &Track, frame: i64) -> Motion {
    let index = track.index(frame);
    Motion {
        position: track.positions[index],
        velocity: track.velocities[index],
    }
}
