//! The smoother for one track with sixteen sigma points in place of an ensemble.

use fearless_simd::dispatch;
use nalgebra::{Matrix2, Matrix4, Vector4};

use super::kalman::{self, Gaussian, Smoothed, Transition};
use super::replay::Walk;
use super::square::{Column, Factor, add_scaled, apply, congruent, product};
use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::simd::{self, Singles};

/// Eight points on the axes and eight corners of a hypercube, all at radius 2 and of equal weight:
/// mean zero, covariance one, no skew. They fill one vector, and come in opposite pairs, of which
/// these are the first.
const UNIT_POINTS: [Column; 8] = [
    [2.0, 0.0, 0.0, 0.0],
    [0.0, 2.0, 0.0, 0.0],
    [0.0, 0.0, 2.0, 0.0],
    [0.0, 0.0, 0.0, 2.0],
    [1.0, 1.0, 1.0, 1.0],
    [1.0, 1.0, -1.0, -1.0],
    [1.0, -1.0, 1.0, -1.0],
    [1.0, -1.0, -1.0, 1.0],
];

pub fn smooth(walk: &mut Walk, covariance: &Matrix2<f64>, sensor_noise: f64) -> Option<Smoothed> {
    dispatch!(simd::level(), _simd => smooth_inlined(walk, covariance, sensor_noise))
}

/// Compiled once for each instruction set.
#[inline(always)]
fn smooth_inlined(
    walk: &mut Walk,
    covariance: &Matrix2<f64>,
    sensor_noise: f64,
) -> Option<Smoothed> {
    let noise_matrix = kalman::noise_matrix(walk.dt());
    let with_error = (covariance * noise_matrix.transpose()).fixed_resize(0.0);
    let added = noise_matrix * covariance * noise_matrix.transpose();
    // A stiff model can squeeze all uncertainty out of one direction, and the backward pass would
    // then magnify rounding. A ten-thousandth of the sensor's noise on the position prevents that.
    let added = added
        + Matrix4::from_diagonal(&Vector4::new(1.0, 1.0, 0.0, 0.0))
            * (1e-8 * sensor_noise * sensor_noise);
    let prior = Gaussian::prior(walk.stride(0) / walk.dt(), sensor_noise);

    // Forward pass: an unscented Kalman filter.
    let mut steps: Vec<Transition> = Vec::with_capacity(walk.track.len());
    for k in 0..walk.track.len() - 1 {
        let state = steps.last().map_or(&prior, |step| &step.filtered);
        let Prediction {
            mut forecast,
            with_state,
            ..
        } = predict(walk, k, state)?;
        forecast.covariance += added;
        let factor = Factor::of(&forecast.covariance)?;
        steps.push(Transition::new(
            forecast,
            factor.divide(&with_state),
            factor.divide(&with_error),
            sensor_noise,
        )?);
    }

    // Backward pass: Rauch-Tung-Striebel, with the moment of the model's error at each step.
    let mut smoothed = Smoothed::new(&steps);
    let mut later = steps.last()?.filtered;
    for (k, step) in steps.iter().enumerate().rev() {
        let filtered = k
            .checked_sub(1)
            .map_or(&prior, |before| &steps[before].filtered);
        let gain = &step.smoother_gain;
        let change = congruent(gain, &(later.covariance - step.forecast.covariance));
        let state = Gaussian {
            mean: filtered.mean
                + Vector4::from(apply(gain, (later.mean - step.forecast.mean).into())),
            covariance: filtered.covariance + (change + change.transpose()) * 0.5,
        };
        // The error is `later - predicted`. The two covary only through `state`.
        let prediction = predict(walk, k, &state)?;
        let predicted = prediction.forecast;
        let between = product(&product(&prediction.regression(), gain), &later.covariance);
        let spread = later.covariance + predicted.covariance - between - between.transpose();
        let bias = later.mean - predicted.mean;
        let moment =
            [(2, 2), (3, 2), (2, 3), (3, 3)].map(|(i, j)| bias[i] * bias[j] + spread[(i, j)]);
        smoothed.errors.moments[4 * k..][..4].copy_from_slice(&moment);
        later = state;
    }
    Some(smoothed)
}

