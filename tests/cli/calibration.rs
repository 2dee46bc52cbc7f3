//! Comparing flows with observed ones, and fitting to them.

use crate::floors::{assert_near, corridor};
use crate::workspace::{Output, Workspace};

/// People enter a corridor a second apart. At 0.8 m/s, 1.25 of them are in each metre of it.
const STREAM: &str = "[scenarios.s]\ndt = 0.25\nduration = 50\nwalkable = [[0, 0], [8, 0], [8, 2], [0, 2]]\n\
    exits = [[[7, 0], [8, 0], [8, 2], [7, 2]]]\narea = [[2, 0], [4, 0], [4, 2], [2, 2]]\nline = [[3, 0], [3, 2]]\n\
    sources = [{ region = [[0.5, 0.9], [0.6, 0.9], [0.6, 1.1], [0.5, 1.1]], count = 20, rate = 1 }]\n\
    observed = { flow = 1, density = 0.625, speed = 0.8 }\n[metrics.flow]\nsteady = [0.1, 0.9]\n";

/// It sees nobody, so its `time_horizon` does nothing.
const BLIND: &str = "[models.orca]\nmax_neighbors = 0\n";

const RANGES: &str = "fit.train = ['s']\nfit.preferred_speed = { min = 0.1, max = 2 }\n\
    fit.time_horizon = { min = 1, max = 5 }\n";

fn oracle(workspace: &Workspace, script: &str, arguments: &[&str]) {
    let script = format!("{}/tests/oracles/{script}", env!("CARGO_MANIFEST_DIR"));
    Output::of(
        workspace
            .program("python3")
            .args([&script, "results/m"])
            .args(arguments),
    )
    .exits(0);
}

#[test]
fn a_replay_at_twice_the_recorded_speed_has_the_errors_that_follow_from_that() {
    let workspace = corridor(
        "[models.orca]\nmax_neighbors = 0\npreferred_speed = 0.8\n[metrics.flow]\nsteady = [0.1, 0.9]\ntolerance.speed = 0.5",
    );
    workspace.run();
    let of = |quantity: &str| workspace.value(&format!("model=orca quantity={quantity}"));
    assert_near(of("flow_error"), 0.0, 0.01);
    assert_near(of("speed_error"), 1.0, 0.01);
    // Each has 5 samples inside the area, in place of 9.
    assert_near(of("density_error"), 5.0 / 9.0 - 1.0, 0.03);
    let squares = [
        ("flow_error", 0.06),
        ("density_error", 0.1),
        ("speed_error", 0.5),
    ]
    .map(|(error, tolerance)| (of(error) / tolerance) * (of(error) / tolerance));
    assert_near(
        of("mismatch"),
        (squares.iter().sum::<f64>() / 3.0).sqrt(),
        1e-9,
    );
    // The line is 4.05 m from the start.
    for distance in ["crossing_time_distance", "travel_time_distance"] {
        assert_near(of(distance), 4.05 / 0.4 - 4.05 / 0.8, 0.05);
    }
    for conditions in [
        "model=observed quantity=density",
        "model=orca quantity=density",
        "quantity=density_error",
    ] {
        let row = workspace.rows("metrics", conditions).remove(0);
        assert!(
            row.number("low") < row.number("value") && row.number("value") < row.number("high"),
            "{row:?}"
        );
    }
}

#[test]
fn more_replicates_keep_the_earlier_runs_and_average_over_all() {
    let workspace = Workspace::with(&format!(
        "{STREAM}replicates = 2\n{BLIND}speed_spread = 0.2\n"
    ));
    workspace.run();
    let of_two = workspace.value("model=orca quantity=speed");
    let output = workspace
        .edit("m.toml", "replicates = 2", "replicates = 3")
        .run();
    let ran: Vec<String> = output.stages("ran").into_keys().collect();
    assert_eq!(ran, ["flow:s/orca/flow", "simulate:s/orca[replicate=2]"]);
    let of_three = workspace.value("model=orca quantity=speed");
    assert!(
        of_three != of_two && (of_three - 1.3).abs() < 0.1,
        "{of_two} {of_three}"
    );
    assert_near(
        workspace.value("quantity=speed_error"),
        of_three / 0.8 - 1.0,
        1e-12,
    );
    assert_eq!(workspace.value("model=observed quantity=speed"), 0.8);
    assert_eq!(workspace.value("quantity=crossings"), 20.0);
}

