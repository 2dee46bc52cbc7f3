//! Compares forecasts with what then happened.

use std::collections::BTreeMap;

use super::{BestOf, Scoring, Window};
use crate::metrics::bootstrap::{column_sums, resampled_sums};
use crate::metrics::{Estimate, Series, Summary};
use crate::scene::{Recording, Vec2};

const QUANTITIES: [&str; 3] = ["ade", "fde", "collision_rate"];

/// ADE and FDE each take their own best sample, as Gupta et al. 2018 do.
pub fn score(recordings: &[Recording], windows: &[Window], settings: &Scoring, seed: u64) -> Summary {
    // By recording and track: the sum of each quantity, and the number of windows.
    let mut totals = BTreeMap::<(usize, usize), [f64; 4]>::new();
    for window in windows {
        let measured: Vec<Vec<[f64; 3]>> = window
            .samples
            .iter()
            .map(|sample| measure(&recordings[window.recording], window, sample, settings))
            .collect();
        let best = |cost: &dyn Fn(&[[f64; 3]]) -> f64| {
            measured.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("there is a sample")
        };
        let for_scene = [0, 1].map(|column| best(&|sample| column_sums(sample)[column]));
        for (walker, &track) in window.tracks.iter().enumerate() {
            let total = totals.entry((window.recording, track)).or_default();
            for column in 0..2 {
                let chosen = if settings.best_of == BestOf::Scene {
                    for_scene[column]
                } else {
                    best(&|sample| sample[walker][column])
                };
                total[column] += chosen[walker][column];
            }
            total[2] += measured.iter().map(|sample| sample[walker][2]).sum::<f64>() / measured.len() as f64;
            total[3] += 1.0;
        }
    }

    let (mut summary, mut agents) = (Summary::default(), Vec::new());
    let named: Vec<_> = totals
        .into_iter()
        .map(|((number, track), total)| ((number, &recordings[number].tracks[track].agent), total))
        .collect();
    for tracks in named.chunk_by(|a, b| a.0 == b.0) {
        let ((number, agent), sums) = (tracks[0].0, column_sums(tracks.iter().map(|(_, total)| total)));
        summary.series.extend(
            QUANTITIES
                .iter()
                .zip(sums)
                .map(|(quantity, sum)| Series::of_agent(quantity, number, agent, Vec::new(), vec![sum / sums[3]])),
        );
        agents.push(sums);
    }
    let (total, draws) = (column_sums(&agents), resampled_sums(&agents, seed, &mut summary.warnings));
    for (column, quantity) in QUANTITIES.into_iter().enumerate() {
        let draws = draws.iter().map(|sums| sums[column] / sums[3]).collect();
        summary.estimates.push(Estimate::resampled(quantity, total[column] / total[3], total[3] as usize, draws));
    }
    summary.estimates.push(Estimate::plain("windows", total[3], total[3] as usize));
    summary
}

/// Each walker's `QUANTITIES` in one sample.
fn measure(recording: &Recording, window: &Window, sample: &[Vec2], settings: &Scoring) -> Vec<[f64; 3]> {
    let paths: Vec<&[Vec2]> = sample.chunks(sample.len() / window.tracks.len()).collect();
    let one = |(&track, path): (&usize, &&[Vec2])| {
        let truth = &recording.tracks[track].positions[recording.tracks[track].index(window.frame) + 1..];
        let errors = || path.iter().zip(truth).map(|(&guess, &truth)| (guess - truth).length());
        [errors().sum::<f64>() / path.len() as f64, errors().next_back().unwrap_or(0.0), 0.0]
    };
    let mut measured: Vec<[f64; 3]> = window.tracks.iter().zip(&paths).map(one).collect();

    // Only paths whose boxes meet can collide; sorted by their left edge, those are adjacent.
    let contact = 2.0 * settings.collision_radius;
    let mut boxes: Vec<([Vec2; 2], usize)> =
        paths.iter().map(|path| Vec2::bounds(path.iter().copied()).unwrap_or_default()).zip(0..).collect();
    boxes.sort_by(|a, b| a.0[0].x.total_cmp(&b.0[0].x));
    for (index, &([low, high], a)) in boxes.iter().enumerate() {
        let beside = boxes[index + 1..].iter().take_while(|other| other.0[0].x < high.x + contact);
        for &(_, b) in beside.filter(|other| other.0[0].y < high.y + contact && low.y < other.0[1].y + contact) {
            let offset = |k: usize| paths[a][k] - paths[b][k];
            if (0..paths[a].len())
                .any(|k| Vec2::ZERO.onto_segment(offset(k.saturating_sub(1)), offset(k)).length() < contact)
            {
                (measured[a][2], measured[b][2]) = (1.0, 1.0);
            }
        }
    }
    measured
}
