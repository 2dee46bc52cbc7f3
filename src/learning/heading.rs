//! A pedestrian's local frame: x along the heading, and y to the left of it.

use crate::scene::Vec2;

/// The direction of the last step of `past`, or of all of it for someone who has stopped.
pub fn heading(past: &[Vec2]) -> Vec2 {
    let last = past[past.len() - 1];
    let steps = [last - past[past.len() - 2], last - past[0]];
    steps
        .into_iter()
        .find(|step| step.length() > 1e-6)
        .map_or(Vec2::new(1.0, 0.0), Vec2::unit)
}

/// `vector` along `heading`, and to the left of it.
pub fn along(heading: Vec2, vector: Vec2) -> Vec2 {
    Vec2::new(heading.dot(vector), heading.cross(vector))
}
