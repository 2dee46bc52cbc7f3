//! SIMD implementations of [`Real`], and the choice among them at run time.
//!
//! A block always has 64 bytes, whatever the processor. Narrower instruction sets take several
//! registers for it and the scalar level visits its lanes in turn, so sums are formed in one order.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x16, f64x8, mask32x16, mask64x8};

use super::real::{Mask, Masked, Operand, Real};

/// Work that is written once over [`Real`]. At the scalar level it is run once for each lane.
pub trait Kernel<B> {
    fn run<R: Real<Block = B>>(&mut self, zero: R);
}

/// The lanes of a [`Real`] in memory.
pub trait Block: Copy + Default + Send + Sync + 'static {
    const LANES: usize;
    /// One number of the surroundings: a block again if each lane has its own, or a single number
    /// if all lanes see the same.
    type Shown: Block;

    fn splat(value: f64) -> Self;
    fn get(&self, lane: usize) -> f64;
    fn set(&mut self, lane: usize, value: f64);

    fn sum(&self) -> f64 {
        (0..Self::LANES).map(|lane| self.get(lane)).sum()
    }
}

/// A block that fills a vector.
pub trait Dispatch: Block {
    /// Runs `kernel` on all lanes with the chosen instruction set.
    fn dispatch(kernel: &mut impl Kernel<Self>);
}

macro_rules! single_lane {
    ($($float:ident),*) => {$(
        impl Block for $float {
            const LANES: usize = 1;
            type Shown = Self;

            #[inline(always)]
            fn splat(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn get(&self, _: usize) -> f64 {
                (*self).into()
            }
            #[inline(always)]
            fn set(&mut self, _: usize, value: f64) {
                *self = value as $float;
            }
        }
    )*};
}

single_lane!(f32, f64);

/// A number of the surroundings, for each of `LANES` lanes.
trait Spread<T, const LANES: usize> {
    fn spread(&self) -> [T; LANES];
}

impl Spread<f32, 16> for f32 {
    #[inline(always)]
    fn spread(&self) -> [f32; 16] {
        [*self; 16]
    }
}

impl Spread<f64, 8> for Doubles {
    #[inline(always)]
    fn spread(&self) -> [f64; 8] {
        self.0
    }
}

/// `None` is the scalar level.
static LEVEL: LazyLock<Result<Option<Level>, String>> = LazyLock::new(|| {
    let best = Level::new();
    let mut offered: Vec<(&str, Option<Level>)> = vec![("scalar", None)];
    #[cfg(target_arch = "x86_64")]
    {
        offered.extend(best.as_avx2().map(|simd| ("avx2", Some(simd.level()))));
        offered.extend(best.as_avx512().map(|simd| ("avx512", Some(simd.level()))));
    }
    #[cfg(target_arch = "aarch64")]
    offered.extend(best.as_neon().map(|simd| ("neon", Some(simd.level()))));

    let wanted = std::env::var("CROWDLAB_SIMD").unwrap_or_default();
    let mut fitting = offered
        .iter()
        .filter(|(name, _)| wanted.is_empty() || *name == wanted);
    fitting.next_back().map(|(_, level)| *level).ok_or_else(|| {
        let names: Vec<&str> = offered.iter().map(|(name, _)| *name).collect();
        format!(
            "CROWDLAB_SIMD is `{wanted}`, but this processor offers: {}",
            names.join(", ")
        )
    })
});

/// For code whose results are exact at any level. The scalar level takes what every processor has.
pub fn level() -> Level {
    match *LEVEL {
        Ok(Some(level)) => level,
        _ => Level::baseline(),
    }
}

/// Fails if `CROWDLAB_SIMD` asks for a level that this processor lacks.
pub fn check_level() -> Result<(), String> {
    LEVEL.clone().map(|_| ())
}

/// A vector of numbers.
#[derive(Clone, Copy)]
pub struct Wide<V>(V);

/// A vector of truth values.
#[derive(Clone, Copy)]
pub struct WideMask<M>(M);

/// One lane of a block.
#[derive(Clone, Copy)]
pub struct Lane<T> {
    value: T,
    index: usize,
}

macro_rules! operators {
    ($float:ident, $vector:ident: $($name:ident $method:ident),*) => {$(
        impl<S: Simd> $name for Wide<$vector<S>> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Wide(self.0.$method(other.0))
            }
        }
        impl<S: Simd> $name<f64> for Wide<$vector<S>> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
        impl $name for Lane<$float> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Lane { value: self.value.$method(other.value), ..self }
            }
        }
        impl $name<f64> for Lane<$float> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    )*};
}

