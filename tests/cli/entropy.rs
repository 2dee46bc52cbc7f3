//! The entropy metric's results as users get them.

use crate::workspace::Workspace;

const SIMULATED: &str = r#"
[scenarios.flow]
dt = 0.4
duration = 12
agents = "agents.csv"

[datasets.made]
simulation = { model = "orca", scenario = "flow", covariance = [0.02, 0, 0.01] }
noise = 0.01
velocity.method = "backward"

[models.orca]
preferred_speed = 1.3
[models.constant-velocity]

[metrics.entropy]
members = 128
sensor_noise = 0.01
window = 2
replicates = 3
baseline = "constant-velocity"
"#;

#[test]
fn a_simulated_dataset_gives_its_noise_back_and_its_own_model_wins() {
    let workspace = Workspace::with(SIMULATED);
    let walkers: String = (0..40)
        .map(|i| format!("0,{0},12,{0},1.3,1.3,0\n", 2 * i))
        .collect();
    workspace
        .write(
            "agents.csv",
            format!("start_x,start_y,goal_x,goal_y,speed,vx,vy\n{walkers}"),
        )
        .run();

    let of = |quantity: &str| workspace.value(&format!("model=orca quantity={quantity}"));
    assert!(
        (of("a_xx") / 0.02 - 1.0).abs() < 0.15 && (of("a_yy") / 0.01 - 1.0).abs() < 0.15,
        "{} {}",
        of("a_xx"),
        of("a_yy")
    );
    assert!(of("converged") == 1.0 && of("entropy_scatter") > 0.0 && of("entropy_scatter") < 0.01);

    // Constant velocity sees each jolt twice, once coming and once going: ln 2 more entropy.
    let difference = &workspace.rows("metrics", "model=orca quantity=entropy_difference")[0];
    assert!(
        (difference.number("value") + std::f64::consts::LN_2).abs() < 0.15,
        "{difference:?}"
    );
    let own = &workspace.rows("metrics", "model=orca quantity=entropy")[0];
    let width = |row: &crate::workspace::Row| row.number("high") - row.number("low");
    assert!(difference.number("high") < 0.0 && width(difference) < width(own));
}

#[test]
fn a_window_finds_the_moment_of_a_swerve() {
    let workspace = Workspace::with(
        "[datasets.d]\npath = \"d.csv\"\n[models.constant-velocity]\n[metrics.entropy]\nmethod = \"unscented\"\nsensor_noise = 0.005\nwindow = 1",
    );
    let wobble = |k: i32, period: i32| 0.01 * f64::from(k * k % period);
    let row = |k: i32| {
        format!(
            "{},{},{},{},5\n",
            f64::from(k) / 2.0,
            f64::from(k) / 2.0 + wobble(k, 3),
            f64::from((k - 20).max(0)) / 2.0 + wobble(k, 5),
            wobble(k, 7)
        )
    };
    workspace
        .write(
            "d.csv",
            format!("time,x1,y1,x2,y2\n{}", (0..40).map(row).collect::<String>()),
        )
        .run()
        .says("only 2 agents");

    let (whole, moments): (Vec<_>, Vec<_>) = workspace
        .rows("series", "quantity=entropy agent=1")
        .into_iter()
        .partition(|row| !row.0.contains_key("time"));
    let peak = moments
        .iter()
        .max_by(|a, b| a.number("value").total_cmp(&b.number("value")))
        .unwrap();
    assert_eq!((whole.len(), moments.len()), (1, 39));
    assert!((peak.number("time") - 10.5).abs() <= 0.5);
    assert!(workspace.value("quantity=ks_p") < 0.01);
}

#[test]
fn a_fit_that_did_not_converge_warns_also_when_cached() {
    let workspace = Workspace::with(
        &crate::workspace::MANIFEST.replace("members", "max_iterations = 1\nmembers"),
    );
    workspace.run().says("did not converge in 1 iterations");
    assert!(
        workspace
            .run()
            .says("did not converge")
            .stages("ran")
            .is_empty()
    );
    assert_eq!(workspace.value("radius=0.2 quantity=converged"), 0.0);
}

#[test]
fn each_agent_has_an_entropy_of_their_own_unless_that_is_turned_off() {
    let workspace = Workspace::with(
        "[datasets.d]\npath = \"d.csv\"\nunit = \"m\"\n[models.constant-velocity]\n[metrics.entropy]\nmethod = \"unscented\"\nsensor_noise = 0.0001",
    );
    // The second sways ten times as much, which is 2 ln 10 more entropy. The third never errs.
    let mut rows = String::from("agent,time,x,y\n");
    for (agent, sway) in [0.01, 0.1, 0.0].into_iter().enumerate() {
        for k in 0..40 {
            let [x, y] = [0.7, 1.3].map(|rate| sway * libm::sin(rate * f64::from(k)));
            let time = 0.4 * f64::from(k);
            rows += &format!(
                "{agent},{time},{},{}\n",
                1.3 * time + x,
                5.0 * agent as f64 + y
            );
        }
    }
    workspace.write("d.csv", rows).run();
    let of = |quantity: &str| -> Vec<f64> {
        let rows = workspace.rows("series", &format!("quantity={quantity}"));
        rows.iter().map(|row| row.number("value")).collect()
    };
    let entropies = of("entropy");
    assert!(
        (entropies[1] - entropies[0] - 2.0 * std::f64::consts::LN_10).abs() < 0.1,
        "{entropies:?}"
    );
    assert_eq!(of("converged"), [1.0, 1.0, 0.0]);

    workspace
        .call("run m.toml --set metrics.entropy.per_agent=false")
        .exits(0);
    assert!(of("entropy").is_empty() && of("nll").len() == 3);
}
