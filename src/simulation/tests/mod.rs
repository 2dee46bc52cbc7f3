//! Every model against something other than itself.

mod modifiers;
mod peers;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::noise::NoiseConfig;
use super::scenario::{AgentSpec, Schedule, Trial};
use super::stepper::{Pedestrian, Stepper};
use crate::models::surroundings::Motion;
use crate::models::{Dynamics, KINDS};
use crate::scene::{Disc, Geometry, Vec2};

fn model(kind: &str, changes: Value) -> Dynamics {
    let kind = KINDS
        .iter()
        .find(|candidate| candidate.name == kind)
        .unwrap();
    let mut parameters = (kind.defaults)();
    parameters
        .as_object_mut()
        .unwrap()
        .extend(changes.as_object().unwrap().clone());
    (kind.build)(parameters.clone())
        .unwrap()
        .with_modifiers(&parameters)
        .unwrap()
}

/// A pedestrian whose preferred velocity is `preferred`.
fn pedestrian(position: [f64; 2], velocity: [f64; 2], preferred: [f64; 2]) -> Pedestrian {
    let position = Vec2::from(position);
    let preferred = Vec2::from(preferred);
    let motion = Motion {
        position,
        velocity: velocity.into(),
    };
    Pedestrian {
        motion,
        goal: position + preferred * 1000.0,
        speed: preferred.length(),
        route_seed: None,
    }
}

fn step(model: &Dynamics, geometry: &Geometry, dt: f64, crowd: &[Pedestrian]) -> Vec<Vec2> {
    let mut crowd = crowd.to_vec();
    Stepper::new(model, geometry, dt).advance(&mut crowd, 0);
    crowd
        .iter()
        .map(|pedestrian| pedestrian.motion.velocity)
        .collect()
}

/// The first pedestrian's acceleration, over a very short step.
fn acceleration(model: &Dynamics, geometry: &Geometry, crowd: &[Pedestrian]) -> Vec2 {
    (step(model, geometry, 1e-6, crowd)[0] - crowd[0].motion.velocity) / 1e-6
}

fn walls(walls: &[&[[f64; 2]]]) -> Geometry {
    Geometry {
        walls: walls.iter().map(|wall| wall.to_vec()).collect(),
        ..Geometry::default()
    }
}

#[track_caller]
fn assert_close(actual: Vec2, expected: Vec2, tolerance: f64) {
    assert!(
        (actual - expected).length() <= tolerance * (1.0 + expected.length()),
        "{actual:?} is not {expected:?}"
    );
}

#[test]
fn the_heuristics_graze_what_is_in_the_way_and_brake_for_what_cannot_be_passed() {
    let heuristics = model("heuristics", json!({ "directions": 750 }));
    let chosen = |geometry: &Geometry, crowd: &[Pedestrian]| {
        acceleration(&heuristics, geometry, crowd) * 0.5
    };
    let agent = pedestrian([0.0; 2], [0.0; 2], [1.3, 0.0]);

    // The tangent to a circle of two radii, 2 m ahead, on the right.
    let standing = pedestrian([2.0, 0.0], [0.0; 2], [0.0; 2]);
    let tangent = Vec2::new(0.9375_f64.sqrt(), -0.25);
    assert_close(
        chosen(&Geometry::default(), &[agent.clone(), standing]),
        tangent * 1.3,
        2e-3,
    );

    // Someone who walks away as fast is not in the way.
    let leading = pedestrian([2.0, 0.0], [1.3, 0.0], [1.3, 0.0]);
    assert_close(
        chosen(&Geometry::default(), &[agent.clone(), leading]),
        Vec2::new(1.3, 0.0),
        1e-6,
    );

    // The tangent to a circle of one radius round the nearer end of a wall.
    let screen = walls(&[&[[2.0, -3.0], [2.0, 0.0]]]);
    let tangent = Vec2::new((1.0 - 0.125_f64 * 0.125).sqrt(), 0.125);
    assert_close(
        chosen(&screen, std::slice::from_ref(&agent)),
        tangent * 1.3,
        2e-3,
    );

    // 0.3 m are free before a long wall, to be covered in no less than 0.5 s.
    let wall = walls(&[&[[0.55, -50.0], [0.55, 50.0]]]);
    assert_close(chosen(&wall, &[agent]), Vec2::new(0.6, 0.0), 1e-6);

    let squeezed = [
        pedestrian([0.0; 2], [0.0; 2], [0.0; 2]),
        pedestrian([0.0, 0.4], [0.0; 2], [0.0; 2]),
    ];
    assert_close(
        acceleration(&heuristics, &Geometry::default(), &squeezed),
        Vec2::new(0.0, -5000.0 * 0.1 / 80.0),
        1e-6,
    );
}

