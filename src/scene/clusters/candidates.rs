//! Finds everyone within a distance of a cluster's box.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, f64x8, u32x16};

use super::{CLUSTER, Cluster};
use crate::scene::Vec2;
use crate::scene::bounds::Bounds;
use crate::scene::simd::{self, Block, Doubles};

const BRANCHES: usize = Doubles::LANES;

/// Eight bounding boxes, one in each SIMD lane.
#[derive(Clone, Copy)]
struct Boxes {
    low: Vec2<Doubles>,
    high: Vec2<Doubles>,
}

/// A bounding volume hierarchy: the clusters' boxes in groups of eight, the boxes around those
/// groups likewise, and so on up to a single group.
#[derive(Default)]
pub struct BoxTree {
    levels: Vec<Vec<Boxes>>,
    sizes: Vec2,
}

impl BoxTree {
    pub fn new(clusters: &[Cluster]) -> Self {
        let mut levels = Vec::new();
        let mut boxes: Vec<Bounds> = clusters.iter().map(|cluster| cluster.bounds).collect();
        let sizes = boxes
            .iter()
            .fold(Vec2::ZERO, |sum, bounds| sum + bounds.size());
        while boxes.len() > 1 || levels.is_empty() {
            levels.push(boxes.chunks(BRANCHES).map(Boxes::new).collect());
            let around =
                |group: &[Bounds]| group.iter().copied().fold(Bounds::EMPTY, Bounds::joined);
            boxes = boxes.chunks(BRANCHES).map(around).collect();
        }
        Self { levels, sizes }
    }

    /// The widths and the heights of all clusters, summed.
    pub fn cluster_sizes(&self) -> Vec2 {
        self.sizes
    }
}

impl Boxes {
    fn new(group: &[Bounds]) -> Self {
        let mut boxes = Self {
            low: Vec2::splat(Bounds::EMPTY.low),
            high: Vec2::splat(Bounds::EMPTY.high),
        };
        for (lane, bounds) in group.iter().enumerate() {
            boxes.low.set(lane, bounds.low);
            boxes.high.set(lane, bounds.high);
        }
        boxes
    }
}

/// Those who may be neighbours of someone in a cluster, its own members included.
#[derive(Default)]
pub struct Candidates {
    count: usize,
    /// `x`, `y` and `slots` are padded beyond `count`, so that whole vectors can be stored.
    /// Positions are relative to the box's centre.
    x: Vec<f32>,
    y: Vec<f32>,
    slots: Vec<u32>,
    /// The boxes of one level of the tree that are near enough, and those of the next.
    open: [Vec<usize>; 2],
}

impl Candidates {
    pub fn slots(&self) -> &[u32] {
        &self.slots[..self.count]
    }

    #[inline(always)]
    pub fn offsets(&self) -> impl Iterator<Item = (&f32, &f32)> {
        self.x[..self.count].iter().zip(&self.y)
    }

    /// Their x and their y, from the centre of the box.
    pub fn columns(&self) -> [&[f32]; 2] {
        [&self.x[..self.count], &self.y[..self.count]]
    }

    /// Finds those who are nearer than `radius` to `bounds`, in the order of their slots.
    pub fn find(&mut self, tree: &BoxTree, clusters: &[Cluster], bounds: Bounds, radius: f64) {
        dispatch!(simd::level(), simd => self.find_with(simd, tree, clusters, bounds, radius));
    }

    #[inline(always)]
    fn find_with<S: Simd>(
        &mut self,
        simd: S,
        tree: &BoxTree,
        clusters: &[Cluster],
        bounds: Bounds,
        radius: f64,
    ) {
        let [open, next] = &mut self.open;
        open.clear();
        open.push(0);
        for level in tree.levels.iter().rev() {
            next.clear();
            for &group in open.iter() {
                let Boxes { low, high } = &level[group];
                let gaps = squared_gaps(simd, low, high, bounds);
                let mut near = gaps.simd_lt(radius * radius).to_bitmask();
                while near != 0 {
                    next.push(group * BRANCHES + near.trailing_zeros() as usize);
                    near &= near - 1;
                }
            }
            std::mem::swap(open, next);
        }

        let room = (open.len() * CLUSTER).max(self.slots.len());
        self.x.resize(room, 0.0);
        self.y.resize(room, 0.0);
        self.slots.resize(room, 0);
        let lanes = u32x16::load_array(simd, std::array::from_fn(|lane| lane as u32));
        let mut count = 0;
        for &number in open.iter() {
            let [first, second] = &clusters[number].halves;
            let near = squared_gaps(simd, first, first, bounds)
                .simd_lt(radius * radius)
                .narrow(squared_gaps(simd, second, second, bounds).simd_lt(radius * radius));
            let Vec2 { x, y } = offsets(simd, &clusters[number], bounds.center());
            let slots = lanes + (number * CLUSTER) as u32;
            x.compress(near)
                .store_slice(&mut self.x[count..][..CLUSTER]);
            y.compress(near)
                .store_slice(&mut self.y[count..][..CLUSTER]);
            slots
                .compress(near)
                .store_slice(&mut self.slots[count..][..CLUSTER]);
            count += near.to_bitmask().count_ones() as usize;
        }
        self.count = count;
    }
}

/// The offset of each member from `origin`, in 32 bits.
#[inline(always)]
pub(super) fn offsets<S: Simd>(simd: S, cluster: &Cluster, origin: Vec2) -> Vec2<f32x16<S>> {
    let [first, second] = &cluster.halves;
    Vec2::new(
        (load(simd, &first.x) - origin.x).narrow(load(simd, &second.x) - origin.x),
        (load(simd, &first.y) - origin.y).narrow(load(simd, &second.y) - origin.y),
    )
}

#[inline(always)]
fn load<S: Simd>(simd: S, block: &Doubles) -> f64x8<S> {
    f64x8::load_array_ref(simd, &block.0)
}

/// The squared distance from each of eight boxes to the box `to`. Rounding never makes it greater
/// than the squared distance of two points in the boxes.
#[inline(always)]
fn squared_gaps<S: Simd>(
    simd: S,
    low: &Vec2<Doubles>,
    high: &Vec2<Doubles>,
    to: Bounds,
) -> f64x8<S> {
    let x = (load(simd, &low.x) - to.high.x)
        .max(-load(simd, &high.x) + to.low.x)
        .max(0.0);
    let y = (load(simd, &low.y) - to.high.y)
        .max(-load(simd, &high.y) + to.low.y)
        .max(0.0);
    x * x + y * y
}
