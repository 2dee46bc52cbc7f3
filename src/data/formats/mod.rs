//! One reader for each kind of file. All of them feed [`Samples`].

pub mod columnar;
mod deeplabcut;
mod detect;
mod eth_ucy;
mod excel;
pub(super) mod format;
pub(super) mod hdf5;
pub mod jupedsim;
mod layout;
mod mot;
mod obsmat;
pub mod parquet;
mod pathfinder;
pub(super) mod petrack;
mod rows;
mod sdd;
mod sumo;
mod table;
mod trajnet;
mod ucy_splines;
mod unknown;
pub mod vadere;
mod viswalk;

pub use self::detect::detect;
pub use self::format::Format;
use super::raw::Timing;
use super::{Unit, video};
use crate::scene::Geometry;

/// Every format that a dataset can have.
pub const FORMATS: &[Format] = &[
    table::FORMAT,
    parquet::FORMAT,
    eth_ucy::FORMAT,
    obsmat::FORMAT,
    sdd::FORMAT,
    mot::FORMAT,
    petrack::FORMAT,
    trajnet::FORMAT,
    jupedsim::FORMAT,
    vadere::FORMAT,
    video::FORMAT,
    hdf5::FORMAT,
    excel::FORMAT,
    deeplabcut::FORMAT,
    ucy_splines::FORMAT,
    viswalk::FORMAT,
    pathfinder::FORMAT,
    sumo::FORMAT,
];

/// What a file says of itself.
#[derive(Clone, Debug, PartialEq)]
pub struct FileMetadata {
    pub timing: Timing,
    /// Ticks per second.
    pub rate: Option<f64>,
    pub unit: Option<Unit>,
    pub geometry: Geometry,
}

impl FileMetadata {
    /// Whether ticks are frame numbers. Waypoints are, unless the format gives them a rate.
    pub fn counts_frames(&self) -> bool {
        self.timing == Timing::Frames || (self.timing == Timing::Waypoints && self.rate.is_none())
    }

    pub fn seconds(unit: Unit) -> Self {
        Self {
            timing: Timing::Times { fps: None },
            ..Self::frames(Some(1.0), Some(unit))
        }
    }

    pub fn frames(rate: Option<f64>, unit: Option<Unit>) -> Self {
        Self {
            timing: Timing::Frames,
            rate,
            unit,
            geometry: Geometry::default(),
        }
    }
}
