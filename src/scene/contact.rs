//! How walls and obstacles stop a body that has a width.

use super::Vec2;
use super::polygon::closest_points;
use super::walls::{Found, Walls};

/// A body may sink this far into a surface in one move, which allows for rounding. In metres.
const MAX_PENETRATION: f64 = 1e-10;

/// The moves `step` with `step · normal >= -room`.
struct HalfPlane {
    normal: Vec2,
    room: f64,
}

/// A wall's face or a disc: the points within `thickness` of a segment.
pub struct Solid {
    pub core: [Vec2; 2],
    pub thickness: f64,
}

impl Solid {
    /// The direction away from it at `point`, and the distance from its surface.
    pub fn away(&self, point: Vec2) -> (Vec2, f64) {
        let (normal, distance) = (point - point.onto_segment(self.core[0], self.core[1])).polar();
        (normal, distance - self.thickness)
    }
}

impl Walls {
    /// The discs, and the edges that face `point`, within `range` of it.
    pub fn solids_near(&self, point: Vec2, range: f64, found: &mut Found) -> Vec<Solid> {
        self.edges_near(point, range, found);
        let edges = found.iter().map(|&(_, index)| &self.edges[index]);
        let mut solids: Vec<Solid> = edges
            .filter(|edge| edge.direction.cross(point - edge.start) <= 0.0)
            .map(|edge| Solid {
                core: [edge.start, edge.end],
                thickness: 0.0,
            })
            .collect();
        self.discs_near(point, range, found);
        solids.extend(found.iter().map(|&(_, index)| Solid {
            core: [self.discs[index].center.into(); 2],
            thickness: self.discs[index].radius,
        }));
        solids
    }

    /// The move nearest to `wanted` on which a body at `from` touches nothing, or slides along it. A
    /// body that already overlaps something gets no deeper into it.
    pub fn slide_body(&self, from: Vec2, wanted: Vec2, radius: f64, found: &mut Found) -> Vec2 {
        let mut solids = self.solids_near(from, radius + wanted.length(), found);
        let mut limits = Vec::new();
        let mut step = wanted;
        loop {
            let is_hit = |solid: &Solid| {
                let [on_way, on_solid] = closest_points([from, from + step], solid.core);
                (on_way - on_solid).length() - solid.thickness
                    < solid.away(from).1.min(radius) - MAX_PENETRATION
            };
            let Some(index) = solids.iter().position(is_hit) else {
                return step;
            };
            // A solid is convex, so a move that stays on this side of its tangent is clear of it.
            let (normal, distance) = solids.swap_remove(index).away(from);
            let limit = HalfPlane {
                normal,
                room: (distance - radius).max(0.0),
            };
            step = nearest_on(&limit, &limits, wanted);
            limits.push(limit);
        }
    }
}

/// The point nearest to `wanted` on the boundary of `limit` that is within the `others`. There is
/// one whenever some move within the others breaks `limit`, since all allow standing still.
fn nearest_on(limit: &HalfPlane, others: &[HalfPlane], wanted: Vec2) -> Vec2 {
    let foot = limit.normal * -limit.room;
    let along = limit.normal.left();
    let mut share = wanted.dot(along);
    for other in others {
        let slack = foot.dot(other.normal) + other.room;
        let slope = along.dot(other.normal);
        if slope.abs() > 1e-9 && slack + slope * share < 0.0 {
            share = -slack / slope;
        }
    }
    foot + along * share
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::scene::{Disc, Geometry};

    fn disc(center: [f64; 2]) -> Disc {
        Disc {
            center,
            radius: 0.25,
        }
    }

    #[test]
    fn a_body_passes_a_gap_just_wider_than_itself_and_wedges_in_one_just_narrower() {
        let end = |half_gap: f64| {
            let discs = [-1.0, 1.0]
                .map(|side| disc([1.0, side * (0.25 + half_gap)]))
                .into();
            let walls = Walls::new(&Geometry {
                discs,
                ..Geometry::default()
            });
            let onwards =
                |at, _| at + walls.slide_body(at, Vec2::new(0.1, 0.0), 0.2, &mut Found::new());
            (0..200).fold(Vec2::new(0.0, 0.05), onwards)
        };
        assert!(end(0.201).x > 10.0);
        let wedged = Vec2::new(1.0 - f64::sqrt(0.45 * 0.45 - 0.449 * 0.449), 0.0);
        assert!((end(0.199) - wedged).length() < 1e-6, "{:?}", end(0.199));
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn no_move_brings_a_body_into_anything_and_a_clear_one_is_kept(
            centers in prop::collection::vec([-1.5..1.5f64, -1.5..1.5], 0..6),
            wall in prop::collection::vec([-2.0..2.0f64, -2.0..2.0], 2..5),
            wanted in [-1.0..1.0f64, -1.0..1.0],
        ) {
            let clearance = |at: Vec2| {
                let from_discs = centers.iter().map(|&center| (at - center.into()).length() - 0.25);
                let from_wall = wall.array_windows().map(|&[a, b]| (at - at.onto_segment(a.into(), b.into())).length());
                from_discs.chain(from_wall).fold(f64::INFINITY, f64::min)
            };
            let least = |step: Vec2| (0..=200).map(|k| clearance(step * (f64::from(k) / 200.0))).fold(f64::INFINITY, f64::min);
            let discs = centers.iter().copied().map(disc).collect();
            let walls = Walls::new(&Geometry { discs, walls: vec![wall.clone()], ..Geometry::default() });
            let step = walls.slide_body(Vec2::ZERO, wanted.into(), 0.2, &mut Found::new());
            prop_assert!(least(step) > clearance(Vec2::ZERO).min(0.2) - 1e-8);
            prop_assert!(least(wanted.into()) < 0.21 || step == wanted.into());
        }
    }
}
