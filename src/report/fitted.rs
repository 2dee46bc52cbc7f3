//! Writes the fitted models as a manifest, for another to `extend`.

use std::path::Path;

use serde_json::Value;

use super::names::Names;
use super::{Catalog, Fitted, Results};
use crate::models::{kinds, parameter_names};
use crate::problem::Problem;

pub fn manifest(results: &Results, staging: &Path) -> Result<(), Problem> {
    let mut names = Names::default();
    let mut text = String::new();
    for fitted in &results.catalog.fitted {
        if results
            .runner
            .outcome(fitted.values.id())
            .digest()
            .is_some()
        {
            text += &table(
                fitted,
                results.runner.get(fitted.values)?,
                results.catalog,
                &mut names,
            );
        }
    }
    if !text.is_empty() {
        let header = "# The fitted models. To use them, write extend = \"fitted.toml\" in a manifest.\nversion = 1\n";
        std::fs::write(staging.join("fitted.toml"), format!("{header}{text}"))?;
    }
    Ok(())
}

fn table(
    fitted: &Fitted,
    values: Vec<(String, f64)>,
    catalog: &Catalog,
    names: &mut Names,
) -> String {
    let Some(model) = &fitted.entry.model else {
        return String::new();
    };
    let mut parameters = model.parameters.clone();
    let kind = kinds()
        .into_iter()
        .rfind(|kind| parameters["kind"] == kind.name);
    let defaults = kind.map_or(Value::Null, |kind| (kind.defaults)());
    let has_files = parameters.get("sources").is_some();
    if let Some(own) = parameters.as_object_mut() {
        own.retain(|key, value| {
            !["fit", "sources"].contains(&key.as_str())
                && !value.is_null()
                && defaults[key] != *value
        });
    }
    for (name, value) in values {
        *parameter_names::place(&mut parameters, &name) = value.into();
    }

    // A model that was fitted more than once says in its name which fit this is.
    let parts: Vec<String> = model
        .settings()
        .chain(fitted.left_out.iter().map(|name| format!("without-{name}")))
        .collect();
    let name = if parts.is_empty() {
        model.name.clone()
    } else {
        names.claim(&format!("{}-{}", model.name, parts.join("-")))
    };
    let written = &catalog.resolved["models"][&model.name];
    for key in ["label", "cite"] {
        if let Some(value) = written
            .get(key)
            .filter(|_| key == "cite" || parts.is_empty())
        {
            parameters[key] = value.clone();
        }
    }
    let about = format!("{} on {}", fitted.entry.protocol, fitted.entry.dataset.name)
        .replace(char::is_control, " ");
    let reminder = if has_files { " Add its `sources`." } else { "" };
    let body =
        toml::to_string(&serde_json::json!({ "models": { name: parameters } })).unwrap_or_default();
    format!("\n# Fitted to {about}.{reminder}\n{body}")
}
