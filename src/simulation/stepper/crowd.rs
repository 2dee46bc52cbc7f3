//! A crowd in the order of its clusters, as it stands between two steps.

use rayon::prelude::*;

use super::{Pedestrian, TASK};
use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::clusters::{BoxTree, CLUSTER, Cluster, arrange};

/// The clusters are rebuilt when the summed size of their boxes has grown by this factor.
const MAX_SPREAD: f64 = 1.3;

/// A pedestrian's goal and desired speed in m/s, which are constant throughout a frame.
#[derive(Clone, Copy, Default)]
pub struct DesiredMotion {
    pub goal: Vec2,
    pub speed: f64,
}

/// Everyone's position and velocity at one instant.
#[derive(Default)]
pub struct Snapshot {
    /// Indexed by slot: a pedestrian's place in the order of the clusters.
    pub motions: Vec<Motion>,
    pub clusters: Vec<Cluster>,
}

#[derive(Default)]
pub struct Crowd {
    /// For each slot, the pedestrian's index in the caller's list.
    pub numbers: Vec<u32>,
    /// The inverse of `numbers`.
    slots: Vec<u32>,
    pub desired: Vec<DesiredMotion>,
    pub now: Snapshot,
    pub tree: BoxTree,
    /// The summed width and height of the clusters' boxes when they were last rebuilt, in metres.
    compact_size: f64,
}

impl Crowd {
    /// Copies in the pedestrians' states, and returns whether the clusters were rebuilt. They are
    /// kept while the count is the same and they are still compact.
    pub fn load(&mut self, pedestrians: &[Pedestrian], speed: impl Fn(f64) -> f64 + Sync) -> bool {
        if pedestrians.len() == self.numbers.len() {
            self.copy(pedestrians, &speed);
            if !self.is_scattered() {
                return false;
            }
        }
        self.numbers = arrange(
            pedestrians
                .iter()
                .map(|pedestrian| pedestrian.motion.position),
        );
        self.slots.resize(pedestrians.len(), 0);
        for (slot, &number) in self.numbers.iter().enumerate() {
            self.slots[number as usize] = slot as u32;
        }
        self.desired
            .resize(pedestrians.len(), DesiredMotion::default());
        self.now.resize(pedestrians.len());
        self.copy(pedestrians, &speed);
        self.compact_size = self.size();
        true
    }

    fn copy(&mut self, pedestrians: &[Pedestrian], speed: &(impl Fn(f64) -> f64 + Sync)) {
        let parts = (
            self.numbers.par_chunks(CLUSTER),
            self.desired.par_chunks_mut(CLUSTER),
            self.now.motions.par_chunks_mut(CLUSTER),
            &mut self.now.clusters,
        );
        let parts = parts.into_par_iter().with_min_len(TASK / CLUSTER);
        parts.for_each(|(numbers, desired, motions, cluster)| {
            for (lane, &number) in numbers.iter().enumerate() {
                let pedestrian = &pedestrians[number as usize];
                motions[lane] = pedestrian.motion;
                desired[lane] = DesiredMotion {
                    goal: pedestrian.goal,
                    speed: speed(pedestrian.speed),
                };
            }
            *cluster = Cluster::new(motions.iter().map(|motion| motion.position));
        });
        self.tree = BoxTree::new(&self.now.clusters);
    }

    /// Makes `next` the current state. The old state is left in `next`, to be reused as a buffer.
    pub fn swap_state(&mut self, next: &mut Snapshot) {
        std::mem::swap(&mut self.now, next);
        self.tree = BoxTree::new(&self.now.clusters);
    }

    pub fn store(&self, pedestrians: &mut [Pedestrian]) {
        let each = pedestrians
            .par_iter_mut()
            .zip(&self.slots)
            .with_min_len(TASK);
        each.for_each(|(pedestrian, &slot)| pedestrian.motion = self.now.motions[slot as usize]);
    }

    pub fn is_scattered(&self) -> bool {
        self.now.clusters.len() > 1 && self.size() > MAX_SPREAD * self.compact_size
    }

    fn size(&self) -> f64 {
        let sizes = self.tree.cluster_sizes();
        sizes.x + sizes.y
    }
}

impl Snapshot {
    pub fn resize(&mut self, count: usize) {
        self.motions.resize(count, Motion::default());
        self.clusters
            .resize(count.div_ceil(CLUSTER), Cluster::new([]));
    }
}
