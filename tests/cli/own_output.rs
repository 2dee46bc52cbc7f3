//! Every model, scored and fitted on its own noisy output.

use serde_json::Value;

use crate::workspace::Workspace;

/// Each kind, its step in seconds, and two parameters to recover.
///
/// A frame is one step of the model, since a replay cannot know how neighbours react within a frame.
const MODELS: [(&str, f64, [&str; 2]); 17] = [
    ("constant-velocity", 0.4, ["", ""]),
    ("goal-only", 0.4, ["relaxation_time", "preferred_speed"]),
    ("orca", 0.4, ["radius", "time_horizon"]),
    ("least-effort", 0.4, ["radius", "time_horizon"]),
    ("social-force", 0.2, ["range", "relaxation_time"]),
    (
        "social-force-elliptical",
        0.2,
        ["strength", "relaxation_time"],
    ),
    (
        "social-force-predictive",
        0.2,
        ["strength", "relaxation_time"],
    ),
    ("social-force-simple", 0.2, ["strength", "relaxation_time"]),
    ("power-law", 0.2, ["strength", "relaxation_time"]),
    ("power-law-simple", 0.2, ["strength", "goal_force"]),
    ("steering", 0.2, ["clearance", "relaxation_time"]),
    ("spacetime", 0.2, ["strength", "range"]),
    ("collision-free-speed", 0.2, ["time_gap", "strength"]),
    ("anticipation-velocity", 0.2, ["time_gap", "reaction_time"]),
    ("look-ahead", 0.1, ["half_speed_density", "relaxation_time"]),
    ("centrifugal-force", 0.2, ["strength", "relaxation_time"]),
    ("heuristics", 0.2, ["radius", "relaxation_time"]),
];

/// They take no steps of their own, or are the user's.
const OTHERS: [&str; 6] = [
    "constant-velocity-sampled",
    "linear",
    "predictions",
    "trajectories",
    "external",
    "python",
];

const METRIC: &str =
    "[metrics.entropy]\nmethod = \"predictive\"\nintent = \"goal\"\nsensor_noise = 0.005\n";

/// The keys of a model, besides those that are fitted.
fn fixed(kind: &str, dt: f64) -> String {
    // Contact forces would need a far shorter step.
    let softened = match kind {
        "constant-velocity" => return format!("kind = \"{kind}\"\n"),
        "social-force" => "stiffness = 0\nfriction = 0\nstrength = 200\n",
        "heuristics" => "stiffness = 0\n",
        _ => "",
    };
    format!("kind = \"{kind}\"\nsubstep = {dt}\n{softened}")
}

/// The model called `name` with `keys`, and a dataset of that name with its counterflow.
fn own_output(name: &str, dt: f64, keys: &str) -> String {
    format!(
        "[models.{name}]\n{keys}\n\
         [scenarios.of-{name}]\ndt = {dt}\nduration = 14\nmodels = [\"constant-velocity\"]\n\
         generate = {{ layout = \"corridor\", count = 30, flow_ratio = 0.5 }}\n\
         [datasets.{name}]\nnoise = 0.005\n\
         simulation = {{ model = \"{name}\", scenario = \"of-{name}\", covariance = [0.01, 0, 0.01], known_goals = true }}\n"
    )
}

/// A fit to the dataset `name`, in ranges whose middle is 40% above each true value.
fn fit(name: &str, keys: &str, truths: &[(&str, f64)]) -> String {
    let range = |(key, truth): &(&str, f64)| {
        format!(
            "{key} = {{ min = {}, max = {} }}\n",
            0.3 * truth,
            2.5 * truth
        )
    };
    let ranges: String = truths.iter().map(range).collect();
    let evaluations = 48 * truths.len();
    format!(
        "[models.fitted-{name}]\n{keys}\n[models.fitted-{name}.fit]\nobjective = \"nll\"\n\
         train = [\"{name}\"]\nevaluations = {evaluations}\n{ranges}"
    )
}

fn assert_recovered(workspace: &Workspace, name: &str, truths: &[(&str, f64)]) {
    for (key, truth) in truths {
        let found = workspace.value(&format!("metric=fit model=fitted-{name} quantity={key}"));
        assert!(
            (found / truth - 1.0).abs() < 0.15,
            "{name}: {key} is {found} for {truth}"
        );
    }
}

