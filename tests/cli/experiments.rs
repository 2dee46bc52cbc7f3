//! The manifests that ship, run through the library as users would run their own.

use crowdlab::Run;

use crate::workspace::{Output, Workspace};

fn run(name: &str, workspace: &Workspace) -> crowdlab::Results {
    Run::new(format!("experiments/{name}.toml"))
        .cache(workspace.path("cache"))
        .out(workspace.path("results/m"))
        .execute()
        .unwrap()
}

#[test]
fn paper() {
    let workspace = Workspace::empty();
    insta::assert_snapshot!(run("paper", &workspace).tables());

    let misses = |table: &str| -> Vec<f64> {
        workspace
            .rows("published", &format!("table={table}"))
            .iter()
            .map(|row| row.number("difference").abs())
            .collect()
    };
    let entropies = ["table_2", "table_4", "table_6"].map(misses).concat();
    assert!(
        entropies.len() == 15 && entropies.iter().all(|&miss| miss < 0.6),
        "{entropies:?}"
    );
    assert_eq!(
        (misses("table_7").len(), misses("table_a2").len()),
        (12, 87)
    );
    // The last two rows lie beyond the stencil's reach.
    assert!(misses("table_a2")[..81].iter().all(|&miss| miss < 0.009));
}

#[test]
fn swap() {
    let results = run("swap", &Workspace::empty());
    insta::assert_snapshot!(results.tables());
    let best = results
        .metrics()
        .iter()
        .filter(|row| row.quantity == "entropy")
        .min_by(|a, b| a.value.total_cmp(&b.value))
        .unwrap();
    assert!(
        best.model == "constant-velocity" && (best.value + 2.7318).abs() < 0.01,
        "{best:?}"
    );
}

#[test]
fn the_library_tells_bad_input_from_failure() {
    let workspace = Workspace::empty();
    let paper = || {
        Run::new("experiments/paper.toml")
            .cache(workspace.path("cache"))
            .offline()
            .jobs(1)
    };
    let error = paper()
        .set("models.orca.radius", "-1")
        .execute()
        .unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("greater than 0"));
    assert!(
        !paper()
            .set("expect", "[{ quantity = 'ade', max = 0 }]")
            .execute()
            .unwrap_err()
            .is_bad_input()
    );
}

fn shipped() -> Vec<std::path::PathBuf> {
    glob::glob(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments/*.toml"))
        .unwrap()
        .flatten()
        .collect()
}

#[test]
fn every_shipped_manifest_is_valid() {
    assert!(shipped().len() >= 5);
    for manifest in shipped() {
        // calibrated.toml has only models, for another manifest to extend.
        let workspace = Workspace::with(&format!(
            "extend = {}\n{}",
            toml::Value::from(manifest.to_str().unwrap()),
            if manifest.ends_with("calibrated.toml") {
                "datasets.d.path = 'swap.csv'"
            } else {
                ""
            }
        ));
        let output = workspace.call("check m.toml");
        let name = manifest.file_name().unwrap().to_str().unwrap();
        if name.starts_with("learned") && !cfg!(feature = "learned") {
            let mut errors = output
                .stderr
                .lines()
                .filter(|line| line.starts_with("error"));
            assert!(
                output.status == 2 && errors.all(|line| line.contains("learned model")),
                "{}",
                output.stderr
            );
        } else {
            output.exits(0);
        }
    }
}

#[test]
#[ignore = "needs the tombi program"]
fn with_tools_a_toml_validator_accepts_them_and_rejects_a_misspelt_key() {
    let workspace = Workspace::empty();
    workspace.write(
        "schemas/manifest.schema.json",
        include_str!("../../schemas/manifest.schema.json"),
    );
    let lint = |text: &str| {
        Output::of(
            workspace
                .write("experiments/m.toml", text)
                .program("tombi")
                .args(["lint", "--offline", "experiments/m.toml"]),
        )
    };
    for manifest in shipped() {
        let text = std::fs::read_to_string(manifest).unwrap();
        lint(&text).exits(0);
        lint(&format!(
            "{text}\n[models.extra]\nkind = \"orca\"\nraduis = 1\n"
        ))
        .exits(1)
        .says("raduis");
        lint(&text.replacen("\nversion", "\nversoin", 1))
            .exits(1)
            .says("versoin");
    }
}
