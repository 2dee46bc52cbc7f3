//! Writes the weights that a run has trained.

use std::collections::HashMap;
use std::path::Path;

use super::names::Names;
use super::{Results, Trained};
use crate::experiment::GridPoint;
use crate::problem::Problem;

pub fn weights(results: &Results, staging: &Path) -> Result<(), Problem> {
    let Results {
        runner, catalog, ..
    } = results;
    let folder = staging.join("weights");
    let fold = |trained: &Trained| {
        (
            trained.entry.model_variant().map(|model| model.id),
            trained.left_out,
        )
    };
    let mut trainings = HashMap::<_, usize>::new();
    for trained in &catalog.trained {
        *trainings.entry(fold(trained)).or_default() += 1;
    }

    let mut names = Names::default();
    for trained @ Trained { entry, left_out } in &catalog.trained {
        if runner.outcome(entry.stage).digest().is_none() {
            continue;
        }
        // The dataset's settings are the windows, which matter only where there are several.
        let grid_points = entry
            .grid_points()
            .skip(usize::from(trainings[&fold(trained)] == 1));
        let mut parts = vec![entry.model().to_string()];
        parts.extend(grid_points.flat_map(GridPoint::settings));
        parts.extend(catalog.fold_suffix(*left_out));
        let name = names.claim(&parts.join("-"));
        std::fs::create_dir_all(&folder)?;
        std::fs::write(
            folder.join(format!("{name}.safetensors")),
            runner.result::<Vec<u8>>(entry.stage)?,
        )?;
    }
    Ok(())
}
