//! A run and its results.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crowdlab::embedding::{self, Columns};
use crowdlab::{Cancellation, Error, Problem, Progress, Run, Table};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::{self, Buffers};
use crate::host::Host;
use crate::invalid;

pyo3::create_exception!(crowdlab._native, Failure, PyException);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request<'py> {
    /// The manifest's file, or the folder that `values` are relative to.
    path: PathBuf,
    /// The manifest in JSON.
    values: Option<String>,
    datasets: Vec<(String, Vec<Buffers<'py>>)>,
    /// Each one's name, its fingerprint, and whether it forecasts.
    functions: Vec<(String, String, bool)>,
    settings: Vec<(String, String)>,
    cache: Option<PathBuf>,
    out: Option<PathBuf>,
    jobs: Option<usize>,
    only: Vec<String>,
    force: bool,
    offline: bool,
    allow_commands: bool,
}

impl Request<'_> {
    /// The datasets come apart, since hashing them can take longer than Ctrl-C should wait.
    fn prepare(self, py: Python<'_>, host: &Host) -> PyResult<(Run, Vec<(String, Columns)>)> {
        let mut run = match &self.values {
            Some(json) => {
                let values: serde_json::Value = serde_json::from_str(json).map_err(invalid)?;
                Run::from_values(&values, &self.path).map_err(|error| failure(py, &error, None))?
            }
            None => Run::new(&self.path),
        };
        let mut datasets = Vec::new();
        for (name, buffers) in self.datasets {
            datasets.push((name, columns::from_python(buffers)?));
        }
        for (name, fingerprint, forecasts) in self.functions {
            let call = host.caller(name.clone());
            embedding::add_function(&mut run, name, fingerprint, forecasts, call);
        }
        for (key, value) in &self.settings {
            run = run.set(key, value);
        }
        if let Some(cache) = self.cache {
            run = run.cache(cache);
        }
        if let Some(out) = self.out {
            run = run.out(out);
        }
        if let Some(jobs) = self.jobs {
            run = run.jobs(jobs);
        }
        if self.offline {
            run = run.offline();
        }
        if self.allow_commands {
            run = run.allow_commands();
        }
        embedding::restrict(&mut run, self.only, self.force);
        embedding::anchor_cache(&mut run)?;
        Ok((run, datasets))
    }
}

#[pyfunction]
pub fn execute(
    request: Request<'_>,
    dispatch: Bound<'_, PyAny>,
    show: Bound<'_, PyAny>,
) -> PyResult<Results> {
    let py = dispatch.py();
    let host = Host::new();
    let cancellation = Cancellation::default();
    let progress = Arc::new(Mutex::new(Progress::default()));
    let noted = progress.clone();
    let (run, datasets) = request.prepare(py, &host)?;
    let mut run = run.cancellation(&cancellation).on_progress(move |now| {
        *noted.lock().unwrap_or_else(PoisonError::into_inner) = now.clone();
    });
    let tick = || {
        let now = progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        let seconds_left = now.time_left.map(|left| left.as_secs_f64());
        show.call1((now.finished, now.total, now.activity, seconds_left))
            .map(drop)
    };
    let outcome = host.serve(&dispatch, &cancellation, tick, move || {
        for (name, table) in datasets {
            embedding::add_dataset(&mut run, name, table);
        }
        run.execute()
    })?;
    tick()?;
    match outcome {
        Ok(results) => Ok(Results { results, host }),
        Err(error) => {
            let partial = error.partial_results().cloned();
            Err(failure(
                py,
                &error,
                partial.map(|results| Results { results, host }),
            ))
        }
    }
}

#[pyclass(frozen, module = "crowdlab._native")]
pub struct Results {
    results: crowdlab::Results,
    /// What has left the cache is computed again, and may need the functions.
    host: Host,
}

#[pymethods]
impl Results {
    fn tables(&self) -> &str {
        self.results.tables()
    }

    fn warnings(&self) -> Vec<String> {
        self.results.warnings().to_vec()
    }

    fn columns<'py>(&self, name: &str, dispatch: Bound<'py, PyAny>) -> PyResult<Vec<Buffers<'py>>> {
        let table = match name {
            "metrics" => Table::Metrics,
            "series" => Table::Series,
            "observed" => Table::Observed,
            "trajectories" => Table::Trajectories,
            "published" => Table::Published,
            "stages" => Table::Stages,
            _ => return Err(invalid(format!("there is no table {name:?}"))),
        };
        let table = self.read(&dispatch, move |results| embedding::columns(results, table))?;
        columns::to_python(dispatch.py(), table)
    }

    fn html(&self, dispatch: Bound<'_, PyAny>) -> PyResult<String> {
        self.read(&dispatch, embedding::html)
    }

    fn figures(&self, dispatch: Bound<'_, PyAny>) -> PyResult<Vec<embedding::Drawn>> {
        self.read(&dispatch, embedding::figures)
    }
}

impl Results {
    fn read<T: Send + 'static>(
        &self,
        dispatch: &Bound<'_, PyAny>,
        read: impl FnOnce(&crowdlab::Results) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let results = self.results.clone();
        // Cancelling cannot be undone, so the run's own is left alone: the results stay usable.
        let outcome = self.host.serve(
            dispatch,
            &Cancellation::default(),
            || Ok(()),
            move || read(&results),
        )?;
        outcome.map_err(|error| failure(dispatch.py(), &error, None))
    }
}

/// Its arguments are the text, the problems, and the results of what did finish.
fn failure(py: Python<'_>, error: &Error, partial: Option<Results>) -> PyErr {
    let problems = error.problems().iter().map(|problem| fields(py, problem));
    match problems.collect::<PyResult<Vec<_>>>() {
        Ok(problems) => Failure::new_err((error.to_string(), problems, partial)),
        Err(error) => error,
    }
}

fn fields(py: Python<'_>, problem: &Problem) -> PyResult<Py<PyDict>> {
    let place = problem.place.as_ref();
    let fields = PyDict::new(py);
    fields.set_item("kind", format!("{:?}", problem.kind).to_lowercase())?;
    fields.set_item("cause", &problem.cause)?;
    fields.set_item("help", &problem.help)?;
    fields.set_item("stage", &problem.stage)?;
    fields.set_item("file", place.map(|place| &place.file))?;
    fields.set_item("line", place.and_then(|place| place.line))?;
    Ok(fields.unbind())
}
