use proptest::prelude::*;

use super::*;
use crate::scene::paths::approaches;
use crate::scene::walls::Walls;
use crate::scene::{Disc, Geometry};

const DT: f64 = 0.4;

fn steered(
    mut sample: Vec<Vec2>,
    starts: &[LastStep],
    limits: &Residual,
    geometry: &Geometry,
) -> Vec<Vec2> {
    Controller::new(limits, sample.len() / starts.len(), DT).steer(
        &mut sample,
        starts,
        &Walls::new(geometry),
    );
    sample
}

/// Twelve steps at constant velocity, and the step before them.
fn straight(from: Vec2, velocity: Vec2) -> (LastStep, Vec<Vec2>) {
    let at = |step: i32| from + velocity * (DT * f64::from(step));
    ([at(-1), from], (1..=12).map(at).collect())
}

fn keeps_limits(start: LastStep, path: &[Vec2], limits: &Residual) -> bool {
    [&start[..], path]
        .concat()
        .array_windows()
        .all(|&[a, b, c]| {
            (c - b).length() / DT <= limits.max_speed + 1e-9
                && (c - b - (b - a)).length() / (DT * DT) <= limits.max_acceleration + 1e-9
        })
}

fn cost(start: LastStep, path: &[Vec2], forecast: &[Vec2], limits: &Residual) -> f64 {
    let errors = path
        .iter()
        .zip(forecast)
        .map(|(&actual, &meant)| (actual - meant).length_squared());
    let whole = [&start[..], path].concat();
    let accelerations = Vec::from_iter(
        whole
            .array_windows()
            .map(|&[a, b, c]| (c - b - (b - a)) / (DT * DT)),
    );
    let changes = accelerations
        .array_windows()
        .map(|&[a, b]| (b - a).length_squared());
    errors.sum::<f64>() + limits.smoothing() * changes.sum::<f64>()
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_path_is_held_to_the_limits_and_one_within_them_is_kept(
        points in prop::collection::vec([-3.0..3.0f64, -3.0..3.0], 1..14),
        max_speed in 1.0..4.0f64,
        max_acceleration in 0.1..5.0f64,
    ) {
        let limits = Residual { max_speed, max_acceleration, ..Residual::default() };
        let start = [Vec2::new(-0.3, 0.1), Vec2::ZERO];
        let mut path: Vec<Vec2> = points.into_iter().map(Vec2::from).collect();
        prop_assert!(keeps_limits(start, &steered(path.clone(), &[start], &limits, &Geometry::default()), &limits));
        follow_stepwise(&mut path, start, DT, &limits);
        prop_assert!(keeps_limits(start, &path, &limits));
        let mut again = path.clone();
        follow_stepwise(&mut again, start, DT, &limits);
        prop_assert!(again.iter().zip(&path).all(|(&again, &first)| (again - first).length() < 1e-9));
    }

    /// The paths within the limits are a convex set, so this holds of the optimum and of no other.
    #[test]
    fn no_move_towards_another_path_within_the_limits_lowers_the_cost(
        noise in prop::collection::vec([-0.3..0.3f64, -0.3..0.3], 24),
        smoothing in 0.0..0.1f64,
    ) {
        let limits = Residual { smoothing: Some(smoothing), max_speed: 1.5, ..Residual::default() };
        let (start, line) = straight(Vec2::ZERO, Vec2::new(1.3, 0.0));
        let shaken = |noise: &[[f64; 2]]| Vec::from_iter(line.iter().zip(noise).map(|(&at, &by)| at + by.into()));
        let forecast = shaken(&noise[..12]);
        let best = steered(forecast.clone(), &[start], &limits, &Geometry::default());
        for mut other in [forecast.clone(), shaken(&noise[12..])] {
            follow_stepwise(&mut other, start, DT, &limits);
            let between = Vec::from_iter(best.iter().zip(&other).map(|(&best, &other)| best.lerp(other, 0.05)));
            prop_assert!(cost(start, &best, &forecast, &limits) < cost(start, &between, &forecast, &limits) + 1e-4);
        }
    }

    #[test]
    fn pedestrians_who_would_meet_in_one_point_pass_each_other(count in 2..7usize, miss in 0.0..0.1f64, time in 1.0..4.0f64) {
        let limits = Residual::default();
        let walker = |number: usize| {
            let (y, x) = libm::sincos(std::f64::consts::TAU * number as f64 / count as f64);
            straight(Vec2::new(x, y) * -time + Vec2::new(0.0, miss * number as f64), Vec2::new(x, y))
        };
        let (starts, paths): (Vec<_>, Vec<_>) = (0..count).map(walker).unzip();
        let sample = steered(paths.concat(), &starts, &limits, &Geometry::default());
        prop_assert!(approaches(&Vec::from_iter(sample.chunks(12)), 0.2).is_empty());
        for ((path, &start), meant) in sample.chunks(12).zip(&starts).zip(&paths) {
            prop_assert!(keeps_limits(start, path, &limits));
            prop_assert!(path.iter().zip(meant).all(|(&actual, &meant)| (actual - meant).length() < 0.6));
        }
    }
}

#[test]
fn control_turns_ahead_of_a_corner_where_the_stepwise_limit_overshoots_it() {
    let limits = Residual {
        max_acceleration: 1.0,
        ..Residual::default()
    };
    let (start, mut forecast) = straight(Vec2::ZERO, Vec2::new(1.3, 0.0));
    for step in 6..12 {
        forecast[step] = forecast[step - 1] + Vec2::new(0.0, 1.3 * DT);
    }
    let controlled = steered(forecast.clone(), &[start], &limits, &Geometry::default());
    let mut stepwise = forecast.clone();
    follow_stepwise(&mut stepwise, start, DT, &limits);
    assert!(
        cost(start, &controlled, &forecast, &limits)
            < 0.1 * cost(start, &stepwise, &forecast, &limits)
    );
}

#[test]
fn a_path_brakes_before_a_wall_and_goes_round_a_pillar() {
    let limits = Residual::default();
    let (start, forecast) = straight(Vec2::ZERO, Vec2::new(1.3, 0.0));
    let wall = Geometry {
        walls: vec![vec![[3.0, -9.0], [3.0, 9.0]]],
        ..Geometry::default()
    };
    let path = steered(forecast.clone(), &[start], &limits, &wall);
    assert!(
        path.iter().all(|at| at.x <= 2.9 + 1e-9) && path[11].x > 2.8,
        "{path:?}"
    );
    assert!(keeps_limits(start, &path, &limits));

    let pillar = Geometry {
        discs: vec![Disc {
            center: [3.0, 0.1],
            radius: 0.3,
        }],
        ..Geometry::default()
    };
    let path = steered(forecast.clone(), &[start], &limits, &pillar);
    let standing = [Vec2::new(3.0, 0.1); 12];
    assert!(approaches(&[&path, &standing], 0.399).is_empty());
    assert!((path[11] - forecast[11]).length() < 0.05, "{path:?}");
}
