//! Has a Slurm cluster compute the stale stages into the cache.
//!
//! Whenever tasks have ended, it asks the cache what is missing. So retrying a task and resuming a
//! run are the same thing as going on.

mod job_spec;
mod queue;
mod retries;
mod script;
mod site;
mod slurm;
mod submitted;
mod tasks;
mod worker;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::job_spec::JobSpec;
use self::queue::Queue;
use self::retries::RetryTracker;
pub use self::script::set_launcher;
pub use self::site::Site;
pub use self::slurm::cancel;
use self::submitted::{Ending, Submitted};
use self::tasks::{Packer, Work};
pub use self::worker::work;
use super::{Error, Run};
use crate::data::download::Remote;
use crate::engine::{Delegated, Digest, Observer, Runner, Status, Store, revalidate};
use crate::manifest::Manifest;

use crate::problem::Problem;
use crate::report::Catalog;

/// Returns once every stage is in the cache, has failed, or depends on one that has.
pub fn delegate(
    run: &Run,
    manifest: &Manifest,
    site: &Site,
    observer: &dyn Observer,
) -> Result<Delegated, Error> {
    let (runner, catalog) = run.prepare(manifest, Arc::new(()))?;
    let cache = Store::new(&run.cache)
        .prepare()
        .and_then(|()| run.cache.canonicalize());
    let store = Store::new(&cache.map_err(|error| unwritable(&run.cache, &error))?);
    let fingerprint = runner.graph.fingerprint().to_string();
    let identity = Digest::of(format!("{}{fingerprint}", store.jobs().display()).as_bytes());
    let name = format!("crowdlab-{:.16}", identity.to_string());
    let mut dispatcher = Dispatcher {
        run,
        site,
        observer,
        runner,
        catalog,
        fingerprint,
        store: &store,
        folder: store.jobs().join(&name),
        queue: Queue::open(name, site, observer)?,
        packer: Packer::new(site, &store),
        retries: RetryTracker::default(),
        submitted: Vec::new(),
        finished: 0,
    };
    dispatcher.wait_for_earlier_run()?;
    dispatcher.finish()?;
    let delegated = dispatcher.runner.delegated;
    // After trouble, the logs are of interest.
    if delegated.values().all(Result::is_ok) && !dispatcher.retries.has_repeated() {
        let _ = std::fs::remove_dir_all(dispatcher.folder);
    }
    Ok(delegated)
}

fn unwritable(cache: &Path, error: &std::io::Error) -> Error {
    Error::failed(format!(
        "cannot write to the cache {}: {error}",
        cache.display()
    ))
}

struct Dispatcher<'a> {
    run: &'a Run,
    site: &'a Site,
    observer: &'a dyn Observer,
    store: &'a Store,
    runner: Runner,
    catalog: Catalog,
    fingerprint: String,
    /// The folder of this run, with a subfolder for each job array.
    folder: PathBuf,
    queue: Queue<'a>,
    packer: Packer<'a>,
    retries: RetryTracker,
    /// The submitted tasks that are not yet known to have ended.
    submitted: Vec<Submitted>,
    /// How many stages have been reported to the observer as finished.
    finished: usize,
}

