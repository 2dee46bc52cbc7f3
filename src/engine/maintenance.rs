//! Measures, checks and prunes a cache.
//!
//! Removing a file is safe beside a running job, which computes again whatever it misses. Only
//! files with the names that crowdlab gives are ever removed.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::store::Lookup;
use super::{Digest, Store};

/// A half-written file that has not grown for this long was left by a killed process.
const ABANDONED: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq)]
pub enum CacheFileKind {
    Stage(Digest),
    Download,
    History,
    Partial,
}

pub struct CacheFile {
    pub path: PathBuf,
    pub kind: CacheFileKind,
    pub bytes: u64,
    /// Since it was written or last used.
    pub age: Duration,
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
}

/// Everything in the cache, most recently used first.
pub fn inventory(store: &Store) -> Vec<CacheFile> {
    let item = |path: PathBuf, kind: fn(Digest) -> CacheFileKind| {
        let name = path.file_name()?.to_str()?;
        let metadata = path.symlink_metadata().ok()?;
        let kind = match name.starts_with(".partial-") {
            true => CacheFileKind::Partial,
            false => kind(Digest(blake3::Hash::from_hex(name.get(..64)?).ok()?.into())),
        };
        let age = metadata.modified().ok()?.elapsed().unwrap_or_default();
        metadata.is_file().then_some(CacheFile {
            path,
            kind,
            bytes: metadata.len(),
            age,
        })
    };
    let stages = children(&store.entries())
        .flat_map(|folder| children(&folder))
        .map(|path| item(path, CacheFileKind::Stage));
    let downloads =
        children(&store.downloads()).map(|path| item(path, |_| CacheFileKind::Download));
    let histories = children(&store.histories()).map(|path| item(path, |_| CacheFileKind::History));
    let mut items: Vec<CacheFile> = stages.chain(downloads).chain(histories).flatten().collect();
    items.sort_by_key(|item| item.age);
    items
}

impl CacheFile {
    /// `checksum` computes the checksum of a downloaded file, with which the file's name must
    /// begin.
    pub fn is_damaged(&self, store: &Store, checksum: impl Fn(&Path) -> Option<String>) -> bool {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        match self.kind {
            CacheFileKind::Stage(key) => matches!(store.check(key), Lookup::Damaged),
            CacheFileKind::Download => {
                checksum(&self.path).is_some_and(|checksum| !name.starts_with(&checksum))
            }
            CacheFileKind::History | CacheFileKind::Partial => false,
        }
    }
}

/// What to remove so that nothing is older than `max_age`, and the rest fits in `max_bytes`.
pub fn surplus(
    items: Vec<CacheFile>,
    max_age: Option<Duration>,
    max_bytes: Option<u64>,
) -> Vec<CacheFile> {
    let mut total = 0;
    let is_surplus = |item: &CacheFile| {
        if item.kind == CacheFileKind::Partial {
            return item.age > ABANDONED;
        }
        total += item.bytes;
        max_age.is_some_and(|max_age| item.age >= max_age)
            || max_bytes.is_some_and(|max_bytes| total > max_bytes)
    };
    items.into_iter().filter(is_surplus).collect()
}
