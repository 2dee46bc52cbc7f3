//! The nearest neighbours of all members of a cluster at once, in order.
//!
//! Distances are sorted in 32-bit lanes, without branches. A lane in which two of them are too close
//! to tell apart is done again in 64 bits, so the result is exactly that of comparing all pairs.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, mask32x16, u32x16};

use super::candidates::{BoxTree, Candidates, offsets};
use super::{CLUSTER, Cluster};
use crate::scene::Vec2;
use crate::scene::simd;

/// Sorting in lanes takes time with the square of the neighbours, so more are sorted lane by lane.
const MAX_SORTED_IN_LANES: usize = 200;

/// How many candidates are inserted in one pass over the sorted ones.
const BATCH: usize = 4;

/// A radius that held too few neighbours grows by this factor.
const GROWTH: f64 = 1.5;

/// For each lane, a squared distance with the candidate's number in its lowest bits.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Keys([u32; CLUSTER]);

const NO_KEYS: Keys = Keys([f32::MAX.to_bits(); CLUSTER]);

pub struct Nearest {
    /// `slots[k][lane]` is the slot of that lane's k-th nearest neighbour. It is valid only for `k
    /// < counts[lane]`.
    pub slots: Vec<[u32; CLUSTER]>,
    pub counts: [u32; CLUSTER],
    /// A bit mask of the lanes that have a neighbour at distance zero.
    pub coinciding: u32,
    range: f64,
    limit: usize,
    candidates: Candidates,
    keys: Vec<Keys>,
    sorted: Vec<Keys>,
    exact: Vec<(f64, u32, u32)>,
}

impl Nearest {
    /// For the `limit` nearest others who are closer than `range`.
    pub fn new(range: f64, limit: usize) -> Self {
        Self {
            slots: Vec::new(),
            counts: [0; CLUSTER],
            coinciding: 0,
            range,
            limit,
            candidates: Candidates::default(),
            keys: Vec::new(),
            sorted: Vec::new(),
            exact: Vec::new(),
        }
    }

    /// Finds the neighbours of each member of one cluster. Ties go to the slot with the lower of
    /// `numbers`.
    ///
    /// `radius` is the initial search radius in metres, or 0 to have it guessed. It is updated for
    /// the next search.
    pub fn find(
        &mut self,
        tree: &BoxTree,
        clusters: &[Cluster],
        numbers: &[u32],
        cluster_index: usize,
        radius: &mut f64,
    ) {
        let cluster = &clusters[cluster_index];
        if self.limit == 0 {
            return;
        }
        if *radius == 0.0 {
            *radius = cluster.bounds.longer_side() * ((self.limit + 1) as f64 / 20.0).sqrt();
        }
        // A lone cluster has nobody more to look at, however far it looks.
        let least = if clusters.len() == 1 {
            self.range
        } else {
            self.range * 1e-3
        };
        *radius = radius.max(least).min(self.range);
        loop {
            self.candidates
                .find(tree, clusters, cluster.bounds, *radius);
            let (unsure, mut farthest) =
                dispatch!(simd::level(), simd => self.sort_in_lanes(simd, cluster, *radius));
            self.coinciding = 0;
            for lane in (0..cluster.count).filter(|lane| unsure >> lane & 1 == 1) {
                farthest = farthest.max(self.sort_exactly(
                    clusters,
                    numbers,
                    cluster_index * CLUSTER + lane,
                    *radius,
                ));
            }
            let counts = &self.counts[..cluster.count];
            if counts.iter().all(|&count| count as usize == self.limit) {
                *radius = 1.08 * farthest.sqrt();
                return;
            }
            if *radius >= self.range {
                return;
            }
            *radius = (*radius * GROWTH).min(self.range);
        }
    }

