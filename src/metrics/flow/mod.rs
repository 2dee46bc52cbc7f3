//! Density, speed, flow and lanes, as the pedestrian dynamics literature measures them.

mod area;
mod blocks;
mod comparison;
mod lane_order;
mod line;
mod replicates;
mod run;
mod steady;
mod voronoi;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::comparison::Observation;
use self::comparison::Tolerance;
pub(super) use self::line::{Crossing, check_line, crossing_times, crossings};
use self::run::{Extras, FlowMeasurement};
pub(super) use self::steady::{SteadyState, during};
use super::summary::Summary;
use super::{
    AppliesTo, Better, Checks, Description, Estimate, Figure, Measurement, Metric, Per, Plan,
    Protocol, ProtocolSetting, Quantity, SceneKey,
};
use crate::engine::StageSpec;
use crate::scene::Recording;
use crate::scene::region::Shape;

/// Density and speed in an area, and flow through a line; of recordings and simulations alike.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Flow {
    /// The measurement area, for `density`, `speed`, `specific_flow` and `lane_order`: [x, y]
    /// points in metres, or well-known text. It may be concave. Unset: the dataset's.
    pub area: Option<Shape>,
    /// Two points, for `crossings` and `flow`. Unset: the dataset's.
    pub line: Option<[[f64; 2]; 2]>,
    /// Where people can walk, for `voronoi_density`: points, or well-known text whose holes are
    /// obstacles. Unset: the dataset's.
    pub walkable: Option<Shape>,
    /// Pedestrians less than half of this to either side share a lane, in metres.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub lane_width: f64,
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    pub(crate) protocol: Option<ProtocolSetting>,
    /// Measure only between these two shares of the crossings of the line, such as [0.1, 0.9].
    #[schemars(inner(range(min = 0, max = 1)))]
    pub steady: Option<[f64; 2]>,
    /// How many times each model is run, on other seeds and with entries shaken by 2 cm. Values are
    /// means over the runs.
    #[schemars(range(min = 1, max = 1000))]
    pub replicates: usize,
    /// The relative errors that count as 1 in `mismatch`.
    pub tolerance: Tolerance,
    /// When to give intervals, and each model's errors against the recording.
    pub errors: Errors,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Errors {
    /// In every case.
    Always,
    /// Only with `steady`, `protocol`, `replicates` or a `tolerance`, or if the dataset has a floor,
    /// exits, an `area` or a `line`.
    OnRequest,
}

impl Default for Flow {
    fn default() -> Self {
        Self {
            area: None,
            line: None,
            walkable: None,
            lane_width: 0.6,
            protocol: None,
            steady: None,
            replicates: 1,
            tolerance: Tolerance::default(),
            errors: Errors::Always,
        }
    }
}

