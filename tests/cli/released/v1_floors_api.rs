//! What the release with floors added to the Rust interface still compiles and runs. Only ever add to
//! this file.

use std::fmt::Debug;
use std::path::PathBuf;
use std::time::Duration;

use crowdlab::metrics::{
    AppliesTo, Better, Checks, Entropy, Handle, Inputs, Intent, Measurement, Metric, MetricError,
    Per, Plan, Protocol, Quantity, Stored, Summary, Window, Windows, register,
};
use crowdlab::models::{
    AnticipationVelocity, Body, CentrifugalForce, CollisionFreeSpeed, Dynamics, GoalOnly,
    Heuristics, LookAhead, Orca, PowerLaw,
};
use crowdlab::scene::{Geometry, Recording, Track, Vec2};
use crowdlab::{Cancellation, Error, Place, Problem, ProblemKind, Progress, Results, Run, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::workspace::Workspace;

#[rustfmt::skip]
#[path = "../../released/v1-floors/own_metric.rs"]
#[expect(dead_code, reason = "it only has to compile")]
mod own_metric;

const _FIELDS: () = {
    fields!(GoalOnly; f64: relaxation_time);
    fields!(CentrifugalForce; f64: relaxation_time, strength, wall_strength, range, stride_time, standing_half_width, walking_half_width, max_repulsion, max_wall_repulsion);
    fields!(Heuristics; f64: relaxation_time, half_angle, stiffness, mass);
    fields!(Heuristics; usize: directions);
    fields!(LookAhead; f64: half_speed_density, view_length, funnel_length, time_gap, squeeze, shuffle_speed, personal_space, strength, wall_space, sidestep, relaxation_time);
    fields!(CollisionFreeSpeed; f64: time_gap, strength, range, wall_strength, wall_range);
    fields!(AnticipationVelocity; f64: time_gap, strength, range, anticipation_time, reaction_time, wall_gap, wall_strength);
    fields!(GoalOnly; Body: body);
    fields!(CentrifugalForce; Body: body);
    fields!(Heuristics; Body: body);
    fields!(LookAhead; Body: body);
    fields!(CollisionFreeSpeed; Body: body);
    fields!(AnticipationVelocity; Body: body);
    fields!(PowerLaw; bool: authors_overlap, limit_impulse);
    fields!(Body; bool: solid);
    fields!(Body; Option<f64>: speed_spread);
    fields!(Entropy; Option<Intent>: intent);
    fields!(Entropy; Option<bool>: per_agent);
    fields!(Windows; usize: observe, predict, samples, min_agents, stride, intent_steps);
    fields!(Window; usize: recording);
    fields!(Window; Vec<usize>: tracks);
    fields!(Window; Vec<Vec<Vec2>>: samples);
    fields!(Progress; usize: finished, total);
    fields!(Progress; String: activity);
    fields!(Progress; Option<Duration>: time_left);
    fields!(Problem; ProblemKind: kind);
    fields!(Problem; Option<Place>: place);
    fields!(Problem; Option<String>: stage, help);
    fields!(Problem; String: cause);
    fields!(Problem; Option<PathBuf>: log);
    fields!(Place; PathBuf: file);
    fields!(Place; Option<usize>: line, column);
};

const _NAMES: fn() = || {
    fn plain<T: Clone + Debug + Send + Sync + 'static>() {}
    fn choice<T: Copy + Debug + PartialEq>(_: &[T]) {}
    fn model<T: Default + Into<Dynamics>>() {}
    fn input<T: Inputs>() {}
    fn stored<T: Stored>() {}
    plain::<(Problem, Place, Progress, Cancellation, Quantity, Windows)>();
    model::<GoalOnly>();
    model::<CentrifugalForce>();
    model::<Heuristics>();
    model::<LookAhead>();
    model::<CollisionFreeSpeed>();
    model::<AnticipationVelocity>();
    input::<(Handle<f64>, Vec<Handle<f64>>, Option<Handle<f64>>, ())>();
    stored::<(Vec<Recording>, Vec<Window>, Summary)>();
    choice(&[Intent::Hidden, Intent::Goal]);
    choice(&[Protocol::Free, Protocol::OneStep, Protocol::Replay]);
    choice(&[Per::Dataset, Per::Agent, Per::Moment, Per::AgentAndMoment]);
    choice(&[
        AppliesTo::Simulations,
        AppliesTo::Forecasts,
        AppliesTo::Trajectories,
    ]);
    choice(&[
        Better::Lower,
        Better::Higher,
        Better::Nearer,
        Better::Neither,
        Better::NearerToZero,
    ]);
    choice(&[
        ProblemKind::Manifest,
        ProblemKind::Input,
        ProblemKind::Failure,
        ProblemKind::Expectation,
        ProblemKind::Cancelled,
    ]);
    choice(&[
        Table::Metrics,
        Table::Series,
        Table::Observed,
        Table::Trajectories,
        Table::Published,
        Table::Stages,
    ]);
    let _ = crowdlab::metrics::Method::Predictive;
    let _: fn(&Error) -> Option<&Results> = Error::partial_results;
    let _: for<'a> fn(&Window, &'a [Recording], usize) -> &'a [Vec2] = Window::truth;
    let _: fn(&mut Plan) -> Handle<Vec<Window>> = |plan| plan.forecast();
};

