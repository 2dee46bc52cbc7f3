//! Slurm's commands. All arrays of one experiment share a job name, and nothing else remembers
//! them.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use super::{Site, script};
use crate::session::Error;

/// The states of squeue(1) from which a job never runs again. One that is pre-empted and requeued
/// shows as pending.
const ENDED: [&str; 10] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
];

/// The jobs that an interrupt cancels. It is held while submitting, so that none slips through.
static WATCHED: Mutex<Option<JobFilter>> = Mutex::new(None);

#[derive(Clone)]
struct JobFilter {
    name: String,
    /// The clusters that the jobs may be on, if not the local one.
    clusters: Vec<String>,
}

pub struct Jobs(JobFilter);

/// One task in the output of squeue.
pub struct QueuedTask {
    /// The name of its array's folder.
    pub array: String,
    pub number: usize,
    pub state: String,
    pub reason: String,
}

impl QueuedTask {
    pub fn is_alive(&self) -> bool {
        !ENDED.contains(&self.state.as_str())
    }

    pub fn is_pending(&self) -> bool {
        self.state == "PENDING"
    }
}

/// Why sbatch took no job, or seems not to have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// There are too many jobs in the queue.
    Full,
    /// The controller did not answer. It may have taken the job all the same.
    Silent,
    /// The request is at fault.
    Final,
}

/// What sbatch prints before it tries again by itself, for two minutes.
const RETRYING: &str = "sleeping and retrying";

impl Refusal {
    fn of(stderr: &str) -> Self {
        let has_any = |words: &[&str]| words.iter().any(|word| stderr.contains(word));
        // A limit on one job's size is named first, and then the same words follow for all limits.
        if has_any(&["PerJob", "PerNode", "QOSMin"]) {
            Self::Final
        } else if has_any(&[
            "SubmitJob",
            "job submit limit",
            RETRYING,
            "temporarily unavailable",
        ]) {
            Self::Full
        } else if has_any(&[
            "timed out",
            "Unable to contact",
            "Zero Bytes",
            "standby mode",
            "Connection re",
        ]) {
            Self::Silent
        } else {
            Self::Final
        }
    }
}

/// The controller's limits on the tasks in one array, and on our tasks in the queue.
pub struct Limits {
    pub array_size: usize,
    pub queued: usize,
}

fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    // The user's defaults would hide jobs from squeue and scancel, or have sbatch wait for the end.
    let is_in_the_way = |name: &str| {
        ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_INPUT"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(is_in_the_way) {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

fn unable(command: &Command, error: &std::io::Error) -> Error {
    Error::failed(format!(
        "cannot run {}: {error}",
        command.get_program().display()
    ))
    .with_help("--executor slurm needs Slurm's commands on the PATH")
}

fn failed(command: &Command, stderr: &str) -> (Refusal, Error) {
    let error = Error::failed(format!(
        "{} failed: {}",
        command.get_program().display(),
        stderr.trim()
    ));
    (
        Refusal::of(stderr),
        error.with_help("finished stages stay in the cache; mend this and run again"),
    )
}

fn call(command: &mut Command) -> Result<String, (Refusal, Error)> {
    let output = command
        .output()
        .map_err(|error| (Refusal::Final, unable(command, &error)))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(failed(command, &String::from_utf8_lossy(&output.stderr))),
    }
}

impl JobFilter {
    fn command(&self, program: &str) -> Command {
        let mut command = command(program);
        command.args(["--me", &format!("--name={}", self.name)]);
        if !self.clusters.is_empty() {
            command.arg(format!("--clusters={}", self.clusters.join(",")));
        }
        command
    }
}

/// Cancels the jobs being waited for, and keeps any more from being submitted. For an interrupt.
pub fn cancel() -> Result<(), Error> {
    let Ok(watched) = WATCHED.lock() else {
        return Ok(());
    };
    let result = watched
        .as_ref()
        .map(|jobs| call(&mut jobs.command("scancel")));
    std::mem::forget(watched);
    result.transpose().map(drop).map_err(|(_, error)| {
        error.with_help("the jobs may still be in the queue; see `squeue --me`")
    })
}

impl Jobs {
    pub fn watch(name: String) -> Self {
        // Only sbatch reads this variable.
        let clusters = std::env::var("SBATCH_CLUSTERS").unwrap_or_default();
        let clusters = clusters
            .split(',')
            .filter(|name| !name.is_empty())
            .map(String::from)
            .collect();
        let filter = JobFilter { name, clusters };
        if let Ok(mut watched) = WATCHED.lock() {
            *watched = Some(filter.clone());
        }
        Self(filter)
    }

