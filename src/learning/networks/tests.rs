//! The networks against closed forms, invariants, the library's own convolution, and the simulator.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::layers::{Linear, matrix};
use super::*;
use crate::learning::training_set::{examples, windows_with_present};
use crate::learning::{TrainingDataset, TrainingSet, Weights, footprint, training};
use crate::metrics::forecast::{Window, Windows};
use crate::models::ConstantVelocity;
use crate::scene::{Geometry, Recording, Track};
use crate::simulation::noise::NoiseConfig;
use crate::simulation::scenario::{AgentSpec, Schedule, Trial};

fn windows() -> Windows {
    Windows {
        observe: 4,
        predict: 3,
        ..Windows::default()
    }
}

/// Three pedestrians who sway, `apart` metres from each other, moved by `place`.
fn crowd(apart: f64, place: impl Fn(Vec2) -> Vec2) -> Vec<Recording> {
    let track = |id: i32| {
        let at = |k: i32| {
            Vec2::new(
                0.5 * f64::from(k),
                apart * f64::from(id) + 0.1 * libm::sin(f64::from(k + 2 * id)),
            )
        };
        Track::new(
            id.to_string(),
            0,
            (0..30).map(|k| (place(at(k)), Vec2::ZERO)),
        )
    };
    vec![Recording::new(
        0.4,
        (0..3).map(track).collect(),
        Geometry::default(),
    )]
}

fn base(architecture: &Architecture, recordings: &[Recording]) -> Option<Vec<Window>> {
    architecture.traits().has_base.then(|| {
        windows()
            .predict(&ConstantVelocity {}.into(), recordings, 0)
            .unwrap()
    })
}

/// A network of `kind` whose weights are all random, by up to `spread`.
fn random(kind: &str, changes: Value, spread: f64) -> Weights {
    let mut parameters = Architecture::all()
        .into_iter()
        .find(|architecture| architecture.kind() == kind)
        .unwrap()
        .parameters();
    changes
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| parameters[key] = value.clone());
    let architecture: Architecture = serde_json::from_value(parameters).unwrap();
    let recordings = crowd(0.8, |at| at);
    let training_dataset = TrainingDataset {
        base: base(&architecture, &recordings),
        recordings,
    };
    let metadata = TrainingMetadata::of(
        &architecture,
        &TrainingSet::new(vec![training_dataset], &windows(), 0.1).unwrap(),
    )
    .unwrap();
    let mut tensors = Blueprint {
        architecture: &architecture,
        metadata: &metadata,
    }
    .initial(1)
    .unwrap();
    let mut stream = stream();
    let values = tensors.values_mut().flat_map(|matrix| &mut matrix.values);
    values.for_each(|value| *value += (stream.in_square().x * spread) as f32);
    Weights {
        architecture,
        base: None,
        metadata,
        tensors,
    }
}

fn stream() -> Stream {
    Stream::new(0, "test", &[])
}

/// The last of two samples of the first window.
fn forecast(weights: &Weights, recordings: &[Recording]) -> Vec<Vec2> {
    let settings = Windows {
        samples: 2,
        ..windows()
    };
    let base = base(&weights.architecture, recordings);
    crate::learning::forecast(weights, recordings, &settings, base, 0)
        .unwrap()
        .remove(0)
        .samples
        .pop()
        .unwrap()
}

fn gap(a: &[Vec2], b: &[Vec2]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(&a, &b)| (a - b).length())
        .fold(0.0, f64::max)
}

fn gradient(weights: &Weights, tensors: &Tensors) -> (f64, Tensors) {
    let recordings = crowd(0.8, |at| at);
    let found = windows_with_present(
        &windows(),
        &recordings,
        base(&weights.architecture, &recordings),
    )
    .unwrap();
    let examples: Vec<Example> = examples(&recordings, &found).take(6).collect();
    let blueprint = Blueprint {
        architecture: &weights.architecture,
        metadata: &weights.metadata,
    };
    blueprint
        .gradient(tensors, &examples, Augmentation::NONE, &mut stream())
        .unwrap()
}

