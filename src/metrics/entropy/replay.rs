//! One pedestrian at a time under the model, while everyone else follows their recorded path.

use super::SHORTEST_TRACK;
use crate::engine::stop_if_cancelled;
use crate::models::Dynamics;
use crate::models::surroundings::{Motion, Other, Surroundings, motion_at};
use crate::models::{Sight, Steps};
use crate::scene::neighbors::NeighborGrid;
use crate::scene::simd::{Block, Singles};
use crate::scene::walls::{Found, Walls};
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::wayfinding::{self, Journey};

/// A hidden intent puts the goal this many seconds ahead.
const HORIZON: f64 = 100.0;

/// What the model is told of the future.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub enum Hindsight {
    /// Where the track ends, its median speed, and the neighbours' velocities as the dataset has them.
    Full,
    /// Where the track ends, and its median speed.
    Goal,
    None,
}

impl Hindsight {
    /// `None` for someone whose velocity cannot be known yet.
    fn motion(self, track: &Track, frame: i64, dt: f64) -> Option<Motion> {
        let recorded = motion_at(track, frame);
        if self == Self::Full {
            return Some(recorded);
        }
        let before = track.positions[track.index(frame).checked_sub(1)?];
        Some(Motion {
            velocity: (recorded.position - before) / dt,
            ..recorded
        })
    }
}

/// A recording with everyone's neighbours, found once for all members and iterations.
pub struct Replay<'a> {
    model: &'a Dynamics,
    pub recording: &'a Recording,
    hindsight: Hindsight,
    steps: Steps,
    sight: Sight,
    walls: Walls,
    first_frame: i64,
    neighbors: Vec<Neighbors>,
}

