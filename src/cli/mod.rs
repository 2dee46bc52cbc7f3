//! The command line. Results go to standard output, and everything else to standard error.

mod arguments;
mod cache;
mod check;
mod data_files;
mod init;
mod inspect;
mod migrate;
mod plan;
mod progress;
mod reference;
mod run;
mod share;
mod watch;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command, RunOptions};
use crate::report::counted;
use crate::report::tables::{aligned, wrapped};
use crate::session::{Error, cluster};

/// Whether anything has gone to standard output, where `--json` promises exactly one object.
static PRINTED: AtomicBool = AtomicBool::new(false);

/// Runs the `crowdlab` command with this process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run_command(std::env::args_os().collect()))
}

/// Gives the exit status. The first argument is the program's name.
pub(crate) fn run_command(arguments: Vec<std::ffi::OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    crate::data::guard::hide_panics();
    // Without the handler an interrupt still loses nothing; it may only leave a temporary folder.
    let _ = ctrlc::set_handler(|| {
        tell("\ninterrupted; finished stages stay in the cache");
        cluster::cancel().unwrap_or_else(tell);
        crate::report::folder::exit_cleanly(130)
    });
    let json = matches!(
        &arguments.command,
        Command::Run(RunOptions { json: true, .. }) | Command::Plan { json: true, .. }
    );
    match dispatch(arguments.command) {
        Ok(()) => 0,
        Err(error) => {
            if json && !PRINTED.load(Ordering::Relaxed) {
                let _ = print(format!(
                    "{}\n",
                    serde_json::json!({ "stages": [], "error": error.to_string() })
                ));
            }
            tell(&error);
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

fn dispatch(command: Command) -> Result<(), Error> {
    match command {
        Command::Run(options) if options.watch => watch::watch(&options),
        Command::Run(options) => run::run(&options),
        Command::Plan {
            experiment,
            json,
            graph,
        } => plan::plan(&experiment.run(), json, graph),
        Command::Check { experiment } => check::check(&experiment.run()),
        Command::Inspect { files, reading } => inspect::inspect(&files, &reading),
        Command::Init {
            files,
            output,
            reading,
        } => init::init(&files, output, &reading),
        Command::Pack {
            manifest,
            output,
            machine,
        } => share::pack(&machine.run(&manifest), output),
        Command::Migrate { manifests } => migrate::migrate(&manifests),
        Command::Unpack { bundle, output } => share::unpack(&bundle, output),
        Command::Verify {
            bundle,
            machine,
            tolerance,
        } => share::verify(&machine.run(&bundle), tolerance.into()),
        Command::Diff {
            first,
            second,
            tolerance,
        } => share::diff(&first, &second, tolerance.into()),
        Command::Cache { action, cache } => {
            cache::maintain(&cache.unwrap_or_else(crate::session::default_cache), action)
        }
        Command::Models { kind } => reference::models(kind.as_deref()),
        Command::Metrics { kind } => reference::metrics(kind.as_deref()),
        Command::Work { order, task } => cluster::work(&order, task, Arc::new(progress::Log)),
        Command::Schema => print(format!("{:#}\n", crate::manifest::schema::manifest())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "crowdlab", &mut script);
            print(String::from_utf8_lossy(&script))
        }
    }
}

/// A reader such as `head` may stop early, and that is no error.
fn print(text: impl std::fmt::Display) -> Result<(), Error> {
    PRINTED.store(true, Ordering::Relaxed);
    let mut output = std::io::stdout().lock();
    match output
        .write_all(text.to_string().as_bytes())
        .and_then(|()| output.flush())
    {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::failed(
            format!("cannot write to standard output: {error}"),
        )),
        _ => Ok(()),
    }
}

fn tell(line: impl std::fmt::Display) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// `None` unless standard output is a terminal.
fn terminal_width() -> Option<usize> {
    let stated = || {
        std::env::var("COLUMNS")
            .ok()?
            .parse()
            .ok()
            .filter(|&columns| columns > 0)
    };
    let measured = || {
        console::Term::stdout()
            .size_checked()
            .map(|(_, columns)| columns.into())
    };
    std::io::stdout()
        .is_terminal()
        .then(|| measured().or_else(stated).unwrap_or(80))
}

/// Lines of left-aligned columns. Where they are too wide for the terminal, the last goes beneath the others.
fn columns(lines: &[Vec<String>]) -> String {
    let width = terminal_width();
    let fitted = |cells: &Vec<String>| {
        let line = cells.join("  ");
        match cells.split_last() {
            Some((last, others)) if wrapped(line.trim_end(), width, "").lines().count() > 1 => {
                wrapped(others.join("  ").trim_end(), width, "")
                    + &wrapped(last.trim_end(), width, "    ")
            }
            _ => format!("{}\n", line.trim_end()),
        }
    };
    aligned(lines, usize::MAX).iter().map(fitted).collect()
}
