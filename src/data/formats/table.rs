//! Delimited text: one row per sample, or one row per moment with two columns per agent.

use smallvec::SmallVec;

use super::FileMetadata;
use super::format::{Format, Signature};
use super::layout::{self, Agent, Layout};
use super::rows::{self, Rows, Visit, Wanted};
use super::unknown;
use crate::data::samples::Samples;
use crate::data::text::clock_times::ClockTimes;
use crate::data::text::heading::{self, Heading};
use crate::data::text::lines::Cells;
use crate::data::text::numbers::{Numbers, is_missing, lenient};
use crate::data::text::sheet::Sheet;
use crate::data::{Column, Reading};
use crate::problem::Problem;
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "table",
    description: "CSV, TSV or columns apart by spaces; one row per sample, or one row per moment.",
    version: 1,
    settings: &["columns", "time_unit", "encoding", "keep", "up", "storeys"],
    signature: Signature::Header,
    read: |file| {
        read(
            &file.text()?,
            file.reading,
            file.lone_agent,
            None,
            file.samples,
        )
    },
    customary_rate: |_| None,
};

/// The table in `text`, with its headings and which is which.
pub fn find<'a>(
    text: &'a str,
    reading: &Reading,
    lone_agent: &str,
) -> Result<(TextTable<'a>, Layout), Problem> {
    if let Some(error) = unknown::markup(text) {
        return Err(error);
    }
    let numbered = matches!(reading.columns.x, Some(Column::Number(_)));
    let least = if numbered { 2 } else { 1 };
    let sheet = Sheet::with_header(text, |headings| {
        layout::score(headings, reading).saturating_sub(least - 1)
    })
    .or_else(|| Sheet::without_header(text, 3).filter(|_| numbered))
    .ok_or_else(|| unknown::explain(text))?;
    let headings = if sheet.headings.is_empty() {
        numbered_headings(sheet.width)
    } else {
        sheet.headings.clone()
    };
    let layout =
        Layout::find(&headings, reading, lone_agent).map_err(|error| error.at(sheet.line))?;
    layout
        .metadata(&headings, reading)
        .map_err(|error| error.at(sheet.line))?;
    Ok((TextTable { sheet, headings }, layout))
}

/// `name` is the recording's, if the file has several tables.
pub fn read(
    text: &str,
    reading: &Reading,
    lone_agent: &str,
    name: Option<&str>,
    samples: &mut Samples,
) -> Result<FileMetadata, Problem> {
    let (table, layout) = find(text, reading, lone_agent)?;
    let counts_frames = layout.frames;
    if let Some(warning) = reading
        .fps
        .filter(|_| counts_frames)
        .and_then(|fps| contradiction(table.sheet.clone(), layout.tick, fps))
    {
        samples.warn(warning);
    }
    let mut metadata = rows::read(&table, &table.headings, layout, reading, name, samples)?;
    if counts_frames {
        metadata.rate = super::petrack::rate(text);
    }
    Ok(metadata)
}

/// A warning, if a time column beside the frame numbers in column `frame` tells of another rate
/// than `fps`.
fn contradiction(mut sheet: Sheet, frame: usize, fps: f64) -> Option<String> {
    let time = heading::find(&sheet.headings, "time", None, heading::TIME).ok()??;
    let mut cells = Cells::new();
    let mut points = Vec::new();
    while let (Ok(Some(_)), true) = (sheet.next_row(&mut cells), points.len() < 100_000) {
        let number = |column: usize| lenient(cells.get(column)?);
        points.extend(
            number(frame)
                .zip(number(time))
                .map(|(frame, time)| Vec2::new(frame, time)),
        );
    }
    let span = Vec2::bounds(points.into_iter())
        .map(|[low, high]| high - low)
        .filter(|span| span.y > 0.0)?;
    let agrees = [1.0, 1e3, 1e6, 1e9]
        .iter()
        .any(|scale| (span.y / scale * fps - span.x).abs() <= 1.0 + 0.02 * span.x);
    (!agrees).then(|| {
        format!(
            "the time column suggests {:.2} frames a second, but `fps` = {fps} was used; remove `fps` to use the times",
            span.x / span.y
        )
    })
}

