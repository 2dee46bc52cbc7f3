//! Guesses how long a run will still take, from how long its finished stages did.

use std::collections::HashMap;
use std::time::Duration;

/// Counts and running time of a group of similar stages, which are expected to take equally long.
#[derive(Clone, Copy, Default)]
struct Tally {
    waiting: usize,
    computed: usize,
    seconds: f64,
}

impl Tally {
    fn mean(self) -> Option<f64> {
        (self.computed > 0).then(|| self.seconds / self.computed as f64)
    }
}

/// A stage's kind, and its family: those of its kind that are about the same dataset and model.
pub type StageGroup = (String, String);

#[derive(Default)]
pub struct TimeLeft {
    /// By kind, and then by family.
    tallies: HashMap<String, HashMap<String, Tally>>,
}

impl TimeLeft {
    pub fn new(stages: impl Iterator<Item = StageGroup>) -> Self {
        let mut all = Self::default();
        stages.for_each(|stage| all.tally(stage).waiting += 1);
        all
    }

    fn tally(&mut self, (kind, family): StageGroup) -> &mut Tally {
        self.tallies
            .entry(kind)
            .or_default()
            .entry(family)
            .or_default()
    }

    /// `took` is `None` for a stage that was not computed.
    pub fn finish(&mut self, stage: StageGroup, took: Option<Duration>) {
        let tally = self.tally(stage);
        tally.waiting -= 1;
        if let Some(took) = took {
            tally.computed += 1;
            tally.seconds += took.as_secs_f64();
        }
    }

    /// The estimated time left after `elapsed`; `None` until a stage has been computed. A family
    /// with no finished stage is assumed to take the mean of its kind, and a kind with none to take
    /// no time. The run is assumed to stay as parallel as it has been.
    pub fn after(&self, elapsed: Duration) -> Option<Duration> {
        let mut done = 0.0;
        let mut left = 0.0;
        for families in self.tallies.values() {
            let mut kind = Tally::default();
            for family in families.values() {
                kind.computed += family.computed;
                kind.seconds += family.seconds;
            }
            done += kind.seconds;
            left += families
                .values()
                .map(|family| family.waiting as f64 * family.mean().or(kind.mean()).unwrap_or(0.0))
                .sum::<f64>();
        }
        Duration::try_from_secs_f64(left * (elapsed.as_secs_f64() / done).min(1.0))
            .ok()
            .filter(|_| done > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_and_cached_stages_do_not_make_the_slow_ones_look_quick() {
        let stage = |kind: &str, family: &str| (kind.to_string(), family.to_string());
        let stages = [
            ("load", "a", 100),
            ("search", "slow", 10),
            ("search", "quick", 10),
            ("search", "new", 1),
        ];
        let mut left = TimeLeft::new(
            stages
                .iter()
                .flat_map(|&(kind, family, count)| vec![stage(kind, family); count]),
        );
        (0..100).for_each(|_| left.finish(stage("load", "a"), None));
        assert_eq!(left.after(Duration::from_secs(1)), None);
        left.finish(stage("search", "slow"), Some(Duration::from_secs(30)));
        left.finish(stage("search", "quick"), Some(Duration::from_secs(2)));
        assert_eq!(
            left.after(Duration::from_secs(32)),
            Some(Duration::from_secs(9 * 30 + 9 * 2 + 16))
        );
        assert_eq!(
            left.after(Duration::from_secs(16)),
            Some(Duration::from_secs(152))
        );
    }
}
