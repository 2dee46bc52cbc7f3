//! Crossings of a measurement line: the N-t curve and the flow.

use crate::metrics::Figure;
use crate::metrics::summary::running_count;
use crate::metrics::{Checks, Estimate, Series, Summary};
use crate::scene::{Recording, Track, Vec2, polygon};

pub const CROSSINGS: Figure =
    Figure::curves("crossings", "time (s)", "pedestrians who have crossed")
        .caption("N-t curves, which count those who have crossed the line");

/// A pedestrian whose step ends this close to the line has not crossed it yet, in metres.
const ON_LINE: f64 = 1e-5;

/// Checks a metric's key `line`.
pub fn check_line(line: Option<[[f64; 2]; 2]>, checks: &mut Checks) {
    if line.is_some_and(|[from, to]| from == to) {
        checks.refuse(
            "line",
            "the `line` has no length",
            "give two different points",
        );
    }
}

/// The first sample of a track that lies beyond the line.
fn crossing(track: &Track, [a, b]: [Vec2; 2]) -> Option<usize> {
    (1..track.len()).find(|&k| {
        let from = track.positions[k - 1];
        let to = track.positions[k];
        let is_on = |point: Vec2| (point - point.onto_segment(a, b)).length() < ON_LINE;
        !is_on(to) && (is_on(from) || polygon::segments_meet([from, to], [a, b]))
    })
}

/// A pedestrian's first crossing, interpolated between samples.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub time: f64,
    /// Since the pedestrian entered.
    pub travel_time: f64,
    /// Whether it ends to the left of the line, as seen from the line's first point.
    pub is_leftward: bool,
}

pub fn crossing_times(recording: &Recording, line: [Vec2; 2]) -> Vec<f64> {
    crossings(recording, line)
        .iter()
        .map(|crossing| crossing.time)
        .collect()
}

/// In the order of time.
pub fn crossings(recording: &Recording, line: [Vec2; 2]) -> Vec<Crossing> {
    let time = |track: &Track| {
        let beyond = crossing(track, line)?;
        let [before, after] = [beyond - 1, beyond].map(|k| {
            (line[1] - line[0])
                .cross(track.positions[k] - line[0])
                .abs()
        });
        let time = recording.time(track, beyond - 1)
            + recording.dt() * before / (before + after).max(f64::MIN_POSITIVE);
        Some((
            time,
            (line[1] - line[0]).cross(track.positions[beyond] - line[0]) > 0.0,
        ))
    };
    let pedestrians = recording.tracks.chunk_by(|a, b| a.agent == b.agent);
    let first = |tracks: &[Track]| {
        let (time, is_leftward) = tracks.iter().find_map(time)?;
        Some(Crossing {
            time,
            travel_time: time - recording.time(&tracks[0], 0),
            is_leftward,
        })
    };
    let mut crossings: Vec<Crossing> = pedestrians.filter_map(first).collect();
    crossings.sort_by(|a, b| a.time.total_cmp(&b.time));
    crossings
}

pub fn add_crossings(summary: &mut Summary, recordings: &[Recording], line: [Vec2; 2]) {
    let mut count = 0;
    let mut headways = 0;
    let mut span = 0.0;
    for (number, recording) in recordings.iter().enumerate() {
        let first_time = |tracks: &[Track]| {
            tracks
                .iter()
                .find_map(|track| Some(recording.time(track, crossing(track, line)?)))
        };
        let mut times: Vec<f64> = recording
            .tracks
            .chunk_by(|a, b| a.agent == b.agent)
            .filter_map(first_time)
            .collect();
        times.sort_by(f64::total_cmp);
        if let (Some(first), Some(last)) = (times.first(), times.last()) {
            (count, headways, span) = (
                count + times.len(),
                headways + times.len() - 1,
                span + last - first,
            );
        }
        let counts = running_count(&times);
        let (times, values) = counts.iter().map(|point| (point.x, point.y)).unzip();
        summary.series.push(Series {
            quantity: "crossings".into(),
            recording: number,
            agent: None,
            times,
            values,
        });
        if number == 0 {
            summary.add_curve(&CROSSINGS, counts);
        }
    }
    let is_unseen = |track: &&Track| {
        let has_left = track
            .intent
            .is_some_and(|intent| intent.left_after.is_some());
        has_left
            && crossing(track, line).is_none()
            && polygon::segments_meet([track.positions[track.len() - 1], track.goal()], line)
    };
    let unseen = recordings
        .iter()
        .flat_map(|recording| &recording.tracks)
        .filter(is_unseen)
        .count();
    if unseen > 0 {
        summary.warn(format!("{unseen} walkers left before they were recorded beyond the `line`, and are not counted; lower `record_every` or `goal_radius`"));
    }
    summary
        .estimates
        .push(Estimate::plain("crossings", count as f64, count));
    if span > 0.0 {
        summary
            .estimates
            .push(Estimate::plain("flow", headways as f64 / span, count));
    }
}
