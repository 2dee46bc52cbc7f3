//! DeepLabCut's CSV: a row for each frame, under rows that name the individual, the body part and
//! the coordinate of each column.

use indexmap::IndexMap;

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::samples::{Row, Samples};
use crate::data::text::lines::{Cells, Delimiter, Lines};
use crate::data::text::numbers::Numbers;
use crate::data::{Reading, Unit, quoted};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "deeplabcut",
    description: "DeepLabCut's CSV, of one individual or several, in pixels.",
    version: 1,
    settings: &["encoding", "body_part", "min_likelihood", "columns"],
    signature: Signature::Preamble(|text| Header::read(text).is_some()),
    read: |file| read(&file.text()?, file.reading, file.lone_agent, file.samples),
    customary_rate: |_| None,
};

/// DeepLabCut's own default for what it plots.
const MIN_LIKELIHOOD: f64 = 0.6;

/// The body parts that stand best for a person, best first.
const CENTRAL: [&str; 8] = [
    "center", "centre", "centroid", "head", "torso", "body", "neck", "pelvis",
];

/// How the rows of the header begin.
const LEVELS: [&str; 4] = ["scorer", "individuals", "bodyparts", "coords"];

const MAX_TITLE_LINES: usize = 20;

/// The individual under which points that belong to nobody are listed.
const NOBODY: &str = "single";

struct Header<'a> {
    rows: Lines<'a>,
    delimiter: Delimiter,
    /// By body part and individual: the columns of x, y and the likelihood.
    points: IndexMap<String, IndexMap<String, [Option<usize>; 3]>>,
}

impl<'a> Header<'a> {
    fn read(text: &'a str) -> Option<Self> {
        // A title may stand above the header.
        let (above, delimiter) =
            text.lines()
                .take(MAX_TITLE_LINES)
                .enumerate()
                .find_map(|(above, line)| {
                    let (word, rest) = line
                        .trim_start_matches(['"', ' '])
                        .split_at_checked("scorer".len())?;
                    let delimiter =
                        Delimiter::Char(*rest.trim_start_matches(['"', ' ']).as_bytes().first()?);
                    (word.eq_ignore_ascii_case("scorer") && Delimiter::ALL.contains(&delimiter))
                        .then_some((above, delimiter))
                })?;
        let mut rows = Lines::new(text);
        let mut levels = IndexMap::new();
        while !levels.contains_key("coords") {
            let (line, mut cells) = (rows.number, Cells::new());
            if rows.is_empty() {
                return None;
            }
            rows.read(delimiter, &mut cells).ok()?;
            if line <= above || cells.iter().all(|cell| cell.is_empty()) {
                continue;
            }
            let level = cells[0].to_lowercase();
            if !LEVELS.contains(&level.as_str()) || levels.insert(level, cells).is_some() {
                return None;
            }
        }
        let mut points = IndexMap::<String, IndexMap<String, [Option<usize>; 3]>>::new();
        for (column, coordinate) in levels.get("coords")?.iter().enumerate() {
            let Some(role) = ["x", "y", "likelihood"]
                .iter()
                .position(|role| role.eq_ignore_ascii_case(coordinate))
            else {
                continue;
            };
            let individual = levels
                .get("individuals")
                .and_then(|row| row.get(column))
                .map_or("", |name| name);
            if individual != NOBODY {
                let part = levels.get("bodyparts")?.get(column)?.to_string();
                points
                    .entry(part)
                    .or_default()
                    .entry(individual.into())
                    .or_default()[role] = Some(column);
            }
        }
        Some(Self {
            rows,
            delimiter,
            points,
        })
    }

    /// Visits each sighting of `part` with its line, frame, individual, position and likelihood.
    fn each(
        &self,
        part: &str,
        mut visit: impl FnMut(usize, f64, &str, Vec2, f64) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let mut rows = self.rows;
        let mut cells = Cells::new();
        let mut numbers = Numbers::default();
        while !rows.is_empty() {
            let line = rows.number;
            rows.read(self.delimiter, &mut cells)?;
            let mut number =
                |column: Option<usize>, name| match column.and_then(|column| cells.get(column)) {
                    Some(cell) => numbers.read(cell, name, line),
                    None => Ok(None),
                };
            let Some(frame) = number(Some(0), "frame")? else {
                continue;
            };
            for (individual, &[x, y, likelihood]) in &self.points[part] {
                if let (Some(x), Some(y)) = (number(x, "x")?, number(y, "y")?) {
                    visit(
                        line,
                        frame,
                        individual,
                        Vec2::new(x, y),
                        number(likelihood, "likelihood")?.unwrap_or(1.0),
                    )?;
                }
            }
        }
        Ok(())
    }

    fn choose(&self, least: f64) -> Result<Option<&String>, Problem> {
        let named = |name: &&str| {
            self.points
                .keys()
                .find(|part| part.eq_ignore_ascii_case(name))
        };
        let mut best = (CENTRAL.iter().find_map(named), 0);
        for part in self
            .points
            .keys()
            .take(if best.0.is_some() { 0 } else { 100 })
        {
            let mut seen = 1;
            self.each(part, |_, _, _, _, likelihood| {
                seen += usize::from(likelihood >= least);
                Ok(())
            })?;
            if seen > best.1 {
                best = (Some(part), seen);
            }
        }
        Ok(best.0)
    }
}

fn read(
    text: &str,
    reading: &Reading,
    lone_agent: &str,
    samples: &mut Samples,
) -> Result<FileMetadata, Problem> {
    let foreign = || {
        Problem::bad_input(
            "does not begin with DeepLabCut's rows scorer, bodyparts and coords",
            "check `format`",
        )
    };
    let header = Header::read(text).ok_or_else(foreign)?;
    let least = reading.min_likelihood.unwrap_or(MIN_LIKELIHOOD);
    let parts = Vec::from_iter(header.points.keys().take(20).map(|part| quoted(part))).join(", ");
    let part = match &reading.body_part {
        Some(part) if header.points.contains_key(part) => part,
        Some(part) => {
            return Err(Problem::bad_input(
                format!("has no body part {}", quoted(part)),
                format!("it has {parts}"),
            ));
        }
        None => header.choose(least)?.ok_or_else(foreign)?,
    };
    if reading.body_part.is_none() && header.points.len() > 1 {
        samples.notes.push(Note::fact(format!(
            "{} stands for each person; choose among {parts} with `body_part`",
            quoted(part)
        )));
    }
    let mut unlikely = 0;
    header.each(part, |line, tick, individual, position, likelihood| {
        if likelihood < least {
            unlikely += 1;
            return Ok(());
        }
        let agent = if individual.is_empty() {
            lone_agent
        } else {
            individual
        };
        samples.add(Row {
            part: None,
            agent,
            label: "",
            tick,
            position,
            line,
        })
    })?;
    if unlikely > 0 {
        samples.warn(format!(
            "positions left out for a likelihood below min_likelihood = {least}: {unlikely}"
        ));
    }
    Ok(FileMetadata::frames(None, Some(Unit::Px)))
}
