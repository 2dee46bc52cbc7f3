//! Reading and fingerprinting input files, and putting names in order.

use std::cmp::Ordering;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use sha2::{Digest, Sha256};

use super::portable_names;
use super::video::image_names;
use crate::problem::Problem;

/// The largest file that is read into memory.
pub const MAX_BYTES: u64 = 4 << 30;

pub const SQLITE_MAGIC: &[u8] = b"SQLite format 3";

const IMAGES: [&str; 4] = ["png", "jpg", "jpeg", "bmp"];

/// Opens a regular file. A pipe or a device could not be read twice, or might never end.
pub fn open(path: &Path) -> Result<(File, u64), Problem> {
    let unreadable = |error| Problem::unreadable(path, &error);
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(Problem::bad_input(
            "is not a file",
            "name a file, or several with a pattern such as \"data/*.csv\"",
        )
        .in_file(path));
    }
    Ok((File::open(path).map_err(unreadable)?, metadata.len()))
}

pub fn read(path: &Path) -> Result<Vec<u8>, Problem> {
    let (_, size) = open(path)?;
    if size > MAX_BYTES {
        let cause = format!(
            "has {} GiB, and the limit is {} GiB",
            size.div_ceil(1 << 30),
            MAX_BYTES >> 30
        );
        return Err(
            Problem::bad_input(cause, "split it, and list the parts with `merge = true`")
                .in_file(path),
        );
    }
    std::fs::read(path).map_err(|error| Problem::unreadable(path, &error))
}

/// The first `limit` bytes.
pub fn head(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    open(path)?
        .0
        .take(limit)
        .read_to_end(&mut bytes)
        .map_err(|error| Problem::unreadable(path, &error))?;
    Ok(bytes)
}

pub fn begins_with(path: &Path, magic: &[u8]) -> bool {
    head(path, magic.len() as u64).is_ok_and(|head| head == magic)
}

/// Passes `reader` on to `sink` piece by piece, and returns its SHA-256.
pub fn digest(
    mut reader: impl Read,
    mut sink: impl FnMut(&[u8]) -> std::io::Result<()>,
) -> std::io::Result<String> {
    let mut hasher = Sha256::new();
    let mut buffer = vec![0; 1 << 16];
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(hexadecimal(&hasher.finalize())),
            Ok(count) => {
                hasher.update(&buffer[..count]);
                sink(&buffer[..count])?;
            }
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The files that SQLite reads beside a database, each with the ending of its name. They hold
/// changes that are not in the database yet.
pub fn journals(path: &Path) -> Vec<(&'static str, PathBuf)> {
    // SQLite looks beside the file that a link leads to.
    let real = path.canonicalize().unwrap_or_else(|_| path.into());
    let beside = |ending| {
        let mut name = real.clone().into_os_string();
        name.push(ending);
        (ending, PathBuf::from(name))
    };
    let mut journals = Vec::from(["-wal", "-journal"].map(beside));
    journals.retain(|(_, journal)| {
        journal
            .metadata()
            .is_ok_and(|file| file.is_file() && file.len() > 0)
            && begins_with(path, SQLITE_MAGIC)
    });
    journals
}

/// The SHA-256 of a file. For a folder, or a database with [`journals`], it is that of the files'
/// checksums in order, and of what their names tell.
pub fn checksum(path: &Path) -> Result<String, Problem> {
    let of_file = |path: &Path| {
        digest(open(path)?.0, |_| Ok(())).map_err(|error| Problem::unreadable(path, &error))
    };
    let mut told = String::new();
    let parts = if path.is_dir() {
        let members = members(path)?;
        told = match is_partitioned(path) {
            true => format!(
                "{:?}",
                Vec::from_iter(members.iter().map(|member| partition(path, member)))
            ),
            false => image_names::ticks(&members).map_or(told, |ticks| format!("{ticks:?}")),
        };
        members
    } else {
        let journals = journals(path);
        if journals.is_empty() {
            return of_file(path);
        }
        [path.into()]
            .into_iter()
            .chain(journals.into_iter().map(|(_, journal)| journal))
            .collect()
    };
    let checksums: Vec<String> = parts
        .iter()
        .map(|part| of_file(part))
        .collect::<Result<_, _>>()?;
    let result = digest((checksums.concat() + &told).as_bytes(), |_| Ok(()));
    result.map_err(|error| Problem::unreadable(path, &error))
}

/// The files that a folder consists of as a dataset: its images, or else its Parquet files.
pub fn members(folder: &Path) -> Result<Vec<PathBuf>, Problem> {
    images(folder).or_else(|error| {
        Some(parquet_files(folder, 0))
            .filter(|files| !files.is_empty())
            .ok_or(error)
    })
}

pub fn is_partitioned(path: &Path) -> bool {
    path.is_dir() && images(path).is_err() && members(path).is_ok()
}

/// The Parquet files in `folder` and in its subfolders such as `id=3`, as Hive, Spark and pyarrow
/// write them.
fn parquet_files(folder: &Path, depth: usize) -> Vec<PathBuf> {
    const MAX_DEPTH: usize = 10;
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    sort_naturally(&mut paths);
    let within = |path: PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        match path.is_dir() {
            _ if name.starts_with(['.', '_']) && !name.contains('=') => Vec::new(),
            true if name.contains('=') && depth < MAX_DEPTH && !path.is_symlink() => {
                parquet_files(&path, depth + 1)
            }
            false if has_extension(&path, &["parquet", "parq", "pq"]) => vec![path],
            _ => Vec::new(),
        }
    };
    paths.into_iter().flat_map(within).collect()
}

