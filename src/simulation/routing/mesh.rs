//! A constrained Delaunay triangulation of a region, for point location and visibility queries.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Line, Rectangle};
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use crate::scene::Vec2;
use crate::scene::region::Ring;

/// How far a point of the edge is moved to be clearly inside, in metres.
const NUDGE: f64 = 1e-6;

/// Side `k` runs from corner `k` to the next, counter-clockwise.
struct Triangle {
    corners: [usize; 3],
    /// The triangle beyond each side, unless that is the region's edge.
    beyond: [Option<usize>; 3],
}

/// A reflex vertex: a corner that juts into the region. Shortest paths bend nowhere else.
pub struct Bend {
    pub corner: Vec2,
    /// The corner, nudged to lie just inside the region.
    pub at: Vec2,
    /// Unit vectors along the two boundary edges that meet here.
    pub arms: [Vec2; 2],
}

/// A point, with the triangle that it is in.
#[derive(Clone, Copy)]
pub struct Spot {
    pub at: Vec2,
    triangle: usize,
}

pub struct Mesh {
    pub bends: Vec<Bend>,
    points: Vec<Vec2>,
    /// For each of `points`, the indices of the bends there.
    bends_at: Vec<Vec<usize>>,
    triangles: Vec<Triangle>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
    edges: RTree<Line<[f64; 2]>>,
}

impl Mesh {
    /// `rings` do not cross, and have the region on their left.
    pub fn new(rings: &[Ring]) -> Self {
        let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let mut insert = |&[x, y]: &[f64; 2]| {
            triangulation
                .insert(spade::mitigate_underflow(Point2::new(x, y)))
                .ok()
        };
        let loops: Vec<Vec<_>> = rings
            .iter()
            .map(|ring| ring.iter().filter_map(&mut insert).collect())
            .collect();
        let points: Vec<Vec2> = triangulation
            .vertices()
            .map(|vertex| Vec2::new(vertex.position().x, vertex.position().y))
            .collect();

        let mut bends = Vec::new();
        let mut bends_at = vec![Vec::new(); points.len()];
        let mut sides = Vec::new();
        for ring in &loops {
            for (k, &corner) in ring.iter().enumerate() {
                let [before, after] = [k + ring.len() - 1, k + 1].map(|k| ring[k % ring.len()]);
                if corner != after {
                    triangulation.try_add_constraint(corner, after);
                    sides.push([corner, after]);
                }
                let at = points[corner.index()];
                let arms = [before, after].map(|end| (points[end.index()] - at).unit());
                if arms[0].cross(arms[1]) > 0.0 {
                    bends_at[corner.index()].push(bends.len());
                    let inside = at + (arms[1] - arms[0]).left().unit() * NUDGE;
                    bends.push(Bend {
                        corner: at,
                        at: inside,
                        arms,
                    });
                }
            }
        }

        // Face 0 is the outside of everything.
        let triangles: Vec<Triangle> = triangulation
            .inner_faces()
            .map(|face| {
                let sides = face.adjacent_edges();
                Triangle {
                    corners: sides.map(|side| side.from().fix().index()),
                    beyond: sides.map(|side| {
                        let other = side
                            .rev()
                            .face()
                            .as_inner()
                            .filter(|_| !side.is_constraint_edge());
                        other.map(|other| other.fix().index() - 1)
                    }),
                }
            })
            .collect();
        let on_left = |&[from, to]: &[_; 2]| {
            Some(
                triangulation
                    .get_edge_from_neighbors(from, to)?
                    .face()
                    .as_inner()?
                    .fix()
                    .index()
                    - 1,
            )
        };
        let mut open: Vec<usize> = sides.iter().filter_map(on_left).collect();
        let mut is_inside = vec![false; triangles.len()];
        let mut boxes = Vec::new();
        while let Some(index) = open.pop() {
            if !std::mem::replace(&mut is_inside[index], true) {
                open.extend(triangles[index].beyond.into_iter().flatten());
                let corners = triangles[index].corners.map(|corner| points[corner]);
                let [low, high] = Vec2::bounds(corners.into_iter()).unwrap_or_default();
                boxes.push(GeomWithData::new(
                    Rectangle::from_corners([low.x, low.y], [high.x, high.y]),
                    index,
                ));
            }
        }
        let edges = sides.iter().map(|ends| {
            let [from, to] = ends.map(|end| points[end.index()]);
            Line::new([from.x, from.y], [to.x, to.y])
        });
        Self {
            bends,
            bends_at,
            triangles,
            boxes: RTree::bulk_load(boxes),
            edges: RTree::bulk_load(edges.collect()),
            points,
        }
    }

