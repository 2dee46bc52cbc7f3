//! Divides stale stages into tasks for other processes.

use super::{Graph, StageId};

/// The `stale` stages that can begin now, each with those that follow it in the same process.
///
/// A stage whose one stale input has no other stale user follows that input. All others wait, as do
/// those that are `held` and whatever depends on them.
pub fn chains(graph: &Graph, stale: &[bool], held: impl Fn(StageId) -> bool) -> Vec<Vec<StageId>> {
    let waiting = || (0..stale.len()).filter(|&id| stale[id]);
    let inputs = |id: StageId| {
        graph.stages[id]
            .inputs
            .iter()
            .copied()
            .filter(|&input| stale[input])
    };
    let mut users = vec![0; stale.len()];
    waiting()
        .flat_map(inputs)
        .for_each(|input| users[input] += 1);

    let mut chains = Vec::<Vec<StageId>>::new();
    let mut chain_of = vec![None; stale.len()];
    for id in waiting().filter(|&id| !held(id)) {
        chain_of[id] = match inputs(id).collect::<Vec<_>>()[..] {
            [] => {
                chains.push(Vec::new());
                Some(chains.len() - 1)
            }
            [input] if users[input] == 1 => chain_of[input],
            _ => None,
        };
        chain_of[id]
            .into_iter()
            .for_each(|chain| chains[chain].push(id));
    }

    chains
}

/// Joins `groups`, each with its cost, into tasks that cost about `target`.
pub fn fill<T>(groups: Vec<(Vec<T>, f64)>, target: f64) -> Vec<Vec<T>> {
    let mut tasks = Vec::<Vec<T>>::new();
    let mut filled = f64::INFINITY;
    for (group, cost) in groups {
        match tasks.last_mut().filter(|_| filled + cost <= target) {
            Some(task) => {
                task.extend(group);
                filled += cost;
            }
            None => {
                tasks.push(group);
                filled = cost;
            }
        }
    }
    tasks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Handle, Label, StageSpec};

    #[test]
    fn chains_stay_together_and_tasks_fill_up_to_the_target() {
        let mut graph = Graph::default();
        let label = Label {
            subject: String::new(),
            settings: Vec::new(),
        };
        let inputs: [&[StageId]; 9] =
            [&[], &[0], &[1], &[1], &[1], &[1, 2], &[1, 3], &[4], &[5, 6]];
        let mut handles: Vec<Handle<()>> = Vec::new();
        for (version, inputs) in (0..).zip(inputs) {
            let inputs: Vec<_> = inputs.iter().map(|&input| handles[input]).collect();
            handles.push(
                graph.add(&label, StageSpec::new("stage", version), inputs, |_, _| {
                    Ok(())
                }),
            );
        }
        let stale_from = |first: usize| std::array::from_fn::<_, 9, _>(|id| id >= first);
        let from = |first, target| {
            let costed = |chain: Vec<StageId>| (chain.clone(), chain.len() as f64);
            fill(
                chains(&graph, &stale_from(first), |_| false)
                    .into_iter()
                    .map(costed)
                    .collect(),
                target,
            )
        };
        assert_eq!(
            chains(&graph, &stale_from(2), |id| id == 2 || id == 7),
            [vec![3, 6], vec![4]]
        );
        assert_eq!(from(0, 100.0), [[0, 1]]);
        assert_eq!(from(2, 4.0), [vec![2, 5, 3, 6], vec![4, 7]]);
        assert_eq!(from(2, 0.0), [[2, 5], [3, 6], [4, 7]]);
        assert_eq!(from(8, 1.0), [[8]]);
    }
}
