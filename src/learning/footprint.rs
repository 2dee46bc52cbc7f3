//! How much memory a network needs for some windows, to within a factor of about two.

use super::architecture::Architecture;
use super::kinds::WindowSize;
use super::training_metadata::TrainingMetadata;
use super::training_set::Example;
use crate::problem::Problem;

/// A batch that needs more than this is taken in pieces, in bytes.
const PIECE: f64 = (1u64 << 29) as f64;

/// One window cannot be divided, and is refused beyond this.
const MAX_WINDOW_BYTES: f64 = (4u64 << 30) as f64;

/// The numbers that are kept for the gradient, at 4 bytes each, and half as much again for finding
/// it.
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
        let own = bytes(architecture, metadata, example);
        if own > MAX_WINDOW_BYTES {
            let pedestrians = example.present.len();
            let gibibytes = own / f64::from(1 << 30);
            return Err(Problem::bad_input(
                format!(
                    "a window of {pedestrians} walkers would take about {gibibytes:.0} GiB, and the limit is 4 GiB"
                ),
                "use a smaller network, fewer `max_neighbors` or `cells`, or a shorter window",
            ));
        }
        if index > first && filled + own > PIECE {
            pieces.push(&batch[first..index]);
            (first, filled) = (index, 0.0);
        }
        filled += own;
    }
    pieces.push(&batch[first..]);
    Ok(pieces)
}
