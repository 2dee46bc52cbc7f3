//! A `[models.NAME]` table: the model, the files it needs, and what of it is fitted.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::grid::Sweep;

use super::node::{Node, Place};
use super::objective::ObjectiveTable;
use super::problems::suggest;
use super::{MAX_POINTS, Reader};
use crate::calibration::sobol::MAX_PARAMETERS;
use crate::models::{External, Python, kinds, parameter_names};
use crate::plan::{Experiment, Fit, ModelSpec};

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
    /// Unset: 4 with restarts, a list of terms or an objective of `flow`, and otherwise none.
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
    pub(super) fn model(&mut self, sweep: &Sweep, parameters: &Value) -> Option<ModelSpec> {
        self.check_use_in_model(sweep, parameters);
        if let Some(architecture) = super::learners::architecture_of(parameters) {
            return self.learner(sweep, parameters, &architecture);
        }
        let kind = kinds()
            .into_iter()
            .rfind(|kind| parameters["kind"] == kind.name)?;
        let node = sweep.node;
        let dynamics = self.deserialized(sweep, (kind.build)(parameters.clone()))?;
        let mut model = ModelSpec::plain(dynamics);
        if kind.name == "external" && sweep.whole {
            let mut external: External = self.typed(sweep, parameters)?;
            let Some(sources) = node
                .get("sources")
                .filter(|sources| !sources.items().is_empty() && !external.command.is_empty())
            else {
                let help =
                    "write command = [\"python3\", \"model.py\"] and sources = [\"model.py\"]";
                return self.problems.refuse(
                    &node.key,
                    "an external model needs a `command` and its `sources`",
                    help,
                );
            };
            model.sources = self.files(sources)?;
            external.folder = model.sources[0].path.parent()?.into();
            // An interpreter is not part of the model, but a program that runs on its own is.
            for word in external
                .command
                .iter()
                .skip(usize::from(external.command.len() > 1))
            {
                let own = external
                    .folder
                    .join(word)
                    .canonicalize()
                    .ok()
                    .filter(|path| path.is_file());
                if own.is_some_and(|own| {
                    !model
                        .sources
                        .iter()
                        .any(|source| source.path.canonicalize().is_ok_and(|path| path == own))
                }) {
                    self.problems.add(
                        &sources.place,
                        format!("the command uses `{word}`, which is not among these"),
                        "add it, so that a change to it is noticed",
                    );
                }
            }
            if self.searched.insert(sources.place.clone()) {
                for name in super::sources::unlisted(&model.sources, &external.folder) {
                    let warning = format!(
                        "the model seems to use `{name}`; add it to `sources`, or a change to it will go unnoticed"
                    );
                    self.problems.warn(sources.key.clone(), warning, 1);
                }
            }
            model.dynamics = external.into();
        }
        // Another crate may have registered a model of this name.
        if kind.name == Python::KIND.name && model.dynamics.parameters().get("code").is_some() {
            model.dynamics = self.python(sweep, parameters)?.into();
        }
        if kind.name == "trajectories" {
            model.simulated_elsewhere = Some(self.typed(sweep, parameters)?);
        }
        if ["predictions", "trajectories"].contains(&kind.name) && sweep.whole {
            let Some(files) = node.get("files") else {
                return self.problems.refuse(
                    &node.key,
                    format!("`{}` needs `files`", kind.name),
                    "write files.DATASET = \"FILE\"",
                );
            };
            model.predictions = Some(
                files
                    .entries()
                    .map(|(dataset, own)| Some((dataset.into(), self.files(own)?)))
                    .collect::<Option<_>>()?,
            );
        }
        model.dynamics = self.deserialized(sweep, model.dynamics.with_modifiers(parameters))?;
        if let Some(table) = parameters.get("fit") {
            let table = self.typed(sweep, table)?;
            model.fit = Some(self.fit(sweep, table)?);
        }
        Some(model)
    }

    fn python(&mut self, sweep: &Sweep, parameters: &Value) -> Option<Python> {
        let mut model: Python = self.typed(sweep, parameters)?;
        let name = model.name.get_or_insert_with(|| sweep.name.into());
        model.function = self.functions.get(name).cloned();
        if model.function.is_none() {
            let cause = format!("this model is the Python function `{name}`, which was not given");
            let help = format!(
                "run the manifest from Python, with crowdlab.run(..., models={{{name:?}: function}})"
            );
            return self.problems.refuse(&sweep.node.key, cause, help);
        }
        Some(model)
    }

    fn fit(&mut self, sweep: &Sweep, table: FitTable) -> Option<Fit> {
        let node = sweep.node.nearest(&["fit"]);
        let properties = &sweep.schema["properties"];
        let own = table
            .parameters
            .into_iter()
            .map(|(name, range)| (format!("parameters.{name}"), range));
        let ranges: Vec<(String, [f64; 2])> = table
            .ranges
            .into_iter()
            .chain(own)
            .map(|(name, Range { min, max })| (name, [min, max]))
            .collect();
        for (name, [min, max]) in &ranges {
            let keys = parameter_names::keys(name);
            let schema = if name.starts_with("parameters.") {
                &properties["parameters"]["additionalProperties"]
            } else {
                &properties[name]
            };
            let at = node.nearest(&keys);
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
            if min >= max {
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
            })?;
        }
        let FitTable {
            objective,
            metric,
            maximize,
            train,
            leave_one_out,
            evaluations,
            restarts,
            checks,
            sensitivity,
            ..
        } = table;
        let restarts = restarts.unwrap_or(0);
        let terms = objective.terms(metric, maximize, &train);
        let per_fold = evaluations * (restarts + 1) + sensitivity.unwrap_or(0) * (ranges.len() + 2);
        self.check_folds(&node.key, &train, leave_one_out)?;
        let folds = if leave_one_out { train.len() } else { 1 };
        let fault = match () {
            () if ranges.is_empty() => Some((
                "nothing is fitted".into(),
                "add a range, such as fit.radius = { min = 0.1, max = 0.6 }",
            )),
            () if sensitivity.is_some() && ranges.len() > MAX_PARAMETERS => Some((
                format!("Sobol indices are for at most {MAX_PARAMETERS} parameters"),
                "fit fewer",
            )),
            () if sweep.count().saturating_mul(folds * per_fold) > MAX_POINTS => Some((
                format!("these fits take more than {MAX_POINTS} evaluations"),
                "use a smaller grid or budget",
            )),
            () => None::<(String, _)>,
        };
        match fault {
            Some((cause, help)) => self.problems.refuse(&node.key, cause, help),
            None => Some(Fit {
                ranges,
                terms,
                restarts,
                checks: checks.unwrap_or(0),
                sensitivity,
                train,
                leave_one_out,
                evaluations,
            }),
        }
    }

    pub(super) fn check_folds(
        &mut self,
        place: &Place,
        train: &[String],
        leave_one_out: bool,
    ) -> Option<()> {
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
        Some(())
    }

    /// Checks the names that models use, and settles the metric of each fit.
    pub(super) fn check_models(&mut self, root: &Node, experiment: &mut Experiment) {
        // The models are set aside, so that each fit can be settled against the rest.
        let mut models = std::mem::take(&mut experiment.models);
        for model in &mut models {
            let node = root.nearest(&["models", &model.name]);
            for (name, at) in node
                .get("files")
                .filter(|_| model.variants[0].value.predictions.is_some())
                .into_iter()
                .flat_map(Node::entries)
            {
                self.lookup(root, &["datasets"], name, at);
            }
            for fit in model
                .variants
                .iter_mut()
                .filter_map(|variant| variant.value.fit.as_mut())
            {
                for at in node.nearest(&["fit", "train"]).items() {
                    at.text().and_then(|name| {
                        self.lookup_fixed(root, &["datasets", "scenarios"], name, at)
                    });
                }
                self.settle_objective(root, node.nearest(&["fit"]), fit, experiment);
            }
        }
        experiment.models = models;
    }
}
