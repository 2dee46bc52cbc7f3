//! Follows a track with sigma points, and keeps the regression of each frame's outcome on its state.

use nalgebra::{Matrix4, Matrix6, SMatrix, Vector4, Vector6};

use super::filter::{Belief, LinearTrack, Start, Step, Variances};
use crate::metrics::entropy::replay::{Hindsight, Walk};
use crate::metrics::entropy::square::add_scaled;
use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::simd::{Block, Singles};

/// With their opposites, sixteen points of mean zero and covariance one. The first four columns are
/// the unscented smoother's.
const UNIT_POINTS: [[f64; 6]; 8] = [
    [2.0, 0.0, 0.0, 0.0, 2.0, 0.0],
    [0.0, 2.0, 0.0, 0.0, 0.0, 2.0],
    [0.0, 0.0, 2.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, 0.0, 2.0, 0.0, 0.0],
    [1.0, 1.0, 1.0, 1.0, -1.0, -1.0],
    [1.0, 1.0, -1.0, -1.0, -1.0, -1.0],
    [1.0, -1.0, 1.0, -1.0, -1.0, 1.0],
    [1.0, -1.0, -1.0, 1.0, -1.0, 1.0],
];

/// Three points of the plane with mean zero and covariance one, for the errors of the neighbours.
const TRIANGLE: [Vec2; 3] = [
    Vec2::new(std::f64::consts::SQRT_2, 0.0),
    Vec2::new(-std::f64::consts::FRAC_1_SQRT_2, 1.224_744_871_391_589),
    Vec2::new(-std::f64::consts::FRAC_1_SQRT_2, -1.224_744_871_391_589),
];

/// Errors in the neighbours' velocities below this, in m/s, are not worth three times the work.
const NEGLIGIBLE: f64 = 0.01;

/// Added to the variances by which the points spread. Without it, a direction that is known well
/// would get a slope from rounding.
const LEAST_SPREAD: [f64; 6] = [1e-8, 1e-8, 1e-5, 1e-5, 1e-4, 1e-4];

/// `None` if the filter diverges.
pub fn linearise(walk: &mut Walk, variances: &Variances) -> Option<LinearTrack> {
    let (start, first) = match walk.hindsight() {
        Hindsight::Full => (Start::FirstSample, 0),
        Hindsight::Goal | Hindsight::None => (Start::SecondSample, 1),
    };
    let mut track = LinearTrack {
        dt: walk.dt(),
        start,
        first_velocity: walk.stride(0) / walk.dt(),
        steps: Vec::with_capacity(walk.track.len()),
    };
    let mut belief = Belief::first(&track, variances);
    for k in first..walk.track.len() - 1 {
        let step = regress(walk, k, &belief, variances.sensor.sqrt())?;
        belief.advance(&step, variances, track.dt);
        track.steps.push(step);
    }
    belief
        .mean
        .iter()
        .all(|value| value.is_finite())
        .then_some(track)
}

/// Linearises the model for the frame after sample `k`, by regression over sigma points.
fn regress(walk: &mut Walk, k: usize, belief: &Belief, sensor_noise: f64) -> Option<Step> {
    // Points that are laid out along and across the velocity turn with the scene.
    let mean = Vector6::from(belief.mean);
    let heading = Some(Vec2::new(mean[2], mean[3]))
        .filter(|velocity| velocity.length_squared() > 1e-12)
        .map_or(Vec2::new(1.0, 0.0), Vec2::unit);
    let back = Vec2::new(heading.x, -heading.y);
    let covariance = turned(turned(belief.covariance.into(), back).transpose(), back);
    let factor = (covariance + Matrix6::from_diagonal(&LEAST_SPREAD.into()))
        .cholesky()?
        .unpack();
    let root = turned(factor, heading);

    let mut rows = [Singles::default(); 6];
    for (pair, point) in UNIT_POINTS.into_iter().enumerate() {
        let offset = root * Vector6::from(point);
        for (row, lanes) in rows.iter_mut().enumerate() {
            lanes.set(pair, mean[row] + offset[row]);
            lanes.set(pair + 8, mean[row] - offset[row]);
        }
    }
    let [x, y, vx, vy, preferred_x, preferred_y] = rows;
    let points = Motion {
        position: Vec2::new(x, y),
        velocity: Vec2::new(vx, vy),
    };
    walk.surround(k);
    if walk.has_hidden_intent() {
        walk.prefer(&points.position, &Vec2::new(preferred_x, preferred_y));
    }

    let doubts_neighbors = walk.hindsight() != Hindsight::Full
        && walk.has_neighbors()
        && sensor_noise * std::f64::consts::SQRT_2 / walk.dt() > NEGLIGIBLE;
    let mut outcomes = [points; 3];
    let outcomes = &mut outcomes[..if doubts_neighbors { 3 } else { 1 }];
    for (outcome, corner) in outcomes.iter_mut().zip(TRIANGLE) {
        if doubts_neighbors {
            let error = (heading * corner.x + heading.left() * corner.y) * sensor_noise;
            walk.displace_neighbors(k, error);
        }
        walk.step(std::slice::from_mut(outcome));
    }

    let (center, covariance, mut with_points) = moments(outcomes);
    if !walk.has_hidden_intent() {
        with_points.fixed_rows_mut::<2>(4).fill(0.0);
    }
    let slope = turned(factor.tr_solve_lower_triangular(&with_points)?, heading);
    // Positions are now measured from the next recorded one.
    let stride = walk.stride(k);
    let offset = center - slope.tr_mul(&mean) - Vector4::new(stride.x, stride.y, 0.0, 0.0);
    Some(Step {
        slope: slope.into(),
        offset: offset.into(),
        scatter: (covariance - with_points.tr_mul(&with_points)).into(),
    })
}

/// The outcomes' mean and covariance, and the covariance of the unit points with them.
fn moments(outcomes: &[Motion<Singles>]) -> (Vector4<f64>, Matrix4<f64>, SMatrix<f64, 6, 4>) {
    let point = |outcome: &Motion<Singles>, lane: usize| {
        let Motion { position, velocity } = outcome.get(lane);
        [position.x, position.y, velocity.x, velocity.y]
    };
    let origin = point(&outcomes[0], 0);
    let mut sum = [0.0; 4];
    let mut squares = [[0.0; 4]; 4];
    let mut with_points = [[0.0; 6]; 4];
    for outcome in outcomes {
        for (pair, unit) in UNIT_POINTS.iter().enumerate() {
            let [first, second] =
                [pair, pair + 8].map(|lane| add_scaled(point(outcome, lane), origin, -1.0));
            for row in 0..4 {
                sum[row] += first[row] + second[row];
                squares[row] = add_scaled(
                    add_scaled(squares[row], first, first[row]),
                    second,
                    second[row],
                );
                for (total, unit) in with_points[row].iter_mut().zip(unit) {
                    *total += unit * (first[row] - second[row]);
                }
            }
        }
    }
    let share = 1.0 / (outcomes.len() * Singles::LANES) as f64;
    let mean = Vector4::from(sum) * share;
    (
        mean + Vector4::from(origin),
        Matrix4::from(squares) * share - mean * mean.transpose(),
        SMatrix::from(with_points) * share,
    )
}

/// Turns each pair of rows from the x axis to `heading`.
fn turned<const N: usize>(mut matrix: SMatrix<f64, 6, N>, heading: Vec2) -> SMatrix<f64, 6, N> {
    for [x, y] in matrix.as_mut_slice().as_chunks_mut().0 {
        let vector = heading * *x + heading.left() * *y;
        (*x, *y) = (vector.x, vector.y);
    }
    matrix
}