/// Derives every comparison from `less`.
///
/// The processors' own minimum and maximum differ on NaN and on zeros of unlike sign. Those of x86
/// give their second operand then, which is what `select` does here, so only they are used.
macro_rules! comparisons {
    ([$($generics:tt)*] $number:ty, |$a:ident, $b:ident| $less:expr, $max:expr, $min:expr) => {
        comparisons!(@with [$($generics)*] $number, $number, |$a, $b| $less, $max, $min, |_this, other| other);
        comparisons!(@with [$($generics)*] $number, f64, |$a, $b| $less, $max, $min, |this, other| this.constant(other));
    };
    (@with [$($generics:tt)*] $number:ty, $operand:ty, |$a:ident, $b:ident| $less:expr, $max:expr, $min:expr,
     |$this:ident, $other:ident| $lift:expr) => {
        impl<$($generics)*> Operand<$operand> for $number {
            #[inline(always)]
            fn below(self, $other: $operand) -> Self::Mask {
                let $this = self;
                let $a = self;
                let $b = $lift;
                $less
            }
            #[inline(always)]
            fn above(self, $other: $operand) -> Self::Mask {
                let $this = self;
                let $b = self;
                let $a = $lift;
                $less
            }
            #[inline(always)]
            fn at_least(self, $other: $operand) -> Self {
                let $this = self;
                let ($a, $b) = ($lift, self);
                if cfg!(target_arch = "x86_64") { $max } else { Self::select(self.below($other), $a, $b) }
            }
            #[inline(always)]
            fn at_most(self, $other: $operand) -> Self {
                let $this = self;
                let ($a, $b) = ($lift, self);
                if cfg!(target_arch = "x86_64") { $min } else { Self::select(self.above($other), $a, $b) }
            }
        }
    };
}

