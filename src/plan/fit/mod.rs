//! The stages that fit a model: one for each generation of the search, so that a fit can go on.

mod check;
mod objective;
pub mod sensitivity;
pub mod summary;

use std::sync::Arc;

use self::check::Check;
use self::objective::{Objective, TrainingCase, TrainingData, WeightedTerm, values};
use super::folds::Fold;
use super::resolved_model::ResolvedModel;
use super::{Planner, label, versions};
use crate::calibration::cma_es::{CmaEs, POPULATION};
use crate::engine::{Context, Handle, Label, StageSpec};
use crate::experiment::{Fit, ModelSpec, ParameterRange, SceneId, Variant};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::report::{Fitted, Measure, ResultRef};
use crate::scene::Recording;
use crate::simulation::scenario::Trial;

/// Each parameter's dotted name, and its value.
pub type FittedValues = Vec<(String, f64)>;

pub type Ranges = [ParameterRange];

type DataHandles = (Vec<Handle<Vec<Recording>>>, Vec<Handle<Vec<Trial>>>);

/// What all stages of one fit have in common.
struct Fitting<'a> {
    fit: &'a Fit,
    model: &'a ResolvedModel,
    objective: Arc<Objective>,
    data: DataHandles,
    label: Label,
    /// How the results list the fit, but for its stage.
    entry: ResultRef,
}

impl Fitting<'_> {
    /// For a stage that evaluates the objective.
    fn spec(&self, kind: &str, version: u32) -> StageSpec {
        StageSpec::new(kind, version)
            .with(
                "objective",
                &self.objective.fingerprint(&self.model.dynamics),
            )
            .with(
                "stage version",
                &self.objective.revised_stages(&self.model.dynamics),
            )
            .with("ranges", &self.fit.ranges)
    }

    fn labelled(&self, settings: impl IntoIterator<Item = String>) -> Label {
        let mut label = self.label.clone();
        label.settings.extend(settings);
        label
    }
}

/// Tries one more generation. A point that fails costs infinitely much; if all have, so does the
/// search.
fn advance(
    context: &Context,
    objective: &Objective,
    mut search: CmaEs,
    seed: u64,
    model: &Dynamics,
    data: &TrainingData,
) -> Result<CmaEs, Problem> {
    let mut last_failure = None;
    search.advance(seed, |points| {
        let points: Vec<_> = points
            .iter()
            .map(|point| (point.clone(), objective.search_seed()))
            .collect();
        let costs = objective.costs(context, model, data, &points);
        last_failure = costs.iter().rev().find_map(|cost| cost.clone().err());
        costs
            .into_iter()
            .map(|cost| cost.unwrap_or(f64::INFINITY))
            .collect()
    });
    match last_failure {
        Some(failure) if search.best().is_none() => Err(failure),
        _ => Ok(search),
    }
}

