//! Geometry as models meet it: one-sided edges and discs, indexed by place.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::bounds::Bounds;
use super::partition::Partition;
use super::{Disc, Geometry, Vec2, polygon};

/// A straight face with solid matter on its left. A thin wall has one for each side.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub start: Vec2,
    pub end: Vec2,
    pub direction: Vec2,
    /// The direction of the edge that ends at `start`.
    pub before: Vec2,
    /// The direction of the edge that begins at `end`.
    pub after: Vec2,
}

type Boxes = RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>;

/// Things found near a point: each one's squared distance and its index, nearest first.
pub type Found = Vec<(f64, usize)>;

/// Edges and discs by their indices.
#[derive(Default)]
pub struct Shortlist {
    pub edges: Vec<usize>,
    pub discs: Vec<usize>,
}

pub struct Walls {
    pub edges: Vec<Edge>,
    pub discs: Vec<Disc>,
    partition: Partition,
    edge_boxes: Boxes,
    disc_boxes: Boxes,
}

impl Walls {
    pub fn new(geometry: &Geometry) -> Self {
        let mut edges = Vec::new();
        for wall in &geometry.walls {
            let mut points = distinct(wall);
            if points.len() > 3 && points.first() == points.last() {
                points.pop();
                add_loop(&mut edges, &points);
                points.reverse();
            } else if points.len() > 2 {
                let back: Vec<Vec2> = points[1..points.len() - 1].iter().rev().copied().collect();
                points.extend(back);
            }
            add_loop(&mut edges, &points);
        }
        for obstacle in &geometry.obstacles {
            add_loop(&mut edges, &polygon::counter_clockwise(obstacle));
        }
        let disc_corners = geometry.discs.iter().map(|disc| {
            let center = Vec2::from(disc.center);
            let reach = Vec2::new(disc.radius, disc.radius);
            (center - reach, center + reach)
        });
        Self {
            partition: Partition::cut(&mut edges),
            edge_boxes: boxes(edges.iter().map(|edge| (edge.start, edge.end))),
            disc_boxes: boxes(disc_corners),
            edges,
            discs: geometry.discs.clone(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.edges.is_empty() && self.discs.is_empty()
    }

    /// The edges within `range` of `point`, whichever way they face.
    pub fn edges_near(&self, point: Vec2, range: f64, found: &mut Found) {
        self.edges_among(near(&self.edge_boxes, point, range), point, range, found);
    }

    /// Like [`Self::edges_near`], if all such edges are known to be among `candidates`.
    pub fn edges_among(
        &self,
        candidates: impl Iterator<Item = usize>,
        point: Vec2,
        range: f64,
        found: &mut Found,
    ) {
        sort_within(candidates, range, found, |index| {
            let edge = &self.edges[index];
            (point - point.onto_segment(edge.start, edge.end)).length_squared()
        });
        for tied in found.chunk_by_mut(|a, b| a.0 == b.0) {
            tied.sort_by(|a, b| self.partition.order(&self.edges, point, a.1, b.1));
        }
    }

    /// The discs whose rim is within `range` of `point`.
    pub fn discs_near(&self, point: Vec2, range: f64, found: &mut Found) {
        self.discs_among(near(&self.disc_boxes, point, range), point, range, found);
    }

    /// Like [`Self::discs_near`], if all such discs are known to be among `candidates`.
    pub fn discs_among(
        &self,
        candidates: impl Iterator<Item = usize>,
        point: Vec2,
        range: f64,
        found: &mut Found,
    ) {
        sort_within(candidates, range, found, |index| {
            let disc = &self.discs[index];
            let gap = ((point - disc.center.into()).length() - disc.radius).max(0.0);
            gap * gap
        });
    }

    /// Lists the edges and discs that may be within `range` of a point of `bounds`.
    pub fn shortlist(&self, bounds: Bounds, range: f64, list: &mut Shortlist) {
        let Bounds { low, high } = bounds.widened(range * (1.0 + 1e-9));
        let area = AABB::from_corners([low.x, low.y], [high.x, high.y]);
        for (boxes, list) in [
            (&self.edge_boxes, &mut list.edges),
            (&self.disc_boxes, &mut list.discs),
        ] {
            list.clear();
            if boxes.size() > 0 {
                list.extend(
                    boxes
                        .locate_in_envelope_intersecting(area)
                        .map(|entry| entry.data),
                );
                list.sort_unstable();
            }
        }
    }

    /// The part of the move `step` that a pedestrian's centre can make from `from` without entering
    /// solid matter: what would cross a face slides along it.
    pub fn slide(&self, from: Vec2, mut step: Vec2, found: &mut Found) -> Vec2 {
        const CLEARANCE: f64 = 1e-6;
        for _ in 0..3 {
            let Some((normal, distance)) = self.first_hit(from, step, found) else {
                return step;
            };
            let allowed = (distance - CLEARANCE).max(0.0);
            step += normal * (-step.dot(normal) - allowed);
        }
        Vec2::ZERO
    }

    /// The outward normal where `step` first enters solid matter, and the distance along it.
    fn first_hit(&self, from: Vec2, step: Vec2, found: &mut Found) -> Option<(Vec2, f64)> {
        let length = step.length();
        self.edges_near(from, length, found);
        for edge in found.iter().map(|&(_, index)| &self.edges[index]) {
            let normal = -edge.direction.left();
            let distance = (from - edge.start).dot(normal);
            let closing = -step.dot(normal);
            if distance > 0.0 && closing >= distance {
                let crossing = from + step * (distance / closing);
                let within =
                    |end: Vec2, sign: f64| sign * (crossing - end).dot(edge.direction) > -1e-9;
                if within(edge.start, 1.0) && within(edge.end, -1.0) {
                    return Some((normal, distance));
                }
            }
        }
        self.discs_near(from, length, found);
        found.iter().find_map(|&(_, index)| {
            let center = Vec2::from(self.discs[index].center);
            let radius = self.discs[index].radius;
            let (normal, distance) = (from - center).polar();
            let closest = (center.onto_segment(from, from + step) - center).length();
            (distance > radius && closest <= radius).then_some((normal, distance - radius))
        })
    }
}

fn distinct(points: &[[f64; 2]]) -> Vec<Vec2> {
    let mut points: Vec<Vec2> = points.iter().copied().map(Vec2::from).collect();
    points.dedup();
    points
}

fn add_loop(edges: &mut Vec<Edge>, points: &[Vec2]) {
    let n = points.len();
    if n < 2 {
        return;
    }
    let direction = |i: usize| (points[(i + 1) % n] - points[i % n]).unit();
    edges.extend((0..n).map(|i| Edge {
        start: points[i],
        end: points[(i + 1) % n],
        direction: direction(i),
        before: direction(i + n - 1),
        after: direction(i + 1),
    }));
}

fn boxes(corners: impl Iterator<Item = (Vec2, Vec2)>) -> Boxes {
    let rectangles = corners.map(|(a, b)| Rectangle::from_corners([a.x, a.y], [b.x, b.y]));
    RTree::bulk_load(
        rectangles
            .zip(0..)
            .map(|(area, index)| GeomWithData::new(area, index))
            .collect(),
    )
}

fn near(boxes: &Boxes, point: Vec2, range: f64) -> impl Iterator<Item = usize> {
    let near =
        (boxes.size() > 0).then(|| boxes.locate_within_distance([point.x, point.y], range * range));
    near.into_iter().flatten().map(|entry| entry.data)
}

fn sort_within(
    candidates: impl Iterator<Item = usize>,
    range: f64,
    found: &mut Found,
    distance_squared: impl Fn(usize) -> f64,
) {
    found.clear();
    let measured = candidates.map(|index| (distance_squared(index), index));
    found.extend(measured.filter(|&(distance, _)| distance <= range * range));
    found.sort_unstable_by_key(|&(distance, index)| (distance.to_bits(), index));
}
