//! A methods section with every parameter that was used, and its bibliography.

use indexmap::IndexMap;
use serde_json::Value;

use super::references::{self, Reference};
use super::wording::{
    kind_in_words, listed, parameter_in_words, protocol_in_words, rounded, with_unit,
};
use super::{Catalog, Results};
use crate::problem::Problem;

/// A longer value, such as a floor, is left to `provenance.json`.
const LONGEST_VALUE: usize = 200;
/// A longer grid is given by its ends.
const LONGEST_GRID: usize = 12;

/// Keys that the sentence around the parameters has dealt with.
const TOLD: [&str; 6] = ["kind", "label", "cite", "grid", "fit", "sha256"];

pub struct Methods {
    /// Citations are BibTeX keys in square brackets.
    pub paragraphs: Vec<String>,
    pub bibtex: String,
}

struct Writer<'a> {
    results: &'a Results<'a>,
    catalog: &'a Catalog,
    cited: IndexMap<String, Reference<'a>>,
}

pub fn describe(results: &Results) -> Result<Methods, Problem> {
    let catalog = results.catalog;
    let mut writer = Writer {
        results,
        catalog,
        cited: IndexMap::new(),
    };
    let mut paragraphs = vec![format!(
        "The results were computed with crowdlab {} {} and the seed {}. Confidence intervals are 95% bootstrap intervals \
         over pedestrians or blocks of time, and differences between models are paired.",
        env!("CARGO_PKG_VERSION"),
        writer.cite([Reference::crowdlab()]),
        catalog.resolved["seed"]
    )];
    for (section, role) in [
        ("datasets", "dataset"),
        ("scenarios", "dataset"),
        ("models", "model"),
        ("metrics", "metric"),
    ] {
        let names = catalog.resolved[section]
            .as_object()
            .into_iter()
            .flat_map(|tables| tables.keys());
        for name in names.filter(|name| !catalog.left_out.contains(name)) {
            paragraphs.push(writer.paragraph(section.trim_end_matches('s'), role, name)?);
        }
    }
    let entries: Vec<&str> = writer
        .cited
        .values()
        .map(|reference| &*reference.0)
        .collect();
    Ok(Methods {
        paragraphs,
        bibtex: entries.join("\n\n") + "\n",
    })
}

impl<'a> Writer<'a> {
    fn cite(&mut self, references: impl IntoIterator<Item = Reference<'a>>) -> String {
        let mut keys = Vec::new();
        for reference in references {
            keys.push(reference.key().to_string());
            self.cited
                .entry(reference.key().into())
                .or_insert(reference);
        }
        format!("[{}]", keys.join(", "))
    }

    fn paragraph(&mut self, noun: &str, role: &str, name: &str) -> Result<String, Problem> {
        let table = self.catalog.table(role, name);
        let label = self.catalog.label(role, name);
        let kind = table["kind"]
            .as_str()
            .map(kind_in_words)
            .filter(|kind| kind.replace(' ', "-") != label.replace(' ', "-"));
        let kind = kind.map(|kind| format!(" ({kind})")).unwrap_or_default();
        let citation = self.cite(references::of_table(self.catalog, role, name));
        let mut text = format!("The {noun} “{label}”{kind} {citation}");

        let is_fitted = |key: &str| {
            key.split('.')
                .try_fold(&table["fit"], |own, key| own.get(key))
                .is_some_and(|own| own.get("min").is_some())
        };
        let mut fixed = leaves(table, "");
        fixed.retain(|(key, _)| {
            !TOLD.contains(&key.split('.').next().unwrap_or(""))
                && !is_fitted(key)
                && has_effect(table, key)
        });
        let fixed = fixed
            .into_iter()
            .map(|(key, value)| self.setting(role, name, &key, &text_of(value)));
        let swept = table["grid"].as_object().into_iter().flatten();
        let swept = swept
            .map(|(key, values)| self.setting(role, name, key, &grid_text(values)) + " in turn");
        text += &match Vec::from_iter(swept.chain(fixed)) {
            settings if settings.is_empty() => " has no parameters.".into(),
            settings => format!(" had {}.", settings.join("; ")),
        };

        if role == "metric" {
            let entries = self.results.scores.iter().map(|score| score.entry);
            let own = entries.filter(|entry| entry.metric() == name && entry.model.is_some());
            let protocols: indexmap::IndexSet<String> = own
                .map(|entry| protocol_in_words(&entry.protocol))
                .collect();
            if !protocols.is_empty() {
                text += &format!(
                    " Protocol: {}.",
                    Vec::from_iter(protocols.into_iter().take(LONGEST_GRID)).join("; ")
                );
            }
        }
        if table.get("fit").is_some() {
            text += &self.fit(name, &table["fit"])?;
        }
        Ok(text)
    }