#[test]
fn social_force_is_helbings_equation() {
    let social = model("social-force", json!({ "radius": 0.3 }));
    // Overlapping by 0.05 m along x, and sliding past at 0.5 m/s along y.
    let crowd = [
        pedestrian([0.0, 0.0], [0.0, 0.2], [1.0, 0.0]),
        pedestrian([0.55, 0.0], [0.0, 0.7], [0.0, 0.0]),
    ];
    let normal = 2000.0 * libm::exp(0.05 / 0.08) + 1.2e5 * 0.05;
    let expected = Vec2::new(
        1.0 / 0.5 - normal / 80.0,
        -0.2 / 0.5 + 2.4e5 * 0.05 * 0.5 / 80.0,
    );
    assert_close(
        acceleration(&social, &Geometry::default(), &crowd),
        expected,
        1e-8,
    );

    let beside_wall = acceleration(
        &social,
        &walls(&[&[[-5.0, 0.5], [5.0, 0.5]]]),
        &[pedestrian([0.0; 2], [0.0; 2], [0.0; 2])],
    );
    assert_close(
        beside_wall,
        Vec2::new(0.0, -2000.0 * libm::exp(-0.2 / 0.08) / 80.0),
        1e-8,
    );
}

#[test]
fn a_lone_pedestrian_relaxes_exponentially() {
    for (kind, time) in [
        ("social-force", 0.5),
        ("social-force-simple", 0.5),
        ("power-law", 0.54),
        ("steering", 0.5),
        ("social-force-elliptical", 0.5),
        ("social-force-predictive", 0.66),
    ] {
        let start = [pedestrian([0.0; 2], [0.0; 2], [1.3, 0.0])];
        let velocity = step(
            &model(kind, json!({ "substep": 0.0005 })),
            &Geometry::default(),
            1.0,
            &start,
        )[0];
        assert_close(
            velocity,
            Vec2::new(1.3 * (1.0 - libm::exp(-1.0 / time)), 0.0),
            2e-4,
        );
    }
}

#[test]
fn the_simple_forms_are_the_printed_equations() {
    let crowd = [
        pedestrian([0.0, 0.0], [1.0, 0.0], [1.0, 0.0]),
        pedestrian([0.3, 0.0], [-0.5, 0.0], [0.0, 0.0]),
    ];
    let along_x =
        |kind, changes| acceleration(&model(kind, changes), &Geometry::default(), &crowd).x;
    let eq_21 = -2.1 * libm::exp(-1.0) * (1.0 - 0.4 / 0.3);
    assert!((along_x("social-force-simple", json!({})) - eq_21).abs() < 1e-8);
    assert!(
        (along_x("social-force-simple", json!({ "overlap_attracts": false })) + eq_21).abs() < 1e-8
    );
    let eq_28 = -2.0 / 0.09 * libm::exp(-0.2 / 1.4) * 0.1;
    assert!((along_x("power-law-simple", json!({})) - (1.0 + eq_28)).abs() < 1e-8);
    assert!((along_x("power-law-simple", json!({ "repel_receding": true })) - 1.0).abs() < 1e-8);
}

