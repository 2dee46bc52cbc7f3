//! Parameter grids: checked and counted first, and only then expanded.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::node::{Item, Node};
use super::problems::{Problems, suggest};
use super::spans::{Sampling, Span};
use super::validate::{keys, names};
use super::{MAX_POINTS, Reader, schema};
use crate::experiment::{GridPoint, Id, KindName, Section, Swept, Variant, VariantId};
use crate::models::parameter_names;

/// A dataset, scenario, model or metric whose values have been checked one by one.
pub struct Sweep<'a> {
    pub name: &'a str,
    pub section: &'static str,
    /// Its place in that section.
    place: usize,
    /// The whole manifest.
    pub root: &'a Node,
    pub node: &'a Node,
    pub schema: Arc<Value>,
    /// The fixed values, defaults included.
    pub base: Value,
    /// False if some of its keys were refused.
    pub whole: bool,
    /// Its `label` and what to `cite`, which are not among the fixed values.
    pub annotations: Map<String, Value>,
    axes: Axes,
}

#[derive(Default)]
struct Axes {
    /// The values of each swept parameter, by its dotted name.
    values: BTreeMap<String, Vec<Value>>,
    /// The parameters that `sample` drew. They change together, as one axis.
    drawn: Vec<String>,
    sample: Option<Sampling>,
}

impl Axes {
    /// Each parameter, and whether it has an axis of its own rather than being drawn.
    fn each(&self) -> impl DoubleEndedIterator<Item = (&String, &Vec<Value>, bool)> {
        self.values
            .iter()
            .map(|(name, values)| (name, values, !self.drawn.contains(name)))
    }

    fn draws(&self) -> usize {
        self.each()
            .find(|(.., has_axis)| !has_axis)
            .map_or(1, |(_, values, _)| values.len())
    }
}

/// An external model's `parameters`, which may have any names.
pub fn is_open(key: &str, schema: &Value) -> bool {
    key == "parameters" && schema["additionalProperties"].is_object()
}

pub fn is_group(schema: &Value) -> bool {
    schema["properties"].is_object()
}

/// A number, or else a word such as "estimate".
pub fn is_numeric(schema: &Value) -> bool {
    match schema["anyOf"].as_array().map(Vec::as_slice) {
        Some([number, word]) => number["type"] == "number" && names(word).is_some(),
        _ => schema["type"] == "number" || schema["type"] == "integer",
    }
}

pub fn is_sweepable(key: &str, schema: &Value) -> bool {
    let plain = is_numeric(schema) || matches!(schema["type"].as_str(), Some("boolean" | "string"));
    (plain || names(schema).is_some())
        && !super::about::is_annotation(key, schema)
        && ![
            "kind",
            "baseline",
            "like",
            "homography",
            "path",
            "url",
            "sha256",
        ]
        .contains(&key)
}

/// Fills in what the schema gives defaults for.
fn fill(value: &mut Value, schema: &Value) {
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        match (
            value.get_mut(key),
            property.get("default").or_else(|| property.get("const")),
        ) {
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
        self.axes
            .each()
            .filter(|(.., has_axis)| *has_axis)
            .fold(self.axes.draws(), |count, (_, values, _)| {
                count.saturating_mul(values.len())
            })
    }

    pub fn swept(&self) -> impl Iterator<Item = &String> {
        self.axes.values.keys()
    }

    /// The table as `provenance.json` records it.
    pub fn resolved(&self) -> Value {
        let mut resolved = self.base.clone();
        for (name, values) in &self.axes.values {
            if let Some((key, groups)) = parameter_names::keys(name).split_last()
                && let Some(Value::Object(group)) = groups
                    .iter()
                    .try_fold(&mut resolved, |value, key| value.get_mut(key))
            {
                group.shift_remove(*key);
            }
            resolved["grid"][name] = values.clone().into();
        }
        for (key, value) in &self.annotations {
            resolved[key] = value.clone();
        }
        resolved.sort_all_objects();
        super::paths::hide_folders(self.section, &mut resolved);
        resolved
    }

    /// The parameters at each point of the grid. The last in alphabetical order changes fastest.
    fn grid_points(&self) -> impl Iterator<Item = Value> {
        (0..self.count()).map(|point| {
            let draw = point % self.axes.draws();
            let mut point = point / self.axes.draws();
            let mut parameters = self.base.clone();
            for (name, values, has_axis) in self.axes.each().rev() {
                *parameter_names::place(&mut parameters, name) =
                    values[if has_axis { point % values.len() } else { draw }].clone();
                point /= if has_axis { values.len() } else { 1 };
            }
            parameters
        })
    }
}

