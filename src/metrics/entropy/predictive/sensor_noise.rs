//! The sensor's noise by maximum likelihood, from the recordings alone.
//!
//! It needs some model of walking, which must favour none of those that are compared. Here the
//! velocity relaxes to a preferred velocity that drifts, and all of that is fitted too.

use super::filter::{LinearTrack, Start, Step, Variances};
use super::maximum::{Maximum, Search};
use crate::metrics::entropy::{SHORTEST_TRACK, check_recordings, diverged};
use crate::problem::Problem;
use crate::scene::{Recording, Track, Vec2};

/// The least noise that is reported, in metres. Smoothed or interpolated tracks have none to find.
const FLOOR: f64 = 0.001;

/// More steps than this are thinned, in pieces of at most `PIECE` samples.
const ENOUGH_STEPS: usize = 40_000;
const PIECE: usize = 500;

/// Beyond this share of steps with no change in velocity, tracks count as interpolated.
const INTERPOLATED: f64 = 0.2;

/// The standard deviation of a recorded coordinate's error, in metres.
pub fn estimate(recordings: &[Recording]) -> Result<f64, Problem> {
    let dt = check_recordings(recordings)?;
    let pieces = tracks(recordings).flat_map(|track| track.positions.chunks(PIECE));
    let pieces: Vec<_> = pieces
        .filter(|piece| piece.len() >= SHORTEST_TRACK)
        .collect();
    let steps: usize = pieces.iter().map(|piece| piece.len()).sum();
    let search = Search {
        fits_intent: true,
        sensor_floor: Some(FLOOR * FLOOR),
        floor: 1e-8,
        tolerance: 0.01,
        max_iterations: 40,
    };
    let mut start = Variances {
        error: [0.01, 0.0, 0.01],
        drift: 0.005,
        spread: 0.02,
        sensor: 1e-4,
    };
    let mut maximum = |persistence: f64| {
        let thinned = pieces.iter().step_by(steps.div_ceil(ENOUGH_STEPS));
        let tracks: Vec<_> = thinned
            .map(|piece| relaxing(piece, dt, persistence))
            .collect();
        let maximum = search.run(&tracks, &start).ok_or_else(diverged)?;
        start = maximum.variances();
        Ok::<Maximum, Problem>(maximum)
    };

    // A golden-section search for the share of the velocity that persists through a step.
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let [mut near, mut far] = [0.0, 1.0];
    let mut inner = GOLDEN;
    let mut best = maximum(inner)?;
    for _ in 0..8 {
        let trial = near + far - inner;
        let there = maximum(trial)?;
        let mut worse = trial;
        if there.likelihood.nll < best.likelihood.nll {
            (worse, inner, best) = (inner, trial, there);
        }
        *if worse < inner { &mut near } else { &mut far } = worse;
    }
    Ok(best.variances().sensor.sqrt().max(FLOOR))
}

fn tracks(recordings: &[Recording]) -> impl Iterator<Item = &Track> {
    recordings.iter().flat_map(|recording| &recording.tracks)
}

/// Keeps that share of the velocity at each step, and takes the rest from the preferred velocity.
pub(super) fn relaxing(positions: &[Vec2], dt: f64, persistence: f64) -> LinearTrack {
    let (kept, taken) = (persistence, 1.0 - persistence);
    let slope = [
        [1.0, 0.0, dt * kept, 0.0, dt * taken, 0.0],
        [0.0, 1.0, 0.0, dt * kept, 0.0, dt * taken],
        [0.0, 0.0, kept, 0.0, taken, 0.0],
        [0.0, 0.0, 0.0, kept, 0.0, taken],
    ];
    let step = |&[from, to]: &[Vec2; 2]| Step {
        slope,
        offset: [from.x - to.x, from.y - to.y, 0.0, 0.0],
        ..Step::default()
    };
    LinearTrack {
        dt,
        start: Start::SecondSample,
        first_velocity: (positions[1] - positions[0]) / dt,
        steps: positions[1..].array_windows().map(step).collect(),
    }
}

/// A warning if the tracks run straight between key frames, which hides the sensor's noise.
pub fn interpolation_warning(recordings: &[Recording]) -> Option<String> {
    const MOVING: f64 = 0.2;
    const UNCHANGED: f64 = 0.002;
    let dt = recordings.first()?.dt();
    let mut moving = 0.0;
    let mut unchanged = 0.0;
    for &[a, b, c] in tracks(recordings).flat_map(|track| track.positions.array_windows()) {
        if (b - a).length() > MOVING * dt {
            moving += 1.0;
            unchanged += f64::from(((c - b) - (b - a)).length() < UNCHANGED * dt);
        }
    }
    (unchanged > INTERPOLATED * moving).then(|| {
        format!(
            "the tracks seem interpolated between key frames: the velocity does not change in {:.0}% of the \
             moving steps, which hides the sensor's noise and favours constant velocity; raise the dataset's \
             `dt`, or confirm the result on other data",
            100.0 * unchanged / moving
        )
    })
}
