//! Reads a manifest, those it extends and the overrides into one tree.

use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::node::{Item, Node, Place};
use super::{Input, ManifestText, Reader};
use crate::data::{files, text};
use crate::models::Python;
use crate::problem::Problem;

const MAX_BYTES: u64 = 64 << 20;
const MAX_MANIFESTS: usize = 64;
const NOT_INHERITED: [&str; 3] = ["name", "description", "version"];

impl Reader {
    pub(super) fn document(&mut self, input: &Input) -> Option<Node> {
        let path = &input.path;
        if crate::data::files::has_extension(
            path,
            &["csv", "tsv", "parquet", "ndjson", "sqlite", "traj"],
        ) {
            let help = format!(
                "`crowdlab init {}` writes a manifest for it",
                path.display()
            );
            self.problems
                .add_unplaced(format!("{} is data, not a manifest", path.display()), help);
            return None;
        }
        let mut root = match &input.text {
            Some(text) if text.len() as u64 > MAX_BYTES => {
                let problem = too_large();
                self.problems.add_unplaced(
                    format!("the manifest {}", problem.cause),
                    problem.help().into(),
                );
                return None;
            }
            Some(text) => self.with_bases(path, text.clone(), &mut Vec::new())?,
            None => self.extended(path, None, &mut Vec::new())?,
        };
        for name in input.frames.keys() {
            if root
                .get("datasets")
                .and_then(|datasets| datasets.get(name))
                .is_none()
            {
                let table = toml::Table::from_iter([(name.clone(), toml::Table::new().into())]);
                root.overlay(self.setting(&format!("datasets = {}", toml::Value::from(table)))?);
            }
        }
        for name in input.functions.keys() {
            self.join_function(&mut root, name)?;
        }
        for setting in &input.settings {
            root.overlay(self.setting(setting)?);
        }
        Some(root)
    }

    /// Makes `[models.NAME]` the table of the function of that name, unless other tables use it.
    fn join_function(&mut self, root: &mut Node, name: &str) -> Option<()> {
        let models = root.get("models");
        let table = models.and_then(|models| models.get(name));
        let uses_it =
            |(_, table): (&str, &Node)| table.get("function").and_then(Node::text) == Some(name);
        if table.is_none() && models.into_iter().flat_map(Node::entries).any(uses_it) {
            return Some(());
        }
        let keys = [("kind", Python::KIND.name), ("function", name)];
        for (key, value) in keys {
            if let Some(stated) = table.and_then(|table| table.get(key))
                && stated.text() != Some(value)
            {
                let cause = format!("the model `{name}` is also given as a Python function");
                return self
                    .problems
                    .refuse(&stated.place, cause, "rename one of the two");
            }
        }
        let table =
            toml::Table::from_iter(keys.map(|(key, value)| (key.to_string(), value.into())));
        let models = toml::Table::from_iter([(name.to_string(), table.into())]);
        root.overlay(self.setting(&format!("models = {}", toml::Value::from(models)))?);
        Some(())
    }

    /// `chain` holds the manifests that led here.
    fn extended(
        &mut self,
        path: &Path,
        named_at: Option<&Place>,
        chain: &mut Vec<PathBuf>,
    ) -> Option<Node> {
        let new_text = self.new_texts.get(&identity(path)).cloned();
        let text = match new_text.map_or_else(|| read(path), Ok) {
            Ok(text) => text,
            Err(problem) => {
                let cause = format!("{} {}", path.display(), problem.cause);
                let help = problem.help().to_string();
                match named_at {
                    Some(place) => self.problems.add(place, cause, help),
                    None => self.problems.add_unplaced(cause, help),
                }
                return None;
            }
        };

        if let Some(place) = named_at {
            if chain.contains(&identity(path)) {
                return self.problems.refuse(
                    place,
                    "these manifests extend each other in a cycle",
                    "remove one `extend`",
                );
            }
            if self.problems.sources.len() >= MAX_MANIFESTS {
                return self.problems.refuse(
                    place,
                    format!("more than {MAX_MANIFESTS} manifests are extended"),
                    "merge some",
                );
            }
        }

        self.with_bases(path, text, chain)
    }

