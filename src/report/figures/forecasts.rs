//! The forecasts of a few pedestrians, from easy to hard, beside what they did.

use super::{Gallery, Topic, best_first, color_of, thinned};
use crate::metrics::Window;
use crate::problem::Problem;
use crate::report::Results;
use crate::report::drawing::{BLACK, Chart, Floor, GREY, Line, Style};
use crate::report::results::Score;
use crate::report::wording::listed;
use crate::scene::{Recording, Vec2};

const MAX_MODELS: usize = 4;
const MAX_SAMPLES: usize = 20;
/// Of one path.
const MAX_STEPS: usize = 40;

/// The pedestrians are those at these percentiles of how far they stray from a straight line. So no
/// model's errors choose them.
const PERCENTILES: [usize; 6] = [10, 30, 50, 70, 90, 98];

/// Who moves less in a window is standing, in metres.
const MIN_WALK: f64 = 1.0;

/// One pedestrian in one window.
struct Case {
    recording: usize,
    frame: i64,
    track: usize,
    /// The last observed position, from which the others are measured.
    origin: Vec2,
    past: Vec<Vec2>,
    future: Vec<Vec2>,
}

pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    for group in results
        .comparison_groups()
        .filter(|group| group[0].entry.behind.forecasts.is_some())
    {
        if gallery.admits(Topic::Forecasts) {
            of_dataset(results, best_first(group), gallery)?;
        }
    }
    Ok(())
}

fn of_dataset(
    results: &Results,
    mut models: Vec<&Score>,
    gallery: &mut Gallery,
) -> Result<(), Problem> {
    let count = models.len();
    if let Some(baseline) = models
        .iter()
        .position(|score| score.is_baseline())
        .filter(|&place| place >= MAX_MODELS)
    {
        models.swap(MAX_MODELS - 1, baseline);
    }
    models.truncate(MAX_MODELS);
    let first = models[0].entry;
    let recordings = results.recordings(first.dataset.source)?;
    let mut panels: Vec<(Case, Chart)> = Vec::new();
    for entry in models.iter().map(|score| score.entry) {
        let Some((stage, observed)) = entry.behind.forecasts else {
            continue;
        };
        let windows: Vec<Window> = results.runner.get(stage)?;
        if panels.is_empty() {
            panels = cases(&windows, &recordings, observed)
                .into_iter()
                .map(|case| panel(case, &recordings))
                .collect();
        }
        for (case, chart) in &mut panels {
            let line = Line::new(
                &entry.model_with_settings(),
                color_of(entry),
                case.paths_in(&windows),
            );
            chart.lines.insert(chart.lines.len() - 2, line);
        }
    }
    let others = if count > models.len() {
        format!(" It shows {} of {count} models.", models.len())
    } else {
        String::new()
    };
    let caption = format!(
        "{}: forecasts of pedestrians who walk, with the last observed position at the origin. They are at the \
         percentiles {} of how far the true path ends from a straight continuation. \
         Every sample is drawn, up to {MAX_SAMPLES}.{others}",
        first.dataset_label(),
        listed(PERCENTILES)
    );
    let charts: Vec<Chart> = panels.into_iter().map(|(_, chart)| chart).collect();
    gallery.add(
        Topic::Forecasts,
        &["forecasts", first.dataset(), first.metric()],
        caption,
        &charts,
    );
    Ok(())
}

fn cases(windows: &[Window], recordings: &[Recording], observed: usize) -> Vec<Case> {
    let case = |window: &Window, track: usize| {
        let path = &recordings[window.recording].tracks[track];
        let now = path.index(window.frame);
        let steps = window.samples.first().map_or(0, Vec::len) / window.tracks.len();
        let relative = |positions: &[Vec2]| {
            positions
                .iter()
                .map(|&at| at - path.positions[now])
                .collect()
        };
        Case {
            recording: window.recording,
            frame: window.frame,
            track,
            origin: path.positions[now],
            past: relative(&path.positions[now + 1 - observed..=now]),
            future: relative(&path.positions[now..=now + steps]),
        }
    };
    let mut all = Vec::new();
    for window in windows {
        for &track in &window.tracks {
            let Case { past, future, .. } = case(window, track);
            let end = future[future.len() - 1];
            let straight = -past[past.len() - 2] * (future.len() - 1) as f64;
            all.push((
                (end - straight).length(),
                (end - past[0]).length() >= MIN_WALK,
                window,
                track,
            ));
        }
    }
    if all.iter().any(|&(_, walks, ..)| walks) {
        all.retain(|&(_, walks, ..)| walks);
    }
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut places = PERCENTILES
        .map(|percent| all.len() * percent / 100)
        .to_vec();
    places.dedup();
    places
        .into_iter()
        .filter_map(|place| all.get(place))
        .map(|&(.., window, track)| case(window, track))
        .collect()
}

fn panel(case: Case, recordings: &[Recording]) -> (Case, Chart) {
    let recording = &recordings[case.recording];
    let truth = Line {
        dots: case.future.last().copied().into_iter().collect(),
        ..Line::new(
            "what happened",
            Style::nth(BLACK, 1),
            vec![thinned(&case.future, MAX_STEPS)],
        )
    };
    let chart = Chart {
        title: format!(
            "pedestrian {} at {:.1} s",
            recording.tracks[case.track].agent(),
            recording.clock.time(case.frame)
        ),
        lines: vec![
            Line::new("observed", GREY, vec![thinned(&case.past, MAX_STEPS)]),
            truth,
        ],
        ..Chart::map(Floor::default())
    };
    (case, chart)
}

impl Case {
    fn paths_in(&self, windows: &[Window]) -> Vec<Vec<Vec2>> {
        let window = windows
            .iter()
            .find(|window| (window.recording, window.frame) == (self.recording, self.frame));
        let Some((window, place)) = window
            .and_then(|window| Some((window, window.tracks.binary_search(&self.track).ok()?)))
        else {
            return Vec::new();
        };
        let steps = self.future.len() - 1;
        let path = |sample: &Vec<Vec2>| {
            let predicted = sample[place * steps..][..steps]
                .iter()
                .map(|&at| at - self.origin);
            thinned(
                &Vec::from_iter([Vec2::ZERO].into_iter().chain(predicted)),
                MAX_STEPS,
            )
        };
        window.samples.iter().take(MAX_SAMPLES).map(path).collect()
    }
}
