//! Replaces the files of a result folder without ever mixing two runs or harming a user's file.
//!
//! New files are written aside. Then the old ones are moved out, `provenance.json` first, and the
//! new ones are moved in, `provenance.json` last. If a move fails, all are undone. A ledger says
//! which files are crowdlab's.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::data::portable_names::folded;
use crate::engine::temporary;
use crate::problem::Problem;

pub const PROVENANCE: &str = "provenance.json";
const LEDGER: &str = ".crowdlab-files.json";
const LOCK: &str = ".crowdlab-lock";
const STAGING: &str = ".crowdlab-staging-";
const ANOTHER_FOLDER: &str = "choose another --out";

/// The folders being written aside. It is held while files are swapped.
static ASIDE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn aside() -> MutexGuard<'static, Vec<PathBuf>> {
    ASIDE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the process, but not in the middle of a swap.
pub fn exit_cleanly(status: i32) -> ! {
    let folders = aside();
    folders
        .iter()
        .for_each(|folder| drop(fs::remove_dir_all(folder)));
    std::process::exit(status)
}

#[derive(Default, Serialize, Deserialize)]
struct Ledger {
    version: u32,
    /// Stands for the results that the files show. Empty during a swap.
    fingerprint: String,
    /// The hash of each file by its relative path. During a swap it may have either of two.
    files: BTreeMap<String, Vec<String>>,
}

fn hash(path: &Path) -> io::Result<String> {
    Ok(blake3::Hasher::new()
        .update_reader(File::open(path)?)?
        .finalize()
        .to_string())
}

impl Ledger {
    fn read(out: &Path) -> Self {
        let mut ledger: Self = fs::read(out.join(LEDGER))
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default();
        ledger.files.retain(|name, _| {
            Path::new(name)
                .components()
                .all(|part| matches!(part, Component::Normal(_)))
        });
        ledger
    }

    fn write(&self, out: &Path, staging: &Path) -> io::Result<()> {
        let mut file = temporary(staging)?;
        file.write_all(&serde_json::to_vec_pretty(self)?)?;
        file.persist(out.join(LEDGER))
            .map(drop)
            .map_err(|error| error.error)
    }

    fn vouches_for(&self, out: &Path, name: &str) -> bool {
        self.files
            .get(name)
            .zip(hash(&out.join(name)).ok())
            .is_some_and(|(known, actual)| known.contains(&actual))
    }
}

/// The files below `folder`, by their relative paths.
pub fn listing(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        match entry.file_type()?.is_dir() {
            true => names.extend(
                listing(&entry.path())?
                    .into_iter()
                    .map(|inner| format!("{name}/{inner}")),
            ),
            false if name == LOCK => {}
            false => names.push(name),
        }
    }
    names.sort();
    Ok(names)
}

/// Has `write` fill a folder and makes that the content of `out`, unless `out` already shows the
/// results that `fingerprint` stands for. Earlier results that are among `inputs` stay.
pub fn update(
    out: &Path,
    fingerprint: &str,
    inputs: &[&Path],
    force: bool,
    write: impl FnOnce(&Path) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let attempt = || {
        fs::create_dir_all(out)?;
        // Where nothing can be locked, two runs must be given different folders.
        let lock = lock_folder(out).or_else(|_| lock_file_in(out)).ok();
        let is_staging = |entry: &fs::DirEntry| {
            lock.is_some() && entry.file_name().to_string_lossy().starts_with(STAGING)
        };
        out.read_dir()?
            .flatten()
            .filter(is_staging)
            .for_each(|abandoned| drop(fs::remove_dir_all(abandoned.path())));

        let old = Ledger::read(out);
        if !force
            && old.fingerprint == fingerprint
            && old.files.keys().all(|name| old.vouches_for(out, name))
        {
            return Ok(());
        }
        let staging = tempfile::Builder::new().prefix(STAGING).tempdir_in(out)?;
        aside().push(staging.path().into());
        let result = write(staging.path())
            .and_then(|()| swap(&Disk::REAL, out, staging.path(), old, fingerprint, inputs));
        aside().retain(|folder| folder != staging.path());
        result
    };
    attempt().map_err(|failure: Problem| {
        let cause = format!(
            "cannot write the results to {}: {}",
            out.display(),
            failure.cause
        );
        let help = failure.help.as_deref().unwrap_or(ANOTHER_FOLDER);
        let help = format!("{help}; finished stages stay in the cache");
        Problem { cause, ..failure }.with_help(help)
    })
}

