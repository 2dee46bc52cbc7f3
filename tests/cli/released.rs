//! What the first release wrote goes on working. `tests/released/README.md` describes the files.

use serde_json::Value;

use crate::workspace::Workspace;

const TABLES: &str = include_str!("../released/v1/tables.txt");

/// The kinds of stage whose version has been raised since. Only these may be computed again.
const REVISED: [&str; 2] = ["flow", "smooth"];

fn release() -> Workspace {
    Workspace::copy_of("tests/released/v1")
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
    workspace
        .call("diff results new")
        .exits(0)
        .says("identical");
}

#[test]
fn its_cache_serves_every_stage_that_has_not_been_revised() {
    let workspace = release();
    workspace
        .call("cache check --cache cache")
        .exits(0)
        .says(" 0 damaged");
    let output = workspace
        .call("run study.toml --cache cache --out new --json")
        .exits(0);
    for id in output.stages("ran").keys() {
        assert!(
            REVISED.contains(&id.split(':').next().unwrap()),
            "{id} ran again"
        );
    }
    assert_eq!(
        output.stages("cached").len() + output.stages("ran").len(),
        81
    );
    workspace
        .call("diff results new")
        .exits(0)
        .says("identical");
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
    Workspace::copy_of("tests/released/v1")
        .call(&format!(
            "diff results {}",
            workspace.path("results").display()
        ))
        .exits(0)
        .says("identical");
    let provenance: Value =
        serde_json::from_str(&workspace.read("results/provenance.json")).unwrap();
    assert_eq!(provenance["complete"], true);
}

#[test]
fn its_bundle_verifies_and_unpacks() {
    let workspace = release();
    let output = workspace
        .call("verify study.crowdlab")
        .exits(0)
        .says("flow (version 1 -> 3): flow:a/flow, ")
        .says("smooth (version 1 -> 2): smooth:");
    assert_eq!(output.stdout, "identical\n");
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
