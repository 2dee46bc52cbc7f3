//! Floors, routes, exits, sources and replays.

use crate::workspace::{Output, Workspace};

const U_TURN: &str = "[scenarios.s]\ndt = 0.1\nduration = 40\n\
    walkable = 'POLYGON ((0 0, 10 0, 10 5, 0 5, 0 3, 8 3, 8 2, 0 2, 0 0))'\n\
    exits = [[[0, 3], [1, 3], [1, 5], [0, 5]]]\n";

/// Ten people enter a corridor at one place, a second apart, and crawl along it.
pub fn corridor(lines: &str) -> Workspace {
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = 'walk.csv'\nunit = 'm'\nwalkable = [[0, 0], [12, 0], [12, 2], [0, 2]]\n\
         exits = [[[11, 0], [12, 0], [12, 2], [11, 2]]]\narea = [[4, 0], [6, 0], [6, 2], [4, 2]]\nline = [[5.05, 0], [5.05, 2]]\n{lines}"
    ));
    let mut text = String::from("id,time,x,y\n");
    for person in 0..10 {
        for step in 0..=40 {
            let seconds = f64::from(step) / 2.0;
            text += &format!(
                "{person},{},{},1\n",
                f64::from(person) + seconds,
                1.0 + 0.4 * seconds
            );
        }
    }
    workspace.write("walk.csv", text);
    workspace
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not {expected}"
    );
}

#[test]
fn every_model_with_a_goal_gets_round_a_u_turn() {
    let kinds = [
        "orca",
        "social-force",
        "power-law",
        "steering",
        "least-effort",
        "collision-free-speed",
        "anticipation-velocity",
        "heuristics",
        "look-ahead",
    ];
    let models: String = kinds.map(|kind| format!("[models.{kind}]\n")).concat();
    let workspace = Workspace::with(&format!(
        "{U_TURN}agents = [{{ start = [1, 1], speed = 1 }}]\n[metrics.flow]\n{models}\
         [models.guided]\nkind = 'orca'\nguidance = 'variable-goal'"
    ));
    workspace.call("run m.toml").exits(0);
    for model in kinds.into_iter().chain(["guided"]) {
        // The taut string is 15.07 m long.
        assert_near(
            workspace.value(&format!("model={model} quantity=evacuation_time")),
            17.0,
            1.9,
        );
    }
}

#[test]
fn start_times_and_waypoints_are_kept() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.1\nduration = 40\nwalkable = [[0, 0], [20, 0], [20, 10], [0, 10]]\n\
         exits = [[[0, 0], [1, 0], [1, 10], [0, 10]], [[19, 0], [20, 0], [20, 10], [19, 10]]]\n\
         agents = [{ start = [3, 5], speed = 1, start_time = 5, waypoints = [[12, 5]] }]\n[models.collision-free-speed]\n[metrics.flow]",
    );
    workspace.call("run m.toml").exits(0);
    // From the waypoint, the far exit is the nearer.
    assert_near(
        workspace.value("quantity=evacuation_time"),
        5.0 + 16.0,
        0.11,
    );
    assert_eq!(
        workspace.rows("trajectories", "model=collision-free-speed")[0].number("time"),
        5.0
    );
}

#[test]
fn a_source_that_is_too_small_makes_people_wait_and_loses_nobody() {
    let workspace = Workspace::with(&format!(
        "{U_TURN}sources = [{{ region = [[0, 0], [1, 0], [1, 2], [0, 2]], count = 12, speed_spread = 0.1 }}]\n\
         [models.collision-free-speed]\n[metrics.flow]\nline = [[5, 3], [5, 5]]"
    ));
    workspace.call("run m.toml").exits(0);
    assert_eq!(
        ["crossings", "completed"].map(|name| workspace.value(&format!("quantity={name}"))),
        [12.0, 1.0]
    );
    assert!(workspace.value("quantity=entry_delay") > 0.0);
    let states: Vec<[f64; 3]> = workspace
        .rows("trajectories", "dataset=s")
        .iter()
        .map(|row| ["time", "x", "y"].map(|name| row.number(name)))
        .collect();
    for (index, [time, x, y]) in states.iter().enumerate() {
        for other in states[..index].iter().filter(|other| other[0] == *time) {
            assert!(libm::hypot(other[1] - x, other[2] - y) > 0.39);
        }
    }
}

