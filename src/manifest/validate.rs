//! Checks a node against the part of JSON Schema that the manifest's types use, and converts it.

use serde_json::{Map, Value};

use super::grid::is_numeric;
use super::node::{Item, Node};
use super::problems::{Problems, suggest};

/// No quantity in a manifest is anywhere near this, and its square is still a number.
const LARGEST: f64 = 1e12;

fn alternatives(schema: &Value) -> Option<&Vec<Value>> {
    schema
        .get("anyOf")
        .or_else(|| schema.get("oneOf"))?
        .as_array()
}

/// The names that a schema allows, if it is an enumeration.
pub fn names(schema: &Value) -> Option<Vec<&str>> {
    if let Some(alternatives) = alternatives(schema) {
        return Some(
            alternatives
                .iter()
                .map(names)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        );
    }
    let listed = schema
        .get("enum")
        .and_then(Value::as_array)
        .map(Vec::as_slice);
    listed
        .or_else(|| schema.get("const").map(std::slice::from_ref))?
        .iter()
        .map(Value::as_str)
        .collect()
}

fn has_type(node: &Node, schema: &Value) -> bool {
    match (schema["type"].as_str(), &node.item) {
        (None, _) => {
            alternatives(schema).is_none_or(|all| all.iter().any(|one| has_type(node, one)))
        }
        (Some("string"), Item::Text(_)) | (Some("boolean"), Item::Boolean(_)) => true,
        (Some("array"), Item::List(_)) | (Some("object"), Item::Table(_)) => true,
        (Some("number" | "integer"), Item::Integer(_) | Item::Float(_)) => true,
        _ => false,
    }
}

fn expected(schema: &Value) -> String {
    if is_numeric(schema) && alternatives(schema).is_some() {
        return format!("a number or {}", schema["anyOf"][1]["enum"][0]);
    }
    if let Some(alternatives) = alternatives(schema) {
        let mut kinds: Vec<String> = alternatives.iter().map(expected).collect();
        kinds.dedup();
        return kinds.join(" or ");
    }
    String::from(match schema["type"].as_str() {
        Some("string") => "text",
        Some("boolean") => "true or false",
        Some("array") => "a list",
        Some("object") => "a table",
        Some("integer") => "a whole number",
        _ => "a number",
    })
}

/// What the key is for, in the words of its schema.
fn purpose(schema: &Value, otherwise: &str) -> String {
    schema["description"].as_str().unwrap_or(otherwise).into()
}

impl Problems {
    /// `name` is what messages call the node.
    pub fn validate(&mut self, name: &str, node: &Node, schema: &Value) -> Option<Value> {
        let is_quoted =
            is_numeric(schema) && node.text().is_some_and(|text| text.parse::<f64>().is_ok());
        if is_quoted || !has_type(node, schema) {
            let (found, help) = match &node.item {
                Item::Text(text) if text.parse::<f64>().is_ok() => {
                    ("text", "remove the quotes".into())
                }
                Item::List(_) if is_numeric(schema) && schema["type"] != "integer" => (
                    "a list",
                    format!("to try several values, write grid.{name} = [...]"),
                ),
                Item::Text(_) => ("text", purpose(schema, "change it")),
                Item::Integer(_) | Item::Float(_) => ("a number", purpose(schema, "change it")),
                Item::Boolean(_) => ("true or false", purpose(schema, "change it")),
                Item::List(_) => ("a list", purpose(schema, "change it")),
                Item::Table(_) => ("a table", purpose(schema, "change it")),
                Item::Other(found) => (*found, purpose(schema, "change it")),
            };
            return self.refuse(
                &node.place,
                format!("`{name}` must be {}, not {found}", expected(schema)),
                help,
            );
        }
        if let (Some(names), Some(text)) = (names(schema), node.text()) {
            return match names.contains(&text) {
                true => Some(text.into()),
                false => self.refuse(
                    &node.place,
                    format!("unknown {name} `{text}`"),
                    suggest(text, names),
                ),
            };
        }
        if let Some(alternatives) = alternatives(schema) {
            // Of two kinds of list, the first item tells which is meant.
            let fits = |one: &&Value| {
                node.items()
                    .first()
                    .is_none_or(|item| has_type(item, &one["items"]))
            };
            let mut typed = alternatives.iter().filter(|one| has_type(node, one));
            let mut meant = typed.clone().find(fits).or_else(|| typed.next())?.clone();
            if is_numeric(schema) {
                meant["description"] = schema["description"].clone();
            }
            return self.validate(name, node, &meant);
        }
        match &node.item {
            Item::Text(text) => Some(text.as_str().into()),
            Item::Boolean(boolean) => Some((*boolean).into()),
            Item::Integer(integer) if schema["type"] == "integer" => self
                .in_range(name, node, *integer as f64, schema)
                .map(|()| (*integer).into()),
            Item::Integer(integer) => self.number(name, node, *integer as f64, schema),
            Item::Float(float) => self.number(name, node, *float, schema),
            Item::List(items) => self.list(name, node, items, schema),
            Item::Table(_) => Some(self.table(name, node, schema, &[]))
                .filter(|(_, whole)| *whole)
                .map(|(fields, _)| fields.into()),
            Item::Other(found) => self.refuse(
                &node.place,
                format!("`{name}` cannot be {found}"),
                "change it",
            ),
        }
    }

