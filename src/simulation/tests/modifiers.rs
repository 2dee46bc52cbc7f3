//! The goal-only baseline, inertia and alignment against their closed forms.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{model, pedestrian, step};
use crate::models::KINDS;
use crate::scene::{Geometry, Vec2};

fn first_velocity(kind: &str, changes: Value, others: &[([f64; 2], [f64; 2])]) -> Vec2 {
    let mut crowd = vec![pedestrian([0.0, 0.0], [1.0, 0.0], [1.0, 0.6])];
    crowd.extend(
        others
            .iter()
            .map(|&(at, velocity)| pedestrian(at, velocity, velocity)),
    );
    step(&model(kind, changes), &Geometry::default(), 0.4, &crowd)[0]
}

fn assert_near(found: Vec2, [x, y]: [f64; 2]) {
    assert!((found - Vec2::new(x, y)).length() < 1e-3, "{found:?}");
}

#[test]
fn goal_only_relaxes_and_walks_through_others() {
    let oncoming = [([0.6, 0.0], [-1.0, 0.0])];
    let velocity = first_velocity("goal-only", json!({ "relaxation_time": 2 }), &oncoming);
    assert_near(velocity, [1.0, 0.6 * 0.4 / 2.0]);
}

#[test]
fn inertia_adds_to_the_time_that_a_model_takes_to_respond() {
    let inertia = json!({ "inertia": 1.2 });
    assert_near(first_velocity("orca", inertia, &[]), [1.0, 0.6 * 0.4 / 1.6]);
    for kind in ["social-force", "power-law", "goal-only"] {
        let slow = first_velocity(kind, json!({ "relaxation_time": 2 }), &[]);
        let heavy = first_velocity(kind, json!({ "relaxation_time": 0.5, "inertia": 1.5 }), &[]);
        assert_near(heavy, [slow.x, slow.y]);
    }
}

#[test]
fn alignment_follows_a_companion_and_ignores_a_passer_by() {
    let aligned = |other| first_velocity("constant-velocity", json!({ "alignment": 2 }), &[other]);
    // One `alignment_distance` away, and one `alignment_tolerance` faster.
    let pull = 2.0 * 0.4 * libm::exp(-2.0);
    assert_near(
        aligned(([0.0, 1.2], [1.5, 0.0])),
        [1.0 + 0.5 * pull / (1.0 + pull), 0.0],
    );
    assert_near(aligned(([0.0, 0.6], [-1.0, 0.0])), [1.0, 0.0]);
    assert_near(aligned(([0.0, 4.0], [1.5, 0.0])), [1.0, 0.0]);

    let companion = [([0.0, 0.8], [1.3, 0.0])];
    let alone = json!({ "alignment": 2, "max_neighbors": 0 });
    assert_eq!(
        first_velocity("goal-only", alone, &companion),
        first_velocity("goal-only", json!({}), &companion)
    );
}

proptest! {
    #![proptest_config(crate::seeded(8))]

    /// Forty pedestrians are more than one cluster.
    #[test]
    fn faint_modifiers_change_no_model_and_strong_ones_keep_its_speed_limit(
        raw in prop::collection::vec(prop::array::uniform4(-1.0..1.0), 40),
    ) {
        let place = |(k, &[x, y, vx, vy]): (usize, &[f64; 4])| {
            let at = [(k % 8) as f64 * 1.5 + 0.2 * x, (k / 8) as f64 * 1.5 + 0.2 * y];
            pedestrian(at, [1.0 + 0.3 * vx, 0.3 * vy], [1.3, 0.0])
        };
        let crowd: Vec<_> = raw.iter().enumerate().map(place).collect();
        for kind in KINDS {
            let with = |changes| step(&model(kind.name, changes), &Geometry::default(), 0.2, &crowd);
            let plain = with(json!({}));
            prop_assert_eq!(&with(json!({ "inertia": 0, "alignment": 0 })), &plain);
            for (faint, plain) in with(json!({ "inertia": 1e-9, "alignment": 1e-9 })).iter().zip(&plain) {
                prop_assert!((*faint - *plain).length() < 1e-3, "{}", kind.name);
            }
            let strong = with(json!({ "inertia": 2, "alignment": 1000 }));
            prop_assert!(strong.iter().all(|velocity| velocity.length() <= 2.5 + 1e-6));
            prop_assert_ne!(strong, plain);
        }
    }
}
