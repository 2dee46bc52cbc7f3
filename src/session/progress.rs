//! Tells a program how far its run has come.

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::engine::Observer;

/// How far a run has come.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// How many stages are done with: computed, found in the cache, failed or skipped.
    pub finished: usize,
    /// How many stages there are.
    pub total: usize,
    /// The work that began last, such as `simulate:street/orca/free`.
    pub activity: String,
    /// A rough guess from the stages that have finished, once the run has taken a second.
    pub time_left: Option<Duration>,
}

type Listen = dyn Fn(&Progress) + Send + Sync;

/// A run is unwind-safe whatever the function is, since it shares no state with it.
#[derive(Clone)]
pub(crate) struct Listener(Arc<AssertUnwindSafe<Box<Listen>>>);

impl Listener {
    pub fn new(listen: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self(Arc::new(AssertUnwindSafe(Box::new(listen))))
    }

    pub fn observer(&self) -> Arc<dyn Observer> {
        Arc::new(Counter {
            listener: self.clone(),
            progress: Mutex::default(),
        })
    }
}

impl std::fmt::Debug for Listener {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Listener")
    }
}

struct Counter {
    listener: Listener,
    progress: Mutex<Progress>,
}

impl Counter {
    /// The lock is held during the call, so that calls come one at a time and in order.
    fn update(&self, change: impl FnOnce(&mut Progress)) {
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut progress);
        // The scheduler would wait for ever on a thread that has died. The panic has been printed.
        let _ = std::panic::catch_unwind(AssertUnwindSafe(|| (self.listener.0.0)(&progress)));
    }
}

impl Observer for Counter {
    fn planned(&self, stages: usize) {
        self.update(|progress| progress.total = stages);
    }

    fn working(&self, what: &str) {
        self.update(|progress| progress.activity = what.into());
    }

    fn time_left(&self, left: Duration) {
        // The listener hears of it with the stage that has just finished.
        self.progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .time_left = Some(left);
    }

    fn finished(&self) {
        self.update(|progress| progress.finished += 1);
    }
}
