//! Writes a Parquet file, one row group at a time.
//!
//! Each column's page is encoded here, because text already has its dictionary and comes in long
//! runs. The library's own encoder would look up every row again.

use std::fs::File;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, KeyValue};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};
use rayon::prelude::*;

use crate::data::columns::{Column, Columns, Texts};

pub struct Writer(SerializedFileWriter<File>);

impl Writer {
    /// For columns with the names and types of `like`.
    pub fn new(file: File, like: &Columns) -> Result<Self> {
        let field = |(name, column): &(String, Column)| {
            let (physical, logical) = match column {
                Column::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
                Column::Float(_) => (Physical::DOUBLE, None),
                Column::Integer(_) => (Physical::INT64, None),
                Column::Boolean(_) => (Physical::BOOLEAN, None),
                Column::Single(_) | Column::Seconds(_) | Column::Unreadable(_) => {
                    return Err(unwritable());
                }
            };
            let field =
                Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
            field.with_logical_type(logical).build().map(Arc::new)
        };
        let fields = like.0.iter().map(field).collect::<Result<_>>()?;
        let schema = Type::group_type_builder("schema")
            .with_fields(fields)
            .build()?;
        SerializedFileWriter::new(file, Arc::new(schema), Arc::default()).map(Self)
    }

    pub fn write(&mut self, rows: &Columns) -> Result<()> {
        let described = rows.0.par_iter().zip(self.0.schema_descr().columns());
        let chunks: Vec<_> = described
            .map(|((_, column), descriptor)| chunk(column, descriptor))
            .collect();
        let mut group = self.0.next_row_group()?;
        for chunk in chunks {
            let (bytes, summary) = chunk?;
            group.append_column(&bytes, summary)?;
        }
        group.close().map(drop)
    }

    pub fn finish(mut self, key: &str, value: &str) -> Result<()> {
        self.0
            .append_key_value_metadata(KeyValue::new(key.into(), value.to_string()));
        self.0.close().map(drop)
    }
}

fn unwritable() -> ParquetError {
    ParquetError::General("results have no columns of this type".into())
}

/// The pages of one column in one row group.
fn chunk(column: &Column, descriptor: &ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
    let mut sink = TrackedWrite::new(Vec::new());
    let mut pages = SerializedPageWriter::new(&mut sink);
    let mut uncompressed_size = 0;
    let mut write = |plain: Vec<u8>, page: &dyn Fn(Bytes) -> Page| -> Result<i64> {
        let compressed = snap::raw::Encoder::new().compress_vec(&plain)?;
        let written =
            pages.write_page(CompressedPage::new(page(compressed.into()), plain.len()))?;
        uncompressed_size += written.uncompressed_size as i64;
        Ok(written.offset as i64)
    };
    let mut encodings = vec![Encoding::RLE, Encoding::PLAIN];
    let mut dictionary_offset = None;
    if let Column::Text(texts) = column {
        let (entries, num_values) = dictionary(texts);
        dictionary_offset = Some(write(entries, &|buf| Page::DictionaryPage {
            buf,
            num_values,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })?);
        encodings.push(Encoding::RLE_DICTIONARY);
    }
    let data_offset = write(data(column)?, &|buf| Page::DataPage {
        buf,
        num_values: column.len() as u32,
        encoding: encodings[encodings.len() - 1],
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    })?;

    let bytes = Bytes::from(sink.into_inner()?);
    let metadata = ColumnChunkMetaData::builder(descriptor.clone())
        .set_compression(Compression::SNAPPY)
        .set_encodings(encodings)
        .set_num_values(column.len() as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(uncompressed_size)
        .set_dictionary_page_offset(dictionary_offset)
        .set_data_page_offset(data_offset)
        .build()?;
    let summary = ColumnCloseResult {
        bytes_written: bytes.len() as u64,
        rows_written: column.len() as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((bytes, summary))
}

/// The entries, and how many they are. Readers expect one, even if every row is null.
fn dictionary(texts: &Texts) -> (Vec<u8>, u32) {
    let mut bytes = Vec::new();
    let filler = texts.dictionary.is_empty().then_some("");
    for text in texts.dictionary.iter().map(String::as_str).chain(filler) {
        bytes.extend((text.len() as u32).to_le_bytes());
        bytes.extend(text.as_bytes());
    }
    (bytes, texts.dictionary.len().max(1) as u32)
}

/// Which rows are not null, and then their values.
fn data(column: &Column) -> Result<Vec<u8>> {
    let mut bytes;
    match column {
        Column::Text(texts) => {
            bytes = presence(&texts.rows, |&row| row != Texts::NULL);
            let width = (texts.dictionary.len() + 1)
                .next_power_of_two()
                .ilog2()
                .max(1);
            bytes.push(width as u8);
            for run in texts
                .rows
                .chunk_by(|a, b| a == b)
                .filter(|run| run[0] != Texts::NULL)
            {
                add_run(
                    &mut bytes,
                    run.len(),
                    &run[0].to_le_bytes()[..width.div_ceil(8) as usize],
                );
            }
        }
        Column::Float(values) => {
            bytes = presence(values, |value| !value.is_nan());
            bytes.reserve(8 * values.len());
            for value in values.iter().filter(|value| !value.is_nan()) {
                bytes.extend_from_slice(&value.to_le_bytes());
            }
        }
        Column::Integer(values) => {
            bytes = presence(values, Option::is_some);
            for value in values.iter().flatten() {
                bytes.extend_from_slice(&value.to_le_bytes());
            }
        }
        Column::Boolean(values) => {
            bytes = presence(values, Option::is_some);
            let present: Vec<bool> = values.iter().flatten().copied().collect();
            let packed =
                |bits: &[bool]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
            bytes.extend(present.chunks(8).map(packed));
        }
        Column::Single(_) | Column::Seconds(_) | Column::Unreadable(_) => return Err(unwritable()),
    }
    Ok(bytes)
}

/// Parquet's definition levels, after their length.
fn presence<T>(rows: &[T], is_present: impl Fn(&T) -> bool) -> Vec<u8> {
    let mut bytes = vec![0; 4];
    for run in rows.chunk_by(|a, b| is_present(a) == is_present(b)) {
        add_run(&mut bytes, run.len(), &[u8::from(is_present(&run[0]))]);
    }
    let length = bytes.len() as u32 - 4;
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes
}

/// Parquet's run-length encoding: twice the `count`, seven bits to a byte, and then the value.
fn add_run(bytes: &mut Vec<u8>, count: usize, value: &[u8]) {
    let mut header = count << 1;
    while header >= 0x80 {
        bytes.push(header as u8 | 0x80);
        header >>= 7;
    }
    bytes.push(header as u8);
    bytes.extend_from_slice(value);
}
