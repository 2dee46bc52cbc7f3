//! What to cite for each model, metric and dataset.

use std::borrow::Cow;

use super::names::safe_name;
use super::tables::latex;
use crate::experiment::GridPoint;

const LIBRARY: &str = include_str!("references.bib");

/// One BibTeX entry.
#[derive(Clone)]
pub struct Reference<'a>(pub Cow<'a, str>);

fn library() -> impl Iterator<Item = &'static str> {
    LIBRARY.split("\n\n").map(str::trim)
}

fn key(entry: &str) -> Option<&str> {
    let key = entry
        .strip_prefix('@')?
        .split_once('{')?
        .1
        .split_once(',')?
        .0
        .trim();
    Some(key).filter(|key| !key.is_empty())
}

pub fn keys() -> impl Iterator<Item = &'static str> {
    library().filter_map(key)
}

/// `cited` is a key of the library, or an entry itself.
pub fn find(cited: &str) -> Option<Reference<'_>> {
    let cited = cited.trim();
    let is_whole = key(cited).is_some()
        && cited.ends_with('}')
        && cited.matches('{').count() == cited.matches('}').count();
    let entry = if is_whole {
        cited
    } else {
        library().find(|entry| key(entry) == Some(cited))?
    };
    Some(Reference(entry.into()))
}

impl Reference<'_> {
    pub fn key(&self) -> &str {
        key(&self.0).unwrap_or_default()
    }

    fn misc(key: &str, fields: &[(&str, &str)]) -> Self {
        let given = fields.iter().filter(|(_, value)| !value.is_empty());
        let lines: String = given
            .map(|(name, value)| format!("  {name} = {{{value}}},\n"))
            .collect();
        Self(format!("@misc{{{key},\n{lines}}}").into())
    }

    pub fn crowdlab() -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let title =
            "{crowdlab}: reproducible comparisons of pedestrian models with recorded trajectories";
        let note = format!("Software, version {version}");
        Self::misc(
            "crowdlab",
            &[("key", "crowdlab"), ("title", title), ("note", &note)],
        )
    }

    /// For data of which nothing more is known than the manifest says.
    fn of_dataset(name: &str, label: &str, files: &[String]) -> Self {
        let key: String = safe_name(name)
            .chars()
            .map(|character| match character.is_ascii() {
                true => character.to_string(),
                false => format!("u{:x}", u32::from(character)),
            })
            .collect();
        let files = latex(&files[..files.len().min(5)].join(", "));
        let label = latex(label);
        let title = format!("Trajectories: {label}");
        Self::misc(
            &format!("dataset-{}", key.replace('=', "-")),
            &[("key", &label), ("title", &title), ("howpublished", &files)],
        )
    }
}

/// Never empty.
pub fn of_table(table: &GridPoint) -> Vec<Reference<'_>> {
    let about = &table.about;
    let cited = about.citations.iter().chain(&about.cite);
    let references: Vec<Reference> = cited.filter_map(|cited| find(cited)).collect();
    match &about.recorded_in {
        _ if !references.is_empty() => references,
        Some(files) => vec![Reference::of_dataset(&table.name, &table.label(), files)],
        None => vec![Reference::crowdlab()],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_kind_cites_from_the_library() {
        let models = crate::models::kinds()
            .into_iter()
            .map(|kind| kind.citations);
        let metrics = crate::metrics::kinds()
            .into_iter()
            .map(|kind| kind.citations);
        let learned = crate::learning::architecture::Architecture::all()
            .into_iter()
            .map(|kind| kind.citations());
        let cited = Vec::from_iter(models.chain(metrics).chain(learned).flatten());
        assert!(cited.contains(&&"vandenberg2011"));
        for key in cited {
            assert!(find(key).is_some(), "{key}");
        }
    }

    #[test]
    fn every_entry_is_in_the_manual() {
        for entry in library() {
            let key = find(entry).unwrap().key().to_string();
            assert!(
                include_str!("../../docs/references.md").contains(&format!("`{key}`")),
                "{key}"
            );
        }
    }
}
