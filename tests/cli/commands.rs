//! The commands beside `run`.

use crate::workspace::{MANIFEST, Workspace};

#[test]
fn init_writes_an_example_that_runs_and_overwrites_nothing() {
    let workspace = Workspace::empty();
    workspace
        .call("init")
        .exits(0)
        .says("crowdlab run example.toml");
    workspace
        .call("run example.toml")
        .exits(0)
        .says("entropy, best first");
    workspace.call("init").exits(2).says("exists already");
}

#[test]
fn init_describes_a_users_file_and_asks_for_what_it_lacks() {
    let workspace = Workspace::empty();
    let rows: String = (0..60)
        .map(|k| format!("a;{k};{};{}\n", k * 13 + k % 4, k * k % 7))
        .collect();
    workspace.write("in/my.data.csv", format!("Who;Frame;X;Y\n{rows}"));
    workspace
        .call("init in/my.data.csv")
        .exits(0)
        .says("`fps`")
        .says("`unit`");
    workspace.call("run my.data.toml").exits(2).says("`fps`");
    workspace
        .call("init in/my.data.csv -o study/m.toml --fps 10 --unit cm --columns agent=Who")
        .exits(0);
    assert!(
        workspace
            .read("study/m.toml")
            .contains("path = \"../in/my.data.csv\"")
    );
    workspace.call("run study/m.toml").exits(0);
    assert_eq!(workspace.rows("observed", "agent=a").len(), 15);
}

#[test]
fn inspect_prints_what_was_understood() {
    let workspace = Workspace::with("");
    insta::assert_snapshot!(
        workspace
            .edit("swap.csv", "4.40", "")
            .call("inspect swap.csv")
            .exits(0)
            .stdout
    );
    workspace
        .call("inspect absent.csv")
        .exits(2)
        .says("absent.csv: cannot be read");
}

#[test]
fn a_piped_run_prints_only_tables_and_plain_lines() {
    let output = Workspace::with(&format!("version = 1{MANIFEST}"))
        .call("run m.toml")
        .exits(0);
    assert!(
        output.stdout.starts_with("entropy, best first")
            && !output.stderr.contains(['\r', '\u{1b}'])
    );
    assert_eq!(output.stderr.lines().count(), 3, "{}", output.stderr);
}

#[test]
fn the_reference_commands_describe_the_product() {
    let workspace = Workspace::with(MANIFEST);
    workspace
        .call("models")
        .exits(0)
        .says("power-law-simple")
        .says("    time_horizon = 2.0")
        .says("in seconds");
    workspace
        .call("models orka")
        .exits(2)
        .says("did you mean `orca`");
    workspace
        .call("metrics entropy")
        .exits(0)
        .says("\"unscented\": ");
    for shell in ["bash", "zsh", "fish"] {
        workspace
            .call(&format!("completions {shell}"))
            .exits(0)
            .says("older-than");
    }
    workspace
        .call("plan m.toml --graph dot")
        .exits(0)
        .says("s0 [label=\"load:swap\"")
        .says("s0 -> s1");
    workspace
        .call("plan m.toml --graph mermaid")
        .exits(0)
        .says("s0 --> s1");
    workspace.call("check m.toml").exits(0).says("11 stages");
    assert_eq!(workspace.files("").len(), 2);
    workspace.call("run m.toml --jobs 0").exits(2);
}

#[test]
fn the_cache_is_pruned_by_age_and_by_size_and_spares_other_files() {
    let workspace = Workspace::with(MANIFEST);
    workspace
        .write(".crowdlab-cache/stages-v1/a/notes.txt", "mine")
        .run();
    workspace.call("cache").exits(0).says("stages     11 files");
    let month_ago = std::time::SystemTime::now() - std::time::Duration::from_secs(31 * 86_400);
    for path in workspace.files(".crowdlab-cache/stages-v1").keys() {
        let file = std::fs::File::options()
            .append(true)
            .open(workspace.path(".crowdlab-cache/stages-v1").join(path));
        file.unwrap().set_modified(month_ago).unwrap();
    }
    workspace.call("run m.toml --only error").exits(0);
    workspace
        .call("cache prune --older-than 30d")
        .exits(0)
        .says("removed 4 files");
    assert_eq!(workspace.run().stages("ran").len(), 4);

    workspace.call("cache prune --max-size 10kB").exits(0);
    assert!(
        (1..=10_004).contains(
            &workspace
                .files(".crowdlab-cache")
                .values()
                .map(Vec::len)
                .sum::<usize>()
        )
    );
    workspace.call("cache prune --max-size 0").exits(0);
    assert_eq!(
        workspace
            .files(".crowdlab-cache")
            .into_values()
            .collect::<Vec<_>>(),
        [b"mine"]
    );
}