#[test]
fn steering_heeds_only_the_nearest_person_and_lets_avoidance_take_over() {
    let steering = model("steering", json!({}));
    let agent = pedestrian([0.0; 2], [1.0, 0.0], [0.0, 1.0]);
    let oncoming = pedestrian([3.0, 0.1], [-1.0, 0.0], [0.0; 2]);
    // A sure collision in 1.5 of 3 s: half of seeking, and half of a full avoidance to the right.
    let expected = Vec2::new(-2.0, 2.0) * 0.5 + Vec2::new(0.0, -3.0) * 0.5;
    assert_close(
        acceleration(
            &steering,
            &Geometry::default(),
            &[agent.clone(), oncoming.clone()],
        ),
        expected,
        1e-8,
    );
    let harmless = pedestrian([0.0, 2.0], [1.0, 0.0], [0.0; 2]);
    let distracted = acceleration(
        &steering,
        &Geometry::default(),
        &[agent.clone(), oncoming, harmless],
    );
    assert_close(distracted, Vec2::new(-2.0, 2.0), 1e-8);
    assert_close(
        acceleration(&steering, &walls(&[&[[-1.0, 0.2], [1.0, 0.2]]]), &[agent]),
        Vec2::new(0.0, -3.0),
        1e-8,
    );
}

/// The power law's energy for a point moving at `velocity`, with the time to collision found by
/// marching along `gap`, the distance to the obstacle's surface.
fn energy(from: Vec2, velocity: Vec2, gap: &impl Fn(Vec2) -> f64) -> f64 {
    let mut time = 0.0;
    for _ in 0..5000 {
        time += gap(from + velocity * time) / velocity.length();
        if time > 200.0 {
            return 0.0;
        }
    }
    1.5 / (time * time) * libm::exp(-time / 3.0)
}

/// Minus the gradient of `potential` at the origin.
fn downhill(potential: impl Fn(Vec2) -> f64) -> Vec2 {
    let slope = |shift: Vec2| (potential(-shift) - potential(shift)) / 2e-6;
    Vec2::new(slope(Vec2::new(1e-6, 0.0)), slope(Vec2::new(0.0, 1e-6)))
}

fn numerical_force(velocity: Vec2, gap: impl Fn(Vec2) -> f64) -> Vec2 {
    downhill(|from| energy(from, velocity, &gap))
}

#[test]
fn the_predictive_force_comes_from_where_the_other_will_be() {
    let predictive = model("social-force-predictive", json!({}));
    let agent = pedestrian([0.0; 2], [1.0, 0.0], [1.0, 0.0]);
    let force = |other: Pedestrian| {
        acceleration(&predictive, &Geometry::default(), &[agent.clone(), other])
    };
    // They are closest after 2 s, when the other is 0.3 m to the left.
    let expected = Vec2::new(0.0, -1.13 / 2.0 * libm::exp(-libm::hypot(4.0, 0.3) / 0.71));
    assert_close(
        force(pedestrian([4.0, 0.3], [-1.0, 0.0], [0.0; 2])) * 1e3,
        expected * 1e3,
        1e-5,
    );
    assert_close(
        force(pedestrian([1.0, 0.3], [2.0, 0.0], [0.0; 2])),
        Vec2::ZERO,
        1e-8,
    );
}

#[test]
fn anisotropy_weights_the_predictive_force_by_the_angle_to_the_other() {
    let crowd = [
        pedestrian([0.0; 2], [1.0, 0.0], [1.0, 0.0]),
        pedestrian([0.6, 0.8], [0.8, -1.0], [0.0; 2]),
    ];
    let force = |settings| {
        acceleration(
            &model("social-force-predictive", settings),
            &Geometry::default(),
            &crowd,
        )
    };
    let plain = force(json!({}));
    assert!(plain.length() > 0.1);
    assert_close(
        force(json!({ "behind": 0.3 })),
        plain * (0.3 + 0.7 * (1.0 + 0.6) / 2.0),
        1e-5,
    );
}

