//! The commands and their flags.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::data::{Format, Reading, TimeUnit, Unit};
use crate::report::diff;
use crate::session::Run;
use crate::session::cluster::Site;

/// Reproducible comparisons of pedestrian models with recorded trajectories.
#[derive(Parser)]
#[command(
    version,
    after_help = "Start with `crowdlab init`, or `crowdlab init FILE` for your own data.\n\
    Exit status: 0 done, 1 a stage failed or a comparison differs, 2 bad manifest, data or arguments."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the stages that are stale, write the results and print the tables
    Run(RunOptions),
    /// Show what would run, and why
    Plan {
        #[command(flatten)]
        experiment: Experiment,
        /// Print the stages as one JSON object
        #[arg(long)]
        json: bool,
        /// Print the graph of stages
        #[arg(long, value_name = "LANGUAGE", conflicts_with = "json")]
        graph: Option<Language>,
    },
    /// Report every error in a manifest and its data, running nothing
    Check {
        #[command(flatten)]
        experiment: Experiment,
    },
    /// Show what a data file holds
    Inspect {
        /// Trajectory files, videos or folders of images
        #[arg(required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        reading: Hints,
    },
    /// Write a manifest for a data file, or an example with its data
    Init {
        /// Trajectory files or a pattern for them, a video, or a folder of images
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
        /// The manifest to write [default: the file's stem with .toml, or example.toml]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        reading: Hints,
    },
    /// Put a manifest, its data and its results in one file for a collaborator
    Pack {
        /// The experiment's TOML file
        manifest: PathBuf,
        /// The bundle to write [default: <name>.crowdlab]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        machine: Machine,
    },
    /// Rewrite manifests in the current version, with the same comments and the same results
    ///
    /// Each default that has changed is written out with its older value. Remove such a line to get the
    /// current default.
    Migrate {
        /// The TOML files, which are changed in place
        #[arg(required = true, value_name = "MANIFEST")]
        manifests: Vec<PathBuf>,
    },
    /// Extract a bundle into a new folder, to carry on the work
    Unpack {
        /// A file from `crowdlab pack`
        bundle: PathBuf,
        /// The folder to create [default: the bundle's stem]
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
    },
    /// Compute a bundle's results afresh, and compare them with those in it
    Verify {
        /// A file from `crowdlab pack`
        bundle: PathBuf,
        #[command(flatten)]
        machine: Machine,
        #[command(flatten)]
        tolerance: Tolerance,
    },
    /// Compare the numbers in two result folders
    Diff {
        /// A result folder
        first: PathBuf,
        /// Another one
        second: PathBuf,
        #[command(flatten)]
        tolerance: Tolerance,
    },
    /// Show the cache's size, check it, or prune it
    Cache {
        #[command(subcommand)]
        action: Option<CacheAction>,
        /// The cache [default: $CROWDLAB_CACHE, or .crowdlab-cache]
        #[arg(long, value_name = "DIR", global = true)]
        cache: Option<PathBuf>,
    },
    /// Describe the models and their parameters
    Models {
        /// Only this model
        kind: Option<String>,
    },
    /// Describe the metrics, their parameters and their quantities
    Metrics {
        /// Only this metric
        kind: Option<String>,
    },
    /// Do one task of a job array; `run --executor slurm` submits this
    #[command(hide = true)]
    Work { order: PathBuf, task: usize },
    /// Print the manifest's JSON Schema
    Schema,
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub experiment: Experiment,
    /// The folder for the results [default: results/<name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print the stages as one JSON object, in place of the tables
    #[arg(long)]
    pub json: bool,
    /// Run every stage, cached or not
    #[arg(long)]
    pub force: bool,
    /// Run again whenever the manifest or its data is saved
    #[arg(long, conflicts_with = "force")]
    pub watch: bool,
    /// Where stages are computed [default: local]
    #[arg(long, conflicts_with_all = ["force", "watch"], help_heading = "Cluster")]
    pub executor: Option<Executor>,
    /// A TOML file with defaults for the flags below [default: ~/.config/crowdlab/slurm.toml]
    #[arg(
        long = "site",
        env = "CROWDLAB_SITE",
        value_name = "FILE",
        help_heading = "Cluster"
    )]
    pub site_file: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Cluster")]
    pub site: Site,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Executor {
    Local,
    Slurm,
}

#[derive(Args)]
pub struct Experiment {
    /// The experiment's TOML file
    manifest: PathBuf,
    /// Override a value, as in models.orca.radius=0.3
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Keep only these datasets, scenarios, models or metrics
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    #[command(flatten)]
    machine: Machine,
}

#[derive(Args)]
pub struct Machine {
    /// The cache [default: $CROWDLAB_CACHE, or .crowdlab-cache]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// How many threads to use [default: all cores]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Never download
    #[arg(long)]
    offline: bool,
    /// Let the manifest run the programs of its external models
    #[arg(long)]
    allow_commands: bool,
}

