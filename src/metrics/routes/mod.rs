//! The time-factor field of the spacetime model, and the shortest routes over it (its section 6.3).
//!
//! The time factor is `f = sqrt(1 + 2 U / c²)`, which differs from 1 by very nearly `U / c²`. The
//! paper magnifies that difference into an elevation, and measures routes on that surface.

mod search;
mod surface;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::search::Route;
use self::surface::Landscape;
use super::summary::{Estimate, Series, Summary};
use super::{
    AppliesTo, Better, Content, Drawing, Figure, Measurement, Metric, Per, Plan, Protocol, Quantity,
};
use crate::engine::StageSpec;
use crate::models::Spacetime;
use crate::problem::Problem;
use crate::scene::walls::Walls;
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::scenario::{AgentSpec, Trial};

const ELEVATION: &str = "elevation of the time factor (m)";

/// The shortest distinct routes of one pedestrian over a `spacetime` model's time-factor field, at
/// the start of a scenario's first trial.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Routes {
    /// The pedestrian's position in the scenario's list, from 0.
    #[serde(rename = "walker")]
    pub pedestrian: usize,
    /// K, how many routes to find.
    #[schemars(range(min = 1, max = 20))]
    pub count: usize,
    /// Each route is the shortest through some point this far from all earlier ones, in metres. 0: the
    /// K shortest paths on the grid, however alike they are.
    #[schemars(range(min = 0))]
    pub separation: f64,
    /// The spacing of the grid, in metres.
    #[schemars(range(min = 0.001))]
    pub resolution: f64,
    /// Metres of elevation per m²/s² of potential. The default is (f - 1) * 1e10 with c = 3e5.
    #[schemars(range(min = 0, max = 100))]
    pub relief: f64,
    /// Also draw the field as a surface and as contours at these times of the simulation, in seconds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 12), inner(range(min = 0)))]
    pub times: Vec<f64>,
}

impl Default for Routes {
    fn default() -> Self {
        Self {
            pedestrian: 0,
            count: 3,
            separation: 1.0,
            resolution: 0.05,
            relief: 1.0 / 9.0,
            times: Vec::new(),
        }
    }
}

const ROUTES: Figure = Figure::map("time factor and routes", ELEVATION);
const TIME_FACTOR: Figure =
    Figure::new("time factor", Content::Surfaces { scale: ELEVATION }).caption("the time factor");

impl Metric for Routes {
    const KIND: &'static str = "routes";
    const CITATIONS: &'static [&'static str] = &["ghorbani-spacetime"];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::ScenariosWith("spacetime");
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new(
            "route_length",
            "length of the route on the surface",
            "m",
            Better::Lower,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new(
            "ground_length",
            "length of the route on the ground",
            "m",
            Better::Lower,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("routes", "distinct routes", "", Better::Neither),
        // The `agent` of these is the route, and their `time` is the distance along it.
        Quantity::new("route_x", "x along the route", "m", Better::Neither)
            .per(&[Per::AgentAndMoment]),
        Quantity::new("route_y", "y along the route", "m", Better::Neither)
            .per(&[Per::AgentAndMoment]),
    ];
    const FIGURES: &'static [Figure] = &[ROUTES, TIME_FACTOR];

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let spec = StageSpec::new("routes", Self::VERSION).with_fields(self);
        let inputs = (
            plan.trials(),
            plan.model().expect("a scenario is measured with a model"),
            (!self.times.is_empty()).then(|| plan.simulate(Protocol::Free)),
        );
        plan.measure_with(spec, inputs, move |(trials, model, simulated)| {
            let replaced = || {
                Problem::new(
                    "`routes` needs the built-in `spacetime` model",
                    "give yours another kind",
                )
            };
            routes(
                &trials[0],
                &model.as_model().ok_or_else(replaced)?,
                simulated.as_ref().and_then(|recordings| recordings.first()),
                &settings,
            )
        })
    }
}

