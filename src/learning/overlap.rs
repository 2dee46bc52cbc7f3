//! Recognises training data by its content, whatever it is called and however it is cut.

use serde::{Deserialize, Serialize};

use crate::scene::{Recording, Vec2};

const KEPT: usize = 2048;

/// A bottom-k MinHash sketch: the smallest hashes of the steps in some recordings, in ascending
/// order. They are a uniform sample of all steps.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sketch(Vec<u32>);

/// A hash for each two successive steps that move, from their three positions in millimetres.
fn hashes<'a>(recordings: impl IntoIterator<Item = &'a Recording>) -> impl Iterator<Item = u32> {
    let millimetres =
        |at: Vec2| [at.x, at.y].map(|metres| ((metres * 1000.0).round() as i64).to_le_bytes());
    let steps = recordings
        .into_iter()
        .flat_map(|recording| &recording.tracks)
        .flat_map(|track| track.positions.array_windows());
    steps
        .map(move |places: &[Vec2; 3]| places.map(millimetres))
        .filter(|[from, _, to]| from != to)
        .map(|places| {
            let [a, b, c, d, ..] = *blake3::hash(places.as_flattened().as_flattened()).as_bytes();
            u32::from_le_bytes([a, b, c, d])
        })
}

impl Sketch {
    pub fn of<'a>(recordings: impl IntoIterator<Item = &'a Recording>) -> Self {
        let mut all: Vec<u32> = hashes(recordings).collect();
        all.sort_unstable();
        all.dedup();
        all.truncate(KEPT);
        Self(all)
    }

    /// An estimate of the share of the steps in `recordings` that are among those sketched.
    pub fn share_of(&self, recordings: &[Recording]) -> f64 {
        let limit = self.0.get(KEPT - 1).copied().unwrap_or(u32::MAX);
        let sample: Vec<u32> = hashes(recordings).filter(|&hash| hash <= limit).collect();
        sample
            .iter()
            .filter(|hash| self.0.binary_search(hash).is_ok())
            .count() as f64
            / sample.len().max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::{Geometry, Track};

    #[test]
    fn the_share_in_common_is_estimated_from_a_sample() {
        let walk = |steps: std::ops::Range<i32>| {
            let samples = steps.map(|k| (Vec2::new(0.5 * f64::from(k), 1.0), Vec2::ZERO));
            [Recording::new(
                0.4,
                vec![Track::new("a", 0, samples)],
                Geometry::default(),
            )]
        };
        let sketch = Sketch::of(&walk(0..30_000));
        assert_eq!(
            [
                sketch.share_of(&walk(100..2000)),
                sketch.share_of(&walk(30_000..60_000))
            ],
            [1.0, 0.0]
        );
        assert!((sketch.share_of(&walk(25_000..45_000)) - 0.25).abs() < 0.04);
    }
}
