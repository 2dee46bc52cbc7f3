//! From finished stages to what people read: Parquet, tables, figures and one HTML page.

mod catalog;
pub mod data_tables;
pub mod diff;
mod disagreement;
mod drawing;
mod expectation;
mod figures;
mod fitted;
pub mod folder;
mod kept_columns;
pub mod ladder;
mod methods;
mod names;
mod page;
pub mod provenance;
mod ranking;
pub mod references;
mod result_ref;
mod results;
mod selection;
mod table_writer;
pub mod tables;
mod trajnet;
mod weights;
mod wording;

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;

pub use self::catalog::{Catalog, Fitted, Presentation, Trained};
pub use self::drawing::FigureSettings;
pub use self::expectation::Expectation;
pub use self::names::safe_name;
pub use self::result_ref::{
    Data, DataId, DatasetRef, Measure, MeasureId, MetricRef, ModelRef, ResultRef, SPLIT, Split,
    StagesBehind,
};
pub use self::results::{MOTION, MUCH_SEEN, Results, SEEN};
pub use self::selection::KEYS;
pub use self::table_writer::Destination;
pub use self::tables::TableSpec;
use self::tables::{ResultTable, Tables};
pub use self::wording::counted;
use crate::engine::Digest;
use crate::problem::Problem;

/// Raise this when the same results are written differently, so that old folders are rewritten.
const LAYOUT: u32 = 7;

/// Brings the folder `out` up to date. If it is already, nothing is drawn or written. `inputs` are
/// the files that the manifest reads.
pub fn publish(
    results: &Results,
    tables: &Tables,
    out: &Path,
    inputs: &[&Path],
    force: bool,
) -> Result<(), Problem> {
    let provenance = provenance::describe(results);
    let fingerprint = Digest::of(format!("{LAYOUT}{provenance}").as_bytes()).to_string();
    folder::update(out, &fingerprint, inputs, force, |staging| {
        type Writer = fn(&Results, Destination) -> Result<(), Problem>;
        let writers: [Writer; 4] = [
            data_tables::observed,
            data_tables::trajectories,
            data_tables::series,
            data_tables::metrics,
        ];
        results.runner.install(|| {
            weights::weights(results, staging)?;
            trajnet::forecasts(results, staging)?;
            fitted::manifest(results, staging)?;
            data_tables::profiles(results, Destination::Folder(staging))?;
            let (pictures, files) = rayon::join(
                || write_pictures(results, tables, staging),
                || {
                    writers
                        .par_iter()
                        .try_for_each(|write| write(results, Destination::Folder(staging)))
                },
            );
            pictures.and(files)?;
            data_tables::published(&tables.declared, Destination::Folder(staging))
        })?;
        write_tables(
            [&tables.declared, &tables.ladders, &tables.rankings]
                .into_iter()
                .flatten(),
            &results.catalog.given_labels(),
            &staging.join("tables"),
        )?;
        Ok(std::fs::write(
            staging.join(folder::PROVENANCE),
            &provenance,
        )?)
    })
}

/// The answer, the tables and the figures, as HTML to put in another page.
pub fn fragment(results: &Results) -> Result<String, Problem> {
    let tables = Tables::new(results)?;
    let rankings = ranking::all(results)?;
    let gallery = figures::draw(results, &tables.declared, &rankings)?;
    Ok(page::fragment(results, &tables, &rankings, &gallery))
}

/// Each figure's name, its caption, its SVG and its PDF.
pub type Drawn = (String, String, String, Vec<u8>);

pub fn figures(results: &Results) -> Result<Vec<Drawn>, Problem> {
    let gallery = figures::draw(
        results,
        &Tables::new(results)?.declared,
        &ranking::all(results)?,
    )?;
    let drawn = |figure: figures::Figure| {
        (
            figure.name,
            figure.caption,
            figure.svg,
            figure.picture.pdf(),
        )
    };
    Ok(gallery.figures.into_iter().map(drawn).collect())
}

fn write_tables<'a>(
    grids: impl Iterator<Item = &'a ResultTable>,
    labels: &HashMap<String, String>,
    folder: &Path,
) -> Result<(), Problem> {
    let mut names = names::Names::default();
    for grid in grids {
        std::fs::create_dir_all(folder)?;
        let name = names.claim(&grid.name);
        let labelled = grid.reworded(labels);
        for (extension, text) in [
            ("md", labelled.markdown()),
            ("csv", grid.csv()),
            ("tex", labelled.latex()),
        ] {
            std::fs::write(folder.join(format!("{name}.{extension}")), text)?;
        }
    }
    Ok(())
}

fn write_pictures(results: &Results, tables: &Tables, staging: &Path) -> Result<(), Problem> {
    let rankings = ranking::all(results)?;
    let gallery = figures::draw(results, &tables.declared, &rankings)?;
    gallery.figures.par_iter().try_for_each(|figure| {
        let folder = staging.join("figures");
        std::fs::create_dir_all(&folder)?;
        std::fs::write(folder.join(format!("{}.svg", figure.name)), &figure.svg)?;
        std::fs::write(
            folder.join(format!("{}.pdf", figure.name)),
            figure.picture.pdf(),
        )
    })?;
    let methods = methods::describe(results)?;
    std::fs::write(
        staging.join("methods.txt"),
        methods.paragraphs.join("\n\n") + "\n",
    )?;
    std::fs::write(staging.join("references.bib"), &methods.bibtex)?;
    let page = page::render(results, tables, &rankings, &gallery, &methods);
    Ok(std::fs::write(staging.join("report.html"), page)?)
}
