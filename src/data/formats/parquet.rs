//! Parquet tables, with the same columns as a text table: one file, or a folder of partitions.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::columnar::{self, Columnar};
use super::format::{Format, Signature};
use crate::data::columns::{Column, Texts};
use crate::data::guard::unless_damaged;
use crate::data::parquet::{ParquetError, Reader};
use crate::data::text::heading::Heading;
use crate::data::{files, quoted};
use crate::problem::Problem;

pub const FORMAT: Format = Format {
    name: "parquet",
    description: "A Parquet table, such as crowdlab's own observed.parquet, or a folder of its partitions.",
    version: 1,
    settings: &["columns", "time_unit", "keep", "up", "storeys"],
    signature: Signature::Path(|path| {
        files::is_partitioned(path) || files::begins_with(path, b"PAR1")
    }),
    read: |file| {
        columnar::read(
            &PartitionedTable::open(file.path)?,
            file.reading,
            file.lone_agent,
            file.samples,
        )
    },
    customary_rate: |_| None,
};

/// The value of a partition whose column is null.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

fn unreadable(error: ParquetError) -> Problem {
    Problem::bad_input(
        format!("cannot be read as a Parquet table: {error}"),
        "write it again, or export it as CSV",
    )
}

/// The files of one table.
struct PartitionedTable {
    /// Each file, with the columns and values in the names of its folders.
    files: Vec<(PathBuf, Vec<(String, String)>)>,
    names: IndexSet<String>,
}

/// The library panics on some damaged files.
fn with_reader<T>(
    path: &Path,
    read: impl FnOnce(Reader) -> Result<T, ParquetError>,
) -> Result<T, Problem> {
    let file = files::open(path)?.0;
    let outcome = unless_damaged(|| read(Reader::new(file)?));
    let outcome = outcome.unwrap_or_else(|| Err(ParquetError::General("it is damaged".into())));
    outcome.map_err(|error| unreadable(error).in_file(path))
}

impl PartitionedTable {
    fn open(path: &Path) -> Result<Self, Problem> {
        let members = if path.is_dir() {
            files::members(path)?
        } else {
            vec![path.into()]
        };
        let mut parts = Self {
            files: Vec::new(),
            names: IndexSet::new(),
        };
        for member in members {
            let partition = files::partition(path, &member);
            let names = with_reader(&member, |reader| {
                Ok(Vec::from_iter(reader.names().map(String::from)))
            })?;
            parts.names.extend(
                names
                    .into_iter()
                    .chain(partition.iter().map(|(name, _)| name.clone())),
            );
            parts.files.push((member, partition));
        }
        Ok(parts)
    }
}

impl Columnar for PartitionedTable {
    fn names(&self) -> Vec<String> {
        self.names.iter().cloned().collect()
    }

    fn column(&self, number: usize) -> Result<Cow<'_, Column>, Problem> {
        let name = &self.names[number];
        let mut whole: Option<Column> = None;
        for (path, partition) in &self.files {
            let part = with_reader(path, |reader| {
                if let Some(number) = reader.names().position(|column| column == name) {
                    return reader.column(number);
                }
                let value = partition
                    .iter()
                    .find(|(key, value)| key == name && value != NULL_PARTITION);
                let mut texts = Texts::default();
                texts.repeat(value.map(|(_, value)| value.as_str()), reader.rows()?);
                Ok(Column::Text(texts))
            })?;
            match &mut whole {
                Some(whole) => whole.append(&part).map_err(|what| {
                    Problem::bad_input(
                        format!("the column {} has {what}", quoted(name)),
                        "give it one type in all files",
                    )
                    .in_file(path)
                })?,
                None => whole = Some(part),
            }
        }
        Ok(Cow::Owned(whole.unwrap_or(Column::Float(Vec::new()))))
    }
}

/// Every column, as text.
pub fn texts(path: &Path) -> Result<(Vec<Heading>, Vec<Texts>), Problem> {
    let table = with_reader(path, |reader| reader.all())?;
    // What cannot be read is taken as empty, since the column may be of no use.
    let one = |(name, column): &(String, Column)| {
        (
            Heading::new(name),
            column
                .texts()
                .map_or_else(|_| Texts::default(), Cow::into_owned),
        )
    };
    Ok(table.0.iter().map(one).unzip())
}
