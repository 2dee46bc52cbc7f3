//! A metric against one or two swept parameters.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;

use super::{
    Gallery, MAX_FIGURES, MAX_POINTS, Styles, Topic, by_dataset_and_metric, color_of,
    distinguishable, thinned,
};
use crate::engine::StageId;
use crate::metrics::{Better, Estimate, QuantityRole};
use crate::report::drawing::{Chart, Line, Style, Tile};
use crate::report::results::Score;
use crate::report::tables::ResultTable;
use crate::report::wording::parameter_in_words;
use crate::report::{ResultRef, Results, SPLIT};
use crate::scene::Vec2;

const MAX_TILES_ACROSS: usize = 32;

/// The scores of one model whose swept parameters differ only in numbers, and its label.
type Family<'a> = (String, Vec<&'a Score<'a>>);

/// One quantity of one dataset under one metric.
struct Sweep<'a> {
    /// Each published value, by the stage and the bits of the value that it stands beside.
    published: &'a HashMap<(StageId, u64), f64>,
    quantity: &'a str,
    /// What tells its files from those of the metric's first quantity.
    suffix: Option<&'a str>,
}

fn value_of(entry: &ResultRef, name: &str) -> f64 {
    entry
        .parameter(name)
        .and_then(|value| value.as_f64())
        .unwrap_or_default()
}

/// The swept parameters that are numbers, and the settings of the others.
fn split(entry: &ResultRef) -> (Vec<String>, Vec<String>) {
    let (numeric, others): (Vec<_>, Vec<_>) = (entry.swept(&[]).into_iter())
        .partition(|name| entry.parameter(name).is_some_and(|value| value.is_number()));
    let setting = |name: String| {
        let value = entry
            .parameter(&name)
            .map(crate::experiment::plain)
            .unwrap_or_default();
        if name == SPLIT {
            value
        } else {
            format!("{} {value}", parameter_in_words(&name))
        }
    };
    (numeric, others.into_iter().map(setting).collect())
}

pub fn draw(results: &Results, tables: &[ResultTable], gallery: &mut Gallery) {
    let cells = tables
        .iter()
        .flat_map(|table| &table.rows)
        .flat_map(|row| &row.cells);
    let published = &cells
        .filter_map(|cell| Some(((cell.stage?, cell.value?.to_bits()), cell.published?)))
        .collect();
    let is_judged = |score: &Score| {
        score
            .declaration(&score.estimates[0])
            .is_none_or(|quantity| quantity.better != Better::Neither)
    };
    for scores in by_dataset_and_metric(results, is_judged) {
        let marked = scores[0]
            .entry
            .quantities()
            .iter()
            .filter(|quantity| quantity.is_swept)
            .map(|quantity| quantity.name);
        let mut quantities: Vec<&str> = marked
            .filter(|name| scores.iter().any(|score| score.get(name).is_some()))
            .collect();
        if quantities.is_empty() {
            quantities.push(&scores[0].estimates[0].quantity);
        }
        for (number, quantity) in quantities.into_iter().enumerate() {
            Sweep {
                published,
                quantity,
                suffix: (number > 0).then_some(quantity),
            }
            .draw(&scores, gallery);
        }
    }
}