fn lock_folder(out: &Path) -> io::Result<File> {
    let folder = File::open(out)?;
    folder.lock().map(|()| folder)
}

/// Windows cannot lock a folder, and NFS locks only what is open for writing.
fn lock_file_in(out: &Path) -> io::Result<File> {
    let file = File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .open(out.join(LOCK))?;
    file.lock().map(|()| file)
}

/// The operations in which file systems differ, for tests to imitate another's.
struct Disk {
    exists: fn(&Path) -> bool,
    rename: fn(&Path, &Path) -> io::Result<()>,
}

impl Disk {
    const REAL: Self = Self {
        exists: |path| path.symlink_metadata().is_ok(),
        rename: |from, to| fs::rename(from, to),
    };

    /// Whether `path` leads to a file whose name is spelt in another case.
    fn is_other_spelling(&self, path: &Path) -> bool {
        let beside = path.parent().and_then(|folder| folder.read_dir().ok());
        (self.exists)(path)
            && !beside
                .into_iter()
                .flatten()
                .flatten()
                .any(|entry| Some(&*entry.file_name()) == path.file_name())
    }

    /// Makes all of the `moves`, or none.
    fn move_all(&self, moves: &[Move]) -> Result<(), Problem> {
        for (done, Move { name, from, to }) in moves.iter().enumerate() {
            if let Err(error) = (self.rename)(from, to) {
                for Move { from, to, .. } in moves[..done].iter().rev() {
                    let _ = (self.rename)(to, from);
                }
                return Err(
                    Problem::failure(format!("{name} cannot be replaced: {error}")).with_help(
                        "if it is open in another program, such as Excel, close it and run again",
                    ),
                );
            }
        }
        Ok(())
    }
}

struct Move<'a> {
    name: &'a str,
    from: PathBuf,
    to: PathBuf,
}

