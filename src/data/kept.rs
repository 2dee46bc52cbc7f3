//! The further columns that a manifest asks to `keep`. They go straight to `observed.parquet`.

use serde::{Deserialize, Serialize};

use super::text::numbers::{is_missing, lenient};
use crate::scene::Source;

/// The columns that every such file has.
pub const TAKEN: [&str; 9] = [
    "dataset",
    "recording",
    "agent",
    "time",
    "x",
    "y",
    "vx",
    "vy",
    "variant",
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Kept {
    pub names: Vec<String>,
    pub recordings: Vec<(Source, Vec<KeptTrack>)>,
}

/// One agent's rows, in the file's order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct KeptTrack {
    pub agent: String,
    /// Ticks while the file is read, and then seconds.
    pub times: Vec<f64>,
    /// Row after row, each cell ended by a null character.
    cells: String,
}

impl Kept {
    /// For each column, whether all that it holds are numbers.
    pub fn are_numbers(&self) -> Vec<bool> {
        let mut are_numbers = vec![true; self.names.len()];
        let tracks = self.recordings.iter().flat_map(|(_, tracks)| tracks);
        for (index, cell) in tracks.flat_map(|track| track.cells().enumerate()) {
            // An id such as 007 stays text.
            let is_padded = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
            are_numbers[index % self.names.len()] &=
                is_missing(cell) || (lenient(cell).is_some() && !is_padded);
        }
        are_numbers
    }
}

impl KeptTrack {
    pub fn push(&mut self, tick: f64, cells: &[&str]) {
        self.times.push(tick);
        for cell in cells {
            self.cells.extend(cell.split('\0').chain(["\0"]));
        }
    }

    fn cells(&self) -> impl Iterator<Item = &str> {
        self.cells.split_terminator('\0')
    }

    /// For each of `times`, which ascend, the cells of the row that is nearest to it. Values are not
    /// interpolated, since they may be codes.
    pub fn nearest(&self, times: impl Iterator<Item = f64>) -> Vec<Vec<&str>> {
        let cells: Vec<&str> = self.cells().collect();
        let width = cells.len() / self.times.len().max(1);
        let mut rows: Vec<_> = self.times.iter().zip(cells.chunks(width.max(1))).collect();
        rows.sort_by(|a, b| a.0.total_cmp(b.0));
        let mut row = 0;
        let at = |time: f64| {
            while row + 1 < rows.len() && (rows[row].0 + rows[row + 1].0) / 2.0 < time {
                row += 1;
            }
            rows.get(row)
                .map_or_else(Vec::new, |(_, cells)| cells.to_vec())
        };
        times.map(at).collect()
    }
}
