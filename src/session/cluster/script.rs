//! The batch script of a job array.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// The program and the first arguments that start crowdlab, if it runs within an interpreter.
static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

/// The environment variables that locate the data, and an external model's program and packages. A
/// site that sets `SBATCH_EXPORT=NONE` passes no variable on, so the script sets these itself.
const CARRIED: [&str; 7] = [
    "CROWDLAB_DATA",
    "PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "PYTHONHOME",
    "VIRTUAL_ENV",
    "CONDA_PREFIX",
];

pub fn set_launcher(words: Vec<OsString>) {
    let _ = LAUNCHER.set(words);
}

/// Where task `number` of the array in `folder` writes its messages.
pub fn log(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("task-{number}.log"))
}

/// Writes the script, and gives its path and its first argument. The second is `folder`.
pub fn write(folder: &Path) -> std::io::Result<[PathBuf; 2]> {
    let (program, words) = match LAUNCHER.get().and_then(|words| words.split_first()) {
        Some((program, words)) => (program.into(), words),
        None => (std::env::current_exe()?, &[][..]),
    };
    let mut text = b"#!/bin/sh\nexec >>\"$2/task-$SLURM_ARRAY_TASK_ID.log\" 2>&1\n".to_vec();
    for name in CARRIED {
        if let Some(value) = std::env::var_os(name) {
            text.extend([b"export ", name.as_bytes(), b"=", &quoted(&value), b"\n"].concat());
        }
    }
    text.extend(b"exec \"$1\"");
    for word in words {
        text.extend([b" ", &quoted(word)[..]].concat());
    }
    text.extend(b" work \"$2\" \"$SLURM_ARRAY_TASK_ID\"\n");
    let path = folder.join("task.sh");
    std::fs::write(&path, text)?;
    Ok([path, program])
}

fn quoted(value: &OsStr) -> Vec<u8> {
    let parts: Vec<&[u8]> = value
        .as_encoded_bytes()
        .split(|&byte| byte == b'\'')
        .collect();
    [b"'", &parts.join(&b"'\\''"[..])[..], b"'"].concat()
}

/// Where Slurm writes its own remarks on a task: into the same log, unless it would read the
/// folder's path as a file name pattern.
pub fn slurm_output(folder: &Path) -> &'static str {
    match folder.to_string_lossy().contains(['%', '\\']) {
        true => "/dev/null",
        false => "task-%a.log",
    }
}
