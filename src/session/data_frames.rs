//! Datasets and results as polars data frames.

use std::sync::Arc;

use polars::prelude::{self as pl, DataFrame, DataType, IntoColumn, PolarsResult, StringChunked};

use super::{Error, Results, Run, Table};
use crate::data::columns::{Column, Columns, Texts};
use crate::data::frame::Frame;
use crate::problem::Problem;

impl Run {
    /// Adds a dataset from memory, or replaces an earlier one of this `name`. `frame` has the
    /// columns of a Parquet dataset, such as `agent`, `time`, `x` and `y`, in seconds and metres.
    /// The manifest may have a table `[datasets.NAME]` with its other settings.
    pub fn dataset(mut self, name: impl Into<String>, frame: DataFrame) -> Self {
        let named = |column: &pl::Column| {
            let unreadable = |_| Column::Unreadable(format!("values of type {}", column.dtype()));
            (
                column.name().to_string(),
                from_polars(column).unwrap_or_else(unreadable),
            )
        };
        let table = Columns(frame.columns().iter().map(named).collect());
        self.manifest
            .frames
            .insert(name.into(), Arc::new(Frame::new(table)));
        self
    }
}

impl Results {
    /// Builds `table` from the cache. A result that has left the cache since the run is computed
    /// again.
    pub fn frame(&self, table: Table) -> Result<DataFrame, Error> {
        let table = self.columns(table)?;
        let height = table.height();
        let columns = table
            .0
            .into_iter()
            .map(|(name, column)| to_polars(&name, column));
        Ok(DataFrame::new(height, columns.collect())
            .map_err(|error| Problem::failure(error.to_string()))?)
    }
}

fn from_polars(column: &pl::Column) -> PolarsResult<Column> {
    let series = column.as_materialized_series();
    Ok(match series.dtype() {
        DataType::Float32 => Column::Single(
            series
                .f32()?
                .iter()
                .map(|value| value.unwrap_or(f32::NAN))
                .collect(),
        ),
        DataType::Float64 => Column::Float(
            series
                .f64()?
                .iter()
                .map(|value| value.unwrap_or(f64::NAN))
                .collect(),
        ),
        DataType::Boolean => Column::Boolean(series.bool()?.iter().collect()),
        whole if whole.is_signed_integer() => Column::Integer(
            series
                .strict_cast(&DataType::Int64)?
                .i64()?
                .iter()
                .collect(),
        ),
        _ => {
            let mut texts = Texts::default();
            let cast = series.strict_cast(&DataType::String)?;
            cast.str()?.iter().for_each(|text| texts.repeat(text, 1));
            Column::Text(texts)
        }
    })
}

fn to_polars(name: &str, column: Column) -> pl::Column {
    let name = name.into();
    match column {
        Column::Text(texts) => {
            let rows = (0..texts.rows.len()).map(|row| texts.get(row));
            StringChunked::from_iter(rows).with_name(name).into_column()
        }
        Column::Integer(values) => pl::Column::new(name, values),
        Column::Boolean(values) => pl::Column::new(name, values),
        numeric => {
            let numbers = numeric.numbers().unwrap_or_default();
            let present = numbers
                .iter()
                .map(|&number| (!number.is_nan()).then_some(number));
            pl::Column::new(name, present.collect::<Vec<_>>())
        }
    }
}