fn routes(
    trial: &Trial,
    model: &Spacetime,
    simulated: Option<&Recording>,
    settings: &Routes,
) -> Result<Summary, Problem> {
    let no_pedestrian = || {
        Problem::new(
            format!("the scenario has no walker {}", settings.pedestrian),
            "list it among the `agents`, which count from 0",
        )
    };
    let agent = trial
        .agents
        .get(settings.pedestrian)
        .ok_or_else(no_pedestrian)?;

    let landscape = Landscape {
        agent: *agent,
        model,
        walls: Walls::new(&trial.geometry),
        settings,
    };
    let mut others = Vec::from_iter(trial.agents.iter().map(|other| other.start));
    others.remove(settings.pedestrian);
    let surface = landscape.surface(&others, journeys(trial).chain(landscape.outline()), 1.0)?;
    if (agent.goal - agent.start).length() < 4.0 * settings.resolution {
        return Err(Problem::new(
            "the goal is less than four grid steps away",
            "lower `resolution`, which is in metres",
        ));
    }
    let ends = [agent.start, agent.goal].map(|end| surface.node(end));
    let found = if settings.separation > 0.0 {
        search::distinct(&surface, ends, settings.count, settings.separation)
    } else {
        search::shortest(|node| surface.moves(node), ends, settings.count)
    };

    let mut summary = Summary::default();
    if agent.goal == AgentSpec::goal_for_exit(agent.start) {
        summary.warn("these routes end 1 m from the start; if the pedestrian heads for an exit, give it a `goal` instead");
    }
    let mut pieces = Vec::new();
    for Route { nodes, length } in found {
        let route: Vec<Vec2> = nodes.into_iter().map(|node| surface.place(node)).collect();

        let name = format!("route {}", pieces.len() + 1);
        let mut distances = vec![0.0];
        route
            .windows(2)
            .enumerate()
            .for_each(|(k, pair)| distances.push(distances[k] + (pair[1] - pair[0]).length()));
        let lengths = [
            ("route_length", length as f64 / 1e6),
            ("ground_length", distances[route.len() - 1]),
        ];
        summary.estimates.extend(
            lengths
                .iter()
                .filter(|_| pieces.is_empty())
                .map(|(quantity, value)| Estimate::plain(quantity, *value, 1)),
        );
        summary.series.extend(lengths.map(|(quantity, value)| {
            Series::of_agent(quantity, 0, &name, Vec::new(), vec![value])
        }));
        summary.series.push(Series::of_agent(
            "route_x",
            0,
            &name,
            distances.clone(),
            route.iter().map(|point| point.x).collect(),
        ));
        summary.series.push(Series::of_agent(
            "route_y",
            0,
            &name,
            distances,
            route.iter().map(|point| point.y).collect(),
        ));
        pieces.push((name, route));
    }
    if pieces.is_empty() {
        return Err(Problem::new(
            "no route leads to the goal",
            "check the walls, or lower `resolution`",
        ));
    }
    summary
        .estimates
        .push(Estimate::plain("routes", pieces.len() as f64, 1));
    summary.add_map(
        &ROUTES,
        &trial.geometry,
        Some(surface.field.thinned()),
        pieces,
    );
    for &time in &settings.times {
        let simulated = simulated.expect("`times` ask for a simulation");
        match snapshot(&landscape, trial, simulated, time)? {
            Some(drawing) => summary.drawings.push(drawing),
            None => summary.warn(format!(
                "the pedestrian is not in the scene at {time} s, so that field is not drawn"
            )),
        }
    }
    Ok(summary)
}

/// Everyone's start and goal.
fn journeys(trial: &Trial) -> impl Iterator<Item = Vec2> {
    trial
        .agents
        .iter()
        .flat_map(|agent| [agent.start, agent.goal])
}

/// The field in the recorded frame nearest to `time`, with the pedestrian's path until then.
fn snapshot(
    landscape: &Landscape,
    trial: &Trial,
    simulated: &Recording,
    time: f64,
) -> Result<Option<Drawing>, Problem> {
    let frame = (time / simulated.dt()).round() as i64;
    let name = landscape.settings.pedestrian.to_string();
    let present = simulated
        .tracks
        .iter()
        .filter(|track| (track.first..=track.last()).contains(&frame));
    let (followed, others): (Vec<&Track>, Vec<&Track>) =
        present.partition(|track| track.agent == name);
    let Some(path) = followed
        .first()
        .map(|track| &track.positions[..=track.index(frame)])
    else {
        return Ok(None);
    };
    let others = Vec::from_iter(
        others
            .iter()
            .map(|track| track.positions[track.index(frame)]),
    );
    let field = landscape.surface(&others, journeys(trial), 2.0)?.field;
    let seconds = (frame as f64 * simulated.dt() * 1e3).round() / 1e3;
    Ok(Some(Drawing {
        figure: TIME_FACTOR.name.into(),
        panel: format!("{seconds} s"),
        lines: vec![(String::new(), path.to_vec())],
        geometry: trial.geometry.without_site(),
        field: Some(field.thinned()),
    }))
}
