//! `crowdlab init`: a first manifest.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::arguments::Hints;
use super::data_files::DataFiles;
use super::inspect::{Survey, survey};
use super::{print, tell};
use crate::data::{Unit, files, formats, load};
use crate::problem::Note;
use crate::session::Error;

const EXAMPLE_DATA: &str = include_str!("../../experiments/data/swap.csv");

/// About the time of a stride, and the step of the usual benchmarks.
const GOOD_STEP: f64 = 0.4;

/// More steps than this would make the first run slow, and tell little more about a few parameters.
const TRAINING_STEPS: f64 = 5000.0;

/// Of many files, so many are read.
const SURVEYED: usize = 20;

pub fn init(named: &[PathBuf], output: Option<PathBuf>, hints: &Hints) -> Result<(), Error> {
    let files = (!named.is_empty())
        .then(|| DataFiles::find(named))
        .transpose()?;
    let name = files.as_ref().map_or("example".into(), DataFiles::name);
    let output = output.unwrap_or_else(|| format!("{name}.toml").into());
    let folder = output.parent().unwrap_or(Path::new(""));
    if output.symlink_metadata().is_ok() {
        return Err(exists(&output));
    }

    let mut open = Vec::new();
    let (dataset, steps) = match &files {
        Some(files) => dataset(files, folder, hints, &mut open)?,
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
        .replace("NAME", &files.as_ref().map_or("swap".into(), dataset_name));
    create(&output, &template.replace("[datasets]\n", &dataset))?;
    open.iter()
        .for_each(|question| tell(Note::warning(question)));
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

fn dataset_name(files: &DataFiles) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' {
            c
        } else {
            '_'
        }
    };
    let name: String = files.name().chars().take(100).map(plain).collect();
    if name.is_empty() || name == "training" {
        "data".into()
    } else {
        name
    }
}

/// Whether files of one walker each would keep their walkers apart when merged.
fn have_own_ids(data: &DataFiles, hints: &Hints) -> bool {
    let paths = data.paths.iter().take(SURVEYED);
    let named: Vec<_> = paths
        .map(|path| (path.clone(), files::stem(path)))
        .collect();
    let mut reading = hints.reading();
    reading.merge = true;
    load::parse(&named, &reading, &mut Vec::new())
        .is_ok_and(|parts| parts.iter().map(|part| part.tracks.len()).sum::<usize>() == named.len())
}

/// The dataset's table, and about how many steps it has. What the file does not state goes into `open` too.
fn dataset(
    files: &DataFiles,
    folder: &Path,
    hints: &Hints,
    open: &mut Vec<String>,
) -> Result<(String, f64), Error> {
    let mut notes = Vec::new();
    let mut surveys = Vec::new();
    for file in files.paths.iter().take(SURVEYED) {
        surveys.extend(survey(file, hints, &mut notes)?);
    }
    super::run::warn(&Note::distinct(notes));
    let survey @ Survey { format, .. } = &surveys[0];
    let mut lines = vec![
        format!("[datasets.{}]", dataset_name(files)),
        format!("path = {}", files.written_in(folder)),
    ];
    lines.extend(
        surveys
            .iter()
            .all(|survey| survey.format == *format)
            .then(|| format!("format = \"{}\"", format.name)),
    );
    if files.paths.len() > 1 {
        let (line, note) =
            match surveys.iter().all(|survey| survey.agents == 1) && have_own_ids(files, hints) {
                true => (
                    "merge = true",
                    "each file has one walker, so they are taken as parts of one recording",
                ),
                false => (
                    "merge = false",
                    "each file is taken as a recording of its own",
                ),
            };
        lines.push(format!("{line}  # {note}"));
        tell(Note::fact(format!("{note}; `merge` changes that")));
    }
    lines.extend(
        hints
            .time_unit
            .map(|unit| format!("time_unit = \"{}\"", unit.name())),
    );
    if !hints.columns.is_empty() {
        lines.push(format!("columns = {}", hints.columns()));
    }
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
    Ok((
        lines.join("\n") + "\n",
        samples as f64 * kept * (files.paths.len() as f64 / SURVEYED as f64).max(1.0),
    ))
}
