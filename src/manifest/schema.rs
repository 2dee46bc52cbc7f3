//! The manifest's JSON Schema, put together from the types that its tables become.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use indexmap::IndexMap;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::datasets::{DatasetTable, OneOrMany};
use super::ladder::{self, LadderTable};
use super::metrics::Scope;
use super::scenarios::ScenarioTable;
use super::spans::{Sampling, Span};
use super::{about, compat, grid, learners};
use crate::metrics::{self, MetricKind};
use crate::models::{VelocityModifiers, kinds};
use crate::report::{Expectation, FigureSettings, TableSpec};

/// A crowdlab experiment.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Header {
    /// Which defaults the tables of this file have. Write 2, whose defaults are the ones shown. This
    /// release of crowdlab also reads 1, and a later version needs a later release.
    #[serde(default = "unstated_version")]
    #[schemars(range(min = 1, max = crate::experiment::MANIFEST_VERSION))]
    pub version: u32,
    /// Names the folder of results. Unset: the file's stem.
    pub name: Option<String>,
    /// What the experiment is for; it heads the report.
    pub description: Option<String>,
    /// Mark each interval that had too few blocks of time also in piped, Markdown and LaTeX tables.
    /// The report and a terminal always do.
    #[serde(default = "yes")]
    pub footnotes: bool,
    /// All random numbers follow from this.
    #[serde(default)]
    pub seed: u64,
    /// Manifests to start from, relative to this one. This one's values override theirs.
    pub extend: Option<OneOrMany>,
    /// The size of the figures in print.
    #[serde(default)]
    pub figures: FigureSettings,
}

fn unstated_version() -> u32 {
    compat::UNSTATED
}

fn yes() -> bool {
    true
}

pub const SECTIONS: [(&str, &str); 6] = [
    ("datasets", "Recordings, by name."),
    (
        "scenarios",
        "Starts and goals without a recording, by name. Each is simulated with every model.",
    ),
    ("models", "Models, by name."),
    (
        "metrics",
        "Measures of each model on each dataset or scenario, by name.",
    ),
    ("tables", "Pivots of the results, by name."),
    ("expect", "Results that must hold, or `run` exits with 1."),
];

/// TOML has no null, no table takes keys beyond its own, and help text is one paragraph.
fn tidy(schema: &mut Schema) {
    let Some(schema) = schema.as_object_mut() else {
        return;
    };
    schema.retain(|keyword, value| !value.is_null() && keyword != "format");
    if let Some(Value::Array(types)) = schema.get("type") {
        schema["type"] = types
            .iter()
            .find(|kind| *kind != "null")
            .cloned()
            .unwrap_or_default();
    }
    if let Some(Value::Array(names)) = schema.get_mut("enum") {
        names.retain(|name| !name.is_null());
    }
    if let Some(Value::Array(alternatives)) = schema.get_mut("anyOf") {
        alternatives.retain(|one| one["type"] != "null");
        if let [Value::Object(only)] = &alternatives.clone()[..] {
            schema.shift_remove("anyOf");
            for (keyword, value) in only {
                schema.entry(keyword).or_insert(value.clone());
            }
        }
    }
    if let Some(Value::String(description)) = schema.get_mut("description") {
        *description = description.replace('\n', " ");
    }
    if schema.get("type").is_some_and(|kind| kind == "object")
        && !schema.contains_key("additionalProperties")
    {
        schema.entry("properties").or_insert(json!({}));
        schema.insert("additionalProperties".into(), false.into());
        // Each field states its own default.
        schema.shift_remove("default");
    }
}

pub fn generate(describe: fn(&mut SchemaGenerator) -> Schema) -> Value {
    let mut schema = describe(
        &mut SchemaSettings::draft07()
            .with(|settings| settings.inline_subschemas = true)
            .into_generator(),
    );
    schemars::transform::Transform::transform(&mut RecursiveTransform(tidy), &mut schema);
    schema.into()
}

pub fn of<T: JsonSchema>() -> Value {
    generate(T::json_schema)
}

/// Each model has its own defaults, also for the parameters that all share.
pub fn set_defaults(schema: &mut Value, defaults: &Value) {
    for (key, default) in defaults
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, default)| !default.is_null())
    {
        schema["properties"][key]["default"] = default.clone();
    }
    schema
        .as_object_mut()
        .map(|schema| schema.shift_remove("required"));
}

