//! A checked metric, and what it measures.

use std::sync::Arc;

use super::{ModelId, SceneId, Subset};
use crate::metrics::{AnyMetric, Description, MetricKind};

pub struct MetricSpec {
    pub kind: MetricKind,
    pub metric: Arc<dyn AnyMetric>,
    pub description: Description,
    pub scenes: Subset<SceneId>,
    /// `None` stands for the recording itself.
    pub models: Subset<Option<ModelId>>,
    /// A model without a grid.
    pub baseline: Option<ModelId>,
    pub ladder: Option<Ladder>,
}

/// Models in order of what they know, which shows what each sort of knowledge is worth.
pub struct Ladder {
    pub constant_velocity: ModelId,
    pub goal_only: ModelId,
    pub rungs: Vec<Rung>,
}

/// A model whose interactions are valued.
#[derive(Clone, Copy)]
pub struct Rung {
    pub model: ModelId,
    /// The same model without neighbours.
    pub alone: ModelId,
}
