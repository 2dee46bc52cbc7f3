//! `crowdlab run`.

use std::path::Path;
use std::time::Instant;

use super::arguments::{Executor, RunOptions};
use super::progress::Progress;
use super::{counted, plan, print, tell, terminal_width};
use crate::engine::Status;
use crate::problem::Note;
use crate::report::safe_name;
use crate::session::{Error, Run};

const MAX_WARNINGS: usize = 30;

pub fn run(options: &RunOptions) -> Result<(), Error> {
    let started = Instant::now();
    let progress = Progress::new();
    let manifest = &options.experiment.run().load()?;
    let out = options
        .out
        .clone()
        .unwrap_or_else(|| Path::new("results").join(safe_name(&manifest.experiment.name)));
    let site = (options.executor == Some(Executor::Slurm))
        .then(|| options.site.clone().completed(options.site_file.as_deref()))
        .transpose()?;
    let finished = Run {
        out: Some(out.clone()),
        force: options.force,
        site,
        ..options.experiment.run()
    }
    .finish(manifest, progress.clone())?;
    progress.clear();

    let printed = if options.json {
        print(plan::json(&finished.runner))
    } else if let Some(width) = terminal_width() {
        print(finished.tables.text(Some(width)))
    } else {
        print(finished.results.tables())
    };
    warn(finished.results.notes());
    let stages = finished.runner.ids.len();
    let count = |status| {
        (0..stages)
            .filter(|&id| finished.runner.outcome(id).status == status)
            .count()
    };
    let mut summary = format!(
        "{}: {} ran, {} cached",
        counted(stages, "stage"),
        count(Status::Ran),
        count(Status::Cached)
    );
    if count(Status::Failed) > 0 {
        summary += &format!(
            ", {} failed, {} skipped",
            count(Status::Failed),
            count(Status::Skipped)
        );
    }
    summary += &format!(", in {:.2} s", started.elapsed().as_secs_f64());
    if finished.written {
        let is_partial = count(Status::Failed) > 0 || !manifest.experiment.left_out().is_empty();
        let which = if is_partial {
            "incomplete results"
        } else {
            "results"
        };
        summary += &format!("; {which} in {}", out.join("report.html").display());
    }
    tell(summary);
    Error::joined(finished.errors).map_or(printed, Err)
}

pub fn warn(warnings: &[Note]) {
    warnings.iter().take(MAX_WARNINGS).for_each(tell);
    if warnings.len() > MAX_WARNINGS {
        tell(format!(
            "and {} more warnings",
            warnings.len() - MAX_WARNINGS
        ));
    }
}
