//! The number type that models are written over: one value, or a vector of them.
//!
//! Only operations that IEEE 754 rounds exactly are offered, and `exp` is built from those, so
//! every implementation gives the same bits on every processor.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::simd::Block;

/// One truth value per lane.
pub trait Mask: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    /// Whether any lane is true. Use it only to skip work: a lane's result must not depend on it.
    fn any(self) -> bool;
}

/// Arithmetic and comparison with another number or with an `f64` constant.
pub trait Operand<Other>:
    Sized
    + Add<Other, Output = Self>
    + Sub<Other, Output = Self>
    + Mul<Other, Output = Self>
    + Div<Other, Output = Self>
    + Masked
{
    fn below(self, other: Other) -> Self::Mask;
    fn above(self, other: Other) -> Self::Mask;
    /// The larger of the two; `self` if either is NaN.
    fn at_least(self, other: Other) -> Self;
    /// The smaller of the two; `self` if either is NaN.
    fn at_most(self, other: Other) -> Self;
}

/// Names the result of a comparison.
pub trait Masked {
    type Mask: Mask;
}

/// A floating-point number in each of one or more lanes.
///
/// Functions generic over `Real` must be `#[inline(always)]` and free of closures, or they are
/// compiled without the vector instructions of their caller.
pub trait Real: Copy + Operand<Self> + Operand<f64> + Neg<Output = Self> {
    /// How the lanes are kept in memory.
    type Block: Block;
    /// Whether the lanes have 64 bits rather than 32.
    const DOUBLE: bool;

    /// `value` in every lane. `self` only proves that the processor supports the type.
    fn constant(self, value: f64) -> Self;
    fn load(self, block: &Self::Block) -> Self;
    fn load_shown(self, shown: &<Self::Block as Block>::Shown) -> Self;
    fn store(self, block: &mut Self::Block);
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    fn sqrt(self) -> Self;
    /// Moves the lowest bits of the significand into the exponent.
    fn shift_into_exponent(self) -> Self;

    /// `self` where `mask` holds, zero elsewhere.
    #[inline(always)]
    fn only(self, mask: Self::Mask) -> Self {
        Self::select(mask, self, self.constant(0.0))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.at_least(-self)
    }

    /// `e^self`, with the argument held to [-40, 20] so that squared forces stay normal numbers.
    #[inline(always)]
    fn exponential(self) -> Self {
        const LN_2_HIGH: f64 = 0.693_359_375;
        const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
        let (rounder, degree) = precision::<Self>();
        let x = self.at_least(-40.0).at_most(20.0);
        let rounded = x * std::f64::consts::LOG2_E + rounder;
        let n = rounded - rounder;
        let rest = x - n * LN_2_HIGH - n * LN_2_LOW;
        let mut series = x.constant(TAYLOR[degree]);
        for &coefficient in TAYLOR[..degree].iter().rev() {
            series = series * rest + coefficient;
        }
        series * rounded.shift_into_exponent()
    }
}

/// A number whose addition rounds to an integer n and leaves the biased exponent of 2^n in the low
/// bits; and the degree of a series that is exact to rounding.
#[inline(always)]
const fn precision<R: Real>() -> (f64, usize) {
    if R::DOUBLE {
        (6_755_399_441_055_744.0 + 1023.0, 12)
    } else {
        (12_582_912.0 + 127.0, 6)
    }
}

/// `2^p` for each of `powers`, which must lie in [-100, 100]. Each is a long chain of dependent
/// operations, so interleaving several lets the processor overlap them.
#[inline(always)]
pub fn powers_of_two<R: Real, const N: usize>(powers: [R; N]) -> [R; N] {
    let (rounder, degree) = precision::<R>();
    let mut rounded = powers;
    let mut rests = powers;
    for k in 0..N {
        rounded[k] = powers[k] + rounder;
        rests[k] = powers[k] - (rounded[k] - rounder);
    }
    let mut series = [powers[0].constant(TAYLOR_OF_TWO[degree]); N];
    for &coefficient in TAYLOR_OF_TWO[..degree].iter().rev() {
        for k in 0..N {
            series[k] = series[k] * rests[k] + coefficient;
        }
    }
    for k in 0..N {
        series[k] = series[k] * rounded[k].shift_into_exponent();
    }
    series
}

const TAYLOR: [f64; 13] = taylor(1.0);
const TAYLOR_OF_TWO: [f64; 13] = taylor(std::f64::consts::LN_2);

/// The series of `e^(rate x)`.
const fn taylor(rate: f64) -> [f64; 13] {
    let mut terms = [1.0; 13];
    let mut n = 1;
    while n < terms.len() {
        terms[n] = terms[n - 1] * rate / n as f64;
        n += 1;
    }
    terms
}

impl Mask for bool {
    #[inline(always)]
    fn any(self) -> bool {
        self
    }
}

impl Masked for f64 {
    type Mask = bool;
}

impl Operand<f64> for f64 {
    #[inline(always)]
    fn below(self, other: f64) -> bool {
        self < other
    }
    #[inline(always)]
    fn above(self, other: f64) -> bool {
        self > other
    }
    #[inline(always)]
    fn at_least(self, other: f64) -> f64 {
        if self < other { other } else { self }
    }
    #[inline(always)]
    fn at_most(self, other: f64) -> f64 {
        if self > other { other } else { self }
    }
}

impl Real for f64 {
    type Block = f64;
    const DOUBLE: bool = true;

    #[inline(always)]
    fn constant(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn load(self, block: &f64) -> f64 {
        *block
    }
    #[inline(always)]
    fn load_shown(self, shown: &f64) -> f64 {
        *shown
    }
    #[inline(always)]
    fn store(self, block: &mut f64) {
        *block = self;
    }
    #[inline(always)]
    fn select(mask: bool, yes: f64, no: f64) -> f64 {
        if mask { yes } else { no }
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn shift_into_exponent(self) -> f64 {
        f64::from_bits(self.to_bits() << 52)
    }
}

#[cfg(test)]
mod tests {
    use super::Real;

    #[test]
    fn the_exponential_agrees_with_libm() {
        for step in -4000..2000 {
            let x = f64::from(step) / 100.0;
            assert!((x.exponential() / libm::exp(x) - 1.0).abs() < 1e-15, "{x}");
            assert!(
                (super::powers_of_two([x])[0] / libm::exp2(x) - 1.0).abs() < 1e-15,
                "{x}"
            );
        }
    }
}
