//! The rungs of a ladder, and which of them a model is compared with.

use super::ResultRef;

pub const CONSTANT: &str = "constant-velocity";
pub const GOAL_ONLY: &str = "goal-only";

/// By how much a model beats itself without neighbours, in the quantity that decides.
pub const INTERACTION: &str = "interaction_gain";

/// What `model` is called once it has no neighbours.
pub fn alone(model: &str) -> String {
    format!("{model}-alone")
}

/// What the goal-only model is called if a metric has one of its own.
pub fn own_goal_only(metric: &str) -> String {
    format!("{GOAL_ONLY}-{metric}")
}

/// Of a comparison `group`, the entry of the same model as in `entry` but without neighbours, at the
/// same point of what is left of its grid.
pub fn alone_of<'a>(
    entry: &ResultRef,
    mut group: impl Iterator<Item = &'a ResultRef>,
) -> Option<&'a ResultRef> {
    let own = entry
        .model
        .as_ref()
        .filter(|own| entry.ladder.contains(&own.name))?;
    let name = alone(&own.name);
    group.find(|other| {
        other.model.as_ref().is_some_and(|lone| {
            let mut swept = lone
                .swept
                .iter()
                .filter(|key| own.swept.contains(key) && *key != "split");
            lone.name == name && swept.all(|key| lone.parameter(key) == own.parameter(key))
        })
    })
}
