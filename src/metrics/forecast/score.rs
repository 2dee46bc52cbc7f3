//! Compares forecasts with what then happened.

use std::collections::BTreeMap;

use super::{BestOf, Forecast, Scoring, Window};
use crate::metrics::bootstrap::{Bootstrap, column_sums};
use crate::metrics::time_blocks::Share;
use crate::metrics::{Estimate, Metric, Series, Summary};
use crate::scene::paths::pairs_within;
use crate::scene::{Recording, Vec2};

/// The columns of a track's sums. The first three are also the places of those quantities in the
/// declaration.
const ADE: usize = 0;
const FDE: usize = 1;
const COLLISIONS: usize = 2;
const WINDOWS: usize = 3;

/// ADE and FDE each take their own best sample, as Gupta et al. 2018 do.
pub fn score(
    recordings: &[Recording],
    windows: &[Window],
    settings: &Scoring,
    seed: u64,
) -> Summary {
    let quantities = Forecast::QUANTITIES[..WINDOWS]
        .iter()
        .map(|quantity| quantity.name);
    let optional = super::optional::estimates(recordings, windows, settings, seed);
    // By recording and track.
    let mut totals = BTreeMap::<(usize, usize), [f64; 4]>::new();
    for window in windows {
        let measured: Vec<Vec<[f64; 3]>> = window
            .samples
            .iter()
            .map(|sample| measure(recordings, window, sample, settings))
            .collect();
        let best = |cost: &dyn Fn(&[[f64; 3]]) -> f64| {
            measured
                .iter()
                .min_by(|a, b| cost(a).total_cmp(&cost(b)))
                .expect("there is a sample")
        };
        let for_scene = [ADE, FDE].map(|column| best(&|sample| column_sums(sample)[column]));
        for (pedestrian, &track) in window.tracks.iter().enumerate() {
            let total = totals.entry((window.recording, track)).or_default();
            for column in [ADE, FDE] {
                let chosen = if settings.best_of == BestOf::Scene {
                    for_scene[column]
                } else {
                    best(&|sample| sample[pedestrian][column])
                };
                total[column] += chosen[pedestrian][column];
            }
            total[COLLISIONS] += measured
                .iter()
                .map(|sample| sample[pedestrian][COLLISIONS])
                .sum::<f64>()
                / measured.len() as f64;
            total[WINDOWS] += 1.0;
        }
    }

    let mut summary = Summary::default();
    let (names, agents) = by_agent(recordings, totals);
    for (number, agent, sums) in names {
        let series = |(quantity, sum): (&str, f64)| {
            Series::of_agent(
                quantity,
                number,
                agent,
                Vec::new(),
                vec![sum / sums[WINDOWS]],
            )
        };
        summary
            .series
            .extend(quantities.clone().zip(sums).map(series));
    }
    let bootstrap = Bootstrap::new(&agents, Vec::new, seed, &mut summary.warnings);
    let means = quantities
        .enumerate()
        .map(|(column, quantity)| bootstrap.mean(quantity, column, WINDOWS));
    summary.estimates.extend(means);
    let windows = bootstrap.total[WINDOWS];
    summary
        .estimates
        .push(Estimate::plain("windows", windows, windows as usize));
    summary.estimates.extend(optional);
    summary
}

/// The number of a pedestrian's recording, their id, and their sums.
type AgentSums<'a, const N: usize> = (usize, &'a str, [f64; N]);

/// Joins the `totals`, which go by recording and track, of each pedestrian's tracks.
pub fn by_agent<const N: usize>(
    recordings: &[Recording],
    totals: BTreeMap<(usize, usize), [f64; N]>,
) -> (Vec<AgentSums<'_, N>>, Vec<Share<N>>) {
    let tracks: Vec<_> = totals
        .into_iter()
        .map(|((number, track), total)| (number, &recordings[number].tracks[track], total))
        .collect();
    let mut named = Vec::new();
    let mut shares = Vec::new();
    for tracks in tracks.chunk_by(|a, b| (a.0, &a.1.agent) == (b.0, &b.1.agent)) {
        let sums = column_sums(tracks.iter().map(|(.., total)| total));
        let agent_tracks = tracks.iter().map(|&(_, track, _)| track);
        named.push((tracks[0].0, tracks[0].1.agent(), sums));
        shares.push(Share::of_agent(recordings, tracks[0].0, agent_tracks, sums));
    }
    (named, shares)
}

/// Each pedestrian's ADE, FDE and whether they collide, in one sample.
fn measure(
    recordings: &[Recording],
    window: &Window,
    sample: &[Vec2],
    settings: &Scoring,
) -> Vec<[f64; 3]> {
    let paths: Vec<&[Vec2]> = sample.chunks(sample.len() / window.tracks.len()).collect();
    let one = |(&track, path): (&usize, &&[Vec2])| {
        let truth = window.truth(recordings, track);
        let errors = || {
            path.iter()
                .zip(truth)
                .map(|(&guess, &truth)| (guess - truth).length())
        };
        [
            errors().sum::<f64>() / path.len() as f64,
            errors().next_back().unwrap_or(0.0),
            0.0,
        ]
    };
    let mut measured: Vec<[f64; 3]> = window.tracks.iter().zip(&paths).map(one).collect();

    let contact = 2.0 * settings.collision_radius;
    for [a, b] in pairs_within(&paths, contact) {
        let offset = |k: usize| paths[a][k] - paths[b][k];
        if (0..paths[a].len()).any(|k| {
            Vec2::ZERO
                .onto_segment(offset(k.saturating_sub(1)), offset(k))
                .length()
                < contact
        }) {
            measured[a][COLLISIONS] = 1.0;
            measured[b][COLLISIONS] = 1.0;
        }
    }
    measured
}
