//! Each kind trains for seconds on a synthetic crowd, and learns what only its own parts can.

use super::{KINDS, arcs, crowds, spread};
use crate::workspace::{Output, Workspace};

const QUICK: &str = "train = ['a'], jitter = 0, batch_size = 16, learning_rate = 0.01";

/// The ADE on the dataset that nothing was trained on.
fn ade(workspace: &Workspace, model: &str) -> f64 {
    workspace.value(&format!("dataset=b model={model} quantity=ade"))
}

#[test]
fn an_lstm_and_a_residual_learn_to_follow_a_curve() {
    let models = format!(
        "models.orca = {{}}\nmodels.lstm = {{ {QUICK} }}\nmodels.residual = {{ {QUICK}, base = 'orca' }}\n\
         models.plain = {{ kind = 'residual', {QUICK} }}"
    );
    let workspace = crowds(&models, arcs);
    workspace.run();
    for (model, base) in [
        ("lstm", "constant-velocity"),
        ("plain", "constant-velocity"),
        ("residual", "orca"),
    ] {
        assert!(
            ade(&workspace, model) < 0.25 * ade(&workspace, base),
            "{model}: {}",
            ade(&workspace, model)
        );
    }
}

#[test]
fn a_residual_is_held_to_its_acceleration_without_training_again() {
    let workspace = crowds(
        &format!("models.residual = {{ {QUICK}, epochs = 3 }}"),
        arcs,
    );
    workspace.run();
    let ran = workspace
        .edit(
            "m.toml",
            "epochs = 3",
            "epochs = 3, max_acceleration = 0.01",
        )
        .run()
        .stages("ran");
    assert!(
        ran.keys().any(|id| id.starts_with("weights:"))
            && !ran.keys().any(|id| id.starts_with("train:")),
        "{ran:?}"
    );
    // Step k can be 0.01 * 0.4² * k (k + 1) / 2 from constant velocity, which is 0.015 m on
    // average.
    assert!(
        (0.01..0.015)
            .contains(&(ade(&workspace, "constant-velocity") - ade(&workspace, "residual")))
    );
}

#[test]
fn only_a_social_lstm_foresees_that_walkers_side_by_side_will_part() {
    let models = format!("models.lstm = {{ {QUICK} }}\nmodels.social-lstm = {{ {QUICK} }}");
    // Pairs walk straight while they are observed, and then each veers away from the other.
    let workspace = crowds(&models, arcs);
    for (name, first) in [("a.csv", 0), ("b.csv", 200)] {
        let row = |id: u32, step: u32| {
            let pair = id / 2;
            let side = f64::from(id % 2) - 0.5;
            let y = side * (0.8 + 0.4 * spread(pair, 2) + 0.4 * f64::from(step.saturating_sub(3)));
            format!(
                "{id},{},{},{y}\n",
                10 * pair + step,
                f64::from(step) * (0.4 + 0.2 * spread(pair, 3))
            )
        };
        let rows = (first..first + 200).flat_map(|id| (0..10).map(move |step| row(id, step)));
        workspace.write(name, format!("id,frame,x,y\n{}", rows.collect::<String>()));
    }
    workspace.run();
    let [blind, alone, social] =
        ["constant-velocity", "lstm", "social-lstm"].map(|model| ade(&workspace, model));
    assert!(
        alone > 0.95 * blind && social < 0.15 * blind,
        "{blind} {alone} {social}"
    );
}

