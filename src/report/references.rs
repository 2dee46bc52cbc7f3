//! What to cite for each model, metric and dataset.

use std::borrow::Cow;

use serde_json::Value;

use super::Catalog;
use super::catalog::plain;
use super::names::safe_name;
use super::tables::latex;

const LIBRARY: &str = include_str!("references.bib");

/// The keys in the library, by kind of model or metric. The other kinds are crowdlab's own, or the user's.
const BY_KIND: &[(&str, &[&str])] = &[
    ("constant-velocity", &["schoeller2020"]),
    ("constant-velocity-sampled", &["schoeller2020"]),
    ("linear", &["gupta2018"]),
    ("orca", &["vandenberg2011"]),
    ("social-force", &["helbing2000"]),
    ("power-law", &["karamouzas2014"]),
    ("social-force-elliptical", &["helbing1995"]),
    ("social-force-predictive", &["zanlungo2011"]),
    ("least-effort", &["yin2019"]),
    ("spacetime", &["ghorbani-spacetime"]),
    ("collision-free-speed", &["tordeux2016"]),
    ("anticipation-velocity", &["xu2021"]),
    ("centrifugal-force", &["chraibi2010"]),
    ("heuristics", &["moussaid2011"]),
    ("steering", &["reynolds1999"]),
    ("social-force-simple", &["helbing1995", "comparative-study"]),
    ("power-law-simple", &["karamouzas2014", "comparative-study"]),
    ("lstm", &["alahi2016"]),
    ("social-lstm", &["alahi2016"]),
    ("occupancy-lstm", &["alahi2016"]),
    ("social-gan", &["gupta2018"]),
    ("social-gan-v2", &["kothari2023", "liu2020"]),
    ("behavior-cnn", &["yi2016"]),
    ("deep-social-force", &["kreiss2021"]),
    ("residual", &["prediction-survey"]),
    ("entropy", &["guy2012"]),
    ("displacement", &["alahi2016"]),
    ("forecast", &["alahi2016", "gupta2018"]),
    ("navigation", &["jain2025"]),
    ("flow", &["steffen2010"]),
    ("profile", &["steffen2010"]),
    ("pair-distribution", &["karamouzas2014"]),
    ("routes", &["ghorbani-spacetime"]),
    ("route-shares", &["jain2025"]),
    ("alternation", &["helbing1995"]),
];

/// A setting, the value at which it follows a work of its own, and that work.
const BY_SETTING: [(&str, &str, &str); 6] = [
    ("proper_scores", "true", "gneiting2007"),
    ("proper_scores", "true", "ivanovic2019"),
    ("trajnet_collisions", "true", "kothari2021"),
    ("guidance", "variable-goal", "jain2025"),
    ("method", "filter", "comparative-study"),
    ("kind", "criterion", "rimea"),
];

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
    fn of_dataset(name: &str, label: &str, table: &Value) -> Self {
        let key: String = safe_name(name)
            .chars()
            .map(|own| {
                if own.is_ascii() {
                    own.to_string()
                } else {
                    format!("u{:x}", u32::from(own))
                }
            })
            .collect();
        let files = latex(
            &texts(&table["url"])
                .chain(texts(&table["path"]))
                .take(5)
                .collect::<Vec<_>>()
                .join(", "),
        );
        let label = latex(label);
        let title = format!("Trajectories: {label}");
        Self::misc(
            &format!("dataset-{}", key.replace('=', "-")),
            &[("key", &label), ("title", &title), ("howpublished", &files)],
        )
    }
}

fn texts(value: &Value) -> impl Iterator<Item = &str> {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .filter_map(Value::as_str)
}

/// Never empty.
pub fn of_table<'a>(catalog: &'a Catalog, role: &str, name: &str) -> Vec<Reference<'a>> {
    let table = catalog.table(role, name);
    let of_kind = BY_KIND
        .iter()
        .filter(|(kind, _)| table["kind"] == *kind)
        .flat_map(|(_, keys)| *keys);
    let is_used = |setting: &str, value: &str| {
        let swept = table["grid"][setting].as_array().into_iter().flatten();
        swept
            .chain([&table[setting]])
            .any(|own| plain(own) == value)
    };
    let of_settings = BY_SETTING
        .iter()
        .filter(|(setting, value, _)| is_used(setting, value))
        .map(|(.., key)| key);
    let cited = of_kind
        .chain(of_settings)
        .copied()
        .chain(texts(&table["cite"]));
    let mut references: Vec<Reference> = cited.filter_map(find).collect();
    if references.is_empty() {
        let is_recorded =
            table.get("simulation").is_none() && catalog.resolved["datasets"].get(name).is_some();
        references.push(match role == "dataset" && is_recorded {
            true => Reference::of_dataset(name, &catalog.label(role, name), table),
            false => Reference::crowdlab(),
        });
    }
    references
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_is_in_the_library_and_every_entry_is_whole_and_in_the_manual() {
        let cited = BY_KIND
            .iter()
            .flat_map(|(_, keys)| *keys)
            .chain(BY_SETTING.iter().map(|(.., key)| key));
        for key in cited {
            assert!(find(key).is_some(), "{key}");
        }
        for entry in library() {
            let key = find(entry).unwrap().key().to_string();
            assert!(
                include_str!("../../docs/references.md").contains(&format!("`{key}`")),
                "{key}"
            );
        }
    }
}
