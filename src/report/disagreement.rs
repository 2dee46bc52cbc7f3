//! Finds where a metric's first quantity and its decisive one put two models in different orders.

use super::Results;
use super::results::Score;
use crate::metrics::Disagreement;
use crate::problem::Note;

/// A smaller difference does not show in a table.
const TIE: f64 = 0.001;

/// A model's two values. Lower is better for both.
struct Values<'a> {
    decisive: f64,
    first: f64,
    score: &'a Score<'a>,
}

/// Names the pair of one comparison group that the first quantity misorders by most, and says why.
pub fn within(group: &[Score]) -> Option<String> {
    let entry = group[0].entry;
    let explain = entry.description()?.explain_disagreement?;
    let first = entry.quantities()[0].name;
    let decisive = entry
        .quantities()
        .iter()
        .find(|quantity| quantity.is_decisive)?
        .name;
    let values = |score| {
        Some(Values {
            decisive: Score::get(score, decisive)?.value,
            first: score.get(first)?.value,
            score,
        })
    };
    let mut models: Vec<Values> = group.iter().filter_map(values).collect();
    models.sort_by(|a, b| a.decisive.total_cmp(&b.decisive));

    // Each is set against the one with the highest first value among those that are clearly better.
    let mut better = models.iter().peekable();
    let mut rival: Option<&Values> = None;
    let mut pairs = Vec::new();
    for model in &models {
        while let Some(next) = better.next_if(|next| next.decisive < model.decisive - TIE) {
            rival = rival
                .filter(|rival| rival.first > next.first)
                .or(Some(next));
        }
        pairs.extend(rival.map(|rival| (rival.first - model.first, rival.score, model.score)));
    }
    let (gap, by_decisive, by_first) = pairs.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let reason = explain(&Disagreement {
        estimates: [&by_first.estimates, &by_decisive.estimates],
        first_prefers_constant_velocity: by_first
            .entry
            .model_variant()
            .is_some_and(|model| model.value.is_constant_velocity()),
    });
    (gap > TIE).then(|| {
        let [preferred, other] = [by_first, by_decisive].map(|score| score.entry.model_title());
        format!("{first} prefers {preferred} to {other}, and {decisive} the reverse; go by {decisive}, since {reason}")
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
