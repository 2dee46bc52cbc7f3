//! Dotted names of parameters, such as `velocity.method`.

/// The keys that lead to a parameter. Those of an external model's `parameters` are the user's
/// own, and may have dots in them.
pub fn keys(name: &str) -> Vec<&str> {
    match name.strip_prefix("parameters.") {
        Some(given) => vec!["parameters", given],
        None => name.split('.').collect(),
    }
}

/// The values in nested tables, by their dotted names. Nulls and empty lists are left out.
pub fn leaves(table: &serde_json::Value) -> Vec<(String, serde_json::Value)> {
    use serde_json::Value;
    let mut found = Vec::new();
    for (key, value) in table.as_object().into_iter().flatten() {
        match value {
            Value::Object(_) => found.extend(
                leaves(value)
                    .into_iter()
                    .map(|(name, leaf)| (format!("{key}.{name}"), leaf)),
            ),
            Value::Array(items) if items.is_empty() => {}
            Value::Null => {}
            _ => found.push((key.clone(), value.clone())),
        }
    }
    found
}

/// The parameter's place in a table. Tables on the way to it are created.
pub fn place<'a>(table: &'a mut serde_json::Value, name: &str) -> &'a mut serde_json::Value {
    keys(name)
        .into_iter()
        .fold(table, |value, key| &mut value[key])
}
