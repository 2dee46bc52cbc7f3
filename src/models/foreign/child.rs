//! A child process that answers questions: each a line of JSON, and then 64-bit floats.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use serde_json::Value;

use crate::problem::Problem;

/// How much of the end of its standard error is shown, in bytes.
const TAIL: u64 = 4000;

struct Question {
    bytes: Vec<u8>,
    /// The line that the answer must begin with, and how many numbers follow it.
    header: Value,
    numbers: usize,
}

pub struct Child {
    name: String,
    process: std::process::Child,
    errors: File,
    timeout: f64,
    /// A thread does the reading and writing, since pipes have no time limit.
    questions: Sender<Question>,
    answers: Receiver<Result<Vec<f64>, String>>,
}

impl Child {
    pub fn start(command: &[String], folder: &Path, timeout: f64) -> Result<Self, Problem> {
        let name = command.join(" ");
        let unable = |error: std::io::Error| {
            Problem::failure(format!("cannot run `{name}`: {error}"))
                .with_help("check `command`, and that the program is on the PATH")
        };
        let errors = tempfile::tempfile().map_err(unable)?;
        let folder = std::path::absolute(Path::new(".").join(folder)).map_err(unable)?;
        // A path is relative to the folder, and not to this process's, however it is spelt.
        let program = match command[0].as_str() {
            name if !name.contains(['/', '\\']) => name.into(),
            path if folder.join(path).exists() => folder.join(path),
            path => folder.join(path.replace('\\', "/")),
        };
        let mut launch = Command::new(program);
        // Python trusts its bytecode by a source's size and whole second, and would miss a quick edit.
        launch.env("PYTHONDONTWRITEBYTECODE", "1");
        launch
            .args(&command[1..])
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = launch
            .stderr(errors.try_clone().map_err(unable)?)
            .spawn()
            .map_err(unable)?;

        let (mut input, output) = process
            .stdin
            .take()
            .zip(process.stdout.take())
            .expect("both are piped");
        let (questions, asked) = channel();
        let (answered, answers) = channel();
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            asked.iter().try_for_each(|question| {
                answered
                    .send(exchange(&mut input, &mut output, question))
                    .ok()
            })
        });
        Ok(Self {
            name,
            process,
            errors,
            timeout,
            questions,
            answers,
        })
    }

    /// Sends `header` and `numbers`, and reads the line `expected` and `count` numbers.
    pub fn ask(
        &mut self,
        header: &Value,
        numbers: &[f64],
        expected: &Value,
        count: usize,
    ) -> Result<Vec<f64>, Problem> {
        let mut bytes = format!("{header}\n").into_bytes();
        bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        let _ = self.questions.send(Question {
            bytes,
            header: expected.clone(),
            numbers: count,
        });
        let answer = self
            .answers
            .recv_timeout(Duration::from_secs_f64(self.timeout));
        let late = |_| {
            Err(format!(
                "did not answer within `timeout` = {} s; it must flush its output",
                self.timeout
            ))
        };
        answer
            .unwrap_or_else(late)
            .map_err(|cause| self.complaint(&cause))
    }

    /// Ends the process, and tells what it did and what it said.
    pub fn complaint(&mut self, cause: &str) -> Problem {
        // A dying program may still be writing why.
        let pause = |_| {
            std::thread::sleep(Duration::from_millis(20));
            self.process.try_wait().ok().flatten()
        };
        let status = (0..25)
            .find_map(pause)
            .map(|status| format!(" ({status})"))
            .unwrap_or_default();
        let _ = self.process.kill();
        let mut said = Vec::new();
        let length = self.errors.metadata().map_or(0, |metadata| metadata.len());
        let _ = self
            .errors
            .seek(SeekFrom::Start(length.saturating_sub(TAIL)))
            .and_then(|_| (&self.errors).take(TAIL).read_to_end(&mut said));
        let lines: String = String::from_utf8_lossy(&said)
            .lines()
            .map(|line| format!("\n  | {}", line.replace(char::is_control, " ")))
            .collect();
        Problem::failure(format!("`{}` {cause}{status}{lines}", self.name))
    }
}

fn exchange(
    input: &mut ChildStdin,
    output: &mut BufReader<ChildStdout>,
    question: Question,
) -> Result<Vec<f64>, String> {
    let ended = |_| String::from("ended without answering");
    let mut line = Vec::new();
    input
        .write_all(&question.bytes)
        .and_then(|()| output.take(200).read_until(b'\n', &mut line))
        .map_err(ended)?;
    if !line.is_empty()
        && serde_json::from_slice::<Value>(&line).ok().as_ref() != Some(&question.header)
    {
        let said = String::from_utf8_lossy(&line)
            .trim()
            .replace(char::is_control, " ");
        return Err(format!(
            "answered `{said}` where `{}` was due; anything else must go to standard error",
            question.header
        ));
    }
    let mut bytes = vec![0; 8 * question.numbers + usize::from(line.is_empty())];
    output.read_exact(&mut bytes).map_err(ended)?;
    Ok(bytes
        .as_chunks()
        .0
        .iter()
        .map(|&number| f64::from_le_bytes(number))
        .collect())
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
