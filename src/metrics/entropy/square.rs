//! Products and factors of 4x4 matrices, written out so that they compile to vector instructions.
//! The unscented smoother spends much of its time here. Sums keep one order, whatever the instruction set.

use nalgebra::Matrix4;

pub type Column = [f64; 4];

#[inline(always)]
fn scaled([a, b, c, d]: Column, factor: f64) -> Column {
    [a * factor, b * factor, c * factor, d * factor]
}

#[inline(always)]
pub fn add_scaled(sum: Column, column: Column, factor: f64) -> Column {
    [
        sum[0] + column[0] * factor,
        sum[1] + column[1] * factor,
        sum[2] + column[2] * factor,
        sum[3] + column[3] * factor,
    ]
}

#[inline(always)]
pub fn apply(matrix: &Matrix4<f64>, vector: Column) -> Column {
    let [first, second, third, fourth] = matrix.data.0;
    let sum = add_scaled(scaled(first, vector[0]), second, vector[1]);
    add_scaled(add_scaled(sum, third, vector[2]), fourth, vector[3])
}

#[inline(always)]
pub fn product(left: &Matrix4<f64>, right: &Matrix4<f64>) -> Matrix4<f64> {
    let [first, second, third, fourth] = right.data.0;
    [
        apply(left, first),
        apply(left, second),
        apply(left, third),
        apply(left, fourth),
    ]
    .into()
}

/// `outer * inner * outer^T`
#[inline(always)]
pub fn congruent(outer: &Matrix4<f64>, inner: &Matrix4<f64>) -> Matrix4<f64> {
    product(&product(outer, inner), &outer.transpose())
}

/// A Cholesky factor.
pub struct Factor {
    pub lower: Matrix4<f64>,
    /// The reciprocals of its diagonal.
    reciprocals: Column,
}

impl Factor {
    /// For a covariance that rounding may have left barely singular.
    #[inline(always)]
    pub fn of(covariance: &Matrix4<f64>) -> Option<Self> {
        for ridge in [1e-12, 1e-7, 1e-5, 1e-3] {
            if let Some(factor) = Self::padded(covariance.data.0, ridge) {
                return Some(factor);
            }
        }
        None
    }

    #[inline(always)]
    fn padded(columns: [Column; 4], ridge: f64) -> Option<Self> {
        let mut lower = [[0.0; 4]; 4];
        let mut reciprocals = [0.0; 4];
        for j in 0..4 {
            let mut column = columns[j];
            column[j] += column[j].abs() * ridge + 1e-18;
            for earlier in &lower[..j] {
                column = add_scaled(column, *earlier, -earlier[j]);
            }
            if column[j].is_nan() || column[j] <= 0.0 {
                return None;
            }
            reciprocals[j] = 1.0 / column[j].sqrt();
            for i in j..4 {
                lower[j][i] = column[i] * reciprocals[j];
            }
        }
        Some(Self {
            lower: lower.into(),
            reciprocals,
        })
    }

    /// `matrix` times the inverse of the covariance.
    #[inline(always)]
    pub fn divide(&self, matrix: &Matrix4<f64>) -> Matrix4<f64> {
        let lower = self.lower.data.0;
        let mut columns = matrix.data.0;
        for j in 0..4 {
            for k in 0..j {
                columns[j] = add_scaled(columns[j], columns[k], -lower[k][j]);
            }
            columns[j] = scaled(columns[j], self.reciprocals[j]);
        }
        for j in (0..4).rev() {
            for k in j + 1..4 {
                columns[j] = add_scaled(columns[j], columns[k], -lower[j][k]);
            }
            columns[j] = scaled(columns[j], self.reciprocals[j]);
        }
        columns.into()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(32))]

        #[test]
        fn they_agree_with_nalgebra(entries in prop::array::uniform32(-1.0..1.0)) {
            let [a, b] = [0, 16].map(|first| Matrix4::from_column_slice(&entries[first..][..16]));
            let covariance = a * a.transpose() + Matrix4::identity() * 0.1;
            let factor = Factor::of(&covariance).unwrap();
            prop_assert!((congruent(&b, &a) - b * a * b.transpose()).norm() < 1e-12);
            prop_assert!((factor.lower - covariance.cholesky().unwrap().l()).norm() < 1e-9);
            prop_assert!((factor.divide(&b) * covariance - b).norm() < 1e-9);
            prop_assert!(Factor::of(&-covariance).is_none());
        }
    }
}
