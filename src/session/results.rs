//! What the library returns of a run.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use serde::Serialize;

use super::Error;
use crate::data::columns::Columns;
use crate::engine::Runner;
use crate::problem::{Note, Problem};
use crate::report::tables::Tables;
use crate::report::{self, Catalog, Destination, data_tables};

/// The results of a run.
#[derive(Clone, Debug)]
pub struct Results {
    tables: String,
    metrics: Vec<MetricRow>,
    notes: Vec<Note>,
    /// The same as text.
    warnings: Vec<String>,
    /// Nothing in it changes once the run is over.
    source: Arc<AssertUnwindSafe<FinishedRun>>,
}

/// What the large tables are built from when they are asked for.
struct FinishedRun {
    catalog: Catalog,
    runner: Arc<Runner>,
}

impl std::fmt::Debug for FinishedRun {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("FinishedRun")
            .field("name", &self.catalog.experiment.name)
            .finish_non_exhaustive()
    }
}

/// A table of results. All but the last have the rows and columns of the Parquet file of their
/// name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// Each quantity's value for a whole dataset.
    Metrics,
    /// Values per agent and per moment.
    Series,
    /// The recorded positions and velocities.
    Observed,
    /// The simulated ones.
    Trajectories,
    /// Published values beside computed ones.
    Published,
    /// Each stage's `id`, `kind`, `status` and `reason`.
    Stages,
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
    /// The 95% confidence interval, where there is one.
    pub interval: Option<[f64; 2]>,
    /// How many samples or pedestrians the value rests on.
    pub n: usize,
}

impl Results {
    pub(super) fn new(
        catalog: Catalog,
        runner: Arc<Runner>,
        metrics: Vec<MetricRow>,
        tables: String,
        notes: Vec<Note>,
    ) -> Self {
        Self {
            tables,
            metrics,
            warnings: notes.iter().map(Note::to_string).collect(),
            notes,
            source: Arc::new(AssertUnwindSafe(FinishedRun { catalog, runner })),
        }
    }

    pub(crate) fn read<T>(
        &self,
        read: fn(&report::Results) -> Result<T, Problem>,
    ) -> Result<T, Error> {
        let FinishedRun { catalog, runner } = &self.source.0;
        Ok(read(&report::Results::new(catalog, runner)?)?)
    }

    pub(crate) fn columns(&self, table: Table) -> Result<Columns, Error> {
        let FinishedRun { catalog, runner } = &self.source.0;
        let results = report::Results::new(catalog, runner)?;
        let mut columns = Columns::default();
        let destination = Destination::Memory(&mut columns);
        match table {
            Table::Metrics => data_tables::metrics(&results, destination),
            Table::Series => data_tables::series(&results, destination),
            Table::Observed => data_tables::observed(&results, destination),
            Table::Trajectories => data_tables::trajectories(&results, destination),
            Table::Published => {
                data_tables::published(&Tables::new(&results)?.declared, destination)
            }
            Table::Stages => data_tables::stages(runner, destination),
        }?;
        Ok(columns)
    }

    /// The tables as `crowdlab run` prints them: the same text on every machine, fit for a
    /// snapshot.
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

    /// The same as data: each with its severity, and the place or the stages that it is about.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}

impl MetricRow {
    pub(super) fn all(results: &report::Results) -> Vec<Self> {
        let metrics = results.totals().map(|fact| Self {
            dataset: fact.entry.dataset().to_string(),
            model: fact.entry.model().into(),
            variant: fact.entry.variant(),
            metric: fact.entry.metric().into(),
            quantity: fact.quantity.into(),
            value: fact.value,
            interval: fact.interval,
            n: fact.n.unwrap_or_default(),
        });
        metrics.collect()
    }
}
