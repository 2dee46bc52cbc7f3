//! Nearest neighbours from a grid of cells.
//!
//! Cell coordinates wrap around, so the grid has about as many cells as points however far the
//! points lie apart.

use super::Vec2;
use super::walls::Found;

/// Up to this many points are simply all compared.
const FEW: usize = 48;

pub struct NeighborGrid {
    corner: Vec2,
    cell: f64,
    columns: usize,
    rows: usize,
    /// Where each cell's points begin in `points`, row by row.
    starts: Vec<usize>,
    points: Vec<(Vec2, usize)>,
    range: f64,
    limit: usize,
}

impl NeighborGrid {
    /// Prepares to find, for any of `points`, the `limit` nearest others closer than `range`.
    pub fn new(points: impl Iterator<Item = Vec2>, range: f64, limit: usize) -> Self {
        let points: Vec<(Vec2, usize)> = points.zip(0..).collect();
        let n = points.len();
        let mut grid = Self {
            corner: Vec2::ZERO,
            cell: range,
            columns: 1,
            rows: 1,
            starts: vec![0, n],
            points,
            range,
            limit,
        };
        if n > FEW {
            grid.bin();
        }
        grid
    }

    fn bin(&mut self) {
        let n = self.points.len();
        let [low, high] = Vec2::bounds(self.points.iter().map(|point| point.0)).unwrap_or_default();
        let size = high - low;
        // A disc of one cell's radius should hold about one and a half times `limit` points.
        let share = 0.5 * (self.limit + 1) as f64 / n as f64;
        let spacing = (size.x * size.y * share)
            .sqrt()
            .max(size.x.max(size.y) * share);
        self.cell = spacing.clamp(self.range * 1e-3, self.range);
        self.corner = low;
        let across = |length: f64| ((length / self.cell) as usize).min(n) + 1;
        (self.columns, self.rows) = (across(size.x), across(size.y));
        while self.columns * self.rows > 2 * n {
            let longer = if self.columns > self.rows {
                &mut self.columns
            } else {
                &mut self.rows
            };
            *longer = longer.div_ceil(2);
        }

        let cell_of = |&(point, _): &(Vec2, usize)| {
            let (column, row) = self.coordinates(point);
            row % self.rows * self.columns + column % self.columns
        };
        let cells: Vec<usize> = self.points.iter().map(cell_of).collect();
        let mut starts = vec![0; self.columns * self.rows + 1];
        cells.iter().for_each(|&cell| starts[cell] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut sorted = self.points.clone();
        for (&cell, &point) in cells.iter().zip(&self.points) {
            starts[cell] -= 1;
            sorted[starts[cell]] = point;
        }
        (self.starts, self.points) = (starts, sorted);
    }

    fn coordinates(&self, point: Vec2) -> (usize, usize) {
        let cells = (point - self.corner) * (1.0 / self.cell);
        (cells.x as u32 as usize, cells.y as u32 as usize)
    }

    /// The neighbours of point number `query`, which lies at `at`. Ties go to the lower index.
    pub fn nearest(&self, query: usize, at: Vec2, found: &mut Found) {
        let mut radius = self.cell;
        loop {
            self.within(query, at, radius, found);
            if found.len() >= self.limit || radius >= self.range {
                break;
            }
            radius = (radius * 1.5).min(self.range);
        }
        match found.len() {
            0..2 => {}
            2..=12 => nearly_sort::<12>(found),
            13..=20 => nearly_sort::<20>(found),
            21..=32 => nearly_sort::<32>(found),
            _ => {}
        }
        if !found.is_sorted_by(|a, b| a.0 < b.0) {
            found.sort_unstable_by_key(|&(distance, index)| (distance.to_bits(), index));
        }
        found.truncate(self.limit);
    }

    fn within(&self, query: usize, at: Vec2, radius: f64, found: &mut Found) {
        let reach = Vec2::new(radius, radius);
        let (left, bottom) = self.coordinates(at - reach);
        let (right, top) = self.coordinates(at + reach);
        let wrap = |index: usize, count: usize| if index < count { index } else { index % count };
        let first = wrap(left, self.columns);
        let mut kept = 0;
        let end = first + (right - left + 1).min(self.columns);
        for row in (bottom..=top).take(self.rows) {
            let starts = &self.starts[wrap(row, self.rows) * self.columns..];
            let straight = starts[first]..starts[end.min(self.columns)];
            let wrapped = starts[0]..starts[end.saturating_sub(self.columns)];
            for run in [&self.points[straight], &self.points[wrapped]] {
                // Writing every candidate and keeping some avoids a branch that is hard to predict.
                if found.len() < kept + run.len() {
                    found.resize(kept + run.len() + 8, (0.0, 0));
                }
                let found = &mut found[..];
                for &(point, index) in run {
                    let distance = (point - at).length_squared();
                    found[kept] = (distance, index);
                    kept += usize::from((distance < radius * radius) & (index != query));
                }
            }
        }
        found.truncate(kept);
    }
}

/// Sorts up to `N` items by their distance's leading bits. It counts ranks, which takes no
/// branches and is several times as fast as comparing and swapping.
fn nearly_sort<const N: usize>(found: &mut Found) {
    let mut keys = [i32::MAX; N];
    let mut items = [(0.0, 0); N];
    let mut ranks = [0u32; N];
    for (slot, &item) in found.iter().enumerate().take(N) {
        (keys[slot], items[slot]) = ((item.0.to_bits() >> 32) as i32 & !31 | slot as i32, item);
    }
    for &key in &keys[..found.len()] {
        (0..N).for_each(|slot| ranks[slot] += u32::from(key < keys[slot]));
    }
    (0..found.len().min(N)).for_each(|slot| found[ranks[slot] as usize] = items[slot]);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn the_grid_finds_what_comparing_all_pairs_finds(
            raw in prop::collection::vec((-20.0..20.0, -20.0..20.0, 0..12), 1..300),
            range in 0.3..60.0,
            limit in 0usize..20,
        ) {
            let place = |&(x, y, kind): &(f64, f64, i32)| match kind {
                0 => Vec2::new(x + 1e5, y),
                1 => Vec2::new(x.round(), 0.0),
                _ => Vec2::new(x, y),
            };
            let points: Vec<Vec2> = raw.iter().map(place).collect();
            let grid = NeighborGrid::new(points.iter().copied(), range, limit);
            let mut found = Vec::new();
            for (query, &at) in points.iter().enumerate() {
                let mut expected: Found = points.iter().map(|&p| (p - at).length_squared()).zip(0..).collect();
                expected.retain(|&(distance, index)| index != query && distance < range * range);
                expected.sort_by(|a, b| a.partial_cmp(b).unwrap());
                expected.truncate(limit);
                grid.nearest(query, at, &mut found);
                prop_assert_eq!(&found, &expected);
            }
        }
    }
}
