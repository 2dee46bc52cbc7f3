//! Training as a chain of cached stages.

use std::process::Stdio;

use super::{KINDS, arcs, crowds, spread};
use crate::workspace::{Output, wait_until};

fn epochs(output: &Output, status: &str) -> usize {
    output
        .stages(status)
        .keys()
        .filter(|id| id.starts_with("train:"))
        .count()
}

#[test]
fn more_epochs_go_on_from_fewer_and_give_the_bytes_of_one_run_on_one_thread() {
    let models: String = KINDS
        .map(|kind| format!("models.{kind} = {{ train = ['a'], epochs = 1 }}\n"))
        .concat();
    let workspace = crowds(&models, arcs);
    workspace.run();
    let output = workspace
        .write(
            "m.toml",
            workspace.read("m.toml").replace("epochs = 1", "epochs = 3"),
        )
        .run();
    assert_eq!([epochs(&output, "cached"), epochs(&output, "ran")], [8, 16]);
    Output::of(
        workspace
            .command("run m.toml --jobs 1 --cache fresh --out again")
            .env("RAYON_NUM_THREADS", "1"),
    )
    .exits(0);
    assert!(workspace.files("again") == workspace.files("results/m"));

    workspace
        .call("run m.toml --set seed=5 --out other")
        .exits(0);
    let (weights, others) = (
        workspace.files("again/weights"),
        workspace.files("other/weights"),
    );
    assert!(weights.len() == 8 && weights.iter().all(|(name, bytes)| others[name] != *bytes));
    let renamed = workspace
        .edit(
            "m.toml",
            "models.lstm = {",
            "models.mine = { kind = 'lstm',",
        )
        .run();
    assert!(renamed.stages("ran").is_empty());
}

#[test]
fn a_killed_training_resumes() {
    let workspace = crowds(
        "models.social-lstm = { train = ['a'], epochs = 60, patience = 60 }",
        arcs,
    );
    let mut child = workspace
        .command("run m.toml")
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // Nothing but a checkpoint is this large.
    wait_until(|| {
        workspace
            .files(".crowdlab-cache")
            .values()
            .filter(|bytes| bytes.len() > 150_000)
            .count()
            >= 3
    });
    child.kill().unwrap();
    child.wait().unwrap();
    let output = workspace.run();
    assert!(epochs(&output, "cached") >= 2 && epochs(&output, "ran") >= 1);
    workspace
        .call("run m.toml --cache fresh --out whole")
        .exits(0);
    assert!(workspace.files("whole") == workspace.files("results/m"));
}

#[test]
fn training_stops_when_validation_does_not_improve_and_keeps_the_best_epoch() {
    // The pedestrians at the end, who are the validation, do not turn as the others do.
    let place = |id: u32, step: f64| {
        [
            0.5 * step,
            spread(id, 2) + if id < 70 { 0.02 * step * step } else { 0.0 },
        ]
    };
    let workspace = crowds(
        "models.lstm = { train = ['a'], patience = 2, jitter = 0 }",
        place,
    );
    workspace.run().says("no epoch did better");
    let [best, run] =
        ["best_epoch", "epochs_run"].map(|name| workspace.value(&format!("quantity={name}")));
    assert!(run == best + 2.0 && run < 20.0, "{best} {run}");
    workspace
        .call(&format!(
            "run m.toml --set models.lstm.epochs={best} --out short"
        ))
        .exits(0);
    assert!(workspace.files("short/weights") == workspace.files("results/m/weights"));
    assert!(
        workspace
            .files("short/figures")
            .keys()
            .any(|name| name.to_string_lossy().starts_with("validation-error"))
    );
}

#[test]
fn leaving_one_out_never_trains_on_what_it_scores() {
    let workspace = crowds(
        "models.lstm = { train = ['a', 'b'], leave_one_out = true, epochs = 2 }",
        arcs,
    );
    assert!(!workspace.run().stderr.contains("training data"));
    assert_eq!(
        workspace
            .rows("metrics", "split=held-out quantity=ade")
            .len(),
        2
    );
    let before = workspace.files("results/m/weights");
    workspace
        .write(
            "b.csv",
            workspace.read("b.csv").replacen("\n90,0,", "\n90,-1,", 1),
        )
        .run();
    let is_same = workspace
        .files("results/m/weights")
        .into_iter()
        .map(|(name, bytes)| (before[&name] == bytes, name));
    assert!(is_same.eq([
        (false, "lstm-without-a.safetensors".into()),
        (true, "lstm-without-b.safetensors".into())
    ]));
}

