//! One manifest from file to results, for the library and the command line alike.

pub(crate) mod bundle;
pub(crate) mod cluster;
#[cfg(feature = "polars")]
mod data_frames;
mod error;
mod only;
mod progress;
mod render;
mod results;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Serialize;

pub use self::error::Error;
use self::progress::Listener;
pub use self::progress::Progress;
pub use self::results::{MetricRow, Results, Table};
use crate::data::download::Downloads;

use crate::engine::{Cancellation, Observer, Runner, Status, Store};
use crate::manifest::{self, Manifest};
use crate::problem::{Note, ProblemKind};
use crate::report::tables::Tables;
use crate::report::{self, Catalog};

/// Where the cache is unless the user says otherwise.
pub(crate) fn default_cache() -> PathBuf {
    std::env::var_os("CROWDLAB_CACHE")
        .filter(|path| !path.is_empty())
        .map_or(".crowdlab-cache".into(), PathBuf::from)
}

/// A manifest, and how to run it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Run {
    pub(crate) manifest: manifest::Input,
    pub(crate) cache: PathBuf,
    pub(crate) out: Option<PathBuf>,
    pub(crate) jobs: Option<usize>,

    pub(crate) only: Vec<String>,
    pub(crate) force: bool,
    pub(crate) offline: bool,
    pub(crate) allow_commands: bool,
    /// A folder besides those of `CROWDLAB_DATA` that may hold files named by address.
    pub(crate) data: Option<PathBuf>,
    /// The Slurm cluster that computes, if this machine does not.
    pub(crate) site: Option<cluster::Site>,
    pub(crate) listener: Option<Listener>,
    pub(crate) cancellation: Cancellation,
}

/// A run that has gone as far as it could.
pub(crate) struct Finished {
    pub runner: Arc<Runner>,
    pub results: Results,
    /// Failed stages, unmet expectations, and a result folder that could not be written.
    pub errors: Vec<Error>,
    pub written: bool,
    /// With footnotes.
    pub tables: Tables,
}

