//! Measures one run: a dataset's recordings, or one simulation of them.

use super::area::MeasurementArea;
use super::line::{self, Crossing};
use super::{Flow, SteadyState, during};
use crate::metrics::{Estimate, Summary};
use crate::problem::Problem;
use crate::scene::region::Shape;
use crate::scene::{Outcome, Recording, Vec2};

pub struct FlowMeasurement {
    pub summary: Summary,
    /// The crossings of the measurement line in each recording.
    pub crossings: Vec<Vec<Crossing>>,
    /// The seconds between successive crossings that count towards the flow.
    pub headways: Vec<f64>,
}

/// Which of the slower measures are needed.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub voronoi: bool,
    pub lanes: bool,
}

pub fn measure(
    recordings: &[Recording],
    settings: &Flow,
    extras: Extras,
) -> Result<FlowMeasurement, Problem> {
    let mut summary = Summary::default();
    let site = recordings
        .first()
        .and_then(|first| first.geometry.site.as_deref())
        .cloned()
        .unwrap_or_default();
    let invalid = |error: Problem| Problem::new(format!("a polygon {}", error.cause), error.help());
    let region = settings
        .area
        .as_ref()
        .map(Shape::region)
        .transpose()
        .map_err(invalid)?
        .or(site.area);
    let floor = settings
        .walkable
        .as_ref()
        .map(Shape::floor)
        .transpose()
        .map_err(invalid)?
        .or(site.floor);
    let line = settings.line.or(site.line).map(|line| line.map(Vec2::from));
    if region.is_none()
        && line.is_none()
        && recordings
            .iter()
            .all(|recording| recording.source.outcome.is_none())
    {
        summary.warn("there is neither an `area` nor a `line` here; give one, or leave this out with `datasets`");
    }

    let states: Option<Vec<Option<SteadyState>>> = settings.steady.map(|shares| {
        recordings
            .iter()
            .map(|recording| SteadyState::of(recording, line?, shares))
            .collect()
    });
    if states.iter().flatten().any(Option::is_none) {
        summary.warn("there is no steady state to measure, since too few cross the `line`");
    }
    let steady_parts: Option<Vec<Recording>> = states.as_ref().map(|states| {
        let part = |(recording, state): (&Recording, &Option<SteadyState>)| match state {
            Some(state) => during(recording, state.window),
            None => recording.with_tracks(Vec::new()),
        };
        recordings.iter().zip(states).map(part).collect()
    });

    if let Some(region) = region {
        let area = MeasurementArea {
            region,
            floor: floor.filter(|_| extras.voronoi),
            lane_width: extras.lanes.then_some(settings.lane_width),
            is_floor_checked: settings.walkable.is_none(),
        };
        area.measure(steady_parts.as_deref().unwrap_or(recordings), &mut summary)?;
    }
    if let Some(line) = line {
        line::add_crossings(&mut summary, recordings, line);
    }
    let crossings: Vec<Vec<Crossing>> = (recordings.iter())
        .map(|recording| line.map_or_else(Vec::new, |line| line::crossings(recording, line)))
        .collect();
    let mut headways = Vec::new();
    for (number, crossings) in crossings.iter().enumerate() {
        let counts = |time: f64| {
            let within = |state: &SteadyState| (state.window[0]..=state.window[1]).contains(&time);
            states
                .as_ref()
                .is_none_or(|states| states[number].as_ref().is_some_and(within))
        };
        let pairs = crossings
            .array_windows()
            .filter(|[first, next]| counts(first.time) && counts(next.time));
        headways.extend(pairs.map(|[first, next]| next.time - first.time));
    }
    if let Some(states) = states {
        let headways: usize = states.iter().flatten().map(|state| state.headways).sum();
        let span: f64 = states
            .iter()
            .flatten()
            .map(|state| state.window[1] - state.window[0])
            .sum();
        summary
            .estimates
            .retain(|estimate| estimate.quantity != "flow");
        if span > 0.0 {
            summary
                .estimates
                .push(Estimate::plain("flow", headways as f64 / span, headways));
        }
    }
    add_outcomes(&mut summary, recordings);
    Ok(FlowMeasurement {
        summary,
        crossings,
        headways,
    })
}

/// There is an evacuation time only if everyone has left.
fn add_outcomes(summary: &mut Summary, recordings: &[Recording]) {
    let outcomes: Vec<Outcome> = recordings
        .iter()
        .filter_map(|recording| recording.source.outcome)
        .collect();
    let total = |part: fn(&Outcome) -> f64| outcomes.iter().map(part).sum::<f64>();
    let bound = total(|outcome| outcome.bound_to_leave as f64);
    let completed = total(|outcome| outcome.left as f64) / bound;
    if bound == 0.0 {
        return;
    }
    let delay = total(|outcome| outcome.waited) / total(|outcome| outcome.pedestrians as f64);
    summary
        .estimates
        .push(Estimate::plain("completed", completed, bound as usize));
    summary
        .estimates
        .push(Estimate::plain("entry_delay", delay, bound as usize));
    let times = outcomes.iter().map(|outcome| outcome.last_left);
    summary
        .estimates
        .extend(Estimate::mean("evacuation_time", times).filter(|_| completed == 1.0));
}
