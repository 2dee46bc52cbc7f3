//! Measures how often the 95% intervals hold the truth, in crowds of people who walk together.

use rayon::prelude::*;

use super::bootstrap::interval;
use super::{Entropy, Estimate, Method, displacement, entropy};
use crate::models::{ConstantVelocity, Dynamics, GoalOnly, simulate};
use crate::scene::random::Stream;
use crate::scene::{Geometry, Intent, Recording, Track, Vec2};

const DATASETS: u64 = 200;
const DT: f64 = 0.4;
const SENSOR_NOISE: f64 = 0.01;

/// Who is there when.
#[derive(Clone, Copy, Debug)]
enum Traffic {
    /// Thirty people, all for the same 24 s. That leaves the fewest blocks that are resampled.
    Together,
    /// Ninety people who each take 6 s, and arrive over two minutes.
    Passing,
}

/// People who relax to their preferred velocity in 2 s. Those of a group share nine tenths of the
/// variance of their errors, and some groups are more erratic than others.
fn crowd(traffic: Traffic, group_size: usize, seed: u64) -> [Recording; 1] {
    let (agents, samples, last_arrival) = match traffic {
        Traffic::Together => (30, 61, 0),
        Traffic::Passing => (90, 16, 300),
    };
    let mut stream = Stream::new(seed, "coverage", &[]);
    let mut tracks = Vec::new();
    for _ in 0..agents / group_size {
        let first = stream.below(last_arrival + 1) as i64;
        let deviation = 0.1 * (0.75 + 0.5 * stream.uniform()).sqrt();
        let shared: Vec<Vec2> = (0..samples).map(|_| stream.normal()).collect();
        for _ in 0..group_size {
            let preferred = Vec2::new(1.3, 0.0);
            let mut position = Vec2::new(0.0, tracks.len() as f64);
            let mut velocity = preferred;
            let walk = shared.iter().map(|&shared| {
                let error = shared * 0.9f64.sqrt() + stream.normal() * 0.1f64.sqrt();
                velocity += (preferred - velocity) * (DT / 2.0) + error * deviation;
                position += velocity * DT;
                (position + stream.normal() * SENSOR_NOISE, velocity)
            });
            let mut track = Track::new(tracks.len().to_string(), first, walk);
            track.intent = Some(Intent {
                goal: preferred * 1e4,
                speed: 1.3,
                left_after: None,
            });
            tracks.push(track);
        }
    }
    [Recording::new(DT, tracks, Geometry::default())]
}

/// Each quantity for the true model, and then its difference from constant velocity's.
fn estimates(traffic: Traffic, group_size: usize, seed: u64) -> Vec<Estimate> {
    let recordings = crowd(traffic, group_size, seed);
    let settings = Entropy {
        method: if seed.is_multiple_of(2) {
            Method::Unscented
        } else {
            Method::Predictive
        },
        intent: Some(super::Intent::Goal),
        sensor_noise: SENSOR_NOISE,
        ..Entropy::default()
    };
    let models = [
        GoalOnly::default().into(),
        Dynamics::from(ConstantVelocity::default()),
    ];
    let [true_model, baseline] = models.map(|model| {
        let mut estimates = entropy(&model, &recordings, &settings, seed)
            .unwrap()
            .estimates;
        estimates.truncate(2);
        // Errors of whole paths cannot be cut by time, and a table would say so.
        if matches!(traffic, Traffic::Passing) {
            let simulated = [simulate(&model, &recordings[0], 0)];
            estimates.push(
                displacement(&recordings, &simulated, seed)
                    .unwrap()
                    .estimates
                    .remove(0),
            );
        }
        estimates
    });
    let differences: Vec<_> = true_model
        .iter()
        .zip(&baseline)
        .map(|(estimate, other)| estimate.less(other))
        .collect();
    [true_model, differences].concat()
}

/// For each estimate, its name and the share of datasets in which its interval holds the truth:
/// as it is, and with agents alone resampled. The truth is the mean over the datasets of one method.
fn coverage(traffic: Traffic, group_size: usize) -> Vec<(String, f64, f64)> {
    let all: Vec<_> = (0..DATASETS)
        .into_par_iter()
        .map(|seed| estimates(traffic, group_size, seed))
        .collect();
    let one = |index: usize| {
        let truth = |seed: usize| {
            let alike = all[seed % 2..].iter().step_by(2);
            alike.map(|estimates| estimates[index].value).sum::<f64>() / (DATASETS / 2) as f64
        };
        let share = |interval: fn(&Estimate) -> Option<[f64; 2]>| {
            let holds = |&seed: &usize| {
                interval(&all[seed][index])
                    .is_some_and(|[low, high]| (low..=high).contains(&truth(seed)))
            };
            (0..all.len()).filter(holds).count() as f64 / all.len() as f64
        };
        let of_agents = |estimate: &Estimate| {
            interval(
                estimate.draws[..estimate.draws.len() / 2]
                    .iter()
                    .map(|&draw| draw.into())
                    .collect(),
            )
        };
        (
            all[0][index].quantity.clone(),
            share(|estimate| estimate.interval),
            share(of_agents),
        )
    };
    (0..all[0].len()).map(one).collect()
}

#[test]
fn intervals_hold_the_truth_for_independent_agents_pairs_and_triples() {
    let mut misses = Vec::new();
    for traffic in [Traffic::Together, Traffic::Passing] {
        for group_size in 1..=3 {
            for (quantity, covered, by_agents) in coverage(traffic, group_size) {
                let line = format!(
                    "{traffic:?} in {group_size}s, {quantity}: {covered}; agents alone {by_agents}"
                );
                println!("{line}");
                // The second shows that these crowds need the blocks.
                if covered < 0.9 || (group_size == 3 && by_agents > 0.88) {
                    misses.push(line);
                }
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}
