//! The likelihood of linear tracks, with its gradient and Fisher's information.
//!
//! One lane filters with the variances as they are, and each of six others with one of them nudged.

use nalgebra::{Matrix2, Matrix6, Vector6};
use rayon::prelude::*;

use super::filter::{Belief, LinearTrack, Variances, Whitening};
use crate::engine::stop_if_cancelled;
use crate::metrics::entropy::symmetric::eigenvalues;
use crate::scene::Vec2;
use crate::scene::real::Real;
use crate::scene::simd::{Block, Dispatch, Doubles, Kernel};

/// The places of the variances among the coordinates. The first three are those of the error.
pub const LESSER: usize = 0;
pub const SHEAR: usize = 1;
pub const GREATER: usize = 2;
pub const DRIFT: usize = 3;
pub const SPREAD: usize = 4;
pub const SENSOR: usize = 5;

/// The lane in which nothing is nudged.
const PLAIN: usize = 6;

/// The variances, with the error's covariance along its principal axes.
#[derive(Clone, Copy)]
pub struct Coordinates {
    pub values: Vector6<f64>,
    /// The axis of the greater variance.
    axis: Vec2,
}

impl Coordinates {
    pub fn of(variances: &Variances) -> Self {
        let [xx, xy, yy] = variances.error;
        let [lesser, greater] = eigenvalues(&Matrix2::new(xx, xy, xy, yy));
        let (sine, cosine) = libm::sincos(0.5 * libm::atan2(2.0 * xy, xx - yy));
        let Variances {
            drift,
            spread,
            sensor,
            ..
        } = *variances;
        Self {
            values: Vector6::new(lesser, 0.0, greater, drift, spread, sensor),
            axis: Vec2::new(cosine, sine),
        }
    }

    /// The variances that other `values` along the same axes stand for. Shear turns the covariance,
    /// and leaves its determinant alone.
    pub fn variances(&self, values: &Vector6<f64>) -> Variances {
        let across = self.axis.left();
        let along = self.axis + across * (values[SHEAR] / values[GREATER]);
        let square = |Vec2 { x, y }: Vec2| [x * x, x * y, y * y];
        let (along, across) = (square(along), square(across));
        Variances {
            error: std::array::from_fn(|i| values[GREATER] * along[i] + values[LESSER] * across[i]),
            drift: values[DRIFT],
            spread: values[SPREAD],
            sensor: values[SENSOR],
        }
    }
}

/// Sums over steps.
#[derive(Clone, Copy, Default)]
pub struct Likelihood {
    pub nll: f64,
    pub gradient: Vector6<f64>,
    pub information: Matrix6<f64>,
}

impl Likelihood {
    pub fn of(tracks: &[LinearTrack], at: &Coordinates) -> Self {
        stop_if_cancelled();
        let nudged = Nudged::new(at);
        let each = tracks.par_iter().with_min_len(8);
        let each: Vec<Self> = each.map(|track| nudged.filter(track, None)).collect();
        each.iter().fold(Self::default(), |sum, own| Self {
            nll: sum.nll + own.nll,
            gradient: sum.gradient + own.gradient,
            information: sum.information + own.information,
        })
    }
}

/// What each step of `track` adds to the gradient.
pub fn gradients(track: &LinearTrack, at: &Coordinates) -> Vec<Vector6<f64>> {
    let mut gradients = Vec::with_capacity(track.steps.len());
    Nudged::new(at).filter(track, Some(&mut gradients));
    gradients
}

struct Nudged {
    variances: Variances<Doubles>,
    /// One over each lane's nudge.
    scale: Doubles,
}

impl Nudged {
    fn new(at: &Coordinates) -> Self {
        let mut variances = Variances::<Doubles>::default();
        let mut scale = Doubles::default();
        for lane in 0..Doubles::LANES {
            let mut values = at.values;
            if lane < PLAIN {
                let size = match lane {
                    SHEAR => values[GREATER],
                    SENSOR => values[SENSOR],
                    _ => values[lane] + 1e-4,
                };
                values[lane] += 1e-6 * size;
                scale.set(lane, 1e6 / size);
            }
            let own = at.variances(&values);
            for (lanes, value) in variances.error.iter_mut().zip(own.error) {
                lanes.set(lane, value);
            }
            variances.drift.set(lane, own.drift);
            variances.spread.set(lane, own.spread);
            variances.sensor.set(lane, own.sensor);
        }
        Self { variances, scale }
    }