    /// The manifest `text`, laid over those that it extends.
    fn with_bases(&mut self, path: &Path, text: String, chain: &mut Vec<PathBuf>) -> Option<Node> {
        let file = self.parse(ManifestText {
            path: Some(path.into()),
            text,
        })?;
        let Some(bases) = file.get("extend") else {
            return Some(file);
        };
        chain.push(identity(path));
        let mut root = file.filtered(|_| false);
        for base in bases.items() {
            let name = base.text().or_else(|| {
                self.problems.refuse(
                    &base.place,
                    "expected a path",
                    "write extend = \"base.toml\"",
                )
            })?;
            let path = self.problems.folder(&base.place).join(name);
            self.references.push(super::Reference::manifest(
                &base.place,
                self.problems.sources.len(),
            ));
            let base = self.extended(&path, Some(&base.place), chain)?;
            self.note_version_of_base(&base);
            root.overlay(base.filtered(|key| !NOT_INHERITED.contains(&key)));
        }
        chain.pop();
        // Expectations add up, since dropping one unnoticed would defeat it.
        let inherited = root
            .get("expect")
            .filter(|_| file.get("expect").is_some())
            .map(|list| list.items().to_vec());
        root.overlay(file.filtered(|key| key != "extend"));
        if let (Some(inherited), Item::Table(table)) = (inherited, &mut root.item)
            && let Some(Item::List(list)) = table.get_mut("expect").map(|node| &mut node.item)
        {
            list.splice(..0, inherited);
        }
        Some(root)
    }

    /// A value that is not valid TOML is text, since shells remove quotes.
    fn setting(&mut self, setting: &str) -> Option<Node> {
        let Some((key, value)) = setting.split_once('=') else {
            self.problems.add_unplaced(
                format!("--set {setting} has no value"),
                "write it as --set models.orca.radius=0.3".into(),
            );
            return None;
        };
        let text = if DeValue::parse(value.trim()).is_ok() {
            setting.into()
        } else {
            format!("{key}={}", toml::Value::from(value))
        };
        self.parse(ManifestText { path: None, text })
    }

    fn parse(&mut self, source: ManifestText) -> Option<Node> {
        let number = self.problems.sources.len();
        let (table, errors) = DeTable::parse_recoverable(&source.text);
        let root = Node::new(
            Spanned::new(0..0, DeValue::Table(table.into_inner())),
            number,
        );
        // What follows a syntax error on its line is mostly an echo of it.
        let mut lines = std::collections::HashSet::new();
        for error in errors.iter().take(1000) {
            let span = error.span().unwrap_or(0..0);
            let start = source.text[..source.text.floor_char_boundary(span.start)]
                .rfind('\n')
                .map_or(0, |end| end + 1);
            if lines.insert(start) {
                let line = source.text[start..].lines().next().unwrap_or("");
                self.problems.add(
                    &Place {
                        source: number,
                        span,
                    },
                    error.message(),
                    syntax_help(error.message(), line),
                );
            }
        }
        self.problems.sources.push(source);
        errors.is_empty().then_some(root)
    }
}

/// The same for every path that leads to one file.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn too_large() -> Problem {
    Problem::bad_input(
        format!("is larger than {} MiB", MAX_BYTES >> 20),
        "put long lists of agents in a CSV file",
    )
}

fn read(path: &Path) -> Result<String, Problem> {
    if files::open(path)
        .map_err(|error| error.with_help("name a TOML manifest"))?
        .1
        > MAX_BYTES
    {
        return Err(too_large());
    }
    let text = text::decode(files::read(path)?, None, &mut Vec::new())?;
    // Text copied from a web page brings no-break spaces with it. Those in strings are meant.
    Ok(
        if text.contains('\u{a0}') && DeTable::parse(&text).is_err() {
            text.replace('\u{a0}', " ")
        } else {
            text
        },
    )
}

fn syntax_help(message: &str, line: &str) -> &'static str {
    // The parser gives no more than these words.
    if message.contains("duplicate") {
        "keep one of the two"
    } else if line.contains(['“', '”', '‘', '’']) {
        "use straight quotation marks"
    } else if line.contains('\\') {
        "in a path, write / for \\, or put it in 'single quotes'"
    } else {
        "this is TOML: write `key = value`, with text in quotes and a point in decimals"
    }
}
