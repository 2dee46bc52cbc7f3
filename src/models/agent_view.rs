//! The world from one pedestrian's point of view, which is all that a model sees.

use super::surroundings::Surroundings;
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};
use crate::scene::simd::Block;

/// Edges whose directions have a greater cosine than this belong to one straight side.
const STRAIGHT: f64 = 1.0 - 1e-6;

pub struct AgentView<'a, R: Real> {
    pub(super) position: Vec2<R>,
    pub velocity: Vec2<R>,
    /// Towards the goal at the desired speed, shortened so as not to pass it within a frame.
    pub preferred: Vec2<R>,
    pub to_goal: Vec2<R>,
    /// The length of this step, in seconds.
    pub dt: f64,
    pub(super) elapsed: f64,
    pub(super) range: f64,
    pub(super) wall_range: f64,
    /// Whether the pedestrian is among its own neighbours, as in a cluster that shares them.
    pub(super) may_see_itself: bool,
    pub(super) around: &'a Surroundings<R::Block>,
}

/// Another pedestrian. Where `present` is false the other fields are finite but mean nothing.
pub struct Neighbor<R: Real> {
    /// From this pedestrian's centre to the other's.
    pub offset: Vec2<R>,
    pub velocity: Vec2<R>,
    pub present: R::Mask,
    /// Whether it is known without looking that no wall hides it.
    pub is_in_plain_sight: bool,
}

/// An edge that faces the pedestrian, with its ends as offsets from the pedestrian.
pub struct WallSegment<R: Real> {
    pub start: Vec2<R>,
    pub end: Vec2<R>,
    pub direction: Vec2<R>,
    pub before: Vec2<R>,
    pub after: Vec2<R>,
    pub present: R::Mask,
}

/// A round obstacle.
pub struct DiscObstacle<R: Real> {
    pub offset: Vec2<R>,
    pub radius: R,
    pub present: R::Mask,
}

/// A point of a wall or obstacle that is nearer than the points beside it.
pub struct Boundary<R: Real> {
    /// The unit vector from that point towards the pedestrian.
    pub away: Vec2<R>,
    /// From the pedestrian's centre; negative inside a disc.
    pub distance: R,
    pub present: R::Mask,
}

