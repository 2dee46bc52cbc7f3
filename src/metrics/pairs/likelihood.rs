//! The exponent by maximum likelihood, from counts that involve no random sampling.
//!
//! A bin's count of real pairs is taken to be Poisson, around `exp(-k tau^-exponent)` times the count
//! expected of pedestrians who ignore each other. So a bin weighs as much as it has pairs, and an
//! empty bin, or one that shows no avoidance, counts like any other.

use rayon::prelude::*;

use super::{BINS, PairDistribution};
use crate::engine::stop_if_cancelled;
use crate::metrics::Estimate;
use crate::metrics::bootstrap::{Bootstrap, column_sums};
use crate::metrics::time_blocks::Share;
use crate::models::surroundings::{Motion, motion_at};
use crate::scene::Recording;

/// Up to this many pairs from different moments are compared in a dataset. Beyond it, they are
/// thinned evenly, but never to fewer than `MIN_STRANGERS` for a sample.
const MAX_COMPARISONS: usize = 400_000_000;
const MIN_STRANGERS: usize = 16;

/// The exponent is sought in this range.
pub const EXPONENTS: [f64; 2] = [0.0, 8.0];

/// The real pairs in each bin, and then those expected.
pub type Counts = [f64; 2 * BINS];

/// The pair counts of each track. A real pair counts for one of its two pedestrians, so that
/// resampling them takes or leaves the pair whole.
pub fn count(recordings: &[Recording], settings: &PairDistribution) -> Vec<Share<{ 2 * BINS }>> {
    let samples = recordings
        .iter()
        .flat_map(|recording| &recording.tracks)
        .map(|track| track.len());
    let strangers = (MAX_COMPARISONS / samples.sum::<usize>().max(1)).max(MIN_STRANGERS);
    let mut shares = Vec::new();
    for (number, recording) in recordings.iter().enumerate() {
        let sums = count_in(recording, settings, strangers)
            .into_iter()
            .zip(&recording.tracks);
        shares.extend(sums.map(|(sums, track)| Share::of_agent(recordings, number, [track], sums)));
    }
    shares
}

struct AgentState {
    frame: i64,
    track: usize,
    motion: Motion,
}

/// The pair counts of each track of one recording. Each sample is compared with at most `strangers`
/// samples from other frames.
fn count_in(recording: &Recording, settings: &PairDistribution, strangers: usize) -> Vec<Counts> {
    let mut samples = Vec::new();
    for frame in recording.frames() {
        samples.extend(frame.tracks.iter().map(|&track| AgentState {
            frame: frame.number,
            track,
            motion: motion_at(&recording.tracks[track], frame.number),
        }));
    }
    let stride = samples.len().div_ceil(strangers);
    let of_sample = |track: usize, frame: i64| {
        let first = samples.partition_point(|sample| sample.frame < frame);
        let present = &samples[first..samples.partition_point(|sample| sample.frame <= frame)];
        let rank = present.partition_point(|sample| sample.track < track);
        let bin = |other: &AgentState| settings.bin(present[rank].motion, other.motion);
        let mut counts = [0.0; 2 * BINS];
        if present.len() == 1 {
            return counts;
        }
        present[..rank]
            .iter()
            .filter_map(bin)
            .for_each(|bin| counts[bin] += 1.0);
        let others = samples.iter().skip((first + rank) % stride).step_by(stride);
        let mut compared = 0;
        for other in others.filter(|other| other.track != track && other.frame != frame) {
            compared += 1;
            bin(other)
                .into_iter()
                .for_each(|bin| counts[BINS + bin] += 1.0);
        }
        let pairs = (present.len() - 1) as f64 / 2.0;
        counts[BINS..]
            .iter_mut()
            .for_each(|count| *count *= pairs / f64::from(compared.max(1)));
        counts
    };
    let of_track = |track: usize| {
        let frames = recording.tracks[track].first..=recording.tracks[track].last();
        frames.fold([0.0; 2 * BINS], |sums, frame| {
            stop_if_cancelled();
            column_sums([&sums, &of_sample(track, frame)])
        })
    };
    (0..recording.tracks.len())
        .into_par_iter()
        .map(of_track)
        .collect()
}

