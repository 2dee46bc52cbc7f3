//! The batch script of a job array.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// What finds the data, and an external model's program and packages. A site that sets
/// `SBATCH_EXPORT=NONE` passes no variable on, so the script sets these itself.
const CARRIED: [&str; 7] = [
    "CROWDLAB_DATA",
    "PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "PYTHONHOME",
    "VIRTUAL_ENV",
    "CONDA_PREFIX",
];

/// Where task `number` of the array in `folder` writes its messages.
pub fn log(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("task-{number}.log"))
}

/// Writes a script that takes the crowdlab program and `folder` as its arguments.
pub fn write(folder: &Path) -> std::io::Result<PathBuf> {
    let mut text = b"#!/bin/sh\nexec >>\"$2/task-$SLURM_ARRAY_TASK_ID.log\" 2>&1\n".to_vec();
    for name in CARRIED {
        if let Some(value) = std::env::var_os(name) {
            text.extend([b"export ", name.as_bytes(), b"=", &quoted(&value), b"\n"].concat());
        }
    }
    text.extend(b"exec \"$1\" work \"$2\" \"$SLURM_ARRAY_TASK_ID\"\n");
    let path = folder.join("task.sh");
    std::fs::write(&path, text)?;
    Ok(path)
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
