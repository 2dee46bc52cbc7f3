//! From the names that tables use to the ids of what they name.

use super::Reader;
use super::node::Node;
use super::problems::suggest;
use crate::experiment::{Experiment, Id, ModelId, OBSERVED, Origin, SceneId, Subset};
use crate::metrics::{AppliesTo, MetricKind, names_of};

/// `None` if `section` has no table of that name.
pub fn id<T>(root: &Node, section: &str, name: &str) -> Option<Id<T>> {
    root.get(section)?.position(name).map(Id::new)
}

pub fn model_id(root: &Node, name: &str) -> Option<ModelId> {
    id(root, "models", name)
}

pub fn scene_id(root: &Node, name: &str) -> Option<SceneId> {
    let dataset = id(root, "datasets", name).map(SceneId::Dataset);
    dataset.or_else(|| id(root, "scenarios", name).map(SceneId::Scenario))
}

/// All if there are no `names`. An unknown one is left to [`Reader::check_listed_names`].
pub fn subset<I>(names: Option<Vec<String>>, id: impl Fn(&str) -> Option<I>) -> Subset<I> {
    match names {
        Some(names) => Subset::Listed(names.iter().filter_map(|name| id(name)).collect()),
        None => Subset::All,
    }
}

impl Reader {
    /// Checks the `datasets`, `models` and `baseline` of scenarios and metrics. It reads the tree, so
    /// that it also finds the errors of a table that has others.
    pub(super) fn check_listed_names(&mut self, root: &Node) {
        for (_, scenario) in root.get("scenarios").into_iter().flat_map(Node::entries) {
            self.lookup_listed(root, &["models"], scenario.get("models"), None);
        }
        for (name, metric) in root.get("metrics").into_iter().flat_map(Node::entries) {
            let kind = MetricKind::named(metric.kind(name));
            let applies_to = kind.map_or(AppliesTo::Trajectories, |kind| kind.applies_to);
            let (scenes, recording): (&[&str], _) = match applies_to {
                AppliesTo::Simulations | AppliesTo::Forecasts => (&["datasets"], None),
                AppliesTo::ScenariosWith(_) => (&["scenarios"], None),
                AppliesTo::Trajectories => (&["datasets", "scenarios"], Some(OBSERVED)),
            };
            self.lookup_listed(root, scenes, metric.get("datasets"), None);
            self.lookup_listed(root, &["models"], metric.get("models"), recording);
            self.check_baseline(root, metric);
        }
    }

    fn check_baseline(&mut self, root: &Node, metric: &Node) {
        let Some((name, at)) = metric.get("baseline").and_then(|at| Some((at.text()?, at))) else {
            return;
        };
        self.lookup_fixed(root, &["models"], name, at);
        let lacks_it = |models: &Node| {
            models
                .items()
                .iter()
                .all(|model| model.text() != Some(name))
        };
        if metric.get("models").is_some_and(lacks_it) {
            self.problems.add(
                &at.place,
                "the baseline is not among this metric's `models`",
                "add it to them",
            );
        }
    }

    /// Checks that each metric has something of its sort to measure. Any other error may be the
    /// reason that it has not.
    pub(super) fn check_subjects(&mut self, root: &Node, experiment: &Experiment) {
        for metric in experiment.metrics.iter() {
            if !self.problems.is_empty() {
                return;
            }
            let at = &root.nearest(&["metrics", &metric.name]).key;
            let kind = metric.first().value.kind;
            if kind.applies_to.needs_a_recording() && root.get("datasets").is_none() {
                let help = format!(
                    "add one; to measure scenarios, use {}",
                    names_of(AppliesTo::Trajectories)
                );
                self.problems.add(at, "this metric needs a dataset", help);
            }
            if let AppliesTo::ScenariosWith(needed) = kind.applies_to {
                let has_model = experiment
                    .models
                    .iter()
                    .any(|model| model.first().value.dynamics.kind == needed);
                if root.get("scenarios").is_none() || !has_model {
                    let cause = format!("`{}` needs a scenario and a `{needed}` model", kind.name);
                    self.problems.add(at, cause, "add them");
                }
            }
        }
    }

    /// Checks that the models which make datasets need no dataset themselves.
    pub(super) fn check_simulated_datasets(&mut self, root: &Node, experiment: &Experiment) {
        for dataset in experiment.datasets.iter() {
            for variant in dataset.variants.iter() {
                if let Origin::Simulation(simulation) = &variant.value.origin
                    && let Some(model) = experiment.models.get(simulation.model)
                    && !model.first().value.is_given()
                {
                    let at = root.nearest(&["datasets", &dataset.name, "simulation", "model"]);
                    let cause = format!("`{}` cannot make a dataset", model.name);
                    self.problems.add(
                        &at.place,
                        cause,
                        "name a model whose parameters are all given",
                    );
                }
            }
        }
    }

    /// Looks up each name in a list, but for one that is `exempt`.
    fn lookup_listed(
        &mut self,
        root: &Node,
        sections: &[&str],
        list: Option<&Node>,
        exempt: Option<&str>,
    ) {
        for node in list.into_iter().flat_map(Node::items) {
            if let Some(name) = node.text().filter(|&name| Some(name) != exempt) {
                self.lookup(root, sections, name, node);
            }
        }
    }

    /// The table called `name` in one of `sections`. `at` is where the name is used.
    pub(super) fn lookup<'a>(
        &mut self,
        root: &'a Node,
        sections: &[&str],
        name: &str,
        at: &Node,
    ) -> Option<&'a Node> {
        let sections_found = || sections.iter().filter_map(|section| root.get(section));
        sections_found()
            .find_map(|section| section.get(name))
            .or_else(|| {
                let known = sections_found()
                    .flat_map(Node::entries)
                    .map(|(name, _)| name);
                self.problems.refuse(
                    &at.place,
                    format!("`{name}` is not among the {}", sections.join(" or ")),
                    suggest(name, known),
                )
            })
    }

    pub(super) fn lookup_fixed<'a>(
        &mut self,
        root: &'a Node,
        sections: &[&str],
        name: &str,
        at: &Node,
    ) -> Option<&'a Node> {
        let table = self.lookup(root, sections, name, at)?;
        if table
            .get("grid")
            .is_some_and(|grid| grid.entries().next().is_some())
        {
            self.problems.add(
                &at.place,
                format!("`{name}` has a grid, so it is not one thing"),
                "name a table without a grid",
            );
        }
        Some(table)
    }
}