#[test]
fn a_run_that_does_not_complete_is_worse_than_any_that_does_and_the_worse_the_fewer_get_out() {
    let workspace = Workspace::with(&format!(
        "{STREAM}{BLIND}grid.preferred_speed = [0, 0.15, 0.19, 2.5]\n"
    ));
    workspace.call("run m.toml").exits(0);
    let mismatches: Vec<f64> = (workspace.rows("metrics", "quantity=mismatch").iter())
        .map(|row| row.number("value"))
        .collect();
    assert!(
        mismatches.len() == 4 && mismatches.is_sorted_by(|a, b| a > b),
        "{mismatches:?}"
    );
    assert!(mismatches[2] > 1000.0 && mismatches[3] < 1000.0);
}

#[test]
fn a_fit_to_observed_values_finds_the_speed_says_what_is_undetermined_and_can_be_extended() {
    let fit = "fit.objective = 'mismatch'\nfit.evaluations = 64\nfit.restarts = 1\n";
    let workspace = Workspace::with(&format!("{STREAM}{BLIND}{RANGES}{fit}"));
    let output = workspace
        .call("run m.toml")
        .exits(0)
        .says("undetermined, since other values fit as well: `time_horizon` (");
    assert!(!output.stderr.contains("`preferred_speed` ("));
    let of_fit = |quantity: &str| workspace.value(&format!("metric=fit quantity={quantity}"));
    assert_near(of_fit("preferred_speed"), 0.8, 0.04);
    assert_eq!(of_fit("undetermined"), 1.0);
    assert!(of_fit("fresh_objective") != of_fit("objective") && of_fit("fresh_worst") < 1.0);
    assert!(of_fit("restart_worst") > of_fit("objective"));
    let objective = of_fit("objective");
    assert_eq!(
        objective,
        workspace.value("split=training quantity=mismatch")
    );

    workspace.write("fitted.toml", workspace.read("results/m/fitted.toml"));
    workspace
        .write("m.toml", format!("extend = 'fitted.toml'\n{STREAM}"))
        .run();
    assert_eq!(workspace.value("quantity=mismatch"), objective);
}

#[test]
fn an_objective_is_the_weighted_sum_of_its_terms_each_on_its_own_data() {
    let objective = "fit.objective = [{ quantity = 'speed_error', weight = 3 }, { quantity = 'ade', weight = 0.5 }, \
        { quantity = 'completed', datasets = ['s'] }]\nfit.evaluations = 8\nfit.checks = 0\n";
    let workspace = corridor(&format!(
        "{STREAM}[metrics.displacement]\n{BLIND}{}{objective}",
        RANGES.replace("['s']", "['s', 'd']")
    ));
    workspace.run();
    let of = |dataset: &str, quantity: &str| {
        workspace.value(&format!("dataset={dataset} quantity={quantity}"))
    };
    let errors = (of("s", "speed_error").abs() + of("d", "speed_error").abs()) / 2.0;
    let expected = 3.0 * errors + 0.5 * of("d", "ade") - of("s", "completed");
    assert_near(workspace.value("quantity=objective"), expected, 1e-12);

    for (old, new, message) in [
        (
            "weight = 0.5",
            "datasets = ['s']",
            "the scenario `s` has nothing to measure `ade` against",
        ),
        (
            "datasets = ['s']",
            "datasets = ['e']",
            "`e` is not in `train`",
        ),
        ("'speed_error'", "'speed'", "fit `speed_error`"),
        ("weight = 3", "weight = -3", "greater than 0"),
        (
            "fit.checks = 0",
            "fit.maximize = true",
            "is for a single objective",
        ),
    ] {
        let manifest = workspace.read("m.toml").replace(old, new);
        workspace
            .write("wrong.toml", manifest)
            .call("check wrong.toml")
            .exits(2)
            .says(message);
    }
}

fn sensitivity() -> Workspace {
    let fit = "fit.objective = 'speed'\nfit.maximize = true\nfit.evaluations = 8\nfit.sensitivity = 64\n\
        fit.max_speed = { min = 0.3, max = 2 }\n";
    let workspace = Workspace::with(&format!(
        "{STREAM}{BLIND}{}{fit}",
        RANGES.replace("0.1", "0.3")
    ));
    workspace.run();
    workspace
}

/// The speed is the lesser of two that are uniform on one range. Each alone causes 0.4 of its variance.
#[test]
fn sobol_indices_find_the_parameters_that_matter() {
    let workspace = sensitivity();
    let of = |quantity: &str| workspace.value(&format!("metric=sensitivity quantity={quantity}"));
    for name in ["max_speed", "preferred_speed"] {
        assert_near(of(&format!("{name}_first_order")), 0.4, 0.1);
        assert_near(of(&format!("{name}_total")), 0.6, 0.1);
    }
    assert_eq!(of("time_horizon_total"), 0.0);
}

