//! The forward filter against exact values, known variances and a changed future.

use super::filter::Variances;
use super::linearise::linearise;
use super::{agent_entropies, errors, fit, sensor_noise};
use crate::metrics::entropy::errors::HiddenIntent;
use crate::metrics::entropy::replay::{Hindsight, Replay, Walk};
use crate::metrics::entropy::tests::{
    constant, counterflow, settings, swap, value, with_positions,
};
use crate::metrics::entropy::{Entropy, Method, entropy, gaussian_entropy};
use crate::models::{Dynamics, GoalOnly, KINDS, Orca, SocialForce};
use crate::scene::random::Stream;
use crate::scene::{Geometry, Recording, Track, Vec2};

const DT: f64 = 0.4;

/// People whose velocity relaxes in a second to a preferred one, which drifts. `error` and `drift`
/// are standard deviations, and the former is each agent's own.
fn wanderers(errors: &[f64], drift: f64, sensor_noise: f64, steps: usize) -> [Recording; 1] {
    let mut stream = Stream::new(1, "wanderers", &[]);
    let track = |(agent, &error): (usize, &f64)| {
        let mut position = Vec2::new(0.0, 50.0 * agent as f64);
        let mut preferred = Vec2::new(1.2, 0.0);
        let mut velocity = preferred;
        let samples = (0..steps).map(|_| {
            velocity += (preferred - velocity) * DT + stream.normal() * error;
            preferred += stream.normal() * (drift * DT.sqrt());
            position += velocity * DT;
            (position + stream.normal() * sensor_noise, Vec2::ZERO)
        });
        Track::new(agent.to_string(), 0, samples)
    };
    let tracks = errors.iter().enumerate().map(track).collect();
    [Recording::new(DT, tracks, Geometry::default())]
}

fn relaxing(relaxation_time: f64) -> Dynamics {
    let mut model = GoalOnly {
        relaxation_time,
        ..GoalOnly::default()
    };
    model.body.max_speed = 100.0;
    model.into()
}

/// The values are those of `tests/oracles/kalman.py`, which maximises the exact likelihood.
#[test]
fn it_gives_the_exact_values_from_any_start() {
    for initial_variance in [1e-7, 0.05, 100.0] {
        let settings = Entropy {
            initial_variance,
            ..settings(Method::Predictive, 0.02)
        };
        let score = |model| entropy(&model, &swap(|p| p), &settings, 1).unwrap();
        let plain = score(constant());
        assert!((value(&plain, "entropy") + 2.8888).abs() < 0.005);
        assert!((value(&plain, "nll") + 3.7465).abs() < 2e-4);
        // Here the drift explains all of the error in one direction.
        let hidden = score(relaxing(2.0));
        assert!(
            (value(&hidden, "nll") + 3.7175).abs() < 2e-4,
            "{}",
            value(&hidden, "nll")
        );
        assert_eq!(value(&hidden, "converged"), 0.0);
    }
}

#[test]
fn the_error_the_drift_and_the_sensors_noise_are_recovered() {
    for noise in [0.01, 0.03, 0.08] {
        let recordings = wanderers(&[0.1; 150], 0.08, noise, 80);
        let settings = settings(Method::Predictive, Entropy::ESTIMATE);
        let summary = entropy(&relaxing(1.0), &recordings, &settings, 1).unwrap();
        for (quantity, truth) in [
            ("sensor_noise", noise),
            ("intent_drift", 0.08),
            ("a_xx", 0.01),
            ("a_yy", 0.01),
        ] {
            let found = value(&summary, quantity);
            assert!(
                (found / truth - 1.0).abs() < 0.15,
                "{quantity} at {noise}: {found}"
            );
        }
        assert!(summary.warnings().is_empty() && value(&summary, "ks_p") > 0.01);
    }
}

/// That is the fixed point of EM, and it ties the smoother to the filter.
#[test]
fn at_the_maximum_the_smoothed_errors_have_the_fitted_covariance() {
    let recordings = wanderers(&[0.1; 20], 0.08, 0.03, 40);
    let settings = settings(Method::Predictive, 0.03).smoothing();
    let errors = fit(&relaxing(1.0), &recordings, &settings, true)
        .unwrap()
        .errors;
    let moments: Vec<f64> = errors
        .tracks
        .iter()
        .flat_map(|track| track.moments.clone())
        .collect();
    for (index, fitted) in errors.fit.unwrap().covariance.into_iter().enumerate() {
        let mean = moments[index..].iter().step_by(4).sum::<f64>() / (moments.len() / 4) as f64;
        assert!((mean - fitted).abs() < 1e-5, "{mean} {fitted}");
    }
}

#[test]
fn interpolated_tracks_get_a_warning() {
    let mut recordings = wanderers(&[0.1; 10], 0.08, 0.02, 41);
    assert_eq!(sensor_noise::interpolation_warning(&recordings), None);
    for track in &mut recordings[0].tracks {
        for k in (1..40).step_by(2) {
            track.positions[k] = track.positions[k - 1].lerp(track.positions[k + 1], 0.5);
        }
    }
    let warning = sensor_noise::interpolation_warning(&recordings).unwrap();
    assert!(warning.contains("51% of the moving steps"), "{warning}");
}

