//! Ids and positions that a tracker writes where it knows none.

use foldhash::{HashMap, HashSet};

use super::raw::RawTrack;
use crate::scene::{Vec2, median};

/// Ids that trackers write for "unknown": -1, also as unsigned types show it, and other customary
/// values.
const NO_ID: [i128; 8] = [
    -1,
    -99,
    -999,
    -9999,
    65_535,
    2_147_483_647,
    4_294_967_295,
    u64::MAX as i128,
];
const NO_NAME: [&str; 3] = ["unknown", "unassigned", "untracked"];

/// A step that is this many times the usual one is a jump.
const JUMP: f64 = 10.0;

/// Whether `id` is a placeholder for "unknown". A number is not if the one before it is also in
/// use.
pub fn is_nobody(id: &str, is_used: impl Fn(&str) -> bool) -> bool {
    match id.parse::<i128>() {
        Ok(number) => NO_ID.contains(&number) && !is_used(&(number - 1).to_string()),
        Err(_) => NO_NAME.iter().any(|name| name.eq_ignore_ascii_case(id)),
    }
}

/// Whether `at` looks like a customary placeholder, such as (0, 0), (-1, -1) or (9999, 9999).
fn is_customary(at: Vec2) -> bool {
    at.x == at.y && at.x.fract() == 0.0
}

fn key(at: Vec2) -> [u64; 2] {
    [at.x.to_bits(), at.y.to_bits()]
}

/// Removes the stays at any one point that tracks jump to and from, and says what it removed.
pub fn remove_positions(tracks: &mut Vec<RawTrack>) -> Option<String> {
    // A few thousand steps tell the usual speed.
    let every = tracks.iter().map(|track| track.ticks.len()).sum::<usize>() / 5000 + 1;
    let moving = tracks
        .iter()
        .flat_map(speeds)
        .step_by(every)
        .filter(|&speed| speed > 0.0);
    let limit = JUMP * median(moving.collect())?;

    // For each end of a jump: how many there are, the first track, and whether there is another.
    let mut ends = HashMap::<[u64; 2], (usize, usize, bool)>::default();
    for (number, track) in tracks.iter().enumerate() {
        let ticks = median(track.steps().take(100).collect()).unwrap_or(1.0);
        for k in
            (0..track.ticks.len().saturating_sub(1)).filter(|&k| is_jump(track, k, limit, ticks))
        {
            for end in [k, k + 1] {
                let at = track.positions[end];
                let stays = [end.wrapping_sub(1), end + 1]
                    .iter()
                    .any(|&next| track.positions.get(next) == Some(&at));
                let (count, first, is_shared) = ends.entry(key(at)).or_insert((0, number, false));
                *count += 1 + usize::from(stays);
                *is_shared |= *first != number;
            }
        }
    }
    let is_placeholder = |at: Vec2| {
        let end = ends.get(&key(at));
        end.is_some_and(|&(count, _, is_shared)| {
            if is_customary(at) {
                count >= 2
            } else {
                is_shared && count >= 6
            }
        })
    };
    if !ends
        .keys()
        .any(|bits| is_placeholder(bits.map(f64::from_bits).into()))
    {
        return None;
    }

    let mut removed = 0;
    let mut points = HashSet::default();
    let mut first = None;
    for track in tracks.iter_mut() {
        let ticks = median(track.steps().take(100).collect()).unwrap_or(1.0);
        let mut kept = RawTrack::default();
        let mut start = 0;
        for stay in track.positions.chunk_by(|a, b| a == b) {
            let end = start + stay.len();
            // Someone may truly walk through that point.
            let is_walked = (start > 0 && !is_jump(track, start - 1, limit, ticks))
                || (end < track.ticks.len() && !is_jump(track, end - 1, limit, ticks));
            if is_placeholder(stay[0]) && !(is_walked && stay.len() == 1) {
                removed += stay.len();
                points.insert(key(stay[0]));
                first.get_or_insert(stay[0]);
            } else {
                kept.ticks.extend(&track.ticks[start..end]);
                kept.positions.extend(stay);
            }
            start = end;
        }
        (track.ticks, track.positions) = (kept.ticks, kept.positions);
    }
    tracks.retain(|track| !track.ticks.is_empty());
    let Vec2 { x, y } = first?;
    let others = if points.len() > 1 { " and others" } else { "" };
    Some(format!(
        "positions left out for being ({x}, {y}){others}, which tracks jump to and from as to a mark for \"lost\": {removed}"
    ))
}

/// The speed of each step, in the file's unit of length per tick.
fn speeds(track: &RawTrack) -> impl Iterator<Item = f64> {
    let lengths = track
        .positions
        .array_windows()
        .map(|&[from, to]| (to - from).length());
    lengths
        .zip(track.steps())
        .map(|(length, ticks)| length / ticks)
}

/// Whether the step after sample `k` is faster than `limit`. `usual` is the track's usual number of
/// ticks in a step.
fn is_jump(track: &RawTrack, k: usize, limit: f64, usual: f64) -> bool {
    let ticks = (track.ticks[k + 1] - track.ticks[k]).max(usual);
    (track.positions[k + 1] - track.positions[k]).length() > limit * ticks
}
