//! The smoothers against exact values, known covariances and symmetry.

use super::errors::Errors;
use super::{Entropy, Method, entropy, smooth};
use crate::metrics::Summary;
use crate::models::{ConstantVelocity, Dynamics, Orca, PowerLaw, SocialForce, Steering};
use crate::scene::random::Stream;
use crate::scene::{Geometry, Recording, Track, Vec2};
use crate::simulation::noise::NoiseConfig;
use crate::simulation::scenario::{AgentSpec, Schedule, Trial};

pub(super) fn settings(method: Method, sensor_noise: f64) -> Entropy {
    Entropy {
        method,
        sensor_noise,
        ..Entropy::default()
    }
}

pub(super) fn value(summary: &Summary, quantity: &str) -> f64 {
    summary.get(quantity).unwrap().value
}

pub(super) fn constant() -> Dynamics {
    ConstantVelocity::default().into()
}

/// Gives the tracks backward differences as velocities, which is what a model's state holds.
pub(super) fn with_positions(
    recording: &Recording,
    mut change: impl FnMut(Vec2) -> Vec2,
) -> Recording {
    let mut changed = recording.clone();
    for track in &mut changed.tracks {
        track.intent = None;
        track
            .positions
            .iter_mut()
            .for_each(|position| *position = change(*position));
        let difference =
            |k: usize| (track.positions[k.max(1)] - track.positions[k.max(1) - 1]) / recording.dt();
        track.velocities = (0..track.len()).map(difference).collect();
    }
    changed
}

pub(super) fn swap(change: impl FnMut(Vec2) -> Vec2) -> [Recording; 1] {
    let text = include_str!("../../../experiments/data/swap.csv");
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let track = |x: usize| {
        Track::new(
            x.to_string(),
            0,
            rows.iter()
                .map(|row| (Vec2::new(row[x], row[x + 1]), Vec2::ZERO)),
        )
    };
    [with_positions(
        &Recording::new(1.0 / 3.0, vec![track(1), track(3)], Geometry::default()),
        change,
    )]
}

/// Two files of pedestrians in counterflow, jolted with covariance `truth` and measured with noise.
pub(super) fn counterflow(
    model: &Dynamics,
    truth: [f64; 3],
    sensor_noise: f64,
    pedestrians: usize,
    seed: u64,
) -> [Recording; 1] {
    let agent_spec = |pedestrian: usize| {
        let way = if pedestrian.is_multiple_of(2) {
            1.0
        } else {
            -1.0
        };
        let lane = pedestrian as f64 * 1.5;
        let start = Vec2::new(-10.0 * way, lane);
        let goal = Vec2::new(12.0 * way, lane);
        AgentSpec {
            start,
            velocity: Vec2::new(1.3 * way, 0.0),
            goal,
            speed: 1.3,
        }
    };
    let trial = Trial {
        number: 0,
        agents: (0..pedestrians).map(agent_spec).collect(),
        geometry: Geometry::default(),
    };
    let schedule = Schedule {
        dt: 0.4,
        steps: 40,
        record_every: 1,
        goal_radius: None,
    };
    let simulated = trial.run(
        model,
        schedule,
        NoiseConfig {
            seed,
            number: 0,
            covariance: Some(truth),
            is_shaken: false,
        },
    );
    let mut sensor = Stream::new(seed, "sensor", &[]);
    [with_positions(&simulated, |position| {
        position + sensor.normal() * sensor_noise
    })]
}

/// The values are those of `tests/oracles/kalman.py`, which maximises the exact likelihood.
#[test]
fn constant_velocity_gives_the_exact_values_from_any_start() {
    for (sensor_noise, exact, nll, xx) in [
        (0.02, -2.8908, -3.6805, 0.015927),
        (0.05, -2.7318, -2.7293, 0.019575),
    ] {
        for initial_variance in [1e-7, 1e-4, 0.05, 100.0] {
            for (method, tolerance) in [(Method::Unscented, 0.002), (Method::Ensemble, 0.08)] {
                let settings = Entropy {
                    initial_variance,
                    ..settings(method, sensor_noise)
                };
                let summary = entropy(&constant(), &swap(|p| p), &settings, 1).unwrap();
                let case = format!(
                    "{method:?} from {initial_variance}: {:?}",
                    summary.get("entropy").unwrap().value
                );
                assert!(
                    (value(&summary, "entropy") - exact).abs() < tolerance,
                    "{case}"
                );
                assert!((value(&summary, "nll") - nll).abs() < 0.005, "{case}");
                assert!(
                    (value(&summary, "a_xx") / xx - 1.0).abs() < tolerance,
                    "{case}"
                );
                assert_eq!(value(&summary, "converged"), 1.0, "{case}");
            }
        }
    }
}

#[test]
fn a_known_covariance_is_recovered() {
    let truth = [0.04, 0.01, 0.02];
    let mut orca = Orca::default();
    let mut social = SocialForce::default();
    let mut power = PowerLaw::default();
    for body in [&mut orca.body, &mut social.body, &mut power.body] {
        body.preferred_speed = Some(1.3);
    }
    for model in [orca.into(), social.into(), Dynamics::from(power)] {
        let recordings = counterflow(&model, truth, 0.02, 60, 3);
        for method in [Method::Ensemble, Method::Unscented] {
            let summary = entropy(
                &model,
                &recordings,
                &Entropy {
                    members: 128,
                    ..settings(method, 0.02)
                },
                1,
            )
            .unwrap();
            let found = ["a_xx", "a_xy", "a_yy"].map(|quantity| value(&summary, quantity));
            for (found, truth) in found.into_iter().zip(truth) {
                assert!(
                    (found - truth).abs() < 0.001 + 0.1 * truth,
                    "{} {method:?}: {found} for {truth}",
                    model.kind
                );
            }
        }
    }
}

