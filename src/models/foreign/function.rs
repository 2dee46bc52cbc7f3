//! A model that is a function of the Python program in which crowdlab runs.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rows;
use super::view::{Batch, Lanewise, View};
use crate::engine::stop_if_cancelled;
use crate::models::{Body, Dynamics, Kind};
use crate::problem::Problem;
use crate::scene::Vec2;

const VERSION: u32 = 1;

/// Takes a header in JSON and numbers. Gives numbers, or else what went wrong.
type Call = dyn Fn(String, Vec<f64>) -> Result<Vec<f64>, String> + Send + Sync;

/// A function of the embedding program.
#[derive(Clone)]
pub struct Function {
    /// Differs for any two functions that may compute different things.
    pub fingerprint: String,
    /// Whether it gives whole paths, in place of the next velocity.
    pub forecasts: bool,
    /// A run is unwind-safe whatever the function is, since it shares no state with it.
    call: Arc<AssertUnwindSafe<Box<Call>>>,
}

impl Function {
    pub fn new(
        fingerprint: String,
        forecasts: bool,
        call: impl Fn(String, Vec<f64>) -> Result<Vec<f64>, String> + Send + Sync + 'static,
    ) -> Self {
        Self {
            fingerprint,
            forecasts,
            call: Arc::new(AssertUnwindSafe(Box::new(call))),
        }
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Function")
    }
}

/// A Python function, which `crowdlab.run` is given among its `models`.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Python {
    #[serde(flatten)]
    body: Body,
    /// Its name among those `models`. Unset: the table's name.
    #[serde(default, rename = "function", skip_serializing)]
    pub name: Option<String>,
    /// Numbers that the function is given by name.
    #[serde(default)]
    parameters: BTreeMap<String, f64>,
    #[serde(skip)]
    pub function: Option<Function>,
}

impl Python {
    pub(crate) const KIND: Kind = Kind {
        name: "python",
        title: "python",
        citations: &[],
        sees_others: true,
        schema: Self::json_schema,
        defaults: || json!(Body::DEFAULT),
        build: |parameters| serde_json::from_value::<Self>(parameters).map(Dynamics::from),
    };

    fn forecasts(&self) -> bool {
        self.function
            .as_ref()
            .is_some_and(|function| function.forecasts)
    }

    /// Adds the model's parameters to `header`.
    pub fn call(&self, mut header: Value, numbers: Vec<f64>) -> Result<Vec<f64>, Problem> {
        let function = self
            .function
            .as_ref()
            .ok_or_else(|| Problem::failure("no function was given"))?;
        header["body"] = json!(self.body);
        header["parameters"] = json!(self.parameters);
        let answer = (function.call.0)(header.to_string(), numbers);
        // A cancelled run gets no answer, and that is no fault of the function.
        stop_if_cancelled();
        answer.map_err(|cause| self.complaint(&cause))
    }

    pub fn complaint(&self, cause: &str) -> Problem {
        Problem::failure(format!(
            "the function `{}` {cause}",
            self.name.as_deref().unwrap_or("")
        ))
    }
}

impl From<Python> for Dynamics {
    fn from(model: Python) -> Self {
        Self {
            forecaster: model.forecasts().then(|| Arc::new(model.clone())),
            ..Self::foreign(
                Python::KIND.name,
                VERSION,
                model.body.clone(),
                Lanewise(model),
            )
        }
    }
}

impl Batch for Python {
    const IS_REMOTE: bool = true;

    fn body(&self) -> &Body {
        &self.body
    }

    fn parameters(&self) -> Value {
        let mut parameters = json!(self);
        parameters["code"] = json!(self.function.as_ref().map(|function| &function.fingerprint));
        parameters
    }

    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        Ok(Self {
            name: self.name.clone(),
            function: self.function.clone(),
            ..serde_json::from_value(parameters)?
        }
        .into())
    }

    fn velocities(&self, views: &[View]) -> Result<Vec<Vec2>, Problem> {
        if self.forecasts() {
            return Err(self
                .complaint("only makes forecasts")
                .with_help("fit and score it with the metric `forecast`"));
        }
        let (header, rows) = rows::rows(views);
        let answer = self.call(header, rows)?;
        if answer.len() != 2 * views.len() {
            return Err(self.complaint("did not give one velocity for each row"));
        }
        rows::velocities(&answer, views).map_err(|cause| self.complaint(&cause))
    }
}
