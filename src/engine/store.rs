//! The cache: one checksummed file per result, named by its key.
//!
//! A file is written under another name and renamed, so there are no locks, and any number of
//! processes can share the folder. `docs/formats.md` gives the layout.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::Digest;
use crate::problem::StoredNote;

/// The version of an entry's header, and of the encodings that many kinds of stage share, such as a
/// recording's.
pub const VERSION: u32 = 2;

const MAGIC: &[u8; 8] = b"crowdlab";

/// Begins an entry that has, in place of its result, the key of another entry with the same result.
const REFERENCE_MAGIC: &[u8; 8] = b"crowdref";

/// Use is recorded in an entry's modification time, but no more often than this.
const TOUCH_AFTER: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub struct Store {
    root: PathBuf,
}

/// A result's metadata, which is known without keeping its bytes in memory.
#[derive(Clone)]
pub struct Receipt {
    pub digest: Digest,
    pub notes: Vec<StoredNote>,
    /// The key of the entry that has the bytes.
    pub holder: Digest,
}

pub enum Lookup<T> {
    Found(T),
    Missing,
    Damaged,
}

/// The checksum of a header. It includes the key, so that a file under the wrong name counts as
/// damaged too.
fn header_checksum(key: Digest, digest: Digest, notes: &[u8]) -> Digest {
    Digest::of(&[&key.0, &digest.0, notes].concat())
}

