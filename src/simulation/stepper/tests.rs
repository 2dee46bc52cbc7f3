use proptest::prelude::*;

use super::{Pedestrian, Stepper};
use crate::models::surroundings::Motion;
use crate::models::{AnticipationVelocity, CollisionFreeSpeed, Dynamics};
use crate::scene::{Disc, Geometry, Vec2};

/// Through a thin wall's gap, past a pillar, along a wall of 2 km, in map coordinates.
fn scene(places: &[(f64, f64)]) -> (Geometry, Vec<Pedestrian>) {
    let at = |x: f64, y: f64| [5e5 + x, 5.6e6 + y];
    let geometry = Geometry {
        walls: vec![
            vec![at(-1e3, -0.1), at(1e3, -0.1)],
            vec![at(4.0, 0.0), at(4.0, 3.0)],
            vec![at(4.0, 4.5), at(4.0, 9.0)],
        ],
        discs: vec![Disc {
            center: at(6.0, 6.0),
            radius: 0.4,
        }],
        ..Geometry::default()
    };
    let pedestrian = |&(x, y): &(f64, f64)| Pedestrian {
        motion: Motion {
            position: at(x, y).into(),
            velocity: Vec2::new(0.5, 0.0),
        },
        goal: at(20.0, 3.5).into(),
        speed: 1.3,
        route_seed: None,
    };
    (geometry, places.iter().map(pedestrian).collect())
}

proptest! {
    #![proptest_config(crate::seeded(12))]

    /// A discontinuity in the model can make the two differ for a few pedestrians; a fault in the
    /// lists would for many.
    #[test]
    fn shared_lists_move_a_crowd_as_everyones_own_would(
        mut places in prop::collection::vec((0.0..8.0, 0.0..8.0), 40..200),
        max_neighbors in prop_oneof![3 => Just(256), 1 => Just(30)],
    ) {
        places.push(places[0]);
        let (geometry, crowd) = scene(&places);
        let mut collision_free = CollisionFreeSpeed { range: 0.4, strength: 1.0, ..Default::default() };
        collision_free.body.max_neighbors = max_neighbors;
        for (model, frame) in [(Dynamics::from(collision_free), 0.3), (AnticipationVelocity::default().into(), 0.02)] {
            let mut exact = model.clone();
            exact.shares_surroundings = false;
            let [shared, exact] = [model, exact].map(|model| {
                let mut crowd = crowd.clone();
                Stepper::new(&model, &geometry, frame).advance(&mut crowd, 0);
                crowd
            });
            let apart = |(a, b): &(&Pedestrian, &Pedestrian)| (a.motion.position - b.motion.position).length() > 1e-5;
            let count = shared.iter().zip(&exact).filter(apart).count();
            prop_assert!(count * 25 <= crowd.len(), "{count} of {}", crowd.len());
        }
    }
}
