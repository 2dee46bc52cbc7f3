//! Reads a dataset's files, and settles their frame rate and unit.

use std::path::PathBuf;

use super::formats::{self, FileMetadata, format};
use super::frame::Frame;
use super::kept::{Kept, KeptTrack};
use super::raw::{Raw, RawTrack, Timing};
use super::samples::{FinishedRecording, Samples};
use super::{Format, Reading, TimeUnit, Unit, placeholders, plausibility, projection, quoted};
use crate::problem::{AdvisedKey, Note, Problem};
use crate::scene::Source;

/// One recording as read, before the manifest has filled in what the file leaves out.
pub struct Parsed {
    pub format: Format,
    pub source: Source,
    pub metadata: FileMetadata,
    pub tracks: Vec<RawTrack>,
    /// The least and the greatest height in each track that has any.
    heights: Vec<[f64; 2]>,
    kept: Vec<KeptTrack>,
}

/// The recordings, and the `keep` columns, which bypass all later stages.
pub type Loaded = (Vec<Raw>, Kept);

/// A file, and the stem of the name that the manifest knows it by.
pub type Named = (PathBuf, String);

/// A dataset that is `calibrated` later keeps its coordinates as they are.
pub fn load(
    files: &[Named],
    reading: &Reading,
    calibrated: bool,
    notes: &mut Vec<Note>,
) -> Result<Loaded, Problem> {
    settle_all(files, reading, calibrated, notes, |reading, notes| {
        parse(files, reading, notes)
    })
}

fn settle_all(
    files: &[Named],
    reading: &Reading,
    calibrated: bool,
    notes: &mut Vec<Note>,
    parse: impl FnOnce(&Reading, &mut Vec<Note>) -> Result<Vec<Parsed>, Problem>,
) -> Result<Loaded, Problem> {
    let mut reading = Reading {
        unit: reading.unit.or(calibrated.then_some(Unit::Px)),
        ..reading.clone()
    };
    let mut read_notes = Vec::new();
    let all = parse(&reading, &mut read_notes)?;
    // Recordings in degrees share one origin.
    reading.origin = reading
        .origin
        .or_else(|| projection::origin_near(&all.first()?.tracks));
    let mut kept = Kept {
        names: reading.keep.clone().unwrap_or_default(),
        ..Kept::default()
    };
    let settle = |mut parsed: Parsed| {
        let file = &files[parsed.source.file.unwrap_or(0)].0;
        let mut kept_tracks = std::mem::take(&mut parsed.kept);
        let raw = parsed
            .settle(&reading, notes)
            .map_err(|error| error.in_file(file))?;
        if raw.unit == Unit::Px && !calibrated {
            let help = "add calibration = { scale = <metres per pixel> }, or a homography";
            return Err(Problem::bad_input(
                "its coordinates are pixels, and there is no `calibration`",
                help,
            )
            .in_file(file));
        }
        kept_tracks
            .iter_mut()
            .flat_map(|track| &mut track.times)
            .for_each(|time| *time /= raw.rate);
        kept.recordings.push((raw.source.clone(), kept_tracks));
        Ok(raw)
    };
    let raws = all.into_iter().map(settle).collect::<Result<_, _>>();
    notes.append(&mut read_notes);
    Ok((raws?, kept))
}

/// Reads a data frame, which messages call `name`. It is in metres unless it or the manifest says
/// otherwise.
pub fn load_frame(
    frame: &Frame,
    name: &str,
    reading: &Reading,
    calibrated: bool,
    notes: &mut Vec<Note>,
) -> Result<Loaded, Problem> {
    let files = [(PathBuf::from(format!("<data frame {name}>")), String::new())];
    let parse = |reading: &Reading, notes: &mut Vec<Note>| {
        let mut samples = Samples::new(reading);
        let mut metadata = formats::columnar::read(&frame.table, reading, "0", &mut samples)?;
        metadata.unit = metadata.unit.or(reading.unit).or(Some(Unit::M));
        recordings(
            samples,
            formats::parquet::FORMAT,
            metadata,
            &[files[0].0.clone()],
            Some(0),
            reading,
            notes,
        )
    };
    settle_all(&files, reading, calibrated, notes, parse)
        .map_err(|error| error.in_file(&files[0].0))
}

