//! A metric's quantity against time.

use indexmap::IndexMap;

use super::{Gallery, MAX_POINTS, Styles, Topic, color_of, distinguishable, thinned};
use crate::metrics::{Content, Figure, Summary};
use crate::problem::Problem;
use crate::report::drawing::{Chart, Line};
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

/// One figure for each model with a grid, and one for all those without.
pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    let mut groups: IndexMap<[&str; 3], Vec<&ResultRef>> = IndexMap::new();
    for entry in results.scores.iter().map(|score| score.entry) {
        let model = if entry.variant().is_empty() {
            "models"
        } else {
            entry.model()
        };
        groups
            .entry([entry.dataset(), entry.metric(), model])
            .or_default()
            .push(entry);
    }
    for ([dataset, metric, model], entries) in groups {
        for figure in entries[0].figures() {
            if let Content::OverTime { quantity } = figure.content
                && let Some((chart, caption)) = chart(results, &entries, figure, quantity)?
            {
                if !gallery.admits(Topic::OverTime) {
                    return Ok(());
                }
                let name = [&figure.name.replace(' ', "-"), dataset, metric, model];
                gallery.add(Topic::OverTime, &name, caption, &[chart]);
            }
        }
    }
    Ok(())
}

/// With its caption. `None` if no entry has the quantity for each moment.
fn chart(
    results: &Results,
    entries: &[&ResultRef],
    figure: &Figure,
    quantity: &str,
) -> Result<Option<(Chart, String)>, Problem> {
    let mut chart = Chart::new("time (s)", &entries[0].quantity_label(quantity));
    let mut styles = Styles::default();
    let (entries, note) = distinguishable(entries);
    for entry in &entries {
        let summary: Summary = results.runner.result(entry.stage)?;
        let mut of_all = summary
            .series
            .iter()
            .filter(|series| series.agent.is_none());
        let Some(series) = of_all.find(|series| series.quantity == quantity) else {
            continue;
        };
        let moments = series.times.iter().zip(&series.values);
        let points: Vec<Vec2> = moments
            .map(|(&time, &value)| Vec2::new(time, value))
            .collect();
        let style = styles.next(color_of(entry));
        chart.lines.push(Line {
            dots: thinned(&points, 8),
            ..Line::new(
                &entry.model_with_all_settings(),
                style,
                vec![thinned(&points, MAX_POINTS)],
            )
        });
    }
    let caption = format!(
        "{}: {}.{note}",
        entries[0].dataset.point.label(),
        figure.caption
    );
    Ok((!chart.lines.is_empty()).then_some((chart, caption)))
}
