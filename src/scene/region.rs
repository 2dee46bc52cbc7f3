//! Parts of the plane, which may be concave and have holes.

use geo::{
    Area, Centroid, Contains, Distance, Euclidean, LineString, MultiPolygon, Point, Polygon,
    Validation,
};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::overlay::FloatOverlay;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use wkt::TryFromWkt;

use super::{Vec2, polygon};
use crate::problem::Problem;

/// The most corners in well-known text, whose validation takes quadratic time.
pub const MAX_CORNERS: usize = 20_000;
const MAX_NESTING: usize = 3;

/// The largest absolute coordinate in metres, the same limit as for a scenario's positions.
pub const MAX_COORDINATE: f64 = 1e8;

/// The thickness given to a wall that is drawn with none, in metres.
const THIN_WALL: f64 = 1e-7;

/// A closed line, without its first corner repeated.
pub type Ring = Vec<[f64; 2]>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Shape {
    /// The corners of a polygon, in order around it.
    Points(#[schemars(length(min = 3))] Vec<[f64; 2]>),
    /// A POLYGON or a MULTIPOLYGON in well-known text.
    Wkt(String),
}

/// A region with an area. A point is in it if it is within an odd number of its rings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    rings: Vec<Ring>,
    area: f64,
}

/// One connected part of a region.
pub struct Piece {
    /// The outline, and then the holes.
    rings: Vec<Ring>,
}

impl Shape {
    pub fn region(&self) -> Result<Region, Problem> {
        match self {
            Self::Points(corners) => of_corners(corners),
            Self::Wkt(text) => of_wkt(text),
        }
    }

    /// The region as a floor, whose points may cross. An outline that runs back along itself draws
    /// a wall of no thickness, which a region would lose; here it still parts the two sides.
    pub fn floor(&self) -> Result<Region, Problem> {
        let region = match self {
            Self::Points(corners) => Region {
                rings: vec![corners.clone()],
                area: enclosed_area(corners)?,
            },
            Self::Wkt(text) => of_wkt(text)?,
        };
        if !region.has_thin_walls() {
            return Ok(region);
        }
        let strip = |ends| wall_strip(ends, THIN_WALL);
        let walls: Vec<Ring> = edges(&region.rings).map(strip).collect();
        Ok(Region {
            area: region.area,
            ..region.without(&walls)
        })
    }
}

/// An error about a shape. `cause` is worded to follow the shape's name.
fn refuse<T>(cause: impl Into<String>, help: &str) -> Result<T, Problem> {
    Err(Problem::bad_input(cause, help))
}

/// Whether `area` is only rounding error, as when all corners lie on one slanted line.
fn is_sliver(area: f64, rings: &[Ring]) -> bool {
    let [low, high] = bounds(rings);
    area <= 1e-9 * (high - low).length_squared()
}

fn bounds(rings: &[Ring]) -> [Vec2; 2] {
    Vec2::bounds(rings.iter().flatten().copied().map(Vec2::from)).unwrap_or_default()
}

fn length(rings: &[Ring]) -> f64 {
    edges(rings).map(|[from, to]| (to - from).length()).sum()
}

/// Refuses an outline with nothing inside it, and otherwise gives the area inside.
pub fn enclosed_area(corners: &[[f64; 2]]) -> Result<f64, Problem> {
    let area: f64 = filled(&[corners.to_vec()]).iter().map(Piece::area).sum();
    if is_sliver(area, &[corners.to_vec()]) {
        return refuse(
            "has no area",
            "give three or more corners that are not on one line",
        );
    }
    Ok(area)
}

fn of_corners(corners: &[[f64; 2]]) -> Result<Region, Problem> {
    let enclosed = enclosed_area(corners)?;
    let area = polygon::area(&polygon::counter_clockwise(corners));
    // Where edges cross, a part counts twice or against the rest in the signed area.
    if (area - enclosed).abs() > 1e-6 * enclosed {
        return refuse(
            "has edges that cross",
            "list its corners in order around it; for holes, use well-known text",
        );
    }
    Ok(Region {
        rings: vec![corners.to_vec()],
        area,
    })
}

