//! Writes the weights that a run has trained.

use std::collections::HashMap;
use std::path::Path;

use super::names::Names;
use super::{ResultRef, Results};
use crate::problem::Problem;

pub fn weights(results: &Results, staging: &Path) -> Result<(), Problem> {
    let folder = staging.join("weights");
    let mut names = Names::default();
    let all = &results.catalog.weights;
    let mut uses = HashMap::<_, usize>::new();
    let owner = |(entry, _): &(ResultRef, _)| {
        (
            entry.model.as_ref().map(|model| model.title()),
            entry.dataset.name.clone(),
        )
    };
    all.iter()
        .for_each(|weights| *uses.entry(owner(weights)).or_default() += 1);
    for weights @ (entry, left_out) in all {
        if results.runner.outcome(entry.stage).digest().is_some() {
            // The dataset's settings are the windows, which matter only where there are several.
            let grid_points = entry
                .grid_points()
                .skip(usize::from(uses[&owner(weights)] == 1));
            let mut parts = vec![entry.model().to_string()];
            parts.extend(
                grid_points
                    .flat_map(|grid_point| grid_point.settings())
                    .chain(left_out.iter().map(|name| format!("without-{name}"))),
            );
            let name = names.claim(&parts.join("-"));
            std::fs::create_dir_all(&folder)?;
            std::fs::write(
                folder.join(format!("{name}.safetensors")),
                results.runner.result::<Vec<u8>>(entry.stage)?,
            )?;
        }
    }
    Ok(())
}
