//! ETH's own annotation (Pellegrini et al. 2009). Its z is unused, and so are its velocities here.

use super::format::{Format, Signature};
use super::layout::Layout;
use super::{FileMetadata, table};
use crate::data::Unit;
use crate::data::samples::Samples;
use crate::problem::Problem;

pub const FORMAT: Format = Format {
    name: "obsmat",
    description: "ETH's own annotation: `frame id x z y vx vz vy` in metres.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Rows(|rows| {
        rows.width == 8
            && rows.begin_with_counts()
            && rows.all(|row| row[3] == 0.0 && row[6] == 0.0)
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |step| Some(step? * 2.5),
};

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    table::read_fixed(
        text,
        "frame id x z y vx vz vy",
        &Layout::fixed(0, 1, 2, 4),
        samples,
    )?;
    Ok(FileMetadata::frames(None, Some(Unit::M)))
}
