//! Moments and affine maps of an ensemble, in SIMD lanes.

use nalgebra::{SMatrix, SVector};

use crate::models::surroundings::Motion;
use crate::scene::Vec2;
use crate::scene::real::Real;
use crate::scene::simd::{Block, Dispatch, Kernel, Singles};

pub type Members = [Motion<Singles>];

/// `N` numbers of each member, gathered from wherever they are stored.
pub trait Columns<const N: usize> {
    fn blocks(&self) -> usize;
    fn block(&self, index: usize) -> [&Singles; N];
}

#[inline(always)]
fn parts(motion: &Motion<Singles>) -> [&Singles; 4] {
    [
        &motion.position.x,
        &motion.position.y,
        &motion.velocity.x,
        &motion.velocity.y,
    ]
}

/// Two states of each member, as eight numbers.
impl Columns<8> for (&Members, &Members) {
    #[inline(always)]
    fn blocks(&self) -> usize {
        self.0.len()
    }
    #[inline(always)]
    fn block(&self, index: usize) -> [&Singles; 8] {
        let [a, b, c, d] = parts(&self.0[index]);
        let [e, f, g, h] = parts(&self.1[index]);
        [a, b, c, d, e, f, g, h]
    }
}

/// Two states and a noise vector of each member, as ten numbers.
impl Columns<10> for (&Members, &Members, &[Vec2<Singles>]) {
    #[inline(always)]
    fn blocks(&self) -> usize {
        self.0.len()
    }
    #[inline(always)]
    fn block(&self, index: usize) -> [&Singles; 10] {
        let [a, b, c, d] = parts(&self.0[index]);
        let [e, f, g, h] = parts(&self.1[index]);
        [a, b, c, d, e, f, g, h, &self.2[index].x, &self.2[index].y]
    }
}

/// The mean and the covariance over members.
pub fn moments<const N: usize>(columns: &impl Columns<N>) -> (SVector<f64, N>, SMatrix<f64, N, N>) {
    // Measuring from the first member keeps 32-bit sums of squares accurate.
    let origin = columns.block(0).map(|block| block.get(0));
    let zero = Singles::default();
    let mut sums = Sums {
        columns,
        origin,
        first: [zero; N],
        second: [[zero; N]; N],
    };
    Singles::dispatch(&mut sums);
    let share = 1.0 / (columns.blocks() * Singles::LANES) as f64;
    let mean = SVector::<f64, N>::from_fn(|row, _| sums.first[row].sum() * share);
    let mut covariance = SMatrix::<f64, N, N>::zeros();
    for row in 0..N {
        for column in 0..=row {
            covariance[(row, column)] =
                sums.second[row][column].sum() * share - mean[row] * mean[column];
            covariance[(column, row)] = covariance[(row, column)];
        }
    }
    (mean + SVector::from(origin), covariance)
}

struct Sums<'a, C, const N: usize> {
    columns: &'a C,
    origin: [f64; N],
    first: [Singles; N],
    second: [[Singles; N]; N],
}

impl<C: Columns<N>, const N: usize> Kernel<Singles> for Sums<'_, C, N> {
    #[inline(always)]
    fn run<R: Real<Block = Singles>>(&mut self, zero: R) {
        let mut first = [zero; N];
        let mut second = [[zero; N]; N];
        for index in 0..self.columns.blocks() {
            let values = centered(zero, self.columns.block(index), &self.origin);
            for row in 0..N {
                first[row] = first[row] + values[row];
                for column in 0..row + 1 {
                    second[row][column] = second[row][column] + values[row] * values[column];
                }
            }
        }
        for row in 0..N {
            first[row].store(&mut self.first[row]);
            for (sum, block) in second[row].iter().zip(&mut self.second[row]) {
                sum.store(block);
            }
        }
    }
}

#[inline(always)]
fn centered<R: Real, const N: usize>(zero: R, blocks: [&R::Block; N], origin: &[f64; N]) -> [R; N] {
    let mut values = [zero; N];
    for index in 0..N {
        values[index] = zero.load(blocks[index]) - origin[index];
    }
    values
}

/// Sets each member's state in `into` to `offset + matrix * (columns - origin)`.
pub fn transform<const N: usize>(
    into: &mut Members,
    offset: SVector<f64, 4>,
    matrix: SMatrix<f64, 4, N>,
    columns: &impl Columns<N>,
    origin: SVector<f64, N>,
) {
    Singles::dispatch(&mut Affine {
        into,
        offset: offset.into(),
        matrix: matrix.into(),
        columns,
        origin: origin.into(),
    });
}

struct Affine<'a, C, const N: usize> {
    into: &'a mut Members,
    offset: [f64; 4],
    matrix: [[f64; 4]; N],
    columns: &'a C,
    origin: [f64; N],
}

impl<C: Columns<N>, const N: usize> Kernel<Singles> for Affine<'_, C, N> {
    #[inline(always)]
    fn run<R: Real<Block = Singles>>(&mut self, zero: R) {
        let offset = self.offset;
        let matrix = self.matrix;
        let origin = self.origin;
        for (index, member) in self.into.iter_mut().enumerate() {
            let values = centered(zero, self.columns.block(index), &origin);
            let mut state = [zero; 4];
            for (&value, weights) in values.iter().zip(&matrix) {
                for row in 0..4 {
                    state[row] = state[row] + value * weights[row];
                }
            }
            Vec2::new(state[0] + offset[0], state[1] + offset[1]).store(&mut member.position);
            Vec2::new(state[2] + offset[2], state[3] + offset[3]).store(&mut member.velocity);
        }
    }
}

/// The mean over members of `e e^T`, where `e` is the velocity in `actual` less that in
/// `predicted`.
pub fn velocity_error(actual: &Members, predicted: &Members) -> [f64; 4] {
    let mut squares = Squares {
        actual,
        predicted,
        sums: [Singles::default(); 3],
    };
    Singles::dispatch(&mut squares);
    let [xx, xy, yy] = squares
        .sums
        .map(|sum| sum.sum() / (actual.len() * Singles::LANES) as f64);
    [xx, xy, xy, yy]
}

struct Squares<'a> {
    actual: &'a Members,
    predicted: &'a Members,
    sums: [Singles; 3],
}

impl Kernel<Singles> for Squares<'_> {
    #[inline(always)]
    fn run<R: Real<Block = Singles>>(&mut self, zero: R) {
        let mut xx = zero;
        let mut xy = zero;
        let mut yy = zero;
        for (actual, predicted) in self.actual.iter().zip(self.predicted) {
            let error = Vec2::load(zero, &actual.velocity) - Vec2::load(zero, &predicted.velocity);
            (xx, xy, yy) = (
                xx + error.x * error.x,
                xy + error.x * error.y,
                yy + error.y * error.y,
            );
        }
        xx.store(&mut self.sums[0]);
        xy.store(&mut self.sums[1]);
        yy.store(&mut self.sums[2]);
    }
}
