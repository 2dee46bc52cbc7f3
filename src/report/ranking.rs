//! The models under one metric, over all the datasets that can judge them fairly.

use indexmap::IndexMap;

use super::results::Score;
use super::{ResultRef, Results};
use crate::metrics::{Better, Estimate, Quantity, QuantityRole};
use crate::problem::Problem;

/// A model does not beat a baseline by rounding.
pub const TIE: f64 = 1e-6;

/// The report opens with at most this many. The verdicts by dataset have the rest.
const MAX_RANKINGS: usize = 6;

pub struct Ranking<'a> {
    pub quantity: &'static Quantity,
    /// The best first, and never empty.
    pub standings: Vec<Standing<'a>>,
    /// There are no other data than those that the models were fitted to.
    pub is_in_sample: bool,
    /// How many datasets do not count, because models were fitted to them.
    pub training_datasets: usize,
    /// Models that were fitted to a dataset that counts, or were not scored on one.
    pub left_out: Vec<&'a ResultRef>,
}

/// One model, at its best grid point.
pub struct Standing<'a> {
    /// One for each dataset.
    pub scores: Vec<&'a Score<'a>>,
    /// Over the datasets.
    pub mean: Estimate,
    /// By how much it trails the best, as a paired difference.
    pub behind: Estimate,
    pub grid_points: usize,
}

impl<'a> Standing<'a> {
    pub fn entry(&self) -> &'a ResultRef {
        self.scores[0].entry
    }

    /// On how many datasets not everyone got out.
    pub fn unfinished(&self) -> usize {
        self.scores
            .iter()
            .filter(|score| score.left_inside() > 0.0)
            .count()
    }

    /// The mean magnitude of `quantity`, over the datasets that have it.
    pub fn mean_magnitude(&self, quantity: &str) -> Option<f64> {
        let values = self
            .scores
            .iter()
            .filter_map(|score| Some(score.get(quantity)?.value.abs()));
        Some(Estimate::mean(quantity, values)?.value)
    }

    pub fn is_baseline(&self) -> bool {
        knows_nothing(self.scores[0])
    }
}

impl Ranking<'_> {
    pub fn best(&self) -> &Standing<'_> {
        &self.standings[0]
    }

    /// Whether a score below 1 is within the tolerances.
    pub fn is_by_mismatch(&self) -> bool {
        self.quantity.role == QuantityRole::Mismatch
    }

    pub fn datasets(&self) -> usize {
        self.best().scores.len()
    }

    /// On how many datasets no model does better than the best.
    pub fn wins(&self) -> usize {
        let is_won = |&dataset: &usize| {
            let best = self.best().scores[dataset].decisive_cost();
            self.standings
                .iter()
                .all(|other| best <= other.scores[dataset].decisive_cost() + TIE)
        };
        (0..self.datasets()).filter(is_won).count()
    }
}

/// The metric's `baseline`, or without one a model that sees nobody.
fn knows_nothing(score: &Score) -> bool {
    let sees_nobody = score
        .entry
        .model_variant()
        .is_some_and(|model| !model.value.sees_others);
    score.is_baseline() || (score.entry.baseline().is_none() && sees_nobody)
}

/// The quantity by which it judges a model against a recording, if it does.
fn judged_by(score: &Score) -> Option<&'static Quantity> {
    let quantity = score.declaration(score.decisive())?;
    (score.entry.model.is_some() && (score.entry.is_ranked() || quantity.is_decisive))
        .then_some(quantity)
}

/// Those by a mismatch come first, since they tell of the crowd as a whole.
pub fn all<'a>(results: &'a Results) -> Result<Vec<Ranking<'a>>, Problem> {
    let mut by_metric = IndexMap::<_, (&Quantity, Vec<Vec<&Score>>)>::new();
    for group in results.comparison_groups() {
        let judged: Vec<&Score> = group
            .iter()
            .filter(|score| judged_by(score).is_some())
            .collect();
        if let Some(quantity) = judged.first().and_then(|first| judged_by(first)) {
            let metric = (judged[0].entry.comparison_group().1, quantity.name);
            by_metric
                .entry(metric)
                .or_insert((quantity, Vec::new()))
                .1
                .push(judged);
        }
    }
    by_metric.sort_by_key(|_, (_, groups)| {
        (
            !groups[0][0].entry.has_mismatch(),
            groups[0]
                .iter()
                .all(|score| score.entry.model() == groups[0][0].entry.model()),
        )
    });
    by_metric
        .into_values()
        .take(MAX_RANKINGS)
        .map(|(quantity, groups)| ranking(results, quantity, groups))
        .collect()
}

