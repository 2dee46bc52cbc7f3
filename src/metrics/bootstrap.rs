//! Confidence intervals by resampling.
//!
//! One agent's steps are not independent, and neither are agents who walk together. So an estimate
//! has two sets of draws, one from resampling agents and one from resampling blocks of time, and its
//! interval covers what either gives. Where blocks are too few, the second set repeats the first.

use rayon::prelude::*;

use super::Estimate;
use super::time_blocks::{Share, TimeBlocks};
use crate::scene::random::Stream;

/// The number of bootstrap samples in each set.
const DRAWS: usize = 1000;

/// With fewer agents than this, an interval is reported with a warning.
const ENOUGH_AGENTS: usize = 10;

/// A metric's sums over the whole dataset, and over each bootstrap sample. The samples depend only
/// on the seed and on who is there when, so all models get the same.
pub struct Bootstrap<const N: usize> {
    pub total: [f64; N],
    /// The samples of agents, and then those of time blocks. Empty for a single agent.
    sets: Vec<Resampled<N>>,
    /// Whether the blocks cut tracks, and so miss what lasts as long as an agent does.
    is_crossed: bool,
}

#[derive(Clone)]
struct Resampled<const N: usize> {
    /// The sums of each agent, or of each block.
    units: Vec<[f64; N]>,
    samples: Vec<[f64; N]>,
    /// The small-sample factor by which deviations from the estimate are stretched; see
    /// [`widening`].
    widening: Option<f64>,
}

impl<const N: usize> Bootstrap<N> {
    /// `steps` are as in [`TimeBlocks::choose`].
    pub fn new(
        agents: &[Share<N>],
        steps: impl FnOnce() -> Vec<Share<N>>,
        seed: u64,
        warnings: &mut Vec<String>,
    ) -> Self {
        let sums = agents.iter().map(|agent| agent.sums).collect();
        let mut bootstrap = Self::of_agents(sums, seed, warnings);
        let Some(blocks) = TimeBlocks::choose(agents, steps).filter(|_| agents.len() > 1) else {
            bootstrap.sets.extend_from_within(..);
            return bootstrap;
        };
        bootstrap.is_crossed = blocks.cuts_tracks;
        bootstrap.sets[0].widening = Some(widening(agents.len() as f64));
        // With a stream for each draw, simulations whose blocks differ in number still pair up.
        let sample = |draw: usize| {
            let mut stream = Stream::new(seed, "time blocks", &[draw]);
            resample(&blocks.sums, &mut stream)
        };
        bootstrap.sets.push(Resampled {
            samples: (0..DRAWS).map(sample).collect(),
            widening: Some(widening(blocks.effective)),
            units: blocks.sums,
        });
        bootstrap
    }

    /// Resamples agents alone, for when it is not known when they walked.
    pub fn of_agents(agents: Vec<[f64; N]>, seed: u64, warnings: &mut Vec<String>) -> Self {
        let count = agents.len();
        let total = column_sums(&agents);
        if count < 2 {
            let sets = Vec::new();
            return Self {
                total,
                sets,
                is_crossed: false,
            };
        }
        if count < ENOUGH_AGENTS {
            warnings.push(format!(
                "with only {count} agents to resample, the 95% intervals mean little"
            ));
        }
        let batch = |batch: usize| {
            let mut stream = Stream::new(seed, "bootstrap", &[batch]);
            let agents = &agents;
            (0..DRAWS / 10).map(move |_| resample(agents, &mut stream))
        };
        let samples = (0..10)
            .into_par_iter()
            .with_min_len(if count < 100 { 10 } else { 1 })
            .flat_map_iter(batch)
            .collect();
        let sets = vec![Resampled {
            units: agents,
            samples,
            widening: None,
        }];
        Self {
            total,
            sets,
            is_crossed: false,
        }
    }

    /// The sum in the column `sum` over that in `count`, which must not be zero for the dataset.
    pub fn mean(&self, quantity: &str, sum: usize, count: usize) -> Estimate {
        let mean = |sums: &[f64; N]| (sums[count] > 0.0).then(|| sums[sum] / sums[count]);
        let value = self.total[sum] / self.total[count];
        // Widening must not take a rate above 1, or a distance below 0.
        let means = self.sets.iter().flat_map(|set| &set.units).filter_map(mean);
        let bounds = means.fold([value; 2], |[low, high], unit_mean| {
            [low.min(unit_mean), high.max(unit_mean)]
        });
        let draws = self.draws(value, bounds, |sums| mean(sums).unwrap_or(value));
        Estimate::resampled(quantity, value, self.total[count] as usize, draws)
    }

