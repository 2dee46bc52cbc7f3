//! The whole crowdlab command, with one more metric.
//!
//! ```sh
//! cargo run --release --package own-metric -- metrics path-length
//! ```

use crowdlab::metrics::{
    AppliesTo, Better, Figure, Measurement, Metric, Per, Plan, Protocol, Quantity, Summary,
    register,
};
use crowdlab::scene::{Track, Vec2};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const LENGTH_ERROR: Quantity =
    Quantity::new("length_error", "error in path length", "m", Better::Lower)
        .per(&[Per::Dataset, Per::Agent]);
const WITHIN: Quantity = Quantity::new(
    "within",
    "share of paths of the right length",
    "",
    Better::Higher,
);

const ERRORS: Figure = Figure::curves(
    "length errors",
    "error in path length (m)",
    "share of pedestrians",
)
.caption("the distribution of the errors in path length");

/// Whether simulated pedestrians walk as far as the recorded ones.
#[derive(Serialize, Deserialize, JsonSchema)]
struct PathLength {
    /// A path counts as `within` if its length is off by no more than this, in metres.
    #[schemars(range(min = 0))]
    tolerance: f64,
}

impl Default for PathLength {
    fn default() -> Self {
        Self { tolerance: 0.5 }
    }
}

impl Metric for PathLength {
    const KIND: &'static str = "path-length";
    const TITLE: &'static str = "path length";
    // A key of crowdlab's own references, such as "guy2012", would do too.
    const CITATIONS: &'static [&'static str] = &[
        "@misc{path-length, key = {crowdlab}, title = {Path length: an example of a metric for {crowdlab}}, note = {Software}}",
    ];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Simulations;
    const QUANTITIES: &'static [Quantity] = &[LENGTH_ERROR, WITHIN];
    const FIGURES: &'static [Figure] = &[ERRORS];

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let tolerance = self.tolerance;
        let seed = plan.seed();
        let inputs = (plan.recorded(), plan.simulate(Protocol::Free));
        plan.measure(inputs, move |(recorded, simulated)| {
            let mut errors = Vec::new();
            let mut within = Vec::new();
            for (number, (recorded, simulated)) in recorded.iter().zip(&simulated).enumerate() {
                // A pedestrian who was lost for a while has several tracks, one after the other.
                let pairs: Vec<_> = recorded.tracks().iter().zip(simulated.tracks()).collect();
                for pairs in pairs.chunk_by(|a, b| a.0.agent() == b.0.agent()) {
                    let agent = pairs[0].0.agent();
                    let error = pairs
                        .iter()
                        .map(|(truth, guess)| length(guess) - length(truth))
                        .sum::<f64>()
                        .abs();
                    errors.push((number, agent, error));
                    within.push((number, agent, f64::from(error <= tolerance)));
                }
            }
            let mut summary = Summary::default();
            summary.add_mean_over_crowd(&LENGTH_ERROR, &recorded, &errors, seed);
            summary.add_mean_over_crowd(&WITHIN, &recorded, &within, seed);
            summary.add_curve(
                &ERRORS,
                distribution(errors.iter().map(|&(.., error)| error).collect()),
            );
            Ok(summary)
        })
    }
}

/// Each value, with the share of them that are no greater.
fn distribution(mut values: Vec<f64>) -> impl Iterator<Item = Vec2> {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    (1..)
        .zip(values)
        .map(move |(rank, value)| Vec2::new(value, f64::from(rank) / count))
}

fn length(track: &Track) -> f64 {
    let steps = track.positions().windows(2).map(|pair| pair[1] - pair[0]);
    steps
        .map(|step| (step.x * step.x + step.y * step.y).sqrt())
        .sum()
}

fn main() -> std::process::ExitCode {
    register::<PathLength>();
    crowdlab::main()
}
