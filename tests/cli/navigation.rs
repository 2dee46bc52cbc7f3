//! Generated scenarios, and how pedestrians get through them.

use crate::workspace::{Output, Workspace};

#[test]
fn each_navigation_quantity_has_its_closed_form() {
    // Pedestrian a goes 2 m out, 1 m back and 5 m on, at 1 m/s. Pedestrian b stands 0.3 m beside x
    // = 4.
    let place = |step: i32| {
        f64::from(if step <= 8 {
            step
        } else if step <= 12 {
            16 - step
        } else {
            step - 8
        }) / 4.0
    };
    let rows = (0..=32).map(|step| {
        format!(
            "a,{0},{1},0\nb,{0},4,0.3\n",
            f64::from(step) / 4.0,
            place(step)
        )
    });
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'd.csv'\nunit = 'm'\nvelocity.method = 'backward'\n[metrics.navigation]",
    );
    workspace
        .write(
            "d.csv",
            format!("id,time,x,y\n{}", rows.collect::<String>()),
        )
        .run();
    let turning = 2.0 * std::f64::consts::PI / 7.5;
    let expected = [
        ("success", 1.0),
        ("travel_time", 7.5),
        ("oscillation", 1.0 / 7.5),
        ("smoothness", turning),
        ("overlap", 3.0 / 31.0),
        ("speed_deviation", 0.0),
        ("relative_speed", 1.0),
    ];
    for (quantity, value) in expected {
        let ours =
            workspace.rows("series", &format!("agent=a quantity={quantity}"))[0].number("value");
        assert!((ours - value).abs() < 1e-9, "{quantity}: {ours}");
    }
}

#[test]
fn jitter_frees_a_symmetric_start_and_follows_the_seed() {
    let workspace = Workspace::with(
        "seed = 1\n[scenarios.s]\ndt = 0.1\nduration = 30\ntrials = 4\ngenerate = { layout = 'circle', count = 2 }\n\
         grid.jitter = [0, 0.05]\n[models.social-force]\n[metrics.navigation]",
    );
    workspace.run();
    assert_eq!(
        [0.0, 0.05]
            .map(|jitter| workspace.value(&format!("variant=jitter={jitter} quantity=success"))),
        [0.0, 1.0]
    );
    let ran = workspace
        .edit("m.toml", "seed = 1", "seed = 2")
        .run()
        .stages("ran");
    assert_eq!(
        ran.keys().filter(|id| id.starts_with("simulate")).count(),
        1,
        "{ran:?}"
    );
}

#[test]
fn every_layout_starts_walkers_apart_and_can_be_walked() {
    for layout in ["circle", "corridor", "crossing", "bottleneck", "obstacles"] {
        let workspace = Workspace::with(&format!(
            "[scenarios.s]\ndt = 0.1\nduration = 90\ntrials = 2\njitter = 0.01\ngoal_radius = 0.5\n\
             generate = {{ layout = '{layout}', count = 4, flow_ratio = 0.25, cover = 0.03 }}\n\
             [models.orca]\nradius = 0.2\nguidance = 'variable-goal'\n[metrics.navigation]"
        ));
        workspace.run();
        assert_eq!(
            workspace.rows("series", "quantity=success").len(),
            8,
            "{layout}"
        );
        assert!(
            workspace.value("quantity=success") == 1.0
                && workspace.value("quantity=overlap") < 0.01,
            "{layout}"
        );
        if layout == "corridor" {
            let starts = workspace.rows("trajectories", "trial=0 time=0.0");
            assert_eq!(
                starts.iter().filter(|row| row.number("x") > 10.0).count(),
                1
            );
        }
    }
    Workspace::with(
        "[scenarios.s]\ndt = 1\nduration = 1\ngenerate = { layout = 'corridor', count = 5000 }\n[models.orca]",
    )
    .call("run m.toml")
    .exits(2)
    .says("do not fit");
}

