//! What the discriminator is told of the neighbours: how close they come during each step.

use candle_core::{Result, Tensor};

use crate::learning::networks::batch::Batch;
use crate::learning::networks::layers::{indices, matrix, rows, zeros};
use crate::scene::Vec2;
use crate::scene::paths::{Approach, approaches};

/// The number of features for the neighbours in one step.
pub const CROWDING: usize = 3;

/// The steps on which two scored pedestrians of one window come closer than `range`.
fn encounters(batch: &Batch, forecast: &Tensor, range: f64) -> Result<Vec<Approach>> {
    let positions = batch.positions(forecast)?;
    let scored = batch.scored.iter().zip(positions.chunks(batch.predict));
    let paths = Vec::from_iter(
        scored.map(|(&index, path)| [&[batch.pedestrians[index].position], path].concat()),
    );
    let paths: Vec<&[Vec2]> = paths.iter().map(Vec::as_slice).collect();
    let mut found = Vec::new();
    let mut first = 0;
    for window in batch
        .scored
        .chunk_by(|&a, &b| batch.pedestrians[a].crowd == batch.pedestrians[b].crowd)
    {
        let in_window = approaches(&paths[first..][..window.len()], range).into_iter();
        found.extend(in_window.map(|approach| Approach {
            pair: approach.pair.map(|index| first + index),
            ..approach
        }));
        first += window.len();
    }
    Ok(found)
}

/// A row for each step of each scored pedestrian, with sums over the neighbours of the first, second
/// and fourth power of `1 - distance / range`. It has a gradient with respect to `forecast`.
pub fn crowding(batch: &Batch, forecast: &Tensor, range: f64) -> Result<Tensor> {
    let none = zeros(batch.scored.len() * batch.predict, CROWDING)?;
    let encounters = encounters(batch, forecast, range)?;
    if encounters.is_empty() {
        return Ok(none);
    }
    // A distance is found in 64 bits, and changes by a weighted sum of four predicted positions.
    let mut places = Vec::new();
    let mut slopes = Vec::new();
    for Approach {
        pair,
        step,
        share,
        offset,
    } in &encounters
    {
        for (agent, sign) in pair.iter().zip([1.0, -1.0]) {
            let away = batch.pedestrians[batch.scored[*agent]].to_local(offset.unit() * sign);
            let before = if *step > 1 { 1.0 - share } else { 0.0 };
            for (step, weight) in [(step.saturating_sub(2), before), (step - 1, *share)] {
                places.push(agent * batch.predict + step);
                slopes.extend([away.x * weight, away.y * weight]);
            }
        }
    }
    let linear = (rows(&forecast.reshape(((), 2))?, places)?.reshape(((), 8))?
        * matrix(slopes, 8)?)?
    .sum_keepdim(1)?;
    let distances = matrix(
        encounters.iter().map(|encounter| encounter.offset.length()),
        1,
    )?;
    let distances = (distances + (&linear - linear.detach())?)?;

    let closeness = distances.affine(-1.0 / range, 1.0)?;
    let squared = closeness.sqr()?;
    // These factors bring the three to about the size of the other inputs.
    let powers = Tensor::cat(
        &[
            (closeness * 2.0)?,
            (&squared * 4.0)?,
            (squared.sqr()? * 8.0)?,
        ],
        1,
    )?;
    let mut sums = none;
    for side in 0..2 {
        let steps = encounters
            .iter()
            .map(|encounter| encounter.pair[side] * batch.predict + encounter.step - 1);
        sums = sums.index_add(&indices(steps)?, &powers, 0)?;
    }
    Ok(sums)
}
