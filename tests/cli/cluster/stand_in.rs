//! Faults that the Slurm of the tests cannot show, on shell scripts in place of its commands.

use std::process::Command;

use crate::workspace::{MANIFEST, Output, Workspace};

/// `before` and `after` are run around the tasks, with `$call` counting the calls of sbatch. Every
/// command notes its arguments in the file `calls`.
pub fn with_stand_in(manifest: &str, before: &str, after: &str) -> Workspace {
    let workspace = Workspace::with(manifest);
    let sbatch = format!(
        r#"call=$(grep -c ^sbatch "$home/calls"); answer=$call
for word; do case $word in --array=*) last=${{word##*-}};; esac; done
shift $(($# - 3))
{before}
for task in $(seq 0 $last); do
  SLURM_ARRAY_TASK_ID=$task sh "$@"
  echo "$task|COMPLETED|None|$3" >>"$home/queue"
done
{after}
echo $answer"#
    );
    let commands = [
        ("sbatch", &sbatch[..]),
        ("squeue", "cat \"$home/queue\""),
        ("scontrol", "echo 'MaxArraySize = 1001'"),
        ("scancel", ""),
    ];
    for (name, body) in commands {
        let script = format!(
            "#!/bin/sh\nhome=${{0%/bin/*}}\necho \"{name} $*\" >>\"$home/calls\"\n{body}\n"
        );
        workspace.write(&format!("bin/{name}"), script);
    }
    Output::of(
        workspace
            .write("queue", "")
            .program("chmod")
            .args(["-R", "+x", "bin"]),
    )
    .exits(0);
    workspace
}

pub fn command(workspace: &Workspace, flags: &str) -> Command {
    let mut command = workspace.command(format!("run m.toml --executor slurm {flags}").trim());
    let path = format!(
        "{}:{}",
        workspace.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    command.env("PATH", path);
    command
}

pub fn run(workspace: &Workspace, flags: &str) -> Output {
    Output::of(&mut command(workspace, flags))
}

fn calls(workspace: &Workspace, program: &str) -> Vec<String> {
    workspace
        .read("calls")
        .lines()
        .filter(|line| line.starts_with(program))
        .map(String::from)
        .collect()
}

/// Hides the files that match `pattern` and are newer than the array's script, for two seconds.
fn hiding(pattern: &str) -> String {
    format!(
        r#"for file in $(find {pattern} -type f -newer "$1"); do
  mv "$file" "$file.unseen"; (sleep 2; mv "$file.unseen" "$file") >/dev/null 2>&1 &
done"#
    )
}

#[test]
fn files_that_appear_late_are_waited_for() {
    for pattern in ["$home/.crowdlab-cache/stages-v1", "$3/task-*"] {
        let workspace = with_stand_in(MANIFEST, "sleep 0.1", &hiding(pattern));
        assert!(!run(&workspace, "").exits(0).stderr.contains("again"));
        assert_eq!(calls(&workspace, "sbatch").len(), 2);
    }
    let workspace = with_stand_in(MANIFEST, "", "rm -r $home/.crowdlab-cache/stages-v1");
    run(&workspace, "--lag-seconds 0")
        .exits(1)
        .says("did not appear here");
}

#[test]
fn a_task_waits_for_its_inputs_and_does_not_compute_them_again() {
    let hide = "[ $call = 2 ] && { cd $home/.crowdlab-cache; mv stages-v1 unseen; (sleep 2; mv unseen stages-v1) >/dev/null 2>&1 & }";
    let workspace = with_stand_in(MANIFEST, hide, "cp $3/task-0.log $home/log");
    run(&workspace, "").exits(0);
    let log = workspace.read("log");
    assert!(
        log.contains("computing simulate") && !log.contains("computing load"),
        "{log}"
    );
}

#[test]
fn arrays_shrink_to_what_the_queue_takes() {
    let manifest = "[datasets.d]\npath = 'swap.csv'\n[models.orca]\ngrid.radius = { from = 0.1, to = 0.4, steps = 9 }\n[metrics.displacement]";
    for refusal in [
        "echo QOSMaxSubmitJobPerUserLimit >&2; exit 1",
        "echo 'Slurm job queue full, sleeping and retrying' >&2; exec sleep 600",
    ] {
        let workspace = with_stand_in(
            manifest,
            &format!("[ $last -lt 4 ] || {{ {refusal}; }}"),
            "",
        );
        run(&workspace, "--task-seconds 0")
            .exits(0)
            .says("no room")
            .says("--max-queued");
        assert_eq!(workspace.read("queue").lines().count(), 10);
        let output = run(&workspace, "--task-seconds 0 --max-queued 4 --cache capped").exits(0);
        assert!(!output.stderr.contains("no room"));
    }
    let workspace = with_stand_in(manifest, "echo AssocMaxSubmitJobLimit >&2; exit 1", "");
    run(&workspace, "--patience-seconds 1")
        .exits(1)
        .says("no room for one task");
}

#[test]
fn after_a_time_out_a_job_is_sent_again_only_if_it_was_not_taken() {
    let time_out =
        "[ $call != 2 ] || { echo 'Socket timed out on send/recv operation' >&2; exit 1; }";
    for (before, after, count) in [(time_out, "", 3), ("", time_out, 2)] {
        let workspace = with_stand_in(MANIFEST, before, after);
        run(&workspace, "").exits(0).says("no answer");
        assert_eq!(calls(&workspace, "sbatch").len(), count);
    }
}

#[test]
fn jobs_on_another_cluster_are_looked_for_there() {
    let workspace = with_stand_in(MANIFEST, "answer=\"$call;other\"", "");
    Output::of(command(&workspace, "").env("SBATCH_CLUSTERS", "other")).exits(0);
    for program in ["squeue", "scontrol"] {
        assert!(
            calls(&workspace, program)
                .iter()
                .all(|call| call.contains("--clusters=other"))
        );
    }
    let workspace = with_stand_in(MANIFEST, "echo \"$call;other\"; exit", "");
    run(&workspace, "").exits(1).says("SBATCH_CLUSTERS");
    assert!(
        calls(&workspace, "sbatch").len() == 1
            && calls(&workspace, "scancel")[0].contains("--clusters=other")
    );
}

#[test]
fn the_advice_follows_from_how_the_task_ended() {
    for (state, advice) in [
        ("TIMEOUT", "raise --time"),
        ("OUT_OF_MEMORY", "raise --memory"),
        ("FAILED", "left no log"),
    ] {
        let workspace = with_stand_in(
            MANIFEST,
            &format!("echo \"0|{state}|None|$3\" >>$home/queue; exit"),
            "",
        );
        run(&workspace, "--lag-seconds 0")
            .exits(1)
            .says("3 times")
            .says(advice);
    }
    let workspace = with_stand_in(MANIFEST, "echo 1,99,0,0 >>$home/swap.csv", "");
    run(&workspace, "")
        .exits(1)
        .says("changed after this task was submitted");
    assert_eq!(calls(&workspace, "sbatch").len(), 1);
}
