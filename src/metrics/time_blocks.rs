//! Divides recordings into blocks of time, so that people who walk together are resampled together.

use std::collections::BTreeMap;

use crate::scene::{Recording, Track};

/// The least length of a block in seconds: `LONG` if that leaves `MANY` blocks, and otherwise
/// possibly `SHORT`.
const LONG: f64 = 10.0;
const SHORT: f64 = 5.0;
const MANY: f64 = 8.0;

/// Fewer blocks than this give no interval worth having.
const FEWEST: f64 = 4.0;

/// What one agent, or one step of an agent, adds to a metric's sums.
#[derive(Clone, Copy)]
pub struct Share<const N: usize> {
    pub recording: usize,
    /// When it happens, in seconds.
    pub time: f64,
    /// How many samples it stands for.
    pub weight: f64,
    pub sums: [f64; N],
}

impl<const N: usize> Share<N> {
    /// For the agent who walks `tracks`, which are in order, at the middle of their stay.
    pub fn of_agent<'a>(
        recordings: &[Recording],
        recording: usize,
        tracks: impl IntoIterator<Item = &'a Track>,
        sums: [f64; N],
    ) -> Self {
        let scene = &recordings[recording];
        let mut weight = 0.0;
        let mut moment = 0.0;
        for track in tracks {
            let middle = (scene.time(track, 0) + scene.time(track, track.len() - 1)) / 2.0;
            weight += track.len() as f64;
            moment += track.len() as f64 * middle;
        }
        Self {
            recording,
            time: moment / f64::max(weight, 1.0),
            weight,
            sums,
        }
    }
}

/// The blocks in which anything happens.
pub struct TimeBlocks<const N: usize> {
    pub sums: Vec<[f64; N]>,
    /// How many blocks of equal weight would tell as much (Kish 1965).
    pub effective: f64,
    /// Whether an agent's steps may lie in several blocks.
    pub cuts_tracks: bool,
}

impl<const N: usize> TimeBlocks<N> {
    /// Keeps each agent whole if it can. Where everyone is there at once, it divides their `steps`,
    /// which are empty for a metric whose errors pile up along a track. `None` if too few remain.
    pub fn choose(agents: &[Share<N>], steps: impl FnOnce() -> Vec<Share<N>>) -> Option<Self> {
        let at_least = |count: f64, shares: &[Share<N>], seconds: f64| {
            Some(Self::new(shares, seconds)).filter(|blocks| blocks.effective.round() >= count)
        };
        at_least(MANY, agents, LONG).or_else(|| {
            let steps = steps();

            let cut = |count, seconds| {
                at_least(count, &steps, seconds).map(|blocks| Self {
                    cuts_tracks: true,
                    ..blocks
                })
            };
            cut(MANY, LONG)
                .or_else(|| at_least(FEWEST, agents, LONG))
                .or_else(|| cut(FEWEST, SHORT))
                .or_else(|| at_least(FEWEST, agents, SHORT))
        })
    }

    /// Divides each recording evenly into blocks of at least `seconds`.
    fn new(shares: &[Share<N>], seconds: f64) -> Self {
        let mut spans = BTreeMap::<usize, [f64; 2]>::new();
        for share in shares {
            let [first, last] = spans.entry(share.recording).or_insert([share.time; 2]);
            (*first, *last) = (first.min(share.time), last.max(share.time));
        }
        let mut blocks = BTreeMap::<(usize, u64), (f64, [f64; N])>::new();
        for share in shares {
            let [first, last] = spans[&share.recording];
            let count = ((last - first) / seconds).floor().max(1.0);
            let along = (share.time - first) / (last - first).max(seconds);
            let block = (along * count).min(count - 1.0) as u64;
            let (weight, sums) = blocks
                .entry((share.recording, block))
                .or_insert((0.0, [0.0; N]));
            *weight += share.weight;
            *sums = std::array::from_fn(|column| sums[column] + share.sums[column]);
        }
        let (weights, sums): (Vec<f64>, _) = blocks.into_values().unzip();
        let total: f64 = weights.iter().sum();
        let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
        Self {
            sums,
            effective: total * total / squares.max(f64::MIN_POSITIVE),
            cuts_tracks: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn at(recording: usize, time: f64) -> Share<1> {
        Share {
            recording,
            time,
            weight: 1.0,
            sums: [1.0],
        }
    }

    #[test]
    fn agents_stay_whole_unless_all_are_there_at_once() {
        let passing: Vec<_> = (0..=100).map(|second| at(0, second.into())).collect();
        let blocks = TimeBlocks::choose(&passing, || unreachable!()).unwrap();
        assert_eq!(blocks.sums.len(), 10);

        let together = [at(0, 15.0); 50];
        assert!(TimeBlocks::choose(&together, Vec::new).is_none());
        let sliced = TimeBlocks::choose(&together, || passing[..=30].to_vec()).unwrap();
        assert_eq!(sliced.sums.len(), 6);
        assert!(TimeBlocks::choose(&together, || passing[..=15].to_vec()).is_none());
    }

    #[test]
    fn a_few_stragglers_do_not_count_as_blocks_but_recordings_do() {
        let mut shares = vec![at(0, 0.0); 100];
        shares.extend((1..10).map(|block| at(0, 20.0 * f64::from(block))));
        assert!(TimeBlocks::choose(&shares, Vec::new).is_none());
        let trials: Vec<_> = (0..50).map(|agent| at(agent / 10, 3.0)).collect();
        assert_eq!(
            TimeBlocks::choose(&trials, Vec::new).unwrap().effective,
            5.0
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(32))]

        #[test]
        fn every_share_is_in_one_block(shares in prop::collection::vec((0..3usize, -1e3..1e3), 1..80)) {
            let shares: Vec<_> = shares.iter().map(|&(recording, time)| at(recording, time)).collect();
            let blocks = TimeBlocks::new(&shares, LONG);
            prop_assert_eq!(blocks.sums.iter().flatten().sum::<f64>(), shares.len() as f64);
            prop_assert!(blocks.effective <= blocks.sums.len() as f64 + 1e-9);
        }
    }
}
