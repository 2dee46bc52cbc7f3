//! An experiment's previous run, kept only to explain why a stage is stale.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::store::write_whole;
use super::{Digest, StageSpec, Store};

/// The most removed stages that a new stage is compared with to find its predecessor.
const CANDIDATES: usize = 16;

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub id: String,
    pub family: String,
    pub spec: StageSpec,
    pub inputs: Vec<Digest>,
}

#[derive(Default)]
pub struct History {
    by_id: HashMap<String, Record>,
    /// The stages that the graph no longer has, by family.
    gone: HashMap<String, Vec<Record>>,
}

fn path(store: &Store, experiment: &str) -> PathBuf {
    store
        .histories()
        .join(Digest::of(experiment.as_bytes()).to_string())
}

impl History {
    /// A history that is missing or damaged is empty.
    pub fn load(store: &Store, experiment: &str, ids: &[String]) -> Self {
        let bytes = std::fs::read(path(store, experiment)).unwrap_or_default();
        let records: Vec<Record> = bytes
            .get(32..)
            .and_then(|bytes| postcard::from_bytes(bytes).ok())
            .unwrap_or_default();
        let ids: HashSet<&String> = ids.iter().collect();
        let mut history = Self::default();
        for record in records {
            if ids.contains(&record.id) {
                history.by_id.insert(record.id.clone(), record);
            } else {
                history
                    .gone
                    .entry(record.family.clone())
                    .or_default()
                    .push(record);
            }
        }
        history
    }

    /// Writes the records unless the stored ones have the same `summary`.
    pub fn save(
        store: &Store,
        experiment: &str,
        summary: Digest,
        records: impl FnOnce() -> Vec<Record>,
    ) {
        let path = path(store, experiment);
        let mut stored = [0; 32];
        let was_read = File::open(&path)
            .and_then(|mut file| file.read_exact(&mut stored))
            .is_ok();
        if !was_read || stored != summary.0 {
            // Explanations are not worth failing a run for.
            let _ = postcard::to_stdvec(&records())
                .map(|bytes| write_whole(&path, &[&summary.0, &bytes]));
        }
    }

    /// The stage's record from the previous run: the one with its id, or else the most similar
    /// removed stage of its family.
    pub fn earlier(&self, id: &str, family: &str, spec: &StageSpec) -> Option<&Record> {
        let gone = self.gone.get(family).into_iter().flatten().take(CANDIDATES);
        self.by_id
            .get(id)
            .or_else(|| gone.min_by_key(|record| spec.changes_since(&record.spec).len()))
    }
}
