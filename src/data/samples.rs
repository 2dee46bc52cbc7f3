//! Gathers the rows of one or more files, in any order, into tracks.

use std::collections::BTreeMap;
use std::path::PathBuf;

use foldhash::HashMap;

use super::files::natural_order;
use super::kept::KeptTrack;
use super::placeholders;
use super::quoting::quoted;
use super::raw::RawTrack;
use super::reading::{Reading, Up};
use crate::problem::{AdvisedKey, Note, Problem};
use crate::scene::Vec2;

/// Coordinates beyond this are mistakes; UTM in millimetres stays below it.
const FARTHEST: f64 = 1e11;

#[derive(Clone, Copy)]
struct Observation {
    tick: f64,
    position: Vec2,
    file: u32,
    line: u32,
}

struct PendingTrack {
    agent: String,
    label: String,
    samples: Vec<Observation>,
    /// The least and the greatest height, if the file has any.
    heights: Option<[f64; 2]>,
    kept: KeptTrack,
}

#[derive(Default)]
struct PendingRecording {
    /// The index into `tracks` of each agent's id, both as written and as tidied.
    index: HashMap<String, usize>,
    tracks: Vec<PendingTrack>,
}

/// The sorted tracks of one recording.
pub struct FinishedRecording {
    /// Its name within its file, if that has several recordings.
    pub name: Option<String>,
    pub tracks: Vec<RawTrack>,
    /// The least and the greatest height in each track that has any.
    pub heights: Vec<[f64; 2]>,
    pub kept: Vec<KeptTrack>,
}

/// One position of one agent.
pub struct Row<'a> {
    /// The recording's name, in a file that has several.
    pub part: Option<&'a str>,
    pub agent: &'a str,
    pub label: &'a str,
    pub tick: f64,
    pub position: Vec2,
    pub line: usize,
}

#[derive(Default)]
pub struct Samples {
    /// The number of the file being read.
    pub file: usize,
    /// How many positions were left out for a missing coordinate.
    pub incomplete: usize,
    /// How many were left out for having no agent or no time.
    pub unplaced: usize,
    /// What was assumed, and what may have been misread.
    pub notes: Vec<Note>,
    /// The headings of the column of ids, of that of heights, and of those that vary but were not used.
    pub agent_heading: Option<String>,
    pub height_heading: Option<String>,
    pub unused: Vec<String>,
    is_y_up: bool,
    storeys: Vec<f64>,
    /// How many rows had another label than their agent's first.
    pub relabelled: usize,
    unnamed: PendingRecording,
    named: HashMap<String, PendingRecording>,
}

/// `1.0` and `1.000e+00` are agent `1`.
pub fn tidy(agent: &str) -> String {
    let number = agent
        .replace(',', ".")
        .parse::<f64>()
        .ok()
        .filter(|_| agent.contains(['.', ',']));
    match number {
        Some(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).to_string(),
        _ => agent.into(),
    }
}

impl Samples {
    pub fn new(reading: &Reading) -> Self {
        Self {
            is_y_up: reading.up == Some(Up::Y),
            storeys: reading.storeys.clone().unwrap_or_default(),
            ..Self::default()
        }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.notes.push(Note::warning(warning.into()));
    }

    pub fn add(&mut self, row: Row) -> Result<(), Problem> {
        self.insert(row, None, &[])
    }

    /// For a format that may have a third coordinate, and cells to keep.
    #[inline]
    pub fn add_with(
        &mut self,
        mut row: Row,
        mut z: Option<f64>,
        kept: &[&str],
    ) -> Result<(), Problem> {
        if !self.is_y_up && self.storeys.is_empty() {
            return self.insert(row, z, kept);
        }
        let Some(z) = &mut z else {
            let help = "`up` and `storeys` need a column `z`; fill it in, or remove those keys";
            return Err(Problem::bad_input("this position has no z", help).at(row.line));
        };
        if self.is_y_up {
            std::mem::swap(&mut row.position.y, z);
        }
        if self.storeys.is_empty() {
            return self.insert(row, Some(*z), kept);
        }
        let storey = format!(
            "storey {}",
            self.storeys.iter().filter(|&height| height <= z).count()
        );
        let name = row
            .part
            .map_or(storey.clone(), |part| format!("{part}/{storey}"));
        let part = Some(name.as_str());
        self.insert(Row { part, ..row }, Some(*z), kept)
    }

