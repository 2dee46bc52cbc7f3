//! Puts raw tracks on an even clock: bridges short gaps, splits at long ones, changes the step.

use std::collections::BTreeSet;
use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::plausibility;
use super::quoting::quoted;
use super::raw::{Raw, RawTrack, Timing};
use super::sampling::{self, Sampling};
use crate::problem::{AdvisedKey, Note, Problem, Topic};
use crate::scene::{Clock, Geometry, Recording, Track};

const MAX_SAMPLES: f64 = 2e8;

/// The step for footsteps, which have none of their own. It is Vadere's default time step.
const WAYPOINT_STEP: f64 = 0.4;

/// A sample within this fraction of a step from a frame counts as lying on it.
const ON_FRAME: f64 = 1e-3;

/// How a dataset is put on an even clock.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Resampling {
    /// Resample to this step by linear interpolation, in seconds. Unset: the file's own step.
    #[schemars(range(min = 0.001, max = 60))]
    pub dt: Option<f64>,
    /// Missing stretches up to this long are bridged by a straight line, and longer ones split the
    /// track, in seconds.
    #[schemars(range(min = 0, max = 3600))]
    pub max_gap: f64,
    /// The scene's walls and obstacles.
    #[serde(flatten)]
    pub geometry: Geometry,
}

impl Default for Resampling {
    fn default() -> Self {
        Self {
            dt: None,
            max_gap: 1.0,
            geometry: Geometry::default(),
        }
    }
}

/// A stretch of a raw track without a long gap.
struct Piece {
    track: usize,
    samples: Range<usize>,
    /// Its first and last time, in seconds.
    span: [f64; 2],
    phase: f64,
}

#[derive(Default)]
struct Gaps {
    bridged: usize,
    filled: usize,
    split: usize,
    /// Tracks that lie wholly between two frames.
    vanished: usize,
}

/// The recordings, as yet without velocities.
pub fn resample(
    raws: Vec<Raw>,
    settings: &Resampling,
    notes: &mut Vec<Note>,
) -> Result<Vec<Recording>, Problem> {
    let labels: BTreeSet<&str> = raws
        .iter()
        .flat_map(|raw| &raw.tracks)
        .map(|track| track.label.as_str())
        .collect();
    if labels.len() > 1 {
        let labels: Vec<String> = labels.into_iter().take(8).map(quoted).collect();
        notes.push(Note::warning(format!(
            "all of {} are treated as walkers; choose with `select.labels`",
            labels.join(", ")
        )));
    }
    let mut gaps = Gaps::default();
    let recordings = raws
        .into_iter()
        .map(|raw| resample_one(raw, settings, &mut gaps, notes));
    let recordings: Vec<Recording> = recordings
        .filter_map(Result::transpose)
        .collect::<Result<_, _>>()?;
    if recordings.is_empty() {
        return Err(Problem::bad_input(
            "no agent has two samples",
            "check the agent and time columns, and `dt`",
        )
        .advising(&[AdvisedKey::Columns]));
    }
    notes.extend(
        recordings
            .iter()
            .find_map(plausibility::shadows)
            .map(Note::warning),
    );
    if gaps.bridged + gaps.split > 0 {
        let Gaps {
            bridged,
            filled,
            split,
            ..
        } = gaps;
        let counts = format!(
            "{bridged} bridged ({filled} missing samples), {split} split for being longer than `max_gap` = {} s",
            settings.max_gap
        );
        notes
            .push(Note::warning(format!("gaps in tracks: {counts}")).on_topic(Topic::Gaps(counts)));
    }
    if gaps.vanished > 0 {
        notes.push(Note::warning(format!(
            "tracks left out for lying between two steps of `dt`: {}",
            gaps.vanished
        )));
    }
    if let Some(other) = recordings
        .iter()
        .find(|other| (other.dt() / recordings[0].dt() - 1.0).abs() > 1e-3)
    {
        notes.push(Note::warning(format!(
            "the recordings have different steps, such as {:.4} s and {:.4} s, and errors per step do not compare; set `dt`",
            recordings[0].dt(),
            other.dt()
        )));
    }
    Ok(recordings)
}

