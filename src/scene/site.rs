//! What a place has besides walls: its floor, its exits, and where it is measured.

use serde::{Deserialize, Serialize};

use super::region::Region;
use super::{Geometry, Vec2};

/// A recorded head may lean this far over a wall, in metres.
pub const MAX_LEAN: f64 = 0.5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub floor: Option<Region>,
    pub exits: Vec<Region>,
    /// The measurement area and line for a metric that names none.
    pub area: Option<Region>,
    pub line: Option<[[f64; 2]; 2]>,
}

impl Site {
    /// The edges of the floor, as closed walls.
    pub fn walls(&self) -> Vec<Vec<[f64; 2]>> {
        let rings = self.floor.iter().flat_map(Region::rings);
        rings
            .map(|ring| ring.iter().chain(ring.first()).copied().collect())
            .collect()
    }

    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut [f64; 2]> {
        let regions = self
            .floor
            .iter_mut()
            .chain(&mut self.exits)
            .chain(&mut self.area);
        regions
            .flat_map(Region::corners_mut)
            .chain(self.line.iter_mut().flatten())
    }

    /// How far `point` is from the floor: zero on it, or if there is none.
    pub fn distance_off_floor(&self, point: Vec2) -> f64 {
        match &self.floor {
            Some(floor) if !floor.contains(point) => {
                (floor.nearest_on_edge(point) - point).length()
            }
            _ => 0.0,
        }
    }
}

impl Geometry {
    pub(crate) fn without_site(&self) -> Self {
        Self {
            site: None,
            ..self.clone()
        }
    }

    pub(crate) fn floor(&self) -> Option<&Region> {
        self.site.as_ref()?.floor.as_ref()
    }

    pub(crate) fn exits(&self) -> &[Region] {
        self.site.as_ref().map_or(&[], |site| &site.exits)
    }
}
