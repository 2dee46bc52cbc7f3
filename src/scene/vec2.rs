//! Vectors in the plane, over one number or a block of lanes.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use serde::{Deserialize, Serialize};

use super::real::{Mask, Real};
use super::simd::Block;

/// A position in metres, or a velocity in metres per second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vec2<T = f64> {
    /// The first coordinate.
    pub x: T,
    /// The second coordinate.
    pub y: T,
}

impl<T> Vec2<T> {
    /// A vector from its coordinates.
    #[inline(always)]
    pub const fn new(x: T, y: T) -> Self {
        Self { x, y }
    }
}

impl Vec2 {
    pub(crate) const ZERO: Self = Self::new(0.0, 0.0);

    pub(crate) fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }

    pub(crate) fn lerp(self, to: Self, share: f64) -> Self {
        self + (to - self) * share
    }

    /// The lowest and the highest corner of the box around `points`.
    pub(crate) fn bounds(points: impl Iterator<Item = Self>) -> Option<[Self; 2]> {
        points
            .map(|point| [point, point])
            .reduce(|[low, high], [point, _]| {
                [
                    Self::new(low.x.min(point.x), low.y.min(point.y)),
                    Self::new(high.x.max(point.x), high.y.max(point.y)),
                ]
            })
    }

    /// Whether the point is in `polygon`, by the even-odd rule. Points on the outline are outside.
    pub(crate) fn is_inside(self, polygon: &[[f64; 2]]) -> bool {
        self.is_within(polygon) == Some(true)
    }

    /// Like [`Self::is_inside`], but `None` on the outline.
    pub(crate) fn is_within(self, polygon: &[[f64; 2]]) -> Option<bool> {
        let mut inside = false;
        for (&a, &b) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let a = Self::from(a) - self;
            let b = Self::from(b) - self;
            if a.cross(b) == 0.0 && a.dot(b) <= 0.0 {
                return None;
            }
            inside ^= (a.y > 0.0) != (b.y > 0.0) && (a.cross(b) > 0.0) == (b.y > a.y);
        }
        Some(inside)
    }

    /// The point of the segment from `start` to `end` that is closest to `self`.
    #[inline]
    pub(crate) fn onto_segment(self, start: Self, end: Self) -> Self {
        let along = end - start;
        let share = (self - start).dot(along) / along.length_squared().max(f64::MIN_POSITIVE);
        match share {
            ..=0.0 => start,
            1.0.. => end,
            _ => start + along * share,
        }
    }
}

/// Lengths below this count as zero where a direction is needed.
const TINY: f64 = 1e-12;

impl<R: Real> Vec2<R> {
    #[inline(always)]
    pub(crate) fn dot(self, other: Self) -> R {
        self.x * other.x + self.y * other.y
    }

    /// Positive when `other` points to the left of `self`.
    #[inline(always)]
    pub(crate) fn cross(self, other: Self) -> R {
        self.x * other.y - self.y * other.x
    }

    /// Turned a quarter counter-clockwise.
    #[inline(always)]
    pub(crate) fn left(self) -> Self {
        Self::new(-self.y, self.x)
    }

    #[inline(always)]
    pub(crate) fn length_squared(self) -> R {
        self.dot(self)
    }

    #[inline(always)]
    pub(crate) fn length(self) -> R {
        self.length_squared().sqrt()
    }

    /// The direction and the length. The zero vector has the direction zero.
    #[inline(always)]
    pub(crate) fn polar(self) -> (Self, R) {
        let length = self.length();
        (
            self * (length.constant(1.0) / length.at_least(TINY)),
            length,
        )
    }

    #[inline(always)]
    pub(crate) fn unit(self) -> Self {
        self.polar().0
    }

    /// Shortened to `limit` if it is longer.
    #[inline(always)]
    pub(crate) fn capped(self, limit: R) -> Self {
        // Most limits are seldom near, and the root and the quotient are slow.
        if !self.length_squared().above(limit * limit * 0.99).any() {
            return self;
        }
        self * (limit / self.length().at_least(TINY)).at_most(1.0)
    }

    #[inline(always)]
    pub(crate) fn select(mask: R::Mask, yes: Self, no: Self) -> Self {
        Self::new(R::select(mask, yes.x, no.x), R::select(mask, yes.y, no.y))
    }

    #[inline(always)]
    pub(crate) fn only(self, mask: R::Mask) -> Self {
        Self::new(self.x.only(mask), self.y.only(mask))
    }

    #[inline(always)]
    pub(crate) fn load(zero: R, block: &Vec2<R::Block>) -> Self {
        Self::new(zero.load(&block.x), zero.load(&block.y))
    }

    #[inline(always)]
    pub(crate) fn store(self, block: &mut Vec2<R::Block>) {
        self.x.store(&mut block.x);
        self.y.store(&mut block.y);
    }
}

impl<B: Block> Vec2<B> {
    #[inline]
    pub(crate) fn splat(value: Vec2) -> Self {
        Self::new(B::splat(value.x), B::splat(value.y))
    }

    #[inline]
    pub(crate) fn get(&self, lane: usize) -> Vec2 {
        Vec2::new(self.x.get(lane), self.y.get(lane))
    }

    #[inline]
    pub(crate) fn set(&mut self, lane: usize, value: Vec2) {
        self.x.set(lane, value.x);
        self.y.set(lane, value.y);
    }
}

impl From<[f64; 2]> for Vec2 {
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

impl<T: Add<Output = T>> Add for Vec2<T> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl<T: Add<Output = T> + Copy> AddAssign for Vec2<T> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Sub<Output = T>> Sub for Vec2<T> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl<T: Neg<Output = T>> Neg for Vec2<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}

impl<T: Mul<F, Output = T>, F: Copy> Mul<F> for Vec2<T> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: F) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl<T: Div<F, Output = T>, F: Copy> Div<F> for Vec2<T> {
    type Output = Self;
    #[inline(always)]
    fn div(self, divisor: F) -> Self {
        Self::new(self.x / divisor, self.y / divisor)
    }
}