fn numbers(tensor: &Tensor) -> Vec<f64> {
    tensor
        .flatten_all()
        .unwrap()
        .to_vec1::<f32>()
        .unwrap()
        .into_iter()
        .map(f64::from)
        .collect()
}

proptest! {
    #![proptest_config(crate::seeded(8))]

    #[test]
    fn a_forecast_turns_and_moves_with_its_scene(angle in 0.0..6.0f64, shift in [-5e6..5e6f64, -5e6..5e6]) {
        let (sine, cosine) = libm::sincos(angle);
        let place = |at: Vec2| at * cosine + at.left() * sine + Vec2::from(shift);
        for kind in ["lstm", "social-lstm", "occupancy-lstm", "social-gan", "social-gan-v2", "residual"] {
            let weights = random(kind, json!({}), 0.2);
            let moved: Vec<Vec2> = forecast(&weights, &crowd(0.8, |at| at)).into_iter().map(place).collect();
            prop_assert!(gap(&moved, &forecast(&weights, &crowd(0.8, place))) < 1e-4, "{kind}");
        }
    }
}

#[test]
fn a_grid_sees_only_who_is_on_it_and_max_pooling_sees_everyone() {
    let sees = |kind: &str, apart: f64| {
        let weights = random(kind, json!({}), 0.2);
        let [near, far] =
            [apart, 2.0 * apart].map(|apart| forecast(&weights, &crowd(apart, |at| at)));
        gap(&near[..3], &far[..3]) > 1e-5
    };
    let seen = ["lstm", "social-lstm", "social-gan"].map(|kind| [sees(kind, 0.8), sees(kind, 4.0)]);
    assert_eq!(seen, [[false, false], [true, false], [true, true]]);
}

#[test]
fn an_occupancy_map_sees_only_the_cells_and_without_neighbours_nothing_is_pooled() {
    let first_path = |kind: &str, changes: Value, apart: f64| {
        let weights = random(kind, changes, 0.2);
        forecast(&weights, &crowd(apart, |at| at))[..3].to_vec()
    };
    // The one cell has both others until they are over 50 m away.
    let one_cell = json!({ "cells": 1, "neighborhood": 100 });
    let [near, farther, off] =
        [0.8, 4.0, 80.0].map(|apart| first_path("occupancy-lstm", one_cell.clone(), apart));
    assert!(gap(&near, &farther) < 1e-6 && gap(&near, &off) > 1e-4);
    let [near, far] =
        [0.8, 4.0].map(|apart| first_path("social-gan", json!({ "max_neighbors": 0 }), apart));
    assert!(gap(&near, &far) < 1e-6);
}

#[test]
fn every_tensor_has_a_gradient() {
    let kinds = Architecture::all()
        .into_iter()
        .map(|architecture| (architecture.kind(), json!({})));
    for (kind, changes) in kinds.chain([("residual", json!({ "modes": 3 }))]) {
        let weights = random(kind, changes, 0.05);
        // A constant added to a potential changes no force.
        for (name, slopes) in gradient(&weights, &weights.tensors)
            .1
            .iter()
            .filter(|(name, _)| *name != "potential.2.bias")
        {
            assert!(
                slopes.values.iter().any(|&slope| slope != 0.0),
                "{kind}: {name}"
            );
        }
    }
}

