//! Finds the variances under which linear tracks are likeliest, by Fisher's scoring within bounds.

use nalgebra::{Matrix6, Vector6};

use super::filter::{LinearTrack, Variances};
use super::likelihood::{Coordinates, DRIFT, GREATER, LESSER, Likelihood, SENSOR, SHEAR, SPREAD};
use crate::metrics::entropy::errors::Ending;

/// The bounds of the preferred velocity's drift and spread, in m²/s².
const INTENT_BOUNDS: [f64; 2] = [1e-4, 4.0];

/// A variance falls to no less than this share in one iteration.
const STEEPEST_FALL: f64 = 0.02;

/// A gain in the log-likelihood that is not worth another iteration.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

/// What is fitted besides the error's covariance, and how closely.
#[derive(Clone, Copy)]
pub struct Search {
    pub fits_intent: bool,
    /// The least variance of the sensor, if that is fitted.
    pub sensor_floor: Option<f64>,
    /// The least variance of the error.
    pub floor: f64,
    pub tolerance: f64,
    pub max_iterations: usize,
}

pub struct Maximum {
    pub at: Coordinates,
    pub likelihood: Likelihood,
    /// How much the log-likelihood rose from the start.
    pub gain: f64,
    pub ending: Ending,
    /// The inverse of Fisher's information, with zeros for what is fixed or on a bound.
    pub inverse: Matrix6<f64>,
}

impl Maximum {
    pub fn variances(&self) -> Variances {
        self.at.variances(&self.at.values)
    }
}

impl Search {
    /// `None` if the likelihood is not finite at `start`.
    pub fn run(&self, tracks: &[LinearTrack], start: &Variances) -> Option<Maximum> {
        let mut at = self.floored(start);
        let mut likelihood = Likelihood::of(tracks, &at);
        let first = Some(likelihood.nll).filter(|nll| nll.is_finite())?;
        let mut share = 1.0;
        let mut iterations = 0;
        loop {
            let (step, inverse) = self.step(&at, &likelihood)?;
            let slope = -likelihood.gradient.dot(&step);
            let [lesser, greater] = [at.values[LESSER], at.values[GREATER]];
            let change = (step[LESSER] / lesser).abs() + (step[GREATER] / greater).abs();
            // After so many halvings only rounding is left.
            let is_settled = (change < self.tolerance && slope < NEGLIGIBLE_GAIN) || share < 1e-3;
            if is_settled || iterations >= self.max_iterations {
                let ending = match is_settled {
                    _ if lesser < 1.1 * self.floor => Ending::OnFloor,
                    true => Ending::Converged,
                    false => Ending::OutOfIterations,
                };
                let gain = first - likelihood.nll;
                return Some(Maximum {
                    at,
                    likelihood,
                    gain,
                    ending,
                    inverse,
                });
            }

            iterations += 1;
            let next = self.floored(&at.variances(&(at.values + step * share)));
            let there = Likelihood::of(tracks, &next);
            // A step of the right length gains half of what the slope promises.
            let kept = (likelihood.nll - there.nll) / (slope * share);
            share = match kept {
                0.6.. => f64::min(share * 1.5, 1.0),
                0.25.. => share,
                _ => share * 0.5,
            };
            if there.nll <= likelihood.nll {
                (at, likelihood) = (next, there);
            }
        }
    }

    fn floored(&self, variances: &Variances) -> Coordinates {
        let mut at = Coordinates::of(variances);
        for index in [LESSER, GREATER] {
            at.values[index] = at.values[index].max(self.floor);
        }
        at
    }

    /// The least and the greatest step of each coordinate.
    fn limits(&self, values: &Vector6<f64>) -> [[f64; 2]; 6] {
        let within = |index: usize, [low, high]: [f64; 2]| {
            [low.max(STEEPEST_FALL * values[index]), high].map(|bound| bound - values[index])
        };
        std::array::from_fn(|index| match (index, self.sensor_floor) {
            (LESSER | GREATER, _) => within(index, [self.floor, f64::MAX]),
            (SHEAR, _) => [-values[GREATER], values[GREATER]],
            (DRIFT | SPREAD, _) if self.fits_intent => within(index, INTENT_BOUNDS),
            (SENSOR, Some(floor)) => within(index, [floor, f64::MAX]),
            _ => [0.0; 2],
        })
    }

    /// Newton's step within the limits, and the inverse of the information of what is left free.
    fn step(
        &self,
        at: &Coordinates,
        likelihood: &Likelihood,
    ) -> Option<(Vector6<f64>, Matrix6<f64>)> {
        let Likelihood {
            gradient,
            mut information,
            ..
        } = *likelihood;
        // Shear adds variance along the lesser axis, which costs where less is wanted.
        information[(SHEAR, SHEAR)] += 2.0 * gradient[LESSER].max(0.0) / at.values[GREATER];
        for index in 0..6 {
            // This holds still what the tracks say nothing about.
            information[(index, index)] = information[(index, index)] * (1.0 + 1e-9) + 1e-3;
        }
        let limits = self.limits(&at.values);
        let mut is_held = limits.map(|[low, high]| low == high);
        let mut held = Vector6::zeros();
        loop {
            let only_free = |matrix: Matrix6<f64>, diagonal: f64| {
                matrix.map_with_location(|row, column, value| {
                    match is_held[row] || is_held[column] {
                        true if row == column => diagonal,
                        true => 0.0,
                        false => value,
                    }
                })
            };
            let inverse = only_free(only_free(information, 1.0).cholesky()?.inverse(), 0.0);
            let step = held - inverse * (gradient + information * held);
            // Hold the coordinate that meets its limit first.
            let limited = |index: usize| step[index].max(limits[index][0]).min(limits[index][1]);
            let reached = |index: &usize| limited(*index) / step[*index];
            let beyond = (0..6).filter(|&index| !is_held[index] && limited(index) != step[index]);
            match beyond.min_by(|a, b| reached(a).total_cmp(&reached(b))) {
                Some(index) => (is_held[index], held[index]) = (true, limited(index)),
                None => return Some((step, inverse)),
            }
        }
    }
}
