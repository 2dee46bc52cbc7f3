//! Bundles: a ZIP file with a manifest, its data and its results. `docs/formats.md` has the layout.

mod contents;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use self::contents::{Content, contents, unportable};
use super::Error;
use crate::data::{files, portable_names};
use crate::engine::temporary;
use crate::manifest::Manifest;

use crate::report::{folder, safe_name};

const VERSION: u32 = 1;
const INDEX: &str = "bundle.json";
const MAX_BYTES: u64 = 8 << 30;
const MAX_FILES: usize = 200_000;
/// Beyond its first 64 MiB, a bundle may expand to this many times its size.
const MAX_EXPANSION: u64 = 200;

#[derive(Serialize, Deserialize)]
pub struct Index {
    version: u32,
    /// The paths of the manifest to run and of its result folder.
    pub manifest: String,
    pub results: String,
    files: Vec<String>,
}

/// Writes the bundle whole or not at all. `results` is the manifest's finished result folder.
/// Gives a warning if it cannot be unpacked everywhere.
pub fn pack(manifest: &Manifest, results: &Path, to: &Path) -> Result<Option<String>, Error> {
    let unwritable =
        |error: io::Error| Error::failed(format!("cannot write {}: {error}", to.display()));
    let (main, mut contents) = contents(manifest)?;
    let folder = format!("results/{}", safe_name(&manifest.experiment.name));
    for name in folder::listing(results).map_err(unwritable)? {
        contents.insert(
            format!("{folder}/{name}"),
            Content::File(results.join(name)),
        );
    }
    let size = |content: &Content| {
        if let Content::File(path) = content {
            path.metadata().map_or(0, |file| file.len())
        } else {
            0
        }
    };
    if contents.len() >= MAX_FILES || contents.values().map(size).sum::<u64>() > MAX_BYTES {
        let help = "name large data by `url` and `sha256`";
        return Err(Error::bad_input(format!(
            "a bundle holds at most {MAX_FILES} files and {} GiB",
            MAX_BYTES >> 30
        ))
        .with_help(help));
    }
    let index = Index {
        version: VERSION,
        manifest: main,
        results: folder,
        files: contents.keys().cloned().collect(),
    };
    contents.insert(
        INDEX.into(),
        Content::Text(serde_json::to_string_pretty(&index).expect("the index is plain data")),
    );

    let write = || {
        let mut archive = ZipWriter::new(temporary(to.parent().unwrap_or(Path::new("")))?);
        for (name, content) in &contents {
            let options = SimpleFileOptions::DEFAULT
                .compression_method(zip::CompressionMethod::Deflated)
                .compression_level(Some(1));
            archive.start_file(name, options.large_file(size(content) >= 1 << 31))?;
            match content {
                Content::Text(text) => archive.write_all(text.as_bytes())?,
                Content::File(path) => drop(io::copy(&mut File::open(path)?, &mut archive)?),
            }
        }
        archive
            .finish()?
            .persist(to)
            .map(drop)
            .map_err(|error| error.error)
    };
    write().map_err(unwritable)?;
    Ok(unportable(contents.keys()))
}

/// Whether a name stays inside the folder that it is joined to, on every platform.
fn is_enclosed(name: &str) -> bool {
    let is_plain = |part: &str| !matches!(part, "" | "." | "..") && !part.contains(['\\', '\0']);
    name.split('/').all(is_plain) && name.as_bytes().get(1) != Some(&b':')
}

