//! Why a command or a run did not succeed.

use super::Results;
use crate::manifest::Invalid;
use crate::problem::{Note, Problem, ProblemKind};

/// Everything that went wrong. It displays as the command would print it.
#[derive(Clone)]
pub struct Error {
    /// Never empty.
    problems: Vec<Problem>,
    partial_results: Option<Box<Results>>,
}

impl Error {
    /// Whether the manifest or the data is at fault (exit status 2), rather than a stage or a
    /// comparison having failed (exit status 1).
    pub fn is_bad_input(&self) -> bool {
        self.problems.iter().any(Problem::is_bad_input)
    }

    /// Each thing that went wrong. There is at least one.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// What did finish, if the run got as far as its stages.
    pub fn partial_results(&self) -> Option<&Results> {
        self.partial_results.as_deref()
    }

    /// For a command that goes on in spite of it.
    pub(crate) fn into_warnings(self) -> Vec<Note> {
        let warning = |problem: Problem| Note::warning(problem.to_string());
        self.problems.into_iter().map(warning).collect()
    }

    pub(crate) fn with_partial_results(self, results: Results) -> Self {
        Self {
            partial_results: Some(Box::new(results)),
            ..self
        }
    }

    pub(crate) fn new(kind: ProblemKind, cause: impl Into<String>) -> Self {
        Self::of(vec![Problem::of_kind(kind, cause)])
    }

    pub(crate) fn of(problems: Vec<Problem>) -> Self {
        Self {
            problems,
            partial_results: None,
        }
    }

    pub(crate) fn bad_input(cause: impl Into<String>) -> Self {
        Self::new(ProblemKind::Input, cause)
    }

    pub(crate) fn failed(cause: impl Into<String>) -> Self {
        Self::new(ProblemKind::Failure, cause)
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.problems[0].help = Some(help.into());
        self
    }

    pub(crate) fn of_stage(mut self, id: &str) -> Self {
        self.problems[0].stage = Some(id.into());
        self
    }

    pub(crate) fn about(mut self, subject: &str) -> Self {
        self.problems[0].subject = Some(subject.into());
        self
    }

    pub(crate) fn joined(errors: Vec<Self>) -> Option<Self> {
        let problems: Vec<Problem> = errors
            .into_iter()
            .flat_map(|error| error.problems)
            .collect();
        (!problems.is_empty()).then(|| Self::of(problems))
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&super::render::problems(&self.problems))
    }
}

/// The same as `Display`, so that `unwrap` in a test prints something readable.
impl std::fmt::Debug for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<Problem> for Error {
    fn from(mut problem: Problem) -> Self {
        problem.place.take_if(|place| !place.has_file());
        Self::of(vec![problem])
    }
}

#[doc(hidden)]
impl From<Invalid> for Error {
    fn from(invalid: Invalid) -> Self {
        Self::of(invalid.problems)
    }
}