fn with_kind(mut schema: Value, kind: &str) -> Arc<Value> {
    schema["properties"]["kind"] =
        json!({ "description": "Unset: the table's name.", "type": "string", "const": kind });
    Arc::new(about::add_to(schema))
}

pub fn dataset() -> Arc<Value> {
    static SCHEMA: LazyLock<Arc<Value>> =
        LazyLock::new(|| Arc::new(about::add_to(of::<DatasetTable>())));
    SCHEMA.clone()
}

pub fn scenario() -> Arc<Value> {
    static SCHEMA: LazyLock<Arc<Value>> =
        LazyLock::new(|| Arc::new(about::add_to(of::<ScenarioTable>())));
    SCHEMA.clone()
}

pub type Kinds = IndexMap<&'static str, Arc<Value>>;

/// The schemas of some kinds, built again only when more have been registered.
struct Memo(Mutex<Option<(usize, Arc<Kinds>)>>);

impl Memo {
    fn get(&self, count: usize, build: fn() -> Kinds) -> Arc<Kinds> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.take_if(|(earlier, _)| *earlier != count);
        known
            .get_or_insert_with(|| (count, Arc::new(build())))
            .1
            .clone()
    }
}

pub fn models() -> Arc<Kinds> {
    static MEMO: Memo = Memo(Mutex::new(None));
    MEMO.get(kinds().len(), model_schemas)
}

pub fn metrics() -> Arc<Kinds> {
    static MEMO: Memo = Memo(Mutex::new(None));
    MEMO.get(metrics::kinds().len(), metric_schemas)
}

/// A model's own parameter of the same name comes first.
pub fn add_modifiers(schema: &mut Value) {
    static MODIFIERS: LazyLock<Value> = LazyLock::new(of::<VelocityModifiers>);
    for key in VelocityModifiers::KEYS {
        if schema["properties"].get(key).is_none() {
            schema["properties"][key] = MODIFIERS["properties"][key].clone();
        }
    }
}

fn model_schemas() -> Kinds {
    let fit = of::<super::fits::FitTable>();
    let one = |kind: &crate::models::Kind| {
        let mut schema = generate(kind.schema);
        set_defaults(&mut schema, &(kind.defaults)());
        if !super::models::is_imported(kind) {
            add_modifiers(&mut schema);
            schema["properties"]["fit"] = fit.clone();
        }
        (kind.name, with_kind(schema, kind.name))
    };
    let learned = learners::architectures().map(|architecture| {
        (
            architecture.kind(),
            with_kind(learners::table_schema(&architecture), architecture.kind()),
        )
    });
    kinds().iter().map(one).chain(learned).collect()
}

fn metric_schemas() -> Kinds {
    let scope = of::<Scope>();
    let one = |kind: &MetricKind| {
        let mut schema = generate(kind.schema);
        set_defaults(&mut schema, &(kind.defaults)());
        for (key, property) in scope["properties"].as_object().into_iter().flatten() {
            schema["properties"][key] = property.clone();
        }
        if ladder::is_for(kind) {
            schema["properties"]["ladder"] = of::<LadderTable>()["properties"]["ladder"].take();
        }
        (kind.name, with_kind(schema, kind.name))
    };
    metrics::kinds().iter().map(one).collect()
}

fn with_grid(schema: &Value) -> Value {
    fn axes(schema: &Value) -> Value {
        let mut properties = serde_json::Map::new();
        for (key, property) in schema["properties"].as_object().into_iter().flatten() {
            if grid::is_open(key, property) {
                properties.insert(key.clone(), json!({ "type": "object" }));
            } else if grid::is_group(property) && key != "fit" {
                properties.insert(key.clone(), axes(property));
            } else if grid::is_sweepable(key, property) {
                let list = json!({ "type": "array", "minItems": 1, "items": property });

                properties.insert(
                    key.clone(),
                    if grid::is_numeric(property) {
                        json!({ "anyOf": [list, { "$ref": "#/definitions/span" }] })
                    } else {
                        list
                    },
                );
            }
        }
        json!({ "type": "object", "properties": properties, "additionalProperties": false })
    }
    let mut gridded = schema.clone();
    gridded["properties"]["grid"] = axes(schema);
    gridded["properties"]["grid"]["properties"]["sample"] =
        json!({ "$ref": "#/definitions/sample" });
    gridded["properties"]["grid"]["description"] =
        "Values to try for each parameter. Several parameters multiply.".into();
    // A required key may be swept instead.
    gridded
        .as_object_mut()
        .map(|schema| schema.shift_remove("required"));
    gridded
}

