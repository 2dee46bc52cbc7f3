//! The HDF5 files of the Jülich archive, and JuPedSim's, which follow them: a table `trajectory`
//! with its `fps`, and the floor as the attribute `wkt_geometry`.

use std::path::Path;

use hdf5_reader::{ByteOrder, CompoundField, Dataset, Datatype, Hdf5File, OpenOptions};

use super::format::{Format, ReadContext, Signature};
use super::{FileMetadata, columnar};
use crate::data::columns::{Column, Columns};
use crate::data::guard::unless_damaged;
use crate::data::{Unit, files, floors, quoted};
use crate::problem::Problem;
use crate::scene::Site;

pub const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

pub const FORMAT: Format = Format {
    name: "hdf5",
    description: "The HDF5 of the Jülich archive or of JuPedSim, with its floor.",
    version: 1,
    settings: &["columns", "keep", "up", "storeys"],
    signature: Signature::Magic(MAGIC),
    read,
    customary_rate: |_| None,
};

const TABLE: &str = "trajectory";

/// Deflate packs no tighter than this, so a file that claims more is damaged.
const MAX_RATIO: usize = 1100;

#[doc(hidden)]
impl From<hdf5_reader::error::Error> for Problem {
    fn from(error: hdf5_reader::error::Error) -> Self {
        Self::new(
            format!("cannot be read as HDF5: {error}"),
            "copy it again, or export the trajectories as CSV or Parquet",
        )
    }
}

fn with_file<T>(
    path: &Path,
    read: impl FnOnce(&Hdf5File) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let bytes = files::read(path)?;
    let limit = bytes
        .len()
        .saturating_mul(MAX_RATIO)
        .min(files::MAX_BYTES as usize);
    let options = OpenOptions::default()
        .with_max_read_bytes(limit)
        .with_max_chunk_bytes(limit.max(1 << 24));
    let outcome = unless_damaged(|| read(&Hdf5File::from_vec_with_options(bytes, options)?));
    outcome.unwrap_or_else(|| {
        Err(Problem::bad_input(
            "is a damaged HDF5 file",
            "copy it again",
        ))
    })
}

/// The floor as well-known text: one for each that it had during the run.
pub fn floor_plans(path: &Path) -> Result<Vec<String>, Problem> {
    with_file(path, plans)
}

fn plans(file: &Hdf5File) -> Result<Vec<String>, Problem> {
    if let Ok(changing) = file.dataset("geometry/wkt") {
        return Ok(changing.read_strings()?);
    }
    let fixed = file.root_group()?.attribute("wkt_geometry").ok();
    Ok(Vec::from_iter(
        fixed.map(|text| text.read_string()).transpose()?,
    ))
}

fn read(source: &mut ReadContext) -> Result<FileMetadata, Problem> {
    let (table, rate, unit, plans) = with_file(source.path, |file| {
        let root = file.root_group()?;
        let Ok(table) = file.dataset(TABLE) else {
            let (groups, datasets) = root.member_names()?;
            let names = Vec::from_iter(
                groups
                    .iter()
                    .chain(&datasets)
                    .take(12)
                    .map(|name| quoted(name)),
            )
            .join(", ");
            let help =
                "export the positions as CSV or Parquet; DeepLabCut does so with save_as_csv";
            return Err(Problem::bad_input(
                format!("is an HDF5 file without a table `{TABLE}`; it has {names}"),
                help,
            ));
        };
        let rate = table
            .attribute("fps")
            .or_else(|_| root.attribute("fps"))
            .and_then(|fps| fps.read_as_f64());
        // The archive describes each column in words, such as "x-coordinate (meter [m])".
        let about_x = table
            .attribute("x")
            .and_then(|text| text.read_string())
            .unwrap_or_default();
        let unit = about_x.split(['[', ']']).nth(1).and_then(Unit::parse);
        Ok((columns(&table)?, rate.ok(), unit, plans(file)?))
    })?;

    let mut metadata = columnar::read(&table, source.reading, source.lone_agent, source.samples)?;
    metadata.rate = metadata
        .rate
        .or(rate.filter(|rate| (1e-3..=1e6).contains(rate)));
    metadata.unit = metadata.unit.or(unit).or(Some(Unit::M));
    match floors::of_plans(&plans) {
        Ok(None) => {}
        Ok(floor) => {
            let site = Site {
                floor,
                ..Site::default()
            };
            metadata.geometry.walls = site.walls();
            metadata.geometry.site = Some(Box::new(site));
        }
        Err(error) => source.samples.warn(format!(
            "the file's floor was left out, since it {}; give `walkable`",
            error.cause
        )),
    }
    if plans.len() > 1 {
        source.samples.warn(floors::CHANGES);
    }
    Ok(metadata)
}

fn columns(table: &Dataset) -> Result<Columns, Problem> {
    let Datatype::Compound {
        size: size @ 1..,
        fields,
    } = table.dtype()
    else {
        let help = "store it with the fields id, frame, x and y, or export it as CSV or Parquet";
        return Err(Problem::bad_input(
            format!("its `{TABLE}` has no named columns"),
            help,
        ));
    };
    let bytes = table.read_raw_bytes()?;
    let one = |field: &CompoundField| {
        (
            field.name.clone(),
            column(bytes.chunks_exact(*size as usize), field),
        )
    };
    Ok(Columns(fields.iter().map(one).collect()))
}

fn column<'a>(rows: impl Iterator<Item = &'a [u8]>, field: &CompoundField) -> Column {
    let bits = |row: &[u8], size: u8, order: ByteOrder| {
        let bytes = row
            .get(field.byte_offset as usize..)?
            .get(..size.into())?
            .iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        Some(if order == ByteOrder::BigEndian {
            bytes.fold(0, append)
        } else {
            bytes.rev().fold(0, append)
        })
    };
    match field.datatype {
        Datatype::FixedPoint {
            size: size @ 1..=8,
            signed,
            byte_order,
        } => {
            let unused = if signed { 64 - 8 * u32::from(size) } else { 0 };
            Column::Integer(
                rows.map(|row| {
                    Some((bits(row, size, byte_order)? << unused).cast_signed() >> unused)
                })
                .collect(),
            )
        }
        Datatype::FloatingPoint {
            size: 8,
            byte_order,
        } => Column::Float(
            rows.map(|row| bits(row, 8, byte_order).map_or(f64::NAN, f64::from_bits))
                .collect(),
        ),
        Datatype::FloatingPoint {
            size: 4,
            byte_order,
        } => Column::Single(
            rows.map(|row| {
                bits(row, 4, byte_order).map_or(f32::NAN, |bits| f32::from_bits(bits as u32))
            })
            .collect(),
        ),
        _ => Column::Unreadable("something other than numbers".into()),
    }
}
