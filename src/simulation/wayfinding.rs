//! The tactical level: which way a pedestrian takes towards a goal.

use super::routing::{Destination, Router};
use super::variable_goal::VariableGoals;
use crate::models::surroundings::Motion;
use crate::models::{Body, Dynamics, Guidance};
use crate::scene::{Geometry, Vec2};

/// Keys one pedestrian's random route choices: the seed, and the indices of the trial and the
/// pedestrian.
pub type RouteSeed = (u64, [usize; 2]);

/// What wayfinding knows of one pedestrian.
pub struct Journey {
    pub motion: Motion,
    pub goal: Vec2,
    /// `None` if the model chooses routes deterministically.
    pub route_seed: Option<RouteSeed>,
}

pub trait Wayfinding: Send + Sync {
    /// The point to head for in this frame. The model takes it for the goal.
    fn target(&self, journey: &Journey, neighbors: &mut dyn Iterator<Item = Motion>) -> Vec2;
}

/// `None` if the model's pedestrians head straight for their goals.
pub fn of(model: &Dynamics, geometry: &Geometry) -> Option<Box<dyn Wayfinding>> {
    let body = model.body.as_ref()?;
    let guidance: Option<Box<dyn Wayfinding>> = match body.guidance {
        Guidance::Direct => None,
        Guidance::VariableGoal => Some(Box::new(VariableGoals::new(body, geometry))),
    };
    if geometry.floor().is_none() {
        return guidance;
    }
    Some(Box::new(Routed {
        router: Router::new(geometry, body.radius),
        body: body.clone(),
        guidance,
    }))
}

/// The shortest path over the floor, with any guidance on top.
struct Routed {
    router: Router,
    body: Body,
    guidance: Option<Box<dyn Wayfinding>>,
}

impl Wayfinding for Routed {
    fn target(&self, journey: &Journey, neighbors: &mut dyn Iterator<Item = Motion>) -> Vec2 {
        let at = journey.motion.position;
        let destination = Destination::Point(journey.goal);
        let route = self.router.route(at, destination);
        let goal = route.map_or(journey.goal, |route| {
            route.target(at, destination, &self.body)
        });
        self.guidance.as_ref().map_or(goal, |guidance| {
            guidance.target(&Journey { goal, ..*journey }, neighbors)
        })
    }
}
