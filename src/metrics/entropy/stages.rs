//! Entropy as a metric: its quantities, its checks and its stages.

use super::errors::Findings;
use super::filter::{self, FilterSettings, Filtered};
use super::predictive::{self, sensor_noise};
use super::replay::Hindsight;
use super::score::{add_remarks, is_entropy_of_agent, score, set_agent_entropies};
use super::{Entropy, Errors, Intent, Method, smooth};
use crate::engine::{Handle, StageSpec, Stored};
use crate::metrics::{
    AppliesTo, Better, Checks, Description, Disagreement, Figure, Measurement, Metric, Per, Plan,
    Quantity,
};
use crate::models::Dynamics;
use crate::problem::{Note, Problem};
use crate::scene::Recording;

const FILTER_VERSION: u32 = 1;
const SMOOTH_VERSION: u32 = 3;
const JOINT_VERSION: u32 = 1;
const PREDICT_VERSION: u32 = 1;
const SENSOR_NOISE_VERSION: u32 = 1;

/// The stage that estimates the sensor's noise, unless that is given.
type Noise = Option<Handle<f64>>;

impl Metric for Entropy {
    const KIND: &'static str = "entropy";
    const CITATIONS: &'static [&'static str] = &["guy2012"];
    const VERSION: u32 = 2;
    const APPLIES_TO: AppliesTo = AppliesTo::Simulations;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new("entropy", "entropy", "nats", Better::Lower)
            .meaning(
                "the size of the random error that the model needs at each step to \
                 explain the recording; lower is better",
            )
            .per(&[Per::Dataset, Per::Agent, Per::Moment, Per::AgentAndMoment]),
        Quantity::new(
            "nll",
            "negative log-likelihood per step",
            "nats",
            Better::Lower,
        )
        .meaning("how surprising each recorded step is to the model; lower is better")
        .per(&[Per::Dataset, Per::Agent])
        .decisive(),
        Quantity::new("iterations", "EM iterations", "", Better::Neither).detail(),
        Quantity::new("converged", "EM converged", "", Better::Neither)
            .per(&[Per::Dataset, Per::Agent])
            .convergence(),
        Quantity::new(
            "ks_statistic",
            "Kolmogorov-Smirnov statistic",
            "",
            Better::Neither,
        )
        .detail(),
        Quantity::new("ks_p", "Kolmogorov-Smirnov p-value", "", Better::Neither).detail(),
        Quantity::new("a_xx", "error variance along x", "m²/s²", Better::Neither).detail(),
        Quantity::new("a_xy", "error covariance", "m²/s²", Better::Neither).detail(),
        Quantity::new("a_yy", "error variance along y", "m²/s²", Better::Neither).detail(),
        Quantity::new(
            "entropy_scatter",
            "standard deviation of the entropy over replicates",
            "nats",
            Better::Neither,
        ),
        Quantity::new(
            "sensor_noise",
            "estimated sensor noise",
            "m",
            Better::Neither,
        ),
        Quantity::new(
            "intent_drift",
            "drift of the preferred velocity in a second",
            "m/s",
            Better::Neither,
        )
        .detail(),
    ];

    const FIGURES: &'static [Figure] = &[Figure::over_time("entropy time", "entropy")
        .caption("entropy in a sliding window, averaged over the pedestrians present")];

    fn check(&self, checks: &mut Checks) {
        let is_filter = self.method == Method::Filter;
        let windowed = [
            ("last_window", self.last_window),
            ("window_divisor", self.window_divisor.is_some()),
        ];
        for (key, is_set) in windowed.into_iter().chain([("correct", !self.correct)]) {
            if is_set && !is_filter {
                checks.refuse(
                    key,
                    format!("`{key}` is for method = \"filter\" only"),
                    "remove it",
                );
            }
        }
        for (key, is_set) in windowed {
            if is_set && self.window.is_none() {
                checks.refuse(
                    key,
                    format!("`{key}` needs a `window`"),
                    "add one, in seconds",
                );
            }
        }
        if is_filter {
            let of_em = ["initial_variance", "floor", "tolerance", "max_iterations"];
            checks.unused(&of_em, "with method = \"filter\", which fits nothing");
            let fitted = [
                "nll",
                "iterations",
                "converged",
                "ks_statistic",
                "ks_p",
                "a_xx",
                "a_xy",
                "a_yy",
            ];
            checks.lacks(&fitted, "with method = \"filter\"");
        } else {
            checks.unused(&["process_noise"], "unless method = \"filter\"");
        }
        if self.replicate_count() == 1 {
            checks.lacks(&["entropy_scatter"], "with one replicate");
        }
        if !self.is_random() {
            checks.unused(
                &["members", "replicates"],
                &format!(
                    "with method = {}, which draws nothing",
                    serde_json::json!(self.method)
                ),
            );
        }
        if self.intent == Some(Intent::Hidden) && self.method != Method::Predictive {
            let cause = "only method = \"predictive\" can hide the intent";
            checks.refuse("intent", cause, "set that method, or remove `intent`");
        }
        if !self.estimates_noise() {
            checks.lacks(&["sensor_noise"], "unless sensor_noise = \"estimate\"");
        }
        if self.hindsight() != Hindsight::None {
            checks.lacks(&["intent_drift"], "unless the intent is hidden");
        }
        if is_filter && checks.has_baseline() {
            let cause = "method = \"filter\" has no interval to compare with a baseline";
            checks.refuse(
                "baseline",
                cause,
                "remove `baseline`, or use another method",
            );
        }
    }

    fn describe(&self, description: &mut Description) {
        description.explain_disagreement = Some(why_nll_disagrees);
        match self.method {
            Method::Filter => description.cite("comparative-study"),
            Method::Predictive => description.rank_by("nll"),
            _ => {}
        }
        if self.method != Method::Predictive {
            description.reveals_goals("method = \"predictive\"");
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let noise = self.estimates_noise().then(|| add_sensor_noise(plan));
        let mut filtered = Vec::new();
        let mut joint = Vec::new();
        let mut found = Vec::new();
        for replicate in 0..self.replicate_count() {
            match self.method {
                Method::Filter => {
                    filtered.push(add_noisy_filter(plan, self.filter(), noise, replicate))
                }
                Method::Joint => joint.push(self.add_joint(plan, noise, replicate)),
                _ => found.push(self.add_findings(plan, noise, replicate)),
            }
        }
        plan.describe_protocol(self.protocol());
        plan.remarks.errors = found
            .first()
            .map(|stage| stage.id())
            .or(joint.first().map(|stage| stage.id()));

        let per_agent = self.per_agent != Some(false);

        let scoring = self.scoring();
        let seed = plan.seed();
        let spec = StageSpec::new("entropy", Self::VERSION)
            .with_fields(&scoring)
            .with("per_agent", &(!per_agent).then_some(false))
            .with("seed", &seed);
        let inputs = (plan.recorded(), (found, joint, filtered), noise);
        plan.measure_with(
            spec,
            inputs,
            move |(recordings, (mut found, mut replicates, filtered), noise)| {
                let hidden_intent = found.first().and_then(|first| first.hidden_intent);
                let of_agents = found
                    .first_mut()
                    .and_then(|first| first.agent_entropies.take());
                replicates.extend(found.into_iter().map(|findings| findings.errors));
                replicates.extend(filtered.into_iter().map(|run| run.errors));
                let mut summary = score(&recordings, &replicates, &scoring, seed);
                add_remarks(&mut summary, noise, hidden_intent);
                if let Some(of_agents) = of_agents {
                    set_agent_entropies(&mut summary, &of_agents);
                } else if !per_agent {
                    summary.series.retain(|series| !is_entropy_of_agent(series));
                }
                Ok(summary)
            },
        )
    }
}

