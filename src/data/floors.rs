//! Floors from the files of other programs: Vadere's scenarios, crowd:it's floors, and the geometry
//! that HDF5 and JuPedSim files carry.

use std::path::Path;

use serde::Deserialize;

use super::files;
use super::formats::{hdf5, jupedsim};
use super::text::{self, xml};
use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::region::{MAX_COORDINATE, MAX_CORNERS, Region, Ring, Shape, wall_strip};

pub const EXTENSIONS: [&str; 8] = [
    "scenario", "json", "floor", "xml", "h5", "hdf5", "sqlite", "gz",
];

pub const CHANGES: &str =
    "the geometry changes during the run; only the walls that stand throughout were kept";

/// The thickness of a wall that is drawn as a line, in metres.
const LINE_WALL: f64 = 0.02;

const CIRCLE_CORNERS: u32 = 32;

/// Rewords an error about a polygon as one about the file that contains it.
fn of_polygon(problem: Problem) -> Problem {
    Problem {
        cause: format!("has a polygon that {}", problem.cause),
        ..problem
    }
}

/// Whether `text` begins like a file that [`read`] takes.
pub fn is_floor(text: &str) -> bool {
    text.contains("\"topography\"") || (text.contains("<layer") && text.contains("<wall"))
}

pub fn read(path: &Path) -> Result<Region, Problem> {
    let floor = if files::begins_with(path, hdf5::MAGIC) {
        of_plans(&hdf5::floor_plans(path)?)?
    } else if files::begins_with(path, files::SQLITE_MAGIC) {
        of_plans(&jupedsim::floor_plans(path)?)?
    } else {
        let text = text::decode(files::read(path)?, None, &mut Vec::new())?;
        if text.trim_start().starts_with('<') {
            crowdit(&text)?
        } else {
            Some(vadere(&text)?)
        }
    };
    floor.filter(|floor| floor.area() > 0.0).ok_or_else(|| {
        Problem::bad_input("has no floor", "name a .wkt file, a Vadere scenario, a crowd:it floor, or an HDF5 or SQLite file with its geometry")
    })
}

/// The union of the floors in `plans`, which are well-known text.
pub fn of_plans(plans: &[String]) -> Result<Option<Region>, Problem> {
    let mut whole: Option<Region> = None;
    for plan in plans {
        // JuPedSim wraps its polygon in a collection.
        let inner = plan
            .trim()
            .strip_prefix("GEOMETRYCOLLECTION")
            .and_then(|rest| rest.trim().strip_prefix('(')?.strip_suffix(')'));
        let floor = Shape::Wkt(inner.unwrap_or(plan).into())
            .floor()
            .map_err(of_polygon)?;
        whole = Some(whole.map_or(floor.clone(), |whole| whole.joined_with(&floor)));
    }
    Ok(whole)
}

#[derive(Deserialize)]
struct VadereFile {
    scenario: Scenario,
}

#[derive(Deserialize)]
struct Scenario {
    topography: Topography,
}

#[derive(Deserialize)]
struct Topography {
    attributes: Attributes,
    #[serde(default)]
    obstacles: Vec<Obstacle>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Attributes {
    bounds: Rectangle,
    #[serde(default)]
    bounding_box_width: f64,
    bounded: Option<bool>,
}

#[derive(Deserialize)]
struct Obstacle {
    shape: VadereShape,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "UPPERCASE")]
enum VadereShape {
    Rectangle(Rectangle),
    Polygon { points: Vec<Point> },
    Circle { center: Point, radius: f64 },
}

#[derive(Deserialize)]
struct Rectangle {
    x: f64,
    y: f64,
    width: f64,
    height: f64,
}

#[derive(Deserialize)]
struct Point {
    x: f64,
    y: f64,
}

impl Rectangle {
    fn corners(&self, inset: f64) -> Ring {
        let (left, right) = (self.x + inset, self.x + self.width - inset);
        let (bottom, top) = (self.y + inset, self.y + self.height - inset);
        vec![[left, bottom], [right, bottom], [right, top], [left, top]]
    }
}

