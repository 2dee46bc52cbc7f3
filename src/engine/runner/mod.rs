//! Decides for each stage whether its result is cached, and computes it if not.

mod parts;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::cancellation::Cancelled;
use super::graph::InputSource;
use super::graph::StageOutput;
use super::handle::decode;
use super::history::{History, Record};
use super::pieces::SharedStage;
use super::store::{Lookup, Receipt};
use super::time_left::TimeLeft;
use super::{Cancellation, Context, Digest, Graph, Handle, Observer, StageId, Store, scheduler};
use crate::problem::{Note, Problem, StoredNote};

/// The least time between two estimates of the time left. A shorter run gets none.
const ESTIMATE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ran,
    Cached,
    Failed,
    /// An input failed, or the run was cancelled.
    Skipped,
    /// Would run; only in a plan.
    Stale,
}

pub struct Outcome {
    pub status: Status,
    pub reason: String,
    pub key: Option<Digest>,
    pub receipt: Option<Receipt>,
    pub failure: Option<Problem>,
    /// The encoded result, if it could not be written to the cache.
    in_memory: Option<Vec<u8>>,
}

impl Outcome {
    fn new(status: Status, reason: String, key: Option<Digest>) -> Self {
        Self {
            status,
            reason,
            key,
            receipt: None,
            failure: None,
            in_memory: None,
        }
    }

    pub fn digest(&self) -> Option<Digest> {
        self.receipt.as_ref().map(|receipt| receipt.digest)
    }
}

/// The stages that other processes ran: for each, why it was stale, or how it failed.
pub type Delegated = std::collections::HashMap<StageId, Result<String, Problem>>;

pub struct Runner {
    pub delegated: Delegated,
    pub graph: Graph,
    pub ids: Vec<String>,
    store: Store,
    experiment: String,
    observer: Arc<dyn Observer>,
    cancellation: Cancellation,
    /// `None` once the run is over.
    pool: Option<ThreadPool>,
    outcomes: Vec<OnceLock<Outcome>>,
    history: OnceLock<History>,
    unwritable: Once,
}

impl Runner {
    /// With no `jobs`, every core is used.
    pub fn new(
        graph: Graph,
        experiment: &str,
        store: Store,
        jobs: Option<usize>,
        observer: Arc<dyn Observer>,
        cancellation: Cancellation,
    ) -> Result<Self, Problem> {
        let of_threads = cancellation.clone();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(jobs.unwrap_or(0))
            .stack_size(8 << 20)
            .start_handler(move |_| of_threads.attach_to_this_thread())
            .build()
            .map_err(|error| {
                Problem::failure(format!("cannot start threads: {error}")).with_help("lower --jobs")
            })?;
        Ok(Self {
            delegated: Delegated::new(),
            ids: graph.ids(),
            outcomes: graph.stages.iter().map(|_| OnceLock::new()).collect(),
            graph,
            store,
            experiment: experiment.into(),
            observer,
            cancellation,
            pool: Some(pool),
            history: OnceLock::new(),
            unwritable: Once::new(),
        })
    }

    /// Finds what `run` would do, and changes nothing.
    pub fn plan(&self) {
        self.traverse(|id| self.look_up(id, false));
    }

    pub fn run(&self, force: bool) {
        // If this fails, so does storing the first result, which says why.
        let _ = self.store.prepare();
        self.observer.planned(self.ids.len());
        let likeness = |id: StageId| {
            (
                self.graph.stages[id].spec.kind.clone(),
                self.graph.stages[id].family(),
            )
        };
        let began = Instant::now();
        let estimate = Mutex::new((TimeLeft::new((0..self.ids.len()).map(likeness)), began));
        self.traverse(|id| {
            let started = Instant::now();
            let outcome = self.refresh(id, self.look_up(id, force), None);
            let (left, last_reported) =
                &mut *estimate.lock().unwrap_or_else(PoisonError::into_inner);
            left.finish(
                likeness(id),
                (outcome.status == Status::Ran).then(|| started.elapsed()),
            );
            if last_reported.elapsed() >= ESTIMATE_INTERVAL {
                *last_reported = Instant::now();
                left.after(began.elapsed())
                    .inspect(|&left| self.observer.time_left(left));
            }
            self.observer.finished();
            outcome
        });
        self.save_history();
    }

