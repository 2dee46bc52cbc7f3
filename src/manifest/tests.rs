//! From text to an experiment, without running anything.

use serde_json::json;

use super::*;
use crate::experiment::{Definition, Id, SceneId, Sense, Subset};

/// Datasets by address need no file.
const DATA: &str = "
[datasets.a]
url = 'https://example.org/a.csv'
sha256 = '0000000000000000000000000000000000000000000000000000000000000000'
[datasets.b]
like = 'a'
url = 'https://example.org/b.csv'
[scenarios.s]
dt = 0.1
duration = 1
agents = [{ start = [0, 0], goal = [1, 0] }]
";

fn attempt(header: &str, tables: &str) -> Result<Manifest, Invalid> {
    load(&Input {
        text: Some(format!("{header}\n{DATA}{tables}")),
        ..Input::new(Path::new(UNSAVED))
    })
}

/// With the datasets `a` and `b`, and the scenario `s`.
pub fn read(tables: &str) -> Manifest {
    attempt("version = 2", tables).unwrap_or_else(|invalid| panic!("{:?}", invalid.problems))
}

fn causes(tables: &str) -> Vec<String> {
    let problems = attempt("version = 2", tables).err().unwrap().problems;
    problems.into_iter().map(|problem| problem.cause).collect()
}

const A: SceneId = SceneId::Dataset(Id::new(0));
const B: SceneId = SceneId::Dataset(Id::new(1));
const S: SceneId = SceneId::Scenario(Id::new(0));

#[test]
fn names_become_the_places_of_their_tables() {
    let experiment = read("[models.orca]\n[models.linear]\n[metrics.navigation]\ndatasets = ['s', 'b']\nmodels = ['linear', 'observed']\nbaseline = 'linear'").experiment;
    let metric = &experiment.metrics[Id::new(0)].first().value;
    assert_eq!(metric.scenes, Subset::Listed(vec![S, B]));
    assert_eq!(metric.models, Subset::Listed(vec![Some(Id::new(1)), None]));
    assert_eq!(metric.baseline, Some(Id::new(1)));
}

#[test]
fn the_last_parameter_of_a_grid_changes_fastest() {
    let experiment =
        read("[models.orca.grid]\ntime_horizon = [1, 2]\nradius = [0.1, 0.2]").experiment;
    let variants = &experiment.models[Id::new(0)].variants;
    let titles = Vec::from_iter(variants.iter().map(|variant| variant.grid_point.title()));
    assert_eq!(
        titles[..2],
        [
            "orca (radius=0.1, time_horizon=1)",
            "orca (radius=0.1, time_horizon=2)"
        ]
    );
    assert_eq!(
        Vec::from_iter(variants.iter().map(|variant| variant.id.point)),
        [0, 1, 2, 3]
    );
    assert_eq!(variants[3].value.dynamics.body().unwrap().radius, 0.2);
}

#[test]
fn an_error_in_one_table_does_not_shift_the_ids_of_the_next() {
    let causes = causes(
        "[metrics.unheard-of]\n[metrics.displacement]\n[models.orca.fit]\nobjective = 'ade'\ntrain = ['a']\nradius = { min = 0.1, max = 0.2 }",
    );
    assert_eq!(causes, ["unknown metric kind `unheard-of`"]);
}

#[test]
fn an_unknown_name_is_one_error() {
    let causes = causes(
        "[metrics.displacement]\n[models.orca.fit]\nobjective = 'ade'\ntrain = ['a', 'c']\nradius = { min = 0.1, max = 0.2 }",
    );
    assert_eq!(causes, ["`c` is not among the datasets or scenarios"]);
}

#[test]
fn each_term_of_an_objective_finds_its_metric_its_direction_and_its_scenes() {
    let experiment = read(
        "[metrics.displacement]\n[metrics.navigation]\ndatasets = ['s']\n\
         [models.orca.fit]\nobjective = [{ quantity = 'ade' }, { quantity = 'success', weight = 2 }]\n\
         train = ['a', 's']\nradius = { min = 0.1, max = 0.2 }",
    ).experiment;
    let fit = experiment.models[Id::new(0)].first().value.fit().unwrap();
    let terms = fit
        .terms
        .iter()
        .map(|term| (term.metric.place(), term.sense, &term.scenes[..]));
    assert_eq!(
        Vec::from_iter(terms),
        [(0, Sense::Minimize, &[A][..]), (1, Sense::Maximize, &[S])]
    );
}

