//! A progress bar on standard error, which stays hidden when that is not a terminal.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use crate::engine::Observer;
use crate::problem::Note;

pub struct Progress {
    bar: ProgressBar,
    /// When the run is guessed to end.
    end: Arc<Mutex<Option<Instant>>>,
}

impl Progress {
    pub fn new() -> Arc<Self> {
        let end: Arc<Mutex<Option<Instant>>> = Arc::default();
        let guessed = end.clone();
        let left = move |_: &ProgressState, line: &mut dyn std::fmt::Write| {
            let end = *guessed.lock().unwrap_or_else(PoisonError::into_inner);
            // A guess that has run out says nothing.
            if let Some(left) = end.and_then(|end| end.checked_duration_since(Instant::now())) {
                let _ = write!(line, ", about {} left", HumanDuration(left));
            }
        };
        let style =
            ProgressStyle::with_template("{bar:24} {pos}/{len} {elapsed:>4}{left}  {wide_msg}")
                .expect("the template is valid");
        let bar = ProgressBar::new(0)
            .with_style(style.with_key("left", left))
            .with_finish(indicatif::ProgressFinish::AndClear);
        Arc::new(Self { bar, end })
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Progress {
    fn planned(&self, stages: usize) {
        self.bar.set_length(stages as u64);
        self.bar.set_position(0);
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    fn working(&self, what: &str) {
        self.bar.set_message(what.to_string());
    }

    fn time_left(&self, left: Duration) {
        *self.end.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now().checked_add(left);
    }

    fn finished(&self) {
        self.bar.inc(1);
    }

    fn warn(&self, message: &str) {
        self.bar.suspend(|| super::tell(Note::warning(message)));
    }

    fn note(&self, message: &str) {
        self.bar.suspend(|| super::tell(message));
    }
}

/// A line for each stage, for the log of a cluster task.
pub struct Log;

impl Observer for Log {
    fn working(&self, what: &str) {
        super::tell(format!("computing {what}"));
    }

    fn warn(&self, message: &str) {
        super::tell(Note::warning(message));
    }
}