    pub fn limits(&self) -> Result<Limits, (Refusal, Error)> {
        let mut scontrol = command("scontrol");
        // It takes one cluster only.
        let cluster = self.0.clusters.first().filter(|name| *name != "all");
        scontrol.args(cluster.map(|name| format!("--clusters={name}")));
        let configuration = call(scontrol.args(["show", "config"]))?;
        let number = |key: &str| {
            let after = configuration
                .split_once(key)?
                .1
                .trim_start_matches([' ', '=']);
            after
                .split([',', '\n'])
                .next()?
                .trim()
                .parse::<usize>()
                .ok()
        };
        let least = number("MaxArraySize")
            .into_iter()
            .chain(number("max_array_tasks"))
            .min();
        let array_size = least.filter(|&size| size > 0).ok_or_else(|| {
            let error = Error::failed("this cluster allows no job arrays");
            (
                Refusal::Final,
                error.with_help("run crowdlab inside one job instead"),
            )
        })?;
        // This limit is for all users together, and jobs count for a while after they have ended.
        let queued = number("MaxJobCount").map_or(usize::MAX, |all| all.div_ceil(2));
        Ok(Limits { array_size, queued })
    }

    /// Submits `count` tasks that each run `crowdlab work` in `folder`, and log there. Gives the
    /// cluster that took them, if sbatch names one.
    pub fn submit(
        &mut self,
        folder: &Path,
        count: usize,
        site: &Site,
    ) -> Result<Option<String>, (Refusal, Error)> {
        let files = script::write(folder).map_err(|error| {
            (
                Refusal::Final,
                Error::failed(format!("cannot write to {}: {error}", folder.display())),
            )
        })?;
        let output = script::slurm_output(folder);
        let mut sbatch = command("sbatch");
        sbatch
            .args([
                "--parsable",
                "--requeue",
                "--open-mode=append",
                "--nodes=1",
                "--ntasks=1",
            ])
            .args([
                format!("--output={output}"),
                format!("--error={output}"),
                format!("--job-name={}", self.0.name),
                format!("--array=0-{}", count - 1),
            ])
            .args(site.flags())
            .args(files)
            .arg(folder)
            .current_dir(folder);
        let watched = WATCHED.lock();
        let answer = call_without_retries(&mut sbatch)?;
        let cluster = answer
            .lines()
            .last()
            .and_then(|line| line.split_once(';'))
            .map(|(_, cluster)| cluster.trim().to_string());
        if let Some(cluster) = &cluster
            && !self
                .0
                .clusters
                .iter()
                .any(|known| known == cluster || known == "all")
        {
            self.0.clusters.push(cluster.clone());
            if let Ok(mut watched) = watched {
                *watched = Some(self.0.clone());
            }
        }
        Ok(cluster)
    }

    /// Our tasks according to squeue, which lists ended ones for a few more minutes.
    pub fn list(&self) -> Result<Vec<QueuedTask>, (Refusal, Error)> {
        let flags = [
            "--all",
            "--array",
            "--noheader",
            "--states=all",
            "--format=%K|%T|%r|%Z",
        ];
        let listed = call(self.0.command("squeue").args(flags))?;
        let task = |line: &str| {
            let mut fields = line.splitn(4, '|');
            Some(QueuedTask {
                // An array whose last task was cancelled before it began has no number.
                number: fields.next()?.parse().unwrap_or(usize::MAX),
                state: fields.next()?.into(),
                reason: fields.next()?.into(),
                array: fields.next()?.rsplit('/').next()?.into(),
            })
        };
        Ok(listed.lines().filter_map(task).collect())
    }

    pub fn cancel_pending(&self) {
        let _ = call(self.0.command("scancel").arg("--state=PENDING"));
    }
}

/// Stops sbatch where it would send the same array again and again to a full queue.
fn call_without_retries(sbatch: &mut Command) -> Result<String, (Refusal, Error)> {
    let started = sbatch.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut process = started.map_err(|error| (Refusal::Final, unable(sbatch, &error)))?;
    let mut stderr = String::new();
    let errors = BufReader::new(process.stderr.take().expect("it is piped"));
    for line in errors.split(b'\n').map_while(Result::ok) {
        stderr.extend([&String::from_utf8_lossy(&line), "\n"]);
        if stderr.contains(RETRYING) {
            let _ = process.kill();
            break;
        }
    }
    match process.wait_with_output() {
        Ok(output) if output.status.success() => {
            Ok(String::from_utf8_lossy(&output.stdout).into_owned())
        }
        _ => Err(failed(sbatch, &stderr)),
    }
}

impl Drop for Jobs {
    fn drop(&mut self) {
        WATCHED
            .lock()
            .into_iter()
            .for_each(|mut watched| *watched = None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_on_the_queue_is_told_from_one_on_the_job() {
        let policy =
            "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)";
        for (stderr, refusal) in [
            (format!("AssocMaxSubmitJobLimit\n{policy}"), Refusal::Full),
            (
                format!("QOSMaxWallDurationPerJobLimit\n{policy}"),
                Refusal::Final,
            ),
            (
                "Socket timed out on send/recv operation".into(),
                Refusal::Silent,
            ),
            ("Invalid partition name specified".into(), Refusal::Final),
        ] {
            assert_eq!(Refusal::of(&stderr), refusal, "{stderr}");
        }
    }
}