#[test]
fn scoring_on_training_data_is_flagged_under_any_name() {
    let copy = "datasets.late = { path = 'a.csv', unit = 'm', fps = 2.5, select.time = [40, 200] }\n\
                tables.t = { rows = 'dataset', columns = 'model', value = 'ade' }";
    let workspace = crowds(
        &format!("models.lstm = {{ train = ['a'], epochs = 1 }}\n{copy}"),
        arcs,
    );
    workspace
        .run()
        .says("scored on its training data (all of these paths)")
        .says("(about 100% of these paths), which says nothing about new data (overlap:late/");
    assert_eq!(
        workspace.rows("metrics", "split=training quantity=ade")[0].0["dataset"],
        "a"
    );
    assert!(
        workspace
            .read("results/m/report.html")
            .contains("scored on its training data")
    );

    assert!(
        workspace
            .read("results/m/tables/t.md")
            .contains("scored on training data: lstm on a, lstm on late\n")
    );

    let early = workspace
        .call("run m.toml --only late --set datasets.a.select.time=[0,75]")
        .exits(0);
    early.says("(about 4");
    // Of the seconds from 40 to 112, those up to 75 were trained on.
    assert!((workspace.value("quantity=seen_in_training") - 35.0 / 72.0).abs() < 0.05);
    let apart = workspace
        .call("run m.toml --only late --set datasets.a.select.time=[0,39]")
        .exits(0);
    assert!(
        !apart.stderr.contains("training data")
            && workspace.value("quantity=seen_in_training") == 0.0
    );
}

#[test]
fn a_model_that_nothing_measures_is_trained_all_the_same() {
    let workspace = crowds("models.lstm = { train = ['a'], epochs = 1 }", |id, step| {
        arcs(id, step / 2.0)
    });
    let refused = workspace
        .edit(
            "m.toml",
            "metrics.forecast = { observe = 4, predict = 6 }",
            "",
        )
        .call("run m.toml");
    refused.exits(2).says("present for 20 frames");
    workspace
        .edit("m.toml", "fps = 2.5 }", "fps = 2.5, dt = 0.2 }")
        .run();
    assert_eq!(workspace.files("results/m/weights").len(), 1);
}

#[test]
fn data_that_cannot_be_learned_from_is_refused_with_its_cure() {
    let workspace = crowds("models.lstm = { train = ['a'], epochs = 1 }", arcs);
    workspace
        .call("run m.toml --set datasets.b.dt=0.2")
        .exits(2)
        .says("for steps of 0.4000 s")
        .says("dt = 0.4");
    workspace
        .call("run m.toml --set datasets.a.select.time=[0,5]")
        .exits(2)
        .says("no window is left to train on");
    let long = "run m.toml --set datasets.a.dt=0.01 --set metrics.forecast.predict=300 --only a";
    workspace.call(long).exits(2).says("at most 200 frames");

    workspace.edit("m.toml", "['a']", "['a', 'b']");
    workspace
        .call("run m.toml --set datasets.b.dt=0.2")
        .exits(2)
        .says("steps of 0.4000, 0.2000 s");
    workspace
        .call("run m.toml --only a --set datasets.b.select.time=[0,2]")
        .exits(2)
        .says("dataset number 2 of `train`");
    let huge = "kind = 'behavior-cnn', cells = 256, channels = 128, train";
    let wide = "run m.toml --set datasets.a.dt=0.04 --set datasets.b.dt=0.04 --set metrics.forecast.observe=100";
    workspace
        .edit("m.toml", "train", huge)
        .call(wide)
        .exits(2)
        .says("the limit is 4 GiB");
}

#[test]
fn behavior_cnn_warns_in_another_scene() {
    let elsewhere = |id: u32, step: f64| {
        arcs(id, step).map(|metres| if id < 90 { metres } else { metres + 50.0 })
    };
    let workspace = crowds(
        "models.behavior-cnn = { train = ['a'], epochs = 1, cells = 4 }",
        elsewhere,
    );
    workspace
        .run()
        .says("100% of the positions are off the map")
        .says("trained in (infer:b/");
}

#[test]
fn a_swept_noise_or_stride_is_the_one_in_the_columns() {
    let workspace = crowds(
        "models.social-gan = { train = ['a'], epochs = 1, grid.noise = [4, 16] }",
        arcs,
    );
    workspace
        .call("run m.toml --set metrics.forecast.grid.stride=[1,2]")
        .exits(0);
    let rows = workspace.rows("metrics", "model=social-gan metric=forecast");
    assert!(!rows.is_empty());
    for row in rows {
        assert!(
            row.0["variant"].starts_with(&format!("noise={},", row.0["noise"])),
            "{row:?}"
        );
        assert!(
            row.0["variant"].ends_with(&format!("stride={}", row.0["stride"])),
            "{row:?}"
        );
    }
}

#[test]
fn epochs_after_an_early_stop_store_no_weights() {
    let workspace = crowds(
        "models.lstm = { train = ['a'], epochs = 30, patience = 1, learning_rate = 0.5 }",
        arcs,
    );
    let size = || {
        workspace
            .files(".crowdlab-cache/stages-v1")
            .values()
            .map(Vec::len)
            .sum::<usize>()
    };
    workspace.run();
    assert!(workspace.value("quantity=epochs_run") < 30.0);
    let before = size();
    workspace
        .edit("m.toml", "epochs = 30", "epochs = 130")
        .run();
    assert!(
        size() - before < 100 * 200,
        "{before} bytes became {}",
        size()
    );
}
