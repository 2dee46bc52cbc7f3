//! Parquet files to and from [`Columns`](super::columns::Columns).

mod arrow_schema;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use ::parquet::errors::ParquetError;

pub use self::reader::Reader;
pub use self::writer::Writer;
