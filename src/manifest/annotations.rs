//! What a table says of itself for the report alone: its `label`, what to `cite`, and its units.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde_json::{Map, Value};

use super::datasets::OneOrMany;
use super::grid::Sweep;
use super::problems::suggest;
use super::{Reader, schema};
use crate::report::references;

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "the report reads these from the resolved manifest"
)]
struct Annotations {
    /// What the report, figures and Markdown or LaTeX tables call it. It is in no cache key.
    label: Option<String>,
    /// What to cite for it: BibTeX entries, or keys of crowdlab's own list of references.
    cite: Option<OneOrMany>,
}

static PROPERTIES: LazyLock<Map<String, Value>> = LazyLock::new(|| {
    schema::of::<Annotations>()["properties"]
        .as_object()
        .cloned()
        .unwrap_or_default()
});

/// How the description of a parameter names its unit, and the unit's symbol.
const UNITS: [(&str, &str); 13] = [
    ("in metres", "m"),
    ("in seconds", "s"),
    ("The seconds", "s"),
    ("in m/s²", "m/s²"),
    ("in m/s", "m/s"),
    ("in m²/s²", "m²/s²"),
    ("in m²", "m²"),
    ("in rad/s", "rad/s"),
    ("in kg/s²", "kg/s²"),
    ("in kg/(m s)", "kg/(m s)"),
    ("in kilograms", "kg"),
    ("in newtons", "N"),
    ("in degrees", "°"),
];

/// A model's or a metric's own parameter of the same name comes first.
pub fn add_to(mut schema: Value) -> Value {
    for (key, property) in PROPERTIES.iter() {
        if schema["properties"].get(key).is_none() {
            schema["properties"][key] = property.clone();
        }
    }
    schema
}

pub fn is_annotation(key: &str, schema: &Value) -> bool {
    PROPERTIES.get(key) == Some(schema)
}

/// Each parameter of the table that has a unit.
pub fn units<'a>(sweep: &'a Sweep) -> impl Iterator<Item = (&'a String, &'static str)> {
    let properties = sweep.schema["properties"].as_object().into_iter().flatten();
    properties
        .filter(|(key, property)| super::grid::is_numeric(property) && !key.ends_with("_weight"))
        .filter_map(|(key, property)| {
            let description = property["description"].as_str()?;
            let ends_a_phrase =
                |rest: &str| rest.starts_with(['.', ',', ';', ':']) || rest.starts_with(" by");
            let is_named = |words: &str| {
                description
                    .split_once(words)
                    .is_some_and(|(_, rest)| ends_a_phrase(rest))
            };
            Some((key, UNITS.iter().find(|(words, _)| is_named(words))?.1))
        })
}

impl Reader {
    /// Moves the annotations out of `fields`, so that no stage sees them.
    pub(super) fn take_annotations(&mut self, sweep: &mut Sweep) {
        let Some(fields) = sweep.base.as_object_mut() else {
            return;
        };
        for key in PROPERTIES
            .keys()
            .filter(|key| is_annotation(key, &sweep.schema["properties"][key]))
        {
            sweep.annotations.extend(fields.shift_remove_entry(key));
        }
        for cited in sweep
            .node
            .get("cite")
            .filter(|_| sweep.annotations.contains_key("cite"))
            .into_iter()
            .flat_map(|cite| cite.items())
        {
            let Some(text) = cited.text().filter(|text| references::find(text).is_none()) else {
                continue;
            };
            let help = match text.contains(['@', '{']) {
                true => "write one whole entry, as in '@article{key, title = {...}}'".into(),
                false => suggest(text, references::keys()),
            };
            self.problems.add(
                &cited.place,
                "this is neither a BibTeX entry nor a key of crowdlab's references",
                help,
            );
        }
    }
}
