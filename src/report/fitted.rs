//! Writes the fitted models as a manifest, for another to `extend`.

use std::path::Path;

use serde_json::{Value, json};

use super::names::Names;
use super::{Catalog, Fitted, Results};
use crate::experiment::MANIFEST_VERSION;
use crate::models::parameter_names;
use crate::problem::Problem;

const HEADER: &str =
    "# The fitted models. To use them, write extend = \"fitted.toml\" in a manifest.";

pub fn manifest(results: &Results, staging: &Path) -> Result<(), Problem> {
    let Results {
        runner, catalog, ..
    } = results;
    let mut names = Names::default();
    let mut text = String::new();
    for fitted in &catalog.fitted {
        if runner.outcome(fitted.values.id()).digest().is_some() {
            text.extend(table(
                fitted,
                runner.get(fitted.values)?,
                catalog,
                &mut names,
            ));
        }
    }
    if !text.is_empty() {
        std::fs::write(
            staging.join("fitted.toml"),
            format!("{HEADER}\nversion = {MANIFEST_VERSION}\n{text}"),
        )?;
    }
    Ok(())
}

fn table(
    fitted: &Fitted,
    values: Vec<(String, f64)>,
    catalog: &Catalog,
    names: &mut Names,
) -> Option<String> {
    let model = fitted.entry.model_variant()?;
    let point = &model.grid_point;
    let mut table = Value::from(model.value.fit()?.unfitted_table.clone());
    for (name, value) in values {
        *parameter_names::place(&mut table, &name) = value.into();
    }

    // A model that was fitted more than once says in its name which fit this is.
    let parts = Vec::from_iter(point.settings().chain(catalog.fold_suffix(fitted.left_out)));
    let name = if parts.is_empty() {
        point.name.clone()
    } else {
        names.claim(&format!("{}-{}", point.name, parts.join("-")))
    };
    if let Some(label) = point.about.label.as_ref().filter(|_| parts.is_empty()) {
        table["label"] = json!(label);
    }
    if !point.about.cite.is_empty() {
        table["cite"] = json!(point.about.cite);
    }

    let origin = format!(
        "{} on {}",
        fitted.entry.protocol.name(),
        fitted.entry.dataset()
    )
    .replace(char::is_control, " ");
    let reminder = model.value.program().map_or("", |_| " Add its `sources`.");
    let body = toml::to_string(&json!({ "models": { name: table } })).ok()?;
    Some(format!("\n# Fitted to {origin}.{reminder}\n{body}"))
}
