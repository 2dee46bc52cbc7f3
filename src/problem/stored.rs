//! Why a stage failed, as a cluster task's report and the cache keep it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Place, Problem, ProblemKind};

/// Reports are JSON, so a new field must be optional.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredProblem {
    message: String,
    bad_input: bool,
    help: Option<String>,
    file: Option<PathBuf>,
    line: Option<usize>,
}

impl StoredProblem {
    pub fn new(problem: Problem) -> Self {
        Self {
            bad_input: problem.is_bad_input(),
            line: problem.line(),
            message: problem.cause,
            help: problem.help,
            file: problem.place.map(|place| place.file),
        }
    }

    pub fn into_problem(self) -> Problem {
        let kind = match self.bad_input {
            true => ProblemKind::Input,
            false => ProblemKind::Failure,
        };
        let place = self.file.map(|file| Place {
            file,
            line: self.line,
            ..Place::unknown()
        });
        Problem {
            place,
            help: self.help,
            ..Problem::of_kind(kind, self.message)
        }
    }
}