impl<'a> Sweep<'a> {
    /// The penalty for a run that does not complete would dwarf every other value.
    fn estimate(&self, score: &'a Score) -> Option<&'a Estimate> {
        let estimate = score.get(self.quantity)?;
        let is_mismatch = score
            .declaration(estimate)
            .is_some_and(|quantity| quantity.role == QuantityRole::Mismatch);
        (!is_mismatch || score.left_inside() == 0.0).then_some(estimate)
    }

    fn draw(&self, scores: &[&'a Score<'a>], gallery: &mut Gallery) {
        let mut by_parameters: IndexMap<Vec<String>, IndexMap<String, Vec<&Score>>> =
            IndexMap::new();
        for &score in scores
            .iter()
            .filter(|score| score.get(self.quantity).is_some())
        {
            let (numeric, others) = split(score.entry);
            let label =
                Vec::from_iter([score.entry.model_label()].into_iter().chain(others)).join(", ");
            by_parameters
                .entry(numeric)
                .or_default()
                .entry(label)
                .or_default()
                .push(score);
        }
        let fixed = by_parameters.shift_remove(&Vec::new()).unwrap_or_default();
        let mut heat_maps = Vec::new();
        for (parameters, families) in by_parameters {
            if let [parameter] = &parameters[..] {
                let families: Vec<Family> = families.into_iter().chain(fixed.clone()).collect();
                self.curves(parameter, &families, gallery);
                continue;
            }
            let drawn = families.into_iter().take(MAX_FIGURES + 1);
            heat_maps.extend(drawn.map(|family| {
                (
                    self.heat_map(&family.1, &parameters),
                    family,
                    parameters.clone(),
                )
            }));
        }
        Chart::share_scale(heat_maps.iter_mut().map(|(chart, ..)| chart));
        for (chart, (label, scores), parameters) in heat_maps {
            let rest = match (parameters.len(), scores[0].cost) {
                (2, _) => "",
                (_, Some(_)) => ", the best over its other parameters",
                (_, None) => ", the mean over its other parameters",
            };
            let [across, up] = [0, 1].map(|axis| parameter_in_words(&parameters[axis]));
            let caption = self.caption(
                &scores,
                &format!("of {label} against {across} and {up}{rest}"),
            );
            let entry = scores[0].entry;
            let name = ["heatmap", entry.dataset(), entry.metric(), entry.model()];
            gallery.add(
                Topic::Sweeps,
                &[&name, self.suffix.as_slice()].concat(),
                caption,
                &[chart],
            );
        }
    }

    fn caption(&self, scores: &[&'a Score<'a>], against: &str) -> String {
        let first = scores[0].entry;
        let mut protocols = scores
            .iter()
            .filter(|score| score.entry.model.is_some())
            .map(|score| &score.entry.protocol);
        let shared = protocols
            .next()
            .filter(|&first| protocols.all(|other| other == first));
        let how = shared
            .map(|protocol| format!(" ({})", protocol.in_words()))
            .unwrap_or_default();
        let left_out = match scores
            .iter()
            .filter(|score| self.estimate(score).is_none())
            .count()
        {
            0 => String::new(),
            count => format!(" Grid points at which not everyone got out are left out: {count}."),
        };
        let dataset = first.dataset.point.label();
        format!(
            "{dataset}: {} {against}{how}.{left_out}",
            first.quantity_label(self.quantity)
        )
    }

    /// A model that does not sweep `parameter` is a level line. The first family sweeps it.
    fn curves(&self, parameter: &str, families: &[Family<'a>], gallery: &mut Gallery) {
        let first = families[0].1[0].entry;
        let mut chart = Chart::new(
            &first.axis_label(parameter),
            &first.quantity_label(self.quantity),
        );
        let mut styles = Styles::default();
        let mut ends = [f64::MAX, f64::MIN];
        let (families, mut note) = distinguishable(families);
        for (label, scores) in &families {
            let is_swept = !split(scores[0].entry).0.is_empty();
            let mut places: Vec<(f64, &Score)> = match is_swept {
                true => scores
                    .iter()
                    .map(|&score| (value_of(score.entry, parameter), score))
                    .collect(),
                false => ends.map(|end| (end, scores[0])).into(),
            };
            places.sort_by(|a, b| a.0.total_cmp(&b.0));
            ends = [
                ends[0].min(places[0].0),
                ends[1].max(places[places.len() - 1].0),
            ];

            let known = places
                .iter()
                .filter_map(|&(x, score)| Some((x, score.entry.stage, self.estimate(score)?)));
            let known: Vec<_> = known.collect();
            let published = known.iter().filter_map(|(x, stage, estimate)| {
                Some(Vec2::new(
                    *x,
                    *self.published.get(&(*stage, estimate.value.to_bits()))?,
                ))
            });
            let published = thinned(&published.collect::<Vec<_>>(), MAX_POINTS);
            let known = thinned(&known, MAX_POINTS);
            let curve: Vec<Vec2> = known
                .iter()
                .map(|(x, _, estimate)| Vec2::new(*x, estimate.value))
                .collect();
            let style = styles.next(color_of(scores[0].entry));
            chart.lines.push(Line {
                band: known
                    .iter()
                    .filter_map(|(x, _, estimate)| {
                        estimate.interval.map(|[low, high]| [*x, low, high])
                    })
                    .collect(),
                dots: if is_swept && curve.len() <= 30 {
                    curve.clone()
                } else {
                    Vec::new()
                },
                ..Line::new(label, style, vec![curve])
            });
            if !published.is_empty() {
                chart.lines.push(Line::dots(
                    &format!("{label}, published"),
                    Style::published(style.color),
                    published,
                ));
            }
        }
        if chart.lines.iter().any(|line| !line.band.is_empty()) {
            note += " Bands are 95% confidence intervals.";
        }
        let scores: Vec<&Score> = families
            .into_iter()
            .flat_map(|(_, scores)| scores)
            .collect();
        let caption = self.caption(
            &scores,
            &format!("against {}", parameter_in_words(parameter)),
        ) + &note;
        let name = ["sweep", first.dataset(), first.metric(), parameter];
        gallery.add(
            Topic::Sweeps,
            &[&name, self.suffix.as_slice()].concat(),
            caption,
            &[chart],
        );
    }

    /// The value of the best among `scores`, or their mean where none is better than another.
    fn best_or_mean(&self, scores: &[&'a Score<'a>]) -> Option<f64> {
        match scores
            .iter()
            .filter(|score| score.cost.is_some())
            .min_by(|a, b| a.compare(b))
        {
            Some(best) => Some(self.estimate(best)?.value),
            None => Some(
                Estimate::mean(
                    "",
                    scores
                        .iter()
                        .filter_map(|score| Some(self.estimate(score)?.value)),
                )?
                .value,
            ),
        }
    }

    fn heat_map(&self, scores: &[&'a Score<'a>], parameters: &[String]) -> Chart {
        let [across, up] = [&parameters[0], &parameters[1]];
        let columns = edges(scores, across);
        let rows = edges(scores, up);
        let mut cells: BTreeMap<[usize; 2], Vec<&Score>> = BTreeMap::new();
        for score in scores {
            let bin = |edges: &[f64], name| {
                edges
                    .partition_point(|&edge| edge < value_of(score.entry, name))
                    .clamp(1, edges.len() - 1)
            };
            cells
                .entry([bin(&columns, across), bin(&rows, up)])
                .or_default()
                .push(score);
        }
        let tile = |([column, row], scores): ([usize; 2], Vec<&'a Score<'a>>)| {
            let corners = [1, 0].map(|back| Vec2::new(columns[column - back], rows[row - back]));
            Some(Tile {
                corners,
                value: self.best_or_mean(&scores)?,
            })
        };
        let entry = scores[0].entry;
        let [x_label, y_label] = [across, up].map(|name| entry.axis_label(name));
        let mut chart = Chart {
            tiles: cells.into_iter().filter_map(tile).collect(),
            ..Chart::new(&x_label, &y_label)
        };
        chart.scale.label = entry.quantity_label(self.quantity);
        chart
    }
}

/// The edges of the tiles along one parameter, midway between its values.
fn edges(scores: &[&Score], parameter: &str) -> Vec<f64> {
    let mut values: Vec<f64> = scores
        .iter()
        .map(|score| value_of(score.entry, parameter))
        .collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let values = thinned(&values, MAX_TILES_ACROSS);
    let middles: Vec<f64> = values
        .windows(2)
        .map(|pair| (pair[0] + pair[1]) / 2.0)
        .collect();
    let first = values[0];
    let last = values[values.len() - 1];
    let before = middles.first().map_or(0.5, |middle| middle - first);
    let after = middles.last().map_or(0.5, |middle| last - middle);
    [first - before]
        .into_iter()
        .chain(middles)
        .chain([last + after])
        .collect()
}
