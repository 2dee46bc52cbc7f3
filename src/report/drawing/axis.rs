//! The range of an axis, and its ticks.

use super::font;
use crate::report::tables::number;

#[derive(Clone, Copy)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
}

impl Axis {
    /// With `margin` times the range to spare at each end. A single value gets a range around it.
    pub fn around(low: f64, high: f64, margin: f64) -> Self {
        let spare = match high - low > 1e-9 * high.abs().max(1e-3) {
            true => (high - low) * margin,
            false => 0.5f64.max(high.abs() * 1e-3),
        };
        Self {
            low: low - spare,
            high: high + spare,
        }
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    /// With the same middle, and at least this span.
    pub fn widened(self, span: f64) -> Self {
        let spare = (span - self.span()).max(0.0) / 2.0;
        Self {
            low: self.low - spare,
            high: self.high + spare,
        }
    }

    /// 0 at the low end, and 1 at the high.
    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / self.span()
    }

    /// At most `most` multiples of 1, 2 or 5 times a power of ten, each with its label.
    pub fn ticks(self, most: usize) -> Vec<(f64, String)> {
        let least_step = self.span() / most.max(2) as f64;
        let power = libm::log10(least_step).floor();
        let unit = libm::exp10(power);
        let factor = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| factor * unit > least_step)
            .unwrap_or(10.0);
        let step = factor * unit;
        let decimals = (-power - f64::from(factor == 10.0)).clamp(0.0, 15.0) as usize;
        let first = (self.low / step - 1e-9).ceil();
        (0..=most.max(2))
            .map(|count| (first + count as f64) * step)
            .take_while(|&value| value <= self.high + 1e-9 * step)
            .map(|value| (value, number(value, decimals)))
            .collect()
    }

    /// As many ticks as have room for their labels side by side in `length` points.
    pub fn ticks_across(self, length: f64, font_size: f64) -> Vec<(f64, String)> {
        let fits = |ticks: &Vec<(f64, String)>| {
            ticks.array_windows().all(|[(left, a), (right, b)]| {
                let needed =
                    (font::width(a, font_size) + font::width(b, font_size)) / 2.0 + font_size;
                (self.share(*right) - self.share(*left)) * length >= needed
            })
        };
        (2..=9)
            .rev()
            .map(|most| self.ticks(most))
            .find(fits)
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn ticks_lie_on_the_axis_and_say_where_they_are(
            low in -1e3..1e3f64,
            power in -4.0..4.0f64,
            most in 5..10usize,
        ) {
            let axis = Axis::around(low, low + libm::exp10(power), 0.04);
            let ticks = axis.ticks(most);
            prop_assert!((2..=most).contains(&ticks.len()));
            for (value, text) in ticks {
                prop_assert!((-1e-6..=1.000_001).contains(&axis.share(value)));
                prop_assert!((text.parse::<f64>().unwrap() - value).abs() < 1e-6 * axis.span());
            }
        }
    }
}