    fn side(&self, triangle: usize, side: usize) -> [Vec2; 2] {
        [side, (side + 1) % 3].map(|k| self.points[self.triangles[triangle].corners[k]])
    }

    /// `None` outside the region.
    pub fn locate(&self, at: Vec2) -> Option<Spot> {
        let holds = |&triangle: &usize| {
            (0..3).all(|side| {
                let [from, to] = self.side(triangle, side);
                (from - at).cross(to - at) >= 0.0
            })
        };
        let triangle = self
            .boxes
            .locate_all_at_point([at.x, at.y])
            .map(|entry| entry.data)
            .find(holds)?;
        Some(Spot { at, triangle })
    }

    /// The point of the region that is nearest to `at`.
    pub fn nearest(&self, at: Vec2) -> Option<Spot> {
        self.locate(at).or_else(|| {
            let edge = self.edges.nearest_neighbor([at.x, at.y])?;
            let [from, to] = [edge.from, edge.to].map(Vec2::from);
            let on_edge = at.onto_segment(from, to);
            // Towards the middle of the edge, so as not to leave the region at a sharp corner.
            let inwards = (to - from).unit().left() + (from.lerp(to, 0.5) - on_edge).unit() * 10.0;
            self.locate(on_edge + inwards * NUDGE)
        })
    }

    /// Whether the segment from `from` to `to` stays in the region. It may end on the boundary.
    pub fn sees(&self, from: Spot, to: Vec2) -> bool {
        let (way, length) = (to - from.at).polar();
        let end = way * (length - NUDGE).max(0.0);
        let mut triangle = from.triangle;
        for _ in 0..self.triangles.len() {
            let leaves_by = |&side: &usize| {
                let [right, left] = self.side(triangle, side).map(|end| end - from.at);
                (right - end).cross(left - end) < 0.0
                    && way.cross(right) <= 0.0
                    && way.cross(left) >= 0.0
            };
            let Some(side) = (0..3).find(leaves_by) else {
                return true;
            };
            let Some(next) = self.triangles[triangle].beyond[side] else {
                return false;
            };
            triangle = next;
        }
        false
    }

    /// The bends in sight of `from`, by triangular expansion (Bungiu et al. 2014): the view through
    /// each side of a triangle is split at the far corner of the next. The work grows with what is
    /// in sight, and not with the region.
    pub fn bends_in_sight(&self, from: Spot) -> Vec<usize> {
        let corners = self.triangles[from.triangle].corners;
        let mut seen: Vec<usize> = corners
            .iter()
            .flat_map(|&corner| &self.bends_at[corner])
            .copied()
            .collect();
        // A triangle, one of its sides, the right and left bounds of the view through that, and
        // how many triangles lie behind.
        let mut views: Vec<(usize, usize, [Vec2; 2], usize)> = (0..3)
            .map(|side| {
                (
                    from.triangle,
                    side,
                    self.side(from.triangle, side).map(|end| end - from.at),
                    0,
                )
            })
            .collect();
        while let Some((triangle, side, [right, left], depth)) = views.pop() {
            let Some(next) =
                self.triangles[triangle].beyond[side].filter(|_| depth < self.triangles.len())
            else {
                continue;
            };
            let corners = self.triangles[next].corners;
            let right_end = self.triangles[triangle].corners[side];
            let right_side = corners
                .iter()
                .position(|&corner| corner == right_end)
                .unwrap_or(0);
            let left_side = (right_side + 1) % 3;
            let far = self.points[corners[left_side]] - from.at;
            if right.cross(far) <= 0.0 {
                views.push((next, left_side, [right, left], depth + 1));
            } else if far.cross(left) <= 0.0 {
                views.push((next, right_side, [right, left], depth + 1));
            } else {
                seen.extend(&self.bends_at[corners[left_side]]);
                views.push((next, right_side, [right, far], depth + 1));
                views.push((next, left_side, [far, left], depth + 1));
            }
        }
        seen
    }
}
