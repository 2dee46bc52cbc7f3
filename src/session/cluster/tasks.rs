//! Divides the work that can begin now into tasks.

use std::collections::{HashMap, HashSet};

use super::Site;
use super::retries::RetryTracker;
use crate::engine::{Runner, StageId, Status, Store, packing};
use crate::plan::cost;

/// A stage, or one piece of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Work {
    pub stage: StageId,
    pub piece: Option<usize>,
}

impl Work {
    fn whole(stage: StageId) -> Self {
        Self { stage, piece: None }
    }
}

/// What can be done next.
pub struct Next {
    pub tasks: Vec<Vec<Work>>,
    /// Stages of which every piece is in the cache.
    pub to_join: Vec<StageId>,
}

pub struct Packer<'a> {
    site: &'a Site,
    store: &'a Store,
    /// How long a stage that has pieces took, by its family, such as the generations of one fit.
    measured: HashMap<String, f64>,
    /// Stages that have been divided.
    divided: HashSet<StageId>,
}

impl<'a> Packer<'a> {
    pub fn new(site: &'a Site, store: &'a Store) -> Self {
        Self {
            site,
            store,
            measured: HashMap::new(),
            divided: HashSet::new(),
        }
    }

    /// Records how long a stage took. Tasks hold different pieces, so each measurement moves the
    /// estimate only halfway.
    pub fn measure(&mut self, runner: &Runner, id: StageId, seconds: f64) {
        let known = self
            .measured
            .entry(runner.graph.stages[id].family())
            .or_insert(seconds);
        *known = known.midpoint(seconds);
    }

    /// The first stage of a family is divided, which measures it. The others are divided if they are
    /// too much for one task; otherwise they would wait in the queue for longer than they run.
    fn is_divided(&self, runner: &Runner, id: StageId) -> bool {
        let stage = &runner.graph.stages[id];
        let is_short = || {
            self.measured
                .get(&stage.family())
                .is_some_and(|&seconds| seconds <= self.site.task_seconds())
        };
        stage.pieces > 0 && (self.divided.contains(&id) || !is_short())
    }

    /// The estimated running time in seconds of the stage `id`, in the chain that begins with
    /// `first`.
    fn seconds(&self, runner: &Runner, first: StageId, id: StageId) -> f64 {
        let stage = &runner.graph.stages[id];
        self.measured
            .get(&stage.family())
            .copied()
            .unwrap_or_else(|| {
                let inputs = runner.graph.stages[first].inputs.iter();
                let known = inputs
                    .filter_map(|&input| Some(runner.outcome(input).receipt.as_ref()?.holder));
                // Nothing tells the size of data that is yet to be loaded.
                let bytes = known
                    .map(|key| self.store.size(key))
                    .reduce(u64::saturating_add)
                    .unwrap_or(1 << 20);
                cost::seconds(&stage.spec, bytes) / self.site.cores() as f64
            })
    }

    /// Packs the work that can begin now, once the runner has planned. `busy` work is already in
    /// the queue.
    pub fn next(&mut self, runner: &Runner, busy: &HashSet<Work>, retries: &RetryTracker) -> Next {
        let stale: Vec<bool> = (0..runner.ids.len())
            .map(|id| runner.outcome(id).status == Status::Stale)
            .collect();
        let is_busy = |id| busy.contains(&Work::whole(id));
        let mut groups: Vec<(Vec<Work>, f64)> = Vec::new();
        for chain in packing::chains(&runner.graph, &stale, |id| {
            is_busy(id) || self.is_divided(runner, id)
        }) {
            let seconds = chain
                .iter()
                .map(|&id| self.seconds(runner, chain[0], id))
                .sum();
            groups.push((chain.into_iter().map(Work::whole).collect(), seconds));
        }

        let mut to_join = Vec::new();
        for id in (0..stale.len()).filter(|&id| stale[id] && runner.outcome(id).key.is_some()) {
            if is_busy(id) || !self.is_divided(runner, id) {
                continue;
            }
            self.divided.insert(id);
            let count = runner.graph.stages[id].pieces;
            let work = |piece| Work {
                stage: id,
                piece: Some(piece),
            };
            let missing = runner.missing_pieces(id);
            if missing.is_empty() && !(0..count).any(|piece| busy.contains(&work(piece))) {
                to_join.push(id);
            }
            let seconds = self.seconds(runner, id, id) / count as f64;
            let idle = missing
                .into_iter()
                .map(work)
                .filter(|work| !busy.contains(work));
            groups.extend(idle.map(|work| (vec![work], seconds)));
        }

        // Work is tried alone before it is given up, since its neighbour may have killed the task.
        for (group, seconds) in &mut groups {
            if retries.is_last_attempt(group[0]) {
                *seconds = f64::INFINITY;
            }
        }
        Next {
            tasks: packing::fill(groups, self.site.task_seconds()),
            to_join,
        }
    }
}