    /// Runs `work` on this run's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// Releases the threads and the observer, for a runner that is kept only for its results.
    pub fn retire(&mut self) {
        self.pool = None;
        self.observer = Arc::new(());
    }

    fn traverse(&self, decide: impl Fn(StageId) -> Outcome + Sync) {
        scheduler::traverse(
            &self.graph,
            self.pool
                .as_ref()
                .map_or(1, ThreadPool::current_num_threads),
            |id| {
                self.outcomes[id].get_or_init(|| decide(id));
            },
        );
    }

    /// The outcome of a stage. Panics before `plan` or `run`.
    pub fn outcome(&self, id: StageId) -> &Outcome {
        self.outcomes[id]
            .get()
            .expect("stages are visited after their inputs")
    }

    fn input_digests(&self, id: StageId) -> Option<Vec<Digest>> {
        self.graph.stages[id]
            .inputs
            .iter()
            .map(|&input| self.outcome(input).digest())
            .collect()
    }

    fn look_up(&self, id: StageId, force: bool) -> Outcome {
        let stage = &self.graph.stages[id];
        for &input in &stage.inputs {
            match self.outcome(input) {
                Outcome {
                    status: Status::Failed,
                    ..
                } => {
                    return Outcome::new(
                        Status::Skipped,
                        format!("{} failed", self.ids[input]),
                        None,
                    );
                }
                Outcome {
                    status: Status::Skipped,
                    reason,
                    ..
                } => {
                    return Outcome::new(Status::Skipped, reason.clone(), None);
                }
                _ => {}
            }
        }
        let key = self.input_digests(id).map(|inputs| stage.spec.key(&inputs));
        if let Some(Err(failure)) = self.delegated.get(&id) {
            return Outcome {
                failure: Some(failure.clone()),
                ..Outcome::new(Status::Failed, failure.to_string(), key)
            };
        }
        let reason = match key.filter(|_| !force).map(|key| self.store.check(key)) {
            Some(Lookup::Found(receipt)) => {
                let (status, reason) = match self.delegated.get(&id) {
                    Some(Ok(reason)) => (Status::Ran, reason.as_str()),
                    _ => (Status::Cached, "up to date"),
                };
                return Outcome {
                    receipt: Some(receipt),
                    ..Outcome::new(status, reason.into(), key)
                };
            }
            Some(Lookup::Damaged) => {
                self.observer.warn(&format!(
                    "the cached result of {} is damaged and has to be computed again",
                    self.ids[id]
                ));
                "its cache entry is damaged".into()
            }
            None if force => "forced".into(),
            Some(Lookup::Missing) | None => self.explain(id),
        };
        Outcome::new(Status::Stale, reason, key)
    }

    fn explain(&self, id: StageId) -> String {
        let stage = &self.graph.stages[id];
        let history = self
            .history
            .get_or_init(|| History::load(&self.store, &self.experiment, &self.ids));
        let Some(earlier) = history.earlier(&self.ids[id], &stage.family(), &stage.spec) else {
            return "new stage".into();
        };
        let mut changes = stage.spec.changes_since(&earlier.spec);
        for (index, &input) in stage.inputs.iter().enumerate() {
            match self.outcome(input).digest() {
                None => changes.push(format!("{} is stale", self.ids[input])),
                Some(digest) if earlier.inputs.get(index) != Some(&digest) => {
                    changes.push(format!("{} changed", self.ids[input]))
                }
                Some(_) => {}
            }
        }
        if changes.is_empty() {
            "not in the cache".into()
        } else {
            changes.join(", ")
        }
    }

