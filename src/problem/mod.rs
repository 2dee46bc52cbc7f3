//! What went wrong, as data: its kind, its place, its cause and what would help.

mod note;
mod stored;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::note::{Note, Severity};
pub(crate) use self::note::{StoredNote, Topic};
pub(crate) use self::stored::StoredProblem;

/// One thing that went wrong. It displays on one line, with its help.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// What is at fault.
    pub kind: ProblemKind,
    /// Where it is, if it is in a file.
    pub place: Option<Place>,
    /// The id of the stage that failed, such as `load:street`.
    pub stage: Option<String>,
    /// What `crowdlab check` was reading, such as `dataset street`.
    pub(crate) subject: Option<String>,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The keys of a dataset that the help advises to set.
    pub(crate) advised_keys: Vec<AdvisedKey>,
    /// The log of the cluster task in which it happened.
    pub log: Option<PathBuf>,
}

/// A key that says how to read a file. Commands that take no manifest have a flag for each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AdvisedKey {
    Format,
    Fps,
    TimeUnit,
    Columns,
    /// With the value that the help suggests, as `--columns` takes it.
    ColumnsSuchAs(String),
}

/// What is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// The manifest, or an override of it.
    Manifest,
    /// A data file, a bundle or an argument.
    Input,
    /// A computation, or the machine.
    Failure,
    /// A result is not what an `[[expect]]` says.
    Expectation,
    /// The run was stopped through its `Cancellation`.
    Cancelled,
}

/// A place in a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Place {
    /// The file. An override is called `--set`.
    pub file: PathBuf,
    /// Counted from 1.
    pub line: Option<usize>,
    /// In characters, counted from 1. Only a manifest's places have one.
    pub column: Option<usize>,
    pub(crate) excerpt: Option<Excerpt>,
}

/// A manifest's text, and the bytes of it to mark.
#[derive(Clone)]
pub(crate) struct Excerpt {
    pub text: Arc<str>,
    pub span: Range<usize>,
}

impl fmt::Debug for Excerpt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text[self.span.clone()].fmt(formatter)
    }
}

impl Problem {
    /// A computation that failed. `cause` says what is wrong, and `help` what to change.
    pub fn new(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::failure(cause).with_help(help)
    }

    pub(crate) fn of_kind(kind: ProblemKind, cause: impl Into<String>) -> Self {
        Self {
            kind,
            place: None,
            stage: None,
            subject: None,
            cause: cause.into(),
            help: None,
            advised_keys: Vec::new(),
            log: None,
        }
    }

    pub(crate) fn failure(cause: impl Into<String>) -> Self {
        Self::of_kind(ProblemKind::Failure, cause)
    }

    /// The user's data or arguments are at fault, rather than the computation or the machine.
    pub(crate) fn bad_input(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::of_kind(ProblemKind::Input, cause).with_help(help)
    }

    pub(crate) fn unreadable(path: &Path, error: &std::io::Error) -> Self {
        let cause = format!("cannot be read: {error}");
        Self::bad_input(cause, "check the path and its permissions").in_file(path)
    }

    pub(crate) fn is_bad_input(&self) -> bool {
        matches!(self.kind, ProblemKind::Manifest | ProblemKind::Input)
    }

    /// Empty if there is none.
    pub(crate) fn help(&self) -> &str {
        self.help.as_deref().unwrap_or_default()
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub(crate) fn advising(mut self, keys: &[AdvisedKey]) -> Self {
        self.advised_keys = keys.into();
        self
    }

    /// Puts `context`, such as the name of a sheet, before the cause.
    pub(crate) fn within(mut self, context: impl fmt::Display) -> Self {
        self.cause = format!("{context}: {}", self.cause);
        self
    }

    /// Names the line. A reader of text may leave the file to [`Self::in_file`].
    pub(crate) fn at(mut self, line: usize) -> Self {
        self.place.get_or_insert_with(Place::unknown).line = Some(line);
        self
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        let place = self.place.get_or_insert_with(Place::unknown);
        if !place.has_file() {
            place.file = path.into();
        }
        self
    }

    pub(crate) fn line(&self) -> Option<usize> {
        self.place.as_ref()?.line
    }

    /// The cause, after the file and the line if those are known.
    pub(crate) fn placed_cause(&self) -> String {
        let Some(place) = self.place.as_ref().filter(|place| place.has_file()) else {
            return self.cause.clone();
        };
        let line = place.line.map(|line| format!("line {line}: "));
        let file = place.file.display();
        format!("{file}: {}{}", line.unwrap_or_default(), self.cause)
    }

    /// Fails the running stage from deep within a computation that has no way to return an error.
    pub(crate) fn abort(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}

impl Place {
    fn unknown() -> Self {
        Self {
            file: PathBuf::new(),
            line: None,
            column: None,
            excerpt: None,
        }
    }

    pub(crate) fn has_file(&self) -> bool {
        !self.file.as_os_str().is_empty()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.placed_cause())?;
        match &self.help {
            Some(help) => write!(formatter, "; {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Problem {}

#[doc(hidden)]
impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        Self::failure(error.to_string())
    }
}
