//! Re-enacts a recording with a model: pedestrians come and go when the recorded ones do.

use super::noise::NoiseConfig;
use super::stepper::{Pedestrian, Stepper};
use crate::models::Dynamics;
use crate::models::surroundings::motion_at;
use crate::scene::{Intent, Recording, Track};

/// Lets `model` move everyone from their first recorded state towards their last recorded
/// position, without ever correcting them. The result has the same tracks and frames. The `seed`
/// matters only to a model with something random in it.
pub fn simulate(model: &Dynamics, recording: &Recording, seed: u64) -> Recording {
    simulate_recording(
        model,
        recording,
        Start::Simulated(NoiseConfig {
            seed,
            ..NoiseConfig::default()
        }),
    )
}

/// What each frame's step starts from.
#[derive(Clone, Copy)]
pub enum Start {
    /// The previous step's result.
    Simulated(NoiseConfig),
    /// The recorded state. Nothing is random then.
    Recorded,
}

pub fn simulate_recording(model: &Dynamics, recording: &Recording, start: Start) -> Recording {
    let mut stepper = Stepper::new(model, &recording.geometry, recording.dt()).with_fixed_speeds();
    let first = recording.first_frame();
    let noise_config = if let Start::Simulated(noise_config) = start {
        Some(noise_config)
    } else {
        None
    };
    let mut process_noise =
        noise_config.and_then(|noise_config| noise_config.process_noise(model, recording.dt()));
    let begin = |(number, track): (usize, &Track)| {
        let recorded_speed = track.desired_speed();
        let intent = Intent {
            goal: track.goal(),
            speed: noise_config.map_or(model.preferred_speed(recorded_speed), |noise| {
                noise.desired_speed(model, recorded_speed, 0.0, number)
            }),
            left_after: None,
        };
        Track {
            intent: Some(intent),
            ..track.beginning()
        }
    };
    let mut simulated: Vec<Track> = recording.tracks.iter().enumerate().map(begin).collect();

    for frame in recording.frames() {
        let source = if noise_config.is_some() {
            &simulated
        } else {
            &recording.tracks
        };
        let pedestrian = |&track: &usize| Pedestrian {
            motion: motion_at(&source[track], frame.number),
            goal: simulated[track].goal(),
            speed: simulated[track].desired_speed(),
            route_seed: noise_config.and_then(|noise_config| noise_config.route_seed(model, track)),
        };
        let mut crowd: Vec<Pedestrian> = frame.tracks.iter().map(pedestrian).collect();
        stepper.advance(&mut crowd, frame.number - first);
        process_noise
            .iter_mut()
            .for_each(|process_noise| stepper.add_noise(&mut crowd, process_noise, recording.dt()));
        for (&track, pedestrian) in frame.tracks.iter().zip(&crowd) {
            if frame.number < recording.tracks[track].last() {
                simulated[track].push(pedestrian.motion.position, pedestrian.motion.velocity);
            }
        }
    }
    recording.with_tracks(simulated)
}
