//! The same manifest gives the same bytes.

use crate::workspace::{Output, Workspace};

/// Every model and every kind of stage, with walls.
pub const EVERYTHING: &str = r#"
seed = 3

[datasets.swap]
path = "swap.csv"
calibration = { scale = 1.0 }
select.time = [1, 10]
noise = 0.01
walls = [[[0, 0.9], [10, 0.9]]]
obstacles = [[[4, 2], [5, 2], [5, 3]]]
discs = [{ center = [7, 2.1], radius = 0.2 }]

[scenarios.crowd]
dt = 0.1
duration = 1
agents = "agents.csv"
walls = [[[-1, -0.5], [30, -0.5]]]

[models.constant-velocity]
[models.orca]
[models.social-force]
[models.social-force-simple]
[models.power-law]
[models.power-law-simple]
[models.steering]
[models.social-force-predictive]
[models.least-effort]
[models.spacetime]

[models.social-force-elliptical]
fluctuation = 0.1
attractors = [{ center = [5, 1], strength = 1, range = 2, fading_time = 5 }]

[models.guided]
kind = "power-law"
guidance = "variable-goal"
route_choice = "stochastic"

[scenarios.field]
dt = 0.2
duration = 4
trials = 3
jitter = 0.01
generate = { layout = "obstacles", count = 2, speed_spread = 0.1 }

[models.constant-velocity-sampled]
[models.linear]

[models.fitted]
kind = "orca"
fit = { objective = "fde", metric = "forecast", train = ["swap"], evaluations = 16, radius = { min = 0.1, max = 0.5 } }

[metrics.forecast]
samples = 2
export = true

[metrics.navigation]

[metrics.routes]
datasets = ["field"]
resolution = 0.2

[metrics.pair-distribution]
datasets = ["crowd"]
models = ["constant-velocity", "orca"]

[metrics.flow]
area = [[2, 0], [6, 0], [6, 3], [2, 3]]
walkable = [[-50, -50], [50, -50], [50, 50], [-50, 50]]
line = [[4, -5], [4, 5]]

[metrics.entropy]
members = 48
max_iterations = 6
window = 2
grid.method = ["ensemble", "unscented", "joint", "filter"]

[metrics.displacement]
members = 48
grid.protocol = ["free", "one-step", "filtered"]
"#;

pub fn everything() -> Workspace {
    let walker = |i: i32| {
        format!(
            "{},{},{},{},1.3\n",
            f64::from(i % 30) * 0.7,
            f64::from(i / 30) * 0.6,
            i % 2 * 40 - 10,
            i % 7
        )
    };
    let workspace = Workspace::with(EVERYTHING);
    workspace.write(
        "agents.csv",
        format!(
            "start_x,start_y,goal_x,goal_y,speed\n{}",
            (0..300).map(walker).collect::<String>()
        ),
    );
    workspace
}

#[test]
fn results_are_the_same_for_any_jobs_any_simd_level_and_a_warm_cache() {
    let workspace = everything();
    workspace
        .call("run m.toml --jobs 1 --out one --cache a")
        .exits(0);
    workspace
        .call("run m.toml --jobs 5 --out five --cache b")
        .exits(0);
    workspace
        .call("run m.toml --out warm --cache b")
        .exits(0)
        .says(" 0 ran");
    assert!(workspace.files("one").len() > 20);
    assert!(
        workspace.files("one") == workspace.files("five")
            && workspace.files("one") == workspace.files("warm")
    );

    let offered = Output::of(workspace.command("run m.toml").env("CROWDLAB_SIMD", "none"))
        .exits(2)
        .stderr;
    for level in offered.trim().split_once("offers: ").unwrap().1.split(", ") {
        Output::of(
            workspace
                .command(&format!("run m.toml --out {level} --cache cache-{level}"))
                .env("CROWDLAB_SIMD", level),
        )
        .exits(0);
        assert!(workspace.files("one") == workspace.files(level), "{level}");
    }
}

/// Enough people for many clusters, parallel tasks and new arrangements.
#[test]
fn a_large_crowd_moves_the_same_for_any_jobs_and_any_simd_level() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.2\nduration = 2\nwalkable = 'POLYGON ((0 0, 40 0, 40 20, 0 20, 0 0), (9 5, 11 5, 11 15, 9 15, 9 5))'\n\
         sources = [{ region = [[0, 0], [40, 0], [40, 20], [0, 20]], count = 700, goal = [39, 10] }, \
         { region = [[0, 0], [40, 0], [40, 20], [0, 20]], count = 500, goal = [1, 10] }]\n\
         [models]\norca = {}\nlook-ahead = {}\ncollision-free-speed.substep = 0.05",
    );
    let paths = |flags: &str, level: &str| {
        let mut command = workspace.command(&format!("run m.toml --force {flags}"));
        Output::of(command.env("CROWDLAB_SIMD", level)).exits(0);
        std::fs::read(workspace.path("results/m/trajectories.parquet")).unwrap()
    };
    let usual = paths("-j1", "");
    let offered = Output::of(workspace.command("run m.toml").env("CROWDLAB_SIMD", "none")).stderr;
    for level in ["scalar", "avx2", "avx512", "neon"]
        .into_iter()
        .filter(|level| offered.contains(level))
    {
        assert!(paths("-j3", level) == usual, "{level}");
    }
}

#[test]
fn adding_a_model_changes_no_other_models_numbers() {
    let workspace = everything();
    workspace
        .call("run m.toml --only power-law --cache a")
        .exits(0);
    let alone =
        ["metrics", "series", "trajectories"].map(|file| workspace.rows(file, "model=power-law"));
    workspace.call("run m.toml --cache b").exits(0);
    assert!(alone.iter().all(|rows| !rows.is_empty()));
    assert!(
        alone
            == ["metrics", "series", "trajectories"]
                .map(|file| workspace.rows(file, "model=power-law"))
    );
}

#[test]
fn the_seed_changes_what_is_random_and_nothing_else() {
    let workspace = Workspace::with(crate::workspace::MANIFEST);
    let values = |seed: u32| {
        workspace
            .call(&format!("run m.toml --set seed={seed}"))
            .exits(0);
        ["entropy", "ade"]
            .map(|quantity| workspace.value(&format!("radius=0.2 quantity={quantity}")))
    };
    let first = values(1);
    let second = values(2);
    assert!(first[0] != second[0] && first[1] == second[1]);
}
