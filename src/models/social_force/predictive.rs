//! Zanlungo, Ikeda and Kanda 2011, "Social force model with explicit collision prediction".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::agent_view::{AgentView, Neighbor};
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Social force with collision prediction (Zanlungo et al. 2011): a pedestrian finds the earliest
/// closest approach, and is repelled from where everyone will be at that moment.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SocialForcePredictive {
    /// The shared parameters.
    #[serde(flatten)]
    pub body: Body,
    /// A, the scale of the repulsion; a pure number.
    #[schemars(range(min = 0, max = 1e4))]
    pub strength: f64,
    /// B, the distance over which repulsion falls by a factor of e, in metres.
    #[schemars(range(min = 0.001))]
    pub range: f64,
    /// The time taken to regain the preferred velocity, in seconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: f64,
    /// lambda, the weight of someone straight behind, where someone straight ahead has 1. Unset: all
    /// have 1.
    #[schemars(range(min = 0, max = 1))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub behind: Option<f64>,
}

impl Default for SocialForcePredictive {
    fn default() -> Self {
        Self {
            body: Body {
                substep: Some(0.05),
                ..Body::DEFAULT
            },
            strength: 1.13,
            range: 0.71,
            relaxation_time: 0.66,
            behind: None,
        }
    }
}

/// The force grows as one over the time to the approach, so that is taken as at least this, in
/// seconds.
const SOONEST: f64 = 0.05;

const NEVER: f64 = 1e6;

/// The pedestrians, and then each wall's nearest point as someone standing there.
#[inline(always)]
fn source<R: Real>(view: &AgentView<R>, rank: usize) -> Neighbor<R> {
    if rank < view.neighbors() {
        return view.neighbor(rank);
    }
    let wall = view.boundary(rank - view.neighbors());
    Neighbor {
        offset: -wall.away * wall.distance.at_least(1e-3),
        velocity: view.zero(),
        present: wall.present,
        is_in_plain_sight: true,
    }
}

impl Model for SocialForcePredictive {
    const KIND: &'static str = "social-force-predictive";
    const TITLE: &'static str = "predictive social force";
    const CITATIONS: &'static [&'static str] = &["zanlungo2011"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let sources = view.neighbors() + view.boundaries();
        let mut soonest = view.number(NEVER);
        for rank in 0..sources {
            let other = source(view, rank);
            let closing = view.velocity - other.velocity;
            // Only those count who lie within 45 degrees of the relative velocity.
            let ahead = other.present
                & other
                    .offset
                    .dot(closing)
                    .above(other.offset.cross(closing).magnitude());
            let time = other.offset.dot(closing) / closing.length_squared().at_least(1e-12);
            soonest = R::select(ahead, soonest.at_most(time), soonest);
        }

        let foreseen = soonest.below(NEVER);
        let mut repulsion = view.zero();
        if foreseen.any() {
            for rank in 0..sources {
                let other = source(view, rank);
                let (towards, distance) = other.offset.polar();
                let (then, miss) =
                    (other.offset - (view.velocity - other.velocity) * soonest).polar();
                // Pedestrians exactly head-on have no side to go to, and brake.
                let away = -Vec2::select(miss.above(1e-6), then, towards);
                let mut weight = (distance * (-1.0 / self.range)).exponential();
                if let Some(behind) = self.behind {
                    let cosine = view.velocity.unit().dot(towards);
                    weight = weight * ((cosine + 1.0) * (0.5 * (1.0 - behind)) + behind);
                }
                repulsion += (away * weight).only(other.present & foreseen);
            }
        }
        let urgency = view.velocity.length() * self.strength / soonest.at_least(SOONEST);
        view.accelerated(
            view.relaxation(self.relaxation_time) + repulsion * urgency,
            self.body.max_speed,
        )
    }
}
