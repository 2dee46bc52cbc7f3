//! `pack`, `unpack`, `verify` and `diff`.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;

use crate::workspace::{MANIFEST, SWAP, Workspace};

/// A bundle of a manifest that extends another, with data outside its folder.
fn bundle() -> Vec<u8> {
    let workspace = Workspace::empty();
    let absolute = toml::Value::from(workspace.path("elsewhere/swap.csv").to_str().unwrap());
    workspace
        .write("lab/swap.csv", SWAP)
        .write("lab/base.toml", MANIFEST)
        .write("elsewhere/swap.csv", SWAP.replace("1.76", "1.7"));
    workspace
        .write("runs/a/walk.csv", SWAP)
        .write("runs/b/walk.csv", SWAP);
    let own = format!(
        "# my study\nextend = \"../lab/base.toml\"\n[datasets.far]\npath = {absolute}\n[datasets.many]\npath = \"../runs/*/walk.csv\""
    );
    workspace
        .write("study/m.toml", own)
        .call("pack study/m.toml -o b.zip")
        .exits(0);
    std::fs::read(workspace.path("b.zip")).unwrap()
}

fn entries(bundle: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bundle)).unwrap();
    let entry = |number| {
        let mut entry = archive.by_index(number).unwrap();
        let mut bytes = Vec::new();
        entry.read_to_end(&mut bytes).unwrap();
        (String::from_utf8(entry.name_raw().into()).unwrap(), bytes)
    };
    (0..zip::ZipArchive::new(Cursor::new(bundle)).unwrap().len())
        .map(entry)
        .collect()
}

