//! Turns a checked experiment into a graph of stages, each a thin call into the layers below.

pub mod cost;
mod dataset;

mod experiment;
pub mod fit;
mod forecast;
mod imported_forecasts;
mod inputs;
mod measuring;
mod model_spec;
mod resolved_model;
mod scenario;
mod subjects;

mod simulation;
mod training;
mod training_job;
mod unused;
pub mod versions;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

pub use self::experiment::*;
use self::fit::FittedValues;

pub use self::model_spec::*;
use self::training::WeightsFile;
pub use self::training::read_weights;
use crate::data::download::Downloads;
use crate::engine::{Graph, Handle, Label, StageId};
use crate::problem::{Note, Problem};
use crate::report::{Catalog, GridPoint, ResultRef, SweptBy};
use crate::scene::Recording;

pub fn build(experiment: &Experiment, downloads: Downloads) -> Result<(Graph, Catalog), Problem> {
    let mut planner = Planner {
        experiment,
        downloads: Arc::new(downloads),
        graph: Graph::default(),
        swept_by: Arc::new(experiment.swept_by()),
        catalog: Catalog::new(
            &experiment.name,
            &experiment.presentation,
            experiment.resolved.clone(),
            experiment.left_out(),
        ),
        checksums: HashMap::new(),
        shown: HashMap::new(),
        fits: HashMap::new(),
        trainings: HashMap::new(),
    };
    planner
        .catalog
        .warnings
        .extend(experiment.warnings.iter().cloned());
    for dataset in experiment.datasets.iter().filter(|dataset| dataset.chosen) {
        for variant in &dataset.variants {
            let observed = planner.observe(variant)?;
            planner.measure_dataset(&observed)?;
            planner.catalog.observed.push(observed.entry);
        }
    }
    for scenario in experiment
        .scenarios
        .iter()
        .filter(|scenario| scenario.chosen)
    {
        for variant in &scenario.variants {
            planner.simulate_scenario(variant)?;
        }
    }
    planner.train_the_rest()?;
    planner.warn_of_unused_tables();
    planner.catalog.warnings = Note::distinct(planner.catalog.warnings);
    Ok((planner.graph, planner.catalog))
}

/// A dataset at one grid point, ready to be measured.
struct Observed {
    recordings: Handle<Vec<Recording>>,
    entry: ResultRef,
    /// What it takes to treat a simulation of it alike.
    preparation: Preparation,
}

#[derive(Clone)]
struct Preparation {
    resampling: crate::data::resample::Resampling,
    site: std::sync::Arc<crate::scene::Site>,
    mirror: bool,
    velocity: crate::data::velocity::Velocity,
}

struct Planner<'a> {
    experiment: &'a Experiment,
    downloads: Arc<Downloads>,
    graph: Graph,
    catalog: Catalog,
    swept_by: Arc<SweptBy>,
    checksums: HashMap<std::path::PathBuf, String>,
    /// The dataset, model, variant and protocol of each simulation in the catalog, and its stage.
    shown: HashMap<[String; 4], StageId>,
    /// By the address of the model's grid point, and the name of the training data.
    fits: HashMap<(usize, String), Handle<FittedValues>>,
    trainings: HashMap<(usize, String), Handle<WeightsFile>>,
}

impl<'a> Planner<'a> {
    fn models(&self) -> impl Iterator<Item = &'a Variant<ModelSpec>> + use<'a> {
        self.experiment
            .models
            .iter()
            .filter(|model| model.chosen)
            .flat_map(|model| &model.variants)
    }

    /// The metrics that cover the dataset or the scenario of `entry`.
    fn metrics(
        &self,
        entry: &ResultRef,
    ) -> impl Iterator<Item = &'a Variant<MetricSpec>> + use<'a> {
        let metrics = self
            .experiment
            .metrics
            .iter()
            .filter(|metric| metric.chosen);
        let dataset = entry.dataset.clone();
        metrics
            .flat_map(|metric| &metric.variants)
            .filter(move |metric| includes(&metric.value.datasets, &dataset.name))
    }

    /// Lists a simulation for `trajectories.parquet`, once. Should two metrics give different
    /// paths under one protocol, the later is told apart by the metric's name.
    fn show(&mut self, mut entry: ResultRef, metric: &str) {
        let keys = |entry: &ResultRef| {
            [
                entry.dataset.name.as_str(),
                entry.model(),
                &entry.variant(),
                &entry.protocol,
            ]
            .map(String::from)
        };
        match self.shown.entry(keys(&entry)) {
            Entry::Vacant(place) => drop(place.insert(entry.stage)),
            Entry::Occupied(first) if *first.get() == entry.stage => return,
            Entry::Occupied(_) => entry.protocol = format!("{}:{metric}", entry.protocol),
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
