//! The tutorial's commands work, and give the numbers and the pictures that it shows.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::workspace::{Output, Workspace};

#[test]
#[ignore = "needs the public data in CROWDLAB_DATA"]
fn with_data_the_tutorial_is_true() {
    let tutorial = include_str!("../../docs/tutorial.md");
    let data = std::env::var("CROWDLAB_DATA").unwrap();
    let workspace = Workspace::empty();
    workspace.write(
        "bin/curl",
        "#!/bin/sh\ncp \"$CROWDLAB_DATA/juelich/${2##*/}\" .\n",
    );
    std::fs::set_permissions(workspace.path("bin/curl"), PermissionsExt::from_mode(0o755)).unwrap();
    std::os::unix::fs::symlink(
        env!("CARGO_BIN_EXE_crowdlab"),
        workspace.path("bin/crowdlab"),
    )
    .unwrap();
    let path = format!(
        "{}:{}",
        workspace.path("bin").display(),
        std::env::var("PATH").unwrap()
    );

    let mut printed = String::new();
    let mut commands = 0;
    for block in tutorial.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("toml", text) => drop(workspace.write(&text.lines().next().unwrap()[2..], text)),
            ("sh", script) => {
                let mut shell = workspace.program("sh");
                shell
                    .args(["-ec", script])
                    .env("PATH", &path)
                    .env("CROWDLAB_DATA", &data);
                printed = Output::of(&mut shell).exits(0).stdout;
                commands += 1;
            }
            (_, shown) => shown
                .lines()
                .for_each(|line| assert!(printed.contains(line), "no `{line}` in\n{printed}")),
        }
    }
    assert!(commands >= 5);

    for rest in tutorial.split("<img src=\"tutorial/").skip(1) {
        let name = rest.split('"').next().unwrap();
        let drawn = workspace.read(&format!("results/{}", name.replace('/', "/figures/")));
        let kept = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("docs/tutorial")
            .join(name);
        if std::env::var_os("CROWDLAB_REDRAW").is_some() {
            std::fs::write(&kept, &drawn).unwrap();
        }
        assert!(
            std::fs::read_to_string(kept).unwrap() == drawn,
            "{name} is outdated; set CROWDLAB_REDRAW=1"
        );
    }
}
