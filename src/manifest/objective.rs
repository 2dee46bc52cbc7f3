//! A fit's objective: which quantities it has, of which metrics, and which way is better for each.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Reader;
use super::node::Node;
use super::references::scene_id;
use crate::experiment::{MetricSpec, Scenario, SceneId, Section, Sense, Swept, Term};
use crate::metrics::{AppliesTo, Better, Checks, DIFFERENCE, Per, Quantity};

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

/// What is wrong, and what to do.
type Fault = (String, String);

/// The tables that an objective refers to. They are read before any model is.
pub struct Measurable<'a> {
    pub scenarios: &'a Section<Scenario>,
    pub metrics: &'a Section<MetricSpec>,
}

/// What a model's `fit` says of its objective.
pub struct Stated<'a> {
    pub objective: ObjectiveTable,
    pub metric: Option<String>,
    pub maximize: Option<bool>,
    pub train: &'a [String],
}

impl Reader {
    /// `fit` is the table of that name.
    pub(super) fn terms(
        &mut self,
        root: &Node,
        fit: &Node,
        stated: Stated,
        measurable: &Measurable,
    ) -> Option<Vec<Term>> {
        let objective = fit.nearest(&["objective"]);
        let tables = match stated.objective {
            ObjectiveTable::Quantity(quantity) => vec![TermTable {
                quantity,
                metric: None,
                weight: 1.0,
                datasets: Some(stated.train.into()),
            }],
            ObjectiveTable::Terms(tables) => {
                if let Some(maximize) = fit.get("maximize") {
                    self.problems.add(
                        &maximize.key,
                        "`maximize` is for a single objective",
                        "remove it; each term has its own better direction",
                    );
                }
                tables
            }
        };
        let count = tables.len();
        let mut terms = Vec::new();
        for (number, table) in tables.into_iter().enumerate() {
            let at = objective.items().get(number).unwrap_or(objective);
            let named_metric = table.metric.as_ref().or(stated.metric.as_ref());
            let term = find(&table.quantity, named_metric, measurable.metrics).and_then(
                |(metric, quantity)| {
                    self.lookup_fixed(root, &["metrics"], &metric.name, at);
                    self.check_given(quantity, metric)?;
                    let spec = &metric.first().value;
                    Ok(Term {
                        quantity: quantity.name,
                        metric: metric.id,
                        sense: sense(quantity, spec, stated.maximize)?,
                        weight: table.weight,
                        scenes: measurable.scenes(
                            root,
                            quantity,
                            spec,
                            table.datasets,
                            stated.train,
                        )?,
                    })
                },
            );
            match term {
                Ok(term) => terms.push(term),
                Err((cause, help)) => self.problems.add(&at.place, cause, help),
            }
        }
        let is_unused = |name: &&String| {
            scene_id(root, name)
                .is_some_and(|scene| terms.iter().all(|term| !term.scenes.contains(&scene)))
        };
        if self.problems.is_empty()
            && let Some(name) = stated.train.iter().find(is_unused)
        {
            let cause = format!("no term of the objective is measured on `{name}`");
            self.problems.add(
                &fit.nearest(&["train"]).place,
                cause,
                "remove it from `train`, or add a term",
            );
        }
        (terms.len() == count).then_some(terms)
    }

    fn check_given(&self, quantity: &Quantity, metric: &Swept<MetricSpec>) -> Result<(), Fault> {
        let mut checks = Checks {
            scene_keys: self.scene_keys.clone(),
            ..Checks::default()
        };
        metric.first().value.metric.check(&mut checks);
        match checks
            .lacking
            .iter()
            .find(|(name, _)| name == quantity.name)
        {
            Some((name, when)) => Err((
                format!("the metric `{}` gives no `{name}` {when}", metric.name),
                "change the metric, or the objective".into(),
            )),
            None => Ok(()),
        }
    }
}

/// The one metric that has the quantity called `name`.
fn find<'a>(
    name: &str,
    named_metric: Option<&String>,
    metrics: &'a Section<MetricSpec>,
) -> Result<(&'a Swept<MetricSpec>, &'static Quantity), Fault> {
    let has_it = |metric: &'a Swept<MetricSpec>| {
        let kind = &metric.first().value.kind;
        let is_meant = named_metric.is_none_or(|named| *named == metric.name);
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

fn sense(quantity: &Quantity, metric: &MetricSpec, maximize: Option<bool>) -> Result<Sense, Fault> {
    let name = quantity.name;
    match quantity.better {
        _ if maximize == Some(true) => Ok(Sense::Maximize),
        _ if maximize == Some(false) => Ok(Sense::Minimize),
        Better::Lower => Ok(Sense::Minimize),
        Better::Higher => Ok(Sense::Maximize),
        Better::NearerToZero => Ok(Sense::TowardsZero),
        Better::Nearer | Better::Neither => {
            let all = metric.kind.quantities;
            let aimed = all
                .iter()
                .find(|other| other.error_of() == Some(name))
                .or_else(|| all.iter().find(|other| other.better == Better::Lower));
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

impl Measurable<'_> {
    /// Those of `train` that a term is averaged over: the `named` ones, or else all that `metric` covers.
    fn scenes(
        &self,
        root: &Node,
        quantity: &Quantity,
        metric: &MetricSpec,
        named: Option<Vec<String>>,
        train: &[String],
    ) -> Result<Vec<SceneId>, Fault> {
        let needs_a_recording = metric.kind.applies_to.needs_a_recording();
        let can_measure = |scene: SceneId| match scene {
            SceneId::Dataset(_) => true,
            SceneId::Scenario(id) => self.scenarios.get(id).is_none_or(|scenario| {
                let is_observed = scenario.first().value.observed.is_some();
                !needs_a_recording && (is_observed || !quantity.needs_observed_values())
            }),
        };
        let quantity = quantity.name;
        let Some(names) = named else {
            let known = train.iter().filter_map(|name| scene_id(root, name));
            let scenes: Vec<SceneId> = known
                .filter(|&scene| metric.scenes.has(scene) && can_measure(scene))
                .collect();
            if scenes.is_empty() {
                let cause = format!("`{quantity}` is measured on nothing in `train`");
                return Err((cause, "check the metric's `datasets`".into()));
            }
            return Ok(scenes);
        };
        if let Some(name) = names.iter().find(|name| !train.contains(name)) {
            return Err((
                format!("`{name}` is not in `train`"),
                "add it there, so that its scores are marked as training".into(),
            ));
        }
        let is_unmeasurable =
            |name: &&String| scene_id(root, name).is_some_and(|scene| !can_measure(scene));
        if let Some(name) = names.iter().find(is_unmeasurable) {
            let help = if needs_a_recording {
                "train on a dataset"
            } else {
                "give it `observed` values"
            };
            return Err((
                format!("the scenario `{name}` has nothing to measure `{quantity}` against"),
                help.into(),
            ));
        }
        Ok(names
            .iter()
            .filter_map(|name| scene_id(root, name))
            .collect())
    }
}
