//! Finds where a residual of three numbers vanishes: Broyden's method within a trust radius.
//!
//! The residual is taken to point roughly towards its zero, as the move of a fixed-point iteration
//! does. It may be rough at small scales.

use nalgebra::{Matrix3, Vector3};

const LONGEST_STEP: f64 = 2.5;

/// How many of the latest iterations show whether the search is circling.
const RECENT: usize = 5;

pub struct Broyden {
    /// Each point tried, with its residual.
    history: Vec<(Vector3<f64>, Vector3<f64>)>,
    /// Maps a residual to a step.
    inverse_jacobian: Matrix3<f64>,
    radius: f64,
}

impl Broyden {
    /// Without an `inverse_jacobian`, the first step is the residual itself.
    pub fn new(inverse_jacobian: Option<Matrix3<f64>>) -> Self {
        Self {
            history: Vec::new(),
            inverse_jacobian: inverse_jacobian.unwrap_or_else(Matrix3::identity),
            radius: LONGEST_STEP,
        }
    }

    pub fn step(&mut self, at: Vector3<f64>, residual: Vector3<f64>) -> Vector3<f64> {
        if let Some(&(before, earlier)) = self.history.last() {
            let moved = at - before;
            let fall = earlier - residual;
            let expected = self.inverse_jacobian * fall;
            let agreement = moved.dot(&expected);
            if agreement > 0.01 * moved.norm_squared() {
                self.inverse_jacobian +=
                    (moved - expected) * (moved.transpose() * self.inverse_jacobian) / agreement;
            } else {
                // The residual is not falling, so the zero is still far: take longer strides.
                self.inverse_jacobian = Matrix3::identity()
                    * (2.0 * moved.norm() / earlier.norm().max(1e-300)).clamp(1.0, 1e3);
            }
            let overshot = residual.dot(&moved) < 0.0 && residual.norm() > 0.5 * earlier.norm();
            self.radius = if overshot {
                0.5 * moved.norm()
            } else {
                (1.5 * self.radius).min(LONGEST_STEP)
            };
        }
        self.history.push((at, residual));
        let step = self.inverse_jacobian * residual;
        if step.dot(&residual) <= 0.1 * step.norm() * residual.norm() {
            self.inverse_jacobian = Matrix3::identity();
        }
        (self.inverse_jacobian * residual).cap_magnitude(self.radius)
    }

    /// If the latest points all lie within `distance` and their residuals cancel as closely: the
    /// mean of where they point.
    pub fn circles_within(&self, distance: f64) -> Option<Vector3<f64>> {
        target(self.history.last_chunk::<RECENT>()?, distance)
    }

    /// Like [`Self::circles_within`] for the last two points, if they show the residual to be
    /// rough: it has turned without falling much, or changed by more than a smooth one could. Such
    /// a jump, if it is under four times `distance`, is as closely as the zero can be found.
    pub fn stalls_within(&self, distance: f64) -> Option<Vector3<f64>> {
        let recent @ [(before, earlier), (at, later)] = self.history.last_chunk()?;
        let roughness = (later - earlier).norm();

        let has_turned = later.norm() > 0.25 * earlier.norm()
            && later.dot(earlier) < 0.8 * later.norm() * earlier.norm();
        let has_jumped = (1.3 * (at - before).norm()..4.0 * distance).contains(&roughness);
        match (has_jumped, has_turned) {
            (true, _) => target(recent, distance.max(roughness)),
            (false, true) => target(recent, distance),
            (false, false) => None,
        }
    }
}

fn target(recent: &[(Vector3<f64>, Vector3<f64>)], distance: f64) -> Option<Vector3<f64>> {
    let count = recent.len() as f64;
    let center = recent.iter().map(|(at, _)| at).sum::<Vector3<f64>>() / count;
    let drift = recent
        .iter()
        .map(|(_, residual)| residual)
        .sum::<Vector3<f64>>()
        / count;
    let close = recent.iter().all(|(at, _)| (at - center).norm() < distance);
    (close && drift.norm() < distance).then(|| center + drift)
}