#[test]
fn the_authors_overlap_rule_gives_the_force_of_bodies_as_wide_as_the_overlap() {
    let force = |radius: f64, authors_overlap: bool, distance: f64| {
        let settings =
            json!({ "radius": radius, "authors_overlap": authors_overlap, "strength": 0.01 });
        let crowd = [
            pedestrian([0.0; 2], [0.5, 0.0], [0.5, 0.0]),
            pedestrian([distance, 0.0], [0.0, 0.02], [0.0; 2]),
        ];
        acceleration(&model("power-law", settings), &Geometry::default(), &crowd)
    };
    assert!(force(0.05, false, 0.4).length() > 0.1);
    assert_close(force(0.25, true, 0.4), force(0.05, false, 0.4), 1e-6);
    assert_close(force(0.25, true, 0.9), force(0.25, false, 0.9), 1e-9);
    assert_close(force(0.25, true, 0.2), Vec2::ZERO, 1e-9);
}

#[test]
fn a_limited_impulse_stops_an_approach_exactly_and_leaves_a_weak_force_alone() {
    let limited = model(
        "power-law",
        json!({ "limit_impulse": true, "relaxation_time": 1e9 }),
    );
    let plain = model("power-law", json!({ "relaxation_time": 1e9 }));
    let wall = Geometry {
        walls: vec![vec![[0.26, -9.0], [0.26, 9.0]]],
        ..Geometry::default()
    };
    let alone = [pedestrian([0.0; 2], [0.2, 0.5], [0.2, 0.5])];
    assert_close(
        step(&limited, &wall, 0.05, &alone)[0],
        Vec2::new(0.0, 0.5),
        1e-9,
    );
    assert!(step(&plain, &wall, 0.05, &alone)[0].x < -0.5);

    let pair = |distance: f64| {
        [
            pedestrian([0.0; 2], [0.4, 0.0], [0.4, 0.0]),
            pedestrian([distance, 0.0], [0.0; 2], [0.0; 2]),
        ]
    };
    let open = Geometry::default();
    for velocity in step(&limited, &open, 0.05, &pair(0.52)) {
        assert_close(velocity, Vec2::new(0.2, 0.0), 1e-9);
    }
    assert_eq!(
        step(&limited, &open, 0.05, &pair(2.0)),
        step(&plain, &open, 0.05, &pair(2.0))
    );
}

#[test]
fn the_elliptical_speed_cap_is_a_multiple_of_the_desired_speed() {
    let crowd = [pedestrian([0.0; 2], [2.0, 0.0], [1.0, 0.0])];
    let speed_after = |settings| {
        step(
            &model("social-force-elliptical", settings),
            &Geometry::default(),
            0.05,
            &crowd,
        )[0]
        .length()
    };
    assert!(speed_after(json!({})) > 1.8);
    assert!((speed_after(json!({ "max_speed_ratio": 1.3 })) - 1.3).abs() < 1e-9);
}

#[test]
fn an_attractor_pulls_down_its_potential_and_fades() {
    let attractor =
        json!([{ "center": [1.0, 2.0], "strength": 3.0, "range": 1.5, "fading_time": 2.0 }]);
    let drawn = model(
        "social-force-elliptical",
        json!({ "attractors": attractor }),
    );
    let mut crowd = [pedestrian([0.0; 2], [1.0, 0.0], [1.0, 0.0])];
    let pull = downhill(|at| -3.0 * libm::exp(-(at - Vec2::new(1.0, 2.0)).length() / 1.5));
    assert_close(
        acceleration(&drawn, &Geometry::default(), &crowd),
        pull,
        1e-6,
    );
    Stepper::new(&drawn, &Geometry::default(), 1e-6).advance(&mut crowd, 2_000_000);
    assert_close(
        (crowd[0].motion.velocity - Vec2::new(1.0, 0.0)) / 1e-6,
        pull * libm::exp(-1.0),
        1e-6,
    );
}

