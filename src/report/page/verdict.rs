//! Who wins one comparison on held-out data, how surely, and how the baseline fares.

use indexmap::IndexSet;

use super::html::escape;
use crate::metrics::{Better, Estimate};
use crate::report::ladder::INTERACTION;
use crate::report::ranking::TIE;
use crate::report::results::Score;
use crate::report::tables::number;
use crate::report::{ResultRef, Results, disagreement};

/// How many models of a ladder get a sentence.
const MAX_RUNGS: usize = 4;

pub fn of(group: &[Score], results: &Results) -> String {
    let entry = group[0].entry;
    let (trained, mut held_out): (Vec<&Score>, _) =
        group.iter().partition(|score| score.is_of_training());
    let is_higher = entry.quantities()[0].better == Better::Higher;

    // A model does not beat the baseline by rounding.
    let order = |score: &Score| score.decisive_cost() - if score.is_baseline() { TIE } else { 0.0 };
    held_out.sort_by(|a, b| order(a).total_cmp(&order(b)));

    let mut sentences = vec![format!(
        "<b>{}</b>, {} ({}):",
        escape(&entry.dataset_label()),
        escape(
            &entry
                .metric
                .as_ref()
                .map(|metric| metric.point.label())
                .unwrap_or_default()
        ),
        escape(&entry.protocol.in_words())
    )];
    let has_rivals = held_out.iter().any(|score| !score.is_baseline());
    if trained.is_empty() || has_rivals {
        let best = held_out[0];
        sentences.push(format!(
            "<b>{}</b> has the {} {}, {}.",
            name(best),
            if is_higher { "highest" } else { "lowest" },
            escape(
                best.declaration(best.decisive())
                    .map_or("", |quantity| quantity.label)
            ),
            estimate(best.decisive()),
        ));
        sentences.extend(standings(&held_out, results));
    } else {
        sentences.push("no verdict.".into());
    }
    if !trained.is_empty() {
        let names: IndexSet<String> = trained
            .iter()
            .map(|score| score.entry.model_label())
            .collect();
        let names = escape(&Vec::from_iter(names).join(", "));
        sentences.push(format!(
            "Left out for having been fitted to this dataset: {names}."
        ));
    }
    let gains = held_out
        .iter()
        .filter_map(|score| Some((score, score.get(INTERACTION)?)));
    sentences.extend(gains.take(MAX_RUNGS).map(|(score, gain)| {
        format!(
            "Neighbours are worth {} to {}{}.",
            estimate(gain),
            name(score),
            doubt(gain)
        )
    }));
    sentences.extend(disagreement::within(group).map(|text| format!("Here {}.", escape(&text))));
    if let Some(setting) = held_out
        .first()
        .and_then(|best| setting_that_hides_the_goal(best.entry))
    {
        sentences.push(format!(
            "The winner is told where each track ends; <code>{setting}</code> hides that."
        ));
    }
    // Only the first quantity depends on that. Where another ranks, a warning says so.
    if entry.ranked_by().is_none() && group.iter().any(Score::has_not_converged) {
        sentences.push("<b>Some of these fits did not converge.</b>".into());
    }
    sentences.join(" ")
}

/// Of the next model and of the baseline. `ranked` has the best first.
fn standings(ranked: &[&Score], results: &Results) -> Vec<String> {
    let best = ranked[0];
    let trails = |score: &Score| {
        let behind = results.lead(best.entry, score.entry).ok()??;
        Some(format!(
            "{} trails by {}{}.",
            name(score),
            estimate(&behind),
            doubt(&behind)
        ))
    };
    let rival = ranked
        .iter()
        .find(|score| score.entry.model() != best.entry.model());
    let next = rival
        .filter(|rival| !rival.is_baseline())
        .and_then(|rival| trails(rival));
    let baseline = match ranked.iter().position(|score| score.is_baseline()) {
        Some(0) => Some("No model beats the baseline.".into()),
        Some(place) => trails(ranked[place]).map(|text| format!("The baseline {text}")),
        None => Some("No baseline such as constant velocity was run.".into()),
    };
    next.map(|text| format!("Next, {text}"))
        .into_iter()
        .chain(baseline)
        .collect()
}

/// As HTML. `None` unless the model has a goal, and the metric tells it where each track ends.
pub fn setting_that_hides_the_goal(entry: &ResultRef) -> Option<String> {
    let setting = entry.description()?.hides_goals?;
    entry
        .model_variant()?
        .value
        .has_goal
        .then(|| escape(setting))
}

fn name(score: &Score) -> String {
    escape(&score.entry.model_phrase())
}

fn estimate(estimate: &Estimate) -> String {
    let value = number(estimate.value, 3);
    match estimate.interval {
        Some([low, high]) => format!("{value} [{}, {}]", number(low, 3), number(high, 3)),
        None => value,
    }
}

fn doubt(difference: &Estimate) -> &'static str {
    match difference.interval {
        Some([low, high]) if low <= 0.0 && 0.0 <= high => ", which may be chance",
        _ if difference.lacks_blocks => ", on too few blocks of time to be sure",
        _ => "",
    }
}
