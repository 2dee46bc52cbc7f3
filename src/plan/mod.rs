//! Turns a checked experiment into a graph of stages, each a thin call into the layers below.

pub mod cost;
mod dataset;

pub mod fit;
mod folds;
mod forecast;
mod imported_forecasts;
mod inputs;
mod measuring;
mod resolved_model;
mod scenario;
mod subjects;

mod simulation;
#[cfg(test)]
mod tests;
mod training;
mod training_job;
mod unused;
pub mod versions;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use self::fit::FittedValues;

use self::training::WeightsFile;
pub use self::training::read_weights;
use crate::data::download::Downloads;
use crate::engine::{Graph, Handle, Label, StageId};
use crate::experiment::{
    Dataset, Experiment, GridPoint, MetricSpec, ModelSpec, SceneId, SweptBy, Variant, VariantId,
};
use crate::metrics::ProtocolLabel;
use crate::problem::{Note, Problem};
use crate::report::{Catalog, Presentation, ResultRef};
use crate::scene::Recording;

pub fn build(
    experiment: &Experiment,
    presentation: &Presentation,
    downloads: Downloads,
) -> Result<(Graph, Catalog), Problem> {
    let mut planner = Planner {
        experiment,
        downloads: Arc::new(downloads),
        graph: Graph::default(),
        swept_by: Arc::new(experiment.swept_by()),
        catalog: Catalog::new(experiment, presentation),
        checksums: HashMap::new(),
        shown: HashMap::new(),
        fits: HashMap::new(),
        trainings: HashMap::new(),
    };
    for dataset in experiment.datasets.chosen_variants() {
        let observed = planner.observe(dataset)?;
        planner.measure_dataset(&observed)?;
        planner.catalog.observed.push(observed.entry);
    }
    for scenario in experiment.scenarios.chosen_variants() {
        planner.simulate_scenario(scenario)?;
    }
    planner.train_the_rest()?;
    planner.warn_of_unused_tables();
    planner.catalog.warnings = Note::distinct(planner.catalog.warnings);
    Ok((planner.graph, planner.catalog))
}

/// A dataset at one grid point, ready to be measured.
struct Observed {
    recordings: Handle<Vec<Recording>>,
    dataset: Arc<Variant<Dataset>>,
    entry: ResultRef,
}

impl Observed {
    fn scene(&self) -> SceneId {
        SceneId::Dataset(self.dataset.id.table)
    }
}

/// A model, and the scene that its fit or training leaves out.
type FoldId = (VariantId<ModelSpec>, Option<SceneId>);

struct Planner<'a> {
    experiment: &'a Experiment,
    downloads: Arc<Downloads>,
    graph: Graph,
    catalog: Catalog,
    swept_by: Arc<SweptBy>,
    checksums: HashMap<std::path::PathBuf, String>,
    /// The dataset, model, variant and protocol of each simulation in the catalog, and its stage.
    shown: HashMap<[String; 4], StageId>,
    fits: HashMap<FoldId, Handle<FittedValues>>,
    /// Also by `observe`, `predict` and `intent_steps`, which a training takes from the metric.
    trainings: HashMap<(FoldId, [usize; 3]), Handle<WeightsFile>>,
}

impl<'a> Planner<'a> {
    /// The metrics that cover `scene`.
    fn metrics(
        &self,
        scene: SceneId,
    ) -> impl Iterator<Item = &'a Arc<Variant<MetricSpec>>> + use<'a> {
        let metrics = self.experiment.metrics.chosen_variants();
        metrics.filter(move |metric| metric.value.scenes.has(scene))
    }

    /// Lists a simulation for `trajectories.parquet`, once. Should two metrics give different
    /// paths under one protocol, the later is told apart by the metric's name.
    fn show(&mut self, mut entry: ResultRef, metric: &str) {
        let keys = |entry: &ResultRef| {
            [
                entry.dataset(),
                entry.model(),
                &entry.variant(),
                entry.protocol.name(),
            ]
            .map(String::from)
        };
        match self.shown.entry(keys(&entry)) {
            Entry::Vacant(place) => drop(place.insert(entry.stage)),
            Entry::Occupied(first) if *first.get() == entry.stage => return,
            Entry::Occupied(_) => {
                entry.protocol =
                    ProtocolLabel::Described(format!("{}:{metric}", entry.protocol.name()))
            }
        }
        self.catalog.simulated.push(entry);
    }
}

/// Names a stage for the things it combines.
fn label(grid_points: &[&GridPoint]) -> Label {
    let subject = grid_points
        .iter()
        .map(|grid_point| grid_point.name.as_str())
        .collect::<Vec<_>>()
        .join("/");
    Label {
        subject,
        settings: grid_points
            .iter()
            .flat_map(|grid_point| grid_point.settings())
            .collect(),
    }
}