#[test]
fn fluctuations_settle_at_the_variance_of_an_ornstein_uhlenbeck_process() {
    let agent_spec = |i: i32| AgentSpec {
        start: Vec2::new(0.0, f64::from(i) * 50.0),
        velocity: Vec2::ZERO,
        goal: Vec2::new(1e7, 0.0),
        speed: 0.0,
    };
    let trial = Trial {
        number: 0,
        agents: (0..2000).map(agent_spec).collect(),
        geometry: Geometry::default(),
    };
    let schedule = Schedule {
        dt: 0.01,
        steps: 200,
        record_every: 200,
        goal_radius: None,
    };
    let run = trial.run(
        &model("social-force-elliptical", json!({ "fluctuation": 0.4 })),
        schedule,
        NoiseConfig::default(),
    );
    let variance = run
        .tracks
        .iter()
        .map(|track| track.velocities[1].length_squared())
        .sum::<f64>()
        / 4000.0;
    assert!(
        (variance / (0.4 * 0.4 * 0.5 / 2.0) - 1.0).abs() < 0.07,
        "{variance}"
    );
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn the_power_law_is_the_gradient_of_its_energy(x in 1.0..4.0, y in -1.5..1.5, vy in -0.4..0.4, other in -1.0..0.5) {
        let power = model("power-law", json!({ "max_acceleration": 1e9 }));
        let agent = pedestrian([0.0; 2], [1.2, vy], [1.2, vy]);
        let at = Vec2::new(x, y);
        let velocity = agent.motion.velocity;

        let ours = acceleration(&power, &Geometry::default(), &[agent.clone(), pedestrian([x, y], [other, 0.1], [0.0; 2])]);
        assert_close(ours, numerical_force(velocity - Vec2::new(other, 0.1), |p| (p - at).length() - 0.5), 1e-3);

        let disc = Geometry { discs: vec![Disc { center: [x, y], radius: 0.4 }], ..Geometry::default() };
        let ours = acceleration(&power, &disc, std::slice::from_ref(&agent));
        assert_close(ours, numerical_force(velocity, |p| (p - at).length() - 0.65), 1e-3);

        let end = at + Vec2::new(other + 0.5, -1.0);
        let ours = acceleration(&power, &walls(&[&[[x, y], [end.x, end.y]]]), &[agent]);
        assert_close(ours, numerical_force(velocity, |p| (p - p.onto_segment(at, end)).length() - 0.25), 1e-3);
    }

    #[test]
    fn the_elliptical_force_and_the_spacetime_velocity_go_down_their_potentials(x in -2.0..2.0, y in 0.5..1.5, vx in -1.0..1.0) {
        let at = Vec2::new(x, y);
        let stride = Vec2::new(vx, 0.1) * 2.0;
        let crowd = [pedestrian([0.0; 2], [1.0, 0.0], [1.0, 0.0]), pedestrian([x, y], [vx, 0.1], [0.0; 2])];
        let wall = walls(&[&[[-5.0, -0.7], [5.0, -0.7]]]);
        let push = downhill(|p| {
            let major = (p - at).length() + (p - at - stride).length();
            2.1 * libm::exp(-(major * major - stride.length_squared()).sqrt() / 2.0 / 0.3)
        });
        let weight = if libm::atan2(-push.y, -push.x).abs() > 100f64.to_radians() { 0.5 } else { 1.0 };
        let expected = push * weight + downhill(|p| 10.0 * libm::exp(-(p.y + 0.7) / 0.2));
        assert_close(acceleration(&model("social-force-elliptical", json!({})), &wall, &crowd), expected, 1e-5);

        let slope = downhill(|p| {
            10.0 * (libm::exp((0.4 - (p - at).length()) / 0.3) + libm::exp((0.2 - p.y - 0.7) / 0.2) + (p - crowd[0].goal).length())
        });
        assert_close(step(&model("spacetime", json!({ "max_speed": 100.0 })), &wall, 0.1, &crowd)[0], slope * 0.1, 1e-5);
    }

    /// With one neighbour ORCA allows a half-plane, whose edge passes through ORCA's own choice.
    #[test]
    fn least_effort_is_the_cheapest_velocity_that_orca_allows(x in 1.0..3.0, y in 0.02..0.45, vy in -0.1..0.1) {
        let crowd = [pedestrian([0.0; 2], [1.3, 0.0], [1.3, 0.0]), pedestrian([x, y], [-1.0, vy], [0.0; 2])];
        let [orca, ours] = ["orca", "least-effort"].map(|kind| step(&model(kind, json!({})), &Geometry::default(), 0.1, &crowd)[0]);
        let (normal, push) = (orca - Vec2::new(1.3, 0.0)).polar();
        prop_assume!(push > 1e-3);
        // The pedestrian keeps the velocity for 2 s, and then turns back at 2 rad/s; sum the energy
        // beyond that of the best walk.
        let cost = |velocity: Vec2| {
            let angle = libm::atan2(velocity.y, velocity.x).abs();
            let speed = velocity.length();
            let power = |angle: f64| 1.69 + speed * speed - 2.6 * speed * libm::cos(angle);
            2.0 * power(angle) + (0..200).map(|k| (power(angle * (f64::from(k) + 0.5) / 200.0) + 0.1 * 4.0) * angle / 2.0 / 200.0).sum::<f64>()
        };
        let least = (-500..500).map(|k| cost(orca + normal.left() * (f64::from(k) * 0.002))).fold(f64::MAX, f64::min);
        prop_assert!((ours - orca).dot(normal) > -1e-9 && cost(ours) < least + 1e-3, "{} {least}", cost(ours));
    }

    #[test]
    fn dividing_a_wall_or_rewinding_an_obstacle_changes_no_force(x in -3.0..3.0, y in 0.1..1.5, vx in -1.0..1.0) {
        let crowd = [pedestrian([x, y], [vx, -0.5], [1.0, 0.0])];
        let square = vec![[-2.0, 0.0], [2.0, 0.0], [2.0, -1.0], [-2.0, -1.0]];
        let solid = |corners: Vec<[f64; 2]>| Geometry { obstacles: vec![corners], ..Geometry::default() };
        for kind in ["social-force", "social-force-simple", "power-law", "steering"] {
            let force = |geometry: &Geometry| acceleration(&model(kind, json!({})), geometry, &crowd);
            let divided = walls(&[&[[2.0, 0.0], [0.5, 0.0], [0.0, 0.0], [-2.0, 0.0]]]);
            assert_close(force(&divided), force(&walls(&[&[[-2.0, 0.0], [2.0, 0.0]]])), 1e-6);
            assert_close(force(&solid(square.iter().rev().copied().collect())), force(&solid(square.clone())), 1e-6);
        }
    }

    /// Coordinates are quarters of a metre, so that pedestrians often coincide, stand still, stand
    /// on their goal or start in a wall.
    #[test]
    fn every_model_stays_finite_and_under_its_speed_limit(
        raw in prop::collection::vec(prop::array::uniform6(-2..3), 1..12),
        radius in prop::sample::select(vec![0.125, 0.25, 1.6]),
    ) {
        let mut geometry = walls(&[&[[-1.0, 0.0], [0.0, 0.0], [0.0, 0.0], [0.0, 1.0]]]);
        geometry.obstacles.push(vec![[0.25, -0.25], [0.75, -0.25], [0.5, -0.75]]);
        geometry.discs.push(Disc { center: [-0.5, -0.5], radius: 0.25 });
        let place = |raw: &[i32; 6]| {
            let [x, y, vx, vy, gx, gy] = raw.map(|quarters| f64::from(quarters) / 4.0);
            Pedestrian { goal: Vec2::new(gx, gy), speed: 1.0, ..pedestrian([x, y], [vx, vy], [0.0; 2]) }
        };
        let crowd: Vec<Pedestrian> = raw.iter().map(place).collect();
        for kind in KINDS {
            for velocity in step(&model(kind.name, json!({ "radius": radius })), &geometry, 0.5, &crowd) {
                prop_assert!(velocity.length() <= 2.5 + 1e-6, "{}: {velocity:?}", kind.name);
            }
        }
    }
}

