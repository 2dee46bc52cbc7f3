//! The stages that make forecasts, or read them.

use super::imported_forecasts::import;
use super::inputs::{HashedFile, checksums, with_notes};
use super::resolved_model::{Learned, ResolvedModel};
use super::versions;
use crate::data::raw::Raw;
use crate::engine::{Graph, Handle, Label, StageSpec};
use crate::learning;
use crate::metrics::{Window, Windows};
use crate::scene::Recording;

pub fn from_files(
    graph: &mut Graph,
    label: &Label,
    recordings: Handle<Vec<Recording>>,
    raws: Option<Handle<Vec<Raw>>>,
    files: &[HashedFile],
    windows: &Windows,
) -> Handle<Vec<Window>> {
    let windows = windows.clone();
    let spec = StageSpec::new("forecast", versions::IMPORTED_FORECAST)
        .with_fields(&windows)
        .with("data", &checksums(files));
    graph.add(
        label,
        spec,
        (recordings, raws, files.to_vec()),
        move |(recordings, raws, paths), context| {
            let mut found: Vec<Window> = windows
                .find(&recordings)?
                .into_iter()
                .map(|(window, _)| window)
                .collect();
            with_notes(context, |notes| {
                import(
                    &mut found,
                    &recordings,
                    &raws.unwrap_or_default(),
                    &paths,
                    &windows,
                    notes,
                )
            })?;
            Ok(found)
        },
    )
}

pub fn from_model(
    graph: &mut Graph,
    label: &Label,
    recordings: Handle<Vec<Recording>>,
    model: &ResolvedModel,
    windows: &Windows,
    seed: u64,
) -> Handle<Vec<Window>> {
    if let Some(learned) = model
        .learned
        .as_ref()
        .filter(|learned| !learned.takes_steps)
    {
        return from_network(graph, label, recordings, learned, windows, seed);
    }
    let windows = windows.clone();
    let spec = StageSpec::new("forecast", versions::FORECAST)
        .with_fields(&windows)
        .with("seed", &seed);
    graph.add(
        label,
        spec,
        (recordings, model.clone()),
        move |(recordings, model), _| windows.predict(&model, &recordings, seed),
    )
}

fn from_network(
    graph: &mut Graph,
    label: &Label,
    recordings: Handle<Vec<Recording>>,
    learned: &Learned,
    windows: &Windows,
    seed: u64,
) -> Handle<Vec<Window>> {
    let windows = windows.clone();
    let once = Windows {
        samples: 1,
        of_everyone: true,
        ..windows
    };
    let base_forecasts = learned
        .base
        .as_ref()
        .map(|base| from_model(graph, label, recordings, base, &once, seed));
    let base = learned.base.as_ref().map(|base| base.identity(&windows));
    let spec = StageSpec::new("infer", versions::INFER)
        .with_fields(&windows)
        .with("seed", &seed)
        .with("base", &base);
    let inputs = (recordings, learned.weights, base_forecasts);
    graph.add(
        label,
        spec,
        inputs,
        move |(recordings, weights, base_forecasts), context| {
            let weights = weights.parse()?;
            for warning in learning::warnings(&weights, &recordings, base.as_ref()) {
                context.report(warning);
            }
            learning::forecast(&weights, &recordings, &windows, base_forecasts, seed)
        },
    )
}
