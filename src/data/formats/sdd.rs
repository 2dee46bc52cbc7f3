//! Stanford Drone Dataset annotations (Robicquet et al. 2016): the centres of boxes, in pixels.

use super::format::{Format, Signature};
use super::{FileMetadata, table};
use crate::data::Unit;
use crate::data::samples::{Row, Samples};
use crate::data::text::lines::Cells;
use crate::data::text::numbers::Numbers;
use crate::problem::Problem;
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "sdd",
    description: "Stanford Drone annotations, in pixels.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Rows(|rows| {
        rows.width == 10
            && rows.all(|row| {
                row[9].is_nan() && row[6..9].iter().all(|&flag| flag == 0.0 || flag == 1.0)
            })
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| Some(30.0),
};

const NAMES: &str = "id xmin ymin xmax ymax frame lost occluded generated label";

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let mut sheet = table::headerless(text, NAMES)?;
    let mut cells = Cells::new();
    let mut numbers = Numbers::default();
    let names: Vec<&str> = NAMES.split(' ').collect();
    while let Some(line) = sheet.next_row(&mut cells)? {
        let cell = |column: usize| cells.get(column).map_or("", |cell| cell);
        let [a, b, c, d, e, f] =
            [1, 2, 3, 4, 5, 6].map(|column| numbers.read(cell(column), names[column], line));
        if let (Some(left), Some(top), Some(right), Some(bottom), Some(tick), Some(0.0)) =
            (a?, b?, c?, d?, e?, f?)
        {
            let position = Vec2::new(left + right, top + bottom) / 2.0;
            samples.add(Row {
                part: None,
                agent: cell(0),
                label: cell(9),
                tick,
                position,
                line,
            })?;
        }
    }
    Ok(FileMetadata::frames(None, Some(Unit::Px)))
}
