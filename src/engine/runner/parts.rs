//! Runs a graph part by part, while other processes fill the same cache.

use super::{Outcome, Runner, Status};
use crate::engine::pieces::{SharedStage, piece_key};
use crate::engine::{Digest, StageId};
use crate::problem::Problem;

impl Runner {
    /// Makes the next plan or run look again at every stage that has no result yet.
    pub fn forget_unfinished(&mut self) {
        for outcome in &mut self.outcomes {
            if outcome.get().is_some_and(|known| known.receipt.is_none()) {
                outcome.take();
            }
        }
    }

    /// Decides `stages` and all that they depend on. The rest is not even looked up.
    fn traverse_part(
        &mut self,
        stages: &[StageId],
        decide: impl Fn(&Self, StageId) -> Outcome + Sync,
    ) -> Vec<bool> {
        let mut needed = vec![false; self.ids.len()];
        stages.iter().for_each(|&id| needed[id] = true);
        for id in (0..needed.len()).rev() {
            for &input in &self.graph.stages[id].inputs {
                needed[input] |= needed[id];
            }
        }
        self.forget_unfinished();
        self.traverse(|id| match needed[id] {
            true => decide(self, id),
            false => Outcome::new(Status::Stale, String::new(), None),
        });
        needed
    }

    /// Whether the cache has all that `stages` need from other stages.
    pub fn has_inputs_of(&mut self, stages: &[StageId]) -> bool {
        let mut needed = self.traverse_part(stages, |runner, id| runner.look_up(id, false));
        stages.iter().for_each(|&id| needed[id] = false);
        (0..needed.len()).all(|id| !needed[id] || self.outcome(id).receipt.is_some())
    }

    /// Runs those of `stages`, and of their inputs, that are stale.
    pub fn run_part(&mut self, stages: &[StageId]) {
        self.traverse_part(stages, |runner, id| {
            runner.refresh(id, runner.look_up(id, false), None)
        });
    }

    /// Stores some pieces of a stage whose inputs have been run, and gives their keys.
    pub fn run_pieces(&self, id: StageId, pieces: &[usize]) -> Result<Vec<Digest>, Problem> {
        let found = self.look_up(id, false);
        let key = found.key.ok_or_else(|| Problem::failure(found.reason))?;
        if found.status != Status::Stale {
            return Ok(Vec::new());
        }
        self.compute(
            id,
            Some(SharedStage {
                store: &self.store,
                key,
                only: Some(pieces),
            }),
        )?;
        Ok(pieces.iter().map(|&piece| piece_key(key, piece)).collect())
    }

    /// After a plan, the pieces of a stage that are not in the cache. All, if it lacks an input.
    pub fn missing_pieces(&self, id: StageId) -> Vec<usize> {
        let key = self.outcome(id).key;
        let is_missing =
            |&piece: &usize| key.is_none_or(|key| !self.store.has(piece_key(key, piece)));
        (0..self.graph.stages[id].pieces)
            .filter(is_missing)
            .collect()
    }

    /// After a plan, makes a stage's result of its stored pieces. These are then removed, so that
    /// one that records a failure is tried afresh by the next run.
    pub fn join_pieces(&self, id: StageId) -> Result<(), Problem> {
        let found = self.look_up(id, false);
        let key = found.key.ok_or_else(|| Problem::failure(&found.reason))?;
        let joined = self.refresh(
            id,
            found,
            Some(SharedStage {
                store: &self.store,
                key,
                only: None,
            }),
        );
        for piece in 0..self.graph.stages[id].pieces {
            let _ = std::fs::remove_file(self.store.path(piece_key(key, piece)));
        }
        joined.stored().map(drop)
    }
}

impl Outcome {
    /// The key under which other processes find the result. `None` if an input failed.
    pub fn stored(&self) -> Result<Option<Digest>, Problem> {
        match (&self.failure, &self.in_memory) {
            (Some(failure), _) => Err(failure.clone()),
            (None, Some(_)) => Err(
                Problem::failure("its result cannot be written to the cache")
                    .with_help("check the free space and your quota there"),
            ),
            (None, None) => Ok(self.key),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use crate::engine::{Cancellation, Graph, Label, Runner, StageSpec, Store};

    #[test]
    fn pieces_from_several_runners_are_computed_once_and_give_the_whole_result() {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        let folder = tempfile::tempdir().unwrap();
        let runner = || {
            let mut graph = Graph::default();
            let label = Label::default();
            let base = graph.add(&label, StageSpec::new("base", 1), (), |(), _| Ok(10));
            let whole = graph.add(&label, StageSpec::new("whole", 1), base, |base, context| {
                Ok(context.pieces(4, |piece| {
                    CALLS.fetch_add(1, Ordering::SeqCst);
                    base + piece
                }))
            });
            graph.divide(whole, 4);
            let store = Store::new(folder.path());
            let runner = Runner::new(
                graph,
                "",
                store,
                Some(2),
                Arc::new(()),
                Cancellation::default(),
            );
            (runner.unwrap(), whole)
        };
        assert!(!runner().0.has_inputs_of(&[1]));
        for (pieces, missing) in [(&[3, 1][..], &[0, 2][..]), (&[0, 1, 2], &[])] {
            let (mut task, _) = runner();
            task.run_part(&[0]);
            task.run_pieces(1, pieces).unwrap();
            assert!(task.has_inputs_of(&[1]));
            assert_eq!(task.missing_pieces(1), missing);
        }
        let (mut submitter, whole) = runner();
        submitter.plan();
        submitter.join_pieces(1).unwrap();
        submitter.forget_unfinished();
        submitter.plan();
        assert_eq!(submitter.get(whole).unwrap(), [10, 11, 12, 13]);
        assert_eq!(CALLS.load(Ordering::SeqCst), 4);
        assert_eq!(submitter.missing_pieces(1), [0, 1, 2, 3]);
    }
}
