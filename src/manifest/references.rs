//! Checks that the names which datasets and metrics use are those of things that exist.

use super::Reader;
use super::node::Node;
use super::problems::suggest;
use crate::plan::{Experiment, Origin};

impl Reader {
    pub(super) fn check_references(&mut self, root: &Node, experiment: &Experiment) {
        for (_, metric) in root.get("metrics").into_iter().flat_map(Node::entries) {
            for section in ["datasets", "models"] {
                for node in metric.get(section).into_iter().flat_map(Node::items) {
                    node.text().and_then(|name| self.lookup(root, &[section], name, node));
                }
            }
            if let Some((name, node)) = metric.get("baseline").and_then(|node| Some((node.text()?, node))) {
                self.lookup_fixed(root, &["models"], name, node);
                if metric
                    .get("models")
                    .is_some_and(|models| !models.items().iter().any(|model| model.text() == Some(name)))
                {
                    self.problems.add(
                        &node.place,
                        "the baseline is not among this metric's `models`",
                        "add it to them",
                    );
                }
            }
        }
        for dataset in &experiment.datasets {
            let node = root.nearest(&["datasets", &dataset.name, "simulation"]);
            for variant in &dataset.variants {
                let Origin::Simulation { model, of, .. } = &variant.value.origin else { continue };
                self.lookup_fixed(root, &["models"], model, node.nearest(&["model"]));
                let at = node.get("dataset").unwrap_or(node.nearest(&["scenario"]));
                let source = self.lookup_fixed(root, &["scenarios", "datasets"], of, at);
                if source.is_some_and(|source| source.get("simulation").is_some()) {
                    self.problems.add(
                        &at.place,
                        format!("`{of}` is itself a simulation"),
                        "name a scenario or a recorded dataset",
                    );
                }
            }
        }
    }

    /// The table called `name` in one of `sections`. `at` is where the name is used.
    pub(super) fn lookup<'a>(&mut self, root: &'a Node, sections: &[&str], name: &str, at: &Node) -> Option<&'a Node> {
        let sections_found = || sections.iter().filter_map(|section| root.get(section));
        sections_found().find_map(|section| section.get(name)).or_else(|| {
            let known = sections_found().flat_map(Node::entries).map(|(name, _)| name);
            self.problems.refuse(
                &at.place,
                format!("`{name}` is not among the {}", sections.join(" or ")),
                suggest(name, known),
            )
        })
    }

    fn lookup_fixed<'a>(&mut self, root: &'a Node, sections: &[&str], name: &str, at: &Node) -> Option<&'a Node> {
        let table = self.lookup(root, sections, name, at)?;
        if table.get("grid").is_some_and(|grid| grid.entries().next().is_some()) {
            self.problems.add(
                &at.place,
                format!("`{name}` has a grid, so it is not one thing"),
                "name a table without a grid",
            );
        }
        Some(table)
    }
}
