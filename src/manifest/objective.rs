//! A fit's objective: which quantities it has, of which metrics, and which way is better for each.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Reader;
use super::node::Node;
use crate::metrics::{AppliesTo, Better, Checks, DIFFERENCE, Per, Quantity};
use crate::plan::{Experiment, Fit, MetricSpec, Sense, Swept, Term, includes, named};

/// The fresh seeds of the final check, where the manifest does not say.
const CHECKS: usize = 4;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum ObjectiveTable {
    Quantity(String),
    Terms(#[schemars(length(min = 1, max = 100))] Vec<TermTable>),
}

/// One term of a weighted sum.
#[derive(Deserialize, JsonSchema)]
pub struct TermTable {
    /// Such as "mismatch" or "nll". One for which higher is better is subtracted.
    quantity: String,
    /// The metric that has it. Unset: the only one that does.
    metric: Option<String>,
    /// What its mean is multiplied by.
    #[serde(default = "one")]
    #[schemars(extend("exclusiveMinimum" = 0))]
    weight: f64,
    /// Those of `train` to average it over. Unset: all that the metric covers.
    #[schemars(length(min = 1))]
    datasets: Option<Vec<String>>,
}

fn one() -> f64 {
    1.0
}

impl ObjectiveTable {
    /// As far as the table says. [`Reader::settle_objective`] does the rest.
    pub fn terms(
        self,
        metric: Option<String>,
        maximize: Option<bool>,
        train: &[String],
    ) -> Vec<Term> {
        let sense = if maximize == Some(true) {
            Sense::Maximize
        } else {
            Sense::Minimize
        };
        let term = |table: TermTable| Term {
            quantity: table.quantity,
            metric: table.metric.or(metric.clone()).unwrap_or_default(),
            sense,
            weight: table.weight,
            datasets: table.datasets.unwrap_or_default(),
        };
        match self {
            Self::Quantity(quantity) => vec![term(TermTable {
                quantity,
                metric: None,
                weight: 1.0,
                datasets: Some(train.into()),
            })],
            Self::Terms(tables) => tables.into_iter().map(term).collect(),
        }
    }
}

/// What is wrong, and what to do.
type Fault = (String, String);

impl Reader {
    /// `table` is the model's `fit`.
    pub(super) fn settle_objective(
        &mut self,
        root: &Node,
        table: &Node,
        fit: &mut Fit,
        experiment: &Experiment,
    ) {
        let objective = table.nearest(&["objective"]);
        let is_list = objective.text().is_none();
        if let Some(maximize) = table.get("maximize").filter(|_| is_list) {
            self.problems.add(
                &maximize.key,
                "`maximize` is for a single objective",
                "remove it; each term has its own better direction",
            );
        }
        let mut is_of_flow = false;
        for (number, term) in fit.terms.iter_mut().enumerate() {
            let at = objective.items().get(number).unwrap_or(objective);
            let settled = find(term, &experiment.metrics).and_then(|(metric, quantity)| {
                self.lookup_fixed(root, &["metrics"], &metric.name, at);
                term.metric.clone_from(&metric.name);
                let metric = &metric.variants[0].value;
                is_of_flow |= metric.kind.name == "flow";
                self.check_given(term, metric)?;
                if table.get("maximize").is_none() {
                    term.sense = sense(quantity, metric)?;
                }
                settle_datasets(term, metric, &fit.train, experiment)
            });
            if let Err((cause, help)) = settled {
                self.problems.add(&at.place, cause, help);
            }
        }
        let is_unused = |name: &&String| fit.terms.iter().all(|term| !term.datasets.contains(name));
        if let Some(name) = fit
            .train
            .iter()
            .find(is_unused)
            .filter(|_| self.problems.is_empty())
        {
            let cause = format!("no term of the objective is measured on `{name}`");
            self.problems.add(
                &table.nearest(&["train"]).place,
                cause,
                "remove it from `train`, or add a term",
            );
        }
        // Fits that an earlier release could do keep their table, which has no check.
        let is_new = is_list || fit.restarts > 0 || (is_of_flow && table.get("maximize").is_none());
        if is_new && table.get("checks").is_none() {
            fit.checks = CHECKS;
        }
    }

    fn check_given(&self, term: &Term, metric: &MetricSpec) -> Result<(), Fault> {
        let mut checks = Checks {
            site_keys: self.site_keys.clone(),
            ..Checks::default()
        };
        metric.metric.check(&mut checks);
        match checks
            .lacking
            .iter()
            .find(|(name, _)| *name == term.quantity)
        {
            Some((name, when)) => Err((
                format!("the metric `{}` gives no `{name}` {when}", term.metric),
                "change the metric, or the objective".into(),
            )),
            None => Ok(()),
        }
    }
}

/// The one metric that has the term's quantity.
fn find<'a>(
    term: &Term,
    metrics: &'a [Swept<MetricSpec>],
) -> Result<(&'a Swept<MetricSpec>, &'static Quantity), Fault> {
    let name = &term.quantity;
    let has_it = |metric: &'a Swept<MetricSpec>| {
        let kind = &metric.variants[0].value.kind;
        let is_meant = term.metric.is_empty() || metric.name == term.metric;
        let quantity = Quantity::find(kind.quantities, name)?;
        (is_meant && !matches!(kind.applies_to, AppliesTo::ScenariosWith(_)))
            .then_some((metric, quantity))
    };
    let mut found: Vec<_> = metrics.iter().filter_map(has_it).collect();
    let is_a_series = !found.is_empty();
    found.retain(|(_, quantity)| quantity.is_per(Per::Dataset));
    let (cause, help) = match found[..] {
        [only] => return Ok(only),
        [] if name.ends_with(DIFFERENCE) => (
            "a difference cannot be the objective".into(),
            "fit the quantity itself; the result is the same",
        ),
        [] if is_a_series => (
            format!("`{name}` has no single value for a dataset, so it cannot be the objective"),
            "`crowdlab metrics` lists the quantities that have one",
        ),
        [] => (
            format!("no such metric of this manifest has the quantity `{name}`"),
            "add the metric, or check `fit.metric`",
        ),
        _ => (
            format!("several metrics have `{name}`"),
            "choose one with `fit.metric`",
        ),
    };
    Err((cause, help.into()))
}

