//! What the Python package needs beyond the public interface. The two are built together, so this
//! is no part of that interface, and may change in any release.

use std::sync::Arc;

pub use crate::data::columns::{Column, Columns, Texts};
use crate::data::frame::Frame;
pub use crate::data::guard::hide_panics;
use crate::models::Function;
use crate::report;
pub use crate::report::Drawn;
use crate::session::{Error, Results, Run, Table, cluster};

/// Runs the `crowdlab` command, and gives its exit status. A cluster's task starts this program
/// again with `relaunch`, and then its own arguments.
pub fn command(arguments: Vec<std::ffi::OsString>, relaunch: Vec<std::ffi::OsString>) -> u8 {
    cluster::set_launcher(relaunch);
    let status = crate::cli::run_command(arguments);
    // Only a Rust program does so by itself when it ends.
    let _ = std::io::Write::flush(&mut std::io::stdout());
    status
}

/// Gives `run` a dataset from memory.
pub fn add_dataset(run: &mut Run, name: String, table: Columns) {
    run.manifest
        .frames
        .insert(name, Arc::new(Frame::new(table)));
}

/// Gives `run` a model. `call` takes a header in JSON and numbers, as an external model does.
pub fn add_function(
    run: &mut Run,
    name: String,
    fingerprint: String,
    forecasts: bool,
    call: impl Fn(String, Vec<f64>) -> Result<Vec<f64>, String> + Send + Sync + 'static,
) {
    run.manifest
        .functions
        .insert(name, Function::new(fingerprint, forecasts, call));
}

/// Lets `run` and its results find their cache after the program has changed its working folder.
pub fn anchor_cache(run: &mut Run) -> std::io::Result<()> {
    run.cache = std::path::absolute(&run.cache)?;
    Ok(())
}

/// As `--only` and `--force`.
pub fn restrict(run: &mut Run, only: Vec<String>, force: bool) {
    (run.only, run.force) = (only, force);
}

/// Builds a table of results from the cache.
pub fn columns(results: &Results, table: Table) -> Result<Columns, Error> {
    results.columns(table)
}

/// The answer, the tables and the figures, as HTML to put in another page.
pub fn html(results: &Results) -> Result<String, Error> {
    results.read(report::fragment)
}

/// Each figure's name, its caption, its SVG and its PDF.
pub fn figures(results: &Results) -> Result<Vec<report::Drawn>, Error> {
    results.read(report::figures)
}
