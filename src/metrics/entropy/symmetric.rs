//! Functions of small symmetric matrices.

use nalgebra::{Matrix2, Matrix4, Vector3};

/// Applies `function` to the eigenvalues.
pub fn map(matrix: &Matrix2<f64>, function: impl Fn(f64) -> f64) -> Matrix2<f64> {
    let [low, high] = eigenvalues(matrix);
    let of_low = function(low);
    let of_high = function(high);
    if high - low <= 1e-14 * high.abs() {
        return Matrix2::identity() * of_high;
    }
    let onto_high =
        ((matrix + matrix.transpose()) * 0.5 - Matrix2::identity() * low) / (high - low);
    Matrix2::identity() * of_low + onto_high * (of_high - of_low)
}

/// The two eigenvalues, in ascending order.
pub fn eigenvalues(matrix: &Matrix2<f64>) -> [f64; 2] {
    let half_gap = (matrix.m11 - matrix.m22) / 2.0;
    let shear = (matrix.m12 + matrix.m21) / 2.0;
    let mean = matrix.trace() / 2.0;
    let spread = (half_gap * half_gap + shear * shear).sqrt();
    [mean - spread, mean + spread]
}

pub fn root(matrix: &Matrix2<f64>) -> Matrix2<f64> {
    map(matrix, |value| value.max(0.0).sqrt())
}

pub fn inverse_root(matrix: &Matrix2<f64>) -> Matrix2<f64> {
    map(matrix, |value| 1.0 / value.max(1e-30).sqrt())
}

/// Coordinates in which lengths and angles do not depend on how the scene is turned.
pub fn flatten(matrix: &Matrix2<f64>) -> Vector3<f64> {
    Vector3::new(
        matrix.m11,
        (matrix.m12 + matrix.m21) * std::f64::consts::FRAC_1_SQRT_2,
        matrix.m22,
    )
}

pub fn unflatten(vector: &Vector3<f64>) -> Matrix2<f64> {
    let shear = vector.y * std::f64::consts::FRAC_1_SQRT_2;
    Matrix2::new(vector.x, shear, shear, vector.z)
}

/// The Cholesky factorisation of a covariance that rounding may have left barely singular.
pub fn factor(covariance: &Matrix4<f64>) -> Option<nalgebra::Cholesky<f64, nalgebra::U4>> {
    [1e-12, 1e-7, 1e-5, 1e-3].into_iter().find_map(|ridge| {
        let padding = covariance
            .diagonal()
            .map(|variance| variance.abs() * ridge + 1e-18);
        (covariance + Matrix4::from_diagonal(&padding)).cholesky()
    })
}
