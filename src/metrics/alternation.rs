//! Whether two streams take turns at a door (Helbing and Molnár 1995).
//!
//! Those who pass in one direction, one after another, are a run. Even a random order has runs, so
//! their number is compared with what chance would give (Wald and Wolfowitz 1940).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bootstrap::Bootstrap;
use super::flow::{Crossing, check_line, crossings};
use super::{
    AppliesTo, Better, Checks, Figure, Measurement, Metric, Plan, ProtocolSetting, Quantity,
    SceneKey, Summary,
};
use crate::scene::{Recording, Vec2};

/// How many pedestrians cross a line in one direction before the other has its turn; of recordings
/// and simulations alike.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Alternation {
    /// Two points across the door. Unset: the dataset's.
    line: Option<[[f64; 2]; 2]>,
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    protocol: Option<ProtocolSetting>,
}

/// The columns of a recording's sums.
const CROSSINGS: usize = 0;
const RUNS: usize = 1;
const RUNS_BY_CHANCE: usize = 2;
const RECORDINGS: usize = 3;

const NET_CROSSINGS: Figure = Figure::curves("net crossings", "time (s)", "net crossings");

impl Metric for Alternation {
    const KIND: &'static str = "alternation";
    const CITATIONS: &'static [&'static str] = &["helbing1995"];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new("run_length", "pedestrians in a run", "", Better::Nearer)
            .meaning("the mean number who cross in one direction before someone crosses in the other"),
        Quantity::new("bunching", "run length over that by chance", "", Better::Nearer)
            .meaning("1 if the directions come in random order, and more if they take turns in bunches"),
        Quantity::new("runs", "runs", "", Better::Nearer)
            .meaning("the mean number of runs in a recording; 2 means that one stream waits for all of the other"),
    ];
    const FIGURES: &'static [Figure] = &[NET_CROSSINGS];

    fn check(&self, checks: &mut Checks) {
        if self.line.is_none() && !checks.any_scene_has(SceneKey::Line) {
            checks.refuse(
                "line",
                "`alternation` needs a `line`",
                "add one here or to the dataset",
            );
        }
        check_line(self.line, checks);
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let line = self.line;
        let seed = plan.seed();
        let trajectories = plan.trajectories_by(self.protocol);
        plan.measure(trajectories, move |recordings| {
            Ok(alternation(&recordings, line, seed))
        })
    }
}

fn alternation(recordings: &[Recording], line: Option<[[f64; 2]; 2]>, seed: u64) -> Summary {
    let mut summary = Summary::default();
    let of_recording = |recording: &Recording| {
        let line = line.or_else(|| recording.geometry.site.as_ref()?.line)?;
        Some(crossings(recording, line.map(Vec2::from))).filter(|crossings| !crossings.is_empty())
    };
    let crossed: Vec<Vec<Crossing>> = recordings.iter().filter_map(of_recording).collect();
    if crossed.is_empty() {
        summary.warn("there is no `line` here, or nobody crosses it");
        return summary;
    }
    // One run depends on the next, so only whole recordings are resampled.
    let mut too_few = Vec::new();
    let bootstrap = Bootstrap::of_agents(
        crossed.iter().map(|crossings| sums(crossings)).collect(),
        seed,
        &mut too_few,
    );
    if !too_few.is_empty() {
        summary.warn(format!(
            "with only {} recordings or trials to resample, the 95% intervals mean little",
            crossed.len()
        ));
    }
    let ratios = [
        [CROSSINGS, RUNS],
        [RUNS_BY_CHANCE, RUNS],
        [RUNS, RECORDINGS],
    ];
    for (quantity, [sum, count]) in Alternation::QUANTITIES.iter().zip(ratios) {
        summary
            .estimates
            .push(bootstrap.mean(quantity.name, sum, count));
    }
    let balance = crossed[0].iter().scan(0.0, |balance, crossing| {
        *balance += if crossing.is_leftward { -1.0 } else { 1.0 };
        Some(Vec2::new(crossing.time, *balance))
    });
    summary.add_curve(&NET_CROSSINGS, balance);
    summary
}

fn sums(crossings: &[Crossing]) -> [f64; 4] {
    let all = crossings.len() as f64;
    let leftward = crossings
        .iter()
        .filter(|crossing| crossing.is_leftward)
        .count() as f64;
    let mut sums = [0.0; 4];
    sums[CROSSINGS] = all;
    sums[RUNS] = crossings
        .chunk_by(|a, b| a.is_leftward == b.is_leftward)
        .count() as f64;
    sums[RUNS_BY_CHANCE] = 1.0 + 2.0 * leftward * (all - leftward) / all;
    sums[RECORDINGS] = 1.0;
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_runs_by_chance_are_the_mean_over_all_orders() {
        let orders = (0..1u32 << 9).filter(|order| order.count_ones() == 3);
        let of_order = |order: u32| {
            let crossing = |rank: u32| Crossing {
                time: 0.0,
                travel_time: 0.0,
                is_leftward: order >> rank & 1 == 1,
            };
            sums(&Vec::from_iter((0..9).map(crossing)))
        };
        let total = crate::metrics::bootstrap::column_sums(&Vec::from_iter(orders.map(of_order)));
        assert!((total[RUNS] - total[RUNS_BY_CHANCE]).abs() < 1e-9 && total[RECORDINGS] == 84.0);
    }
}
