//! Where the centre of a body can be, and the shortest paths there.

use std::collections::HashMap;

use geo::{ConvexHull, MultiPoint};
use pathfinding::directed::dijkstra::dijkstra_all;

use super::mesh::{Bend, Mesh, Spot};
use crate::scene::region::{Region, Ring};
use crate::scene::{Geometry, Vec2, polygon};

/// The unit of path costs in metres. Dijkstra's search needs them as integers.
const UNIT: f64 = 1e-7;

/// A bend within this distance counts as reached, in metres.
const REACHED: f64 = 3e-5;

pub struct FreeSpace {
    pub region: Region,
    pub mesh: Mesh,
    /// The visibility graph: for each bend, the bends that a shortest path can continue to.
    links: Vec<Vec<u32>>,
}

/// The distances to one destination, from which a shortest path from any point follows.
pub struct DistanceField {
    /// The destination as segments; reaching any point of them is arriving.
    ends: Vec<[Vec2; 2]>,
    /// The path length from each bend in metres; infinite if there is no path.
    distances: Vec<f32>,
}

/// The first straight stretch of a shortest path.
#[derive(Clone, Copy)]
pub struct Leg {
    pub to: Vec2,
    /// The length of the whole path, in metres.
    pub length: f64,
    pub is_last: bool,
}

impl FreeSpace {
    /// The points of `floor` that are at least `clearance` from every wall, obstacle and disc.
    pub fn new(floor: &Region, geometry: &Geometry, clearance: f64) -> Self {
        let mut solid: Vec<Ring> = Vec::new();
        for wall in &geometry.walls {
            solid.extend(wall.windows(2).map(|ends| thickened(ends, clearance)));
        }
        for obstacle in &geometry.obstacles {
            let corners = polygon::counter_clockwise(obstacle);
            solid.push(corners.iter().map(|corner| [corner.x, corner.y]).collect());
            let sides = obstacle.iter().zip(obstacle.iter().cycle().skip(1));
            solid.extend(sides.map(|(&from, &to)| thickened(&[from, to], clearance)));
        }
        solid.extend(
            geometry
                .discs
                .iter()
                .map(|disc| thickened(&[disc.center], disc.radius + clearance)),
        );
        let region = floor.without(&solid);
        let mesh = Mesh::new(region.rings());

        let mut links = vec![Vec::new(); mesh.bends.len()];
        for (index, bend) in mesh.bends.iter().enumerate() {
            let in_sight = mesh.locate(bend.at).map(|spot| mesh.bends_in_sight(spot));
            for other in in_sight
                .into_iter()
                .flatten()
                .filter(|&other| other != index)
            {
                let way = (mesh.bends[other].corner - bend.corner).unit();
                if grazes(way, bend) && grazes(way, &mesh.bends[other]) {
                    links[index].push(other as u32);
                    links[other].push(index as u32);
                }
            }
        }
        for list in &mut links {
            list.sort_unstable();
            list.dedup();
        }
        Self {
            region,
            mesh,
            links,
        }
    }

    pub fn distance_field(&self, ends: Vec<[Vec2; 2]>) -> DistanceField {
        let bends = &self.mesh.bends;
        let cost = |length: f64| (length / UNIT) as u64;
        let last_leg = |(index, bend): (usize, &Bend)| {
            let leg = self.last_leg(self.mesh.locate(bend.at)?, &ends)?;
            Some((Some(index), cost(leg.length)))
        };
        // The search begins at the destination, which is `None`.
        let onward = |node: &Option<usize>| -> Vec<(Option<usize>, u64)> {
            let Some(bend) = *node else {
                return bends.iter().enumerate().filter_map(last_leg).collect();
            };
            let others = self.links[bend].iter().map(|&other| other as usize);
            others
                .map(|other| {
                    (
                        Some(other),
                        cost((bends[other].at - bends[bend].at).length()),
                    )
                })
                .collect()
        };
        let reached: HashMap<_, _> = dijkstra_all(&None, onward);
        let distance = |bend| {
            reached
                .get(&Some(bend))
                .map_or(f32::INFINITY, |&(_, cost)| (cost as f64 * UNIT) as f32)
        };
        DistanceField {
            distances: (0..bends.len()).map(distance).collect(),
            ends,
        }
    }

    fn last_leg(&self, from: Spot, ends: &[[Vec2; 2]]) -> Option<Leg> {
        let mut best: Option<Leg> = None;
        for &[start, end] in ends {
            let to = from.at.onto_segment(start, end);
            let length = (to - from.at).length();
            if best.is_none_or(|best| length < best.length) && self.mesh.sees(from, to) {
                best = Some(Leg {
                    to,
                    length,
                    is_last: true,
                });
            }
        }
        best
    }

    /// The first leg of the shortest path to the destination of `field`; `None` if there is no
    /// path.
    pub fn first_leg(&self, from: Spot, field: &DistanceField) -> Option<Leg> {
        let mut best = self.last_leg(from, &field.ends);
        let straight_distances = field
            .ends
            .iter()
            .map(|&[start, end]| (from.at.onto_segment(start, end) - from.at).length());
        let least = straight_distances.fold(f64::INFINITY, f64::min);
        if best.is_some_and(|best| best.length <= least) {
            return best;
        }
        for bend in self.mesh.bends_in_sight(from) {
            let to = self.mesh.bends[bend].at;
            let near = (to - from.at).length();
            let length = near + f64::from(field.distances[bend]);
            if near > REACHED && length < best.map_or(f64::INFINITY, |best| best.length) {
                best = Some(Leg {
                    to,
                    length,
                    is_last: false,
                });
            }
        }
        best
    }
}

/// Whether a line in the direction `way` is tangent at the bend, so that it does not enter the
/// wall.
fn grazes(way: Vec2, bend: &Bend) -> bool {
    way.cross(bend.arms[0]) * way.cross(bend.arms[1]) > -1e-3
}

/// The convex hull of `points`, buffered by `radius`. An octagon stands in for the circle.
fn thickened(points: &[[f64; 2]], radius: f64) -> Ring {
    let short = radius * (std::f64::consts::SQRT_2 - 1.0);
    let quarter = [[radius, short], [short, radius]];
    let octagon = [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]]
        .into_iter()
        .flat_map(|[across, up]| quarter.map(|[x, y]| [x * across, y * up]));
    let corners: MultiPoint = octagon
        .flat_map(|[dx, dy]| points.iter().map(move |[x, y]| (x + dx, y + dy)))
        .collect();
    let hull = corners.convex_hull();
    hull.exterior()
        .coords()
        .skip(1)
        .map(|corner| [corner.x, corner.y])
        .collect()
}
