//! A `[metrics.NAME]` table.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use super::ladder::{self, Ladder};
use crate::metrics::{Checks, MetricKind};
use crate::plan::MetricSpec;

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

impl Reader {
    pub(super) fn metric(&mut self, sweep: &Sweep, parameters: &Value) -> Option<MetricSpec> {
        let kind = MetricKind::named(parameters["kind"].as_str()?)?;
        let metric = self.deserialized(sweep, (kind.build)(parameters))?;
        let Scope {
            datasets,
            models,
            baseline,
        } = self.typed(sweep, parameters)?;
        let ladder = match ladder::KINDS.contains(&kind.name) {
            true => self.typed::<Ladder>(sweep, parameters)?.ladder,
            false => Vec::new(),
        };
        if sweep.whole {
            let mut checks = Checks {
                has_baseline: baseline.is_some(),
                site_keys: self.site_keys.clone(),
                ..Checks::default()
            };
            metric.check(&mut checks);
            for (key, warning) in checks.warnings {
                self.warn(sweep, &key, warning);
            }
            for refusal in checks.refusals {
                self.problems.add(
                    &sweep.node.nearest(&[&refusal.key]).key,
                    refusal.cause,
                    refusal.help,
                );
            }
        }
        Some(MetricSpec {
            kind,
            metric,
            datasets,
            models,
            baseline,
            ladder: ladder.into(),
        })
    }
}
