//! Tracks as a file has them: in order, but at any times, with gaps, and perhaps in pixels.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Unit;
use crate::scene::{Geometry, Recording, Source, Vec2};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Raw {
    pub source: Source,
    pub timing: Timing,
    /// Ticks per second.
    pub rate: f64,
    /// The unit that the file was read in. Lengths are in metres by now, unless this is pixels.
    pub unit: Unit,
    pub tracks: Vec<RawTrack>,
    #[serde(with = "crate::scene::stored")]
    pub geometry: Geometry,
}

/// What a tick is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Timing {
    /// An exact frame number.
    Frames,
    /// A time, perhaps rounded in print. The file may be known to have this many a second.
    Times { fps: Option<f64> },
    /// An exact time at which a pedestrian turns; it moves evenly until the next.
    Waypoints,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RawTrack {
    pub agent: String,
    pub label: String,
    /// Strictly ascending, and never empty.
    pub ticks: Vec<f64>,
    pub positions: Vec<Vec2>,
}

/// How many of its own frame numbers the file that `source` names has in a second, if it counts frames.
pub fn frame_rate(raws: &[Raw], source: &Source) -> Option<f64> {
    let raw = raws
        .iter()
        .find(|raw| (raw.source.file, &raw.source.part) == (source.file, &source.part))?;
    (raw.timing == Timing::Frames).then_some(raw.rate)
}

impl RawTrack {
    pub fn steps(&self) -> impl Iterator<Item = f64> {
        self.ticks.windows(2).map(|pair| pair[1] - pair[0])
    }
}

/// A simulation, as if it had been recorded.
impl From<Recording> for Raw {
    fn from(recording: Recording) -> Self {
        let Recording {
            clock,
            tracks,
            mut geometry,
            mut source,
            ..
        } = recording;
        // A recording shows walls, but neither where people were bound nor how long they waited.
        (geometry.site, source.outcome) = (None, None);
        let tracks = tracks.into_iter().map(|track| RawTrack {
            ticks: (track.first..=track.last())
                .map(|frame| clock.tick(frame) + track.phase)
                .collect(),
            agent: track.agent,
            label: String::new(),
            positions: track.positions,
        });
        Self {
            source,
            timing: Timing::Frames,
            rate: clock.rate,
            unit: Unit::M,
            tracks: tracks.collect(),
            geometry,
        }
    }
}

/// Gives the tracks that were made of a simulation the goals and desired speeds that they had in it.
pub fn restore_goals(recordings: &mut [Recording], simulated: &[Recording]) {
    let mut intents = HashMap::new();
    for Recording { source, tracks, .. } in simulated {
        let by_agent = tracks
            .iter()
            .map(|track| ((source.file, &source.part, &track.agent), track.intent));
        intents.extend(by_agent);
    }
    for Recording { source, tracks, .. } in recordings {
        for track in tracks {
            let intent = intents.get(&(source.file, &source.part, &track.agent));
            track.intent = intent.copied().flatten();
        }
    }
}
