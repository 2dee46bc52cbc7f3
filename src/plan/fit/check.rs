//! The last look at a fit: its objective on seeds that the search never saw, and which parameters
//! could as well have other values.

use serde::{Deserialize, Serialize};

use super::objective::{Objective, TrainingData};
use crate::calibration::cma_es::CmaEs;
use crate::engine::Context;
use crate::models::Dynamics;
use crate::problem::Problem;

/// Each parameter is tried this share of its range to either side.
const PROBE: f64 = 0.25;

/// For a deterministic objective, costs within this share of the best count as no worse.
const NO_WORSE: f64 = 0.02;

#[derive(Clone, Serialize, Deserialize)]
pub struct Check {
    /// The cost of the best point on each fresh seed.
    pub fresh: Vec<f64>,
    /// For each parameter, the least and the greatest share of its range that did no worse.
    pub spans: Vec<[f64; 2]>,
}

impl Check {
    /// How many points are tried: the best on each seed, and two probes for each parameter.
    pub fn points(seeds: usize, parameters: usize) -> usize {
        seeds + 2 * parameters
    }

    pub fn run(
        context: &Context,
        objective: &Objective,
        model: &Dynamics,
        data: &TrainingData,
        search: &CmaEs,
        seeds: usize,
    ) -> Result<Self, Problem> {
        let (best, best_cost) = search
            .best()
            .ok_or_else(|| Problem::failure("no point was tried"))?;
        let fresh = |number: usize| objective.search_seed().fresh("check", number);
        let mut points: Vec<_> = (0..seeds)
            .map(|number| (best.clone(), fresh(number)))
            .collect();
        for (axis, shift) in (0..best.len()).flat_map(|axis| [(axis, -PROBE), (axis, PROBE)]) {
            let mut point = best.clone();
            point[axis] = (point[axis] + shift).clamp(0.0, 1.0);
            points.push((point, fresh(0)));
        }
        let costs = objective.costs(context, model, data, &points);
        let mut check = Self {
            fresh: costs[..seeds].iter().cloned().collect::<Result<_, _>>()?,
            spans: best.iter().map(|&share| [share; 2]).collect(),
        };
        // The median, since one deadlock would make every mean and deviation huge.
        let usual = median(check.fresh.clone());
        let scatter = 1.5
            * median(
                check
                    .fresh
                    .iter()
                    .map(|cost| (cost - usual).abs())
                    .collect(),
            );
        let margin = (2.0 * scatter).max(NO_WORSE * usual.abs());

        let probed = points
            .iter()
            .zip(&costs)
            .skip(seeds)
            .filter(|(_, cost)| cost.as_ref().is_ok_and(|&cost| cost <= usual + margin))
            .map(|((point, _), _)| point);
        // Parameters that make up for each other show only where the search moved both.
        let tried = search
            .tried
            .iter()
            .filter(|(_, cost)| *cost <= best_cost + margin);
        for point in probed.chain(tried.map(|(point, _)| point)) {
            for ([low, high], &share) in check.spans.iter_mut().zip(point) {
                (*low, *high) = (low.min(share), high.max(share));
            }
        }
        Ok(check)
    }

    pub fn is_undetermined(&self, parameter: usize) -> bool {
        let [low, high] = self.spans[parameter];
        high - low >= PROBE - 1e-9
    }
}

fn median(values: Vec<f64>) -> f64 {
    crate::scene::median(values).unwrap_or_default()
}
