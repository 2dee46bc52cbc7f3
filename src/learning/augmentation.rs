//! Random changes to the training windows, which teach a network to cope with other scenes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::scene::Vec2;
use crate::scene::random::Stream;

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub struct Augmentation {
    /// Half of the training windows get noise on their observed positions, with a standard
    /// deviation of up to this, in metres. It teaches the network to cope with rougher tracking.
    #[serde(default)]
    #[schemars(range(min = 0, max = 10))]
    pub jitter: f64,
    /// Each training window is enlarged or shrunk by a random factor of up to this. It teaches the
    /// network other walking speeds. Unset: 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10))]
    pub scaling: Option<f64>,
    /// Half of the training windows are mirrored, so that the network learns no preferred side.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub mirror: bool,
}

/// What is done to one window.
#[derive(Clone, Copy)]
pub struct Distortion {
    /// The standard deviation of the noise, in metres.
    pub noise: f64,
    factors: Vec2,
}

impl Augmentation {
    pub const NONE: Self = Self {
        jitter: 0.0,
        scaling: None,
        mirror: false,
    };

    /// Draws the distortion of one window. An augmentation that is off consumes no random numbers.
    pub fn draw(&self, stream: &mut Stream) -> Distortion {
        let mut signed = || 2.0 * stream.uniform() - 1.0;
        let noise = if self.jitter > 0.0 {
            self.jitter * signed().max(0.0)
        } else {
            0.0
        };
        let factor = self.scaling.map_or(1.0, |most| libm::pow(most, signed()));
        let side = if self.mirror { signed().signum() } else { 1.0 };
        Distortion {
            noise,
            factors: Vec2::new(factor, side * factor),
        }
    }
}

impl Distortion {
    /// `at`, scaled and mirrored.
    pub fn of(&self, at: Vec2) -> Vec2 {
        Vec2::new(at.x * self.factors.x, at.y * self.factors.y)
    }
}
