//! The files that `init` is given, and how a manifest names them.

use std::path::{Path, PathBuf};

use crate::data::files;
use crate::session::Error;

pub struct DataFiles {
    /// Never empty.
    pub paths: Vec<PathBuf>,
    /// A pattern that finds just these.
    pattern: Option<PathBuf>,
}

impl DataFiles {
    /// `named` has files, or patterns that the shell has left alone.
    pub fn find(named: &[PathBuf]) -> Result<Self, Error> {
        let is_pattern =
            |path: &PathBuf| !path.exists() && path.to_string_lossy().contains(['*', '?', '[']);
        let mut paths = Vec::new();
        for path in named {
            let found = if is_pattern(path) {
                matches(path)
            } else {
                vec![path.clone()]
            };
            if found.is_empty() {
                return Err(
                    Error::bad_input(format!("no file matches {}", path.display()))
                        .with_help("check the folder and the extension"),
                );
            }
            paths.extend(found);
        }
        files::sort_naturally(&mut paths);
        paths.dedup();
        let pattern = match named {
            [only] => Some(only.clone()).filter(is_pattern),
            // The shell has probably expanded one.
            _ => {
                let extension = paths[0].extension().unwrap_or_default();
                Some(paths[0].with_file_name("*").with_extension(extension))
                    .filter(|pattern| matches(pattern) == paths)
            }
        };
        Ok(Self { paths, pattern })
    }

    /// The file's, or that of the folder that holds them all.
    pub fn name(&self) -> String {
        let name = match &self.paths[..] {
            [only] => files::stem(only),
            several => files::stem(&files::common_folder(several)),
        };
        if name.is_empty() { "data".into() } else { name }
    }

    /// The value of `path` in a manifest in `folder`.
    pub fn written_in(&self, folder: &Path) -> toml::Value {
        match (&self.pattern, &self.paths[..]) {
            (Some(only), _) | (None, [only]) => relative(only, folder).into(),
            (None, several) => {
                Vec::from_iter(several.iter().map(|file| relative(file, folder))).into()
            }
        }
    }
}

fn matches(pattern: &Path) -> Vec<PathBuf> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let found = glob::glob_with(&pattern.to_string_lossy(), options);
    let mut paths: Vec<PathBuf> = found.into_iter().flatten().flatten().collect();
    files::sort_naturally(&mut paths);
    paths
}

/// `file` as a manifest in `folder` has to name it.
fn relative(file: &Path, folder: &Path) -> String {
    let resolved = |folder: &Path| {
        Path::new(".")
            .join(folder)
            .canonicalize()
            .or_else(|_| std::path::absolute(folder))
            .unwrap_or_default()
    };
    let folder = resolved(folder);
    let target = resolved(file.parent().unwrap_or(file)).join(file.file_name().unwrap_or_default());
    let way_up = folder
        .ancestors()
        .enumerate()
        .find_map(|(ups, ancestor)| Some((ups, ancestor, target.strip_prefix(ancestor).ok()?)));
    match way_up {
        Some((ups, shared, rest)) if ups == 0 || shared.parent().is_some() => {
            "../".repeat(ups) + &files::slashed(rest)
        }
        _ => target.to_string_lossy().into(),
    }
}
