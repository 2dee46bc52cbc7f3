//! Distances between predicted and recorded positions: ADE, FDE and the mean square.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bootstrap::Bootstrap;
use super::entropy::add_filter;
use super::entropy::filter::FilterSettings;
use super::summary::{Series, Summary};
use super::time_blocks::Share;
use super::{AppliesTo, Better, Checks, Measurement, Metric, Paths, Per, Plan, Protocol, Quantity};
use crate::engine::StageSpec;
use crate::problem::Problem;
use crate::scene::{Recording, Track};

pub(super) const ADE: Quantity = Quantity::new("ade", "ADE", "m", Better::Lower)
    .meaning(
        "the average displacement error, which is the mean distance between \
         predicted and recorded positions",
    )
    .per(&[Per::Dataset, Per::Agent]);
pub(super) const FDE: Quantity = Quantity::new("fde", "FDE", "m", Better::Lower)
    .meaning(
        "the final displacement error, which is the distance between the \
         last predicted and the last recorded position",
    )
    .per(&[Per::Dataset, Per::Agent]);

/// How far a model's positions lie from the recorded ones: `ade`, `fde` and `mse`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Displacement {
    /// How often the model is told the truth. Numbers compare only under one protocol.
    protocol: Correction,
    /// For `filtered`: the ensemble's size, rounded up to a multiple of 16.
    #[schemars(range(min = 2, max = 1_000_000))]
    pub members: usize,
    /// For `filtered`: the standard deviation of a measurement's error, in m and m/s.
    #[schemars(range(min = 0.0001, max = 100))]
    pub sensor_noise: f64,
    /// For `filtered`: the standard deviation added to positions each frame, in metres.
    #[schemars(range(min = 0, max = 100))]
    pub process_noise: f64,
}

impl Default for Displacement {
    fn default() -> Self {
        let FilterSettings {
            members,
            sensor_noise,
            process_noise,
            ..
        } = super::Entropy::default().filter();
        Self {
            protocol: Correction::Free,
            members,
            sensor_noise,
            process_noise,
        }
    }
}

impl Metric for Displacement {
    const KIND: &'static str = "displacement";
    const CITATIONS: &'static [&'static str] = &["alahi2016"];
    const VERSION: u32 = 2;
    const APPLIES_TO: AppliesTo = AppliesTo::Simulations;
    const QUANTITIES: &'static [Quantity] = &[
        ADE,
        FDE,
        Quantity::new("mse", "mean squared error", "m²", Better::Lower)
            .meaning(
                "the mean of the squared distance between predicted and recorded \
                 positions",
            )
            .detail(),
        Quantity::new("error", "position error", "m", Better::Lower).per(&[Per::AgentAndMoment]),
    ];

    fn check(&self, checks: &mut Checks) {
        if self.protocol != Correction::Filtered {
            checks.unused(
                &["members", "sensor_noise", "process_noise"],
                "unless protocol = \"filtered\"",
            );
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let seed = plan.seed();
        let spec = StageSpec::new("displacement", Self::VERSION).with("seed", &seed);
        let recorded = plan.recorded();
        let simulated = match self.protocol {
            Correction::Free => plan.simulate(Protocol::Free),
            Correction::OneStep => plan.simulate(Protocol::OneStep),
            Correction::Filtered => {
                let settings =
                    FilterSettings::new(self.members, self.sensor_noise, self.process_noise, true);
                let filtered = add_filter(plan, settings, 0);
                plan.show(Paths {
                    stage: filtered.id(),
                    protocol: super::ProtocolLabel::Filtered,
                    depend_on_settings: true,
                });
                return plan.measure_with(
                    spec,
                    (recorded, filtered),
                    move |(recorded, filtered)| displacement(&recorded, &filtered.predicted, seed),
                );
            }
        };
        plan.measure_with(spec, (recorded, simulated), move |(recorded, simulated)| {
            displacement(&recorded, &simulated, seed)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Correction {
    /// Everyone starts as recorded and is never corrected.
    Free,
    /// Every frame is predicted from the recorded frame before it.
    OneStep,
    /// Every frame is predicted from the state of the comparative study's ensemble filter.
    Filtered,
}

/// The columns of an agent's sums.
const SAMPLES: usize = 0;
const DISTANCES: usize = 1;
const SQUARES: usize = 2;
const LAST_DISTANCE: usize = 3;
const AGENTS: usize = 4;

/// Compares `predicted`, such as the result of [`simulate`](crate::models::simulate), with
/// `observed`. `ade` and `mse` average over all samples but each track's first, `fde` over agents.
pub fn displacement(
    observed: &[Recording],
    predicted: &[Recording],
    seed: u64,
) -> Result<Summary, Problem> {
    let shape = |recordings: &[Recording]| -> Vec<Vec<usize>> {
        recordings
            .iter()
            .map(|recording| recording.tracks.iter().map(Track::len).collect())
            .collect()
    };
    if shape(observed) != shape(predicted) {
        return Err(Problem::new(
            "the predicted tracks differ from the observed ones in number or length",
            "compare a recording with a simulation of it",
        ));
    }

    let mut summary = Summary::default();

    let mut agents = Vec::new();
    for (number, (recording, predicted)) in observed.iter().zip(predicted).enumerate() {
        let pairs: Vec<(&Track, &Track)> = recording.tracks.iter().zip(&predicted.tracks).collect();
        for pairs in pairs.chunk_by(|a, b| a.0.agent == b.0.agent) {
            let samples = pairs.iter().flat_map(|&(truth, guess)| {
                (1..truth.len()).map(|k| {
                    (
                        recording.time(truth, k),
                        (truth.positions[k] - guess.positions[k]).length(),
                    )
                })
            });
            let (times, errors): (Vec<f64>, Vec<f64>) = samples.unzip();
            let Some(&last) = errors.last() else { continue };
            let count = errors.len() as f64;
            let sum = errors.iter().sum::<f64>();
            let squares = errors.iter().map(|error| error * error).sum();
            agents.push(Share::of_agent(
                observed,
                number,
                pairs.iter().map(|pair| pair.0),
                [count, sum, squares, last, 1.0],
            ));
            let agent = &pairs[0].0.agent;
            summary.series.extend([
                Series::of_agent("ade", number, agent, Vec::new(), vec![sum / count]),
                Series::of_agent("fde", number, agent, Vec::new(), vec![last]),
                Series::of_agent("error", number, agent, times, errors),
            ]);
        }
    }
    if agents.is_empty() {
        return Err(Problem::new(
            "no track has two samples",
            "check the dataset's `dt` and `select`",
        ));
    }

    let bootstrap = Bootstrap::new(&agents, Vec::new, seed, &mut summary.warnings);
    summary.estimates = vec![
        bootstrap.mean("ade", DISTANCES, SAMPLES),
        bootstrap.mean("fde", LAST_DISTANCE, AGENTS),
        bootstrap.mean("mse", SQUARES, SAMPLES),
    ];
    Ok(summary)
}
