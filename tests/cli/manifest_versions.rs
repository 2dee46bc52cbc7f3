//! Manifests of versions 1 and 2, and `crowdlab migrate`.

use crate::workspace::{Output, Workspace};

/// One pedestrian of radius 0.3 m, who heeds no wall, walks at a gap of 0.4 m.
const GAP: &str = "
[scenarios.gap]
dt = 0.1
duration = 10
agents = [{ start = [0, 0], goal = [6, 0] }]
walls = [[[3, 0.2], [3, 5]], [[3, -0.2], [3, -5]]]

[metrics.navigation]
";
const BLIND: &str = "[models.blind]\nkind = 'goal-only'\nradius = 0.3\n";

/// Whether the pedestrian of `model` gets through the gap.
fn passes(workspace: &Workspace, model: &str) -> bool {
    workspace.run();
    workspace.value(&format!("model={model} quantity=success")) == 1.0
}

fn lines_on_versions(output: &Output) -> Vec<&str> {
    let lines = output.stderr.lines();
    lines.filter(|line| line.contains("`version`")).collect()
}

#[test]
fn bodies_are_solid_only_from_version_2() {
    for (header, is_solid) in [("", false), ("version = 1", false), ("version = 2", true)] {
        let workspace = Workspace::with(&format!("{header}\n{GAP}{BLIND}"));
        assert_eq!(passes(&workspace, "blind"), !is_solid, "{header}");
    }
}

#[test]
fn a_table_has_the_defaults_of_the_file_that_defines_it() {
    let models = "models.blind.max_speed = 2\nmodels.other = { kind = 'goal-only', radius = 0.3 }";
    for [base, own] in [[1, 2], [2, 1]] {
        let workspace =
            Workspace::with(&format!("version = {own}\nextend = 'base.toml'\n{models}"));
        workspace.write("base.toml", format!("version = {base}\n{GAP}{BLIND}"));
        assert_eq!(
            [passes(&workspace, "blind"), passes(&workspace, "other")],
            [base == 1, own == 1]
        );
    }
}

#[test]
fn version_2_gives_the_errors_of_a_flow_unasked() {
    let flow = "datasets.swap = { path = 'swap.csv', unit = 'm' }\nmodels.orca = {}\nmetrics.flow.area = [[-9, -9], [19, -9], [19, 9], [-9, 9]]";
    for (version, rows) in [(1, 0), (2, 1)] {
        let workspace = Workspace::with(&format!("version = {version}\n{flow}"));
        workspace.run();
        assert_eq!(workspace.rows("metrics", "quantity=mismatch").len(), rows);
    }
}

#[test]
fn a_table_by_a_switch_prints_as_it_did_in_version_1() {
    let workspace = Workspace::with(&format!(
        "{GAP}{BLIND}[models.orca]\nsolid = true\n[tables.t]\nrows = 'solid'\nvalue = 'success'"
    ));
    let printed = workspace.call("run m.toml").exits(0).stdout;
    let labels: Vec<_> = printed
        .lines()
        .skip(3)
        .take(2)
        .map(|line| line.split(' ').next().unwrap())
        .collect();
    assert_eq!(labels, ["-", "true"]);
}

#[test]
fn a_manifest_without_a_version_gets_one_line_on_standard_error() {
    let workspace = Workspace::with(&format!("{GAP}{BLIND}"));
    for command in ["run m.toml", "check m.toml", "plan m.toml", "pack m.toml"] {
        let output = workspace.call(command).exits(0);
        let lines = lines_on_versions(&output);
        assert!(
            lines.len() == 1
                && lines[0].contains("m.toml has no `version`, so it is read as version 1")
        );
        assert!(!output.stdout.contains("version"));
    }
    for version in [1, 2] {
        let output = workspace.call(&format!("run m.toml --set version={version}"));
        assert!(lines_on_versions(&output.exits(0)).is_empty());
    }
}

#[test]
fn a_later_version_is_refused_also_in_a_base() {
    let workspace = Workspace::with(&format!("version = 2\nextend = 'base.toml'\n{GAP}"));
    workspace.write("base.toml", "version = 3");
    for command in ["check m.toml", "migrate base.toml"] {
        workspace
            .call(command)
            .exits(2)
            .says("base.toml:1")
            .says("needs a later release");
    }
}

#[test]
fn the_released_studies_print_the_same_after_migrating() {
    for release in ["v1", "v1-floors"] {
        let workspace = Workspace::copy_of(&format!("tests/released/{release}"));
        workspace.call("run study.toml --out before").exits(0);
        workspace.call("migrate study.toml").exits(0);
        assert!(workspace.read("study.toml").contains("version = 2"));
        let output = workspace
            .call("run study.toml --out after")
            .exits(0)
            .says(" 0 ran");
        assert_eq!(output.stdout, workspace.read("tables.txt"));
        workspace
            .call("diff before after")
            .exits(0)
            .says("identical");
    }
}