#[test]
fn files_without_a_header_give_trials_and_discs_and_can_be_packed() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.1\nduration = 1\nagents.path = 'a.txt'\ndisc_file = { path = 'o.txt', radius = 0.3 }\n\
         agents.columns = [{ start = [1, 2], goal = [3, 4], speed = 5, trial = 6 }, { start = [3, 4], goal = [1, 2], speed = 5, trial = 6 }]\n\
         walls = [[[-9, -0.5], [19, -0.5], [19, 0.5], [-9, 0.5], [-9, -0.5]]]\n[models.orca]\n[metrics.navigation]",
    );
    workspace
        .write("a.txt", "0,0,4,0,1.3,7\r\n6,0,9,0,1.1,8\r\n")
        .write("o.txt", "2.0, 0.0, 0\n")
        .run();
    assert_eq!(
        workspace.rows("trajectories", "trial=8 agent=1 time=0.0")[0].number("x"),
        9.0
    );
    assert_eq!(workspace.value("quantity=blocked"), 0.5);
    workspace.call("pack m.toml").exits(0);
    workspace.call("verify m.crowdlab").exits(0);
    workspace
        .write("a.txt", "0,0,4,0,1.3,7\n6,0,9,0,fast,8\n")
        .call("run m.toml")
        .exits(2)
        .says("a.txt: line 2");
}

#[test]
fn on_flat_ground_the_routes_round_a_disc_have_the_lengths_of_taut_strings() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.1\nduration = 1\nagents = [{ start = [0, 0], goal = [6, 0] }]\n\
         discs = [{ center = [3, 0.5], radius = 1.5 }]\n[models.spacetime]\n[metrics.routes]\ncount = 2\nrelief = 0\nseparation = 2.7",
    );
    workspace.run();
    let distance = libm::hypot(3.0, 0.5);
    let tilt = libm::atan2(0.5, 3.0);
    for (route, side) in workspace
        .rows("series", "quantity=ground_length")
        .iter()
        .zip([-1.0, 1.0])
    {
        let taut = 2.0
            * ((distance * distance - 2.25).sqrt()
                + 1.5 * (libm::asin(1.5 / distance) + side * tilt));
        assert!(
            (1.0..1.04).contains(&(route.number("value") / taut)),
            "{route:?} {taut}"
        );
    }
    assert_eq!(workspace.value("quantity=routes"), 2.0);
    workspace
        .call("run m.toml --set metrics.routes.resolution=50")
        .exits(1)
        .says("lower `resolution`");
    workspace
        .edit(
            "m.toml",
            "discs",
            "walls = [[[5, -1], [7, -1], [7, 1], [5, 1], [5, -1]]]\ndiscs",
        )
        .call("run m.toml")
        .exits(1)
        .says("no route");
}

const FIELDS: &str = "[scenarios.s]\ndt = 0.1\nduration = 30\ntrials = 60\ngenerate = { layout = 'obstacles', cover = 0.18 }\n\
                      [metrics.navigation]\n[models.power-law]\nradius = 0.2\nguidance = 'variable-goal'\n";

#[test]
fn only_a_body_that_is_not_solid_gets_through_a_blocked_field_and_that_is_warned_of() {
    let workspace = Workspace::with(&format!("{FIELDS}strength = 0\ngrid.solid = [false, true]"));
    let output = workspace
        .call("run m.toml")
        .exits(0)
        .says("set solid = true");
    assert_eq!(output.stderr.matches("no way is wide enough").count(), 1);
    let of = |solid: bool, quantity: &str| {
        workspace.value(&format!("variant=solid={solid} quantity={quantity}"))
    };
    assert!(of(false, "failure") < of(false, "blocked") && of(false, "overlap") > 0.05);
    assert!(of(true, "failure") >= of(true, "blocked") && of(true, "overlap") == 0.0);
}

