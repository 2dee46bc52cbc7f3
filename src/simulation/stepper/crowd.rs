//! A crowd in the order of its clusters, as it stands between two steps.

use rayon::prelude::*;

use super::{Pedestrian, TASK};
use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::clusters::{BoxTree, CLUSTER, Cluster, arrange};

/// The crowd is arranged anew when its clusters have spread by this factor.
const MAX_SPREAD: f64 = 1.3;

/// What a pedestrian is after, throughout a frame.
#[derive(Clone, Copy, Default)]
pub struct Aim {
    pub goal: Vec2,
    pub speed: f64,
}

/// Where everyone is at one moment.
#[derive(Default)]
pub struct Moment {
    /// By slot.
    pub motions: Vec<Motion>,
    pub clusters: Vec<Cluster>,
}

#[derive(Default)]
pub struct Crowd {
    /// For each slot, the pedestrian's place in the caller's list.
    pub numbers: Vec<u32>,
    /// For each of those places, the slot.
    slots: Vec<u32>,
    pub aims: Vec<Aim>,
    pub now: Moment,
    pub tree: BoxTree,
    /// The size of the clusters when they were arranged.
    compact_size: f64,
}

impl Crowd {
    /// Takes the pedestrians' states. An earlier order is kept while it serves; this says whether
    /// it was not.
    pub fn load(&mut self, pedestrians: &[Pedestrian], speed: impl Fn(f64) -> f64 + Sync) -> bool {
        if pedestrians.len() == self.numbers.len() {
            self.copy(pedestrians, &speed);
            if !self.is_scattered() {
                return false;
            }
        }
        self.numbers = arrange(pedestrians.iter().map(|own| own.motion.position));
        self.slots.resize(pedestrians.len(), 0);
        for (slot, &number) in self.numbers.iter().enumerate() {
            self.slots[number as usize] = slot as u32;
        }
        self.aims.resize(pedestrians.len(), Aim::default());
        self.now.resize(pedestrians.len());
        self.copy(pedestrians, &speed);
        self.compact_size = self.size();
        true
    }

    fn copy(&mut self, pedestrians: &[Pedestrian], speed: &(impl Fn(f64) -> f64 + Sync)) {
        let parts = (
            self.numbers.par_chunks(CLUSTER),
            self.aims.par_chunks_mut(CLUSTER),
            self.now.motions.par_chunks_mut(CLUSTER),
            &mut self.now.clusters,
        );
        let parts = parts.into_par_iter().with_min_len(TASK / CLUSTER);
        parts.for_each(|(numbers, aims, motions, cluster)| {
            for (lane, &number) in numbers.iter().enumerate() {
                let own = &pedestrians[number as usize];
                motions[lane] = own.motion;
                aims[lane] = Aim {
                    goal: own.goal,
                    speed: speed(own.speed),
                };
            }
            *cluster = Cluster::new(motions.iter().map(|motion| motion.position));
        });
        self.tree = BoxTree::new(&self.now.clusters);
    }

    /// Makes `next` the present, and leaves the past in its place.
    pub fn pass_to(&mut self, next: &mut Moment) {
        std::mem::swap(&mut self.now, next);
        self.tree = BoxTree::new(&self.now.clusters);
    }

    pub fn store(&self, pedestrians: &mut [Pedestrian]) {
        let each = pedestrians
            .par_iter_mut()
            .zip(&self.slots)
            .with_min_len(TASK);
        each.for_each(|(own, &slot)| own.motion = self.now.motions[slot as usize]);
    }

    pub fn is_scattered(&self) -> bool {
        self.now.clusters.len() > 1 && self.size() > MAX_SPREAD * self.compact_size
    }

    fn size(&self) -> f64 {
        let sizes = self.tree.cluster_sizes();
        sizes.x + sizes.y
    }
}

impl Moment {
    pub fn resize(&mut self, count: usize) {
        self.motions.resize(count, Motion::default());
        self.clusters
            .resize(count.div_ceil(CLUSTER), Cluster::new([]));
    }
}
