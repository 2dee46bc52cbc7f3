//! Imports point down the table in `docs/architecture.md`, and never up.

use crate::workspace::Workspace;

#[test]
fn no_module_imports_one_above_it() {
    let rows = include_str!("../../docs/architecture.md")
        .lines()
        .filter_map(|line| line.strip_prefix("| `"));
    let layers: Vec<&str> = rows
        .filter_map(|row| Some(row.split_once("` |")?.0))
        .collect();
    assert_eq!(
        (layers[0], layers[layers.len() - 1]),
        ("embedding", "problem")
    );

    let mut imports = 0;
    for (path, bytes) in Workspace::empty().files(concat!(env!("CARGO_MANIFEST_DIR"), "/src")) {
        let module = path
            .iter()
            .next()
            .unwrap()
            .to_str()
            .unwrap()
            .trim_end_matches(".rs");
        // The planner's tests write their experiments as manifests.
        if ["lib", "main"].contains(&module) || path.ends_with("plan/tests.rs") {
            continue;
        }
        let rank = layers
            .iter()
            .position(|&layer| layer == module)
            .unwrap_or_else(|| panic!("list `{module}`"));
        let text = String::from_utf8(bytes).unwrap();
        // `models::simulate` is a released path.
        let code = text.lines().filter(|line| {
            !line.trim().starts_with("//") && *line != "pub use crate::simulation::simulate;"
        });
        for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
            let used = rest
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .next()
                .unwrap();
            assert!(
                used == "seeded" || layers[rank..].contains(&used),
                "{} imports `{used}`",
                path.display()
            );
            imports += 1;
        }
    }
    assert!(imports > 300);
}

#[test]
fn only_the_metrics_know_the_name_of_a_metric_or_of_its_quantities() {
    let mut checked = 0;
    for (path, bytes) in Workspace::empty().files(concat!(env!("CARGO_MANIFEST_DIR"), "/src")) {
        let is_above = ["manifest", "plan", "report", "experiment", "session", "cli"]
            .iter()
            .any(|layer| path.starts_with(layer));
        if !is_above
            || path.extension().is_none_or(|extension| extension != "rs")
            || path.ends_with("tests.rs")
        {
            continue;
        }
        let text = String::from_utf8(bytes).unwrap();
        let code = text.lines().filter(|line| !line.trim().starts_with("//"));
        for line in code {
            for name in [
                "flow",
                "profile",
                "entropy",
                "routes",
                "mismatch",
                "completed",
                "nll",
            ] {
                assert!(
                    !line.contains(&format!("\"{name}\"")),
                    "{}: {line}",
                    path.display()
                );
            }
        }
        checked += 1;
    }
    assert!(checked > 100);
}
