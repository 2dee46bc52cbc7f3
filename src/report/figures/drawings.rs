//! The curves and maps that metrics bring with them.

use indexmap::IndexMap;

use super::{
    Gallery, MAX_POINTS, Styles, Titles, Topic, by_dataset_and_metric, color_of, distinguishable,
    halving_note, thinned,
};
use crate::metrics::{Drawing, Field, Summary, TIME_FACTOR_AT};
use crate::problem::Problem;
use crate::report::Results;
use crate::report::drawing::{Chart, Color, ColorScale, Floor, Line, ON_SCALE, Tile};
use crate::report::wording::parameter_in_words;
use crate::scene::Vec2;

/// A curve of more points gets no markers, unless it needs them to be told from others.
const MAX_MARKERS: usize = 40;

/// One dataset's curves under one metric share a figure, whatever their model and grid point. A map, and
/// curves with names of their own, get one for each.
pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    for scores in by_dataset_and_metric(results, |score| !score.entry.is_ranked()) {
        let first = scores[0].entry;
        let topic = match () {
            () if first.is_of("profile") => Topic::Profiles,
            () if first.is_of("flow") => Topic::Crossings,
            () => Topic::Measures,
        };
        if !gallery.admits(topic) {
            continue;
        }
        let (scores, note) = distinguishable(&scores);
        let titles = Titles::new(&scores);
        let mut charts: IndexMap<(String, String), (Chart, Styles)> = IndexMap::new();
        for entry in scores.iter().map(|score| score.entry) {
            for drawing in results.runner.result::<Summary>(entry.stage)?.drawings {
                if drawing.name.starts_with(TIME_FACTOR_AT) {
                    continue;
                }
                let stands_alone =
                    drawing.map.is_some() || drawing.lines.iter().any(|(name, _)| !name.is_empty());
                let owner = if stands_alone {
                    format!(" of {}", entry.model_with_all_settings())
                } else {
                    titles.suffix()
                };
                let (chart, styles) = charts
                    .entry((drawing.name.clone(), owner))
                    .or_insert_with(|| (blank(&drawing), Styles::default()));
                add_lines(&titles.of(entry), color_of(entry), drawing, chart, styles);
            }
        }
        let names: Vec<String> = charts.keys().map(|(name, _)| name.clone()).collect();
        for name in names {
            Chart::share_scale(
                charts
                    .iter_mut()
                    .filter(|((own, _), _)| *own == name)
                    .map(|(_, (chart, _))| chart),
            );
        }
        for ((name, owner), (chart, _)) in charts {
            let what = if topic == Topic::Crossings {
                "N-t curves, which count those who have crossed the line"
            } else {
                &name
            };
            let halved = if name.contains("speed") {
                halving_note(first)
            } else {
                ""
            };
            let caption = format!(
                "{}: {what}{owner}.{note}{halved}",
                first.dataset.point.label()
            );
            gallery.add_about(
                first,
                topic,
                &[&name.replace(' ', "-"), first.dataset(), first.metric()],
                caption,
                &panels(&name, chart),
            );
        }
    }
    Ok(())
}

fn add_lines(title: &str, color: Color, drawing: Drawing, chart: &mut Chart, styles: &mut Styles) {
    let color = if chart.tiles.is_empty() {
        color
    } else {
        ON_SCALE
    };
    let is_crowded = drawing.lines.len() > 4;
    for (name, points) in drawing
        .lines
        .into_iter()
        .filter(|(_, points)| !points.is_empty())
    {
        let points = thinned(&points, MAX_POINTS);
        let style = styles.next(color);
        let dots = match points.len() {
            count if count <= MAX_MARKERS && name.is_empty() => points.clone(),
            _ if is_crowded || style != style.color.into() => thinned(&points, 8),
            _ => Vec::new(),
        };
        let label = if name.is_empty() {
            title.into()
        } else {
            parameter_in_words(&name)
        };
        chart.lines.push(Line {
            dots,
            ..Line::new(&label, style, vec![points])
        });
    }
}

/// The values that a search has tried jump about, so each parameter gets a panel of points.
fn panels(name: &str, mut chart: Chart) -> Vec<Chart> {
    if name != "values tried" {
        return vec![chart];
    }
    let lines = std::mem::take(&mut chart.lines);
    let panel = |line: Line| Chart {
        lines: vec![Line::dots("", line.style.color, line.pieces.concat())],
        title: line.label,
        ..chart.clone()
    };
    lines.into_iter().map(panel).collect()
}

/// Those of the values that are numbers.
pub fn tiles(field: &Field) -> Vec<Tile> {
    let half = Vec2::new(field.spacing, field.spacing) / 2.0;
    let tile = |(index, &value): (usize, &f64)| Tile {
        corners: [field.place(index) - half, field.place(index) + half],
        value,
    };
    field
        .values
        .iter()
        .enumerate()
        .map(tile)
        .filter(|tile| !tile.value.is_nan())
        .collect()
}

fn blank(drawing: &Drawing) -> Chart {
    let Some((geometry, field, label)) = &drawing.map else {
        return Chart::new(&drawing.axes[0], &drawing.axes[1]);
    };
    Chart {
        tiles: if drawing.lines.is_empty() {
            tiles(&field.thinned())
        } else {
            tiles(field)
        },
        scale: ColorScale {
            label: label.clone(),
            ..ColorScale::default()
        },
        ..Chart::map(Floor::new(geometry))
    }
}