impl Metric for Flow {
    const KIND: &'static str = "flow";
    const CITATIONS: &'static [&'static str] = &["steffen2010"];
    const VERSION: u32 = 4;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new("density", "density", "1/m²", Better::Nearer)
            .meaning(
                "the number of pedestrians in the measurement area per square \
                 metre, averaged over time",
            )
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("voronoi_density", "Voronoi density", "1/m²", Better::Nearer)
            .meaning(
                "the density in the measurement area when each pedestrian is spread \
                 over the floor that is nearest to them",
            )
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("speed", "speed", "m/s", Better::Nearer)
            .meaning("the mean speed of the pedestrians in the measurement area")
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("specific_flow", "specific flow", "1/(m s)", Better::Nearer)
            .meaning("density times speed, which is the flow per metre of width")
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("lane_order", "lane order parameter", "", Better::Nearer)
            .meaning("near 1 if opposite streams keep to lanes, and near 0 if they mix")
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("crossings", "crossings", "", Better::Nearer)
            .meaning("the number of pedestrians who cross the measurement line")
            .per(&[Per::Dataset, Per::Moment]),
        Quantity::new("flow", "flow", "1/s", Better::Nearer)
            .meaning(
                "the number of pedestrians who cross the measurement line per \
                 second",
            )
            .swept(),
        Quantity::new(
            "flow_error",
            "relative error of the flow",
            "",
            Better::NearerToZero,
        )
        .meaning("the simulated flow over the observed one, less 1")
        .relative_error_of("flow"),
        Quantity::new(
            "density_error",
            "relative error of the density",
            "",
            Better::NearerToZero,
        )
        .meaning("the simulated density over the observed one, less 1")
        .relative_error_of("density"),
        Quantity::new(
            "speed_error",
            "relative error of the speed",
            "",
            Better::NearerToZero,
        )
        .meaning("the simulated speed over the observed one, less 1")
        .relative_error_of("speed"),
        Quantity::new("mismatch", "mismatch", "", Better::Lower)
            .meaning(
                "the root mean square of the relative errors of flow, density and \
                 speed, each divided by its tolerance; below 1 is a match, and 1000 \
                 or more means that not everyone got out",
            )
            .mismatch()
            .swept(),
        Quantity::new(
            "crossing_time_distance",
            "distance of the N-t curves",
            "s",
            Better::Lower,
        )
        .detail(),
        Quantity::new(
            "travel_time_distance",
            "distance of the travel times to the line",
            "s",
            Better::Lower,
        )
        .detail(),
        Quantity::new("completed", "share who have left", "", Better::Higher)
            .meaning(
                "the share of the pedestrians who reach their exit before the \
             simulation ends",
            )
            .completion(),
        Quantity::new("entry_delay", "mean wait to enter", "s", Better::Lower)
            .meaning(
                "how long a pedestrian waits for their place of entry to be free; \
             waiting can hide a jam",
            )
            .doubtful_above(
                1.0,
                "pedestrians wait over 1 s on average to enter some run, which can hide a jam",
            ),
        Quantity::new(
            "evacuation_time",
            "time until the last has left",
            "s",
            Better::Nearer,
        )
        .meaning("the time at which the last pedestrian reaches their exit"),
    ];

    const FIGURES: &'static [Figure] = &[
        line::CROSSINGS,
        Figure::fundamental_diagram("density", "speed"),
        Figure::density_maps(),
    ];

    fn check(&self, checks: &mut Checks) {
        let has_a_site = SceneKey::ALL
            .into_iter()
            .any(|key| checks.any_scene_has(key));
        let has_area = self.area.is_some() || checks.any_scene_has(SceneKey::Area);
        let has_line = self.line.is_some() || checks.any_scene_has(SceneKey::Line);
        let has_floor = self.walkable.is_some() || checks.any_scene_has(SceneKey::Walkable);
        if self.steady.is_some_and(|[from, to]| from >= to) {
            checks.refuse(
                "steady",
                "this range ends before it begins",
                "write [0.1, 0.9]",
            );
        }
        if self.steady.is_some() && !has_line {
            checks.refuse(
                "steady",
                "`steady` needs a `line`",
                "add one here or to the dataset",
            );
        }
        // A floor or an exit alone is enough to see who gets out.
        if !has_area && !has_line && !has_a_site {
            let help = "add area = [[0, 0], [2, 0], [2, 2], [0, 2]], in metres";
            checks.refuse("area", "`flow` needs an `area` or a `line`", help);
        }
        let area = self.area.as_ref().map(Shape::region);
        for (key, region) in [
            ("area", area),
            ("walkable", self.walkable.as_ref().map(Shape::floor)),
        ] {
            if let Some(Err(error)) = region {
                checks.refuse(
                    key,
                    format!("the polygon `{key}` {}", error.cause),
                    error.help(),
                );
            }
        }
        if let Some(points @ Shape::Points(_)) = &self.walkable {
            match points.region() {
                Err(error) => checks.warn("walkable", format!("the polygon `walkable` {}; {}", error.cause, error.help())),
                Ok(region) if region.has_thin_walls() => checks.warn("walkable", "where `walkable` runs back along itself, it is a wall; for a free-standing hole, use well-known text"),
                Ok(_) => {}
            }
        }
        if !has_floor {
            checks.lacks(&["voronoi_density"], "without `walkable`");
        }
        if !has_line {
            checks.lacks(
                &[
                    "crossings",
                    "flow",
                    "flow_error",
                    "crossing_time_distance",
                    "travel_time_distance",
                ],
                "without a `line`",
            );
        }
        if !has_area {
            checks.unused(&["lane_width"], "without an `area`");
            checks.lacks(
                &[
                    "density",
                    "speed",
                    "specific_flow",
                    "lane_order",
                    "density_error",
                    "speed_error",
                ],
                "without an `area`",
            );
        }
        if !self.asks_for_errors() && !has_a_site {
            let compared = [
                "flow_error",
                "density_error",
                "speed_error",
                "mismatch",
                "crossing_time_distance",
                "travel_time_distance",
            ];
            checks.lacks(
                &compared,
                "unless the dataset has `exits`, or the metric has errors = \"always\"",
            );
        }
        check_line(self.line, checks);
        if self.walkable.is_some() && !has_area {
            checks.refuse("walkable", "`walkable` needs an `area`", "add one");
        }
    }

    fn describe(&self, description: &mut Description) {
        for (quantity, tolerance) in self.tolerance.by_quantity() {
            description.tolerance(quantity, tolerance);
        }
        if let Some(Ok(area)) = self.area.as_ref().map(Shape::region) {
            description.measurement_area(area.rings().iter().cloned());
        }
        if let Some(line) = self.line {
            description.measurement_line(line);
        }
        if let Some(shares) = self.steady {
            description.steady_state(shares);
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let seed = plan.seed();
        let observation = plan.observed_values();
        let compares = self.asks_for_errors() || plan.is_imported() || observation.is_some();
        let spec = StageSpec::new("flow", Self::VERSION)
            .with_fields(self)
            .with("seed", &seed)
            .with("observed", &observation.is_some())
            .with("compares", &compares);
        if plan.protocol(self.protocol) == Some(Protocol::Free) {
            let warning = "the protocol \"free\" gives away each person's recorded speed and time of leaving, so a model that sees nobody may score as well; give the dataset `exits`, or set protocol = \"replay\"";
            plan.warn(warning);
        }

        let extras = Extras {
            voronoi: plan.wants("voronoi_density"),
            lanes: plan.wants("lane_order"),
        };
        let has_intervals = !plan.is_for_a_fit();
        let is_simulated = plan.model().is_some() || plan.is_imported();
        let inputs = (
            plan.replicates(self.protocol, self.replicates),
            plan.reference(),
            observation,
        );
        plan.measure_with(
            spec.with("simulated", &is_simulated),
            inputs,
            move |(runs, recorded, mut observed)| {
                let has_site = runs[0]
                    .iter()
                    .any(|recording| recording.geometry.site.is_some());
                let measure =
                    |recordings: &Vec<Recording>| run::measure(recordings, &settings, extras);
                let measured: Vec<FlowMeasurement> =
                    runs.iter().map(measure).collect::<Result<_, _>>()?;
                let mut summary = replicates::mean(&measured);
                if !(compares || has_site) {
                    return Ok(summary);
                }
                if has_intervals {
                    replicates::add_intervals(&mut summary, &measured, seed, is_simulated);
                }

                if let Some(recorded) = recorded {
                    let reference = [run::measure(&recorded, &settings, Extras::default())?];
                    add_distances(&mut summary, &runs, &measured, &reference[0]);
                    let of_recording = observed.insert(replicates::mean(&reference));
                    if has_intervals {
                        replicates::add_intervals(of_recording, &reference, seed, false);
                    }
                }
                if let Some(observed) = observed {
                    comparison::add_errors(&mut summary, &observed, settings.tolerance);
                }
                Ok(summary)
            },
        )
    }
}

