//! Paths over the walls, and speed against time and position.

use super::scene::{Layer, PathPoint, Scene};
use super::{Gallery, Topic};
use crate::report::drawing::{BLACK, Chart, Line, Style};
use crate::scene::Vec2;

/// The most points of one layer in one figure.
const POINTS: usize = 4000;

const BINS: usize = 60;

/// So many paths can be followed one by one.
const FEW: usize = 12;

type Coordinate = fn(&PathPoint) -> f64;

pub fn draw(scenes: &[Scene], gallery: &mut Gallery) {
    // Every scene gets its first figure before any gets a second.
    for rank in 0..scenes
        .iter()
        .map(|scene| scene.layers.len())
        .max()
        .unwrap_or(0)
    {
        scenes
            .iter()
            .filter(|scene| rank < scene.layers.len())
            .for_each(|scene| paths(scene, &scene.layers[rank], gallery));
    }
    scenes.iter().for_each(|scene| speeds(scene, gallery));
}

fn path_line(layer: &Layer) -> Line {
    let pieces: Vec<Vec<Vec2>> = layer
        .within(POINTS)
        .map(|samples| samples.iter().map(|sample| sample.position).collect())
        .collect();
    let starts = pieces
        .iter()
        .filter(|_| pieces.len() <= FEW)
        .map(|piece| piece[0])
        .collect();
    Line {
        dots: starts,
        ..Line::new(&layer.label, layer.style, pieces)
    }
}

/// One line for each pedestrian, if they are few enough to tell apart.
fn per_pedestrian(layer: &Layer, point: fn(&PathPoint) -> Vec2) -> Option<Vec<Line>> {
    let line = |(number, (samples, (agent, _))): (usize, (Vec<PathPoint>, &(String, _)))| {
        let points: Vec<Vec2> = samples.iter().map(point).collect();
        Line {
            dots: vec![points[0]],
            ..Line::new(
                &format!("pedestrian {agent}"),
                Style::nth(BLACK, number),
                vec![points],
            )
        }
    };
    (layer.pedestrians.len() <= 6).then(|| {
        layer
            .within(POINTS)
            .zip(&layer.pedestrians)
            .enumerate()
            .map(line)
            .collect()
    })
}

fn paths(scene: &Scene, layer: &Layer, gallery: &mut Gallery) {
    let mut chart = Chart::map(scene.floor.clone());
    let Some(model) = &layer.model else {
        chart.lines = per_pedestrian(layer, |sample| sample.position)
            .unwrap_or_else(|| vec![path_line(layer)]);
        let caption = format!("{}: the recorded paths.", scene.title);
        gallery.add(Topic::Paths, &["paths", &scene.name], caption, &[chart]);
        return;
    };
    if layer.worst {
        return;
    }
    let is_shown = |other: &&Layer| {
        other.model.is_none()
            || other.stage == layer.stage
            || (other.worst && other.model == layer.model && other.protocol == layer.protocol)
    };
    let lines: Vec<Line> = scene
        .layers
        .iter()
        .filter(is_shown)
        .map(path_line)
        .collect();
    let range = if lines.len() > 2 {
        ", and of its worst grid point"
    } else {
        ""
    };
    let label = &layer.model_label;
    let caption = format!(
        "{}: the paths of {label} ({}){range}.",
        scene.title, layer.protocol
    );
    // The paths of a crowd would hide those of another.
    let apart = |line: Line| Chart {
        title: line.label.clone(),
        lines: vec![Line {
            label: String::new(),
            ..line
        }],
        ..chart.clone()
    };
    let panels = match layer.pedestrians.len() > FEW && lines.len() > 1 {
        true => lines.into_iter().map(apart).collect(),
        false => vec![Chart { lines, ..chart }],
    };
    gallery.add(
        Topic::Paths,
        &["paths", &scene.name, model],
        caption,
        &panels,
    );
}

fn samples(layer: &Layer) -> impl Iterator<Item = &PathPoint> {
    layer.pedestrians.iter().flat_map(|(_, samples)| samples)
}

/// The mean speed in each of `bins` along `place`.
fn profile(scene: &Scene, layer: &Layer, place: Coordinate, bins: usize) -> Line {
    let point = |sample| Vec2::new(place(sample), PathPoint::speed(sample));
    let [low, high] = Vec2::bounds(samples(layer).map(point)).unwrap_or_default();
    let mut sums = vec![(Vec2::ZERO, 0.0); bins];
    for point in samples(layer).map(point) {
        let bin = &mut sums
            [(((point.x - low.x) / (high.x - low.x) * bins as f64) as usize).min(bins - 1)];
        *bin = (bin.0 + point, bin.1 + 1.0);
    }
    let is_halved = layer.model.is_none() && !scene.halving_note.is_empty();
    Line::new(
        if is_halved {
            "recording, speeds halved"
        } else {
            &layer.label
        },
        layer.style,
        vec![
            sums.into_iter()
                .filter(|bin| bin.1 > 0.0)
                .map(|(sum, count)| sum / count)
                .collect(),
        ],
    )
}

impl PathPoint {
    fn speed(&self) -> f64 {
        self.velocity.length()
    }
}

fn speeds(scene: &Scene, gallery: &mut Gallery) {
    let first = &scene.layers[0];
    let [low, high] =
        Vec2::bounds(samples(first).map(|sample| sample.position)).unwrap_or_default();
    let along_x = high.x - low.x >= high.y - low.y;
    let (axis, place): (_, Coordinate) = if along_x {
        ("x", |sample| sample.position.x)
    } else {
        ("y", |sample| sample.position.y)
    };
    let places: [(_, _, Coordinate, _); 2] = [
        ("time", "time (s)".into(), |sample| sample.time, BINS),
        (
            "position",
            format!("{axis} (m)"),
            place,
            (samples(first).count() / 4).clamp(2, BINS),
        ),
    ];
    for (name, label, place, bins) in places {
        let mut chart = Chart::new(&label, "mean speed (m/s)");
        chart.lines = scene
            .layers
            .iter()
            .filter(|layer| !layer.worst)
            .map(|layer| profile(scene, layer, place, bins))
            .collect();
        gallery.add(
            Topic::Speed,
            &["speed", name, &scene.name],
            format!(
                "{}: speed against {name}.{}",
                scene.title, scene.halving_note
            ),
            &[chart],
        );
    }

    let component: fn(&PathPoint) -> Vec2 = if along_x {
        |sample| Vec2::new(sample.time, sample.velocity.x)
    } else {
        |sample| Vec2::new(sample.time, sample.velocity.y)
    };
    if let Some(lines) = per_pedestrian(first, component).filter(|_| first.model.is_none()) {
        let chart = Chart {
            lines,
            ..Chart::new(
                "time (s)",
                &format!(
                    "{}velocity along {axis} (m/s)",
                    if scene.halving_note.is_empty() {
                        ""
                    } else {
                        "halved "
                    }
                ),
            )
        };
        gallery.add(
            Topic::Speed,
            &["velocity", &scene.name],
            format!(
                "{}: each recorded pedestrian's velocity.{}",
                scene.title, scene.halving_note
            ),
            &[chart],
        );
    }
}