impl Store {
    /// Touches nothing until something is stored.
    pub fn new(root: &Path) -> Self {
        Self { root: root.into() }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn downloads(&self) -> PathBuf {
        self.root.join("downloads")
    }

    /// Where the orders, reports and logs of cluster jobs are.
    pub fn jobs(&self) -> PathBuf {
        self.root.join("jobs-v1")
    }

    /// The size of an entry in bytes; 0 if it is missing.
    pub fn size(&self, key: Digest) -> u64 {
        self.path(key)
            .metadata()
            .map_or(0, |metadata| metadata.len())
    }

    pub(super) fn entries(&self) -> PathBuf {
        self.root.join("stages-v1")
    }

    pub(super) fn histories(&self) -> PathBuf {
        self.root.join("history-v1")
    }

    pub(super) fn path(&self, key: Digest) -> PathBuf {
        let name = key.to_string();
        let mut path = self.entries();
        path.extend([&name[..1], &name]);
        path
    }

    /// Creates the folder, and tells git and backup programs to pass over it if it is new.
    pub fn prepare(&self) -> io::Result<()> {
        if self.root.exists() {
            return Ok(());
        }
        std::fs::create_dir_all(&self.root)?;
        std::fs::write(self.root.join(".gitignore"), "*\n")?;
        std::fs::write(
            self.root.join("CACHEDIR.TAG"),
            "Signature: 8a477f597d28d172789f06886806bc55\n",
        )
    }

    /// Stores `bytes` under `key`, or a reference to them if another entry is their `holder`.
    pub fn put(&self, key: Digest, receipt: &Receipt, bytes: &[u8]) -> io::Result<()> {
        let (magic, body) = if receipt.holder == key {
            (MAGIC, bytes)
        } else {
            (REFERENCE_MAGIC, &receipt.holder.0[..])
        };
        let notes = serde_json::to_vec(&receipt.notes)?;
        let length = (notes.len() as u32).to_le_bytes();
        let header = [
            &magic[..],
            &VERSION.to_le_bytes(),
            &receipt.digest.0,
            &header_checksum(key, receipt.digest, &notes).0,
            &length,
            &notes,
        ]
        .concat();
        write_whole(&self.path(key), &[&header, body])
    }

    /// Verifies the whole entry without keeping it in memory.
    pub fn check(&self, key: Digest) -> Lookup<Receipt> {
        let hash = |file: &mut BufReader<File>| {
            let mut hasher = blake3::Hasher::new();
            hasher.update(file.buffer());
            file.consume(file.buffer().len());
            // Most entries end here, and are not worth the hasher's large buffer.
            if !file.fill_buf()?.is_empty() {
                hasher.update_reader(file)?;
            }
            Ok((Digest(hasher.finalize().into()), ()))
        };
        match self.open(key, hash) {
            Lookup::Found((receipt, ())) => Lookup::Found(receipt),
            Lookup::Missing => Lookup::Missing,
            Lookup::Damaged => Lookup::Damaged,
        }
    }

    /// Whether an undamaged entry is there.
    pub fn has(&self, key: Digest) -> bool {
        matches!(self.check(key), Lookup::Found(_))
    }

    pub fn get(&self, key: Digest) -> Lookup<(Receipt, Vec<u8>)> {
        self.open(key, |file| {
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            Ok((Digest::of(&bytes), bytes))
        })
    }

    /// `read` gives the hash of the rest of a file, and whatever else is wanted of it. A reference
    /// whose holder is not sound counts as missing, since the fault is the holder's.
    fn open<T>(
        &self,
        key: Digest,
        read: impl FnOnce(&mut BufReader<File>) -> io::Result<(Digest, T)>,
    ) -> Lookup<(Receipt, T)> {
        let Ok(mut file) = File::open(self.path(key)).map(BufReader::new) else {
            return Lookup::Missing;
        };
        let Some(receipt) = read_header(&mut file, key) else {
            return Lookup::Damaged;
        };
        let is_reference = receipt.holder != key;
        if is_reference {
            let Ok(holder) = File::open(self.path(receipt.holder)) else {
                return Lookup::Missing;
            };
            file = BufReader::new(holder);
            if read_header(&mut file, receipt.holder).is_none() {
                return Lookup::Missing;
            }
        }
        match read(&mut file) {
            Ok((actual, body)) if actual == receipt.digest => Lookup::Found((receipt, body)),
            _ if is_reference => Lookup::Missing,
            _ => Lookup::Damaged,
        }
    }

    /// Makes a network file system notice the entries that other machines have written.
    pub fn revalidate(&self) {
        let folders = self.entries().read_dir().into_iter().flatten().flatten();
        folders.for_each(|folder| revalidate(&folder.path()));
    }

    /// Notes that an entry is in use, for pruning by age. A cache that is read-only goes without.
    pub fn touch(&self, key: Digest) {
        let path = self.path(key);
        let now = SystemTime::now();
        let age = path
            .metadata()
            .and_then(|metadata| metadata.modified())
            .map(|then| now.duration_since(then));
        if matches!(age, Ok(Ok(age)) if age > TOUCH_AFTER) {
            let _ = File::options()
                .append(true)
                .open(path)
                .and_then(|file| file.set_modified(now));
        }
    }
}

/// Reads up to the result. `None` if the header is damaged.
fn read_header(mut file: impl Read, key: Digest) -> Option<Receipt> {
    let mut header = [0; 80];
    file.read_exact(&mut header).ok()?;
    let (magic, rest) = header.split_first_chunk()?;
    let (&version, rest) = rest.split_first_chunk()?;
    let (&digest, rest) = rest.split_first_chunk()?;
    let (&checksum, length) = rest.split_first_chunk()?;
    let mut notes = Vec::new();
    file.by_ref()
        .take(u32::from_le_bytes(length.try_into().ok()?).into())
        .read_to_end(&mut notes)
        .ok()?;
    let mut holder = key;
    match magic {
        MAGIC => {}
        REFERENCE_MAGIC => file.read_exact(&mut holder.0).ok()?,
        _ => return None,
    }
    let receipt = Receipt {
        digest: Digest(digest),
        notes: match u32::from_le_bytes(version) {
            // No key leads to such an entry any more, so it is only ever checked.
            1 => Vec::new(),
            VERSION => serde_json::from_slice(&notes).ok()?,
            _ => return None,
        },
        holder,
    };
    (header_checksum(key, receipt.digest, &notes).0 == checksum).then_some(receipt)
}

/// An NFS client remembers that a name was missing until it sees that the folder has changed.
/// Opening the folder makes it ask the server, unless it is mounted with `nocto`.
pub fn revalidate(folder: &Path) {
    drop(folder.read_dir());
}

/// Writes `pieces` to a temporary file and renames it to `path`. Nothing is synced to disk, since
/// the checksum detects a file that a power cut has torn.
pub fn write_whole(path: &Path, pieces: &[&[u8]]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    let mut file = temporary(folder)
        .or_else(|_| std::fs::create_dir_all(folder).and_then(|()| temporary(folder)))?;
    pieces
        .iter()
        .try_for_each(|piece| file.as_file_mut().write_all(piece))?;
    file.persist(path).map(drop).map_err(|error| error.error)
}

/// A file in `folder` to be renamed into place when it is whole. Unlike a usual temporary file,
/// it is as readable to others as the user's other files.
pub fn temporary(folder: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".partial-")
        .make_in(folder, |path| File::create_new(path))
}
