//! How often each piece of work has been sent, and what came of it.

use std::collections::HashMap;
use std::path::PathBuf;

use super::submitted::Submitted;
use super::tasks::Work;
use crate::engine::{Runner, StageId};
use crate::problem::Problem;

/// How often work is tried before its task's death counts as its stage's failure.
const ATTEMPTS: usize = 3;

#[derive(Default)]
struct Attempts {
    /// How often it was submitted while its inputs were in the cache.
    attempts: usize,
    /// The log of its last task, and what became of that task.
    log: PathBuf,
    help: &'static str,
}

#[derive(Default)]
pub struct RetryTracker(HashMap<Work, Attempts>);

impl RetryTracker {
    fn attempts(&self, work: Work) -> usize {
        self.0.get(&work).map_or(0, |history| history.attempts)
    }

    pub fn is_last_attempt(&self, work: Work) -> bool {
        self.attempts(work) + 1 >= ATTEMPTS
    }

    /// The work in `tasks` that was submitted before and has its inputs, which means that its task
    /// died.
    fn lost(
        &self,
        tasks: &[Vec<Work>],
        runner: &Runner,
    ) -> impl Iterator<Item = (StageId, &Attempts)> {
        let ready = tasks
            .iter()
            .flatten()
            .filter(|work| runner.outcome(work.stage).key.is_some());
        ready.filter_map(|work| Some((work.stage, self.0.get(work)?)))
    }

    /// The stages that have used up their attempts, each with the failure to report.
    pub fn exhausted(&self, tasks: &[Vec<Work>], runner: &Runner) -> Vec<(StageId, Problem)> {
        let failure = |history: &Attempts| Problem {
            log: Some(history.log.clone()),
            ..Problem::failure(format!("its task ended without a result {ATTEMPTS} times"))
                .with_help(history.help)
        };
        self.lost(tasks, runner)
            .filter(|(_, history)| history.attempts >= ATTEMPTS)
            .map(|(id, history)| (id, failure(history)))
            .collect()
    }

    /// What to tell the user if `tasks` repeat any work.
    pub fn warning(&self, tasks: &[Vec<Work>], runner: &Runner) -> Option<String> {
        let (id, history) = self.lost(tasks, runner).next()?;
        Some(format!(
            "trying {} again, whose task ended without a result: {}\n  log: {}",
            runner.ids[id],
            history.help,
            history.log.display()
        ))
    }

    pub fn record(&mut self, task: &Submitted, runner: &Runner) {
        for &work in &task.work {
            let history = self.0.entry(work).or_default();
            history.attempts += usize::from(runner.outcome(work.stage).key.is_some());
            history.log = task.log();
            history.help = "its result has left the cache";
        }
    }

    pub fn record_loss(&mut self, task: &Submitted, help: &'static str) {
        for &work in &task.work {
            self.0.entry(work).or_default().help = help;
        }
    }

    pub fn has_repeated(&self) -> bool {
        self.0.values().any(|history| history.attempts > 1)
    }
}