#[test]
fn a_ladder_adds_its_rungs_as_models() {
    let experiment = read("[models.orca]\n[metrics.displacement]\nladder = ['orca']").experiment;
    let ladder = experiment.metrics[Id::new(0)]
        .first()
        .value
        .ladder
        .as_ref()
        .unwrap();
    let ids = [
        ladder.rungs[0].model,
        ladder.rungs[0].alone,
        ladder.constant_velocity,
        ladder.goal_only,
    ];
    let models = ids.map(|id| &experiment.models[id]);
    assert_eq!(
        models.map(|model| model.name.as_str()),
        ["orca", "orca-alone", "constant-velocity", "goal-only"]
    );
    assert_eq!(
        models.map(|model| model.first().value.sees_others),
        [true, false, false, false]
    );
}

#[test]
fn a_blind_model_that_aligns_sees_others() {
    let experiment = read("[models.goal-only]\nalignment = 1").experiment;
    assert!(experiment.models[Id::new(0)].first().value.sees_others);
}

#[test]
fn an_imported_simulation_covers_only_the_datasets_of_its_files() {
    let experiment = read("[models.trajectories]\nfiles.b = 'Cargo.toml'").experiment;
    let model = &experiment.models[Id::new(0)].first().value;
    assert!(matches!(
        model.definition,
        Definition::ImportedSimulation(..)
    ));
    assert_eq!(
        [A, B, S].map(|scene| model.covers(scene)),
        [false, true, false]
    );
}

#[test]
fn a_table_cites_its_kind_and_what_any_point_of_its_grid_follows() {
    let experiment =
        read("[models.orca]\ngrid.guidance = ['direct', 'variable-goal']\ncite = 'guy2012'")
            .experiment;
    let about = experiment.models[Id::new(0)].about();
    assert_eq!(about.citations, ["vandenberg2011", "jain2025"]);
    assert_eq!(about.cite, ["guy2012"]);
}

#[test]
fn what_the_settings_of_a_metric_cite_is_among_the_references() {
    let manifest = read(
        "[metrics.forecast]\nproper_scores = true\ntrajnet_collisions = true\n[metrics.entropy]\nmethod = 'filter'",
    );
    let metrics = manifest.experiment.metrics.iter();
    assert_eq!(
        Vec::from_iter(metrics.map(|metric| metric.about().citations.len())),
        [5, 2]
    );
    assert!(manifest.experiment.warnings.is_empty());
}

#[test]
fn a_warning_has_its_place_as_data() {
    let warnings = read("[models.orca]\nalignment_distance = 1")
        .experiment
        .warnings;
    let line = warnings[0].place.as_ref().unwrap().line;
    assert_eq!((warnings.len(), line), (1, Some(DATA.lines().count() + 3)));
}

/// The settings whose defaults differ between the versions.
fn switches(header: &str, more: &str) -> Value {
    let tables = format!(
        "[metrics.flow]\nline = [[0, 0], [0, 1]]\n[metrics.pair-distribution]\n[models.power-law]\n{more}"
    );
    let manifest = attempt(header, &tables).ok().unwrap();
    let model = manifest.experiment.models[Id::new(0)]
        .first()
        .value
        .dynamics
        .parameters();
    let [flow, pairs] = [0, 1].map(|place| {
        manifest.experiment.metrics[Id::new(place)]
            .first()
            .value
            .metric
            .settings()
    });
    json!([
        manifest.presentation.footnotes,
        model["solid"] == true,
        model["limit_impulse"] == true,
        pairs["estimator"],
        flow["errors"]
    ])
}

#[test]
fn version_2_turns_every_switch_on() {
    assert_eq!(
        switches("version = 2", ""),
        json!([true, true, true, "likelihood", "always"])
    );
}

#[test]
fn version_1_and_no_version_keep_every_switch_off() {
    for header in ["version = 1", ""] {
        assert_eq!(
            switches(header, ""),
            json!([false, false, false, "least-squares", "on-request"])
        );
    }
}

#[test]
fn a_switch_that_version_1_sets_stays_set() {
    let switches = switches(
        "footnotes = true",
        "grid.solid = [true, false]\nlimit_impulse = true",
    );
    assert_eq!(
        switches,
        json!([true, true, true, "least-squares", "on-request"])
    );
}

#[test]
fn only_a_manifest_without_a_version_is_told_how_it_is_read() {
    let has_note = |header| attempt(header, "").ok().unwrap().version_note.is_some();
    assert_eq!(
        ["", "version = 1", "version = 2"].map(has_note),
        [true, false, false]
    );
}
