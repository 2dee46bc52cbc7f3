//! Chooses and draws the figures. However large the experiment, their number and size are bounded.

mod density_maps;
mod drawings;
mod errors;
mod forecasts;
mod fundamental_diagram;
mod motion;
mod over_time;
pub mod scene;
mod standings;
mod sweeps;
mod tables;
mod time_factor;

use std::collections::HashMap;

use indexmap::IndexMap;

use self::scene::Scene;
use super::drawing::{BLACK, Chart, Color, FigureSettings, Picture, Style, lay_out};
use super::names::Names;
use super::ranking::Ranking;
use super::results::Score;
use super::tables::ResultTable;
use super::{ResultRef, Results};
use crate::experiment::{ModelId, SceneId};
use crate::problem::Problem;

/// The most figures of one kind.
const MAX_FIGURES: usize = 24;

/// The most points of one curve.
const MAX_POINTS: usize = 400;

/// In the order of the report.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Answer,
    Tolerances,
    Crossings,
    SpeedDiagram,
    DensityMaps,
    FlowDiagram,
    Forecasts,
    Runs,
    Tables,
    Sweeps,
    Measures,
    Profiles,
    OverTime,
    Paths,
    Speed,
    Errors,
}

pub struct Figure {
    pub topic: Topic,
    /// Its file name, without the extension.
    pub name: String,
    /// The dataset or the scenario that it is about, if it is about one.
    pub scene: Option<SceneId>,
    pub caption: String,
    pub picture: Picture,
    pub svg: String,
}

#[derive(Default)]
pub struct Gallery {
    pub figures: Vec<Figure>,
    pub scenes: Vec<Scene>,
    /// Whether some figures were not drawn for being too many.
    pub cut_short: bool,
    names: Names,
    settings: FigureSettings,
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

    fn add(
        &mut self,
        topic: Topic,
        name: &[&str],
        caption: String,
        panels: &[Chart],
    ) -> Option<&mut Figure> {
        if !self.admits(topic) {
            return None;
        }
        let name = self.names.claim(&name.join("-"));
        let picture = lay_out(panels, &name, &self.settings)?;
        self.figures.push(Figure {
            topic,
            name,
            scene: None,
            caption,
            svg: picture.svg(),
            picture,
        });
        self.figures.last_mut()
    }

    /// A figure that the report shows with the others of the dataset of `entry`.
    fn add_about(
        &mut self,
        entry: &ResultRef,
        topic: Topic,
        name: &[&str],
        caption: String,
        panels: &[Chart],
    ) {
        if let Some(figure) = self.add(topic, name, caption, panels) {
            figure.scene = entry.dataset.scene();
        }
    }
}

pub fn draw(
    results: &Results,
    tables: &[ResultTable],
    rankings: &[Ranking],
) -> Result<Gallery, Problem> {
    let mut gallery = Gallery {
        settings: results.catalog.presentation.figures.clone(),
        ..Gallery::default()
    };
    standings::of_rankings(rankings, &mut gallery);
    standings::against_tolerances(results, &mut gallery);
    tables::draw(results, tables, &mut gallery);
    fundamental_diagram::of_frames(results, &mut gallery)?;
    fundamental_diagram::of_runs(results, &mut gallery);
    density_maps::draw(results, &mut gallery)?;
    forecasts::draw(results, &mut gallery)?;
    drawings::draw(results, &mut gallery)?;
    time_factor::draw(results, &mut gallery)?;
    sweeps::draw(results, tables, &mut gallery);
    over_time::draw(results, &mut gallery)?;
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

/// As many of `items` as one figure can tell apart, and what its caption must then say.
fn distinguishable<T: Clone>(items: &[T]) -> (Vec<T>, String) {
    let shown = thinned(items, Style::COUNT);
    let note = match items.len() {
        all if all > shown.len() => format!(
            " Of {all} results, {} are shown, evenly spread.",
            shown.len()
        ),
        _ => String::new(),
    };
    (shown, note)
}

/// A model has one colour in every figure, and nothing else has it. The recording is black.
fn color_of(entry: &ResultRef) -> Color {
    color_of_model(entry.model_id())
}

fn color_of_model(model: Option<ModelId>) -> Color {
    model.map_or(BLACK, |model| Color::of_model(model.place()))
}

/// Hands out the styles of one figure.
#[derive(Default)]
struct Styles(HashMap<Color, usize>);

impl Styles {
    fn next(&mut self, color: Color) -> Style {
        let used = self.0.entry(color).or_default();
        *used += 1;
        Style::nth(color, *used - 1)
    }
}

/// What one figure calls its results. If all are grid points of one model, only the caption names that.
struct Titles {
    only_model: Option<String>,
}

impl Titles {
    fn new(scores: &[&Score]) -> Self {
        let models: Vec<&ResultRef> = scores
            .iter()
            .map(|score| score.entry)
            .filter(|entry| entry.model.is_some())
            .collect();
        let is_one = models.len() > 2
            && models
                .iter()
                .all(|entry| entry.model() == models[0].model());
        Self {
            only_model: is_one.then(|| models[0].model_label()),
        }
    }

    fn of(&self, entry: &ResultRef) -> String {
        match self.only_model.is_some() && entry.model.is_some() {
            true => entry.settings_in_words(),
            false => entry.model_with_all_settings(),
        }
    }

    /// For the caption.
    fn suffix(&self) -> String {
        self.only_model
            .as_ref()
            .map(|model| format!(", for {model}"))
            .unwrap_or_default()
    }
}

/// The chosen scores by the names of their dataset and their metric, whatever their grid points.
fn by_dataset_and_metric<'a>(
    results: &'a Results,
    is_chosen: impl Fn(&Score) -> bool,
) -> Vec<Vec<&'a Score<'a>>> {
    let mut groups: IndexMap<[&str; 2], Vec<&Score>> = IndexMap::new();
    for score in results.scores.iter().filter(|score| is_chosen(score)) {
        groups
            .entry([score.entry.dataset(), score.entry.metric()])
            .or_default()
            .push(score);
    }
    groups.into_values().collect()
}

/// Each model's best and worst grid point in a comparison group.
fn extremes<'a, 'e>(group: &'a [Score<'e>]) -> impl Iterator<Item = [&'a Score<'e>; 2]> {
    group
        .chunk_by(|a, b| a.entry.model() == b.entry.model())
        .filter_map(|scores| {
            Some([
                scores.iter().min_by(|a, b| a.compare(b))?,
                scores.iter().max_by(|a, b| a.compare(b))?,
            ])
        })
}

/// The models of a comparison group, each at its best grid point, and the best first.
fn best_first<'a, 'e>(group: &'a [Score<'e>]) -> Vec<&'a Score<'e>> {
    let mut best: Vec<&Score> = extremes(group)
        .map(|[best, _]| best)
        .filter(|score| score.entry.model.is_some())
        .collect();
    best.sort_by(|a, b| a.compare(b));
    best
}

/// What a caption must say if it shows the speeds of this entry's recording.
fn halving_note(entry: &ResultRef) -> &'static str {
    match entry.has_halved_speeds() {
        true => {
            " The recording's speeds are half the true ones, since its velocity method is five-point-halved."
        }
        false => "",
    }
}
