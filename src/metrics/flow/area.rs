//! Density, speed and lane order in a measurement area, frame by frame.

use rayon::prelude::*;

use super::{lane_order, voronoi};
use crate::engine::stop_if_cancelled;
use crate::metrics::{Estimate, Series, Summary};
use crate::problem::Problem;
use crate::scene::region::Region;
use crate::scene::{Frame, Recording, Track, Vec2};

/// A series has a row for each frame in which nobody is present, unless the dataset has more
/// such frames than this, and than samples. It then has the first and the last of each pause.
const MAX_LISTED_EMPTY_FRAMES: usize = 100_000;

pub struct MeasurementArea {
    pub region: Region,
    pub floor: Option<Region>,
    /// `None` leaves out the lane order.
    pub lane_width: Option<f64>,
    /// Whether the floor is the dataset's, which has already warned of those who are off it.
    pub is_floor_checked: bool,
}

/// The measures of one frame.
#[derive(Clone, Copy)]
struct FrameMeasures {
    density: f64,
    voronoi_density: Option<f64>,
    speed: Option<f64>,
    specific_flow: f64,
    lane_order: Option<f64>,
}

type Accessor = fn(&FrameMeasures) -> Option<f64>;

const COLUMNS: [(&str, Accessor); 5] = [
    ("density", |measures| Some(measures.density)),
    ("voronoi_density", |measures| measures.voronoi_density),
    ("speed", |measures| measures.speed),
    ("specific_flow", |measures| Some(measures.specific_flow)),
    ("lane_order", |measures| measures.lane_order),
];

impl MeasurementArea {
    /// Means are over every frame from a recording's first to its last, the empty ones too.
    pub fn measure(&self, recordings: &[Recording], summary: &mut Summary) -> Result<(), Problem> {
        if let Some(floor) = self.floor.as_ref().filter(|_| !self.is_floor_checked) {
            check_floor(floor, recordings, summary)?;
        }
        let mut all = Vec::new();
        let mut unlisted = 0;
        let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
        let samples: usize = tracks.map(Track::len).sum();
        let lists_all = recordings.iter().map(empty_frames).sum::<usize>()
            <= MAX_LISTED_EMPTY_FRAMES.max(samples);
        for (number, recording) in recordings.iter().enumerate() {
            let axis = lane_order::axis(recording);
            let frames: Vec<Frame> = recording.frames().collect();
            let occupied: Vec<_> = frames
                .par_iter()
                .with_min_len(if self.floor.is_some() { 1 } else { 256 })
                .map(|frame| (frame.number, self.in_frame(recording, frame, axis)))
                .collect();
            let listed = self.with_empty_frames(&occupied, lists_all);
            unlisted += empty_frames(recording) + occupied.len() - listed.len();
            for (quantity, column) in COLUMNS {
                let rows = listed.iter().filter_map(|(frame, measures)| {
                    Some((recording.clock.time(*frame), column(measures)?))
                });
                let (times, values) = rows.unzip();
                summary.series.push(Series {
                    quantity: quantity.into(),
                    recording: number,
                    agent: None,
                    times,
                    values,
                });
            }
            all.extend(listed.into_iter().map(|(_, measures)| measures));
        }

        for (quantity, column) in COLUMNS {
            // An empty frame adds nothing to a sum.
            let (sum, listed) = all
                .iter()
                .filter_map(column)
                .fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
            let count = listed
                + if column(&self.empty()).is_some() {
                    unlisted
                } else {
                    0
                };
            if count > 0 {
                summary
                    .estimates
                    .push(Estimate::plain(quantity, sum / count as f64, count));
            }
        }
        if unlisted > 0 {
            summary.warn(format!(
                "nobody is present in {unlisted} frames, which count in the means but have no rows in the series; \
                 to measure without them, use `select.time`"
            ));
        }

        Ok(())
    }

    fn empty(&self) -> FrameMeasures {
        let voronoi_density = self.floor.as_ref().map(|_| 0.0);
        FrameMeasures {
            density: 0.0,
            voronoi_density,
            speed: None,
            specific_flow: 0.0,
            lane_order: None,
        }
    }

    fn with_empty_frames(
        &self,
        occupied: &[(i64, FrameMeasures)],
        lists_all: bool,
    ) -> Vec<(i64, FrameMeasures)> {
        let mut listed: Vec<(i64, FrameMeasures)> = Vec::new();
        for &(frame, measures) in occupied {
            let pause = listed.last().map_or(frame, |&(before, _)| before + 1)..frame;
            if lists_all || pause.end - pause.start <= 2 {
                listed.extend(pause.map(|frame| (frame, self.empty())));
            } else {
                listed.extend([pause.start, pause.end - 1].map(|frame| (frame, self.empty())));
            }
            listed.push((frame, measures));
        }
        listed
    }

    fn in_frame(&self, recording: &Recording, frame: &Frame, axis: Vec2) -> FrameMeasures {
        stop_if_cancelled();
        let tracks = frame.tracks.iter().map(|&track| &recording.tracks[track]);
        let present: Vec<(&Track, usize)> = tracks
            .map(|track| (track, track.index(frame.number)))
            .collect();
        let size = self.region.area();

        let voronoi_density = self.floor.as_ref().map(|floor| {
            let positions = present.iter().map(|(track, k)| track.positions[*k]);
            let on_floor: Vec<Vec2> = positions.filter(|&at| floor.contains(at)).collect();
            voronoi::pedestrians_in(&self.region, &on_floor, floor) / size
        });

        let mut inside = present;
        inside.retain(|(track, k)| self.region.contains(track.positions[*k]));
        let count = inside.len() as f64;
        let speeds: f64 = inside
            .iter()
            .map(|(track, k)| track.velocities[*k].length())
            .sum();
        FrameMeasures {
            density: count / size,
            voronoi_density,
            speed: (count > 0.0).then(|| speeds / count),
            specific_flow: speeds / size,
            lane_order: self
                .lane_width
                .and_then(|width| lane_order::order(&inside, axis, width)),
        }
    }
}

/// A head may lean over a wall. A floor that most positions miss is the wrong floor.
fn check_floor(
    floor: &Region,
    recordings: &[Recording],
    summary: &mut Summary,
) -> Result<(), Problem> {
    let (mut samples, mut outside, mut first) = (0, 0, None);
    for recording in recordings {
        for track in &recording.tracks {
            samples += track.len();
            let off_floor = (track.first..)
                .zip(&track.positions)
                .filter(|(_, at)| !floor.contains(**at));
            for (frame, Vec2 { x, y }) in off_floor {
                outside += 1;
                let (agent, time) = (&track.agent, recording.clock.time(frame));
                first.get_or_insert_with(|| {
                    format!("at {time} s agent `{agent}` is at ({x}, {y}), outside `walkable`")
                });
            }
        }
    }
    let Some(first) = first else { return Ok(()) };
    let cause = format!("{first}, as are {outside} of {samples} positions in all");
    if 2 * outside > samples {
        return Err(Problem::new(
            cause,
            "check that `walkable` is this dataset's floor, in metres",
        ));
    }
    summary.warn(format!("{cause}; they have no Voronoi cell"));
    Ok(())
}

/// How many frames between the first and the last have nobody in them.
fn empty_frames(recording: &Recording) -> usize {
    let last = recording.tracks.iter().map(Track::last).max();
    let span = last.map_or(0, |last| (last - recording.first_frame() + 1) as usize);
    span - recording.frames().count()
}
