//! Tables that come column by column: Parquet, HDF5 and data frames. "Lines" in messages are rows.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::FileMetadata;
use super::layout::Layout;
use super::rows::{self, Rows, Visit, Wanted};
use crate::data::columns::{Column, Columns};
use crate::data::samples::Samples;
use crate::data::text::heading::Heading;
use crate::data::{Reading, TimeUnit, quoted};
use crate::problem::{AdvisedKey, Problem};

/// A table whose columns are fetched one at a time.
pub trait Columnar {
    fn names(&self) -> Vec<String>;
    fn column(&self, number: usize) -> Result<Cow<'_, Column>, Problem>;
}

impl Columnar for Columns {
    fn names(&self) -> Vec<String> {
        self.0.iter().map(|(name, _)| name.clone()).collect()
    }

    fn column(&self, number: usize) -> Result<Cow<'_, Column>, Problem> {
        Ok(Cow::Borrowed(&self.0[number].1))
    }
}

pub fn read(
    source: &dyn Columnar,
    reading: &Reading,
    lone_agent: &str,
    samples: &mut Samples,
) -> Result<FileMetadata, Problem> {
    let headings: Vec<Heading> = source
        .names()
        .iter()
        .map(|name| Heading::new(name))
        .collect();
    let mut layout = Layout::find(&headings, reading, lone_agent)?;
    let tick = source.column(layout.tick)?;
    // Timestamps and durations state their own unit.
    let mut reading = reading.clone();
    if let Column::Seconds(_) = *tick {
        (reading.time_unit, layout.frames) = (Some(TimeUnit::S), false);
    }
    let table = ColumnarRows {
        source,
        headings: &headings,
        tick: (layout.tick, tick),
    };
    rows::read(&table, &headings, layout, &reading, None, samples)
}

struct ColumnarRows<'a> {
    source: &'a dyn Columnar,
    headings: &'a [Heading],
    /// The index and the values of the time or frame column, kept because it is read more than
    /// once.
    tick: (usize, Cow<'a, Column>),
}

impl ColumnarRows<'_> {
    fn fetch(&self, numbers: &[usize]) -> Result<Vec<Cow<'_, Column>>, Problem> {
        let one = |&number: &usize| match number == self.tick.0 {
            true => Ok(Cow::Borrowed(&*self.tick.1)),
            false => self.source.column(number),
        };
        numbers.iter().map(one).collect()
    }

    fn unreadable(&self, number: usize, what: &str) -> Problem {
        Problem::bad_input(
            format!(
                "the column {} has {what}",
                quoted(&self.headings[number].text)
            ),
            "give it numbers, times or text, or name another in `columns`",
        )
        .advising(&[AdvisedKey::Columns])
    }
}

impl Rows for ColumnarRows<'_> {
    fn varying(&self, columns: &[usize]) -> Result<Vec<usize>, Problem> {
        // What cannot be read is of no use in any case.
        let varies = |&number: &usize| {
            self.source
                .column(number)
                .is_ok_and(|column| column.varies())
        };
        Ok(columns.iter().copied().filter(varies).collect())
    }

    fn each(&self, wanted: &Wanted, visit: Visit) -> Result<(), Problem> {
        let (of_texts, of_numbers) = (self.fetch(&wanted.texts)?, self.fetch(&wanted.numbers)?);
        let mut texts = Vec::new();
        for (column, &number) in of_texts.iter().zip(&wanted.texts) {
            texts.push(
                column
                    .texts()
                    .map_err(|what| self.unreadable(number, &what))?,
            );
        }
        let mut numbers = Vec::new();
        for (column, &number) in of_numbers.iter().zip(&wanted.numbers) {
            numbers.push(match column.numbers() {
                Err(_) if numbers.len() + wanted.optional >= wanted.numbers.len() => Cow::default(),
                values => values.map_err(|what| self.unreadable(number, &what))?,
            });
        }
        let mut values = Vec::new();
        for row in 0..numbers[0].len() {
            values.clear();
            values.extend(
                numbers
                    .iter()
                    .map(|column| column.get(row).copied().unwrap_or(f64::NAN)),
            );
            let cells: SmallVec<[&str; 4]> = texts
                .iter()
                .map(|column| column.get(row).unwrap_or(""))
                .collect();
            visit(row + 1, &cells, &values)?;
        }
        Ok(())
    }
}
