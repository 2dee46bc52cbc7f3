//! The pair distribution `g(tau)` of times to collision, and its energy `ln(1 / g)` (Karamouzas,
//! Skinner and Guy 2014).
//!
//! `g` compares pedestrians who are present together with pairs from different moments, who cannot
//! have avoided each other.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::summary::{Drawing, Estimate, Series, Summary};
use super::{
    AppliesTo, Better, Checks, Enactment, Measurement, Metric, MetricError, Per, Plan, Quantity,
};
use crate::engine::{StageSpec, stop_if_cancelled};
use crate::models::surroundings::Motion;
use crate::models::surroundings::motion_at;
use crate::scene::random::Stream;
use crate::scene::{Frame, Recording, Vec2};

/// For each real pair, this many are drawn from different moments.
const SCRAMBLES: usize = 8;
const MAX_PAIRS: usize = 2_000_000_000;
const BINS: usize = 40;

/// How much rarer each time to collision is than among pedestrians who ignore each other, and the
/// power law that fits it; of recordings and simulations alike.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PairDistribution {
    /// The radius of the discs whose time to collision is taken, in metres.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100))]
    pub body_radius: f64,
    /// The width of each of the 40 bins, in seconds.
    #[schemars(range(min = 0.001))]
    pub bin_width: f64,
    /// The shortest and the longest time to collision that the exponent is fitted on, in seconds.
    #[schemars(inner(range(min = 0)))]
    pub fit_range: [f64; 2],
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    pub(crate) protocol: Option<Enactment>,
}

impl Default for PairDistribution {
    fn default() -> Self {
        Self {
            body_radius: 0.1,
            bin_width: 0.2,
            fit_range: [0.4, 2.4],
            protocol: None,
        }
    }
}

impl Metric for PairDistribution {
    const KIND: &'static str = "pair-distribution";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new(
            "exponent",
            "exponent of the interaction energy",
            "",
            Better::Nearer,
        )
        .meaning(
            "the power of the time to collision with which the energy of an \
             interaction falls",
        ),
        Quantity::new("pairs", "pairs counted", "", Better::Neither),
        // The `time` of these two is the time to collision.
        Quantity::new("g", "pair distribution g", "", Better::Nearer).per(&[Per::Moment]),
        Quantity::new("energy", "interaction energy", "", Better::Nearer).per(&[Per::Moment]),
    ];

    fn check(&self, checks: &mut Checks) {
        let [from, to] = self.fit_range;
        if from >= to {
            checks.refuse(
                "fit_range",
                "this range ends before it begins",
                "write [least, greatest]",
            );
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let seed = plan.seed();
        let spec = StageSpec::new("pairs", Self::VERSION)
            .with_fields(self)
            .with("seed", &seed);
        let trajectories = plan.enacted(self.protocol);
        plan.measure_with(spec, trajectories, move |recordings| {
            pair_distribution(&recordings, &settings, seed)
        })
    }
}

/// For real pairs and then for scrambled ones: how many fall in each bin, and how many there are.
type Counts = [[u64; BINS + 1]; 2];

fn add(mut total: Counts, other: Counts) -> Counts {
    total
        .iter_mut()
        .flatten()
        .zip(other.iter().flatten())
        .for_each(|(total, other)| *total += other);
    total
}

fn time_to_collision(own: Motion, other: Motion, contact: f64) -> Option<f64> {
    let offset = other.position - own.position;
    let closing = own.velocity - other.velocity;
    let approach = offset.dot(closing);
    let gap = offset.length_squared() - contact * contact;
    let discriminant = approach * approach - closing.length_squared() * gap;
    (approach > 0.0 && gap > 0.0 && discriminant > 0.0)
        .then(|| gap / (approach + discriminant.sqrt()))
}

fn count(recording: &Recording, number: usize, settings: &PairDistribution, seed: u64) -> Counts {
    let frames: Vec<Frame> = recording.frames().collect();
    let samples: Vec<(usize, i64)> = frames
        .iter()
        .flat_map(|frame| frame.tracks.iter().map(|&track| (track, frame.number)))
        .collect();
    let in_frame = |(index, frame): (usize, &Frame)| {
        stop_if_cancelled();
        let mut counts = [[0; BINS + 1]; 2];
        let mut stream = Stream::new(seed, "scrambled pairs", &[number, index]);
        let mut tally = |kind: usize, own: Motion, (track, frame): (usize, i64)| {
            let time = time_to_collision(
                own,
                motion_at(&recording.tracks[track], frame),
                2.0 * settings.body_radius,
            );
            if let Some(bin) = time
                .map(|time| (time / settings.bin_width) as usize)
                .filter(|&bin| bin < BINS)
            {
                counts[kind][bin] += 1;
            }
            counts[kind][BINS] += 1;
        };
        for (rank, &track) in frame.tracks.iter().enumerate() {
            let own = motion_at(&recording.tracks[track], frame.number);
            frame.tracks[..rank]
                .iter()
                .for_each(|&other| tally(0, own, (other, frame.number)));
            let strangers = (0..SCRAMBLES * (frame.tracks.len() - 1) / 2)
                .map(|_| samples[stream.below(samples.len())]);
            strangers
                .filter(|&(other, moment)| other != track && moment != frame.number)
                .for_each(|other| tally(1, own, other));
        }
        counts
    };
    frames
        .par_iter()
        .enumerate()
        .map(in_frame)
        .reduce(|| [[0; BINS + 1]; 2], add)
}

