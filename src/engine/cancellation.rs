//! Stops a run from another thread, between stages and within them.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    /// The cancellation of the run that this thread works for. Runs do not share threads.
    static CURRENT: OnceCell<Cancellation> = const { OnceCell::new() };
}

/// Stops the runs that were given it, or a clone of it. Finished stages stay in the cache.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

/// What a stage unwinds with when it is cancelled.
pub(super) struct Cancelled;

impl Cancellation {
    /// Asks the runs to stop, and returns at once. It cannot be undone.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn attach_to_this_thread(&self) {
        CURRENT.with(|current| drop(current.set(self.clone())));
    }
}

/// Ends the running stage if its run has been cancelled. Long loops call it; outside a run it does
/// nothing.
pub fn stop_if_cancelled() {
    if CURRENT.with(|current| current.get().is_some_and(Cancellation::is_cancelled)) {
        std::panic::resume_unwind(Box::new(Cancelled));
    }
}
