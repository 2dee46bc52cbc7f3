//! What is random in a simulation: process noise on the velocities, desired speeds, and choices of
//! route.

use super::wayfinding::RouteSeed;
use crate::models::Dynamics;
use crate::scene::Vec2;
use crate::scene::random::Stream;

/// The randomness of one trial or recording.
#[derive(Clone, Copy, Default)]
pub struct NoiseConfig {
    pub seed: u64,
    /// The number of the trial or the recording.
    pub number: usize,
    /// The covariance (xx, xy, yy) of an error added to each velocity after each frame, in m²/s².
    /// It is of the very kind that entropy measures.
    pub covariance: Option<[f64; 3]>,
    /// Whether entry positions are jittered; see [`Self::shake`].
    pub is_shaken: bool,
}

pub struct ProcessNoise {
    /// The columns of the covariance's Cholesky factor.
    factor: [Vec2; 2],
    stream: Stream,
}

impl NoiseConfig {
    /// The noise from `covariance` plus the model's fluctuation, for frames of `dt` seconds. `None`
    /// if both are zero.
    pub fn process_noise(&self, model: &Dynamics, dt: f64) -> Option<ProcessNoise> {
        let fluctuation_variance = model.fluctuation * model.fluctuation * dt;
        let [xx, xy, yy] = self.covariance.unwrap_or_default();
        let xx = xx + fluctuation_variance;
        let yy = yy + fluctuation_variance;
        let shear = if xx > 0.0 { xy / xx.sqrt() } else { 0.0 };
        let factor = [
            Vec2::new(xx.sqrt(), shear),
            Vec2::new(0.0, (yy - shear * shear).max(0.0).sqrt()),
        ];
        (xx + yy > 0.0).then(|| ProcessNoise {
            factor,
            stream: Stream::new(self.seed, "jolts", &[self.number]),
        })
    }

    /// Draws a desired speed in m/s. `mean` and `spread` apply unless the model sets them. The
    /// normal distribution is truncated symmetrically, at three standard deviations or where the
    /// speed would fall below a fifth of the mean.
    pub fn desired_speed(
        &self,
        model: &Dynamics,
        mean: f64,
        spread: f64,
        pedestrian: usize,
    ) -> f64 {
        let mean = model.preferred_speed(mean);
        let spread = model.speed_spread().unwrap_or(spread);
        if spread == 0.0 {
            return mean;
        }
        let limit = (3.0 * spread).min(0.8 * mean);
        let mut stream = Stream::new(self.seed, "desired speed", &[self.number, pedestrian]);
        let mut draws = (0..100).map(|_| spread * stream.normal().x);
        mean + draws.find(|draw| draw.abs() <= limit).unwrap_or(0.0)
    }

    /// A random offset of up to 2 cm along each axis for an entry position. A jam is chaotic, so
    /// this is enough to show how much the results of a deterministic model scatter.
    pub fn shake(&self, pedestrian: usize) -> Option<Vec2> {
        const SHAKE: f64 = 0.02;
        self.is_shaken.then(|| {
            Stream::new(self.seed, "shake", &[self.number, pedestrian]).in_square() * SHAKE
        })
    }

    pub fn route_seed(&self, model: &Dynamics, pedestrian: usize) -> Option<RouteSeed> {
        model
            .chooses_at_random()
            .then_some((self.seed, [self.number, pedestrian]))
    }
}

impl ProcessNoise {
    pub fn next(&mut self) -> Vec2 {
        let draw = self.stream.normal();
        self.factor[0] * draw.x + self.factor[1] * draw.y
    }
}
