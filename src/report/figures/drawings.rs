//! The curves and maps that metrics bring with them.

use indexmap::{IndexMap, IndexSet};

use super::{
    Gallery, MAX_POINTS, Styles, Titles, Topic, by_dataset_and_metric, color_of, distinguishable,
    halving_note, thinned,
};
use crate::metrics::{Content, Drawing, Field, Figure, Summary};
use crate::problem::Problem;
use crate::report::drawing::{Chart, Color, ColorScale, Floor, Line, ON_SCALE, Tile};
use crate::report::results::Score;
use crate::report::wording::parameter_in_words;
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

/// A curve of more points gets no markers, unless it needs them to be told from others.
const MAX_MARKERS: usize = 40;

/// One dataset's curves under one metric share a figure, whatever their model and grid point. A map, and
/// curves with names of their own, get one for each.
pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    let has_charts = |score: &Score| score.entry.figures().iter().any(Figure::is_chart);
    for scores in by_dataset_and_metric(results, has_charts) {
        let first = scores[0].entry;
        let topic = topic(first);
        if !gallery.admits(topic) {
            continue;
        }
        let (scores, note) = distinguishable(&scores);
        let titles = Titles::new(&scores);
        // By the name of the figure, and whose it is.
        let mut charts: IndexMap<(&str, String), (&Figure, Chart, Styles)> = IndexMap::new();
        for entry in scores.iter().map(|score| score.entry) {
            for drawing in results.runner.result::<Summary>(entry.stage)?.drawings {
                let figure = Figure::find(entry.figures(), &drawing.figure);
                let Some((figure, blank)) =
                    figure.and_then(|figure| Some((figure, blank(figure, &drawing)?)))
                else {
                    continue;
                };
                let stands_alone =
                    blank.floor.is_some() || drawing.lines.iter().any(|(name, _)| !name.is_empty());
                let owner = match stands_alone {
                    true => format!(" of {}", entry.model_with_all_settings()),
                    false => titles.suffix(),
                };
                let (_, chart, styles) = charts.entry((figure.name, owner)).or_insert((
                    figure,
                    blank,
                    Styles::default(),
                ));
                add_lines(&titles.of(entry), color_of(entry), drawing, chart, styles);
            }
        }
        for name in IndexSet::<_>::from_iter(charts.keys().map(|&(name, _)| name)) {
            let alike = charts
                .values_mut()
                .filter(|(figure, ..)| figure.name == name);
            Chart::share_scale(alike.map(|(_, chart, _)| chart));
        }
        for ((name, owner), (figure, chart, _)) in charts {
            let halved = if figure.shows_speed {
                halving_note(first)
            } else {
                ""
            };
            let caption = format!(
                "{}: {}{owner}.{note}{halved}",
                first.dataset.point.label(),
                figure.caption
            );
            let panels = match figure.content {
                Content::Scatter { .. } => scatter_panels(chart),
                _ => vec![chart],
            };
            gallery.add_about(
                first,
                topic,
                &[&name.replace(' ', "-"), first.dataset(), first.metric()],
                caption,
                &panels,
            );
        }
    }
    Ok(())
}

/// Where the report has the charts of the entry's metric.
fn topic(entry: &ResultRef) -> Topic {
    let is_profile = |figure: &Figure| matches!(figure.content, Content::Profile { .. });
    if entry.figures().iter().any(is_profile) {
        Topic::Profiles
    } else if entry.has_mismatch() {
        Topic::Crossings
    } else {
        Topic::Measures
    }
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
        let label = if name.is_empty() { title.into() } else { name };
        chart.lines.push(Line {
            dots,
            ..Line::new(&label, style, vec![points])
        });
    }
}

/// The values that a search has tried jump about, so each parameter gets a panel of points.
fn scatter_panels(mut chart: Chart) -> Vec<Chart> {
    let lines = std::mem::take(&mut chart.lines);
    let panel = |line: Line| Chart {
        lines: vec![Line::dots("", line.style.color, line.pieces.concat())],
        title: parameter_in_words(&line.label),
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
        .filter(|tile| tile.value.is_finite())
        .collect()
}

/// The chart without its lines. `None` if the figure is not drawn as one chart.
fn blank(figure: &Figure, drawing: &Drawing) -> Option<Chart> {
    let label = match figure.content {
        Content::Curves { axes: [x, y] } | Content::Scatter { axes: [x, y] } => {
            return Some(Chart::new(x, y));
        }
        Content::Map { scale } | Content::Profile { scale, .. } => scale.into(),
        _ => return None,
    };
    Some(Chart {
        tiles: drawing
            .field
            .as_ref()
            .map(|field| tiles(&field.thinned()))
            .unwrap_or_default(),
        scale: ColorScale {
            label,
            ..ColorScale::default()
        },
        ..Chart::map(Floor::new(&drawing.geometry))
    })
}
