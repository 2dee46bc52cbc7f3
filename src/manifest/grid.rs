//! Parameter grids: checked and counted first, and only then expanded.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::node::{Item, Node};
use super::problems::{Problems, suggest};
use super::validate::{keys, names};
use super::{MOST_POINTS, Reader, schema};
use crate::plan::{Swept, Variant};
use crate::report::Choice;

/// Evenly spaced values.
#[derive(Deserialize, JsonSchema)]
pub struct Span {
    /// The first value.
    from: f64,
    /// The last value.
    to: f64,
    /// How many values there are, both ends included. A manifest may have 100000 grid points.
    #[schemars(range(min = 1, max = 100_000))]
    steps: usize,
}

/// A dataset, scenario, model or metric whose values have been checked one by one.
pub struct Sweep<'a> {
    pub name: &'a str,
    pub node: &'a Node,
    pub schema: Arc<Value>,
    /// The fixed values, defaults included.
    pub base: Value,
    /// False if some of its keys were refused.
    pub whole: bool,
    /// The values of each swept parameter, by its dotted name.
    axes: BTreeMap<String, Vec<Value>>,
}

pub fn is_group(schema: &Value) -> bool {
    schema["properties"].is_object()
}

pub fn is_sweepable(key: &str, schema: &Value) -> bool {
    let plain = matches!(schema["type"].as_str(), Some("number" | "integer" | "boolean" | "string"));
    (plain || names(schema).is_some()) && !["kind", "baseline", "homography", "path", "url", "sha256"].contains(&key)
}

/// Fills in what the schema gives defaults for.
fn fill(value: &mut Value, schema: &Value) {
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        match (value.get_mut(key), property.get("default").or_else(|| property.get("const"))) {
            (Some(given), _) if given.is_object() => fill(given, property),
            (None, Some(default)) => value[key] = default.clone(),
            (None, None) if is_group(property) && property.get("required").is_none() => {
                let mut group = json!({});
                fill(&mut group, property);
                if group != json!({}) {
                    value[key] = group;
                }
            }
            _ => {}
        }
    }
}

impl Sweep<'_> {
    pub fn count(&self) -> usize {
        self.axes.values().fold(1, |count, values| count.saturating_mul(values.len()))
    }

    /// The table as `provenance.json` records it.
    pub fn resolved(&self) -> Value {
        let mut resolved = self.base.clone();
        for (name, values) in &self.axes {
            let (group, key) =
                name.rsplit_once('.').map_or((String::new(), name.as_str()), |(group, key)| (format!("/{group}"), key));
            resolved.pointer_mut(&group).and_then(Value::as_object_mut).map(|group| group.shift_remove(key));
            resolved["grid"][name] = values.clone().into();
        }
        resolved.sort_all_objects();
        resolved
    }

    /// Each point of the grid. The last parameter in alphabetical order changes fastest.
    fn choices(&self) -> impl Iterator<Item = Choice> {
        (0..self.count()).map(|mut point| {
            let (mut parameters, mut swept) = (self.base.clone(), Vec::new());
            for (name, values) in self.axes.iter().rev() {
                *name.split('.').fold(&mut parameters, |value, key| &mut value[key]) =
                    values[point % values.len()].clone();
                swept.insert(0, name.clone());
                point /= values.len();
            }
            Choice { name: self.name.into(), swept, parameters }
        })
    }
}