impl<R: Real> AgentView<'_, R> {
    #[inline(always)]
    pub fn number(&self, value: f64) -> R {
        self.position.x.constant(value)
    }

    #[inline(always)]
    pub fn zero(&self) -> Vec2<R> {
        Vec2::new(self.number(0.0), self.number(0.0))
    }

    /// The speed that the pedestrian aims for, however near the goal is.
    #[inline(always)]
    pub fn desired_speed(&self) -> R {
        self.position.x.load(&self.around.speed)
    }

    /// From the pedestrian to a fixed point of the scene.
    #[inline(always)]
    pub fn offset_to(&self, point: Vec2) -> Vec2<R> {
        let local = point - self.around.origin;
        Vec2::new(self.number(local.x), self.number(local.y)) - self.position
    }

    /// The seconds since the scene began.
    #[inline(always)]
    pub fn time(&self) -> f64 {
        self.around.time + self.elapsed
    }

    /// The velocity after `acceleration` has acted for this step, held to `max_speed`.
    #[inline(always)]
    pub fn accelerated(&self, acceleration: Vec2<R>, max_speed: f64) -> Vec2<R> {
        (self.velocity + acceleration * self.dt).capped(self.number(max_speed))
    }

    /// The acceleration that closes the gap to the preferred velocity in `time` seconds, but never
    /// in less than this step, which would overshoot.
    #[inline(always)]
    pub fn relaxation(&self, time: f64) -> Vec2<R> {
        (self.preferred - self.velocity) * (1.0 / time.max(self.dt))
    }

    #[inline(always)]
    fn load(&self, shown: &Vec2<<R::Block as Block>::Shown>) -> Vec2<R> {
        let any = self.position.x;
        Vec2::new(any.load_shown(&shown.x), any.load_shown(&shown.y))
    }

    #[inline(always)]
    pub fn neighbors(&self) -> usize {
        self.around.others.len()
    }

    /// How many of the first neighbours are known without looking to be behind no wall.
    #[inline(always)]
    pub fn in_plain_sight(&self) -> usize {
        self.around.in_plain_sight.min(self.neighbors())
    }

    #[inline(always)]
    pub fn neighbor(&self, rank: usize) -> Neighbor<R> {
        let other = &self.around.others[rank];
        let mut position = self.load(&other.motion.position);
        if self.elapsed > 0.0 {
            position += self.load(&other.drift) * self.elapsed;
        }
        let offset = position - self.position;
        let mut present = offset.length_squared().below(self.range * self.range);
        if self.may_see_itself {
            present = present & offset.length_squared().above(0.0);
        }
        Neighbor {
            is_in_plain_sight: rank < self.around.in_plain_sight,
            offset,
            velocity: self.load(&other.motion.velocity),
            present,
        }
    }

    #[inline(always)]
    pub fn wall_segments(&self) -> usize {
        self.around.edges.len()
    }

    #[inline(always)]
    pub fn segment(&self, rank: usize) -> WallSegment<R> {
        let edge = &self.around.edges[rank];
        let start = self.load(&edge.start) - self.position;
        let end = self.load(&edge.end) - self.position;
        let direction = self.load(&edge.direction);
        let across = direction.cross(start);
        let beyond = start.dot(direction).at_least(0.0) + end.dot(direction).at_most(0.0);
        let in_range = (across * across + beyond * beyond).below(self.wall_range * self.wall_range);
        let before = self.load(&edge.before);
        let after = self.load(&edge.after);
        WallSegment {
            start,
            end,
            direction,
            before,
            after,
            present: across.above(0.0) & in_range,
        }
    }

    #[inline(always)]
    pub fn disc_obstacles(&self) -> usize {
        self.around.discs.len()
    }

    #[inline(always)]
    pub fn disc(&self, rank: usize) -> DiscObstacle<R> {
        let disc = &self.around.discs[rank];
        let offset = self.load(&disc.center) - self.position;
        let radius = self.position.x.load_shown(&disc.radius);
        let reach = radius + self.wall_range;
        DiscObstacle {
            offset,
            radius,
            present: offset.length_squared().below(reach * reach),
        }
    }

    #[inline(always)]
    pub fn boundaries(&self) -> usize {
        self.wall_segments() + self.disc_obstacles()
    }

    /// A corner counts once, so dividing a wall into pieces does not change its effect.
    #[inline(always)]
    pub fn boundary(&self, rank: usize) -> Boundary<R> {
        if rank >= self.wall_segments() {
            let disc = self.disc(rank - self.wall_segments());
            let (towards, distance) = disc.offset.polar();
            return Boundary {
                away: -towards,
                distance: distance - disc.radius,
                present: disc.present,
            };
        }
        let segment = self.segment(rank);
        let short = !segment.start.dot(segment.direction).below(0.0);
        let past = !segment.end.dot(segment.direction).above(0.0);
        let at_start = short & !segment.start.dot(segment.before).above(0.0);
        let at_end = past & segment.owns_end() & !segment.end.dot(segment.after).below(0.0);
        let (towards, distance) = segment.nearest(short, past).polar();
        Boundary {
            away: -towards,
            distance,
            present: segment.present & (at_start | at_end | !(short | past)),
        }
    }

    /// The nearest point of a straight side or a disc. Unlike in [`Self::boundary`], a corner counts
    /// for both sides that meet there, as in JuPedSim. A side still counts once however it is divided.
    #[inline(always)]
    pub fn side(&self, rank: usize) -> Boundary<R> {
        if rank >= self.wall_segments() {
            return self.boundary(rank);
        }
        let segment = self.segment(rank);
        let short = segment.start.dot(segment.direction).above(0.0);
        let past = !segment.end.dot(segment.direction).above(0.0);
        let at_corner = (short
            & is_corner_in_view(segment.before, segment.start, segment.direction))
            | (past & is_corner_in_view(segment.direction, segment.end, segment.after));
        let (towards, distance) = segment.nearest(short, past).polar();

        Boundary {
            away: -towards,
            distance,
            present: (at_corner & distance.below(self.wall_range))
                | (segment.present & !(short | past)),
        }
    }

    /// Whether the pedestrian is beside that boundary, and not off one of its ends.
    #[inline(always)]
    pub fn is_beside(&self, rank: usize) -> R::Mask {
        if rank >= self.wall_segments() {
            return self.disc(rank - self.wall_segments()).present;
        }
        let segment = self.segment(rank);
        !segment.start.dot(segment.direction).above(0.0)
            & segment.end.dot(segment.direction).above(0.0)
    }

    /// Whether no wall stands between the pedestrian and `other`.
    #[inline(always)]
    pub fn is_in_sight(&self, other: &Neighbor<R>) -> R::Mask {
        let offset = other.offset;
        let mut is_hidden = self.number(0.0).above(1.0);
        if other.is_in_plain_sight {
            return !is_hidden;
        }
        for edge in &self.around.edges[self.around.hiding_nobody..] {
            let direction = self.load(&edge.direction);
            let start = self.load(&edge.start) - self.position;
            let across = direction.cross(start);
            let is_behind = across.above(0.0) & direction.cross(offset).above(across);
            // A cluster's few edges nearly always hide someone, and a branch would cost more.
            if self.may_see_itself || is_behind.any() {
                let end = self.load(&edge.end) - self.position;
                let is_between = !offset.cross(start).below(0.0) & !offset.cross(end).above(0.0);
                is_hidden = is_hidden | (is_behind & is_between);
            }
        }
        !is_hidden
    }
}

/// Whether a wall turns at `corner`, and the pedestrian is on its open side there.
#[inline(always)]
fn is_corner_in_view<R: Real>(arriving: Vec2<R>, corner: Vec2<R>, leaving: Vec2<R>) -> R::Mask {
    let faces_one = arriving.cross(corner).above(0.0);
    let faces_other = leaving.cross(corner).above(0.0);
    let juts_out = arriving.cross(leaving).above(-1e-6);
    arriving.dot(leaving).below(STRAIGHT)
        & ((faces_one & faces_other) | (juts_out & (faces_one | faces_other)))
}

impl<R: Real> WallSegment<R> {
    /// The offset of the nearest point, given whether the pedestrian is short of the start or past the end.
    #[inline(always)]
    fn nearest(&self, short: R::Mask, past: R::Mask) -> Vec2<R> {
        let foot = self.direction.left() * self.direction.cross(self.start);
        Vec2::select(short, self.start, Vec2::select(past, self.end, foot))
    }

    /// A corner belongs to the edge that begins there, unless that one faces away.
    #[inline(always)]
    pub fn owns_end(&self) -> R::Mask {
        !self.after.cross(self.end).above(0.0)
    }
}
