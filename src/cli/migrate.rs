//! `crowdlab migrate`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::{counted, print, tell};
use crate::engine::temporary;
use crate::manifest::{self, CURRENT_VERSION};
use crate::problem::Note;
use crate::session::Error;

/// So many of the settings that were written out are named.
const MAX_NAMED: usize = 6;

pub fn migrate(manifests: &[PathBuf]) -> Result<(), Error> {
    let mut older_bases = indexmap::IndexSet::new();
    for path in manifests {
        let migration = manifest::migrate(path).map_err(Error::of)?;
        older_bases.extend(migration.older_bases);
        let name = path.display();
        let Some(text) = migration.text else {
            print(format!("{name} is version {CURRENT_VERSION} already\n"))?;
            continue;
        };
        replace(path, &text).map_err(|error| {
            Error::failed(format!("cannot write {name}: {error}"))
                .with_help("it is unchanged; check its permissions")
        })?;
        let settings = &migration.settings;
        let kept = match settings.len() {
            0 => "no default that it relies on has changed".into(),
            count => format!(
                "it now states {}: {}{}",
                counted(count, "older default"),
                settings[..count.min(MAX_NAMED)]
                    .join(", ")
                    .replace(char::is_control, " "),
                if count > MAX_NAMED { ", ..." } else { "" }
            ),
        };
        print(format!(
            "{name} is version {CURRENT_VERSION} with the same results; {kept}\n"
        ))?;
    }
    let is_migrated = |base: &Path| {
        manifests
            .iter()
            .any(|path| path.canonicalize().ok() == base.canonicalize().ok())
    };
    for base in older_bases.iter().filter(|base| !is_migrated(base)) {
        tell(Note::fact(format!(
            "{} is extended, and keeps its older version; it can be migrated too",
            base.display()
        )));
    }
    Ok(())
}

/// Gives the file behind `path` its new text whole or not at all, and keeps its permissions.
fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    let path = path.canonicalize()?;
    let permissions = path.metadata()?.permissions();
    if permissions.readonly() {
        return Err(std::io::ErrorKind::PermissionDenied.into());
    }
    let mut file = temporary(path.parent().unwrap_or(&path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().set_permissions(permissions)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
