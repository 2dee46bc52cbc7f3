//! Notices what no pedestrian does, which betrays a wrong unit, frame rate, axis or track.

use std::collections::BTreeSet;

use super::Unit;
use super::quoting::quoted;
use super::raw::RawTrack;
use crate::scene::neighbors::NeighborGrid;
use crate::scene::walls::Found;
use crate::scene::{Recording, Vec2, median};

/// A typical walking speed, in m/s.
const WALKING: f64 = 1.3;
/// The 90th percentile of the speeds of any crowd on foot or on bicycles is below this, in m/s.
const TOO_FAST: f64 = 10.0;
/// Even in a jam, the 90th percentile of the speeds is above this, in m/s.
const TOO_SLOW: f64 = 0.04;

/// A time step from which the data is suspect, in seconds. Walking is hardly ever sampled this
/// seldom.
pub const LONG_STEP: f64 = 5.0;

/// The median speed and the 90th percentile. They are taken over 0.4 s or more, because
/// noise inflates them between close frames.
pub fn speeds(tracks: &[RawTrack], rate: f64) -> Option<[f64; 2]> {
    let mut speeds = Vec::new();
    for RawTrack {
        ticks, positions, ..
    } in tracks
    {
        let mut from = 0;
        for to in 1..ticks.len() {
            let seconds = (ticks[to] - ticks[from]) / rate;
            if seconds > 0.39 || (from == 0 && to == ticks.len() - 1) {
                speeds.push((positions[to] - positions[from]).length() / seconds);
                from = to;
            }
        }
    }
    let last = speeds.len().checked_sub(1)?;
    Some(
        [last / 2, last - last / 10]
            .map(|rank| *speeds.select_nth_unstable_by(rank, f64::total_cmp).1),
    )
}

/// Whether, in metres, these are people who walk and are sampled as pedestrians are; or nobody
/// moves.
pub fn could_be_metres(tracks: &[RawTrack], rate: f64) -> bool {
    let is_still = tracks
        .iter()
        .all(|track| track.positions.iter().all(|&at| at == track.positions[0]));
    let is_frequent = tracks
        .iter()
        .flat_map(RawTrack::steps)
        .any(|step| step / rate <= 5.0);
    is_still
        || is_frequent
            && speeds(tracks, rate).is_some_and(|[_, p90_speed]| (0.2..3.5).contains(&p90_speed))
}

/// Steps that nobody in this recording could take: lost markers, swapped ids or merged people.
pub fn jumps(tracks: &[RawTrack], rate: f64) -> Option<String> {
    let limit = TOO_FAST.max(5.0 * speeds(tracks, rate)?[1]);
    let mut jumps = tracks.iter().flat_map(|track| {
        let steps = track
            .positions
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).length())
            .zip(track.steps())
            .zip(&track.ticks);
        steps
            .filter(move |&((length, ticks), _)| length > 1.0 && length * rate > limit * ticks)
            .map(move |step| (track, step))
    });
    let (track, ((length, ticks), tick)) = jumps.next()?;
    Some(format!(
        "impossible steps: {}; the first is agent {} at {:.2} s, {length:.1} m at {:.0} m/s; empty the cells of lost \
         positions, and give each person an id of their own",
        jumps.count() + 1,
        quoted(&track.agent),
        tick / rate,
        length * rate / ticks
    ))
}

/// Whether people move or spread along z and hardly along y, as in engines whose second axis points up.
/// `heights` has the range of z in each track.
pub fn is_y_the_height(tracks: &[RawTrack], heights: &[[f64; 2]]) -> bool {
    if heights.is_empty() {
        return false;
    }
    let bounds = tracks
        .iter()
        .filter_map(|track| Vec2::bounds(track.positions.iter().copied()));
    let moved = bounds.fold(Vec2::ZERO, |sum, [low, high]| sum + (high - low));
    let along_z: f64 = heights.iter().map(|[low, high]| high - low).sum();
    let is_at_head_height = |at: &Vec2| (1.2..2.3).contains(&at.y);
    let [low, high] =
        Vec2::bounds(tracks.iter().flat_map(|track| &track.positions).copied()).unwrap_or_default();
    let has_lanes_in_z = heights
        .iter()
        .any(|range| (range[0] - heights[0][0]).abs() > 0.7)
        && high.y - low.y < 0.7;
    (along_z > 3.0 * moved.y && along_z > 0.05 * moved.x)
        || (has_lanes_in_z && [low, high].iter().all(is_at_head_height))
}

/// Says so if people are farther apart in height than they can be on one floor.
pub fn storeys(heights: &[[f64; 2]], unit: Unit) -> Option<String> {
    const TALLEST: f64 = 2.4;
    // Each track's middle, so that someone who takes the stairs or is lost for a frame counts less.
    let middles = heights.iter().map(|[low, high]| (low + high) / 2.0);
    let [low, high] = middles.fold([f64::MAX, f64::MIN], |[low, high], middle| {
        [low.min(middle), high.max(middle)]
    });
    let apart = (high - low) / unit.per_metre();
    (apart > TALLEST).then(|| {
        format!(
            "z has levels {apart:.1} m apart, but everyone was put on one floor; to part them, set storeys = [{}]",
            ((low + high) * 5.0).round() / 10.0
        )
    })
}

