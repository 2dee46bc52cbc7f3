//! Forecasts from a trained network.

use rayon::prelude::*;
use serde_json::Value;

use super::Weights;
use super::architecture::Architecture;
use super::control::{Controller, LastStep, follow_stepwise};
use super::footprint::pieces;
use super::kinds::residual::Control;
use super::networks::Blueprint;
use super::training_metadata::TrainingMetadata;
use super::training_set::{Example, refusal};
use crate::data::quoted;
use crate::engine::stop_if_cancelled;
use crate::metrics::forecast::{Window, Windows};
use crate::problem::{Note, Problem};
use crate::scene::random::Stream;
use crate::scene::walls::Walls;
use crate::scene::{Recording, Vec2};

/// A larger share of positions off a learned map gets a warning.
const OFF_MAP: f64 = 0.05;

/// `base` has the base model's forecasts of everyone present, for a residual. Each window is forecast
/// on its own, so that nothing depends on the others.
pub fn forecast(
    weights: &Weights,
    recordings: &[Recording],
    settings: &Windows,
    base: Option<Vec<Window>>,
    seed: u64,
) -> Result<Vec<Window>, Problem> {
    let Weights {
        architecture,
        metadata: metadata @ TrainingMetadata {
            observe, predict, ..
        },
        tensors,
        ..
    } = weights;
    if (settings.observe, settings.predict) != (*observe, *predict) {
        let cause = format!("the weights are for observe = {observe} and predict = {predict}");
        return Err(Problem::bad_input(
            cause,
            "set those on the metric, or train the model in this manifest",
        ));
    }
    metadata.check_time_step(recordings)?;
    let found = settings.find(recordings).map_err(refusal)?;
    let samples = architecture.samples(settings.samples);
    settings.ensure_room(&found, samples).map_err(refusal)?;
    let limits = match architecture {
        Architecture::Residual(residual) => Some(residual),
        _ => None,
    };
    let controllers: Vec<Option<(Controller, Walls)>> = recordings
        .iter()
        .map(|recording| {
            let limits = limits.filter(|limits| limits.control() == Control::Mpc)?;
            Some((
                Controller::new(limits, *predict, recording.dt()),
                Walls::new(&recording.geometry),
            ))
        })
        .collect();

    let one = |(index, (scored, present)): (usize, &(Window, Vec<usize>))| {
        stop_if_cancelled();
        let recording = &recordings[scored.recording];
        // Paths that react to each other must not tell who will stay to be scored.
        let tracks = if architecture.forecasts_everyone() {
            present
        } else {
            &scored.tracks
        };
        let window = match &base {
            Some(base) => base[index].narrowed_to(tracks),
            None => Window {
                tracks: tracks.clone(),
                ..scored.clone()
            },
        };
        let example = Example {
            recording,
            window: &window,
            present,
        };
        pieces(architecture, metadata, &[example])?;
        let mut streams: Vec<Stream> = (0..samples)
            .map(|sample| example.window.stream(seed, sample))
            .collect();
        let mut samples = Blueprint {
            architecture,
            metadata,
        }
        .forecasts(tensors, example, &mut streams)?;

        if !samples.iter().flatten().all(|at| at.is_finite()) {
            return Err(Problem::bad_input(
                "the network's forecast is not a finite number",
                "check the dataset's unit",
            ));
        }
        if let Some(limits) = limits {
            let last_step = |&track: &usize| {
                let track = &recording.tracks[track];
                [window.frame - 1, window.frame].map(|frame| track.positions[track.index(frame)])
            };
            let starts: Vec<LastStep> = tracks.iter().map(last_step).collect();
            for sample in &mut samples {
                if let Some((controller, walls)) = &controllers[window.recording] {
                    controller.steer(sample, &starts, walls);
                    continue;
                }
                for (path, &start) in sample.chunks_mut(*predict).zip(&starts) {
                    follow_stepwise(path, start, recording.dt(), limits);
                }
            }
        }
        Ok(Window { samples, ..window }.narrowed_to(&scored.tracks))
    };
    found.par_iter().enumerate().map(one).collect()
}

/// Reasons to distrust the forecasts of `recordings`, for which a residual has this `base`.
pub fn warnings(weights: &Weights, recordings: &[Recording], base: Option<&Value>) -> Vec<Note> {
    let mut warnings = Vec::new();
    if let Some(trained_base) = weights
        .base
        .as_ref()
        .filter(|&trained_base| Some(trained_base) != base)
    {
        let kind = quoted(trained_base["kind"].as_str().unwrap_or_default());
        warnings.push(format!(
            "the weights were trained on top of another `base`, or with other settings for it; name a model of the kind {kind} as it was then"
        ));
    }
    let has_map = weights.architecture.traits().has_map;
    if let Some(share) = has_map
        .then(|| share_outside(weights.metadata.bounds, recordings))
        .filter(|&share| share > OFF_MAP)
    {
        warnings.push(format!(
            "{:.0}% of the positions are off the map that `behavior-cnn` has learned; score it only in the scene it was trained in",
            100.0 * share
        ));
    }
    warnings.into_iter().map(Note::warning).collect()
}

fn share_outside([low, high]: [Vec2; 2], recordings: &[Recording]) -> f64 {
    let positions = || {
        recordings
            .iter()
            .flat_map(|recording| &recording.tracks)
            .flat_map(|track| &track.positions)
    };
    let is_off =
        |at: &&Vec2| !((low.x..=high.x).contains(&at.x) && (low.y..=high.y).contains(&at.y));
    positions().filter(is_off).count() as f64 / positions().count() as f64
}