#[test]
fn each_agent_gets_their_own_entropy() {
    let deviations = [[0.03; 20], [0.3; 20]].concat();
    let recordings = wanderers(&deviations, 0.0, 0.005, 100);
    let hidden = HiddenIntent {
        drift: 1e-4,
        spread: 0.01,
    };
    let settings = settings(Method::Predictive, 0.005).smoothing();
    let agents = agent_entropies(&relaxing(1.0), &recordings, &settings, Some(hidden)).unwrap();
    for (half, deviation) in agents.chunks(20).zip([0.03, 0.3]) {
        let mean = half.iter().map(|agent| agent.unwrap().entropy).sum::<f64>() / 20.0;
        let truth = gaussian_entropy(&[deviation * deviation, 0.0, 0.0, deviation * deviation]);
        assert!((mean - truth).abs() < 0.15, "{mean} {truth}");
    }
}

#[test]
fn an_agents_own_entropy_is_what_em_gives_for_that_agent_alone() {
    let [both] = swap(|p| p);
    let settings = settings(Method::Unscented, 0.02);
    let model = relaxing(2.0);
    let agents = agent_entropies(
        &model,
        std::slice::from_ref(&both),
        &settings.smoothing(),
        None,
    )
    .unwrap();
    for (agent, track) in agents.iter().zip(&both.tracks) {
        let alone = entropy(
            &model,
            &[both.with_tracks(vec![track.clone()])],
            &settings,
            1,
        )
        .unwrap();
        assert!((agent.unwrap().entropy - value(&alone, "entropy")).abs() < 0.01);
    }
}

/// Each track's likelihood at each step, under given variances.
fn forecasts(model: &Dynamics, recording: &Recording, hindsight: Hindsight) -> Vec<Vec<f64>> {
    let variances = Variances {
        error: [0.01, 0.0, 0.01],
        drift: 0.01,
        spread: 0.02,
        sensor: 4e-4,
    };
    let replays = [Replay::new(model, recording, hindsight)];
    let one = |track| {
        let linear = linearise(&mut Walk::new(&replays, [0, track]), &variances).unwrap();
        errors::of_track(&linear, &variances, false).nll
    };
    (0..recording.tracks.len()).map(one).collect()
}

#[test]
fn with_a_hidden_intent_no_forecast_changes_with_the_future() {
    const NOW: usize = 20;
    let [mut recording] = counterflow(&Orca::default().into(), [0.01, 0.0, 0.01], 0.02, 6, 1);
    crate::data::velocity::estimate(std::slice::from_mut(&mut recording), &Default::default());
    // The first pedestrian gets to the next position as before. After that, all turn aside and hurry.
    let mut changed = recording.clone();
    for (number, track) in changed.tracks.iter_mut().enumerate() {
        let from = NOW + usize::from(number == 0);
        for (position, steps) in track.positions[from..].iter_mut().zip(0..) {
            position.y += 0.5 * f64::from(steps);
        }
        track.positions.truncate(35);
    }
    changed.tracks.push(Track::new(
        "late",
        NOW as i64,
        [(recording.tracks[0].positions[NOW] * 1.1, Vec2::ZERO); 9],
    ));
    crate::data::velocity::estimate(std::slice::from_mut(&mut changed), &Default::default());

    let modifiers =
        serde_json::json!({ "inertia": 0.5, "alignment": 1.0, "alignment_tolerance": 3.0 });
    for kind in KINDS {
        let mut parameters = (kind.defaults)();
        if parameters.get("guidance").is_some() {
            parameters["guidance"] = "variable-goal".into();
        }
        let model = (kind.build)(parameters)
            .unwrap()
            .with_modifiers(&modifiers)
            .unwrap();
        let both = |hindsight| {
            [&recording, &changed].map(|scene| forecasts(&model, scene, hindsight).remove(0))
        };
        // The first forecast is of sample 2, so the last of these is of sample `NOW + 1`.
        let [before, after] = both(Hindsight::None);
        assert_eq!(before[..NOW], after[..NOW], "{}", kind.name);
        assert_ne!(before[NOW], after[NOW], "{}", kind.name);
        let [before, after] = both(Hindsight::Full);
        assert_ne!(before[..NOW], after[..NOW], "{}", kind.name);
    }
}

#[test]
fn turning_or_shifting_a_scene_leaves_the_score_alone() {
    let settings = settings(Method::Predictive, 0.02);
    for model in [
        Orca::default().into(),
        Dynamics::from(SocialForce::default()),
    ] {
        let nll = |recordings: [Recording; 1]| {
            value(&entropy(&model, &recordings, &settings, 1).unwrap(), "nll")
        };
        let plain = nll(swap(|p| p));
        assert!((nll(swap(|p| p * 0.6 + p.left() * 0.8)) - plain).abs() < 1e-3);
        assert!((nll(swap(|p| p + Vec2::new(500_000.0, 5_000_000.0))) - plain).abs() < 1e-3);
    }
}

#[test]
fn people_who_stand_still_or_never_err_give_finite_scores() {
    let [flawless] = counterflow(&constant(), [0.0; 3], 0.0, 4, 1);
    for recording in [with_positions(&flawless, |_| Vec2::ZERO), flawless] {
        for model in [constant(), Orca::default().into()] {
            let settings = settings(Method::Predictive, Entropy::ESTIMATE);
            let summary = entropy(&model, std::slice::from_ref(&recording), &settings, 1).unwrap();
            assert!(summary.is_finite());
            assert_eq!(value(&summary, "sensor_noise"), 0.001);
        }
    }
}