/// The columns and values in the names of the folders between `folder` and its `member`.
pub fn partition(folder: &Path, member: &Path) -> Vec<(String, String)> {
    let between = member
        .parent()
        .and_then(|parent| parent.strip_prefix(folder).ok());
    let pair = |name: &std::ffi::OsStr| {
        let (key, value) = name.to_str()?.split_once('=')?;
        let [key, value] =
            [key, value].map(|text| percent_decode_str(text).decode_utf8_lossy().into_owned());
        Some((key, value))
    };
    between.into_iter().flatten().filter_map(pair).collect()
}

/// The images in a folder, in the order of the numbers in their names.
pub fn images(folder: &Path) -> Result<Vec<PathBuf>, Problem> {
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| Problem::unreadable(folder, &error))?;
    paths.retain(|path| has_extension(path, &IMAGES) && !is_hidden(path) && path.is_file());
    if paths.is_empty() {
        let help = "for the data files in it, use a pattern such as \"data/*.csv\"";
        return Err(Problem::bad_input(
            "is a folder with no PNG, JPEG or BMP images and no Parquet files",
            help,
        )
        .in_file(folder));
    }
    image_names::sort(&mut paths);
    Ok(paths)
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|actual| {
        extensions
            .iter()
            .any(|extension| actual.eq_ignore_ascii_case(extension))
    })
}

fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// The file name without its extension or `.gz`, so that `walk.csv.gz` and `walk.csv` both give
/// `walk`.
pub fn stem(path: &Path) -> String {
    let unpacked = if has_extension(path, &["gz"]) {
        path.with_extension("")
    } else {
        path.into()
    };
    portable_names::restored(&unpacked.file_stem().unwrap_or_default().to_string_lossy())
}

pub fn sort_naturally(paths: &mut [PathBuf]) {
    paths.sort_by(|a, b| natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
}

/// Orders runs of digits by their value, and the rest as text.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
        text.as_bytes()
            .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
            .map(|run| {
                let digits = &run[run.iter().take_while(|&&byte| byte == b'0').count()..];
                if run[0].is_ascii_digit() {
                    (false, digits.len(), digits)
                } else {
                    (true, 0, run)
                }
            })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

/// The deepest folder that holds all of `paths`.
pub fn common_folder(paths: &[PathBuf]) -> PathBuf {
    let mut folders = paths
        .first()
        .into_iter()
        .flat_map(|first| first.ancestors().skip(1));
    folders
        .find(|folder| paths.iter().all(|path| path.starts_with(folder)))
        .unwrap_or(Path::new(""))
        .into()
}

/// A relative path as every platform's results spell it.
pub fn slashed(path: &Path) -> String {
    path.iter()
        .map(|part| part.to_string_lossy())
        .collect::<Vec<_>>()
        .join("/")
}
