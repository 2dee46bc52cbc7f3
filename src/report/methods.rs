//! A methods section with every parameter that was used, and its bibliography.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::Results;
use super::references::{self, Reference};
use super::wording::{listed, parameter_in_words, rounded};
use crate::experiment::{GridPoint, MetricSpec, ModelSpec, Section, Swept};
use crate::models::parameter_names::leaves;
use crate::problem::Problem;

/// A longer value, such as a floor, is left to `provenance.json`.
const LONGEST_VALUE: usize = 200;
/// A longer grid is given by its ends.
const LONGEST_GRID: usize = 12;

pub struct Methods {
    /// Citations are BibTeX keys in square brackets.
    pub paragraphs: Vec<String>,
    pub bibtex: String,
}

struct Writer<'a> {
    results: &'a Results<'a>,

    cited: IndexMap<String, Reference<'a>>,
}

pub fn describe(results: &Results) -> Result<Methods, Problem> {
    let experiment = &results.catalog.experiment;
    let mut writer = Writer {
        results,
        cited: IndexMap::new(),
    };
    let mut paragraphs = vec![format!(
        "The results were computed with crowdlab {} {} and the seed {}. Confidence intervals are 95% bootstrap intervals \
         over pedestrians or blocks of time, and differences between models are paired.",
        env!("CARGO_PKG_VERSION"),
        writer.cite([Reference::crowdlab()]),
        experiment.seed
    )];
    paragraphs.extend(writer.section("dataset", &experiment.datasets, |_, _| Ok(String::new()))?);
    paragraphs.extend(writer.section("scenario", &experiment.scenarios, |_, _| Ok(String::new()))?);
    paragraphs.extend(writer.section("model", &experiment.models, Writer::fit)?);
    paragraphs.extend(writer.section("metric", &experiment.metrics, Writer::protocols)?);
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

    /// A paragraph for each table that `--only` keeps. `more` gives what follows its parameters.
    fn section<T>(
        &mut self,
        noun: &str,
        section: &'a Section<T>,
        more: fn(&mut Self, &'a Swept<T>) -> Result<String, Problem>,
    ) -> Result<Vec<String>, Problem> {
        let paragraph = |table: &'a Swept<T>| {
            Ok(self.parameters(noun, &table.first().grid_point) + &more(self, table)?)
        };
        section.chosen().map(paragraph).collect()
    }

    fn parameters(&mut self, noun: &str, table: &'a GridPoint) -> String {
        let about = &table.about;
        let label = table.label();
        let title = about.kind.as_ref().map(|kind| &kind.title);
        let kind = title.filter(|title| title.replace(' ', "-") != label.replace(' ', "-"));
        let kind = kind.map(|title| format!(" ({title})")).unwrap_or_default();
        let citation = self.cite(references::of_table(table));
        let fixed = about
            .fixed
            .iter()
            .map(|(name, value)| about.setting(name, &text_of(value)));
        let swept = about
            .grid
            .iter()
            .map(|(name, values)| about.setting(name, &grid_text(values)) + " in turn");
        let predicate = match Vec::from_iter(swept.chain(fixed)) {
            settings if settings.is_empty() => "has no parameters".into(),
            settings => format!("had {}", settings.join("; ")),
        };
        format!("The {noun} “{label}”{kind} {citation} {predicate}.")
    }

    fn protocols(&mut self, metric: &Swept<MetricSpec>) -> Result<String, Problem> {
        let entries = self.results.scores.iter().map(|score| score.entry);
        let of_models =
            entries.filter(|entry| entry.metric() == metric.name && entry.model.is_some());
        let protocols: IndexSet<String> =
            of_models.map(|entry| entry.protocol.in_words()).collect();
        let shown = Vec::from_iter(protocols.into_iter().take(LONGEST_GRID));
        Ok(match shown.is_empty() {
            true => String::new(),
            false => format!(" Protocol: {}.", shown.join("; ")),
        })
    }

    fn fit(&mut self, model: &Swept<ModelSpec>) -> Result<String, Problem> {
        let Some(fit) = model.first().value.fit() else {
            return Ok(String::new());
        };
        let about = model.about();
        let sobol = fit.sensitivity.map(|_| "saltelli2010");
        let citation = self.cite(
            ["hansen2016"]
                .into_iter()
                .chain(sobol)
                .filter_map(references::find),
        );
        let ranges = fit.ranges.iter().map(|range| {
            let [min, max] = [range.min, range.max].map(|end| text_of(&end.into()));
            (&range.name, format!("from {min} to {max}"))
        });
        let others = about.fit.iter().map(|(name, value)| (name, text_of(value)));
        let settings = BTreeMap::from_iter(ranges.chain(others));
        let settings = Vec::from_iter(
            settings
                .iter()
                .map(|(name, value)| about.setting(name, value)),
        );
        let mut text = format!(
            " It was fitted by CMA-ES {citation}, with {}.",
            settings.join("; ")
        );

        let Results {
            runner, catalog, ..
        } = self.results;
        for fitted in &catalog.fitted {
            if fitted.entry.model_id() != Some(model.id)
                || runner.outcome(fitted.values.id()).digest().is_none()
            {
                continue;
            }
            let values = runner.get(fitted.values)?.into_iter();
            let values =
                values.map(|(name, value)| about.setting(&name, &rounded(&value.into(), 4)));
            let without = fitted
                .left_out
                .map(|scene| format!("without {}", catalog.experiment.scene(scene).name));
            let grid_point =
                Some(fitted.entry.settings_in_words()).filter(|words| !words.is_empty());
            let which = match Vec::from_iter(grid_point.into_iter().chain(without)) {
                parts if parts.is_empty() => String::new(),
                parts => format!(" ({})", parts.join(", ")),
            };
            text += &format!(" The fit{which} gave {}.", listed(values));
        }
        Ok(text)
    }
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
        Value::Object(_) => {
            let setting = |(name, leaf): (String, Value)| {
                format!("{} {}", parameter_in_words(&name), text_of(&leaf))
            };
            format!(
                "({})",
                Vec::from_iter(leaves(value).into_iter().map(setting)).join(", ")
            )
        }
        _ => rounded(value, 15),
    };
    if text.len() > LONGEST_VALUE {
        "as in provenance.json".into()
    } else {
        text
    }
}

fn grid_text(values: &[Value]) -> String {
    let numbers = || values.iter().filter_map(Value::as_f64);
    match (numbers().reduce(f64::min), numbers().reduce(f64::max)) {
        (Some(low), Some(high)) if values.len() > LONGEST_GRID => {
            let [low, high] = [low, high].map(|end| rounded(&end.into(), 6));
            format!("at {} values from {low} to {high}", values.len())
        }
        _ => listed(values.iter().map(text_of)),
    }
}
