//! Chooses and draws the figures. However large the experiment, their number and size are bounded.

pub mod chart;
mod drawings;
mod errors;
mod fundamental_diagram;
mod motion;
pub mod scene;
mod sweeps;

use self::chart::Chart;
use self::scene::Scene;
use super::Results;
use super::names::Names;
use super::tables::ResultTable;
use crate::engine::Failure;

/// The most figures of one kind.
const MAX_FIGURES: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Tables,
    FundamentalDiagram,
    Measures,
    Profiles,
    Sweeps,
    EntropyOverTime,
    Paths,
    Speed,
    Errors,
}

impl Topic {
    pub fn heading(self) -> &'static str {
        [
            "Tables as figures",
            "Fundamental diagram",
            "Measures",
            "Profiles",
            "Parameter sweeps",
            "Entropy over time",
            "Paths",
            "Speed",
            "Where the models err",
        ][self as usize]
    }
}

pub struct Figure {
    pub topic: Topic,
    /// Its file name, without the extension.
    pub name: String,
    pub caption: String,
    pub svg: String,
}

#[derive(Default)]
pub struct Gallery {
    pub figures: Vec<Figure>,
    pub scenes: Vec<Scene>,
    /// Whether some figures were not drawn for being too many.
    pub cut_short: bool,
    names: Names,
}

impl Gallery {
    /// Whether there is room for another figure on `topic`, which is about to be drawn.
    fn admits(&mut self, topic: Topic) -> bool {
        let room = self
            .figures
            .iter()
            .filter(|figure| figure.topic == topic)
            .count()
            < MAX_FIGURES;
        self.cut_short |= !room;
        room
    }

    fn add(&mut self, topic: Topic, name: &[&str], caption: String, chart: &Chart) {
        if let Some(svg) = self.admits(topic).then(|| chart.svg()).flatten() {
            self.figures.push(Figure {
                topic,
                name: self.names.claim(&name.join("-")),
                caption,
                svg,
            });
        }
    }
}

pub fn draw(results: &Results, tables: &[ResultTable]) -> Result<Gallery, Failure> {
    let mut gallery = Gallery::default();
    for grid in tables {
        results.catalog.presentation.tables[&grid.name]
            .plot
            .iter()
            .for_each(|label| drawings::of_table(grid, label, &mut gallery));
    }
    fundamental_diagram::draw(results, &mut gallery);
    drawings::of_metrics(results, &mut gallery)?;
    sweeps::against_parameters(results, &mut gallery);
    sweeps::against_time(results, &mut gallery)?;
    let (scenes, more) = scene::choose(results)?;
    motion::draw(&scenes, &mut gallery);
    errors::draw(results, &mut gallery)?;
    (gallery.scenes, gallery.cut_short) = (scenes, gallery.cut_short || more);
    gallery.figures.sort_by_key(|figure| figure.topic);
    Ok(gallery)
}

/// At most `count` of `items`, evenly spread, with the first and the last.
fn thinned<T: Clone>(items: &[T], count: usize) -> Vec<T> {
    if items.len() <= count {
        return items.to_vec();
    }
    (0..count)
        .map(|step| items[step * (items.len() - 1) / (count - 1).max(1)].clone())
        .collect()
}

/// An axis label: the name of a parameter, with its unit where it is known.
fn with_unit(name: &str) -> String {
    let unit = match name {
        "radius" | "range" | "wall_range" | "clearance" | "neighbor_distance" | "noise" => "m",
        "sensor_noise" | "process_noise" | "goal_radius" => "m",
        "personal_space" | "wall_space" | "view_length" | "funnel_length" => "m",
        "max_speed" | "preferred_speed" => "m/s",
        "max_acceleration" => "m/s²",
        "mass" => "kg",

        "dt" | "substep" | "window" | "duration" | "max_gap" => "s",
        _ if name.contains("time") => "s",
        _ => return name.into(),
    };
    format!("{name} ({unit})")
}
