//! Files as the inputs of stages, and what readers have to say about them.

use std::path::PathBuf;

use super::Planner;
use crate::data::files;
use crate::engine::{Context, Inputs, StageId, StageSpec};
use crate::experiment::InputFile;
use crate::problem::{Note, Problem};

/// A file as it was when the run began. The stage has to put `checksum` in its key.
#[derive(Clone)]
pub struct HashedFile {
    pub path: PathBuf,
    pub checksum: String,
}

impl Inputs for HashedFile {
    type Values = PathBuf;

    fn declare(&self, _: &mut StageSpec, _: &mut Vec<StageId>) {}

    fn read(&self, _: &Context) -> Result<PathBuf, Problem> {
        Ok(self.path.clone())
    }

    fn confirm(&self) -> Result<(), Problem> {
        if files::checksum(&self.path)? == self.checksum {
            return Ok(());
        }
        Err(
            Problem::failure(format!("{} changed during the run", self.path.display()))
                .with_help("run again"),
        )
    }
}

pub fn checksums(files: &[HashedFile]) -> Vec<&str> {
    files.iter().map(|file| file.checksum.as_str()).collect()
}

impl Planner<'_> {
    /// Hashes a file, once, and lists it among the inputs.
    pub fn hash(&mut self, file: &InputFile) -> Result<HashedFile, Problem> {
        if !self.checksums.contains_key(&file.path) {
            self.checksums
                .insert(file.path.clone(), files::checksum(&file.path)?);
        }
        let checksum = self.checksums[&file.path].clone();
        self.catalog
            .inputs
            .insert((file.shown.clone(), checksum.clone()));
        Ok(HashedFile {
            path: file.path.clone(),
            checksum,
        })
    }

    pub fn hash_all(&mut self, files: &[InputFile]) -> Result<Vec<HashedFile>, Problem> {
        files.iter().map(|file| self.hash(file)).collect()
    }
}

/// Runs `work`, and makes its notes the stage's.
pub fn with_notes<T>(
    context: &Context,
    work: impl FnOnce(&mut Vec<Note>) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let mut notes = Vec::new();
    let value = work(&mut notes)?;
    notes.into_iter().for_each(|note| context.report(note));
    Ok(value)
}
