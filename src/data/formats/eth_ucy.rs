//! The ETH/UCY forecasting benchmark, as prepared by Gupta et al. 2018.

use super::format::{Format, Signature};
use super::layout::Layout;
use super::{FileMetadata, table};
use crate::data::Unit;
use crate::data::samples::Samples;
use crate::problem::Problem;

pub const FORMAT: Format = Format {
    name: "eth-ucy",
    description: "`frame id x y` in metres, as in the ETH/UCY benchmark.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Rows(|rows| rows.width == 4 && rows.has_frames_in(0)),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |step| (step == Some(10.0)).then_some(25.0),
};

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    table::read_fixed(text, "frame id x y", &Layout::fixed(0, 1, 2, 3), samples)?;
    Ok(FileMetadata::frames(None, Some(Unit::M)))
}