    fn insert(&mut self, row: Row, height: Option<f64>, kept: &[&str]) -> Result<(), Problem> {
        let Row {
            part,
            agent,
            label,
            tick,
            position,
            line,
        } = row;
        if !(position.x.abs() < FARTHEST && position.y.abs() < FARTHEST && tick.abs() < 1e19) {
            let cause = format!(
                "({:e}, {:e}) at {tick:e} is not a possible position and time",
                position.x, position.y
            );
            return Err(Problem::bad_input(
                cause,
                "leave the cells empty where a position is not known",
            )
            .at(line));
        }
        let part = match part {
            Some(name) => match self.named.get_mut(name) {
                Some(part) => part,
                None => self.named.entry(name.into()).or_default(),
            },
            None => &mut self.unnamed,
        };
        let track = part.index.get(agent).copied().unwrap_or_else(|| {
            let track = *part.index.entry(tidy(agent)).or_insert_with(|| {
                part.tracks.push(PendingTrack {
                    agent: tidy(agent),
                    label: label.into(),
                    samples: Vec::new(),
                    heights: None,
                    kept: KeptTrack::default(),
                });
                part.tracks.len() - 1
            });
            part.index.insert(agent.into(), track);
            track
        });
        self.relabelled += usize::from(!label.is_empty() && part.tracks[track].label != label);
        // Adding zero turns -0 into 0, so that equal numbers have equal bits.
        let tick = tick + 0.0;
        let position = position + Vec2::ZERO;
        let track = &mut part.tracks[track];
        if let Some(height) = height {
            let [low, high] = track.heights.unwrap_or([height; 2]);
            track.heights = Some([low.min(height), high.max(height)]);
        }
        if !kept.is_empty() {
            track.kept.push(tick, kept);
        }
        track.samples.push(Observation {
            tick,
            position,
            file: self.file as u32,
            line: line as u32,
        });
        Ok(())
    }

    /// The tracks of each recording, sorted. Rows that are repeated exactly count once, and those of
    /// nobody are left out.
    pub fn finish(&mut self, files: &[PathBuf]) -> Result<Vec<FinishedRecording>, Problem> {
        let mut named: Vec<(String, PendingRecording)> = self.named.drain().collect();
        named.sort_by(|a, b| natural_order(&a.0, &b.0));
        let named = named.into_iter().map(|(name, part)| (Some(name), part));
        let mut finished = Vec::new();
        let mut nobody = BTreeMap::<String, usize>::new();
        for (name, mut part) in named.chain([(None, std::mem::take(&mut self.unnamed))]) {
            let is_nobody = |track: &mut PendingTrack| {
                placeholders::is_nobody(&track.agent, |id| part.index.contains_key(id))
            };
            for track in part.tracks.extract_if(.., is_nobody) {
                *nobody.entry(track.agent).or_default() += track.samples.len();
            }
            part.tracks
                .sort_by(|a, b| natural_order(&a.agent, &b.agent));
            let heights = part
                .tracks
                .iter()
                .filter_map(|track| track.heights)
                .collect();
            let kept = part
                .tracks
                .iter_mut()
                .filter(|track| !track.kept.times.is_empty())
                .map(|track| {
                    track.kept.agent.clone_from(&track.agent);
                    std::mem::take(&mut track.kept)
                });
            let kept = kept.collect();
            let tracks = part.tracks.into_iter().map(|track| track.finish(files));
            let tracks = tracks.collect::<Result<Vec<_>, _>>()?;
            if !tracks.is_empty() {
                finished.push(FinishedRecording {
                    name,
                    tracks,
                    heights,
                    kept,
                });
            }
        }
        if let Some(id) = nobody.keys().next().filter(|_| finished.is_empty()) {
            let cause = format!(
                "every row has the id {}, which stands for nobody",
                quoted(id)
            );
            return Err(Problem::bad_input(
                cause,
                "these are detections; link them into tracks first",
            ));
        }
        for (id, rows) in nobody {
            self.warn(format!(
                "rows left out for having the id {}, which stands for nobody: {rows}",
                quoted(&id)
            ));
        }
        Ok(finished)
    }
}

impl PendingTrack {
    fn finish(mut self, files: &[PathBuf]) -> Result<RawTrack, Problem> {
        self.samples.sort_by(|a, b| a.tick.total_cmp(&b.tick));
        self.samples
            .dedup_by(|a, b| a.tick == b.tick && a.position == b.position);
        if let Some([first, second]) = self.samples.array_windows().find(|[a, b]| a.tick == b.tick)
        {
            let elsewhere = match first.file == second.file {
                true => String::new(),
                false => format!(" of {}", files[first.file as usize].display()),
            };
            let cause = format!(
                "agent {} has two positions at {}: here and on line {}{elsewhere}",
                quoted(&self.agent),
                first.tick,
                first.line
            );
            let help = "remove one of the rows; or, if they belong to different agents or recordings, name the column \
                        that tells them apart with `columns.agent` or `columns.recording`";
            return Err(Problem::bad_input(cause, help)
                .advising(&[AdvisedKey::Columns])
                .at(second.line as usize)
                .in_file(&files[second.file as usize]));
        }
        let ticks = self.samples.iter().map(|sample| sample.tick).collect();
        let positions = self.samples.iter().map(|sample| sample.position).collect();
        Ok(RawTrack {
            agent: self.agent,
            label: self.label,
            ticks,
            positions,
        })
    }
}
