//! `crowdlab pack`, `unpack`, `verify` and `diff`.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::progress::Progress;
use super::{print, run, tell};
use crate::data::files;
use crate::engine::Store;
use crate::manifest::{Input, Manifest};
use crate::problem::Note;
use crate::report::diff::{self, Tolerance};
use crate::report::safe_name;
use crate::session::{Error, Run, bundle};

fn scratch() -> Result<TempDir, Error> {
    tempfile::tempdir().map_err(|error| {
        Error::failed(format!("cannot make a temporary folder: {error}")).with_help("set TMPDIR")
    })
}

/// Runs to the end. Only a failed stage or unwritten results are an error here: a bundle may well
/// be sent to show an unmet expectation.
fn complete(run: &Run, manifest: &Manifest) -> Result<(), Error> {
    let progress = Progress::new();
    let finished = run.finish(manifest, progress.clone())?;
    progress.clear();
    run::warn(finished.results.notes());
    let whole = finished.written
        && (0..finished.runner.ids.len()).all(|id| finished.runner.outcome(id).digest().is_some());
    match Error::joined(finished.errors) {
        Some(error) if !whole => return Err(error),
        Some(unmet) => run::warn(&unmet.into_warnings()),
        None => {}
    }
    Ok(())
}

pub fn pack(run: &Run, output: Option<PathBuf>) -> Result<(), Error> {
    let manifest = run.load()?;
    let results = scratch()?;
    let output = output
        .unwrap_or_else(|| format!("{}.crowdlab", safe_name(&manifest.experiment.name)).into());
    if files::head(&output, 1).is_ok_and(|head| !head.is_empty()) && !bundle::is_bundle(&output) {
        return Err(
            Error::bad_input(format!("{} exists, and is not a bundle", output.display()))
                .with_help("choose another name"),
        );
    }
    complete(&run.clone().out(results.path()), &manifest)?;
    if let Some(warning) = bundle::pack(&manifest, results.path(), &output)? {
        tell(Note::warning(warning));
    }
    print(format!(
        "wrote {0}; check it anywhere with: crowdlab verify {0}\n",
        output.display()
    ))
}

pub fn unpack(file: &Path, output: Option<PathBuf>) -> Result<(), Error> {
    let output = output.unwrap_or_else(|| files::stem(file).into());
    let unwritable = |error: std::io::Error| {
        Error::failed(format!("cannot write {}: {error}", output.display()))
    };
    if output.symlink_metadata().is_ok()
        && !output
            .read_dir()
            .is_ok_and(|mut entries| entries.next().is_none())
    {
        return Err(
            Error::bad_input(format!("{} exists already", output.display()))
                .with_help("name a new folder with -o"),
        );
    }
    // The folder appears whole or not at all.
    let beside = Path::new(".").join(output.parent().unwrap_or(Path::new("")));
    let staging = std::fs::create_dir_all(&beside)
        .and_then(|()| tempfile::tempdir_in(&beside))
        .map_err(unwritable)?;
    let index = bundle::unpack(file, staging.path())?;
    std::fs::rename(staging.path(), &output).map_err(unwritable)?;
    print(format!(
        "unpacked into {}; there, run: crowdlab run {}\n",
        output.display(),
        index.manifest.replace(char::is_control, " ")
    ))
}

/// `machine.manifest` is the bundle. Its cache serves only as a source of earlier downloads.
pub fn verify(machine: &Run, tolerance: Tolerance) -> Result<(), Error> {
    let unpacked = scratch()?;
    let work = scratch()?;
    let index = bundle::unpack(&machine.manifest.path, unpacked.path())?;
    let manifest = Input::new(&unpacked.path().join(&index.manifest));
    let data = Some(Store::new(&machine.cache).downloads());
    let run = Run {
        manifest,
        data,
        ..machine.clone()
    }
    .cache(work.path().join("cache"))
    .out(work.path().join("results"));
    let manifest = run.load_quietly()?;
    bundle::ensure_enclosed(&manifest, unpacked.path())?;
    complete(&run, &manifest)?;
    tell(
        "comparing the numbers in the Parquet files; the bundle's tables, figures and report are not compared",
    );
    compare(
        &unpacked.path().join(&index.results),
        &work.path().join("results"),
        tolerance,
        "the bundle's results (first) differ from those computed here (second)",
    )
}

pub fn diff(first: &Path, second: &Path, tolerance: Tolerance) -> Result<(), Error> {
    compare(first, second, tolerance, "the results differ")
}

fn compare(
    first: &Path,
    second: &Path,
    tolerance: Tolerance,
    complaint: &str,
) -> Result<(), Error> {
    let comparison = diff::compare(first, second, tolerance)?;
    if !comparison.revised.is_empty() {
        let stages = comparison.revised.join("\n  ");
        tell(Note::fact(format!(
            "these stages have another version in the second:\n  {stages}"
        )));
    }
    if comparison.lines.is_empty() {
        return print(if comparison.identical {
            "identical\n"
        } else {
            "equal within the tolerance\n"
        });
    }
    print(comparison.lines.join("\n") + "\n")?;
    Err(Error::failed(complaint))
}
