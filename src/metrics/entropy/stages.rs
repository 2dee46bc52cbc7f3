//! Entropy as a metric: its quantities, its checks and its stages.

use super::filter::{self, FilterSettings, Filtered};
use super::{Entropy, Errors, Method, score, smooth};
use crate::engine::{Handle, StageSpec, Stored};
use crate::metrics::{
    AppliesTo, Better, Checks, Measurement, Metric, MetricError, Per, Plan, Quantity,
};
use crate::models::Dynamics;
use crate::scene::Recording;

const FILTER_VERSION: u32 = 1;
const SMOOTH_VERSION: u32 = 2;
const JOINT_VERSION: u32 = 1;

impl Metric for Entropy {
    const KIND: &'static str = "entropy";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Simulations;
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::new("entropy", "entropy", "nats", Better::Lower).per(&[
            Per::Dataset,
            Per::Agent,
            Per::Moment,
            Per::AgentAndMoment,
        ]),
        Quantity::new(
            "nll",
            "negative log-likelihood per step",
            "nats",
            Better::Lower,
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("iterations", "EM iterations", "", Better::Neither).detail(),
        Quantity::new("converged", "EM converged", "", Better::Neither),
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
    ];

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
                "with method = \"unscented\", which draws nothing",
            );
        }
        if is_filter && checks.has_baseline {
            let cause = "method = \"filter\" has no interval to compare with a baseline";
            checks.refuse(
                "baseline",
                cause,
                "remove `baseline`, or use another method",
            );
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let mut filtered = Vec::new();
        let mut smoothed = Vec::new();
        for replicate in 0..self.replicate_count() {
            match self.method {
                Method::Filter => filtered.push(add_filter(plan, self.filter(), replicate)),
                _ => smoothed.push(self.add_smoother(plan, replicate)),
            }
        }
        plan.remarks.protocol = self.protocol();
        plan.remarks.errors = smoothed.first().copied();

        let scoring = self.scoring();
        let seed = plan.seed();
        let spec = StageSpec::new("entropy", plan.revised(Self::VERSION, 1))
            .with_fields(&scoring)
            .with("seed", &seed);
        let inputs = (plan.recorded(), smoothed, filtered);
        plan.measure_with(
            spec,
            inputs,
            move |(recordings, mut replicates, filtered)| {
                replicates.extend(filtered.into_iter().map(|run| run.errors));
                Ok(score(&recordings, &replicates, &scoring, seed))
            },
        )
    }
}

impl Entropy {
    fn add_smoother(&self, plan: &mut Plan, replicate: usize) -> Handle<Errors> {
        let settings = self.smoothing();
        let seed = plan.seed();
        let version = if self.method == Method::Joint {
            JOINT_VERSION
        } else {
            plan.revised(SMOOTH_VERSION, 1)
        };
        let spec = StageSpec::new("smooth", version).with_fields(&settings);
        add_estimator(
            plan,
            spec,
            self.is_random().then_some(replicate),
            move |model, recordings| smooth(model, recordings, &settings, seed, replicate),
        )
    }
}

pub fn add_filter(plan: &mut Plan, settings: FilterSettings, replicate: usize) -> Handle<Filtered> {
    let seed = plan.seed();
    let spec = StageSpec::new("filter", FILTER_VERSION).with_fields(&settings);
    add_estimator(plan, spec, Some(replicate), move |model, recordings| {
        filter::run(model, recordings, &settings, seed, replicate)
    })
}

/// Adds a stage that follows the dataset with the model. `replicate` is `None` if it draws no
/// random numbers.
fn add_estimator<T: Stored>(
    plan: &mut Plan,
    spec: StageSpec,
    replicate: Option<usize>,
    estimate: impl Fn(&Dynamics, &[Recording]) -> Result<T, MetricError> + Send + Sync + 'static,
) -> Handle<T> {
    let spec = spec
        .with("seed", &replicate.map(|_| plan.seed()))
        .with("replicate", &replicate);
    let label = plan.label.clone();
    if let Some(replicate @ 1..) = replicate {
        plan.label.settings.push(format!("replicate={replicate}"));
    }
    let inputs = (
        plan.recorded(),
        plan.model().expect("the metric applies to simulations"),
    );
    let result = plan.add_with(spec, inputs, move |(recordings, model)| {
        estimate(&model, &recordings)
    });
    plan.label = label;
    result
}