impl Run {
    /// Prepares to run the manifest at `path`.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            manifest: manifest::Input::new(path.as_ref()),
            cache: default_cache(),
            out: None,
            jobs: None,
            only: Vec::new(),
            force: false,
            offline: false,
            allow_commands: false,
            data: None,
            site: None,
            listener: None,
            cancellation: Cancellation::default(),
        }
    }

    /// Prepares to run a manifest given as TOML. Its paths are relative to `folder`.
    pub fn from_text(toml: impl Into<String>, folder: impl AsRef<Path>) -> Self {
        let mut run = Self::new(folder.as_ref().join(manifest::UNSAVED));
        run.manifest.text = Some(toml.into());
        run
    }

    /// Prepares to run a manifest given as values of the same shape, such as a `serde_json::Value`.
    /// Its paths are relative to `folder`. Errors point into the TOML that the values make.
    pub fn from_values(values: &impl Serialize, folder: impl AsRef<Path>) -> Result<Self, Error> {
        match toml::to_string(values) {
            Ok(text) => Ok(Self::from_text(text, folder)),
            Err(error) => Err(Error::new(
                ProblemKind::Manifest,
                format!("these values are no manifest: {error}"),
            )
            .with_help("give a table of tables, and leave a key out in place of making it null")),
        }
    }

    /// Keeps the cache in `folder`, rather than in `$CROWDLAB_CACHE` or `.crowdlab-cache`.
    pub fn cache(self, folder: impl AsRef<Path>) -> Self {
        Self {
            cache: folder.as_ref().into(),
            ..self
        }
    }

    /// Writes the result files to `folder`. Without this, none are written.
    pub fn out(self, folder: impl AsRef<Path>) -> Self {
        Self {
            out: Some(folder.as_ref().into()),
            ..self
        }
    }

    /// Uses this many threads rather than every core. Results do not depend on it.
    pub fn jobs(self, threads: usize) -> Self {
        Self {
            jobs: Some(threads),
            ..self
        }
    }

    /// Overrides a value of the manifest, as in `set("models.orca.radius", "0.3")`.
    pub fn set(mut self, key: &str, value: &str) -> Self {
        self.manifest.settings.push(format!("{key}={value}"));
        self
    }

    /// Never downloads anything.
    pub fn offline(self) -> Self {
        Self {
            offline: true,
            ..self
        }
    }

    /// Lets the manifest run the programs of its `external` models, with all of your rights.
    pub fn allow_commands(self) -> Self {
        Self {
            allow_commands: true,
            ..self
        }
    }

    /// Calls `listen` whenever a stage begins or ends. The calls come from the run's threads, one
    /// at a time, and hold those up: keep it short.
    pub fn on_progress(self, listen: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self {
            listener: Some(Listener::new(listen)),
            ..self
        }
    }

    /// Lets `cancellation` stop the run, from any thread. It then writes no result files, and ends
    /// with an error of the kind [`ProblemKind::Cancelled`].
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        Self {
            cancellation: cancellation.clone(),
            ..self
        }
    }

    /// Runs the stages that are stale. A failed stage or an unmet `[[expect]]` is an error, whose
    /// [`Error::partial_results`] has all that did finish.
    pub fn execute(&self) -> Result<Results, Error> {
        let observer = self
            .listener
            .as_ref()
            .map_or_else(|| Arc::new(()) as _, Listener::observer);
        let finished = self.finish(&self.load()?, observer)?;
        match Error::joined(finished.errors) {
            Some(error) => Err(error.with_partial_results(finished.results)),
            None => Ok(finished.results),
        }
    }

    /// Says on standard error how a manifest without a version is read. A program that runs it many
    /// times is told once.
    pub(crate) fn load(&self) -> Result<Manifest, Error> {
        static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
        let manifest = self.load_quietly()?;
        if let Some(line) = manifest.version_note.as_ref().map(Note::to_string)
            && TOLD.lock().is_ok_and(|mut told| told.insert(line.clone()))
        {
            let _ = writeln!(std::io::stderr(), "{line}");
        }
        Ok(manifest)
    }

    pub(crate) fn load_quietly(&self) -> Result<Manifest, Error> {
        crate::scene::simd::check_level().map_err(Error::bad_input)?;
        let mut manifest = manifest::load(&self.manifest)?;
        only::restrict(&mut manifest.experiment, &self.only)?;
        Ok(manifest)
    }

    pub(crate) fn downloads(&self) -> Downloads {
        let local = std::env::var_os("CROWDLAB_DATA")
            .map(|folders| std::env::split_paths(&folders).collect::<Vec<_>>());
        let seconds = std::env::var("CROWDLAB_TIMEOUT")
            .ok()
            .and_then(|seconds| seconds.parse().ok());
        Downloads {
            folder: Store::new(&self.cache).downloads(),
            local: local
                .into_iter()
                .flatten()
                .chain(self.data.clone())
                .collect(),
            offline: self.offline,
            patience: seconds
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
                .unwrap_or(Duration::from_secs(20)),
        }
    }

    pub(crate) fn prepare(
        &self,
        manifest: &Manifest,
        observer: Arc<dyn Observer>,
    ) -> Result<(Runner, Catalog), Error> {
        let (graph, catalog) = crate::plan::build(
            &manifest.experiment,
            &manifest.presentation,
            self.downloads(),
        )?;
        Ok((
            Runner::new(
                graph,
                &manifest.experiment.name,
                Store::new(&self.cache),
                self.jobs,
                observer,
                self.cancellation.clone(),
            )?,
            catalog,
        ))
    }

    pub(crate) fn finish(
        &self,
        manifest: &Manifest,
        observer: Arc<dyn Observer>,
    ) -> Result<Finished, Error> {
        let models = manifest.experiment.models.iter();
        let commands: Vec<String> = models
            .filter_map(|model| model.first().value.program())
            .map(|program| serde_json::json!(program.command).to_string())
            .collect();
        if !commands.is_empty() && !self.allow_commands {
            let help = "read the sources, and if you trust them, add --allow-commands";
            return Err(Error::bad_input(format!(
                "this manifest wants to run {}",
                commands.join(" and ")
            ))
            .with_help(help));
        }
        let (mut runner, catalog) = self.prepare(manifest, observer.clone())?;
        if let Some(site) = &self.site {
            runner.delegated = cluster::delegate(self, manifest, site, &*observer)?;
        }
        runner.run(self.force);
        let failures =
            (0..runner.ids.len()).filter_map(|id| Some((id, runner.outcome(id).failure.clone()?)));
        let mut errors: Vec<Error> = failures
            .map(|(id, failure)| Error::from(failure).of_stage(&runner.ids[id]))
            .collect();

        let is_unfinished = |id| runner.outcome(id).status == Status::Skipped;
        let is_cancelled =
            self.cancellation.is_cancelled() && (0..runner.ids.len()).any(is_unfinished);
        if is_cancelled {
            let error = Error::new(ProblemKind::Cancelled, "the run was cancelled");
            errors
                .push(error.with_help("run it again to go on; finished stages stay in the cache"));
        }

        let all = report::Results::new(&catalog, &runner)?;
        let mut tables = Tables::new(&all)?;
        // With parts missing on purpose or by failure, what refers to them is no news.
        let whole = self.only.is_empty() && errors.is_empty();
        for expectation in &catalog.presentation.expect {
            errors.extend(
                expectation
                    .misses(&all, whole)?
                    .into_iter()
                    .map(|miss| Error::new(ProblemKind::Expectation, miss)),
            );
        }
        let mut warnings: Vec<Note> = catalog
            .warnings
            .iter()
            .cloned()
            .chain(runner.notes())
            .collect();
        warnings.extend(tables.warnings.iter().filter(|_| whole).cloned());

        // A run with nothing to show leaves the last results in place.
        let has_results = [&catalog.observed, &catalog.simulated]
            .iter()
            .any(|entries| all.finished(entries).next().is_some());
        let mut written = false;
        if let Some(out) = self.out.as_ref().filter(|_| has_results && !is_cancelled) {
            observer.working("writing the results");
            let inputs: Vec<&Path> = manifest.files().collect();
            written = report::publish(&all, &tables, out, &inputs, self.force)
                .map_err(|failure| errors.push(failure.into()))
                .is_ok();
        }
        let metrics = MetricRow::all(&all);
        drop(all);
        runner.retire();
        let runner = Arc::new(runner);
        let results = Results::new(
            catalog,
            runner.clone(),
            metrics,
            tables.text(None),
            warnings,
        );
        tables.add_footnotes();
        Ok(Finished {
            tables,
            runner,
            results,
            errors,
            written,
        })
    }
}
