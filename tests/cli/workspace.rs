//! A temporary folder to write files in and run the binary in.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use serde_json::Value;
use sha2::{Digest, Sha256};

pub const SWAP: &str = include_str!("../../experiments/data/swap.csv");

pub const MANIFEST: &str = r#"
seed = 7

[datasets.swap]
path = "swap.csv"
unit = "m"

[models.orca]
time_horizon = 1.5
grid.radius = [0.2, 0.4]

[metrics.entropy]
members = 32

[metrics.error]
kind = "displacement"
"#;

pub struct Workspace(tempfile::TempDir);

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self {
            status: output.status.code().unwrap(),
            stdout,
            stderr,
        }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// The reason of each stage with `status`, by its id.
    pub fn stages(&self, status: &str) -> BTreeMap<String, String> {
        let json: Value = serde_json::from_str(&self.stdout).unwrap();
        let stages = json["stages"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|stage| stage["status"] == status);
        stages
            .map(|stage| {
                (
                    stage["id"].as_str().unwrap().into(),
                    stage["reason"].as_str().unwrap().into(),
                )
            })
            .collect()
    }
}

/// A row of a Parquet file, with every value as text and nulls left out.
#[derive(Debug, PartialEq)]
pub struct Row(pub BTreeMap<String, String>);

impl Row {
    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.0[column].parse().unwrap()
    }
}

impl Workspace {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the swap, and `manifest` as `m.toml`.
    pub fn with(manifest: &str) -> Self {
        let workspace = Self::empty();
        workspace.write("swap.csv", SWAP).write("m.toml", manifest);
        workspace
    }

    /// With a copy of everything in `folder`.
    pub fn copy_of(folder: &str) -> Self {
        let workspace = Self::empty();
        for (name, bytes) in workspace.files(std::path::absolute(folder).unwrap().to_str().unwrap())
        {
            workspace.write(name.to_str().unwrap(), bytes);
        }
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) -> &Self {
        assert!(self.read(name).contains(old));
        self.write(name, self.read(name).replacen(old, new, 1))
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let inherited = std::env::vars_os().map(|(name, _)| name);
        for name in inherited.filter(|name| {
            name.to_str().is_some_and(|name| {
                name.starts_with("CROWDLAB_") || name.to_lowercase().ends_with("_proxy")
            })
        }) {
            command.env_remove(name);
        }
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// The arguments are split at spaces. `CROWDLAB_UNDER_TEST` names another build of the command, such as a
    /// wheel's.
    pub fn command(&self, arguments: &str) -> Command {
        let other = std::env::var("CROWDLAB_UNDER_TEST");
        let mut command = self.program(other.as_deref().unwrap_or(env!("CARGO_BIN_EXE_crowdlab")));
        command.args(arguments.split(' '));
        command
    }

    pub fn call(&self, arguments: &str) -> Output {
        Output::of(&mut self.command(arguments))
    }

    /// Runs `m.toml`, whose results go to `results/m`.
    #[track_caller]
    pub fn run(&self) -> Output {
        self.call("run m.toml --json").exits(0)
    }

    /// The content of every file below `folder`.
    pub fn files(&self, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        fn walk(folder: &Path) -> Vec<PathBuf> {
            let entries = folder
                .read_dir()
                .into_iter()
                .flatten()
                .map(|entry| entry.unwrap().path());
            entries
                .flat_map(|path| {
                    if path.is_dir() {
                        walk(&path)
                    } else {
                        vec![path]
                    }
                })
                .collect()
        }
        let root = self.path(folder);
        walk(&root)
            .iter()
            .filter_map(|path| {
                Some((
                    path.strip_prefix(&root).unwrap().into(),
                    std::fs::read(path).ok()?,
                ))
            })
            .collect()
    }

    /// The rows of `results/m/<name>.parquet` that meet `conditions`, such as
    /// `model=orca quantity=ade`.
    pub fn rows(&self, name: &str, conditions: &str) -> Vec<Row> {
        let file = std::fs::File::open(self.path(&format!("results/m/{name}.parquet"))).unwrap();
        let cell = |(name, field): (String, Field)| match field {
            Field::Null => None,
            Field::Str(text) => Some((name, text)),
            Field::Double(number) => Some((name, format!("{number:?}"))),
            other => Some((name, other.to_string())),
        };
        let mut rows: Vec<Row> = (SerializedFileReader::new(file).unwrap().into_iter())
            .map(|row| {
                Row(row
                    .unwrap()
                    .into_columns()
                    .into_iter()
                    .filter_map(cell)
                    .collect())
            })
            .collect();
        let conditions: Vec<_> = conditions
            .split_whitespace()
            .map(|condition| condition.split_once('=').unwrap())
            .collect();
        rows.retain(|row| {
            conditions
                .iter()
                .all(|&(column, value)| row.0.get(column).is_some_and(|own| own == value))
        });
        rows
    }

    /// The one metric that meets `conditions`.
    #[track_caller]
    pub fn value(&self, conditions: &str) -> f64 {
        let rows = self.rows("metrics", conditions);
        assert_eq!(rows.len(), 1, "{conditions}");
        rows[0].number("value")
    }
}

#[track_caller]
pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "it never happened"
        );
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// The SHA-256, as a manifest states it.
pub fn checksum(bytes: &[u8]) -> String {
    Sha256::digest(bytes)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
