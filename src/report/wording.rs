//! Words for what manifests and result files call by identifiers.

use std::collections::HashMap;

use serde_json::Value;

use super::catalog::plain;
use super::ladder::{INTERACTION, alone};
use super::{Catalog, GridPoint, ResultRef, Results, SEEN};
use crate::metrics::{DIFFERENCE, Quantity};

/// In bytes. The rest is not shown.
const LONGEST_LABEL: usize = 400;

/// The kinds of model whose names are not their words with hyphens between.
const KINDS: &[(&str, &str)] = &[
    ("orca", "ORCA"),
    ("goal-only", "goal only"),
    ("constant-velocity-sampled", "sampled constant velocity"),
    ("linear", "linear extrapolation"),
    ("social-force-elliptical", "elliptical social force"),
    ("social-force-predictive", "predictive social force"),
    ("social-force-simple", "simple social force"),
    ("power-law-simple", "simple power law"),
    ("collision-free-speed", "collision-free speed"),
    ("look-ahead", "look-ahead"),
    ("lstm", "LSTM"),
    ("social-lstm", "Social LSTM"),
    ("occupancy-lstm", "O-LSTM"),
    ("social-gan", "Social GAN"),
    ("social-gan-v2", "SGANv2"),
    ("behavior-cnn", "Behavior-CNN"),
    ("deep-social-force", "Deep Social Force"),
    ("residual", "residual network"),
];

pub fn kind_in_words(kind: &str) -> String {
    let known = KINDS.iter().find(|(own, _)| *own == kind);
    known.map_or_else(|| kind.replace('-', " "), |(_, words)| words.to_string())
}

pub fn parameter_in_words(name: &str) -> String {
    match name.strip_prefix("parameters.") {
        Some(own) => own.into(),
        None if name == "dt" => "time step".into(),
        None if name == "fps" => "frame rate".into(),
        None => name
            .replace("preferred_speed", "desired speed")
            .replace(['_', '.'], " "),
    }
}

