//! Checks, help, figures and fits all follow a metric's declaration of its quantities.

use crate::workspace::Workspace;

#[test]
fn a_table_may_show_whatever_is_computed_and_a_fit_needs_a_single_value() {
    let workspace = Workspace::with(
        "datasets.d.path = 'swap.csv'\nmodels.constant-velocity = {}\nmetrics.displacement = {}\n\
         metrics.pair-distribution.body_radius = 0.5\ntables.t = { rows = 'time', value = ['g', 'energy'] }\n",
    );
    workspace.call("run m.toml").exits(0).says("time");
    assert!(!workspace.rows("series", "quantity=g").is_empty());

    for objective in ["error", "g"] {
        let fit = format!("{{objective='{objective}',train=['d'],radius={{min=0.1,max=0.5}}}}");
        workspace
            .call(&format!("check m.toml --set models.orca.fit={fit}"))
            .exits(2)
            .says("no single value");
    }
}

#[test]
fn the_help_lists_each_quantity_with_its_unit_and_its_better_direction() {
    let output = Workspace::empty().call("metrics").exits(0);
    output
        .says("ADE (m), per dataset, per agent; lower is better")
        .says("share who arrive, per dataset, per agent; higher");
}

/// The middle of the colour scale of the heat map whose name ends in `name`, to a tick. If all its
/// cells have one value, that is it.
fn colour_scale(workspace: &Workspace, name: &str) -> f64 {
    let svg = workspace.read(&format!("results/m/figures/heatmap-{name}.svg"));
    let scale = svg.rsplit("crispEdges").next().unwrap();
    let ticks: Vec<f64> = scale.lines().filter_map(|line| line.parse().ok()).collect();
    assert!(
        ticks.len() > 4 && ticks[ticks.len() - 1] - ticks[0] > 0.7,
        "{ticks:?}"
    );
    (ticks[0] + ticks[ticks.len() - 1]) / 2.0
}

#[test]
fn a_heat_map_shows_the_best_value_whichever_way_is_better() {
    let grid = "[models.orca.grid]\nmax_speed = [2, 3]\nneighbor_distance = [1, 2]\npreferred_speed = [0.3, 1, 1.9]\n";
    let workspace = Workspace::with(&format!(
        "scenarios.s = {{ dt = 0.1, duration = 10, agents = [{{ start = [0, 0], goal = [9, 0] }}] }}\n\
         datasets.d = {{ path = 'walk.csv', unit = 'm' }}\n\
         metrics.navigation = {{}}\n\
         metrics.flow = {{ datasets = ['d'], area = [[2, -1], [4, -1], [4, 1], [2, 1]] }}\n{grid}"
    ));
    let rows: String = (0..=20)
        .map(|k| format!("{},{},0\n", f64::from(k) * 0.5, f64::from(k) * 0.5 + 0.25))
        .collect();
    workspace
        .write("walk.csv", format!("time,x,y\n{rows}"))
        .run();

    assert_eq!(
        workspace.value(
            "dataset=s preferred_speed=0.3 max_speed=2.0 neighbor_distance=1.0 quantity=success"
        ),
        0.0
    );
    assert!((colour_scale(&workspace, "s-navigation-orca") - 1.0).abs() < 1e-9);

    // The recording walks at 1 m/s, so the middle speed has its density. The others have more and
    // less.
    let recorded = workspace.value("model=observed quantity=density");
    assert!((colour_scale(&workspace, "d-flow-orca") - recorded).abs() < 0.1);
}

#[test]
fn a_fit_maximises_where_higher_is_better_unless_told_otherwise() {
    let workspace = Workspace::with(
        "datasets.d.path = 'swap.csv'\nmetrics.navigation = {}\n[models.orca.fit]\n\
         objective = 'success'\ntrain = ['d']\nevaluations = 8\nmax_speed = { min = 0.01, max = 2 }",
    );
    workspace.run();
    assert_eq!(workspace.value("quantity=objective"), 1.0);
    workspace
        .call("run m.toml --set models.orca.fit.maximize=false")
        .exits(0);
    assert_eq!(workspace.value("quantity=objective"), 0.0);
}

#[test]
fn an_objective_that_the_settings_do_not_give_or_that_has_no_better_direction_is_refused() {
    let workspace = Workspace::with(
        "datasets.d.path = 'swap.csv'\nmetrics.flow.area = [[0, 0], [9, 0], [9, 3]]\n\
         models.orca.fit = { objective = 'flow', train = ['d'], radius = { min = 0.1, max = 0.5 } }",
    );
    workspace
        .call("check m.toml")
        .exits(2)
        .says("gives no `flow` without a `line`");
    workspace
        .edit("m.toml", "'flow'", "'density'")
        .call("check m.toml")
        .exits(2)
        .says("neither lower nor higher is better for `density`")
        .says("fit `density_error`");
    workspace
        .edit("m.toml", "'density'", "'density', maximize = false")
        .call("check m.toml")
        .exits(0);
}
