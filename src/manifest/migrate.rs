//! Rewrites a manifest in the current version, so that it keeps its comments and its results.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, Table};

use super::compat::{self, Implied, stated_version};
use super::document::identity;
use super::node::{Item, Node};
use super::{Input, Reader};
use crate::experiment::MANIFEST_VERSION;
use crate::problem::{Note, Problem};

pub struct Migration {
    /// `None` if the manifest is in the current version already.
    pub text: Option<String>,
    /// The dotted names of the settings that were written out.
    pub settings: Vec<String>,
    pub notes: Vec<Note>,
}

/// A manifest with all that it extends, and with the settings that their versions imply.
struct Reading {
    reader: Reader,
    root: Node,
}

/// The new text of each manifest, by its canonical path.
pub type NewTexts = HashMap<PathBuf, String>;

/// One migration for each of `paths`. Each means what it did once all have their new texts, also where
/// they extend one another. Only their trees are read, so their data need not be there.
pub fn migrate(paths: &[PathBuf]) -> Result<Vec<Migration>, Vec<Problem>> {
    let read = |texts: &NewTexts| -> Result<Vec<Reading>, _> {
        paths.iter().map(|path| Reading::new(path, texts)).collect()
    };
    let before = read(&NewTexts::new())?;
    let mut migrations = Vec::new();
    let mut texts = NewTexts::new();
    for (path, old) in paths.iter().zip(&before) {
        let migration = old
            .rewritten(path, paths)
            .map_err(|problem| vec![problem])?;
        texts.extend(migration.text.clone().map(|text| (identity(path), text)));
        migrations.push(migration);
    }
    let mut problems = Vec::new();
    for ((path, old), new) in paths.iter().zip(&before).zip(read(&texts)?) {
        if let Some(key) = first_change(&old.root, &new.root) {
            let cause = format!("migrating would change its `{key}`, so nothing was changed");
            let help = "write that setting into this manifest with the value that you mean, and migrate again; a \
                        ladder's `goal-only` then needs its whole table, with its `fit`";
            problems.push(Problem::bad_input(cause, help).in_file(path));
        }
    }
    if problems.is_empty() {
        Ok(migrations)
    } else {
        Err(problems)
    }
}

fn is_older(version: Option<u32>) -> bool {
    version.is_none_or(|version| version < MANIFEST_VERSION)
}

impl Reading {
    fn new(path: &Path, texts: &NewTexts) -> Result<Self, Vec<Problem>> {
        let mut reader = Reader {
            new_texts: texts.clone(),
            ..Reader::default()
        };
        let root = reader.tree(&Input::new(path));
        if let Some(root) = &root {
            // Some other TOML file is refused for its keys.
            reader.header_fields(root);
        }
        match root.filter(|_| reader.problems.is_empty()) {
            Some(root) => Ok(Self { reader, root }),
            None => Err(reader.problems.finish()),
        }
    }

    /// `all` are the manifests that are migrated with this one.
    fn rewritten(&self, path: &Path, all: &[PathBuf]) -> Result<Migration, Problem> {
        let mut migration = Migration {
            text: None,
            settings: Vec::new(),
            notes: Vec::new(),
        };
        for base in self.reader.files_of_version(&self.root, is_older) {
            if all.iter().all(|named| identity(named) != identity(base)) {
                let note = format!(
                    "{} is extended, and keeps its older version; to migrate it too, name both",
                    base.display()
                );
                migration.notes.push(Note::fact(note));
            }
        }
        if !is_older(stated_version(&self.root)) {
            return Ok(migration);
        }

        let old_text = &self.reader.problems.sources[0].text;
        let mut document: DocumentMut =
            old_text.parse().map_err(|error: toml_edit::TomlError| {
                Problem::bad_input(
                    format!("cannot be rewritten: {}", error.message()),
                    "it still runs as it is",
                )
                .in_file(path)
            })?;
        set_version(&mut document);
        let mut keys = indexmap::IndexSet::new();
        for setting in self
            .reader
            .implied
            .iter()
            .filter(|setting| setting.source == 0)
        {
            // Footnotes are idle without a metric, and would pass on to whatever extends this.
            let is_idle = setting.table.is_empty() && self.root.get("metrics").is_none();
            if !is_idle && write_setting(&mut document, setting) {
                migration.settings.push(
                    [&setting.table[..], &[setting.key.into()]]
                        .concat()
                        .join("."),
                );
                keys.insert(setting.key);
            }
        }
        migration.notes.extend(
            self.cautions(&Vec::from_iter(keys))
                .map(|note| note.about(path.display().to_string())),
        );

        let text = document.to_string();
        migration.text = Some(match old_text.contains("\r\n") {
            true => text.replace("\r\n", "\n").replace('\n', "\r\n"),
            false => text,
        });
        Ok(migration)
    }

