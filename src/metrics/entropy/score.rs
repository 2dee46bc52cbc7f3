//! From the errors of single steps to entropy: per dataset, per agent and over a sliding window.

use std::collections::BTreeMap;

use super::errors::{AgentEntropy, Ending, Errors, Fit, HiddenIntent, TrackErrors};
use super::{Scoring, gaussian_entropy, ks};
use crate::metrics::bootstrap::{Bootstrap, column_sums};
use crate::metrics::time_blocks::Share;
use crate::metrics::{Estimate, Series, Summary};
use crate::scene::Recording;

/// The columns of an agent's sums. The agent's own entropy comes last.
const STEPS: usize = 0;
const NLL: usize = 1;
const INFLUENCE: usize = 2;

/// Scores each replicate and averages them.
pub fn score(
    recordings: &[Recording],
    replicates: &[Errors],
    settings: &Scoring,
    seed: u64,
) -> Summary {
    let mut summaries = replicates
        .iter()
        .map(|errors| score_one(recordings, errors, settings, seed));
    let mut total = summaries.next().unwrap_or_default();
    let mut entropies = vec![total.estimates[0].value];
    for summary in summaries {
        entropies.push(summary.estimates[0].value);
        blend(&mut total, summary, 1.0 / entropies.len() as f64);
    }
    if entropies.len() > 1 {
        let squares: f64 = entropies
            .iter()
            .map(|entropy| entropy - total.estimates[0].value)
            .map(|d| d * d)
            .sum();
        let scatter = (squares / (entropies.len() - 1) as f64).sqrt();
        total
            .estimates
            .push(Estimate::plain("entropy_scatter", scatter, entropies.len()));
    }
    total
}

/// Adds the estimated sensor noise and drift of intent to the summary, where there are any.
pub fn add_remarks(summary: &mut Summary, sensor_noise: Option<f64>, intent: Option<HiddenIntent>) {
    let n = summary.estimates[0].n;
    let drift = intent.map(|intent| intent.drift.sqrt());
    for (quantity, value) in [("sensor_noise", sensor_noise), ("intent_drift", drift)] {
        summary
            .estimates
            .extend(value.map(|value| Estimate::plain(quantity, value, n)));
    }
}

pub fn is_entropy_of_agent(series: &Series) -> bool {
    series.quantity == "entropy" && series.times.is_empty()
}

/// Replaces each agent's entropy under the pooled covariance, which leans to the pool, by their own.
pub fn set_agent_entropies(summary: &mut Summary, agents: &[Option<AgentEntropy>]) {
    let mut converged = Vec::new();
    for (series, agent) in summary
        .series
        .iter_mut()
        .filter(|series| is_entropy_of_agent(series))
        .zip(agents)
    {
        series.values = agent.iter().map(|fit| fit.entropy).collect();
        converged.push(Series {
            quantity: "converged".into(),
            values: vec![f64::from(agent.is_some_and(|fit| fit.has_converged))],
            ..series.clone()
        });
    }
    summary.series.extend(converged);
}

/// Moves a running mean towards `other`. The result counts as converged only if every replicate
/// did.
fn blend(mean: &mut Summary, other: Summary, share: f64) {
    let mix = |mean: f64, other: f64| mean + (other - mean) * share;
    for (mean, other) in mean.estimates.iter_mut().zip(other.estimates) {
        let value = if mean.quantity == "converged" {
            mean.value.min(other.value)
        } else {
            mix(mean.value, other.value)
        };
        let draws = mean
            .draws
            .iter()
            .zip(other.draws)
            .map(|(&a, b)| mix(a.into(), b.into()))
            .collect();
        *mean = Estimate::resampled(&other.quantity, value, other.n, draws);
    }
    for (mean, other) in mean.series.iter_mut().zip(other.series) {
        mean.values
            .iter_mut()
            .zip(other.values)
            .for_each(|(mean, other)| *mean = mix(*mean, other));
    }
    for warning in other.warnings {
        if !mean.warnings.contains(&warning) {
            mean.warnings.push(warning);
        }
    }
}

