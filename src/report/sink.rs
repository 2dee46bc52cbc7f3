//! Writes a Parquet file row by row, holding one row group at a time.

use std::fs::File;
use std::path::Path;

use polars::io::parquet::write::BatchedWriter;
use polars::prelude::*;

use crate::engine::Failure;

const ROW_GROUP: usize = 1 << 18;

/// The version of the result files' columns, stored in each file's metadata.
const VERSION: &str = "1";

#[derive(Clone, Copy)]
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

enum Values {
    /// Runs of equal text, with their lengths.
    Text(Vec<(Option<String>, usize)>),
    Float(Vec<Option<f64>>),
    Integer(Vec<Option<i64>>),
    Boolean(Vec<Option<bool>>),
}

impl Values {
    fn new(kind: Kind) -> Self {
        match kind {
            Kind::Text => Self::Text(Vec::new()),
            Kind::Float => Self::Float(Vec::new()),
            Kind::Integer => Self::Integer(Vec::new()),
            Kind::Boolean => Self::Boolean(Vec::new()),
        }
    }

    /// A datum of another kind is null.
    #[inline]
    fn push(&mut self, datum: Datum) {
        match (self, datum) {
            (Self::Text(runs), _) => {
                let text = if let Datum::Text(text) = datum { Some(text) } else { None };
                match runs.last_mut() {
                    Some((last, length)) if last.as_deref() == text => *length += 1,
                    _ => runs.push((text.map(String::from), 1)),
                }
            }
            (Self::Float(values), _) => values.push(if let Datum::Float(value) = datum { Some(value) } else { None }),
            (Self::Integer(values), _) => {
                values.push(if let Datum::Integer(value) = datum { Some(value) } else { None })
            }
            (Self::Boolean(values), _) => {
                values.push(if let Datum::Boolean(value) = datum { Some(value) } else { None })
            }
        }
    }

    fn take(&mut self, name: &str) -> Column {
        let series = match self {
            Self::Text(runs) => {
                let runs = std::mem::take(runs);
                let texts = runs.iter().flat_map(|(text, length)| std::iter::repeat_n(text.as_deref(), *length));
                texts.collect::<StringChunked>().into_series()
            }
            Self::Float(values) => values.drain(..).collect::<Float64Chunked>().into_series(),
            Self::Integer(values) => values.drain(..).collect::<Int64Chunked>().into_series(),
            Self::Boolean(values) => values.drain(..).collect::<BooleanChunked>().into_series(),
        };
        series.with_name(name.into()).into_column()
    }
}

pub struct Sink {
    columns: Vec<(String, Values)>,
    rows: usize,
    writer: BatchedWriter<File>,
}

impl From<PolarsError> for Failure {
    fn from(error: PolarsError) -> Self {
        Self::new(error.to_string())
    }
}

fn frame(columns: &mut [(String, Values)], rows: usize) -> PolarsResult<DataFrame> {
    DataFrame::new(rows, columns.iter_mut().map(|(name, values)| values.take(name)).collect())
}

impl Sink {
    pub fn create<'a>(path: &Path, columns: impl IntoIterator<Item = (&'a str, Kind)>) -> Result<Self, Failure> {
        let mut columns: Vec<_> =
            columns.into_iter().map(|(name, kind)| (name.to_string(), Values::new(kind))).collect();
        let writer = ParquetWriter::new(File::create(path)?)
            .with_compression(ParquetCompression::Snappy)
            .with_statistics(StatisticsOptions::empty())
            .with_key_value_metadata(Some(KeyValueMetadata::from_static(vec![(
                "crowdlab_format".into(),
                VERSION.into(),
            )])))
            .set_parallel(rayon::current_num_threads() > 1)
            .batched(frame(&mut columns, 0)?.schema())?;
        Ok(Self { columns, rows: 0, writer })
    }

    #[inline]
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Datum<'a>>) -> Result<(), Failure> {
        self.columns.iter_mut().zip(row).for_each(|((_, values), datum)| values.push(datum));
        self.rows += 1;
        if self.rows == ROW_GROUP { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Failure> {
        Ok(self.writer.write_batch(&frame(&mut self.columns, std::mem::take(&mut self.rows))?)?)
    }

    pub fn finish(mut self) -> Result<(), Failure> {
        if self.rows > 0 {
            self.flush()?;
        }
        Ok(self.writer.finish().map(drop)?)
    }
}
