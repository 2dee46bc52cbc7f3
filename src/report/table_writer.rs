//! Writes a table row by row: to a Parquet file, holding one row group at a time, or to memory.

use std::fs::File;
use std::path::Path;

use crate::data::columns::{Column, Columns, Texts};
use crate::data::parquet::{self, ParquetError};
use crate::problem::Problem;

const ROW_GROUP: usize = 1 << 18;

/// The version of the result files' columns, stored in each file's metadata.
const VERSION: &str = "1";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    Float,
    Integer,
    Boolean,
}

#[derive(Clone, Copy)]
pub enum Datum<'a> {
    Null,
    Text(&'a str),
    Float(f64),
    Integer(i64),
    Boolean(bool),
}

fn empty(kind: Kind) -> Column {
    match kind {
        Kind::Text => Column::Text(Texts::default()),
        Kind::Float => Column::Float(Vec::new()),
        Kind::Integer => Column::Integer(Vec::new()),
        Kind::Boolean => Column::Boolean(Vec::new()),
    }
}

/// Adds `count` rows of `datum`. One of another kind is null.
#[inline]
fn repeat(column: &mut Column, datum: Datum, count: usize) {
    let rows = column.len() + count;
    match (column, datum) {
        (Column::Text(texts), Datum::Text(text)) => texts.repeat(Some(text), count),
        (Column::Float(values), Datum::Float(value)) => values.resize(rows, value),
        (Column::Integer(values), Datum::Integer(value)) => values.resize(rows, Some(value)),
        (Column::Boolean(values), Datum::Boolean(value)) => values.resize(rows, Some(value)),
        (Column::Text(texts), _) => texts.repeat(None, count),
        (Column::Float(values), _) => values.resize(rows, f64::NAN),
        (Column::Integer(values), _) => values.resize(rows, None),
        (Column::Boolean(values), _) => values.resize(rows, None),
        (Column::Single(_) | Column::Seconds(_) | Column::Unreadable(_), _) => {}
    }
}

/// Where a table goes.
pub enum Destination<'a> {
    /// Into a Parquet file in this folder.
    Folder(&'a Path),
    Memory(&'a mut Columns),
}

enum Output<'a> {
    /// With the columns as they are without rows.
    File(Box<parquet::Writer>, Columns),
    Memory(&'a mut Columns),
}

pub struct TableWriter<'a> {
    columns: Columns,
    /// How many rows `columns` have gained since the last row group.
    rows: usize,
    output: Output<'a>,
}

fn unwritable(error: ParquetError) -> Problem {
    Problem::failure(error.to_string())
}

impl<'d> TableWriter<'d> {
    pub fn create<'a>(
        destination: Destination<'d>,
        name: &str,
        columns: impl IntoIterator<Item = (&'a str, Kind)>,
    ) -> Result<Self, Problem> {
        let columns = columns
            .into_iter()
            .map(|(name, kind)| (name.to_string(), empty(kind)));
        let columns = Columns(columns.collect());
        let output = match destination {
            Destination::Memory(table) => Output::Memory(table),
            Destination::Folder(folder) => {
                let file = File::create(folder.join(format!("{name}.parquet")))?;
                Output::File(
                    Box::new(parquet::Writer::new(file, &columns).map_err(unwritable)?),
                    columns.clone(),
                )
            }
        };
        Ok(Self {
            columns,
            rows: 0,
            output,
        })
    }

    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Datum<'a>>) -> Result<(), Problem> {
        for ((_, column), datum) in self.columns.0.iter_mut().zip(row) {
            repeat(column, datum, 1);
        }
        self.advance(1)
    }

    /// Adds `count` rows that have `before`, then their own `numbers`, then `after`.
    pub fn push_many<const N: usize>(
        &mut self,
        count: usize,
        before: &[Datum],
        numbers: impl Fn(usize) -> [f64; N],
        after: &[Datum],
    ) -> Result<(), Problem> {
        let mut done = 0;
        while done < count {
            let batch = (count - done).min(ROW_GROUP - self.rows);
            let (leading, rest) = self.columns.0.split_at_mut(before.len());
            let (middle, trailing) = rest.split_at_mut(N);
            let fixed = leading
                .iter_mut()
                .zip(before)
                .chain(trailing.iter_mut().zip(after));
            fixed.for_each(|((_, column), &datum)| repeat(column, datum, batch));
            for row in done..done + batch {
                for ((_, column), number) in middle.iter_mut().zip(numbers(row)) {
                    if let Column::Float(values) = column {
                        values.push(number);
                    }
                }
            }
            done += batch;
            self.advance(batch)?;
        }
        Ok(())
    }

    fn advance(&mut self, rows: usize) -> Result<(), Problem> {
        self.rows += rows;
        if self.rows == ROW_GROUP {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<(), Problem> {
        if let Output::File(writer, empty) = &mut self.output
            && self.rows > 0
        {
            writer
                .write(&std::mem::replace(&mut self.columns, empty.clone()))
                .map_err(unwritable)?;
        }
        self.rows = 0;
        Ok(())
    }

    pub fn finish(mut self) -> Result<(), Problem> {
        self.flush()?;
        match self.output {
            Output::File(writer, _) => writer
                .finish("crowdlab_format", VERSION)
                .map_err(unwritable)?,
            Output::Memory(table) => *table = self.columns,
        }
        Ok(())
    }
}