/// How a model was run or scored.
pub fn protocol_in_words(protocol: &str) -> String {
    match protocol {
        "free" => "free run",
        "one-step" => "one step ahead",
        "filtered" => "corrected at each step",
        "imported" => "another simulator's output",
        _ => return protocol.replace('_', " ").replace("walker", "pedestrian"),
    }
    .into()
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

impl Catalog {
    /// The table of that name as `provenance.json` has it.
    pub(super) fn table(&self, role: &str, name: &str) -> &Value {
        let own = &self.resolved[format!("{role}s")][name];
        if own.is_null() && role == "dataset" {
            &self.resolved["scenarios"][name]
        } else {
            own
        }
    }

    fn given_label(&self, role: &str, name: &str) -> Option<&str> {
        let label = self.table(role, name)["label"].as_str()?.trim();
        Some(&label[..label.floor_char_boundary(LONGEST_LABEL)]).filter(|label| !label.is_empty())
    }

    /// Its `label`, or else its name, in words if that is the name of a kind of model.
    pub(super) fn label(&self, role: &str, name: &str) -> String {
        let kind = &self.table(role, name)["kind"];
        match (self.given_label(role, name), kind.as_str()) {
            (Some(label), _) => label.into(),
            (None, Some(kind)) if role == "model" && name == kind => kind_in_words(kind),
            (None, Some(kind)) if role == "model" && name == alone(kind) => {
                format!("{}, alone", kind_in_words(kind))
            }
            _ => name.into(),
        }
    }

    pub(super) fn unit(&self, role: &str, table: &str, parameter: &str) -> Option<&'static str> {
        self.presentation
            .units
            .get(&[role, table, parameter].map(String::from))
            .copied()
    }

    /// Such as "radius 0.4 m", for each swept parameter.
    fn settings<'a>(&'a self, role: &'a str, point: &'a GridPoint) -> impl Iterator<Item = String> {
        point
            .swept
            .iter()
            .filter(|name| *name != "split")
            .map(move |name| {
                let value = point
                    .parameter(name)
                    .map(|value| rounded(value, 4))
                    .unwrap_or_default();
                format!(
                    "{} {}",
                    parameter_in_words(name),
                    with_unit(&value, self.unit(role, &point.name, name))
                )
            })
    }

    /// Such as "ORCA, radius 0.4 m".
    pub(super) fn title(&self, role: &str, point: &GridPoint) -> String {
        Vec::from_iter(
            [self.label(role, &point.name)]
                .into_iter()
                .chain(self.settings(role, point)),
        )
        .join(", ")
    }

    pub(super) fn dataset_title(&self, entry: &ResultRef) -> String {
        self.title("dataset", &entry.dataset)
    }

    pub(super) fn metric_title(&self, entry: &ResultRef) -> String {
        entry
            .metric
            .as_ref()
            .map(|metric| self.title("metric", metric))
            .unwrap_or_default()
    }

    /// The model's label, or what the recording is called.
    pub(super) fn model_label(&self, entry: &ResultRef) -> String {
        match &entry.model {
            Some(model) => self.label("model", &model.name),
            None if entry.protocol == "given" => "observed".into(),
            None => "recording".into(),
        }
    }

    pub(super) fn model_title(&self, entry: &ResultRef) -> String {
        entry.model.as_ref().map_or_else(
            || self.model_label(entry),
            |model| self.title("model", model),
        )
    }

    /// For a sentence, as in "ORCA with radius 0.4 m".
    pub(super) fn model_phrase(&self, entry: &ResultRef) -> String {
        match listed(
            entry
                .model
                .iter()
                .flat_map(|model| self.settings("model", model)),
        ) {
            settings if settings.is_empty() => self.model_label(entry),
            settings => format!("{} with {settings}", self.model_label(entry)),
        }
    }

    /// Every swept parameter of the dataset, the model and the metric.
    pub(super) fn variant(&self, entry: &ResultRef) -> String {
        Vec::from_iter(
            entry
                .roles()
                .flat_map(|(role, point)| self.settings(role, point)),
        )
        .join(", ")
    }

    pub(super) fn full_title(&self, entry: &ResultRef) -> String {
        let parts = [self.model_label(entry), self.variant(entry)];
        Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", ")
    }

    /// Such as "radius (m)". `name` may say whose it is, as `model.noise` does.
    pub(super) fn axis_label(&self, entry: &ResultRef, name: &str) -> String {
        let unit = entry.roles().find_map(|(role, point)| {
            let own = name.strip_prefix(&format!("{role}.")).unwrap_or(name);
            self.unit(role, &point.name, own)
        });
        unit.map_or_else(
            || parameter_in_words(name),
            |unit| format!("{} ({unit})", parameter_in_words(name)),
        )
    }

    /// The names that have a `label`, each with it.
    pub(super) fn given_labels(&self) -> HashMap<String, String> {
        let mut labels = HashMap::new();
        for (section, role) in [
            ("datasets", "dataset"),
            ("scenarios", "dataset"),
            ("models", "model"),
        ] {
            for name in self.resolved[section]
                .as_object()
                .into_iter()
                .flat_map(|tables| tables.keys())
            {
                labels.extend(
                    self.given_label(role, name)
                        .map(|label| (name.clone(), label.into())),
                );
            }
        }
        labels
    }
}

impl ResultRef {
    /// Whether its dataset's velocities are the comparative study's, which are half the true ones.
    pub(super) fn has_halved_speeds(&self) -> bool {
        self.dataset
            .parameter("velocity.method")
            .is_some_and(|method| method == "five-point-halved")
    }

    /// Such as "ADE (m)".
    pub(super) fn quantity_label(&self, name: &str) -> String {
        let label = |name| Quantity::find(self.quantities, name).map(Quantity::label_with_unit);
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
        let catalog = self.catalog;
        let mut words = HashMap::new();
        for score in &self.scores {
            let entry = score.entry;
            for own in &score.estimates {
                if !words.contains_key(&own.quantity) {
                    words.insert(own.quantity.clone(), entry.quantity_label(&own.quantity));
                }
            }
            for name in entry.swept(&[]).into_iter().filter(|name| name != "split") {
                words
                    .entry(name)
                    .or_insert_with_key(|name| catalog.axis_label(entry, name));
            }
            let split = entry.parameter("model.split").map(plain);
            let variant = [catalog.variant(entry)]
                .into_iter()
                .chain(split)
                .filter(|part| !part.is_empty());
            words.insert(entry.variant(), Vec::from_iter(variant).join(", "));
            words.insert(entry.model_title(), catalog.model_title(entry));
            words.insert(
                format!("{}, fitted here", entry.model_title()),
                format!("{}, fitted here", catalog.model_title(entry)),
            );
            words.insert(entry.model().into(), catalog.model_label(entry));
            words.insert(entry.dataset.title(), catalog.dataset_title(entry));
        }
        words.extend(catalog.given_labels());
        words
    }
}
