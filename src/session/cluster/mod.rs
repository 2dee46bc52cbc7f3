//! Has a Slurm cluster compute the stale stages into the cache, round by round.
//!
//! Each round asks the cache what is missing. So retrying a task and resuming a run are the same
//! thing as going on.

mod order;
mod site;
mod slurm;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::order::work;
pub use self::site::Site;
use self::slurm::Jobs;
pub use self::slurm::cancel;
use super::{Error, Run};
use crate::data::download::Remote;
use crate::engine::{Delegated, Digest, Failure, Observer, Runner, StageId, Status, Store, packing};
use crate::manifest::Manifest;
use crate::plan::{self, cost};

/// How often a stage is tried before its task's death counts as its failure.
const ATTEMPTS: usize = 3;

/// For how long the controller may be out of reach.
const PATIENCE: Duration = Duration::from_secs(300);

/// The folder of a stage's latest task, that task's number, and how often the stage has been sent.
type Sent = std::collections::HashMap<StageId, (PathBuf, usize, usize)>;

/// Returns once every stage is in the cache, has failed, or depends on one that has.
pub fn delegate(run: &Run, manifest: &Manifest, site: &Site, observer: &dyn Observer) -> Result<Delegated, Error> {
    let (store, fingerprint) = (Store::new(&run.cache), run.prepare(manifest, &())?.0.graph.fingerprint().to_string());
    let unwritable = |error| Error::failed(format!("cannot write to the cache {}: {error}", run.cache.display()));
    let root = Store::new(&store.prepare().and_then(|()| run.cache.canonicalize()).map_err(unwritable)?).jobs();
    let name =
        format!("crowdlab-{:.16}", Digest::of(format!("{}{fingerprint}", root.display()).as_bytes()).to_string());
    let (folder, jobs) = (root.join(&name), Jobs::watch(name));
    let (array_size, mut delegated, mut sent) = (slurm::max_array_size()?, Delegated::new(), Sent::new());

    let earlier = jobs.alive()?.len();
    if earlier > 0 {
        observer.note(&format!("waiting for the {earlier} tasks that an earlier run left in the queue"));
        wait(&jobs, earlier, observer)?;
    }
    loop {
        let (mut runner, _) = run.prepare(manifest, &())?;
        if runner.graph.fingerprint().to_string() != fingerprint {
            return Err(Error::failed(
                "the data changed during the run\n  help: run again; finished stages stay in the cache",
            ));
        }
        runner.delegated = delegated.clone();
        runner.plan();
        let tasks = tasks(&runner, &store, site);
        if tasks.is_empty() {
            break;
        }
        if tasks.iter().flatten().any(|&id| runner.graph.stages[id].inputs.is_empty()) {
            download(run, manifest, observer)?;
        }
        // If a stage that has its inputs is here again, its task died.
        let attempts = |id: &StageId| sent.get(id).filter(|_| runner.outcome(*id).key.is_some());
        let lost: Vec<_> = tasks.iter().flatten().filter_map(|id| Some((*id, attempts(id)?.clone()))).collect();
        let hopeless: Vec<_> = lost.iter().filter(|(_, (.., attempts))| *attempts >= ATTEMPTS).collect();
        if !hopeless.is_empty() {
            let message = format!("its task ended without a result {ATTEMPTS} times; raise --time or --memory");
            delegated.extend(
                hopeless
                    .into_iter()
                    .map(|(id, (folder, task, _))| (*id, Err(with_log(Failure::new(&message), folder, *task)))),
            );
            continue;
        }
        if let Some((_, (folder, task, _))) = lost.first() {
            observer.warn(&format!(
                "trying {} stages again, whose tasks were killed; see {}",
                lost.len(),
                log(folder, *task).display()
            ));
        }

        let mut placed = Vec::new();
        for array in tasks.chunks(array_size) {
            let own = std::fs::create_dir_all(&folder)
                .and_then(|()| tempfile::Builder::new().prefix("array-").tempdir_in(&folder));
            let own = own.map_err(unwritable)?.keep();
            order::place(&own, run, &fingerprint, site.cores(), array)?;
            jobs.submit(&own, array.len(), site)?;
            placed.extend(array.iter().enumerate().map(|(task, stages)| (own.clone(), task, stages)));
        }
        for (folder, task, stages) in &placed {
            for &id in *stages {
                let attempts =
                    sent.get(&id).map_or(0, |earlier| earlier.2) + usize::from(runner.outcome(id).key.is_some());
                sent.insert(id, (folder.clone(), *task, attempts));
                delegated.entry(id).or_insert_with(|| Ok(runner.outcome(id).reason.clone()));
            }
        }
        let (stages, arrays) = (tasks.iter().map(Vec::len).sum::<usize>(), tasks.len().div_ceil(array_size));
        observer.note(&format!("submitted to Slurm: stages {stages}, tasks {}, arrays {arrays}", tasks.len()));
        wait(&jobs, tasks.len(), observer)?;
        for (folder, task, _) in &placed {
            let failures = order::report(folder, *task).into_iter().flatten();
            delegated.extend(failures.map(|(id, failure)| (id, Err(with_log(failure, folder, *task)))));
        }
    }
    if delegated.values().all(Result::is_ok) && sent.values().all(|(.., attempts)| *attempts <= 1) {
        let _ = std::fs::remove_dir_all(folder);
    }
    Ok(delegated)
}