    /// What may differ although the tree does not, now that `keys` are written out.
    fn cautions(&self, keys: &[&str]) -> impl Iterator<Item = Note> + use<> {
        let mut notes = Vec::new();
        let selections = ["tables", "expect"].map(|section| self.root.get(section));
        for key in keys.iter().filter(|key| {
            selections
                .iter()
                .flatten()
                .any(|section| mentions(section, key))
        }) {
            notes.push(Note::warning(format!(
                "a table or an expectation picks results by `{key}`, which more of them now have; check what it picks"
            )));
        }
        let can_be_run = self
            .root
            .get("datasets")
            .or(self.root.get("scenarios"))
            .is_some();
        if !keys.is_empty() && !can_be_run {
            notes.push(Note::fact(
                "what is now stated also overrides the manifests before it in an `extend`; manifests that are named \
                 in the same command are checked for that",
            ));
        }
        notes.into_iter()
    }
}

/// Whether a key or a text within `node` is the parameter `name`, with or without its role.
fn mentions(node: &Node, name: &str) -> bool {
    let is_it = |text: &str| text.rsplit('.').next() == Some(name);
    match &node.item {
        Item::Text(text) => is_it(text),
        Item::List(items) => items.iter().any(|item| mentions(item, name)),
        _ => node
            .entries()
            .any(|(key, inner)| (is_it(key) && !inner.is_table()) || mentions(inner, name)),
    }
}

fn set_version(document: &mut DocumentMut) {
    if let Some(version) = document
        .get_mut("version")
        .and_then(|item| item.as_value_mut())
    {
        let decor = version.decor().clone();
        *version = i64::from(MANIFEST_VERSION).into();
        *version.decor_mut() = decor;
        return;
    }
    // The comments at the very top, such as `#:schema`, stay there. One that stands directly above a
    // table is about that table.
    let text = document.to_string();
    let is_comment = |line: &&str| line.trim_start().starts_with('#');
    let head: usize = text
        .split_inclusive('\n')
        .take_while(is_comment)
        .map(str::len)
        .sum();
    let is_of_a_table = text[head..]
        .trim_start_matches([' ', '\t'])
        .starts_with('[')
        && !text.starts_with("#:");
    let is_unfinished = head > 0 && !text[..head].ends_with('\n');
    let (above, below) = text.split_at(if is_of_a_table || is_unfinished {
        0
    } else {
        head
    });
    let gap = if is_of_a_table { "\n" } else { "" };
    if let Ok(with_version) = format!("{above}version = {MANIFEST_VERSION}\n{gap}{below}").parse() {
        *document = with_version;
    }
}

/// False if the document has no table for it.
fn write_setting(document: &mut DocumentMut, setting: &Implied) -> bool {
    let mut item = document.as_item_mut();
    let mut is_inline = false;
    for key in &setting.table {
        match item
            .as_table_like_mut()
            .and_then(|table| table.get_mut(key))
        {
            Some(inner) => item = inner,
            None => return false,
        }
        is_inline |= item.is_value();
    }
    let mut value = match setting.value {
        compat::Value::Boolean(value) => toml_edit::Value::from(value),
        compat::Value::Text(text) => text.into(),
    };
    if !is_inline {
        value
            .decor_mut()
            .set_suffix(format!("  # as before version {MANIFEST_VERSION}"));
    }
    match item {
        toml_edit::Item::Table(table) => {
            give_a_header(table);
            table.insert(setting.key, value.into());
        }
        toml_edit::Item::Value(toml_edit::Value::InlineTable(table)) => {
            // The space before the closing brace is the last value's.
            if let Some((_, last)) = table.iter_mut().last()
                && last
                    .decor()
                    .suffix()
                    .and_then(|suffix| suffix.as_str())
                    .is_some_and(|suffix| suffix.trim().is_empty())
            {
                last.decor_mut().set_suffix("");
            }
            table.insert(setting.key, value);
        }
        _ => return false,
    }
    true
}

/// A table that only `[models.NAME.fit]` brings about gets a header right before that one, and its
/// comments.
fn give_a_header(table: &mut Table) {
    if !table.is_implicit() || table.is_dotted() {
        return;
    }
    let subtables = table.iter_mut().filter_map(|(_, item)| item.as_table_mut());
    let Some(first) = subtables
        .filter(|subtable| subtable.position().is_some())
        .min_by_key(|subtable| subtable.position())
    else {
        return;
    };
    let (position, comments) = (first.position(), first.decor().prefix().cloned());
    first.decor_mut().set_prefix("\n");
    table.set_implicit(false);
    table.set_position(position);
    table.decor_mut().set_prefix(comments.unwrap_or_default());
}

/// The dotted name of the first setting that differs, or of a section whose tables have changed places.
fn first_change(old: &Node, new: &Node) -> Option<String> {
    let is_compared =
        |key: &str| key != "version" && (key != "footnotes" || old.get("metrics").is_some());
    let [old, new] = [old, new].map(|root| root.filtered(is_compared));
    let is_reordered = |&(key, section): &(&str, &Node)| {
        let [before, after] =
            [section, new.nearest(&[key])].map(|section| section.entries().map(|(name, _)| name));
        !before.eq(after)
    };
    match difference(&old, &new) {
        Some(keys) => Some(keys.join(".")),
        None => old.entries().find(is_reordered).map(|(key, _)| key.into()),
    }
}