#[test]
fn the_gans_and_a_residual_with_modes_learn_both_arms_of_a_fork() {
    let fork = |id: u32, step: f64| {
        [
            (0.4 + 0.2 * spread(id, 2)) * step,
            (spread(id, 3) - 0.5).signum() * 0.3 * (step - 7.0).max(0.0),
        ]
    };
    let models = format!(
        "models.social-gan = {{ {QUICK}, stride = 1, variety = 6, epochs = 40, patience = 40 }}\n\
         models.social-gan-v2 = {{ {QUICK}, stride = 1, variety = 6, epochs = 30, patience = 30 }}\n\
         models.residual = {{ {QUICK}, modes = 4, max_residual = 2, max_acceleration = 5 }}"
    );
    let workspace = crowds(&models, |id, step| {
        let [x, y] = fork(id, step);
        [x, y + 30.0 * f64::from(id % 6)]
    });
    // Each pedestrian then has one window, whose past does not tell which arm they will take.
    workspace
        .edit(
            "m.toml",
            "observe = 4, predict = 6",
            "observe = 8, predict = 6, grid.samples = [1, 20]",
        )
        .run();
    let of = |model: &str, samples: u32| {
        workspace.value(&format!(
            "dataset=b model={model} samples={samples} quantity=ade"
        ))
    };
    let straight = of("constant-velocity", 1);
    for model in ["social-gan", "social-gan-v2", "residual"] {
        let [one, best] = [1, 20].map(|samples| of(model, samples));
        assert!(
            best < 0.2 * straight && one > 0.7 * straight,
            "{model}: {straight} {one} {best}"
        );
    }
}

/// Pairs meet head on, `miss` metres apart unless they swerve.
fn meetings(models: &str, miss: impl Fn(u32, f64) -> f64) -> Workspace {
    let workspace = crowds(models, arcs);
    for (name, first) in [("a.csv", 0), ("b.csv", 200)] {
        let row = |id: u32, step: u32| {
            let pair = id / 2;
            let side = f64::from(id % 2) - 0.5;
            let x = side * (f64::from(step) - 6.0 - spread(pair, 3));
            format!(
                "{id},{},{x},{}\n",
                10 * pair + step,
                side * miss(pair, f64::from(step))
            )
        };
        let rows = (first..first + 200).flat_map(|id| (0..10).map(move |step| row(id, step)));
        workspace.write(name, format!("id,frame,x,y\n{}", rows.collect::<String>()));
    }
    workspace.edit("m.toml", "predict = 6", "predict = 6, samples = 4");
    workspace
}

#[test]
fn control_and_collaborative_sampling_part_forecasts_that_collide_and_need_no_new_training() {
    let models = format!(
        "models.residual = {{ {QUICK}, modes = 4, epochs = 1, grid.control = ['stepwise', 'mpc'] }}\n\
         models.social-gan-v2 = {{ {QUICK}, stride = 1, variety = 4, epochs = 6, grid.refinements = [0, 10] }}"
    );
    // Each pair swerves to a side that its past does not tell.
    let swerve = |pair: u32, step: f64| {
        (spread(pair, 2) - 0.5).signum() * 0.25 * (step - 3.0).clamp(0.0, 2.0)
    };
    let workspace = meetings(&models, swerve);
    let ran = workspace.run().stages("ran");
    assert_eq!(ran.keys().filter(|id| id.starts_with("train:")).count(), 7);
    for (model, raw, refined) in [
        ("residual", "control=stepwise", "control=mpc"),
        ("social-gan-v2", "refinements=0", "refinements=10"),
    ] {
        let [raw, refined] = [raw, refined].map(|setting| {
            workspace.value(&format!(
                "dataset=b model={model} {setting} quantity=collision_rate"
            ))
        });
        assert!(raw > 0.1 && refined < 0.1 * raw, "{model}: {raw} {refined}");
    }
}

#[test]
fn only_behavior_cnn_learns_where_in_the_scene_people_turn() {
    let corner = |id: u32, step: f64| {
        let x = 0.5 * step - 6.0 * spread(id, 2);
        [x, spread(id, 3) + 0.6 * x.max(0.0)]
    };
    let models =
        format!("models.behavior-cnn = {{ {QUICK}, cells = 16 }}\nmodels.lstm = {{ {QUICK} }}");
    // Everyone is alone on the map, so nothing but the place can tell.
    let workspace = crowds(&models, corner);
    for name in ["a.csv", "b.csv"] {
        let apart = |line: &str| match line
            .split_once(',')
            .and_then(|(id, rest)| Some((id.parse::<u32>().ok()?, rest.split_once(',')?)))
        {
            Some((id, (frame, place))) => {
                format!("{id},{},{place}\n", frame.parse::<u32>().unwrap() + 20 * id)
            }
            None => format!("{line}\n"),
        };
        workspace.write(
            name,
            workspace.read(name).lines().map(apart).collect::<String>(),
        );
    }
    workspace.run();
    let [blind, placed] = ["lstm", "behavior-cnn"].map(|model| ade(&workspace, model));
    assert!(placed < 0.5 * blind, "{blind} {placed}");
}

