//! Words for what manifests and result files call by identifiers.

use std::collections::HashMap;

use serde_json::Value;

use super::ladder::INTERACTION;
use super::{Catalog, ResultRef, Results, SEEN, SPLIT};
use crate::data::velocity::Method;
use crate::experiment::{About, GridPoint, OBSERVED, Role, plain};
use crate::metrics::{DIFFERENCE, Estimate, Protocol, ProtocolLabel, Quantity};

pub fn parameter_in_words(name: &str) -> String {
    match name.strip_prefix("parameters.") {
        Some(given) => given.into(),
        None if name == "dt" => "time step".into(),
        None if name == "fps" => "frame rate".into(),
        None => name
            .replace("preferred_speed", "desired speed")
            .replace(['_', '.'], " "),
    }
}

impl ProtocolLabel {
    pub(super) fn in_words(&self) -> String {
        match self {
            Self::Run(Protocol::Free) => "free run".into(),
            Self::Run(Protocol::OneStep) => "one step ahead".into(),
            Self::Filtered => "corrected at each step".into(),
            Self::Imported => "another simulator's output".into(),
            _ => self
                .name()
                .replace('_', " ")
                .replace("walker", "pedestrian"),
        }
    }
}

/// Such as "a, b and c".
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// Such as "3 runs".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A number to at most `digits` significant digits, or any other value as it is written.
pub fn rounded(value: &Value, digits: usize) -> String {
    match value.as_f64().filter(|_| value.is_f64()) {
        Some(number) => format!("{number:.*e}", digits - 1)
            .parse()
            .unwrap_or(number)
            .to_string(),
        None => plain(value),
    }
}

pub fn with_unit(value: &str, unit: Option<&str>) -> String {
    match unit {
        Some("°") => format!("{value}°"),
        Some(unit) if !unit.is_empty() && value.ends_with(|last: char| last.is_ascii_digit()) => {
            format!("{value} {unit}")
        }
        _ => value.into(),
    }
}

impl About {
    /// Such as "radius 0.4 m".
    pub(super) fn setting(&self, name: &str, value: &str) -> String {
        let unit = self.units.get(name).copied();
        format!("{} {}", parameter_in_words(name), with_unit(value, unit))
    }
}

impl GridPoint {
    /// Its table's `label`, or else its name. A model that is named for its kind has that kind's title.
    pub(super) fn label(&self) -> String {
        let label = self
            .about
            .label
            .as_ref()
            .or(self.about.default_label.as_ref());
        label.unwrap_or(&self.name).clone()
    }

    /// Such as "radius 0.4 m", for each swept parameter.
    fn settings_in_words(&self) -> impl Iterator<Item = String> {
        self.swept.iter().map(|name| {
            let value = self.parameter(name).map(|value| rounded(value, 4));
            self.about.setting(name, &value.unwrap_or_default())
        })
    }

    /// Such as "ORCA, radius 0.4 m".
    fn label_with_settings(&self) -> String {
        Vec::from_iter([self.label()].into_iter().chain(self.settings_in_words())).join(", ")
    }
}

impl Catalog {
    /// The names of the datasets, scenarios and models that have a `label`, each with it.
    pub(super) fn given_labels(&self) -> HashMap<String, String> {
        let experiment = &self.experiment;
        let datasets = experiment
            .datasets
            .iter()
            .map(|table| (&table.name, table.about()));
        let scenarios = experiment
            .scenarios
            .iter()
            .map(|table| (&table.name, table.about()));
        let models = experiment
            .models
            .iter()
            .map(|table| (&table.name, table.about()));
        let labelled =
            |(name, about): (&String, &About)| Some((name.clone(), about.label.clone()?));
        datasets
            .chain(scenarios)
            .chain(models)
            .filter_map(labelled)
            .collect()
    }
}

impl ResultRef {
    /// With its grid point.
    pub(super) fn dataset_label(&self) -> String {
        self.dataset.point.label_with_settings()
    }

    /// With its grid point.
    pub(super) fn metric_label(&self) -> String {
        self.metric
            .as_ref()
            .map(|metric| metric.point.label_with_settings())
            .unwrap_or_default()
    }