/// A grid point's kind, and what to cite for it.
type Credit = (Option<KindName>, Vec<String>);

impl Reader {
    /// The tables of a section.
    pub(super) fn sweeps<'a>(
        &mut self,
        root: &'a Node,
        section: &'static str,
        schema_of: impl Fn(&mut Self, (&str, &Node)) -> Option<Arc<Value>>,
    ) -> Vec<Sweep<'a>> {
        let one = |(place, (name, node)): (usize, (&'a str, &'a Node))| {
            let schema = schema_of(self, (name, node))?;
            let (fields, mut whole) = self.problems.table(name, node, &schema, &["grid"]);
            let mut sweep = Sweep {
                name,
                section,
                place,
                root,
                node,
                base: fields.into(),
                annotations: Map::new(),
                axes: Axes::default(),
                schema: schema.clone(),
                whole,
            };
            self.take_annotations(&mut sweep);
            if let Some(grid) = node.get("grid") {
                let seed =
                    if let Some(Item::Integer(seed)) = root.get("seed").map(|seed| &seed.item) {
                        *seed as u64
                    } else {
                        0
                    };
                let sample = grid.get("sample").and_then(|sample| {
                    self.problems
                        .validate("sample", sample, &schema::of::<Sampling>())
                });
                sweep.axes.sample = sample.and_then(|sample| serde_json::from_value(sample).ok());
                sweep
                    .axes
                    .sample
                    .iter_mut()
                    .for_each(|sample| sample.seed = seed);
                whole &= self
                    .problems
                    .axes(&mut sweep.axes, "", grid, Some(node), &schema)
                    .is_some();
                if let Some(sample) = grid
                    .get("sample")
                    .filter(|_| whole && sweep.axes.drawn.is_empty())
                {
                    self.problems.add(
                        &sample.key,
                        "there is nothing to draw",
                        "add a span without `steps`, such as grid.radius = { from = 0.1, to = 0.6 }",
                    );
                }
            }
            fill(&mut sweep.base, &schema);
            Some(Sweep { whole, ..sweep })
        };
        root.get(section)
            .into_iter()
            .flat_map(Node::entries)
            .enumerate()
            .filter(|(_, (_, node))| node.is_table())
            .filter_map(one)
            .collect()
    }

    /// Builds each grid point. A table with errors is built from what is left of it, so that its
    /// other errors are found too.
    pub(super) fn expand<T>(
        &mut self,
        sweeps: &[Sweep],
        build: &dyn Fn(&mut Self, &Sweep, &Value) -> Option<T>,
        credit: fn(&Value, &T) -> Credit,
    ) -> Section<T> {
        let one = |sweep: &Sweep| {
            let mut about = super::about::of(sweep);
            let mut points = Vec::new();
            let implied = self.implied_keys(sweep.section, sweep.name);
            for mut parameters in sweep.grid_points() {
                let value = build(self, sweep, &parameters)?;
                let citations;
                (about.kind, citations) = credit(&parameters, &value);
                for cited in citations {
                    if !about.citations.contains(&cited) {
                        self.check_kinds_citation(sweep, &cited);
                        about.citations.push(cited);
                    }
                }
                // Results show no value for these, as they did not when the manifest was written.
                if let Some(parameters) = parameters.as_object_mut() {
                    parameters.retain(|key, _| !implied.contains(&key.as_str()));
                }
                points.push((parameters, value));
            }
            about.default_label = about
                .kind
                .as_ref()
                .and_then(|kind| super::about::default_label(sweep, kind));
            let about = Arc::new(about);
            let id = Id::new(sweep.place);
            let variant = |(point, (parameters, value))| {
                let grid_point = GridPoint::new(
                    sweep.name,
                    sweep.swept().cloned().collect(),
                    parameters,
                    about.clone(),
                );
                Arc::new(Variant {
                    id: VariantId { table: id, point },
                    grid_point: Arc::new(grid_point),
                    value,
                })
            };
            Some(Swept {
                id,
                name: sweep.name.into(),
                variants: points.into_iter().enumerate().map(variant).collect(),
                chosen: true,
            })
        };
        Section::new(sweeps.iter().filter_map(one).collect())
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
            let is_named = |sweep: &&Sweep| {
                names
                    .as_array()
                    .is_none_or(|names| names.iter().any(|name| name == sweep.name))
            };
            sweeps
                .iter()
                .filter(is_named)
                .map(|sweep| sweep.count() as f64)
                .sum::<f64>()
        };
        let scores = metrics.iter().map(|metric| {
            let replicates = metric.axes.values.get("replicates").map_or(
                std::slice::from_ref(&metric.base["replicates"]),
                Vec::as_slice,
            );
            let replicates = replicates
                .iter()
                .filter_map(Value::as_f64)
                .fold(1.0, f64::max);
            metric.count() as f64
                * replicates
                * (total(datasets, &metric.base["datasets"])
                    + total(scenarios, &metric.base["datasets"]))
                * total(models, &metric.base["models"])
        });
        let combinations =
            scores.sum::<f64>() + total(scenarios, &Value::Null) * total(models, &Value::Null);
        let all = [datasets, scenarios, models, metrics];
        let size = all
            .iter()
            .map(|sweeps| total(sweeps, &Value::Null))
            .fold(combinations, f64::max);
        if let Some(largest) = all
            .into_iter()
            .flatten()
            .max_by_key(|sweep| sweep.count())
            .filter(|_| size > MAX_POINTS as f64)
        {
            let cause = format!(
                "the grids multiply to {size:.0} combinations, and the limit is {MAX_POINTS}"
            );
            self.problems.add(
                &largest.node.nearest(&["grid"]).key,
                cause,
                "use fewer values, or divide the manifest",
            );
        }
        size <= MAX_POINTS as f64
    }
}

