//! The half-plane of velocities that one face of a wall leaves a pedestrian.
//!
//! The paper describes walls only in outline, so the cases follow the behaviour of RVO2, against
//! which they are tested.

use super::program::{HalfPlane, Planes};
use super::tangent;
use crate::models::agent_view::WallSegment;
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Adds the face's half-plane to those of the nearer faces.
#[inline(always)]
pub fn constrain<R: Real>(
    planes: &mut Planes<R>,
    segment: &WallSegment<R>,
    current: Vec2<R>,
    radius: f64,
    horizon: f64,
) {
    let rate = 1.0 / horizon;
    let margin = radius / horizon - 1e-5;
    let mut needed = segment.present;
    for plane in planes.iter() {
        let hidden = plane.violation(segment.start * rate).above(margin)
            & plane.violation(segment.end * rate).above(margin);
        needed = needed & !hidden;
    }
    if !needed.any() {
        return;
    }
    let view = View::of(segment, radius);
    let (touching, contact) = view.contact(segment, radius);
    let plane = HalfPlane::select(
        touching,
        contact,
        view.ahead(segment, current, radius, rate),
    )
    .only(needed);
    if plane.binds().any() {
        planes.push(plane);
    }
}

/// Where the pedestrian stands relative to a face.
struct View<R: Real> {
    /// Before the start, or past the end.
    short: R::Mask,
    past: R::Mask,
    /// Within a radius of the face's line.
    in_line: R::Mask,
    start_juts: R::Mask,
    end_juts: R::Mask,
}

/// One side of the velocity obstacle: a ray from a corner.
struct Leg<R: Real> {
    corner: Vec2<R>,
    direction: Vec2<R>,
    /// The ray runs along the adjoining face, whose own half-plane will guard it.
    borrowed: R::Mask,
}

impl<R: Real> View<R> {
    #[inline(always)]
    fn of(segment: &WallSegment<R>, radius: f64) -> Self {
        Self {
            short: segment.start.dot(segment.direction).above(0.0),
            past: segment.end.dot(segment.direction).below(0.0),
            in_line: !segment.direction.cross(segment.start).above(radius),
            start_juts: !segment.before.cross(segment.direction).below(-1e-6),
            end_juts: !segment.direction.cross(segment.after).below(-1e-6),
        }
    }

    /// Whether the pedestrian touches the face, and then the half-plane that goes no deeper.
    #[inline(always)]
    fn contact(&self, segment: &WallSegment<R>, radius: f64) -> (R::Mask, HalfPlane<R>) {
        let on_start = self.short & !segment.start.length_squared().above(radius * radius);
        let on_end = self.past & !segment.end.length_squared().above(radius * radius);
        let on_side = !(self.short | self.past) & self.in_line;
        let towards = Vec2::select(
            on_side,
            segment.direction.left(),
            Vec2::select(on_start, segment.start, segment.end).unit(),
        );
        let ours =
            on_side | (on_start & self.start_juts) | (on_end & self.end_juts & segment.owns_end());
        (
            on_start | on_end | on_side,
            HalfPlane::through_origin(-towards).only(ours),
        )
    }

    /// The tangent to the velocity obstacle at the point closest to the present velocity.
    #[inline(always)]
    fn ahead(
        &self,
        segment: &WallSegment<R>,
        current: Vec2<R>,
        radius: f64,
        rate: f64,
    ) -> HalfPlane<R> {
        // Seen end-on, the nearer corner hides the rest of the face and carries both legs.
        let start_alone = self.short & self.in_line;
        let end_alone = self.past & self.in_line;
        let alone = start_alone | end_alone;
        let visible = !((start_alone & !self.start_juts) | (end_alone & !self.end_juts));
        let left = Leg::new(
            Vec2::select(end_alone, segment.end, segment.start),
            end_alone | self.start_juts,
            -segment.direction,
            -Vec2::select(end_alone, segment.direction, segment.before),
            radius,
        );
        let right = Leg::new(
            Vec2::select(start_alone, segment.start, segment.end),
            start_alone | self.end_juts,
            segment.direction,
            Vec2::select(start_alone, segment.direction, segment.after),
            -radius,
        );

        let from_left = current - left.corner * rate;
        let from_right = current - right.corner * rate;
        let along_left = from_left.dot(left.direction);
        let along_right = from_right.dot(right.direction);
        let behind_left = along_left.below(0.0);
        let behind_right = along_right.below(0.0);
        let beyond_left = !alone & from_left.dot(segment.direction).below(0.0);
        let beyond_right = !alone & from_right.dot(segment.direction).above(0.0);
        let round_left = behind_left & (beyond_left | (alone & behind_right));
        let round = round_left | (beyond_right & behind_right);

        let never = current.x.constant(1e15);
        let to_front = R::select(
            alone | beyond_left | beyond_right,
            never,
            from_left.cross(segment.direction).magnitude(),
        );
        let to_left = R::select(
            behind_left,
            never,
            from_left.cross(left.direction).magnitude(),
        );
        let to_right = R::select(
            behind_right,
            never,
            from_right.cross(right.direction).magnitude(),
        );
        let on_front = !to_front.above(to_left) & !to_front.above(to_right);
        let on_left = !to_left.above(to_right);

        let leg_normal = Vec2::select(on_left, left.direction.left(), -right.direction.left());
        let flat_normal = Vec2::select(on_front, -segment.direction.left(), leg_normal);
        let normal = Vec2::select(
            round,
            Vec2::select(round_left, from_left, from_right).unit(),
            flat_normal,
        );
        let at_left = round_left | (!round & (on_front | on_left));
        let corner = Vec2::select(at_left, left.corner, right.corner);
        let borrowed =
            !round & !on_front & ((on_left & left.borrowed) | (!on_left & right.borrowed));
        HalfPlane {
            normal,
            offset: (normal.dot(corner) + radius) * rate,
        }
        .only(visible & !borrowed)
    }
}

impl<R: Real> Leg<R> {
    /// A corner that `juts` out is passed on a tangent, unless the `adjoining` face is in the way.
    /// At a recessed one the front goes `onward`. The radius is negative for the right leg.
    #[inline(always)]
    fn new(
        corner: Vec2<R>,
        juts: R::Mask,
        onward: Vec2<R>,
        adjoining: Vec2<R>,
        radius: f64,
    ) -> Self {
        let grazing = tangent(corner, corner.x.constant(radius));
        let borrowed = juts & !(grazing.cross(adjoining) * radius).below(0.0);
        Self {
            corner,
            direction: Vec2::select(borrowed, adjoining, Vec2::select(juts, grazing, onward)),
            borrowed,
        }
    }
}
