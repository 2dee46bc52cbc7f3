//! The recordings and simulations that are shown as paths, thinned to a bounded size.

use indexmap::IndexMap;

use super::{Styles, best_first, color_of, extremes, halving_note, thinned};
use crate::engine::StageId;
use crate::report::drawing::{Floor, Style};
use crate::report::results::Score;

use crate::problem::Problem;
use crate::report::{ResultRef, Results};
use crate::scene::{Geometry, Recording, Vec2};

const MAX_SCENES: usize = 12;
const MAX_LAYERS: usize = 8;
const MAX_PEDESTRIANS: usize = 1000;
const MAX_SAMPLES: usize = 30_000;

#[derive(Clone, Copy)]
pub struct PathPoint {
    pub time: f64,
    pub position: Vec2,
    pub velocity: Vec2,
}

/// A recording, or one model's version of it.
pub struct Layer {
    /// `None` for the recording.
    pub model: Option<String>,
    /// The stage of its tracks.
    pub stage: StageId,
    /// With the model's grid point.
    pub model_label: String,
    /// The same, with the protocol if the scene has several.
    pub label: String,
    /// How the model was run.
    pub protocol: String,
    pub style: Style,
    /// It is the worst point of a grid, shown for contrast.
    pub worst: bool,
    pub radius: f64,
    pub pedestrians: Vec<(String, Vec<PathPoint>)>,
}

/// The first recording of a dataset, or the first trials of a scenario.
pub struct Scene {
    pub name: String,
    pub title: String,
    pub floor: Floor,
    /// What must be said of the recording's speeds, if anything.
    pub halving_note: &'static str,
    pub layers: Vec<Layer>,
}

impl Layer {
    fn new(
        entry: &ResultRef,
        stage: StageId,
        recordings: &[Recording],
        label: String,
        style: Style,
        worst: bool,
    ) -> Self {
        // Trials of a pedestrian or two in one scene are shown together, for the spread of their
        // routes.
        let is_repeat =
            |other: &Recording| other.tracks.len() <= 2 && other.geometry == recordings[0].geometry;
        let trials = entry.dataset.files.is_empty() && recordings.iter().all(is_repeat);
        let recording = &recordings[0];
        let shown = recordings[..if trials { recordings.len() } else { 1 }]
            .iter()
            .flat_map(|recording| &recording.tracks);
        let tracks = thinned(&shown.collect::<Vec<_>>(), MAX_PEDESTRIANS);
        let stride = tracks
            .iter()
            .map(|track| track.len())
            .sum::<usize>()
            .div_ceil(MAX_SAMPLES)
            .max(1);
        let pedestrians = tracks.into_iter().map(|track| {
            let kept = (0..track.len() - 1)
                .step_by(stride)
                .chain([track.len() - 1]);
            let sample = |k: usize| PathPoint {
                time: recording.time(track, k),
                position: track.positions[k],
                velocity: track.velocities[k],
            };
            (track.agent.clone(), kept.map(sample).collect())
        });
        Self {
            model: entry.model.as_ref().map(|model| model.point.name.clone()),
            stage,
            model_label: entry.model_with_settings(),
            label,
            protocol: entry.protocol.in_words(),
            style,
            worst,
            radius: entry
                .model_variant()
                .and_then(|model| model.value.radius)
                .unwrap_or(0.15),
            pedestrians: pedestrians.collect(),
        }
    }

    /// Each pedestrian's samples, thinned so that there are about `budget` in all.
    pub fn within(&self, budget: usize) -> impl Iterator<Item = Vec<PathPoint>> {
        let total: usize = self
            .pedestrians
            .iter()
            .map(|(_, samples)| samples.len())
            .sum();
        self.pedestrians
            .iter()
            .map(move |(_, samples)| thinned(samples, (samples.len() * budget / total).max(2)))
    }
}

