//! Programs that were written against the first release still compile and run. Only ever add to
//! this file.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};

use crowdlab::metrics::{Entropy, Estimate, Method, MetricError, Summary, displacement, entropy};
use crowdlab::models::{
    Attractor, Body, ConstantVelocity, Dynamics, Guidance, LeastEffort, Neighbor, Orca, PowerLaw,
    PowerLawSimple, RouteChoice, SocialForce, SocialForceElliptical, SocialForcePredictive,
    SocialForceSimple, Spacetime, Steering, View, Wall, simulate,
};
use crowdlab::scene::{Disc, Geometry, Recording, Track, Vec2};
use crowdlab::{Error, MetricRow, Results, Run};

use crate::workspace::{MANIFEST, Workspace};

#[rustfmt::skip]
#[path = "../../released/v1/own_model.rs"]
#[expect(dead_code, reason = "it only has to compile")]
mod own_model;

const _FIELDS: () = {
    fields!(Orca; f64: time_horizon, obstacle_time_horizon);
    fields!(Orca; Body: body);
    fields!(PowerLaw; f64: strength, time_horizon, relaxation_time, max_acceleration);
    fields!(PowerLaw; Body: body);
    fields!(PowerLawSimple; f64: strength, time_horizon, goal_force, mass);
    fields!(PowerLawSimple; Body: body);
    fields!(SocialForce; f64: strength, range, relaxation_time, stiffness, friction, mass);
    fields!(SocialForce; Body: body);
    fields!(SocialForceElliptical; f64: strength, range, wall_strength, wall_range, step_time, relaxation_time, field_of_view, behind, fluctuation);
    fields!(SocialForceElliptical; Body: body);
    fields!(SocialForcePredictive; f64: strength, range, relaxation_time);
    fields!(SocialForcePredictive; Body: body);
    fields!(SocialForceSimple; f64: strength, range, wall_strength, wall_range, relaxation_time, max_force, mass);
    fields!(SocialForceSimple; Body: body);
    fields!(Spacetime; f64: strength, range, wall_strength, wall_range, response_time);
    fields!(Spacetime; Body: body);
    fields!(Steering; f64: relaxation_time, time_horizon, clearance, max_acceleration);
    fields!(Steering; Body: body);
    fields!(LeastEffort; f64: effort_time, turning_rate, turning_cost);
    fields!(LeastEffort; Orca: orca);
    fields!(PowerLawSimple; bool: repel_receding);
    fields!(SocialForceSimple; bool: overlap_attracts);
    fields!(SocialForceElliptical; Option<f64>: keep_right);
    fields!(SocialForceElliptical; Vec<Attractor>: attractors);
    fields!(Attractor; f64: strength, range);
    fields!(Attractor; [f64; 2]: center);
    fields!(Attractor; Option<f64>: fading_time);
    fields!(Body; f64: radius, max_speed, neighbor_distance, arrival_time);
    fields!(Body; Option<f64>: preferred_speed, substep);
    fields!(Body; usize: max_neighbors);
    fields!(View; Vec2: velocity, preferred, to_goal);
    fields!(View; f64: dt);
    fields!(View; Vec<Neighbor>: neighbors);
    fields!(View; Vec<Wall>: walls);
    fields!(Neighbor; Vec2: offset, velocity);
    fields!(Wall; Vec2: away);
    fields!(Wall; f64: distance);
    fields!(Geometry; Vec<Vec<[f64; 2]>>: walls, obstacles);
    fields!(Entropy; f64: sensor_noise, initial_variance, floor, tolerance, process_noise);
    fields!(Entropy; usize: members, replicates, max_iterations);
    fields!(Entropy; Option<f64>: window, window_divisor);
    fields!(Entropy; bool: correct, last_window);
    fields!(Estimate; String: quantity);
    fields!(Estimate; Option<[f64; 2]>: interval);
    fields!(Estimate; usize: n);
    fields!(MetricRow; String: dataset, model, variant, metric, quantity);
    fields!(MetricRow; Option<[f64; 2]>: interval);
    fields!(MetricRow; usize: n);
};

/// Users' code also relies on the traits that the compiler implements unasked.
const _TRAITS: fn() = || {
    fn plain<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    fn error<T: std::error::Error + Display>() {}
    fn stored<T: serde::Serialize + serde::de::DeserializeOwned>() {}
    fn shared<T: Clone + Send + Sync>() {}
    plain::<(
        Run,
        Results,
        Error,
        MetricRow,
        MetricError,
        Summary,
        Estimate,
        Entropy,
        Recording,
        Track,
    )>();
    error::<Error>();
    error::<MetricError>();
    stored::<(
        Summary,
        Estimate,
        Entropy,
        Recording,
        Track,
        Geometry,
        Vec2,
        Body,
        Orca,
    )>();
    shared::<Dynamics>();
};

#[test]
fn models_and_metrics_work_without_files() {
    let velocity = Vec2::new(1.0, 0.0);
    let walk = (0..12).map(|k| {
        (
            Vec2 {
                x: 0.5 * f64::from(k),
                y: 0.2 * f64::from(k % 3),
            },
            velocity,
        )
    });
    let mut geometry = Geometry::default();
    geometry.discs.push(Disc {
        center: [3.0, 5.0],
        radius: 0.5,
    });
    let observed = [Recording::new(
        0.5,
        vec![Track::new("a", 0, walk)],
        geometry,
    )];
    let track = &observed[0].tracks()[0];
    assert_eq!(
        (track.agent(), observed[0].dt(), observed[0].time(track, 2)),
        ("a", 0.5, 1.0)
    );
    assert_eq!(
        (track.positions()[0], track.velocities()[0]),
        (Vec2::from([0.0, 0.0]), velocity)
    );

    let constant: Dynamics = ConstantVelocity::default().into();
    let summary = displacement(&observed, &[simulate(&constant, &observed[0], 0)], 0).unwrap();
    assert!(
        (summary.get("fde").unwrap().value - 0.4).abs() < 1e-12 && summary.warnings().is_empty()
    );
    let error = displacement(&observed, &[], 0).unwrap_err().to_string();
    assert!(
        error.starts_with("the predicted tracks differ from the observed ones in number or length")
    );

    let mut orca = Orca::default();
    orca.body.guidance = Guidance::VariableGoal;
    orca.body.route_choice = RouteChoice::LeastDeviation;
    let mut settings = Entropy::default();
    settings.members = 32;
    for method in [
        Method::Ensemble,
        Method::Unscented,
        Method::Joint,
        Method::Filter,
    ] {
        settings.method = method;
        let summary = entropy(&Dynamics::from(orca.clone()), &observed, &settings, 1).unwrap();
        assert!(summary.get("entropy").unwrap().value.is_finite());
    }
}

#[test]
fn a_run_is_built_and_fails_as_it_used_to() {
    let workspace = Workspace::with(MANIFEST);
    let run = Run::new(workspace.path("m.toml"))
        .cache(workspace.path("cache"))
        .jobs(1)
        .offline()
        .allow_commands();
    let results = run
        .clone()
        .out(workspace.path("results/m"))
        .set("models.orca.radius", "0.3")
        .execute()
        .unwrap();
    let ade = results
        .metrics()
        .iter()
        .find(|row| row.quantity == "ade")
        .unwrap();
    assert_eq!(ade.value, workspace.value("quantity=ade"));
    let _: (&str, &[String]) = (results.tables(), results.warnings());

    let error = run.set("models.orca.radius", "-1").execute().unwrap_err();
    assert!(
        error.is_bad_input()
            && error
                .to_string()
                .starts_with("error: `radius` must be greater than 0")
    );
}
