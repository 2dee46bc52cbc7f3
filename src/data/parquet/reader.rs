//! Reads the columns of a Parquet file that are asked for.

use std::fs::File;

use chrono::NaiveDate;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96, Int96Type,
};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};

use super::arrow_schema;
use crate::data::columns::{Column, Columns, Texts};

/// Rows that are decoded at a time.
const BATCH: usize = 8192;

pub struct Reader {
    file: SerializedFileReader<File>,
    /// For each column that holds durations, its ticks per second.
    durations: Vec<Option<f64>>,
}

impl Reader {
    pub fn new(file: File) -> Result<Self> {
        let file = SerializedFileReader::new(file)?;
        let pairs = file.metadata().file_metadata().key_value_metadata();
        let schema = pairs
            .into_iter()
            .flatten()
            .find(|pair| pair.key == "ARROW:schema");
        let durations = schema.and_then(|pair| arrow_schema::durations(pair.value.as_deref()?));
        Ok(Self {
            file,
            durations: durations.unwrap_or_default(),
        })
    }

    fn schema(&self) -> &SchemaDescriptor {
        self.file.metadata().file_metadata().schema_descr()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.schema()
            .root_schema()
            .get_fields()
            .iter()
            .map(|field| field.name())
    }

    pub fn all(&self) -> Result<Columns> {
        let named = self.names().enumerate();
        let columns = named.map(|(number, name)| Ok((name.to_string(), self.column(number)?)));
        columns.collect::<Result<_>>().map(Columns)
    }

    /// The number of rows, counted in the first readable column, since a damaged file may claim any
    /// number.
    pub fn rows(&self) -> Result<usize> {
        let mut lengths = (0..self.names().count()).map(|number| Ok(self.column(number)?.len()));
        lengths
            .find(|length| !matches!(length, Ok(0)))
            .unwrap_or(Ok(0))
    }

    pub fn column(&self, number: usize) -> Result<Column> {
        let schema = self.schema();
        let is_flat = schema.root_schema().get_fields()[number].is_primitive();
        let leaf =
            (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == number);
        let Some(leaf) = leaf.filter(|&leaf| is_flat && schema.column(leaf).max_rep_level() == 0)
        else {
            return Ok(Column::Unreadable("lists or records".into()));
        };
        let column = schema.column(leaf);
        if let Some(count) = per_second(&column).or(self.durations.get(number).copied().flatten()) {
            return self.seconds(leaf, &column, count);
        }
        if (column.physical_type(), column.converted_type())
            == (Physical::INT32, ConvertedType::DATE)
        {
            let days = self.values::<Int32Type, _>(leaf, |value| value.copied())?;
            let date = |&days: &Option<i32>| Some(NaiveDate::from_epoch_days(days?)?.to_string());
            return Ok(Column::Text(Texts::of(&days, date)));
        }
        if column.converted_type() == ConvertedType::DECIMAL {
            return self.decimals(leaf, &column).map(Column::Float);
        }
        Ok(match (column.physical_type(), column.converted_type()) {
            (Physical::DOUBLE, _) => Column::Float(
                self.values::<DoubleType, _>(leaf, |value| *value.unwrap_or(&f64::NAN))?,
            ),
            (Physical::FLOAT, _) => Column::Single(
                self.values::<FloatType, _>(leaf, |value| *value.unwrap_or(&f32::NAN))?,
            ),
            (Physical::BOOLEAN, _) => {
                Column::Boolean(self.values::<BoolType, _>(leaf, |value| value.copied())?)
            }
            (Physical::INT32, ConvertedType::UINT_32) => Column::Integer(
                self.values::<Int32Type, _>(leaf, |value| Some(value?.cast_unsigned().into()))?,
            ),
            (Physical::INT32, _) => {
                Column::Integer(self.values::<Int32Type, _>(leaf, |value| Some((*value?).into()))?)
            }
            (Physical::INT64, converted) => {
                let values = self.values::<Int64Type, _>(leaf, |value| value.copied())?;
                if converted == ConvertedType::UINT_64
                    && values.iter().flatten().any(|&value| value < 0)
                {
                    Column::Text(Texts::of(&values, |&value| {
                        Some(value?.cast_unsigned().to_string())
                    }))
                } else {
                    Column::Integer(values)
                }
            }
            (Physical::BYTE_ARRAY, _) => self.texts(leaf)?,
            (Physical::INT96 | Physical::FIXED_LEN_BYTE_ARRAY, _) => {
                Column::Unreadable("binary values".into())
            }
        })
    }

