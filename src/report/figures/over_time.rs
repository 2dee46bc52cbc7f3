//! Entropy against time.

use indexmap::IndexMap;

use super::{Gallery, MAX_POINTS, Styles, Topic, color_of, distinguishable, thinned};
use crate::metrics::Summary;
use crate::problem::Problem;
use crate::report::drawing::{Chart, Line};
use crate::report::{ResultRef, Results};
use crate::scene::Vec2;

/// One figure for each model with a grid, and one for all those without.
pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    let mut groups: IndexMap<[&str; 3], Vec<&ResultRef>> = IndexMap::new();
    for entry in results
        .scores
        .iter()
        .map(|score| score.entry)
        .filter(|entry| entry.parameter("metric.window").is_some())
    {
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
        if !gallery.admits(Topic::EntropyOverTime) {
            break;
        }
        let mut chart = Chart::new("time (s)", "entropy (nats)");
        let mut styles = Styles::default();
        let (entries, note) = distinguishable(&entries);
        for entry in &entries {
            let summary: Summary = results.runner.result(entry.stage)?;
            let Some(series) = summary.series.iter().find(|series| series.agent.is_none()) else {
                continue;
            };
            let points: Vec<Vec2> = series
                .times
                .iter()
                .zip(&series.values)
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
            "{}: entropy in a sliding window, averaged over the pedestrians present.{note}",
            entries[0].dataset.point.label()
        );
        gallery.add(
            Topic::EntropyOverTime,
            &["entropy-time", dataset, metric, model],
            caption,
            &[chart],
        );
    }
    Ok(())
}
