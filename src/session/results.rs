//! What the library returns of a run.

use serde::Serialize;

use crate::report;

/// The results of a run.
#[derive(Clone, Debug)]
pub struct Results {
    tables: String,
    metrics: Vec<MetricRow>,
    warnings: Vec<String>,
}

/// One row of `metrics.parquet`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MetricRow {
    /// The dataset's name.
    pub dataset: String,
    /// The model's name.
    pub model: String,
    /// The grid point, such as `radius=0.2`; empty without a grid.
    pub variant: String,
    /// The metric's name.
    pub metric: String,
    /// Such as `entropy` or `ade`.
    pub quantity: String,
    /// In SI units.
    pub value: f64,
    /// The 95% interval, where there is one.
    pub interval: Option<[f64; 2]>,
    /// How many samples or walkers the value rests on.
    pub n: usize,
}

impl Results {
    pub(super) fn new(results: &report::Results, tables: String, warnings: Vec<String>) -> Self {
        let metrics = results.totals().map(|fact| MetricRow {
            dataset: fact.entry.dataset.name.clone(),
            model: fact.entry.model().into(),
            variant: fact.entry.variant(),
            metric: fact.entry.metric().into(),
            quantity: fact.quantity.into(),
            value: fact.value,
            interval: fact.interval,
            n: fact.n.unwrap_or_default(),
        });
        Self { tables, metrics: metrics.collect(), warnings }
    }

    /// The tables as `crowdlab run` prints them: the same text on every machine, fit for a snapshot.
    pub fn tables(&self) -> &str {
        &self.tables
    }

    /// Every metric's value for every dataset, model and grid point.
    pub fn metrics(&self) -> &[MetricRow] {
        &self.metrics
    }

    /// The notes and warnings that `crowdlab run` prints.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