    /// Gives the lanes whose order is unsure, as bits, and the squared distance of the farthest
    /// neighbour.
    #[inline(always)]
    fn sort_in_lanes<S: Simd>(&mut self, simd: S, cluster: &Cluster, radius: f64) -> (u64, f64) {
        let number_bits = self.candidates.slots().len().next_power_of_two() as u32 - 1;
        // Twice what rounding and the loss of the lowest bits can do to a squared distance.
        let relative = 2.0 * (number_bits + 4) as f32 * f32::EPSILON;
        let blur = (cluster.bounds.longer_side() + radius) * f64::from(f32::EPSILON);
        let absolute = (12.0 * blur * (radius + blur) + 1e-30) as f32;
        let edge = (radius * radius) as f32;
        let beyond_edge = edge + edge * relative + absolute;

        let at = offsets(simd, cluster, cluster.bounds.center());
        let most = self.make_keys(simd, at, number_bits, beyond_edge);
        // Each lane finds itself first, and one more than the limit shows whether that is a tie.
        let depth = most.min(self.limit + 2);
        self.slots.clear();
        self.counts = [0; CLUSTER];
        if depth > MAX_SORTED_IN_LANES || !(relative < 0.01 && absolute < 1e20) {
            return (u64::MAX, 0.0);
        }
        self.sort_keys(simd, depth);

        let slots = self.candidates.slots();
        let mut counts = u32x16::splat(simd, 0);
        let mut unsure = mask32x16::splat(simd, false);
        let mut before = f32x16::splat(simd, 0.0);
        let mut farthest = before;
        for (rank, keys) in self.sorted.iter().skip(1).enumerate() {
            let distance = f32x16::from_bits(u32x16::load_array_ref(simd, &keys.0) & !number_bits);
            let doubt = distance * relative + absolute;
            unsure |= (distance - before).simd_le(doubt) & before.simd_lt(beyond_edge);
            before = distance;
            if rank < self.limit {
                let is_near = distance.simd_lt(edge);
                unsure |= (distance - edge).abs().simd_le(doubt);
                counts = is_near.select(counts + 1, counts);
                farthest = is_near.select(distance, farthest);
                let mut found = [0; CLUSTER];
                for (slot, key) in found.iter_mut().zip(keys.0) {
                    *slot = slots
                        .get((key & number_bits) as usize)
                        .copied()
                        .unwrap_or(0);
                }
                self.slots.push(found);
            }
        }
        counts.store_array(&mut self.counts);
        (unsure.to_bitmask(), farthest.reduce_max().into())
    }

    /// Makes sort keys for the candidates within the squared distance `reach` of some lane. Returns
    /// the largest number of them that one lane has.
    #[inline(always)]
    fn make_keys<S: Simd>(
        &mut self,
        simd: S,
        at: Vec2<f32x16<S>>,
        number_bits: u32,
        reach: f32,
    ) -> usize {
        self.keys
            .resize(self.candidates.slots().len() + BATCH, NO_KEYS);
        let mut counts = u32x16::splat(simd, 0);
        let mut kept = 0;
        for (number, (&x, &y)) in self.candidates.offsets().enumerate() {
            let x = at.x - x;
            let y = at.y - y;
            let distance = x * x + y * y;
            let is_near = distance.simd_lt(reach);
            counts = is_near.select(counts + 1, counts);
            (distance.to_bits() & !number_bits | number as u32).store_array(&mut self.keys[kept].0);
            kept += usize::from(is_near.any_true());
        }
        self.keys[kept..][..BATCH].fill(NO_KEYS);
        self.keys.truncate(kept.next_multiple_of(BATCH));
        counts.reduce_max() as usize
    }

    /// An insertion sort that keeps the `depth` least keys of each lane.
    #[inline(always)]
    fn sort_keys<S: Simd>(&mut self, simd: S, depth: usize) {
        self.sorted.clear();
        self.sorted.resize(depth, NO_KEYS);
        for (done, batch) in self.keys.as_chunks::<BATCH>().0.iter().enumerate() {
            let mut moving = [u32x16::splat(simd, 0); BATCH];
            for (key, keys) in moving.iter_mut().zip(batch) {
                *key = u32x16::load_array_ref(simd, &keys.0);
            }
            for place in self.sorted.iter_mut().take((done + 1) * BATCH) {
                let mut held = u32x16::load_array_ref(simd, &place.0);
                for key in &mut moving {
                    (held, *key) = (held.min(*key), held.max(*key));
                }
                held.store_array(&mut place.0);
            }
        }
    }

    /// Sorts the neighbours of one pedestrian in 64 bits. Returns the squared distance of the
    /// farthest.
    fn sort_exactly(
        &mut self,
        clusters: &[Cluster],
        numbers: &[u32],
        agent_slot: usize,
        radius: f64,
    ) -> f64 {
        let point = |slot: usize| clusters[slot / CLUSTER].point(slot % CLUSTER);
        self.exact.clear();
        for &slot in self.candidates.slots() {
            let distance = (point(slot as usize) - point(agent_slot)).length_squared();
            if distance < radius * radius && slot as usize != agent_slot {
                self.exact.push((distance, numbers[slot as usize], slot));
            }
        }
        self.exact
            .sort_unstable_by_key(|&(distance, number, _)| (distance.to_bits(), number));
        self.exact.truncate(self.limit);

        let lane = agent_slot % CLUSTER;
        self.counts[lane] = self.exact.len() as u32;
        self.slots
            .resize(self.slots.len().max(self.exact.len()), [0; CLUSTER]);
        for (slots, &(_, _, slot)) in self.slots.iter_mut().zip(&self.exact) {
            slots[lane] = slot;
        }
        let coincides = self.exact.first().is_some_and(|nearest| nearest.0 == 0.0);
        self.coinciding |= u32::from(coincides) << lane;
        self.exact.last().map_or(0.0, |farthest| farthest.0)
    }
}
