//! Ladders, verdicts and marked intervals, as users get them.

use crate::workspace::Workspace;

/// A crowd that aligns, whose earlier half is fitted on.
const COMPANIONS: &str = r#"
[scenarios.flow]
dt = 0.4
duration = 60
models = ["truth"]
agents = "agents.csv"

[datasets.late]
simulation = { model = "truth", scenario = "flow", covariance = [0.01, 0, 0.01] }
noise = 0.01
part = [0.5, 1]

[datasets.early]
like = "late"
part = [0, 0.5]

[models.truth]
kind = "goal-only"
relaxation_time = 3
alignment = 3

[models.companions]
kind = "goal-only"
relaxation_time = 3
fit = { objective = "nll", train = ["early"], evaluations = 24, alignment = { min = 0, max = 10 } }

[models.orca]
inertia = 2.6
grid.radius = [0.01, 0.02]

[metrics.entropy]
models = ["companions"]
method = "predictive"
sensor_noise = "estimate"
ladder = ["companions", "orca"]
"#;

fn pairs(manifest: &str) -> Workspace {
    let workspace = Workspace::with(manifest);
    let walker = |i: i32| {
        format!(
            "0,{0},200,{0},1.3,1.3,0\n",
            f64::from(i / 2 * 20) + 0.6 * f64::from(i % 2)
        )
    };
    let walkers: String = (0..30).map(walker).collect();
    workspace.write(
        "agents.csv",
        format!("start_x,start_y,goal_x,goal_y,speed,vx,vy\n{walkers}"),
    );
    workspace
}

#[test]
fn a_ladder_credits_the_interaction_that_is_there_and_no_other() {
    let workspace = pairs(COMPANIONS);
    let output = workspace.call("run m.toml").exits(0);
    let ladder = output.stdout.split("entropy: the ladder").nth(1).unwrap();
    let rungs = ladder
        .lines()
        .filter_map(|line| line.strip_prefix("late")?.split_whitespace().next());
    assert_eq!(
        rungs.collect::<Vec<_>>().join(" "),
        "constant-velocity goal-only companions companions-alone orca orca orca-alone orca-alone"
    );
    assert!(ladder.contains("companions, fitted here"));
    assert!(
        workspace
            .read("results/m/tables/ladder-entropy.csv")
            .contains("gain from neighbours low")
    );

    let nll = |model: &str| workspace.value(&format!("dataset=late model={model} quantity=nll"));
    let gains = |model: &str| {
        workspace.rows(
            "metrics",
            &format!("dataset=late model={model} quantity=interaction_gain"),
        )
    };
    let gain = &gains("companions")[0];
    assert_eq!(
        gain.number("value"),
        nll("companions-alone") - nll("companions")
    );
    assert!(gain.number("low") > 0.02, "{gain:?}");
    assert_eq!(gains("orca").len(), 2);
    assert!(
        gains("orca")
            .iter()
            .all(|gain| gain.number("value").abs() < 0.01)
    );

    let noises = workspace.rows("metrics", "dataset=late quantity=sensor_noise");
    assert_eq!(noises.len(), 8);
    assert!(
        noises
            .iter()
            .all(|row| row.number("value") == noises[0].number("value"))
    );

    let report = workspace.read("results/m/report.html");
    let verdict = |dataset: &str| {
        report
            .split(&format!("<li><b>{dataset}</b>"))
            .nth(1)
            .unwrap()
            .split("</li>")
            .next()
            .unwrap()
    };
    assert!(verdict("late").contains("<b>companions</b> has the lowest negative log"));
    assert!(verdict("late").contains("Neighbours are worth"));
    assert!(!verdict("early").contains("<b>companions</b>"));
    assert!(verdict("early").contains("fitted to this dataset: companions, goal only"));
}

#[test]
fn a_ladder_and_a_copied_dataset_survive_a_bundle() {
    let workspace = Workspace::with(
        "[datasets.a]\npath = \"swap.csv\"\nunit = \"m\"\n[datasets.b]\nlike = \"a\"\nmirror = true\n\
         [datasets.c]\nlike = \"a\"\npart = [0.5, 1]\n[models.orca]\n[metrics.displacement]\nladder = [\"orca\"]",
    );
    workspace
        .call("run m.toml")
        .exits(0)
        .says("displacement: the ladder");
    workspace.call("pack m.toml -o m.crowdlab").exits(0);
    workspace
        .call("verify m.crowdlab")
        .exits(0)
        .says("identical");
}

#[test]
fn a_part_that_overlaps_the_training_data_is_not_held_out() {
    let workspace = pairs(&COMPANIONS.replace("[0, 0.5]", "[0, 0.6]"));
    workspace.call("run m.toml --only companions,late").exits(0);
    assert_eq!(
        workspace
            .rows("metrics", "dataset=late split=training quantity=nll")
            .len(),
        1
    );
}

