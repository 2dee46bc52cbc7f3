//! The values of a grid's axis that is given by its two ends: evenly spaced, or drawn.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::scene::random::Stream;

/// Values between two ends.
#[derive(Deserialize, JsonSchema)]
pub struct Span {
    /// The first value.
    from: f64,
    /// The last value.
    to: f64,
    /// How many evenly spaced values there are, both ends included. Unset: `grid.sample` draws
    /// them.
    #[schemars(range(min = 1, max = 100_000))]
    steps: Option<usize>,
}

/// Draws all spans that have no `steps` together, so that they make `count` points in all.
#[derive(Deserialize, JsonSchema)]
pub struct Sampling {
    /// How many points to draw. A manifest may have 100000 grid points.
    #[schemars(range(min = 1, max = 100_000))]
    count: usize,
    /// How to draw them.
    #[serde(default)]
    method: Method,
    #[serde(skip)]
    pub seed: u64,
}

#[derive(Clone, Copy, Default, serde::Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Method {
    /// Each parameter has one value in each of `count` equal parts of its span.
    #[default]
    LatinHypercube,
    /// Every value is uniform, on its own.
    Random,
}

impl Span {
    pub fn is_drawn(&self) -> bool {
        self.steps.is_none()
    }

    /// `None` if they are to be drawn and there is no `sample`.
    pub fn values(&self, parameter: &str, sample: Option<&Sampling>) -> Option<Vec<f64>> {
        let shares = match self.steps {
            Some(steps) => (0..steps)
                .map(|step| step as f64 / (steps - 1).max(1) as f64)
                .collect(),
            None => sample?.shares(parameter),
        };
        // Twelve digits make 0.6 of 0.6000000000000001.
        let value = |share: f64| self.from + (self.to - self.from) * share;
        Some(
            shares
                .into_iter()
                .map(value)
                .map(|exact| format!("{exact:.11e}").parse().unwrap_or(exact))
                .collect(),
        )
    }
}

impl Sampling {
    fn shares(&self, parameter: &str) -> Vec<f64> {
        let mut stream = Stream::new(self.seed, &format!("grid of {parameter}"), &[]);
        let mut shares: Vec<f64> = (0..self.count).map(|_| stream.uniform()).collect();
        if let Method::LatinHypercube = self.method {
            shares
                .iter_mut()
                .enumerate()
                .for_each(|(part, share)| *share = (part as f64 + *share) / self.count as f64);
            (1..self.count).for_each(|last| shares.swap(last, stream.below(last + 1)));
        }
        shares
    }
}
