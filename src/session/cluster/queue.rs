//! Copes with a busy Slurm controller: one that is slow to answer, has no room, or keeps jobs
//! pending.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use super::Site;
use super::slurm::{Jobs, Limits, QueuedTask, Refusal};
use crate::engine::Observer;
use crate::session::Error;

/// How often to log what is being waited for.
const HEARTBEAT: Duration = Duration::from_secs(600);

pub struct Queue<'a> {
    jobs: Jobs,
    site: &'a Site,
    observer: &'a dyn Observer,
    limits: Limits,
    /// How many of our tasks the queue seems to accept. A refusal lowers it, and it then grows back
    /// slowly.
    capacity: usize,
    /// How many of our tasks are pending or running.
    alive: usize,
    /// Since when the queue has refused even a single task while it held none of ours.
    full_since: Option<Instant>,
    /// Since when a task has been pending with a request that the cluster can never meet.
    stuck_since: Option<Instant>,
    last_submission: Instant,
    last_note: Instant,
    warned: HashSet<String>,
}

/// Sleeps between polls for a tenth of the time waited so far: at least 250 ms, and at most 30 s.
fn pause(since: Instant) {
    std::thread::sleep(
        (since.elapsed() / 10).clamp(Duration::from_millis(250), Duration::from_secs(30)),
    );
}

/// Retries `ask` while the controller is silent or full, for up to the site's patience.
fn with_retries<T>(site: &Site, ask: impl Fn() -> Result<T, (Refusal, Error)>) -> Result<T, Error> {
    let started = Instant::now();
    loop {
        match ask() {
            Err((Refusal::Silent | Refusal::Full, _)) if started.elapsed() < site.patience() => {
                pause(started)
            }
            answer => return answer.map_err(|(_, error)| error),
        }
    }
}

/// What to do about a task that is pending for a reason that time does not cure, and whether the
/// request itself is at fault.
fn advice_for(reason: &str) -> Option<(&'static str, bool)> {
    let has_any = |words: &[&str]| words.iter().any(|word| reason.contains(word));
    if has_any(&["PartitionTimeLimit", "WallDuration", "MinutesPerJob"]) {
        Some(("lower --time, or choose another --partition", true))
    } else if has_any(&[
        "PartitionNodeLimit",
        "BadConstraints",
        "PerJob",
        "PerNode",
        "MaxMemPerLimit",
    ]) {
        Some((
            "lower --cpus or --memory, or choose another --partition",
            true,
        ))
    } else if reason == "PartitionConfig" {
        Some((
            "lower --time, --cpus or --memory, or choose another --partition",
            true,
        ))
    } else if has_any(&["InvalidAccount", "InvalidQOS", "NotAllowed"]) {
        Some(("choose another --account or --partition", true))
    } else if has_any(&["Held", "held"]) {
        Some(("`scontrol release` lets them start", false))
    } else if has_any(&["PartitionDown", "PartitionInactive", "ReqNodeNotAvail"]) {
        Some((
            "wait until it is back, or choose another --partition",
            false,
        ))
    } else {
        None
    }
}

impl<'a> Queue<'a> {
    pub fn open(name: String, site: &'a Site, observer: &'a dyn Observer) -> Result<Self, Error> {
        let jobs = Jobs::watch(name);
        let mut limits = with_retries(site, || jobs.limits())?;
        limits.queued = site.max_queued.map_or(limits.queued, usize::from);
        Ok(Self {
            jobs,
            site,
            observer,
            capacity: limits.queued,
            limits,
            alive: 0,
            full_since: None,
            stuck_since: None,
            last_submission: Instant::now(),
            last_note: Instant::now(),
            warned: HashSet::new(),
        })
    }

    /// How many tasks the next array may have.
    pub fn room(&self) -> usize {
        self.capacity
            .saturating_sub(self.alive)
            .min(self.limits.array_size)
    }

    pub fn pause(&self) {
        pause(self.last_submission);
    }

    fn warn_once(&mut self, message: String) {
        if self.warned.insert(message.clone()) {
            self.observer.warn(&message);
        }
    }

