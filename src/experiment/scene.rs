//! A checked dataset or scenario.

use std::path::PathBuf;
use std::sync::Arc;

use super::{ModelId, SceneId, Subset};
use crate::data::Reading;
use crate::data::agents::Columns;
use crate::data::download::Remote;
use crate::data::frame::Frame;
use crate::data::perturbation::Perturbation;
use crate::data::resample::Resampling;
use crate::data::selection::Selection;
use crate::data::velocity::Velocity;
use crate::metrics::Observation;
use crate::scene::{Geometry, Site};
use crate::simulation::egress::itinerary::Arrivals;
use crate::simulation::layouts::Generator;
use crate::simulation::scenario::{AgentSpec, Schedule};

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
    /// Whether it takes its keys from another dataset.
    pub is_like_another: bool,
    pub resampling: Resampling,
    pub perturbation: Perturbation,
    pub velocity: Velocity,
    pub site: Site,
}

impl Dataset {
    /// Whether the two are cut from the same samples by `like` or `part`, and share some.
    pub fn overlaps_by_part(&self, other: &Self) -> bool {
        let is_cut = |dataset: &Self| dataset.is_like_another || dataset.part.is_some();
        let [first, second] = [self, other].map(|dataset| dataset.part.unwrap_or([0.0, 1.0]));
        (is_cut(self) || is_cut(other))
            && self.origin.is_same_as(&other.origin)
            && self.selection == other.selection
            && first[0] < second[1]
            && second[0] < first[1]
    }
}

pub enum Origin {
    Files(Arc<[InputFile]>),
    Addresses(Vec<Remote>),
    Memory(Arc<Frame>),
    Simulation(SimulatedOrigin),
}

/// A model without a grid, on a scenario or a recorded dataset without one.
#[derive(PartialEq)]
pub struct SimulatedOrigin {
    pub model: ModelId,
    pub scene: SceneId,
    pub process_noise: Option<[f64; 3]>,
    pub known_goals: bool,
}

impl Origin {
    fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Files(first), Self::Files(second)) => first
                .iter()
                .map(|file| &file.path)
                .eq(second.iter().map(|file| &file.path)),
            (Self::Addresses(first), Self::Addresses(second)) => first
                .iter()
                .map(|remote| &remote.url)
                .eq(second.iter().map(|remote| &remote.url)),
            (Self::Simulation(first), Self::Simulation(second)) => first == second,
            _ => false,
        }
    }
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
    pub models: Subset<ModelId>,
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
