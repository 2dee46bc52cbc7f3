//! The ensemble smoother for one track: a square-root filter forward, Rauch-Tung-Striebel back.
//!
//! This gives the smoothed members of the textbook EnKS (Raanes 2016) in time linear in the length.

use nalgebra::{Matrix2, Matrix4, SMatrix, SVector, Vector4};

use super::kalman::{self, FIRST_SPREAD, Gaussian, Smoothed, Transition};
use super::members::{Members, moments, transform, velocity_error};
use super::noise::{Draws, Noise};
use super::replay::Walk;

use super::symmetric;
use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::simd::{Block, Singles};

/// A linear function of a member's ten numbers: its state, the model's prediction, and its noise.
type Linear<const ROWS: usize> = SMatrix<f64, ROWS, 10>;

pub fn smooth(
    walk: &mut Walk,
    covariance: &Matrix2<f64>,
    sensor_noise: f64,
    noise: &Noise,
) -> Option<Smoothed> {
    let count = walk.track.len() - 1;
    let blocks = noise.members() / Singles::LANES;
    let mut draws = noise.draws(walk.place);
    let mut state = first_members(&mut draws, walk.stride(0) / walk.dt(), sensor_noise, blocks);
    let mut predicted = state.clone();
    let mut next = state.clone();
    let mut process_noise = vec![Vec2::default(); blocks];
    // For each step, the part of each member's state that the next state says nothing about.
    let mut residuals = vec![Motion::default(); count * blocks];
    let mut steps = Vec::with_capacity(count);
    let noise_matrix = kalman::noise_matrix(walk.dt());
    let scale = symmetric::root(covariance);

    // Forward pass: filter the ensemble, and keep what the backward pass needs.
    for (k, residual) in residuals.chunks_mut(blocks).enumerate() {
        // Forecast: the model's step, plus process noise.
        predicted.copy_from_slice(&state);
        walk.advance(k, &mut predicted);
        fill(process_noise.iter_mut(), &mut draws, Vec2::ZERO, 1.0);
        let columns = (&state[..], &predicted[..], &process_noise[..]);
        let (mean, joint_covariance) = moments(&columns);

        let error = scale * whitened_noise(&joint_covariance)?;
        let before = part::<4>(0);
        let forecast = part::<4>(4) + noise_matrix * error;
        let with_forecast = joint_covariance * forecast.transpose();
        let center =
            part::<4>(4) * mean - Vector4::new(walk.stride(k).x, walk.stride(k).y, 0.0, 0.0);
        let gaussian = Gaussian {
            mean: center,
            covariance: padded(forecast * with_forecast),
        };
        // Analysis: assimilate the recorded position.
        let inverse = symmetric::factor(&gaussian.covariance)?.inverse();
        let step = Transition::new(
            gaussian,
            before * with_forecast * inverse,
            (error * with_forecast * inverse).fixed_resize(0.0),
            sensor_noise,
        )?;

        transform(
            residual,
            before * mean - step.smoother_gain * center,
            before - step.smoother_gain * forecast,
            &columns,
            mean,
        );
        transform(
            &mut next,
            step.filtered.mean,
            step.square_root_update(sensor_noise) * forecast,
            &columns,
            mean,
        );
        std::mem::swap(&mut state, &mut next);
        steps.push(step);
    }

    // Backward pass: smooth each state from the next, and measure the model's error between the
    // two.
    let mut smoothed = Smoothed::new(&steps);
    for (k, residual) in residuals.chunks(blocks).enumerate().rev() {
        step_back(&mut next, residual, &steps[k].smoother_gain, &state);
        predicted.copy_from_slice(&next);
        walk.advance(k, &mut predicted);
        smoothed.errors.moments[4 * k..][..4].copy_from_slice(&velocity_error(&state, &predicted));
        std::mem::swap(&mut state, &mut next);
    }
    Some(smoothed)
}

/// `earlier = residual + gain * later`
fn step_back(
    earlier: &mut Members,
    residual: &Members,
    smoother_gain: &Matrix4<f64>,
    later: &Members,
) {
    let mut matrix = SMatrix::<f64, 4, 8>::identity();
    matrix.fixed_columns_mut::<4>(4).copy_from(smoother_gain);
    transform(
        earlier,
        Vector4::zeros(),
        matrix,
        &(residual, later),
        SVector::zeros(),
    );
}

/// Keeps a regression on a nearly singular covariance from fitting the rounding of 32-bit sums.
fn padded(covariance: Matrix4<f64>) -> Matrix4<f64> {
    let padding = Matrix4::from_diagonal(&covariance.diagonal()) * 1e-5;
    // Others are left alone, since padding would pass for a small error of the model.
    if (covariance - padding * 10.0).cholesky().is_some() {
        covariance
    } else {
        covariance + padding
    }
}

/// Picks `ROWS` of the ten numbers, from the one at `first`.
fn part<const ROWS: usize>(first: usize) -> Linear<ROWS> {
    Linear::from_fn(|row, column| f64::from(column == first + row))
}

/// The noise, freed of its chance correlation with the state and scaled to unit covariance. Small
/// ensembles are biased without this.
fn whitened_noise(joint_covariance: &SMatrix<f64, 10, 10>) -> Option<Linear<2>> {
    let state = symmetric::factor(&padded(joint_covariance.fixed_view::<4, 4>(0, 0).into()))?;
    let regression = state
        .solve(&joint_covariance.fixed_view::<4, 2>(0, 8))
        .transpose();
    let fresh = part::<2>(8) - regression * part::<4>(0);
    Some(symmetric::inverse_root(&(fresh * joint_covariance * fresh.transpose())) * fresh)
}

fn first_members(
    draws: &mut Draws,
    velocity: Vec2,
    sensor_noise: f64,
    blocks: usize,
) -> Vec<Motion<Singles>> {
    let mut members = vec![Motion::default(); blocks];
    fill(
        members.iter_mut().map(|member| &mut member.position),
        draws,
        Vec2::ZERO,
        sensor_noise,
    );
    fill(
        members.iter_mut().map(|member| &mut member.velocity),
        draws,
        velocity,
        FIRST_SPREAD,
    );
    members
}

fn fill<'a>(
    blocks: impl Iterator<Item = &'a mut Vec2<Singles>>,
    draws: &mut Draws,
    mean: Vec2,
    deviation: f64,
) {
    let xs = draws.column().as_chunks().0;
    let ys = draws.column().as_chunks().0;
    let scaled = |draws: &[f32; 16], mean: f64| {
        Singles(draws.map(|draw| draw * deviation as f32 + mean as f32))
    };
    for (block, (x, y)) in blocks.zip(xs.iter().zip(ys)) {
        *block = Vec2::new(scaled(x, mean.x), scaled(y, mean.y));
    }
}