    /// Submits the array in `folder`. False if there was no room for so many tasks.
    pub fn submit(&mut self, folder: &Path, count: usize) -> Result<bool, Error> {
        let started = Instant::now();
        loop {
            match self.jobs.submit(folder, count, self.site) {
                Ok(None) => break,
                Ok(Some(cluster)) => {
                    self.ensure_visible(folder, &cluster)?;
                    break;
                }
                Err((Refusal::Full, error)) => {
                    return self.reduce_capacity(count, error).map(|()| false);
                }
                Err((Refusal::Silent, _)) if started.elapsed() < self.site.patience() => {
                    self.warn_once("sbatch got no answer from the controller; trying again".into());
                    pause(started);
                    // Should the job turn up later still, its twin finds the work done.
                    if self.has(folder)? {
                        break;
                    }
                }
                Err((_, error)) => return Err(error),
            }
        }
        self.alive += count;
        self.full_since = None;
        self.last_submission = Instant::now();
        Ok(true)
    }

    fn has(&self, folder: &Path) -> Result<bool, Error> {
        let listed = with_retries(self.site, || self.jobs.list())?;
        Ok(listed.iter().any(|task| folder.ends_with(&task.array)))
    }

    /// A job that squeue cannot see would be sent again and again.
    fn ensure_visible(&self, folder: &Path, cluster: &str) -> Result<(), Error> {
        if self.has(folder)? {
            return Ok(());
        }
        self.jobs.cancel_pending();
        Err(Error::failed(format!("sbatch sent the job to the cluster `{cluster}`, but `squeue --clusters={cluster}` does not list it"))
            .with_help("unset SBATCH_CLUSTERS, or run crowdlab on that cluster's login node"))
    }

    /// Lowers the capacity after `count` tasks were refused for lack of room. Fails if there has
    /// been no room at all for too long.
    fn reduce_capacity(&mut self, count: usize, refusal: Error) -> Result<(), Error> {
        self.warn_once("the queue has no room for so many tasks, so they are sent as room appears; --max-queued states the site's limit".into());
        self.capacity = self.alive + count / 2;
        if self.capacity == 0
            && self.full_since.get_or_insert_with(Instant::now).elapsed() >= self.site.patience()
        {
            return Err(refusal.with_help("the queue has had no room for one task; run again when your other jobs have ended, or raise --patience-seconds"));
        }
        Ok(())
    }

    /// Lists the tasks, and tells the user what they are waiting for.
    pub fn poll(&mut self) -> Result<Vec<QueuedTask>, Error> {
        let listed = with_retries(self.site, || self.jobs.list())?;
        let alive = listed.iter().filter(|task| task.is_alive()).count();
        if alive < self.alive || self.capacity == 0 {
            self.capacity = self
                .capacity
                .saturating_add(1 + self.capacity / 8)
                .min(self.limits.queued);
        }
        self.alive = alive;

        let pending: Vec<&QueuedTask> = listed.iter().filter(|task| task.is_pending()).collect();
        let reason = pending
            .first()
            .map(|task| format!(" ({})", task.reason))
            .unwrap_or_default();
        let summary = format!(
            "tasks: {} running, {} pending{reason}",
            alive - pending.len(),
            pending.len()
        );
        self.observer.working(&summary);
        if self.last_note.elapsed() >= HEARTBEAT {
            self.observer.note(&summary);
            self.last_note = Instant::now();
        }
        self.check_pending_reasons(&pending)?;
        Ok(listed)
    }

    fn check_pending_reasons(&mut self, pending: &[&QueuedTask]) -> Result<(), Error> {
        let mut impossible = None;
        for QueuedTask { reason, .. } in pending {
            if let Some((help, is_request_at_fault)) = advice_for(reason) {
                self.warn_once(format!(
                    "Slurm does not start the tasks, for the reason {reason}; {help}"
                ));
                impossible = impossible.or(is_request_at_fault.then_some((reason, help)));
            }
        }
        let Some((reason, help)) = impossible else {
            self.stuck_since = None;
            return Ok(());
        };
        if self.stuck_since.get_or_insert_with(Instant::now).elapsed() < self.site.patience() {
            return Ok(());
        }
        self.jobs.cancel_pending();
        Err(Error::failed(format!(
            "the tasks cannot start, for the reason {reason}, and have been cancelled"
        ))
        .with_help(help))
    }
}
