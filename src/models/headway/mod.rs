//! First-order models: a pedestrian picks a direction, and walks as fast as the gap ahead allows.

mod anticipation;
mod collision_free;
mod look_ahead;

pub use self::anticipation::AnticipationVelocity;
pub use self::collision_free::CollisionFreeSpeed;
pub use self::look_ahead::LookAhead;
use crate::models::agent_view::{AgentView, Neighbor};
use crate::models::model::Body;
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Everyone within 3 m counts, as in JuPedSim. Fewer would cut a long `range` short in a jam.
const BODY: Body = Body {
    radius: 0.2,
    neighbor_distance: 3.0,
    max_neighbors: 256,
    substep: Some(0.01),
    ..Body::DEFAULT
};

/// The gap to the nearest person in sight who is ahead and within `width` of the line along
/// `direction`. `contact` is the distance of centres at which the gap is zero.
#[inline(always)]
fn gap_ahead<R: Real>(view: &AgentView<R>, direction: Vec2<R>, contact: f64, width: R) -> R {
    let mut nearest = view.number(1e15);
    for rank in 0..view.in_plain_sight() {
        let other = view.neighbor(rank);
        let distance_squared = R::select(
            is_in_the_way(&other, direction, width),
            other.offset.length_squared(),
            nearest.constant(1e15),
        );
        nearest = nearest.at_most(distance_squared);
    }
    for rank in view.in_plain_sight()..view.neighbors() {
        let other = view.neighbor(rank);
        let distance_squared = other.offset.length_squared();
        let is_nearest = distance_squared.below(nearest) & is_in_the_way(&other, direction, width);
        if is_nearest.any() {
            nearest = R::select(
                is_nearest & view.is_in_sight(&other),
                distance_squared,
                nearest,
            );
        }
    }
    nearest.sqrt() - contact
}

#[inline(always)]
fn is_in_the_way<R: Real>(other: &Neighbor<R>, direction: Vec2<R>, width: R) -> R::Mask {
    // How far beside the band, or behind.
    let outside =
        (direction.cross(other.offset).magnitude() - width).at_least(-direction.dot(other.offset));
    other.present & !outside.above(0.0)
}