    fn texts(&self, leaf: usize) -> Result<Column> {
        let mut texts = Texts::default();
        let mut is_text = true;
        self.values::<ByteArrayType, _>(leaf, |value| {
            match value.map(|bytes| bytes.as_utf8()).transpose() {
                Ok(text) => texts.repeat(text, 1),
                Err(_) => is_text = false,
            }
        })?;
        Ok(if is_text {
            Column::Text(texts)
        } else {
            Column::Unreadable("binary values".into())
        })
    }

    /// Reads a column of timestamps, times of day or durations as seconds.
    fn seconds(&self, leaf: usize, column: &ColumnDescriptor, per_second: f64) -> Result<Column> {
        // Whole seconds are parted first, since nanoseconds since 1970 have more digits than a float.
        let count = per_second as i64;
        let seconds = |ticks: Option<i64>| match ticks {
            Some(ticks) if ticks.unsigned_abs() < 1 << 53 => ticks as f64 / per_second,
            Some(ticks) => (ticks / count) as f64 + (ticks % count) as f64 / per_second,
            None => f64::NAN,
        };
        Ok(Column::Seconds(match column.physical_type() {
            Physical::INT32 => self
                .values::<Int32Type, _>(leaf, |value| seconds(value.map(|&ticks| ticks.into())))?,
            Physical::INT64 => {
                self.values::<Int64Type, _>(leaf, |value| seconds(value.copied()))?
            }
            Physical::INT96 => {
                self.values::<Int96Type, _>(leaf, |value| seconds(value.map(Int96::to_nanos)))?
            }
            _ => return Ok(Column::Unreadable("binary values".into())),
        }))
    }

    fn decimals(&self, leaf: usize, column: &ColumnDescriptor) -> Result<Vec<f64>> {
        let unit = libm::exp10(column.type_scale().into());
        let scaled = |digits: Option<f64>| digits.map_or(f64::NAN, |digits| digits / unit);
        // Two's complement, with the highest byte first.
        let digits = |bytes: &[u8]| {
            let sign = -f64::from(bytes.first().is_some_and(|&byte| byte >= 128));
            bytes
                .iter()
                .fold(sign, |sum, &byte| sum * 256.0 + f64::from(byte))
        };
        match column.physical_type() {
            Physical::INT32 => {
                self.values::<Int32Type, _>(leaf, |value| scaled(value.map(|&value| value.into())))
            }
            Physical::INT64 => {
                self.values::<Int64Type, _>(leaf, |value| scaled(value.map(|&value| value as f64)))
            }
            Physical::BYTE_ARRAY => self.values::<ByteArrayType, _>(leaf, |value| {
                scaled(value.map(|value| digits(value.data())))
            }),
            _ => self.values::<FixedLenByteArrayType, _>(leaf, |value| {
                scaled(value.map(|value| digits(value.data())))
            }),
        }
    }

    /// `convert` is given `None` for null.
    fn values<T: DataType, V>(
        &self,
        leaf: usize,
        mut convert: impl FnMut(Option<&T::T>) -> V,
    ) -> Result<Vec<V>> {
        let is_required = self.schema().column(leaf).max_def_level() == 0;
        let mut all = Vec::new();
        let mut levels = Vec::new();
        let mut values = Vec::new();
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group)?;
            let mut reader = get_typed_column_reader::<T>(group.get_column_reader(leaf)?);
            let first = all.len();
            while let (rows @ 1.., ..) =
                reader.read_records(BATCH, Some(&mut levels), None, &mut values)?
            {
                let mut present = values.iter();
                let has_value = (0..rows).map(|row| is_required || levels[row] > 0);
                all.extend(
                    has_value.map(|has_value| convert(has_value.then(|| present.next()).flatten())),
                );
                levels.clear();
                values.clear();
            }
            if (all.len() - first) as i64 != group.metadata().num_rows() {
                return Err(ParquetError::General("its columns differ in length".into()));
            }
        }
        Ok(all)
    }
}

/// The ticks per second of a column of timestamps or times of day.
fn per_second(column: &ColumnDescriptor) -> Option<f64> {
    use ConvertedType::{TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS};
    let unit = match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Time(time)), _) => time.unit,
        (Some(LogicalType::Timestamp(timestamp)), _) => timestamp.unit,
        (_, TIME_MILLIS | TIMESTAMP_MILLIS) => TimeUnit::MILLIS,
        (_, TIME_MICROS | TIMESTAMP_MICROS) => TimeUnit::MICROS,
        _ if column.physical_type() == Physical::INT96 => TimeUnit::NANOS,
        _ => return None,
    };
    Some(match unit {
        TimeUnit::MILLIS => 1e3,
        TimeUnit::MICROS => 1e6,
        TimeUnit::NANOS => 1e9,
    })
}
