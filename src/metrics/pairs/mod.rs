//! The pair distribution `g(tau)` of times to collision, and its energy `ln(1 / g)` (Karamouzas,
//! Skinner and Guy 2014).
//!
//! `g` compares pedestrians who are present together with pairs from different moments, who cannot
//! have avoided each other.

mod least_squares;
mod likelihood;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bootstrap::Bootstrap;
use super::summary::{Estimate, Series, Summary};
use super::{
    AppliesTo, Better, Checks, Figure, Measurement, Metric, Per, Plan, ProtocolSetting, Quantity,
};
use crate::engine::StageSpec;
use crate::models::surroundings::Motion;
use crate::problem::Problem;
use crate::scene::{Recording, Vec2};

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
    pub(crate) protocol: Option<ProtocolSetting>,
    /// How the exponent is fitted.
    estimator: Estimator,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Estimator {
    /// A line through the logarithms of the energy. It depends on the seed, and has no interval.
    LeastSquares,
    /// Maximum likelihood of the counts, with a confidence interval. It does not depend on the seed.
    Likelihood,
}

impl Default for PairDistribution {
    fn default() -> Self {
        Self {
            body_radius: 0.1,
            bin_width: 0.2,
            fit_range: [0.4, 2.4],
            protocol: None,
            estimator: Estimator::Likelihood,
        }
    }
}

const ENERGY: Figure = Figure::curves(
    "interaction energy",
    "log10 of the time to collision (s)",
    "log10 of the energy",
);
const DISTRIBUTION: Figure = Figure::curves("pair distribution", "time to collision (s)", "g");

impl Metric for PairDistribution {
    const KIND: &'static str = "pair-distribution";
    const CITATIONS: &'static [&'static str] = &["karamouzas2014"];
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
    const FIGURES: &'static [Figure] = &[ENERGY, DISTRIBUTION];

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
        let trajectories = plan.trajectories_by(self.protocol);
        plan.measure_with(spec, trajectories, move |recordings| {
            pair_distribution(&recordings, &settings, seed)
        })
    }
}

impl PairDistribution {
    /// The bin of a pair's time to collision, if they collide soon enough.
    #[inline]
    fn bin(&self, agent: Motion, other: Motion) -> Option<usize> {
        let time = time_to_collision(agent, other, 2.0 * self.body_radius)?;
        Some((time / self.bin_width) as usize).filter(|&bin| bin < BINS)
    }

    fn middle(&self, bin: usize) -> f64 {
        (bin as f64 + 0.5) * self.bin_width
    }
}

#[inline]
fn time_to_collision(agent: Motion, other: Motion, contact: f64) -> Option<f64> {
    let offset = other.position - agent.position;
    let closing = agent.velocity - other.velocity;
    let approach = offset.dot(closing);
    let gap = offset.length_squared() - contact * contact;
    let discriminant = approach * approach - closing.length_squared() * gap;
    (approach > 0.0 && gap > 0.0 && discriminant > 0.0)
        .then(|| gap / (approach + discriminant.sqrt()))
}

fn pair_distribution(
    recordings: &[Recording],
    settings: &PairDistribution,
    seed: u64,
) -> Result<Summary, Problem> {
    let pairs: usize = recordings
        .iter()
        .flat_map(Recording::frames)
        .map(|frame| frame.tracks.len() * (frame.tracks.len() - 1) / 2)
        .sum();
    if pairs > MAX_PAIRS {
        return Err(Problem::new(
            format!("there are {pairs} pairs, and the limit is {MAX_PAIRS}"),
            "use a larger `dt`, or `select`",
        ));
    }
    let mut summary = Summary::default();
    let (curve, exponent) = if settings.estimator == Estimator::Likelihood {
        let shares = likelihood::count(recordings, settings);
        let bootstrap = Bootstrap::new(&shares, Vec::new, seed, &mut summary.warnings);
        let (real, expected) = bootstrap.total.split_at(BINS);
        let filled = (0..BINS).filter(|&bin| expected[bin] > 0.0);
        let curve = filled.map(|bin| Vec2::new(settings.middle(bin), real[bin] / expected[bin]));
        (curve.collect(), likelihood::exponent(&bootstrap, settings))
    } else {
        let curve = least_squares::distribution(recordings, settings, seed);
        let exponent = least_squares::exponent(&curve, settings);
        (curve, exponent)
    };
    match exponent {
        Some(exponent) => {
            let [least, greatest] = likelihood::EXPONENTS;
            if exponent
                .interval
                .is_some_and(|[low, high]| high - low > (greatest - least) / 2.0)
            {
                summary.warn(
                    "the exponent says little, as its interval covers most of the range from 0 to 8; \
                     pool more recordings in one dataset",
                );
            }
            summary.estimates.push(exponent);
        }
        None => summary
            .warn("no exponent was fitted, as fewer than three bins in `fit_range` show avoidance"),
    }
    let energy = energy(&curve);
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
    summary.add_curve(&ENERGY, logarithms(&energy));
    summary.add_curve(&DISTRIBUTION, curve);
    Ok(summary)
}

