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
struct Sent {
    /// Only those count for which its inputs were there.
    attempts: usize,
    /// The log of its last task, and what became of that task.
    log: PathBuf,
    help: &'static str,
}

#[derive(Default)]
pub struct RetryTracker(HashMap<Work, Sent>);

impl RetryTracker {
    fn attempts(&self, work: Work) -> usize {
        self.0.get(&work).map_or(0, |sent| sent.attempts)
    }

    pub fn is_last_attempt(&self, work: Work) -> bool {
        self.attempts(work) + 1 >= ATTEMPTS
    }

    /// The work among `tasks` that has its inputs and is there again, so that its task has died.
    fn lost(&self, tasks: &[Vec<Work>], runner: &Runner) -> impl Iterator<Item = (StageId, &Sent)> {
        let ready = tasks
            .iter()
            .flatten()
            .filter(|work| runner.outcome(work.stage).key.is_some());
        ready.filter_map(|work| Some((work.stage, self.0.get(work)?)))
    }

    /// The stages that are not to be sent again.
    pub fn hopeless(&self, tasks: &[Vec<Work>], runner: &Runner) -> Vec<(StageId, Problem)> {
        let failure = |sent: &Sent| Problem {
            log: Some(sent.log.clone()),
            ..Problem::failure(format!("its task ended without a result {ATTEMPTS} times"))
                .with_help(sent.help)
        };
        self.lost(tasks, runner)
            .filter(|(_, sent)| sent.attempts >= ATTEMPTS)
            .map(|(id, sent)| (id, failure(sent)))
            .collect()
    }

    /// What to tell the user if `tasks` repeat any work.
    pub fn warning(&self, tasks: &[Vec<Work>], runner: &Runner) -> Option<String> {
        let (id, sent) = self.lost(tasks, runner).next()?;
        Some(format!(
            "trying {} again, whose task ended without a result: {}\n  log: {}",
            runner.ids[id],
            sent.help,
            sent.log.display()
        ))
    }

    pub fn record(&mut self, task: &Submitted, runner: &Runner) {
        for &work in &task.work {
            let sent = self.0.entry(work).or_default();
            sent.attempts += usize::from(runner.outcome(work.stage).key.is_some());
            sent.log = task.log();
            sent.help = "its result has left the cache";
        }
    }

    pub fn record_loss(&mut self, task: &Submitted, help: &'static str) {
        for &work in &task.work {
            self.0.entry(work).or_default().help = help;
        }
    }

    pub fn has_repeated(&self) -> bool {
        self.0.values().any(|sent| sent.attempts > 1)
    }
}
