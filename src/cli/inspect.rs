//! `crowdlab inspect`: what was understood of a file, and what it leaves open.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::arguments::Hints;
use super::{columns, print, run};
use crate::data::calibration::Homography;
use crate::data::load::{self, Parsed};
use crate::data::raw::RawTrack;
use crate::data::resample::{Resampling, resample};
use crate::data::{Format, Reading, Unit, files, plausibility};
use crate::problem::{AdvisedKey, Note, Problem, Topic};
use crate::scene::{Vec2, median};
use crate::session::Error;

const MAX_RECORDINGS: usize = 20;

/// What is known of one recording.
pub struct Survey {
    pub format: Format,
    /// Whether the file counts frames rather than time, and whether it states its unit.
    pub counts_frames: bool,
    pub states_unit: bool,
    pub rate: Option<f64>,
    pub unit: Option<Unit>,
    /// The usual difference between frame numbers.
    pub frame_step: Option<f64>,
    /// The step in seconds, if the rate is known.
    pub dt: Option<f64>,
    pub agents: usize,
    pub samples: usize,
    pub labels: BTreeMap<String, usize>,
    lines: Vec<Vec<String>>,
}

pub fn inspect(paths: &[PathBuf], hints: &Hints) -> Result<(), Error> {
    for (number, path) in paths.iter().enumerate() {
        let mut notes = Vec::new();
        let surveys = survey(path, hints, &mut notes)?;
        let mut blocks: Vec<String> = surveys
            .iter()
            .take(MAX_RECORDINGS)
            .map(|survey| columns(&survey.lines))
            .collect();
        blocks.extend(
            (surveys.len() > MAX_RECORDINGS)
                .then(|| format!("and {} more recordings\n", surveys.len() - MAX_RECORDINGS)),
        );
        print(format!(
            "{}{}",
            if number > 0 { "\n" } else { "" },
            blocks.join("\n")
        ))?;
        run::warn(&notes);
    }
    Ok(())
}

pub fn survey(path: &Path, hints: &Hints, notes: &mut Vec<Note>) -> Result<Vec<Survey>, Error> {
    let reading = hints.reading();
    let parsed = load::parse(&[(path.into(), files::stem(path))], &reading, notes)
        .map_err(|error| as_flags(error, path))?;
    parsed
        .into_iter()
        .map(|parsed| Survey::new(path, parsed, &reading, hints.scale, notes))
        .collect()
}

/// Says how to follow the advice without a manifest.
fn as_flags(mut problem: Problem, path: &Path) -> Problem {
    let flag = |key: &AdvisedKey| match key {
        AdvisedKey::Format => "--format".into(),
        AdvisedKey::Fps => "--fps".into(),
        AdvisedKey::TimeUnit => "--time-unit".into(),
        AdvisedKey::Columns => "--columns ROLE=COLUMN".into(),
        AdvisedKey::ColumnsSuchAs(example) => format!("--columns {example}"),
    };
    let flags: Vec<String> = problem.advised_keys.iter().map(flag).collect();
    if let Some(help) = problem.help.as_mut().filter(|_| !flags.is_empty()) {
        *help += &format!("; on the command line, use {}", flags.join(", "));
    }
    problem.in_file(path)
}

fn short(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}

fn range(values: impl Iterator<Item = f64>) -> String {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    format!("{} to {}", short(low), short(high))
}

