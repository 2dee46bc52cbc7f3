//! The pictures that metrics bring with them, and tables that ask to be plotted.

use indexmap::IndexMap;

use super::chart::{Chart, Line, PALETTE, Tile};
use super::scene::color_of;
use super::{Gallery, Topic, thinned, with_unit};
use crate::engine::Failure;
use crate::metrics::{Drawing, Summary};
use crate::report::tables::ResultTable;
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

const MAX_POINTS: usize = 400;

/// One dataset's curves under one metric share a figure, whatever their model and grid point.
pub fn of_metrics(results: &Results, gallery: &mut Gallery) -> Result<(), Failure> {
    let mut groups: IndexMap<[&str; 2], Vec<&ResultRef>> = IndexMap::new();
    for entry in results
        .scores
        .iter()
        .map(|score| score.entry)
        .filter(|entry| !entry.ranked)
    {
        groups
            .entry([&entry.dataset.name, entry.metric()])
            .or_default()
            .push(entry);
    }
    for ([dataset, metric], entries) in groups {
        let is_profile = entries[0]
            .metric
            .as_ref()
            .is_some_and(|metric| metric.parameters["kind"] == "profile");
        let topic = if is_profile {
            Topic::Profiles
        } else {
            Topic::Measures
        };
        if !gallery.admits(topic) {
            continue;
        }
        let mut charts: IndexMap<(String, String), Chart> = IndexMap::new();
        for entry in thinned(&entries, PALETTE.len() + 1) {
            let label = [entry.model(), &entry.variant()]
                .join(" ")
                .trim()
                .to_string();
            for drawing in results.runner.result::<Summary>(entry.stage)?.drawings {
                let owner = if is_profile || drawing.lines.iter().any(|(name, _)| !name.is_empty())
                {
                    label.clone()
                } else {
                    String::new()
                };
                let chart = charts
                    .entry((drawing.name.clone(), owner))
                    .or_insert_with(|| blank(&drawing));
                for (name, points) in drawing
                    .lines
                    .into_iter()
                    .filter(|(_, points)| !points.is_empty())
                {
                    let own = (name.is_empty()).then(|| color_of(results, entry.model()));
                    let points = thinned(&points, MAX_POINTS);
                    let dots = if points.len() <= 40 && name.is_empty() {
                        points.clone()
                    } else {
                        Vec::new()
                    };
                    let color = if chart.tiles.is_empty() {
                        chart.free_color(own)
                    } else {
                        chart.free_color(Some(PALETTE[1]))
                    };
                    chart.lines.push(Line {
                        dots,
                        ..Line::new(
                            if name.is_empty() { &label } else { &name },
                            color,
                            vec![points],
                        )
                    });
                }
            }
        }
        if is_profile {
            share_scales(&mut charts);
        }
        for ((name, owner), chart) in charts {
            let owner = if owner.is_empty() {
                owner
            } else {
                format!(" of {owner}")
            };
            gallery.add(
                topic,
                &[&name.replace(' ', "-"), dataset, metric],
                format!("{dataset}: {name}{owner} ({metric})."),
                &chart,
            );
        }
    }
    Ok(())
}

/// Gives the maps of one name one scale of colour.
fn share_scales(charts: &mut IndexMap<(String, String), Chart>) {
    let mut highest = IndexMap::<String, f64>::new();
    for ((name, _), chart) in charts.iter() {
        let own = highest.entry(name.clone()).or_default();
        *own = chart
            .tiles
            .iter()
            .map(|tile| tile.value)
            .fold(*own, f64::max);
    }
    for ((name, _), chart) in charts {
        chart.tile_scale = Some([0.0, highest[name]]).filter(|[low, high]| high > low);
    }
}

fn blank(drawing: &Drawing) -> Chart {
    let Some((geometry, field, label)) = &drawing.map else {
        return Chart::new(&drawing.axes[0], &drawing.axes[1]);
    };
    let field = if drawing.lines.is_empty() {
        &field.thinned()
    } else {
        field
    };
    let half = Vec2::new(field.spacing, field.spacing) / 2.0;
    let tile = |(index, &value): (usize, &f64)| Tile {
        corners: [field.place(index) - half, field.place(index) + half],
        value,
    };
    Chart {
        tiles: field
            .values
            .iter()
            .enumerate()
            .map(tile)
            .filter(|tile| !tile.value.is_nan())
            .collect(),
        tile_label: label.clone(),
        ..Chart::map(geometry)
    }
}

/// Each column against the rows, where those are numbers.
pub fn of_table(grid: &ResultTable, y_label: &str, gallery: &mut Gallery) {
    let mut chart = Chart::new(&with_unit(&grid.headings[0]), y_label);
    for ((column, label), color) in grid.columns.iter().enumerate().zip(PALETTE) {
        let cells = grid.rows.iter().filter_map(|row| {
            Some((
                row.labels[0]
                    .parse::<f64>()
                    .ok()
                    .filter(|x| x.is_finite())?,
                row.cells[column],
            ))
        });
        let cells = thinned(&cells.collect::<Vec<_>>(), MAX_POINTS);
        let points: Vec<Vec2> = cells
            .iter()
            .filter_map(|(x, cell)| Some(Vec2::new(*x, cell.value?)))
            .collect();
        let band = cells
            .iter()
            .filter_map(|(x, cell)| cell.interval.map(|[low, high]| [*x, low, high]))
            .collect();
        chart.lines.push(Line {
            band,
            dots: thinned(&points, 40),
            ..Line::new(label, color, vec![points])
        });
    }
    gallery.add(
        Topic::Tables,
        &["table", &grid.name],
        grid.title.clone(),
        &chart,
    );
}
