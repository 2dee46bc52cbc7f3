//! `provenance.json`: what a result folder was made from. It has no times and no absolute paths.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Results;
use super::folder::PROVENANCE;
use crate::problem::Problem;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Provenance {
    pub version: u32,
    pub crowdlab: String,
    /// False if stages failed or `--only` left something out, so that results are missing.
    pub complete: bool,
    /// The datasets, scenarios, models and metrics that `--only` left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
    pub manifest: Value,
    pub inputs: Vec<Value>,
    /// Each comes after its inputs.
    pub stages: Vec<Stage>,
}

#[derive(Serialize, Deserialize)]
pub struct Stage {
    pub id: String,
    pub kind: String,
    pub version: u32,
    /// The versions of the model, the reader or the stages that it runs within itself, where those
    /// are past 1.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub revised: BTreeMap<String, u32>,
    pub key: Option<String>,
    /// The hash of its result.
    pub result: Option<String>,
}

impl Stage {
    /// How the version of its algorithm differs in `other`, if it does.
    pub fn version_change(&self, other: &Self) -> Option<String> {
        if self.version != other.version {
            return Some(format!("version {} -> {}", self.version, other.version));
        }
        self.revised
            .keys()
            .chain(other.revised.keys())
            .find_map(|part| {
                let [ours, theirs] =
                    [self, other].map(|stage| stage.revised.get(part).copied().unwrap_or(1));
                (ours != theirs).then(|| format!("{part} {ours} -> {theirs}"))
            })
    }
}

pub fn describe(results: &Results) -> String {
    let Results {
        runner, catalog, ..
    } = results;
    let stage = |(index, id): (usize, &String)| {
        let spec = &runner.graph.stages[index].spec;
        let outcome = runner.outcome(index);
        let [key, result] =
            [outcome.key, outcome.digest()].map(|digest| digest.map(|digest| digest.to_string()));
        Stage {
            id: id.clone(),
            kind: spec.kind.clone(),
            version: spec.version(),
            revised: spec.revised_parts(),
            key,
            result,
        }
    };
    let left_out = catalog.experiment.left_out();
    let stages: Vec<Stage> = runner.ids.iter().enumerate().map(stage).collect();
    let provenance = Provenance {
        version: VERSION,
        crowdlab: env!("CARGO_PKG_VERSION").into(),
        complete: left_out.is_empty() && stages.iter().all(|stage| stage.result.is_some()),
        left_out,
        manifest: Value::clone(&catalog.experiment.resolved),
        inputs: catalog
            .inputs
            .iter()
            .map(|(name, sha256)| json!({ "name": name, "sha256": sha256 }))
            .collect(),
        stages,
    };
    serde_json::to_string_pretty(&provenance).expect("provenance is plain data") + "\n"
}

impl Provenance {
    /// Each stage that `other` has too, with its twin there.
    pub fn shared_stages<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a Stage, &'a Stage)> {
        let theirs: HashMap<&str, &Stage> = other
            .stages
            .iter()
            .map(|stage| (stage.id.as_str(), stage))
            .collect();
        self.stages
            .iter()
            .filter_map(move |stage| Some((stage, *theirs.get(stage.id.as_str())?)))
    }

    pub fn read(folder: &Path) -> Result<Self, Problem> {
        let refuse = |cause: &str, help: &str| {
            Problem::bad_input(format!("{} {cause}", folder.display()), help)
        };
        let not_results = |error: &dyn std::fmt::Display| {
            let cause = format!("is not a whole result folder ({PROVENANCE}: {error})");
            refuse(&cause, "name the output of `crowdlab run`")
        };
        let bytes = std::fs::read(folder.join(PROVENANCE)).map_err(|error| not_results(&error))?;
        let value: Value = serde_json::from_slice(&bytes).map_err(|error| not_results(&error))?;
        if value["version"]
            .as_u64()
            .is_some_and(|version| version > VERSION.into())
        {
            return Err(refuse("was written by a newer crowdlab", "update this one"));
        }
        serde_json::from_value(value).map_err(|error| not_results(&error))
    }
}
