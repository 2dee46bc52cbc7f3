//! The settings and limits of real sites, on the real Slurm.

use super::{pending, slurm, tasks};
use crate::workspace::{MANIFEST, Output, SWAP, Workspace, checksum};

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_data_and_programs_are_found_though_no_variable_is_exported() {
    let workspace = Workspace::with(&format!(
        "[datasets.d]\nurl = 'http://127.0.0.1:9/walk.csv'\nsha256 = '{}'\n[metrics.displacement]\n\
         [models.external]\ncommand = ['own-program']\nsources = ['swap.csv']",
        checksum(SWAP.as_bytes())
    ));
    workspace
        .write("it's $here/walk.csv", SWAP)
        .write("bin/own-program", "#!/bin/sh\necho found me >&2");
    Output::of(workspace.program("chmod").args(["+x", "bin/own-program"])).exits(0);
    let path = format!(
        "{}:{}",
        workspace.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    let variables = [
        ("SBATCH_EXPORT", "NONE"),
        ("CROWDLAB_DATA", "it's $here"),
        ("PATH", &path),
    ];
    Output::of(
        workspace
            .command("run m.toml --offline --allow-commands --executor slurm")
            .envs(variables),
    )
    .exits(1)
    .says("| found me");
    assert_eq!(workspace.rows("observed", "").len(), 64);
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_the_log_is_written_whatever_the_path_and_the_users_defaults() {
    let workspace = Workspace::with("[datasets.bad]\npath = 'bad.csv'");
    workspace.write("bad.csv", "id,time,x,y\n1,0,0,0\n1,1,far,0\n");
    for cache in ["plain", "my%20runs", "back\\slash"] {
        let mut command =
            workspace.command(&format!("run m.toml --executor slurm --cache {cache}"));
        let said = Output::of(
            command
                .env("SBATCH_ERROR", "slurm-%j.err")
                .env("SBATCH_WAIT", "1"),
        )
        .exits(2)
        .stderr;
        let log = said
            .split_once("  log: ")
            .unwrap()
            .1
            .lines()
            .next()
            .unwrap();
        assert!(workspace.read(log).contains("bad.csv: line 3"), "{cache}");
    }
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_an_interrupt_cancels_despite_the_users_defaults() {
    let workspace = Workspace::with(MANIFEST);
    let mut command = workspace.command("run m.toml --executor slurm --partition closed");
    let mut child = command
        .env("SCANCEL_PARTITION", "main")
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    pending(&workspace, "");
    slurm("sh", &format!("-c kill\t-INT\t{}", child.id()));
    assert!(child.wait().unwrap().code() == Some(130) && tasks(&workspace, "pending").is_empty());
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_a_job_that_can_never_start_is_told_of_and_given_up() {
    let workspace = Workspace::with(MANIFEST);
    // Until its scheduler has looked at the job, in a second or two, Slurm's reason is only `PartitionConfig`.
    workspace
        .call("run m.toml --executor slurm --partition short --time 60 --patience-seconds 5")
        .exits(1)
        .says("warning: Slurm does not start the tasks, for the reason PartitionTimeLimit")
        .says("help: lower --time");
    assert!(tasks(&workspace, "pending").is_empty());
}