impl Entropy {
    fn add_joint(&self, plan: &mut Plan, noise: Noise, replicate: usize) -> Handle<Errors> {
        let seed = plan.seed();
        let spec = StageSpec::new("smooth", JOINT_VERSION).with_fields(&self.smoothing());
        let settings = self.clone();
        add_estimator(
            plan,
            spec,
            Some(replicate),
            noise,
            move |model, recordings, noise| {
                smooth(
                    model,
                    recordings,
                    &settings.with_noise(noise).smoothing(),
                    seed,
                    replicate,
                )
            },
        )
    }

    fn add_findings(&self, plan: &mut Plan, noise: Noise, replicate: usize) -> Handle<Findings> {
        let seed = plan.seed();
        let in_full = !plan.is_for_a_fit();
        let is_declined = self.per_agent == Some(false);
        let spec = match self.method {
            Method::Predictive => {
                StageSpec::new("predict", PREDICT_VERSION).with("hindsight", &self.hindsight())
            }
            _ => StageSpec::new("smooth", SMOOTH_VERSION),
        };
        let spec = spec
            .with_fields(&self.smoothing())
            .with("per_agent", &is_declined.then_some(false));
        let random = self.is_random().then_some(replicate);
        let settings = self.clone();
        add_estimator(
            plan,
            spec,
            random,
            noise,
            move |model, recordings, noise| {
                let settings = settings.with_noise(noise).smoothing();
                let mut findings = match settings.method {
                    Method::Predictive => predictive::fit(model, recordings, &settings, in_full)?,
                    _ => Findings {
                        errors: smooth(model, recordings, &settings, seed, replicate)?,
                        hidden_intent: None,
                        agent_entropies: None,
                    },
                };
                if in_full && replicate == 0 && !is_declined {
                    let of_agents = predictive::agent_entropies(
                        model,
                        recordings,
                        &settings,
                        findings.hidden_intent,
                    )?;
                    findings.agent_entropies = Some(of_agents);
                }
                Ok(findings)
            },
        )
    }
}

