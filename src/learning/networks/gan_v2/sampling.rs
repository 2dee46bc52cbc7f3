//! Collaborative sampling (Liu, Kothari and Alahi 2020): the discriminator's gradient refines a
//! sample, while the weights stay as they are.

use candle_core::{Result, Tensor, Var};

use super::discriminator::{Discriminator, motion};
use super::encounters::crowding;
use crate::learning::kinds::social_gan_v2::SocialGanV2;
use crate::learning::networks::batch::Batch;
use crate::learning::networks::layers::{matrix, rows, vectors};
use crate::scene::Vec2;

/// A path is refined while its neighbours lower its log odds of being real by more than this.
const TOLERANCE: f64 = 0.3;

/// A move at one step fades out over so many seconds before and after it.
const EASING: f64 = 1.6;

pub fn refine(
    architecture: &SocialGanV2,
    discriminator: &Discriminator,
    batch: &Batch,
    mut sample: Tensor,
) -> Result<Tensor> {
    let predict = batch.predict;
    // Only how the paths meet is refined. The rest of the verdict would draw all samples to one.
    let motion = motion(batch, &sample)?;
    let mut is_open = vec![true; batch.scored.len()];
    let mut seen = vec![Vec::new(); batch.scored.len()];
    for _ in 0..architecture.refinements {
        let variable = Var::from_tensor(&sample)?;
        let crowding = crowding(batch, &variable, architecture.personal_space)?;
        // A verdict changes only with the pedestrian's encounters.
        let now: Vec<Vec<f32>> = crowding.reshape((seen.len(), ()))?.to_vec2()?;
        let has_company = |agent: &usize| now[*agent].iter().any(|&sum| sum > 0.0);
        let judged = Vec::from_iter(
            (0..seen.len())
                .filter(has_company)
                .filter(|&agent| is_open[agent] || now[agent] != seen[agent]),
        );
        seen = now;
        if judged.is_empty() {
            break;
        }
        let steps = || {
            judged
                .iter()
                .flat_map(|agent| agent * predict..(agent + 1) * predict)
        };
        let [motion, crowding] = [rows(&motion, steps())?, rows(&crowding, steps())?];
        let drops = (discriminator.logits(&motion, &crowding.zeros_like()?)?
            - discriminator.logits(&motion, &crowding)?)?;
        for (&agent, drop) in judged.iter().zip(drops.to_vec1::<f32>()?) {
            is_open[agent] = f64::from(drop) > TOLERANCE;
        }
        if !judged.iter().any(|&agent| is_open[agent]) {
            break;
        }
        let gradients = (drops - TOLERANCE)?.relu()?.sum_all()?.backward()?;
        let Some(slopes) = gradients.get(&variable) else {
            break;
        };
        let moves = vectors(slopes)?;
        let moves = moves
            .chunks(predict)
            .flat_map(|slopes| downhill(slopes, batch.dt, architecture.refinement_step));
        sample = (sample + matrix(moves.flat_map(|shift| [shift.x, shift.y]), 2 * predict)?)?;
    }
    Ok(sample)
}

/// A smooth move against `slopes`, which takes no position farther than `length`.
fn downhill(slopes: &[Vec2], dt: f64, length: f64) -> Vec<Vec2> {
    let eased = |step: usize| {
        let weight = |other: usize| (1.0 - step.abs_diff(other) as f64 * dt / EASING).max(0.0);
        let sum = slopes
            .iter()
            .enumerate()
            .fold(Vec2::ZERO, |sum, (other, &slope)| {
                sum - slope * weight(other)
            });
        sum * ((step + 1) as f64 * dt / EASING).min(1.0)
    };
    let moves: Vec<Vec2> = (0..slopes.len()).map(eased).collect();
    let longest = moves
        .iter()
        .map(|shift| shift.length())
        .fold(1e-12, f64::max);
    moves
        .into_iter()
        .map(|shift| shift * (length / longest))
        .collect()
}