fn score_one(recordings: &[Recording], errors: &Errors, settings: &Scoring, seed: u64) -> Summary {
    let mut summary = Summary::default();
    let agent_of = |errors: &TrackErrors| {
        (
            errors.recording,
            &recordings[errors.recording].tracks[errors.track].agent,
        )
    };
    let mut by_moment: BTreeMap<(usize, i64), (f64, f64, f64)> = BTreeMap::new();

    let mut agents: Vec<Share<4>> = Vec::new();

    for tracks in errors.tracks.chunk_by(|a, b| agent_of(a) == agent_of(b)) {
        let (number, agent) = agent_of(&tracks[0]);
        let recording = &recordings[number];
        let mut times = Vec::new();
        let mut values = Vec::new();
        for (errors_of, window) in tracks.iter().zip(settings.window.into_iter().cycle()) {
            let reach = (window / 2.0 / recording.dt() + 1e-9) as usize;
            let track = &recording.tracks[errors_of.track];
            let unscored = track.len() - errors_of.moments.len() / errors.size;
            for (k, entropy) in (unscored..).zip(windowed(
                &errors_of.moments,
                errors.size,
                reach,
                settings.window_divisor,
            )) {
                let time = recording.time(track, k);
                let moment = by_moment
                    .entry((number, track.first + k as i64))
                    .or_insert((time, 0.0, 0.0));
                (moment.1, moment.2) = (moment.1 + entropy, moment.2 + 1.0);
                times.push(time);
                values.push(entropy);
            }
        }
        let moments: Vec<f64> = tracks
            .iter()
            .flat_map(|track| &track.moments)
            .copied()
            .collect();
        let steps = (moments.len() / errors.size) as f64;
        let mean: Vec<f64> = (0..errors.size)
            .map(|i| moments[i..].iter().step_by(errors.size).sum::<f64>() / steps)
            .collect();
        let agent_entropy = values
            .last()
            .copied()
            .filter(|_| settings.last_window)
            .unwrap_or_else(|| gaussian_entropy(&mean));
        let nll = tracks.iter().flat_map(|track| &track.nll).sum();
        let influences = tracks.iter().filter_map(|track| track.influence.as_ref());
        let influence = influences.map(|influence| influence.total).sum();
        agents.push(Share::of_agent(
            recordings,
            number,
            tracks.iter().map(|errors| &recording.tracks[errors.track]),
            [steps, nll, influence, agent_entropy],
        ));
        summary.series.push(Series::of_agent(
            "entropy",
            number,
            agent,
            Vec::new(),
            vec![agent_entropy],
        ));
        if errors.fit.is_some() {
            summary.series.push(Series::of_agent(
                "nll",
                number,
                agent,
                Vec::new(),
                vec![nll / steps],
            ));
        }
        if !values.is_empty() {
            summary
                .series
                .push(Series::of_agent("entropy", number, agent, times, values));
        }
    }

    let by_moment: Vec<_> = by_moment.into_iter().collect();
    for moments in by_moment.chunk_by(|a, b| a.0.0 == b.0.0) {
        let (times, values) = moments
            .iter()
            .map(|&(_, (time, sum, count))| (time, sum / count))
            .unzip();
        summary.series.push(Series {
            quantity: "entropy".into(),
            recording: moments[0].0.0,
            agent: None,
            times,
            values,
        });
    }

    let [steps, _, _, entropies] = column_sums(agents.iter().map(|agent| &agent.sums));
    match &errors.fit {
        // The comparative study averages the agents' entropies (its eq. 12).
        None => summary.estimates.push(Estimate::plain(
            "entropy",
            entropies / agents.len() as f64,
            steps as usize,
        )),
        Some(fit) => {
            let steps = || shares_of_steps(recordings, &errors.tracks);
            let bootstrap = Bootstrap::new(&agents, steps, seed, &mut summary.warnings);
            add_fitted(&mut summary, fit, &errors.tracks, &bootstrap);
            summary
                .warnings
                .extend(warning(fit, &errors.tracks, settings.is_of_em));
        }
    }
    summary
}

