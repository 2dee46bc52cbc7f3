//! Rewrites a manifest in the current version, so that it keeps its comments and its results.

use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, InlineTable, Table, TableLike};

use super::compat::{self, CURRENT, Implied, stated_version};
use super::node::{Item, Node};
use super::{Input, Reader};
use crate::problem::Problem;

const KEPT: &str = "  # as before version 2";
const RUNGS: &str = "\n# A ladder would add these by itself. They are written out so that they keep their settings.\n";

pub struct Migration {
    /// `None` if the manifest is in the current version already.
    pub text: Option<String>,
    /// The dotted names of the settings that were written out.
    pub settings: Vec<String>,
    /// The manifests that it extends and that are in an older version. They keep their meaning.
    pub older_bases: Vec<PathBuf>,
}

/// A manifest with all that it extends, and with the settings that their versions imply.
struct Reading {
    reader: Reader,
    root: Node,
}

/// Only the manifest's tree is read, so its data need not be there, and it may be a part of another.
pub fn migrate(path: &Path) -> Result<Migration, Vec<Problem>> {
    let old = Reading::new(Input::new(path))?;
    let is_older = |version: Option<u32>| version.is_none_or(|version| version < CURRENT);
    let older = old.reader.files_of_version(&old.root, is_older).into_iter();
    let mut migration = Migration {
        text: None,
        settings: Vec::new(),
        older_bases: older.filter(|&file| file != path).map(Into::into).collect(),
    };
    if !is_older(stated_version(&old.root)) {
        return Ok(migration);
    }

    let old_text = &old.reader.problems.sources[0].text;
    let cannot = |cause: String| {
        let help = format!(
            "it is unchanged; write version = {CURRENT} and the older defaults by hand, or leave it as it is"
        );
        vec![
            Problem::failure(format!("cannot be migrated: {cause}"))
                .with_help(help)
                .in_file(path),
        ]
    };
    let mut document: DocumentMut = old_text
        .parse()
        .map_err(|error: toml_edit::TomlError| cannot(error.message().into()))?;
    let reread = |document: &DocumentMut| {
        Reading::new(Input {
            text: Some(document.to_string()),
            ..Input::new(path)
        })
    };

    set_version(&mut document);
    for setting in old
        .reader
        .implied
        .iter()
        .filter(|setting| setting.source == 0)
    {
        // Footnotes are idle without a metric, and would pass on to whatever extends this.
        let is_idle = setting.table.is_empty() && old.root.get("metrics").is_none();
        if !is_idle && write_setting(&mut document, setting) {
            migration.settings.push(
                [&setting.table[..], &[setting.key.into()]]
                    .concat()
                    .join("."),
            );
        }
    }
    let so_far = reread(&document)?;
    for name in write_out_rungs(&mut document, &old, &so_far.root) {
        migration.settings.push(format!("models.{name}"));
    }
    if !means_the_same(&old.root, &reread(&document)?.root) {
        return Err(cannot("the new text would not mean the same".into()));
    }

    let text = document.to_string();
    migration.text = Some(match old_text.contains("\r\n") {
        true => text.replace("\r\n", "\n").replace('\n', "\r\n"),
        false => text,
    });
    Ok(migration)
}

impl Reading {
    fn new(input: Input) -> Result<Self, Vec<Problem>> {
        let mut reader = Reader::default();
        let root = reader.tree(&input);
        if let Some(root) = &root {
            reader.check_version(root);
        }
        match root.filter(|_| reader.problems.is_empty()) {
            Some(root) => Ok(Self { reader, root }),
            None => Err(reader.problems.finish()),
        }
    }
}