#[test]
fn a_batch_too_large_for_memory_has_the_same_gradient_in_pieces() {
    let weights = random("behavior-cnn", json!({ "cells": 160 }), 0.05);
    let recordings = crowd(0.8, |at| at);
    let found = windows_with_present(&windows(), &recordings, None).unwrap();
    let architecture = &weights.architecture;
    let metadata = &weights.metadata;
    let batch = Vec::from_iter(examples(&recordings, &found).take(5));
    assert!(
        footprint::pieces(architecture, metadata, &batch)
            .unwrap()
            .iter()
            .map(|piece| piece.len())
            .eq([2, 2, 1])
    );
    let blueprint = Blueprint {
        architecture,
        metadata,
    };
    let whole = blueprint
        .gradient(&weights.tensors, &batch, Augmentation::NONE, &mut stream())
        .unwrap();
    let pieced = training::gradient(
        &blueprint,
        &weights.tensors,
        &batch,
        Augmentation::NONE,
        &mut stream(),
    )
    .unwrap();
    assert!((whole.0 - pieced.0).abs() < 1e-6);
    for (whole, pieced) in whole.1.values().zip(pieced.1.values()) {
        assert!(
            whole
                .values
                .iter()
                .zip(&pieced.values)
                .all(|(whole, pieced)| (whole - pieced).abs() < 1e-5)
        );
    }
}

#[test]
fn the_gradient_is_the_slope_of_the_loss() {
    // The other kinds stop parts of their gradient on purpose.
    for kind in ["lstm", "behavior-cnn", "deep-social-force"] {
        let weights = random(kind, json!({}), 0.05);
        let slopes = gradient(&weights, &weights.tensors).1;
        let length = slopes
            .values()
            .flat_map(|matrix| &matrix.values)
            .map(|slope| slope * slope)
            .sum::<f32>()
            .sqrt();
        let loss = |step: f32| {
            let mut tensors = weights.tensors.clone();
            for (tensor, slopes) in tensors.values_mut().zip(slopes.values()) {
                tensor
                    .values
                    .iter_mut()
                    .zip(&slopes.values)
                    .for_each(|(value, slope)| *value += step * slope / length);
            }
            gradient(&weights, &tensors).0
        };
        let measured = (loss(1e-3) - loss(-1e-3)) / 2e-3;
        assert!(
            (measured / f64::from(length) - 1.0).abs() < 0.02,
            "{kind}: {measured} {length}"
        );
    }
}

#[test]
fn the_discriminator_moves_the_generator_and_the_generators_aim_does_not_move_it() {
    for kind in ["social-gan", "social-gan-v2"] {
        let [without, with] = [0.0, 1.0].map(|weight| {
            let weights = random(kind, json!({ "adversarial_weight": weight }), 0.1);
            gradient(&weights, &weights.tensors).1
        });
        for (name, slopes) in &with {
            assert_eq!(
                *slopes == without[name],
                name.starts_with("discriminator"),
                "{kind}: {name}"
            );
        }
    }
}

/// The first window of three pedestrians, with its truth.
fn first_batch(apart: f64, augmentation: Augmentation, stream: &mut Stream) -> Batch {
    let weights = random("residual", json!({}), 0.0);
    let recordings = crowd(apart, |at| at);
    let found = windows_with_present(
        &windows(),
        &recordings,
        base(&weights.architecture, &recordings),
    )
    .unwrap();
    let examples = Vec::from_iter(examples(&recordings, &found).take(1));
    Batch::observe(&examples, &weights.metadata, true, augmentation, stream)
        .with_truth(&examples)
        .unwrap()
}

#[test]
fn the_gradient_of_the_crowding_is_its_slope() {
    let batch = first_batch(0.3, Augmentation::NONE, &mut stream());
    let total = |forecast: &Tensor| {
        gan_v2::crowding(&batch, forecast, 0.5)
            .unwrap()
            .sum_all()
            .unwrap()
    };
    let forecast = candle_core::Var::from_tensor(batch.truth().unwrap()).unwrap();
    let slopes = numbers(total(&forecast).backward().unwrap().get(&forecast).unwrap());
    for (index, slope) in slopes.iter().enumerate() {
        let nudged = |by: f64| {
            let nudge = matrix(
                (0..18).map(|entry| if entry == index { by } else { 0.0 }),
                6,
            )
            .unwrap();
            number(&total(&(forecast.as_tensor() + nudge).unwrap())).unwrap()
        };
        let measured = (nudged(1e-3) - nudged(-1e-3)) / 2e-3;
        assert!(
            (measured - slope).abs() < 0.05 + 0.02 * slope.abs(),
            "{index}: {measured} {slope}"
        );
    }
    assert!(slopes.iter().any(|slope| slope.abs() > 5.0));
}

