//! Sets the panels of a figure in rows, at the size at which it will be printed.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::chart::Chart;
use super::panel::{Panel, footer_height};
use super::picture::{Anchor, POINTS_PER_MM, Picture};
use super::{font, legend};
use crate::scene::Vec2;

/// One column of most journals, in millimetres.
const COLUMN: f64 = 85.0;
/// The margin around a figure, in points.
const EDGE: f64 = 3.0;
/// The least width and height of a panel in points, whatever size is asked for.
const MIN_SIDE: f64 = 15.0;

/// The size of the figures in print.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FigureSettings {
    /// In millimetres. Unset: 85, which is one column of most journals, or 170 for several panels.
    #[schemars(range(min = 40, max = 1000))]
    width: Option<f64>,
    /// In millimetres. Unset: what each figure needs.
    #[schemars(range(min = 25, max = 1000))]
    height: Option<f64>,
    /// In points. Unset: 7.
    #[schemars(range(min = 4, max = 36))]
    font_size: Option<f64>,
    /// The [width, height] of single figures, by their file's name without its extension. `*`
    /// stands for any text, and the first name that fits counts.
    #[serde(default)]
    sizes: IndexMap<String, Size>,
}

/// The width and the height, in millimetres.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
struct Size(#[schemars(inner(range(min = 25, max = 1000)))] [f64; 2]);

impl FigureSettings {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    fn size_of(&self, name: &str) -> [Option<f64>; 2] {
        let fits =
            |pattern: &str| glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(name));
        let matching = self.sizes.iter().find(|(pattern, _)| fits(pattern));
        matching.map_or([self.width, self.height], |(_, size)| size.0.map(Some))
    }
}

/// All panels share their y axis, and those with one label their x axis. `None` if there is nothing to show.
pub fn lay_out(charts: &[Chart], name: &str, settings: &FigureSettings) -> Option<Picture> {
    let first = charts.first()?;
    let [width, height] = settings.size_of(name);
    let width = POINTS_PER_MM * width.unwrap_or(COLUMN * charts.len().min(2) as f64);
    let font_size = settings.font_size.unwrap_or(7.0);
    let mut picture = Picture {
        font_size,
        ..Picture::default()
    };
    let mut axes = axes(charts)?;

    let row_names: Vec<Vec<String>> = first
        .rows
        .iter()
        .map(|row| font::wrapped(row, font_size, 0.42 * width, 2))
        .collect();
    let numbers = axes[0][1].ticks(8).into_iter().map(|tick| tick.1);
    let texts: Vec<String> = if first.rows.is_empty() {
        numbers.collect()
    } else {
        row_names.concat()
    };
    let widest = texts
        .iter()
        .map(|text| font::width(text, font_size))
        .fold(font_size, f64::max);
    let left = EDGE
        + widest
        + 5.0
        + if first.y_label.is_empty() {
            0.0
        } else {
            1.7 * font_size
        };

    let gap = 1.6 * font_size;
    let columns = columns(charts, axes[0], (width - left) / font_size);
    let rows = charts.len().div_ceil(columns);
    let cell = ((width - left) / columns as f64 - gap).max(MIN_SIDE);
    let titles: Vec<Vec<String>> = charts
        .iter()
        .map(|chart| font::wrapped(&chart.title, font_size, cell + 0.5 * gap, 3))
        .collect();
    let above =
        titles.iter().map(Vec::len).max().unwrap_or(0) as f64 * 1.2 * font_size + 0.8 * font_size;
    let room = cell + 0.8 * gap;
    let below = charts
        .iter()
        .map(|chart| footer_height(chart, font_size, room))
        .fold(0.0, f64::max);
    let top = legend::draw(
        &mut picture,
        charts,
        EDGE,
        [left.min(4.0 * font_size), width - EDGE],
    );

    let given =
        height.map(|height| (POINTS_PER_MM * height - top - EDGE) / rows as f64 - above - below);
    let aspect = axes[0][1].span() / axes[0][0].span();
    let needed = if first.floor.is_some() {
        (cell * aspect).clamp(0.22 * cell, 210.0f64.max(0.6 * cell))
    } else if !first.rows.is_empty() {
        let lines = row_names.iter().map(Vec::len).max().unwrap_or(1);
        (first.rows.len() as f64 + 0.4) * font_size * (0.5 + 1.15 * lines as f64)
    } else {
        cell * if charts.len() > 1 { 0.8 } else { 0.66 }
    };
    let mut size = Vec2::new(cell, given.unwrap_or(needed).max(MIN_SIDE));
    if first.floor.is_some() {
        size.x = (size.y / aspect).clamp(0.3 * cell, cell);
        let [x, y] = axes[0];
        let metres_per_point = (x.span() / size.x).max(y.span() / size.y);
        axes.fill([
            x.widened(metres_per_point * size.x),
            y.widened(metres_per_point * size.y),
        ]);
    }
    let y_ticks = match first.rows.len() {
        0 => axes[0][1].ticks(((size.y / (1.8 * font_size)) as usize).min(8)),
        count => (0..count)
            .map(|row| (-(row as f64), String::new()))
            .collect(),
    };

    for (number, chart) in charts.iter().enumerate() {
        let (row, column) = (number / columns, number % columns);
        let corner = Vec2::new(
            left + column as f64 * (cell + gap) + (cell - size.x) / 2.0,
            top + above + row as f64 * (above + size.y + below),
        );
        let panel = Panel {
            chart,
            axes: axes[number],
            corner,
            size,
            room,
        };
        panel.draw(&mut picture, &y_ticks, column == 0 && first.rows.is_empty());
        for (back, line) in titles[number].iter().rev().enumerate() {
            let at = corner + Vec2::new(size.x / 2.0, -font_size * (0.9 + 1.2 * back as f64));
            picture.text(line.clone(), at, Anchor::Middle);
        }
        if column == 0 {
            label_y_axis(&mut picture, &panel, &row_names, widest);
        }
    }
    picture.size = Vec2::new(width, top + rows as f64 * (above + size.y + below) + EDGE);
    Some(picture)
}

