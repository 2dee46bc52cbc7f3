//! Whether a round body can get from one point to another at all.
//!
//! It cannot if obstacles that are too close together to pass between form a ring that parts the
//! two points, that is, one that crosses the straight line between them an odd number of times.

use pathfinding::undirected::connected_components::connected_components;

use crate::scene::polygon::{closest_points, segments_meet};
use crate::scene::{Geometry, Vec2};

/// Finding the narrow gaps takes quadratic time.
const MAX_PIECES: usize = 2000;

/// Two pieces that cannot be passed between, and a way along them from one's start to the other's.
struct Link {
    pieces: [usize; 2],
    way: [Vec2; 4],
}

pub struct Reachability(Vec<Link>);

impl Reachability {
    /// `None` if the geometry has too many pieces.
    pub fn new(geometry: &Geometry, radius: f64) -> Option<Self> {
        // A piece is a segment with a thickness.
        let walls = geometry
            .walls
            .iter()
            .flat_map(|wall| wall.iter().zip(wall.iter().skip(1)));
        let edges = geometry
            .obstacles
            .iter()
            .flat_map(|corners| corners.iter().zip(corners.iter().cycle().skip(1)));
        let mut pieces: Vec<([Vec2; 2], f64)> = walls
            .chain(edges)
            .map(|(&from, &to)| ([from.into(), to.into()], 0.0))
            .collect();
        pieces.extend(
            geometry
                .discs
                .iter()
                .map(|disc| ([disc.center.into(); 2], disc.radius)),
        );
        if pieces.len() > MAX_PIECES {
            return None;
        }
        let pairs = (0..pieces.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        let links = pairs.filter_map(|[a, b]| {
            let (first, first_thickness) = pieces[a];
            let (second, second_thickness) = pieces[b];
            let [from, to] = closest_points(first, second);
            ((to - from).length() - first_thickness - second_thickness < 2.0 * radius).then_some(
                Link {
                    pieces: [a, b],
                    way: [first[0], from, to, second[0]],
                },
            )
        });
        Some(Self(links.collect()))
    }

    pub fn are_parted(&self, start: Vec2, goal: Vec2) -> bool {
        // Each piece is there twice, for an even and an odd number of crossings so far.
        let mut neighbors: foldhash::HashMap<(usize, bool), Vec<(usize, bool)>> =
            Default::default();
        for Link {
            pieces: [a, b],
            way,
        } in &self.0
        {
            let odd = way
                .array_windows()
                .filter(|&&leg| segments_meet(leg, [start, goal]))
                .count()
                % 2
                == 1;
            for parity in [false, true] {
                neighbors
                    .entry((*a, parity))
                    .or_default()
                    .push((*b, parity ^ odd));
                neighbors
                    .entry((*b, parity))
                    .or_default()
                    .push((*a, parity ^ odd));
            }
        }
        let nodes: Vec<(usize, bool)> = neighbors.keys().copied().collect();
        let groups = connected_components(&nodes, |node| neighbors[node].clone());
        groups.iter().any(|group| {
            group
                .iter()
                .any(|&(piece, parity)| group.contains(&(piece, !parity)))
        })
    }
}

#[cfg(test)]
mod tests {
    use pathfinding::directed::bfs::bfs;

    use super::*;
    use crate::simulation::layouts::{Generator, Layout};

    /// A flood over a fine grid finds a way for a slightly thinner body wherever there is one, and
    /// for a slightly wider body only where there is one.
    #[test]
    fn it_agrees_with_a_flood_fill() {
        let generator = Generator {
            layout: Layout::Obstacles,
            cover: 0.15,
            ..Generator::default()
        };
        let mut parted = 0;
        for trial in 0..30 {
            let (agents, geometry) = generator.draw(1, trial).unwrap();
            let start = agents[0].start;
            let goal = agents[0].goal;
            let floods = |radius: f64| {
                let place = |&(x, y): &(i32, i32)| -> Vec2 {
                    Vec2::new(1.0, 0.0) + Vec2::new(x.into(), y.into()) * 0.02
                };
                let is_free = |cell: &(i32, i32)| {
                    let at = place(cell);
                    cell.0 >= 0
                        && at.y.abs() < 1.75 - radius
                        && geometry
                            .discs
                            .iter()
                            .all(|disc| (at - disc.center.into()).length() > 0.25 + radius)
                };
                let beside = |&(x, y): &(i32, i32)| {
                    [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
                        .into_iter()
                        .filter(is_free)
                };
                bfs(&(0, 0), beside, |cell| place(cell).x > 9.0).is_some()
            };
            let ours = Reachability::new(&geometry, 0.25)
                .unwrap()
                .are_parted(start, goal);
            assert!(
                if ours { !floods(0.251) } else { floods(0.235) },
                "trial {trial}"
            );
            parted += usize::from(ours);
        }
        assert!((5..25).contains(&parted), "{parted}");
    }
}
