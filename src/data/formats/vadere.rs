//! Vadere's `postvis.traj`: footsteps with a start and an end, at uneven times.

use std::collections::BTreeMap;

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::Unit;
use crate::data::raw::Timing;
use crate::data::samples::{Row, Samples};
use crate::data::text::heading::Heading;
use crate::data::text::lines::Cells;
use crate::data::text::numbers::Numbers;
use crate::data::text::sheet::Sheet;
use crate::problem::Problem;
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "vadere",
    description: "Vadere's footsteps.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Text(|text| sheet(text).is_some()),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| None,
};

/// Vadere appends the number of the processor to a heading: `startX-PID1`.
const KEYS: [&str; 7] = [
    "pedestrianid",
    "simtime",
    "startx",
    "starty",
    "endtime",
    "endx",
    "endy",
];

fn columns(headings: &[Heading]) -> Option<Vec<usize>> {
    let column = |key| {
        headings
            .iter()
            .position(|heading| heading.key.split("pid").next() == Some(key))
    };
    KEYS.into_iter().map(column).collect()
}

fn sheet(text: &str) -> Option<Sheet<'_>> {
    Sheet::with_header(text, |headings| usize::from(columns(headings).is_some()))
}

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let found = sheet(text).and_then(|sheet| Some((columns(&sheet.headings)?, sheet)));
    let (columns, mut sheet) = found.ok_or_else(|| {
        let cause =
            "has no header with pedestrianId, simTime, endTime, startX, startY, endX and endY";
        Problem::bad_input(
            cause,
            "use the output of Vadere's FootStepProcessor, or format = \"table\"",
        )
    })?;
    let mut cells = Cells::new();
    let mut numbers = Numbers::default();
    let mut footsteps: BTreeMap<String, Vec<([f64; 6], usize)>> = BTreeMap::new();
    while let Some(line) = sheet.next_row(&mut cells)? {
        let cell = |key: usize| cells.get(columns[key]).map_or("", |cell| cell);
        let mut footstep = [0.0; 6];
        for key in 1..KEYS.len() {
            let incomplete = || {
                Problem::bad_input(
                    format!("this footstep has no {}", KEYS[key]),
                    "remove the row",
                )
                .at(line)
            };
            footstep[key - 1] = numbers
                .read(cell(key), KEYS[key], line)?
                .ok_or_else(incomplete)?;
        }
        footsteps
            .entry(cell(0).into())
            .or_default()
            .push((footstep, line));
    }

    for (agent, footsteps) in &mut footsteps {
        footsteps.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        for (index, &([start, x, y, end, end_x, end_y], line)) in footsteps.iter().enumerate() {
            let mut add = |tick, position| {
                samples.add(Row {
                    part: None,
                    agent,
                    label: "",
                    tick,
                    position,
                    line,
                })
            };
            add(start, Vec2::new(x, y))?;
            // The end is the next footstep's start, unless the pedestrian pauses.
            if end > start
                && footsteps
                    .get(index + 1)
                    .is_none_or(|(next, _)| end < next[0] - 1e-9)
            {
                add(end, Vec2::new(end_x, end_y))?;
            }
        }
    }
    Ok(FileMetadata {
        timing: Timing::Waypoints,
        ..FileMetadata::frames(Some(1.0), Some(Unit::M))
    })
}
