//! Maps of the density in a recording, in a model's simulation of it, and of their difference.

use super::drawings::tiles;
use super::scene::floor_of;
use super::{Gallery, MAX_FIGURES, Topic, best_first};
use crate::metrics::{self, Content, Field};
use crate::problem::Problem;
use crate::report::drawing::{Chart, ColorScale, Floor};
use crate::report::results::Score;
use crate::report::{ResultRef, Results};

/// Along the longer side of the floor.
const MAX_CELLS: f64 = 48.0;
/// The scales end at this multiple of the recording's highest density, at most.
const HEADROOM: f64 = 1.3;

pub fn draw(results: &Results, gallery: &mut Gallery) -> Result<(), Problem> {
    let has_maps = |entry: &ResultRef| {
        entry
            .figures()
            .iter()
            .any(|figure| figure.content == Content::DensityMaps)
    };
    let is_recorded = |entry: &ResultRef| entry.dataset.spec().is_some();
    let groups = results
        .comparison_groups()
        .filter(|group| has_maps(group[0].entry) && is_recorded(group[0].entry));
    let groups: Vec<Vec<&Score>> = groups
        .map(best_first)
        .filter(|models| !models.is_empty())
        .collect();
    let each = (MAX_FIGURES / groups.len().max(1)).max(1);
    for models in groups {
        gallery.cut_short |= models.len() > each;
        if gallery.admits(Topic::DensityMaps) {
            of_dataset(results, &models[..each.min(models.len())], gallery)?;
        }
    }
    Ok(())
}

fn of_dataset(results: &Results, models: &[&Score], gallery: &mut Gallery) -> Result<(), Problem> {
    let first = models[0].entry;
    let recording = &results.recordings(first.dataset.source)?[0];
    let floor = floor_of(results, first, &recording.geometry);
    let steady = first
        .description()
        .and_then(|description| description.steady);
    let mut figures = Vec::new();
    for entry in models.iter().map(|score| score.entry) {
        let Some(paths) = entry.behind.paths else {
            continue;
        };
        let simulation = &results.recordings(paths)?[0];
        if let Some((fields, is_steady)) =
            metrics::density_maps([recording, simulation], steady, MAX_CELLS)
        {
            let side = fields[0].spacing;
            figures.push((
                entry,
                panels(fields, &floor, entry.model_with_settings()),
                side,
                is_steady,
            ));
        }
    }
    Chart::share_scale(
        figures
            .iter_mut()
            .flat_map(|(_, panels, ..)| &mut panels[..2]),
    );
    Chart::share_scale(figures.iter_mut().map(|(_, panels, ..)| &mut panels[2]));
    // One model that piles people up must not leave the other maps dark.
    let recorded = figures
        .iter()
        .filter_map(|(_, panels, ..)| panels[0].tile_range());
    let most = HEADROOM * recorded.map(|[_, high]| high).fold(0.0, f64::max);
    for (entry, mut panels, side, is_steady) in figures {
        let is_cut = panels
            .iter()
            .filter_map(Chart::tile_range)
            .any(|[_, high]| high > most);
        let cut = if is_cut {
            " Values beyond a scale have the colour of its end."
        } else {
            ""
        };
        for range in panels
            .iter_mut()
            .filter_map(|panel| panel.scale.range.as_mut())
        {
            *range = range.map(|end| end.clamp(-most, most));
        }
        let caption = format!(
            "{}: the mean density over {}, in cells of {side} m, for the recording and {}. The difference is left out \
             where the recording has nobody. Dashes mark the measurement area, and dots the line.{cut}",
            entry.dataset_label(),
            if is_steady {
                "the steady state"
            } else {
                "each whole run"
            },
            entry.model_with_settings(),
        );
        gallery.add_about(
            entry,
            Topic::DensityMaps,
            &["density", entry.dataset(), entry.model(), entry.metric()],
            caption,
            &panels,
        );
    }
    Ok(())
}

fn panels([recorded, simulated]: [Field; 2], floor: &Floor, model: String) -> [Chart; 3] {
    let occupied = |field: &Field| Field {
        values: field
            .values
            .iter()
            .map(|&value| if value > 0.0 { value } else { f64::NAN })
            .collect(),
        ..*field
    };
    let recorded = occupied(&recorded);
    let difference = Field {
        values: simulated
            .values
            .iter()
            .zip(&recorded.values)
            .map(|(density, other)| density - other)
            .collect(),
        ..recorded
    };
    let map = |title: String, field: &Field, label: &str, diverges| Chart {
        title,
        tiles: tiles(field),
        scale: ColorScale {
            label: label.into(),
            range: None,
            diverges,
        },
        ..Chart::map(floor.clone())
    };
    [
        map("recording".into(), &recorded, "density (1/m²)", false),
        map(model, &occupied(&simulated), "density (1/m²)", false),
        map(
            "model less recording".into(),
            &difference,
            "difference (1/m²)",
            true,
        ),
    ]
}
