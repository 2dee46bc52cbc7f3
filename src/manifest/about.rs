//! What a table says of itself for the report alone: its `label`, what to `cite`, and its units.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde_json::{Map, Value};

use super::datasets::OneOrMany;
use super::grid::Sweep;
use super::problems::suggest;
use super::{Reader, schema};
use crate::experiment::{About, KindName};
use crate::models::parameter_names::leaves;
use crate::report::references;

/// In bytes. The rest of a label is not shown.
const LONGEST_LABEL: usize = 400;

/// Keys that the report tells of in another way than as a parameter.
const NO_PARAMETERS: [&str; 6] = ["kind", "label", "cite", "grid", "fit", "sha256"];

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes the manifest")]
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

/// All but the kind and its citations.
pub fn of(sweep: &Sweep) -> About {
    let table = sweep.resolved();
    let texts = |key: &str| {
        let items = table[key]
            .as_array()
            .map_or(std::slice::from_ref(&table[key]), Vec::as_slice);
        Vec::from_iter(items.iter().filter_map(Value::as_str).map(String::from))
    };
    let label = table["label"].as_str().unwrap_or_default().trim();
    let label = &label[..label.floor_char_boundary(LONGEST_LABEL)];
    let is_fitted = |name: &str| {
        let range = name
            .split('.')
            .try_fold(&table["fit"], |group, key| group.get(key));
        range.is_some_and(|range| range.get("min").is_some())
    };
    let is_parameter =
        |name: &str| !NO_PARAMETERS.contains(&name.split('.').next().unwrap_or(name));
    let mut fixed = leaves(&table);
    fixed.retain(|(name, _)| is_parameter(name) && !is_fitted(name) && has_effect(&table, name));
    let mut fit = leaves(&table["fit"]);
    fit.retain(|(name, _)| !name.ends_with(".min") && !name.ends_with(".max"));
    let axes = table["grid"].as_object().into_iter().flatten();
    let is_recorded = sweep.section == "datasets" && table.get("simulation").is_none();
    About {
        label: (!label.is_empty()).then(|| label.into()),
        default_label: None,
        kind: None,
        citations: Vec::new(),
        cite: texts("cite"),
        recorded_in: is_recorded.then(|| [texts("url"), texts("path")].concat()),
        units: units(sweep)
            .map(|(key, unit)| (key.clone(), unit))
            .collect(),
        fixed,
        grid: axes
            .map(|(name, values)| (name.clone(), values.as_array().cloned().unwrap_or_default()))
            .collect(),
        fit,
    }
}

/// The title of a model's kind, if the model is named for that.
pub fn default_label(sweep: &Sweep, kind: &KindName) -> Option<String> {
    match sweep.section {
        "models" if sweep.name == kind.name => Some(kind.title.clone()),
        "models" if sweep.name == super::ladder::alone(kind.name) => {
            Some(format!("{}, alone", kind.title))
        }
        _ => None,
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

/// Each parameter of the table that has a unit.
fn units<'a>(sweep: &'a Sweep) -> impl Iterator<Item = (&'a String, &'static str)> {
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
    /// The user cannot mend what a registered kind cites, so this only warns.
    pub(super) fn check_kinds_citation(&mut self, sweep: &Sweep, cited: &str) {
        if references::find(cited).is_none() {
            let warning = format!(
                "this kind cites {}, which is neither a BibTeX entry nor a key of crowdlab's references",
                crate::data::quoted(cited)
            );
            self.problems.warn(sweep.node.key.clone(), warning, 1);
        }
    }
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
