//! Steps a cluster in 64 bits, each pedestrian with its own neighbours and walls, nearest first.

use super::{NeighborSearch, Step};
use crate::models::surroundings::{Group, Motion, NOBODY, Other, Surroundings};
use crate::scene::clusters::{CLUSTER, Nearest};
use crate::scene::simd::{Block, Doubles};
use crate::scene::walls::{Found, Shortlist};

/// With more walls than this around a cluster, each pedestrian looks up its own.
const MAX_SHORTLIST: usize = 24;

/// For each lane, the squared distance within which there is no wall.
type Clearances = [f64; Doubles::LANES];

/// Working memory, for one cluster after another.
pub struct OwnView {
    nearest: Nearest,
    around: Surroundings<Doubles>,
    shortlist: Shortlist,
    found: Found,
}

impl OwnView {
    pub fn new(step: &Step) -> Self {
        Self {
            nearest: Nearest::new(step.sight.range, step.sight.limit),
            around: Surroundings {
                time: step.time,
                ..Surroundings::default()
            },
            shortlist: Shortlist::default(),
            found: Found::new(),
        }
    }

    /// Puts the next states of the members of `cluster` into `moved`, and updates the `radius` at
    /// which its neighbour search begins.
    pub fn advance(&mut self, step: &Step, cluster: usize, radius: &mut f64, moved: &mut [Motion]) {
        self.search(step, cluster, radius);
        for (half, moved) in moved.chunks_mut(Doubles::LANES).enumerate() {
            let first = cluster * CLUSTER + half * Doubles::LANES;
            let (mut block, clearances) = self.show(step, first, moved.len());
            step.model.step(&mut block, &self.around, step.steps);
            self.settle(step, first, &block, &clearances, moved);
        }
    }

    /// Like [`Self::advance`] for the clusters from `first_cluster` on, in one call of the model.
    pub fn advance_together(
        &mut self,
        step: &Step,
        first_cluster: usize,
        searches: &mut [NeighborSearch],
        moved: &mut [Motion],
    ) {
        let first_of = |block: usize| first_cluster * CLUSTER + block * Doubles::LANES;
        let mut groups = Vec::new();
        let mut all_clearances = Vec::new();
        for (block, lanes) in moved.chunks(Doubles::LANES).enumerate() {
            let first = first_of(block);
            if first.is_multiple_of(CLUSTER) {
                let cluster = first / CLUSTER;
                self.search(step, cluster, &mut searches[cluster - first_cluster].radius);
            }
            let (motion, clearances) = self.show(step, first, lanes.len());
            groups.push(Group {
                motion,
                around: self.around.clone(),
            });
            all_clearances.push(clearances);
        }
        step.model.step_groups(&mut groups, step.steps);
        for (block, moved) in moved.chunks_mut(Doubles::LANES).enumerate() {
            self.settle(
                step,
                first_of(block),
                &groups[block].motion,
                &all_clearances[block],
                moved,
            );
        }
    }

    #[inline(always)]
    fn search(&mut self, step: &Step, cluster: usize, radius: &mut f64) {
        let crowd = step.crowd;
        let clusters = &crowd.now.clusters;
        self.nearest
            .find(&crowd.tree, clusters, &crowd.numbers, cluster, radius);
        if step.sees_walls() {
            step.walls.shortlist(
                clusters[cluster].bounds,
                step.sight.wall_range,
                &mut self.shortlist,
            );
        }
    }

    /// Sets the surroundings to those of the `count` pedestrians from slot `first`, and gives their
    /// states.
    #[inline(always)]
    fn show(&mut self, step: &Step, first: usize, count: usize) -> (Motion<Doubles>, Clearances) {
        let crowd = step.crowd;
        self.show_neighbors(step, first, count);
        self.around.idle = Doubles::LANES - count;
        (self.around.goal, self.around.speed) = Default::default();
        self.around.edges.clear();
        self.around.discs.clear();
        let sees_walls = step.sees_walls();
        let mut block = Motion::<Doubles>::default();
        let mut clearances = [0.0; Doubles::LANES];
        let before = &crowd.now.motions[first..][..count];
        for (lane, (motion, desired)) in before.iter().zip(&crowd.desired[first..]).enumerate() {
            block.set(lane, *motion);
            self.around.goal.set(lane, desired.goal);
            self.around.speed.set(lane, desired.speed);
            if sees_walls {
                clearances[lane] = self.show_walls(step, lane, motion);
            }
        }
        (block, clearances)
    }

