//! A checked manifest, as types. Ids refer to things that exist, and values are in range.
//!
//! The planner and the report read this, and never the manifest's own tree.

mod fit;
mod grid_point;
mod metric;
mod model;
mod scene;
mod section;

use std::sync::Arc;

use serde_json::Value;

pub use self::fit::{Fit, Folds, ParameterRange, Sense, Term};
pub use self::grid_point::{About, GridPoint, KindName, Role, SweptBy, plain};
pub use self::metric::{Ladder, MetricSpec, Rung};
pub use self::model::{
    Definition, FilesByScene, Learner, ModelSpec, Program, WeightFiles, WeightSource,
};
pub use self::scene::{
    AgentSource, Calibration, Dataset, InputFile, Located, Origin, Scenario, SimulatedOrigin,
};
pub use self::section::{Id, Section, Subset, Swept, Variant, VariantId};
use crate::problem::Note;

pub type DatasetId = Id<Dataset>;
pub type ScenarioId = Id<Scenario>;
pub type ModelId = Id<ModelSpec>;
pub type MetricId = Id<MetricSpec>;

/// What a model is run on. Results name both sorts in their column `dataset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SceneId {
    Dataset(DatasetId),
    Scenario(ScenarioId),
}

/// The version of the manifest whose defaults the schema gives.
pub const MANIFEST_VERSION: u32 = 2;

/// What results and manifests call the recording, where they name a model.
pub const OBSERVED: &str = "observed";

#[derive(Clone)]
pub struct Experiment {
    pub name: String,
    pub seed: u64,
    pub datasets: Section<Dataset>,
    pub scenarios: Section<Scenario>,
    pub models: Section<ModelSpec>,
    pub metrics: Section<MetricSpec>,
    /// The manifest with its defaults filled in. It is only ever copied, to `provenance.json`.
    pub resolved: Arc<Value>,
    /// About settings that are valid, but hardly what was meant.
    pub warnings: Vec<Note>,
}

impl Experiment {
    /// The first grid point of a dataset or a scenario.
    pub fn scene(&self, scene: SceneId) -> &Arc<GridPoint> {
        match scene {
            SceneId::Dataset(id) => &self.datasets[id].first().grid_point,
            SceneId::Scenario(id) => &self.scenarios[id].first().grid_point,
        }
    }

    /// The names of the tables that `--only` leaves out.
    pub fn left_out(&self) -> Vec<String> {
        fn names<T>(section: &Section<T>) -> Vec<String> {
            let left_out = section.iter().filter(|table| !table.chosen);
            left_out.map(|table| table.name.clone()).collect()
        }
        [
            names(&self.datasets),
            names(&self.scenarios),
            names(&self.models),
            names(&self.metrics),
        ]
        .concat()
    }

    pub fn swept_by(&self) -> SweptBy {
        fn add<T>(swept_by: &mut SweptBy, role: Role, section: &Section<T>) {
            for name in section
                .iter()
                .flat_map(|table| &table.first().grid_point.swept)
            {
                swept_by.entry(name.clone()).or_default().insert(role);
            }
        }
        let mut swept_by = SweptBy::new();
        add(&mut swept_by, Role::Dataset, &self.datasets);
        add(&mut swept_by, Role::Dataset, &self.scenarios);
        add(&mut swept_by, Role::Model, &self.models);
        add(&mut swept_by, Role::Metric, &self.metrics);
        swept_by
    }

    /// Whether any metric or scenario runs `model`, whatever `--only` says.
    pub fn uses(&self, model: &Variant<ModelSpec>) -> bool {
        let id = model.id.table;
        let mut metrics = self.metrics.iter().map(|metric| &metric.first().value);
        let mut scenarios = self
            .scenarios
            .iter()
            .map(|scenario| &scenario.first().value);
        let is_measured = metrics.any(|metric| {
            metric.models.has(Some(id)) && model.value.serves(metric.kind.applies_to)
        });
        is_measured
            || (model.value.takes_steps() && scenarios.any(|scenario| scenario.models.has(id)))
    }
}