#[test]
fn no_goal_directed_model_leaves_a_closed_room() {
    let mut geometry = walls(&[&[[0.0, 0.0], [3.0, 0.0], [3.0, 3.0], [0.0, 3.0], [0.0, 0.0]]]);
    geometry.discs.push(Disc {
        center: [2.5, 2.5],
        radius: 0.2,
    });
    let agent_spec = |i: i32| {
        let start = Vec2::new(0.3 + 0.37 * f64::from(i % 6), 0.3 + 0.41 * f64::from(i / 6));
        AgentSpec {
            start,
            velocity: Vec2::ZERO,
            goal: Vec2::new(9.0, 8.0),
            speed: 2.5,
        }
    };
    let trial = Trial {
        number: 0,
        agents: (0..30).map(agent_spec).collect(),
        geometry,
    };
    let schedule = Schedule {
        dt: 0.4,
        steps: 25,
        record_every: 1,
        goal_radius: None,
    };
    for kind in KINDS
        .iter()
        .filter(|kind| model(kind.name, json!({})).body.is_some())
    {
        for track in trial
            .run(
                &model(kind.name, json!({})),
                schedule,
                NoiseConfig::default(),
            )
            .tracks
        {
            for at in track.positions {
                let in_room = at.x > 0.0 && at.x < 3.0 && at.y > 0.0 && at.y < 3.0;
                assert!(
                    in_room && (at - Vec2::new(2.5, 2.5)).length() > 0.2,
                    "{}: {at:?}",
                    kind.name
                );
            }
        }
    }
}

