//! An experiment that has been checked: names refer to things that exist, and values are in range.

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::Value;

use super::ModelSpec;
use crate::data::Reading;
use crate::data::agents::Columns;
use crate::data::download::Remote;
use crate::data::frame::Frame;
use crate::data::perturbation::Perturbation;
use crate::data::resample::Resampling;
use crate::data::selection::Selection;
use crate::data::velocity::Velocity;
use crate::metrics::{AnyMetric, MetricKind, Observation};
use crate::problem::Note;
use crate::report::{GridPoint, Presentation, ROLES, SweptBy};
use crate::scene::{Geometry, Site};
use crate::simulation::egress::itinerary::Arrivals;
use crate::simulation::layouts::Generator;
use crate::simulation::scenario::{AgentSpec, Schedule};

pub struct Experiment {
    pub name: String,
    pub seed: u64,
    pub datasets: Vec<Swept<Dataset>>,
    pub scenarios: Vec<Swept<Scenario>>,
    pub models: Vec<Swept<ModelSpec>>,
    pub metrics: Vec<Swept<MetricSpec>>,
    pub presentation: Presentation,
    /// The manifest with its defaults filled in.
    pub resolved: Value,
    /// About settings that are valid, but hardly what was meant.
    pub warnings: Vec<Note>,
}

impl Experiment {
    /// The names of the tables that `--only` leaves out.
    pub fn left_out(&self) -> Vec<String> {
        fn names<T>(tables: &[Swept<T>]) -> Vec<String> {
            tables
                .iter()
                .filter(|table| !table.chosen)
                .map(|table| table.name.clone())
                .collect()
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
        fn add<T>(swept_by: &mut SweptBy, role: &'static str, tables: &[Swept<T>]) {
            for name in tables
                .iter()
                .flat_map(|table| &table.variants[0].grid_point.swept)
            {
                swept_by.entry(name.clone()).or_default().insert(role);
            }
        }
        let [dataset, model, metric] = ROLES;
        let mut swept_by = SweptBy::new();
        add(&mut swept_by, dataset, &self.datasets);
        add(&mut swept_by, dataset, &self.scenarios);
        add(&mut swept_by, model, &self.models);
        add(&mut swept_by, metric, &self.metrics);
        swept_by
    }

    /// Whether any metric or scenario runs `model`, whatever `--only` says.
    pub fn uses(&self, model: &Variant<ModelSpec>) -> bool {
        let name = &model.grid_point.name;
        let takes_steps = model.value.takes_steps();
        let measures = |metric: &MetricSpec| {
            includes(&metric.models, name) && model.value.serves(metric.kind.applies_to)
        };
        self.metrics
            .iter()
            .any(|metric| measures(&metric.variants[0].value))
            || takes_steps
                && self
                    .scenarios
                    .iter()
                    .any(|scenario| includes(&scenario.variants[0].value.models, name))
    }
}

/// A named thing at each point of its grid; there is at least one.
pub struct Swept<T> {
    pub name: String,
    pub variants: Vec<Variant<T>>,
    /// False if `--only` leaves it out.
    pub chosen: bool,
}

#[derive(Clone)]
pub struct Variant<T> {
    pub grid_point: Arc<GridPoint>,
    pub value: T,
}

/// The first variant of the thing called `name`.
pub fn named<'a, T>(things: &'a [Swept<T>], name: &str) -> Option<&'a Variant<T>> {
    things
        .iter()
        .find(|thing| thing.name == name)
        .and_then(|thing| thing.variants.first())
}

#[derive(Clone)]
pub struct InputFile {
    pub path: PathBuf,
    /// Its name in results, which is never an absolute path.
    pub shown: String,
}

pub struct Dataset {
    pub origin: Origin,
    pub reading: Reading,
    pub calibration: Option<Calibration>,
    pub selection: Selection,
    pub part: Option<[f64; 2]>,
    pub resampling: Resampling,
    pub perturbation: Perturbation,
    pub velocity: Velocity,
    pub site: Site,
}

pub enum Origin {
    Files(Arc<[InputFile]>),
    Addresses(Vec<Remote>),
    Memory(Arc<Frame>),
    /// A model without a grid, on a scenario or a recorded dataset without one.
    Simulation {
        model: String,
        of: String,
        process_noise: Option<[f64; 3]>,
        known_goals: bool,
    },
}

#[derive(Clone)]
pub enum Calibration {
    Scale(f64),
    Points {
        pixels: Vec<[f64; 2]>,
        metres: Vec<[f64; 2]>,
    },
    /// With whether it takes the row first, if the manifest says.
    Matrix(InputFile, Option<bool>),
}

#[derive(Clone)]
pub struct Scenario {
    pub agent_source: AgentSource,
    pub geometry: Geometry,
    /// `None` if all are there from the start, and walk straight to their goals.
    pub arrivals: Option<Arc<Arrivals>>,
    pub site: Option<Arc<Site>>,
    pub observed: Option<Observation>,
    /// A file of more discs' centres, and their radius.
    pub disc_file: Option<(Located, f64)>,
    /// How often the agents are repeated, or drawn.
    pub trials: usize,
    pub jitter: f64,
    pub schedule: Schedule,
    /// `None` is all of them.
    pub models: Option<Vec<String>>,
}

#[derive(Clone)]
pub enum AgentSource {
    Listed(Arc<[AgentSpec]>),
    /// The columns are those of each pedestrian in a row; none if the file has a header.
    File(Located, Vec<Columns>),
    Generated(Generator),
}

#[derive(Clone)]
pub enum Located {
    File(InputFile),
    Address(Remote),
}

#[derive(Clone)]
pub struct MetricSpec {
    pub kind: MetricKind,
    pub metric: Arc<dyn AnyMetric>,
    /// `None` is all of them.
    pub datasets: Option<Vec<String>>,
    pub models: Option<Vec<String>>,
    pub baseline: Option<String>,
    /// The models whose interactions are valued.
    pub ladder: Arc<[String]>,
}

/// Whether a list of names, which stands for all if it is missing, has `name`.
pub fn includes(names: &Option<Vec<String>>, name: &str) -> bool {
    names
        .as_ref()
        .is_none_or(|names| names.iter().any(|own| own == name))
}
