//! What a manifest may say, and how its errors are shown.

use proptest::prelude::*;

use crate::workspace::{MANIFEST, Workspace};

#[test]
fn all_errors_come_at_once_with_their_lines_and_the_nearest_names() {
    let workspace = Workspace::with(
        r#"sead = 1

[datasets.swap]
path = "swop.csv"
velocity = { method = "fivepoint" }

[models.orca]
raduis = 0.3
time_horizon = nan
max_speed = "2"
grid.max_neighbors = []

[models.social]
kind = "social-force"
radius = -0.2

[models.powerlaw]

[metrics.entropy]
models = ["orka"]
members = 2.5

[tables.t]
rows = "raduis"
value = "entrophy"
"#,
    );
    let output = workspace.call("check m.toml").exits(2);
    assert_eq!(workspace.call("run m.toml").exits(2).stderr, output.stderr);
    insta::assert_snapshot!(output.stderr);
}

#[test]
fn contradictions_are_refused() {
    let cases = [
        ("time_horizon = 1.5", "radius = 0.3", "both fixed and swept"),
        ("0.2, 0.4", "0.2, 0.2", "0.2 twice"),
        (
            "[0.2, 0.4]",
            "{ from = -1, to = 1, steps = 3 }",
            "must be greater than 0, not -1",
        ),
        ("seed = 7", "version = 3", "needs a later release"),
        ("seed = 7", "seed = -1", "at least 0"),
        ("seed = 7", "seed = 7\nseed = 8", "m.toml:3:1"),
        ("seed = 7", "name = \"a\\nb\"", "not a usable name"),
        ("seed = 7", "extend = \"m.toml\"", "cycle"),
        ("unit = \"m\"", "unit = \"px\"", "need a `calibration`"),
        (
            "unit = \"m\"",
            "url = \"https://example.org/a\"",
            "exactly one of",
        ),
        ("unit = \"m\"", "walls = [[[0, 0]]]", "needs at least 2"),
        (
            "unit = \"m\"",
            "velocity = { method = \"savitzky-golay\", window = 4 }",
            "must be odd",
        ),
        (
            "unit = \"m\"",
            "select.labels = [\"Biker\"]",
            "the data has no labels",
        ),
        ("members = 32", "baseline = \"orca\"", "has a grid"),
        ("members = 32", "correct = false", "\"filter\" only"),
        (
            "[models.orca]",
            "[models.constant-velocity]",
            "unknown key `time_horizon`",
        ),
    ];
    for (old, new, expected) in cases {
        Workspace::with(MANIFEST)
            .edit("m.toml", old, new)
            .call("check m.toml")
            .exits(2)
            .says(expected);
    }
    Workspace::empty()
        .call("run absent.toml")
        .exits(2)
        .says("absent.toml cannot be read");
    Workspace::with("")
        .call("run m.toml")
        .exits(2)
        .says("no dataset and no scenario");
    Workspace::with(&format!("a = {}", "[".repeat(100_000)))
        .call("check m.toml")
        .exits(2);
}

#[test]
fn a_huge_grid_is_refused_before_it_is_expanded() {
    let axes = ["radius", "max_speed", "neighbor_distance", "substep"]
        .map(|name| format!("grid.{name} = {{ from = 0.1, to = 1, steps = 1000 }}\n"));
    let workspace = Workspace::with(&MANIFEST.replace("grid.radius = [0.2, 0.4]", &axes.concat()));
    workspace
        .call("run m.toml")
        .exits(2)
        .says("2000000000000 combinations, and the limit is 100000");
    workspace
        .edit("m.toml", "1000 }", "1000000000000 }")
        .call("run m.toml")
        .exits(2)
        .says("at most 100000");
}

