//! The process that does one task of a job array.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::job_spec::{JobSpec, Report};
use crate::engine::{Observer, Runner, StageId, Store};
use crate::problem::{Problem, StoredProblem};
use crate::session::Error;

/// Does task number `task` of the job spec in `folder`.
pub fn work(folder: &Path, task: usize, observer: Arc<dyn Observer>) -> Result<(), Error> {
    let spec = JobSpec::read(folder)
        .filter(|spec| task < spec.tasks.len() && std::env::set_current_dir(&spec.folder).is_ok());
    let spec = spec.ok_or_else(|| {
        Error::failed(format!("{} has no usable order", folder.display())).with_help(
            "the cache and the working folder must be on a file system that the nodes share",
        )
    })?;
    let whole = &spec.tasks[task];
    let mut pieces = BTreeMap::<StageId, Vec<usize>>::new();
    for &(id, piece) in spec.pieces.get(task).into_iter().flatten() {
        pieces.entry(id).or_default().push(piece);
    }
    let all: Vec<StageId> = whole.iter().chain(pieces.keys()).copied().collect();

    let mut runner = match prepare(&spec, &all, observer) {
        Ok(runner) => runner,
        Err(error) => {
            let problem = &error.problems()[0];
            let failure = Problem {
                help: problem.help.clone(),
                ..Problem::failure(format!("on the node, {}", problem.cause))
            };
            let mut report = Report::empty();
            report.failures.extend(
                all.iter()
                    .map(|&id| (id, StoredProblem::new(failure.clone()))),
            );
            report.save(folder, task)?;
            return Err(error);
        }
    };
    let report = compute(&mut runner, whole, &pieces);
    report.save(folder, task)?;
    let errors = report
        .failures
        .into_iter()
        .map(|(id, failure)| Error::from(failure.into_problem()).of_stage(&runner.ids[id]));
    Error::joined(errors.collect()).map_or(Ok(()), Err)
}

/// Builds the graph again, and gives the inputs of `stages` time to appear on this machine. What is
/// still missing then is computed again.
fn prepare(
    spec: &JobSpec,
    stages: &[StageId],
    observer: Arc<dyn Observer>,
) -> Result<Runner, Error> {
    let run = spec.run();
    let (mut runner, _) = run.prepare(&run.load_quietly()?, observer)?;
    if runner.graph.fingerprint().to_string() != spec.fingerprint {
        return Err(Error::failed(
            "the manifest, its data or crowdlab changed after this task was submitted",
        )
        .with_help("run again; finished stages stay in the cache"));
    }
    let started = Instant::now();
    while !runner.has_inputs_of(stages) && started.elapsed() < spec.lag {
        Store::new(&run.cache).revalidate();
        std::thread::sleep(Duration::from_millis(500));
    }
    Ok(runner)
}

fn compute(
    runner: &mut Runner,
    whole: &[StageId],
    pieces: &BTreeMap<StageId, Vec<usize>>,
) -> Report {
    let mut report = Report::empty();
    let inputs = pieces
        .keys()
        .flat_map(|&id| &runner.graph.stages[id].inputs);
    let first: Vec<StageId> = whole.iter().chain(inputs).copied().collect();
    runner.run_part(&first);
    for &id in whole {
        match runner.outcome(id).stored() {
            Ok(key) => report.stored.extend(key),
            Err(failure) => report.failures.push((id, StoredProblem::new(failure))),
        }
    }
    for (&id, indices) in pieces {
        let started = Instant::now();
        match runner.run_pieces(id, indices) {
            Ok(keys) => report.stored.extend(keys),
            Err(failure) => report.failures.push((id, StoredProblem::new(failure))),
        }
        let share = indices.len() as f64 / runner.graph.stages[id].pieces as f64;
        report
            .seconds
            .push((id, started.elapsed().as_secs_f64() / share));
    }
    report
}