impl Reader {
    /// The tables of a section.
    pub(super) fn sweeps<'a>(
        &mut self,
        root: &'a Node,
        section: &str,
        schema_of: impl Fn(&mut Self, (&str, &Node)) -> Option<Arc<Value>>,
    ) -> Vec<Sweep<'a>> {
        let one = |(name, node): (&'a str, &'a Node)| {
            let schema = schema_of(self, (name, node))?;
            let (fields, mut whole) = self.problems.table(name, node, &schema, &["grid"]);
            let mut sweep =
                Sweep { name, node, base: fields.into(), axes: BTreeMap::new(), schema: schema.clone(), whole };
            if let Some(grid) = node.get("grid") {
                whole &= self.problems.axes(&mut sweep.axes, "", grid, Some(node), &schema).is_some();
            }
            fill(&mut sweep.base, &schema);
            Some(Sweep { whole, ..sweep })
        };
        root.get(section)
            .into_iter()
            .flat_map(Node::entries)
            .filter(|(_, node)| node.is_table())
            .filter_map(one)
            .collect()
    }

    /// Builds each grid point. A table with errors is built from what is left of it, so that its
    /// other errors are found too.
    pub(super) fn expand<T>(
        &mut self,
        sweeps: &[Sweep],
        build: fn(&mut Self, &Sweep, &Value) -> Option<T>,
    ) -> Vec<Swept<T>> {
        let one = |sweep: &Sweep| {
            let variant = |choice: Choice| {
                Some(Variant { value: build(self, sweep, &choice.parameters)?, choice: Arc::new(choice) })
            };
            Some(Swept {
                name: sweep.name.into(),
                variants: sweep.choices().map(variant).collect::<Option<_>>()?,
                chosen: true,
            })
        };
        sweeps.iter().filter_map(one).collect()
    }

    /// Refuses a manifest with too many grid points, or too many combinations of them.
    pub(super) fn check_size(
        &mut self,
        datasets: &[Sweep],
        scenarios: &[Sweep],
        models: &[Sweep],
        metrics: &[Sweep],
    ) -> bool {
        let total = |sweeps: &[Sweep], names: &Value| {
            let is_named =
                |sweep: &&Sweep| names.as_array().is_none_or(|names| names.iter().any(|name| name == sweep.name));
            sweeps.iter().filter(is_named).map(|sweep| sweep.count() as f64).sum::<f64>()
        };
        let scores = metrics.iter().map(|metric| {
            let replicates =
                metric.axes.get("replicates").map_or(std::slice::from_ref(&metric.base["replicates"]), Vec::as_slice);
            let replicates = replicates.iter().filter_map(Value::as_f64).fold(1.0, f64::max);
            metric.count() as f64
                * replicates
                * (total(datasets, &metric.base["datasets"]) + total(scenarios, &metric.base["datasets"]))
                * total(models, &metric.base["models"])
        });
        let combinations = scores.sum::<f64>() + total(scenarios, &Value::Null) * total(models, &Value::Null);
        let all = [datasets, scenarios, models, metrics];
        let size = all.iter().map(|sweeps| total(sweeps, &Value::Null)).fold(combinations, f64::max);
        if let Some(largest) =
            all.into_iter().flatten().max_by_key(|sweep| sweep.count()).filter(|_| size > MOST_POINTS as f64)
        {
            let cause = format!("the grids multiply to {size:.0} combinations, and the limit is {MOST_POINTS}");
            self.problems.add(&largest.node.nearest(&["grid"]).key, cause, "use fewer values, or divide the manifest");
        }
        size <= MOST_POINTS as f64
    }
}

impl Problems {
    /// Collects the axes under `grid`, which sweeps the parameters of the table `fixed`.
    fn axes(
        &mut self,
        axes: &mut BTreeMap<String, Vec<Value>>,
        prefix: &str,
        grid: &Node,
        fixed: Option<&Node>,
        schema: &Value,
    ) -> Option<()> {
        if !grid.is_table() {
            return self.refuse(
                &grid.place,
                "a grid must be a table of parameters",
                "write it as grid.radius = [0.2, 0.4]",
            );
        }
        let one = |(key, node): (&str, &Node)| {
            let (name, fixed) = (format!("{prefix}{key}"), fixed.and_then(|fixed| fixed.get(key)));
            match schema["properties"].get(key) {
                None => self.refuse(&node.key, format!("unknown key `{name}` in a grid"), suggest(key, keys(schema))),
                Some(group) if is_group(group) => self.axes(axes, &format!("{name}."), node, fixed, group),
                Some(property) if !is_sweepable(key, property) => {
                    self.refuse(&node.key, format!("`{name}` cannot be swept"), "write a table for each value")
                }
                Some(_) if fixed.is_some() => {
                    self.refuse(&node.key, format!("`{name}` is both fixed and swept"), "remove one of the two")
                }
                Some(property) => self.axis(&name, node, property).map(|values| drop(axes.insert(name, values))),
            }
        };
        grid.entries().map(one).fold(Some(()), Option::and)
    }

    fn axis(&mut self, name: &str, node: &Node, schema: &Value) -> Option<Vec<Value>> {
        let values: Vec<Value> = match &node.item {
            Item::List(items) if items.is_empty() => {
                return self.refuse(&node.place, format!("the grid of `{name}` is empty"), "list at least one value");
            }
            Item::List(items) => items
                .iter()
                .map(|item| self.validate(name, item, schema))
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Option<_>>()?,
            Item::Table(_) => {
                let Span { from, to, steps } =
                    serde_json::from_value(self.validate(name, node, &schema::of::<Span>())?).ok()?;
                let value = |step: usize| {
                    let exact = from + (to - from) * step as f64 / (steps - 1).max(1) as f64;
                    // Twelve digits make 0.6 of 0.6000000000000001.
                    let item = Item::Float(format!("{exact:.11e}").parse().unwrap_or(exact));
                    self.validate(name, &Node { item, place: node.place.clone(), key: node.key.clone() }, schema)
                };
                (0..steps).map(value).collect::<Option<_>>()?
            }
            _ => {
                return self.refuse(
                    &node.place,
                    format!("the grid of `{name}` must be a list"),
                    "write [0.2, 0.4], or { from = 0.2, to = 1.6, steps = 8 }",
                );
            }
        };
        let mut seen = HashSet::new();
        match values.iter().find(|value| !seen.insert(*value)) {
            Some(twice) => {
                self.refuse(&node.place, format!("the grid of `{name}` has {twice} twice"), "list each value once")
            }
            None => Some(values),
        }
    }
}