/// The neighbours of one track: `tracks` lists them for one sample after another, and those of
/// sample `k` end at `ends[k]`.
#[derive(Clone, Default)]
struct Neighbors {
    tracks: Vec<u32>,
    ends: Vec<usize>,
    /// Where guidance points from each recorded state; empty without guidance.
    goals: Vec<Vec2>,
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Dynamics, recording: &'a Recording, hindsight: Hindsight) -> Self {
        // Members stray a little from the recorded position, and substeps bring pedestrians closer.
        let steps = model.steps(recording.dt());
        let sight = model.sight().widened(0.3 + 4.0 * (steps.frame - steps.dt));
        let mut neighbors = vec![Neighbors::default(); recording.tracks.len()];
        // Guidance starts from the goal.
        let wayfinder =
            wayfinding::of(model, &recording.geometry).filter(|_| hindsight != Hindsight::None);
        let mut found = Found::new();
        for mut frame in recording.frames() {
            let seen = |track: usize| {
                hindsight.motion(&recording.tracks[track], frame.number, recording.dt())
            };
            frame.tracks.retain(|&track| {
                let is_seen = seen(track).is_some();
                if !is_seen {
                    let list = &mut neighbors[track];
                    list.ends.push(0);
                    list.goals.extend(wayfinder.as_ref().map(|_| Vec2::ZERO));
                }
                is_seen
            });
            if frame.tracks.is_empty() {
                continue;
            }
            let motion = |track: usize| seen(track).expect("the others are left out");
            let place = |track: usize| motion(track).position;
            let grid = (sight.limit > 0).then(|| {
                NeighborGrid::new(
                    frame.tracks.iter().map(|&track| place(track)),
                    sight.range,
                    sight.limit,
                )
            });
            for (index, &track) in frame.tracks.iter().enumerate() {
                let list = &mut neighbors[track];
                if let Some(grid) = &grid {
                    grid.nearest(index, place(track), &mut found);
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
            hindsight,
            steps,
            sight,
            walls: Walls::new(&recording.geometry),
            first_frame: recording.first_frame(),
            neighbors,
        }
    }

    /// Whether the filter has to estimate the preferred velocity.
    pub fn has_hidden_intent(&self) -> bool {
        self.hindsight == Hindsight::None && self.model.body.is_some()
    }

    /// The neighbours of each sample of a track in turn, measured from that sample.
    fn others(&self, track: usize) -> Vec<Other<f32>> {
        let subject = &self.recording.tracks[track];
        let Neighbors { tracks, ends, .. } = &self.neighbors[track];

        let mut others = Vec::with_capacity(tracks.len());
        for ((&origin, &end), frame) in subject.positions.iter().zip(ends).zip(subject.first..) {
            for &other in &tracks[others.len()..end] {
                let other = &self.recording.tracks[other as usize];
                let motion = self.hindsight.motion(other, frame, self.steps.frame);
                let Motion { position, velocity } = motion.expect("a neighbour is seen");
                let next = other.positions.get(other.index(frame) + 1);
                let next = next.filter(|_| self.hindsight == Hindsight::Full);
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

/// The numbers of the recording and of the track, for each track that is long enough.
pub fn places(replays: &[Replay]) -> Vec<[usize; 2]> {
    let mut places = Vec::new();
    for (recording, replay) in replays.iter().enumerate() {
        let tracks = replay.recording.tracks.iter().enumerate();
        let long = tracks.filter(|(_, track)| track.len() >= SHORTEST_TRACK);
        places.extend(long.map(|(track, _)| [recording, track]));
    }
    places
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

    pub fn hindsight(&self) -> Hindsight {
        self.replay.hindsight
    }

    pub fn has_hidden_intent(&self) -> bool {
        self.replay.has_hidden_intent()
    }

    /// The recorded move from sample `k` to the next.
    pub fn stride(&self, k: usize) -> Vec2 {
        self.track.positions[k + 1] - self.track.positions[k]
    }

    /// Applies the model for the frame after sample `k`. Positions are measured from that sample,
    /// which keeps them accurate in 32 bits wherever the scene lies.
    pub fn advance(&mut self, k: usize, members: &mut [Motion<Singles>]) {
        self.surround(k);
        self.step(members);
    }

    /// Applies the model for one frame, in the surroundings as they are.
    pub fn step(&self, members: &mut [Motion<Singles>]) {
        let Replay { model, steps, .. } = self.replay;
        model.advance_members(members, &self.around, *steps);
    }

    /// Sets the surroundings to those of sample `k`.
    pub fn surround(&mut self, k: usize) {
        stop_if_cancelled();
        let Replay {
            steps,
            sight,
            walls,
            first_frame,
            neighbors,
            ..
        } = self.replay;
        let origin = self.track.positions[k];
        let frame = self.track.first + k as i64;
        let goals = &neighbors[self.place[1]].goals;
        self.around.reset(
            goals.get(k).copied().unwrap_or(self.track.goal()) - origin,
            self.speed,
        );
        (self.around.origin, self.around.time) =
            (origin, (frame - first_frame) as f64 * steps.frame);
        let others = self.others_of(k);
        self.around.others.extend_from_slice(&self.others[others]);
        self.around
            .set_walls(0..1, walls, origin, sight.wall_range, &mut self.found);
    }

    fn others_of(&self, k: usize) -> std::ops::Range<usize> {
        let ends = &self.replay.neighbors[self.place[1]].ends;
        k.checked_sub(1).map_or(0, |before| ends[before])..ends[k]
    }

    pub fn has_neighbors(&self) -> bool {
        !self.around.others.is_empty()
    }

    /// Replaces the goal and the desired speed, so that each lane has its own preferred velocity.
    pub fn prefer(&mut self, positions: &Vec2<Singles>, preferred: &Vec2<Singles>) {
        let model = self.replay.model;
        let horizon = model
            .body
            .as_ref()
            .map_or(HORIZON, |body| body.arrival_time.max(HORIZON));
        for lane in 0..Singles::LANES {
            let velocity = preferred.get(lane);
            self.around
                .goal
                .set(lane, positions.get(lane) + velocity * horizon);
            self.around
                .speed
                .set(lane, model.preferred_speed(velocity.length()));
        }
    }

    /// Shows the neighbours of sample `k` as if their last two positions were off by `error`. It is
    /// turned for each neighbour, position and sample, so that errors are uncorrelated on average.
    pub fn displace_neighbors(&mut self, k: usize, mut error: Vec2) {
        const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
        let (sine, cosine) = libm::sincos(GOLDEN_ANGLE * k as f64);
        let recorded = &self.others[self.others_of(k)];
        let dt = self.dt();
        for (rank, (shown, recorded)) in self.around.others.iter_mut().zip(recorded).enumerate() {
            let earlier = error.left()
                * if (k + rank).is_multiple_of(2) {
                    1.0
                } else {
                    -1.0
                };
            let Motion { position, velocity } = recorded.motion.get(0);
            shown.motion = Motion::splat(Motion {
                position: position + error,
                velocity: velocity + (error - earlier) / dt,
            });
            shown.drift = shown.motion.velocity;
            error = error * cosine + error.left() * sine;
        }
    }
}
