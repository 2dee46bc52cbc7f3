//! Proper scores of a set of sampled positions. Unlike the best of K, they punish needless scatter.

use crate::scene::Vec2;

/// Limits on a log density, as in TrajNet++: a lower one is raised to the first, and one above the
/// second means that the samples have collapsed.
const LOG_DENSITIES: [f64; 2] = [-20.0, 100.0];

/// The mean distance from the truth, less half the mean distance between two different samples.
pub fn energy_score(samples: &[Vec2], truth: Vec2) -> f64 {
    let count = samples.len();
    let error: f64 = samples
        .iter()
        .map(|&sample| (sample - truth).length())
        .sum();
    let mut spread = 0.0;
    for (index, &sample) in samples.iter().enumerate() {
        spread += samples[..index]
            .iter()
            .map(|&other| (sample - other).length())
            .sum::<f64>();
    }
    (error - spread / (count - 1).max(1) as f64) / count as f64
}

/// The negative log density of the truth under a Gaussian kernel density estimate with Scott's
/// bandwidth. `None` if the samples cover no area.
pub fn negative_log_density(samples: &[Vec2], truth: Vec2) -> Option<f64> {
    let count = samples.len() as f64;
    let mean = samples.iter().fold(Vec2::ZERO, |sum, &sample| sum + sample) / count;
    let scale = libm::pow(count, -1.0 / 3.0) / (count - 1.0);
    let moment = |product: fn(Vec2) -> f64| {
        scale
            * samples
                .iter()
                .map(|&sample| product(sample - mean))
                .sum::<f64>()
    };
    let [xx, xy, yy] = [
        moment(|offset| offset.x * offset.x),
        moment(|offset| offset.x * offset.y),
        moment(|offset| offset.y * offset.y),
    ];
    let determinant = xx * yy - xy * xy;
    let covers_area =
        samples.len() > 2 && xx + yy > 1e-20 && determinant > 1e-12 * (xx + yy) * (xx + yy);
    if !covers_area {
        return None;
    }
    let exponent = |&sample: &Vec2| {
        let Vec2 { x, y } = truth - sample;
        -0.5 * (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant
    };
    let greatest = samples.iter().map(exponent).fold(f64::MIN, f64::max);
    let kernels: f64 = samples
        .iter()
        .map(|sample| libm::exp(exponent(sample) - greatest))
        .sum();
    let log_density =
        greatest + libm::log(kernels / (count * std::f64::consts::TAU * determinant.sqrt()));
    let [least, most] = LOG_DENSITIES;
    (log_density <= most).then(|| -log_density.max(least))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Evenly spread over a normal distribution with this deviation on each axis.
    fn normal(count: u32, deviation: f64, twist: f64) -> Vec<Vec2> {
        let point = |number: u32| {
            let share = (f64::from(number) + 0.5) / f64::from(count);
            let (y, x) = libm::sincos(2.399_963 * f64::from(number) + twist);
            Vec2::new(x, y) * deviation * (-2.0 * libm::log(share)).sqrt()
        };
        (0..count).map(point).collect()
    }

    #[test]
    fn the_true_spread_has_the_best_energy_score_and_that_is_its_closed_form() {
        let truths = normal(100, 1.0, 1.0);
        let expected = |deviation: f64| {
            let samples = normal(200, deviation, 0.0);
            truths
                .iter()
                .map(|&truth| energy_score(&samples, truth))
                .sum::<f64>()
                / 100.0
        };
        // Two draws are sqrt(pi) deviations apart on average.
        assert!((expected(1.0) - std::f64::consts::PI.sqrt() / 2.0).abs() < 0.02);
        assert!(expected(1.0) < expected(0.6).min(expected(1.5)));
    }

    #[test]
    fn samples_on_a_line_have_no_density() {
        let line = Vec::from_iter((0..9).map(|step| Vec2::new(0.3, 0.7) * f64::from(step)));
        assert_eq!(negative_log_density(&line, Vec2::ZERO), None);
        assert_eq!(
            negative_log_density(&[Vec2::new(0.1, 0.7); 9], Vec2::ZERO),
            None
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn scaling_scales_the_energy_score_and_shifts_the_log_density(
            count in 5..80u32,
            factor in 0.1..10.0f64,
            x in -1.0..1.0f64,
        ) {
            let [original, scaled] = [1.0, factor].map(|size| (normal(count, size, 0.0), Vec2::new(x, 0.2) * size));
            let energy = energy_score(&scaled.0, scaled.1) / energy_score(&original.0, original.1);
            let density = negative_log_density(&scaled.0, scaled.1).unwrap()
                - negative_log_density(&original.0, original.1).unwrap();
            prop_assert!((energy - factor).abs() < 1e-9);
            prop_assert!((density - 2.0 * libm::log(factor)).abs() < 1e-9);
        }
    }
}
