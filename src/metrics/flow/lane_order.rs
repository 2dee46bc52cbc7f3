//! The order parameter of lane formation (Rex and Löwen 2007).

use crate::scene::{Recording, Track, Vec2};

fn journey(track: &Track) -> Vec2 {
    track.goal() - track.positions[0]
}

/// The line along which most walking happens, whichever way: the journeys' principal axis.
pub fn axis(recording: &Recording) -> Vec2 {
    let doubled = recording
        .tracks
        .iter()
        .map(journey)
        .map(|way| Vec2::new(way.x * way.x - way.y * way.y, 2.0 * way.x * way.y));
    let sum = doubled.fold(Vec2::ZERO, |sum, way| sum + way);
    let (y, x) = libm::sincos(libm::atan2(sum.y, sum.x) / 2.0);
    Vec2::new(x, y)
}

/// The mean of `((same - opposite) / (same + opposite))²` over pedestrians who share their lane
/// with someone: 1 for perfect lanes, and near 0 for a mixed crowd.
pub fn order(pedestrians: &[(&Track, usize)], axis: Vec2, lane_width: f64) -> Option<f64> {
    let place = |&(track, k): &(&Track, usize)| {
        (
            axis.cross(track.positions[k]),
            axis.dot(journey(track)).signum(),
        )
    };
    let mut placed: Vec<(f64, f64)> = pedestrians.iter().map(place).collect();
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut balances = vec![0.0];
    placed
        .iter()
        .enumerate()
        .for_each(|(index, (_, way))| balances.push(balances[index] + way));

    let orders = placed.iter().filter_map(|&(lateral, way)| {
        let first = placed.partition_point(|other| other.0 < lateral - lane_width / 2.0);
        let end = placed.partition_point(|other| other.0 <= lateral + lane_width / 2.0);
        let share = (balances[end] - balances[first] - way) / (end - first - 1) as f64;
        (end - first > 1).then_some(share * share)
    });
    crate::metrics::Estimate::mean("", orders).map(|estimate| estimate.value)
}
