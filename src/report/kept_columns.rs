//! The further columns of `observed.parquet`, which datasets ask to `keep`.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::table_writer::{Datum, Kind};
use super::{Data, ResultRef, Results};
use crate::data::kept::{Kept, KeptTrack};
use crate::data::text::numbers::{is_missing, lenient};
use crate::problem::Problem;
use crate::scene::Source;

/// Those of all datasets. One is of numbers if it is so in each.
#[derive(Default)]
pub struct KeptColumns(IndexMap<String, Kind>);

pub fn of_dataset(results: &Results, entry: &ResultRef) -> Result<Kept, Problem> {
    match entry.dataset.data {
        Data::Dataset {
            kept: Some(loaded), ..
        } => Ok(results.runner.get(loaded)?.1),
        _ => Ok(Kept::default()),
    }
}

/// The rows of one recording, by agent.
pub fn by_agent<'a>(kept: &'a Kept, source: &Source) -> HashMap<&'a str, &'a KeptTrack> {
    let recordings = kept
        .recordings
        .iter()
        .filter(|(origin, _)| origin == source);
    recordings
        .flat_map(|(_, tracks)| tracks)
        .map(|track| (track.agent.as_str(), track))
        .collect()
}

impl KeptColumns {
    pub fn new(results: &Results) -> Result<Self, Problem> {
        let mut columns = Self::default();
        for entry in results.finished(&results.catalog.observed) {
            let kept = of_dataset(results, entry)?;
            for (name, is_number) in kept.names.iter().zip(kept.are_numbers()) {
                let kind = columns.0.entry(name.clone()).or_insert(Kind::Float);
                *kind = if is_number { *kind } else { Kind::Text };
            }
        }
        Ok(columns)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn columns(&self) -> impl Iterator<Item = (&str, Kind)> {
        self.0.iter().map(|(name, &kind)| (name.as_str(), kind))
    }

    /// Of a row whose `cells` belong to the columns `names`.
    pub fn data<'a>(
        &'a self,
        names: &'a [String],
        cells: &'a [&str],
    ) -> impl Iterator<Item = Datum<'a>> {
        self.0.iter().map(move |(name, &kind)| {
            let cell = names
                .iter()
                .zip(cells)
                .find(|(kept, _)| *kept == name)
                .map(|(_, &cell)| cell);
            match cell {
                Some(cell) if kind == Kind::Float => {
                    lenient(cell).map_or(Datum::Null, Datum::Float)
                }
                Some(cell) if !is_missing(cell) || cell.eq_ignore_ascii_case("none") => {
                    Datum::Text(cell)
                }
                _ => Datum::Null,
            }
        })
    }
}
