//! Matches forecasts that were made elsewhere to the windows of a dataset.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::data::predictions::{self, Predicted};
use crate::data::raw::{Raw, frame_rate};
use crate::metrics::{Window, Windows};
use crate::problem::{Note, Problem};
use crate::scene::{Recording, Track, Vec2};

/// Fills every window from the files. None may be missing, or the score would not compare with
/// others.
pub fn import(
    windows: &mut [Window],
    recordings: &[Recording],
    raws: &[Raw],
    files: &[PathBuf],
    settings: &Windows,
    notes: &mut Vec<Note>,
) -> Result<(), Problem> {
    if files.len() != recordings.len() {
        let cause = format!(
            "there are {} files of forecasts for {} recordings",
            files.len(),
            recordings.len()
        );
        return Err(Problem::bad_input(
            cause,
            "list one file for each recording, in the dataset's order",
        ));
    }
    let mut count = None;
    for windows in windows.chunk_by_mut(|a, b| a.recording == b.recording) {
        let recording = &recordings[windows[0].recording];
        let path = &files[windows[0].recording];
        let predicted = predictions::read(path, notes)?;
        let counted = |rate: f64| {
            by_window(&predicted, recording, rate, settings.predict)
                .map_err(|error| error.in_file(path))
        };
        let rate = frame_rate(raws, &recording.source).unwrap_or(recording.clock.rate);
        let mut paths = counted(rate)?;
        // Earlier exports counted the ticks of the resampled clock.
        if predicted.frames && rate != recording.clock.rate {
            let by_ticks = counted(recording.clock.rate)?;
            if by_ticks.len() > paths.len() {
                notes.push(Note::warning(format!(
                    "the forecasts' frames count {} a second, and the dataset's {rate}",
                    recording.clock.rate
                )));
                paths = by_ticks;
            }
        }
        for window in windows {
            let of = |track: &Track| {
                paths.get(&(track.agent.clone(), window.frame)).ok_or_else(|| {
                    let time = recording.time(track, track.index(window.frame));
                    let cause = format!("has no forecast of {} steps for agent `{}` as last seen at {time} s (frame {})", settings.predict, track.agent, (time * rate * 1e3).round() / 1e3);
                    Problem::bad_input(cause, "give every window, or set `observe`, `predict`, `stride` and `min_agents` as the file has them").in_file(path)
                })
            };
            let by_agent: Vec<&Vec<Vec<Vec2>>> = window
                .tracks
                .iter()
                .map(|&track| of(&recording.tracks[track]))
                .collect::<Result<_, _>>()?;
            let count = *count.get_or_insert(by_agent[0].len().min(settings.samples));
            if by_agent
                .iter()
                .any(|samples| samples.len().min(settings.samples) != count)
            {
                return Err(Problem::bad_input(
                    "its forecasts differ in their number of samples",
                    "give every window the same number",
                )
                .in_file(path));
            }
            window.samples = (0..count)
                .map(|sample| {
                    by_agent
                        .iter()
                        .flat_map(|samples| samples[sample].iter().copied())
                        .collect()
                })
                .collect();
        }
    }
    let fewer = count.filter(|&count| count < settings.samples);
    notes.extend(fewer.map(|count| {
        Note::warning(format!(
            "the forecasts have only {count} of the {} `samples`",
            settings.samples
        ))
    }));
    Ok(())
}

/// The samples in order, by agent and last observed frame.
type Samples = HashMap<(String, i64), Vec<Vec<Vec2>>>;

/// A path may begin with observed positions, so its last `steps` count. `rate` is that of its frames.
fn by_window(
    predicted: &Predicted,
    recording: &Recording,
    rate: f64,
    steps: usize,
) -> Result<Samples, Problem> {
    let clock = recording.clock;
    let mut paths = Vec::from_iter(predicted.paths.clone());
    let ticks = clock.rate / if predicted.frames { rate } else { 1.0 };
    let mut windows = HashMap::<_, Vec<_>>::new();
    paths.sort_by(|a, b| crate::data::files::natural_order(&a.0[2], &b.0[2]));
    let tracks: Vec<&[Track]> = recording
        .tracks
        .chunk_by(|a, b| a.agent == b.agent)
        .collect();
    let tracks: HashMap<&str, &[Track]> = tracks
        .into_iter()
        .map(|tracks| (tracks[0].agent.as_str(), tracks))
        .collect();
    for ([agent, ..], mut path) in paths {
        path.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some([twice, _]) = path.array_windows().find(|[a, b]| a.0 == b.0) {
            let cause = format!(
                "one forecast for agent `{agent}` has several positions at {}",
                twice.0
            );
            return Err(Problem::bad_input(
                cause,
                "tell them apart by `window`, or add a column `sample`",
            ));
        }
        let Some(path) = path.len().checked_sub(steps).map(|first| &path[first..]) else {
            continue;
        };
        let frame =
            |track: &Track, tick: f64| (tick * ticks - clock.origin - track.phase) / clock.step;
        let origin = |track: &Track| {
            let first = frame(track, path[0].0).round();
            let is_even = path
                .iter()
                .zip(0..)
                .all(|(point, k)| (frame(track, point.0) - first - f64::from(k)).abs() < 0.25);
            (is_even && (track.first..=track.last()).contains(&(first as i64)))
                .then(|| first as i64 - 1)
        };
        if let Some(frame) = tracks
            .get(agent.as_str())
            .and_then(|tracks| tracks.iter().find_map(origin))
        {
            windows
                .entry((agent, frame))
                .or_default()
                .push(path.iter().map(|point| point.1).collect());
        }
    }
    Ok(windows)
}
