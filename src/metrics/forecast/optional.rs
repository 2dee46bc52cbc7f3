//! The scores that a manifest asks for by name: the proper ones, TrajNet++'s collision rates, and the
//! non-linear ADE.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::nonlinear::bends;
use super::proper::{energy_score, negative_log_density};
use super::{Scoring, Window};
use crate::engine::stop_if_cancelled;
use crate::metrics::Estimate;
use crate::metrics::bootstrap::{Bootstrap, column_sums};
use crate::scene::{Recording, Vec2};

/// The columns of a pedestrian's sums.
const WINDOWS: usize = 0;
const ENERGY: usize = 1;
const KDE: usize = 2;
const WINDOWS_WITH_KDE: usize = 3;
const WITH_FORECASTS: usize = 4;
const WITH_TRUTH: usize = 5;
const BEND_ERRORS: usize = 6;
const BENDS: usize = 7;

type Sums = [f64; 8];

pub fn estimates(
    recordings: &[Recording],
    windows: &[Window],
    settings: &Scoring,
    seed: u64,
) -> Vec<Estimate> {
    let asks_for_bends = settings.nonlinear_threshold.is_some();
    if !settings.proper_scores && !settings.trajnet_collisions && !asks_for_bends {
        return Vec::new();
    }
    let present: Vec<BTreeMap<i64, Vec<usize>>> = (recordings.iter())
        .map(|recording| {
            recording
                .frames()
                .map(|frame| (frame.number, frame.tracks))
                .collect()
        })
        .collect();
    let of_window = |window: &Window| {
        measure(
            recordings,
            window,
            &present[window.recording][&window.frame],
            settings,
        )
    };
    let measured: Vec<Vec<Sums>> = windows.par_iter().map(of_window).collect();
    let mut totals = BTreeMap::<(usize, usize), Sums>::new();
    for (window, sums) in windows.iter().zip(&measured) {
        for (&track, in_window) in window.tracks.iter().zip(sums) {
            let total = totals.entry((window.recording, track)).or_default();
            *total = column_sums([&*total, in_window]);
        }
    }

    // ADE has warned of whatever there is to say of these pedestrians.
    let bootstrap = Bootstrap::new(
        &super::score::by_agent(recordings, totals).1,
        Vec::new,
        seed,
        &mut Vec::new(),
    );
    let has_densities = settings.proper_scores && bootstrap.total[WINDOWS_WITH_KDE] > 0.0;
    let all = [
        (settings.proper_scores, "energy_score", ENERGY, WINDOWS),
        (has_densities, "kde_nll", KDE, WINDOWS_WITH_KDE),
        (
            settings.trajnet_collisions,
            "col_i",
            WITH_FORECASTS,
            WINDOWS,
        ),
        (settings.trajnet_collisions, "col_ii", WITH_TRUTH, WINDOWS),
        (
            bootstrap.total[BENDS] > 0.0,
            "nonlinear_ade",
            BEND_ERRORS,
            BENDS,
        ),
        (asks_for_bends, "nonlinear_frames", BENDS, WINDOWS),
    ];
    let asked_for = all.into_iter().filter(|(is_asked_for, ..)| *is_asked_for);
    asked_for
        .map(|(_, quantity, sum, count)| bootstrap.mean(quantity, sum, count))
        .collect()
}

/// The sums of each pedestrian of the window. `present` has the tracks in its last observed frame.
fn measure(
    recordings: &[Recording],
    window: &Window,
    present: &[usize],
    settings: &Scoring,
) -> Vec<Sums> {
    stop_if_cancelled();
    let steps = window.samples[0].len() / window.tracks.len();
    let first: Vec<&[Vec2]> = window.samples[0].chunks(steps).collect();
    let contact = 2.0 * settings.collision_radius;
    let bends = (settings.nonlinear_threshold)
        .map(|threshold| bends(recordings, window, threshold, settings.best_of));
    let one = |(pedestrian, &track): (usize, &usize)| {
        let mut sums = Sums::default();
        sums[WINDOWS] = 1.0;
        if let Some(bends) = &bends {
            sums[BEND_ERRORS] = bends[pedestrian].error;
            sums[BENDS] = bends[pedestrian].frames as f64;
        }
        if settings.proper_scores {
            let mut densities = Vec::new();
            for (step, &truth) in window.truth(recordings, track)[..steps].iter().enumerate() {
                let samples = Vec::from_iter(
                    window
                        .samples
                        .iter()
                        .map(|sample| sample[pedestrian * steps + step]),
                );
                sums[ENERGY] += energy_score(&samples, truth) / steps as f64;
                densities.extend(negative_log_density(&samples, truth));
            }
            if let Some(mean) = Estimate::mean("", densities.into_iter()) {
                (sums[KDE], sums[WINDOWS_WITH_KDE]) = (mean.value, 1.0);
            }
        }
        if settings.trajnet_collisions {
            let meets = |other: &[Vec2]| collide(first[pedestrian], other, contact);
            let mut others = (0..first.len()).filter(|&other| other != pedestrian);
            sums[WITH_FORECASTS] = others.any(|other| meets(first[other])).into();
            let mut others = present.iter().filter(|&&other| other != track);
            sums[WITH_TRUTH] = others
                .any(|&other| meets(window.truth(recordings, other)))
                .into();
        }
        sums
    };
    window.tracks.iter().enumerate().map(one).collect()
}

/// TrajNet++ looks at the frames and midway between them, for as long as both paths last.
fn collide(path: &[Vec2], other: &[Vec2], contact: f64) -> bool {
    path.array_windows()
        .zip(other.array_windows())
        .any(|(&[from, to], &[other_from, other_to])| {
            let [before, after] = [from - other_from, to - other_to];
            [before, (before + after) / 2.0, after]
                .iter()
                .any(|offset| offset.length_squared() <= contact * contact)
        })
}
