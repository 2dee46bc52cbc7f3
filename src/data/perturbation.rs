//! Deliberate changes to a dataset, for studying how robust a result is.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::scene::Recording;
use crate::scene::random::Stream;

/// Deliberate changes to the positions, made before velocities are estimated.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Perturbation {
    /// Seeded noise added to each coordinate, in metres: the standard deviation of normal noise,
    /// or the half-width of uniform noise.
    #[schemars(range(min = 0, max = 100))]
    pub noise: f64,
    /// The distribution of that noise.
    pub noise_kind: NoiseKind,
    /// Negate y, in the tracks and the walls alike.
    pub mirror: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum NoiseKind {
    #[default]
    Normal,
    Uniform,
}

pub fn perturb(recordings: &mut [Recording], settings: &Perturbation, seed: u64) {
    for (number, recording) in recordings.iter_mut().enumerate() {
        for (index, track) in recording.tracks.iter_mut().enumerate() {
            let mut stream = Stream::new(seed, "added noise", &[number, index]);
            for position in &mut track.positions {
                *position += match settings.noise_kind {
                    NoiseKind::Normal => stream.normal(),
                    NoiseKind::Uniform => stream.in_square(),
                } * settings.noise;
                if settings.mirror {
                    position.y = -position.y;
                }
            }
            if let Some(intent) = track.intent.as_mut().filter(|_| settings.mirror) {
                intent.goal.y = -intent.goal.y;
            }
        }
        if settings.mirror {
            recording.geometry.points_mut().for_each(|[_, y]| *y = -*y);
        }
    }
}