#[test]
fn with_its_impulse_limited_the_guided_power_law_passes_narrow_gaps() {
    let workspace = Workspace::with(&format!(
        "{FIELDS}solid = true\ngrid.limit_impulse = [false, true]"
    ));
    workspace.run();
    let [plain, limited] = [false, true].map(|limit| {
        let [failure, blocked] = ["failure", "blocked"].map(|quantity| {
            workspace.value(&format!(
                "variant=limit_impulse={limit} quantity={quantity}"
            ))
        });
        (failure - blocked) / (1.0 - blocked)
    });
    assert!(
        plain > 0.3 && (0.0..0.1).contains(&limited),
        "{plain} {limited}"
    );
}

/// Each of `paths` is one pedestrian's, at one sample a second, beginning ten seconds after the last.
fn walks(manifest: &str, paths: &[Vec<[f64; 2]>]) -> Workspace {
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = 'd.csv'\nunit = 'm'\nvelocity.method = 'backward'\n{manifest}"
    ));
    let mut rows = String::from("id,time,x,y\n");
    for (id, path) in paths.iter().enumerate() {
        for (step, [x, y]) in path.iter().enumerate() {
            rows += &format!("{id},{},{x},{y}\n", 10 * id + step);
        }
    }
    workspace.write("d.csv", rows).run();
    workspace
}

/// From x = 0 to 10, with these values of y on the way.
fn through(ys: [f64; 11]) -> Vec<[f64; 2]> {
    (0..).zip(ys).map(|(x, y)| [f64::from(x), y]).collect()
}

#[test]
fn a_criterion_needs_four_in_five_within_its_cutoff_between_the_margins() {
    let straight = through([0.0; 11]);
    let early_swerve = through([0., 1., 0., 0., 0., 0., 0., 0., 0., 0., 0.]);
    let late_swerve = through([0., 0., 0., 0., 0., 1., 0., 0., 0., 0., 0.]);
    let manifest = "[metrics.navigation]\ncutoffs = { oscillation = 0, smoothness = 0.1 }\ngrid.margin = [0, 1.9]";
    let workspace = walks(
        manifest,
        &[
            straight.clone(),
            straight.clone(),
            straight,
            early_swerve,
            late_swerve,
        ],
    );
    let scores = workspace.rows("metrics", "quantity=score");
    assert_eq!(
        [scores[0].number("value"), scores[1].number("value")],
        [0.5, 1.0]
    );
    let times = workspace.rows("series", "quantity=relative_travel_time agent=0");
    assert!(
        times.len() == 2
            && times
                .iter()
                .all(|row| (row.number("value") - 1.0).abs() < 1e-9)
    );
    workspace
        .edit("m.toml", "grid.margin = [0, 1.9]", "margin = 6")
        .call("run m.toml")
        .exits(0)
        .says("lower `margin`");
    assert_eq!(workspace.value("quantity=score"), 0.0);
}

#[test]
fn the_time_factor_is_drawn_only_while_its_pedestrian_is_in_the_scene() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.1\nduration = 4\nwalkable = [[-1, -2], [9, -2], [9, 2], [-1, 2]]\nexits = [[[8, -2], [9, -2], [9, 2], [8, 2]]]\n\
         agents = [{ start = [0, 1], start_time = 50 }, { start = [0, 0], goal = [7, 0], start_time = 2 }]\n\
         [models.spacetime]\n[metrics.routes]\nwalker = 1\nresolution = 0.25\ntimes = [1, 3]",
    );
    workspace
        .call("run m.toml")
        .exits(0)
        .says("not in the scene at 1 s");
    assert!(
        workspace
            .read("results/m/figures/time-factor-contours-s-routes.svg")
            .contains("3 s")
    );
    workspace
        .edit("m.toml", "walker = 1", "walker = 0")
        .call("run m.toml")
        .exits(0)
        .says("give it a `goal`");
}