impl Survey {
    fn new(
        path: &Path,
        parsed: Parsed,
        reading: &Reading,
        scale: Option<f64>,
        notes: &mut Vec<Note>,
    ) -> Result<Self, Error> {
        let mut survey = Self {
            format: parsed.format,
            counts_frames: parsed.metadata.counts_frames(),
            states_unit: parsed.metadata.unit.is_some(),
            rate: parsed.rate(reading),
            unit: parsed.unit(reading),
            frame_step: median(parsed.tracks.iter().flat_map(RawTrack::steps).collect()),
            dt: None,
            agents: parsed.tracks.len(),
            samples: parsed.tracks.iter().map(|track| track.ticks.len()).sum(),
            labels: BTreeMap::new(),
            lines: Vec::new(),
        };
        parsed
            .tracks
            .iter()
            .filter(|track| !track.label.is_empty())
            .for_each(|track| *survey.labels.entry(track.label.clone()).or_default() += 1);
        survey.add("file", path.display().to_string());
        parsed
            .source
            .part
            .iter()
            .for_each(|part| survey.add("recording", part.clone()));
        survey.add("format", parsed.format.name.into());
        survey.add("agents", parsed.tracks.len().to_string());
        survey.add("samples", survey.samples.to_string());
        if !survey.labels.is_empty() {
            survey.add(
                "labels",
                survey
                    .labels
                    .iter()
                    .take(10)
                    .map(|(label, count)| format!("{label} ({count})"))
                    .collect::<Vec<_>>()
                    .join(", "),
            );
        }
        if survey.counts_frames {
            let frames = range(parsed.tracks.iter().flat_map(|track| &track.ticks).copied());
            survey.add(
                "frames",
                format!("{frames}, {} apart", survey.frame_step.unwrap_or(0.0)),
            );
            survey.add(
                "rate",
                survey.rate.map_or(
                    "not stated: give --fps, or `fps` in a manifest".into(),
                    |rate| format!("{} fps", short(rate)),
                ),
            );
        }
        survey.add(
            "unit",
            match (survey.unit, survey.states_unit || reading.unit.is_some()) {
                (Some(Unit::Px), _) if scale.is_none() => {
                    "px: give --scale, or a `calibration` in a manifest".into()
                }
                (Some(unit), true) => unit.name().into(),
                (Some(unit), false) => format!(
                    "{} (not stated, but the speeds are those of walkers)",
                    unit.name()
                ),
                (None, _) => {
                    let warning = survey
                        .rate
                        .and_then(|rate| plausibility::warning(&parsed.tracks, rate, Unit::M));
                    format!(
                        "not stated: give --unit, or `unit` in a manifest{}",
                        warning
                            .map(|warning| format!(" (as metres, {warning})"))
                            .unwrap_or_default()
                    )
                }
            },
        );
        survey
            .add_motion(parsed, reading, scale, notes)
            .map_err(|error| as_flags(error, path))?;
        Ok(survey)
    }

    fn add(&mut self, name: &str, text: String) {
        self.lines
            .push(vec![name.into(), text.replace(char::is_control, " ")]);
    }

    /// What is not known is taken as 1 and printed without a unit.
    fn add_motion(
        &mut self,
        parsed: Parsed,
        reading: &Reading,
        scale: Option<f64>,
        notes: &mut Vec<Note>,
    ) -> Result<(), Problem> {
        let metric = self.unit.is_some_and(|unit| unit != Unit::Px) || scale.is_some();
        let length = if metric {
            "m"
        } else {
            self.unit.map_or("units", Unit::name)
        };
        let fps = reading.fps.or(self.rate.is_none().then_some(1.0));
        let mut raws = [parsed.settle(
            &Reading {
                fps,
                unit: self.unit.or(Some(Unit::Px)),
                ..reading.clone()
            },
            notes,
        )?];
        scale.map_or(Ok(()), |scale| Homography::scale(scale).apply(&mut raws))?;
        let [raw] = raws;
        let along = |axis: fn(&Vec2) -> f64| {
            range(
                raw.tracks
                    .iter()
                    .flat_map(|track| &track.positions)
                    .map(axis),
            )
        };
        self.add(
            "extent",
            format!("x {}, y {} {length}", along(|at| at.x), along(|at| at.y)),
        );
        if !raw.geometry.walls.is_empty() {
            self.add("walls", raw.geometry.walls.len().to_string());
        }
        if self.rate.is_none() {
            let gaps = raw
                .tracks
                .iter()
                .flat_map(RawTrack::steps)
                .filter(|&step| self.frame_step.is_some_and(|usual| step > 1.5 * usual));
            self.add("gaps", gaps.count().to_string());
            return Ok(());
        }

        self.add(
            "time",
            format!(
                "{} s",
                range(
                    raw.tracks
                        .iter()
                        .flat_map(|track| &track.ticks)
                        .map(|tick| tick / raw.rate)
                )
            ),
        );
        let speeds = plausibility::speeds(&raw.tracks, raw.rate);
        let mut resampling_notes = Vec::new();
        let dt = resample(vec![raw], &Resampling::default(), &mut resampling_notes)?[0].dt();
        self.dt = Some(dt);
        self.add(
            "step",
            format!("{} s ({} samples a second)", short(dt), short(1.0 / dt)),
        );
        if let Some([usual, percentile_90]) = speeds {
            self.add(
                "speed",
                format!(
                    "median {usual:.2} {length}/s, 90th percentile {percentile_90:.2} {length}/s"
                ),
            );
        }
        let mut gaps = "none".into();
        for note in resampling_notes {
            match note.topic {
                Topic::Gaps(counts) => gaps = counts,
                Topic::ImplausibleSpeeds if !metric => {}
                _ => notes.push(note),
            }
        }
        self.add("gaps", gaps);
        Ok(())
    }
}