fn resample_one(
    mut raw: Raw,
    settings: &Resampling,
    gaps: &mut Gaps,
    notes: &mut Vec<Note>,
) -> Result<Option<Recording>, Problem> {
    // A model would take thousands of steps in each frame.
    let asks_for_long_steps = settings.dt.is_some_and(|dt| dt >= plausibility::LONG_STEP);
    if let Some(cause) =
        plausibility::stands_still_for_long(&raw.tracks, raw.rate).filter(|_| !asks_for_long_steps)
    {
        let help = match raw.timing {
            Timing::Times { .. } => {
                "the times are probably milliseconds: set time_unit = \"ms\"; for frame numbers, set `columns.frame` and `fps`"
            }
            Timing::Frames | Timing::Waypoints => {
                "check `fps` and `unit`; for a column of times, set `columns.time` and `time_unit`"
            }
        };
        let help = format!(
            "{help}; if people do stand, set `dt` to {} or more",
            plausibility::LONG_STEP
        );
        let keys = [AdvisedKey::Fps, AdvisedKey::TimeUnit, AdvisedKey::Columns];
        return Err(Problem::bad_input(cause, help).advising(&keys));
    }
    let of_speeds = |text| Note::warning(text).on_topic(Topic::ImplausibleSpeeds);
    notes.extend(plausibility::warning(&raw.tracks, raw.rate, raw.unit).map(of_speeds));
    notes.extend(plausibility::jumps(&raw.tracks, raw.rate).map(of_speeds));
    let Some(sampling) = sampling::find(&mut raw) else {
        return Ok(None);
    };
    let (file_step, clock) = match (&sampling, settings.dt) {
        (&Sampling::Even(file_clock), None) => (file_clock.dt(), file_clock),
        (&Sampling::Even(file_clock), Some(dt)) => (file_clock.dt(), coarser(file_clock, dt)),
        (&Sampling::Uneven(typical_step), Some(dt)) => (typical_step, Clock::every(dt)),
        (&Sampling::Uneven(typical_step), None) => {
            let dt = if raw.timing == Timing::Waypoints {
                WAYPOINT_STEP
            } else {
                format!("{typical_step:.1e}")
                    .parse()
                    .unwrap_or(typical_step)
            };
            notes.push(Note::warning(format!(
                "the times are uneven, so they were resampled to {dt} s; set `dt` to choose"
            )));
            (typical_step, Clock::every(dt))
        }
    };
    if !(1e-5..=3600.0).contains(&clock.dt()) {
        return Err(Problem::bad_input(
            format!("the samples are {} s apart", clock.dt()),
            "check `fps` and `time_unit`",
        )
        .advising(&[AdvisedKey::Fps, AdvisedKey::TimeUnit]));
    }

    // Uneven steps can be half as long again as the usual one without being gaps.
    let longest = match (raw.timing, &sampling) {
        (Timing::Waypoints, _) => f64::INFINITY,
        (_, Sampling::Even(_)) => file_step * (1.0 + ON_FRAME),
        (_, Sampling::Uneven(_)) => file_step * 1.5,
    };
    let mut pieces = cut(&raw.tracks, longest, settings.max_gap, file_step, gaps);
    if matches!(sampling, Sampling::Even(file_clock) if file_clock == clock)
        && !set_phases(&mut pieces, clock)
    {
        notes.push(Note::warning(
            "agents are sampled at different moments, and were interpolated to common ones",
        ));
    }
    let samples: f64 = pieces
        .iter()
        .map(|piece| (piece.span[1] - piece.span[0]) / clock.dt())
        .sum();
    if samples > MAX_SAMPLES
        || pieces
            .iter()
            .flat_map(|piece| piece.span)
            .any(|time| time.abs() / clock.dt() > 1e12)
    {
        let cause = format!(
            "a step of {} s gives more than {MAX_SAMPLES:e} samples, or frames beyond 1e12",
            clock.dt()
        );
        return Err(Problem::bad_input(
            cause,
            "choose a larger `dt`, and check `fps` and `time_unit`",
        )
        .advising(&[AdvisedKey::Fps, AdvisedKey::TimeUnit]));
    }

    let mut tracks = Vec::new();
    for pieces in pieces.chunk_by(|a, b| a.track == b.track) {
        let source = std::mem::take(&mut raw.tracks[pieces[0].track]);
        let before = tracks.len();
        tracks.extend(
            pieces
                .iter()
                .map(|piece| sample(&source, piece, clock))
                .filter(|track| track.len() > 0),
        );
        gaps.vanished += usize::from(tracks.len() == before);
    }
    raw.geometry.extend(&settings.geometry);
    Ok((!tracks.is_empty()).then_some(Recording {
        clock,
        tracks,
        geometry: raw.geometry,
        trial: 0,
        source: raw.source,
    }))
}

