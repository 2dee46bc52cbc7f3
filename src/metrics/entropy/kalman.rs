//! The Gaussian algebra that the ensemble and unscented smoothers share.
//!
//! A state is `(x, y, vx, vy)`, with the position measured from that frame's recorded position, so
//! every measurement is zero.

use nalgebra::{Matrix2, Matrix4, Matrix4x2, Vector2, Vector4};

use super::errors::TrackErrors;
use super::square::congruent;
use super::symmetric;
use crate::scene::Vec2;

/// The standard deviation of the first velocity around its finite difference, in m/s.
pub const FIRST_SPREAD: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Gaussian {
    pub mean: Vector4<f64>,
    pub covariance: Matrix4<f64>,
}

impl Gaussian {
    pub fn prior(velocity: Vec2, sensor_noise: f64) -> Self {
        let spread = Vector4::new(sensor_noise, sensor_noise, FIRST_SPREAD, FIRST_SPREAD);
        let covariance = Matrix4::from_diagonal(&spread.component_mul(&spread));
        Self {
            mean: Vector4::new(0.0, 0.0, velocity.x, velocity.y),
            covariance,
        }
    }
}

/// How an error `w` in the velocity enters the state: `(dt * w, w)`.
pub fn noise_matrix(dt: f64) -> Matrix4x2<f64> {
    Matrix4x2::new(dt, 0.0, 0.0, dt, 1.0, 0.0, 0.0, 1.0)
}

/// One step forward, with what the backward pass needs of it.
pub struct Transition {
    pub forecast: Gaussian,
    pub filtered: Gaussian,
    /// The regression of the earlier state on the forecast.
    pub smoother_gain: Matrix4<f64>,
    /// The regression of the error on the forecast, padded to 4x4 with two rows of zeros.
    pub error_gain: Matrix4<f64>,

    /// The negative log-likelihood of the measurement.
    pub nll: f64,
    /// The normalised innovation squared.
    pub mahalanobis_squared: f64,
}

impl Transition {
    /// Assimilates a measurement into `forecast`, on which the earlier state and the error have
    /// these regressions.
    #[inline(always)]
    pub fn new(
        forecast: Gaussian,
        smoother_gain: Matrix4<f64>,
        error_gain: Matrix4<f64>,
        sensor_noise: f64,
    ) -> Option<Self> {
        let with_position: Matrix4x2<f64> = forecast.covariance.fixed_columns::<2>(0).into();
        let innovation: Vector2<f64> = -forecast.mean.xy();
        let innovation_covariance: Matrix2<f64> =
            with_position.fixed_rows::<2>(0) + Matrix2::identity() * sensor_noise * sensor_noise;
        let precision = innovation_covariance.try_inverse()?;
        let filtered = Gaussian {
            mean: forecast.mean + with_position * (precision * innovation),
            covariance: forecast.covariance - with_position * precision * with_position.transpose(),
        };

        let mahalanobis_squared = innovation.dot(&(precision * innovation));
        let nll = 0.5 * (mahalanobis_squared + libm::log(innovation_covariance.determinant()))
            + libm::log(std::f64::consts::TAU);

        nll.is_finite().then_some(Self {
            forecast,
            filtered,
            smoother_gain,
            error_gain,

            nll,
            mahalanobis_squared,
        })
    }
    /// Takes a member's deviation from the forecast mean to its deviation from the filtered mean
    /// (Andrews 1968). It needs no perturbed measurements.
    pub fn square_root_update(&self, sensor_noise: f64) -> Matrix4<f64> {
        let with_position = self.forecast.covariance.fixed_columns::<2>(0);
        let innovation_covariance: Matrix2<f64> =
            with_position.fixed_rows::<2>(0) + Matrix2::identity() * sensor_noise * sensor_noise;
        let damping = symmetric::map(&innovation_covariance, |variance| {
            1.0 / (variance + sensor_noise * variance.sqrt())
        });
        let mut update = Matrix4::identity();
        let mut by_position = update.fixed_columns_mut::<2>(0);
        by_position -= with_position * damping;
        update
    }
}

/// One track, smoothed under one covariance.
pub struct Smoothed {
    pub errors: TrackErrors,
    /// The sum over steps of how much the recording narrows the error's covariance.
    pub explained: Matrix2<f64>,
}

impl Smoothed {
    /// Collects the forward pass. The backward pass has yet to fill in the moments.
    #[inline(always)]
    pub fn new(steps: &[Transition]) -> Self {
        let mut explained = Matrix2::zeros();
        let mut change = Matrix4::zeros();
        for step in steps.iter().rev() {
            // The smoothed covariance less the forecast one, at the end of this step.
            change += step.filtered.covariance - step.forecast.covariance;
            explained -= congruent(&step.error_gain, &change).fixed_view::<2, 2>(0, 0);
            change = congruent(&step.smoother_gain, &change);
        }
        let (nll, mahalanobis_squared) = steps
            .iter()
            .map(|step| (step.nll, step.mahalanobis_squared))
            .unzip();
        let errors = TrackErrors {
            moments: vec![0.0; 4 * steps.len()],
            nll,
            mahalanobis_squared,
            ..TrackErrors::default()
        };
        Self { errors, explained }
    }
}