/// Whether nobody moves between samples that are far apart, as when milliseconds are read as seconds.
pub fn stands_still_for_long(tracks: &[RawTrack], rate: f64) -> Option<String> {
    let step = median(
        tracks
            .iter()
            .flat_map(RawTrack::steps)
            .take(10_000)
            .collect(),
    )? / rate;
    if step < LONG_STEP {
        return None;
    }
    let [_, p90_speed] = speeds(tracks, rate)?;
    (p90_speed > 0.0 && p90_speed < TOO_SLOW).then(|| {
        format!("the samples are {step} s apart, and the walkers move at {p90_speed:.4} m/s")
    })
}

/// Agents who stay closer together than two people can, such as markers on one body.
pub fn shadows(recording: &Recording) -> Option<String> {
    const NEAR: f64 = 0.3;
    const MAX_FRAMES: usize = 50;
    let tracks = &recording.tracks;
    let mut frames: Vec<i64> = tracks
        .iter()
        .map(|track| (track.first + track.last()) / 2)
        .collect();
    frames.sort_unstable();
    frames.dedup();
    let at = |track: usize, frame: i64| tracks[track].positions[tracks[track].index(frame)];
    let stay_together = |a: usize, b: usize| {
        let shared = tracks[a].first.max(tracks[b].first)..=tracks[a].last().min(tracks[b].last());
        let count = shared.clone().count();
        count >= 5
            && 5 * count >= 4 * tracks[a].len().min(tracks[b].len())
            && (at(a, *shared.start()) - at(a, *shared.end())).length() > 1.0
            && shared
                .into_iter()
                .all(|frame| (at(a, frame) - at(b, frame)).length() < NEAR)
    };
    let mut pairs = BTreeSet::new();
    let mut found = Found::new();
    for &frame in frames.iter().step_by(frames.len() / MAX_FRAMES + 1) {
        let is_present =
            |&track: &usize| (tracks[track].first..=tracks[track].last()).contains(&frame);
        let present: Vec<usize> = (0..tracks.len()).filter(is_present).collect();
        let grid = NeighborGrid::new(present.iter().map(|&track| at(track, frame)), NEAR, 1);
        for (number, &track) in present.iter().enumerate() {
            grid.nearest(number, at(track, frame), &mut found);
            let nearest = found
                .iter()
                .map(|&(_, other)| [track.min(present[other]), track.max(present[other])]);
            pairs.extend(nearest.filter(|&[a, b]| stay_together(a, b)));
        }
    }
    let [a, b] = pairs.first()?.map(|track| quoted(&tracks[track].agent));
    Some(format!(
        "pairs of agents who stay within {NEAR} m of each other throughout: {}, such as {a} and {b}; if they are \
         markers on one body, choose one of each with a pattern, as in select.agents = [\"*head*\"]",
        pairs.len()
    ))
}

fn could_be_degrees(tracks: &[RawTrack], speed: f64) -> bool {
    const METRES_IN_A_DEGREE: f64 = 111e3;
    let mut positions = tracks.iter().flat_map(|track| &track.positions);
    (0.2..10.0).contains(&(speed * METRES_IN_A_DEGREE))
        && positions.all(|at| at.x.abs().max(at.y.abs()) <= 360.0)
}

/// What is probably wrong, if the speeds of tracks that were read in `unit` are implausible.
pub fn warning(tracks: &[RawTrack], rate: f64, unit: Unit) -> Option<String> {
    let [_, p90_speed] = speeds(tracks, rate)
        .filter(|&[_, p90_speed]| p90_speed > 0.0 && !(TOO_SLOW..TOO_FAST).contains(&p90_speed))?;
    let fits = |other: &Unit| {
        unit != Unit::Px && (0.3..3.0).contains(&(p90_speed * unit.per_metre() / other.per_metre()))
    };
    let factor = if p90_speed > WALKING {
        format!("{:.0} times too high", p90_speed / WALKING)
    } else {
        format!("{:.0} times too low", WALKING / p90_speed)
    };
    let likely = match Unit::METRIC.into_iter().find(fits) {
        Some(other) => format!(
            "the file is probably in {0}: set unit = \"{0}\"; or if in pixels, give a `calibration`",
            other.name()
        ),
        None if unit == Unit::M && could_be_degrees(tracks, p90_speed) => {
            "the coordinates are probably degrees: set unit = \"deg\", with the longitude as x"
                .into()
        }
        None if unit == Unit::Px => {
            format!("the `calibration` scale or `fps` is probably about {factor}")
        }
        None if (0.3..3.0).contains(&(p90_speed * 1000.0)) => {
            "the times are probably milliseconds: set time_unit = \"ms\"".into()
        }
        None => format!(
            "`fps` may be about {factor}, the times may be frame numbers, or the `unit` may be pixels"
        ),
    };
    Some(format!(
        "the walkers move at {p90_speed:.*} m/s; {likely}",
        if p90_speed > 1.0 { 0 } else { 4 }
    ))
}