/// What a file may not state.
#[derive(Args)]
pub struct Hints {
    /// The kind of file, if it is not detected
    #[arg(long)]
    pub format: Option<Format>,
    /// Frames per second of the frame numbers
    #[arg(long, value_parser = positive)]
    pub fps: Option<f64>,
    /// The unit of the coordinates
    #[arg(long)]
    pub unit: Option<Unit>,
    /// The unit of a column of times
    #[arg(long)]
    pub time_unit: Option<TimeUnit>,
    /// Metres per pixel
    #[arg(long, value_parser = positive, conflicts_with = "unit")]
    pub scale: Option<f64>,
    /// Which column is which, by heading or by number from 1, as in agent=Who,time=2
    #[arg(long, value_name = "ROLE=COLUMN", value_delimiter = ',', value_parser = column)]
    pub columns: Vec<(String, toml::Value)>,
}

#[derive(Args)]
pub struct Tolerance {
    /// Numbers that differ by no more than this agree
    #[arg(long, default_value_t = 0.0, value_parser = not_negative)]
    tolerance: f64,
    /// Numbers that differ by no more than this share agree
    #[arg(long, default_value_t = 0.0, value_parser = not_negative)]
    relative: f64,
}

#[derive(Subcommand)]
pub enum CacheAction {
    /// Show what the cache holds (the default)
    Size,
    /// Verify every entry's checksum, and remove the damaged ones
    Check,
    /// Remove the entries that were used longest ago
    #[command(group = clap::ArgGroup::new("limit").required(true).multiple(true))]
    Prune {
        /// Remove what has not been used for this long, such as 30d, 12h or 0s
        #[arg(long, value_name = "AGE", value_parser = age, group = "limit")]
        older_than: Option<Duration>,
        /// Shrink the cache to this size, such as 2GB or 500MB
        #[arg(long, value_name = "SIZE", value_parser = size, group = "limit")]
        max_size: Option<u64>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Dot,
    Mermaid,
}

impl Machine {
    pub fn run(&self, manifest: &Path) -> Run {
        let run = Run::new(manifest);
        Run {
            cache: self.cache.clone().unwrap_or(run.cache),
            jobs: self.jobs.map(usize::from),
            offline: self.offline,
            allow_commands: self.allow_commands,
            ..run
        }
    }
}

impl Experiment {
    pub fn run(&self) -> Run {
        let mut run = Run {
            only: self.only.clone(),
            ..self.machine.run(&self.manifest)
        };
        run.manifest.settings.clone_from(&self.settings);
        run
    }
}

impl Hints {
    pub fn columns(&self) -> toml::Value {
        toml::Value::Table(self.columns.iter().cloned().collect())
    }

    pub fn reading(&self) -> Reading {
        let unit = self.unit.or(self.scale.map(|_| Unit::Px));
        let columns = self.columns().try_into().unwrap_or_default();
        Reading {
            format: self.format,
            fps: self.fps,
            time_unit: self.time_unit,
            unit,
            columns,
            ..Reading::default()
        }
    }
}

impl From<Tolerance> for diff::Tolerance {
    fn from(flags: Tolerance) -> Self {
        Self {
            absolute: flags.tolerance,
            relative: flags.relative,
        }
    }
}

fn not_negative(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number >= 0.0)
        .ok_or_else(|| "expected a number, 0 or more".into())
}

fn positive(text: &str) -> Result<f64, String> {
    not_negative(text)
        .ok()
        .filter(|number| (1e-9..=1e6).contains(number))
        .ok_or_else(|| "expected a positive number up to a million".into())
}

fn column(text: &str) -> Result<(String, toml::Value), String> {
    const ROLES: [&str; 7] = ["agent", "frame", "time", "x", "y", "label", "recording"];
    let (role, column) = text
        .split_once('=')
        .filter(|(role, _)| ROLES.contains(role))
        .ok_or(format!("the roles are {}", ROLES.join(", ")))?;
    Ok((
        role.into(),
        column
            .parse::<std::num::NonZeroU32>()
            .map_or(column.into(), |number| number.get().into()),
    ))
}

fn with_unit(text: &str, units: &[(&str, f64)]) -> Result<f64, String> {
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let factor = units
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit))
        .map(|(_, factor)| factor);
    let known = || {
        format!(
            "the units are {}",
            units
                .iter()
                .map(|(name, _)| *name)
                .filter(|name| !name.is_empty())
                .collect::<Vec<_>>()
                .join(", ")
        )
    };
    Ok(not_negative(number)? * factor.ok_or_else(known)?)
}

fn age(text: &str) -> Result<Duration, String> {
    let seconds = with_unit(
        text,
        &[
            ("s", 1.0),
            ("m", 60.0),
            ("h", 3600.0),
            ("d", 86_400.0),
            ("w", 604_800.0),
        ],
    )?;
    Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())
}

fn size(text: &str) -> Result<u64, String> {
    let units = [
        ("", 1.0),
        ("B", 1.0),
        ("kB", 1e3),
        ("MB", 1e6),
        ("GB", 1e9),
        ("TB", 1e12),
        ("k", 1e3),
        ("M", 1e6),
        ("G", 1e9),
    ];
    with_unit(text, &units).map(|bytes| bytes as u64)
}
