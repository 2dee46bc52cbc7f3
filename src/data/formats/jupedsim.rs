//! JuPedSim's SQLite trajectories. The outline and the holes of its walkable area become walls.

use std::path::Path;

use rusqlite::{Connection, OpenFlags};

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::samples::{Row, Samples};
use crate::data::text::numbers::lenient;
use crate::data::{Unit, files, floors};
use crate::problem::Problem;
use crate::scene::{Geometry, Site, Vec2};

pub const FORMAT: Format = Format {
    name: "jupedsim",
    description: "JuPedSim's SQLite output, with its walls.",
    version: 1,
    settings: &[],
    signature: Signature::Magic(files::SQLITE_MAGIC),
    read: |file| read(file.path, file.samples),
    customary_rate: |_| None,
};

#[doc(hidden)]
impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        Self::new(
            format!("is not a JuPedSim trajectory file: {error}"),
            "use a file from its SqliteTrajectoryWriter",
        )
    }
}

fn open(path: &Path) -> Result<Connection, Problem> {
    files::open(path)?;
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    // A view in their place could run without end.
    let tables = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name IN ('trajectory_data', 'metadata', 'geometry')";
    if database.query_row(tables, [], |row| row.get::<_, i64>(0))? != 3 {
        let cause = "lacks one of JuPedSim's tables: trajectory_data, metadata and geometry";
        return Err(Problem::bad_input(
            cause,
            "export the trajectories as CSV or Parquet",
        ));
    }

    Ok(database)
}

fn texts(database: &Connection, query: &str) -> rusqlite::Result<Vec<String>> {
    database
        .prepare(query)?
        .query_map([], |row| row.get(0))?
        .collect()
}

/// The floor as well-known text: one for each that it had during the run.
pub fn floor_plans(path: &Path) -> Result<Vec<String>, Problem> {
    Ok(texts(&open(path)?, "SELECT DISTINCT wkt FROM geometry")?)
}

fn read(path: &Path, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let database = open(path)?;
    let mut statement = database.prepare("SELECT id, frame, pos_x, pos_y FROM trajectory_data")?;
    let mut rows = statement.query([])?;
    let mut line = 0;
    while let Some(row) = rows.next()? {
        line += 1;
        let agent = row.get::<_, i64>(0)?.to_string();
        let position = Vec2::new(row.get(2)?, row.get(3)?);
        samples.add(Row {
            part: None,
            agent: &agent,
            label: "",
            tick: row.get(1)?,
            position,
            line,
        })?;
    }

    let fps = texts(
        &database,
        "SELECT CAST(value AS TEXT) FROM metadata WHERE key = 'fps'",
    )?
    .first()
    .and_then(|fps| lenient(fps));
    let geometry = match &floor_plans(path)?[..] {
        [] => Geometry::default(),
        [area] => Geometry {
            walls: rings(area)?,
            ..Geometry::default()
        },
        several => {
            samples.warn(floors::CHANGES);
            let floor = floors::of_plans(several)?;
            Geometry {
                walls: Site {
                    floor,
                    ..Site::default()
                }
                .walls(),
                ..Geometry::default()
            }
        }
    };
    Ok(FileMetadata {
        geometry,
        ..FileMetadata::frames(fps.filter(|&fps| fps > 0.0), Some(Unit::M))
    })
}

/// The innermost lists of points in well-known text, such as `POLYGON ((0 0, 1 0, 0 1, 0 0))`.
fn rings(wkt: &str) -> Result<Vec<Vec<[f64; 2]>>, Problem> {
    let point = |text: &str| {
        let mut numbers = text.split_whitespace().map(lenient);
        Some([numbers.next()??, numbers.next()??])
    };
    let lists = wkt
        .split('(')
        .skip(1)
        .filter_map(|rest| Some(rest.split_once(')')?.0));
    let rings = lists
        .map(|list| list.split(',').map(point).collect())
        .collect::<Option<_>>();
    rings.ok_or_else(|| {
        Problem::bad_input(
            "its geometry is not well-known text",
            "write the file again with JuPedSim",
        )
    })
}
