//! A task in the queue, and how it ends.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::job_spec::Report;
use super::script;
use super::slurm::QueuedTask;
use super::tasks::Work;
use crate::engine::Store;

pub struct Submitted {
    /// The folder of its job array.
    pub folder: PathBuf,
    pub number: usize,
    pub work: Vec<Work>,
    /// When it was first seen to have ended.
    pub ended: Option<Instant>,
}

pub enum Ending {
    /// It has reported, and all that it stored can be read here.
    Reported(Report),
    /// It ended without a usable report. The text tells the user what to do.
    Lost(&'static str),
}

impl Submitted {
    pub fn log(&self) -> PathBuf {
        script::log(&self.folder, self.number)
    }

    /// `None` while it is alive in `array`, which is what squeue lists of its array, and for `lag`
    /// after that while its files may still appear.
    pub fn ending(
        &mut self,
        array: &HashMap<usize, &QueuedTask>,
        store: &Store,
        lag: Duration,
    ) -> Option<Ending> {
        let listed = array.get(&self.number);
        if listed.is_some_and(|listed| listed.is_alive()) {
            self.ended = None;
            return None;
        }
        // A task that is cancelled before it begins just vanishes from its array.
        let has_vanished = self.ended.is_none() && !array.is_empty();
        let state = listed
            .map(|listed| listed.state.as_str())
            .or(has_vanished.then_some("CANCELLED"));
        let is_overdue = self.ended.get_or_insert_with(Instant::now).elapsed() >= lag;
        let late = |help| is_overdue.then_some(Ending::Lost(help));
        if let Some(report) = Report::read(&self.folder, self.number) {
            return match report.stored.iter().all(|&key| store.has(key)) {
                true => Some(Ending::Reported(report)),
                false => late(
                    "what it stored did not appear here; raise --lag-seconds, and do not prune the cache during a run",
                ),
            };
        }
        match state {
            Some("TIMEOUT" | "DEADLINE") => {
                Some(Ending::Lost("it ran out of time; raise --time or --cpus"))
            }
            Some("OUT_OF_MEMORY") => Some(Ending::Lost("it ran out of memory; raise --memory")),
            Some("CANCELLED" | "PREEMPTED" | "REVOKED") => {
                Some(Ending::Lost("it was cancelled or pre-empted; run again"))
            }
            Some("NODE_FAIL" | "BOOT_FAIL") => Some(Ending::Lost("its node failed; run again")),
            _ if self.log().exists() => {
                late("see its log; if that just stops, raise --time or --memory")
            }
            _ => late("it left no log; the cache must be on a file system that the nodes share"),
        }
    }
}
