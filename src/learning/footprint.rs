//! How much memory a network needs for some windows, to within a factor of about two.

use super::architecture::Architecture;
use super::kinds::WindowSize;
use super::training_metadata::TrainingMetadata;
use super::training_set::Example;
use crate::problem::Problem;

/// A batch that needs more bytes than this is processed in pieces.
const MAX_PIECE_BYTES: f64 = (1u64 << 29) as f64;

/// One window cannot be divided, and is refused beyond this.
const MAX_WINDOW_BYTES: f64 = (4u64 << 30) as f64;

/// The memory for one window: 4 bytes for each activation kept for backpropagation, and half as
/// much again for the backward pass.
fn bytes(architecture: &Architecture, metadata: &TrainingMetadata, example: &Example) -> f64 {
    let size = WindowSize {
        scored: example.window.tracks.len(),
        present: example.present.len(),
        observe: metadata.observe,
        predict: metadata.predict,
    };
    6.0 * architecture.numbers_kept(size) as f64
}

/// `batch` in runs of windows that each fit into memory.
pub fn pieces<'a, 'b>(
    architecture: &Architecture,
    metadata: &TrainingMetadata,
    batch: &'a [Example<'b>],
) -> Result<Vec<&'a [Example<'b>]>, Problem> {
    let mut pieces = Vec::new();
    let mut first = 0;
    let mut filled = 0.0;
    for (index, example) in batch.iter().enumerate() {
        let window_bytes = bytes(architecture, metadata, example);
        if window_bytes > MAX_WINDOW_BYTES {
            let pedestrians = example.present.len();
            let gibibytes = window_bytes / f64::from(1 << 30);
            return Err(Problem::bad_input(
                format!(
                    "a window of {pedestrians} walkers would take about {gibibytes:.0} GiB, and the limit is 4 GiB"
                ),
                "use a smaller network, fewer `max_neighbors` or `cells`, or a shorter window",
            ));
        }
        if index > first && filled + window_bytes > MAX_PIECE_BYTES {
            pieces.push(&batch[first..index]);
            (first, filled) = (index, 0.0);
        }
        filled += window_bytes;
    }
    pieces.push(&batch[first..]);
    Ok(pieces)
}
