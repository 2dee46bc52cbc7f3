//! The top of a manifest, and the kinds of its models and metrics.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use super::node::{Item, Node};
use super::problems::suggest;
use super::schema::{self, Header, Kinds, SECTIONS};

const LONGEST_NAME: usize = 200;

impl Reader {
    /// The keys at the top that begin no section.
    pub(super) fn header_fields(
        &mut self,
        root: &Node,
    ) -> serde_json::Map<String, serde_json::Value> {
        let sections = SECTIONS.map(|(key, _)| key);
        self.problems
            .table("manifest", root, &schema::of::<Header>(), &sections)
            .0
    }

    pub(super) fn header(&mut self, root: &Node) -> Option<Header> {
        let fields = self.header_fields(root);
        for (section, node) in root
            .entries()
            .filter(|(key, _)| SECTIONS[..5].iter().any(|(section, _)| section == key))
        {
            let loose = node
                .entries()
                .map(|(_, node)| node)
                .chain([node])
                .filter(|node| !node.is_table());
            loose.for_each(|node| {
                self.problems.add(
                    &node.key,
                    format!("`{section}` must hold named tables"),
                    format!("begin each with [{section}.NAME]"),
                )
            });
        }
        if ["datasets", "scenarios"]
            .iter()
            .all(|section| root.get(section).is_none())
            && self.problems.is_empty()
        {
            let help = "add [datasets.NAME] with a `path`; `crowdlab init` writes an example";
            self.problems.add(
                &root.place,
                "the manifest has no dataset and no scenario",
                help,
            );
        }
        serde_json::from_value(fields.into()).ok()
    }

    /// Names end up in tables, ids and terminals.
    pub(super) fn check_names(&mut self, root: &Node) {
        let named = SECTIONS
            .iter()
            .filter_map(|(section, _)| root.get(section))
            .flat_map(Node::entries)
            .map(|(name, node)| (name, &node.key));
        for (name, place) in named.chain(
            root.get("name")
                .and_then(|node| Some((node.text()?, &node.place))),
        ) {
            if name.trim().is_empty()
                || name.chars().count() > LONGEST_NAME
                || name.contains(char::is_control)
            {
                self.problems.add(
                    place,
                    "this is not a usable name",
                    format!("use 1 to {LONGEST_NAME} characters on one line"),
                );
            }
        }
        for (name, node) in root.get("scenarios").into_iter().flat_map(Node::entries) {
            if root
                .get("datasets")
                .is_some_and(|datasets| datasets.get(name).is_some())
            {
                self.problems.add(
                    &node.key,
                    format!("`{name}` names both a dataset and a scenario"),
                    "rename one of them",
                );
            }
        }
        if let Some(node) = root
            .get("models")
            .and_then(|models| models.get(crate::experiment::OBSERVED))
        {
            self.problems.add(
                &node.key,
                "`observed` stands for the recording itself in results",
                "rename this model",
            );
        }
    }

    pub(super) fn model_schema(&mut self, table: (&str, &Node)) -> Option<Arc<Value>> {
        self.kind_schema(table, "model", &schema::models())
    }

    pub(super) fn metric_schema(&mut self, table: (&str, &Node)) -> Option<Arc<Value>> {
        self.kind_schema(table, "metric", &schema::metrics())
    }

    fn kind_schema(
        &mut self,
        (name, node): (&str, &Node),
        what: &str,
        kinds: &Kinds,
    ) -> Option<Arc<Value>> {
        let (kind, place, hint) = match node.get("kind") {
            None => (
                name,
                &node.key,
                " Without `kind`, the table's name is its kind.",
            ),
            Some(Node {
                item: Item::Text(kind),
                place,
                ..
            }) => (kind.as_str(), place, ""),
            Some(other) => {
                return self.problems.refuse(
                    &other.place,
                    "`kind` must be text",
                    suggest("", kinds.keys().copied()),
                );
            }
        };
        kinds.get(kind).cloned().or_else(|| {
            let help = suggest(kind, kinds.keys().copied());
            let stop = if help.ends_with('?') || hint.is_empty() {
                ""
            } else {
                "."
            };
            self.problems.refuse(
                place,
                format!("unknown {what} kind `{kind}`"),
                format!("{help}{stop}{hint}"),
            )
        })
    }

    /// Only a table with errors, which are reported already, can fail to fit its type.
    pub(super) fn typed<T: DeserializeOwned>(
        &mut self,
        sweep: &Sweep,
        parameters: &Value,
    ) -> Option<T> {
        self.deserialized(sweep, T::deserialize(parameters))
    }

    pub(super) fn deserialized<T>(
        &mut self,
        sweep: &Sweep,
        result: serde_json::Result<T>,
    ) -> Option<T> {
        match result {
            Err(error) if sweep.whole => {
                self.problems
                    .refuse(&sweep.node.key, error.to_string(), "see `crowdlab schema`")
            }
            _ => result.ok(),
        }
    }
}