impl Flow {
    /// Whether the settings alone call for errors and intervals, whatever the dataset has.
    fn asks_for_errors(&self) -> bool {
        self.errors == Errors::Always
            || self.steady.is_some()
            || self.protocol.is_some()
            || self.replicates > 1
            || self.tolerance != Tolerance::default()
    }
}

/// Each is the mean over runs and recordings.
fn add_distances(
    summary: &mut Summary,
    runs: &[Vec<Recording>],
    measured: &[FlowMeasurement],
    reference: &FlowMeasurement,
) {
    let mut of_crossings = Vec::new();
    let mut of_travel = Vec::new();
    for (recordings, run) in runs.iter().zip(measured) {
        for ((recording, simulated), observed) in recordings
            .iter()
            .zip(&run.crossings)
            .zip(&reference.crossings)
        {
            let ends = recording
                .tracks
                .iter()
                .map(|track| recording.time(track, track.len() - 1));
            of_crossings.extend(comparison::crossing_time_distance(
                simulated,
                ends.fold(f64::MIN, f64::max),
                observed,
            ));
            of_travel.extend(comparison::travel_time_distance(simulated, observed));
        }
    }
    summary.estimates.extend(Estimate::mean(
        "crossing_time_distance",
        of_crossings.into_iter(),
    ));
    summary.estimates.extend(Estimate::mean(
        "travel_time_distance",
        of_travel.into_iter(),
    ));
}
