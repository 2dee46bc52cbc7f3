//! Finds the covariance `A` that the M-step returns unchanged.
//!
//! Plain EM crawls when the recording says little about each step's error. Here each EM move is
//! enlarged by the share of the error that the recording explains (MacKay's update), and a root
//! finder extrapolates on `log A`. It starts from a sketch: the solution for a sample of the tracks,
//! or with fewer members. None of this changes the fixed point.

use nalgebra::{Matrix2, Vector3};

use super::Smoothing;
use super::broyden::Broyden;
use super::errors::{Ending, Errors, Fit};
use super::pass::{Pass, Slopes, Smoother, Tracks};
use super::replay::Replay;
use super::symmetric::{eigenvalues, flatten, map, unflatten};
use crate::problem::Problem;

/// A sample of the tracks has at least this many steps and tracks.
const SAMPLE_STEPS: usize = 4000;
const SAMPLE_TRACKS: usize = 80;

const SKETCH_TOLERANCE: f64 = 0.02;
const SKETCH_ITERATIONS: usize = 20;

/// With fewer steps there is no sketch: passes are cheap, and where EM ends can depend on its start.
const ENOUGH_STEPS: usize = 500;

/// The sketch's slope also serves the interval if the solution is this near to it, in `log A`.
const NEAR_SKETCH: f64 = 0.25;

struct Solution {
    log: Vector3<f64>,
    last: Pass,
    iterations: usize,
    ending: Ending,
}

struct Sketch {
    log: Vector3<f64>,
    slopes: Slopes,
    is_rough: bool,
}

/// `cheaper` is a smoother with nearly the same fixed point.
pub fn fit(
    replays: &[Replay],
    settings: &Smoothing,
    smoother: Smoother,
    cheaper: Option<Smoother>,
) -> Result<Errors, Problem> {
    let tracks = Tracks::new(replays, smoother);
    let mut sample = tracks.thinned(SAMPLE_STEPS, SAMPLE_TRACKS);
    let is_thinned = sample.len() < tracks.len();
    sample.smoother = cheaper.unwrap_or(smoother);
    let sketch = (is_thinned || (cheaper.is_some() && tracks.steps() >= ENOUGH_STEPS))
        .then(|| sketch(&sample, settings))
        .flatten();

    let mut solution = solve(&tracks, settings, sketch.as_ref())?;
    if solution.ending == Ending::Converged && tracks.len() > 1 {
        let slopes = match sketch {
            Some(sketch) if (sketch.log - solution.log).norm() < NEAR_SKETCH => sketch.slopes,
            _ if is_thinned => {
                sample.smoother = smoother;
                sample.slopes(&sample.pass(solution.last.covariance)?)?
            }
            _ => tracks.slopes(&solution.last)?,
        };
        solution.last.add_influence(&slopes);
    }
    let fit = Fit {
        covariance: map(&unflatten(&solution.log), libm::exp)
            .as_slice()
            .to_vec(),
        iterations: solution.iterations,
        ending: solution.ending,
    };
    Ok(Errors {
        size: 4,
        tracks: solution.last.tracks,
        fit: Some(fit),
    })
}

/// `None` unless it converges to a stable fixed point.
fn sketch(tracks: &Tracks, settings: &Smoothing) -> Option<Sketch> {
    let rough = Smoothing {
        tolerance: settings.tolerance.max(SKETCH_TOLERANCE),
        max_iterations: settings.max_iterations.min(SKETCH_ITERATIONS),
        ..*settings
    };
    let solution = solve(tracks, &rough, None).ok();
    let solution = solution.filter(|solution| solution.ending == Ending::Converged)?;
    let slopes = tracks.slopes(&solution.last).ok()?;
    let step = slopes.newton? * (solution.last.proposal() - solution.log);
    Some(Sketch {
        log: solution.log + step.cap_magnitude(SKETCH_TOLERANCE),
        slopes,
        is_rough: tracks.is_rough(&solution.last).ok()?,
    })
}

fn solve(
    tracks: &Tracks,
    settings: &Smoothing,
    sketch: Option<&Sketch>,
) -> Result<Solution, Problem> {
    let least = libm::log(settings.floor);
    let floored = |log: Vector3<f64>| flatten(&map(&unflatten(&log), |value| value.max(least)));
    let initial = flatten(&(Matrix2::identity() * libm::log(settings.initial_variance)));

    let mut log = floored(sketch.map_or(initial, |sketch| sketch.log));
    let mut broyden = Broyden::new(sketch.and_then(|sketch| sketch.slopes.newton));
    let mut iterations = 0;
    let (last, settled) = loop {
        let last = tracks.pass(map(&unflatten(&log), libm::exp))?;
        iterations += 1;
        let residual = floored(last.proposal()) - log;
        let next = floored(log + broyden.step(log, residual));

        // A model with jumps may have no exact fixed point. It is then enough to circle within a
        // quarter of the standard error that the recording's length leaves in any case.
        let blur = settings.tolerance.max(0.25 * (2.0 / last.steps).sqrt());
        let exact = residual.norm().max((next - log).norm()) < settings.tolerance;
        // Where the sketch has shown such jumps, two passes are enough to see that.
        let stalled = || {
            broyden
                .stalls_within(blur)
                .filter(|_| sketch.is_some_and(|sketch| sketch.is_rough))
        };
        if let Some(center) = broyden
            .circles_within(blur)
            .or_else(stalled)
            .filter(|_| !exact)
        {
            log = floored(center);
            break (last, true);
        }
        if exact || iterations >= settings.max_iterations {
            break (last, exact);
        }
        log = next;
    };

    // Rounding can halt the descent above the floor, where the recording no longer tells.
    let unobserved = eigenvalues(&last.explained_share())[0] < 1e-4;
    let ending = match settled {
        _ if unobserved || eigenvalues(&unflatten(&log))[0] < least + 0.1 => Ending::OnFloor,
        true => Ending::Converged,
        false => Ending::OutOfIterations,
    };
    Ok(Solution {
        log,
        last,
        iterations,
        ending,
    })
}