impl Planner<'_> {
    /// Gives the stage that holds the best parameters, and lists the search among the results.
    pub fn fit(
        &mut self,
        variant: &Arc<Variant<ModelSpec>>,
        model: &ResolvedModel,
        fit: &Fit,
        fold: &Fold,
    ) -> Result<Handle<FittedValues>, Problem> {
        let key = (variant.id, fold.left_out);
        if let Some(&fitted) = self.fits.get(&key) {
            return Ok(fitted);
        }
        let fitting = self.fitting(variant, model, fit, fold)?;
        let searches: Vec<_> = (0..=fit.restarts)
            .map(|restart| self.search(&fitting, restart))
            .collect();
        let check = (fit.checks > 0).then(|| {
            let objective = fitting.objective.clone();
            let seeds = fit.checks;
            let check = self.graph.add(
                &fitting.label,
                fitting
                    .spec("check", versions::CHECK)
                    .with("checks", &seeds),
                (fitting.data.clone(), searches.clone(), model.clone()),
                move |(data, searches, model), context| {
                    Check::run(
                        context,
                        &objective,
                        &model,
                        &TrainingData::new(data),
                        &CmaEs::joined(&searches),
                        seeds,
                    )
                },
            );
            let points = Check::points(seeds, fit.ranges.len());
            self.graph.divide(check, fitting.objective.pieces(points));
            check
        });

        let maximize = fit.is_maximized();
        let spec = |kind| {
            StageSpec::new(kind, versions::FIT)
                .with("ranges", &fit.ranges)
                .with("maximize", &maximize)
        };
        let ranges = fit.ranges.clone();
        let summary = self.graph.add(
            &fitting.label,
            spec("fit"),
            (searches.clone(), check),
            move |(searches, check), context| {
                summary::summary(
                    &searches,
                    check.as_ref(),
                    &ranges,
                    if maximize { -1.0 } else { 1.0 },
                )
                .into_reported(context)
            },
        );
        let ranges = fit.ranges.clone();
        let fitted = self.graph.add(
            &fitting.label,
            spec("fitted"),
            searches,
            move |searches, _| {
                Ok(values(
                    &ranges,
                    CmaEs::joined(&searches)
                        .best()
                        .map_or(&[], |(point, _)| point),
                ))
            },
        );

        let entry = ResultRef {
            stage: summary.id(),

            ..fitting.entry.clone()
        };
        self.catalog.fitted.push(Fitted {
            entry: entry.clone(),
            values: fitted,
            left_out: fold.left_out,
        });
        self.catalog.scored.push(entry);
        if let Some(samples) = fit.sensitivity {
            self.sensitivity(&fitting, samples);
        }
        self.fits.insert(key, fitted);
        Ok(fitted)
    }

    fn fitting<'a>(
        &mut self,
        variant: &Arc<Variant<ModelSpec>>,
        model: &'a ResolvedModel,
        fit: &'a Fit,
        fold: &Fold,
    ) -> Result<Fitting<'a>, Problem> {
        let experiment = self.experiment;
        let mut data = DataHandles::default();
        let mut cases = Vec::new();
        for &scene in &fold.train {
            match scene {
                SceneId::Dataset(id) => {
                    let dataset = experiment.datasets[id].first();
                    cases.push(TrainingCase::Dataset {
                        input: data.0.len(),
                        has_exits: !dataset.value.site.exits.is_empty(),
                    });
                    data.0.push(self.observe(dataset)?.recordings);
                }
                SceneId::Scenario(id) => {
                    let scenario = experiment.scenarios[id].first();
                    cases.push(TrainingCase::Scenario {
                        input: data.1.len(),
                        scenario: scenario.clone(),
                    });
                    data.1.push(self.set_up(scenario)?);
                }
            }
        }
        let parts = fit.terms.iter().map(|term| WeightedTerm {
            metric: experiment.metrics[term.metric].first().clone(),
            quantity: term.quantity,
            sense: term.sense,
            weight: term.weight,
            cases: (0..cases.len())
                .filter(|&case| term.scenes.contains(&fold.train[case]))
                .collect(),
        });
        // A term may have had only the dataset that is left out.
        let parts = parts.filter(|part| !part.cases.is_empty()).collect();
        let training_data = fold.grid_point(experiment);
        let terms = fit.terms.iter().map(|term| {
            format!(
                "{} of {}",
                term.quantity, experiment.metrics[term.metric].name
            )
        });
        let protocol = terms.collect::<Vec<_>>().join(" + ");
        let measure = Measure::Fit {
            quantities: summary::quantities(fit.is_maximized()),
            figures: summary::FIGURES,
        };
        Ok(Fitting {
            fit,
            model,
            objective: Arc::new(Objective {
                parts,
                cases,
                ranges: fit.ranges.clone(),
                seed: experiment.seed,
            }),
            data,
            label: label(&[&training_data, &model.grid_point]),
            entry: self.training_entry(training_data, variant, measure, protocol),
        })
    }

    /// The first search begins in the middle of the ranges, and each restart at a random point.
    fn search(&mut self, fitting: &Fitting, restart: usize) -> Handle<CmaEs> {
        let spec = fitting
            .spec("search", versions::SEARCH)
            .with("restart", &(restart > 0).then_some(restart));
        let first = fitting.objective.search_seed();
        let seed = match restart {
            0 => first.value,
            _ => first.fresh("restart", restart).value,
        };
        let mut latest = None;
        for generation in 1..=fitting.fit.evaluations.div_ceil(POPULATION) {
            let settings = (restart > 0).then(|| format!("restart={restart}"));
            let label = fitting.labelled(
                settings
                    .into_iter()
                    .chain([format!("generation={generation}")]),
            );
            let inputs = (fitting.data.clone(), latest, fitting.model.clone());
            let objective = fitting.objective.clone();
            let spec = spec.clone().with("generation", &generation);
            let search = self.graph.add(
                &label,
                spec,
                inputs,
                move |(data, earlier, model), context| {
                    let dimension = objective.ranges.len();
                    let search = earlier.unwrap_or_else(|| match restart {
                        0 => CmaEs::new(dimension),
                        _ => CmaEs::anywhere(dimension, seed),
                    });
                    advance(
                        context,
                        &objective,
                        search,
                        seed,
                        &model,
                        &TrainingData::new(data),
                    )
                },
            );
            self.graph
                .divide(search, fitting.objective.pieces(POPULATION));
            latest = Some(search);
        }
        latest.expect("a fit has at least one evaluation")
    }
}
