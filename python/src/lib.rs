//! `crowdlab._native`: what the Python package calls. `crowdlab/_native.pyi` describes it.

mod columns;
mod host;
mod run;

use std::ffi::OsString;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crowdlab::embedding::hide_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Failure", module.py().get_type::<run::Failure>())?;
    module.add_class::<run::Results>()?;
    module.add_function(wrap_pyfunction!(run::execute, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(toml_value, module)?)
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>, relaunch: Vec<OsString>) -> u8 {
    py.detach(|| crowdlab::embedding::command(arguments, relaunch))
}

#[pyfunction]
fn toml_value(json: &str) -> PyResult<String> {
    let value: toml::Value = serde_json::from_str(json).map_err(invalid)?;
    Ok(value.to_string())
}

fn invalid(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}
