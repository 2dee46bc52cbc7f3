//! A Kalman filter for one pedestrian, whose model has been made linear at each step.
//!
//! A state is the position, the velocity and the preferred velocity. The position is measured from
//! that frame's recorded one, so every measurement is zero. The filter is written over lanes, which
//! can each have other variances.

use crate::metrics::entropy::kalman::FIRST_SPREAD;
use crate::scene::Vec2;
use crate::scene::real::Real;

/// The model in one frame: the next position and velocity are `slope * state + offset`, and an error
/// of covariance `scatter` for what is not linear or not known.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub slope: [[f64; 6]; 4],
    pub offset: [f64; 4],
    pub scatter: [[f64; 4]; 4],
}

/// One track under a linear model.
pub struct LinearTrack {
    pub dt: f64,
    pub start: Start,
    /// The finite difference of the first two samples.
    pub first_velocity: Vec2,
    pub steps: Vec<Step>,
}

/// The sample at which the filter is initialised.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// As the smoothers do. The first velocity is taken from the position that it is to predict.
    FirstSample,
    /// At the second sample, with the velocity from the first two, so that nothing of the future is
    /// used.
    SecondSample,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Variances<R = f64> {
    /// The covariance (xx, xy, yy) of the model's error.
    pub error: [R; 3],
    /// The variance of the preferred velocity's change in one second.
    pub drift: R,
    /// The variance of the first preferred velocity about the first velocity, in m²/s².
    pub spread: R,
    /// The variance of a recorded coordinate's error, in m².
    pub sensor: R,
}

/// The filter's Gaussian estimate of the state.
pub struct Belief<R = f64> {
    pub mean: [R; 6],
    pub covariance: [[R; 6]; 6],
}

/// The recorded position less its forecast.
pub struct Innovation<R = f64> {
    pub residual: [R; 2],
    /// Its covariance (xx, xy, yy).
    pub covariance: [R; 3],
    pub gain: [[R; 2]; 6],
}

impl<R: Real> Belief<R> {
    #[inline(always)]
    pub fn first(track: &LinearTrack, variances: &Variances<R>) -> Self {
        let sensor = variances.sensor;
        let zero = sensor.constant(0.0);
        let (between, of_velocity) = match track.start {
            Start::FirstSample => (zero, zero + FIRST_SPREAD * FIRST_SPREAD),
            Start::SecondSample => (sensor / track.dt, sensor * (2.0 / (track.dt * track.dt))),
        };
        let along_an_axis = [
            [sensor, between, between],
            [between, of_velocity, of_velocity],
            [between, of_velocity, of_velocity + variances.spread],
        ];
        let mut covariance = [[zero; 6]; 6];
        for row in 0..6 {
            for part in 0..3 {
                covariance[row][2 * part + row % 2] = along_an_axis[row / 2][part];
            }
        }
        let x = zero + track.first_velocity.x;
        let y = zero + track.first_velocity.y;
        Self {
            mean: [zero, zero, x, y, x, y],
            covariance,
        }
    }

    /// Forecasts one frame, and then takes in the recorded position.
    #[inline(always)]
    pub fn advance(&mut self, step: &Step, variances: &Variances<R>, dt: f64) -> Innovation<R> {
        self.forecast(step, variances, dt);

        let [with_x, with_y, ..] = self.covariance;
        let residual = [-self.mean[0], -self.mean[1]];
        let xx = with_x[0] + variances.sensor;
        let xy = with_x[1];
        let yy = with_y[1] + variances.sensor;
        let scale = xx.constant(1.0) / (xx * yy - xy * xy);
        let mut gain = [residual; 6];
        for row in 0..6 {
            let (x, y) = (with_x[row], with_y[row]);
            gain[row] = [(x * yy - y * xy) * scale, (y * xx - x * xy) * scale];
            self.mean[row] =
                self.mean[row] + gain[row][0] * residual[0] + gain[row][1] * residual[1];
            for column in 0..row + 1 {
                let told = gain[row][0] * with_x[column] + gain[row][1] * with_y[column];
                self.set(row, column, self.covariance[row][column] - told);
            }
        }
        Innovation {
            residual,
            covariance: [xx, xy, yy],
            gain,
        }
    }

    #[inline(always)]
    fn forecast(&mut self, step: &Step, variances: &Variances<R>, dt: f64) {
        let before = self.mean;
        let mut with_before = [before; 4];
        for (row, with_before) in with_before.iter_mut().enumerate() {
            self.mean[row] = dot(&before, &step.slope[row]) + step.offset[row];
            for (between, column) in with_before.iter_mut().zip(&self.covariance) {
                *between = dot(column, &step.slope[row]);
            }
        }
        // The error `w` enters the state as `(dt * w, w)`.
        let entry = [dt, dt, 1.0, 1.0];
        for (row, with_before) in with_before.iter().enumerate() {
            for column in 0..row + 1 {
                let error = variances.error[row % 2 + column % 2] * (entry[row] * entry[column]);
                let carried = dot(with_before, &step.slope[column]);
                self.set(row, column, carried + error + step.scatter[row][column]);
            }
            self.set(row, 4, with_before[4]);
            self.set(row, 5, with_before[5]);
        }
        self.covariance[4][4] = self.covariance[4][4] + variances.drift * dt;
        self.covariance[5][5] = self.covariance[5][5] + variances.drift * dt;
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: usize, value: R) {
        self.covariance[row][column] = value;
        self.covariance[column][row] = value;
    }
}

#[inline(always)]
fn dot<R: Real>(values: &[R; 6], weights: &[f64; 6]) -> R {
    let mut sum = values[0] * weights[0];
    for index in 1..6 {
        sum = sum + values[index] * weights[index];
    }
    sum
}

/// The inverse of the Cholesky factor of an innovation's covariance.
pub struct Whitening {
    pub xx: f64,
    pub yx: f64,
    pub yy: f64,
}

impl Whitening {
    #[inline(always)]
    pub fn of([xx, xy, yy]: [f64; 3]) -> Self {
        let last = 1.0 / (yy - xy * xy / xx).sqrt();
        Self {
            xx: 1.0 / xx.sqrt(),
            yx: -xy / xx * last,
            yy: last,
        }
    }

    #[inline(always)]
    pub fn apply(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x * self.xx, x * self.yx + y * self.yy]
    }

    /// The negative log density of a whitened residual.
    #[inline(always)]
    pub fn nll(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + y * y) + libm::log(std::f64::consts::TAU / (self.xx * self.yy))
    }
}
