//! A table as results name and describe it. Nothing here is in a cache key.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;

use crate::models::parameter_names;

/// What a table can be to a result. A scenario counts as a dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Dataset,
    Model,
    Metric,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Dataset, Self::Model, Self::Metric];

    /// As in `model.noise`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dataset => "dataset",
            Self::Model => "model",
            Self::Metric => "metric",
        }
    }

    /// The role and the parameter in a name such as `model.noise`.
    pub fn of_qualified(name: &str) -> Option<(Self, &str)> {
        let (role, parameter) = name.split_once('.')?;
        let role = Self::ALL.into_iter().find(|known| known.name() == role)?;
        Some((role, parameter))
    }
}

/// For each parameter that some grid sweeps, the roles of the tables that sweep it.
pub type SweptBy = BTreeMap<String, BTreeSet<Role>>;

/// A dataset, scenario, model or metric at one point of its grid.
#[derive(Clone)]
pub struct GridPoint {
    pub name: String,
    /// The dotted names of the parameters that its grid sweeps.
    pub swept: Vec<String>,
    /// Users pick results and name columns by any of these. Code that needs one has a typed field.
    parameters: Value,
    pub about: Arc<About>,
}

/// What the report says of a table, whatever the point of its grid.
#[derive(Default)]
pub struct About {
    pub label: Option<String>,
    /// What to call it without a `label`, if not its name.
    pub default_label: Option<String>,
    /// Of a model or a metric.
    pub kind: Option<KindName>,
    /// What its kind and its settings follow: BibTeX entries, or keys of crowdlab's references.
    pub citations: Vec<String>,
    /// The table's own `cite`, in the same form.
    pub cite: Vec<String>,
    /// The addresses and paths of a dataset that is recorded rather than simulated.
    pub recorded_in: Option<Vec<String>>,
    /// The unit of each parameter that has one.
    pub units: HashMap<String, &'static str>,
    /// Each fixed parameter that has an effect, by its dotted name.
    pub fixed: Vec<(String, Value)>,
    /// The values of each swept parameter.
    pub grid: Vec<(String, Vec<Value>)>,
    /// The settings of a model's fit, without its ranges.
    pub fit: Vec<(String, Value)>,
}

pub struct KindName {
    /// As a manifest writes it.
    pub name: &'static str,
    /// As a sentence has it.
    pub title: String,
}

impl KindName {
    /// `title` is empty if the kind declares none.
    pub fn new(name: &'static str, title: &str) -> Self {
        let title = match title {
            "" => name.replace('-', " "),
            _ => title.into(),
        };
        Self { name, title }
    }
}

/// A parameter's value as people write it.
pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        Value::Null => String::new(),
        _ => value.to_string(),
    }
}

impl GridPoint {
    pub fn new(name: &str, swept: Vec<String>, parameters: Value, about: Arc<About>) -> Self {
        Self {
            name: name.into(),
            swept,
            parameters,
            about,
        }
    }

    /// For something that is no table of the manifest.
    pub fn named(name: &str) -> Self {
        Self::new(name, Vec::new(), serde_json::json!({}), Arc::default())
    }

    /// The same with one more parameter, or with another value for one.
    pub fn with(mut self, name: &str, value: Value) -> Self {
        *parameter_names::place(&mut self.parameters, name) = value;
        self
    }

    /// Likewise, and results get a column for it.
    pub fn with_swept(mut self, name: &str, value: Value) -> Self {
        self.swept.push(name.into());
        self.with(name, value)
    }

    pub fn parameter(&self, name: &str) -> Option<&Value> {
        parameter_names::keys(name)
            .into_iter()
            .try_fold(&self.parameters, |value, key| value.get(key))
            .filter(|value| !value.is_object())
    }

    /// Such as `radius=0.2`, for each swept parameter.
    pub fn settings(&self) -> impl Iterator<Item = String> {
        self.swept.iter().map(|name| {
            let value = self.parameter(name).map(plain).unwrap_or_default();
            format!("{name}={value}")
        })
    }

    /// The name, with the grid point if there is one.
    pub fn title(&self) -> String {
        let settings: Vec<String> = self.settings().collect();
        if settings.is_empty() {
            self.name.clone()
        } else {
            format!("{} ({})", self.name, settings.join(", "))
        }
    }
}