fn of_wkt(text: &str) -> Result<Region, Problem> {
    const EXAMPLE: &str = "write \"POLYGON ((0 0, 4 0, 4 3, 0 3, 0 0))\", with any holes after the outline, or a list of points";
    // The parser recurses.
    let depths = text.bytes().scan(0usize, |depth, byte| {
        *depth = (*depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'));
        Some(*depth)
    });
    if depths.max().unwrap_or(0) > MAX_NESTING {
        return refuse("is nested more deeply than a MULTIPOLYGON", EXAMPLE);
    }
    if text.matches(',').count() > MAX_CORNERS {
        return refuse(
            format!("has more than {MAX_CORNERS} corners"),
            "simplify it",
        );
    }
    let polygons = match geo::Geometry::<f64>::try_from_wkt_str(text) {
        Ok(geo::Geometry::Polygon(polygon)) => MultiPolygon(vec![polygon]),
        Ok(geo::Geometry::MultiPolygon(polygons)) => polygons,
        Ok(_) => return refuse("is neither a POLYGON nor a MULTIPOLYGON", EXAMPLE),
        Err(error) => return refuse(format!("is not well-known text: {error}"), EXAMPLE),
    };
    // The parser stops at the end of the first geometry, and says nothing of what follows.
    let mut depth = 0;
    let is_end = |character: char| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ')' && depth == 0
    };
    if text
        .split_once(is_end)
        .is_some_and(|(_, rest)| !rest.trim().is_empty())
    {
        return refuse("has more text after its last bracket", EXAMPLE);
    }

    let lines = polygons
        .iter()
        .flat_map(|polygon| [polygon.exterior()].into_iter().chain(polygon.interiors()));
    let rings: Vec<Ring> = lines
        .map(|line| {
            line.coords()
                .skip(1)
                .map(|corner| [corner.x, corner.y])
                .collect()
        })
        .collect();
    if !rings
        .iter()
        .flatten()
        .flatten()
        .all(|coordinate| coordinate.abs() <= MAX_COORDINATE)
    {
        return refuse(
            format!("has a coordinate beyond {MAX_COORDINATE:e}"),
            "give it in metres",
        );
    }
    if let Err(error) = polygons.check_validation() {
        return refuse(
            format!("is not a valid polygon: {error}"),
            "no edges may cross, and holes must lie inside the outline",
        );
    }
    let area = polygons.unsigned_area();
    if is_sliver(area, &rings) {
        return refuse("has no area", EXAMPLE);
    }
    Ok(Region { rings, area })
}

fn edges(rings: &[Ring]) -> impl Iterator<Item = [Vec2; 2]> {
    let pairs = rings
        .iter()
        .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    pairs.map(|(&from, &to)| [from.into(), to.into()])
}

fn overlay(subject: &[Ring], clip: &[Ring], rule: OverlayRule, fill: FillRule) -> Vec<Piece> {
    let shapes =
        FloatOverlay::<[f64; 2], i64>::from_subj_and_clip(subject, clip).overlay(rule, fill);
    shapes.into_iter().map(|rings| Piece { rings }).collect()
}

fn filled(rings: &[Ring]) -> Vec<Piece> {
    overlay(rings, &[], OverlayRule::Subject, FillRule::EvenOdd)
}

impl Region {
    /// The rings that have the region on their left and something else on their right.
    pub fn boundary(&self) -> Vec<Ring> {
        filled(&self.rings)
            .into_iter()
            .flat_map(|piece| piece.rings)
            .collect()
    }

    fn of(pieces: Vec<Piece>) -> Self {
        Self {
            area: pieces.iter().map(Piece::area).sum(),
            rings: pieces.into_iter().flat_map(|piece| piece.rings).collect(),
        }
    }

    /// The region minus `solids`, which run counter-clockwise and may overlap. The result's rings
    /// are already those of its [`boundary`](Self::boundary).
    pub fn without(&self, solids: &[Ring]) -> Self {
        Self::of(overlay(
            &self.boundary(),
            solids,
            OverlayRule::Difference,
            FillRule::NonZero,
        ))
    }

    pub fn joined_with(&self, other: &Self) -> Self {
        Self::of(overlay(
            &self.rings,
            &other.rings,
            OverlayRule::Union,
            FillRule::EvenOdd,
        ))
    }

    pub fn common_with(&self, other: &Self) -> Self {
        Self::of(overlay(
            &self.rings,
            &other.rings,
            OverlayRule::Intersect,
            FillRule::EvenOdd,
        ))
    }

    pub fn rings(&self) -> &[Ring] {
        &self.rings
    }

    pub(super) fn corners_mut(&mut self) -> impl Iterator<Item = &mut [f64; 2]> {
        self.rings.iter_mut().flatten()
    }

    pub fn edges(&self) -> impl Iterator<Item = [Vec2; 2]> {
        edges(&self.rings)
    }

    /// The centre of its area.
    pub fn centroid(&self) -> Option<Vec2> {
        let polygons = MultiPolygon(filled(&self.rings).iter().map(Piece::polygon).collect());
        polygons
            .centroid()
            .map(|point| Vec2::new(point.x(), point.y()))
    }

    pub fn nearest_on_edge(&self, point: Vec2) -> Vec2 {
        let distance = |other: &Vec2| (*other - point).length_squared();
        let candidates = self.edges().map(|[from, to]| point.onto_segment(from, to));
        candidates
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(point)
    }

    /// Whether a step ends in the region or passes through it.
    pub fn meets(&self, step: [Vec2; 2]) -> bool {
        self.contains(step[1]) || self.edges().any(|edge| polygon::segments_meet(step, edge))
    }

