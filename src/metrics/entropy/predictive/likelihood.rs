//! The likelihood of linear tracks, with its gradient and Fisher's information.
//!
//! One lane filters with the variances as they are, and each of six others with one of them nudged.

use std::f64::consts::FRAC_1_SQRT_2;

use fearless_simd::dispatch;
use nalgebra::{Matrix2, Matrix6, Vector6};
use rayon::prelude::*;

use super::filter::{Belief, Innovation, LinearTrack, Variances, Whitening};
use crate::engine::stop_if_cancelled;
use crate::metrics::entropy::symmetric::eigenvalues;
use crate::scene::Vec2;
use crate::scene::real::Real;
use crate::scene::simd::{self, Block, Dispatch, Doubles, Kernel};

/// The places of the variances among the coordinates. The first three are those of the error.
pub const LESSER: usize = 0;
pub const SHEAR: usize = 1;
pub const GREATER: usize = 2;
pub const DRIFT: usize = 3;
pub const SPREAD: usize = 4;
pub const SENSOR: usize = 5;

/// The lane with the unperturbed variances.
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

/// The negative log-likelihood, its gradient and Fisher's information, each summed over steps.
#[derive(Clone, Copy, Default)]
pub struct Likelihood {
    pub nll: f64,
    pub gradient: Vector6<f64>,
    pub information: Matrix6<f64>,
}

impl Likelihood {
    pub fn of(tracks: &[LinearTrack], at: &Coordinates) -> Self {
        stop_if_cancelled();
        let nudged = FiniteDifferences::new(at);
        let each = tracks.par_iter().with_min_len(8);
        let each: Vec<Self> = each.map(|track| nudged.filter(track, None)).collect();
        each.iter().fold(Self::default(), |sum, term| Self {
            nll: sum.nll + term.nll,
            gradient: sum.gradient + term.gradient,
            information: sum.information + term.information,
        })
    }
}

/// What each step of `track` adds to the gradient.
pub fn gradients(track: &LinearTrack, at: &Coordinates) -> Vec<Vector6<f64>> {
    let mut gradients = Vec::with_capacity(track.steps.len());
    FiniteDifferences::new(at).filter(track, Some(&mut gradients));
    gradients
}

struct FiniteDifferences {
    variances: Variances<Doubles>,
    /// The reciprocal of each lane's finite-difference step.
    scale: Doubles,
}

impl FiniteDifferences {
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
            let perturbed = at.variances(&values);
            for (lanes, value) in variances.error.iter_mut().zip(perturbed.error) {
                lanes.set(lane, value);
            }
            variances.drift.set(lane, perturbed.drift);
            variances.spread.set(lane, perturbed.spread);
            variances.sensor.set(lane, perturbed.sensor);
        }
        Self { variances, scale }
    }

    fn filter(&self, track: &LinearTrack, gradients: Option<&mut Vec<Vector6<f64>>>) -> Likelihood {
        let mut kernel = FilterKernel {
            variances: &self.variances,
            track,
            innovations: vec![Default::default(); track.steps.len()],
        };
        Doubles::dispatch(&mut kernel);
        dispatch!(simd::level(), _simd => self.sum(&kernel.innovations, gradients))
    }

    /// Compiled once for each instruction set. It compares lanes, which a kernel cannot.
    #[inline(always)]
    fn sum(
        &self,
        innovations: &[[Doubles; 5]],
        mut gradients: Option<&mut Vec<Vector6<f64>>>,
    ) -> Likelihood {
        let mut nll = 0.0;
        let mut gradient = [0.0; Doubles::LANES];
        let mut information = [[0.0; Doubles::LANES]; PLAIN];
        for innovation in innovations {
            let [x, y, xx, xy, yy] = innovation.map(|lanes| lanes.0[PLAIN]);
            let whitening = Whitening::of([xx, xy, yy]);
            let [a, b] = whitening.apply([x, y]);
            nll += whitening.nll([a, b]);

            // The slopes of the residual and of its covariance, in whitened units.
            let mut slopes = [[0.0; Doubles::LANES]; 5];
            let mut step_gradient = [0.0; Doubles::LANES];
            for lane in 0..Doubles::LANES {
                let slope = |part: usize| {
                    (innovation[part].0[lane] - innovation[part].0[PLAIN]) * self.scale.0[lane]
                };
                let [x, y] = whitening.apply([slope(0), slope(1)]);
                let first = whitening.apply([slope(2), slope(3)]);
                let second = whitening.apply([slope(3), slope(4)]);
                let [xx, xy] = whitening.apply([first[0], second[0]]);
                let [_, yy] = whitening.apply([first[1], second[1]]);
                step_gradient[lane] =
                    0.5 * (xx * (1.0 - a * a) + yy * (1.0 - b * b)) - xy * a * b + x * a + y * b;
                gradient[lane] += step_gradient[lane];
                for (slopes, slope) in
                    slopes
                        .iter_mut()
                        .zip([x, y, xx * FRAC_1_SQRT_2, xy, yy * FRAC_1_SQRT_2])
                {
                    slopes[lane] = slope;
                }
            }
            for slopes in &slopes {
                for (sums, slope) in information.iter_mut().zip(slopes) {
                    for (sum, other) in sums.iter_mut().zip(slopes) {
                        *sum += slope * other;
                    }
                }
            }
            if let Some(gradients) = &mut gradients {
                gradients.push(Vector6::from_column_slice(&step_gradient[..PLAIN]));
            }
        }
        Likelihood {
            nll,
            gradient: Vector6::from_column_slice(&gradient[..PLAIN]),
            information: Matrix6::from_fn(|row, column| information[row][column]),
        }
    }
}

/// Filters one track.
struct FilterKernel<'a> {
    variances: &'a Variances<Doubles>,
    track: &'a LinearTrack,
    /// For each step, the residual (x, y) and then its covariance (xx, xy, yy).
    innovations: Vec<[Doubles; 5]>,
}

impl Kernel<Doubles> for FilterKernel<'_> {
    #[inline(always)]
    fn run<R: Real<Block = Doubles>>(&mut self, zero: R) {
        let Variances {
            error: [xx, xy, yy],
            drift,
            spread,
            sensor,
        } = self.variances;
        let variances = Variances {
            error: [zero.load(xx), zero.load(xy), zero.load(yy)],
            drift: zero.load(drift),
            spread: zero.load(spread),
            sensor: zero.load(sensor),
        };
        let mut belief = Belief::first(self.track, &variances);
        for (step, stored) in self.track.steps.iter().zip(&mut self.innovations) {
            let Innovation {
                residual: [x, y],
                covariance: [xx, xy, yy],
                ..
            } = belief.advance(step, &variances, self.track.dt);
            for (value, lanes) in [x, y, xx, xy, yy].into_iter().zip(stored) {
                value.store(lanes);
            }
        }
    }
}