pub fn parse(
    named: &[Named],
    reading: &Reading,
    notes: &mut Vec<Note>,
) -> Result<Vec<Parsed>, Problem> {
    let files: &Vec<PathBuf> = &named.iter().map(|(path, _)| path.clone()).collect();
    let numbers: Vec<usize> = (0..files.len()).collect();
    let mut all = Vec::new();
    for group in numbers.chunks(if reading.merge { files.len().max(1) } else { 1 }) {
        let mut samples = Samples::new(reading);
        let mut first = None;
        for &number in group {
            let (path, stem) = &named[number];
            // A file without ids holds one pedestrian, and merged files must then be told apart.
            let lone_agent = if reading.merge { stem } else { "0" };
            let format = formats::detect(path, reading)?;
            samples.file = number;
            let metadata = (format.read)(&mut format::ReadContext {
                path,
                reading,
                lone_agent,
                samples: &mut samples,
                notes,
            })
            .map_err(|error| error.in_file(path))?;
            if first.get_or_insert_with(|| (format, metadata.clone())).1 != metadata {
                let cause = format!(
                    "differs from {} in its rate, unit or walls",
                    files[group[0]].display()
                );
                return Err(
                    Problem::bad_input(cause, "merge only parts of one recording").in_file(path),
                );
            }
        }
        let Some((format, metadata)) = first else {
            continue;
        };
        let file = (!reading.merge).then_some(group[0]);
        all.extend(
            recordings(samples, format, metadata, files, file, reading, notes)
                .map_err(|error| error.in_file(&files[group[0]]))?,
        );
    }
    Ok(all)
}

/// Divides what was read into recordings. `files` name the sources of `samples`, and `file` is
/// their number if they are one.
fn recordings(
    mut samples: Samples,
    format: Format,
    mut metadata: FileMetadata,
    files: &[PathBuf],
    file: Option<usize>,
    reading: &Reading,
    notes: &mut Vec<Note>,
) -> Result<Vec<Parsed>, Problem> {
    let mut parts = samples.finish(files)?;
    for (count, what) in [
        (
            samples.incomplete,
            "positions left out for a missing coordinate",
        ),
        (
            samples.unplaced,
            "rows left out for having no id or no time",
        ),
        (
            samples.relabelled,
            "rows whose label is not their agent's first, which counts",
        ),
    ] {
        if count > 0 {
            notes.push(Note::warning(format!("{what}: {count}")));
        }
    }
    refuse_row_numbers(&parts, &samples)?;
    notes.append(&mut samples.notes);
    for part in &mut parts {
        notes.extend(placeholders::remove_positions(&mut part.tracks).map(Note::warning));
    }
    parts.retain(|part| !part.tracks.is_empty());
    let is_y_chosen = reading.columns.y.is_some() || reading.up.is_some();
    if !is_y_chosen
        && parts
            .iter()
            .any(|part| plausibility::is_y_the_height(&part.tracks, &part.heights))
    {
        let by_name = samples
            .height_heading
            .iter()
            .map(|heading| format!(" or columns.y = {heading:?}"));
        notes.push(Note::warning(format!(
            "y hardly changes while z does; if y is the height, set up = \"y\"{}",
            by_name.collect::<String>()
        )));
    }
    if reading.time_unit.is_none()
        && matches!(metadata.timing, Timing::Times { .. })
        && metadata.rate == Some(1.0)
        && let Some(unit) = parts
            .first()
            .and_then(|part| epoch_unit(part.tracks[0].ticks[0]))
    {
        metadata.rate = Some(unit.per_second());
        let name = unit.name();
        notes.push(Note::fact(format!(
            "the times are read as {name} since 1970; time_unit = \"{name}\" says so"
        )));
    }
    if parts.is_empty() {
        return Err(Problem::bad_input(
            "has no positions",
            "check that it has rows of data, and the `format`",
        )
        .advising(&[AdvisedKey::Format]));
    }

    Ok(parts
        .into_iter()
        .map(
            |FinishedRecording {
                 name,
                 tracks,
                 heights,
                 kept,
             }| Parsed {
                format,
                source: Source {
                    file,
                    part: name,
                    outcome: None,
                },
                metadata: metadata.clone(),
                tracks,
                heights,
                kept,
            },
        )
        .collect())
}

/// Refuses ids that leave every track with one sample.
fn refuse_row_numbers(parts: &[FinishedRecording], samples: &Samples) -> Result<(), Problem> {
    let tracks = || parts.iter().flat_map(|part| &part.tracks);
    let is_row_number = tracks().count() > 1 && tracks().all(|track| track.ticks.len() == 1);
    let Some(heading) = samples.agent_heading.as_ref().filter(|_| is_row_number) else {
        return Ok(());
    };
    let names_people = |name: &&String| {
        ["id", "traj", "track", "ped", "person"]
            .iter()
            .any(|word| name.to_lowercase().contains(word))
    };
    let candidate = samples
        .unused
        .iter()
        .find(names_people)
        .or(samples.unused.first());
    let example = candidate.map(|other| AdvisedKey::ColumnsSuchAs(format!("agent={other:?}")));
    let help = match candidate {
        Some(other) => format!("name the column that tells people apart, as in columns = {{ agent = {other:?} }}"),
        None => "give each person one id in all of their rows; if these are all one person's, remove the column".into(),
    };
    let cause = format!(
        "{} differs in all {} rows, so it cannot be who they are about",
        quoted(heading),
        tracks().count()
    );
    Err(Problem::bad_input(cause, help).advising(example.as_slice()))
}