    fn number(&mut self, name: &str, node: &Node, number: f64, schema: &Value) -> Option<Value> {
        if number.is_nan() || number.abs() > LARGEST {
            return self.refuse(
                &node.place,
                format!("`{name}` must be a finite number within {LARGEST:e}"),
                purpose(schema, "change it"),
            );
        }
        self.in_range(name, node, number, schema)?;
        match schema["type"] == "integer" {
            true if number.fract() == 0.0 => Some((number as i64).into()),
            true => self.refuse(
                &node.place,
                format!("`{name}` must be a whole number, not {number}"),
                purpose(schema, "round it"),
            ),
            // Adding zero turns -0 into 0, which would otherwise be another key.
            false => Some((number + 0.0).into()),
        }
    }

    fn in_range(&mut self, name: &str, node: &Node, number: f64, schema: &Value) -> Option<()> {
        type Test = fn(&f64, &f64) -> bool;
        let bounds: [(&str, &str, Test); 3] = [
            ("minimum", "at least", f64::ge),
            ("exclusiveMinimum", "greater than", f64::gt),
            ("maximum", "at most", f64::le),
        ];
        for (keyword, words, holds) in bounds {
            if let Some(bound) = schema[keyword]
                .as_f64()
                .filter(|bound| !holds(&number, bound))
            {
                return self.refuse(
                    &node.place,
                    format!("`{name}` must be {words} {bound}, not {number}"),
                    purpose(schema, "change it"),
                );
            }
        }
        Some(())
    }

    fn list(&mut self, name: &str, node: &Node, items: &[Node], schema: &Value) -> Option<Value> {
        let least = schema["minItems"].as_u64().unwrap_or(0);
        let most = schema["maxItems"].as_u64().unwrap_or(u64::MAX);
        // An item's help is that of its list, unless it has its own.
        let mut inner = schema["items"].clone();
        inner.as_object_mut().map(|inner| {
            inner
                .entry("description")
                .or_insert(schema["description"].clone())
        });
        let values: Vec<Option<Value>> = items
            .iter()
            .map(|item| self.validate(name, item, &inner))
            .collect();
        if !(least..=most).contains(&(items.len() as u64)) {
            let wanted = if least == most {
                format!("exactly {least}")
            } else {
                format!("at least {least}")
            };
            let cause = format!(
                "this list in `{name}` has {} items, and needs {wanted}",
                items.len()
            );
            return self.refuse(&node.place, cause, purpose(schema, "add or remove items"));
        }
        values.into_iter().collect()
    }

    /// The fields that are valid, and whether all are. The keys in `others` are left to the caller.
    pub fn table(
        &mut self,
        name: &str,
        node: &Node,
        schema: &Value,
        others: &[&str],
    ) -> (Map<String, Value>, bool) {
        let mut fields = Map::new();
        let mut whole = true;
        for (key, child) in node.entries().filter(|(key, _)| !others.contains(key)) {
            let open = Some(&schema["additionalProperties"]).filter(|open| open.is_object());
            let value = match schema["properties"].get(key).or(open) {
                Some(schema) => self.validate(key, child, schema),
                None => self.refuse(
                    &child.key,
                    format!("unknown key `{key}` in `{name}`"),
                    suggest(key, keys(schema).chain(others.iter().copied())),
                ),
            };
            whole &= value.is_some();
            fields.extend(value.map(|value| (key.into(), value)));
        }
        for key in schema["required"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
        {
            if node
                .get(key)
                .or_else(|| node.get("grid")?.get(key))
                .is_none()
            {
                whole = false;
                self.add(
                    &node.key,
                    format!("`{name}` needs `{key}`"),
                    purpose(&schema["properties"][key], "add it"),
                );
            }
        }
        (fields, whole)
    }
}

pub fn keys(schema: &Value) -> impl Iterator<Item = &str> {
    schema["properties"]
        .as_object()
        .into_iter()
        .flat_map(Map::keys)
        .map(String::as_str)
}
