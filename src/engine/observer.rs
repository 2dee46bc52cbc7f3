//! Progress, and messages that belong to no result.

/// Receives a run's progress, from any thread.
pub trait Observer: Send + Sync {
    fn planned(&self, _stages: usize) {}
    fn working(&self, _what: &str) {}
    fn finished(&self) {}
    /// Called now and then with a rough estimate of the remaining time.
    fn time_left(&self, _left: std::time::Duration) {}
    fn warn(&self, _message: &str) {}
    fn note(&self, _message: &str) {}
}

impl Observer for () {}
