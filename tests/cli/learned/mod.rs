//! Learned models. Only the mistakes in their manifests can be tested without the feature
//! `learned`.

#[cfg(feature = "learned")]
mod kinds;
#[cfg(feature = "learned")]
mod training;
#[cfg(feature = "learned")]
mod weights;

use crate::workspace::Workspace;

const DATA: &str = r#"
datasets.a = { path = "a.csv", unit = "m", fps = 2.5 }
datasets.b = { path = "b.csv", unit = "m", fps = 2.5 }
models.constant-velocity = {}
metrics.forecast = { observe = 4, predict = 6 }
"#;

const KINDS: [&str; 8] = [
    "lstm",
    "social-lstm",
    "social-gan",
    "behavior-cnn",
    "deep-social-force",
    "residual",
    "occupancy-lstm",
    "social-gan-v2",
];

/// Evenly spread over 0 to 1 as `number` counts up, and differently for each `prime`.
fn spread(number: u32, prime: u32) -> f64 {
    (f64::from(number) * f64::from(prime).sqrt()).fract()
}

/// `a.csv` and `b.csv` each have 90 other pedestrians of 14 frames, who enter three frames apart.
fn crowds(models: &str, place: impl Fn(u32, f64) -> [f64; 2]) -> Workspace {
    let workspace = Workspace::with(&format!("{DATA}{models}"));
    for (name, first) in [("a.csv", 0), ("b.csv", 90)] {
        let row = |id: u32, step: u32| {
            let [x, y] = place(id, f64::from(step));
            format!("{id},{},{x},{y}\n", 3 * (id - first) + step)
        };
        let rows = (first..first + 90).flat_map(|id| (0..14).map(move |step| row(id, step)));
        workspace.write(name, format!("id,frame,x,y\n{}", rows.collect::<String>()));
    }
    workspace
}

/// Each walks on a circle of their own, to the left or to the right.
fn arcs(id: u32, step: f64) -> [f64; 2] {
    let radius = (4.0 + 6.0 * spread(id, 2)) * if id.is_multiple_of(2) { 1.0 } else { -1.0 };
    let angle = 6.3 * spread(id, 3) + 0.5 * step / radius;
    [
        radius * libm::cos(angle) + spread(id, 5),
        radius * libm::sin(angle),
    ]
}

#[test]
fn every_kind_is_in_the_schema_and_a_build_without_them_says_how_to_get_them() {
    for kind in KINDS {
        let workspace = crowds(
            &format!("models.{kind} = {{ train = ['a'], epochs = 20 }}"),
            arcs,
        );
        workspace
            .call(&format!("models {kind}"))
            .exits(0)
            .says("epochs = 20")
            .says("`learned`");
        match cfg!(feature = "learned") {
            true => workspace.call("check m.toml").exits(0),
            false => workspace
                .call("run m.toml")
                .exits(2)
                .says("m.toml:6")
                .says("--features learned"),
        };
    }
}

#[test]
fn mistakes_in_a_learned_model_are_named() {
    let mistakes = [
        ("models.lstm = {}", "add train = "),
        (
            "models.lstm = { train = ['c'] }",
            "`c` is not among the datasets",
        ),
        (
            "models.lstm.train = ['s']\nscenarios.s = { dt = 1, duration = 1, generate.layout = 'circle' }",
            "`s` is a scenario",
        ),
        ("models.lstm = { train = ['a', 'a'] }", "a dataset twice"),
        (
            "models.lstm = { train = ['a'], leave_one_out = true }",
            "needs two datasets",
        ),
        (
            "models.lstm = { train = ['a'], epoch = 3 }",
            "did you mean `epochs`",
        ),
        (
            "models.lstm = { train = ['a'], hidden = 9999 }",
            "at most 512",
        ),
        (
            "models.lstm = { train = ['a'], epochs = 1000, grid.patience = { from = 1, to = 101, steps = 101 } }",
            "100000 epochs",
        ),
        (
            "models.lstm = { train = ['a'], weights = 'a.csv' }",
            "`train` is for training",
        ),
        (
            "models.lstm = { weights = 'none.safetensors' }",
            "does not exist",
        ),
        ("models.lstm = { weights = {} }", "names no file"),
        (
            "models.lstm = { weights.c = 'a.csv' }",
            "`c` is not among the datasets",
        ),
        (
            "models.lstm = { train = ['a'] }\nmetrics.entropy.models = ['lstm']",
            "`lstm` only makes forecasts",
        ),
        (
            "models.residual = { train = ['a'], base = 'orca' }",
            "add the table [models.orca]",
        ),
        (
            "models.residual = { train = ['a'], grid.base = ['constant-velocity', 'nobody'] }",
            "`nobody` is not among",
        ),
        (
            "models.residual = { train = ['a'], base = 'residual' }",
            "cannot be a base",
        ),
        (
            "models.deep-social-force.train = ['c']\ndatasets.c.simulation = { model = 'deep-social-force', dataset = 'a' }",
            "cannot make a dataset",
        ),
    ];
    for (models, message) in mistakes {
        crowds(models, arcs)
            .call("check m.toml")
            .exits(2)
            .says(message);
    }
}