#[test]
fn scaling_and_mirroring_change_the_past_the_base_and_the_truth_alike() {
    let plain = first_batch(0.8, Augmentation::NONE, &mut stream());
    let augmentation = Augmentation {
        scaling: Some(2.0),
        mirror: true,
        ..Augmentation::NONE
    };
    let mut stream = stream();
    let mut sides = 0.0f64;
    for _ in 0..8 {
        let changed = first_batch(0.8, augmentation, &mut stream);
        let [augmented, original] = [&changed, &plain].map(|batch| batch.pedestrians[0].velocity);
        let factors = [augmented.x / original.x, augmented.y / original.y];
        assert!((0.5..2.0).contains(&factors[0]) && (factors[0] - factors[1].abs()).abs() < 1e-9);
        let [augmented, original] = [&changed, &plain].map(|batch| numbers(batch.truth().unwrap()));
        assert!(
            (0..augmented.len())
                .all(
                    |index| (augmented[index] - original[index] * factors[index % 2]).abs() < 1e-6
                )
        );
        assert!(
            numbers(&changed.base().unwrap())
                .iter()
                .all(|departure| departure.abs() < 1e-6)
        );
        sides += factors[1].signum();
    }
    assert!(sides.abs() < 8.0);
}

#[test]
fn the_gaussian_has_its_textbook_density_and_covariance() {
    let [x, y] = [0.7, -0.4];
    let [sx, sy] = [0.5, 2.0];
    let rho = 0.6;
    let twice = |values: &[f64]| matrix(values.repeat(2), values.len()).unwrap();
    let gaussians = lstm::Gaussians {
        mean: twice(&[1.0, 2.0]),
        deviations: twice(&[sx, sy]),
        correlation: twice(&[rho]),
    };
    let exponent = (x * x / (sx * sx) - 2.0 * rho * x * y / (sx * sy) + y * y / (sy * sy))
        / (2.0 * (1.0 - rho * rho));
    let density =
        libm::exp(-exponent) / (std::f64::consts::TAU * sx * sy * f64::sqrt(1.0 - rho * rho));
    let nll = numbers(&gaussians.nll(&twice(&[1.0 + x, 2.0 + y])).unwrap());
    assert!((nll[0] + libm::log(density)).abs() < 1e-5);

    // The images of the two unit vectors are the columns of a square root of the covariance.
    let drawn = numbers(
        &(gaussians
            .draw(&matrix([1.0, 0.0, 0.0, 1.0], 2).unwrap())
            .unwrap()
            - &gaussians.mean)
            .unwrap(),
    );
    let covariance = |a: usize, b: usize| drawn[a] * drawn[b] + drawn[2 + a] * drawn[2 + b];
    for (actual, expected) in [
        (covariance(0, 0), sx * sx),
        (covariance(1, 1), sy * sy),
        (covariance(0, 1), rho * sx * sy),
    ] {
        assert!((actual - expected).abs() < 1e-5);
    }
}

#[test]
fn the_convolution_is_the_tensor_librarys() {
    let mut parameters = Parameters::drawn(0);
    let layer = Linear::new(&mut parameters, "layer", [9 * 2, 3], 1.0).unwrap();
    let volume = parameters.get("volume", [2 * 4 * 5, 2], 0.0, 1.0).unwrap();
    let ours = cnn::convolve(&[layer], volume.clone(), [5, 4]).unwrap();

    let mut parameters = parameters.frozen();
    let [weight, bias] =
        ["layer.weight", "layer.bias"].map(|name| parameters.get(name, [0, 0], 0.0, 0.0).unwrap());
    let theirs = || {
        let kernel = weight
            .reshape((3, 3, 2, 3))?
            .permute((3, 2, 0, 1))?
            .contiguous()?;
        let maps = volume
            .reshape((2, 4, 5, 2))?
            .permute((0, 3, 1, 2))?
            .contiguous()?;
        maps.conv2d(&kernel, 1, 1, 1, 1)?
            .permute((0, 2, 3, 1))?
            .broadcast_add(&bias)?
            .relu()
    };
    let ours = numbers(&ours);
    let theirs = numbers(&theirs().unwrap());
    assert!(
        ours.len() == 120
            && ours
                .iter()
                .zip(theirs)
                .all(|(ours, theirs)| (ours - theirs).abs() < 1e-5)
    );
}