fn set_version(document: &mut DocumentMut) {
    if let Some(version) = document
        .get_mut("version")
        .and_then(|item| item.as_value_mut())
    {
        let decor = version.decor().clone();
        *version = i64::from(CURRENT).into();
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
    if let Ok(with_version) = format!("{above}version = {CURRENT}\n{gap}{below}").parse() {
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
        value.decor_mut().set_suffix(KEPT);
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

/// Adds a table for each model that a ladder now adds with other settings, and gives their names. The
/// rungs before it get an empty one, so that the models keep their order.
fn write_out_rungs(document: &mut DocumentMut, old: &Reading, new: &Node) -> Vec<String> {
    let added_by_ladders = &old.reader.added_by_ladders;
    let models = Vec::from_iter(old.root.get("models").into_iter().flat_map(Node::entries));
    let differs =
        |&(name, model): &(&str, &Node)| !same_values(model, new.nearest(&["models", name]));
    let Some(last) = models.iter().rposition(differs) else {
        return Vec::new();
    };
    let section = document.entry("models").or_insert_with(|| {
        let mut section = Table::new();
        section.set_implicit(true);
        section.into()
    });
    let mut written = Vec::new();
    let mut comment = Some(RUNGS);
    for rung @ (name, model) in &models[..=last] {
        if section.get(name).is_some() || !added_by_ladders.contains(&name.to_string()) {
            continue;
        }
        let mut table = InlineTable::new();
        if differs(rung) {
            table = inline_table(model);
            written.push(name.to_string());
        }
        match section {
            toml_edit::Item::Table(section) => {
                let mut table = table.into_table();
                table.decor_mut().set_prefix(comment.take().unwrap_or("\n"));
                table.set_position(Some(isize::MAX));
                section.insert(name, table.into());
            }
            toml_edit::Item::Value(toml_edit::Value::InlineTable(section)) => {
                TableLike::insert(section, name, toml_edit::Value::from(table).into());
            }
            _ => {}
        }
    }
    written
}

fn inline_table(table: &Node) -> InlineTable {
    table
        .entries()
        .filter_map(|(key, node)| Some((key, value_of(node)?)))
        .collect()
}

fn value_of(node: &Node) -> Option<toml_edit::Value> {
    Some(match &node.item {
        Item::Text(text) => text.into(),
        Item::Integer(integer) => (*integer).into(),
        Item::Float(float) => (*float).into(),
        Item::Boolean(boolean) => (*boolean).into(),
        Item::List(items) => items.iter().filter_map(value_of).collect(),
        Item::Table(_) => inline_table(node).into(),
        Item::Other(_) => return None,
    })
}

/// Whether both have the same values, and their tables in the same order.
fn means_the_same(old: &Node, new: &Node) -> bool {
    let is_compared =
        |key: &str| key != "version" && (key != "footnotes" || old.get("metrics").is_some());
    let has_the_order = |(key, section): (&str, &Node)| {
        let names =
            |section: &Node| Vec::from_iter(section.entries().map(|(name, _)| name.to_string()));
        names(section) == names(new.nearest(&[key]))
    };
    let [old, new] = [old, new].map(|root| root.filtered(is_compared));
    same_values(&old, &new) && old.entries().all(has_the_order)
}

fn same_values(first: &Node, second: &Node) -> bool {
    match (&first.item, &second.item) {
        (Item::Text(first), Item::Text(second)) => first == second,
        (Item::Integer(first), Item::Integer(second)) => first == second,
        (Item::Float(first), Item::Float(second)) => first.to_bits() == second.to_bits(),
        (Item::Boolean(first), Item::Boolean(second)) => first == second,
        (Item::List(first), Item::List(second)) => {
            first.len() == second.len()
                && first
                    .iter()
                    .zip(second)
                    .all(|(first, second)| same_values(first, second))
        }
        (Item::Table(first), Item::Table(second)) => {
            let is_in_second = |(key, node): (&String, &Node)| {
                second
                    .get(key)
                    .is_some_and(|other| same_values(node, other))
            };
            first.len() == second.len() && first.iter().all(is_in_second)
        }
        (Item::Other(_), Item::Other(_)) => true,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn migrated(text: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("m.toml");
        std::fs::write(&path, text).unwrap();
        migrate(&path).unwrap().text.unwrap()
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
            format!(
                "version = 2\n\n# Mine.\n[models.orca]\nsolid = false{KEPT}\n\n[models.orca.fit]\nevaluations = 8\n"
            )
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
