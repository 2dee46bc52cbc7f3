//! Pixels to metres on the ground plane, by a homography.

use std::path::Path;

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use super::files;
use super::raw::Raw;
use super::text::numbers::lenient;
use super::text::{self, lines};
use crate::problem::Problem;
use crate::scene::Vec2;

/// Singular values this much smaller than the largest mean that the points fix no homography.
const DEGENERATE: f64 = 2e-3;

/// Maps `(x, y, 1)` in pixels to a multiple of `(x, y, 1)` in metres.
pub struct Homography(Matrix3<f64>);

impl Homography {
    pub fn scale(metres_per_pixel: f64) -> Self {
        Self(Matrix3::new_scaling(metres_per_pixel))
    }

    /// Reads three rows of three numbers.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let text = text::decode(files::read(path)?, None, &mut Vec::new())
            .map_err(|error| error.in_file(path))?;
        let rows: Vec<&str> = text
            .lines()
            .filter(|line| lines::comment(line).is_none())
            .collect();
        let numbers = |commas_divide: bool| -> Option<Vec<f64>> {
            let divides = |c: char| {
                c.is_whitespace() || matches!(c, ';' | '[' | ']') || (c == ',' && commas_divide)
            };
            let cells = rows
                .iter()
                .flat_map(|row| row.split(divides))
                .filter(|cell| !cell.is_empty());
            cells
                .map(lenient)
                .collect::<Option<Vec<f64>>>()
                .filter(|numbers| numbers.len() == 9)
        };
        let refuse = |cause| {
            Problem::bad_input(
                cause,
                "give the 3x3 matrix that takes (x, y, 1) in pixels to metres",
            )
            .in_file(path)
        };
        let matrix = Matrix3::from_row_slice(
            &numbers(true)
                .or_else(|| numbers(false))
                .ok_or_else(|| refuse("is not nine numbers"))?,
        );
        let volume: f64 = matrix.column_iter().map(|column| column.norm()).product();
        if matrix.determinant().abs() <= 1e-14 * volume {
            return Err(refuse("the matrix is singular"));
        }
        Ok(Self(matrix))
    }

    /// The same matrix, taken as one that maps (row, column, 1).
    pub fn for_rows_first(mut self) -> Self {
        self.0.swap_columns(0, 1);
        self
    }

    /// Whether the perspective changes from column to column, which suggests swapped axes: in an
    /// upright picture the ground recedes upwards, so the scale changes from row to row.
    pub fn recedes_sideways(&self) -> bool {
        let [across, down, constant] = [self.0.m31, self.0.m32, self.0.m33].map(f64::abs);
        across > 2.0 * down && across * 1000.0 > 0.05 * constant
    }

    /// The normalised direct linear transform (Hartley 1997), and the root mean square of the
    /// distances in metres by which it misses the given points.
    pub fn fit(pixels: &[[f64; 2]], metres: &[[f64; 2]]) -> Result<(Self, f64), Problem> {
        let collinear = || {
            let help = "give at least four points that are spread over the ground, no three of them on a line";
            Problem::bad_input(
                "the calibration points are collinear or coincide, so they fix no homography",
                help,
            )
        };
        let from = normaliser(pixels).ok_or_else(collinear)?;
        let to = normaliser(metres).ok_or_else(collinear)?;
        let mut normal = SMatrix::<f64, 9, 9>::zeros();
        for (&[u, v], &[x, y]) in pixels.iter().zip(metres) {
            let p = from * Vector3::new(u, v, 1.0);
            let q = to * Vector3::new(x, y, 1.0);
            for weights in [[1.0, 0.0, -q.x], [0.0, 1.0, -q.y]] {
                let row = SVector::<f64, 9>::from_fn(|index, _| weights[index / 3] * p[index % 3]);
                normal += row * row.transpose();
            }
        }
        let decomposed = normal
            .try_svd(true, false, f64::EPSILON, 1000)
            .ok_or_else(collinear)?;
        let squares = decomposed.singular_values;
        let vectors = decomposed.u.ok_or_else(collinear)?;
        let fitted = Matrix3::from_row_slice(vectors.column(8).as_slice());
        if squares[7] < DEGENERATE * DEGENERATE * squares[0]
            || fitted.determinant().abs() < DEGENERATE / 10.0
        {
            return Err(collinear());
        }

        let homography = Self(to.try_inverse().ok_or_else(collinear)? * fitted * from);
        let mapped: Vec<(Vec2, bool)> = pixels
            .iter()
            .map(|&pixel| homography.map(pixel.into()))
            .collect();
        if mapped.iter().any(|&(_, side)| side != mapped[0].1) {
            return Err(Problem::bad_input(
                "the calibration folds the ground over",
                "list `pixels` and `metres` in the same order",
            ));
        }
        let squares: f64 = mapped
            .iter()
            .zip(metres)
            .map(|(&(ours, _), &given)| (ours - given.into()).length_squared())
            .sum();
        Ok((homography, (squares / pixels.len() as f64).sqrt()))
    }

    /// The point, and on which side of the horizon it lies.
    fn map(&self, pixel: Vec2) -> (Vec2, bool) {
        let point = self.0 * Vector3::new(pixel.x, pixel.y, 1.0);
        (Vec2::new(point.x, point.y) / point.z, point.z > 0.0)
    }

    pub fn apply(&self, raws: &mut [Raw]) -> Result<(), Problem> {
        let mut ground = None;
        for position in raws
            .iter_mut()
            .flat_map(|raw| &mut raw.tracks)
            .flat_map(|track| &mut track.positions)
        {
            let (mapped, side) = self.map(*position);
            if *ground.get_or_insert(side) != side || !mapped.is_finite() || mapped.length() > 1e8 {
                let cause = format!(
                    "the calibration puts pixel ({}, {}) on or beyond the horizon",
                    position.x, position.y
                );
                return Err(Problem::bad_input(
                    cause,
                    "check that it maps pixels to metres, and in the order (x, y)",
                ));
            }
            *position = mapped;
        }
        Ok(())
    }
}

/// Moves the points' centre to the origin, and their mean distance from it to one.
fn normaliser(points: &[[f64; 2]]) -> Option<Matrix3<f64>> {
    let count = points.len() as f64;
    let center = points
        .iter()
        .fold(Vec2::ZERO, |sum, &point| sum + point.into())
        / count;
    let scale = count
        / points
            .iter()
            .map(|&point| (center - point.into()).length())
            .sum::<f64>();
    scale.is_finite().then(|| {
        Matrix3::new(
            scale,
            0.0,
            -scale * center.x,
            0.0,
            scale,
            -scale * center.y,
            0.0,
            0.0,
            1.0,
        )
    })
}
