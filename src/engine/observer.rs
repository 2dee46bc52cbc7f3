//! Progress, and messages that belong to no result.

/// Hears of a run's progress, from any thread.
pub trait Observer: Send + Sync {
    fn planned(&self, _stages: usize) {}
    fn working(&self, _what: &str) {}
    fn finished(&self) {}
    /// A rough guess, now and then.
    fn time_left(&self, _left: std::time::Duration) {}
    fn warn(&self, _message: &str) {}
    fn note(&self, _message: &str) {}
}

impl Observer for () {}