#[test]
fn turning_shifting_or_mirroring_a_scene_leaves_the_score_alone() {
    let changes: [fn(Vec2) -> Vec2; 3] = [
        |p| p * 0.6 + p.left() * 0.8,
        |p| p + Vec2::new(500_000.0, 5_000_000.0),
        |p| Vec2::new(p.x, -p.y),
    ];
    let models = [
        Orca::default().into(),
        SocialForce::default().into(),
        PowerLaw::default().into(),
        Dynamics::from(Steering::default()),
    ];
    for model in models {
        for (method, tolerance) in [(Method::Unscented, 1e-4), (Method::Ensemble, 0.01)] {
            // The power law's force jumps at a grazing collision, and that magnifies rounding.
            let tolerance = if model.kind == "power-law" {
                0.05
            } else {
                tolerance
            };
            let score = |change| {
                value(
                    &entropy(&model, &swap(change), &settings(method, 0.02), 1).unwrap(),
                    "entropy",
                )
            };
            let plain = score((|p| p) as fn(Vec2) -> Vec2);
            for change in changes {
                assert!(
                    (score(change) - plain).abs() < tolerance,
                    "{} {method:?}: {} {plain}",
                    model.kind,
                    score(change)
                );
            }
        }
    }
}

#[test]
fn intervals_cover_the_truth_and_gaussian_errors_pass_the_test() {
    let truth = super::gaussian_entropy(&[0.01, 0.0, 0.0, 0.01]);
    let mut covered = 0;
    let mut rejected = 0;
    for seed in 0..60 {
        let recordings = counterflow(&constant(), [0.01, 0.0, 0.01], 0.05, 30, seed);
        let summary = entropy(
            &constant(),
            &recordings,
            &settings(Method::Unscented, 0.05),
            seed,
        )
        .unwrap();
        let [low, high] = summary.get("entropy").unwrap().interval.unwrap();
        covered += usize::from(low < truth && truth < high);
        rejected += usize::from(value(&summary, "ks_p") < 0.01);
    }
    assert!((51..60).contains(&covered), "{covered} of 60");
    assert!(rejected <= 4, "{rejected} of 60");
}

#[test]
fn a_flawless_model_ends_on_the_floor_and_says_so() {
    let recordings = counterflow(&constant(), [0.0; 3], 0.0, 4, 1);
    for method in [Method::Ensemble, Method::Unscented] {
        let summary = entropy(&constant(), &recordings, &settings(method, 0.05), 1).unwrap();
        assert_eq!(value(&summary, "converged"), 0.0, "{method:?}");
        assert!(
            summary.is_finite()
                && summary
                    .warnings
                    .iter()
                    .any(|warning| warning.contains("did not converge"))
        );
    }
}

/// The values are those of `tests/oracles/kalman.py`, which runs the same EM with exact moments.
#[test]
fn the_joint_form_follows_exact_em_and_admits_that_it_does_not_converge() {
    for (max_iterations, exact) in [(1, -1.8051), (30, -7.9741)] {
        let settings = Entropy {
            max_iterations,
            members: 4000,
            ..settings(Method::Joint, 0.05)
        };
        let summary = entropy(&constant(), &swap(|p| p), &settings, 1).unwrap();
        assert!(
            (value(&summary, "entropy") - exact).abs() < 0.1,
            "{}",
            value(&summary, "entropy")
        );
        assert_eq!(value(&summary, "converged"), 0.0);
    }
    let settings = Entropy {
        floor: 0.001,
        members: 256,
        ..settings(Method::Joint, 0.05)
    };
    let Errors { fit: Some(fit), .. } =
        smooth(&constant(), &swap(|p| p), &settings.smoothing(), 1, 0).unwrap()
    else {
        panic!()
    };
    assert_eq!(fit.ending, super::errors::Ending::OnFloor);
    let least = nalgebra::Matrix4::from_column_slice(&fit.covariance)
        .symmetric_eigenvalues()
        .min();
    assert!((least - 0.001).abs() < 1e-9);
}

#[test]
fn the_uncorrected_filter_spreads_as_a_random_walk() {
    let standing = Track::new("a", 0, [(Vec2::ZERO, Vec2::ZERO); 3]);
    let recordings = [Recording::new(1.0, vec![standing], Geometry::default())];
    let settings = Entropy {
        correct: false,
        process_noise: 0.2,
        members: 20_000,
        ..settings(Method::Filter, 0.05)
    };
    // Over the two steps, position has the variances 0.04 and 0.09, and velocity 0.01 and 0.02.
    let expected =
        2.0 * libm::log(std::f64::consts::TAU * std::f64::consts::E) + libm::log(0.065 * 0.015);
    let found = value(
        &entropy(&constant(), &recordings, &settings, 1).unwrap(),
        "entropy",
    );
    assert!((found - expected).abs() < 0.02, "{found} {expected}");
}