#[test]
fn paths_share_a_route_if_they_pass_each_obstacle_on_the_same_side() {
    let manifest = "discs = [{ center = [3, 0], radius = 0.2 }, { center = [-5, 0.1], radius = 0.2 }]\nwalls = [[[7, 0], [8, 0]]]\n[metrics.route-shares]";
    let passing = |first: f64, second: f64| {
        through([
            0.1 * first,
            first,
            first,
            first,
            first,
            0.,
            second,
            second,
            second,
            second,
            0.,
        ])
    };
    let workspace = walks(
        manifest,
        &[
            passing(1., -1.),
            passing(1., 1.),
            passing(3., 0.5),
            passing(-1., -1.),
            passing(0.5, 2.),
        ],
    );
    let shares = workspace.rows("series", "quantity=route_share");
    assert_eq!(
        Vec::from_iter(shares.iter().map(|row| row.number("value"))),
        [0.6, 0.2, 0.2]
    );
    assert_eq!(workspace.value("quantity=routes_taken"), 3.0);
    Workspace::with(
        &format!("{FIELDS}[metrics.route-shares]").replace("trials = 60", "trials = 2"),
    )
    .call("run m.toml")
    .exits(1)
    .says("different obstacles");
}

#[test]
fn runs_through_a_door_are_counted_beside_those_of_a_random_order() {
    let forth = through([0.0; 11]);
    let back = Vec::from_iter(forth.iter().rev().copied());
    let order = [&forth, &forth, &forth, &back, &back, &forth].map(Clone::clone);
    let workspace = walks(
        "[metrics.alternation]\nline = [[4.5, -1], [4.5, 1]]",
        &order,
    );
    // Four one way and two the other make 1 + 2 * 4 * 2 / 6 runs by chance.
    for (quantity, expected) in [("runs", 3.0), ("run_length", 2.0), ("bunching", 11.0 / 9.0)] {
        assert!(
            (workspace.value(&format!("quantity={quantity}")) - expected).abs() < 1e-12,
            "{quantity}"
        );
    }
    workspace
        .edit("m.toml", "line = [[4.5, -1], [4.5, 1]]", "")
        .call("check m.toml")
        .exits(2)
        .says("needs a `line`");
}

fn shipped(name: &str) -> (Workspace, String) {
    let workspace = Workspace::empty();
    let manifest = format!("{}/experiments/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut command = workspace.command("run --offline --out results/m");
    let printed = Output::of(
        command
            .arg(manifest)
            .envs(std::env::vars().filter(|(name, _)| name == "CROWDLAB_DATA")),
    )
    .exits(0)
    .stdout;
    (workspace, printed)
}

#[test]
fn the_spacetime_pedestrians_follow_the_papers_table() {
    let (workspace, printed) = shipped("spacetime");
    let rows = workspace.rows("published", "");
    assert_eq!(rows.len(), 8 * 4);
    for row in rows {
        let tolerance = if row.number("row") <= 2.0 { 0.05 } else { 0.15 };
        assert!(
            (row.number("value") - row.number("published")).abs() < tolerance,
            "{row:?}"
        );
    }
    insta::assert_snapshot!("spacetime", printed);
    for name in ["contours-passing-red", "surface-passing-green"] {
        assert!(
            workspace
                .read(&format!("results/m/figures/time-factor-{name}.svg"))
                .contains("3 s")
        );
    }
}

#[test]
#[ignore = "needs the public datasets in CROWDLAB_DATA"]
fn with_data_variable_goals_get_through_where_the_power_law_alone_sticks() {
    let (workspace, printed) = shipped("variable-goal");
    let at = |model: &str, quantity: &str| {
        workspace.value(&format!(
            "variant=generate.cover=0.1 model={model} quantity={quantity}"
        ))
    };
    assert!(at("alone", "failure") > 0.25);
    assert!(
        ["guided", "guided-orca"]
            .iter()
            .all(|model| at(model, "failure") - at(model, "blocked") < 0.02)
    );
    insta::assert_snapshot!("variable-goal", printed);
}
