//! The opening of the report: which model matches best, by which measure, and how surely.

use indexmap::IndexMap;

use super::glossary::Glossary;
use super::html::escape;
use crate::metrics::{Better, Estimate, Quantity, QuantityRole};
use crate::report::ranking::{Ranking, Standing, TIE};
use crate::report::tables::number;
use crate::report::wording::{counted, listed};
use crate::report::{ResultRef, Results};

/// How sure a lead is.
#[derive(PartialEq)]
enum Lead {
    None,
    Clear,
    MayBeChance,
    Untested,
}

impl Lead {
    fn over(other: &Standing) -> Self {
        let is_rough = other.behind.lacks_blocks
            || other
                .scores
                .iter()
                .any(|score| score.decisive().lacks_blocks);
        match other.behind.interval {
            _ if other.behind.value.abs() <= TIE => Self::None,
            Some([low, _]) if low <= 0.0 => Self::MayBeChance,
            Some(_) if !is_rough => Self::Clear,
            _ => Self::Untested,
        }
    }
}

/// The sentence that answers the question.
pub fn headline(results: &Results, rankings: &[Ranking]) -> String {
    let fair: Vec<&Ranking> = rankings
        .iter()
        .filter(|ranking| !ranking.is_in_sample && ranking.standings.len() > 1)
        .collect();
    let mut by_winner: IndexMap<&str, Vec<&Ranking>> = IndexMap::new();
    for ranking in &fair {
        by_winner
            .entry(ranking.best().entry().model())
            .or_default()
            .push(ranking);
    }
    let measures = |rankings: &[&Ranking]| {
        listed(indexmap::IndexSet::<_>::from_iter(
            rankings.iter().map(|ranking| measure(ranking, &fair)),
        ))
    };
    match &Vec::from_iter(by_winner.values())[..] {
        [] if rankings.is_empty() => without_rankings(results),
        [] if rankings.iter().all(|ranking| ranking.is_in_sample) => {
            "There is no verdict yet, because the models were scored only on \
             the data that they were fitted to."
                .into()
        }
        [] => match rankings
            .iter()
            .find(|ranking| !ranking.is_in_sample && ranking.is_by_mismatch())
        {
            Some(only) => format!(
                "{} {} the observed {} within the tolerances. No other model was \
                 scored to compare it with.",
                introduced(only.best().entry()),
                if only.best().mean.value < 1.0 {
                    "matches"
                } else {
                    "does not match"
                },
                measures(&[only])
            ),
            None => "There is no ranking, because no two models were scored in the same \
                 way."
                .into(),
        },
        [won] if won.iter().all(|ranking| ranking.best().is_baseline()) => {
            format!(
                "No model beats the baseline, {}, by {}.",
                introduced(won[0].best().entry()),
                measures(won)
            )
        }
        [won] => {
            let doubtful = won
                .iter()
                .map(|ranking| &ranking.standings[1])
                .find(|next| matches!(Lead::over(next), Lead::None | Lead::MayBeChance));
            let is_clear = won
                .iter()
                .all(|ranking| Lead::over(&ranking.standings[1]) == Lead::Clear);
            let certainty = match doubtful {
                Some(next) => format!(
                    "But {} may be as good.",
                    escape(&next.entry().model_label())
                ),
                None if is_clear => "Its lead is more than chance would give.".into(),
                None => "The data are too few to say how sure that is.".into(),
            };
            let misses = won
                .iter()
                .any(|ranking| ranking.is_by_mismatch() && ranking.best().mean.value >= 1.0);
            let caveat = if misses {
                " No model is within the tolerances."
            } else {
                ""
            };
            format!(
                "The best match is {}, by {}. {certainty}{caveat}",
                introduced(won[0].best().entry()),
                measures(won)
            )
        }
        several => {
            let each = several.iter().map(|won| {
                let remark = match Lead::over(&won[0].standings[1]) {
                    _ if won[0].best().is_baseline() => " (a baseline)",
                    Lead::None | Lead::MayBeChance => " (perhaps by chance)",
                    Lead::Clear | Lead::Untested => "",
                };
                let winner = escape(&won[0].best().entry().model_label());
                format!("<b>{winner}</b>{remark} by {}", measures(won))
            });
            format!(
                "No model is best by every measure. The best match is {}.",
                Vec::from_iter(each).join("; ")
            )
        }
    }
}

fn without_rankings(results: &Results) -> String {
    let mut tally: IndexMap<String, [usize; 2]> = IndexMap::new();
    for score in &results.scores {
        for verdict in score.estimates.iter().filter(|estimate| {
            score
                .declaration(estimate)
                .is_some_and(|quantity| quantity.role == QuantityRole::PassMark)
        }) {
            let [passed, all] = tally.entry(score.entry.model_with_settings()).or_default();
            (*passed, *all) = (*passed + usize::from(verdict.value == 1.0), *all + 1);
        }
    }
    tally.sort_by_key(|_, [passed, all]| *all - *passed);
    let mut each = tally.iter().map(|(model, [passed, all])| {
        format!(
            "<b>{}</b> passes {passed} of {}",
            escape(model),
            counted(*all, "test")
        )
    });
    match each.next() {
        Some(first) => format!("{}.", listed([first].into_iter().chain(each.take(20)))),
        None => "No metric here ranks models against a recording. The figures and \
                 tables below describe what was run."
            .into(),
    }
}