#[test]
fn a_replay_takes_the_entries_but_not_the_speeds() {
    let workspace = corridor(
        "[models.social-force]\n[metrics.replay]\nkind = 'flow'\nsteady = [0.3, 0.9]\n[metrics.navigation]\n[metrics.pair-distribution]\nmodels = ['observed']",
    );
    let output = workspace
        .call("run m.toml --only social-force,replay,navigation")
        .exits(0);
    assert!(!output.stderr.contains("gives away"));
    let of = |model: &str, quantity: &str| {
        workspace.value(&format!("metric=replay model={model} quantity={quantity}"))
    };
    assert_near(of("social-force", "speed"), 1.34, 0.02);
    assert_near(of("social-force", "flow"), 1.0, 0.02);
    assert_near(
        of("social-force", "evacuation_time"),
        9.0 + 10.0 / 1.34,
        0.2,
    );
    assert_eq!(
        [
            of("social-force", "completed"),
            of("social-force", "entry_delay")
        ],
        [1.0, 0.0]
    );

    workspace.call("run m.toml --only social-force,replay --set metrics.replay.protocol=free --set models.social-force.radius=0.1").exits(0).says("gives away each person's recorded speed");
    assert_near(of("social-force", "speed"), 0.4, 0.02);
}

#[test]
fn another_simulators_output_is_measured_and_drawn_like_a_model() {
    let workspace = corridor(
        "[metrics.flow]\nsteady = [0.1, 0.9]\n[models.theirs]\nkind = 'trajectories'\nunit = 'cm'\nfps = 2\nfiles.d = 'theirs.csv'",
    );
    let rows = (0..10).flat_map(|person| {
        (0..20)
            .map(move |step| format!("p{person},{},{},100\n", person * 4 + step, 100 + 50 * step))
    });
    workspace.write(
        "theirs.csv",
        format!("id,frame,x,y\n{}", rows.collect::<String>()),
    );
    workspace.call("run m.toml").exits(0);
    for (model, flow, speed) in [("observed", 1.0, 0.4), ("theirs", 0.5, 1.0)] {
        assert_near(
            workspace.value(&format!("model={model} quantity=flow")),
            flow,
            1e-9,
        );
        assert_near(
            workspace.value(&format!("model={model} quantity=speed")),
            speed,
            1e-9,
        );
    }
    assert!(
        workspace
            .path("results/m/figures/paths-d-theirs.svg")
            .exists()
    );
    workspace.call("pack m.toml -o b.crowdlab").exits(0);
    workspace.call("verify b.crowdlab").exits(0);
}

#[test]
fn one_step_predictions_follow_the_route_on_a_floor() {
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'walk.csv'\nunit = 'm'\n[models.orca]\nradius = 0.01\n[metrics.displacement]\nprotocol = 'one-step'",
    );
    let along = (0..=16).map(|step| [f64::from(step) / 2.0 + 0.03, 1.97]);
    let back = (0..=16).map(|step| [8.03 - f64::from(step) / 2.0, 3.03]);
    let path = along.chain([[8.03, 2.5]]).chain(back);
    let rows: String = path
        .enumerate()
        .map(|(step, [x, y])| format!("a,{},{x},{y}\n", step as f64 / 2.0))
        .collect();
    workspace.write("walk.csv", format!("id,time,x,y\n{rows}"));
    workspace.call("run m.toml").exits(0);
    assert!(workspace.value("quantity=ade") > 0.3);
    // As a Windows editor saves it.
    workspace.write(
        "floor.wkt",
        "\u{feff}POLYGON ((0 0, 10 0, 10 5, 0 5, 0 3,\r\n8 3, 8 2, 0 2, 0 0))\r\n",
    );
    workspace
        .edit("m.toml", "unit = 'm'", "unit = 'm'\nwalkable = 'floor.wkt'")
        .call("run m.toml")
        .exits(0);
    assert!(workspace.value("quantity=ade") < 0.08);
    workspace.call("pack m.toml -o b.crowdlab").exits(0);
    workspace.call("verify b.crowdlab").exits(0);
}

