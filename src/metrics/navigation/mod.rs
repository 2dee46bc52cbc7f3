//! How well pedestrians get to their goals. `docs/metrics.md` defines each quantity.

mod reachability;
mod score;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::reachability::Reachability;
use self::score::Cutoffs;
use super::bootstrap::Bootstrap;

use super::summary::{Estimate, Series, Summary, running_count};
use super::time_blocks::Share;
use super::{
    AppliesTo, Better, Checks, Figure, Measurement, Metric, Per, Plan, ProtocolSetting, Quantity,
};
use crate::engine::{StageSpec, stop_if_cancelled};
use crate::scene::neighbors::NeighborGrid;
use crate::scene::walls::{Found, Walls};
use crate::scene::{Recording, Track, Vec2};

/// Bodies that overlap by less than this merely touch, in metres.
const TOUCHING: f64 = 0.001;

/// Turning is measured between strides of at least this length, so that jitter on the spot is not
/// turning.
const STRIDE: f64 = 0.05;

/// How well pedestrians get to their goals; of recordings and simulations alike.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Navigation {
    /// Coming this close to the goal is arriving, in metres.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub arrival_radius: f64,
    /// The radius of a body, for `overlap` and `blocked`, in metres. Unset: the model's, or else
    /// 0.2.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100))]
    pub body_radius: Option<f64>,
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    pub(crate) protocol: Option<ProtocolSetting>,
    /// A path's shape and speed are measured only from when it is this far from its start until it
    /// is this near to its goal, in metres. Unset: from the start until the arrival.
    #[schemars(range(min = 0))]
    margin: Option<f64>,
    /// With any of these, it also gives `score` and `relative_travel_time`.
    #[serde(skip_serializing_if = "Cutoffs::is_empty")]
    cutoffs: Cutoffs,
}

impl Default for Navigation {
    fn default() -> Self {
        Self {
            arrival_radius: 0.5,
            body_radius: None,
            protocol: None,
            margin: None,
            cutoffs: Cutoffs::default(),
        }
    }
}

const ARRIVALS: Figure = Figure::curves(
    "arrivals",
    "travel time (s)",
    "share of walkers who have arrived",
);

