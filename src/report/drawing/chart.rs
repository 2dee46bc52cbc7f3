//! What one panel of a figure shows, in the units of its axes.

use super::style::Style;
use crate::scene::region::Region;
use crate::scene::{Geometry, Vec2};

/// The most walls and obstacles that are drawn.
const MAX_OUTLINES: usize = 1000;

#[derive(Clone, Default)]
pub struct Chart {
    /// Distinguishes it from the other panels of its figure.
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub lines: Vec<Line>,
    pub tiles: Vec<Tile>,
    pub scale: ColorScale,
    /// Makes this a map, with the same scale on both axes.
    pub floor: Option<Floor>,
    /// Makes the y axis a list: the first of these is at 0, the next at -1, and so on.
    pub rows: Vec<String>,
    /// A range of x to shade, in which 0 is the ideal.
    pub target: Option<[f64; 2]>,
    /// Points that the axes must take in, such as the origin.
    pub includes: Vec<Vec2>,
}

#[derive(Clone)]
pub struct Line {
    /// Empty to leave it out of the legend.
    pub label: String,
    pub style: Style,
    pub pieces: Vec<Vec<Vec2>>,
    /// The x, the low and the high end of an interval.
    pub band: Vec<[f64; 3]>,
    /// Points to mark.
    pub dots: Vec<Vec2>,
    /// Error bars.
    pub bars: Vec<[Vec2; 2]>,
    /// Many points, which are drawn small and faint.
    pub scatter: Vec<Vec2>,
}

#[derive(Clone)]
pub struct Tile {
    pub corners: [Vec2; 2],
    pub value: f64,
}

/// What the colours of tiles mean.
#[derive(Clone, Default)]
pub struct ColorScale {
    pub label: String,
    /// The values at its ends. Unset: the least and the greatest.
    pub range: Option<[f64; 2]>,
    /// Whether it is white in the middle, for differences.
    pub diverges: bool,
}

/// The fixed things of a scene, as rings and polylines.
#[derive(Clone, Default)]
pub struct Floor {
    pub walkable: Vec<Vec<Vec2>>,
    pub walls: Vec<Vec<Vec2>>,
    pub exits: Vec<Vec<Vec2>>,
    /// The measurement area and the measurement line.
    pub area: Vec<Vec<Vec2>>,
    pub line: Vec<Vec<Vec2>>,
}

fn closed(corners: &[[f64; 2]]) -> Vec<Vec2> {
    corners
        .iter()
        .chain(corners.first())
        .map(|&point| point.into())
        .collect()
}

impl Floor {
    pub fn new(geometry: &Geometry) -> Self {
        let walls = geometry
            .walls
            .iter()
            .map(|wall| wall.iter().map(|&point| point.into()).collect());
        let polygons = geometry.obstacles.iter().map(|corners| closed(corners));
        let circles = geometry.discs.iter().map(|disc| {
            let on_rim = |step: i32| libm::sincos(f64::from(step) * std::f64::consts::TAU / 24.0);
            (0..=24)
                .map(on_rim)
                .map(|(y, x)| Vec2::from(disc.center) + Vec2::new(x, y) * disc.radius)
                .collect()
        });
        let site = geometry.site.as_deref().cloned().unwrap_or_default();
        Self {
            walkable: site
                .floor
                .iter()
                .flat_map(Self::rings)
                .take(MAX_OUTLINES)
                .collect(),
            walls: walls
                .chain(polygons)
                .chain(circles)
                .take(MAX_OUTLINES)
                .collect(),
            exits: site
                .exits
                .iter()
                .flat_map(Self::rings)
                .take(MAX_OUTLINES)
                .collect(),
            area: site.area.iter().flat_map(Self::rings).collect(),
            line: site
                .line
                .iter()
                .map(|line| line.map(Vec2::from).into())
                .collect(),
        }
    }

    pub fn rings(region: &Region) -> impl Iterator<Item = Vec<Vec2>> {
        region.rings().iter().map(|ring| closed(ring))
    }

    pub fn points(&self) -> impl Iterator<Item = Vec2> {
        [
            &self.walkable,
            &self.walls,
            &self.exits,
            &self.area,
            &self.line,
        ]
        .into_iter()
        .flatten()
        .flatten()
        .copied()
    }
}

impl Line {
    pub fn new(label: &str, style: impl Into<Style>, pieces: Vec<Vec<Vec2>>) -> Self {
        Self {
            label: label.into(),
            style: style.into(),
            pieces,
            band: Vec::new(),
            dots: Vec::new(),
            bars: Vec::new(),
            scatter: Vec::new(),
        }
    }

    /// Points that no line joins.
    pub fn dots(label: &str, style: impl Into<Style>, dots: Vec<Vec2>) -> Self {
        Self {
            dots,
            ..Self::new(label, style, Vec::new())
        }
    }

    pub(super) fn band_outline(&self) -> Vec<Vec2> {
        let lower = self.band.iter().map(|&[x, low, _]| Vec2::new(x, low));
        lower
            .chain(
                self.band
                    .iter()
                    .rev()
                    .map(|&[x, _, high]| Vec2::new(x, high)),
            )
            .collect()
    }
}

impl Chart {
    pub fn new(x_label: &str, y_label: &str) -> Self {
        Self {
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    pub fn map(floor: Floor) -> Self {
        Self {
            floor: Some(floor),
            ..Self::new("x (m)", "y (m)")
        }
    }

    /// All points that the axes must include.
    pub(super) fn points(&self) -> impl Iterator<Item = Vec2> {
        let of_lines = self.lines.iter().flat_map(|line| {
            let single = line
                .dots
                .iter()
                .chain(&line.scatter)
                .chain(line.bars.iter().flatten());
            line.pieces
                .iter()
                .flatten()
                .chain(single)
                .copied()
                .chain(line.band_outline())
        });
        of_lines
            .chain(self.tiles.iter().flat_map(|tile| tile.corners))
            .chain(self.floor.iter().flat_map(Floor::points))
            .chain(self.target.into_iter().flatten().map(|x| Vec2::new(x, 0.0)))
            .chain(self.includes.iter().copied())
    }

    /// The least and the greatest value of a tile.
    pub fn tile_range(&self) -> Option<[f64; 2]> {
        let [low, high] = Vec2::bounds(self.tiles.iter().map(|tile| Vec2::new(tile.value, 0.0)))?;
        Some([low.x, high.x])
    }

    /// Gives maps that will be compared one scale of colour.
    pub fn share_scale<'a>(charts: impl IntoIterator<Item = &'a mut Self>) {
        let charts: Vec<&mut Self> = charts.into_iter().collect();
        let ranges = charts.iter().filter_map(|chart| chart.tile_range());
        let Some([low, high]) = ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]) else {
            return;
        };
        for chart in charts {
            let extreme = high.max(-low);
            chart.scale.range = Some(match chart.scale.diverges {
                true => [-extreme, extreme],
                false if chart.floor.is_some() => [low.min(0.0), high],
                false => [low, high],
            });
        }
    }
}
