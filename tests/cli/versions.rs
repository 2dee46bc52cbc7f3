//! Ties the version of each stage, reader and model to what it computes.
//!
//! A key stands for a version, parameters and inputs. If a key that is on record now gives another
//! result, users' caches would serve stale results: raise the version, as `docs/development.md`
//! says. Only then accept the new snapshot.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::determinism::everything;
use crate::workspace::Workspace;

fn formats() -> Workspace {
    Workspace::copy_of("tests/fixtures/formats")
}

fn provenance(workspace: &Workspace) -> Value {
    workspace.call("run m.toml --allow-commands").exits(0);
    serde_json::from_str(&workspace.read("results/m/provenance.json")).unwrap()
}

fn check_snapshot(name: &str, provenance: &Value) {
    let path = format!("tests/cli/snapshots/cli__versions__{name}.snap");
    let recorded = std::fs::read_to_string(path).unwrap_or_default();
    let recorded: BTreeMap<&str, &str> = recorded
        .lines()
        .filter_map(|line| Some((line.get(..12)?, line.get(13..25)?)))
        .collect();

    let mut current = String::new();
    for stage in provenance["stages"].as_array().unwrap() {
        let [key, result] = ["key", "result"].map(|field| &stage[field].as_str().unwrap()[..12]);
        let id = stage["id"].as_str().unwrap();
        assert!(
            recorded.get(key).is_none_or(|&earlier| earlier == result),
            "raise the version of {id}"
        );
        current += &format!("{key} {result} v{} {id}\n", stage["version"]);
    }
    insta::assert_snapshot!(name, current);
}

/// The names that `schema` offers to choose from, each with its key, such as `format = petrack`.
fn offered(key: &str, schema: &Value, names: &mut BTreeSet<String>) {
    for name in schema["enum"]
        .as_array()
        .into_iter()
        .flatten()
        .chain(schema.get("const"))
    {
        names.insert(format!("{key} = {}", name.as_str().unwrap()));
    }
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        offered(key, property, names);
    }
    for alternative in ["oneOf", "anyOf"]
        .iter()
        .filter_map(|keyword| schema[keyword].as_array())
        .flatten()
    {
        offered(key, alternative, names);
    }
}

/// The names that a resolved manifest uses, in the same form.
fn used(key: &str, value: &Value, names: &mut BTreeSet<String>) {
    match value {
        Value::String(name) => {
            names.insert(format!("{} = {name}", key.rsplit('.').next().unwrap()));
        }
        Value::Array(items) => items.iter().for_each(|item| used(key, item, names)),
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, value)| used(key, value, names)),
        _ => {}
    }
}

#[test]
fn no_key_gives_another_result_than_it_used_to_and_every_format_method_and_model_has_one() {
    let mut covered = BTreeSet::new();
    for (name, workspace) in [
        ("stages", everything()),
        ("formats", formats()),
        ("egress", Workspace::copy_of("tests/fixtures/egress")),
    ] {
        let provenance = provenance(&workspace);
        check_snapshot(name, &provenance);
        used("", &provenance["manifest"], &mut covered);
    }

    let schema: Value = serde_json::from_str(&Workspace::empty().call("schema").stdout).unwrap();
    let tables = ["datasets", "scenarios"]
        .map(|section| &schema["properties"][section]["additionalProperties"]);
    let mut all = BTreeSet::new();
    for table in tables
        .into_iter()
        .chain(schema["definitions"].as_object().unwrap().values())
    {
        // A network's bits are one machine's, so `learned/kinds.rs` checks their versions within a
        // tolerance. Drawing a grid's points is no stage.
        if table["properties"]["epochs"].is_null()
            && table["properties"]["count"]["maximum"] != 100_000
        {
            offered("", table, &mut all);
        }
    }
    assert!(
        all.contains("format = petrack")
            && all.contains("kind = orca")
            && all.contains("method = central")
    );
    // Units are factors, and choose no algorithm. A function needs the Python package, whose tests
    // compare it with an external model.
    let missing: Vec<_> = all
        .difference(&covered)
        .filter(|name| !name.contains("unit = ") && *name != "kind = python")
        .collect();
    assert!(
        missing.is_empty(),
        "add these to tests/fixtures/formats/m.toml: {missing:?}"
    );
}
