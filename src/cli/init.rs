//! `crowdlab init`: a first manifest.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::arguments::Hints;
use super::inspect::{Survey, survey};
use super::{print, tell};
use crate::data::{Note, Unit, files, formats};
use crate::session::Error;

const EXAMPLE_DATA: &str = include_str!("../../experiments/data/swap.csv");

/// About the time of a stride, and the step of the usual benchmarks.
const GOOD_STEP: f64 = 0.4;

/// More steps than this would make the first run slow, and tell little more about a few parameters.
const TRAINING_STEPS: f64 = 5000.0;

pub fn init(file: Option<&Path>, output: Option<PathBuf>, hints: &Hints) -> Result<(), Error> {
    let name = file.map_or("example".into(), files::stem);
    let output = output.unwrap_or_else(|| format!("{name}.toml").into());
    let folder = output.parent().unwrap_or(Path::new(""));
    if output.symlink_metadata().is_ok() {
        return Err(exists(&output));
    }

    let mut open = Vec::new();
    let (dataset, steps) = match file {
        Some(file) => dataset(file, folder, hints, &mut open)?,
        None => {
            let data = folder.join("swap.csv");
            if std::fs::read(&data).ok().as_deref() != Some(EXAMPLE_DATA.as_bytes()) {
                create(&data, EXAMPLE_DATA)?;
            }
            let table = "# Two people swap places in a street (Jain et al. 2025, arXiv:2501.05106).\n\
             [datasets.swap]\npath = \"swap.csv\"\nunit = \"m\"\n";
            (table.into(), 0.0)
        }
    };
    let share = ((TRAINING_STEPS / steps).clamp(0.001, 0.5) * 1000.0).round() / 1000.0;
    let template = include_str!("template.toml")
        .replace("SHARE", &share.to_string())
        .replace("NAME", &file.map_or("swap".into(), dataset_name));
    create(&output, &template.replace("[datasets]\n", &dataset))?;
    open.iter()
        .for_each(|question| tell(format!("warning: {question}")));
    let next = if open.is_empty() {
        "now"
    } else {
        "mend the lines marked CHECK, then"
    };
    print(format!(
        "wrote {0}; {next} try: crowdlab run {0}\n",
        output.display()
    ))
}

fn exists(path: &Path) -> Error {
    Error::bad_input(format!("{} exists already", path.display()))
        .with_help("choose another place with -o")
}

fn create(path: &Path, text: &str) -> Result<(), Error> {
    let file = std::fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| File::create_new(path));
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .map_err(|error| match error.kind() {
            std::io::ErrorKind::AlreadyExists => exists(path),
            _ => Error::failed(format!("cannot write {}: {error}", path.display())),
        })
}

/// `file` as a manifest in `folder` has to name it.
fn relative(file: &Path, folder: &Path) -> String {
    let resolved = |folder: &Path| {
        Path::new(".")
            .join(folder)
            .canonicalize()
            .or_else(|_| std::path::absolute(folder))
            .unwrap_or_default()
    };
    let folder = resolved(folder);
    let target = resolved(file.parent().unwrap_or(file)).join(file.file_name().unwrap_or_default());
    let way_up = folder
        .ancestors()
        .enumerate()
        .find_map(|(ups, ancestor)| Some((ups, ancestor, target.strip_prefix(ancestor).ok()?)));
    match way_up {
        Some((ups, shared, rest)) if ups == 0 || shared.parent().is_some() => {
            "../".repeat(ups) + &files::slashed(rest)
        }
        _ => target.to_string_lossy().into(),
    }
}

fn dataset_name(file: &Path) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' {
            c
        } else {
            '_'
        }
    };
    let name: String = files::stem(file).chars().take(100).map(plain).collect();
    if name.is_empty() || name == "training" {
        "data".into()
    } else {
        name
    }
}

/// The dataset's table, and about how many steps it has. What the file does not state goes into `open` too.
fn dataset(
    file: &Path,
    folder: &Path,
    hints: &Hints,
    open: &mut Vec<String>,
) -> Result<(String, f64), Error> {
    let mut notes = Vec::new();
    let surveys = survey(file, hints, &mut notes)?;
    super::run::warn(&notes.iter().map(Note::to_string).collect::<Vec<_>>());
    let survey @ Survey { format, .. } = &surveys[0];
    let mut lines = vec![
        format!("[datasets.{}]", dataset_name(file)),
        format!("path = {}", toml::Value::from(relative(file, folder))),
        format!("format = \"{}\"", format.name),
    ];
    lines.extend((!hints.columns.is_empty()).then(|| format!("columns = {}", hints.columns())));
    let mut ask = |line: String, question: &str| {
        open.push(question.into());
        format!("{line}  # CHECK: {question}")
    };

    let mut dt = survey.dt;
    match (
        hints.fps,
        survey.rate,
        (format.customary_rate)(survey.frame_step),
    ) {
        (Some(fps), ..) => lines.push(format!("fps = {fps}")),
        (None, Some(_), _) => {}
        (None, None, Some(fps)) => {
            lines.push(ask(
                format!("fps = {fps}"),
                &format!("the file does not state `fps`; {fps} is the custom for its format"),
            ));
            dt = survey.frame_step.map(|step| step / fps);
        }
        (None, None, None) => lines.push(ask(
            "# fps = 25".into(),
            "the file does not state `fps`, its frame numbers per second",
        )),
    }
    match (hints.scale, survey.unit) {
        (Some(scale), _) => lines.push(format!("calibration = {{ scale = {scale} }}")),
        (None, Some(Unit::Px)) => lines.push(ask(
            "# calibration = { scale = 0.03 }".into(),
            "pixels need a `calibration`, such as metres per pixel",
        )),
        (None, Some(unit)) if survey.states_unit || hints.unit.is_some() => {
            lines.push(format!("unit = \"{}\"", unit.name()))
        }
        (None, Some(unit)) => lines.push(format!(
            "unit = \"{}\"  # not stated in the file, but the speeds are those of walkers",
            unit.name()
        )),
        (None, None) => lines.push(ask(
            "# unit = \"m\"".into(),
            "the file does not state its `unit`: m, cm or mm",
        )),
    }
    match dt {
        Some(dt) if dt < GOOD_STEP / 2.0 => {
            lines.push(format!(
                "dt = {GOOD_STEP}  # at the file's own step, sensor noise would hide the walkers' decisions"
            ));
        }
        Some(dt) if *format == formats::vadere::FORMAT => lines.push(format!("dt = {dt}")),
        None => lines.push(format!("dt = {GOOD_STEP}")),
        Some(_) => {}
    }
    if let Some(label) = survey
        .labels
        .keys()
        .find(|label| survey.labels.len() > 1 && label.to_lowercase().starts_with("ped"))
    {
        lines.push(format!(
            "select.labels = [{}]",
            toml::Value::from(label.as_str())
        ));
    }
    lines.extend(
        (*format != formats::jupedsim::FORMAT)
            .then(|| "# walls = [[[0, 0], [10, 0]]]  # polylines, in metres".into()),
    );
    let samples: usize = surveys.iter().map(|survey| survey.samples).sum();
    let kept = dt
        .filter(|&dt| dt < GOOD_STEP / 2.0)
        .map_or(1.0, |dt| dt / GOOD_STEP);
    Ok((lines.join("\n") + "\n", samples as f64 * kept))
}