/// The bounds, less the wall around them and the obstacles.
fn vadere(text: &str) -> Result<Region, Problem> {
    let file: VadereFile = serde_json::from_str(text).map_err(|error| {
        Problem::bad_input(
            format!("is not a Vadere scenario: {error}"),
            "use the .scenario file that Vadere saves",
        )
        .at(error.line())
    })?;
    let Topography {
        attributes,
        obstacles,
    } = file.scenario.topography;
    let inset = if attributes.bounded == Some(false) {
        0.0
    } else {
        attributes.bounding_box_width
    };
    let ring = |obstacle: Obstacle| match obstacle.shape {
        VadereShape::Rectangle(rectangle) => rectangle.corners(0.0),
        VadereShape::Polygon { points } => points.iter().map(|point| [point.x, point.y]).collect(),
        VadereShape::Circle { center, radius } => {
            let turns =
                (0..CIRCLE_CORNERS).map(|corner| f64::from(corner) / f64::from(CIRCLE_CORNERS));
            let directions = turns.map(|turn| libm::sincos(turn * std::f64::consts::TAU));
            directions
                .map(|(sine, cosine)| [center.x + radius * cosine, center.y + radius * sine])
                .collect()
        }
    };
    without(
        attributes.bounds.corners(inset),
        obstacles.into_iter().map(ring).collect(),
    )
}

/// What lies within the closed wall that is around all others, or else within the bounds of all,
/// less the walls.
fn crowdit(text: &str) -> Result<Option<Region>, Problem> {
    let mut walls: Vec<(Ring, bool)> = Vec::new();
    let mut wall_depth = None;
    xml::each_element(text, |element| {
        wall_depth = wall_depth.filter(|&depth| depth < element.depth);
        match (
            element.name,
            walls.last_mut().filter(|_| wall_depth.is_some()),
        ) {
            ("wall", _) => {
                walls.push((Ring::new(), element.get("closed") != Some("false")));
                wall_depth = Some(element.depth);
            }
            ("point", Some((points, _))) => {
                let point = element.number("x")?.zip(element.number("y")?);
                points.push(
                    point
                        .ok_or_else(|| {
                            Problem::bad_input("this point lacks x or y", "export the floor again")
                        })?
                        .into(),
                );
            }
            _ => {}
        }
        Ok(())
    })?;
    let points = || {
        walls
            .iter()
            .flat_map(|(points, _)| points)
            .map(|&point| Vec2::from(point))
    };
    let Some([low, high]) = Vec2::bounds(points()) else {
        return Ok(None);
    };
    check_size(points().count())?;
    let is_closed = |(points, is_closed): &(Ring, bool)| {
        points.len() > 2 && (*is_closed || points.first() == points.last())
    };
    let is_around_all = |wall: &(Ring, bool)| {
        let spans_all = Vec2::bounds(wall.0.iter().map(|&point| point.into())) == Some([low, high]);
        is_closed(wall)
            && spans_all
            && points().all(|point| point.is_within(&wall.0) != Some(false))
    };
    let outline = match walls.iter().position(is_around_all) {
        Some(around) => walls.remove(around).0,
        None => vec![
            [low.x, low.y],
            [high.x, low.y],
            [high.x, high.y],
            [low.x, high.y],
        ],
    };
    let solids = walls.into_iter().flat_map(|wall| match is_closed(&wall) {
        true => vec![wall.0],
        false => wall
            .0
            .array_windows()
            .map(|&[from, to]| wall_strip([from.into(), to.into()], LINE_WALL))
            .collect(),
    });
    without(outline, solids.collect()).map(Some)
}

fn check_size(corners: usize) -> Result<(), Problem> {
    match corners {
        ..=MAX_CORNERS => Ok(()),
        _ => Err(Problem::bad_input(
            format!("has {corners} corners, and the limit is {MAX_CORNERS}"),
            "simplify the floor",
        )),
    }
}

/// `solids` may be wound either way, overlap, and reach beyond `outline`.
fn without(outline: Ring, mut solids: Vec<Ring>) -> Result<Region, Problem> {
    check_size(solids.iter().map(Vec::len).sum())?;
    let corners = solids.iter().flatten().chain(&outline);
    if !corners
        .flatten()
        .all(|coordinate| coordinate.abs() <= MAX_COORDINATE)
    {
        return Err(Problem::bad_input(
            format!("has a corner beyond {MAX_COORDINATE:e} m"),
            "check its unit",
        ));
    }
    for ring in &mut solids {
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        if edges
            .map(|(&from, &to)| Vec2::from(from).cross(to.into()))
            .sum::<f64>()
            < 0.0
        {
            ring.reverse();
        }
    }
    Ok(Shape::Points(outline)
        .region()
        .map_err(of_polygon)?
        .without(&solids))
}
