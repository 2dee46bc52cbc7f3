//! A crowd in clusters of sixteen who are near each other, so that one search serves a whole block
//! of lanes. A pedestrian's *slot* is its place in the order of the clusters.

mod candidates;
mod nearest;
#[cfg(test)]
mod tests;

pub use self::candidates::{BoxTree, Candidates};
pub use self::nearest::Nearest;
use super::Vec2;
use super::bounds::Bounds;
use super::simd::{Block, Doubles};

pub const CLUSTER: usize = 16;

/// The coordinate of the last cluster's unused lanes, which puts them out of everyone's range.
const NOWHERE: f64 = 1e30;

/// Fewer points than this are split on one thread.
const PARALLEL: usize = 2048;

/// The positions of up to sixteen pedestrians, one in each SIMD lane.
#[derive(Clone, Copy)]
pub struct Cluster {
    halves: [Vec2<Doubles>; 2],
    pub count: usize,
    pub bounds: Bounds,
}

impl Cluster {
    #[inline]
    pub fn new(points: impl IntoIterator<Item = Vec2>) -> Self {
        let mut cluster = Self {
            halves: [Vec2::splat(Vec2::new(NOWHERE, NOWHERE)); 2],
            count: 0,
            bounds: Bounds::EMPTY,
        };
        for (lane, point) in (0..CLUSTER).zip(points) {
            cluster.halves[lane / Doubles::LANES].set(lane % Doubles::LANES, point);
            cluster.bounds = cluster.bounds.including(point);
            cluster.count += 1;
        }
        cluster
    }

    #[inline]
    pub fn point(&self, lane: usize) -> Vec2 {
        self.halves[lane / Doubles::LANES].get(lane % Doubles::LANES)
    }
}

/// For each slot, the number of its point. Any order gives the same neighbours; this one, the
/// leaves of a k-d tree, makes them quick to find.
pub fn arrange(points: impl Iterator<Item = Vec2> + Clone) -> Vec<u32> {
    let corner = Bounds::around(points.clone()).low;
    let point = |(at, number): (Vec2, u32)| Point {
        offset: [(at.x - corner.x) as f32, (at.y - corner.y) as f32].map(f32::to_bits),
        number,
    };
    let mut points: Vec<Point> = points.zip(0..).map(point).collect();
    split(&mut points);
    points.into_iter().map(|point| point.number).collect()
}

struct Point {
    /// The `f32` bits of the offset from the crowd's lowest corner. Non-negative floats sort as
    /// their bits do.
    offset: [u32; 2],
    number: u32,
}

/// Ties are broken by number, and clusters are sorted by it, so that the order does not depend on
/// how the standard library selects.
fn split(points: &mut [Point]) {
    if points.len() <= CLUSTER {
        points.sort_unstable_by_key(|point| point.number);
        return;
    }
    let extent = |axis: usize| {
        let offsets = points.iter().map(|point| point.offset[axis]);
        let (low, high) =
            offsets.fold((u32::MAX, 0), |(low, high), at| (low.min(at), high.max(at)));
        f32::from_bits(high) - f32::from_bits(low)
    };
    let axis = usize::from(extent(1) >= extent(0));
    // The first part gets a power of two of clusters, so that each group of boxes is a subtree.
    let middle = points.len().next_power_of_two() / 2;
    points.select_nth_unstable_by_key(middle, |point| {
        u64::from(point.offset[axis]) << 32 | u64::from(point.number)
    });
    let is_large = points.len() >= PARALLEL;
    let (first, second) = points.split_at_mut(middle);
    if is_large {
        rayon::join(|| split(first), || split(second));
    } else {
        split(first);
        split(second);
    }
}