/// A clock of step `dt` whose frames coincide with the file's, if `dt` is a multiple of the file's
/// step.
fn coarser(file_clock: Clock, dt: f64) -> Clock {
    let ratio = dt / file_clock.dt();
    if ratio > 0.5 && (ratio - ratio.round()).abs() < 1e-6 {
        Clock {
            step: file_clock.step * ratio.round(),
            ..file_clock
        }
    } else {
        Clock::every(dt)
    }
}

fn cut(
    tracks: &[RawTrack],
    longest: f64,
    max_gap: f64,
    file_step: f64,
    gaps: &mut Gaps,
) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for (number, track) in tracks.iter().enumerate() {
        let mut start = 0;
        for (end, step) in (1..).zip(track.steps().map(Some).chain([None])) {
            match step {
                Some(step) if step <= longest => continue,
                Some(step) if step <= longest + max_gap => {
                    gaps.bridged += 1;
                    gaps.filled += ((step / file_step).round() as usize).saturating_sub(1);
                    continue;
                }
                _ => gaps.split += usize::from(step.is_some()),
            }
            pieces.push(Piece {
                track: number,
                samples: start..end,
                span: [track.ticks[start], track.ticks[end - 1]],
                phase: 0.0,
            });
            start = end;
        }
    }
    pieces
}

/// Sets each piece's phase, letting the sampling restart whenever the scene has been empty. Returns
/// whether all pieces then lie on that sampling.
fn set_phases(pieces: &mut [Piece], clock: Clock) -> bool {
    let mut order: Vec<&mut Piece> = pieces.iter_mut().collect();
    order.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    let mut busy_until = f64::MIN;
    let mut phase = 0.0;
    let mut in_time = true;
    let apart =
        |a: f64, b: f64| (a - b).abs().min(clock.step - (a - b).abs()) > ON_FRAME * clock.step;
    for piece in order {
        let piece_phase = (piece.span[0] * clock.rate - clock.origin).rem_euclid(clock.step);
        if apart(piece_phase, phase) && piece.span[0] >= busy_until + clock.dt() {
            phase = if apart(piece_phase, 0.0) {
                (piece_phase * 1e6).round() / 1e6
            } else {
                0.0
            };
        }
        in_time &= !apart(piece_phase, phase);
        (piece.phase, busy_until) = (phase, busy_until.max(piece.span[1]));
    }
    in_time
}

fn sample(source: &RawTrack, piece: &Piece, clock: Clock) -> Track {
    let times = &source.ticks[piece.samples.clone()];
    let positions = &source.positions[piece.samples.clone()];
    let frame = |time: f64| (time * clock.rate - clock.origin - piece.phase) / clock.step;
    let first = (frame(piece.span[0]) - ON_FRAME).ceil() as i64;
    let last = (frame(piece.span[1]) + ON_FRAME).floor() as i64;
    let mut next = 0;
    let position = |number: i64| {
        let number = number as f64;
        while next + 1 < times.len() && frame(times[next]) < number - ON_FRAME {
            next += 1;
        }
        let after = frame(times[next]);
        if next == 0 || after <= number + ON_FRAME {
            return positions[next];
        }
        let before = frame(times[next - 1]);
        positions[next - 1].lerp(positions[next], (number - before) / (after - before))
    };
    let positions = (first..=last).map(position).collect();
    Track {
        agent: source.agent.clone(),
        first,
        phase: piece.phase,
        positions,
        velocities: Vec::new(),
        intent: None,
    }
}
