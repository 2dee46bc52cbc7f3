//! Parquet tables, with the same columns as a text table. "Lines" in messages are rows.

use std::borrow::Cow;
use std::path::Path;

use super::FileMetadata;
use super::format::{Format, Signature};
use super::layout::{Agent, Layout};
use crate::data::columns::{Column, Columns, Texts};
use crate::data::parquet::{ParquetError, Reader};
use crate::data::samples::{Row, Samples};
use crate::data::text::heading::Heading;
use crate::data::{DataError, Reading, files};
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "parquet",
    description: "A Parquet table, such as crowdlab's own observed.parquet.",
    version: 1,
    settings: &["columns", "time_unit"],
    signature: Signature::Magic(b"PAR1"),
    read: |file| read(file.path, file.reading, file.lone_agent, file.samples),
    customary_rate: |_| None,
};

/// In crowdlab's own files, these tell recordings apart besides `recording`.
const KEYS: [&str; 5] = ["dataset", "model", "variant", "protocol", "trial"];

impl From<ParquetError> for DataError {
    fn from(error: ParquetError) -> Self {
        unreadable(error.to_string())
    }
}

fn unreadable(cause: String) -> DataError {
    DataError::new(
        format!("cannot be read as a Parquet table of positions: {cause}"),
        "give it columns of numbers or text, or export it as CSV",
    )
}

fn read(
    path: &Path,
    reading: &Reading,
    lone_agent: &str,
    samples: &mut Samples,
) -> Result<FileMetadata, DataError> {
    let reader = Reader::new(files::open(path)?.0)?;
    let headings = reader.names().map(Heading::new).collect();
    let columns =
        |wanted: Vec<usize>| Ok(Cow::Owned(reader.some(|number| wanted.contains(&number))?));
    read_table(headings, columns, reading, lone_agent, samples)
}

pub fn read_frame(
    frame: &Columns,
    reading: &Reading,
    samples: &mut Samples,
) -> Result<FileMetadata, DataError> {
    let headings = frame.0.iter().map(|(name, _)| Heading::new(name)).collect();
    read_table(
        headings,
        |_| Ok(Cow::Borrowed(frame)),
        reading,
        "0",
        samples,
    )
}

/// `columns` gives a frame with at least the columns of these numbers.
fn read_table<'a>(
    headings: Vec<Heading>,
    columns: impl FnOnce(Vec<usize>) -> Result<Cow<'a, Columns>, DataError>,
    reading: &Reading,
    lone_agent: &str,
    samples: &mut Samples,
) -> Result<FileMetadata, DataError> {
    let layout = Layout::find(&headings, reading, lone_agent)?;
    let metadata = layout.metadata(&headings, reading)?;
    layout.review(&headings, reading, samples);

    let keys = (0..headings.len()).filter(|&index| {
        layout.recording.is_some() && KEYS.contains(&headings[index].key.as_str())
    });
    let keys: Vec<usize> = keys.collect();
    let mut wanted: Vec<usize> = [Some(layout.tick), layout.label, layout.recording]
        .into_iter()
        .flatten()
        .chain(keys.clone())
        .collect();
    for pedestrian in &layout.pedestrians {
        wanted.extend([pedestrian.x, pedestrian.y]);
        wanted.extend(if let Agent::Column(column) = pedestrian.agent {
            Some(column)
        } else {
            None
        });
    }
    wanted.sort_unstable();
    wanted.dedup();
    let table = Table {
        frame: columns(wanted)?,
        headings,
    };

    let ticks = table.numbers(layout.tick)?;
    let labels = layout.label.map(|column| table.texts(column)).transpose()?;
    let mut names = Vec::new();
    for key in keys.into_iter().chain(layout.recording) {
        let texts = table.texts(key)?;
        if Some(key) == layout.recording || texts.rows.iter().any(|&row| row != texts.rows[0]) {
            names.push(texts);
        }
    }

    for pedestrian in &layout.pedestrians {
        let (agents, named) = match &pedestrian.agent {
            Agent::Column(column) => (Some(table.texts(*column)?), None),
            Agent::Named(name) => (None, Some(name.as_str())),
        };
        let xs = table.numbers(pedestrian.x)?;
        let ys = table.numbers(pedestrian.y)?;
        for (row, ((&x, &y), &tick)) in xs.iter().zip(ys.iter()).zip(ticks.iter()).enumerate() {
            let line = row + 1;
            let agent = agents.as_ref().and_then(|agents| agents.get(row)).or(named);
            let label = labels
                .as_ref()
                .and_then(|labels| labels.get(row))
                .unwrap_or("");
            let parts = names
                .iter()
                .map(|names| Cow::from(names.get(row).unwrap_or("")));
            let part = parts.reduce(|a, b| format!("{a}/{b}").into());
            if x.is_nan() || y.is_nan() {
                samples.incomplete +=
                    usize::from(pedestrian.is_lacking(!x.is_nan() || !y.is_nan()));
                continue;
            }
            let unplaced = || {
                DataError::new(
                    "this position has no agent or no time",
                    "fill them in, or drop the row",
                )
                .at(line)
            };
            let agent = agent.filter(|_| !tick.is_nan()).ok_or_else(unplaced)?;
            samples.add(Row {
                part: part.as_deref(),
                agent,
                label,
                tick,
                position: Vec2::new(x, y),
                line,
            })?;
        }
    }
    Ok(metadata)
}

/// Every column, as text.
pub fn texts(path: &Path) -> Result<(Vec<Heading>, Vec<Texts>), DataError> {
    let reader = Reader::new(files::open(path)?.0)?;
    let table = Table {
        headings: reader.names().map(Heading::new).collect(),
        frame: Cow::Owned(reader.all()?),
    };
    // What cannot be read is taken as empty, since the column may be of no use.
    let columns = (0..table.headings.len())
        .map(|index| {
            table
                .texts(index)
                .map_or_else(|_| Texts::default(), Cow::into_owned)
        })
        .collect();
    Ok((table.headings, columns))
}

struct Table<'a> {
    frame: Cow<'a, Columns>,
    headings: Vec<Heading>,
}

impl Table<'_> {
    fn convert<'a, T>(
        &'a self,
        index: usize,
        convert: fn(&'a Column) -> Result<T, String>,
    ) -> Result<T, DataError> {
        let name = &self.headings[index].text;
        let column = self.frame.get(name).ok_or_else(|| "no values".to_string());
        column
            .and_then(convert)
            .map_err(|what| unreadable(format!("the column `{name}` has {what}")))
    }

    /// With NaN for null.
    fn numbers(&self, index: usize) -> Result<Cow<'_, [f64]>, DataError> {
        self.convert(index, Column::numbers)
    }

    fn texts(&self, index: usize) -> Result<Cow<'_, Texts>, DataError> {
        self.convert(index, Column::texts)
    }
}
