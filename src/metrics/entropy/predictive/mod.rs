//! Maximum likelihood by a filter that only runs forward, so that nothing of the future need reach
//! a forecast. It serves `method = "predictive"`, each agent's own entropy, and the sensor's noise.
//!
//! Sigma points make the model linear along each track. The variances are fitted to those linear
//! tracks, which takes no call of the model, and the two alternate until they agree.

mod errors;
mod filter;
mod likelihood;
mod linearise;
mod maximum;
pub mod sensor_noise;
#[cfg(test)]
mod tests;

use nalgebra::Vector6;
use rayon::prelude::*;

use self::filter::{LinearTrack, Step, Variances};
use self::likelihood::{GREATER, LESSER};
use self::linearise::linearise;
use self::maximum::{Maximum, Search};
use super::errors::{AgentEntropy, Ending, Errors, Findings, Fit, HiddenIntent, Influence};
use super::replay::{Hindsight, Replay, Walk, places};
use super::{Smoothing, check_recordings, diverged, gaussian_entropy};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::Recording;

/// The linear tracks of one dataset may have this many steps, which take 8 GiB.
const MAX_STEPS: usize = super::MAX_BYTES / size_of::<Step>();

/// The linearisation and the variances have converged when a round gains less than this in
/// log-likelihood, which is a third of a standard error. A model with jumps may never get there, so
/// the threshold grows as the rounds go on.
const AGREEMENT: f64 = 0.05;
const MAX_ROUNDS: usize = 20;

struct Solution {
    tracks: Vec<LinearTrack>,
    maximum: Maximum,
    rounds: usize,
}

/// Fits the variances to all tracks together. Unless `in_full`, it leaves out what only intervals
/// and figures need.
pub fn fit(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &Smoothing,
    in_full: bool,
) -> Result<Findings, Problem> {
    check_recordings(recordings)?;
    let replays = replays(model, recordings, settings.hindsight)?;
    let places = places(&replays);
    let fits_intent = replays[0].has_hidden_intent();
    let start = fits_intent.then_some(HiddenIntent {
        drift: 0.005,
        spread: 0.02,
    });
    let Solution {
        tracks,
        maximum,
        rounds,
    } = solve(&replays, &places, settings, start, fits_intent).ok_or_else(diverged)?;

    let variances = maximum.variances();
    // The entropy's gradient, carried through the refit that a change in the data would cause.
    let mut slope = Vector6::zeros();
    for index in [LESSER, GREATER] {
        slope[index] = 0.5 / maximum.at.values[index];
    }
    let weights = -(maximum.inverse * slope);
    let has_interval = in_full && maximum.ending == Ending::Converged && tracks.len() > 1;
    let one = |(track, &place): (&LinearTrack, &[usize; 2])| {
        let mut errors = errors::of_track(track, &variances, in_full);
        [errors.recording, errors.track] = place;
        errors.influence = has_interval.then(|| {
            let gradients = likelihood::gradients(track, &maximum.at);
            let steps: Vec<f64> = gradients
                .iter()
                .map(|gradient| weights.dot(gradient))
                .collect();
            Influence {
                total: steps.iter().sum(),
                steps,
            }
        });
        errors
    };
    let [xx, xy, yy] = variances.error;
    let Variances { drift, spread, .. } = variances;
    Ok(Findings {
        errors: Errors {
            size: 4,
            tracks: tracks.par_iter().zip(&places).map(one).collect(),
            fit: Some(Fit {
                covariance: vec![xx, xy, xy, yy],
                iterations: rounds,
                ending: maximum.ending,
            }),
        },
        hidden_intent: fits_intent.then_some(HiddenIntent { drift, spread }),
        agent_entropies: None,
    })
}

/// Fits the error's covariance to each agent who has a track that is long enough, in order. All
/// share the `hidden_intent`. `None` stands for one whose filter diverges.
pub fn agent_entropies(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &Smoothing,
    hidden_intent: Option<HiddenIntent>,
) -> Result<Vec<Option<AgentEntropy>>, Problem> {
    check_recordings(recordings)?;
    let replays: Vec<_> = recordings
        .iter()
        .map(|recording| Replay::new(model, recording, settings.hindsight))
        .collect();
    let agent =
        |&[recording, track]: &[usize; 2]| (recording, &recordings[recording].tracks[track].agent);
    let places = places(&replays);
    // One agent's entropy is uncertain by tenths.
    let settings = &Smoothing {
        tolerance: settings.tolerance.max(0.01),
        ..*settings
    };
    let one = |places: &[[usize; 2]]| {
        let Solution { maximum, .. } = solve(&replays, places, settings, hidden_intent, false)?;
        let [lesser, greater] = [LESSER, GREATER].map(|index| maximum.at.values[index]);
        Some(AgentEntropy {
            entropy: gaussian_entropy(&[lesser, 0.0, 0.0, greater]),
            has_converged: maximum.ending == Ending::Converged,
        })
    };
    Ok(places
        .par_chunk_by(|a, b| agent(a) == agent(b))
        .map(one)
        .collect())
}

fn replays<'a>(
    model: &'a Dynamics,
    recordings: &'a [Recording],
    hindsight: Hindsight,
) -> Result<Vec<Replay<'a>>, Problem> {
    let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
    let steps: usize = tracks.map(|track| track.len()).sum();
    if steps > MAX_STEPS {
        return Err(Problem::new(
            format!(
                "the dataset has {steps} samples, and method = \"predictive\" takes up to {MAX_STEPS}"
            ),
            "choose a larger `dt`, or select less",
        ));
    }
    Ok(recordings
        .iter()
        .map(|recording| Replay::new(model, recording, hindsight))
        .collect())
}

/// `None` if the filter diverges.
fn solve(
    replays: &[Replay],
    places: &[[usize; 2]],
    settings: &Smoothing,
    hidden_intent: Option<HiddenIntent>,
    fits_intent: bool,
) -> Option<Solution> {
    let search = Search {
        fits_intent,
        sensor_floor: None,
        floor: settings.floor,
        tolerance: settings.tolerance,
        max_iterations: settings.max_iterations,
    };
    let mut variances = Variances {
        error: [settings.initial_variance, 0.0, settings.initial_variance],
        drift: hidden_intent.map_or(0.0, |intent| intent.drift),
        spread: hidden_intent.map_or(0.0, |intent| intent.spread),
        sensor: settings.sensor_noise * settings.sensor_noise,
    };
    let mut rounds = 0;
    loop {
        rounds += 1;
        let one = |&place: &[usize; 2]| linearise(&mut Walk::new(replays, place), &variances);
        let tracks: Vec<_> = places.par_iter().map(one).collect::<Option<_>>()?;
        let mut maximum = search.run(&tracks, &variances)?;
        variances = maximum.variances();
        let agrees = maximum.gain < AGREEMENT * (rounds * rounds) as f64 / 4.0;
        if agrees || rounds == MAX_ROUNDS {
            if !agrees {
                maximum.ending = Ending::OutOfIterations;
            }
            return Some(Solution {
                tracks,
                maximum,
                rounds,
            });
        }
    }
}