const FORCE: &str = r#"
datasets.paths.simulation = { model = "known", scenario = "circle" }
models.known = { kind = "social-force-elliptical", substep = 0.1, preferred_speed = 1.3 }
models.learned = { kind = "deep-social-force", train = ["paths"], preferred_speed = 1.3, potential = "elliptical", epochs = 12 }

[scenarios.circle]
dt = 0.1
duration = 8
trials = 14
jitter = 0.6
generate = { layout = "circle", count = 6, length = 7 }
models = ["known"]

[scenarios.probe]
dt = 0.1
duration = 3.2
agents = [
  { start = [0, 0.3], goal = [9, 0.3], speed = 1.3, velocity = [1.3, 0] },
  { start = [0, 20.6], goal = [9, 20.6], speed = 1.3, velocity = [1.3, 0] },
  { start = [0, 41.2], goal = [9, 41.2], speed = 1.3, velocity = [1.3, 0] },
  { start = [0, 0], goal = [9, 0], speed = 0 },
  { start = [0, 20], goal = [9, 20], speed = 0 },
  { start = [0, 40], goal = [9, 40], speed = 0 },
  { start = [-4, -20], goal = [4, -20], speed = 1.3, velocity = [1.3, 0] },
  { start = [4, -20], goal = [-4, -20], speed = 1.3, velocity = [-1.3, 0] },
]
"#;

fn path(workspace: &Workspace, model: &str, agent: usize, column: &str) -> Vec<f64> {
    let rows = workspace.rows(
        "trajectories",
        &format!("dataset=probe model={model} agent={agent}"),
    );
    rows.iter().map(|row| row.number(column)).collect()
}

#[test]
fn deep_social_force_recovers_a_known_potential_and_takes_steps_under_entropy() {
    let entropy =
        "[metrics.entropy]\nmethod = 'unscented'\nsensor_noise = 0.002\n[models.constant-velocity]";
    let workspace = Workspace::with(&format!("{FORCE}{entropy}"));
    workspace.run();
    for (agent, distance) in [0.3, 0.6, 1.2].into_iter().enumerate() {
        let force = path(&workspace, "learned", agent, "vy")[1] / 0.1;
        let known = 2.1 / 0.3 * libm::exp(-distance / 0.3);
        assert!(
            (force - known).abs() < 0.05 * known + 0.02,
            "{distance}: {force} {known}"
        );
    }
    assert!((workspace.value("quantity=relaxation_time") - 0.5).abs() < 0.02);
    let [blind, known, learned] = ["constant-velocity", "known", "learned"]
        .map(|model| workspace.value(&format!("model={model} quantity=entropy")));
    // Neither is given the true goals, and the smoother of the two may lose less by that.
    assert!(
        known < blind && learned - known < 0.15 * (blind - known),
        "{blind} {known} {learned}"
    );

    let scalar = "run m.toml --cache fresh --out scalar --only circle,probe";
    Output::of(workspace.command(scalar).env("CROWDLAB_SIMD", "scalar")).exits(0);
    assert!(
        workspace.files("scalar")[std::path::Path::new("trajectories.parquet")]
            == std::fs::read(workspace.path("results/m/trajectories.parquet")).unwrap()
    );
}

#[test]
fn deep_social_force_finds_a_slow_relaxation_in_long_frames() {
    let slow = FORCE
        .replace(
            "substep = 0.1",
            "substep = 1.2, relaxation_time = 3, strength = 0",
        )
        .replace("epochs = 12", "epochs = 30, batch_size = 8");
    let workspace = Workspace::with(
        &slow
            .replacen("dt = 0.1\nduration = 8", "dt = 1.2\nduration = 12", 1)
            .replace("length = 7", "length = 40"),
    );
    workspace.run();
    assert!((workspace.value("quantity=relaxation_time") - 3.0).abs() < 0.15);
}

