//! `crowdlab run --watch`. It polls, which also works on network file systems.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::arguments::RunOptions;
use super::{run, tell};
use crate::data::files;
use crate::manifest::{self, Input};
use crate::session::Error;

const INTERVAL: Duration = Duration::from_millis(150);

/// Files up to this size are compared by content. A time tells too little: some file systems keep
/// whole seconds, and some programs keep the old time when they save.
const MAX_HASHED_BYTES: u64 = 1 << 18;

#[derive(PartialEq)]
enum Stamp {
    Missing,
    Present {
        modified: Option<SystemTime>,
        bytes: u64,
        inode: Option<(u64, i64, i64)>,
        checksum: Option<String>,
    },
}

impl Stamp {
    fn of(path: &Path, is_journal: bool) -> Self {
        let Ok(file) = path.metadata() else {
            return Self::Missing;
        };
        let is_small = file.is_file() && file.len() <= MAX_HASHED_BYTES;
        Self::Present {
            modified: file.modified().ok(),
            bytes: file.len(),
            // SQLite touches a journal's change time when it only reads.
            inode: (!is_journal).then(|| inode_and_change_time(&file)),
            checksum: is_small.then(|| files::checksum(path).ok()).flatten(),
        }
    }
}

#[cfg(unix)]
fn inode_and_change_time(file: &std::fs::Metadata) -> (u64, i64, i64) {
    use std::os::unix::fs::MetadataExt;
    (file.ino(), file.ctime(), file.ctime_nsec())
}

#[cfg(not(unix))]
fn inode_and_change_time(_: &std::fs::Metadata) -> (u64, i64, i64) {
    (0, 0, 0)
}

/// Every file that a run would read now. The manifest is read anew, since a pattern may match more
/// than it did, and a missing file may have appeared.
fn snapshot(input: &Input) -> BTreeMap<PathBuf, Stamp> {
    let named: Vec<PathBuf> = match manifest::load(input) {
        Ok(manifest) => manifest.files().map(PathBuf::from).collect(),
        Err(invalid) => invalid.files,
    };
    let mut stamps = BTreeMap::new();
    for path in BTreeSet::from_iter(named.into_iter().chain([input.path.clone()])) {
        for (_, journal) in files::journals(&path) {
            stamps.insert(journal.clone(), Stamp::of(&journal, true));
        }
        let parts = if path.is_dir() {
            files::members(&path).unwrap_or_default()
        } else {
            vec![path]
        };
        for part in parts {
            stamps.insert(part.clone(), Stamp::of(&part, false));
        }
    }
    stamps
}

pub fn watch(options: &RunOptions) -> Result<(), Error> {
    let input = options.experiment.run().manifest;
    files::open(&input.path)?;
    // A snapshot is always older than the run that follows it, so no save falls between the two.
    let mut known = snapshot(&input);
    loop {
        if let Err(error) = run::run(options) {
            tell(error);
        }
        tell("watching for changes; Ctrl-C ends");

        // An editor may save in several steps, so wait until they have stopped.
        let mut has_changed = false;
        let mut pause = INTERVAL;
        loop {
            std::thread::sleep(pause);
            let started = Instant::now();
            let now = snapshot(&input);
            // With very many files, looking takes at most a tenth of the time.
            pause = INTERVAL.max(started.elapsed() * 9);
            if now != known {
                has_changed = true;
                known = now;
            } else if has_changed {
                break;
            }
        }
    }
}
