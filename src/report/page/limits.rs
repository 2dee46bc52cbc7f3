//! What limits the claim that the report opens with.

use indexmap::IndexSet;

use super::html::{escape, with_code};
use super::verdict::setting_that_hides_the_goal;
use crate::metrics::{Protocol, ProtocolLabel};
use crate::report::Results;
use crate::report::ranking::{Ranking, Standing};
use crate::report::results::Score;
use crate::report::wording::listed;

pub fn all(results: &Results, rankings: &[Ranking]) -> IndexSet<String> {
    let mut limits: IndexSet<String> = rankings.iter().flat_map(of).collect();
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
                escape(&entry.model_label())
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
        .map(|score| score.entry.dataset())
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

fn of(ranking: &Ranking) -> Vec<String> {
    let best = ranking.best();
    let entry = best.entry();
    let winner = escape(&entry.model_label());
    let any = |test: fn(&Score) -> bool| best.scores.iter().any(|score| test(score));
    let has_rivals = ranking.standings.len() > 1;
    let mut limits = Vec::new();
    let mut add = |holds: bool, text: String| {
        if holds {
            limits.push(text);
        }
    };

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
                    .map(|entry| entry.model_label())
            ))
        ),
    );
    add(
        !ranking.standings.iter().any(Standing::is_baseline),
        match ranking.is_by_mismatch() {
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
    if let Some(setting) = setting_that_hides_the_goal(entry).filter(|_| has_rivals) {
        let metric = escape(entry.quantities()[0].label);
        add(
            true,
            format!(
                "Under {metric}, {winner} is told where each track ends. <code>{setting}</code> hides that."
            ),
        );
    }
    add(
        entry.protocol == ProtocolLabel::Run(Protocol::Free) && entry.dataset.spec().is_some(),
        "A free run is given each pedestrian's recorded goal and speed, so it is no forecast."
            .into(),
    );
    add(
        entry.protocol == ProtocolLabel::Run(Protocol::Replay),
        "A replay takes its entries from the recording. Where nothing jams, \
         those alone decide the flow."
            .into(),
    );
    for quantity in entry.quantities() {
        if let Some((limit, doubt)) = quantity.doubt {
            let mut values = best
                .scores
                .iter()
                .filter_map(|score| score.get(quantity.name));
            add(
                values.any(|estimate| estimate.value > limit),
                format!("Under {winner}, {}.", escape(doubt)),
            );
        }
    }
    add(
        entry.ranked_by().is_none() && any(|score| score.has_not_converged()),
        format!(
            "The {} of {winner} did not converge.",
            escape(entry.quantities()[0].label)
        ),
    );
    let caveats = entry
        .description()
        .into_iter()
        .flat_map(|description| &description.caveats);
    for (quantity, sentence) in caveats {
        add(*quantity == ranking.quantity.name, with_code(sentence));
    }
    limits
}