fn shares_of_steps(recordings: &[Recording], tracks: &[TrackErrors]) -> Vec<Share<4>> {
    let mut shares = Vec::new();
    for errors in tracks {
        let recording = &recordings[errors.recording];
        let track = &recording.tracks[errors.track];
        let unscored = track.len() - errors.nll.len();
        for (step, &nll) in errors.nll.iter().enumerate() {
            let influence = errors
                .influence
                .as_ref()
                .map_or(0.0, |influence| influence.steps[step]);
            shares.push(Share {
                recording: errors.recording,
                time: recording.time(track, unscored + step),
                weight: 1.0,
                sums: [1.0, nll, influence, 0.0],
            });
        }
    }
    shares
}

fn add_fitted(summary: &mut Summary, fit: &Fit, tracks: &[TrackErrors], bootstrap: &Bootstrap<4>) {
    let entropy = gaussian_entropy(&fit.covariance);
    let n = bootstrap.total[STEPS] as usize;
    let entropies = match tracks[0].influence {
        Some(_) => bootstrap.shifted(entropy, INFLUENCE),
        None => Vec::new(),
    };
    let (statistic, p) = ks::test(
        tracks
            .iter()
            .flat_map(|track| &track.mahalanobis_squared)
            .copied()
            .collect(),
    );
    summary.estimates = vec![
        Estimate::resampled("entropy", entropy, n, entropies),
        bootstrap.mean("nll", NLL, STEPS),
        Estimate::plain("iterations", fit.iterations as f64, n),
        Estimate::plain("converged", f64::from(fit.ending == Ending::Converged), n),
        Estimate::plain("ks_statistic", statistic, n),
        Estimate::plain("ks_p", p, n),
    ];
    if let [xx, xy, _, yy] = fit.covariance[..] {
        let named = [("a_xx", xx), ("a_xy", xy), ("a_yy", yy)];
        summary
            .estimates
            .extend(named.map(|(quantity, value)| Estimate::plain(quantity, value, n)));
    }
}

fn warning(fit: &Fit, tracks: &[TrackErrors], is_of_em: bool) -> Option<String> {
    match fit.ending {
        Ending::OnFloor if !is_of_em => Some(
            "the sensor's noise and the drift of intent explain all of the error in some direction, so the \
             entropy only reflects `floor`; `nll` is not affected"
                .into(),
        ),
        Ending::OutOfIterations if !is_of_em => Some(
            "the fit of the error's covariance did not converge, so `nll` may be too high; raise \
             `max_iterations`, or check the model's parameters"
                .into(),
        ),
        Ending::Converged => (tracks.len() > 1 && tracks[0].influence.is_none()).then(|| {
            "the entropy has no interval, because the data hardly determine the error's covariance; lower \
             `sensor_noise`, raise the dataset's `dt`, or compare `nll`"
                .into()
        }),
        Ending::OnFloor => Some(
            "EM did not converge: in some direction `sensor_noise` explains all of the error, so the entropy only \
             reflects `floor`; lower `sensor_noise`, raise the dataset's `dt`, or compare `nll`"
                .into(),
        ),
        Ending::OutOfIterations => Some(format!(
            "EM did not converge in {} iterations, so the entropy depends on where it stopped; raise \
             `max_iterations`, or compare `nll`",
            fit.iterations
        )),
    }
}

/// For each step, the entropy of the mean moment of the steps within `reach` of it.
fn windowed(
    moments: &[f64],
    size: usize,
    reach: usize,
    divisor: Option<f64>,
) -> impl Iterator<Item = f64> {
    let mut running = vec![0.0; size];
    for (index, moment) in moments.iter().enumerate() {
        running.push(running[index] + moment);
    }
    let steps = moments.len() / size;
    (0..steps).map(move |step| {
        let first = step.saturating_sub(reach);
        let end = (step + 1).saturating_add(reach).min(steps);
        let divisor = divisor.unwrap_or((end - first) as f64);
        let mean: Vec<f64> = (0..size)
            .map(|i| (running[end * size + i] - running[first * size + i]) / divisor)
            .collect();
        gaussian_entropy(&mean)
    })
}