fn why_nll_disagrees(pair: &Disagreement) -> &'static str {
    let estimates = || pair.estimates.into_iter().flatten();
    if estimates().any(|estimate| estimate.quantity == "converged" && estimate.value == 0.0) {
        "an entropy that has not converged tells only where its fit stopped"
    } else if estimates().any(|estimate| estimate.quantity == "intent_drift") {
        "entropy leaves out the drift of intent, which can take up part of a model's error"
    } else if pair.first_prefers_constant_velocity {
        "entropy counts only the error added at each step, so with a noisy sensor it rewards inertia"
    } else {
        "entropy counts only the error added at each step, not the uncertainty that a model carries into its forecasts"
    }
}

fn add_sensor_noise(plan: &mut Plan) -> Handle<f64> {
    let spec = StageSpec::new("sensor-noise", SENSOR_NOISE_VERSION);
    plan.add_of_dataset(spec, |recordings, context| {
        if let Some(warning) = sensor_noise::interpolation_warning(recordings) {
            context.report(Note::warning(warning));
        }
        sensor_noise::estimate(recordings)
    })
}

pub fn add_filter(plan: &mut Plan, settings: FilterSettings, replicate: usize) -> Handle<Filtered> {
    add_noisy_filter(plan, settings, None, replicate)
}

fn add_noisy_filter(
    plan: &mut Plan,
    settings: FilterSettings,
    noise: Noise,
    replicate: usize,
) -> Handle<Filtered> {
    let seed = plan.seed();
    let spec = StageSpec::new("filter", FILTER_VERSION).with_fields(&settings);
    add_estimator(
        plan,
        spec,
        Some(replicate),
        noise,
        move |model, recordings, noise| {
            let mut settings = settings.clone();
            settings.sensor_noise = noise.unwrap_or(settings.sensor_noise);
            filter::run(model, recordings, &settings, seed, replicate)
        },
    )
}

/// Adds a stage that follows the dataset with the model, and is given the estimated `noise`. `replicate` is `None`
/// if it draws no random numbers.
fn add_estimator<T: Stored>(
    plan: &mut Plan,
    spec: StageSpec,
    replicate: Option<usize>,
    noise: Noise,
    estimate: impl Fn(&Dynamics, &[Recording], Option<f64>) -> Result<T, Problem>
    + Send
    + Sync
    + 'static,
) -> Handle<T> {
    let spec = spec
        .with("seed", &replicate.map(|_| plan.seed()))
        .with("replicate", &replicate);
    let label = plan.label.clone();
    if let Some(replicate @ 1..) = replicate {
        plan.label.settings.push(format!("replicate={replicate}"));
    }
    let model = plan.model().expect("the metric applies to simulations");
    let inputs = (plan.recorded(), model, noise);
    let result = plan.add_with(spec, inputs, move |(recordings, model, noise)| {
        estimate(&model, &recordings, noise)
    });
    plan.label = label;
    result
}