#[test]
fn faults_of_a_floor_say_where_they_are() {
    let agent = "agents = [{ start = [1, 1] }]\n[models.orca]";
    let cases = [
        (
            U_TURN.replace("10 0, 10 5", "10 5, 10 0") + agent,
            "is not a valid polygon",
        ),
        (
            U_TURN.replace("[0, 3], [1, 3], [1, 5], [0, 5]", "[0, 6], [1, 6], [1, 7]") + agent,
            "exit 0 cannot be reached",
        ),
        (
            format!("{U_TURN}walls = [[[5, 0], [5, 2]]]\n{agent}"),
            "cannot be reached from (1.00, 1.00)",
        ),
        (
            format!("{U_TURN}{}", agent.replace("[1, 1]", "[1, 2.25]")),
            "the start (1.00, 2.25) is 0.25 m off the floor",
        ),
        (
            format!("{U_TURN}{}", agent.replace("[1, 1]", "[1, 1], exit = 1")),
            "there is no exit 1",
        ),
        (
            format!("{U_TURN}sources = [{{ region = [[0, 0], [1, 0], [1, 1]] }}]"),
            "needs a `count` or a `rate`",
        ),
        (
            format!(
                "{U_TURN}sources = [{{ region = [[0, 0], [5, 0], [5, 0.1]], count = 1 }}]\n[models.orca]"
            ),
            "has no room for a body",
        ),
    ];
    for (manifest, message) in cases {
        Workspace::with(&manifest)
            .call("run m.toml")
            .exits(2)
            .says(message);
    }

    let workspace = corridor("[models.orca]\n[metrics.flow]");
    workspace
        .edit("walk.csv", "\n0,0.5,1.2,1\n", "\n0,0.5,1.2,2.1\n")
        .call("run m.toml")
        .exits(0)
        .says("pedestrian 0 at (1.20, 2.10) and 0.5 s, 0.10 m off the floor");
    workspace
        .edit("walk.csv", "\n0,0,1,1\n", "\n0,0,1,3\n")
        .call("run m.toml")
        .exits(2)
        .says("a track starts outside `walkable`");
}

#[test]
fn a_run_that_ends_with_people_stuck_says_where_and_why() {
    let run = |lines: &str| {
        Workspace::with(&format!(
            "[models.social-force]\n[scenarios.s]\ndt = 0.1\nduration = 30\n{lines}"
        ))
        .call("run m.toml")
        .exits(0)
    };
    let head_on =
        "agents = [{ start = [1, 1], goal = [9, 1] }, { start = [9, 1], goal = [1, 1] }]\n";
    for floor in ["", "walkable = [[0, 0], [10, 0], [10, 2], [0, 2]]"] {
        run(&format!("{head_on}{floor}"))
            .says("2 stuck, the foremost at (")
            .says("exact symmetry");
    }
    let lone = "agents = [{ start = [1, 1], goal = [9, 1] }]\n";
    run(&format!("{lone}walls = [[[5, -3], [5, 0.9], [5, 4]]]"))
        .says("1 stuck")
        .says("give `walkable`");
    run(&format!("{lone}walkable = [[0, 0], [10, 0], [10, 2], [0, 2]]\nwalls = [[[5, 0], [5, 0.85]], [[5, 1.15], [5, 2]]]")).says("narrower than a body");
    assert!(!run(lone).stderr.contains("stuck"));
}