    fn refresh(&self, id: StageId, found: Outcome, share: Option<SharedStage>) -> Outcome {
        let Some(key) = found.key else { return found };
        if found.status != Status::Stale {
            self.store.touch(key);
            if let Some(receipt) = found
                .receipt
                .as_ref()
                .filter(|receipt| receipt.holder != key)
            {
                self.store.touch(receipt.holder);
            }
            return found;
        }
        let cancelled = || Outcome::new(Status::Skipped, "the run was cancelled".into(), None);
        if self.cancellation.is_cancelled() {
            return cancelled();
        }
        match self.compute(id, share) {
            Ok(None) => cancelled(),
            Ok(Some(output)) => {
                let digest = Digest::of(&output.bytes);
                let holder = self.holder_among_inputs(id, digest).unwrap_or(key);
                let receipt = Receipt {
                    digest,
                    notes: output.notes,
                    holder,
                };
                let in_memory = (!self.put(key, &receipt, &output.bytes)).then_some(output.bytes);
                Outcome {
                    status: Status::Ran,
                    receipt: Some(receipt),
                    in_memory,
                    ..found
                }
            }
            Err(failure) => Outcome {
                status: Status::Failed,
                reason: failure.to_string(),
                failure: Some(failure),
                ..found
            },
        }
    }

    /// The key of an input's entry that already has these bytes, if the stage only passed that
    /// input on. So the epochs after an early stop take no disk space.
    fn holder_among_inputs(&self, id: StageId, digest: Digest) -> Option<Digest> {
        let stored = self.graph.stages[id]
            .inputs
            .iter()
            .map(|&input| self.outcome(input))
            .filter(|input| input.in_memory.is_none());
        let same = stored
            .filter_map(|input| input.receipt.as_ref())
            .find(|receipt| receipt.digest == digest)?;
        Some(same.holder)
    }

    fn put(&self, key: Digest, receipt: &Receipt, bytes: &[u8]) -> bool {
        let stored = self.store.put(key, receipt, bytes).inspect_err(|error| {
            let root = self.store.root().display();
            let message =
                format!("cannot write to the cache {root}: {error}; results are kept in memory for this run only");
            self.unwritable.call_once(|| self.observer.warn(&message));
        });
        stored.is_ok()
    }

    /// `None` if it was cancelled, or only pieces of it were asked for.
    fn compute(
        &self,
        id: StageId,
        share: Option<SharedStage>,
    ) -> Result<Option<StageOutput>, Problem> {
        let stage = &self.graph.stages[id];
        self.observer.working(&self.ids[id]);
        let read = |input| self.bytes(input);
        let progress = |detail: &str| {
            self.observer
                .working(&format!("{}: {detail}", self.ids[id]))
        };
        let work = || {
            let mut context = Context::new(InputSource::Cache(&read), &progress);
            context.share = share;
            let bytes = (stage.work)(&context)?.encode()?;
            Ok(StageOutput {
                bytes,
                notes: context.into_notes(),
            })
        };
        match catch_unwind(AssertUnwindSafe(|| self.install(work))) {
            Ok(result) => result.map(Some),
            Err(payload) if payload.is::<Cancelled>() => Ok(None),
            Err(payload) => Err(match payload.downcast::<Problem>() {
                Ok(failure) => *failure,
                Err(_) => Problem::failure(
                    "it crashed, which is a bug in crowdlab or in a registered model or metric",
                )
                .with_help("please report it"),
            }),
        }
    }

    /// A finished stage's result. One that has left the cache since, as by pruning, is computed
    /// again.
    fn bytes(&self, id: StageId) -> Result<Vec<u8>, Problem> {
        let outcome = self.outcome(id);
        let (Some(key), Some(digest)) = (outcome.key, outcome.digest()) else {
            return Err(Problem::failure(format!("{} has no result", self.ids[id])));
        };
        if let Some(bytes) = &outcome.in_memory {
            return Ok(bytes.clone());
        }
        if let Lookup::Found((receipt, bytes)) = self.store.get(key)
            && receipt.digest == digest
        {
            return Ok(bytes);
        }
        let output = self
            .compute(id, None)?
            .ok_or_else(|| Problem::failure("the run was cancelled"))?;
        if Digest::of(&output.bytes) != digest {
            return Err(Problem::failure(format!(
                "{} gave another result the second time; use --force",
                self.ids[id]
            )));
        }
        self.put(
            key,
            &Receipt {
                digest,
                notes: output.notes,
                holder: key,
            },
            &output.bytes,
        );
        Ok(output.bytes)
    }

    pub fn get<T: DeserializeOwned>(&self, result: Handle<T>) -> Result<T, Problem> {
        self.result(result.id())
    }

