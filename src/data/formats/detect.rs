//! Tells a file's format from its beginning, where that leaves no doubt.

use std::path::Path;

use super::format::Signature;
use super::{FORMATS, layout, petrack, table, unknown};
use crate::data::text::lines::{Cells, comment};
use crate::data::text::numbers::lenient;
use crate::data::text::sheet::Sheet;
use crate::data::{Format, Reading, files, text};
use crate::problem::Problem;
use crate::scene::{Vec2, median};

/// The beginning that is looked at, in bytes: the longer one if the shorter is all comments.
const HEADS: [u64; 2] = [1 << 18, 1 << 23];

fn first(matches: impl FnMut(Signature) -> bool) -> Option<Format> {
    Some(
        FORMATS[FORMATS
            .iter()
            .map(|format| format.signature)
            .position(matches)?],
    )
}

pub fn detect(path: &Path, reading: &Reading) -> Result<Format, Problem> {
    if let Some(format) = reading.format {
        return Ok(format);
    }
    if let Some(format) =
        first(|signature| matches!(signature, Signature::Path(test) if test(path)))
    {
        return Ok(format);
    }
    if let Some(format) = first(
        |signature| matches!(signature, Signature::Magic(magic) if files::begins_with(path, magic)),
    ) {
        return Ok(format);
    }
    let mut text = first_lines(path, HEADS[0], reading)?;
    if text
        .lines()
        .rev()
        .take(20)
        .any(|line| comment(line).is_some())
    {
        text = first_lines(path, HEADS[1], reading)?;
    }
    of_text(&text, reading).ok_or_else(|| unknown::explain(&text).in_file(path))
}

fn first_lines(path: &Path, limit: u64, reading: &Reading) -> Result<String, Problem> {
    let mut bytes = text::gunzipped(files::head(path, limit)?, limit, true)?;
    let cut_short = bytes.len() as u64 == limit;
    if let Err(error) = str::from_utf8(&bytes)
        && error.error_len().is_none()
    {
        bytes.truncate(error.valid_up_to());
    }
    if bytes.is_empty() {
        // A damaged gzip file says so.
        text::gunzipped(files::head(path, limit)?, limit, false)
            .map_err(|error| error.in_file(path))?;
    }
    let mut text = text::decode(bytes, reading.encoding.as_deref(), &mut Vec::new())
        .map_err(|error| error.in_file(path))?;
    text.truncate(text.rfind('\n').filter(|_| cut_short).unwrap_or(text.len()));
    Ok(text)
}

fn of_text(text: &str, reading: &Reading) -> Option<Format> {
    if let Some(format) =
        first(|signature| matches!(signature, Signature::Preamble(test) if test(text)))
    {
        return Some(format);
    }
    if reading.columns.x.is_some() {
        return Some(table::FORMAT);
    }
    if let Some(format) =
        first(|signature| matches!(signature, Signature::Text(test) if test(text)))
    {
        return Some(format);
    }
    if unknown::markup(text).is_some() {
        return None;
    }
    let header = Sheet::with_header(text, |headings| layout::score(headings, reading));
    let states_rate = petrack::rate(text).is_some();
    match header
        .as_ref()
        .map(|sheet| layout::Layout::find(&sheet.headings, reading, ""))
    {
        // Other files state a frame rate too, so the columns must be in PeTrack's order.
        Some(Ok(layout)) => {
            let in_order = layout.tick == 1
                && matches!(
                    layout.pedestrians[..],
                    [layout::AgentColumns { x: 2, y: 3, .. }]
                );
            let line = header
                .as_ref()
                .and_then(|sheet| text.lines().nth(sheet.line - 1));
            let is_remark = line.is_some_and(|line| line.trim_start().starts_with('#'));
            Some(if states_rate && layout.frames && in_order && is_remark {
                petrack::FORMAT
            } else {
                table::FORMAT
            })
        }
        // Columns that have names are never read by their position.
        _ if has_names(text, reading) => Some(table::FORMAT),
        // What looked like a header may be a remark. If it is not, the table's reader says what it
        // lacks.
        _ => {
            let has_rows =
                Sheet::without_header(text, 4).is_some() && text.trim_start().starts_with('#');
            of_rows(text)
                .or((states_rate && has_rows).then_some(petrack::FORMAT))
                .or(header.map(|_| table::FORMAT))
        }
    }
}

/// Whether a word stands above each column. In a comment, two of them must be known, and the file must
/// not be PeTrack's, which states its rate.
fn has_names(text: &str, reading: &Reading) -> bool {
    let Some(sheet) = Sheet::without_header(text, 4) else {
        return false;
    };
    let commented = sheet.words_above(text, true);
    sheet.words_above(text, false).is_some()
        || commented.is_some_and(|words| {
            layout::score(&words, reading) >= 2 && petrack::rate(text).is_none()
        })
}

fn of_rows(text: &str) -> Option<Format> {
    let mut sheet = Sheet::without_header(text, 4)?;
    let mut cells = Cells::new();
    let mut rows = Vec::<Vec<f64>>::new();
    while let Ok(Some(_)) = sheet.next_row(&mut cells) {
        rows.push(
            cells
                .iter()
                .map(|cell| lenient(cell).unwrap_or(f64::NAN))
                .collect(),
        );
    }
    rows.retain(|row| row.len() == sheet.width && row[..4].iter().all(|value| value.is_finite()));
    let mut rows = Rows {
        width: sheet.width,
        rows,
    };
    first(|signature| matches!(signature, Signature::Rows(test) if test(&mut rows)))
}

/// The first rows of a file without a header. Each has four or more cells, and NaN for text.
pub(in crate::data) struct Rows {
    pub width: usize,
    rows: Vec<Vec<f64>>,
}

impl Rows {
    pub fn all(&self, test: impl Fn(&[f64]) -> bool) -> bool {
        !self.rows.is_empty() && self.rows.iter().all(|row| test(row))
    }

    /// Whether the first two columns are whole numbers.
    pub fn begin_with_counts(&self) -> bool {
        self.all(|row| row[0].fract() == 0.0 && row[1].fract() == 0.0)
    }

    pub fn has_frames_in(&mut self, column: usize) -> bool {
        self.begin_with_counts() && holds_frames(&mut self.rows, column)
    }
}

/// Whether column `frame` (0 or 1) clearly holds the frames and the other the ids: frames are
/// tenths while ids are not, or paths are far smoother along it than along the other.
fn holds_frames(rows: &mut [Vec<f64>], frame: usize) -> bool {
    let mut along = |column: usize| {
        rows.sort_by(|a, b| {
            a[1 - column]
                .total_cmp(&b[1 - column])
                .then(a[column].total_cmp(&b[column]))
        });
        let pairs = || {
            rows.array_windows()
                .filter(|[a, b]| a[1 - column] == b[1 - column])
        };
        let in_tens =
            pairs().next().is_some() && pairs().all(|[a, b]| (b[column] - a[column]) % 10.0 == 0.0);
        (
            in_tens,
            median(
                pairs()
                    .map(|[a, b]| Vec2::new(a[2] - b[2], a[3] - b[3]).length())
                    .collect(),
            ),
        )
    };
    match (along(frame), along(1 - frame)) {
        ((true, _), (false, _)) if frame == 0 => true,
        ((_, Some(along_frame)), (_, Some(along_other))) => 3.0 * along_frame < along_other,
        _ => false,
    }
}
