//! How pedestrians divide among the ways through a field of obstacles.
//!
//! Two paths take the same route if the loop out along one and back along the other encloses no
//! obstacle.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bootstrap::Bootstrap;
use super::navigation::travel_time;
use super::{
    AppliesTo, Better, Figure, Measurement, Metric, Per, Plan, ProtocolSetting, Quantity, Series,
    Summary,
};
use crate::engine::stop_if_cancelled;
use crate::problem::Problem;
use crate::scene::{Geometry, Recording, Track, Vec2};

/// The most routes that are drawn.
const MAX_DRAWN: usize = 8;

/// The share of the arriving pedestrians who take each route round the obstacles; of recordings and
/// simulations alike. All should make about the same journey.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RouteShares {
    /// Coming this close to the goal is arriving, in metres.
    #[schemars(extend("exclusiveMinimum" = 0))]
    arrival_radius: f64,
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    protocol: Option<ProtocolSetting>,
}

impl Default for RouteShares {
    fn default() -> Self {
        Self {
            arrival_radius: 0.5,
            protocol: None,
        }
    }
}

const ROUTES: Quantity = Quantity::new("routes_taken", "routes taken", "", Better::Neither)
    .meaning("the number of different ways round the obstacles");
const COMMONEST: Quantity = Quantity::new(
    "commonest_share",
    "share on the commonest route",
    "",
    Better::Neither,
);
/// Its `agent` is the route.
const SHARE: Quantity = Quantity::new(
    "route_share",
    "share who take the route",
    "",
    Better::Neither,
)
.per(&[Per::Agent]);

const COMMONEST_ROUTES: Figure = Figure::map("commonest routes", "");

impl Metric for RouteShares {
    const KIND: &'static str = "route-shares";
    const CITATIONS: &'static [&'static str] = &["jain2025"];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[ROUTES, COMMONEST, SHARE];
    const FIGURES: &'static [Figure] = &[COMMONEST_ROUTES];

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let radius = self.arrival_radius;
        let seed = plan.seed();
        let trajectories = plan.trajectories_by(self.protocol);
        plan.measure(trajectories, move |recordings| {
            route_shares(&recordings, radius, seed)
        })
    }
}

/// A point of each wall, obstacle and disc. The edges of a floor are among the walls.
fn landmarks(geometry: &Geometry) -> Vec<Vec2> {
    let corners = geometry
        .walls
        .iter()
        .chain(&geometry.obstacles)
        .filter_map(|corners| corners.first());
    corners
        .chain(geometry.discs.iter().map(|disc| &disc.center))
        .map(|&point| point.into())
        .collect()
}

/// How often the loop out along `path` and back along `reference` winds round each landmark.
fn route(path: &[Vec2], reference: &[Vec2], landmarks: &[Vec2]) -> Vec<i64> {
    stop_if_cancelled();
    let closed = Vec::from_iter(
        path.iter()
            .chain(reference.iter().rev())
            .chain(&path[..1])
            .copied(),
    );
    let turns = |&landmark: &Vec2| {
        let angle = |ends: &[Vec2; 2]| {
            let [from, to] = ends.map(|end| end - landmark);
            libm::atan2(from.cross(to), from.dot(to))
        };
        (closed.array_windows().map(angle).sum::<f64>() / std::f64::consts::TAU).round() as i64
    };
    landmarks.iter().map(turns).collect()
}

fn route_shares(recordings: &[Recording], radius: f64, seed: u64) -> Result<Summary, Problem> {
    let mut summary = Summary::default();
    let geometry = recordings
        .first()
        .map(|first| first.geometry.clone())
        .unwrap_or_default();
    let obstacles = landmarks(&geometry);
    if recordings
        .iter()
        .any(|other| landmarks(&other.geometry) != obstacles)
    {
        return Err(Problem::new(
            "the trials have different obstacles, and so no routes in common",
            "leave this scenario out with `datasets`",
        ));
    }
    let mut takers: IndexMap<Vec<i64>, Vec<&Track>> = IndexMap::new();
    let mut first = None;
    for recording in recordings {
        for track in recording
            .tracks
            .iter()
            .filter(|track| travel_time(track, recording.dt(), radius).is_some())
        {
            let reference = first.get_or_insert(&track.positions);
            takers
                .entry(route(&track.positions, reference, &obstacles))
                .or_default()
                .push(track);
        }
    }
    let mut routes: Vec<Vec<&Track>> = takers.into_values().collect();
    routes.sort_by_key(|tracks| std::cmp::Reverse(tracks.len()));
    let total: usize = routes.iter().map(Vec::len).sum();
    summary.add(&ROUTES, routes.len() as f64, total);
    if total == 0 {
        summary.warn("nobody arrives, so no route is taken");
        return Ok(summary);
    }

    let takes_commonest = (0..total).map(|rank| [f64::from(rank < routes[0].len()), 1.0]);
    let bootstrap = Bootstrap::of_agents(takes_commonest.collect(), seed, &mut summary.warnings);
    summary.estimates.push(bootstrap.mean(COMMONEST.name, 0, 1));
    let mut lines = Vec::new();
    for (tracks, rank) in routes.iter().zip(1..) {
        let share = tracks.len() as f64 / total as f64;
        let name = format!("route {rank}");
        summary.series.push(Series::of_agent(
            SHARE.name,
            0,
            &name,
            Vec::new(),
            vec![share],
        ));
        if rank <= MAX_DRAWN {
            lines.push((
                format!("{name}: {:.0}%", 100.0 * share),
                tracks[0].positions.clone(),
            ));
        }
    }
    summary.add_map(&COMMONEST_ROUTES, &geometry, None, lines);
    Ok(summary)
}
