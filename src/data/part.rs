//! Cuts a stretch of time out of each recording, by shares of its samples.

use crate::problem::Problem;
use crate::scene::{Recording, Track};

/// Parts that meet at one share have no frame in common, and leave none out. It comes before
/// velocities are estimated, so that neither part sees into the other.
pub fn keep(recordings: &[Recording], shares: [f64; 2]) -> Result<Vec<Recording>, Problem> {
    let parts = recordings.iter().map(|recording| of(recording, shares));
    let parts: Vec<Recording> = parts.filter(|part| !part.tracks.is_empty()).collect();
    if parts.is_empty() {
        return Err(Problem::bad_input("`part` keeps no sample", "widen it"));
    }
    Ok(parts)
}

fn of(recording: &Recording, shares: [f64; 2]) -> Recording {
    let tracks = recording.tracks.iter();
    let mut frames: Vec<i64> = tracks
        .clone()
        .flat_map(|track| track.first..=track.last())
        .collect();
    frames.sort_unstable();
    let [from, until] = shares.map(|share| {
        let rank = (share * frames.len() as f64) as usize;
        frames.get(rank).copied().unwrap_or(i64::MAX)
    });
    let piece = |track: &Track| {
        let first = track.first.max(from);
        let end = (track.last() + 1).min(until);
        (first < end).then(|| Track {
            first,
            agent: track.agent.clone(),
            positions: track.positions[track.index(first)..track.index(end)].to_vec(),
            velocities: Vec::new(),
            ..*track
        })
    };
    recording.with_tracks(tracks.filter_map(piece).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::scene::{Geometry, Vec2};

    proptest! {
        #![proptest_config(crate::seeded(32))]

        #[test]
        fn two_parts_divide_the_samples_at_one_moment(
            spans in prop::collection::vec((-50..50i64, 1..40i64), 1..12),
            share in 0.0..1.0,
        ) {
            let track = |&(first, count): &(i64, i64)| {
                let samples = (first..first + count).map(|frame| (Vec2::new(frame as f64, 0.0), Vec2::ZERO));
                Track::new("a", first, samples)
            };
            let whole = Recording::new(0.4, spans.iter().map(track).collect(), Geometry::default());
            let frames = |shares| -> Vec<f64> {
                let tracks = of(&whole, shares).tracks;
                assert!(tracks.iter().all(|track| track.positions[0].x == track.first as f64));
                tracks.iter().flat_map(|track| &track.positions).map(|at| at.x).collect()
            };
            let (early, late) = (frames([0.0, share]), frames([share, 1.0]));
            let total = spans.iter().map(|span| span.1).sum::<i64>() as usize;
            prop_assert_eq!(early.len() + late.len(), total);
            prop_assert!(early.iter().all(|early| late.iter().all(|late| early < late)));
            prop_assert!((early.len() as f64 - share * total as f64).abs() <= spans.len() as f64);
        }
    }
}