fn pair_distribution(
    recordings: &[Recording],
    settings: &PairDistribution,
    seed: u64,
) -> Result<Summary, MetricError> {
    let pairs: usize = recordings
        .iter()
        .flat_map(Recording::frames)
        .map(|frame| frame.tracks.len() * (frame.tracks.len() - 1) / 2)
        .sum();
    if pairs > MAX_PAIRS {
        return Err(MetricError::new(
            format!("there are {pairs} pairs, and the limit is {MAX_PAIRS}"),
            "use a larger `dt`, or `select`",
        ));
    }
    let counts = recordings
        .iter()
        .enumerate()
        .map(|(number, recording)| count(recording, number, settings, seed));
    let [real, scrambled] = counts.fold([[0; BINS + 1]; 2], add);
    let share = |counts: &[u64; BINS + 1], bin: usize| counts[bin] as f64 / counts[BINS] as f64;
    let filled = (0..BINS).filter(|&bin| scrambled[bin] > 0 && pairs > 0);
    let curve: Vec<Vec2> = filled
        .map(|bin| {
            Vec2::new(
                (bin as f64 + 0.5) * settings.bin_width,
                share(&real, bin) / share(&scrambled, bin),
            )
        })
        .collect();
    let energy: Vec<Vec2> = curve
        .iter()
        .filter(|point| point.y > 0.0)
        .map(|point| Vec2::new(point.x, -libm::log(point.y)))
        .collect();

    let mut summary = Summary::default();
    let [from, to] = settings.fit_range;
    let logarithms = |fitted: bool| -> Vec<Vec2> {
        let usable = energy
            .iter()
            .filter(|point| point.y > 0.0 && (!fitted || (from..=to).contains(&point.x)));
        usable
            .map(|point| Vec2::new(libm::log10(point.x), libm::log10(point.y)))
            .collect()
    };
    let fitted = logarithms(true);
    match slope(&fitted) {
        Some(slope) => summary
            .estimates
            .push(Estimate::plain("exponent", -slope, fitted.len())),
        None => summary.warnings.push(
            "no exponent was fitted, as fewer than three bins in `fit_range` show avoidance".into(),
        ),
    }
    summary
        .estimates
        .push(Estimate::plain("pairs", pairs as f64, pairs));
    for (quantity, points) in [("g", &curve), ("energy", &energy)] {
        let (times, values) = points.iter().map(|point| (point.x, point.y)).unzip();
        summary.series.push(Series {
            quantity: quantity.into(),
            recording: 0,
            agent: None,
            times,
            values,
        });
    }
    summary.drawings = vec![
        Drawing::curve(
            "interaction energy",
            ["log10 of the time to collision (s)", "log10 of the energy"],
            logarithms(false),
        ),
        Drawing::curve("pair distribution", ["time to collision (s)", "g"], curve),
    ];
    Ok(summary)
}

/// Of the least-squares line through three or more points.
fn slope(points: &[Vec2]) -> Option<f64> {
    let mean = points.iter().fold(Vec2::ZERO, |sum, &point| sum + point) / points.len() as f64;
    let sums = points
        .iter()
        .map(|&point| point - mean)
        .fold(Vec2::ZERO, |sums, point| sums + point * point.x);
    (points.len() >= 3).then(|| sums.y / sums.x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::{Geometry, Track};

    /// Frames of independent pedestrians. A frame is kept with the Boltzmann weight of its first
    /// pair, so that with two pedestrians `g` is `exp(-energy)` over the share of frames kept.
    fn gas(pedestrians: usize, frames: i64, energy: fn(f64) -> f64) -> Summary {
        let mut stream = Stream::new(1, "gas", &[]);
        let mut tracks = Vec::new();
        for frame in 0..frames {
            let crowd: Vec<Motion> = (0..pedestrians)
                .map(|_| Motion {
                    position: stream.in_square() * 2.0,
                    velocity: stream.normal() * 0.5,
                })
                .collect();
            if time_to_collision(crowd[0], crowd[1], 0.6)
                .is_none_or(|time| stream.uniform() < libm::exp(-energy(time)))
            {
                tracks.extend(
                    crowd
                        .iter()
                        .map(|motion| Track::new("a", frame, [(motion.position, motion.velocity)])),
                );
            }
        }
        let settings = PairDistribution {
            body_radius: 0.3,
            fit_range: [0.6, 1.4],
            ..PairDistribution::default()
        };
        pair_distribution(
            &[Recording::new(1.0, tracks, Geometry::default())],
            &settings,
            1,
        )
        .unwrap()
    }

    #[test]
    fn pedestrians_who_ignore_each_other_have_g_of_one() {
        let g = &gas(40, 1500, |_| 0.0).series[0].values;
        assert!(g[..12].iter().all(|g| (g - 1.0).abs() < 0.06), "{g:?}");
    }

    #[test]
    fn a_planted_power_law_is_recovered() {
        let summary = gas(2, 600_000, |time| 1.2 / (time * time));
        let [exponent, kept] =
            ["exponent", "pairs"].map(|quantity| summary.get(quantity).unwrap().value);
        let energy = |time: f64| 1.2 / (time * time) + libm::log(kept / 600_000.0);
        let expected = libm::log(energy(0.7) / energy(1.3)) / libm::log(1.3 / 0.7);
        assert!(
            (exponent - expected).abs() < 0.15,
            "{exponent} is not {expected}"
        );
    }
}
