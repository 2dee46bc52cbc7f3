//! A metric's `ladder`: adds to the manifest the models that its rungs need.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::about::is_annotation;
use super::node::{Item, Node};
use super::references::model_id;
use super::{Reader, schema};
use crate::experiment::{Ladder, Rung};
use crate::metrics::MetricKind;
use crate::models::{ConstantVelocity, GoalOnly, Model};

const CONSTANT: &str = ConstantVelocity::KIND;
const GOAL_ONLY: &str = GoalOnly::KIND;

/// The keys by which a model heeds others, whatever its kind.
const OF_NEIGHBORS: [&str; 4] = [
    "max_neighbors",
    "alignment",
    "alignment_distance",
    "alignment_tolerance",
];

/// The range of the goal-only model's relaxation time, in seconds, and its budget of evaluations.
const RELAXATION_TIMES: [f64; 2] = [0.2, 12.0];
const EVALUATIONS: i64 = 48;

#[derive(Deserialize, JsonSchema)]
pub struct LadderTable {
    /// Models whose interactions are to be valued. A table sets each beside `constant-velocity`,
    /// `goal-only` and `NAME-alone`, which is the model refitted without neighbours. Those that the
    /// manifest lacks are added to it.
    #[serde(default)]
    #[schemars(length(min = 1), extend("default" = null))]
    pub ladder: Vec<String>,
}

/// Whether a metric of this kind takes a ladder. One from another crate may have a `ladder` of its own.
pub fn is_for(kind: &MetricKind) -> bool {
    kind.ranks() && (kind.defaults)().get("ladder").is_none()
}

/// What `model` is called once it has no neighbours.
pub fn alone(model: &str) -> String {
    format!("{model}-alone")
}

/// What the goal-only model is called if `metric` has one to itself.
fn goal_only_of(metric: &str) -> String {
    format!("{GOAL_ONLY}-{metric}")
}

impl LadderTable {
    /// `root` has the rungs already. `None` if there are none.
    pub fn ids(&self, root: &Node, metric: &str) -> Option<Ladder> {
        let rung = |name: &String| {
            Some(Rung {
                model: model_id(root, name)?,
                alone: model_id(root, &alone(name))?,
            })
        };
        let rungs: Vec<Rung> = self.ladder.iter().filter_map(rung).collect();
        Some(Ladder {
            constant_velocity: model_id(root, CONSTANT).filter(|_| !rungs.is_empty())?,
            goal_only: model_id(root, &goal_only_of(metric))
                .or_else(|| model_id(root, GOAL_ONLY))?,
            rungs,
        })
    }
}

impl Reader {
    pub(super) fn add_rungs(&mut self, root: &mut Node) {
        let metrics = root.get("metrics").into_iter().flat_map(Node::entries);
        let ladders: Vec<(String, Node)> = metrics
            .filter(|&(name, metric)| {
                MetricKind::named(metric.kind(name)).is_some_and(|kind| is_for(&kind))
            })
            .filter_map(|(name, metric)| Some((name.into(), metric.get("ladder")?.clone())))
            .collect();
        // Several ladders may be fitted to different data, and then each needs a baseline of its own.
        let is_shared = ladders.len() == 1
            || root
                .get("models")
                .is_some_and(|models| models.get(GOAL_ONLY).is_some());
        for (metric, ladder) in ladders {
            let goal_only = if is_shared {
                GOAL_ONLY.into()
            } else {
                goal_only_of(&metric)
            };
            let rungs = self.rungs(root, &ladder, goal_only);
            if let Some(Item::List(listed)) = root.item_mut(&["metrics", &metric, "models"]) {
                for name in rungs.keys() {
                    if listed.iter().all(|model| model.text() != Some(name)) {
                        listed.push(ladder.beside(Item::Text(name.clone())));
                    }
                }
            }
            if let Some(Item::Table(models)) = root.item_mut(&["models"]) {
                for (name, model) in rungs {
                    // The table of a model without neighbours has the user's keys in it already.
                    if name.ends_with(&alone("")) || !models.contains_key(&name) {
                        models.insert(name, model);
                    }
                }
            }
        }
    }

