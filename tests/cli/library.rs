//! The library, as a binding for another language uses it.

use std::sync::{Arc, Mutex};

use crowdlab::{Cancellation, ProblemKind, Run};
use serde_json::json;

use crate::workspace::{MANIFEST, Workspace};

pub fn run(workspace: &Workspace) -> Run {
    Run::new(workspace.path("m.toml")).cache(workspace.path("cache"))
}

#[test]
fn each_mistake_in_a_manifest_has_its_kind_place_cause_and_help() {
    let workspace = Workspace::with(
        "[datasets.a]\npath = 'swap.csv'\n[models]\n'zoë' = { kind = 'orca', raduis = 1 }\norka = {}",
    );
    let error = run(&workspace).execute().unwrap_err();
    assert!(error.is_bad_input() && error.partial_results().is_none());
    let [first, second] = error.problems() else {
        panic!("{error}")
    };
    let place = first.place.as_ref().unwrap();
    assert_eq!(
        (first.kind, &place.file, place.line, place.column),
        (
            ProblemKind::Manifest,
            &workspace.path("m.toml"),
            Some(4),
            Some(26)
        )
    );
    assert_eq!(
        (first.cause.as_str(), first.help.as_deref()),
        (
            "unknown key `raduis` in `zoë`",
            Some("did you mean `radius`?")
        )
    );
    assert_eq!(
        second
            .place
            .as_ref()
            .map(|place| (place.line, place.column)),
        Some((Some(5), Some(1)))
    );
}

#[test]
fn a_failed_run_names_the_stage_and_the_line_and_keeps_what_did_finish() {
    let workspace = Workspace::with(
        "datasets.good.path = 'swap.csv'\ndatasets.bad.path = 'bad.csv'\nmodels.orca = {}\nmetrics.displacement = {}",
    );
    workspace.write("bad.csv", "id,time,x,y\n1,0,0,0\n1,1,one,0\n");
    let error = run(&workspace).execute().unwrap_err();
    let [problem] = error.problems() else {
        panic!("{error}")
    };
    let place = problem.place.as_ref().unwrap();
    assert_eq!(
        (problem.kind, problem.stage.as_deref()),
        (ProblemKind::Input, Some("load:bad"))
    );
    assert_eq!(
        (&place.file, place.line),
        (&workspace.path("bad.csv"), Some(3))
    );
    assert!(problem.help.is_some() && !problem.cause.contains('\n'));
    let rows = error.partial_results().unwrap().metrics();
    assert!(!rows.is_empty() && rows.iter().all(|row| row.dataset == "good"));
}

#[test]
fn an_unmet_expectation_is_its_own_kind_and_keeps_all_results() {
    let workspace = Workspace::with(&format!(
        "{MANIFEST}\n[[expect]]\nquantity = 'ade'\nmax = 0"
    ));
    let error = run(&workspace).execute().unwrap_err();
    assert!(
        !error.is_bad_input()
            && error
                .problems()
                .iter()
                .all(|problem| problem.kind == ProblemKind::Expectation)
    );
    assert!(
        error
            .partial_results()
            .unwrap()
            .tables()
            .contains("entropy, best first")
    );
}

#[test]
fn progress_counts_every_stage_once_even_if_the_listener_panics() {
    let workspace = Workspace::with(MANIFEST);
    let heard = Arc::new(Mutex::new(Vec::new()));
    let list = heard.clone();
    let listen = move |progress: &crowdlab::Progress| {
        list.lock().unwrap().push(progress.clone());
        assert!(progress.finished != 3, "on purpose");
    };
    run(&workspace).on_progress(listen).execute().unwrap();
    let heard = heard.lock().unwrap();
    let mut counts: Vec<usize> = heard.iter().map(|progress| progress.finished).collect();
    counts.dedup();
    assert_eq!(counts, Vec::from_iter(0..=11));
    assert!(heard.iter().all(|progress| progress.total == 11));
    assert!(
        heard
            .iter()
            .any(|progress| progress.activity == "load:swap")
    );
}

#[test]
fn cancelling_ends_a_stage_that_would_take_days_and_loses_no_finished_one() {
    let workspace = Workspace::with(
        "datasets.d.path = 'swap.csv'\nmodels.orca = {}\nmetrics.displacement = {}\n[scenarios.endless]\n\
         dt = 0.1\nduration = 900000\nrecord_every = 1000000\nleave_at_goal = false\n\
         generate = { layout = 'circle', count = 20000, length = 2000 }",
    );
    let cancellation = Cancellation::default();
    let trigger = cancellation.clone();
    let listen = move |progress: &crowdlab::Progress| {
        if progress.activity.starts_with("simulate:endless") {
            trigger.cancel();
        }
    };
    let error = run(&workspace)
        .jobs(1)
        .out(workspace.path("out"))
        .cancellation(&cancellation)
        .on_progress(listen)
        .execute()
        .unwrap_err();
    assert_eq!(
        Vec::from_iter(error.problems().iter().map(|problem| problem.kind)),
        [ProblemKind::Cancelled]
    );
    assert!(
        error
            .partial_results()
            .unwrap()
            .metrics()
            .iter()
            .any(|row| row.quantity == "ade")
    );
    assert!(!workspace.path("out").exists());
    workspace
        .call("plan m.toml --cache cache")
        .exits(0)
        .says("1 stale");
}

#[test]
fn a_manifest_as_a_file_as_text_and_as_values_shares_one_cache() {
    let text = "extend = 'base.toml'\n[models.orca]\ngrid.radius = [0.2, 0.4]";
    let workspace = Workspace::with(text);
    workspace.write(
        "base.toml",
        "datasets.swap.path = 'swap.csv'\nmetrics.displacement = {}",
    );
    let from_file = run(&workspace).execute().unwrap();

    let entries = || workspace.files("cache/stages-v1");
    let stored = entries();
    let values = json!({ "extend": "base.toml", "models": { "orca": { "grid": { "radius": [0.2, 0.4] } } } });
    for other in [
        Run::from_text(text, workspace.path("")),
        Run::from_values(&values, workspace.path("")).unwrap(),
    ] {
        let results = other.cache(workspace.path("cache")).execute().unwrap();
        assert_eq!(results.metrics(), from_file.metrics());
        assert_eq!(entries(), stored);
    }

    let error = Run::from_text("seed = 1\nsede = 2", "")
        .execute()
        .unwrap_err();
    assert!(error.to_string().contains("<manifest>:2:1"), "{error}");
    assert!(
        Run::from_values(&json!({ "seed": null }), "")
            .unwrap_err()
            .is_bad_input()
    );
}