impl Metric for Navigation {
    const KIND: &'static str = "navigation";
    const CITATIONS: &'static [&'static str] = &["jain2025"];
    const VERSION: u32 = 3;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new("success", "share who arrive", "", Better::Higher)
            .meaning("the share of pedestrians who reach their goal in time")
            .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("failure", "share who do not arrive", "", Better::Lower)
            .meaning("the share of pedestrians who do not reach their goal in time")
            .per(&[Per::Dataset, Per::Agent])
            .detail(),
        Quantity::new(
            "blocked",
            "share with no way to the goal",
            "",
            Better::Neither,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("travel_time", "travel time", "s", Better::Lower)
            .meaning("the mean time that a pedestrian takes to reach their goal")
            .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("overlap", "share of time in overlap", "", Better::Lower)
            .meaning(
                "the share of the time for which a body overlaps another or an \
                 obstacle",
            )
            .per(&[Per::Dataset, Per::Agent]),
        Quantity::new(
            "oscillation",
            "share of the path that leads backwards",
            "",
            Better::Lower,
        )
        .meaning("how much of its length a path leads away from the goal")
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("smoothness", "turning per distance", "rad/m", Better::Lower)
            .meaning("the change of heading per metre walked")
            .per(&[Per::Dataset, Per::Agent]),
        Quantity::new(
            "speed_deviation",
            "relative deviation from the desired speed",
            "",
            Better::Lower,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new(
            "relative_speed",
            "speed over desired speed",
            "",
            Better::Higher,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new(
            "relative_travel_time",
            "travel time over the least possible",
            "",
            Better::Lower,
        )
        .meaning("the time taken over that of a straight walk at the desired speed")
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("score", "share of criteria met", "", Better::Higher)
            .meaning("the share of the cut-offs within which 80% of the pedestrians arrive"),
    ];
    const FIGURES: &'static [Figure] = &[ARRIVALS];

    fn check(&self, checks: &mut Checks) {
        if self.cutoffs.is_empty() {
            checks.lacks(&["relative_travel_time", "score"], "without `cutoffs`");
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let seed = plan.seed();
        let spec = StageSpec::new("navigation", Self::VERSION)
            .with_fields(self)
            .with("seed", &seed);
        // The model matters only for its radius.
        let inputs = (
            plan.trajectories_by(self.protocol),
            plan.model().filter(|_| self.body_radius.is_none()),
        );
        plan.measure_with(spec, inputs, move |(recordings, model)| {
            let body_radius = settings.body_radius.or_else(|| Some(model?.body()?.radius));
            Ok(navigation(
                &recordings,
                &Self {
                    body_radius,
                    ..settings.clone()
                },
                seed,
            ))
        })
    }
}

/// Those that each pedestrian has, which is all but `score`.
const QUANTITIES: &[Quantity] = Navigation::QUANTITIES.split_last().unwrap().1;
const SUCCESS: usize = 0;
const BLOCKED: usize = 2;
const TRAVEL_TIME: usize = 3;
const SMOOTHNESS: usize = 6;

/// One track's value for each of the `QUANTITIES`.
type Values = [Option<f64>; QUANTITIES.len()];

fn navigation(recordings: &[Recording], settings: &Navigation, seed: u64) -> Summary {
    let mut summary = Summary::default();
    let measured: Vec<Vec<Values>> = recordings
        .par_iter()
        .map(|recording| measure(recording, settings))
        .collect();
    // For each track and quantity, its value and whether it has one.
    let mut rows: Vec<Share<{ 2 * QUANTITIES.len() }>> = Vec::new();
    for (number, (recording, measured)) in recordings.iter().zip(&measured).enumerate() {
        for (track, values) in recording.tracks.iter().zip(measured) {
            // When someone sets out depends least on the model.
            rows.push(Share {
                recording: number,
                time: recording.time(track, 0),
                weight: 1.0,
                sums: std::array::from_fn(|index| {
                    values[index / 2].map_or(0.0, |value| [value, 1.0][index % 2])
                }),
            });
            let defined = QUANTITIES
                .iter()
                .map(|quantity| quantity.name)
                .zip(values)
                .filter_map(|(quantity, value)| Some((quantity, (*value)?)));
            summary.series.extend(defined.map(|(quantity, value)| {
                Series::of_agent(quantity, number, &track.agent, Vec::new(), vec![value])
            }));
        }
    }

    if rows.is_empty() {
        summary.warn("nobody is in the scene");
        return summary;
    }
    let bootstrap = Bootstrap::new(&rows, Vec::new, seed, &mut summary.warnings);
    for (quantity, sum) in QUANTITIES.iter().zip((0..).step_by(2)) {
        if bootstrap.total[sum + 1] > 0.0 {
            summary
                .estimates
                .push(bootstrap.mean(quantity.name, sum, sum + 1));
        }
    }
    let pedestrians: Vec<&Values> = measured.iter().flatten().collect();
    let score = settings.cutoffs.score(&pedestrians);
    summary
        .estimates
        .extend(score.map(|score| Estimate::plain("score", score, pedestrians.len())));
    let unmeasured = pedestrians
        .iter()
        .filter(|values| values[SUCCESS] == Some(1.0) && values[SMOOTHNESS].is_none())
        .count();
    if unmeasured > 0 && settings.margin.is_some() {
        summary.warn(format!(
            "{unmeasured} pedestrians have no path to measure between the margins; lower `margin`"
        ));
    }
    let squeezed = pedestrians
        .iter()
        .filter(|values| [values[SUCCESS], values[BLOCKED]] == [Some(1.0); 2])
        .count();
    if squeezed > 0 {
        summary.warn(format!("{squeezed} pedestrians arrived though no way is wide enough for their body; in a model, set solid = true"));
    }
    let mut times: Vec<f64> = measured
        .iter()
        .flatten()
        .filter_map(|values| values[TRAVEL_TIME])
        .collect();
    times.sort_by(f64::total_cmp);
    let shares = running_count(&times)
        .into_iter()
        .map(|point| Vec2::new(point.x, point.y / rows.len() as f64));
    summary.add_curve(&ARRIVALS, shares);
    summary
}

fn measure(recording: &Recording, settings: &Navigation) -> Vec<Values> {
    let radius = settings.body_radius.unwrap_or(0.2);
    let overlapping = overlapping(recording, radius);
    let reachability = Reachability::new(&recording.geometry, radius);
    let one = |(track, overlapping): (&Track, Vec<bool>)| {
        let goal = track.goal();
        let speed = track.desired_speed();
        let dt = recording.dt();
        let arrival = travel_time(track, dt, settings.arrival_radius);
        let end = arrival.map_or(track.len(), |time| {
            ((time / dt).ceil() as usize + 1).min(track.len())
        });
        let measured = settings.margin.map_or(0..end, |margin| {
            within_margins(&track.positions[..end], goal, margin)
        });
        let path = &track.positions[measured.clone()];
        let steps = || path.windows(2).map(|pair| (pair[0], pair[1] - pair[0]));
        let mean = |values: &mut dyn Iterator<Item = f64>| {
            Estimate::mean("", values).map(|estimate| estimate.value)
        };

        let length: f64 = steps().map(|(_, step)| step.length()).sum();
        let backwards: f64 = steps()
            .map(|(from, step)| (-step.dot((goal - from).unit())).max(0.0))
            .sum();
        let paces = || {
            steps()
                .filter(|_| speed > 0.0)
                .map(|(_, step)| step.length() / dt / speed)
        };
        let progress: f64 = steps()
            .map(|(from, step)| (goal - from).length() - (goal - from - step).length())
            .sum();
        let has_travel_time =
            !settings.cutoffs.is_empty() && arrival.is_some() && progress > 0.0 && speed > 0.0;
        [
            Some(f64::from(arrival.is_some())),
            Some(f64::from(arrival.is_none())),
            reachability
                .as_ref()
                .map(|reachability| f64::from(reachability.are_parted(track.positions[0], goal))),
            arrival,
            mean(
                &mut overlapping[measured]
                    .iter()
                    .map(|&overlaps| f64::from(overlaps)),
            ),
            (length > 0.0).then(|| backwards / length),
            (length > 0.0).then(|| turning(path) / length),
            mean(&mut paces().map(|pace| (pace - 1.0).abs())),
            mean(&mut paces()).filter(|_| arrival.is_some()),
            has_travel_time.then(|| steps().count() as f64 * dt * speed / progress),
        ]
    };
    recording.tracks.iter().zip(overlapping).map(one).collect()
}

/// The samples from the first that is `margin` from the start until the last before it is as near to
/// the goal.
fn within_margins(path: &[Vec2], goal: Vec2, margin: f64) -> std::ops::Range<usize> {
    let end = path
        .iter()
        .position(|&at| (at - goal).length() < margin)
        .unwrap_or(path.len());
    let first = path[..end]
        .iter()
        .position(|&at| (at - path[0]).length() >= margin);
    first.unwrap_or(end)..end
}

/// The seconds until the track comes within `radius` of its goal, or leaves there.
pub(super) fn travel_time(track: &Track, dt: f64, radius: f64) -> Option<f64> {
    let time = arrival(track, radius).map(|steps| steps * dt);
    time.or(track.intent.and_then(|intent| intent.left_after))
}

/// After how many steps, and what share of the next, the track first comes within `radius` of its
/// goal.
fn arrival(track: &Track, radius: f64) -> Option<f64> {
    let goal = track.goal();
    if (track.positions[0] - goal).length() <= radius {
        return Some(0.0);
    }
    track
        .positions
        .windows(2)
        .enumerate()
        .find_map(|(k, pair)| {
            let (way, length) = (pair[1] - pair[0]).polar();
            let offset = goal - pair[0];
            let entry =
                offset.dot(way) - (radius * radius - way.cross(offset) * way.cross(offset)).sqrt();
            (length > 0.0 && (0.0..=length).contains(&entry)).then(|| k as f64 + entry / length)
        })
}

/// The sum of the angles between successive strides, in radians.
fn turning(path: &[Vec2]) -> f64 {
    let mut corners = path.to_vec();
    corners.dedup_by(|next, kept| (*next - *kept).length() < STRIDE);
    corners
        .array_windows()
        .map(|&[a, b, c]| libm::atan2((b - a).cross(c - b), (b - a).dot(c - b)).abs())
        .sum()
}

/// For each sample of each track, whether the body overlaps another or a wall.
fn overlapping(recording: &Recording, radius: f64) -> Vec<Vec<bool>> {
    let walls = Walls::new(&recording.geometry);
    let mut found = Found::new();
    let mut overlapping = vec![Vec::new(); recording.tracks.len()];
    for frame in recording.frames() {
        stop_if_cancelled();
        let place = |track: usize| {
            recording.tracks[track].positions[recording.tracks[track].index(frame.number)]
        };
        let grid = NeighborGrid::new(
            frame.tracks.iter().map(|&track| place(track)),
            (2.0 * radius - TOUCHING).max(TOUCHING),
            1,
        );
        for (slot, &track) in frame.tracks.iter().enumerate() {
            let at = place(track);
            let reach = (radius - TOUCHING).max(0.0);
            let mut overlaps = false;
            for search in [Walls::edges_near, Walls::discs_near] {
                search(&walls, at, reach, &mut found);
                overlaps |= !found.is_empty();
            }
            grid.nearest(slot, at, &mut found);
            overlapping[track].push(overlaps || !found.is_empty());
        }
    }
    overlapping
}