#[test]
fn opinions_are_merged_by_inverse_variance_and_a_correction_is_bounded() {
    let gaussian = |mean: f64, variance: f64| residual::GaussianForecast {
        mean: matrix([mean], 1).unwrap(),
        variance: matrix([variance], 1).unwrap(),
    };
    let merged = gaussian(1.0, 0.5).merged(&gaussian(4.0, 2.0)).unwrap();
    let [mean, variance] = [merged.mean, merged.variance].map(|tensor| numbers(&tensor)[0]);
    assert!(
        (variance - 1.0 / (1.0 / 0.5 + 1.0 / 2.0)).abs() < 1e-6
            && (mean - (1.0 / 0.5 + 4.0 / 2.0) * variance).abs() < 1e-6
    );

    let wild = random(
        "residual",
        json!({ "max_residual": 0.2, "max_acceleration": 1000, "max_speed": 1000 }),
        5.0,
    );
    let recordings = crowd(0.8, |at| at);
    let base = base(&wild.architecture, &recordings)
        .unwrap()
        .remove(0)
        .samples
        .remove(0);
    let corrections = forecast(&wild, &recordings)
        .into_iter()
        .zip(base)
        .map(|(corrected, base)| (corrected - base).length());
    let rates: Vec<f64> = corrections
        .zip([0.4, 0.8, 1.2].into_iter().cycle())
        .map(|(metres, time)| metres / time)
        .collect();
    assert!(
        rates.iter().all(|&rate| rate <= 0.2) && rates.iter().any(|&rate| rate > 0.15),
        "{rates:?}"
    );
}

#[test]
fn the_potential_that_is_trained_is_the_one_that_is_simulated() {
    let weights = random(
        "deep-social-force",
        json!({ "fourier_features": 5, "max_speed": 100, "behind": 0.3 }),
        0.05,
    );
    let agent_spec = |k: f64| AgentSpec {
        start: Vec2::new(k, 0.6 + 0.2 * k),
        velocity: Vec2::ZERO,
        goal: Vec2::new(40.0 - 25.0 * k, 1.0),
        speed: 1.0,
    };
    let geometry = Geometry {
        walls: vec![vec![[-50.0, 0.0], [50.0, 0.0]]],
        ..Geometry::default()
    };
    let trial = Trial {
        number: 0,
        agents: [0.0, 1.0, 2.0, 3.0].map(agent_spec).into(),
        geometry,
    };
    let schedule = Schedule {
        dt: 0.1,
        steps: 20,
        record_every: 1,
        goal_radius: None,
    };
    let recordings = [trial.run(
        &weights.dynamics().unwrap(),
        schedule,
        NoiseConfig::default(),
    )];

    let found = windows_with_present(
        &Windows {
            observe: 2,
            predict: 1,
            ..windows()
        },
        &recordings,
        None,
    )
    .unwrap();
    let examples: Vec<Example> = examples(&recordings, &found).collect();
    let blueprint = Blueprint {
        architecture: &weights.architecture,
        metadata: &weights.metadata,
    };
    let error = |tensors: &Tensors| blueprint.error(tensors, &examples, &mut stream()).unwrap();
    let trained = error(&weights.tensors);
    let untrained = error(&blueprint.initial(1).unwrap());
    assert!(trained < 0.002 && untrained > 0.05, "{trained} {untrained}");
}
