//! What the release with floors, cache references and `fitted.toml` wrote.

use std::path::Path;

use crate::workspace::Workspace;

const TABLES: &str = include_str!("../../released/v1-floors/tables.txt");

fn release() -> Workspace {
    Workspace::copy_of("tests/released/v1-floors")
}

#[track_caller]
fn assert_released_values(workspace: &Workspace, folder: &str) {
    let compared = release().call(&format!(
        "diff results {}",
        workspace.path(folder).display()
    ));
    assert_eq!(compared.exits(0).stdout, "identical\n");
}

#[test]
fn its_manifest_gives_the_same_results_from_an_empty_cache() {
    let workspace = release();
    let output = workspace.call("run study.toml --cache empty --out new");
    assert_eq!(output.exits(0).stdout, TABLES);
    assert_released_values(&workspace, "new");
}

#[test]
fn its_cache_is_left_whole() {
    let workspace = release();
    assert_eq!(super::run_in_its_cache(&workspace), TABLES);
    assert_released_values(&workspace, "new");
}

#[test]
fn its_result_folder_is_brought_up_to_date() {
    let workspace = release();
    let tables = workspace.files("results/tables");
    workspace
        .call("run study.toml --cache cache --out results")
        .exits(0);
    assert!(workspace.files("results/tables") == tables);
    assert!(
        workspace
            .files("results")
            .contains_key(Path::new("report.html"))
    );
    assert_released_values(&workspace, "results");
}

#[test]
fn its_bundle_verifies() {
    let output = release().call("verify study.crowdlab");
    assert_eq!(output.exits(0).stdout, "identical\n");
}

#[test]
fn its_bundle_unpacks_to_the_same_study() {
    let workspace = release();
    workspace.call("unpack study.crowdlab -o work").exits(0);
    let output = workspace.call("run work/study.toml --out new");
    assert_eq!(output.exits(0).stdout, TABLES);
}

#[test]
fn its_fitted_model_scores_as_it_did_in_the_study() {
    let workspace = release();
    let study = workspace.read("study.toml");
    let datasets = &study[..study.find("[scenarios").unwrap()];
    let flow = "[metrics.flow]\nsteady = [0.1, 0.9]\nreplicates = 2";
    workspace.write(
        "m.toml",
        format!("extend = 'results/fitted.toml'\n{datasets}{flow}"),
    );
    workspace.write(
        "results/m/metrics.parquet",
        std::fs::read(workspace.path("results/metrics.parquet")).unwrap(),
    );
    let mismatch = "dataset=b model=look-ahead quantity=mismatch";
    let released = workspace.value(mismatch);
    std::fs::remove_dir_all(workspace.path("results/m")).unwrap();
    workspace.run();
    assert_eq!(workspace.value(mismatch), released);
}

#[cfg(feature = "learned")]
#[test]
fn its_learned_weights_give_the_same_error() {
    let workspace = release();
    workspace.call("run weights.toml --out results/m").exits(0);
    assert!((workspace.value("quantity=ade") - 0.327265).abs() < 1e-6);
}