    /// The model's label, or what the recording is called.
    pub(super) fn model_label(&self) -> String {
        match &self.model {
            Some(model) => model.point.label(),
            None if self.protocol == ProtocolLabel::Given => OBSERVED.into(),
            None => "recording".into(),
        }
    }

    /// Such as "ORCA, radius 0.4 m".
    pub(super) fn model_with_settings(&self) -> String {
        self.model_variant().map_or_else(
            || self.model_label(),
            |model| model.grid_point.label_with_settings(),
        )
    }

    /// For a sentence, as in "ORCA with radius 0.4 m".
    pub(super) fn model_phrase(&self) -> String {
        let model = self.model_variant().into_iter();
        match listed(model.flat_map(|model| model.grid_point.settings_in_words())) {
            settings if settings.is_empty() => self.model_label(),
            settings => format!("{} with {settings}", self.model_label()),
        }
    }

    /// Every swept parameter of the dataset, the model and the metric.
    pub(super) fn settings_in_words(&self) -> String {
        let points = [
            Some(&self.dataset.point),
            self.model_variant().map(|model| &model.grid_point),
            self.metric.as_ref().map(|metric| &metric.point),
        ];
        Vec::from_iter(
            points
                .into_iter()
                .flatten()
                .flat_map(|point| point.settings_in_words()),
        )
        .join(", ")
    }

    /// The model's label, and then all of those.
    pub(super) fn model_with_all_settings(&self) -> String {
        let parts = [self.model_label(), self.settings_in_words()];
        Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", ")
    }

    /// Such as "radius (m)". `name` may say whose it is, as `model.noise` does.
    pub(super) fn axis_label(&self, name: &str) -> String {
        let unit = self
            .roles()
            .find_map(|(role, point)| match Role::of_qualified(name) {
                Some((owner, name)) => point.about.units.get(name).filter(|_| owner == role),
                None => point.about.units.get(name),
            });
        unit.map_or_else(
            || parameter_in_words(name),
            |unit| format!("{} ({unit})", parameter_in_words(name)),
        )
    }

    /// Whether its dataset's velocities are the comparative study's, which are half the true ones.
    pub(super) fn has_halved_speeds(&self) -> bool {
        self.dataset
            .spec()
            .is_some_and(|dataset| dataset.velocity.method == Method::FivePointHalved)
    }

    /// Such as "ADE (m)".
    pub(super) fn quantity_label(&self, name: &str) -> String {
        let label = |name| Quantity::find(self.quantities(), name).map(Quantity::label_with_unit);
        let difference = || {
            Some(format!(
                "difference from the baseline in {}",
                label(name.strip_suffix(DIFFERENCE)?)?
            ))
        };
        label(name)
            .or_else(difference)
            .unwrap_or_else(|| match name {
                SEEN => "share seen in training".into(),
                INTERACTION => "gain from neighbours".into(),
                _ => parameter_in_words(name),
            })
    }
}

impl Results<'_> {
    /// The words for every identifier that a table may show.
    pub(super) fn vocabulary(&self) -> HashMap<String, String> {
        let mut words = HashMap::new();
        for score in &self.scores {
            let entry = score.entry;
            for Estimate { quantity, .. } in &score.estimates {
                if !words.contains_key(quantity) {
                    words.insert(quantity.clone(), entry.quantity_label(quantity));
                }
            }
            for name in entry.swept(&[]).into_iter().filter(|name| name != SPLIT) {
                words
                    .entry(name)
                    .or_insert_with_key(|name| entry.axis_label(name));
            }
            let split = entry
                .model
                .as_ref()
                .and_then(|model| model.split)
                .map(|split| split.name().into());
            let variant = [entry.settings_in_words()]
                .into_iter()
                .chain(split)
                .filter(|part| !part.is_empty());
            words.insert(entry.variant(), Vec::from_iter(variant).join(", "));
            words.insert(entry.model_title(), entry.model_with_settings());
            words.insert(
                format!("{}, fitted here", entry.model_title()),
                format!("{}, fitted here", entry.model_with_settings()),
            );
            words.insert(entry.model().into(), entry.model_label());
            words.insert(entry.dataset.point.title(), entry.dataset_label());
        }
        words.extend(self.catalog.given_labels());
        words
    }
}