/// `None` unless three bins of `fit_range` expect pairs, and together show avoidance.
pub fn exponent(
    bootstrap: &Bootstrap<{ 2 * BINS }>,
    settings: &PairDistribution,
) -> Option<Estimate> {
    let [from, to] = settings.fit_range;
    let is_fitted = |&bin: &usize| {
        (from..=to).contains(&settings.middle(bin)) && bootstrap.total[BINS + bin] > 0.0
    };
    let fitted: Vec<usize> = (0..BINS).filter(is_fitted).collect();
    let fit = |counts: &Counts| {
        let bin = |&bin: &usize| Bin {
            time: settings.middle(bin),
            real: counts[bin],
            expected: counts[BINS + bin],
        };
        fit(&Vec::from_iter(fitted.iter().map(bin)))
    };
    let best = fit(&bootstrap.total);
    let real: f64 = fitted.iter().map(|&bin| bootstrap.total[bin]).sum();
    (fitted.len() >= 3 && real > 0.0 && best.strength > 0.0).then(|| {
        let draws = bootstrap.draws(best.exponent, EXPONENTS, |counts| fit(counts).exponent);
        Estimate::resampled("exponent", best.exponent, real as usize, draws)
    })
}

struct Bin {
    time: f64,
    real: f64,
    expected: f64,
}

struct PowerLawFit {
    exponent: f64,
    /// The energy in the first bin.
    strength: f64,
    likelihood: f64,
}

/// Searches a grid of exponents, and then ever finer ones around the best.
fn fit(bins: &[Bin]) -> PowerLawFit {
    let mut best = fit_strength(bins, (EXPONENTS[0] + EXPONENTS[1]) / 2.0);
    let mut spacing = (EXPONENTS[1] - EXPONENTS[0]) / 8.0;
    while spacing > 5e-4 {
        let middle = best.exponent;
        for step in [-4.0, -3.0, -2.0, -1.0, 1.0, 2.0, 3.0, 4.0] {
            let other = fit_strength(
                bins,
                (middle + step * spacing).clamp(EXPONENTS[0], EXPONENTS[1]),
            );
            if other.likelihood > best.likelihood {
                best = other;
            }
        }
        spacing /= 4.0;
    }
    best
}

/// The likelihood's slope is convex in the strength, so Newton's steps from zero never overshoot.
fn fit_strength(bins: &[Bin], exponent: f64) -> PowerLawFit {
    let shapes = Vec::from_iter(
        bins.iter()
            .map(|bin| libm::pow(bin.time / bins[0].time, -exponent)),
    );
    let mut strength = 0.0;
    let mut likelihood = 0.0;
    for _ in 0..50 {
        let mut slope = 0.0;
        let mut curvature = 0.0;
        likelihood = 0.0;
        for (bin, shape) in bins.iter().zip(&shapes) {
            let mean = bin.expected * libm::exp(-strength * shape);
            likelihood -= bin.real * strength * shape + mean;
            slope += (mean - bin.real) * shape;
            curvature += mean * shape * shape;
        }
        if slope <= 1e-6 * curvature {
            break;
        }
        strength += slope / curvature;
    }
    PowerLawFit {
        exponent,
        strength,
        likelihood,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn counts_that_follow_a_power_law_give_its_exponent(exponent in 0.5..5.0f64, strength in 0.05..1.5f64) {
            let bin = |number: i32| {
                let time = 0.5 + 0.2 * f64::from(number);
                let expected = 100.0 * f64::from(12 - number);
                Bin { time, expected, real: expected * libm::exp(-strength * libm::pow(time, -exponent)) }
            };
            let best = fit(&Vec::from_iter((0..10).map(bin)));
            prop_assert!((best.exponent - exponent).abs() < 0.002, "{}", best.exponent);
        }
    }
}