    /// Puts the states in `block` into `moved`, as far as the walls allow them.
    #[inline(always)]
    fn settle(
        &mut self,
        step: &Step,
        first: usize,
        block: &Motion<Doubles>,
        clearances: &Clearances,
        moved: &mut [Motion],
    ) {
        let before = &step.crowd.now.motions[first..];
        for (lane, (moved, before)) in moved.iter_mut().zip(before).enumerate() {
            *moved = block.get(lane);
            if !step.is_clear(moved.position - before.position, 0.99 * clearances[lane]) {
                step.stop_at_walls(before.position, moved, &mut self.found);
            }
        }
    }

    /// Fills in the neighbours of the `count` pedestrians from slot `first`.
    fn show_neighbors(&mut self, step: &Step, first: usize, count: usize) {
        let motions = &step.crowd.now.motions;
        let half = first % CLUSTER / Doubles::LANES;
        let mut counts: [u32; Doubles::LANES] = self.nearest.counts.as_chunks().0[half];
        counts[count..].fill(0);
        let ranks = counts.into_iter().max().unwrap_or(0);
        self.around.others.resize(ranks as usize, Other::default());
        for ((other, slots), rank) in self
            .around
            .others
            .iter_mut()
            .zip(&self.nearest.slots)
            .zip(0..)
        {
            let slots: [u32; Doubles::LANES] = slots.as_chunks().0[half];
            for lane in 0..Doubles::LANES {
                // A slot out of range is nobody. That takes no branch, where a test of the rank would.
                let slot = slots[lane] | u32::from(rank >= counts[lane]).wrapping_neg();
                other
                    .motion
                    .set(lane, *motions.get(slot as usize).unwrap_or(&NOBODY));
            }
        }
        if self.nearest.coinciding != 0 {
            self.part_coinciding(step, first, &counts[..count]);
        }
    }

    /// Pedestrians on the same spot need opposite directions to part in.
    fn part_coinciding(&mut self, step: &Step, first: usize, counts: &[u32]) {
        let crowd = step.crowd;
        for (lane, &count) in counts.iter().enumerate() {
            let agent_slot = first + lane;
            let ranks = self.around.others.iter_mut().zip(&self.nearest.slots);
            for (other, slots) in ranks.take(count as usize) {
                let neighbor_slot = slots[agent_slot % CLUSTER] as usize;
                let at = crowd.now.motions[neighbor_slot].position;
                if (at - crowd.now.motions[agent_slot].position).length_squared() == 0.0 {
                    let aside = if crowd.numbers[neighbor_slot] > crowd.numbers[agent_slot] {
                        1e-6
                    } else {
                        -1e-6
                    };
                    other.motion.position.x.set(lane, at.x + aside);
                }
            }
        }
    }

    /// Fills in the walls near one lane's pedestrian, and returns the squared distance within which
    /// there are none.
    fn show_walls(&mut self, step: &Step, lane: usize, motion: &Motion) -> f64 {
        let Self {
            around,
            shortlist,
            found,
            ..
        } = self;
        let at = motion.position;
        let range = step.sight.wall_range;
        let clearance = |found: &Found| found.first().map_or(range * range, |nearest| nearest.0);

        if shortlist.edges.len() > MAX_SHORTLIST {
            step.walls.edges_near(at, range, found);
        } else {
            step.walls
                .edges_among(shortlist.edges.iter().copied(), at, range, found);
        }
        around.set_edges(lane..lane + 1, step.walls, found);
        let from_edges = clearance(found);

        if shortlist.discs.len() > MAX_SHORTLIST {
            step.walls.discs_near(at, range, found);
        } else {
            step.walls
                .discs_among(shortlist.discs.iter().copied(), at, range, found);
        }
        around.set_discs(lane..lane + 1, step.walls, found);
        from_edges.min(clearance(found))
    }
}