fn zipped(entries: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        archive
            .start_file(name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn edited(bundle: &[u8], name: &str, old: &str, new: &str) -> Vec<u8> {
    let edit = |(own, bytes): (String, Vec<u8>)| {
        let bytes = if own == name {
            String::from_utf8(bytes).unwrap().replace(old, new).into()
        } else {
            bytes
        };
        (own, bytes)
    };
    zipped(entries(bundle).into_iter().map(edit))
}

#[test]
fn a_bundle_verifies_elsewhere_and_unpacks_to_carry_on() {
    let bundle = bundle();
    let elsewhere = Workspace::empty();
    assert!(
        bundle == self::bundle(),
        "a bundle holds nothing of the machine it was made on"
    );
    assert_eq!(
        elsewhere
            .write("b.zip", bundle)
            .call("verify b.zip")
            .exits(0)
            .stdout,
        "identical\n"
    );
    assert_eq!(elsewhere.files("").len(), 1);

    elsewhere.call("unpack b.zip -o work").exits(0);
    assert!(elsewhere.read("work/m.toml").starts_with("# my study"));
    elsewhere.call("run work/m.toml").exits(0);
    elsewhere
        .call("diff work/results/m results/m")
        .exits(0)
        .says("identical");
    elsewhere
        .call("run work/m.toml --out work/results/m --set seed=2")
        .exits(0);
    elsewhere
        .call("unpack b.zip -o work")
        .exits(2)
        .says("exists already");
}

#[test]
fn verify_names_the_number_that_differs_and_the_first_stage_that_diverged() {
    let bundle = bundle();
    let workspace = Workspace::empty();
    workspace.write(
        "b.zip",
        edited(
            &bundle,
            "base.base-1.toml",
            "time_horizon = 1.5",
            "time_horizon = 1.51",
        ),
    );
    let output = workspace
        .call("verify b.zip")
        .exits(1)
        .says("metrics.parquet: ")
        .says("quantity=ade: value 1.")
        .says(", by ");
    output.says(
        "the first stage that diverged is smooth:swap/orca/entropy[radius=0.2]: its parameters or its data differ",
    );
    workspace
        .call("verify b.zip --tolerance 5")
        .exits(0)
        .says("within the tolerance");
}

#[test]
fn damaged_escaping_or_swelling_bundles_are_refused() {
    let bundle = bundle();
    let workspace = Workspace::empty();
    let with = |name: &str, bytes: Vec<u8>| {
        zipped(entries(&bundle).into_iter().chain([(name.into(), bytes)]))
    };
    let mut flipped = bundle.clone();
    flipped[200] ^= 0x10;
    let outside = Workspace::with("");
    let cases = [
        (bundle[..bundle.len() / 2].to_vec(), "damaged"),
        (flipped, "damaged"),
        (b"hello".to_vec(), "not a bundle"),
        (
            zipped(
                entries(&bundle)
                    .into_iter()
                    .filter(|(name, _)| !name.ends_with("metrics.parquet")),
            ),
            "is missing",
        ),
        (with("../escaped", Vec::new()), "leaves its folder"),
        (
            with(outside.path("escaped").to_str().unwrap(), Vec::new()),
            "leaves its folder",
        ),
        (
            with("zeros", vec![0; (100 << 20) + 300 * bundle.len()]),
            "past the limit",
        ),
        (
            edited(&bundle, "bundle.json", "\"version\": 1", "\"version\": 2"),
            "newer crowdlab",
        ),
    ];
    for (bytes, message) in cases {
        workspace
            .write("b.zip", bytes)
            .call("verify b.zip")
            .exits(2)
            .says(message);
        workspace.call("unpack b.zip -o out").exits(2);
        assert_eq!((workspace.files("").len(), outside.files("").len()), (1, 2));
    }
    let prying = edited(
        &bundle,
        "m.toml",
        "data/a/walk.csv",
        outside.path("swap.csv").to_str().unwrap(),
    );
    workspace
        .write("b.zip", prying)
        .call("verify b.zip")
        .exits(2)
        .says("which is not in it");
}

#[test]
fn diff_compares_result_folders_with_a_tolerance() {
    let workspace = Workspace::with(MANIFEST);
    workspace.call("run m.toml --out a --only error").exits(0);
    workspace
        .call("run m.toml --out b --only error --set models.orca.time_horizon=1.5001")
        .exits(0);
    workspace.call("run m.toml --out c").exits(0);
    workspace.call("diff a a").exits(0).says("identical");
    workspace
        .call("diff a b")
        .exits(1)
        .says("first stage that diverged is simulate:");
    workspace.call("diff a b --tolerance 0.001").exits(0);
    workspace
        .call("diff a c --tolerance 9")
        .exits(1)
        .says("only in the second");
    workspace
        .call("diff a nowhere")
        .exits(2)
        .says("not a whole result folder");
}

#[test]
fn verify_names_the_stages_whose_version_has_changed_since() {
    let workspace = Workspace::empty();
    assert!(
        !workspace
            .write("b.zip", bundle())
            .call("verify b.zip")
            .exits(0)
            .stderr
            .contains("another version")
    );
    let provenance = "results/m/provenance.json";
    let older = edited(
        &bundle(),
        provenance,
        "\"entropy\",\n      \"version\": 2",
        "\"entropy\", \"version\": 0",
    );
    let older = edited(
        &older,
        provenance,
        "\"kind\": \"simulate\",",
        "\"kind\": \"simulate\", \"revised\": {\"model version\": 0},",
    );
    let output = workspace
        .write("b.zip", older)
        .call("verify b.zip")
        .exits(0);
    output
        .says("entropy (version 0 -> 2): entropy:swap/orca/entropy[radius=0.2], ")
        .says("simulate (model version 0 -> 1): simulate:swap/orca");
}

#[test]
fn a_folder_with_a_part_left_out_says_so() {
    let workspace = Workspace::with(MANIFEST);
    let provenance = || {
        serde_json::from_str::<serde_json::Value>(&workspace.read("results/m/provenance.json"))
            .unwrap()
    };
    workspace
        .call("run m.toml --only error")
        .exits(0)
        .says("incomplete results in");
    assert!(provenance()["complete"] == false && provenance()["left_out"][0] == "entropy");
    assert!(
        workspace
            .read("results/m/report.html")
            .contains("left out:<ul><li>entropy")
    );
    workspace.call("run m.toml --only orca").exits(0);
    assert!(
        provenance()["complete"] == true
            && !workspace
                .read("results/m/report.html")
                .contains("incomplete")
    );
}

#[test]
fn diff_shows_changed_numbers_first_and_counts_the_rows_that_one_side_lacks() {
    let workspace = Workspace::with(MANIFEST);
    workspace.call("run m.toml --out a").exits(0);
    workspace
        .call("run m.toml --out b --only error --set models.orca.time_horizon=3")
        .exits(0);
    let output = workspace.call("diff a b").exits(1);
    let lines: Vec<&str> = output
        .stdout
        .lines()
        .take_while(|line| !line.starts_with("series"))
        .collect();
    assert!(
        lines[1..5]
            .iter()
            .all(|line| line.contains("metric=error") && line.contains(": value ")),
        "{lines:#?}"
    );
    assert!(
        lines[lines.len() - 1].starts_with("  18 rows are only in the first, such as dataset=swap"),
        "{lines:#?}"
    );
}