/// Its label, and its name in the manifest if that is another.
fn introduced(entry: &ResultRef) -> String {
    let label = entry.model_label();
    let name = if label == entry.model() {
        String::new()
    } else {
        format!(" (<code>{}</code>)", escape(entry.model()))
    };
    format!("<b>{}</b>{name}", escape(&label))
}

/// What it is called among `all`.
fn measure(ranking: &Ranking, all: &[&Ranking]) -> String {
    let entry = ranking.best().entry();
    let mut words = ranking.quantity.label.to_string();
    if ranking.is_by_mismatch() {
        words = listed(errors(ranking.best()).map(|(quantity, _)| quantity.label));
    }
    if all
        .iter()
        .filter(|other| other.quantity.name == ranking.quantity.name)
        .count()
        > 1
    {
        words += &format!(" in “{}”", entry.metric_label());
    }
    escape(&words)
}

/// Each quantity that has a relative error, with the mean magnitude of that.
fn errors<'a>(standing: &'a Standing) -> impl Iterator<Item = (&'static Quantity, f64)> + 'a {
    let errors = standing.entry().relative_errors();
    errors.filter_map(|[measured, error]| Some((measured, standing.mean_magnitude(error.name)?)))
}

/// The figures behind the headline, for one measure.
pub fn paragraph(ranking: &Ranking, glossary: &mut Glossary) -> String {
    let best = ranking.best();
    let entry = best.entry();
    let quantity = ranking.quantity;
    let name = |standing: &Standing| escape(&standing.entry().model_phrase());
    let place = match ranking.datasets() {
        1 if ranking.training_datasets > 0 => {
            format!("the held-out {}", escape(&entry.dataset_label()))
        }
        1 => escape(&entry.dataset_label()),
        count if ranking.training_datasets > 0 => counted(count, "held-out dataset"),
        count => counted(count, "dataset"),
    };
    let mut text = format!(
        "<b>{}</b>, on {place} ({}): ",
        escape(&entry.metric_label()),
        escape(&entry.protocol.in_words())
    );
    let mean = if ranking.datasets() > 1 { "mean " } else { "" };
    let label = escape(quantity.label);
    let value = amount(&best.mean, quantity.unit);
    text += &match quantity.better {
        _ if best.unfinished() > 0 => format!(
            "no model gets everyone out, and {} comes nearest.",
            name(best)
        ),
        _ if ranking.standings.len() == 1 => {
            format!("the {mean}{label} of {} is {value}.", name(best))
        }
        Better::Higher => format!("{} has the highest {mean}{label}, {value}.", name(best)),
        _ => format!("{} has the lowest {mean}{label}, {value}.", name(best)),
    };
    if ranking.datasets() > 1 && ranking.standings.len() > 1 {
        text += &format!(
            " It is best on {} of the {}.",
            ranking.wins(),
            ranking.datasets()
        );
    }
    if ranking.is_by_mismatch() {
        let each = errors(best).map(|(quantity, error)| {
            format!("{:.0}% in {}", 100.0 * error, escape(quantity.label))
        });
        let tolerances = errors(best).filter_map(|(quantity, _)| entry.tolerance(quantity.name));
        let tolerances =
            tolerances.map(|share| format!("{}%", number(100.0 * share, 1).trim_end_matches(".0")));
        let average = if ranking.datasets() > 1 {
            "On average it"
        } else {
            "It"
        };
        text += &match [listed(each), listed(tolerances)] {
            [errors, _] if errors.is_empty() => String::new(),
            [errors, tolerances] if tolerances.is_empty() => {
                format!(" {average} is off by {errors}.")
            }
            [errors, tolerances] => {
                format!(" {average} is off by {errors}, where the tolerances are {tolerances}.")
            }
        };
    }
    let baseline = ranking.standings.iter().position(Standing::is_baseline);
    for (place, other) in ranking.standings.iter().enumerate().skip(1) {
        let who = match place {
            _ if Some(place) == baseline => "The baseline",
            1 => "The next",
            _ => continue,
        };
        text += &format!(
            " {who}, {}, {}.",
            name(other),
            trailing(other, quantity.unit)
        );
    }
    format!("<p>{text}</p>\n{}", glossary.explain(quantity.label))
}

fn trailing(other: &Standing, unit: &str) -> String {
    if other.unfinished() > 0 {
        return match other.scores.len() {
            1 => "does not get everyone out".into(),
            _ => format!(
                "does not get everyone out of {}",
                counted(other.unfinished(), "run")
            ),
        };
    }
    let by = format!("trails by {}", amount(&other.behind, unit));
    match Lead::over(other) {
        Lead::None => "scores the same".into(),
        Lead::MayBeChance => format!("{by}, which may be chance"),
        Lead::Clear | Lead::Untested => by,
    }
}

/// To three digits, with its unit and its interval.
fn amount(estimate: &Estimate, unit: &str) -> String {
    let greatest = estimate
        .interval
        .into_iter()
        .flatten()
        .chain([estimate.value])
        .map(f64::abs)
        .fold(1e-4, f64::max);
    let decimals = (2.0 - libm::log10(greatest).floor()).clamp(0.0, 4.0) as usize;
    let value = format!("{} {}", number(estimate.value, decimals), escape(unit));
    match estimate.interval {
        Some([low, high]) => format!(
            "{} (95% interval {} to {})",
            value.trim_end(),
            number(low, decimals),
            number(high, decimals)
        ),
        None => value.trim_end().into(),
    }
}