/// A lattice has one density everywhere, and its pushes cancel.
#[test]
fn in_a_parallel_stream_look_ahead_walks_as_the_density_says_and_in_a_funnel_faster() {
    let changes = json!({ "relaxation_time": 0, "time_gap": 0.001, "radius": 0.01, "strength": 0, "half_speed_density": 4 });
    let model = model("look-ahead", changes);
    let speed_among = |spacing: f64, focus: f64| {
        let place = |k: i32| {
            [
                f64::from(k % 21 - 10) * spacing,
                f64::from(k / 21 - 10) * spacing,
            ]
        };
        let walker = |k: i32| {
            let way = (Vec2::new(focus, 0.0) - place(k).into()).unit();
            pedestrian(place(k), [way.x, way.y], [1.2 * way.x, 1.2 * way.y])
        };
        let crowd: Vec<Pedestrian> = (0..441).map(walker).collect();
        step(&model, &Geometry::default(), 0.01, &crowd)[220].length()
    };
    for spacing in [0.3, 0.4] {
        let crowded: f64 = 1.0 / (spacing * spacing) / 4.0;
        let expected = 1.2 / (1.0 + crowded * crowded * crowded);
        assert!(
            (speed_among(spacing, 1e9) - expected.max(0.08)).abs() < 0.015,
            "{spacing}"
        );
    }
    // Paths that meet `funnel_length` ahead double the density of half speed, to 8.
    let crowded = 1.0 / 0.09 / 8.0;
    assert!((speed_among(0.3, 8.0) - 1.2 / (1.0 + crowded * crowded * crowded)).abs() < 0.03);
}