impl Problems {
    /// Collects the axes under `grid`, which sweeps the parameters of the table `fixed`.
    fn axes(
        &mut self,
        axes: &mut Axes,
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
            let name = format!("{prefix}{key}");
            let fixed = fixed.and_then(|fixed| fixed.get(key));
            match schema["properties"]
                .get(key)
                .filter(|_| key != "fit")
                .or(Some(&schema["additionalProperties"]).filter(|open| open.is_object()))
            {
                None if name == "sample" => Some(()),
                None => self.refuse(
                    &node.key,
                    format!("unknown key `{name}` in a grid"),
                    suggest(key, keys(schema)),
                ),
                Some(group) if is_group(group) || is_open(key, group) => {
                    self.axes(axes, &format!("{name}."), node, fixed, group)
                }
                Some(property) if !is_sweepable(key, property) => self.refuse(
                    &node.key,
                    format!("`{name}` cannot be swept"),
                    "write a table for each value",
                ),
                Some(_) if fixed.is_some() => self.refuse(
                    &node.key,
                    format!("`{name}` is both fixed and swept"),
                    "remove one of the two",
                ),
                Some(property) => self
                    .axis(axes, &name, node, property)
                    .map(|values| drop(axes.values.insert(name, values))),
            }
        };
        grid.entries().map(one).fold(Some(()), Option::and)
    }

    fn axis(
        &mut self,
        axes: &mut Axes,
        name: &str,
        node: &Node,
        schema: &Value,
    ) -> Option<Vec<Value>> {
        let values: Vec<Value> = match &node.item {
            Item::List(items) if items.is_empty() => {
                return self.refuse(
                    &node.place,
                    format!("the grid of `{name}` is empty"),
                    "list at least one value",
                );
            }
            Item::List(items) => items
                .iter()
                .map(|item| self.validate(name, item, schema))
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Option<_>>()?,
            Item::Table(_) => {
                let span: Span =
                    serde_json::from_value(self.validate(name, node, &schema::of::<Span>())?)
                        .ok()?;
                let Some(values) = span.values(name, axes.sample.as_ref()) else {
                    return self.refuse(
                        &node.place,
                        "this span needs `steps`",
                        "add them, or draw from it with grid.sample.count = 20",
                    );
                };
                if span.is_drawn() {
                    axes.drawn.push(name.into());
                }
                let is_whole = span.is_drawn() && schema["type"] == "integer";
                let values = values
                    .into_iter()
                    .map(|value| if is_whole { value.round() } else { value });
                let at = |value| Node {
                    item: Item::Float(value),
                    place: node.place.clone(),
                    key: node.key.clone(),
                };
                values
                    .map(|value| self.validate(name, &at(value), schema))
                    .collect::<Option<_>>()?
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
            Some(twice) => self.refuse(
                &node.place,
                format!("the grid of `{name}` has {twice} twice"),
                "list each value once",
            ),
            None => Some(values),
        }
    }
}