#[test]
#[ignore = "needs Python with SALib"]
fn with_tools_sobol_indices_agree_with_salib() {
    oracle(
        &sensitivity(),
        "sobol.py",
        &["max_speed", "preferred_speed", "time_horizon"],
    );
}

#[test]
#[ignore = "needs Python with PedPy"]
fn with_tools_profiles_agree_with_pedpy() {
    let floor = "[[-1.013, -1.013], [11.2, -1.013], [11.2, 4.7], [-1.013, 4.7]]";
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = 'swap.csv'\nunit = 'm'\nwalkable = {floor}\n[models.orca]\n[metrics.profile]\ncell = 0.6"
    ));
    workspace.run();
    oracle(&workspace, "profiles.py", &[floor, "0.6"]);
}

const HELD_OUT: [&str; 9] = [
    "uo-060-180-180",
    "uo-070-180-180",
    "uo-145-180-180",
    "uo-180-180-120",
    "uo-180-180-095",
    "corner",
    "ao300",
    "gap-440",
    "corridor-400",
];

/// Runs the benchmark's flow metric for one of its models, after `changes` to the manifest.
fn validation(model: &str, changes: &str) -> Workspace {
    let shipped = |name: &str| {
        toml::Value::from(format!(
            "{}/experiments/{name}.toml",
            env!("CARGO_MANIFEST_DIR")
        ))
    };
    let workspace = Workspace::with(&format!(
        "extend = [{}, {}]\n{changes}",
        shipped("validation"),
        shipped("calibrated")
    ));
    let data = std::path::absolute(std::env::var_os("CROWDLAB_DATA").unwrap()).unwrap();
    let mut command = workspace.command(&format!("run m.toml --offline --only flow,set-a,{model}"));
    Output::of(command.env("CROWDLAB_DATA", data)).exits(0);
    workspace
}

#[test]
#[ignore = "needs the public data"]
fn with_data_the_recommended_model_gets_everyone_out_and_beats_set_a_on_unseen_runs() {
    let workspace = validation("recommended", "");
    for quantity in ["flow_error", "density_error", "speed_error"] {
        let [ours, set_a] = ["recommended", "set-a"].map(|model| {
            let error = |run| {
                workspace
                    .value(&format!("dataset={run} model={model} quantity={quantity}"))
                    .abs()
            };
            HELD_OUT.map(error).iter().sum::<f64>() / 9.0
        });
        assert!(
            ours < set_a && ours < 0.15,
            "{quantity}: {ours} against {set_a}"
        );
    }
    let completed = workspace.rows("metrics", "model=recommended quantity=completed");
    assert!(completed.len() == 18 && completed.iter().all(|row| row.number("value") == 1.0));
    assert!(
        workspace
            .path("results/m/figures/runs-recommended-flow.svg")
            .exists()
    );

    // Flow, density and speed as measured by another program.
    for (run, expected) in [
        ("ao300", [7.161, 5.056, 0.376]),
        ("corner", [3.096, 0.935, 1.138]),
        ("uo-050-180-180", [1.278, 0.507, 1.349]),
        ("uo-060-180-180", [1.318, 0.530, 1.390]),
        ("uo-070-180-180", [1.598, 0.665, 1.352]),
        ("uo-100-180-180", [2.441, 1.129, 1.224]),
        ("uo-145-180-180", [2.785, 1.533, 1.023]),
        ("uo-180-180-070", [1.875, 2.917, 0.410]),
        ("uo-180-180-095", [1.915, 2.383, 0.480]),
        ("uo-180-180-120", [2.487, 2.005, 0.715]),
        ("uo-180-180-180", [2.908, 1.649, 0.995]),
    ] {
        for (quantity, expected) in ["flow", "density", "speed"].into_iter().zip(expected) {
            let observed =
                workspace.value(&format!("dataset={run} model=observed quantity={quantity}"));
            assert_near(observed / expected, 1.0, 0.02);
        }
    }
}

#[test]
#[ignore = "needs the public data"]
fn with_data_a_short_form_of_the_benchmark_fits_and_keeps_its_split() {
    let workspace = validation(
        "look-ahead",
        "[models.look-ahead.fit]\nevaluations = 24\nchecks = 1",
    );
    let scores = |split: &str| {
        workspace.rows(
            "metrics",
            &format!("model=look-ahead quantity=mismatch split={split}"),
        )
    };
    let training = scores("training");
    let mean = training.iter().map(|row| row.number("value")).sum::<f64>() / 9.0;
    assert_near(workspace.value("quantity=objective"), mean, 1e-9);
    let held_out = scores("held-out");
    assert!(
        held_out.len() == 9
            && held_out
                .iter()
                .all(|row| HELD_OUT.contains(&row.0["dataset"].as_str()))
    );
}
