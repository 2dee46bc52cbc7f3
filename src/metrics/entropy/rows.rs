//! An ensemble of whole crowds, with one row of members for each coordinate of each pedestrian.

use crate::models::surroundings::Motion;
use crate::scene::simd::{Block, Doubles};
use crate::scene::{Track, Vec2};
use crate::simulation::stepper::{Ensemble, Pedestrian, Stepper};

/// One number for each member. There are a whole number of blocks of them.
pub type Row = Vec<f64>;

/// Applies the model for one frame. `rows` has x, y, vx, vy for each of `pedestrians` in turn.
pub fn advance(stepper: &Stepper, pedestrians: &[(&Track, f64)], rows: &mut [Row], elapsed: i64) {
    let pedestrian = |(rows, &(track, speed)): (&[Row], &(&Track, f64))| {
        let block = |index: usize| {
            let [x, y, vx, vy] = [0, 1, 2, 3].map(|row| Doubles(rows[row].as_chunks().0[index]));
            Motion {
                position: Vec2::new(x, y),
                velocity: Vec2::new(vx, vy),
            }
        };
        Pedestrian {
            motion: (0..rows[0].len() / Doubles::LANES).map(block).collect(),
            goal: track.goal(),
            speed,
            route_seed: None,
        }
    };
    let mut crowd: Vec<Pedestrian<Ensemble>> =
        rows.chunks(4).zip(pedestrians).map(pedestrian).collect();
    stepper.advance_ensemble(&mut crowd, elapsed);
    for (pedestrian, rows) in crowd.iter().zip(rows.chunks_mut(4)) {
        for (index, Motion { position, velocity }) in pedestrian.motion.iter().enumerate() {
            for (row, block) in rows
                .iter_mut()
                .zip([position.x, position.y, velocity.x, velocity.y])
            {
                row.as_chunks_mut().0[index] = block.0;
            }
        }
    }
}

pub fn mean(row: &[f64]) -> f64 {
    row.iter().sum::<f64>() / row.len() as f64
}

/// The row less `value`.
pub fn less(row: &[f64], value: f64) -> Row {
    row.iter().map(|member| member - value).collect()
}

/// The mean of the members' products.
pub fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; Doubles::LANES];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() / a.len() as f64
}

pub fn add_scaled<T: Copy + Into<f64>>(row: &mut [f64], factor: f64, other: &[T]) {
    row.iter_mut()
        .zip(other)
        .for_each(|(member, &other)| *member += factor * other.into());
}