    /// Whether an outline runs back along itself.
    pub fn has_thin_walls(&self) -> bool {
        length(&self.rings) - length(&self.boundary()) >= THIN_WALL
    }

    /// In square metres.
    pub fn area(&self) -> f64 {
        self.area
    }

    /// The lower left and the upper right corner.
    pub fn bounds(&self) -> [Vec2; 2] {
        bounds(&self.rings)
    }

    /// Points on the boundary are outside.
    pub fn contains(&self, point: Vec2) -> bool {
        let mut sides = self.rings.iter().map(|ring| point.is_within(ring));
        sides
            .try_fold(false, |inside, within| Some(inside ^ within?))
            .unwrap_or(false)
    }

    /// The connected part of the region within `outline` that has `point` in it, or else is nearest
    /// to it.
    pub fn piece_around(&self, point: Vec2, outline: Ring) -> Option<Piece> {
        let mut pieces = overlay(
            &self.rings,
            &[outline],
            OverlayRule::Intersect,
            FillRule::EvenOdd,
        );
        if pieces.len() <= 1 {
            return pieces.pop();
        }
        let point = Point::new(point.x, point.y);
        let distance = |piece: &Piece| {
            let polygon = piece.polygon();
            if polygon.contains(&point) {
                0.0
            } else {
                Euclidean.distance(&point, &polygon)
            }
        };
        pieces
            .into_iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// The area that the region has in common with `piece`.
    pub fn overlap(&self, piece: &Piece) -> f64 {
        overlay(
            &self.rings,
            &piece.rings,
            OverlayRule::Intersect,
            FillRule::EvenOdd,
        )
        .iter()
        .map(Piece::area)
        .sum()
    }
}

impl Piece {
    fn polygon(&self) -> Polygon {
        let mut rings = self.rings.iter().cloned().map(LineString::from);
        Polygon::new(
            rings.next().unwrap_or_else(LineString::empty),
            rings.collect(),
        )
    }

    pub fn area(&self) -> f64 {
        self.polygon().unsigned_area()
    }
}

/// The outline of a wall that is drawn as a line.
pub fn wall_strip([from, to]: [Vec2; 2], thickness: f64) -> Ring {
    let along = (to - from).unit() * (thickness / 2.0);
    let across = along.left();
    let corners = [
        from - along - across,
        to + along - across,
        to + along + across,
        from - along + across,
    ];
    corners.map(|corner| [corner.x, corner.y]).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wkt(text: &str) -> Result<Region, Problem> {
        Shape::Wkt(text.into()).region()
    }

    #[test]
    fn a_hole_and_every_boundary_are_outside() {
        let region = wkt("POLYGON ((0 0, 4 0, 4 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))").unwrap();
        let inside = [[0.5, 0.5], [1.5, 1.5], [1.0, 1.5], [4.0, 1.0], [3.0, 1.0]]
            .map(|at| region.contains(at.into()));
        assert_eq!(
            (region.area(), inside),
            (11.0, [true, false, false, false, true])
        );
        assert_eq!(
            wkt("multipolygon (((0 0, 1 0, 0 1, 0 0)), ((5 5, 7 5, 5 7, 5 5)))")
                .unwrap()
                .area(),
            2.5
        );
    }

    #[test]
    fn a_shape_that_encloses_nothing_or_crosses_itself_is_refused() {
        let points: [(&[[f64; 2]], &str); 3] = [
            (&[[0.0, 0.0]; 3], "no area"),
            (&[[0.0, 0.0], [0.1, 0.3], [0.7, 2.1]], "no area"),
            (
                &[[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 3.0]],
                "edges that cross",
            ),
        ];
        for (corners, cause) in points {
            assert!(
                Shape::Points(corners.into())
                    .region()
                    .err()
                    .unwrap()
                    .cause
                    .contains(cause),
                "{corners:?}"
            );
        }
        let deep = "GEOMETRYCOLLECTION (".repeat(100_000);
        let texts = [
            ("POLYGON EMPTY", "no area"),
            ("POLYGON ((0 0, 0.1 0.3, 0.7 2.1, 0 0))", "no area"),
            ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", "not a valid polygon"),
            (
                "POLYGON ((0 0, 1 0, 0 1, 0 0), (5 5, 6 5, 5 6, 5 5))",
                "not a valid polygon",
            ),
            (
                "POLYGON ((0 0, 9 0, 0 9, 0 0)), (1 1, 2 1, 1 2, 1 1)",
                "more text",
            ),
            ("POLYGON ((0 0, 1e300 0, 0 1, 0 0))", "beyond"),
            ("LINESTRING (0 0, 1 1)", "neither"),
            ("floor.wkt", "not well-known text"),
            (&deep, "nested"),
        ];
        for (text, cause) in texts {
            assert!(wkt(text).err().unwrap().cause.contains(cause), "{text:.60}");
        }
    }
}
