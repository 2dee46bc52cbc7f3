//! Two ways to find several routes over a surface.

use std::collections::{BTreeSet, HashMap, HashSet};

use pathfinding::directed::astar::astar;
use pathfinding::directed::dijkstra::{build_path, dijkstra_all};

use super::surface::{Node, Surface};

pub struct Route {
    pub nodes: Vec<Node>,
    /// The length on the surface, in micrometres.
    pub length: u64,
}

/// The shortest routes from one node to all others.
struct Tree {
    root: Node,
    parents: HashMap<Node, (Node, u64)>,
}

impl Tree {
    fn new(root: Node, moves: impl Fn(&Node) -> Vec<(Node, u64)>) -> Self {
        Self {
            root,
            parents: dijkstra_all(&root, moves),
        }
    }

    fn distance(&self, node: &Node) -> Option<u64> {
        if *node == self.root {
            Some(0)
        } else {
            Some(self.parents.get(node)?.1)
        }
    }
}

/// The shortest route, and then each time the shortest through some node that is `separation` metres
/// from all earlier routes.
pub fn distinct(
    surface: &Surface,
    [start, goal]: [Node; 2],
    count: usize,
    separation: f64,
) -> Vec<Route> {
    let [outward, homeward] = [start, goal].map(|end| Tree::new(end, |node| surface.moves(node)));
    let through = |node: &Node| Some((outward.distance(node)? + homeward.distance(node)?, *node));
    let mut candidates: Vec<(u64, Node)> = outward
        .parents
        .keys()
        .chain([&start])
        .filter_map(through)
        .collect();
    candidates.sort_unstable();

    let mut routes = Vec::new();
    while let Some(&(length, via)) = candidates.first().filter(|_| routes.len() < count) {
        let mut nodes = build_path(&via, &outward.parents);
        nodes.extend(
            build_path(&via, &homeward.parents)
                .into_iter()
                .rev()
                .skip(1),
        );
        candidates.retain(|&(_, node)| {
            nodes.iter().all(|&on_route| {
                (surface.place(on_route) - surface.place(node)).length() >= separation
            })
        });
        routes.push(Route { nodes, length });
    }
    routes
}

/// The `count` shortest routes without a loop (Yen 1971). `moves` must be the same both ways.
///
/// The `yen` of pathfinding 4 skips some routes where several are equally long, as on any grid.
pub fn shortest(
    moves: impl Fn(&Node) -> Vec<(Node, u64)>,
    [start, goal]: [Node; 2],
    count: usize,
) -> Vec<Route> {
    let homeward = Tree::new(goal, &moves);
    let to_go = |node: &Node| homeward.distance(node).unwrap_or(0);
    let length = |nodes: &[Node]| -> u64 {
        let step =
            |[from, to]: &[Node; 2]| moves(from).into_iter().find(|(neighbor, _)| neighbor == to);
        nodes
            .array_windows()
            .filter_map(step)
            .map(|(_, length)| length)
            .sum()
    };
    let mut routes = Vec::<Route>::new();
    let mut candidates = BTreeSet::new();
    candidates.extend(
        astar(&start, &moves, to_go, |node| *node == goal).map(|(nodes, length)| (length, nodes)),
    );
    while let Some((total, nodes)) = candidates.pop_first() {
        routes.push(Route {
            nodes: nodes.clone(),
            length: total,
        });
        if routes.len() == count {
            break;
        }
        // The next route follows an earlier one as far as some node, and leaves it by a new move.
        let mut passed = HashSet::new();
        for (index, &spur) in nodes[..nodes.len() - 1].iter().enumerate() {
            let alike = routes
                .iter()
                .filter(|route| route.nodes.starts_with(&nodes[..=index]));
            let taken = Vec::from_iter(alike.map(|route| route.nodes[index + 1]));
            let allowed = |from: &Node| {
                let mut moves = moves(from);
                moves.retain(|(to, _)| {
                    !passed.contains(to) && (*from != spur || !taken.contains(to))
                });
                moves
            };
            if let Some((rest, _)) = astar(&spur, allowed, to_go, |node| *node == goal) {
                let whole = [&nodes[..index], &rest].concat();
                candidates.insert((length(&whole), whole));
            }
            passed.insert(spur);
        }
    }
    routes
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The lengths of all routes without a loop that go on from `route` to (3, 2).
    fn all_lengths(
        moves: &dyn Fn(&Node) -> Vec<(Node, u64)>,
        route: &[Node],
        length: u64,
    ) -> Vec<u64> {
        let at = route[route.len() - 1];
        if at == (3, 2) {
            return vec![length];
        }
        let onwards = moves(&at).into_iter().filter(|(to, _)| !route.contains(to));
        onwards
            .flat_map(|(to, step)| all_lengths(moves, &[route, &[to]].concat(), length + step))
            .collect()
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_k_shortest_are_the_first_of_all_routes(heights in prop::collection::vec(0..20u64, 12), count in 1..20usize) {
            let height = |(x, y): Node| heights[(4 * y + x) as usize];
            let moves = |&(x, y): &Node| {
                let beside = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)].into_iter();
                let inside = beside.filter(|(x, y)| (0..4).contains(x) && (0..3).contains(y));
                Vec::from_iter(inside.map(|to| (to, 1 + height(to).abs_diff(height((x, y))))))
            };
            let mut all = all_lengths(&moves, &[(0, 0)], 0);
            all.sort_unstable();
            let found = shortest(moves, [(0, 0), (3, 2)], count);
            prop_assert_eq!(&Vec::from_iter(found.iter().map(|route| route.length))[..], &all[..count]);
        }
    }
}
