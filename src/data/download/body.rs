//! Stores a server's answer if it is the file, and otherwise finds out why it is not.

use std::io::{Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use super::request::{HttpResponse, header};
use super::{BY_HAND, DownloadError, Remote};
use crate::data::files;
use crate::engine::{stop_if_cancelled, temporary};

const MAX_BYTES: u64 = 16 << 30;

/// The state that is kept across the attempts to download one file.
pub struct Download<'a> {
    remote: &'a Remote,
    folder: &'a Path,
    show: &'a dyn Fn(&str),
    /// The checksum of the last answer that may have been cut off.
    doubted: Option<String>,
}

struct Received {
    file: NamedTempFile,
    bytes: u64,
    checksum: String,
}

fn too_large() -> DownloadError {
    DownloadError::Refused(
        format!("is larger than {} GiB", MAX_BYTES >> 30),
        "download it yourself, and use `path`".into(),
    )
}

impl<'a> Download<'a> {
    pub fn new(remote: &'a Remote, folder: &'a Path, show: &'a dyn Fn(&str)) -> Self {
        Self {
            remote,
            folder,
            show,
            doubted: None,
        }
    }

    pub fn save(&mut self, response: HttpResponse, to: &Path) -> Result<(), DownloadError> {
        let lower = |name| header(&response, name).unwrap_or("").to_lowercase();
        let encoding = lower("content-encoding");
        let is_page = lower("content-type").starts_with("text/html");
        let total = response.body().content_length();
        let mut is_whole = total.is_some() || lower("transfer-encoding").contains("chunked");
        if total.is_some_and(|total| total > MAX_BYTES) {
            return Err(too_large());
        }
        let mut received = self.receive(response.into_body().into_reader(), total)?;
        // Servers also call it an encoding when the file that is meant is itself packed.
        match encoding.as_str() {
            _ if received.checksum == self.remote.sha256 => {}
            "" | "identity" => {}
            "gzip" | "x-gzip" => {
                received = self.receive(
                    flate2::read::MultiGzDecoder::new(received.file.reopen()?),
                    None,
                )?;
                is_whole = true;
            }
            _ => {
                let cause = format!(
                    "the server sent it in the encoding `{encoding}`, though asked for none"
                );
                return Err(DownloadError::Blocked(
                    cause,
                    format!("download it yourself, and {BY_HAND}"),
                ));
            }
        }
        if received.checksum != self.remote.sha256 {
            return Err(self.mismatch(received, is_whole, is_page));
        }
        received.file.persist(to).map_err(|error| error.error)?;
        Ok(())
    }

    fn receive(&self, source: impl Read, total: Option<u64>) -> Result<Received, DownloadError> {
        std::fs::create_dir_all(self.folder)?;
        let mut file = temporary(self.folder)?;
        let name = self.remote.file_name();
        let total = total
            .map(|total| format!(" of {:.1}", total as f64 / 1e6))
            .unwrap_or_default();
        let mut bytes = 0;
        let checksum = files::digest(source.take(MAX_BYTES + 1), |piece| {
            stop_if_cancelled();
            bytes += piece.len() as u64;
            (self.show)(&format!(
                "downloading {name}: {:.1}{total} MB",
                bytes as f64 / 1e6
            ));
            file.write_all(piece)
        })?;
        match bytes {
            ..=MAX_BYTES => Ok(Received {
                file,
                bytes,
                checksum,
            }),
            _ => Err(too_large()),
        }
    }

    /// The error for a wrong checksum. Only a response that is known to be complete shows that the
    /// manifest's checksum is wrong; any other may have been cut off.
    fn mismatch(&mut self, received: Received, is_whole: bool, is_page: bool) -> DownloadError {
        let Received {
            file,
            bytes,
            checksum,
        } = received;
        let looks_like_markup = files::head(file.path(), 64)
            .is_ok_and(|head| head.trim_ascii_start().starts_with(b"<"));
        if is_page && looks_like_markup {
            let help = format!(
                "open the `url` in a browser: it may be a login, a proxy's notice, or a page about the file; or {BY_HAND}"
            );
            return DownloadError::Refused(
                "the server sent a web page in place of the file".into(),
                help,
            );
        }
        let cause = format!(
            "has the checksum {checksum}, but the manifest expects {}",
            self.remote.sha256
        );
        if is_whole {
            return DownloadError::Refused(
                cause,
                "the file is not the one meant; if the new one is right, update `sha256`".into(),
            );
        }
        let doubt = format!("the server states no length, so its {bytes} bytes may be cut off");
        if self.doubted.replace(checksum.clone()) == Some(checksum) {
            return DownloadError::Refused(
                format!("{cause}; {doubt}"),
                format!("download it in another way, and {BY_HAND}"),
            );
        }
        DownloadError::Transient(doubt, None)
    }
}
