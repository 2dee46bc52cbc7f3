//! `[tables.NAME]` and `[[expect]]`, which pick among the results.

use std::collections::BTreeSet;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::grid::{self, Sweep};

use super::node::{Item, Node};
use super::problems::suggest;
use super::{Reader, schema};
use crate::experiment::{OBSERVED, Role};
use crate::metrics::{self, Quantity};
use crate::plan::fit::{sensitivity, summary};
use crate::report::{Expectation, KEYS, MOTION, MetricRef, Presentation, SEEN, SPLIT, ladder};

/// What a selection may name.
struct Vocabulary<'a> {
    root: &'a Node,
    keys: BTreeSet<String>,
    /// Such as `model.noise`.
    qualified_keys: BTreeSet<String>,
    quantities: BTreeSet<String>,
}

impl Vocabulary<'_> {
    fn add(&mut self, quantities: &[Quantity]) {
        self.quantities
            .extend(quantities.iter().map(|quantity| quantity.name.into()));
    }
}

fn add_parameters(keys: &mut BTreeSet<String>, prefix: &str, schema: &Value) {
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        if grid::is_group(property) {
            add_parameters(keys, &format!("{prefix}{key}."), property);
        } else if grid::is_sweepable(key, property) {
            keys.insert(format!("{prefix}{key}"));
        }
    }
}

impl Reader {
    pub(super) fn presentation(&mut self, root: &Node, sections: [&[Sweep]; 4]) -> Presentation {
        let mut words = Vocabulary {
            root,
            keys: KEYS.map(String::from).into(),
            qualified_keys: BTreeSet::new(),
            quantities: MOTION.map(String::from).into(),
        };
        let [dataset, model, metric] = Role::ALL.map(Role::name);
        for (role, sweeps) in [dataset, dataset, model, metric].into_iter().zip(sections) {
            for sweep in sweeps {
                add_parameters(&mut words.keys, "", &sweep.schema);
                add_parameters(
                    &mut words.qualified_keys,
                    &format!("{role}."),
                    &sweep.schema,
                );
            }
        }
        // A metric of unknown kind is an error already, and its quantities must not be more.
        let all_known = root
            .get("metrics")
            .map_or(0, |metrics| metrics.entries().count())
            == sections[3].len();
        for kind in metrics::kinds() {
            if !all_known
                || sections[3]
                    .iter()
                    .any(|metric| metric.base["kind"] == kind.name)
            {
                words.add(kind.quantities);
                words.quantities.extend(kind.differences());
            }
        }
        if sections[3]
            .iter()
            .any(|metric| metric.base["ladder"].is_array())
        {
            words.quantities.insert(ladder::INTERACTION.into());
        }
        for model in sections[2] {
            let free_parameters = |table: &Value| {
                Vec::from_iter(
                    table["parameters"]
                        .as_object()
                        .into_iter()
                        .flatten()
                        .map(|(name, _)| format!("parameters.{name}")),
                )
            };
            words
                .keys
                .extend(model.swept().cloned().chain(free_parameters(&model.base)));
            if super::learners::architecture_of(&model.base).is_some() {
                words.keys.insert(SPLIT.into());
                words.add(&crate::learning::QUANTITIES);
                words.quantities.insert(SEEN.into());
            }
            if let Some(fit) = model.base["fit"].as_object() {
                words.keys.insert(SPLIT.into());
                words.quantities.extend(
                    fit.keys()
                        .cloned()
                        .chain(free_parameters(&model.base["fit"])),
                );
                words.add(summary::quantities(false));
                if fit.contains_key("sensitivity") {
                    for name in fit
                        .keys()
                        .cloned()
                        .chain(free_parameters(&model.base["fit"]))
                    {
                        words
                            .quantities
                            .extend(sensitivity::ENDINGS.map(|ending| format!("{name}{ending}")));
                    }
                }
            }
        }

        let mut presentation = Presentation::default();

        let table_schema = std::cell::LazyCell::new(schema::of::<crate::report::TableSpec>);
        for (name, node) in root
            .get("tables")
            .into_iter()
            .flat_map(Node::entries)
            .filter(|(_, node)| node.is_table())
        {
            for line in ["rows", "columns"]
                .iter()
                .filter_map(|axis| node.get(axis))
                .flat_map(Node::items)
            {
                match line.text() {
                    Some(key) => self.check_key(key, &line.place, &words),
                    None => self.check_selection(line, &words),
                }
            }
            self.check_selection(node, &words);
            presentation.tables.extend(
                self.checked(name, node, &table_schema)
                    .map(|table| (name.to_string(), table)),
            );
        }

        let expectation_schema = std::cell::LazyCell::new(schema::of::<Expectation>);
        match root.get("expect").map(|node| (&node.item, node)) {
            Some((Item::List(items), _)) => {
                for node in items {
                    self.check_selection(node, &words);
                    let expectation: Option<Expectation> =
                        self.checked("expect", node, &expectation_schema);
                    if expectation.as_ref().is_some_and(|expected| {
                        expected.value.or(expected.min).or(expected.max).is_none()
                    }) {
                        self.problems.add(
                            &node.place,
                            "this expects nothing",
                            "add a `value`, a `min` or a `max`",
                        );
                    }
                    presentation.expect.extend(expectation);
                }
            }
            Some((_, node)) => self.problems.add(
                &node.key,
                "`expect` must be a list of tables",
                "begin each with [[expect]]",
            ),
            None => {}
        }
        presentation
    }

    fn checked<T: DeserializeOwned>(
        &mut self,
        name: &str,
        node: &Node,
        schema: &Value,
    ) -> Option<T> {
        match serde_json::from_value(self.problems.validate(name, node, schema)?) {
            Ok(typed) => Some(typed),
            Err(error) => {
                self.problems
                    .refuse(&node.key, error.to_string(), "see `crowdlab schema`")
            }
        }
    }

    fn check_key(&mut self, key: &str, place: &super::node::Place, words: &Vocabulary) {
        if !words.keys.contains(key) && !words.qualified_keys.contains(key) {
            let help = suggest(
                key,
                KEYS.into_iter()
                    .chain(words.keys.iter().map(String::as_str)),
            );
            self.problems.add(
                place,
                format!("`{key}` is neither a key of the results nor a parameter"),
                help,
            );
        }
    }

    /// Checks the quantities and names in a table, one of its lines, or an expectation.
    fn check_selection(&mut self, node: &Node, words: &Vocabulary) {
        let conditions = || node.get("where").into_iter().flat_map(Node::entries);
        conditions().for_each(|(key, condition)| self.check_key(key, &condition.key, words));
        for (key, values) in node.entries().chain(conditions()) {
            for (name, at) in values
                .items()
                .iter()
                .filter_map(|value| Some((value.text()?, value)))
            {
                match key {
                    "value" | "quantity" if !words.quantities.contains(name) => {
                        let help = suggest(name, words.quantities.iter().map(String::as_str));
                        self.problems.add(
                            &at.place,
                            format!("no metric of this manifest has the quantity `{name}`"),
                            help,
                        );
                    }
                    "dataset" => {
                        self.lookup(words.root, &["datasets", "scenarios"], name, at);
                    }
                    "model" if name != OBSERVED => {
                        self.lookup(words.root, &["models"], name, at);
                    }
                    "metric" if name != MetricRef::FIT && name != MetricRef::SENSITIVITY => {
                        self.lookup(words.root, &["metrics"], name, at);
                    }
                    _ => {}
                }
            }
        }
    }
}
