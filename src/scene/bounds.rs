//! Axis-aligned bounding boxes.

use super::Vec2;

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Vec2,
    pub high: Vec2,
}

impl Bounds {
    /// Contains and overlaps nothing; the starting value for [`Self::joined`].
    pub const EMPTY: Self = Self {
        low: Vec2::new(f64::INFINITY, f64::INFINITY),
        high: Vec2::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub fn around(points: impl IntoIterator<Item = Vec2>) -> Self {
        points.into_iter().fold(Self::EMPTY, Self::including)
    }

    #[inline]
    pub fn including(self, point: Vec2) -> Self {
        self.joined(Self {
            low: point,
            high: point,
        })
    }

    #[inline]
    pub fn joined(self, other: Self) -> Self {
        let lesser = |a: f64, b: f64| if b < a { b } else { a };
        let greater = |a: f64, b: f64| if b > a { b } else { a };
        Self {
            low: Vec2::new(
                lesser(self.low.x, other.low.x),
                lesser(self.low.y, other.low.y),
            ),
            high: Vec2::new(
                greater(self.high.x, other.high.x),
                greater(self.high.y, other.high.y),
            ),
        }
    }

    pub fn widened(self, margin: f64) -> Self {
        let margin = Vec2::new(margin, margin);
        Self {
            low: self.low - margin,
            high: self.high + margin,
        }
    }

    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        (self.low.x <= other.high.x)
            & (other.low.x <= self.high.x)
            & (self.low.y <= other.high.y)
            & (other.low.y <= self.high.y)
    }

    pub fn center(self) -> Vec2 {
        (self.low + self.high) * 0.5
    }

    pub fn size(self) -> Vec2 {
        self.high - self.low
    }

    pub fn longer_side(self) -> f64 {
        self.size().x.max(self.size().y)
    }
}