fn sense(quantity: &Quantity, metric: &MetricSpec) -> Result<Sense, Fault> {
    let name = quantity.name;
    match quantity.better {
        Better::Lower => Ok(Sense::Minimize),
        Better::Higher => Ok(Sense::Maximize),
        Better::NearerToZero => Ok(Sense::TowardsZero),
        Better::Nearer | Better::Neither => {
            let all = metric.kind.quantities;
            let aimed = Quantity::find(all, &format!("{name}_error"))
                .or_else(|| all.iter().find(|own| own.better == Better::Lower));
            let other = aimed.map_or("another quantity".into(), |aimed| {
                format!("`{}`", aimed.name)
            });
            Err((
                format!(
                    "neither lower nor higher is better for `{name}`, so it cannot be the objective"
                ),
                format!(
                    "fit {other}; or set `fit.maximize` to true or false, if you do mean the most or the least `{name}`"
                ),
            ))
        }
    }
}

fn settle_datasets(
    term: &mut Term,
    metric: &MetricSpec,
    train: &[String],
    experiment: &Experiment,
) -> Result<(), Fault> {
    let scenario = |name: &str| {
        named(&experiment.scenarios, name).filter(|_| named(&experiment.datasets, name).is_none())
    };
    let is_compared = term.quantity == "mismatch" || term.quantity.ends_with("_error");
    let can_measure = |name: &String| {
        scenario(name).is_none_or(|scenario| {
            !metric.kind.applies_to.needs_a_recording()
                && (scenario.value.observed.is_some() || metric.kind.name != "flow" || !is_compared)
        })
    };
    if term.datasets.is_empty() {
        term.datasets = train
            .iter()
            .filter(|name| includes(&metric.datasets, name) && can_measure(name))
            .cloned()
            .collect();
    }
    let quantity = &term.quantity;
    if let Some(name) = term.datasets.iter().find(|name| !train.contains(name)) {
        return Err((
            format!("`{name}` is not in `train`"),
            "add it there, so that its scores are marked as training".into(),
        ));
    }
    if let Some(name) = term.datasets.iter().find(|name| !can_measure(name)) {
        let help = if metric.kind.applies_to.needs_a_recording() {
            "train on a dataset"
        } else {
            "give it `observed` values"
        };
        return Err((
            format!("the scenario `{name}` has nothing to measure `{quantity}` against"),
            help.into(),
        ));
    }
    if term.datasets.is_empty() {
        return Err((
            format!("`{quantity}` is measured on nothing in `train`"),
            "check the metric's `datasets`".into(),
        ));
    }
    Ok(())
}
