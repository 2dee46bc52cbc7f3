//! Bytes to text, whatever the encoding and the line ends.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::data::files;
use crate::problem::{AdvisedKey, Note, Problem};

/// Decodes by the byte-order mark, else by `label`, else as UTF-16 or UTF-8 where the bytes show
/// it, else as Windows-1252 with a warning.
pub fn decode(
    bytes: Vec<u8>,
    label: Option<&str>,
    notes: &mut Vec<Note>,
) -> Result<String, Problem> {
    let bytes = gunzipped(bytes, files::MAX_BYTES + 1, false)?;
    if bytes.len() as u64 > files::MAX_BYTES {
        let cause = format!("unpacks to more than {} GiB", files::MAX_BYTES >> 30);
        return Err(Problem::bad_input(
            cause,
            "split it, and list the parts with `merge = true`",
        ));
    }
    refuse_containers(&bytes)?;
    let unknown = || {
        Problem::bad_input(
            "`encoding` is not a known encoding",
            "use a name such as \"utf-8\" or \"shift_jis\"",
        )
    };
    let stated = label
        .map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(unknown))
        .transpose()?;
    let known = Encoding::for_bom(&bytes)
        .map(|(encoding, _)| encoding)
        .or(stated)
        .or_else(|| utf_16(&bytes));
    let mut text = match known {
        Some(encoding) if encoding != UTF_8 => encoding.decode(&bytes).0.into_owned(),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            notes.push(Note::warning(
                "the text is not UTF-8 and was read as Windows-1252",
            ));
            let bytes = error.as_bytes();
            WINDOWS_1252
                .decode_without_bom_handling(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes))
                .0
                .into_owned()
        }),
    };
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\0') {
        return Err(Problem::bad_input(
            "is not a text file",
            "save it as UTF-8 text, or set `format`",
        )
        .advising(&[AdvisedKey::Format]));
    }
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // A carriage return before a line feed is trimmed with the line; one alone ends a line.
    if text
        .match_indices('\r')
        .any(|(at, _)| text.as_bytes().get(at + 1) != Some(&b'\n'))
    {
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n");
    }
    Ok(text)
}

/// Up to `limit` bytes of what gzip has packed, or else `bytes` as they are. If they are only a
/// file's beginning, they may be `cut_short`.
pub fn gunzipped(bytes: Vec<u8>, limit: u64, cut_short: bool) -> Result<Vec<u8>, Problem> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let mut unpacked = Vec::new();
    match flate2::read::MultiGzDecoder::new(&bytes[..])
        .take(limit)
        .read_to_end(&mut unpacked)
    {
        Err(error) if !cut_short => Err(Problem::bad_input(
            format!("is a damaged gzip file: {error}"),
            "copy or download it again",
        )),
        _ => Ok(unpacked),
    }
}

/// Without a mark, UTF-16 shows in the zero byte of every ASCII character.
fn utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(400)].as_chunks::<2>().0;
    let mostly_zero = |side: usize| {
        2 * pairs
            .iter()
            .filter(|pair| pair[side] == 0 && pair[1 - side] != 0)
            .count()
            > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(side, _)| mostly_zero(side))
        .map(|(_, encoding)| encoding)
}

fn refuse_containers(bytes: &[u8]) -> Result<(), Problem> {
    let (what, help) = match bytes {
        [b'P', b'K', 3, 4, ..] => (
            "a workbook or a ZIP archive",
            "unpack an archive; save a workbook as .xlsx, which is detected if no other format is set, or as CSV",
        ),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("a workbook", "remove `format`, or save the sheet as CSV"),
        [0x89, b'H', b'D', b'F', ..] => (
            "an HDF5 file",
            "remove `format`, and do not compress the file",
        ),
        [b'P', b'A', b'R', b'1', 0x15, ..] => (
            "a Parquet file",
            "remove `format`, and do not compress the file",
        ),
        [0x1f, 0x8b, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', b'1', ..]
        | [0xfd, b'7', b'z', b'X', ..]
        | [0x28, 0xb5, 0x2f, 0xfd, ..]
        | [b'7', b'z', 0xbc, 0xaf, ..] => {
            ("compressed, and not with gzip alone", "decompress it first")
        }
        _ if bytes.get(257..262) == Some(b"ustar") => ("a tar archive", "unpack it first"),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            ("a NumPy array", "save it as CSV with a header")
        }
        _ if bytes.starts_with(b"MATLAB") => {
            ("a MATLAB file", "save the table as CSV with `writetable`")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("UTF-32 text", "save it as UTF-8"),
        _ if bytes.starts_with(b"version https://git-lfs") => {
            ("a Git LFS pointer", "run `git lfs pull`")
        }
        _ => return Ok(()),
    };
    Err(Problem::bad_input(format!("is {what}"), help))
}