macro_rules! precision {
    ($(#[$doc:meta])* $block:ident: $lanes:literal x $float:ident, $vector:ident, $mask:ident, $shown:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        #[repr(align(64))]
        pub struct $block(pub [$float; $lanes]);

        impl Block for $block {
            const LANES: usize = $lanes;
            type Shown = $shown;

            #[inline]
            fn splat(value: f64) -> Self {
                Self([value as $float; $lanes])
            }
            #[inline]
            fn get(&self, lane: usize) -> f64 {
                self.0[lane].into()
            }
            #[inline]
            fn set(&mut self, lane: usize, value: f64) {
                self.0[lane] = value as $float;
            }
        }

        impl Dispatch for $block {
            fn dispatch(kernel: &mut impl Kernel<Self>) {
                fn wide<S: Simd>(simd: S, kernel: &mut impl Kernel<$block>) {
                    simd.vectorize(#[inline(always)] || kernel.run(Wide($vector::splat(simd, 0.0))));
                }
                match *LEVEL {
                    #[cfg(target_arch = "x86_64")]
                    Ok(Some(Level::Avx512(simd))) => wide(simd, kernel),
                    #[cfg(target_arch = "x86_64")]
                    Ok(Some(Level::Avx2(simd))) => wide(simd, kernel),
                    #[cfg(target_arch = "aarch64")]
                    Ok(Some(Level::Neon(simd))) => wide(simd, kernel),
                    _ => (0..$lanes).for_each(|index| kernel.run(Lane::<$float> { value: 0.0, index })),
                }
            }
        }

        operators!($float, $vector: Add add, Sub sub, Mul mul, Div div);
        comparisons!([S: Simd] Wide<$vector<S>>, |a, b| WideMask(a.0.simd_lt(b.0)), Wide(a.0.max(b.0)), Wide(a.0.min(b.0)));
        comparisons!(
            [] Lane<$float>,
            |a, b| a.value < b.value,
            if a.value > b.value { a } else { b },
            if a.value < b.value { a } else { b }
        );

        impl<S: Simd> Mask for WideMask<$mask<S>> {
            #[inline(always)]
            fn any(self) -> bool {
                self.0.any_true()
            }
        }

        impl<S: Simd> Masked for Wide<$vector<S>> {
            type Mask = WideMask<$mask<S>>;
        }

        impl<S: Simd> Real for Wide<$vector<S>> {
            type Block = $block;
            const DOUBLE: bool = $lanes == 8;

            #[inline(always)]
            fn constant(self, value: f64) -> Self {
                Wide($vector::splat(self.0.simd, value as $float))
            }
            #[inline(always)]
            fn load(self, block: &$block) -> Self {
                Wide($vector::load_array_ref(self.0.simd, &block.0))
            }
            #[inline(always)]
            fn load_shown(self, shown: &$shown) -> Self {
                Wide($vector::load_array(self.0.simd, shown.spread()))
            }
            #[inline(always)]
            fn store(self, block: &mut $block) {
                self.0.store_array(&mut block.0);
            }
            #[inline(always)]
            fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                Wide(mask.0.select(yes.0, no.0))
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Wide(self.0.sqrt())
            }
            #[inline(always)]
            fn shift_into_exponent(self) -> Self {
                Wide($vector::from_bits(self.0.to_bits() << ($float::MANTISSA_DIGITS - 1)))
            }
        }

        impl Masked for Lane<$float> {
            type Mask = bool;
        }

        impl Real for Lane<$float> {
            type Block = $block;
            const DOUBLE: bool = $lanes == 8;

            #[inline(always)]
            fn constant(self, value: f64) -> Self {
                Lane { value: value as $float, ..self }
            }
            #[inline(always)]
            fn load(self, block: &$block) -> Self {
                Lane { value: block.0[self.index % $lanes], ..self }
            }
            #[inline(always)]
            fn load_shown(self, shown: &$shown) -> Self {
                self.constant(shown.get(self.index % $lanes))
            }
            #[inline(always)]
            fn store(self, block: &mut $block) {
                block.0[self.index % $lanes] = self.value;
            }
            #[inline(always)]
            fn select(mask: bool, yes: Self, no: Self) -> Self {
                if mask { yes } else { no }
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Lane { value: self.value.sqrt(), ..self }
            }
            #[inline(always)]
            fn shift_into_exponent(self) -> Self {
                let bits = self.value.to_bits() << ($float::MANTISSA_DIGITS - 1);
                Lane { value: $float::from_bits(bits), ..self }
            }
        }
    };
}

precision! {
        /// Sixteen 32-bit lanes that share their surroundings, in coordinates centred near them: the
    /// members of an ensemble, or a cluster of pedestrians.
    Singles: 16 x f32, f32x16, mask32x16, f32
}
precision! {
    /// Eight 64-bit lanes, for anything in the scene's own coordinates.
    Doubles: 8 x f64, f64x8, mask64x8, Doubles
}

impl<V: Neg<Output = V>> Neg for Wide<V> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Wide(-self.0)
    }
}

impl<T: Neg<Output = T>> Neg for Lane<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Lane {
            value: -self.value,
            index: self.index,
        }
    }
}

impl<M: BitAnd<Output = M>> BitAnd for WideMask<M> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        WideMask(self.0 & other.0)
    }
}

impl<M: BitOr<Output = M>> BitOr for WideMask<M> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        WideMask(self.0 | other.0)
    }
}

impl<M: Not<Output = M>> Not for WideMask<M> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        WideMask(!self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Extremes<B>([B; 4]);

    impl<B: Block> Kernel<B> for Extremes<B> {
        #[inline(always)]
        fn run<R: Real<Block = B>>(&mut self, zero: R) {
            let [value, other, larger, smaller] = &mut self.0;
            zero.load(value).at_least(zero.load(other)).store(larger);
            zero.load(value).at_most(zero.load(other)).store(smaller);
        }
    }

    fn check<B: Dispatch>() {
        let values = [f64::NAN, 0.0, -0.0, 1.0, f64::NEG_INFINITY];
        for (value, other) in values
            .iter()
            .flat_map(|&value| values.map(|other| (value, other)))
        {
            let mut kernel = Extremes([value, other, 7.0, 7.0].map(B::splat));
            B::dispatch(&mut kernel);
            let found = [2, 3].map(|place| kernel.0[place].get(1).to_bits());
            assert_eq!(
                found,
                [value.at_least(other), value.at_most(other)].map(f64::to_bits),
                "{value} {other}"
            );
        }
    }

    #[test]
    fn vectors_treat_nan_and_negative_zero_as_single_numbers_do() {
        check::<Singles>();
        check::<Doubles>();
    }
}
