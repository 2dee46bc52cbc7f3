//! CMA-ES (Hansen 2016) within bounds, one generation at a time, with a state that can be stored.
//!
//! It is written here because a fit has to resume from a stored state, and to give the same bits on
//! every machine. Symbols are those of Hansen's tutorial, with a Cholesky factor in place of its BD.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::scene::random::Stream;

/// The population size λ. The better half, μ, are the parents of the next generation.
pub const POPULATION: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct CmaEs {
    mean: Vec<f64>,
    /// The step size σ.
    step: f64,
    /// The covariance matrix C, column by column.
    covariance: Vec<f64>,
    /// The evolution paths `p_c` of the covariance and `p_sigma` of the step size.
    paths: [Vec<f64>; 2],
    /// Every point tried in the unit cube, with its cost; that of a failure is infinite.
    pub tried: Vec<(Vec<f64>, f64)>,
}

/// Folds all of space smoothly onto the unit cube, so that a bound is a minimum like any other.
fn folded(point: &DVector<f64>) -> Vec<f64> {
    point
        .iter()
        .map(|x| 0.5 - 0.5 * libm::cos(std::f64::consts::PI * x))
        .collect()
}

impl CmaEs {
    pub fn new(dimension: usize) -> Self {
        let covariance = DMatrix::identity(dimension, dimension).as_slice().to_vec();
        let path = vec![0.0; dimension];
        Self {
            mean: vec![0.5; dimension],
            step: 0.25,
            covariance,
            paths: [path.clone(), path],
            tried: Vec::new(),
        }
    }

    /// Starts from a random mean instead of the centre of the cube, for a restart.
    pub fn anywhere(dimension: usize, seed: u64) -> Self {
        let mut stream = Stream::new(seed, "start", &[]);
        Self {
            mean: (0..dimension)
                .map(|_| 0.2 + 0.6 * stream.uniform())
                .collect(),
            ..Self::new(dimension)
        }
    }

    /// The first of `searches`, as if it had tried the points of all.
    pub fn joined(searches: &[Self]) -> Self {
        Self {
            tried: searches
                .iter()
                .flat_map(|search| &search.tried)
                .cloned()
                .collect(),
            ..searches[0].clone()
        }
    }

    /// The point with the lowest finite cost, with that cost. Ties go to the earliest.
    pub fn best(&self) -> Option<&(Vec<f64>, f64)> {
        self.tried
            .iter()
            .filter(|(_, cost)| cost.is_finite())
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Tries one more generation, whose `costs` are asked for all at once.
    pub fn advance(&mut self, seed: u64, costs: impl FnOnce(&[Vec<f64>]) -> Vec<f64>) {
        let size = self.mean.len();
        let mut stream = Stream::new(seed, "search", &[self.tried.len()]);
        let mean = DVector::from_column_slice(&self.mean);
        let covariance = DMatrix::from_column_slice(size, size, &self.covariance);
        let factor = covariance
            .clone()
            .cholesky()
            .map_or_else(|| DMatrix::identity(size, size), |factor| factor.l());
        let z: Vec<DVector<f64>> = (0..POPULATION)
            .map(|_| DVector::from_fn(size, |_, _| stream.normal().x))
            .collect();
        let points: Vec<Vec<f64>> = z
            .iter()
            .map(|z_k| folded(&(&mean + &factor * z_k * self.step)))
            .collect();
        let costs = costs(&points);
        let mut ranked: Vec<usize> = (0..POPULATION).collect();
        ranked.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        self.tried.extend(points.into_iter().zip(costs));

        let weights = DVector::from_fn(POPULATION / 2, |rank, _| {
            libm::log((POPULATION + 1) as f64 / 2.0 / (rank + 1) as f64)
        });
        let weights = &weights / weights.sum();
        let n = size as f64;
        // The variance effective selection mass, and the learning rates that follow from it.
        let mu_eff = 1.0 / weights.norm_squared();
        let c_c = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n);
        let c_sigma = (mu_eff + 2.0) / (n + mu_eff + 5.0);
        let c_1 = 2.0 / ((n + 1.3) * (n + 1.3) + mu_eff);
        let c_mu =
            (2.0 * (mu_eff - 2.0 + 1.0 / mu_eff) / ((n + 2.0) * (n + 2.0) + mu_eff)).min(1.0 - c_1);
        let d_sigma = 1.0 + c_sigma;

        let mut z_w = DVector::zeros(size);
        let mut rank_mu_update = DMatrix::zeros(size, size);
        for (&weight, &parent) in weights.iter().zip(&ranked) {
            let y = &factor * &z[parent];
            z_w += &z[parent] * weight;
            rank_mu_update += &y * y.transpose() * weight;
        }
        let y_w = &factor * &z_w;
        let cumulate = |path: &[f64], rate: f64, shift: &DVector<f64>| {
            DVector::from_column_slice(path) * (1.0 - rate)
                + shift * (rate * (2.0 - rate) * mu_eff).sqrt()
        };
        let p_c = cumulate(&self.paths[0], c_c, &y_w);
        let p_sigma = cumulate(&self.paths[1], c_sigma, &z_w);
        self.mean = (mean + &y_w * self.step).as_slice().to_vec();
        let covariance =
            covariance * (1.0 - c_1 - c_mu) + &p_c * p_c.transpose() * c_1 + rank_mu_update * c_mu;
        // The expected length of a standard normal vector, E‖N(0, I)‖.
        let chi_n = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        self.step = (self.step * libm::exp(c_sigma / d_sigma * (p_sigma.norm() / chi_n - 1.0)))
            .clamp(1e-12, 0.5);
        (self.covariance, self.paths) = (
            covariance.as_slice().to_vec(),
            [p_c, p_sigma].map(|path| path.as_slice().to_vec()),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn least(cost: fn(&[f64]) -> f64) -> Vec<f64> {
        let mut search = CmaEs::new(3);
        (0..150).for_each(|_| {
            search.advance(1, |points| points.iter().map(|point| cost(point)).collect())
        });
        search.best().unwrap().0.clone()
    }

    #[test]
    fn it_follows_a_curved_valley_ends_on_a_bound_and_avoids_failures() {
        let valley = least(|p| {
            100.0 * (p[1] - p[0] * p[0]) * (p[1] - p[0] * p[0]) + (p[0] - 0.8) * (p[0] - 0.8) + p[2]
        });
        assert!(
            valley
                .iter()
                .zip([0.8, 0.64, 0.0])
                .all(|(found, true_value)| (found - true_value).abs() < 1e-3),
            "{valley:?}"
        );
        let fenced = least(|p| {
            if p[0] > 0.6 {
                f64::INFINITY
            } else {
                -p[0] + p[1] + p[2]
            }
        });
        assert!((0.59..=0.6).contains(&fenced[0]), "{fenced:?}");
    }
}