#[test]
fn a_rung_can_be_changed_and_one_that_sees_neighbours_gets_a_warning() {
    let workspace = Workspace::with(
        "[datasets.a]\npath = \"swap.csv\"\nunit = \"m\"\n[metrics.displacement]\nladder = [\"orca\"]\n[models.orca]\n\
         grid = { radius = [0.1, 0.2], alignment = { from = 0.5, to = 3 }, sample.count = 2 }",
    );
    let changed = workspace
        .call("run m.toml --set models.orca-alone.inertia=1")
        .exits(0);
    assert!(!changed.stderr.contains("still sees"));
    assert_eq!(
        workspace.rows("metrics", "quantity=interaction_gain").len(),
        4
    );
    assert!(
        workspace
            .read("results/m/provenance.json")
            .contains("\"inertia\": 1.0")
    );
    workspace
        .call("check m.toml --set models.orca-alone.kind=orca")
        .exits(0)
        .says("`orca-alone` still sees neighbours");
}

#[test]
fn mistakes_in_a_ladder_a_part_or_an_intent_are_explained() {
    for (old, new, message) in [
        ("\"orca\"]", "\"orka\"]", "`orka` is not among the models"),
        (
            "\"orca\"]",
            "\"still\"]\n[models.still]\nkind = \"linear\"",
            "`still` has no neighbours",
        ),
        ("like = \"late\"", "like = \"early\"", "is itself `like`"),
        ("[0, 0.5]", "[0.5, 0]", "two rising shares"),
        ("\"estimate\"", "\"estimated\"", "did you mean `estimate`"),
        ("\"estimate\"", "\"0.05\"", "remove the quotes"),
        ("\"estimate\"", "-1", "must be at least 0.0001"),
        (
            "\"predictive\"",
            "\"unscented\"\nintent = \"hidden\"",
            "can hide the intent",
        ),
    ] {
        pairs(&COMPANIONS.replace(old, new))
            .call("check m.toml")
            .exits(2)
            .says(message);
    }
}

/// The crowd relaxes in a second, and the sensor is noisy.
#[test]
fn where_entropy_prefers_the_wrong_model_the_verdict_does_not_and_the_run_says_why() {
    let workspace = pairs(
        r#"
[scenarios.flow]
dt = 0.4
duration = 60
agents = "agents.csv"
[datasets.made]
simulation = { model = "goal-only", scenario = "flow", covariance = [0.01, 0, 0.01], known_goals = true }
noise = 0.05
[models.constant-velocity]
[models.goal-only]
relaxation_time = 1
[metrics.entropy]
method = "unscented"
"#,
    );
    workspace
        .run()
        .says("entropy prefers constant-velocity to goal-only, and nll the reverse")
        .says("rewards inertia");
    let report = workspace.read("results/m/report.html");
    assert!(
        report.contains("<b>goal only</b> has the lowest negative log")
            && report.contains("rewards inertia")
    );
}

#[test]
fn a_table_marks_the_intervals_that_had_too_few_blocks() {
    const NOTE: &str = "too few blocks of time to resample";
    let metric = "[models.constant-velocity]\n[metrics.entropy]\nmethod = \"unscented\"\n";
    let swap = Workspace::with(&format!(
        "footnotes = true\n[datasets.swap]\npath = \"swap.csv\"\nunit = \"m\"\n{metric}"
    ));
    let printed = swap.call("run m.toml").exits(0).stdout;
    assert!(
        printed.contains("]*") && printed.contains(NOTE),
        "{printed}"
    );
    for file in [
        "report.html",
        "tables/ranking-entropy.md",
        "tables/ranking-entropy.tex",
    ] {
        assert!(
            swap.read(&format!("results/m/{file}")).contains(NOTE),
            "{file}"
        );
    }

    let crowd = pairs(&format!(
        "[scenarios.flow]\ndt = 0.4\nduration = 10\nagents = \"agents.csv\"\n[datasets.made]\nnoise = 0.05\n\
         simulation = {{ model = \"constant-velocity\", scenario = \"flow\", covariance = [0.01, 0, 0.01] }}\n{metric}"
    ));
    assert!(
        !crowd
            .call("run m.toml")
            .says("write footnotes = true")
            .stdout
            .contains(NOTE)
    );
    assert!(crowd.read("results/m/report.html").contains(NOTE));
    assert!(
        crowd
            .call("run m.toml --set footnotes=true")
            .stdout
            .contains(NOTE)
    );
    let longer = crowd.call("run m.toml --set footnotes=true --set scenarios.flow.duration=30");
    assert!(!longer.stdout.contains(NOTE) && !longer.stderr.contains("blocks"));
}
