//! Tables that ask to be plotted: each column against the rows, where those are numbers.

use std::cell::LazyCell;
use std::collections::HashSet;

use super::{Gallery, MAX_POINTS, Styles, Topic, color_of_model, distinguishable, thinned};
use crate::report::Results;
use crate::report::drawing::{Chart, Line, Style};
use crate::report::tables::ResultTable;
use crate::scene::Vec2;

pub fn draw(results: &Results, tables: &[ResultTable], gallery: &mut Gallery) {
    let words = LazyCell::new(|| results.vocabulary());
    for table in tables {
        let Some(y_label) = &results.catalog.presentation.tables[&table.name].plot else {
            continue;
        };

        let worded = table.reworded(&words);
        let mut chart = Chart::new(&worded.headings[0], y_label);
        let mut styles = Styles::default();
        let (columns, note) = distinguishable(&Vec::from_iter(0..table.columns.len()));
        for column in columns {
            let cells = table.rows.iter().filter_map(|row| {
                Some((
                    row.labels[0]
                        .parse::<f64>()
                        .ok()
                        .filter(|x| x.is_finite())?,
                    row.cells[column],
                ))
            });
            let cells = thinned(&cells.collect::<Vec<_>>(), MAX_POINTS);
            let stages: HashSet<_> = cells.iter().filter_map(|(_, cell)| cell.stage).collect();
            let mut owners = results
                .scores
                .iter()
                .map(|score| score.entry)
                .filter(|entry| stages.contains(&entry.stage));
            let owner = owners
                .next()
                .map(|first| first.model_id())
                .filter(|&first| owners.all(|other| other.model_id() == first));
            let mut models = results.catalog.experiment.models.iter();
            let named = models.find(|model| model.name == table.columns[column]);
            let style = styles.next(color_of_model(owner.unwrap_or(named.map(|model| model.id))));
            let points: Vec<Vec2> = cells
                .iter()
                .filter_map(|(x, cell)| Some(Vec2::new(*x, cell.value?)))
                .collect();
            chart.lines.push(Line {
                band: cells
                    .iter()
                    .filter_map(|(x, cell)| cell.interval.map(|[low, high]| [*x, low, high]))
                    .collect(),
                dots: thinned(&points, 40),
                ..Line::new(&worded.columns[column], style, vec![points])
            });
            let published: Vec<Vec2> = cells
                .iter()
                .filter_map(|(x, cell)| Some(Vec2::new(*x, cell.published?)))
                .collect();
            if !published.is_empty() {
                chart.lines.push(Line::dots(
                    &format!("{}, published", worded.columns[column]),
                    Style::published(style.color),
                    published,
                ));
            }
        }
        gallery.add(
            Topic::Tables,
            &["table", &table.name],
            format!("{}.{note}", table.title.trim_end_matches('.')),
            &[chart],
        );
    }
}
