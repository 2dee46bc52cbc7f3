//! Ties each stage's and each model's version to what it computes.
//!
//! A key stands for a version, parameters and inputs. If a key that is on record now gives another
//! result, users' caches would serve stale results: raise the version in `src/plan/versions.rs` or
//! in the model's file. Only then accept the new snapshot.

use std::collections::BTreeMap;

use serde_json::Value;

#[test]
fn no_key_gives_another_result_than_it_used_to() {
    let workspace = crate::determinism::everything();
    workspace.run();
    let provenance: Value = serde_json::from_str(&workspace.read("results/m/provenance.json")).unwrap();
    let text = |stage: &Value, field: &str| stage[field].as_str().unwrap().to_string();
    let line = |stage: &Value| {
        format!(
            "{} {} v{} {}\n",
            &text(stage, "key")[..12],
            &text(stage, "result")[..12],
            stage["version"],
            text(stage, "id")
        )
    };
    let current: String = provenance["stages"].as_array().unwrap().iter().map(line).collect();

    let recorded = std::fs::read_to_string("tests/cli/snapshots/cli__versions__stages.snap").unwrap_or_default();
    let recorded: BTreeMap<&str, &str> =
        recorded.lines().filter_map(|line| Some((line.get(..12)?, line.get(13..25)?))).collect();
    for line in current.lines() {
        assert!(recorded.get(&line[..12]).is_none_or(|&result| result == &line[13..25]), "raise the version of {line}");
    }
    insta::assert_snapshot!("stages", current);
}
