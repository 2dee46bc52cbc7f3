//! Finds where entropy and `nll` put two models in different orders.

use super::Results;
use super::results::Score;
use crate::problem::Note;

/// A smaller difference does not show in a table.
const TIE: f64 = 0.001;

/// Names the pair of one comparison group that entropy misorders by most, and says why.
pub fn within(group: &[Score]) -> Option<String> {
    if !group[0]
        .entry
        .quantities()
        .iter()
        .any(|own| own.is_decisive)
    {
        return None;
    }
    let both = |score| {
        Some((
            Score::get(score, "nll")?.value,
            score.get("entropy")?.value,
            score,
        ))
    };
    let mut scores: Vec<(f64, f64, &Score)> = group.iter().filter_map(both).collect();
    scores.sort_by(|a, b| a.0.total_cmp(&b.0));

    // Each is compared with the highest entropy among those of clearly lower `nll`.
    let mut lower = scores.iter().peekable();
    let mut highest: Option<&(f64, f64, &Score)> = None;
    let mut pairs = Vec::new();
    for own in &scores {
        while let Some(next) = lower.next_if(|next| next.0 < own.0 - TIE) {
            highest = highest.filter(|highest| highest.1 > next.1).or(Some(next));
        }
        pairs.extend(highest.map(|highest| (highest.1 - own.1, highest.2, own.2)));
    }
    let (gap, by_nll, by_entropy) = pairs.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let has_failed = |score: &Score| score.get("converged").is_some_and(|own| own.value == 0.0);
    let is_hidden = [by_nll, by_entropy]
        .iter()
        .any(|score| score.get("intent_drift").is_some());
    let is_constant = by_entropy
        .entry
        .model_variant()
        .is_some_and(|model| model.value.is_constant_velocity());
    let reason = match () {
        () if has_failed(by_nll) || has_failed(by_entropy) => {
            "an entropy that has not converged tells only where its fit stopped"
        }
        () if is_hidden => {
            "entropy leaves out the drift of intent, which can take up part of a model's error"
        }
        () if is_constant => {
            "entropy counts only the error added at each step, so with a noisy sensor it rewards inertia"
        }
        () => {
            "entropy counts only the error added at each step, not the uncertainty that a model carries into its forecasts"
        }
    };
    (gap > TIE).then(|| {
        format!(
            "entropy prefers {} to {}, and nll the reverse; go by nll, since {reason}",
            by_entropy.entry.model_title(),
            by_nll.entry.model_title()
        )
    })
}

/// One note for the whole run.
pub fn note(results: &Results) -> Option<Note> {
    let mut all = results
        .comparison_groups()
        .filter_map(|group| Some((group[0].entry, within(group)?)));
    let (entry, first) = all.next()?;
    let more = match all.count() {
        0 => String::new(),
        more => format!("; the report has {more} more"),
    };
    let subject = format!(
        "metric {} on {}{more}",
        entry.metric(),
        entry.dataset.point.title()
    );
    Some(Note::fact(first).about(subject))
}
