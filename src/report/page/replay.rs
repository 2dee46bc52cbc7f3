//! The page's player, and the thinned tracks that it plays.

use serde_json::{Value, json};

use crate::report::figures::scene::{Layer, Scene};
use crate::scene::Vec2;

/// Samples in all, at about ten bytes each.
const SAMPLES: usize = 120_000;
/// Around paths that no floor bounds, in metres.
const MARGIN: f64 = 1.0;
/// Of the walls of all scenes together, and likewise of each other part of their floors.
const CORNERS: usize = 12_000;

pub fn section(scenes: &[Scene]) -> String {
    let layers = scenes
        .iter()
        .flat_map(|scene| &scene.layers)
        .filter(|layer| !layer.worst)
        .count();
    if layers == 0 {
        return String::new();
    }
    let data: Value = scenes
        .iter()
        .map(|scene| encode(scene, SAMPLES / layers, CORNERS / scenes.len()))
        .collect();
    // No text in the data may close the script element.
    let data = data.to_string().replace('<', "\\u003c");
    format!(
        "{}<script type=\"application/json\" id=\"replay-data\">{data}</script>\n<script>\n{}</script>\n",
        include_str!("replay.html"),
        include_str!("replay.js")
    )
}

/// Lengths are centimetres from the scene's corner, and times are milliseconds from its start.
fn encode(scene: &Scene, budget: usize, corners: usize) -> Value {
    let layers = || scene.layers.iter().filter(|layer| !layer.worst);
    let samples = || {
        scene.layers[0]
            .pedestrians
            .iter()
            .flat_map(|(_, samples)| samples)
    };

    let [low, high] = Vec2::bounds(
        samples()
            .map(|sample| sample.position)
            .chain(scene.floor.points()),
    )
    .unwrap_or_default();
    let margin = Vec2::new(MARGIN, MARGIN)
        * if scene.floor.walkable.is_empty() {
            1.0
        } else {
            0.1
        };
    let [low, high] = [low - margin, high + margin];
    let start = samples().map(|sample| sample.time).fold(f64::MAX, f64::min);
    let place = |point: Vec2| {
        [point.x - low.x, point.y - low.y].map(|metres| (metres * 100.0).round() as i64)
    };

    let layer = |layer: &Layer| {
        // Each track is (time, x, y) triples, each given as its change from the one before.
        let tracks = layer.within(budget).map(|samples| {
            let mut before = [0i64; 3];
            let changes = samples.iter().flat_map(|sample| {
                let [x, y] = place(sample.position);
                let time = ((sample.time - start) * 1000.0).round() as i64;
                let earlier = std::mem::replace(&mut before, [time, x, y]);
                [0, 1, 2].map(|index| before[index].saturating_sub(earlier[index]))
            });
            changes.collect::<Value>()
        });
        let color = layer.style.color.to_string();
        let tracks: Value = tracks.collect();
        let title = match layer.model {
            None => layer.label.clone(),
            Some(_) => format!("{} ({})", layer.model_label, layer.protocol),
        };
        json!({
            "label": layer.label, "title": title, "color": color,
            "recorded": layer.model.is_none(), "radius": layer.radius * 100.0, "tracks": tracks,
        })
    };
    let outlines = |lines: &[Vec<Vec2>]| {
        let mut room = corners;
        let fitting = lines
            .iter()
            .take_while(|line| super::take(&mut room, line.len()));
        Vec::from_iter(fitting.map(|line| Vec::from_iter(line.iter().copied().map(place))))
    };
    let floor = &scene.floor;
    json!({
        "title": scene.title, "start": start, "size": place(high), "layers": layers().map(layer).collect::<Value>(),
        "floor": outlines(&floor.walkable), "walls": outlines(&floor.walls), "exits": outlines(&floor.exits),
        "area": outlines(&floor.area), "line": outlines(&floor.line),
    })
}