/// With the measurement area and line of a metric on the dataset of `entry`, if one has its own.
pub fn floor_of(results: &Results, entry: &ResultRef, geometry: &Geometry) -> Floor {
    let mut floor = Floor::new(geometry);
    // A metric that has figures of the floor itself does not take another's.
    let others = results
        .scores
        .iter()
        .map(|score| score.entry)
        .filter(|_| !entry.has_mismatch());
    let marks = [entry]
        .into_iter()
        .chain(others)
        .filter(|other| other.dataset.scene() == entry.dataset.scene())
        .filter_map(ResultRef::description)
        .find(|description| description.line.is_some() || !description.area.is_empty());
    let Some(marks) = marks else {
        return floor;
    };
    if !marks.area.is_empty() {
        let closed = |ring: &Vec<[f64; 2]>| {
            ring.iter()
                .chain(ring.first())
                .map(|&corner| corner.into())
                .collect()
        };
        floor.area = marks.area.iter().map(closed).collect();
    }
    if let Some(line) = marks.line {
        floor.line = vec![line.map(Vec2::from).into()];
    }
    floor
}

/// The scenes, and whether there are more than those.
pub fn choose(results: &Results) -> Result<(Vec<Scene>, bool), Problem> {
    // For each dataset or scenario, at its first grid point: what to show, and if it is a worst.
    let mut chosen: IndexMap<&str, Vec<(&ResultRef, StageId, bool)>> = IndexMap::new();
    for entry in results.finished(&results.catalog.observed) {
        chosen
            .entry(entry.dataset())
            .or_insert_with(|| vec![(entry, entry.stage, false)]);
    }
    for worst in [false, true] {
        let groups = results.comparison_groups();
        let scores: Vec<&Score> = match worst {
            false => groups.flat_map(best_first).collect(),
            true => groups
                .flat_map(extremes)
                .map(|[_, worst]| worst)
                .filter(|score| score.entry.is_ranked())
                .collect(),
        };
        for score in scores {
            let entry = score.entry;
            if let Some(layers) = chosen.get_mut(entry.dataset())
                && let Some(paths) = entry
                    .behind
                    .paths
                    .filter(|&paths| layers.iter().all(|layer| layer.1 != paths))
                && layers
                    .first()
                    .is_some_and(|observed| observed.0.dataset.source == entry.dataset.source)
            {
                layers.push((entry, paths, worst));
            }
        }
    }
    for entry in results.finished(&results.catalog.simulated) {
        let layers = chosen.entry(entry.dataset()).or_default();
        let same_scene = layers
            .first()
            .is_none_or(|first| first.0.dataset.id() == entry.dataset.id());
        if same_scene
            && layers.len() <= MAX_LAYERS
            && layers.iter().all(|layer| layer.0.model() != entry.model())
        {
            layers.push((entry, entry.stage, false));
        }
    }

    let mut scenes = Vec::new();
    for (name, layers) in chosen.iter().take(MAX_SCENES) {
        let first = layers[0].0;
        let mut scene = Scene {
            name: name.to_string(),
            title: first.dataset_label(),
            floor: Floor::default(),
            halving_note: halving_note(first),
            layers: Vec::new(),
        };
        let simulated = || {
            layers
                .iter()
                .map(|layer| layer.0)
                .filter(|entry| entry.model.is_some())
        };
        let protocols_differ =
            simulated().any(|entry| simulated().any(|other| other.protocol != entry.protocol));
        let mut styles = Styles::default();
        for &(entry, stage, worst) in layers.iter().take(MAX_LAYERS) {
            let recordings = results.recordings(stage)?;
            if scene.layers.is_empty() {
                if recordings.len() > 1 && !entry.dataset.files.is_empty() {
                    scene.title += &format!(", {}", entry.recording_name(&recordings[0].source));
                }
                scene.floor = floor_of(results, entry, &recordings[0].geometry);
            }
            let mut label = entry.model_with_settings();
            if protocols_differ && entry.model.is_some() {
                label += &format!(" ({})", entry.protocol.in_words());
            }
            let style = styles.next(color_of(entry));
            scene
                .layers
                .push(Layer::new(entry, stage, &recordings, label, style, worst));
        }
        scenes.push(scene);
    }
    let has_more_layers = chosen
        .values()
        .any(|layers| layers.iter().filter(|layer| !layer.2).count() > MAX_LAYERS);
    Ok((scenes, chosen.len() > MAX_SCENES || has_more_layers))
}
