//! PTV Viswalk's pedestrian record: remarks that begin with `*`, and a table under `$PEDESTRIAN:`.

use super::format::{Format, Signature};
use super::{FileMetadata, table};
use crate::data::samples::Samples;
use crate::data::{Column, Reading, Unit};
use crate::problem::Problem;

pub const FORMAT: Format = Format {
    name: "viswalk",
    description: "PTV Viswalk's pedestrian record (.pp).",
    version: 1,
    settings: &["columns", "encoding", "keep", "storeys"],
    signature: Signature::Preamble(|text| {
        text.lines().take(1000).any(|line| line.starts_with(HEADER))
    }),
    read: |file| read(&file.text()?, file.reading, file.samples),
    customary_rate: |_| None,
};

const HEADER: &str = "$PEDESTRIAN:";

/// The attribute that has x, y and z in one cell.
const CENTER: &str = "COORDCENT";

fn read(text: &str, reading: &Reading, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let help = "record the attributes Number, Simulation second and Coordinate center";
    let header = text.lines().find_map(|line| line.strip_prefix(HEADER));
    let header = header.ok_or_else(|| {
        Problem::bad_input(format!("has no line that begins with {HEADER}"), help)
    })?;
    let names: Vec<&str> = header.trim().split(';').collect();
    let center = names
        .iter()
        .position(|&name| name == CENTER)
        .filter(|_| !names.contains(&"COORDCENTX"));

    // As a plain table, with every line in its place.
    let mut plain = String::with_capacity(text.len());
    for line in text.lines() {
        let is_header = line.starts_with(HEADER);
        if is_header || !line.starts_with(['*', '$']) {
            for (column, cell) in line.trim_start_matches(HEADER).split(';').enumerate() {
                plain += if column > 0 { ";" } else { "" };
                match center == Some(column) {
                    true if is_header => plain += "COORDCENTX;COORDCENTY;COORDCENTZ",
                    true => {
                        plain += &Vec::from_iter(cell.split_whitespace().chain([""; 3]).take(3))
                            .join(";")
                    }
                    false => plain += cell,
                }
            }
        }
        plain.push('\n');
    }

    let mut reading = reading.clone();
    let columns = &mut reading.columns;
    for (column, name) in [
        (&mut columns.agent, "NO"),
        (&mut columns.time, "SIMSEC"),
        (&mut columns.x, "COORDCENTX"),
        (&mut columns.y, "COORDCENTY"),
    ] {
        if column.is_none()
            && !names.contains(&name)
            && !(center.is_some() && name.starts_with(CENTER))
        {
            return Err(Problem::bad_input(format!("has no column {name}"), help));
        }
        column.get_or_insert(Column::Heading(name.into()));
    }
    let metadata = table::read(&plain, &reading, "0", None, samples)?;
    // A remark on each attribute may end in its unit, which follows the network's settings.
    let remarks = text
        .lines()
        .take(1000)
        .filter(|line| line.starts_with('*') && line.to_uppercase().contains(CENTER));
    let unit = remarks
        .filter_map(|line| Unit::parse(line.trim_end().strip_suffix(']')?.rsplit_once('[')?.1))
        .next();
    Ok(FileMetadata {
        unit: unit.or(Some(Unit::M)),
        ..metadata
    })
}
