//! The stages that give the Sobol indices of a fit's objective over its ranges.

use super::Fitting;
use super::objective::TrainingData;
use crate::calibration::sobol;
use crate::engine::StageSpec;
use crate::metrics::{Estimate, Series, Summary};
use crate::plan::{Planner, versions};
use crate::problem::Problem;
use crate::report::{Measure, MetricRef, ResultRef};

/// Each parameter has a quantity with each of these endings.
pub const ENDINGS: [&str; 2] = ["_first_order", "_total"];

/// Samples in a stage. A stopped run goes on from the last whole one.
const BATCH: usize = 8;

impl Planner<'_> {
    pub(super) fn sensitivity(&mut self, fitting: &Fitting, samples: usize) {
        let spec = fitting.spec("sample", versions::SENSITIVITY);
        let mut batches = Vec::new();
        for batch in 0..samples.div_ceil(BATCH) {
            let objective = fitting.objective.clone();
            let stage = self.graph.add(
                &fitting.labelled([format!("batch={batch}")]),
                spec.clone().with("batch", &batch),
                (fitting.data.clone(), fitting.model.clone()),
                move |(data, model), context| {
                    let data = TrainingData::new(data);
                    let design = |sample| {
                        sobol::design(
                            batch * BATCH + sample,
                            objective.ranges.len(),
                            objective.seed,
                        )
                    };
                    let seed = objective.search_seed();
                    let points: Vec<_> = (0..BATCH)
                        .flat_map(design)
                        .map(|point| (point, seed))
                        .collect();
                    let costs: Result<Vec<f64>, Problem> = objective
                        .costs(context, &model, &data, &points)
                        .into_iter()
                        .collect();
                    costs.map_err(|failure| {
                        failure.with_help(
                            "Sobol indices need a value at every point; narrow the ranges",
                        )
                    })
                },
            );
            let points = BATCH * sobol::design(0, fitting.fit.ranges.len(), 0).len();
            self.graph.divide(stage, fitting.objective.pieces(points));
            batches.push(stage);
        }

        let names: Vec<String> = fitting
            .fit
            .ranges
            .iter()
            .map(|range| range.name.clone())
            .collect();
        let seed = self.experiment.seed;
        let sign = if fitting.fit.is_maximized() {
            -1.0
        } else {
            1.0
        };
        let spec = StageSpec::new("sensitivity", versions::SENSITIVITY)
            .with("parameters", &names)
            .with("sign", &sign)
            .with("seed", &seed);
        let summary = self
            .graph
            .add(&fitting.label, spec, batches, move |batches, context| {
                let outputs = batches.iter().flatten().map(|cost| sign * cost).collect();
                summary(outputs, &names, seed).into_reported(context)
            });
        self.catalog.scored.push(ResultRef {
            stage: summary.id(),
            metric: Some(MetricRef::new(Measure::Sensitivity)),
            ..fitting.entry.clone()
        });
    }
}

fn summary(outputs: Vec<f64>, names: &[String], seed: u64) -> Summary {
    let mut summary = Summary::default();
    let Some(indices) = sobol::indices(&outputs, names.len(), seed) else {
        summary
            .warn("the objective is the same all over the ranges, so there are no Sobol indices");
        return summary;
    };
    for (name, indices) in names.iter().zip(indices) {
        for (ending, index) in ENDINGS.iter().zip(indices) {
            summary.estimates.push(Estimate::resampled(
                &format!("{name}{ending}"),
                index.value,
                outputs.len(),
                index.draws,
            ));
        }
    }
    summary.series.push(Series {
        quantity: "objective".into(),
        recording: 0,
        agent: None,
        times: (0..outputs.len()).map(|point| point as f64).collect(),
        values: outputs,
    });
    summary
}