/// The keys that lead to the first value that differs.
fn difference<'a>(old: &'a Node, new: &'a Node) -> Option<Vec<&'a str>> {
    let is_same = match (&old.item, &new.item) {
        (Item::Text(old), Item::Text(new)) => old == new,
        (Item::Integer(old), Item::Integer(new)) => old == new,
        (Item::Float(old), Item::Float(new)) => old.to_bits() == new.to_bits(),
        (Item::Boolean(old), Item::Boolean(new)) => old == new,
        (Item::Other(_), Item::Other(_)) => true,
        (Item::List(old), Item::List(new)) => {
            old.len() == new.len()
                && old
                    .iter()
                    .zip(new)
                    .all(|(old, new)| difference(old, new).is_none())
        }
        (Item::Table(_), Item::Table(_)) => {
            let added = new.entries().filter(|(key, _)| old.get(key).is_none());
            return old.entries().chain(added).find_map(|(key, _)| {
                let below = match (old.get(key), new.get(key)) {
                    (Some(old), Some(new)) => difference(old, new)?,
                    _ => Vec::new(),
                };
                Some([vec![key], below].concat())
            });
        }
        _ => false,
    };
    (!is_same).then(Vec::new)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn migrated(text: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("m.toml");
        std::fs::write(&path, text).unwrap();
        migrate(&[path]).unwrap().remove(0).text.unwrap()
    }

    #[test]
    fn a_stated_version_keeps_its_place_and_its_comment() {
        assert_eq!(
            migrated("seed = 1\nversion  = 1 # old\n"),
            "seed = 1\nversion  = 2 # old\n"
        );
    }

    #[test]
    fn the_schema_line_stays_first() {
        assert_eq!(
            migrated("#:schema s.json\n\nseed = 1\n"),
            "#:schema s.json\nversion = 2\n\nseed = 1\n"
        );
    }

    #[test]
    fn a_comment_stays_with_the_table_beneath_it() {
        assert_eq!(
            migrated("# Mine.\n[models.orca.fit]\nevaluations = 8\n"),
            "version = 2\n\n# Mine.\n[models.orca]\nsolid = false  # as before version 2\n\n[models.orca.fit]\nevaluations = 8\n"
        );
    }

    #[test]
    fn an_inline_table_stays_inline() {
        assert_eq!(
            migrated("models.power-law = { radius = 0.2 } # mine\n"),
            "version = 2\nmodels.power-law = { radius = 0.2, solid = false, limit_impulse = false } # mine\n"
        );
    }

    #[test]
    fn a_setting_that_is_stated_or_swept_is_left() {
        let text = "[models.power-law]\nsolid = true\ngrid.limit_impulse = [true, false]\n";
        assert_eq!(migrated(text), format!("version = 2\n\n{text}"));
    }

    #[test]
    fn a_model_without_a_body_or_with_weights_gets_nothing() {
        let text = "[models.linear]\n[models.deep-social-force]\nweights = 'w.safetensors'\n";
        assert_eq!(migrated(text), format!("version = 2\n\n{text}"));
    }

    #[test]
    fn the_table_of_a_python_function_is_taken_to_have_a_body() {
        assert!(migrated("[models.mine]\nparameters.gain = 1\n").contains("solid = false"));
    }

    #[test]
    fn windows_line_ends_are_kept() {
        let text = migrated("seed = 1\r\n[models.orca]\r\n");
        assert_eq!(text.matches('\n').count(), text.matches("\r\n").count());
    }

    /// A model called `NAME`, in each way that TOML can write it beneath the root.
    const FORMS: [&str; 5] = [
        "[models.NAME] # one\nkind = 'power-law' # two\n",
        "# one\n[models.NAME.grid]\nradius = [0.2] # two\n[models.NAME]\nkind = 'orca'\n",
        "[models.NAME.fit] # one\n# two\nevaluations = 8\n",
        "[models.NAME] # one\nkind = 'orca'\nfit.radius = { min = 0.1, max = 0.2 } # two\n\n\n",
        "[models.'NAME.'] # one\n\n# two\n",
    ];

    proptest! {
        #![proptest_config(crate::seeded(48))]

        #[test]
        fn every_line_is_kept_in_its_order(forms in prop::collection::vec(0..FORMS.len(), 1..6)) {
            let table = |(number, &form): (usize, &usize)| FORMS[form].replace("NAME", &format!("m{number}"));
            let text: String = forms.iter().enumerate().map(table).collect();
            let new = migrated(&text);
            let mut lines = new.lines();
            prop_assert!(text.lines().all(|line| lines.any(|kept| kept == line)), "{new}");
            prop_assert_eq!(new.matches("solid = false").count(), forms.len());
        }
    }
}
