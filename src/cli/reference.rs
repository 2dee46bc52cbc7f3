//! `crowdlab models` and `crowdlab metrics`, from the same schema that checks a manifest.

use serde_json::Value;

use super::{print, terminal_width};
use crate::manifest::schema::{self, Kinds};
use crate::manifest::{is_annotation, suggest};
use crate::metrics::{Better, MetricKind};
use crate::report::tables;
use crate::session::Error;

const WIDTH: usize = 100;

pub fn models(only: Option<&str>) -> Result<(), Error> {
    describe(&schema::models(), only, |_| String::new())
}

pub fn metrics(only: Option<&str>) -> Result<(), Error> {
    describe(&schema::metrics(), only, |name| {
        MetricKind::named(name)
            .as_ref()
            .map(quantities)
            .unwrap_or_default()
    })
}

fn quantities(kind: &MetricKind) -> String {
    let mut text = String::from("  quantities:\n");
    for quantity in kind.quantities {
        let better = match quantity.better {
            Better::Lower => "; lower is better",
            Better::Higher => "; higher is better",
            Better::Nearer => "; nearer to the recording is better",
            Better::NearerToZero => "; nearer to zero is better",
            Better::Neither => "",
        };
        let per: Vec<&str> = quantity.per.iter().map(|per| per.words()).collect();
        let about = format!(
            "{}, per {}{better}",
            quantity.label_with_unit(),
            per.join(", per ")
        );
        text += &format!(
            "    {}\n{}",
            quantity.name,
            wrapped(&Value::Null, &about, 8)
        );
        text += &wrapped(&Value::Null, quantity.meaning, 8);
    }
    text
}

/// `appendix` gives what follows a kind's parameters.
fn describe(kinds: &Kinds, only: Option<&str>, appendix: fn(&str) -> String) -> Result<(), Error> {
    if let Some(unknown) = only.filter(|kind| !kinds.contains_key(*kind)) {
        return Err(Error::bad_input(format!("unknown kind `{unknown}`"))
            .with_help(suggest(unknown, kinds.keys().copied())));
    }
    let chosen = kinds
        .iter()
        .filter(|(kind, _)| only.is_none_or(|only| only == **kind));
    print(
        chosen
            .map(|(kind, schema)| section(kind, schema) + &appendix(kind))
            .collect::<Vec<_>>()
            .join("\n"),
    )
}

fn section(kind: &str, schema: &Value) -> String {
    let mut text = format!("{kind}\n{}", wrapped(schema, "", 2));
    for (name, property) in schema["properties"]
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, property)| {
            *name != "kind" && *name != "fit" && !is_annotation(name, property)
        })
    {
        let default = property
            .get("default")
            .map(|default| format!(" = {default}"))
            .unwrap_or_default();
        text += &format!("    {name}{default}\n{}", wrapped(property, "", 8));
        for choice in property["oneOf"].as_array().into_iter().flatten() {
            text += &wrapped(choice, &format!("{}: ", choice["const"]), 10);
        }
    }
    text
}

fn wrapped(schema: &Value, prefix: &str, indent: usize) -> String {
    let text = format!("{prefix}{}", schema["description"].as_str().unwrap_or(""));
    let width = terminal_width().map_or(WIDTH, |width| width.min(WIDTH));
    if text.is_empty() {
        text
    } else {
        tables::wrapped(&text, Some(width), &" ".repeat(indent))
    }
}