#[test]
fn deep_social_force_learns_the_side_on_which_people_pass() {
    for (keep_right, features) in [(0.2, 0), (-0.2, 8)] {
        let manifest = FORCE.replace("substep", &format!("keep_right = {keep_right}, substep"));
        let workspace = Workspace::with(&manifest.replace(
            "potential = \"elliptical\"",
            &format!("fourier_features = {features}"),
        ));
        workspace.run();
        let [known, learned] =
            ["known", "learned"].map(|model| -20.0 - path(&workspace, model, 6, "y")[32]);
        assert!(
            known / keep_right > 1.0 && (0.5..1.5).contains(&(learned / known)),
            "{known} {learned}"
        );
    }
}

#[test]
fn changing_the_future_changes_no_learned_forecast() {
    let models: String = KINDS
        .map(|kind| format!("models.{kind} = {{ train = ['a'], epochs = 1 }}\n"))
        .concat();
    // Bodies this wide push each other aside, so that it would show if those who leave were left out.
    let controlled =
        "models.wide = { kind = 'residual', train = ['a'], epochs = 1, modes = 3, radius = 0.4 }";
    let workspace = crowds(&(models + controlled), arcs);
    workspace.edit(
        "m.toml",
        "predict = 6",
        "predict = 6, samples = 3, export = true, datasets = ['b']",
    );
    // The first window ends its observation at step 3, and is pedestrian 0's scene 0.
    let forecasts = |last: [u32; 3], shifted_from: u32| -> Vec<Vec<[f64; 2]>> {
        let row = |id: u32, step: u32| {
            let x = 0.5 * f64::from(step) + if step >= shifted_from { 0.2 } else { 0.0 };
            format!(
                "{id},{step},{x},{}\n",
                0.7 * f64::from(id) + 0.1 * libm::sin(f64::from(step + id))
            )
        };
        let rows = (0..3).flat_map(|id| (0..=last[id as usize]).map(move |step| row(id, step)));
        workspace
            .write(
                "b.csv",
                format!("id,frame,x,y\n{}", rows.collect::<String>()),
            )
            .run();
        let points = |file: Vec<u8>| {
            let lines = serde_json::Deserializer::from_slice(&file)
                .into_iter::<serde_json::Value>()
                .flatten();
            let own = lines.filter(|line| line["track"]["scene_id"] == 0);
            own.map(|line| ["x", "y"].map(|axis| line["track"][axis].as_f64().unwrap()))
                .collect()
        };
        workspace
            .files("results/m/forecasts")
            .into_values()
            .map(points)
            .collect()
    };
    let original = forecasts([12; 3], 99);
    // How many rows a matrix has may change the last bits of its products.
    let changed = |other: Vec<Vec<[f64; 2]>>| {
        let differs = |a: &[[f64; 2]], b: &[[f64; 2]]| {
            a.as_flattened()
                .iter()
                .zip(b.as_flattened())
                .any(|(a, b)| (a - b).abs() > 1e-6)
        };
        original
            .iter()
            .zip(other)
            .filter(|(a, b)| a.len() != b.len() || differs(a, b))
            .count()
    };
    assert_eq!(
        [
            original.len(),
            changed(forecasts([14, 3, 5], 4)),
            changed(forecasts([12; 3], 3))
        ],
        [10, 0, 10]
    );
}

/// Trained bits differ between processors, so this stands in for the checksums in `versions.rs`.
#[test]
fn no_version_gives_another_network_than_it_used_to() {
    let models: String = KINDS
        .map(|kind| format!("models.{kind} = {{ train = ['a'], epochs = 2 }}\n"))
        .concat();
    let workspace = crowds(&models, arcs);
    workspace.run();
    let recorded = [
        0.34629, 0.34816, 0.35074, 0.22942, 0.36891, 0.33304, 0.34830, 0.32791,
    ];
    let errors = KINDS.map(|kind| ade(&workspace, kind));
    let is_same = errors
        .iter()
        .zip(recorded)
        .all(|(own, recorded)| (own - recorded).abs() < 2e-4);
    assert!(
        is_same,
        "raise TRAIN or INFER in src/plan/versions.rs, and then record {errors:.5?}"
    );
}