/// `ln(1 / g)`, where that is finite.
fn energy(curve: &[Vec2]) -> Vec<Vec2> {
    let filled = curve.iter().filter(|point| point.y > 0.0);
    filled
        .map(|point| Vec2::new(point.x, -libm::log(point.y)))
        .collect()
}

/// Of the points that show avoidance.
fn logarithms(energy: &[Vec2]) -> Vec<Vec2> {
    let positive = energy.iter().filter(|point| point.y > 0.0);
    positive
        .map(|point| Vec2::new(libm::log10(point.x), libm::log10(point.y)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::random::Stream;
    use crate::scene::{Geometry, Track};

    /// Frames of independent pedestrians. A frame is kept with the Boltzmann weight of its first
    /// pair, so that with two pedestrians `g` is `exp(-energy)` over the share of frames kept.
    fn gas(seed: u64, pedestrians: usize, frames: i64, energy: fn(f64) -> f64) -> Recording {
        let mut stream = Stream::new(seed, "gas", &[]);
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
        Recording::new(1.0, tracks, Geometry::default())
    }

    fn measured(recording: &Recording, estimator: Estimator, seed: u64) -> Summary {
        let settings = PairDistribution {
            body_radius: 0.3,
            fit_range: [0.6, 1.4],
            estimator,
            ..PairDistribution::default()
        };
        pair_distribution(std::slice::from_ref(recording), &settings, seed).unwrap()
    }

    #[test]
    fn pedestrians_who_ignore_each_other_have_g_of_one() {
        for estimator in [Estimator::LeastSquares, Estimator::Likelihood] {
            let g = &measured(&gas(1, 40, 1500, |_| 0.0), estimator, 1).series[0].values;
            assert!(g[..12].iter().all(|g| (g - 1.0).abs() < 0.06), "{g:?}");
        }
    }

    #[test]
    fn the_likelihood_covers_a_planted_exponent_whatever_the_seed() {
        let recording = gas(1, 2, 12_000, |time| 0.6 / (time * time));
        let [first, second] = [1, 2].map(|seed| {
            measured(&recording, Estimator::Likelihood, seed)
                .get("exponent")
                .unwrap()
                .clone()
        });
        let [low, high] = first.interval.unwrap();
        assert!(
            first.value == second.value && low < 2.0 && 2.0 < high && high - low < 6.0,
            "{} {low} {high}",
            first.value
        );
    }

    #[test]
    fn an_exponent_from_few_encounters_comes_with_a_warning() {
        let warns = |frames: i64| {
            let recording = gas(1, 2, frames, |time| 0.6 / (time * time));
            let summary = measured(&recording, Estimator::Likelihood, 1);
            summary
                .warnings
                .iter()
                .any(|warning| warning.contains("says little"))
        };
        assert!(warns(1_500) && !warns(60_000));
    }

    #[test]
    fn a_planted_power_law_is_recovered() {
        let summary = measured(
            &gas(1, 2, 600_000, |time| 1.2 / (time * time)),
            Estimator::LeastSquares,
            1,
        );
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
