//! A model in another program. `docs/own-models.md` has the protocol.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::child::Child;
use super::rows;
use super::view::{Batch, Lanewise, View};
use crate::models::{Body, Dynamics, Kind};
use crate::problem::Problem;
use crate::scene::Vec2;

const PROTOCOL: u32 = 1;

/// A model in a program of your own, such as a Python script. Running it takes `--allow-commands`.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct External {
    #[serde(flatten)]
    body: Body,
    /// The program and its arguments, such as ["python3", "model.py"]. No shell reads them. It runs
    /// in the folder of the first source.
    #[serde(default)]
    pub command: Vec<String>,
    /// The files that the model consists of. A change to any of them runs it again.
    #[serde(default, skip_serializing)]
    sources: Vec<String>,
    /// Numbers that the program is given by name.
    #[serde(default)]
    parameters: BTreeMap<String, f64>,
    /// How long the program may take to start, or to answer, in seconds.
    #[serde(default = "patience", skip_serializing)]
    #[schemars(range(min = 0.01, max = 1e6), extend("default" = patience()))]
    timeout: f64,
    #[serde(skip)]
    pub folder: PathBuf,
    /// Each thread takes one while it asks, and starts one if there is none.
    #[serde(skip)]
    idle: Mutex<Vec<Child>>,
}

fn patience() -> f64 {
    60.0
}

impl External {
    pub(crate) const KIND: Kind = Kind {
        name: "external",
        title: "external",
        citations: &[],
        sees_others: true,
        schema: Self::json_schema,
        defaults: || json!(Body::DEFAULT),
        build: |parameters| serde_json::from_value::<Self>(parameters).map(Dynamics::from),
    };

    fn start(&self) -> Result<Child, Problem> {
        let mut child = Child::start(&self.command, &self.folder, self.timeout)?;
        let greeting =
            json!({ "protocol": PROTOCOL, "body": self.body, "parameters": self.parameters });
        child.ask(&greeting, &[], &json!({ "protocol": PROTOCOL }), 0)?;
        Ok(child)
    }
}

impl From<External> for Dynamics {
    fn from(model: External) -> Self {
        Self::foreign(
            External::KIND.name,
            PROTOCOL,
            model.body.clone(),
            Lanewise(model),
        )
    }
}

impl Batch for External {
    const IS_REMOTE: bool = true;

    fn body(&self) -> &Body {
        &self.body
    }

    fn parameters(&self) -> Value {
        serde_json::to_value(self).expect("parameters are plain data")
    }

    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        let sources = self.sources.clone();
        let folder = self.folder.clone();
        Ok(Self {
            sources,
            folder,
            timeout: self.timeout,
            ..serde_json::from_value(parameters)?
        }
        .into())
    }

    fn velocities(&self, views: &[View]) -> Result<Vec<Vec2>, Problem> {
        let (header, rows) = rows::rows(views);
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let waiting = idle().pop();
        let mut child = waiting.map_or_else(|| self.start(), Ok)?;
        let answer = child.ask(
            &header,
            &rows,
            &json!({ "shape": [views.len(), 2] }),
            2 * views.len(),
        )?;
        let velocities =
            rows::velocities(&answer, views).map_err(|cause| child.complaint(&cause))?;
        idle().push(child);
        Ok(velocities)
    }
}