/// The unit of a Unix timestamp that cannot be in seconds, since it would be after the year 5000.
fn epoch_unit(time: f64) -> Option<TimeUnit> {
    let units = [
        (1e17, TimeUnit::Ns),
        (1e14, TimeUnit::Us),
        (1e11, TimeUnit::Ms),
    ];
    units
        .into_iter()
        .find(|&(least, _)| time >= least)
        .map(|(_, unit)| unit)
}

impl Parsed {
    /// Ticks per second, by the manifest or else by the file.
    pub fn rate(&self, reading: &Reading) -> Option<f64> {
        reading
            .fps
            .filter(|_| self.metadata.counts_frames())
            .or(self.metadata.rate)
    }

    /// The unit of length, from the manifest or else from the file. A table that states none is in
    /// metres if that gives walking speeds, which no other metric unit then does.
    pub fn unit(&self, reading: &Reading) -> Option<Unit> {
        let walks = || {
            self.rate(reading)
                .is_some_and(|rate| plausibility::could_be_metres(&self.tracks, rate))
        };
        reading
            .unit
            .or(self.metadata.unit)
            .or_else(|| (self.format != formats::petrack::FORMAT && walks()).then_some(Unit::M))
    }

    pub fn settle(mut self, reading: &Reading, notes: &mut Vec<Note>) -> Result<Raw, Problem> {
        let (Some(rate), Some(unit)) = (self.rate(reading), self.unit(reading)) else {
            return Err(self.missing(reading));
        };
        if let Some(file_rate) = self
            .metadata
            .rate
            .filter(|file_rate| (file_rate / rate - 1.0).abs() > 1e-3)
        {
            notes.push(Note::warning(format!(
                "the file's frame numbers count {file_rate} a second, but `fps` = {rate} was used"
            )));
        }
        if let Some(file_unit) = self
            .metadata
            .unit
            .filter(|&file_unit| file_unit != unit && unit != Unit::Px)
        {
            notes.push(Note::warning(format!(
                "the file's unit is {}, but `unit` = \"{}\" was used",
                file_unit.name(),
                unit.name()
            )));
        }
        if reading.fps.is_some()
            && self.metadata.timing == Timing::Waypoints
            && !self.metadata.counts_frames()
        {
            notes.push(Note::warning(
                "`fps` has no effect on footsteps, which have their own times",
            ));
        }
        if reading.time_unit.is_some()
            && self.metadata.timing == Timing::Frames
            && self.format.settings.contains(&"time_unit")
        {
            notes.push(Note::warning(
                "`time_unit` has no effect, because frame numbers were read and no times",
            ));
        }
        if reading.unit.or(self.metadata.unit).is_none() {
            notes.push(Note::fact(
                "no unit is stated; read as metres, in which the speeds are those of walkers",
            ));
        }
        for position in self
            .tracks
            .iter_mut()
            .flat_map(|track| &mut track.positions)
        {
            *position = *position / unit.per_metre();
        }
        let mut unit = unit;
        if unit == Unit::Deg {
            let origin = reading
                .origin
                .or(projection::origin_near(&self.tracks))
                .unwrap_or_default();
            projection::project(&mut self.tracks, origin)?;
            notes.push(Note::fact(format!(
                "degrees were projected to metres east and north of origin = {origin:?}"
            )));
            unit = Unit::M;
        }
        if unit != Unit::Px && reading.storeys.is_none() {
            notes.extend(plausibility::storeys(&self.heights, unit).map(Note::warning));
        }
        let FileMetadata {
            timing, geometry, ..
        } = self.metadata;
        Ok(Raw {
            source: self.source,
            timing,
            rate,
            unit,
            tracks: self.tracks,
            geometry,
        })
    }

    fn missing(&self, reading: &Reading) -> Problem {
        const UNIT: &str = "`unit` (\"m\", \"cm\", \"mm\" or \"px\")";
        const FPS: &str = "`fps` (frame numbers per second)";
        match self.rate(reading) {
            None if reading.unit.or(self.metadata.unit).is_some() => Problem::bad_input(
                "does not state its frame rate",
                format!("set {FPS} on the dataset"),
            )
            .advising(&[AdvisedKey::Fps]),
            None => Problem::bad_input(
                "states neither its frame rate nor its unit",
                format!("set {FPS} and {UNIT} on the dataset"),
            )
            .advising(&[AdvisedKey::Fps]),
            Some(rate) => {
                let hint = plausibility::warning(&self.tracks, rate, Unit::M)
                    .map(|warning| format!("; read as metres, {warning}"));
                Problem::bad_input(
                    format!("does not state its unit{}", hint.unwrap_or_default()),
                    format!("set {UNIT} on the dataset"),
                )
            }
        }
    }
}