fn log(folder: &Path, task: usize) -> PathBuf {
    folder.join(format!("task-{task}.log"))
}

fn with_log(failure: Failure, folder: &Path, task: usize) -> Failure {
    Failure { message: format!("{}\n  log: {}", failure.message, log(folder, task).display()), ..failure }
}

/// The next round, after a plan.
fn tasks(runner: &Runner, store: &Store, site: &Site) -> Vec<Vec<StageId>> {
    let stale: Vec<bool> = (0..runner.ids.len()).map(|id| runner.outcome(id).status == Status::Stale).collect();
    let seconds = |first: StageId, id: StageId| {
        let known = runner.graph.stages[first].inputs.iter().filter_map(|&input| runner.outcome(input).key);
        // Nothing tells the size of data that is yet to be loaded.
        let bytes = known.map(|key| store.size(key)).reduce(u64::saturating_add).unwrap_or(1 << 20);
        cost::seconds(&runner.graph.stages[id].description, bytes) / site.cores() as f64
    };
    packing::pack(&runner.graph, &stale, seconds, site.task_seconds.unwrap_or(120).into())
}

/// Compute nodes often cannot reach the internet.
fn download(run: &Run, manifest: &Manifest, observer: &dyn Observer) -> Result<(), Error> {
    for (url, sha256) in run.prepare(manifest, &())?.1.inputs {
        if url.starts_with("http://") || url.starts_with("https://") {
            plan::fetch(&run.downloads(), &Remote { url, sha256 }, &|what| observer.working(what))?;
        }
    }
    Ok(())
}

/// Asks the controller ever less often, down to twice a minute.
fn wait(jobs: &Jobs, total: usize, observer: &dyn Observer) -> Result<(), Error> {
    let (started, mut heard, mut ended) = (Instant::now(), Instant::now(), 0);
    observer.planned(total);
    loop {
        std::thread::sleep((started.elapsed() / 10).clamp(Duration::from_millis(250), Duration::from_secs(30)));
        let alive = match jobs.alive() {
            Err(_) if heard.elapsed() < PATIENCE => continue,
            answer => answer?,
        };
        heard = Instant::now();
        while ended + alive.len() < total {
            observer.finished();
            ended += 1;
        }
        let running = alive.iter().filter(|task| task.running).count();
        let reason = alive.iter().find(|task| !task.running).map(|task| format!(" ({})", task.reason));
        observer.working(&format!(
            "tasks: {running} running, {} pending{}",
            alive.len() - running,
            reason.unwrap_or_default()
        ));
        if alive.is_empty() {
            return Ok(());
        }
    }
}
