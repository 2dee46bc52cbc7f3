//! The spacetime model's field at several times, as contours and as a surface.

use super::drawings::tiles;
use super::{Gallery, Topic};
use crate::metrics::{Content, Field, Figure, Summary};
use crate::problem::Problem;
use crate::report::drawing::{BLACK, Chart, ColorScale, Floor, Line, ON_SCALE, WHITE};
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

/// The number of contours, over all times.
const LEVELS: u32 = 24;

/// A surface's back edge is drawn higher than its front edge by this share of its range, and farther
/// right by this share of its width.
const RISE: f64 = 0.8;
const SHEAR: f64 = 0.15;

/// The figure of surfaces that the entry's metric declares, and the label of its scale.
fn surfaces_of(entry: &ResultRef) -> Option<(&'static Figure, &'static str)> {
    entry
        .figures()
        .iter()
        .find_map(|figure| match figure.content {
            Content::Surfaces { scale } => Some((figure, scale)),
            _ => None,
        })
}

pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    let entries = results.scores.iter().map(|score| score.entry);
    for (entry, (figure, scale)) in entries.filter_map(|entry| Some((entry, surfaces_of(entry)?))) {
        if !gallery.admits(Topic::Measures) {
            break;
        }
        let drawings = results.runner.result::<Summary>(entry.stage)?.drawings;
        let mut contours = Vec::new();
        let mut fields = Vec::new();
        for drawing in drawings {
            let Some(field) = drawing.field.filter(|_| drawing.figure == figure.name) else {
                continue;
            };
            let paths = Vec::from_iter(drawing.lines.into_iter().map(|(_, path)| path));
            let dots = paths
                .iter()
                .filter_map(|path| path.last().copied())
                .collect();
            contours.push(Chart {
                title: drawing.panel,
                lines: vec![Line {
                    dots,
                    ..Line::new("the pedestrian", ON_SCALE, paths)
                }],
                tiles: tiles(&field),
                scale: ColorScale {
                    label: scale.into(),
                    ..ColorScale::default()
                },
                ..Chart::map(Floor::new(&drawing.geometry))
            });
            fields.push(field);
        }
        Chart::share_scale(&mut contours);
        let mut surfaces = Vec::new();
        for (chart, field) in contours.iter_mut().zip(&fields) {
            let [low, high] = chart.scale.range.unwrap_or_default();
            let levels =
                (1..LEVELS).map(|level| low + (high - low) * f64::from(level) / f64::from(LEVELS));
            let pieces = levels.flat_map(|level| contour(field, level)).collect();
            chart.lines.insert(0, Line::new("", WHITE, pieces));
            surfaces.push(Chart {
                title: chart.title.clone(),
                lines: vec![Line::new("", BLACK, visible_rows(field, high - low))],
                floor: Some(Floor::default()),
                ..Chart::new("x at the front edge (m)", "elevation at the front edge (m)")
            });
        }
        let dataset = entry.dataset.point.label();
        let title = entry.model_with_all_settings();
        let views = [
            ("contours", "as contours", contours),
            (
                "surface",
                "as a surface, with y running from front to back",
                surfaces,
            ),
        ];
        for (name, view, panels) in views {
            let caption = format!("{dataset}: {} of {title}, {view}.", figure.caption);
            let name = [
                &figure.name.replace(' ', "-"),
                name,
                entry.dataset(),
                entry.metric(),
            ];
            gallery.add_about(entry, Topic::Measures, &name, caption, &panels);
        }
    }
    Ok(())
}

/// The segments along which the field, taken as linear on each half of a cell, has the value `level`.
fn contour(field: &Field, level: f64) -> Vec<Vec<Vec2>> {
    let crossing = |[a, b]: [usize; 2]| {
        let [from, to] = [a, b].map(|index| field.values[index] - level);
        ((from < 0.0) != (to < 0.0))
            .then(|| field.place(a).lerp(field.place(b), from / (from - to)))
    };
    let mut segments = Vec::new();
    let corners = 0..field.values.len().saturating_sub(field.columns);
    for corner in corners.filter(|corner| (corner + 1) % field.columns != 0) {
        let opposite = corner + field.columns + 1;
        for third in [corner + 1, corner + field.columns] {
            let sides = [[corner, third], [third, opposite], [opposite, corner]];
            segments.push(Vec::from_iter(sides.into_iter().filter_map(crossing)));
        }
    }
    segments.retain(|segment| !segment.is_empty());
    segments
}

/// The field's rows in oblique projection, without what those in front hide.
fn visible_rows(field: &Field, range: f64) -> Vec<Vec<Vec2>> {
    let rows = field.values.len() / field.columns;
    let sideways = SHEAR * field.columns as f64;
    // The height of what has been drawn, for each column of the picture.
    let mut horizon = vec![f64::NEG_INFINITY; field.columns + sideways as usize + 2];
    let mut pieces = Vec::new();
    for (row, values) in field.values.chunks(field.columns).enumerate() {
        let depth = row as f64 / rows as f64;
        let shift = depth * sideways;
        let mut piece = Vec::new();
        for (column, value) in values.iter().enumerate() {
            let at = Vec2::new(
                field.corner.x + (column as f64 + shift) * field.spacing,
                value + depth * RISE * range,
            );
            let hidden_below = &mut horizon[column + shift.round() as usize];
            if at.y > *hidden_below {
                *hidden_below = at.y;
                piece.push(at);
            } else {
                pieces.push(std::mem::take(&mut piece));
            }
        }
        pieces.push(piece);
    }
    pieces.retain(|piece| piece.len() > 1);
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(height: fn(Vec2) -> f64) -> Field {
        let mut field = Field {
            corner: Vec2::new(-2.0, -2.0),
            spacing: 0.1,
            columns: 41,
            values: Vec::new(),
        };
        field.values = (0..41 * 41)
            .map(|index| height(field.place(index)))
            .collect();
        field
    }

    #[test]
    fn the_contour_of_a_cone_is_a_circle() {
        let segments = contour(&field(Vec2::length), 1.23);
        let length: f64 = segments
            .iter()
            .map(|ends| (ends[1] - ends[0]).length())
            .sum();
        assert!(
            (length - std::f64::consts::TAU * 1.23).abs() < 0.02,
            "{length}"
        );
        assert!(
            segments
                .iter()
                .flatten()
                .all(|at| (at.length() - 1.23).abs() < 0.003)
        );
    }

    #[test]
    fn a_plain_is_all_in_view_and_a_high_ridge_hides_what_is_behind_it() {
        let points = |height| visible_rows(&field(height), 1.0).concat().len();
        assert_eq!(points(|_| 0.0), 41 * 41);
        assert!(
            (21 * 41..23 * 41).contains(&points(|at| if at.y.abs() < 0.05 { 9.0 } else { 0.0 }))
        );
    }
}
