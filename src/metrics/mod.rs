//! Measures of how closely a model matches a recording.

mod bootstrap;
pub(crate) mod displacement;
pub(crate) mod entropy;
mod summary;

pub(crate) use bootstrap::interval;
pub use displacement::displacement;
pub use entropy::{Entropy, Method, entropy};
pub(crate) use summary::Series;
pub use summary::{Estimate, MetricError, Summary};