#[cfg(feature = "polars")]
const _FRAMES: fn(Run, crowdlab::polars::frame::DataFrame) = |run, frame| {
    let results = run.dataset("name", frame).execute().unwrap();
    let _: crowdlab::polars::frame::DataFrame = results.frame(Table::Metrics).unwrap();
};

const END: Quantity = Quantity::new("end", "last x", "m", Better::Nearer)
    .per(&[Per::Dataset, Per::Agent, Per::Moment])
    .meaning("where each track ends")
    .detail();

#[derive(Default, Serialize, Deserialize, JsonSchema)]
struct LastPlace {
    fails: bool,
}

impl Metric for LastPlace {
    const KIND: &'static str = "last-place";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[END];

    fn check(&self, checks: &mut Checks) {
        checks.lacks(&["other"], "at all");
        checks.unused(&["other"], "at all");
        checks.warn("fails", "this will fail");
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let (fails, seed) = (self.fails, plan.seed());
        let trajectories = plan.trajectories();
        let copy = plan.add(trajectories, Ok);
        plan.measure(copy, move |recordings| {
            if fails {
                return Err(MetricError::new("it was told to fail", "tell it not to"));
            }
            let tracks = recordings[0].tracks().iter();
            let ends: Vec<_> = tracks
                .map(|track| (0, track.agent(), track.positions().last().unwrap().x))
                .collect();
            let mut summary = Summary::default();
            summary.add_mean_of_agents(&END, &ends, seed);
            summary.add_moments(&END, 0, None, [(0.0, 1.0)]);
            summary.warn("a remark");
            Ok(summary)
        })
    }
}

#[test]
fn a_program_runs_values_with_a_metric_of_its_own() {
    register::<LastPlace>();
    let workspace = Workspace::empty();
    workspace.write("d.csv", "id,time,x,y\na,0,0,0\na,1,1,0\na,2,2,0\na,3,3,0\n");
    let values = json!({
        "datasets": { "d": { "path": "d.csv", "unit": "m" } },
        "metrics": { "last-place": {} },
    });
    let stop = Cancellation::default();
    let run = Run::from_values(&values, workspace.path(""))
        .unwrap()
        .cache(workspace.path("cache"))
        .on_progress(|now| assert!(now.finished <= now.total))
        .cancellation(&stop);

    let results = run.execute().unwrap();
    assert_eq!(results.metrics()[0].value, 3.0);
    let remark = "warning: a remark (last-place:d/last-place#2)".to_string();
    assert!(results.warnings().contains(&remark), "{results:?}");
    assert!(!results.warnings().concat().contains("version"));

    let failing = run.clone().set("metrics.last-place.fails", "true");
    let error = failing.execute().unwrap_err();
    let problem = &error.problems()[0];
    assert_eq!(
        (problem.kind, &*problem.cause, problem.help.as_deref()),
        (
            ProblemKind::Failure,
            "it was told to fail",
            Some("tell it not to")
        )
    );

    stop.cancel();
    let error = run.cache(workspace.path("empty")).execute().unwrap_err();
    assert!(stop.is_cancelled() && error.problems()[0].kind == ProblemKind::Cancelled);
}

#[test]
fn a_problem_points_into_the_text() {
    let error = Run::from_text("\nseed = -1", ".").execute().unwrap_err();
    let place = error.problems()[0].place.as_ref().unwrap();
    assert_eq!((place.line, place.column), (Some(2), Some(8)));
}

#[test]
fn a_metric_error_displays_on_one_line() {
    assert_eq!(MetricError::new("a", "b").to_string(), "a; b");
}

#[test]
fn the_default_of_a_struct_has_no_switch_on() {
    assert!(!Orca::default().body.solid && !PowerLaw::default().limit_impulse);
}

#[test]
fn a_recording_that_was_saved_as_json_is_read() {
    let saved = json!({
        "clock": { "origin": 0.0, "step": 1.0, "rate": 2.0 },
        "tracks": [{
            "agent": "a", "first": 2, "phase": 0.0, "intent": null,
            "positions": [{ "x": 1.0, "y": 2.0 }], "velocities": [{ "x": 0.0, "y": 1.0 }],
        }],
        "geometry": { "walls": [], "obstacles": [], "discs": [] },
        "trial": 0,
        "source": { "file": null, "part": null },
    });
    let track = Track::new("a", 2, [(Vec2::new(1.0, 2.0), Vec2::new(0.0, 1.0))]);
    let recording = Recording::new(0.5, vec![track], Geometry::default());
    assert_eq!(json!(recording), saved);
    assert_eq!(Recording::deserialize(saved).unwrap(), recording);
}
