//! Cuts edges along each other's lines, as a binary space partition.
//!
//! ORCA's half-planes depend slightly on where walls are divided, and on which of two equally near
//! edges comes first. RVO2 takes both from such a partition, so we do too, and agree with it. The
//! force models do not depend on either.

use std::cmp::Ordering;

use super::Vec2;
use super::walls::Edge;

/// Partitioning can take cubic time, so scenes with more edges are left uncut.
const MAX_EDGES: usize = 400;

/// Points this close to a line, in square metres of swept area, lie on it.
const ON_LINE: f64 = 1e-5;

/// For each edge, its path from the root of the tree: each dividing edge, and whether the edge lies
/// on its left.
pub struct Partition(Vec<Vec<(usize, bool)>>);

enum Side {
    Left,
    Right,
    Both,
}

fn signed_area(divider: &Edge, point: Vec2) -> f64 {
    (divider.end - divider.start).cross(point - divider.start)
}

fn side(divider: &Edge, edge: &Edge) -> Side {
    let start = signed_area(divider, edge.start);
    let end = signed_area(divider, edge.end);
    match (start.min(end) >= -ON_LINE, start.max(end) <= ON_LINE) {
        (true, _) => Side::Left,
        (false, true) => Side::Right,
        (false, false) => Side::Both,
    }
}

/// The edge whose line divides the others most evenly.
fn best_divider(edges: &[Edge], group: &[usize]) -> Option<usize> {
    group.iter().copied().min_by_key(|&divider| {
        let mut left = 0;
        let mut right = 0;
        for &other in group.iter().filter(|&&other| other != divider) {
            let side = side(&edges[divider], &edges[other]);
            left += usize::from(!matches!(side, Side::Right));
            right += usize::from(!matches!(side, Side::Left));
        }
        (left.max(right), left.min(right))
    })
}

impl Partition {
    /// Cuts `edges`, appending the new pieces.
    pub fn cut(edges: &mut Vec<Edge>) -> Self {
        let mut paths = vec![Vec::new(); edges.len()];
        let mut groups: Vec<Vec<usize>> = vec![(0..edges.len()).collect()];
        groups.retain(|all| all.len() <= MAX_EDGES);
        while let Some(group) = groups.pop() {
            let Some(divider) = best_divider(edges, &group) else {
                continue;
            };
            let line = edges[divider];
            let mut halves = [Vec::new(), Vec::new()];
            for index in group.into_iter().filter(|&index| index != divider) {
                let edge = edges[index];
                let start = signed_area(&line, edge.start);
                let end = signed_area(&line, edge.end);
                let pieces = match side(&line, &edge) {
                    Side::Left => vec![(index, true)],
                    Side::Right => vec![(index, false)],
                    Side::Both => {
                        let point = edge.start.lerp(edge.end, start / (start - end));
                        edges[index] = Edge {
                            end: point,
                            after: edge.direction,
                            ..edge
                        };
                        edges.push(Edge {
                            start: point,
                            before: edge.direction,
                            ..edge
                        });
                        paths.push(paths[index].clone());
                        vec![(index, start > 0.0), (edges.len() - 1, start <= 0.0)]
                    }
                };
                for (piece, on_left) in pieces {
                    paths[piece].push((divider, on_left));
                    halves[usize::from(on_left)].push(piece);
                }
            }
            groups.extend(halves);
        }
        Self(paths)
    }

    /// Which of two edges is met first from `point`: the near side of a divider, then the divider,
    /// then its far side.
    pub fn order(&self, edges: &[Edge], point: Vec2, a: usize, b: usize) -> Ordering {
        let turn = |&(divider, on_left): &(usize, bool)| {
            if (signed_area(&edges[divider], point) >= 0.0) == on_left {
                -1
            } else {
                1
            }
        };
        let turns = |edge: usize| self.0[edge].iter().map(turn).chain([0]);
        turns(a).cmp(turns(b)).then(a.cmp(&b))
    }
}