    fn filter(&self, track: &LinearTrack, gradients: Option<&mut Vec<Vector6<f64>>>) -> Likelihood {
        let mut pass = Pass {
            nudged: self,
            track,
            gradients,
            sums: Likelihood::default(),
        };
        Doubles::dispatch(&mut pass);
        pass.sums
    }
}

struct Pass<'a> {
    nudged: &'a Nudged,
    track: &'a LinearTrack,
    gradients: Option<&'a mut Vec<Vector6<f64>>>,
    sums: Likelihood,
}

impl Kernel<Doubles> for Pass<'_> {
    #[inline(always)]
    fn run<R: Real<Block = Doubles>>(&mut self, zero: R) {
        let given = &self.nudged.variances;
        let variances = Variances {
            error: [
                zero.load(&given.error[0]),
                zero.load(&given.error[1]),
                zero.load(&given.error[2]),
            ],
            drift: zero.load(&given.drift),
            spread: zero.load(&given.spread),
            sensor: zero.load(&given.sensor),
        };
        let scale = zero.load(&self.nudged.scale);
        let mut belief = Belief::first(self.track, &variances);
        let mut gradient = zero;
        let mut information = [zero; 6];
        for step in &self.track.steps {
            let innovation = belief.advance(step, &variances, self.track.dt);
            let (miss, miss_slope) = differentiate(innovation.miss, scale);
            let (covariance, [xx, xy, yy]) = differentiate(innovation.covariance, scale);
            let whitening = Whitening::of(covariance);
            let [a, b] = whitening.apply(miss);
            self.sums.nll += whitening.nll([a, b]);

            // The slopes of the miss and of its covariance, in whitened units.
            let [x, y] = whitening.apply(miss_slope);
            let (first, second) = (whitening.apply([xx, xy]), whitening.apply([xy, yy]));
            let [xx, xy] = whitening.apply([first[0], second[0]]);
            let [_, yy] = whitening.apply([first[1], second[1]]);
            let own =
                xx * (0.5 - 0.5 * a * a) + yy * (0.5 - 0.5 * b * b) - xy * (a * b) + x * a + y * b;
            gradient = gradient + own;
            if let Some(gradients) = &mut self.gradients {
                gradients.push(by_coordinate(own));
            }
            for (slope, weight) in [(xx, 0.5), (yy, 0.5), (xy, 1.0), (x, 1.0), (y, 1.0)] {
                let lanes = stored(slope);
                for (row, sum) in information.iter_mut().enumerate() {
                    *sum = *sum + slope * (lanes.0[row] * weight);
                }
            }
        }
        self.sums.gradient = by_coordinate(gradient);
        for (column, sum) in information.into_iter().enumerate() {
            self.sums
                .information
                .set_column(column, &by_coordinate(sum));
        }
    }
}

/// The plain lane of each value, and in the other lanes its slopes.
#[inline(always)]
fn differentiate<R: Real<Block = Doubles>, const N: usize>(
    mut values: [R; N],
    scale: R,
) -> ([f64; N], [R; N]) {
    let mut plain = [0.0; N];
    for (value, plain) in values.iter_mut().zip(&mut plain) {
        *plain = stored(*value).0[PLAIN];
        *value = (*value - *plain) * scale;
    }
    (plain, values)
}

#[inline(always)]
fn stored<R: Real<Block = Doubles>>(value: R) -> Doubles {
    let mut lanes = Doubles::default();
    value.store(&mut lanes);
    lanes
}

#[inline(always)]
fn by_coordinate<R: Real<Block = Doubles>>(value: R) -> Vector6<f64> {
    Vector6::from_column_slice(&stored(value).0[..PLAIN])
}
