//! What older versions of the manifest mean, as explicit settings of the current one.
//!
//! A new version changes only defaults. A table has those of the version of the file that first
//! defines it. Nothing outside this module and `migrate` asks how old a manifest is.

use std::path::Path;

use super::node::{Item, Node};
use super::schema::{self, Header};
use super::{Reader, UNSAVED};
use crate::experiment::MANIFEST_VERSION;
use crate::metrics::{Flow, Metric, PairDistribution};
use crate::models::{Model, PowerLaw};
use crate::problem::Note;

/// The version of a manifest that states none.
pub const UNSTATED: u32 = 1;

/// A key whose default a version has changed.
struct Change {
    /// The first version with the new default.
    since: u32,
    scope: Scope,
    key: &'static str,
    old_default: Value,
}

enum Scope {
    /// The top of the manifest.
    Header,
    /// Each model that has the key.
    Models,
    Model(&'static str),
    Metric(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Boolean(bool),
    Text(&'static str),
}

const CHANGES: [Change; 5] = [
    Change {
        since: 2,
        scope: Scope::Header,
        key: "footnotes",
        old_default: Value::Boolean(false),
    },
    Change {
        since: 2,
        scope: Scope::Models,
        key: "solid",
        old_default: Value::Boolean(false),
    },
    Change {
        since: 2,
        scope: Scope::Model(PowerLaw::KIND),
        key: "limit_impulse",
        old_default: Value::Boolean(false),
    },
    Change {
        since: 2,
        scope: Scope::Metric(PairDistribution::KIND),
        key: "estimator",
        old_default: Value::Text("least-squares"),
    },
    Change {
        since: 2,
        scope: Scope::Metric(Flow::KIND),
        key: "errors",
        old_default: Value::Text("on-request"),
    },
];

/// A setting that a manifest has only by its version.
#[derive(Clone, Debug, PartialEq)]
pub struct Implied {
    /// The section and the name of its table, or nothing for the top of the manifest.
    pub table: Vec<String>,
    pub key: &'static str,
    pub value: Value,
    /// The source whose version implies it.
    pub source: usize,
}

impl Scope {
    /// The tables of `root` that have `key`, each with the keys that lead to it.
    fn tables<'a>(&self, root: &'a Node, key: &str) -> Vec<(Vec<String>, &'a Node)> {
        let (section, kinds) = match self {
            Self::Header => return vec![(Vec::new(), root)],
            Self::Models | Self::Model(_) => ("models", schema::models()),
            Self::Metric(_) => ("metrics", schema::metrics()),
        };
        let has_key = |&(name, table): &(&str, &Node)| {
            let kind = table.kind(name);
            let declares_it = kinds
                .get(kind)
                .map(|schema| schema["properties"].get(key).is_some());
            match self {
                Self::Model(only) | Self::Metric(only) => {
                    kind == *only && declares_it == Some(true)
                }
                // Weights bring their own settings. A kind that is unknown here is a Python function or
                // another crate's, and those have the keys that all models share.
                _ => table.get("weights").is_none() && declares_it != Some(false),
            }
        };
        let tables = root.get(section).into_iter().flat_map(Node::entries);
        let tables = tables.filter(|(_, table)| table.is_table()).filter(has_key);
        tables
            .map(|(name, table)| (vec![section.into(), name.into()], table))
            .collect()
    }
}

fn is_set(table: &Node, key: &str) -> bool {
    table
        .get(key)
        .or_else(|| table.get("grid")?.get(key))
        .is_some()
}

/// Whether the default of `key` depends on the version in some table.
pub fn depends_on_version(key: &str) -> bool {
    CHANGES.iter().any(|change| change.key == key)
}

/// `None` unless `file` states a version that this release reads.
pub fn stated_version(file: &Node) -> Option<u32> {
    match file.get("version")?.item {
        Item::Integer(version) => u32::try_from(version).ok(),
        Item::Float(version) => Some(version as u32),
        _ => None,
    }
    .filter(|version| (1..=MANIFEST_VERSION).contains(version))
}

impl Reader {
    fn check_version(&mut self, file: &Node) {
        if let Some(version) = file.get("version") {
            let schema = &schema::of::<Header>()["properties"]["version"];
            self.problems.validate("version", version, schema);
        }
    }

    /// Keeps the version of a manifest that another extends, which is that file's alone.
    pub(super) fn note_version_of_base(&mut self, base: &Node) {
        self.check_version(base);
        self.versions_of_bases
            .insert(base.key.source, stated_version(base));
    }

    /// An override, and a model that a program gives, go by the manifest that is run.
    fn version_of(&self, root: &Node, source: usize) -> Option<u32> {
        let of_base = self.versions_of_bases.get(&source).copied();
        of_base.unwrap_or_else(|| stated_version(root))
    }

    /// Writes into `root` each setting that an older version implies, and gives them in the order of their
    /// tables' names.
    pub(super) fn make_explicit(&self, root: &mut Node) -> Vec<Implied> {
        let mut implied = Vec::new();
        for Change {
            since,
            scope,
            key,
            old_default,
        } in &CHANGES
        {
            for (keys, table) in scope.tables(root, key) {
                let source = table.key.source;
                if !is_set(table, key) && self.version_of(root, source).unwrap_or(UNSTATED) < *since
                {
                    implied.push(Implied {
                        table: keys,
                        key,
                        value: *old_default,
                        source,
                    });
                }
            }
        }
        implied.sort_by(|a, b| a.table.cmp(&b.table));
        for setting in &implied {
            let keys = Vec::from_iter(setting.table.iter().map(String::as_str));
            let node = root.nearest(&keys).beside(match setting.value {
                Value::Boolean(value) => Item::Boolean(value),
                Value::Text(text) => Item::Text(text.into()),
            });
            if let Some(Item::Table(table)) = root.item_mut(&keys) {
                table.insert(setting.key.into(), node);
            }
        }
        implied
    }

    /// Warns where an older manifest, such as the `fitted.toml` of a fit, sets parameters of a model that
    /// has the defaults of a newer one.
    pub(super) fn warn_of_mixed_versions(&mut self, root: &Node) {
        for change in CHANGES
            .iter()
            .filter(|change| !matches!(change.scope, Scope::Header | Scope::Metric(_)))
        {
            for (keys, table) in change.scope.tables(root, change.key) {
                let is_older = |node: &&Node| {
                    self.version_of(root, node.key.source).unwrap_or(UNSTATED) < change.since
                };
                let older = table.entries().map(|(_, node)| node).find(is_older);
                if let Some(older) = older.filter(|_| !is_set(table, change.key)) {
                    let warning = format!(
                        "this is of an older version than the manifest that defines `{}`, whose default of `{}` \
                         applies; state `{}` to choose",
                        keys.join("."),
                        change.key,
                        change.key
                    );
                    self.problems.warn(older.key.clone(), warning, 0);
                }
            }
        }
    }

    /// The keys of a table that only its version implies.
    pub(super) fn implied_keys(&self, section: &str, name: &str) -> Vec<&'static str> {
        let table = [section, name].map(String::from);
        let first = self
            .implied
            .partition_point(|setting| setting.table[..] < table[..]);
        let of_table = self.implied[first..]
            .iter()
            .take_while(|setting| setting.table == table);
        of_table.map(|setting| setting.key).collect()
    }

    /// The manifests whose version passes `is_meant`, each once.
    pub(super) fn files_of_version(
        &self,
        root: &Node,
        is_meant: fn(Option<u32>) -> bool,
    ) -> Vec<&Path> {
        let sources = self.problems.sources.iter().enumerate();
        let meant = sources.filter(|&(source, _)| is_meant(self.version_of(root, source)));
        let files: indexmap::IndexSet<&Path> = meant
            .filter_map(|(_, source)| source.path.as_deref())
            .collect();
        files.into_iter().collect()
    }

    /// One line that says how the manifests without a version are read, if there are any.
    pub(super) fn note_on_unstated_versions(&self, root: &Node) -> Option<Note> {
        let files = self.files_of_version(root, |version| version.is_none());
        let (first, others) = files.split_first()?;
        let is_saved = !first.ends_with(UNSAVED);
        let name = match is_saved {
            true => first.display().to_string().replace(char::is_control, " "),
            false => "the manifest".into(),
        };
        let subject = match others.len() {
            0 => format!("{name} has no `version`, so it is"),
            more => format!("{name} and {more} more have no `version`, so they are"),
        };
        let cure = match is_saved {
            true => format!(
                "`crowdlab migrate` writes version {MANIFEST_VERSION} with the same results"
            ),
            false => format!("give it `version` {MANIFEST_VERSION} for the current defaults"),
        };
        Some(Note::fact(format!(
            "{subject} read as version {UNSTATED}, with the older defaults; {cure}"
        )))
    }
}
