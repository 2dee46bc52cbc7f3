//! Replays an experiment, taking from its recording only where and when each person enters, and
//! which exit they take.

use super::itinerary::{Entrant, Entry, Target, check_exits};
use super::{Egress, Finished};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::noise::NoiseConfig;
use crate::simulation::scenario::Schedule;
use crate::simulation::stragglers::Stragglers;

/// The mean speed of free walking (Weidmann 1993), in m/s.
pub const WALKING_SPEED: f64 = 1.34;

/// In a scene without exits, an agent leaves within this distance of its last recorded position, in
/// metres.
const GOAL_RADIUS: f64 = 0.3;

/// The most frames that a replay may have.
const MAX_FRAMES: i64 = 10_000_000;

/// The run ends when all have left, or at twice the recording's length.
pub fn replay(
    model: &Dynamics,
    recording: &Recording,
    noise: NoiseConfig,
) -> Result<(Recording, Stragglers), Problem> {
    let first = recording.first_frame();
    let last = recording
        .tracks
        .iter()
        .map(Track::last)
        .max()
        .unwrap_or(first);
    let frames = 2 * (last - first).max(1);
    if frames > MAX_FRAMES {
        return Err(Problem::bad_input(
            format!("a replay would have more than {MAX_FRAMES} frames"),
            "raise `dt`, or keep a part with `select.time`",
        ));
    }
    let egress = Egress {
        model,
        geometry: &recording.geometry,
        schedule: Schedule {
            dt: recording.dt(),
            steps: frames as usize,
            record_every: 1,
            goal_radius: Some(GOAL_RADIUS),
        },
        noise,
    };
    let router = egress.router();
    // Someone who was lost for a while has several tracks, and enters once.
    let entrant = |tracks: &[Track]| {
        let start = router.cleared(tracks[0].positions[0]);
        let ending = &tracks[tracks.len() - 1].positions;
        let end = ending[ending.len() - 1];
        let is_there = tracks[0].first == first;
        Entrant {
            name: tracks[0].agent.clone(),
            entry: if is_there {
                Entry::Standing(start)
            } else {
                Entry::At(start)
            },
            due: (tracks[0].first - first) as f64 * recording.dt(),
            // A model without a goal would never set off.
            velocity: (is_there && model.body.is_some()).then_some(Vec2::ZERO),
            speed: WALKING_SPEED,
            speed_spread: 0.0,
            waypoints: [].into(),
            aim: match recording.geometry.exits() {
                [] => Target::Goal(router.cleared(end)),
                _ => router
                    .nearest_exit(end)
                    .map_or(Target::NearestExit, Target::Exit),
            },
        }
    };
    let entrants: Vec<Entrant> = recording
        .tracks
        .chunk_by(|a, b| a.agent == b.agent)
        .map(entrant)
        .collect();
    let starts = recording.tracks.iter().map(|track| track.positions[0]);
    check_exits(&starts.collect::<Vec<_>>(), &router)?;
    let Finished {
        mut tracks,
        outcome,
        stragglers,
    } = egress.run(&entrants, &router)?;
    tracks.iter_mut().for_each(|track| track.first += first);
    let mut replayed = recording.with_tracks(tracks);
    replayed.source.outcome = Some(outcome);
    Ok((replayed, stragglers))
}