#[test]
fn a_line_on_a_scenario_changes_no_path_and_nothing_to_measure_is_no_failure() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.4\nduration = 20\nline = [[5, -3], [5, 3]]\nagents = [{ start = [0, 0], goal = [10, 0] }, { start = [10, 0.1], goal = [0, 0.1] }]\n\
         [datasets.d]\npath = 'swap.csv'\n[models.orca]\n[metrics.flow]",
    );
    let paths = || {
        workspace
            .rows("trajectories", "dataset=s")
            .iter()
            .map(|row| row.number("y"))
            .collect::<Vec<_>>()
    };
    workspace
        .call("run m.toml")
        .exits(0)
        .says("neither an `area` nor a `line`");
    assert_eq!(workspace.value("quantity=crossings"), 2.0);
    let with_line = paths();
    workspace
        .edit("m.toml", "line = [[5, -3], [5, 3]]\n", "")
        .call("run m.toml --set metrics.flow.line=[[5,-3],[5,3]]")
        .exits(0);
    assert_eq!(paths(), with_line);
}

#[test]
fn a_criterion_prints_pass_or_fail() {
    let workspace = Workspace::with(&format!(
        "{U_TURN}agents = [{{ start = [1, 1] }}]\n[models.collision-free-speed]\ngrid.preferred_speed = [0.1, 0.6, 1.5]\n\
         [metrics.criterion]\nof.measure = 'speed'\nmax = 1\n[tables.t]\nrows = 'preferred_speed'\nvalue = 'passed'"
    ));
    let output = workspace.call("run m.toml").exits(0);
    let verdicts = output
        .stdout
        .split_whitespace()
        .filter(|word| ["pass", "fail"].contains(word));
    // The slowest is slow enough, but does not get out.
    assert_eq!(verdicts.collect::<Vec<_>>(), ["fail", "pass", "fail"]);
    assert_near(
        workspace.value("preferred_speed=0.6 quantity=measured"),
        0.6,
        0.01,
    );
}

/// The observed values were measured with NumPy, and the others in JuPedSim 1.4.2.
#[test]
#[ignore = "needs the public data"]
fn with_data_a_replay_exposes_a_blind_model_and_agrees_with_jupedsim() {
    let workspace = Workspace::empty();
    let manifest = format!("{}/experiments/juelich.toml", env!("CARGO_MANIFEST_DIR"));
    let only = "flow,sees-nobody,collision-free-speed,ao300,corner,uo-070-180-180,uo-145-180-180,uo-180-180-070";
    let data = std::path::absolute(std::env::var_os("CROWDLAB_DATA").unwrap()).unwrap();
    let mut command = workspace.command(&format!("run --offline --out results/m --only {only}"));
    Output::of(command.arg(manifest).env("CROWDLAB_DATA", data)).exits(0);
    let measured = |dataset: &str, model: &str| {
        ["flow", "density", "speed"].map(|name| {
            workspace.value(&format!("dataset={dataset} model={model} quantity={name}"))
        })
    };

    let references = [
        ("ao300", [7.161, 5.056, 0.376], [7.54, 4.78, 0.40]),
        ("corner", [3.096, 0.935, 1.138], [3.18, 0.81, 1.37]),
        ("uo-070-180-180", [1.598, 0.665, 1.352], [1.58, 0.57, 1.55]),
        ("uo-145-180-180", [2.785, 1.533, 1.023], [3.09, 1.14, 1.50]),
        ("uo-180-180-070", [1.875, 2.917, 0.410], [2.41, 3.67, 0.43]),
    ];
    for (dataset, observed, jupedsim) in references {
        for (model, expected, tolerance) in [
            ("observed", observed, 0.02),
            ("collision-free-speed", jupedsim, 0.1),
        ] {
            for (ours, theirs) in measured(dataset, model).into_iter().zip(expected) {
                assert!(
                    (ours / theirs - 1.0).abs() < tolerance,
                    "{dataset}, {model}: {ours} is not {theirs}"
                );
            }
        }
    }
    for jammed in ["ao300", "uo-180-180-070"] {
        let [blind, observed] = ["sees-nobody", "observed"].map(|model| measured(jammed, model));
        assert!(
            blind[0] > 1.3 * observed[0] && blind[2] > 2.5 * observed[2],
            "{jammed}: {blind:?}"
        );
    }
}
