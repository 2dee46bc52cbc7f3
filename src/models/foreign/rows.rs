//! Views as rows of numbers, for a model in another language. `docs/own-models.md` has the layout.

use serde_json::{Value, json};

use super::view::View;
use crate::scene::Vec2;

/// Where a row's unused neighbours and walls are, in metres.
const FAR: f64 = 1e6;

/// The header, and a row for each view.
pub fn rows(views: &[View]) -> (Value, Vec<f64>) {
    let most = |count: fn(&View) -> usize| views.iter().map(count).max().unwrap_or(0);
    let neighbors = most(|view| view.neighbors.len());
    let walls = most(|view| view.walls.len());
    let mut rows = Vec::new();
    for view in views {
        rows.extend(
            [view.velocity, view.preferred, view.to_goal]
                .into_iter()
                .flat_map(|vector| [vector.x, vector.y]),
        );
        let others = view.neighbors.iter().map(|other| {
            [
                other.offset.x,
                other.offset.y,
                other.velocity.x,
                other.velocity.y,
                1.0,
            ]
        });
        rows.extend(
            others
                .chain(std::iter::repeat([FAR, 0.0, 0.0, 0.0, 0.0]))
                .take(neighbors)
                .flatten(),
        );
        let near = view
            .walls
            .iter()
            .map(|wall| [wall.away.x, wall.away.y, wall.distance, 1.0]);
        rows.extend(
            near.chain(std::iter::repeat([1.0, 0.0, FAR, 0.0]))
                .take(walls)
                .flatten(),
        );
    }
    let header = json!({ "walkers": views.len(), "neighbors": neighbors, "walls": walls, "dt": views.first().map(|view| view.dt) });

    (header, rows)
}

/// The velocities in an answer that has two numbers for each view, or what is wrong with them.
pub fn velocities(answer: &[f64], views: &[View]) -> Result<Vec<Vec2>, String> {
    let velocities: Vec<Vec2> = answer
        .as_chunks()
        .0
        .iter()
        .map(|&pair| pair.into())
        .collect();
    match velocities
        .iter()
        .position(|velocity| !velocity.length().is_finite())
    {
        Some(row) => Err(format!(
            "gave a velocity that is NaN or infinite, for {:?}",
            views[row]
        )),
        None => Ok(velocities),
    }
}
