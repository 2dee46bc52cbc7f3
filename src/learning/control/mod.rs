//! Makes a residual's forecast one that pedestrians could walk.

mod predictive;
#[cfg(test)]
mod tests;

pub use self::predictive::Controller;
use super::kinds::residual::Residual;
use crate::scene::Vec2;

/// A pedestrian's last two observed positions.
pub type LastStep = [Vec2; 2];

/// Follows `path` as closely as the limits allow. It matches the path's steps and makes up for half
/// of its lag in each, because making up for all at once would overshoot at the acceleration's
/// limit.
pub fn follow_stepwise(path: &mut [Vec2], [before, last]: LastStep, dt: f64, limits: &Residual) {
    let mut at = last;
    let mut meant = last;
    let mut velocity = ((last - before) / dt).capped(limits.max_speed);
    for point in path {
        let wanted = (*point - meant + (meant - at) * 0.5) / dt;
        velocity = (velocity + (wanted - velocity).capped(limits.max_acceleration * dt))
            .capped(limits.max_speed);
        (meant, at) = (*point, at + velocity * dt);
        *point = at;
    }
}
