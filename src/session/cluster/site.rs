//! What a cluster wants to know of a job. It belongs to the site, so no manifest holds it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use crate::session::Error;

#[derive(Clone, Debug, Default, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct Site {
    /// The Slurm partition
    #[arg(long, value_name = "NAME", requires = "executor")]
    pub partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", requires = "executor")]
    pub account: Option<String>,
    /// The time limit of a task, as sbatch takes it, such as 1:00:00
    #[arg(long, value_name = "LIMIT", requires = "executor")]
    pub time: Option<String>,
    /// The memory of a task, as sbatch takes it, such as 4G
    #[arg(long, value_name = "SIZE", requires = "executor")]
    pub memory: Option<String>,
    /// The cores of a task [default: 1]
    #[arg(long, value_name = "N", requires = "executor")]
    pub cpus: Option<std::num::NonZeroU16>,
    /// Pack stages into tasks of about this many seconds [default: 120]
    #[arg(long, value_name = "SECONDS", requires = "executor")]
    pub task_seconds: Option<u32>,
    /// The most tasks in the queue at once [default: as many as the site takes]
    #[arg(long, value_name = "N", requires = "executor")]
    pub max_queued: Option<std::num::NonZeroUsize>,
    /// How late a file written on one machine may appear on another [default: 120]
    #[arg(long, value_name = "SECONDS", requires = "executor")]
    pub lag_seconds: Option<u32>,
    /// How long Slurm may be silent, have no room, or keep a job that cannot start [default: 1800]
    #[arg(long, value_name = "SECONDS", requires = "executor")]
    pub patience_seconds: Option<u32>,
}

impl Site {
    /// Fills in what is unset from `file`, or else from the user's own site file if there is one.
    pub fn completed(self, file: Option<&Path>) -> Result<Self, Error> {
        let variable = |name| {
            std::env::var_os(name)
                .filter(|value| !value.is_empty())
                .map(PathBuf::from)
        };
        let folder =
            variable("XDG_CONFIG_HOME").or_else(|| Some(variable("HOME")?.join(".config")));
        let usual = folder
            .map(|folder| folder.join("crowdlab/slurm.toml"))
            .filter(|path| path.exists());
        let Some(path) = file.map(PathBuf::from).or(usual) else {
            return Ok(self);
        };
        let text = std::fs::read_to_string(&path).map_err(|error| error.to_string());
        let from_file: Self = text.and_then(|text| toml::from_str(&text).map_err(|error| error.to_string())).map_err(|cause| {
            let help = "a site file sets partition, account, time and memory as text, and cpus, task_seconds, max_queued, lag_seconds and patience_seconds as numbers";
            Error::bad_input(format!("{}: {}", path.display(), cause.trim_end())).with_help(help)
        })?;
        Ok(Self {
            partition: self.partition.or(from_file.partition),
            account: self.account.or(from_file.account),
            time: self.time.or(from_file.time),
            memory: self.memory.or(from_file.memory),
            cpus: self.cpus.or(from_file.cpus),
            task_seconds: self.task_seconds.or(from_file.task_seconds),
            max_queued: self.max_queued.or(from_file.max_queued),
            lag_seconds: self.lag_seconds.or(from_file.lag_seconds),
            patience_seconds: self.patience_seconds.or(from_file.patience_seconds),
        })
    }

    pub fn cores(&self) -> usize {
        self.cpus.map_or(1, |cpus| cpus.get().into())
    }

    pub fn task_seconds(&self) -> f64 {
        self.task_seconds.unwrap_or(120).into()
    }

    /// Twice the time for which an NFS client trusts what it knows of a folder by default.
    pub fn lag(&self) -> Duration {
        Duration::from_secs(self.lag_seconds.unwrap_or(120).into())
    }

    pub fn patience(&self) -> Duration {
        Duration::from_secs(self.patience_seconds.unwrap_or(1800).into())
    }

    /// The options that pass these settings to sbatch.
    pub fn flags(&self) -> impl Iterator<Item = String> {
        let named = [
            ("partition", &self.partition),
            ("account", &self.account),
            ("time", &self.time),
            ("mem", &self.memory),
        ];
        let flags = named
            .into_iter()
            .filter_map(|(flag, value)| Some(format!("--{flag}={}", value.as_ref()?)));
        flags.chain([format!("--cpus-per-task={}", self.cores())])
    }
}
