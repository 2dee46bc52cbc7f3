//! ORCA's two linear programs, solved one constraint at a time in all lanes at once.

use smallvec::SmallVec;

use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// Boundaries that meet at a smaller angle than this count as parallel.
const PARALLEL: f64 = 1e-5;

/// By how many m/s a plane may be violated through rounding.
const SLACK: f64 = 1e-6;

/// The velocities `v` with `normal . v >= offset`.
#[derive(Clone, Copy)]
pub struct HalfPlane<R> {
    pub normal: Vec2<R>,
    pub offset: R,
}

/// Most lists fit on the stack. Aligned memory from the heap costs as much as a few planes.
pub type Planes<R> = SmallVec<[HalfPlane<R>; 32]>;

impl<R: Real> HalfPlane<R> {
    #[inline(always)]
    pub fn through_origin(normal: Vec2<R>) -> Self {
        Self {
            normal,
            offset: normal.x.constant(0.0),
        }
    }

    #[inline(always)]
    pub fn select(mask: R::Mask, yes: Self, no: Self) -> Self {
        Self {
            normal: Vec2::select(mask, yes.normal, no.normal),
            offset: R::select(mask, yes.offset, no.offset),
        }
    }

    /// Permits everything where `mask` is false.
    #[inline(always)]
    pub fn only(self, mask: R::Mask) -> Self {
        Self {
            normal: self.normal.only(mask),
            offset: R::select(mask, self.offset, self.offset.constant(-1e12)),
        }
    }

    #[inline(always)]
    pub fn binds(&self) -> R::Mask {
        self.offset.above(-1e11)
    }

    /// How far `velocity` lies on the forbidden side.
    #[inline(always)]
    pub fn violation(&self, velocity: Vec2<R>) -> R {
        self.offset - self.normal.dot(velocity)
    }
}

#[derive(Clone, Copy)]
enum Objective<R> {
    ClosestTo(Vec2<R>),
    FarthestAlong(Vec2<R>),
}

/// The permitted velocity closest to `preferred` (eq. 7). Where there is none, the one that keeps
/// the first `hard` planes and violates the others least (eq. 10).
#[inline(always)]
pub fn solve<R: Real>(
    planes: &[HalfPlane<R>],
    hard: usize,
    preferred: Vec2<R>,
    max_speed: f64,
) -> Vec2<R> {
    let everywhere = !preferred.x.below(preferred.x);
    let (mut velocity, feasible) = optimum(
        planes,
        Objective::ClosestTo(preferred),
        max_speed,
        everywhere,
    );
    if !(!feasible).any() {
        return velocity;
    }

    let mut worst = preferred.x.constant(0.0);
    let mut limits = Planes::new();
    limits.extend_from_slice(&planes[..hard]);
    for (index, plane) in planes.iter().enumerate().skip(hard) {
        let worse = !feasible & plane.violation(velocity).above(worst);
        if !worse.any() {
            continue;
        }
        // The new optimum violates this plane most, so seek it where no earlier one is worse.
        limits.truncate(hard);
        for earlier in &planes[hard..index] {
            let (normal, length) = (earlier.normal - plane.normal).polar();
            let bisector = HalfPlane {
                normal,
                offset: (earlier.offset - plane.offset) / length.at_least(PARALLEL),
            };
            limits.push(bisector.only(earlier.binds() & length.above(PARALLEL)));
        }
        // Only rounding can make this infeasible, and then the velocity so far stands.
        let (better, found) = optimum(
            &limits,
            Objective::FarthestAlong(plane.normal),
            max_speed,
            worse,
        );
        velocity = Vec2::select(found, better, velocity);
        worst = R::select(worse, plane.violation(velocity), worst);
    }
    velocity
}

/// The best velocity in the `open` lanes, and which of them have one. The others keep the best
/// velocity under the planes before the one that failed.
#[inline(always)]
fn optimum<R: Real>(
    planes: &[HalfPlane<R>],
    aim: Objective<R>,
    max_speed: f64,
    mut open: R::Mask,
) -> (Vec2<R>, R::Mask) {
    let mut velocity = match aim {
        Objective::ClosestTo(target) => target.capped(target.x.constant(max_speed)),
        Objective::FarthestAlong(direction) => direction * max_speed,
    };
    for (index, plane) in planes.iter().enumerate() {
        let violated = open & plane.violation(velocity).above(0.0);
        if violated.any() {
            let chord = Chord::of(plane, &planes[..index], max_speed);
            velocity = Vec2::select(violated & chord.exists, chord.best(aim), velocity);
            open = open & (chord.exists | !violated);
        }
    }
    (velocity, open)
}

/// The stretch of a plane's boundary that other planes and the speed limit permit.
pub struct Chord<R: Real> {
    foot: Vec2<R>,
    along: Vec2<R>,
    pub low: R,
    pub high: R,
    pub exists: R::Mask,
}

impl<R: Real> Chord<R> {
    #[inline(always)]
    pub fn of(plane: &HalfPlane<R>, others: &[HalfPlane<R>], max_speed: f64) -> Self {
        let foot = plane.normal * plane.offset;
        let along = plane.normal.left();
        let room = -(plane.offset * plane.offset) + max_speed * max_speed;
        let mut blocked = room.below(0.0);
        let mut high = room.at_least(0.0).sqrt();
        let mut low = -high;
        for other in others {
            let slope = other.normal.dot(along);
            let lack = other.violation(foot);
            let rising = slope.above(PARALLEL);
            let falling = slope.below(-PARALLEL);
            let crossing = lack / slope;
            low = R::select(rising, low.at_least(crossing), low);
            high = R::select(falling, high.at_most(crossing), high);
            blocked = blocked | (!(rising | falling) & lack.above(SLACK));
        }
        // Walls' boundaries often all meet in the origin, which rounding must not make infeasible.
        Self {
            foot,
            along,
            low,
            high,
            exists: !(blocked | low.above(high + SLACK)),
        }
    }

    #[inline(always)]
    pub fn at(&self, place: R) -> Vec2<R> {
        self.foot + self.along * place
    }

    #[inline(always)]
    fn best(&self, aim: Objective<R>) -> Vec2<R> {
        self.at(match aim {
            Objective::ClosestTo(target) => {
                self.along.dot(target).at_least(self.low).at_most(self.high)
            }
            Objective::FarthestAlong(direction) => {
                R::select(self.along.dot(direction).above(0.0), self.high, self.low)
            }
        })
    }
}
