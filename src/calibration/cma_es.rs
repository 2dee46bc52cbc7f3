//! CMA-ES (Hansen 2016) within bounds, one generation at a time, with a state that can be stored.
//!
//! It is written here because a fit has to resume from a stored state, and to give the same bits on
//! every machine.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::scene::random::Stream;

/// Points in each generation, half of which become its parents.
pub const POPULATION: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct CmaEs {
    mean: Vec<f64>,
    step: f64,
    covariance: Vec<f64>,
    /// The evolution paths of the covariance and of the step.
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

    /// Begins at a random point, and not in the middle.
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

    /// Of points that cost the same, the first.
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
        let draws: Vec<DVector<f64>> = (0..POPULATION)
            .map(|_| DVector::from_fn(size, |_, _| stream.normal().x))
            .collect();
        let points: Vec<Vec<f64>> = draws
            .iter()
            .map(|draw| folded(&(&mean + &factor * draw * self.step)))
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
        let mass = 1.0 / weights.norm_squared();
        let rates = [
            (4.0 + mass / n) / (n + 4.0 + 2.0 * mass / n),
            (mass + 2.0) / (n + mass + 5.0),
        ];
        let rank_one = 2.0 / ((n + 1.3) * (n + 1.3) + mass);
        let rank_mu =
            (2.0 * (mass - 2.0 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass)).min(1.0 - rank_one);

        let mut shift = DVector::zeros(size);
        let mut spread = DMatrix::zeros(size, size);
        for (&weight, &parent) in weights.iter().zip(&ranked) {
            let way = &factor * &draws[parent];
            shift += &draws[parent] * weight;
            spread += &way * way.transpose() * weight;
        }
        let moves = [&factor * &shift, shift];
        let [path, pace] = [0, 1].map(|k| {
            DVector::from_column_slice(&self.paths[k]) * (1.0 - rates[k])
                + &moves[k] * (rates[k] * (2.0 - rates[k]) * mass).sqrt()
        });
        self.mean = (mean + &moves[0] * self.step).as_slice().to_vec();
        let covariance = covariance * (1.0 - rank_one - rank_mu)
            + &path * path.transpose() * rank_one
            + spread * rank_mu;
        let usual_pace = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        self.step = (self.step
            * libm::exp(rates[1] / (1.0 + rates[1]) * (pace.norm() / usual_pace - 1.0)))
        .clamp(1e-12, 0.5);
        (self.covariance, self.paths) = (
            covariance.as_slice().to_vec(),
            [path, pace].map(|path| path.as_slice().to_vec()),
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
                .all(|(own, true_value)| (own - true_value).abs() < 1e-3),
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
