//! The files that an external model consists of.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use crate::data::files;
use crate::experiment::InputFile;

/// Only so much of each source is searched.
const MAX_SEARCHED_BYTES: u64 = 1 << 20;

/// The files that the `sources` seem to use, but that are not among them: Python modules that they
/// import, and files that they name in quotes. Only `folder` and each source's own are looked in.
pub fn unlisted(sources: &[InputFile], folder: &Path) -> BTreeSet<String> {
    let listed: HashSet<PathBuf> = sources
        .iter()
        .filter_map(|source| source.path.canonicalize().ok())
        .collect();
    let mut unlisted = BTreeSet::new();
    for source in sources {
        let Ok(bytes) = files::head(&source.path, MAX_SEARCHED_BYTES) else {
            continue;
        };
        let text = String::from_utf8_lossy(&bytes);
        if text.contains('\0') {
            continue;
        }
        let mut names: BTreeSet<String> = quoted_file_names(&text)
            .into_iter()
            .map(String::from)
            .collect();
        if files::has_extension(&source.path, &["py"]) {
            names.extend(imported_files(&text));
        }
        for name in names {
            let places =
                [folder, source.path.parent().unwrap_or(folder)].map(|folder| folder.join(&name));
            let is_unlisted = |path: &PathBuf| {
                path.is_file()
                    && path
                        .canonicalize()
                        .is_ok_and(|path| !listed.contains(&path))
            };
            if places.iter().any(is_unlisted) {
                unlisted.insert(name);
            }
        }
    }
    unlisted
}

/// The strings of each line that could name a file, but for those that it opens to write.
fn quoted_file_names(text: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for mut rest in text.lines() {
        while let Some(start) = rest.find(['"', '\''])
            && let Some((name, after)) = rest[start + 1..].split_once(&rest[start..=start])
        {
            let mode = after.trim_start_matches([',', ' ']);
            let is_written =
                mode.starts_with(['"', '\'']) && mode[1..].starts_with(['w', 'a', 'x']);
            if !is_written && name.len() < 200 && Path::new(name).is_relative() {
                names.push(name);
            }
            rest = after;
        }
    }
    names
}

/// The files that Python's import statements in `text` would load, were they there.
fn imported_files(text: &str) -> Vec<String> {
    // One statement on each line, whatever brackets and semicolons have made of them.
    let mut code = String::new();
    let mut is_in_list = false;
    for line in text.lines().filter_map(|line| line.split('#').next()) {
        is_in_list = (is_in_list || line.contains("import (")) && !line.contains(')');
        code += &line
            .replace([';', ':'], "\n")
            .replace("import_module(", "\nimport ")
            .replace("import*", "import *");
        code.push(if is_in_list { ' ' } else { '\n' });
    }

    let mut paths = Vec::new();
    for statement in code.lines().map(str::trim) {
        let (package, names) = match statement
            .strip_prefix("from ")
            .and_then(|rest| rest.split_once(" import"))
        {
            Some((package, names)) => (package.trim(), names),
            None => ("", statement.strip_prefix("import ").unwrap_or("")),
        };
        for name in names.split(',') {
            let name = name
                .split([' ', '(', ')', '"', '\''])
                .find(|word| !word.is_empty())
                .unwrap_or("");
            let mut module = String::new();
            for part in package
                .split('.')
                .chain(name.split('.'))
                .filter(|part| !part.is_empty())
            {
                module += part;
                paths.extend([format!("{module}.py"), format!("{module}/__init__.py")]);
                module.push('/');
            }
        }
    }
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn imports_are_found_in_every_usual_form() {
        let forms = [
            "from gain import (\n    K,\n)",
            "from . import (  # the parts\n    other,\n    gain,\n)",
            "import os; import gain as g",
            "try: import gain",
            "from gain import*",
            "module = importlib.import_module('gain')",
        ];
        for form in forms {
            assert!(imported_files(form).contains(&"gain.py".into()), "{form}");
        }
        assert!(imported_files("# import gain\nimportant = gain").is_empty());
    }

    #[test]
    fn quotes_pair_by_kind_and_a_file_that_is_written_is_no_source() {
        let line = r#"print("it's", open('gains').read(), file=open("log.txt", "w"))"#;
        assert_eq!(quoted_file_names(line), ["it's", "gains", "w"]);
    }
}
