//! Pass or fail, for the tests by which guidelines verify a model.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::flow::{SteadyState, crossing_times, during};
use super::{AppliesTo, Better, Checks, Measurement, Metric, Plan, Quantity, Summary};
use crate::problem::Problem;
use crate::scene::region::{Region, Shape};
use crate::scene::walls::{Found, Walls};
use crate::scene::{Recording, Track, Vec2};

/// Someone who has moved this far has set off, in metres.
const SET_OFF: f64 = 0.25;

/// Someone who has come this near to their goal has arrived, in metres.
const ARRIVED: f64 = 0.5;

/// Whether a measure of a simulation, or the ratio of two, lies in a range. A run that leaves
/// someone behind fails in any case.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Criterion {
    /// What to measure.
    of: Probe,
    /// Another measure, to divide by.
    over: Option<Probe>,
    /// The least value that passes.
    min: Option<f64>,
    /// The greatest value that passes.
    max: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Probe {
    /// The quantity.
    measure: Option<Measure>,
    /// For `speed`, where; for the others without a line, only those who start here. Unset: everywhere.
    area: Option<Shape>,
    /// Two points, for `flow` and `crossings`.
    line: Option<[[f64; 2]; 2]>,
    /// For `speed`, between which times, in seconds. Unset: always.
    time: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Measure {
    /// When the last was last seen, in seconds.
    EvacuationTime,
    /// The mean speed, in m/s.
    Speed,
    /// The greatest relative error of anyone's speed, over the middle half of their track.
    SpeedError,
    /// The longest time from appearing to having moved 0.25 m, plus the mean wait to appear, in seconds.
    StartLag,
    /// The least distance of a centre from a wall, in metres.
    WallDistance,
    /// Per second, between a tenth and nine tenths of the crossings.
    Flow,
    /// How many cross the line.
    Crossings,
}

const PASSED: Quantity = Quantity::new("passed", "passes the criterion", "", Better::Higher)
    .meaning("whether the value judged lies within the limits of the test")
    .pass_mark();
const MEASURED: Quantity = Quantity::new("measured", "value judged", "", Better::Neither);

impl Metric for Criterion {
    const KIND: &'static str = "criterion";
    const CITATIONS: &'static [&'static str] = &["rimea"];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[PASSED, MEASURED];

    fn check(&self, checks: &mut Checks) {
        if self.min.is_none() && self.max.is_none() {
            checks.refuse(
                "min",
                "a criterion needs a `min` or a `max`",
                "add one, or both",
            );
        }
        if self.min.zip(self.max).is_some_and(|(min, max)| min > max) {
            checks.refuse("min", "`min` is greater than `max`", "swap them");
        }
        for (key, probe) in [("of", Some(&self.of)), ("over", self.divisor())] {
            let Some(probe) = probe else { continue };
            if probe.measure.is_none() {
                checks.refuse(
                    key,
                    format!("`{key}` needs a `measure`"),
                    format!("write {key}.measure = \"flow\", for example"),
                );
            }
            if let Some(Err(error)) = probe.area.as_ref().map(Shape::region) {
                checks.refuse(
                    key,
                    format!("the polygon `area` {}", error.cause),
                    error.help(),
                );
            }
            let unused = |name: &str| format!("{key}.{name}");
            if matches!(probe.measure, Some(Measure::Flow | Measure::Crossings)) {
                checks.unused(&[&unused("area")], "on a measure at a line");
                if probe.line.is_none_or(|[from, to]| from == to) {
                    checks.refuse(
                        key,
                        "this measure needs a `line`",
                        "give two different points",
                    );
                }
            } else {
                checks.unused(&[&unused("line")], "on this measure");
            }
            if probe.measure != Some(Measure::Speed) {
                checks.unused(&[&unused("time")], "on this measure");
            }
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let trajectories = plan.trajectories();
        plan.measure(trajectories, move |recordings| settings.judge(&recordings))
    }
}

impl Criterion {
    /// A manifest that leaves `over` out gives an empty table for it.
    fn divisor(&self) -> Option<&Probe> {
        self.over.as_ref().filter(|over| **over != Probe::default())
    }

    /// With several trials the mean is judged.
    fn judge(&self, recordings: &[Recording]) -> Result<Summary, Problem> {
        let divisor = self
            .divisor()
            .map_or(Ok(Some(1.0)), |over| over.mean(recordings))?;
        let ratio = self
            .of
            .mean(recordings)?
            .zip(divisor)
            .map(|(value, divisor)| value / divisor);
        let value = ratio.filter(|ratio| ratio.is_finite());
        let passed = recordings.iter().all(all_arrive)
            && value.is_some_and(|value| {
                self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
            });
        let mut summary = Summary::default();
        summary.add(&PASSED, f64::from(passed), recordings.len());
        if let Some(value) = value {
            summary.add(&MEASURED, value, recordings.len());
        }
        Ok(summary)
    }
}

impl Probe {
    fn mean(&self, recordings: &[Recording]) -> Result<Option<f64>, Problem> {
        let area = self.area.as_ref().map(Shape::region).transpose();
        let area =
            area.map_err(|error| Problem::new(format!("a polygon {}", error.cause), error.help()))?;
        let sum: Option<f64> = recordings
            .iter()
            .map(|recording| self.value(recording, area.as_ref()))
            .sum();
        Ok(sum.map(|sum| sum / recordings.len() as f64))
    }

    fn value(&self, recording: &Recording, area: Option<&Region>) -> Option<f64> {
        let is_inside = |at: Vec2| area.is_none_or(|area| area.contains(at));
        let tracks = recording
            .tracks
            .iter()
            .filter(|track| is_inside(track.positions[0]));
        let line = self.line.map(|line| line.map(Vec2::from));
        match self.measure? {
            Measure::EvacuationTime if area.is_none() && recording.source.outcome.is_some() => {
                recording.source.outcome.map(|outcome| outcome.last_left)
            }
            Measure::EvacuationTime => tracks
                .map(|track| recording.time(track, track.len() - 1))
                .reduce(f64::max),
            Measure::Speed => {
                let part = during(recording, self.time.unwrap_or([f64::MIN, f64::MAX]));
                let samples = part
                    .tracks
                    .iter()
                    .flat_map(|track| track.positions.iter().zip(&track.velocities));
                mean_speed(
                    samples
                        .filter(|(at, _)| is_inside(**at))
                        .map(|(_, velocity)| velocity),
                )
            }
            Measure::SpeedError => {
                let error = |track: &Track| {
                    let middle = &track.velocities[track.len() / 4..track.len() - track.len() / 4];
                    Some((mean_speed(middle.iter())? / track.desired_speed() - 1.0).abs())
                };
                tracks.filter_map(error).reduce(f64::max)
            }
            Measure::StartLag => {
                let standing = |track: &Track| {
                    track
                        .positions
                        .iter()
                        .take_while(|&&at| (at - track.positions[0]).length() < SET_OFF)
                        .count()
                };
                let wait = recording
                    .source
                    .outcome
                    .map_or(0.0, |outcome| outcome.waited / outcome.pedestrians as f64);
                Some(tracks.map(standing).max()? as f64 * recording.dt() + wait)
            }
            Measure::WallDistance => {
                let walls = Walls::new(&recording.geometry);
                let mut found = Found::new();
                let mut least = f64::INFINITY;
                for &at in tracks.flat_map(|track| &track.positions) {
                    for search in [Walls::edges_near, Walls::discs_near] {
                        search(&walls, at, least.min(1e9), &mut found);
                        least = found
                            .first()
                            .map_or(least, |(square, _)| least.min(square.sqrt()));
                    }
                }
                Some(least)
            }
            Measure::Flow => {
                let SteadyState {
                    window: [from, to],
                    headways,
                } = SteadyState::of(recording, line?, [0.1, 0.9])?;
                Some(headways as f64 / (to - from))
            }
            Measure::Crossings => Some(crossing_times(recording, line?).len() as f64),
        }
    }
}

/// Of a recording, which knows no goals, this is taken for granted.
fn all_arrive(recording: &Recording) -> bool {
    let arrives = |track: &Track| {
        track.intent.is_none_or(|intent| {
            intent.left_after.is_some()
                || track
                    .positions
                    .iter()
                    .any(|&at| (at - intent.goal).length() < ARRIVED)
        })
    };
    match recording.source.outcome {
        Some(outcome) => outcome.left == outcome.bound_to_leave,
        None => recording.tracks.iter().all(arrives),
    }
}

fn mean_speed<'a>(velocities: impl Iterator<Item = &'a Vec2>) -> Option<f64> {
    let (sum, count) = velocities.fold((0.0, 0.0), |(sum, count), velocity| {
        (sum + velocity.length(), count + 1.0)
    });
    (count > 0.0).then(|| sum / count)
}
