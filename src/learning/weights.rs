//! A trained model, and its safetensors file. `docs/formats.md` has the layout.

use std::collections::{BTreeMap, HashMap};

use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use schemars::generate::SchemaSettings;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::architecture::{AFTER_TRAINING, Architecture, OF_THE_SCENE};
use super::networks::Blueprint;
use super::training_metadata::TrainingMetadata;
use crate::data::quoted;
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::Recording;

/// Raise it when the tensors or the header come to mean something else, and keep reading the old.
const VERSION: u64 = 1;

/// The one key of the file's metadata, since the order of several would differ from run to run.
const KEY: &str = "crowdlab";

const AGAIN: &str =
    "use a file from the `weights` folder of a result, or set `train` in place of `weights`";

/// A matrix in row-major order.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    pub shape: [usize; 2],
    pub values: Vec<f32>,
}

pub type Tensors = BTreeMap<String, Matrix>;

#[derive(Serialize, Deserialize)]
pub struct Weights {
    #[serde(rename = "model")]
    pub architecture: Architecture,
    /// What identifies the model that a residual was trained on top of.
    pub base: Option<Value>,
    #[serde(rename = "data")]
    pub(super) metadata: TrainingMetadata,
    #[serde(skip)]
    pub(super) tensors: Tensors,
}

impl Weights {
    /// The largest networks that the parameters allow stay under this.
    pub const MAX_BYTES: u64 = 256 << 20;

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut header = serde_json::json!(self);
        header["version"] = VERSION.into();
        let raw = |matrix: &Matrix| {
            matrix
                .values
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect()
        };
        let raw: Vec<Vec<u8>> = self.tensors.values().map(raw).collect();
        let views = self.tensors.iter().zip(&raw).map(|((name, matrix), raw)| {
            (
                name,
                TensorView::new(Dtype::F32, matrix.shape.into(), raw)
                    .expect("a matrix fills its shape"),
            )
        });
        safetensors::serialize(
            views,
            Some(HashMap::from([(KEY.into(), header.to_string())])),
        )
        .expect("the header is far below the format's limit")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Problem> {
        let damaged = |error| {
            Problem::bad_input(
                format!("is damaged, or not a safetensors file ({error})"),
                AGAIN,
            )
        };
        let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let header = metadata
            .metadata()
            .as_ref()
            .and_then(|metadata| serde_json::from_str(metadata.get(KEY)?).ok());
        let header: Value =
            header.ok_or_else(|| Problem::bad_input("was not written by crowdlab", AGAIN))?;
        match header["version"].as_u64() {
            Some(1..=VERSION) => {}
            None | Some(0) => {
                return Err(Problem::bad_input(
                    "has a damaged header: it has no version",
                    AGAIN,
                ));
            }
            Some(_) => {
                return Err(Problem::bad_input(
                    "was written by a newer crowdlab",
                    "update this one",
                ));
            }
        }
        let mut weights = Self::deserialize(&header).map_err(|error| {
            Problem::bad_input(
                format!("has a damaged header: {}", quoted(&error.to_string())),
                AGAIN,
            )
        })?;
        for (name, view) in SafeTensors::deserialize(bytes).map_err(damaged)?.iter() {
            let values: Vec<f32> = view
                .data()
                .as_chunks()
                .0
                .iter()
                .map(|&raw| f32::from_le_bytes(raw))
                .collect();
            let is_sound =
                view.dtype() == Dtype::F32 && values.iter().all(|value| value.is_finite());
            let shape = view
                .shape()
                .try_into()
                .ok()
                .filter(|_| is_sound)
                .ok_or_else(|| {
                    Problem::bad_input(
                        format!(
                            "its tensor {} is not a matrix of finite 32-bit numbers",
                            quoted(name)
                        ),
                        AGAIN,
                    )
                })?;
            weights
                .tensors
                .insert(name.into(), Matrix { shape, values });
        }
        Ok(weights)
    }

    /// Reads a user's file for a model of which `stated` are the parameters that its table gives.
    pub fn adopt(bytes: &[u8], stated: &Map<String, Value>) -> Result<Self, Problem> {
        let mut weights = Self::from_bytes(bytes)?;
        let mut parameters = weights.architecture.parameters();
        ensure_in_range(&weights.architecture, &parameters)?;
        weights.metadata.check(&weights.architecture)?;
        let expected = Blueprint {
            architecture: &weights.architecture,
            metadata: &weights.metadata,
        }
        .initial(0)?;
        let shape = |tensors: &Tensors, name: &str| tensors.get(name).map(|matrix| matrix.shape);
        let mut names = expected.keys().chain(weights.tensors.keys());
        if let Some(name) =
            names.find(|name| shape(&expected, name) != shape(&weights.tensors, name))
        {
            return Err(Problem::bad_input(
                format!("its tensor {} does not fit the network", quoted(name)),
                AGAIN,
            ));
        }

        let mut stated: Vec<_> = stated.iter().collect();
        stated.sort_by_key(|(key, _)| *key != "kind");
        for (key, value) in stated {
            if parameters[key] != *value
                && !AFTER_TRAINING
                    .iter()
                    .chain(&OF_THE_SCENE)
                    .any(|free| free == key)
            {
                let trained_with = if parameters[key].is_null() {
                    "unset".into()
                } else {
                    format!("= {}", parameters[key])
                };
                let help = if key == "kind" {
                    "name that kind, or another file"
                } else {
                    "remove the key, or train again"
                };
                return Err(Problem::bad_input(
                    format!("was trained with `{key}` {trained_with}, and the model has {value}"),
                    help,
                ));
            }
            parameters[key] = value.clone();
        }
        weights.architecture = Architecture::deserialize(&parameters)
            .map_err(|error| Problem::bad_input(error.to_string(), AGAIN))?;
        Ok(weights)
    }

    /// The model with these weights, if it can be simulated step by step.
    pub fn dynamics(&self) -> Option<Dynamics> {
        self.step_model().map(Dynamics::from)
    }

    /// An estimate of the share of the steps in `recordings` that were in the training datasets.
    pub fn share_seen(&self, recordings: &[Recording]) -> f64 {
        self.metadata.steps_seen.share_of(recordings)
    }
}

/// A file's parameters have not been through the manifest's checks.
fn ensure_in_range(architecture: &Architecture, parameters: &Value) -> Result<(), Problem> {
    let schema = architecture.schema()(&mut SchemaSettings::draft07().into_generator()).to_value();
    for (key, range) in schema["properties"].as_object().into_iter().flatten() {
        let Some(number) = parameters[key].as_f64() else {
            continue;
        };
        let bound = |keyword: &str| range[keyword].as_f64();
        if bound("minimum").is_some_and(|least| number < least)
            || bound("exclusiveMinimum").is_some_and(|least| number <= least)
            || bound("maximum").is_some_and(|most| number > most)
        {
            return Err(Problem::bad_input(
                format!("has a damaged header: `{key}` cannot be {number}"),
                AGAIN,
            ));
        }
    }
    Ok(())
}
