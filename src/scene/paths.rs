//! Which of many simultaneous paths come close to each other.

use super::Vec2;

/// The pairs of paths whose boxes are less than `distance` apart along both axes. No others can
/// come that close.
pub fn pairs_within(paths: &[&[Vec2]], distance: f64) -> Vec<[usize; 2]> {
    let mut boxes: Vec<([Vec2; 2], usize)> = paths
        .iter()
        .map(|path| Vec2::bounds(path.iter().copied()).unwrap_or_default())
        .zip(0..)
        .collect();
    // Sorted by their left edge, boxes that meet are adjacent.
    boxes.sort_by(|a, b| a.0[0].x.total_cmp(&b.0[0].x));
    let mut pairs = Vec::new();
    for (index, &([low, high], path)) in boxes.iter().enumerate() {
        let beside = boxes[index + 1..]
            .iter()
            .take_while(|other| other.0[0].x < high.x + distance)
            .filter(|other| other.0[0].y < high.y + distance && low.y < other.0[1].y + distance);
        pairs.extend(beside.map(|&(_, other)| [path, other]));
    }
    pairs
}

/// The closest approach of two pedestrians during the step that ends at sample `step`.
pub struct Approach {
    pub pair: [usize; 2],
    pub step: usize,
    /// The fraction of the step at which they are closest, from 0 to 1.
    pub share: f64,
    /// The first pedestrian's position minus the second's at that moment, in metres.
    pub offset: Vec2,
}

impl Approach {
    /// `before` and `after` are the offsets at the step's two ends.
    pub fn new(pair: [usize; 2], step: usize, before: Vec2, after: Vec2) -> Self {
        let change = after - before;
        let share = (-before.dot(change) / change.length_squared().max(1e-12)).clamp(0.0, 1.0);
        Self {
            pair,
            step,
            share,
            offset: before.lerp(after, share),
        }
    }
}

/// Every step on which two of `paths` come closer than `distance`.
pub fn approaches(paths: &[&[Vec2]], distance: f64) -> Vec<Approach> {
    let mut found = Vec::new();
    for pair @ [a, b] in pairs_within(paths, distance) {
        let offset = |step: usize| paths[a][step] - paths[b][step];
        let all = (1..paths[a].len())
            .map(|step| Approach::new(pair, step, offset(step - 1), offset(step)));
        found.extend(all.filter(|approach| approach.offset.length_squared() < distance * distance));
    }
    found
}