#[test]
fn grids_multiply_across_datasets_models_and_metrics_into_typed_columns() {
    let manifest = MANIFEST
        .replace(
            "unit = \"m\"",
            "grid.velocity.method = [\"central\", \"backward\"]\ngrid.mirror = [true]",
        )
        .replace(
            "[0.2, 0.4]",
            "{ from = 0.2, to = 0.8, steps = 4 }\ngrid.max_neighbors = [1, 2]",
        );
    let workspace = Workspace::with(&manifest);
    assert_eq!(
        workspace
            .run()
            .stages("ran")
            .keys()
            .filter(|id| id.starts_with("load") || id.starts_with("velocity"))
            .count(),
        3
    );
    assert_eq!(workspace.rows("metrics", "quantity=ade").len(), 16);
    let row = &workspace.rows(
        "metrics",
        "quantity=ade radius=0.6 max_neighbors=2 velocity.method=central mirror=true",
    )[0];
    assert_eq!(
        row.0["variant"],
        "mirror=true,velocity.method=central,max_neighbors=2,radius=0.6"
    );
}

#[test]
fn manifests_as_people_save_them_give_the_same_results() {
    let workspace = Workspace::with(MANIFEST);
    workspace.run();
    let before = workspace.files("results");
    let commented = format!("# Zoë's\n{MANIFEST}").replace('\n', "\r\n");
    let utf_16: Vec<u8> = format!("\u{feff}{commented}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        format!("\u{feff}{commented}").into_bytes(),
        utf_16,
        encoding_rs::WINDOWS_1252.encode(&commented).0.into(),
    ] {
        assert!(
            workspace
                .write("m.toml", bytes)
                .run()
                .stages("ran")
                .is_empty()
        );
        assert!(workspace.files("results") == before);
    }
}

#[test]
fn a_manifest_extends_another_whose_paths_stay_its_own() {
    let workspace = Workspace::with(MANIFEST);
    workspace.run();
    let expected = workspace.value("quantity=ade radius=0.4");
    workspace.write(
        "study/m.toml",
        "extend = \"../m.toml\"\n[models.orca]\nradius = 0.4",
    );
    workspace.call("run study/m.toml").exits(0).says(" 0 ran");
    assert_eq!(workspace.value("quantity=ade"), expected);
    workspace
        .edit("m.toml", "unit", "unti")
        .call("check study/m.toml")
        .exits(2)
        .says("../m.toml:6:1");
    workspace
        .edit("m.toml", "seed = 7", "extend = \"study/m.toml\"")
        .call("check study/m.toml")
        .exits(2)
        .says("cycle");
}

#[test]
fn an_unmet_expectation_exits_with_1_and_says_by_how_much() {
    let expecting = |lines: &str| {
        Workspace::with(&format!(
            "{MANIFEST}\n[[expect]]\nquantity = \"ade\"\n{lines}"
        ))
        .call("run m.toml")
    };
    expecting("min = 1\nmax = 3").exits(0);
    expecting("where = { radius = 0.2, agent = 1 }\nvalue = 2\ntolerance = 0.5").exits(0);
    expecting("value = 0.5\ntolerance = 0.01")
        .exits(1)
        .says("expected `ade` to be 0.5 within 0.01, but it is 1.9")
        .says("best first");
    expecting("max = 1").exits(1).says("at most 1");
    expecting("variant = \"radius=9\"\nmax = 9")
        .exits(1)
        .says("no result meets");
    expecting("tolerance = 1").exits(2).says("expects nothing");
}

#[test]
fn the_schema_file_is_current() {
    let schema = Workspace::empty().call("schema").exits(0).stdout;
    let stored = include_str!("../../schemas/manifest.schema.json");
    assert!(
        schema == stored,
        "run: cargo run --release -- schema > schemas/manifest.schema.json"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mangled_manifest_is_valid_or_refused_with_a_cure(
        line in 0usize..60,
        text in prop::sample::select(vec!["0", "-1", "[]", "{}", "\"\"", "[[]]", "1e99", "true", "[{}]", "1979-05-27", "\"é", "{ grid = 1 }"]),
    ) {
        let mut lines: Vec<String> = crate::determinism::EVERYTHING.lines().filter(|line| !line.is_empty()).map(String::from).collect();
        let line = line % lines.len();
        lines[line] = format!("{} = {text}", lines[line].split(" = ").next().unwrap().trim_matches(['[', ']']));
        let output = crate::determinism::everything().write("m.toml", lines.join("\n")).call("check m.toml");
        prop_assert!(output.status == 0 || output.status == 2 && output.stderr.contains("help: "), "{}", output.stderr);
    }
}
