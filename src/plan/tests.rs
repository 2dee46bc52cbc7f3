//! Which stages an experiment becomes, and how the results list them. Nothing is run.

use std::time::Duration;

use super::*;
use crate::engine::Digest;
use crate::manifest::tests::read;
use crate::report::Split;

fn plan(tables: &str) -> (Graph, Catalog) {
    let manifest = read(tables);
    let downloads = Downloads {
        folder: Default::default(),
        local: Vec::new(),
        offline: true,
        patience: Duration::ZERO,
    };
    build(&manifest.experiment, &manifest.presentation, downloads).unwrap()
}

fn ids_of(kind: &str, graph: &Graph) -> Vec<String> {
    let ids = graph.ids().into_iter().zip(&graph.stages);
    ids.filter(|(_, stage)| stage.spec.kind == kind)
        .map(|(id, _)| id)
        .collect()
}

/// What the keys of the stages of `kind` hold, besides their inputs.
fn specs_of(kind: &str, tables: &str) -> Vec<Digest> {
    let stages = plan(tables).0.stages.into_iter();
    let specs = Vec::from_iter(
        stages
            .filter(|stage| stage.spec.kind == kind)
            .map(|stage| stage.spec.key(&[])),
    );
    assert!(!specs.is_empty());
    specs
}

const FIT: &str =
    "[models.orca.fit]\nobjective = 'ade'\nevaluations = 16\nradius = { min = 0.1, max = 0.2 }\n";

/// The datasets differ only in their addresses, which are in no key. This tells them apart.
const DISTINCT: &str = "[datasets.b.velocity]\nmethod = 'central'\n";

#[test]
fn two_metrics_share_a_simulation() {
    let (graph, catalog) = plan(
        "[models.orca]\n[metrics.displacement]\ndatasets = ['a']\n[metrics.navigation]\ndatasets = ['a']",
    );
    assert_eq!(
        ids_of("simulate", &graph),
        ["simulate:a/orca/free", "simulate:s/orca"]
    );
    assert_eq!(catalog.simulated.len(), 2);
}

#[test]
fn a_name_and_a_label_are_in_no_key() {
    let [first, second] = [
        "[models.orca]",
        "[models.mine]\nkind = 'orca'\nlabel = 'Mine'",
    ]
    .map(|model| plan(model).0.fingerprint());
    assert_eq!(first, second);
}

#[test]
fn a_model_is_fitted_once_for_all_datasets() {
    let (graph, catalog) = plan(&format!(
        "{DISTINCT}{FIT}train = ['a']\n[metrics.displacement]"
    ));
    assert_eq!(
        ids_of("search", &graph),
        ["search:a/orca[generation=1]", "search:a/orca[generation=2]"]
    );
    let splits = catalog
        .scored
        .iter()
        .filter(|entry| !entry.is_of_fit())
        .map(|entry| (entry.dataset(), entry.model.as_ref().unwrap().split));
    assert_eq!(
        Vec::from_iter(splits),
        [("a", Some(Split::Training)), ("b", Some(Split::HeldOut))]
    );
}

#[test]
fn each_dataset_that_is_left_out_gets_a_fit_on_the_others() {
    let (_, catalog) = plan(&format!(
        "{DISTINCT}{FIT}train = ['a', 'b']\nleave_one_out = true\n[metrics.displacement]"
    ));
    let data = catalog.fitted.iter().map(|fitted| fitted.entry.dataset());
    // The last is for the scenario, which is in no fold.
    assert_eq!(Vec::from_iter(data), ["all but a", "all but b", "a + b"]);
}

#[test]
fn a_part_that_overlaps_the_training_data_is_no_held_out_data() {
    let split_of = |part: &str| {
        let (_, catalog) = plan(&format!(
            "[datasets.early]\nlike = 'a'\npart = [0, 0.5]\n[datasets.late]\nlike = 'a'\npart = {part}\n\
             {FIT}train = ['early']\n[metrics.displacement]\ndatasets = ['late']"
        ));
        let scored = catalog
            .scored
            .into_iter()
            .find(|entry| entry.dataset() == "late");
        scored.unwrap().model.unwrap().split.unwrap()
    };
    assert_eq!(
        ["[0.5, 1]", "[0.4, 1]"].map(split_of),
        [Split::HeldOut, Split::Training]
    );
}

#[test]
fn a_search_is_keyed_by_what_its_objective_depends_on() {
    let search = |settings: &str| {
        specs_of(
            "search",
            &format!("{FIT}train = ['a']\n[metrics.forecast]\n{settings}"),
        )
    };
    assert_eq!(
        search(""),
        search("export = true\nbaseline = 'orca'\ndatasets = ['a']")
    );
    assert_ne!(search(""), search("predict = 6"));
}

#[test]
fn a_larger_budget_continues_the_same_search() {
    let search = |budget: &str| {
        specs_of(
            "search",
            &format!(
                "{}train = ['a']\n[metrics.displacement]",
                FIT.replace("16", budget)
            ),
        )
    };
    assert_eq!(search("16"), search("24")[..2]);
}

#[test]
fn scores_compare_only_at_one_grid_point_of_their_metric() {
    let (_, catalog) = plan(
        "[models.orca]\ngrid.radius = [0.1, 0.2]\n[metrics.entropy]\ndatasets = ['a']\ngrid.members = [16, 32]",
    );
    let groups = Vec::from_iter(catalog.scored.iter().map(ResultRef::comparison_group));
    assert!(
        groups.len() == 4
            && groups[0] == groups[1]
            && groups[1] != groups[2]
            && groups[2] == groups[3]
    );
}

#[test]
fn a_model_that_only_forecasts_is_warned_of_where_nothing_can_score_it() {
    let (_, catalog) = plan("[models.predictions]\nfiles.a = 'Cargo.toml'");
    let warnings = Vec::from_iter(catalog.warnings.iter().map(|note| &note.text));
    assert!(
        matches!(&warnings[..], [only] if only.starts_with("no metric and no scenario uses the model `predictions`"))
    );
}
