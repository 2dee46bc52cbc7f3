//! The MOTChallenge's boxes (Leal-Taixé et al. 2015; Milan et al. 2016), in pixels.

use super::format::{Format, Signature};
use super::{FileMetadata, table};
use crate::data::reading::Anchor;
use crate::data::samples::{Row, Samples};
use crate::data::text::lines::Cells;
use crate::data::text::numbers::{Numbers, is_missing};
use crate::data::{Reading, Unit};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "mot",
    description: "MOTChallenge boxes: `frame,id,left,top,width,height,confidence,...` in pixels.",
    version: 1,
    settings: &["encoding", "anchor"],
    signature: Signature::Rows(|rows| {
        let ends_well = |row: &[f64]| match row[6..] {
            [flag, class, visibility] => {
                (flag == 0.0 || flag == 1.0) && class.fract() == 0.0 && visibility.abs() <= 1.0
                    || class == -1.0
            }
            [_, _, _, z] => z == -1.0 || z == 0.0,
            _ => false,
        };
        matches!(rows.width, 9 | 10)
            && rows.begin_with_counts()
            && rows.all(|row| row[4] >= 1.0 && row[5] >= 1.0 && ends_well(row))
    }),
    read: |file| read(&file.text()?, file.reading, file.samples),
    customary_rate: |_| None,
};

const NAMES: &str = "frame id left top width height";

/// The classes of the ground truth since MOT16, from 1.
const CLASSES: [&str; 13] = [
    "pedestrian",
    "person on vehicle",
    "car",
    "bicycle",
    "motorbike",
    "non-motorized vehicle",
    "static person",
    "distractor",
    "occluder",
    "occluder on the ground",
    "occluder full",
    "reflection",
    "crowd",
];

fn read(text: &str, reading: &Reading, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let mut sheet = table::headerless(text, NAMES)?;
    let has_classes = sheet.width == 9;
    let names: Vec<&str> = NAMES.split(' ').collect();
    let down = if reading.anchor == Some(Anchor::Feet) {
        1.0
    } else {
        0.5
    };
    let mut cells = Cells::new();
    let mut numbers = Numbers::default();
    let mut ignored = 0;
    while let Some(line) = sheet.next_row(&mut cells)? {
        let cell = |column: usize| cells.get(column).map_or("", |cell| cell);
        let [frame, a, b, c, d] =
            [0, 2, 3, 4, 5].map(|column| numbers.read(cell(column), names[column], line));
        let (Some(left), Some(top), Some(width), Some(height)) = (a?, b?, c?, d?) else {
            samples.incomplete += 1;
            continue;
        };
        let Some(tick) = frame?.filter(|_| !is_missing(cell(1))) else {
            samples.unplaced += 1;
            continue;
        };
        // In the ground truth, this says that the box is not to be counted.
        if cell(6).parse() == Ok(0.0) {
            ignored += 1;
            continue;
        }
        let class = cell(7).parse::<f64>().ok().filter(|_| has_classes);
        let label = class
            .and_then(|class| CLASSES.get((class as usize).checked_sub(1)?))
            .copied()
            .unwrap_or("");
        let position = Vec2::new(left + width / 2.0, top + height * down);
        samples.add(Row {
            part: None,
            agent: cell(1),
            label,
            tick,
            position,
            line,
        })?;
    }
    if ignored > 0 {
        samples.warn(format!(
            "boxes left out for having a confidence of 0: {ignored}"
        ));
    }
    if reading.anchor.is_none() {
        let note = "each box counts at its centre; for a camera that does not look straight down, set anchor = \"feet\"";
        samples.notes.push(Note::fact(note));
    }
    Ok(FileMetadata::frames(None, Some(Unit::Px)))
}