/// The whole schema, for editors.
pub fn manifest() -> Value {
    let mut definitions = BTreeMap::from([
        ("span".to_string(), of::<Span>()),
        ("sample".into(), of::<Sampling>()),
    ]);
    let mut by_kind = |kinds: &Kinds, what: &str| {
        let reference = |kind: &str| json!({ "$ref": format!("#/definitions/{what}-{kind}") });
        let stated = json!({ "$ref": format!("#/definitions/{what}") });
        definitions.extend(
            kinds
                .iter()
                .map(|(kind, schema)| (format!("{what}-{kind}"), with_grid(schema))),
        );
        let all: Vec<Value> = kinds.keys().map(|kind| reference(kind)).collect();
        definitions.insert(what.into(), json!({ "type": "object", "anyOf": all }));
        let named: serde_json::Map<_, _> = kinds
            .keys()
            .map(|&kind| (kind.into(), json!({ "anyOf": [reference(kind), stated] })))
            .collect();
        json!({ "type": "object", "properties": named, "additionalProperties": stated })
    };
    let by_name = |schema: Value| json!({ "type": "object", "additionalProperties": schema });
    let sections = [
        by_name(with_grid(&dataset())),
        by_name(with_grid(&scenario())),
        by_kind(&models(), "model"),
        by_kind(&metrics(), "metric"),
        by_name(of::<TableSpec>()),
        json!({ "type": "array", "items": of::<Expectation>() }),
    ];

    let mut root = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "crowdlab manifest" });
    for (keyword, value) in of::<Header>().as_object().into_iter().flatten() {
        root[keyword] = value.clone();
    }
    for ((key, description), mut schema) in SECTIONS.into_iter().zip(sections) {
        schema["description"] = description.into();
        root["properties"][key] = schema;
    }
    // A manifest that extends another may leave any key of a table to it.
    let mut complete = take_required(&mut root).unwrap_or_default();
    definitions
        .values_mut()
        .for_each(|schema| drop(take_required(schema)));
    let fit = take_required(&mut of::<super::fits::FitTable>());
    let model = open_table(json!({ "properties": { "fit": fit } }));
    complete["properties"]["models"] = with_kinds_required(&models(), &model);
    complete["properties"]["metrics"] = with_kinds_required(&metrics(), &open_table(json!({})));
    root["if"] = open_table(json!({ "required": ["extend"] }));
    root["else"] = complete;
    root["definitions"] = json!(definitions);
    root
}

/// Tombi takes a table that does not say otherwise to have no further keys.
fn open_table(mut schema: Value) -> Value {
    schema["type"] = "object".into();
    if schema.get("additionalProperties").is_none() {
        schema["additionalProperties"] = true.into();
    }
    schema
}

/// A section of tables like `table`, in which one that is not named for a kind has to state it.
fn with_kinds_required(kinds: &Kinds, table: &Value) -> Value {
    let named: serde_json::Map<_, _> = kinds
        .keys()
        .map(|&kind| (kind.into(), table.clone()))
        .collect();
    let mut stated = table.clone();
    stated["required"] = json!(["kind"]);
    open_table(json!({ "properties": named, "additionalProperties": stated }))
}

/// Moves the `required` keys of a table, and of the tables in it, to a schema of their own. Lists
/// keep theirs, since a list is replaced whole.
fn take_required(schema: &mut Value) -> Option<Value> {
    let schema = schema.as_object_mut()?;
    let mut taken = serde_json::Map::new();
    taken.extend(schema.shift_remove_entry("required"));
    let others = schema
        .get_mut("additionalProperties")
        .and_then(take_required);
    let mut properties = serde_json::Map::new();
    for (key, property) in schema
        .get_mut("properties")
        .and_then(Value::as_object_mut)
        .into_iter()
        .flatten()
    {
        // What is required of the other keys must not fall on this one.
        let required = take_required(property).or_else(|| others.as_ref().map(|_| json!({})));
        properties.extend(required.map(|required| (key.clone(), required)));
    }
    if !properties.is_empty() {
        taken.insert("properties".into(), properties.into());
    }
    taken.extend(others.map(|others| ("additionalProperties".into(), others)));
    (!taken.is_empty()).then(|| open_table(taken.into()))
}
