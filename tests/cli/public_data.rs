//! Real recordings, which are not part of the repository. `CROWDLAB_DATA` names their folder;
//! `docs/development.md` lists them.

use std::path::PathBuf;

use crate::workspace::{Output, Workspace};

fn folder() -> PathBuf {
    std::path::absolute(std::env::var_os("CROWDLAB_DATA").expect("CROWDLAB_DATA is not set"))
        .unwrap()
}

fn dataset(path: &str, lines: &str) -> Workspace {
    let path = toml::Value::from(folder().join(path).to_str().unwrap());
    Workspace::with(&format!("[datasets.d]\npath = {path}\n{lines}"))
}

/// The counts and means come from reading the files with NumPy and pandas.
#[test]
#[ignore = "needs the public data"]
fn with_data_every_format_is_detected_and_read_in_full() {
    let cases = [
        (
            "eth-ucy/crowds_zara01.txt",
            "fps = 25",
            5153,
            [176.844091, 7.089638],
        ),
        (
            "eth-ucy/biwi_eth.txt",
            "fps = 25",
            5492,
            [315.239476, 5.263534],
        ),
        (
            "eth-original/obsmat.txt",
            "fps = 15",
            8908,
            [526.000980, 5.217764],
        ),
        ("juelich/040_c_56_h-.txt", "", 63110, [22.042369, -0.016846]),
        (
            "juelich/bi_corr_400_b_03.txt",
            "",
            120790,
            [69.526796, -0.666256],
        ),
        (
            "juelich/bo-360-050-050.txt",
            "fps = 16\nunit = \"cm\"",
            18261,
            [35.390124, 1.811196],
        ),
        (
            "citr/*.csv",
            "fps = 29.97\nmerge = true",
            1830,
            [6.506507, 22.436705],
        ),
        (
            "sdd/hyang8.txt",
            "fps = 30\ncalibration.scale = 0.0346\nselect.labels = [\"Pedestrian\"]",
            3501,
            [9.861992, 24.173249],
        ),
        (
            "trajnet/biwi_hotel.ndjson",
            "",
            4621,
            [425.490673, 1.431913],
        ),
        ("simulators/jupedsim.sqlite", "", 8083, [6.189672, 0.455933]),
    ];
    for (path, lines, samples, [time, x]) in cases {
        let workspace = dataset(path, lines);
        let output = workspace.run();
        let rows = workspace.rows("observed", "");
        let mean = |column: &str| {
            rows.iter().map(|row| row.number(column)).sum::<f64>() / rows.len() as f64
        };
        assert_eq!(rows.len(), samples, "{path}");
        assert!(
            (mean("time") - time).abs() < 1e-5 && (mean("x") - x).abs() < 1e-5,
            "{path}: {} {}",
            mean("time"),
            mean("x")
        );
        assert!(
            !output.stderr.contains("warning"),
            "{path}: {}",
            output.stderr
        );
    }
    let footsteps = dataset("simulators/vadere.traj", "dt = 0.4");
    footsteps.run();
    let first = footsteps.rows("observed", "agent=1 time=0.8").remove(0);
    assert!((first.number("y") - (7.096775 + (6.383746 - 7.096775) * 0.4 / 0.668329)).abs() < 1e-5);
}

/// The exact values maximise the likelihood of a Kalman filter.
#[test]
#[ignore = "needs the public data"]
fn with_data_constant_velocity_has_its_exact_entropy_on_zara_1() {
    let metric = "[metrics.entropy]\ngrid.method = [\"ensemble\", \"unscented\"]\ngrid.initial_variance = [1e-6, 0.05, 10]";
    let workspace = dataset(
        "eth-ucy/crowds_zara01.txt",
        &format!("fps = 25\n[models.constant-velocity]\n{metric}"),
    );
    workspace.run();
    for (quantity, exact, tolerance) in [
        ("entropy", -2.2009, 0.003),
        ("nll", -2.5307, 0.001),
        ("a_xx", 0.005894, 3e-5),
        ("a_xy", 0.000242, 3e-5),
        ("converged", 1.0, 0.0),
    ] {
        let rows = workspace.rows("metrics", &format!("quantity={quantity} n=5005"));
        assert!(
            rows.len() == 6
                && rows
                    .iter()
                    .all(|row| (row.number("value") - exact).abs() <= tolerance),
            "{rows:?}"
        );
    }
}

/// Pedestrians squeezed far inside the model's radius make the covariances all but singular.
#[test]
#[ignore = "needs the public data"]
fn with_data_a_stiff_model_in_a_jam_still_converges() {
    let metric = "[metrics.entropy]\nmembers = 128\nsensor_noise = 0.02\ngrid.method = [\"ensemble\", \"unscented\"]";
    let walls = "walls = [[[-2.8, 0], [-0.4, 0], [-0.25, -0.15], [-0.25, -1.1]], [[2.8, 0], [0.4, 0], [0.25, -0.15], [0.25, -1.1]]]";
    let workspace = dataset(
        "juelich/040_c_56_h-.txt",
        &format!("dt = 0.4\n{walls}\n[models.social-force]\n{metric}"),
    );
    workspace.run();
    let of = |method: &str, quantity: &str| {
        workspace.value(&format!("method={method} quantity={quantity}"))
    };
    assert_eq!(
        [of("ensemble", "converged"), of("unscented", "converged")],
        [1.0; 2]
    );
}

#[test]
#[ignore = "needs the public data"]
fn with_data_the_shipped_experiments_run_and_converge() {
    for name in ["eth-ucy", "juelich", "guy2012", "fit"] {
        let workspace = Workspace::empty();
        let manifest = format!("{}/experiments/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let output = Output::of(
            workspace
                .command("run --offline --out results/m")
                .arg(manifest)
                .env("CROWDLAB_DATA", folder()),
        )
        .exits(0);
        assert!(
            workspace
                .rows("metrics", "quantity=converged")
                .iter()
                .all(|row| row.number("value") == 1.0)
        );
        assert!(workspace.read("results/m/report.html").len() < 5_000_000);
        insta::assert_snapshot!(name, output.stdout);
    }
}

#[test]
#[ignore = "needs the public data"]
fn with_data_companions_beat_constant_velocity_in_the_laboratory_from_the_past_alone() {
    let workspace = Workspace::empty();
    let manifest = format!(
        "{}/experiments/interaction.toml",
        env!("CARGO_MANIFEST_DIR")
    );
    let only =
        "constant-velocity,lab-companions,lab-companions-alone,corridor-400,bottleneck,hotel,zara2";
    let mut command = workspace.command(&format!("run --offline --out results/m --only {only}"));
    let output = Output::of(command.arg(manifest).env("CROWDLAB_DATA", folder())).exits(0);
    for dataset in ["corridor-400", "bottleneck"] {
        let of = |quantity: &str| {
            let conditions = format!(
                "dataset={dataset} model=lab-companions split=held-out quantity={quantity}"
            );
            workspace.rows("metrics", &conditions).remove(0)
        };
        assert!(of("nll_difference").number("value") < -0.1, "{dataset}");
        assert!(of("interaction_gain").number("low") > 0.0, "{dataset}");
    }

    let interpolated = output
        .stderr
        .lines()
        .filter(|line| line.contains("interpolated"));
    let interpolated: Vec<&str> = interpolated.collect();
    assert!(
        matches!(interpolated[..], [only] if only.ends_with("(sensor-noise:zara2)")),
        "{interpolated:?}"
    );
}
