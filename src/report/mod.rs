//! From finished stages to what people read: Parquet, tables, figures and one HTML page.

mod catalog;
pub mod data_tables;
pub mod diff;
mod disagreement;
mod expectation;
mod figures;
mod fitted;
pub mod folder;
mod kept_columns;
pub mod ladder;
mod names;
mod page;
pub mod provenance;
mod results;
mod selection;
mod table_writer;
pub mod tables;
mod trajnet;
mod weights;

use std::path::Path;

use rayon::prelude::*;

pub use self::catalog::{Catalog, Fitted, GridPoint, Presentation, ROLES, ResultRef, SweptBy};
pub use self::expectation::Expectation;
pub use self::names::safe_name;
pub use self::results::{MOTION, MUCH_SEEN, Results, SEEN};
pub use self::selection::KEYS;
pub use self::table_writer::Destination;
pub use self::tables::Table;
use self::tables::{ResultTable, Tables};
use crate::engine::{Digest, Failure};

/// Raise this when the same results are written differently, so that old folders are rewritten.
const LAYOUT: u32 = 5;

/// Brings the folder `out` up to date. If it is already, nothing is drawn or written. `inputs` are
/// the files that the manifest reads.
pub fn publish(
    results: &Results,
    tables: &Tables,
    out: &Path,
    inputs: &[&Path],
    force: bool,
) -> Result<(), Failure> {
    let provenance = provenance::describe(results);
    let fingerprint = Digest::of(format!("{LAYOUT}{provenance}").as_bytes()).to_string();
    folder::update(out, &fingerprint, inputs, force, |staging| {
        type Writer = fn(&Results, Destination) -> Result<(), Failure>;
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
            &staging.join("tables"),
        )?;
        Ok(std::fs::write(
            staging.join(folder::PROVENANCE),
            &provenance,
        )?)
    })
}

/// The answer, the tables and the figures, as HTML to put in another page.
pub fn fragment(results: &Results) -> Result<String, Failure> {
    let tables = Tables::new(results)?;
    Ok(page::fragment(
        results,
        &tables,
        &figures::draw(results, &tables.declared)?,
    ))
}

/// Each figure's name and its SVG.
pub fn figures(results: &Results) -> Result<Vec<(String, String)>, Failure> {
    let gallery = figures::draw(results, &Tables::new(results)?.declared)?;
    Ok(gallery
        .figures
        .into_iter()
        .map(|figure| (figure.name, figure.svg))
        .collect())
}

fn write_tables<'a>(
    grids: impl Iterator<Item = &'a ResultTable>,
    folder: &Path,
) -> Result<(), Failure> {
    let mut names = names::Names::default();
    for grid in grids {
        std::fs::create_dir_all(folder)?;
        let name = names.claim(&grid.name);
        for (extension, text) in [
            ("md", grid.markdown()),
            ("csv", grid.csv()),
            ("tex", grid.latex()),
        ] {
            std::fs::write(folder.join(format!("{name}.{extension}")), text)?;
        }
    }
    Ok(())
}

fn write_pictures(results: &Results, tables: &Tables, staging: &Path) -> Result<(), Failure> {
    let gallery = figures::draw(results, &tables.declared)?;
    for figure in &gallery.figures {
        std::fs::create_dir_all(staging.join("figures"))?;
        std::fs::write(
            staging.join("figures").join(format!("{}.svg", figure.name)),
            &figure.svg,
        )?;
    }
    Ok(std::fs::write(
        staging.join("report.html"),
        page::render(results, tables, &gallery),
    )?)
}
