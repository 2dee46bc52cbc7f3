//! `crowdlab migrate`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::{counted, print, run};
use crate::engine::temporary;
use crate::experiment::MANIFEST_VERSION;
use crate::manifest;
use crate::problem::Note;
use crate::session::Error;

pub fn migrate(manifests: &[PathBuf]) -> Result<(), Error> {
    let migrations = manifest::migrate(manifests).map_err(Error::of)?;
    // All are written beside their manifests before any takes its place.
    let mut drafts = Vec::new();
    for (path, migration) in manifests.iter().zip(&migrations) {
        let draft = migration.text.as_ref().map(|text| Draft::new(path, text));
        drafts.push(draft.transpose().map_err(|error| {
            Error::failed(format!("cannot write {}: {error}", path.display()))
                .with_help("no manifest was changed; check its permissions")
        })?);
    }
    let mut notes = Vec::new();
    for ((path, migration), draft) in manifests.iter().zip(migrations).zip(drafts) {
        notes.extend(migration.notes);
        let name = path.display();
        let Some(draft) = draft else {
            print(format!("{name} is version {MANIFEST_VERSION} already\n"))?;
            continue;
        };
        draft.file.persist(draft.path).map_err(|error| {
            Error::failed(format!("cannot write {name}: {error}"))
                .with_help("it is unchanged, as are those named after it; check its permissions")
        })?;
        let settings = &migration.settings;
        let kept = match settings.len() {
            0 => "no default that it relies on has changed".into(),
            count => format!(
                "it now states {}: {}",
                counted(count, "older default"),
                settings.join(", ").replace(char::is_control, " "),
            ),
        };
        print(format!(
            "{name} is version {MANIFEST_VERSION} with the same results; {kept}\n"
        ))?;
    }
    run::warn(&Note::distinct(notes));
    Ok(())
}

/// A manifest's new text, in a temporary file with its permissions.
struct Draft {
    file: tempfile::TempPath,
    /// The manifest, behind any links.
    path: PathBuf,
}

impl Draft {
    fn new(path: &Path, text: &str) -> std::io::Result<Self> {
        let path = path.canonicalize()?;
        let permissions = path.metadata()?.permissions();
        if permissions.readonly() {
            return Err(std::io::ErrorKind::PermissionDenied.into());
        }
        let mut file = temporary(path.parent().unwrap_or(&path))?;
        file.write_all(text.as_bytes())?;
        file.as_file().set_permissions(permissions)?;
        file.as_file().sync_all()?;
        Ok(Self {
            file: file.into_temp_path(),
            path,
        })
    }
}