impl Dispatcher<'_> {
    fn wait_for_earlier_run(&mut self) -> Result<(), Error> {
        let alive = |queue: &mut Queue| {
            queue
                .poll()
                .map(|listed| listed.iter().filter(|task| task.is_alive()).count())
        };
        let earlier = alive(&mut self.queue)?;
        if earlier > 0 {
            self.observer.note(&format!(
                "waiting for the {earlier} tasks that an earlier run left in the queue"
            ));
            while alive(&mut self.queue)? > 0 {
                self.queue.pause();
            }
        }
        self.store.revalidate();
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.observer.planned(self.runner.ids.len());
        loop {
            let mut tasks = self.plan();
            if tasks.is_empty() && self.submitted.is_empty() {
                return Ok(());
            }
            self.download_for(&tasks)?;
            loop {
                self.send(&mut tasks)?;
                self.queue.pause();
                if self.collect()? {
                    break;
                }
            }
        }
    }

    /// Settles what needs no task, and gives the tasks that can begin now.
    fn plan(&mut self) -> Vec<Vec<Work>> {
        let busy: HashSet<Work> = self
            .submitted
            .iter()
            .flat_map(|task| &task.work)
            .copied()
            .collect();
        loop {
            self.runner.forget_unfinished();
            self.runner.plan();
            let next = self.packer.next(&self.runner, &busy, &self.retries);
            let mut failures = self.retries.exhausted(&next.tasks, &self.runner);
            if failures.is_empty() && next.to_join.is_empty() {
                self.show_progress();
                return next.tasks;
            }
            for id in next.to_join {
                failures.extend(
                    self.runner
                        .join_pieces(id)
                        .err()
                        .map(|failure| (id, failure)),
                );
            }
            self.runner
                .delegated
                .extend(failures.into_iter().map(|(id, failure)| (id, Err(failure))));
        }
    }

    fn show_progress(&mut self) {
        let stages = 0..self.runner.ids.len();
        let finished = stages
            .filter(|&id| self.runner.outcome(id).status != Status::Stale)
            .count();
        (self.finished..finished).for_each(|_| self.observer.finished());
        self.finished = finished;
    }

    /// Compute nodes often cannot reach the internet.
    fn download_for(&mut self, tasks: &[Vec<Work>]) -> Result<(), Error> {
        let reads_files = |work: &Work| self.runner.graph.stages[work.stage].inputs.is_empty();
        if !tasks.iter().flatten().any(reads_files) {
            return Ok(());
        }
        for (url, sha256) in std::mem::take(&mut self.catalog.inputs) {
            if url.starts_with("http://") || url.starts_with("https://") {
                self.run
                    .downloads()
                    .fetch(&Remote { url, sha256 }, &|what| self.observer.working(what))?;
            }
        }
        Ok(())
    }

    /// Submits as many of `tasks` as the queue takes, and leaves the rest.
    fn send(&mut self, tasks: &mut Vec<Vec<Work>>) -> Result<(), Error> {
        let before = self.submitted.len();
        let mut arrays = 0;
        while let count @ 1.. = self.queue.room().min(tasks.len()) {
            let folder = self.write_job_spec(&tasks[..count])?;
            if !self.queue.submit(&folder, count)? {
                let _ = std::fs::remove_dir_all(folder);
                continue;
            }
            arrays += 1;
            if let Some(warning) = self.retries.warning(&tasks[..count], &self.runner) {
                self.observer.warn(&warning);
            }
            for (number, work) in tasks.drain(..count).enumerate() {
                for &Work { stage, .. } in &work {
                    let reason = self.runner.outcome(stage).reason.clone();
                    self.runner.delegated.entry(stage).or_insert(Ok(reason));
                }
                let task = Submitted {
                    folder: folder.clone(),
                    number,
                    work,
                    ended: None,
                };
                self.retries.record(&task, &self.runner);
                self.submitted.push(task);
            }
        }
        let sent = &self.submitted[before..];
        if !sent.is_empty() {
            let stages: HashSet<_> = sent
                .iter()
                .flat_map(|task| &task.work)
                .map(|work| work.stage)
                .collect();
            self.observer.note(&format!(
                "submitted to Slurm: stages {}, tasks {}, arrays {arrays}",
                stages.len(),
                sent.len()
            ));
        }
        Ok(())
    }

    fn write_job_spec(&self, tasks: &[Vec<Work>]) -> Result<PathBuf, Error> {
        let folder = std::fs::create_dir_all(&self.folder).and_then(|()| {
            tempfile::Builder::new()
                .prefix("array-")
                .tempdir_in(&self.folder)
        });
        let folder = folder
            .map_err(|error| unwritable(&self.run.cache, &error))?
            .keep();
        JobSpec::new(self.run, self.site, &self.fingerprint, tasks)?.save(&folder)?;
        Ok(folder)
    }

    /// Processes the tasks that have ended, and returns whether there were any.
    fn collect(&mut self) -> Result<bool, Error> {
        let mut listed = self.queue.poll()?;
        // Of an array that was accepted twice, the task that is still alive counts.
        listed.sort_by_key(|task| task.is_alive());
        let mut arrays = HashMap::<PathBuf, HashMap<_, _>>::new();
        for task in &listed {
            arrays
                .entry(self.folder.join(&task.array))
                .or_default()
                .insert(task.number, task);
        }
        let folders: HashSet<&PathBuf> = self.submitted.iter().map(|task| &task.folder).collect();
        folders.into_iter().for_each(|folder| revalidate(folder));
        self.store.revalidate();

        let before = self.submitted.len();
        for mut task in std::mem::take(&mut self.submitted) {
            let array = arrays.entry(task.folder.clone()).or_default();
            match task.ending(array, self.store, self.site.lag()) {
                None => self.submitted.push(task),
                Some(Ending::Lost(help)) => self.retries.record_loss(&task, help),
                Some(Ending::Reported(report)) => {
                    for (id, seconds) in report.seconds {
                        self.packer.measure(&self.runner, id, seconds);
                    }
                    for (id, failure) in report.failures {
                        let problem = Problem {
                            log: Some(task.log()),
                            ..failure.into_problem()
                        };
                        self.runner.delegated.insert(id, Err(problem));
                    }
                }
            }
        }
        Ok(self.submitted.len() < before)
    }
}
