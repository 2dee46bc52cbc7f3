//! `--executor slurm`, against the real Slurm that `.ci/with-slurm` starts. Its arrays hold four
//! tasks.

mod fits;
mod sites;
mod stand_in;

use std::process::{Child, Command, Stdio};

use crate::workspace::{MANIFEST, Output, Workspace, wait_until};

fn slurm(program: &str, arguments: &str) -> String {
    Output::of(Command::new(program).args(arguments.split(' ')))
        .exits(0)
        .stdout
}

/// The ids of the workspace's tasks that are in one of `states`.
fn tasks(workspace: &Workspace, states: &str) -> Vec<String> {
    let listed = slurm("squeue", &format!("-h -r -t {states} -o %i|%Z"));
    let folder = workspace.path("").canonicalize().unwrap();
    let own = listed
        .lines()
        .filter_map(|line| line.split_once('|'))
        .filter(|(_, own)| own.starts_with(folder.to_str().unwrap()));
    own.map(|(id, _)| id.to_string()).collect()
}

/// Starts a run whose first task waits in a partition that is closed.
fn stuck(workspace: &Workspace) -> (Child, String) {
    let child = workspace
        .command("run m.toml --executor slurm --partition closed")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    (child, pending(workspace, ""))
}

fn pending(workspace: &Workspace, other_than: &str) -> String {
    let find = || {
        tasks(workspace, "pending")
            .into_iter()
            .find(|task| task != other_than)
    };
    wait_until(|| find().is_some());
    find().unwrap()
}

#[test]
fn site_settings_are_checked_before_slurm_is_needed() {
    let workspace = Workspace::with(MANIFEST);
    workspace
        .call("run m.toml --partition main")
        .exits(2)
        .says("--executor");
    workspace
        .write("site.toml", "\npartiton = 'main'")
        .call("run m.toml --executor slurm --site site.toml")
        .exits(2)
        .says("line 2");
    Output::of(
        workspace
            .command("run m.toml --executor slurm")
            .env("PATH", ""),
    )
    .exits(1)
    .says("on the PATH");
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_results_are_those_of_a_local_run() {
    let workspace = Workspace::with(&MANIFEST.replace("[0.2, 0.4]", "[0.2, 0.3, 0.4]"));
    workspace
        .call("run m.toml --out local --cache own")
        .exits(0);
    workspace.write(
        "site.toml",
        "partition = 'closed'\ntime = '5'\nmemory = '100M'\ncpus = 2\ntask_seconds = 0",
    );
    let command = "run m.toml --executor slurm --site site.toml --partition main --out cluster";
    workspace
        .call(command)
        .exits(0)
        .says("stages 12, tasks 6, arrays 2")
        .says("15 ran");
    assert!(
        workspace.files("local") == workspace.files("cluster")
            && workspace.files(".crowdlab-cache/jobs-v1").is_empty()
    );
    let job = slurm(
        "scontrol",
        &format!("show job {}", tasks(&workspace, "all")[0]),
    );
    assert!(
        ["TimeLimit=00:05:00", "MinMemoryNode=100M", "CPUs/Task=2"]
            .iter()
            .all(|asked| job.contains(asked)),
        "{job}"
    );
    assert!(
        !workspace
            .call(command)
            .exits(0)
            .says(" 0 ran")
            .stderr
            .contains("submitted")
    );
    workspace
        .call("run m.toml --executor slurm --cache packed")
        .exits(0)
        .says("stages 12, tasks 1, arrays 1");
    workspace
        .call("run m.toml --executor slurm --cache new --partition nowhere")
        .exits(1)
        .says("invalid partition");
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_a_failed_stage_points_at_its_log_and_spares_the_others() {
    let workspace = Workspace::with(&format!("{MANIFEST}\n[datasets.bad]\npath = 'bad.csv'"));
    let said = workspace
        .write("bad.csv", "id,time,x,y\n1,0,0,0\n1,1,far,0\n")
        .call("run m.toml --executor slurm")
        .exits(2)
        .stderr;
    let log = said
        .split_once("  log: ")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    assert!(
        std::fs::read_to_string(log)
            .unwrap()
            .contains("bad.csv: line 3")
    );
    assert_eq!(
        workspace.rows("metrics", "dataset=swap quantity=ade").len(),
        2
    );
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_a_killed_task_is_tried_again_and_at_last_given_up() {
    let workspace = Workspace::with("[datasets.swap]\npath = 'swap.csv'");
    for (kills, status, words) in [(3, 1, "without a result 3 times"), (1, 0, "3 ran")] {
        let (child, mut task) = stuck(&workspace);
        for kill in 1..=kills {
            slurm("scancel", &task);
            task = if kill < 3 {
                pending(&workspace, &task)
            } else {
                String::new()
            };
        }
        task.lines().for_each(|task| {
            drop(slurm(
                "scontrol",
                &format!("update jobid={task} partition=main"),
            ))
        });
        let output = child.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && said.contains(words) && said.contains("again"),
            "{said}"
        );
    }
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_an_interrupt_cancels_and_a_crash_resumes() {
    let workspace = Workspace::with("[datasets.swap]\npath = 'swap.csv'");
    let (mut child, _) = stuck(&workspace);
    slurm("sh", &format!("-c kill\t-INT\t{}", child.id()));
    assert!(child.wait().unwrap().code() == Some(130) && tasks(&workspace, "pending").is_empty());

    let (mut child, task) = stuck(&workspace);
    child.kill().and_then(|()| child.wait()).unwrap();
    let log = std::fs::File::create(workspace.path("said")).unwrap();
    let mut resumed = workspace
        .command("run m.toml --executor slurm")
        .stderr(log)
        .spawn()
        .unwrap();
    wait_until(|| workspace.read("said").contains("an earlier run left"));
    slurm("scontrol", &format!("update jobid={task} partition=main"));
    assert!(resumed.wait().unwrap().success() && !workspace.read("said").contains("submitted"));
    assert_eq!(workspace.rows("observed", "").len(), 64);
}
