//! Which rung of a ladder a model is compared with.

use super::ResultRef;

/// By how much a model beats itself without neighbours, in the quantity that decides.
pub const INTERACTION: &str = "interaction_gain";

/// Of a comparison `group`, the entry of the same model as in `entry` but without neighbours, at the
/// same point of what is left of its grid.
pub fn alone_of<'a>(
    entry: &ResultRef,
    mut group: impl Iterator<Item = &'a ResultRef>,
) -> Option<&'a ResultRef> {
    let model = entry.model_variant()?;
    let rungs = &entry.metric_spec()?.ladder.as_ref()?.rungs;
    let rung = rungs.iter().find(|rung| rung.model == model.id.table)?;
    let point = &model.grid_point;
    group.find(|other| {
        other.model_variant().is_some_and(|lone| {
            let mut shared = lone
                .grid_point
                .swept
                .iter()
                .filter(|key| point.swept.contains(key));
            lone.id.table == rung.alone
                && shared.all(|key| lone.grid_point.parameter(key) == point.parameter(key))
        })
    })
}