/// Extracts a bundle into the empty folder `into`.
pub fn unpack(bundle: &Path, into: &Path) -> Result<Index, Error> {
    let refuse = |cause: &dyn std::fmt::Display| {
        let cause = cause.to_string().replace(char::is_control, " ");
        Error::bad_input(format!("{} is refused: {cause}", bundle.display()))
            .with_help("have it made again with `crowdlab pack`")
    };
    let damaged = |error: &dyn std::fmt::Display| {
        refuse(&format!("it is damaged, or not a bundle ({error})"))
    };
    let (file, size) = files::open(bundle)?;
    let mut archive = ZipArchive::new(io::BufReader::new(file)).map_err(|error| damaged(&error))?;

    let mut entries = BTreeMap::new();
    let mut total = 0u64;
    for number in 0..archive.len().min(MAX_FILES + 1) {
        let entry = archive
            .by_index_raw(number)
            .map_err(|error| damaged(&error))?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if entry.is_symlink() || !is_enclosed(name.strip_suffix('/').unwrap_or(&name)) {
            return Err(refuse(&format!(
                "its entry `{name}` is a link or leaves its folder"
            )));
        }
        total = total.saturating_add(entry.size());
        if !entry.is_dir() {
            entries.insert(name, number);
        }
    }
    let limit = MAX_BYTES.min((64 << 20) + size.saturating_mul(MAX_EXPANSION));
    if archive.len() > MAX_FILES || total > limit {
        return Err(refuse(&format!(
            "it expands to {total} bytes in {} files, past the limit of {limit} bytes in {MAX_FILES}",
            archive.len()
        )));
    }

    for (name, &number) in &entries {
        let is_portable = portable_names::escaped(name) == *name;
        let unwritable = |error: io::Error| {
            let failed = Error::failed(format!(
                "cannot write {}: {error}",
                into.join(name).display()
            ));
            match !is_portable || error.kind() == io::ErrorKind::AlreadyExists {
     true => failed.with_help("this file system may forbid the name, or ignore letter case; have the bundle packed again with this release, or unpack it on Linux"),
     false => failed,
   }
        };
        // Windows would write to a device, or to a hidden stream of another file.
        if cfg!(windows) && !is_portable {
            return Err(unwritable(io::ErrorKind::InvalidFilename.into()));
        }
        let path = into.join(name);
        let mut entry = archive.by_index(number).map_err(|error| damaged(&error))?;
        fs::create_dir_all(path.parent().unwrap_or(into)).map_err(unwritable)?;
        let mut file = File::create_new(&path).map_err(unwritable)?;
        let stated = entry.size();
        // Reading on to the end is what checks the entry's CRC.
        match io::copy(&mut entry.by_ref().take(stated + 1), &mut file) {
            Ok(copied) if copied == stated => {}
            Ok(_) => return Err(damaged(&format!("`{name}` is not of its stated size"))),
            Err(error) if error.kind() == io::ErrorKind::StorageFull => {
                return Err(unwritable(error));
            }
            Err(error) => return Err(damaged(&format!("`{name}`: {error}"))),
        }
    }

    let index: serde_json::Value =
        serde_json::from_slice(&fs::read(into.join(INDEX)).unwrap_or_default())
            .map_err(|_| damaged(&format!("no {INDEX}")))?;
    if index["version"]
        .as_u64()
        .is_some_and(|version| version > VERSION.into())
    {
        return Err(
            Error::bad_input(format!("{} was made by a newer crowdlab", bundle.display()))
                .with_help("update this one"),
        );
    }
    let index: Index = serde_json::from_value(index).map_err(|error| damaged(&error))?;
    let missing = index
        .files
        .iter()
        .chain([&index.manifest])
        .find(|name| !entries.contains_key(*name))
        .cloned();
    match missing {
        Some(missing) => Err(damaged(&format!("`{missing}` is missing"))),
        None if !is_enclosed(&index.results) => Err(refuse(&"its results leave its folder")),
        None => Ok(index),
    }
}

/// Refuses an unpacked manifest that reads anything outside `folder`.
pub fn ensure_enclosed(manifest: &Manifest, folder: &Path) -> Result<(), Error> {
    let folder = folder.canonicalize().unwrap_or_else(|_| folder.into());
    match manifest.files().find(|path| {
        !path
            .canonicalize()
            .is_ok_and(|path| path.starts_with(&folder))
    }) {
        Some(outside) => Err(Error::bad_input(format!(
            "the bundle is refused: its manifest reads {}, which is not in it",
            outside.display()
        ))),
        None => Ok(()),
    }
}

pub fn is_bundle(path: &Path) -> bool {
    let archive = files::open(path)
        .ok()
        .and_then(|(file, _)| ZipArchive::new(io::BufReader::new(file)).ok());
    archive.is_some_and(|archive| archive.index_for_name(INDEX).is_some())
}
