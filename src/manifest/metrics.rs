//! A `[metrics.NAME]` table.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use super::ladder::{self, LadderTable};
use super::references::{model_id, scene_id, subset};
use crate::experiment::{KindName, MetricSpec, OBSERVED};
use crate::metrics::{Checks, MetricKind};

/// What every metric takes.
#[derive(Deserialize, JsonSchema)]
pub struct Scope {
    /// The datasets to measure on; for a metric that needs no recording, scenarios too. Unset: all.
    #[schemars(length(min = 1))]
    datasets: Option<Vec<String>>,
    /// The models to measure; for a metric that describes, "observed" is the recording. Unset: all.
    #[schemars(length(min = 1))]
    models: Option<Vec<String>>,
    /// A model without a grid. Each quantity that has an interval gets a paired `_difference` from
    /// it.
    baseline: Option<String>,
}

/// The kind's name, and what to cite for it with its settings.
pub fn credit(_: &Value, metric: &MetricSpec) -> (Option<KindName>, Vec<String>) {
    let of_kind = metric.kind.citations.iter().map(|&cited| cited.into());
    let citations = of_kind.chain(metric.description.citations.iter().cloned());
    (
        Some(KindName::new(metric.kind.name, metric.kind.title)),
        citations.collect(),
    )
}

impl Reader {
    pub(super) fn metric(&mut self, sweep: &Sweep, parameters: &Value) -> Option<MetricSpec> {
        let kind = MetricKind::named(parameters["kind"].as_str()?)?;
        let metric = self.deserialized(sweep, (kind.build)(parameters))?;
        let Scope {
            datasets,
            models,
            baseline,
        } = self.typed(sweep, parameters)?;
        let root = sweep.root;
        let ladder = match ladder::is_for(&kind) {
            true => self
                .typed::<LadderTable>(sweep, parameters)?
                .ids(root, sweep.name),
            false => None,
        };
        if sweep.whole {
            let mut checks = Checks {
                has_baseline: baseline.is_some(),
                scene_keys: self.scene_keys.clone(),
                ..Checks::default()
            };
            metric.check(&mut checks);
            for (key, warning) in checks.warnings {
                self.warn(sweep, &key, warning);
            }
            for (key, problem) in checks.refusals {
                self.problems.add(
                    &sweep.node.nearest(&[&key]).key,
                    &problem.cause,
                    problem.help(),
                );
            }
        }
        Some(MetricSpec {
            kind,
            description: metric.description(),
            metric,
            scenes: subset(datasets, |name| scene_id(root, name)),
            models: subset(models, |name| match name {
                OBSERVED => Some(None),
                _ => model_id(root, name).map(Some),
            }),
            baseline: baseline.and_then(|name| model_id(root, &name)),
            ladder,
        })
    }
}