fn axes(charts: &[Chart]) -> Option<Vec<[Axis; 2]>> {
    let first = &charts[0];
    let is_filled = !first.tiles.is_empty() && first.floor.is_none();
    let margin = if is_filled { 0.0 } else { 0.04 };
    let [low, high] = Vec2::bounds(charts.iter().flat_map(Chart::points))?;
    let y = match first.rows.len() {
        0 => Axis::around(low.y, high.y, margin),
        count => Axis {
            low: 0.3 - count as f64,
            high: 0.7,
        },
    };
    let of = |chart: &Chart| {
        let alike = charts.iter().filter(|other| {
            other.x_label == chart.x_label && (first.rows.is_empty() || other.title == chart.title)
        });
        let [low, high] = Vec2::bounds(alike.flat_map(Chart::points)).unwrap_or_default();
        [Axis::around(low.x, high.x, margin), y]
    };
    let axes: Vec<[Axis; 2]> = charts.iter().map(of).collect();
    axes.iter()
        .flatten()
        .all(|axis| axis.span().is_finite())
        .then_some(axes)
}

/// The number of columns of panels in a width of `room` font sizes. Maps of long floors are stacked
/// in one.
fn columns(charts: &[Chart], [x, y]: [Axis; 2], room: f64) -> usize {
    let is_long = charts[0].floor.is_some() && x.span() > 4.0 * y.span();
    let most = if is_long {
        1
    } else {
        ((room / 10.0) as usize).clamp(1, 4)
    };
    charts.len().div_ceil(charts.len().div_ceil(most))
}

/// Draws the row names and the label of the y axis. `widest` is the width of its widest tick label,
/// in points.
fn label_y_axis(picture: &mut Picture, panel: &Panel, row_names: &[Vec<String>], widest: f64) {
    let font_size = picture.font_size;
    for (row, lines) in row_names.iter().enumerate() {
        let y = (1.0 - panel.axes[1].share(-(row as f64))) * panel.size.y;
        for (number, line) in lines.iter().enumerate() {
            let down = 1.1 * font_size * (number as f64 - (lines.len() - 1) as f64 / 2.0);
            picture.text(
                line.clone(),
                panel.corner + Vec2::new(-4.0, y + down),
                Anchor::End,
            );
        }
    }
    if !panel.chart.y_label.is_empty() {
        let label = font::fitted(
            &panel.chart.y_label,
            font_size,
            panel.size.y + 5.0 * font_size,
        );
        let overhang = (font::width(&label, font_size) - panel.size.y).max(0.0) / 2.0;
        let center = Vec2::new(-widest - 5.0 - font_size, panel.size.y / 2.0 + overhang);
        picture.upright_text(label, panel.corner + center);
    }
}
