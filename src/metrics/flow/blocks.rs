//! Intervals for a mean over time. Successive frames are far from independent, so whole blocks of
//! them are resampled.

use crate::scene::random::Stream;

const DRAWS: usize = 1000;
const BLOCKS: usize = 6;

/// The 97.5th percentile of Student's t with five degrees of freedom, over the normal one; and the
/// root of 6 / 5, by which a bootstrap of six falls short.
const WIDENING: f64 = 2.571 / 1.960 * 1.0954;

/// The means of successive blocks of `values`. `None` if those are too few.
pub fn block_means(values: &[f64]) -> Option<[f64; BLOCKS]> {
    let mean = |block: usize| {
        let in_block = &values[block * values.len() / BLOCKS..(block + 1) * values.len() / BLOCKS];
        in_block.iter().sum::<f64>() / in_block.len() as f64
    };
    (values.len() >= 2 * BLOCKS).then(|| std::array::from_fn(mean))
}

/// Bootstrap draws of the mean over `runs`, each as its ratio to the plain mean. Replicates share
/// their entries, so they share a draw's blocks; the runs are resampled too. `side` keeps a
/// recording's draws apart from a simulation's.
pub fn relative_draws(runs: &[[f64; BLOCKS]], seed: u64, side: usize) -> Vec<f64> {
    let total: f64 = runs.iter().flatten().sum();
    if total <= 0.0 {
        return Vec::new();
    }
    let mut of_blocks = Stream::new(seed, "blocks", &[side]);
    let mut of_runs = Stream::new(seed, "replicates", &[side]);
    let draw = |_| {
        let blocks: [usize; BLOCKS] = std::array::from_fn(|_| of_blocks.below(BLOCKS));
        let chosen = (0..runs.len()).map(|_| &runs[of_runs.below(runs.len())]);
        let sum: f64 = chosen.flat_map(|run| blocks.map(|block| run[block])).sum();
        (1.0 + (sum / total - 1.0) * WIDENING).max(0.01)
    };
    (0..DRAWS).map(draw).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metrics::interval;

    #[test]
    fn intervals_cover_the_mean_of_a_series_with_a_long_memory() {
        let covers = |&seed: &u64| {
            let mut stream = Stream::new(seed, "test", &[]);
            let mut state = 0.0;
            let series = (0..260).map(|_| {
                state = 0.85 * state + 0.1 * stream.normal().x;
                3.0 + state
            });
            let values: Vec<f64> = series.skip(20).collect();
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let [low, high] =
                interval(relative_draws(&[block_means(&values).unwrap()], seed, 0)).unwrap();
            (mean * low..mean * high).contains(&3.0)
        };
        let covered = (0..300).filter(covers).count();
        assert!((270..297).contains(&covered), "{covered}");
    }
}