/// What the model makes of a state in one frame.
struct Prediction {
    forecast: Gaussian,
    /// The covariance of the state with the forecast.
    with_state: Matrix4<f64>,
    axes: Matrix4<f64>,
    /// The Cholesky factor of the state's covariance along `axes`.
    factor: Factor,
}

impl Prediction {
    /// The regression of the forecast on the state.
    #[inline(always)]
    fn regression(&self) -> Matrix4<f64> {
        let along_axes = self
            .factor
            .divide(&product(&self.with_state.transpose(), &self.axes));
        product(&along_axes, &self.axes.transpose())
    }
}

/// The unscented transform of `state` through the frame after sample `k`.
#[inline(always)]
fn predict(walk: &mut Walk, k: usize, state: &Gaussian) -> Option<Prediction> {
    let axes = axes(walk, k);
    let factor = Factor::of(&congruent(&axes.transpose(), &state.covariance))?;
    let root = product(&axes, &factor.lower);
    let mut offsets = [[0.0; 4]; 8];
    let mut rows = [Singles::default(); 4];
    for pair in 0..8 {
        offsets[pair] = apply(&root, UNIT_POINTS[pair]);
        for (row, lanes) in rows.iter_mut().enumerate() {
            lanes.0[pair] = (state.mean[row] + offsets[pair][row]) as f32;
            lanes.0[pair + 8] = (state.mean[row] - offsets[pair][row]) as f32;
        }
    }

    let [x, y, vx, vy] = rows;
    let mut block = [Motion {
        position: Vec2::new(x, y),
        velocity: Vec2::new(vx, vy),
    }];
    walk.advance(k, &mut block);
    let [Motion { position, velocity }] = &block;

    let mut points = [[0.0; 4]; 16];
    let mut mean = [0.0; 4];
    for (lane, point) in points.iter_mut().enumerate() {
        *point = [
            position.x.0[lane].into(),
            position.y.0[lane].into(),
            velocity.x.0[lane].into(),
            velocity.y.0[lane].into(),
        ];
        mean = add_scaled(mean, *point, 1.0 / 16.0);
    }
    let mut covariance = [[0.0; 4]; 4];
    let mut with_state = [[0.0; 4]; 4];
    for pair in 0..8 {
        let first = add_scaled(points[pair], mean, -1.0);
        let second = add_scaled(points[pair + 8], mean, -1.0);
        for column in 0..4 {
            let both = add_scaled(covariance[column], first, first[column]);
            covariance[column] = add_scaled(both, second, second[column]);
            with_state[column] = add_scaled(
                with_state[column],
                offsets[pair],
                first[column] - second[column],
            );
        }
    }
    // Positions are now measured from the next recorded one.
    let stride = walk.stride(k);
    let forecast = Gaussian {
        mean: add_scaled(mean, [stride.x, stride.y, 0.0, 0.0], -1.0).into(),
        covariance: Matrix4::from(covariance) * (1.0 / 16.0),
    };
    Some(Prediction {
        forecast,
        with_state: Matrix4::from(with_state) * (1.0 / 16.0),
        axes,
        factor,
    })
}

/// Axes along and across the way to the goal. Points laid out in them turn with the scene.
#[inline]
fn axes(walk: &Walk, k: usize) -> Matrix4<f64> {
    let is_long = |way: &Vec2| way.length_squared() > 1e-12;
    let Vec2 { x, y } = Some(walk.track.goal() - walk.track.positions[k])
        .filter(is_long)
        .or_else(|| [walk.stride(k), walk.stride(0)].into_iter().find(is_long))
        .map_or(Vec2::new(1.0, 0.0), Vec2::unit);
    Matrix4::new(
        x, -y, 0.0, 0.0, y, x, 0.0, 0.0, 0.0, 0.0, x, -y, 0.0, 0.0, y, x,
    )
}