    /// Each rung's name, and its table in case the manifest has none.
    fn rungs(&mut self, root: &Node, ladder: &Node, goal_only: String) -> IndexMap<String, Node> {
        let mut rungs = IndexMap::new();
        let mut fit = None;
        let mut first_model = None;
        let mut is_solid = true;
        for at in ladder.items() {
            let Some(name) = at.text() else { continue };
            let Some(model) = self.lookup(root, &["models"], name, at) else {
                continue;
            };
            fit = fit.or(model.get("fit"));
            first_model = first_model.or(Some(model));
            is_solid &= !matches!(
                model.get("solid").map(|solid| &solid.item),
                Some(Item::Boolean(false))
            );
            let Some(lone) = self.lone(root, name, model, at) else {
                let cause = format!("`{name}` has no neighbours that can be taken from it");
                let help = format!(
                    "remove it from the ladder, or write [models.{}] yourself",
                    alone(name)
                );
                self.problems.add(&at.place, cause, help);
                continue;
            };
            rungs.extend([(name.into(), model.clone()), (alone(name), lone)]);
        }
        if let Some(first_model) = first_model.filter(|_| !rungs.is_empty()) {
            rungs.insert(CONSTANT.into(), table(ladder, []));
            // The baseline meets walls as the models do: it is defined where they are, and has their `solid`.
            let mut keys = vec![("kind", Item::Text(GOAL_ONLY.into()))];
            keys.extend(fit.map(|fit| ("fit", goal_only_fit(fit, ladder).item)));
            if !is_solid {
                keys.push(("solid", Item::Boolean(false)));
            }
            rungs.insert(goal_only, first_model.beside(table(ladder, keys).item));
        }
        rungs
    }

    /// The model without neighbours. A table of that name with a `kind` takes its place, and one
    /// without is laid over it.
    fn lone(&mut self, root: &Node, name: &str, model: &Node, at: &Node) -> Option<Node> {
        let Some(given) = root.get("models")?.get(&alone(name)) else {
            return without_neighbors(name, model, at);
        };
        let mut lone = given.clone();
        if given.get("kind").is_none() {
            lone = without_neighbors(name, model, at)?;
            lone.overlay(given.clone());
        }
        let is_blind = matches!(
            lone.get("max_neighbors").map(|limit| &limit.item),
            Some(Item::Integer(0))
        );
        if !is_blind && without_neighbors(name, &lone, at).is_some() {
            let warning = format!(
                "`{}` still sees neighbours; set max_neighbors = 0, or the ladder's gain is not theirs",
                alone(name)
            );
            self.problems.warn(given.key.clone(), warning, 1);
        }
        Some(lone)
    }
}

/// `None` if nothing about the model says whom it heeds.
fn without_neighbors(name: &str, model: &Node, at: &Node) -> Option<Node> {
    let kind = model.kind(name);
    // An unknown kind is an error already.
    let Some(schema) = schema::models().get(kind).cloned() else {
        return Some(model.clone());
    };
    let limit = &schema["properties"]["max_neighbors"];
    let has_limit = limit["minimum"] == 0 && model.get("weights").is_none();
    let tables = [Some(model), model.get("grid"), model.get("fit")];
    let aligns = tables
        .into_iter()
        .flatten()
        .any(|table| table.get("alignment").is_some());
    if !aligns && (!has_limit || kind == GOAL_ONLY) {
        return None;
    }

    let pruned = |table: &Node| table.filtered(|key| !OF_NEIGHBORS.contains(&key));
    let mut lone = pruned(model).filtered(|key| key != "grid" && key != "fit");
    let grid = model.get("grid").map(pruned);
    let is_drawn = |(key, axis): (&str, &Node)| {
        key != "sample" && axis.is_table() && axis.get("steps").is_none()
    };
    let grid =
        grid.map(|grid| grid.filtered(|key| key != "sample" || grid.entries().any(is_drawn)));
    let grid = grid.filter(|grid| grid.entries().next().is_some());
    let fit = model.get("fit").map(pruned);
    let fit = fit.filter(|fit| fit.entries().any(|(_, setting)| setting.is_table()));
    let mut changes = vec![("kind", Item::Text(kind.into()))];
    if has_limit {
        changes.push(("max_neighbors", Item::Integer(0)));
    }
    if let Some(label) = model
        .get("label")
        .and_then(Node::text)
        .filter(|_| is_annotation("label", &schema["properties"]["label"]))
    {
        changes.push(("label", Item::Text(format!("{label}, alone"))));
    }
    changes.extend(grid.map(|grid| ("grid", grid.item)));
    changes.extend(fit.map(|fit| ("fit", fit.item)));
    lone.overlay(table(at, changes));
    Some(lone)
}

/// To the same objective and data as `fit`.
fn goal_only_fit(fit: &Node, at: &Node) -> Node {
    let shared = ["objective", "metric", "maximize", "train", "leave_one_out"];
    let mut baseline_fit = fit.filtered(|key| shared.contains(&key));
    let [min, max] = RELAXATION_TIMES.map(Item::Float);
    let range = table(at, [("min", min), ("max", max)]).item;
    baseline_fit.overlay(table(
        at,
        [
            ("relaxation_time", range),
            ("evaluations", Item::Integer(EVALUATIONS)),
        ],
    ));
    baseline_fit
}

fn table<'a>(at: &Node, entries: impl IntoIterator<Item = (&'a str, Item)>) -> Node {
    let entries = entries
        .into_iter()
        .map(|(key, item)| (key.into(), at.beside(item)));
    at.beside(Item::Table(entries.collect()))
}
