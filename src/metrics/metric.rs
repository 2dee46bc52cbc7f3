//! What a metric is, and the registry of them.

use std::sync::{Arc, PoisonError, RwLock};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::forecast::Windows;
use super::quantity::DIFFERENCE;
use super::{Better, Description, Figure, KINDS, Measurement, Per, Plan, Quantity};

use crate::problem::Problem;

static REGISTERED: RwLock<Vec<MetricKind>> = RwLock::new(Vec::new());

/// A metric. Its fields become keys of the manifest, and their doc comments become the help.
/// `examples/own-metric` has one in full.
pub trait Metric:
    Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static
{
    /// The `kind` in a manifest.
    const KIND: &'static str;

    /// What reports call it, as in the middle of a sentence. If empty, `KIND` with spaces for hyphens.
    const TITLE: &'static str = "";
    /// What to cite for it: whole BibTeX entries, or keys of crowdlab's own list of references.
    const CITATIONS: &'static [&'static str] = &[];
    /// Part of its cache keys. Raise it whenever you change what the metric computes.
    const VERSION: u32;

    /// What it measures.
    const APPLIES_TO: AppliesTo;

    /// Everything that it may give. A metric that compares with a recording ranks the models by
    /// the first, if lower or higher is better for that.
    const QUANTITIES: &'static [Quantity];

    /// What the report draws of it, beside the figures that any metric gets, such as sweeps.
    const FIGURES: &'static [Figure] = &[];

    /// Says what is wrong with the settings, beyond the types and ranges in their schema.
    fn check(&self, _checks: &mut Checks) {}

    /// Tells the report what depends on the settings, such as tolerances or a further citation.
    fn describe(&self, _description: &mut Description) {}

    /// The windows of [`Plan::forecast`]. A learned model is trained for these.
    fn windows(&self) -> Windows {
        Windows::default()
    }

    /// Adds the stages that measure one model on one dataset or scenario.
    fn plan(&self, plan: &mut Plan) -> Measurement;
}

/// What a metric measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AppliesTo {
    /// Each model that takes steps, against each dataset.
    Simulations,
    /// Each model's forecasts, against each dataset. Models that only forecast are among them.
    Forecasts,
    /// Any trajectories on their own: each dataset, and each model's simulation of each dataset and
    /// scenario.
    Trajectories,
    /// Each scenario, with the models of this kind.
    #[doc(hidden)]
    ScenariosWith(&'static str),
}

impl AppliesTo {
    pub(crate) fn needs_a_recording(self) -> bool {
        matches!(self, Self::Simulations | Self::Forecasts)
    }
}

/// Collects what is wrong with a metric's settings. Each finding is shown at its key in the
/// manifest.
#[derive(Default)]
pub struct Checks {
    pub(crate) has_baseline: bool,
    /// Those that any dataset or scenario has.
    pub(crate) scene_keys: Vec<SceneKey>,
    /// Keys, each with what is wrong with it.
    pub(crate) refusals: Vec<(String, Problem)>,
    /// Quantities, each with when it is lacking.
    pub(crate) lacking: Vec<(String, String)>,
    /// Keys, each with what to say of it.
    pub(crate) warnings: Vec<(String, String)>,
}

/// A key of a dataset or a scenario on which a metric may depend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SceneKey {
    /// The measurement `area`.
    Area,
    /// The measurement `line`.
    Line,
    /// The floor.
    Walkable,
    /// The `exits`.
    Exits,
    /// A scenario's `observed` values.
    Observed,
}

impl SceneKey {
    pub(crate) const ALL: [Self; 5] = [
        Self::Area,
        Self::Line,
        Self::Walkable,
        Self::Exits,
        Self::Observed,
    ];

    /// As a manifest writes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Area => "area",
            Self::Line => "line",
            Self::Walkable => "walkable",
            Self::Exits => "exits",
            Self::Observed => "observed",
        }
    }
}

impl Checks {
    /// Whether the metric's table names a `baseline`.
    pub fn has_baseline(&self) -> bool {
        self.has_baseline
    }

    /// Whether any dataset or scenario of the manifest has `key`.
    pub fn any_scene_has(&self, key: SceneKey) -> bool {
        self.scene_keys.contains(&key)
    }
    /// Refuses the manifest. `cause` says what is wrong with `key`, and `help` what to change.
    pub fn refuse(&mut self, key: &str, cause: impl Into<String>, help: impl Into<String>) {
        self.refusals
            .push((key.into(), Problem::bad_input(cause, help)));
    }

    /// Says that these settings give none of these quantities, so that no fit waits for one.
    pub fn lacks(&mut self, quantities: &[&str], when: &str) {
        self.lacking.extend(
            quantities
                .iter()
                .map(|&quantity| (quantity.into(), when.into())),
        );
    }

