//! What a file format declares of itself. Detection, the schema, the flags and the cache keys all
//! read this.

use std::borrow::Cow;
use std::path::Path;

use clap::builder::PossibleValue;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::detect::Rows;
use super::{FORMATS, FileMetadata};
use crate::data::samples::Samples;
use crate::data::{Reading, files, text};
use crate::problem::{Note, Problem};

#[derive(Clone, Copy, Debug)]
pub struct Format {
    /// The name that a manifest uses for it.
    pub name: &'static str,
    pub description: &'static str,
    /// Part of the cache key. Raise it whenever the same file gives other tracks.
    pub version: u32,
    /// Which of the [`Reading::OPTIONAL`] keys it heeds.
    pub settings: &'static [&'static str],
    pub(in crate::data) signature: Signature,
    pub(in crate::data) read: fn(&mut ReadContext) -> Result<FileMetadata, Problem>,
    /// The frame rate of its well-known files, given the step between frame numbers. `init`
    /// proposes it in writing; nothing assumes it.
    pub customary_rate: fn(Option<f64>) -> Option<f64>,
}

/// How a file is recognised. These are tried in this order, and formats of one kind in the order of
/// `FORMATS`.
#[derive(Clone, Copy, Debug)]
pub(in crate::data) enum Signature {
    Path(fn(&Path) -> bool),
    /// The first bytes.
    Magic(&'static [u8]),
    /// A test of the first lines, for a format that a table's `columns` cannot stand in for.
    Preamble(fn(&str) -> bool),
    /// A test of the first lines.
    Text(fn(&str) -> bool),
    /// A header that names the columns.
    Header,
    /// A test of the first rows of a file without a header.
    Rows(fn(&mut Rows) -> bool),
}

/// One file to read, and where its samples go.
pub(in crate::data) struct ReadContext<'a> {
    pub path: &'a Path,
    pub reading: &'a Reading,
    /// The id of a file's pedestrian, if it has no ids.
    pub lone_agent: &'a str,
    pub samples: &'a mut Samples,
    pub notes: &'a mut Vec<Note>,
}

impl ReadContext<'_> {
    pub fn text(&mut self) -> Result<String, Problem> {
        text::decode(
            files::read(self.path)?,
            self.reading.encoding.as_deref(),
            self.notes,
        )
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for Format {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        clap::ValueEnum::from_str(&String::deserialize(deserializer)?, false)
            .map_err(serde::de::Error::custom)
    }
}

impl JsonSchema for Format {
    fn schema_name() -> Cow<'static, str> {
        "Format".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let one = |format: &Self| json_schema!({ "description": format.description, "type": "string", "const": format.name });
        json_schema!({ "oneOf": FORMATS.iter().map(one).collect::<Vec<_>>() })
    }
}

impl clap::ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        FORMATS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name).help(self.description.trim_end_matches('.')))
    }
}
