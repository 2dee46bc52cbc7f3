//! A fit whose generations are spread over tasks.

use std::collections::HashSet;

use super::stand_in::{run, with_stand_in};
use super::{slurm, tasks};
use crate::workspace::{Output, SWAP, Workspace, wait_until};

/// Three folds of two datasets, each with two searches of three generations.
const FOLDS: &str = "[datasets.a]\npath = 'swap.csv'\n[datasets.b]\npath = 'b.csv'\n[datasets.c]\npath = 'b.csv'\nnoise = 0.01\n\
    [metrics.displacement]\n[models.orca.fit]\nobjective = 'ade'\ntrain = ['a', 'b', 'c']\nleave_one_out = true\n\
    evaluations = 24\nrestarts = 1\nradius = { min = 0.1, max = 0.5 }\n";

fn assert_as_local(workspace: &Workspace) {
    workspace
        .call("run m.toml --out local --cache own --allow-commands")
        .exits(0);
    assert!(workspace.files("local") == workspace.files("results/m"));
    let entries = |cache: &str| workspace.files(&format!("{cache}/stages-v1"));
    assert!(entries("own") == entries(".crowdlab-cache"));
}

#[test]
fn a_generation_is_spread_over_tasks_unless_it_is_short() {
    for (flags, words) in [
        ("--task-seconds 0", "stages 6, tasks 96,"),
        ("", "stages 12, tasks 1,"),
    ] {
        let workspace = with_stand_in(FOLDS, "", "");
        workspace.write("b.csv", SWAP.replace("1.76", "1.7"));
        run(&workspace, flags).exits(0).says(words);
        assert_as_local(&workspace);
    }
}

#[test]
#[ignore = "needs the Slurm of .ci/with-slurm"]
fn with_slurm_a_fit_runs_on_several_nodes_and_outlives_one() {
    // The model stands still. On node3 it never answers, so that the node dies at work.
    let model = r#"echo $SLURMD_NODENAME >>nodes
if [ "$SLURMD_NODENAME" = node3 ] && [ ! -e killed ]; then
  echo $(cut -d' ' -f4 /proc/$SLURM_TASK_PID/stat) $SLURM_TASK_PID $$ >>caught
  exec sleep 50
fi
exec python3 still.py"#;
    let still = "import json, sys\nread, out = sys.stdin.buffer, sys.stdout.buffer\nread.readline()\n\
        out.write(b'{\"protocol\": 1}\\n'); out.flush()\nwhile line := read.readline():\n    \
        h = json.loads(line); n = h['walkers']; read.read(8 * n * (6 + 5 * h['neighbors'] + 4 * h['walls']))\n    \
        out.write(b'{\"shape\": [%d, 2]}\\n' % n + bytes(16 * n)); out.flush()\n";
    let workspace = Workspace::with(
        "[datasets.a]\npath = 'swap.csv'\n[metrics.displacement]\n[models.external]\ncommand = ['sh', 'model.sh']\n\
         sources = ['model.sh', 'still.py']\n[models.external.fit]\nobjective = 'ade'\ntrain = ['a']\nevaluations = 16\n\
         radius = { min = 0.1, max = 0.5 }",
    );
    workspace.write("model.sh", model).write("still.py", still);
    let mut command = workspace.command("run m.toml --allow-commands --executor slurm --partition fragile --cpus 3 --task-seconds 0");
    std::thread::scope(|scope| {
        let running = scope.spawn(|| Output::of(&mut command));
        wait_until(|| workspace.path("caught").exists() || running.is_finished());
        // The node's daemon goes without a word, and so do its jobs.
        let daemon = std::fs::read_to_string(format!(
            "{}.node3.pid",
            std::env::var("SLURM_CONF").unwrap()
        ))
        .unwrap();
        workspace.write("killed", "");
        let kill = "sleep 1; kill -9 $0 $(cat caught)";
        Output::of(workspace.program("sh").args(["-c", kill, daemon.trim()])).exits(0);
        wait_until(|| slurm("sinfo", "-h -n node3 -o %T").contains("down"));
        running.join().unwrap().exits(0);
    });
    let nodes = workspace.read("nodes");
    assert!(nodes.lines().collect::<HashSet<_>>().len() >= 2 && nodes.contains("node3"));
    assert!(tasks(&workspace, "pending,running").is_empty());
    assert_as_local(&workspace);
}
