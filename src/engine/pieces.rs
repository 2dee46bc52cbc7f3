//! Lets several processes share the work of one stage, without changing its key or its result.
//!
//! Each process stores some pieces in the cache. One more then runs the stage, and finds them there.

use rayon::prelude::*;

use super::cancellation::Cancelled;
use super::handle::{Value, decode};
use super::store::{Lookup, Receipt};
use super::{Context, Digest, Store, Stored};
use crate::problem::Problem;

/// This process's part in a stage whose pieces are divided among several.
#[derive(Clone, Copy)]
pub(super) struct SharedStage<'a> {
    pub store: &'a Store,
    /// The key of the whole stage.
    pub key: Digest,
    /// The pieces to compute and store. With `None`, the stored pieces are joined into the result.
    pub only: Option<&'a [usize]>,
}

/// The key of one piece of the stage that has `key`.
pub fn piece_key(key: Digest, piece: usize) -> Digest {
    Digest::of(&[b"piece", &key.0[..], &(piece as u64).to_le_bytes()].concat())
}

impl SharedStage<'_> {
    fn stored<T: Stored>(&self, piece: usize) -> Option<T> {
        match self.store.get(piece_key(self.key, piece)) {
            Lookup::Found((_, bytes)) => decode(&bytes).ok(),
            Lookup::Missing | Lookup::Damaged => None,
        }
    }

    fn put(&self, piece: usize, value: &impl Stored) -> Result<(), Problem> {
        let key = piece_key(self.key, piece);
        let bytes = value.encode()?;
        let receipt = Receipt {
            digest: Digest::of(&bytes),
            notes: Vec::new(),
            holder: key,
        };
        self.store
            .put(key, &receipt, &bytes)
            .map_err(|error| Problem::failure(format!("cannot write to the cache: {error}")))
    }
}

impl Context<'_> {
    /// The results of `work` for each piece below `count`, which is the number that
    /// [`Graph::divide`](super::Graph::divide) was given. A stage may call this once.
    ///
    /// In a process that does only some of the pieces, the stage ends here.
    pub fn pieces<T: Stored>(&self, count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if let Some(share) = self.share
            && let Some(only) = share.only
        {
            let missing = only
                .par_iter()
                .filter(|&&piece| share.stored::<T>(piece).is_none());
            if let Err(failure) = missing.try_for_each(|&piece| share.put(piece, &work(piece))) {
                failure.abort();
            }
            std::panic::resume_unwind(Box::new(Cancelled));
        }
        let stored = |piece| self.share.and_then(|share| share.stored(piece));
        (0..count)
            .into_par_iter()
            .map(|piece| stored(piece).unwrap_or_else(|| work(piece)))
            .collect()
    }
}
