//! One pedestrian at a time under the model, while everyone else follows their recorded path.

use crate::engine::stop_if_cancelled;
use crate::models::Dynamics;
use crate::models::surroundings::{Motion, Other, Surroundings, motion_at};
use crate::models::{Sight, Steps};
use crate::scene::neighbors::NeighborGrid;
use crate::scene::simd::Singles;
use crate::scene::walls::{Found, Walls};
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::wayfinding::{self, Journey};

/// A recording with everyone's neighbours, found once for all members and iterations.
pub struct Replay<'a> {
    model: &'a Dynamics,
    pub recording: &'a Recording,
    steps: Steps,
    sight: Sight,
    walls: Walls,
    first_frame: i64,
    neighbors: Vec<Neighbors>,
}

/// For one track: the neighbours' tracks of all its samples, and where each sample's end.
#[derive(Clone, Default)]
struct Neighbors {
    tracks: Vec<u32>,
    ends: Vec<usize>,
    /// Where guidance points from each recorded state; empty without guidance.
    goals: Vec<Vec2>,
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Dynamics, recording: &'a Recording) -> Self {
        // Members stray a little from the recorded position, and substeps bring pedestrians closer.
        let steps = model.steps(recording.dt());
        let sight = model.sight().widened(0.3 + 4.0 * (steps.frame - steps.dt));
        let mut neighbors = vec![Neighbors::default(); recording.tracks.len()];
        let wayfinder = wayfinding::of(model, &recording.geometry);
        let mut found = Found::new();
        for frame in recording.frames() {
            let motion = |track: usize| motion_at(&recording.tracks[track], frame.number);
            let place = |track: usize| motion(track).position;
            let grid = (sight.limit > 0).then(|| {
                NeighborGrid::new(
                    frame.tracks.iter().map(|&track| place(track)),
                    sight.range,
                    sight.limit,
                )
            });
            for (own, &track) in frame.tracks.iter().enumerate() {
                let list = &mut neighbors[track];
                if let Some(grid) = &grid {
                    grid.nearest(own, place(track), &mut found);
                    list.tracks
                        .extend(found.iter().map(|&(_, other)| frame.tracks[other] as u32));
                }
                list.ends.push(list.tracks.len());
                let mut others = found.iter().map(|&(_, other)| motion(frame.tracks[other]));
                let journey = Journey {
                    motion: motion(track),
                    goal: recording.tracks[track].goal(),
                    route_seed: None,
                };
                list.goals.extend(
                    wayfinder
                        .as_ref()
                        .map(|wayfinder| wayfinder.target(&journey, &mut others)),
                );
            }
        }
        Self {
            model,
            recording,
            steps,
            sight,
            walls: Walls::new(&recording.geometry),
            first_frame: recording.first_frame(),
            neighbors,
        }
    }

    /// The neighbours of each sample of a track in turn, measured from that sample.
    fn others(&self, track: usize) -> Vec<Other<f32>> {
        let own = &self.recording.tracks[track];
        let Neighbors { tracks, ends, .. } = &self.neighbors[track];

        let mut others = Vec::with_capacity(tracks.len());
        for ((&origin, &end), frame) in own.positions.iter().zip(ends).zip(own.first..) {
            for &other in &tracks[others.len()..end] {
                let other = &self.recording.tracks[other as usize];
                let Motion { position, velocity } = motion_at(other, frame);
                let next = other.positions.get(other.index(frame) + 1);
                others.push(Other {
                    motion: Motion::splat(Motion {
                        position: position - origin,
                        velocity,
                    }),
                    drift: Vec2::splat(
                        next.map_or(velocity, |&next| (next - position) / self.steps.frame),
                    ),
                });
            }
        }
        others
    }
}

/// One track of a replay.
pub struct Walk<'a> {
    replay: &'a Replay<'a>,
    /// The numbers of the recording and of the track.
    pub place: [usize; 2],
    pub track: &'a Track,
    speed: f64,
    around: Surroundings<Singles>,
    found: Found,
    /// The neighbours of all samples, as the model is shown them.
    others: Vec<Other<f32>>,
}

impl<'a> Walk<'a> {
    pub fn new(replays: &'a [Replay<'a>], place: [usize; 2]) -> Self {
        let replay = &replays[place[0]];
        let track = &replay.recording.tracks[place[1]];
        let speed = replay.model.preferred_speed(track.desired_speed());
        Self {
            replay,
            place,
            track,
            speed,
            around: Surroundings::default(),
            found: Found::new(),
            others: replay.others(place[1]),
        }
    }

    pub fn dt(&self) -> f64 {
        self.replay.recording.dt()
    }

    /// The recorded move from sample `k` to the next.
    pub fn stride(&self, k: usize) -> Vec2 {
        self.track.positions[k + 1] - self.track.positions[k]
    }

    /// Applies the model for the frame after sample `k`. Positions are measured from that sample,
    /// which keeps them accurate in 32 bits wherever the scene lies.
    pub fn advance(&mut self, k: usize, members: &mut [Motion<Singles>]) {
        stop_if_cancelled();
        let Replay {
            model,
            steps,
            sight,
            walls,
            first_frame,
            neighbors,
            ..
        } = self.replay;
        let origin = self.track.positions[k];
        let frame = self.track.first + k as i64;
        let Neighbors { ends, goals, .. } = &neighbors[self.place[1]];
        self.around.reset(
            goals.get(k).copied().unwrap_or(self.track.goal()) - origin,
            self.speed,
        );
        (self.around.origin, self.around.time) =
            (origin, (frame - first_frame) as f64 * steps.frame);
        let others = k.checked_sub(1).map_or(0, |before| ends[before])..ends[k];
        self.around.others.extend_from_slice(&self.others[others]);
        self.around
            .set_walls(0..1, walls, origin, sight.wall_range, &mut self.found);
        model.advance_members(members, &self.around, *steps);
    }
}
