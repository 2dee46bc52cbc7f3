//! A model's `fit` table.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::grid::Sweep;
use super::node::{Node, Place};
use super::objective::{Measurable, ObjectiveTable, Stated};
use super::problems::suggest;
use super::references::scene_id;
use super::{MAX_POINTS, Reader};
use crate::calibration::sobol::MAX_PARAMETERS;
use crate::experiment::{Fit, Folds, ParameterRange, Term};
use crate::models::parameter_names;

/// The number of fresh seeds in the final check, for a fit that has one unasked.
const CHECKS: usize = 4;

/// Parameters to fit, each as in `fit.radius = { min = 0.1, max = 0.6 }`, and what to fit them to.
#[derive(Deserialize, JsonSchema)]
pub struct FitTable {
    /// The quantity to minimise, such as "ade" or "mismatch", averaged over the training datasets;
    /// or a list of terms to sum, each as in { quantity = "nll", weight = 2 }.
    objective: ObjectiveTable,
    /// The metric that has it. Unset: the only one that does.
    metric: Option<String>,
    /// Maximise it instead. Unset: only if higher is better for it, as for "success".
    maximize: Option<bool>,
    /// The datasets to fit on, and scenarios with `observed` values.
    #[schemars(length(min = 1))]
    train: Vec<String>,
    /// Score each of those datasets with a fit on the others.
    #[serde(default)]
    leave_one_out: bool,
    /// How many sets of values to try, rounded up to a multiple of 8. Raising it continues the
    /// search.
    #[serde(default = "budget")]
    #[schemars(range(min = 1, max = 5000))]
    evaluations: usize,
    /// How many more searches to make from random points, each with as many evaluations.
    #[schemars(range(max = 100))]
    restarts: Option<usize>,
    /// On how many fresh seeds to score the result, which also finds the undetermined parameters.
    /// Unset: 4 with restarts, a list of terms or a metric with relative errors, and otherwise none.
    #[schemars(range(max = 1000))]
    checks: Option<usize>,
    /// The samples for Sobol indices of the objective, best a power of two. Each takes two more
    /// evaluations than there are parameters.
    #[schemars(range(min = 8, max = 65536))]
    sensitivity: Option<usize>,
    /// The ranges of an external or Python model's `parameters`.
    #[serde(default)]
    parameters: BTreeMap<String, Range>,
    #[serde(flatten)]
    ranges: BTreeMap<String, Range>,
}

/// The range in which to search, such as { min = 0.1, max = 0.6 }.
#[derive(Deserialize, JsonSchema)]
struct Range {
    /// The minimum.
    min: f64,
    /// The maximum.
    max: f64,
}

fn budget() -> usize {
    160
}

impl Reader {
    /// `unfitted_table` has the model's other keys.
    pub(super) fn fit(
        &mut self,
        sweep: &Sweep,
        table: FitTable,
        unfitted_table: Map<String, Value>,
        measurable: &Measurable,
    ) -> Option<Fit> {
        let node = sweep.node.nearest(&["fit"]);
        let of_program = table
            .parameters
            .into_iter()
            .map(|(name, range)| (format!("parameters.{name}"), range));
        let ranges: Vec<ParameterRange> = table
            .ranges
            .into_iter()
            .chain(of_program)
            .map(|(name, Range { min, max })| ParameterRange { name, min, max })
            .collect();
        ranges
            .iter()
            .try_for_each(|range| self.check_range(sweep, range))?;

        let folds = self.folds(sweep.root, &node.key, &table.train, table.leave_one_out)?;
        let restarts = table.restarts.unwrap_or(0);
        let per_fold = table.evaluations * (restarts + 1)
            + table.sensitivity.unwrap_or(0) * (ranges.len() + 2);
        let fold_count = if table.leave_one_out {
            table.train.len()
        } else {
            1
        };
        if ranges.is_empty() {
            let help = "add a range, such as fit.radius = { min = 0.1, max = 0.6 }";
            return self.problems.refuse(&node.key, "nothing is fitted", help);
        }
        if table.sensitivity.is_some() && ranges.len() > MAX_PARAMETERS {
            let cause = format!("Sobol indices are for at most {MAX_PARAMETERS} parameters");
            return self.problems.refuse(&node.key, cause, "fit fewer");
        }
        if sweep.count().saturating_mul(fold_count * per_fold) > MAX_POINTS {
            let cause = format!("these fits take more than {MAX_POINTS} evaluations");
            return self
                .problems
                .refuse(&node.key, cause, "use a smaller grid or budget");
        }

        for at in node.nearest(&["train"]).items() {
            if let Some(name) = at.text() {
                self.lookup_fixed(sweep.root, &["datasets", "scenarios"], name, at);
            }
        }
        let is_sum = matches!(table.objective, ObjectiveTable::Terms(_));
        let stated = Stated {
            objective: table.objective,
            metric: table.metric,
            maximize: table.maximize,
            train: &table.train,
        };
        let terms = self.terms(sweep.root, node, stated, measurable)?;
        let has_errors = |term: &Term| {
            measurable.metrics[term.metric]
                .first()
                .value
                .kind
                .has_relative_errors()
        };
        let is_checked =
            is_sum || restarts > 0 || (table.maximize.is_none() && terms.iter().any(has_errors));
        Some(Fit {
            ranges,
            terms,
            folds,
            evaluations: table.evaluations,
            restarts,
            checks: table.checks.unwrap_or(if is_checked { CHECKS } else { 0 }),
            sensitivity: table.sensitivity,
            unfitted_table,
        })
    }

    fn check_range(&mut self, sweep: &Sweep, range: &ParameterRange) -> Option<()> {
        let name = &range.name;
        let keys = parameter_names::keys(name);
        let properties = &sweep.schema["properties"];
        let schema = match keys[..] {
            ["parameters", _] => &properties["parameters"]["additionalProperties"],
            _ => &properties[name],
        };
        let at = sweep.node.nearest(&["fit"]).nearest(&keys);
        let is_in = |table: &Node| {
            keys.iter()
                .try_fold(table, |node, key| node.get(key))
                .is_some()
        };
        if schema["type"] != "number" {
            let numbers = super::validate::keys(&sweep.schema)
                .filter(|key| properties[key]["type"] == "number");
            return self.problems.refuse(
                &at.key,
                format!("the model has no number `{name}` to fit"),
                suggest(name, numbers),
            );
        }
        if is_in(sweep.node) || sweep.node.get("grid").is_some_and(is_in) {
            return self.problems.refuse(
                &at.key,
                format!("`{name}` is both set and fitted"),
                "remove one of the two",
            );
        }
        if range.min >= range.max {
            return self.problems.refuse(
                &at.place,
                "`min` is not less than `max`",
                "give a range to search in",
            );
        }
        ["min", "max"].iter().try_for_each(|end| {
            self.problems
                .validate(name, at.nearest(&[end]), schema)
                .map(drop)
        })
    }

    /// Of a fit or a training. An unknown name is left to the caller.
    pub(super) fn folds(
        &mut self,
        root: &Node,
        place: &Place,
        train: &[String],
        leave_one_out: bool,
    ) -> Option<Folds> {
        if (1..train.len()).any(|k| train[..k].contains(&train[k])) {
            return self
                .problems
                .refuse(place, "`train` has a dataset twice", "list each once");
        }
        if leave_one_out && train.len() < 2 {
            return self.problems.refuse(
                place,
                "`leave_one_out` needs two datasets",
                "add one to `train`",
            );
        }
        Some(Folds {
            train: train
                .iter()
                .filter_map(|name| scene_id(root, name))
                .collect(),
            leave_one_out,
        })
    }
}
