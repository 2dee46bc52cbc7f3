//! The exponent as the slope of a line, from counts among pairs that are drawn at random.

use rayon::prelude::*;

use super::{BINS, PairDistribution};
use crate::engine::stop_if_cancelled;
use crate::metrics::Estimate;
use crate::models::surroundings::{Motion, motion_at};
use crate::scene::random::Stream;
use crate::scene::{Frame, Recording, Vec2};

/// For each real pair, this many are drawn from different moments.
const SCRAMBLES: usize = 8;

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
        let mut tally = |kind: usize, motion: Motion, (track, frame): (usize, i64)| {
            if let Some(bin) = settings.bin(motion, motion_at(&recording.tracks[track], frame)) {
                counts[kind][bin] += 1;
            }
            counts[kind][BINS] += 1;
        };
        for (rank, &track) in frame.tracks.iter().enumerate() {
            let motion = motion_at(&recording.tracks[track], frame.number);
            frame.tracks[..rank]
                .iter()
                .for_each(|&other| tally(0, motion, (other, frame.number)));
            let strangers = (0..SCRAMBLES * (frame.tracks.len() - 1) / 2)
                .map(|_| samples[stream.below(samples.len())]);
            strangers
                .filter(|&(other, moment)| other != track && moment != frame.number)
                .for_each(|other| tally(1, motion, other));
        }
        counts
    };
    frames
        .par_iter()
        .enumerate()
        .map(in_frame)
        .reduce(|| [[0; BINS + 1]; 2], add)
}

/// `g` in each bin that has any scrambled pair.
pub fn distribution(recordings: &[Recording], settings: &PairDistribution, seed: u64) -> Vec<Vec2> {
    let counts = recordings
        .iter()
        .enumerate()
        .map(|(number, recording)| count(recording, number, settings, seed));
    let [real, scrambled] = counts.fold([[0; BINS + 1]; 2], add);
    let share = |counts: &[u64; BINS + 1], bin: usize| counts[bin] as f64 / counts[BINS] as f64;
    let filled = (0..BINS).filter(|&bin| scrambled[bin] > 0 && real[BINS] > 0);
    filled
        .map(|bin| {
            Vec2::new(
                settings.middle(bin),
                share(&real, bin) / share(&scrambled, bin),
            )
        })
        .collect()
}

/// The power law's exponent, fitted to the bins of `fit_range` that show avoidance.
pub fn exponent(curve: &[Vec2], settings: &PairDistribution) -> Option<Estimate> {
    let [from, to] = settings.fit_range;
    let fitted = Vec::from_iter(
        curve
            .iter()
            .copied()
            .filter(|point| (from..=to).contains(&point.x)),
    );
    let points = super::logarithms(&super::energy(&fitted));
    slope(&points).map(|slope| Estimate::plain("exponent", -slope, points.len()))
}

/// The slope of the least-squares line; `None` for fewer than three points.
fn slope(points: &[Vec2]) -> Option<f64> {
    let mean = points.iter().fold(Vec2::ZERO, |sum, &point| sum + point) / points.len() as f64;
    let sums = points
        .iter()
        .map(|&point| point - mean)
        .fold(Vec2::ZERO, |sums, point| sums + point * point.x);
    (points.len() >= 3).then(|| sums.y / sums.x)
}
