//! What limits the claim that the report opens with.

use indexmap::IndexSet;

use super::html::escape;
use super::verdict::is_told_the_goal;
use crate::report::Results;
use crate::report::ranking::{Ranking, Standing};
use crate::report::results::Score;
use crate::report::wording::listed;

/// A longer mean wait to enter, in seconds, may be a jam that the measurement area does not see.
const LONG_WAIT: f64 = 1.0;

pub fn all(results: &Results, rankings: &[Ranking]) -> IndexSet<String> {
    let mut limits: IndexSet<String> = rankings
        .iter()
        .flat_map(|ranking| of(results, ranking))
        .collect();
    let (ranked, lone): (Vec<&Ranking>, _) = rankings
        .iter()
        .partition(|ranking| ranking.standings.len() > 1);
    let is_ranked = |model: &str| {
        ranked
            .iter()
            .flat_map(|ranking| &ranking.standings)
            .any(|standing| standing.entry().model() == model)
    };
    for entry in lone
        .iter()
        .map(|ranking| ranking.best().entry())
        .filter(|entry| !ranked.is_empty() && !is_ranked(entry.model()))
    {
        limits.shift_insert(
            0,
            format!(
                "{} is not in the ranking, because it was scored in another way.",
                escape(&results.catalog.model_label(entry))
            ),
        );
    }
    if results
        .catalog
        .observed
        .iter()
        .any(|entry| entry.has_halved_speeds())
    {
        limits.insert(
            "The recording's speeds are half the true ones, because its \
             velocity method is <code>five-point-halved</code>."
                .into(),
        );
    }
    let datasets: IndexSet<&str> = rankings
        .iter()
        .flat_map(|ranking| &ranking.best().scores)
        .map(|score| score.entry.dataset.name.as_str())
        .collect();
    limits.extend(match datasets.len() {
        0 => None,
        1 => Some(
            "This is one dataset. The intervals say how steady it is, not how \
             another crowd would differ."
                .into(),
        ),
        count => Some(format!(
            "The intervals hold for these {count} datasets, and do not say how \
             another crowd would differ."
        )),
    });
    limits
}

fn of(results: &Results, ranking: &Ranking) -> Vec<String> {
    let catalog = results.catalog;
    let best = ranking.best();
    let entry = best.entry();
    let winner = escape(&catalog.model_label(entry));
    let any = |test: fn(&Score) -> bool| best.scores.iter().any(|score| test(score));
    let has_rivals = ranking.standings.len() > 1;
    let mut limits = Vec::new();
    let mut add = |holds: bool, text: String| limits.extend(holds.then_some(text));

    add(
        ranking.is_in_sample,
        "A score on the data that a model was fitted to flatters it. Add a \
         dataset that is not in <code>train</code>."
            .into(),
    );
    add(
        !ranking.left_out.is_empty(),
        format!(
            "Left out, for having been fitted to these data or not scored on all of them: {}.",
            escape(&listed(
                ranking
                    .left_out
                    .iter()
                    .take(12)
                    .map(|entry| catalog.model_label(entry))
            ))
        ),
    );
    add(
        !ranking.standings.iter().any(Standing::is_baseline),
        match entry.is_of("flow") {
            true => {
                "No baseline was run. Add <code>[models.goal-only]</code>, which \
                 sees nobody, to learn whether the interactions matter."
            }
            false => {
                "No baseline was run. Add <code>[models.constant-velocity]</code> \
                 to learn whether a model that knows nothing scores as well."
            }
        }
        .into(),
    );
    add(
        best.grid_points > 1,
        "A model with a grid has the score of its best point. That was \
         chosen on these same data, which flatters it."
            .into(),
    );
    add(
        any(|score| score.decisive().lacks_blocks),
        "There were too few pedestrians or blocks of time to resample, so \
         the intervals may be far too narrow."
            .into(),
    );
    add(
        has_rivals && any(is_told_the_goal),
        format!(
            "Under entropy, {winner} is told where each track ends. \
             <code>method = \"predictive\"</code> hides that."
        ),
    );
    add(
        entry.protocol == "free"
            && catalog.resolved["datasets"]
                .get(&entry.dataset.name)
                .is_some(),
        "A free run is given each pedestrian's recorded goal and speed, so it is no forecast."
            .into(),
    );
    add(
        entry.protocol == "replay",
        "A replay takes its entries from the recording. Where nothing jams, \
         those alone decide the flow."
            .into(),
    );
    add(
        any(|score| {
            score
                .get("entry_delay")
                .is_some_and(|wait| wait.value > LONG_WAIT)
        }),
        format!(
            "Under {winner}, pedestrians wait over {LONG_WAIT} s on average to \
             enter some run, which can hide a jam."
        ),
    );
    add(
        entry.ranked_by.is_none()
            && any(|score| score.get("converged").is_some_and(|own| own.value == 0.0)),
        format!("The entropy of {winner} did not converge."),
    );
    let samples = entry
        .setting("samples")
        .and_then(|samples| samples.as_u64())
        .unwrap_or(1);
    add(
        samples > 1 && ranking.quantity.name == "ade",
        format!(
            "The best of {samples} forecasts is chosen with the truth in hand, which rewards \
             scatter. <code>proper_scores = true</code> does not."
        ),
    );
    limits
}
