use proptest::prelude::*;

use super::*;

/// Each point's neighbours by their numbers, with the clusters in the order of `numbers`.
fn search(points: &[Vec2], numbers: &[u32], range: f64, limit: usize) -> Vec<Vec<u32>> {
    let cluster =
        |numbers: &[u32]| Cluster::new(numbers.iter().map(|&number| points[number as usize]));
    let clusters: Vec<Cluster> = numbers.chunks(CLUSTER).map(cluster).collect();
    let tree = BoxTree::new(&clusters);
    let mut nearest = Nearest::new(range, limit);
    let mut found = vec![Vec::new(); points.len()];
    // One cluster's radius is a poor start for the next, which must not matter.
    let mut radius = 0.0;
    for (cluster_index, members) in numbers.chunks(CLUSTER).enumerate() {
        nearest.find(&tree, &clusters, numbers, cluster_index, &mut radius);
        for (lane, &member) in members.iter().enumerate() {
            let ranks = &nearest.slots[..nearest.counts[lane] as usize];
            found[member as usize] = ranks
                .iter()
                .map(|slots| numbers[slots[lane] as usize])
                .collect();
        }
    }
    found
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn clusters_find_what_comparing_all_pairs_finds_in_any_order(
        raw in prop::collection::vec((-20.0..20.0, -20.0..20.0, 0..16), 1..300),
        range in prop_oneof![0.3..60.0, Just(2.0), Just(1e5)],
        limit in prop_oneof![0usize..20, Just(250)],
        origin in prop_oneof![Just(0.0), Just(5.6e6)],
    ) {
        // Outliers, exact ties, and ties that only 64 bits can break.
        let place = |&(x, y, kind): &(f64, f64, i32)| match kind {
            0 => Vec2::new(x + 3e4, y),
            1 | 2 => Vec2::new(x.round(), 0.0),
            3 | 4 => Vec2::new(x.round() + y * 1e-9, 1.0),
            _ => Vec2::new(x, y),
        } + Vec2::new(0.0, origin);
        let points: Vec<Vec2> = raw.iter().map(place).collect();
        let of_one = |(&at, agent): (&Vec2, u32)| {
            let mut others: Vec<(f64, u32)> = points.iter().map(|&p| (p - at).length_squared()).zip(0..).collect();
            others.retain(|&(distance, number)| number != agent && distance < range * range);
            others.sort_by(|a, b| a.partial_cmp(b).unwrap());
            others.iter().take(limit).map(|&(_, number)| number).collect()
        };
        let expected: Vec<Vec<u32>> = points.iter().zip(0..).map(of_one).collect();
        for numbers in [arrange(points.iter().copied()), (0..points.len() as u32).collect()] {
            prop_assert_eq!(&search(&points, &numbers, range, limit), &expected);
        }
    }
}
