//! Finds a file by its checksum: in a local folder, among earlier downloads, or at its address.

mod body;
mod proxy;
mod request;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files;
use crate::engine::stop_if_cancelled;
use crate::problem::Problem;

const ATTEMPTS: u32 = 4;
/// The longest pause that a server may ask for.
const MAX_WAIT: Duration = Duration::from_secs(300);
const BY_HAND: &str = "set CROWDLAB_DATA to a folder that has the file";
const FOLDER_DEPTH: usize = 8;

#[derive(Clone, Debug)]
pub struct Remote {
    pub url: String,
    /// The expected checksum, in lower-case hexadecimal.
    pub sha256: String,
}

#[derive(Clone)]
pub struct Downloads {
    /// Where downloaded files are kept.
    pub folder: PathBuf,
    /// Folders that may hold the file already, under any name.
    pub local: Vec<PathBuf>,
    pub offline: bool,
    /// How long a server may stay silent.
    pub patience: Duration,
}

/// Why one attempt gave no file.
enum DownloadError {
    /// The manifest is at fault. Holds the cause and the help.
    Refused(String, String),
    /// This machine's settings are at fault. Holds the cause and the help.
    Blocked(String, String),
    /// Worth retrying. Holds the cause, and the wait that the server has asked for.
    Transient(String, Option<Duration>),
}

impl From<std::io::Error> for DownloadError {
    fn from(error: std::io::Error) -> Self {
        Self::Transient(error.to_string(), None)
    }
}

impl Remote {
    /// The last part of the address, made safe as a file name.
    pub fn file_name(&self) -> String {
        let last = self
            .url
            .split(['?', '#'])
            .next()
            .and_then(|path| path.rsplit('/').next())
            .unwrap_or("");
        let safe: String = last
            .chars()
            .take(100)
            .map(|c| {
                if c.is_alphanumeric() || "-._".contains(c) {
                    c
                } else {
                    '_'
                }
            })
            .collect();
        if safe.trim_matches('.').is_empty() {
            "data".into()
        } else {
            safe
        }
    }

    fn refuse(&self, cause: String, help: &str) -> Problem {
        Problem::bad_input(cause, help).in_file(Path::new(&self.url))
    }

    fn fail(&self, cause: &str, help: impl Into<String>) -> Problem {
        Problem::failure(format!("{}: {cause}", self.url)).with_help(help)
    }
}

impl Downloads {
    fn place(&self, remote: &Remote) -> PathBuf {
        self.folder
            .join(format!("{}-{}", remote.sha256, remote.file_name()))
    }

    /// The file, if it is on this machine. Files of the same name are checked first.
    pub fn find(&self, remote: &Remote) -> Option<PathBuf> {
        let fits =
            |path: &PathBuf| files::checksum(path).is_ok_and(|checksum| checksum == remote.sha256);
        let name = remote.file_name();
        let mut candidates = vec![self.place(remote)];
        self.local
            .iter()
            .for_each(|folder| walk(folder, FOLDER_DEPTH, &mut candidates));
        candidates[1..].sort_by_key(|path| !path.ends_with(&name));
        candidates.into_iter().find(fits)
    }

    /// The path of the file, downloaded if need be. `show` receives progress messages.
    pub fn fetch(&self, remote: &Remote, show: &dyn Fn(&str)) -> Result<PathBuf, Problem> {
        if let Some(path) = self.find(remote) {
            return Ok(path);
        }
        if self.offline {
            let help =
                "run once without --offline, or set CROWDLAB_DATA to a folder that has the file";
            return Err(remote.refuse(
                "has not been downloaded, and this run is offline".into(),
                help,
            ));
        }
        let mut download = body::Download::new(remote, &self.folder, show);
        let mut attempt = 1;
        loop {
            let result = request::get(&remote.url, self.patience)
                .and_then(|response| download.save(response, &self.place(remote)));
            match result {
                Ok(()) => return Ok(self.place(remote)),
                Err(DownloadError::Refused(cause, help)) => return Err(remote.refuse(cause, &help)),
                Err(DownloadError::Blocked(cause, help)) => return Err(remote.fail(&cause, help)),
                Err(DownloadError::Transient(cause, Some(wait))) if wait > MAX_WAIT => {
                    let cause = format!(
                        "{cause}, and asks to wait {} minutes",
                        wait.as_secs().div_ceil(60)
                    );
                    return Err(remote.fail(&cause, format!("run again then, or {BY_HAND}")));
                }
                Err(DownloadError::Transient(cause, _)) if attempt == ATTEMPTS => {
                    let cause = format!("the download failed {ATTEMPTS} times: {cause}");
                    return Err(remote.fail(
                        &cause,
                        format!("check the connection and https_proxy, or {BY_HAND}"),
                    ));
                }
                Err(DownloadError::Transient(cause, asked)) => {
                    let wait = asked
                        .unwrap_or_default()
                        .max(Duration::from_millis(125 << attempt));
                    show(&format!(
                        "{}: {cause}; trying again in {wait:.0?}",
                        remote.file_name()
                    ));
                    sleep(wait);
                }
            }
            attempt += 1;
        }
    }
}

fn sleep(duration: Duration) {
    let started = Instant::now();
    while started.elapsed() < duration {
        stop_if_cancelled();
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn walk(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for path in folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
    {
        match path.is_dir() {
            true if depth > 0 => walk(&path, depth - 1, found),
            true => {}
            false => found.push(path),
        }
    }
}