#[test]
fn a_ladder_still_adds_its_own_rungs_when_migrated() {
    let workspace = Workspace::with(
        "[datasets.swap]\npath = 'swap.csv'\nunit = 'm'\n\n\
         [models.orca.fit]\nobjective = 'ade'\ntrain = ['swap']\nevaluations = 8\nradius = { min = 0.1, max = 0.5 }\n\n\
         [metrics.displacement]\nladder = ['orca']\n",
    );
    let before = workspace.call("run m.toml").exits(0).stdout;
    workspace.call("migrate m.toml").exits(0);
    assert!(!workspace.read("m.toml").contains("goal-only"));
    assert_eq!(
        workspace.call("run m.toml").exits(0).says(" 0 ran").stdout,
        before
    );
}

#[test]
fn migrating_leaves_a_base_alone_and_names_it() {
    let workspace = Workspace::with(&format!("extend = 'base.toml'\n{GAP}"));
    workspace.write("base.toml", BLIND);
    workspace
        .call("migrate m.toml")
        .exits(0)
        .says("base.toml is extended");
    assert_eq!(workspace.read("base.toml"), BLIND);
    assert!(passes(&workspace, "blind"));
}

#[test]
fn nothing_is_migrated_if_one_manifest_would_change_the_meaning_of_another() {
    let workspace = Workspace::with(&format!("extend = ['base.toml', 'tweak.toml']\n{GAP}"));
    workspace.write("base.toml", "models.orca.solid = true");
    workspace.write("tweak.toml", "models.orca.radius = 0.3");
    let before = workspace.files("");
    workspace
        .call("migrate base.toml tweak.toml m.toml")
        .exits(2)
        .says("m.toml: migrating would change its `models.orca.solid`");
    assert!(workspace.files("") == before);

    workspace.edit("m.toml", "\n", "\nmodels.orca.solid = true\n");
    workspace
        .call("migrate base.toml tweak.toml m.toml")
        .exits(0);
}

#[test]
fn migrating_warns_of_an_expectation_that_picks_by_a_switch() {
    let expect = "[[expect]]\nquantity = 'success'\nwhere.solid = false\nmin = 1";
    let workspace = Workspace::with(&format!("{GAP}{BLIND}{expect}"));
    workspace
        .call("migrate m.toml")
        .exits(0)
        .says("picks results by `solid`");
}

#[test]
fn a_fitted_model_keeps_its_switches_over_a_base_of_any_version() {
    let fit = "fit = { objective = 'success', train = ['gap'], evaluations = 8, relaxation_time = { min = 0.4, max = 0.6 } }";
    for (is_solid, base) in [(true, 1), (false, 2)] {
        let workspace = Workspace::with("version = 2\nextend = ['base.toml', 'fit/fitted.toml']");
        workspace.write("base.toml", format!("version = {base}\n{GAP}{BLIND}"));
        workspace.write(
            "fit.toml",
            format!("extend = 'base.toml'\n[models.blind]\nsolid = {is_solid}\n{fit}"),
        );
        workspace.call("run fit.toml --out fit").exits(0);
        assert_eq!(passes(&workspace, "blind"), !is_solid);
    }
}

#[test]
fn an_older_manifest_that_changes_a_newer_model_is_told_whose_defaults_apply() {
    let workspace = Workspace::with(
        "version = 1\nextend = 'base.toml'\n[models.blind]\nrelaxation_time = 0.4\n",
    );
    workspace.write("base.toml", format!("version = 2\n{GAP}{BLIND}"));
    workspace
        .call("check m.toml")
        .exits(0)
        .says("m.toml:4")
        .says("state `solid`");
    workspace.write("m.toml", workspace.read("m.toml") + "solid = false");
    assert!(
        !workspace
            .call("check m.toml")
            .exits(0)
            .stderr
            .contains("`solid`")
    );
}

#[test]
fn a_toml_file_of_another_program_is_not_migrated() {
    let text = "[package]\nname = 'mine'\n";
    let workspace = Workspace::with(text);
    workspace
        .call("migrate m.toml")
        .exits(2)
        .says("unknown key `package`");
    assert_eq!(workspace.read("m.toml"), text);
}

#[test]
fn nothing_is_migrated_if_one_manifest_is_read_only() {
    let text = format!("{GAP}{BLIND}");
    let workspace = Workspace::with(&text);
    workspace.write("locked.toml", &text);
    let mut permissions = workspace
        .path("locked.toml")
        .metadata()
        .unwrap()
        .permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(workspace.path("locked.toml"), permissions).unwrap();
    workspace
        .call("migrate m.toml locked.toml")
        .exits(1)
        .says("locked.toml");
    assert_eq!(workspace.read("m.toml"), text);
}

#[test]
fn migrating_twice_changes_nothing_more() {
    let workspace = Workspace::with(&format!("{GAP}{BLIND}"));
    workspace.call("migrate m.toml").exits(0);
    let once = workspace.read("m.toml");
    workspace.call("migrate m.toml").exits(0).says("already");
    assert_eq!(workspace.read("m.toml"), once);
}

#[test]
fn a_manifest_that_is_no_toml_is_left_as_it_is() {
    let workspace = Workspace::with("[models.orca\n");
    workspace.call("migrate m.toml").exits(2).says("m.toml:1");
    assert_eq!(workspace.read("m.toml"), "[models.orca\n");
}