fn ranking<'a>(
    results: &Results,
    quantity: &'static Quantity,
    mut groups: Vec<Vec<&'a Score<'a>>>,
) -> Result<Ranking<'a>, Problem> {
    let everyone: IndexMap<&str, &ResultRef> = groups
        .iter()
        .flatten()
        .map(|score| (score.entry.model(), score.entry))
        .collect();
    let datasets = groups.len();
    let is_held_out = |group: &Vec<&Score>| !group.iter().any(|score| score.is_of_training());
    let has_rival = |group: &Vec<&Score>| {
        group
            .iter()
            .any(|score| !score.is_of_training() && !knows_nothing(score))
    };
    let mut is_in_sample = false;
    if groups.iter().any(is_held_out) {
        groups.retain(is_held_out);
    } else if groups.iter().all(has_rival) {
        groups
            .iter_mut()
            .for_each(|group| group.retain(|score| !score.is_of_training()));
    } else {
        is_in_sample = true;
    }
    let training_datasets = datasets - groups.len();

    let mut variants = complete_variants(&groups);
    if variants.is_empty() {
        variants = complete_variants(&groups[..1]);
    }
    let mean_cost = |scores: &[&Score]| {
        let total: f64 = scores.iter().map(|score| score.decisive_cost()).sum();
        total / scores.len() as f64 - if knows_nothing(scores[0]) { TIE } else { 0.0 }
    };
    variants.sort_by(|a, b| mean_cost(a).total_cmp(&mean_cost(b)));
    let mut by_model: IndexMap<&str, Vec<Vec<&Score>>> = IndexMap::new();
    for variant in variants {
        by_model
            .entry(variant[0].entry.model())
            .or_default()
            .push(variant);
    }
    let left_out = everyone
        .iter()
        .filter(|(name, _)| !by_model.contains_key(**name))
        .map(|(_, entry)| *entry)
        .collect();

    let mut standings: Vec<Standing> = Vec::new();
    for mut variants in by_model.into_values() {
        let grid_points = variants.len();
        let scores = variants.swap_remove(0);
        let mean = mean_over_datasets(results, &scores)?;
        let best = standings.first().map_or(&mean, |best| &best.mean);
        let behind = if quantity.better == Better::Higher {
            best.less(&mean)
        } else {
            mean.less(best)
        };
        standings.push(Standing {
            scores,
            mean,
            behind: behind.without_draws(),
            grid_points,
        });
    }
    Ok(Ranking {
        quantity,
        standings,
        is_in_sample,
        training_datasets,
        left_out,
    })
}

/// The scores of each model's grid point that has one on every dataset.
fn complete_variants<'a>(groups: &[Vec<&'a Score<'a>>]) -> Vec<Vec<&'a Score<'a>>> {
    let mut variants: IndexMap<_, Vec<&Score>> = IndexMap::new();
    for &score in groups.iter().flatten() {
        let model = score.entry.model_variant().map(|model| model.id);
        variants.entry(model).or_default().push(score);
    }
    variants
        .into_values()
        .filter(|scores| scores.len() == groups.len())
        .collect()
}

/// Each dataset was resampled on its own, so the means of their draws are draws of the mean.
fn mean_over_datasets(results: &Results, scores: &[&Score]) -> Result<Estimate, Problem> {
    let mut estimates = Vec::new();
    for score in scores {
        estimates.extend(results.decisive_with_draws(score.entry)?);
    }
    if let [only] = &estimates[..] {
        return Ok(only.clone());
    }
    let mean = |value: &dyn Fn(&Estimate) -> f64| {
        estimates.iter().map(value).sum::<f64>() / estimates.len() as f64
    };
    let count = estimates
        .iter()
        .map(|estimate| estimate.draws.len())
        .min()
        .unwrap_or(0);
    let draws = (0..count)
        .map(|draw| mean(&|estimate| estimate.draws[draw].into()))
        .collect();
    Ok(Estimate::resampled(
        &scores[0].decisive().quantity,
        mean(&|estimate| estimate.value),
        estimates.len(),
        draws,
    ))
}