fn numbered_headings(width: usize) -> Vec<Heading> {
    (1..=width)
        .map(|number| Heading::new(&number.to_string()))
        .collect()
}

/// The rows of a format that has `names` as its columns, and no header.
pub fn headerless<'a>(text: &'a str, names: &str) -> Result<Sheet<'a>, Problem> {
    Sheet::without_header(text, names.split(' ').count()).ok_or_else(|| {
        Problem::bad_input(
            format!("has no rows of the form `{names}`"),
            "check `format`",
        )
    })
}

/// Reads a headerless format whose columns are `names`.
pub fn read_fixed(
    text: &str,
    names: &str,
    layout: &Layout,
    samples: &mut Samples,
) -> Result<(), Problem> {
    let table = TextTable {
        sheet: headerless(text, names)?,
        headings: names.split(' ').map(Heading::new).collect(),
    };
    let roles = |layout: &Layout| {
        let person = &layout.pedestrians[0];
        let agent = if let Agent::Column(column) = person.agent {
            Some(column)
        } else {
            None
        };
        (layout.tick, agent, person.x, person.y)
    };
    let header = table.sheet.words_above(text, true);
    let stated = header
        .as_ref()
        .and_then(|header| Layout::find(header, &Reading::default(), "").ok());
    if stated.is_some_and(|stated| roles(&stated) != roles(layout)) {
        let header = heading::listed(header.iter().flatten());
        samples.warn(format!(
            "the columns were read as `{names}`, but the header has {header}; check `format`"
        ));
    }
    rows::add_all(&table, layout, None, samples)
}

pub struct TextTable<'a> {
    sheet: Sheet<'a>,
    headings: Vec<Heading>,
}

impl Rows for TextTable<'_> {
    fn varying(&self, columns: &[usize]) -> Result<Vec<usize>, Problem> {
        let mut sheet = self.sheet.clone();
        let mut cells = Cells::new();
        let mut constant: Vec<(usize, Option<String>)> =
            columns.iter().map(|&column| (column, None)).collect();
        while !constant.is_empty() && sheet.next_row(&mut cells)?.is_some() {
            constant.retain_mut(|(column, first)| {
                match cells.get(*column).filter(|cell| !is_missing(cell)) {
                    Some(cell) => first.get_or_insert_with(|| cell.to_string()) == cell,
                    None => true,
                }
            });
        }
        let constant: foldhash::HashSet<usize> =
            constant.into_iter().map(|(column, _)| column).collect();
        Ok(columns
            .iter()
            .copied()
            .filter(|column| !constant.contains(column))
            .collect())
    }

    fn each(&self, wanted: &Wanted, visit: Visit) -> Result<(), Problem> {
        let mut sheet = self.sheet.clone();
        let mut cells = Cells::new();
        let mut numbers = Numbers::default();
        let mut clock = ClockTimes::default();
        let mut values = Vec::new();
        let (needed, optional) = wanted
            .numbers
            .split_at(wanted.numbers.len() - wanted.optional);
        while let Some(line) = sheet.next_row(&mut cells)? {
            let cell = |column: usize| cells.get(column).map_or("", |cell| cell);
            values.clear();
            for &column in needed {
                let number = match numbers.read(cell(column), &self.headings[column].text, line) {
                    Err(error) if values.is_empty() => clock.read(cell(column)).ok_or(error)?,
                    number => number?.unwrap_or(f64::NAN),
                };
                values.push(number);
            }
            values.extend(
                optional
                    .iter()
                    .map(|&column| lenient(cell(column)).unwrap_or(f64::NAN)),
            );
            let texts: SmallVec<[&str; 4]> =
                wanted.texts.iter().map(|&column| cell(column)).collect();
            visit(line, &texts, &values)?;
        }
        Ok(())
    }
}