fn swap(
    disk: &Disk,
    out: &Path,
    staging: &Path,
    old: Ledger,
    fingerprint: &str,
    inputs: &[&Path],
) -> Result<(), Problem> {
    let mut new = Ledger {
        version: 1,
        fingerprint: fingerprint.into(),
        files: BTreeMap::new(),
    };
    let spellings: HashMap<String, &String> =
        old.files.keys().map(|name| (folded(name), name)).collect();
    // The old files whose places the new ones take.
    let mut displaced = HashSet::new();
    for name in listing(staging)? {
        new.files
            .insert(name.clone(), vec![hash(&staging.join(&name))?]);
        let target = out.join(&name);
        let earlier = match old.files.get_key_value(&name) {
            Some((same, _)) => Some(same),
            None => spellings
                .get(&folded(&name))
                .copied()
                .filter(|_| disk.is_other_spelling(&target)),
        };
        displaced.extend(earlier);
        let foreign = (disk.exists)(&target) && earlier.is_none() && !new.vouches_for(out, &name);
        if foreign || target.is_dir() {
            return Err(Problem::bad_input(
                format!("{name} is there already, and crowdlab did not write it"),
                ANOTHER_FOLDER,
            ));
        }
        fs::create_dir_all(target.parent().unwrap_or(out))?;
    }
    let inputs: HashSet<PathBuf> = inputs
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let is_input = |name: &String| {
        out.join(name)
            .canonicalize()
            .is_ok_and(|path| inputs.contains(&path))
    };
    let (kept, replaced): (BTreeMap<_, _>, BTreeMap<_, _>) = old
        .files
        .clone()
        .into_iter()
        .partition(|(name, _)| !displaced.contains(name) && is_input(name));
    // A file that is no longer needed and that the user has edited is the user's now.
    let mut stale: Vec<&String> = replaced
        .keys()
        .filter(|&name| displaced.contains(name) || old.vouches_for(out, name))
        .filter(|name| (disk.exists)(&out.join(name)))
        .collect();
    let mut fresh: Vec<&String> = new.files.keys().collect();
    stale.sort_by_key(|name| *name != PROVENANCE);
    fresh.sort_by_key(|name| *name == PROVENANCE);

    let mut either = Ledger {
        version: 1,
        fingerprint: String::new(),
        files: old.files.clone(),
    };
    new.files.iter().for_each(|(name, hashes)| {
        either
            .files
            .entry(name.clone())
            .or_default()
            .extend_from_slice(hashes)
    });
    let _uninterrupted = aside();
    either.write(out, staging)?;
    let out_of = stale.iter().enumerate().map(|(number, name)| Move {
        name,
        from: out.join(name),
        to: staging.join(format!(".replaced-{number}")),
    });
    let into = fresh.iter().map(|name| Move {
        name,
        from: staging.join(name),
        to: out.join(name),
    });
    disk.move_all(&out_of.chain(into).collect::<Vec<_>>())?;
    new.files.extend(kept);
    Ok(new.write(out, staging)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replace(disk: &Disk, out: &Path, names: &[&str], text: &str) -> Result<(), Problem> {
        let staging = tempfile::tempdir().unwrap();
        for name in names {
            fs::write(staging.path().join(name), text).unwrap();
        }
        swap(disk, out, staging.path(), Ledger::read(out), text, &[])
    }

    fn shown(out: &Path) -> Vec<String> {
        let names = listing(out)
            .unwrap()
            .into_iter()
            .filter(|name| name != LEDGER);
        names
            .map(|name| format!("{name} {}", fs::read_to_string(out.join(&name)).unwrap()))
            .collect()
    }

    #[test]
    fn a_file_that_is_open_elsewhere_leaves_the_old_results_whole() {
        let out = tempfile::tempdir().unwrap();
        let names = [PROVENANCE, "a.md", "t.csv"];
        replace(&Disk::REAL, out.path(), &names, "old").unwrap();
        let before = shown(out.path());
        let with_excel = Disk {
            rename: |from, to| match from.ends_with("t.csv") {
                true => Err(io::ErrorKind::PermissionDenied.into()),
                false => fs::rename(from, to),
            },
            ..Disk::REAL
        };
        let failure = replace(&with_excel, out.path(), &names, "new").unwrap_err();
        assert!(failure.cause.starts_with("t.csv") && failure.help.unwrap().contains("close it"));
        assert_eq!(shown(out.path()), before);
        replace(&Disk::REAL, out.path(), &names, "new").unwrap();
        assert_eq!(
            shown(out.path()),
            ["a.md new", "provenance.json new", "t.csv new"]
        );
    }

    #[test]
    fn a_table_can_be_renamed_by_case_where_case_is_ignored() {
        let ignoring_case = Disk {
            exists: |path| {
                let name = path.file_name().unwrap().to_str().unwrap();
                listing(path.parent().unwrap())
                    .unwrap()
                    .iter()
                    .any(|listed| listed.eq_ignore_ascii_case(name))
            },
            ..Disk::REAL
        };
        let out = tempfile::tempdir().unwrap();
        replace(&ignoring_case, out.path(), &["ade.csv"], "old").unwrap();
        replace(&ignoring_case, out.path(), &["ADE.csv"], "new").unwrap();
        assert_eq!(shown(out.path()), ["ADE.csv new"]);
        fs::write(out.path().join("mine.csv"), "mine").unwrap();
        assert!(replace(&ignoring_case, out.path(), &["Mine.csv"], "newer").is_err());
    }

    #[test]
    fn a_lock_file_keeps_a_second_run_out_and_is_no_result() {
        let out = tempfile::tempdir().unwrap();
        let lock = lock_file_in(out.path()).unwrap();
        let second = File::open(out.path().join(LOCK)).unwrap();
        assert!(second.try_lock().is_err() && shown(out.path()).is_empty());
        lock.unlock().unwrap();
        assert!(second.try_lock().is_ok());
    }
}
