//! What the submitting process and the tasks of a job array tell each other, as files in the cache.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Site;
use super::tasks::Work;
use crate::engine::{Digest, StageId, write_whole};
use crate::problem::StoredProblem;
use crate::session::{Error, Run};

const VERSION: u32 = 1;
const FILE: &str = "order.json";

#[derive(Serialize, Deserialize)]
pub struct JobSpec {
    version: u32,
    /// The paths of the run are relative to this.
    pub folder: PathBuf,
    manifest: PathBuf,
    cache: PathBuf,
    settings: Vec<String>,
    only: Vec<String>,
    jobs: usize,
    /// The fingerprint of the graph that the stage ids refer to, so that a worker notices a changed
    /// one.
    pub fingerprint: String,
    /// The whole stages of each task.
    pub tasks: Vec<Vec<StageId>>,
    /// The pieces of stages of each task.
    #[serde(default)]
    pub pieces: Vec<Vec<(StageId, usize)>>,
    /// How long a task waits for its inputs to appear.
    #[serde(default)]
    pub lag: Duration,
}

/// What a task did. One that was killed leaves no report.
#[derive(Serialize, Deserialize)]
pub struct Report {
    version: u32,
    /// The keys of the entries that it has put in the cache, or found there.
    pub stored: Vec<Digest>,
    pub failures: Vec<(StageId, StoredProblem)>,
    /// For each stage of which it did pieces, the seconds that all its pieces would have taken.
    pub seconds: Vec<(StageId, f64)>,
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

fn save(path: &Path, value: &impl Serialize) -> Result<(), Error> {
    let written = serde_json::to_vec(value)
        .map_err(std::io::Error::from)
        .and_then(|bytes| write_whole(path, &[&bytes]));
    written.map_err(|error| Error::failed(format!("cannot write {}: {error}", path.display())))
}

impl JobSpec {
    pub fn new(
        run: &Run,
        site: &Site,
        fingerprint: &str,
        tasks: &[Vec<Work>],
    ) -> Result<Self, Error> {
        let folder = std::env::current_dir()
            .map_err(|error| Error::failed(format!("the working folder is gone: {error}")))?;
        let whole = |task: &Vec<Work>| {
            task.iter()
                .filter(|work| work.piece.is_none())
                .map(|work| work.stage)
                .collect()
        };
        let pieces = |task: &Vec<Work>| {
            task.iter()
                .filter_map(|work| Some((work.stage, work.piece?)))
                .collect()
        };
        Ok(Self {
            version: VERSION,
            folder,
            manifest: run.manifest.path.clone(),
            cache: run.cache.clone(),
            settings: run.manifest.settings.clone(),
            only: run.only.clone(),
            jobs: site.cores(),
            fingerprint: fingerprint.into(),
            tasks: tasks.iter().map(whole).collect(),
            pieces: tasks.iter().map(pieces).collect(),
            lag: site.lag(),
        })
    }

    pub fn read(folder: &Path) -> Option<Self> {
        read(&folder.join(FILE)).filter(|spec: &Self| spec.version == VERSION)
    }

    pub fn save(&self, folder: &Path) -> Result<(), Error> {
        save(&folder.join(FILE), self)
    }

    /// The run that the tasks are part of.
    pub fn run(&self) -> Run {
        let mut run = Run::new(&self.manifest)
            .cache(&self.cache)
            .jobs(self.jobs)
            .offline();
        run.only.clone_from(&self.only);
        run.manifest.settings.clone_from(&self.settings);
        run
    }
}

impl Report {
    pub fn empty() -> Self {
        Self {
            version: VERSION,
            stored: Vec::new(),
            failures: Vec::new(),
            seconds: Vec::new(),
        }
    }

    fn path(folder: &Path, task: usize) -> PathBuf {
        folder.join(format!("task-{task}.json"))
    }

    pub fn read(folder: &Path, task: usize) -> Option<Self> {
        read(&Self::path(folder, task))
    }

    pub fn save(&self, folder: &Path, task: usize) -> Result<(), Error> {
        save(&Self::path(folder, task), self)
    }
}