fn schema() -> Value {
    serde_json::from_str(&Workspace::empty().call("schema").stdout).unwrap()
}

#[test]
fn every_model_ranks_first_on_its_own_output() {
    for (name, definition) in schema()["definitions"].as_object().unwrap() {
        let is_learned = definition["properties"]["epochs"].is_object();
        if let Some(kind) = name.strip_prefix("model-").filter(|_| !is_learned) {
            assert!(
                OTHERS.contains(&kind) || MODELS.iter().any(|own| own.0 == kind),
                "add {kind}"
            );
        }
    }
    let tables = MODELS.map(|(kind, dt, _)| own_output(kind, dt, &fixed(kind, dt)));
    let workspace = Workspace::with(&format!("{METRIC}{}", tables.concat()));
    workspace.run();
    for (kind, ..) in MODELS {
        let rows = workspace.rows("metrics", &format!("dataset={kind} quantity=nll"));
        let best = rows
            .iter()
            .map(|row| row.number("value"))
            .fold(f64::MAX, f64::min);
        assert_eq!(rows.len(), MODELS.len());
        assert_eq!(
            workspace.value(&format!("dataset={kind} model={kind} quantity=nll")),
            best,
            "{kind}"
        );
    }
}

#[test]
fn every_models_parameters_are_recovered_from_its_own_output() {
    let schema = schema();
    for (kind, dt, keys) in &MODELS[1..] {
        let properties = &schema["definitions"][format!("model-{kind}")]["properties"];
        let truths = keys.map(|key| (key, properties[key]["default"].as_f64().unwrap_or(1.1)));
        let given: String = truths
            .iter()
            .map(|(key, truth)| format!("{key} = {truth}\n"))
            .collect();
        let keys = fixed(kind, *dt);
        let workspace = Workspace::with(&format!(
            "[models.constant-velocity]\n{METRIC}{}{}",
            own_output(kind, *dt, &format!("{keys}{given}")),
            fit(kind, &keys, &truths)
        ));
        workspace.run();
        assert_recovered(&workspace, kind, &truths);
    }
}

#[test]
fn inertia_and_alignment_are_recovered() {
    let truths = [("inertia", 0.8), ("alignment", 2.0)];
    let keys = "kind = \"orca\"\n";
    let workspace = Workspace::with(&format!(
        "[models.constant-velocity]\n{METRIC}{}{}",
        own_output(
            "heavy",
            0.4,
            &format!("{keys}inertia = 0.8\nalignment = 2\n")
        ),
        fit("heavy", keys, &truths)
    ));
    workspace.run();
    assert_recovered(&workspace, "heavy", &truths);
}

/// `docs/findings/entropy.md` explains these figures.
#[test]
fn orca_gets_its_own_entropy_back_once_it_knows_its_goals_and_doubts_its_neighbours() {
    let workspace = Workspace::with(
        r#"
[models.orca]
[scenarios.c]
dt = 0.4
duration = 25
generate = { layout = "corridor", count = 40, flow_ratio = 0.5 }
[datasets.guessed]
simulation = { model = "orca", scenario = "c", covariance = [0.01, 0, 0.01] }
noise = 0.02
[datasets.known]
like = "guessed"
simulation.known_goals = true
[metrics.entropy]
method = "unscented"
sensor_noise = 0.02
[metrics.predictive]
kind = "entropy"
method = "predictive"
intent = "goal"
sensor_noise = 0.02
"#,
    );
    workspace.run();
    let truth = 2.837_877 - 4.605_170;
    let row = |conditions: &str| {
        workspace
            .rows("metrics", &format!("{conditions} quantity=entropy"))
            .remove(0)
    };
    let excess = |conditions: &str| row(conditions).number("value") - truth;
    assert!((0.6..1.0).contains(&excess("dataset=guessed metric=entropy")));
    assert!((0.4..0.7).contains(&excess("dataset=known metric=entropy")));
    let mended = row("dataset=known metric=predictive");
    assert!(
        mended.number("low") < truth && truth < mended.number("high"),
        "{mended:?}"
    );
    assert!(mended.number("high") - mended.number("low") < 0.3);
}
