//! Maps of where in the scene a model errs.

use std::collections::BTreeMap;

use super::{Gallery, MAX_FIGURES, Topic, extremes};
use crate::metrics::entropy::Errors;
use crate::problem::Problem;
use crate::report::drawing::{Chart, Floor, Tile};
use crate::report::{ResultRef, Results};
use crate::scene::{Recording, Vec2};

/// Tiles along the scene's longer side.
const TILES: f64 = 28.0;

pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    for group in results
        .comparison_groups()
        .filter(|group| group[0].entry.is_ranked())
    {
        let entries = extremes(group)
            .map(|[best, _]| best.entry)
            .filter(|entry| entry.behind.paths.is_some() || entry.behind.errors.is_some());
        let entries: Vec<&ResultRef> = entries.take(MAX_FIGURES + 1).collect();
        if entries.is_empty() || !gallery.admits(Topic::Errors) {
            continue;
        }
        let recording = &results.recordings(entries[0].dataset.source)?[0];
        let mut charts = Vec::new();
        for entry in &entries {
            let (label, errors) = located(results, entry, recording)?;
            let mut chart = Chart {
                tiles: tiles(&errors),
                ..Chart::map(Floor::new(&recording.geometry))
            };
            chart.scale.label = label.into();
            charts.push(chart);
        }
        Chart::share_scale(&mut charts);
        for (entry, chart) in entries.into_iter().zip(charts) {
            let caption = format!(
                "{}: the mean error of {}, by recorded position ({}).",
                entry.dataset_label(),
                entry.model_with_settings(),
                entry.protocol.in_words()
            );
            gallery.add(
                Topic::Errors,
                &["error", entry.dataset(), entry.model(), entry.metric()],
                caption,
                &[chart],
            );
        }
    }
    Ok(())
}

type Located = Vec<(Vec2, f64)>;

/// The size of the error at each recorded position of the first recording.
fn located(
    results: &Results,
    entry: &ResultRef,
    recording: &Recording,
) -> Result<(&'static str, Located), Problem> {
    let mut located = Vec::new();
    if let Some(stage) = entry.behind.errors {
        let Errors { size, tracks, .. } = results.runner.result(stage)?;
        // The velocity's variances are the last two on the diagonal.
        let speed = |moment: &[f64]| {
            (moment[size - 1] + moment[size - 2 - size.isqrt()])
                .max(0.0)
                .sqrt()
        };
        for errors in tracks.iter().filter(|errors| errors.recording == 0) {
            let positions = &recording.tracks[errors.track].positions;
            let first = positions.len() - 1 - errors.moments.len() / size;
            located.extend(
                positions[first..]
                    .iter()
                    .copied()
                    .zip(errors.moments.chunks(size).map(speed)),
            );
        }
        return Ok(("velocity error (m/s)", located));
    }
    for (truth, guess) in recording
        .tracks
        .iter()
        .zip(&results.recordings(entry.behind.paths.unwrap_or(entry.dataset.source))?[0].tracks)
    {
        located.extend(
            truth
                .positions
                .iter()
                .zip(&guess.positions)
                .skip(1)
                .map(|(&truth, &guess)| (truth, (truth - guess).length())),
        );
    }
    Ok(("position error (m)", located))
}

fn tiles(errors: &[(Vec2, f64)]) -> Vec<Tile> {
    let [low, high] = Vec2::bounds(errors.iter().map(|error| error.0)).unwrap_or_default();
    let side = ((high.x - low.x).max(high.y - low.y) / TILES).max(0.05);
    let mut sums: BTreeMap<[u32; 2], (f64, f64)> = BTreeMap::new();
    for &(at, error) in errors {
        let cell = (at - low) / side;
        let sum = sums.entry([cell.x as u32, cell.y as u32]).or_default();
        *sum = (sum.0 + error, sum.1 + 1.0);
    }
    let tile = |([column, row], (sum, count)): ([u32; 2], (f64, f64))| {
        let corner =
            |step: u32| low + Vec2::new((column + step).into(), (row + step).into()) * side;
        Tile {
            corners: [corner(0), corner(1)],
            value: sum / count,
        }
    };
    sums.into_iter().map(tile).collect()
}