    fn setting(&self, role: &str, table: &str, key: &str, value: &str) -> String {
        format!(
            "{} {}",
            parameter_in_words(key),
            with_unit(value, self.catalog.unit(role, table, key))
        )
    }

    fn fit(&mut self, model: &str, fit: &Value) -> Result<String, Problem> {
        let sobol = fit.get("sensitivity").map(|_| "saltelli2010");
        let citation = self.cite(
            ["hansen2016"]
                .into_iter()
                .chain(sobol)
                .filter_map(references::find),
        );
        let settings = leaves(fit, "")
            .into_iter()
            .filter(|(key, _)| !key.ends_with(".max"))
            .map(|(key, value)| match key.strip_suffix(".min") {
                Some(own) => {
                    let high = leaves(fit, "")
                        .into_iter()
                        .find(|(other, _)| *other == format!("{own}.max"));
                    let high = high.map(|(_, high)| text_of(high)).unwrap_or_default();
                    self.setting(
                        "model",
                        model,
                        own,
                        &format!("from {} to {high}", text_of(value)),
                    )
                }
                None => self.setting("model", model, &key, &text_of(value)),
            });
        let mut text = format!(
            " It was fitted by CMA-ES {citation}, with {}.",
            Vec::from_iter(settings).join("; ")
        );
        let runner = self.results.runner;
        for fitted in &self.catalog.fitted {
            if fitted.entry.model() != model
                || runner.outcome(fitted.values.id()).digest().is_none()
            {
                continue;
            }
            let values = runner
                .get(fitted.values)?
                .into_iter()
                .map(|(key, value)| self.setting("model", model, &key, &rounded(&value.into(), 4)));
            let without = fitted.left_out.iter().map(|name| format!("without {name}"));
            let which = Vec::from_iter(
                [self.catalog.variant(&fitted.entry)]
                    .into_iter()
                    .filter(|own| !own.is_empty())
                    .chain(without),
            );
            let which = if which.is_empty() {
                String::new()
            } else {
                format!(" ({})", which.join(", "))
            };
            text += &format!(" The fit{which} gave {}.", listed(values));
        }
        Ok(text)
    }
}

/// Every table has the defaults of all its keys, also of those that its other settings make idle.
fn has_effect(table: &Value, key: &str) -> bool {
    match key {
        "velocity.window" | "velocity.order" => {
            table["velocity"]["method"] == "savitzky-golay"
                || table["velocity"].get("method").is_none()
        }
        "noise_kind" => table["noise"].as_f64() != Some(0.0),
        "route_choice" => table["guidance"] != "direct",
        // No video can be read without a calibration.
        _ => !key.starts_with("video.") || table.get("calibration").is_some(),
    }
}

/// The values in nested tables, by their dotted names.
fn leaves<'a>(table: &'a Value, prefix: &str) -> Vec<(String, &'a Value)> {
    let mut found = Vec::new();
    for (key, value) in table.as_object().into_iter().flatten() {
        match value {
            Value::Object(_) => found.extend(leaves(value, &format!("{prefix}{key}."))),
            Value::Array(items) if items.is_empty() => {}
            Value::Null => {}
            _ => found.push((format!("{prefix}{key}"), value)),
        }
    }
    found
}

fn text_of(value: &Value) -> String {
    let text = match value {
        Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
        Value::Array(items) if items.iter().all(Value::is_string) => {
            listed(items.iter().map(text_of))
        }
        Value::Array(items) => {
            format!("({})", Vec::from_iter(items.iter().map(text_of)).join(", "))
        }
        Value::Object(_) => format!(
            "({})",
            Vec::from_iter(leaves(value, "").into_iter().map(|(key, own)| format!(
                "{} {}",
                parameter_in_words(&key),
                text_of(own)
            )))
            .join(", ")
        ),
        _ => rounded(value, 15),
    };
    if text.len() > LONGEST_VALUE {
        "as in provenance.json".into()
    } else {
        text
    }
}

fn grid_text(values: &Value) -> String {
    let values = values.as_array().map(Vec::as_slice).unwrap_or_default();
    let numbers = || values.iter().filter_map(Value::as_f64);
    match (numbers().reduce(f64::min), numbers().reduce(f64::max)) {
        (Some(low), Some(high)) if values.len() > LONGEST_GRID => {
            let [low, high] = [low, high].map(|end| rounded(&end.into(), 6));
            format!("at {} values from {low} to {high}", values.len())
        }
        _ => listed(values.iter().map(text_of)),
    }
}
