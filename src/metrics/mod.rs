//! Measures of how closely a model matches a recording, and the means to add your own: see
//! [`Metric`].

mod alternation;
mod bootstrap;
#[cfg(test)]
mod coverage;
mod criterion;
mod description;
mod displacement;
pub(crate) mod entropy;

mod figure;
mod flow;
pub(crate) mod forecast;
mod metric;
mod navigation;
mod pairs;
mod plan;
mod profile;
mod quantity;
mod route_shares;
mod routes;
mod summary;
mod time_blocks;

#[cfg(test)]
pub(crate) use bootstrap::interval;
pub use description::Description;
pub(crate) use description::Disagreement;
pub use displacement::displacement;
pub use entropy::{Entropy, Intent, Method, entropy};

pub(crate) use figure::{Content, Drawing};
pub use figure::{Field, Figure};
pub(crate) use flow::{Flow, Observation};
pub use forecast::{Window, Windows};
pub(crate) use metric::{AnyMetric, MetricKind, kinds, names_of};
pub use metric::{AppliesTo, Checks, Metric, SceneKey, register};
pub(crate) use pairs::PairDistribution;
pub use plan::{Measurement, ModelInput, Plan, Protocol, ProtocolSetting};
pub(crate) use plan::{Memo, Paths, ProtocolLabel, Remarks, Subject};
pub(crate) use profile::density_maps;
pub use quantity::{Better, Per, Quantity};
pub(crate) use quantity::{DIFFERENCE, QuantityRole};
pub(crate) use summary::Series;
pub use summary::{Estimate, Summary};

pub use crate::engine::{Handle, Inputs, StageSpec, Stored};

/// Why a metric cannot be computed, with what to change.
pub type MetricError = crate::problem::Problem;

/// The built-in metrics.
const KINDS: &[MetricKind] = &[
    MetricKind::of::<Entropy>(),
    MetricKind::of::<displacement::Displacement>(),
    MetricKind::of::<forecast::Forecast>(),
    MetricKind::of::<navigation::Navigation>(),
    MetricKind::of::<Flow>(),
    MetricKind::of::<profile::Profile>(),
    MetricKind::of::<PairDistribution>(),
    MetricKind::of::<routes::Routes>(),
    MetricKind::of::<criterion::Criterion>(),
    MetricKind::of::<route_shares::RouteShares>(),
    MetricKind::of::<alternation::Alternation>(),
];
