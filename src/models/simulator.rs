//! Re-enacts a recording with a model: walkers come and go when the recorded ones do.

use super::Dynamics;
use super::crowd::{Stepper, Walker};
use super::surroundings::Motion;
use crate::scene::random::Stream;
use crate::scene::walls::Walls;
use crate::scene::{Recording, Track, Vec2};

/// Lets `model` move everyone from their first recorded state towards their last recorded
/// position, without ever correcting them. The result has the same tracks and frames.
pub fn simulate(model: &Dynamics, recording: &Recording) -> Recording {
    reenact(model, recording, Start::Simulated(None))
}

/// What each frame's step starts from.
pub enum Start<'a> {
    /// The previous step's result, perhaps jolted.
    Simulated(Option<&'a mut Jolts>),
    /// The recorded state.
    Recorded,
}

pub fn reenact(model: &Dynamics, recording: &Recording, mut start: Start) -> Recording {
    let walls = Walls::new(&recording.geometry);
    let stepper = Stepper::new(model, &walls, recording.dt());
    let speeds: Vec<f64> = recording.tracks.iter().map(Track::usual_speed).collect();
    let mut simulated: Vec<Track> = recording.tracks.iter().map(Track::beginning).collect();

    for frame in recording.frames() {
        let source = if matches!(start, Start::Recorded) { &recording.tracks } else { &simulated };
        let walker = |&track: &usize| Walker {
            motion: motion_at(&source[track], frame.number),
            goal: recording.tracks[track].goal(),
            speed: speeds[track],
        };
        let mut crowd: Vec<Walker> = frame.tracks.iter().map(walker).collect();
        stepper.advance(&mut crowd);
        if let Start::Simulated(Some(jolts)) = &mut start {
            jolts.apply(&mut crowd, recording.dt());
        }
        for (&track, walker) in frame.tracks.iter().zip(&crowd) {
            if frame.number < recording.tracks[track].last() {
                simulated[track].push(walker.motion.position, walker.motion.velocity);
            }
        }
    }
    recording.with_tracks(simulated)
}

pub fn motion_at(track: &Track, frame: i64) -> Motion {
    let index = track.index(frame);
    Motion { position: track.positions[index], velocity: track.velocities[index] }
}

/// Random errors in the velocity after every frame, of the very kind that entropy measures.
pub struct Jolts {
    /// The columns of the covariance's Cholesky factor.
    factor: [Vec2; 2],
    stream: Stream,
}

impl Jolts {
    /// `covariance` is (xx, xy, yy) in m²/s², and positive semi-definite.
    pub fn new([xx, xy, yy]: [f64; 3], stream: Stream) -> Self {
        let shear = if xx > 0.0 { xy / xx.sqrt() } else { 0.0 };
        Self { factor: [Vec2::new(xx.sqrt(), shear), Vec2::new(0.0, (yy - shear * shear).max(0.0).sqrt())], stream }
    }

    pub fn apply(&mut self, crowd: &mut [Walker], dt: f64) {
        for walker in crowd {
            let draw = self.stream.normal();
            let jolt = self.factor[0] * draw.x + self.factor[1] * draw.y;
            walker.motion.velocity += jolt;
            walker.motion.position += jolt * dt;
        }
    }
}