    /// A stage's result, or as many of its leading fields as `T` has.
    pub fn result<T: DeserializeOwned>(&self, id: StageId) -> Result<T, Problem> {
        decode(&self.bytes(id)?)
    }

    /// The stages' notes, each once, with the stages that gave it.
    pub fn notes(&self) -> Vec<Note> {
        let mut stages: indexmap::IndexMap<&StoredNote, Vec<String>> = indexmap::IndexMap::new();
        for (id, name) in self.ids.iter().enumerate() {
            for note in self
                .outcome(id)
                .receipt
                .iter()
                .flat_map(|receipt| &receipt.notes)
            {
                stages.entry(note).or_default().push(name.clone());
            }
        }
        stages
            .into_iter()
            .map(|(note, stages)| note.of_stages(stages))
            .collect()
    }

    fn save_history(&self) {
        let keyed = || (0..self.ids.len()).filter_map(|id| Some((id, self.outcome(id).key?)));
        let mut summary = blake3::Hasher::new();
        for (id, key) in keyed() {
            summary.update(self.ids[id].as_bytes()).update(&key.0);
        }
        let record = |(id, _): (StageId, Digest)| {
            let stage = &self.graph.stages[id];
            let inputs = self.input_digests(id).unwrap_or_default();
            Record {
                id: self.ids[id].clone(),
                family: stage.family(),
                spec: stage.spec.clone(),
                inputs,
            }
        };
        History::save(
            &self.store,
            &self.experiment,
            Digest(summary.finalize().into()),
            || keyed().map(record).collect(),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Label, StageSpec};

    #[test]
    fn a_result_that_is_passed_on_is_stored_once_and_survives_the_loss_of_its_holder() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path());
        let run = || {
            let mut graph = Graph::default();
            let mut latest = graph.add(
                &Label::default(),
                StageSpec::new("first", 1),
                (),
                |(), _| Ok(vec![7u8; 10_000]),
            );
            for version in 0..20 {
                latest = graph.add(
                    &Label::default(),
                    StageSpec::new("again", version),
                    latest,
                    |bytes, _| Ok(bytes),
                );
            }
            let runner = Runner::new(
                graph,
                "test",
                store.clone(),
                Some(1),
                Arc::new(()),
                Cancellation::default(),
            )
            .unwrap();
            runner.run(false);
            (runner, latest)
        };
        let (runner, last) = run();
        let key = |id| runner.outcome(id).key.unwrap();
        assert!((0..21).map(|id| store.size(key(id))).sum::<u64>() < 13_000);
        assert_eq!(run().0.outcome(last.id()).status, Status::Cached);

        std::fs::remove_file(store.path(key(0))).unwrap();
        assert!(matches!(store.check(key(20)), Lookup::Missing));
        assert_eq!(runner.get(last).unwrap(), vec![7; 10_000]);
    }

    #[test]
    fn a_crash_fails_one_stage_and_a_vanished_result_is_computed_again() {
        let folder = tempfile::tempdir().unwrap();
        let mut graph = Graph::default();
        let label = Label::default();
        let spec = |kind| StageSpec::new(kind, 1);
        let base = graph.add(&label, spec("base"), (), |(), _| Ok(20u32));
        let crash = graph.add(&label, spec("crash"), base, |_, _| -> Result<u32, _> {
            panic!("on purpose")
        });
        graph.add(&label, spec("after"), crash, |_, _| Ok(0));
        let sum = graph.add(
            &label,
            spec("sum"),
            (base, Some(base)),
            |(base, again), _| Ok(base + again.unwrap() / 20),
        );

        let runner = Runner::new(
            graph,
            "test",
            Store::new(folder.path()),
            Some(2),
            Arc::new(()),
            Cancellation::default(),
        )
        .unwrap();
        runner.run(false);
        let statuses = [0, 1, 2, 3].map(|id| runner.outcome(id).status);
        assert_eq!(
            statuses,
            [Status::Ran, Status::Failed, Status::Skipped, Status::Ran]
        );

        std::fs::remove_dir_all(runner.store.entries()).unwrap();
        assert_eq!(runner.get(sum).unwrap(), 21);
    }
}
