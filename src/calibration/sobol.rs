//! Sobol indices: the share of an output's variance that each parameter causes alone (first order),
//! and with all its interactions (total).
//!
//! The design is Saltelli's, and the estimators are those of Saltelli et al. 2010 and Jansen 1999.

use crate::scene::random::Stream;

const DRAWS: usize = 1000;

/// Each parameter takes two dimensions of the scrambled Sobol sequence, one for A and one for B.
pub const MAX_PARAMETERS: usize = sobol_burley::NUM_DIMENSIONS as usize / 2;

/// The points of one sample in the unit cube: A, then A with each coordinate in turn from B, then B.
pub fn design(sample: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    let scramble = Stream::new(seed, "sobol", &[]).below(1 << 31) as u32;
    let coordinate =
        |axis: usize| f64::from(sobol_burley::sample(sample as u32, axis as u32, scramble));
    let point = |from_b: &dyn Fn(usize) -> bool| {
        (0..dimension)
            .map(|axis| coordinate(2 * axis + usize::from(from_b(axis))))
            .collect()
    };
    let mixed = (0..dimension).map(|parameter| point(&|axis| axis == parameter));
    [point(&|_| false)]
        .into_iter()
        .chain(mixed)
        .chain([point(&|_| true)])
        .collect()
}

/// An index with its bootstrap draws.
#[derive(Default)]
pub struct Index {
    pub value: f64,
    pub draws: Vec<f64>,
}

/// For each parameter, its first-order and its total index. `outputs` are those of the points of
/// [`design`], sample after sample. `None` if they do not vary.
pub fn indices(outputs: &[f64], dimension: usize, seed: u64) -> Option<Vec<[Index; 2]>> {
    let mean = outputs.iter().sum::<f64>() / outputs.len() as f64;
    let centered: Vec<f64> = outputs.iter().map(|output| output - mean).collect();
    let samples: Vec<&[f64]> = centered.chunks(dimension + 2).collect();
    let plain = |values: [f64; 2]| {
        values.map(|value| Index {
            value,
            draws: Vec::new(),
        })
    };
    let mut indices: Vec<[Index; 2]> = estimate(&samples, dimension)?
        .into_iter()
        .map(plain)
        .collect();

    let mut stream = Stream::new(seed, "sobol bootstrap", &[]);
    for _ in 0..DRAWS {
        let drawn: Vec<&[f64]> = (0..samples.len())
            .map(|_| samples[stream.below(samples.len())])
            .collect();
        let values = estimate(&drawn, dimension).into_iter().flatten().flatten();
        indices
            .iter_mut()
            .flatten()
            .zip(values)
            .for_each(|(index, value)| index.draws.push(value));
    }
    Some(indices)
}

fn estimate(samples: &[&[f64]], dimension: usize) -> Option<Vec<[f64; 2]>> {
    let mean = |of: &dyn Fn(&[f64]) -> f64| {
        samples.iter().map(|sample| of(sample)).sum::<f64>() / samples.len() as f64
    };
    let b = dimension + 1;
    let center = mean(&|y| (y[0] + y[b]) / 2.0);
    let variance =
        mean(&|y| ((y[0] - center) * (y[0] - center) + (y[b] - center) * (y[b] - center)) / 2.0);
    let of_one = |parameter: usize| {
        let first_order = mean(&|y| y[b] * (y[parameter] - y[0]));
        let total = mean(&|y| (y[parameter] - y[0]) * (y[parameter] - y[0]) / 2.0);
        [first_order / variance, total / variance]
    };
    let size = samples.iter().map(|y| y[0].abs()).fold(0.0, f64::max);
    (variance > 1e-24 * size * size).then(|| (1..=dimension).map(of_one).collect())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::metrics::interval;

    #[test]
    fn the_ishigami_function_has_its_known_indices_within_the_intervals() {
        let ishigami = |point: Vec<f64>| {
            let [x, y, z] = [0, 1, 2].map(|axis| PI * (2.0 * point[axis] - 1.0));
            libm::sin(x) * (1.0 + 0.1 * z * z * z * z) + 7.0 * libm::sin(y) * libm::sin(y)
        };
        let outputs: Vec<f64> = (0..2048)
            .flat_map(|sample| design(sample, 3, 1))
            .map(ishigami)
            .collect();
        let exact = [0.3139, 0.5576, 0.4424, 0.4424, 0.0, 0.2437];
        for (index, exact) in indices(&outputs, 3, 1)
            .unwrap()
            .into_iter()
            .flatten()
            .zip(exact)
        {
            let [low, high] = interval(index.draws).unwrap();
            assert!(
                (index.value - exact).abs() < 0.02
                    && (low..high).contains(&exact)
                    && high - low < 0.2
            );
        }
        assert!(indices(&[2.5; 40], 3, 1).is_none());
    }
}
