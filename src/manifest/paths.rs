//! The files that a manifest names.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::node::{Node, Place};
use super::problems::suggest;
use super::{ManifestText, Reader};
use crate::data::files;
use crate::experiment::InputFile;

const MAX_FILES: usize = 100_000;

/// A place in a manifest that names other files, which `pack` has to rewrite.
pub struct Reference {
    pub source: usize,
    pub span: std::ops::Range<usize>,
    pub target: Target,
}

pub enum Target {
    Data(std::sync::Arc<[InputFile]>),
    /// The source with this number.
    Manifest(usize),
}

impl Reference {
    pub(super) fn manifest(place: &Place, source: usize) -> Self {
        Self {
            source: place.source,
            span: place.span.clone(),
            target: Target::Manifest(source),
        }
    }
}

pub fn all<'a>(
    sources: &'a [ManifestText],
    references: &'a [Reference],
) -> impl Iterator<Item = &'a Path> {
    let data = references.iter().flat_map(|reference| {
        if let Target::Data(inputs) = &reference.target {
            &inputs[..]
        } else {
            &[]
        }
    });
    sources
        .iter()
        .filter_map(|source| source.path.as_deref())
        .chain(data.map(|input| input.path.as_path()))
}

impl Reader {
    /// The files that a path, a pattern or a list of them stands for.
    pub(super) fn files(&mut self, node: &Node) -> Option<std::sync::Arc<[InputFile]>> {
        let Place { source, span } = node.place.clone();
        // Every point of a grid asks again, right after the last.
        let mut recent = self
            .references
            .iter()
            .rev()
            .take(2)
            .filter(|known| known.source == source && known.span == span);
        if let Some(Reference {
            target: Target::Data(files),
            ..
        }) = recent.next()
        {
            return Some(files.clone());
        }
        let matches: Vec<Option<Vec<PathBuf>>> =
            node.items().iter().map(|item| self.matches(item)).collect();
        let paths = matches.into_iter().collect::<Option<Vec<_>>>()?.concat();
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = paths.iter().find(|path| !seen.insert(*path)) {
            return self.problems.refuse(
                &node.place,
                format!("{} is named twice", twice.display()),
                "name each file once",
            );
        }

        let relative = node.items().iter().all(|item| {
            item.text()
                .is_some_and(|text| Path::new(text).is_relative())
        });
        let whole = |path: &PathBuf| std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let paths: Vec<PathBuf> = if relative {
            paths
        } else {
            paths.iter().map(whole).collect()
        };
        let base = if relative {
            self.problems.folder(&node.place).into()
        } else {
            files::common_folder(&paths)
        };
        let input = |path: &PathBuf| InputFile {
            shown: files::slashed(path.strip_prefix(&base).unwrap_or(path)),
            path: path.clone(),
        };
        let inputs: std::sync::Arc<[InputFile]> = paths.iter().map(input).collect();
        self.references.push(Reference {
            source,
            span,
            target: Target::Data(inputs.clone()),
        });
        Some(inputs)
    }

    pub(super) fn file(&mut self, node: &Node) -> Option<InputFile> {
        match &self.files(node)?[..] {
            [only] if only.path.is_file() => Some(only.clone()),
            _ => self
                .problems
                .refuse(&node.place, "this must be one file", "name it in full"),
        }
    }

    fn matches(&mut self, node: &Node) -> Option<Vec<PathBuf>> {
        // Manifests written on Windows work everywhere.
        let folder = self.problems.folder(&node.place);
        let text = node.text()?;
        let text = if folder.join(text).exists() {
            text.into()
        } else {
            text.replace('\\', "/")
        };
        let path = folder.join(&text);
        if path.exists() && !text.is_empty() {
            return Some(vec![path]);
        }
        if !text.contains(['*', '?', '[']) {
            let beside = path
                .parent()
                .map(|parent| Path::new(".").join(parent))
                .and_then(|parent| parent.read_dir().ok());
            let names: Vec<String> = beside
                .into_iter()
                .flatten()
                .flatten()
                .take(1000)
                .map(|entry| entry.file_name().to_string_lossy().into())
                .collect();
            let nearest = suggest(
                &path.file_name().unwrap_or_default().to_string_lossy(),
                names.iter().map(String::as_str),
            );
            let help = if nearest.ends_with('?') {
                nearest
            } else {
                "paths are relative to the manifest".into()
            };
            return self.problems.refuse(
                &node.place,
                format!("{} does not exist", path.display()),
                help,
            );
        }

        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&text);
        let options = glob::MatchOptions {
            require_literal_leading_dot: true,
            ..glob::MatchOptions::new()
        };
        let mut paths: Vec<PathBuf> = match glob::glob_with(&pattern.to_string_lossy(), options) {
            Ok(paths) => paths.flatten().take(MAX_FILES + 1).collect(),
            Err(error) => {
                return self.problems.refuse(
                    &node.place,
                    format!("not a valid pattern: {}", error.msg),
                    "use *, ** and ?",
                );
            }
        };
        files::sort_naturally(&mut paths);
        match paths.len() {
            0 => self.problems.refuse(
                &node.place,
                format!("no file matches {}", path.display()),
                "paths are relative to the manifest",
            ),
            1..=MAX_FILES => Some(paths),
            _ => self.problems.refuse(
                &node.place,
                format!("more than {MAX_FILES} files match"),
                "narrow the pattern",
            ),
        }
    }
}

/// Cuts absolute paths in a resolved table of `section` down to their last part, since results are shared.
pub fn hide_folders(section: &str, table: &mut Value) {
    fn hide(value: &mut Value) {
        match value {
            Value::Array(values) => values.iter_mut().for_each(hide),
            Value::Object(fields) => fields.values_mut().for_each(hide),
            _ => {
                if let Some(name) = value
                    .as_str()
                    .map(Path::new)
                    .filter(|path| path.is_absolute())
                    .and_then(Path::file_name)
                {
                    *value = name.to_string_lossy().into_owned().into();
                }
            }
        }
    }
    let keys: &[&str] = match section {
        "datasets" => &["path", "calibration", "walkable", "exits", "area"],
        "scenarios" => &[
            "agents",
            "disc_file",
            "walkable",
            "exits",
            "area",
            "sources",
        ],
        "models" => &["command", "sources", "files", "weights"],
        _ => &[],
    };
    for key in keys {
        table.get_mut(key).into_iter().for_each(hide);
    }
}
