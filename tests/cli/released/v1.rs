//! What the first release wrote.

use serde_json::Value;

use crate::workspace::Workspace;

const TABLES: &str = include_str!("../../released/v1/tables.txt");

fn release() -> Workspace {
    Workspace::copy_of("tests/released/v1")
}

/// The results in `folder` are the released ones, but for each agent's entropy. That leaned to the
/// pool, and is now the agent's own, with a `converged` beside it.
fn assert_only_corrected(workspace: &Workspace, folder: &str) {
    let compared = release().call(&format!(
        "diff results {}",
        workspace.path(folder).display()
    ));
    assert_only_series_differ(&compared.exits(1).stdout);

    let kept = |workspace: &Workspace, folder: &str| {
        let copy = Workspace::empty();
        let bytes = std::fs::read(workspace.path(folder).join("series.parquet")).unwrap();
        let rows = copy
            .write("results/m/series.parquet", bytes)
            .rows("series", "");
        let texts = rows.iter().map(|row| format!("{row:?}"));
        let is_corrected = |row: &String| {
            ["entropy", "converged"]
                .iter()
                .any(|name| row.contains(&format!("\"quantity\": \"{name}\"")))
        };
        let (corrected, kept): (Vec<_>, Vec<_>) = texts.partition(is_corrected);
        (corrected.len(), kept)
    };
    let (before, after) = (kept(&release(), "results"), kept(workspace, folder));
    assert_eq!((before.0, after.0), (64, 128));
    assert!(before.1 == after.1);
}

fn assert_only_series_differ(report: &str) {
    let files: Vec<&str> = report
        .lines()
        .filter(|line| line.contains(".parquet"))
        .collect();
    assert_eq!(files, ["series.parquet: 128 differences"]);
}

#[test]
fn its_manifest_gives_the_same_tables_and_values_from_an_empty_cache() {
    let workspace = release();
    let results = crowdlab::Run::new(workspace.path("study.toml"))
        .cache(workspace.path("empty"))
        .execute()
        .unwrap();
    assert_eq!(results.tables(), TABLES);
    assert_eq!(
        workspace
            .call("run study.toml --cache empty --out new")
            .exits(0)
            .stdout,
        TABLES
    );
    assert_only_corrected(&workspace, "new");
}

#[test]
fn its_cache_is_left_whole() {
    let workspace = release();
    assert_eq!(super::run_in_its_cache(&workspace), TABLES);
    assert_only_corrected(&workspace, "new");
}

#[test]
fn its_result_folder_is_brought_up_to_date_and_its_tables_keep_their_columns() {
    let workspace = release();
    let before = workspace.files("results");
    workspace
        .call("run study.toml --cache cache --out results")
        .exits(0);
    let after = workspace.files("results");
    assert!(after.contains_key(std::path::Path::new("report.html")));
    for (name, bytes) in before.iter().filter(|(name, _)| {
        name.extension()
            .is_some_and(|own| own != "json" && own != "parquet")
    }) {
        assert!(after.get(name) == Some(bytes), "{name:?} differs");
    }
    assert_only_corrected(&workspace, "results");
    let provenance: Value =
        serde_json::from_str(&workspace.read("results/provenance.json")).unwrap();
    assert_eq!(provenance["complete"], true);
}

#[test]
fn its_bundle_unpacks_and_verifies_but_for_the_corrected_values() {
    let workspace = release();
    let output = workspace
        .call("verify study.crowdlab")
        .exits(1)
        .says("its algorithm differs")
        .says("flow (version 1 -> 4): flow:a/flow, ")
        .says("smooth (version 1 -> 3): smooth:");
    assert_only_series_differ(&output.stdout);
    workspace.call("unpack study.crowdlab -o work").exits(0);
    assert_eq!(
        workspace
            .call("run work/study.toml --cache cache --out new")
            .exits(0)
            .stdout,
        TABLES
    );
}

#[test]
fn its_weights_are_whole() {
    let bytes = std::fs::read("tests/released/v1/lstm.safetensors").unwrap();
    assert!(
        !safetensors::SafeTensors::deserialize(&bytes)
            .unwrap()
            .is_empty()
    );
}

#[cfg(feature = "learned")]
#[test]
fn its_learned_weights_give_the_same_error() {
    let workspace = release();
    workspace.call("run weights.toml --out results/m").exits(0);
    assert!((workspace.value("quantity=ade") - 0.154259).abs() < 1e-6);
}