    /// Warns if the manifest sets `key`, and this is said at every point of the grid.
    pub fn warn(&mut self, key: &str, warning: impl Into<String>) {
        self.warnings.push((key.into(), warning.into()));
    }

    /// Warns in that way that these keys have no effect. `when` ends the sentence, as "without an
    /// area" does.
    pub fn unused(&mut self, keys: &[&str], when: &str) {
        for key in keys {
            self.warn(key, format!("`{key}` has no effect {when}"));
        }
    }
}

/// A metric with its settings, of any kind.
pub(crate) trait AnyMetric: Send + Sync {
    fn settings(&self) -> Value;
    fn check(&self, checks: &mut Checks);
    fn description(&self) -> Description;
    fn windows(&self) -> Windows;
    fn plan(&self, plan: &mut Plan) -> Measurement;
}

struct Erased<M>(M);

impl<M: Metric> AnyMetric for Erased<M> {
    fn settings(&self) -> Value {
        serde_json::to_value(&self.0).expect("settings are plain data")
    }

    fn check(&self, checks: &mut Checks) {
        self.0.check(checks);
    }

    fn description(&self) -> Description {
        let mut description = Description::default();
        self.0.describe(&mut description);
        description
    }

    fn windows(&self) -> Windows {
        self.0.windows()
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        self.0.plan(plan)
    }
}

/// A metric as the manifest knows it, before it has settings.
#[derive(Clone, Copy)]
pub(crate) struct MetricKind {
    pub name: &'static str,
    pub title: &'static str,
    pub citations: &'static [&'static str],
    pub version: u32,
    pub applies_to: AppliesTo,
    pub quantities: &'static [Quantity],
    pub figures: &'static [Figure],
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    pub defaults: fn() -> Value,
    pub build: fn(&Value) -> serde_json::Result<Arc<dyn AnyMetric>>,
}

impl MetricKind {
    pub const fn of<M: Metric>() -> Self {
        const {
            assert!(!M::QUANTITIES.is_empty(), "a metric needs a quantity");
        }
        Self {
            name: M::KIND,
            title: M::TITLE,
            citations: M::CITATIONS,
            version: M::VERSION,
            applies_to: M::APPLIES_TO,
            quantities: M::QUANTITIES,
            figures: M::FIGURES,
            schema: M::json_schema,
            defaults: || Erased(M::default()).settings(),
            build: |settings| Ok(Arc::new(Erased(M::deserialize(settings)?))),
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        kinds().into_iter().rfind(|kind| kind.name == name)
    }

    /// Whether it puts the models in order, by its first quantity. Other metrics only describe.
    pub fn ranks(&self) -> bool {
        let first = &self.quantities[0];
        self.applies_to.needs_a_recording()
            && first.is_per(Per::Dataset)
            && matches!(first.better, Better::Lower | Better::Higher)
    }

    /// Whether it gives relative errors, for which a scenario's `observed` values can stand in for a
    /// recording.
    pub fn has_relative_errors(&self) -> bool {
        self.quantities
            .iter()
            .any(|quantity| quantity.error_of().is_some())
    }

    /// The names of the paired differences that a `baseline` adds.
    pub fn differences(&self) -> impl Iterator<Item = String> {
        let is_compared = |quantity: &&Quantity| {
            quantity.is_per(Per::Dataset) && (!self.ranks() || quantity.better != Better::Neither)
        };
        self.quantities
            .iter()
            .filter(is_compared)
            .map(|quantity| format!("{}{DIFFERENCE}", quantity.name))
    }
}

/// Lets manifests name `M`, in place of any other metric of its kind.
pub fn register<M: Metric>() {
    REGISTERED
        .write()
        .unwrap_or_else(PoisonError::into_inner)
        .push(MetricKind::of::<M>());
}

/// The names of the metrics that measure this, for a message: such as "`a`, `b` or `c`".
pub(crate) fn names_of(applies_to: AppliesTo) -> String {
    let kinds = kinds()
        .into_iter()
        .filter(|kind| kind.applies_to == applies_to);
    let mut names = Vec::from_iter(kinds.map(|kind| format!("`{}`", kind.name)));
    match names.pop() {
        Some(last) if !names.is_empty() => format!("{} or {last}", names.join(", ")),
        only => only.unwrap_or_default(),
    }
}

/// Every metric that a manifest can name. Of two with one name, the later counts.
pub(crate) fn kinds() -> Vec<MetricKind> {
    [
        KINDS,
        &REGISTERED.read().unwrap_or_else(PoisonError::into_inner),
    ]
    .concat()
}