    /// The draws of an estimate `value` that a sample changes by its sum in the column `influence`.
    pub fn shifted(&self, value: f64, influence: usize) -> Vec<f64> {
        self.draws(value, [f64::MIN, f64::MAX], |sums| value + sums[influence])
    }

    /// The draws of an estimate `value` that is a function `of` the sums, and cannot leave the bounds.
    pub fn draws(
        &self,
        value: f64,
        [low, high]: [f64; 2],
        of: impl Fn(&[f64; N]) -> f64,
    ) -> Vec<f64> {
        let mut draws = Vec::new();
        for set in &self.sets {
            draws.extend(set.samples.iter().map(&of).map(|draw| match set.widening {
                Some(widening) => (value + (draw - value) * widening).max(low).min(high),
                None => draw,
            }));
        }
        if self.is_crossed {
            // The two deviations add up, as in Owen's (2007) bootstrap of crossed effects.
            let (agents, blocks) = draws.split_at_mut(DRAWS);
            for (block, agent) in blocks.iter_mut().zip(agents) {
                *block = (*block + *agent - value).max(low).min(high);
            }
        }
        draws
    }
}

fn resample<const N: usize>(units: &[[f64; N]], stream: &mut Stream) -> [f64; N] {
    column_sums(units.iter().map(|_| &units[stream.below(units.len())]))
}

/// By how much the bootstrap of `count` units is too narrow. Its variance falls short by
/// `(count - 1) / count`, and its tails are normal where they should be Student's.
fn widening(count: f64) -> f64 {
    const NORMAL: f64 = 1.959_964;
    // The 97.5th percentile of Student's t, as a series in one over the degrees of freedom
    // (Abramowitz and Stegun, 26.7.5).
    const SERIES: [f64; 5] = [NORMAL, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    let freedom = count - 1.0;
    let student = SERIES
        .iter()
        .rev()
        .fold(0.0, |sum, term| sum / freedom + term);
    (count / freedom).sqrt() * student / NORMAL
}

pub fn column_sums<'a, const N: usize>(rows: impl IntoIterator<Item = &'a [f64; N]>) -> [f64; N] {
    rows.into_iter().fold([0.0; N], |sums, row| {
        std::array::from_fn(|column| sums[column] + row[column])
    })
}

/// The least interval that holds the middle 95% of each set of `draws`.
pub fn interval(mut draws: Vec<f64>) -> Option<[f64; 2]> {
    let middle = |set: &mut [f64]| {
        let tail = set.len() / 40;
        [tail, set.len() - 1 - tail].map(|rank| *set.select_nth_unstable_by(rank, f64::total_cmp).1)
    };
    let sets = draws.chunks_mut(DRAWS).map(middle);
    sets.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Whether the agents' draws stand in for those of blocks. A difference of two such estimates shows
/// it too, unless it is the same in every draw.
pub fn lack_blocks(draws: &[f32]) -> bool {
    draws
        .split_at_checked(DRAWS)
        .is_some_and(|(agents, blocks)| {
            agents == blocks && agents.iter().any(|&draw| draw != agents[0])
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_widening_agrees_with_a_table_of_students_t() {
        for (count, student) in [(4.0, 3.182), (6.0, 2.571), (11.0, 2.228), (121.0, 1.980)] {
            let expected = student / 1.960 * f64::sqrt(count / (count - 1.0));
            assert!((widening(count) / expected - 1.0).abs() < 0.002, "{count}");
        }
    }

    fn rates(seconds_apart: f64) -> Estimate {
        let agent = |number: i32| Share {
            recording: 0,
            time: seconds_apart * f64::from(number),
            weight: 1.0,
            sums: [f64::from(number != 3), 1.0],
        };
        let agents: Vec<_> = (0..12).map(agent).collect();
        Bootstrap::new(&agents, Vec::new, 1, &mut Vec::new()).mean("success", 0, 1)
    }

    #[test]
    fn too_few_blocks_show_in_the_draws() {
        assert!(lack_blocks(&rates(0.1).draws));
        assert!(!lack_blocks(&rates(4.0).draws));
    }

    #[test]
    fn few_blocks_widen_a_rate_but_not_beyond_one() {
        let [narrow, _] = rates(0.1).interval.unwrap();
        let [wide, high] = rates(4.0).interval.unwrap();
        assert!(wide < narrow - 0.1, "{wide} {narrow}");
        assert_eq!(high, 1.0);
    }
}
