//! The figures that a metric declares, and what its stages store for them.

use serde::{Deserialize, Serialize};

use super::{Quantity, Summary};
use crate::scene::{Geometry, Vec2};

/// A figure that the report draws of a metric's results, also as SVG and PDF. All models on one
/// dataset share it where they can.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub(crate) name: &'static str,
    pub(crate) caption: &'static str,
    pub(crate) content: Content,
    /// Whether the caption must say so if a dataset's speeds are halved.
    pub(crate) shows_speed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    Curves {
        axes: [&'static str; 2],
    },
    /// Each named curve as a panel of points.
    Scatter {
        axes: [&'static str; 2],
    },
    Map {
        scale: &'static str,
    },
    /// A map whose cells are also rows of `profiles.parquet`.
    Profile {
        quantity: &'static str,
        scale: &'static str,
    },
    /// Fields at several times, as contours and as surfaces.
    Surfaces {
        scale: &'static str,
    },
    OverTime {
        quantity: &'static str,
    },
    FundamentalDiagram {
        density: &'static str,
        speed: &'static str,
    },
    DensityMaps,
}

impl Figure {
    /// Curves, which a stage gives with [`Summary::add_curve`]. `name` begins the names of the
    /// figure's files. An axis is labelled as in "time (s)".
    pub const fn curves(name: &'static str, x_label: &'static str, y_label: &'static str) -> Self {
        Self::new(
            name,
            Content::Curves {
                axes: [x_label, y_label],
            },
        )
    }

    /// A plan of the scene, which a stage gives with [`Summary::add_map`]. `scale` labels its colours.
    pub const fn map(name: &'static str, scale: &'static str) -> Self {
        Self::new(name, Content::Map { scale })
    }

    /// The values that the quantity of this name has for each moment of the first recording.
    pub const fn over_time(name: &'static str, quantity: &'static str) -> Self {
        Self::new(name, Content::OverTime { quantity })
    }

    /// Speed and specific flow against density, from the quantities of these names: for each moment,
    /// and with one point for each dataset.
    pub const fn fundamental_diagram(density: &'static str, speed: &'static str) -> Self {
        Self::new(
            "fundamental diagram",
            Content::FundamentalDiagram { density, speed },
        )
    }

    /// Maps of the density in a recording and in each model's simulation of it.
    pub const fn density_maps() -> Self {
        Self::new("density", Content::DensityMaps)
    }

    /// The same figure, with what its caption says that it shows. Without this, that is its name. In
    /// a figure of one model, "of" and the model's name follow.
    pub const fn caption(self, caption: &'static str) -> Self {
        Self { caption, ..self }
    }

    pub(crate) const fn new(name: &'static str, content: Content) -> Self {
        Self {
            name,
            caption: name,
            content,
            shows_speed: false,
        }
    }

    pub(crate) const fn showing_speed(self) -> Self {
        Self {
            shows_speed: true,
            ..self
        }
    }

    /// Whether a stage stores a [`Drawing`] for it, which is then drawn as one chart.
    pub(crate) fn is_chart(&self) -> bool {
        matches!(
            self.content,
            Content::Curves { .. }
                | Content::Scatter { .. }
                | Content::Map { .. }
                | Content::Profile { .. }
        )
    }

    pub(crate) fn find<'a>(figures: &'a [Self], name: &str) -> Option<&'a Self> {
        figures.iter().find(|figure| figure.name == name)
    }

    /// A quantity that it is drawn from, and that is not among those `declared`.
    pub(crate) fn undeclared_quantity(&self, declared: &[Quantity]) -> Option<&'static str> {
        let needed = match self.content {
            Content::OverTime { quantity } => vec![quantity],
            Content::FundamentalDiagram { density, speed } => vec![density, speed],
            _ => Vec::new(),
        };
        needed
            .into_iter()
            .find(|name| Quantity::find(declared, name).is_none())
    }
}

/// What one result adds to a figure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Drawing {
    /// The name of the figure.
    pub figure: String,
    /// The title of its panel, in a figure that has one for each drawing.
    pub panel: String,
    /// A line without a label is named for its model.
    pub lines: Vec<(String, Vec<Vec2>)>,
    /// The walls of a map.
    pub geometry: Geometry,
    /// The colours beneath a map's lines.
    pub field: Option<Field>,
}

impl Summary {
    /// Adds this model's curve to `figure`, which is one of [`Figure::curves`]. Points that are not
    /// finite are left out.
    pub fn add_curve(&mut self, figure: &Figure, points: impl IntoIterator<Item = Vec2>) {
        self.add_named_curves(figure, [(String::new(), points.into_iter().collect())]);
    }

    /// Adds several curves with their labels. Each model then gets a figure to itself.
    pub fn add_named_curves(
        &mut self,
        figure: &Figure,
        curves: impl IntoIterator<Item = (String, Vec<Vec2>)>,
    ) {
        self.add_map(figure, &Geometry::default(), None, curves);
    }

    /// Adds a plan to `figure`, which is a [`Figure::map`]: the walls of `geometry`, such as
    /// [a recording's](crate::scene::Recording::geometry), the values of `field` as colours, and
    /// labelled paths in metres.
    pub fn add_map(
        &mut self,
        figure: &Figure,
        geometry: &Geometry,
        field: Option<Field>,
        paths: impl IntoIterator<Item = (String, Vec<Vec2>)>,
    ) {
        let mut lines = Vec::from_iter(paths);
        for (_, points) in &mut lines {
            points.retain(|point| point.is_finite());
        }
        self.drawings.push(Drawing {
            figure: figure.name.into(),
            panel: String::new(),
            lines,
            geometry: geometry.without_site(),
            field,
        });
    }
}

/// Values on a square grid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub(crate) corner: Vec2,
    pub(crate) spacing: f64,
    pub(crate) columns: usize,
    pub(crate) values: Vec<f64>,
}

impl Field {
    /// `values` go row by row along x, from the cell whose centre is `corner`. Cells are `spacing`
    /// metres wide, and one whose value is not finite stays blank.
    pub fn new(corner: Vec2, spacing: f64, columns: usize, values: Vec<f64>) -> Self {
        Self {
            corner,
            spacing,
            columns,
            values,
        }
    }

    pub(crate) fn is_a_grid(&self) -> bool {
        let has_rows = self.columns > 0 && self.values.len().is_multiple_of(self.columns);
        let has_places = self.corner.is_finite() && self.spacing.is_finite() && self.spacing > 0.0;
        has_rows && has_places
    }

    /// The centre of the cell of `values[index]`.
    pub(crate) fn place(&self, index: usize) -> Vec2 {
        self.corner
            + Vec2::new((index % self.columns) as f64, (index / self.columns) as f64) * self.spacing
    }

    /// Every so many rows and columns, so that a few thousand values remain.
    pub(crate) fn thinned(&self) -> Self {
        let stride = (self.values.len() / 4000).isqrt() + 1;
        let values = self
            .values
            .chunks(self.columns)
            .step_by(stride)
            .flat_map(|row| row.iter().step_by(stride))
            .copied()
            .collect();
        Self {
            corner: self.corner,
            spacing: self.spacing * stride as f64,
            columns: self.columns.div_ceil(stride),
            values,
        }
    }
}
