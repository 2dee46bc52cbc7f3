//! Evenly sampled tracks on a shared clock, whether recorded or simulated.

use serde::{Deserialize, Serialize};

use super::{Clock, Geometry, Vec2};

/// One pedestrian's path without gaps. A pedestrian who was lost for a while has several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Track {
    pub(crate) agent: String,
    /// The frame of the first sample.
    pub(crate) first: i64,
    /// Ticks by which the samples lag their frames; files may restart their sampling after a pause.
    pub(crate) phase: f64,
    pub(crate) positions: Vec<Vec2>,
    pub(crate) velocities: Vec<Vec2>,
    /// `None` for a recorded pedestrian.
    pub(crate) intent: Option<Intent>,
}

/// What a simulated pedestrian was trying to do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Intent {
    pub goal: Vec2,
    pub speed: f64,
    /// The seconds after which it left the scene on reaching the goal.
    pub left_after: Option<f64>,
}

impl Track {
    /// A track whose `(position, velocity)` samples begin at frame `first_frame`.
    pub fn new(
        agent: impl Into<String>,
        first_frame: i64,
        samples: impl IntoIterator<Item = (Vec2, Vec2)>,
    ) -> Self {
        let (positions, velocities) = samples.into_iter().unzip();
        Self {
            agent: agent.into(),
            first: first_frame,
            phase: 0.0,
            positions,
            velocities,
            intent: None,
        }
    }

    /// The pedestrian's id.
    pub fn agent(&self) -> &str {
        &self.agent
    }

    /// Positions in metres, one per frame.
    pub fn positions(&self) -> &[Vec2] {
        &self.positions
    }

    /// Velocities in metres per second, one per frame.
    pub fn velocities(&self) -> &[Vec2] {
        &self.velocities
    }

    pub(crate) fn len(&self) -> usize {
        self.positions.len()
    }

    /// The frame of the last sample.
    pub(crate) fn last(&self) -> i64 {
        self.first + self.len() as i64 - 1
    }

    /// The index of the sample at `frame`, which must lie in the track.
    pub(crate) fn index(&self, frame: i64) -> usize {
        (frame - self.first) as usize
    }

    /// Where the pedestrian is heading; in a recording, that is taken to be the last position.
    pub(crate) fn goal(&self) -> Vec2 {
        self.intent
            .map_or(self.positions[self.len() - 1], |intent| intent.goal)
    }

    /// The speed that the pedestrian prefers; in a recording, that is taken to be the median.
    pub(crate) fn desired_speed(&self) -> f64 {
        let median_speed = || {
            median(
                self.velocities
                    .iter()
                    .map(|velocity| velocity.length())
                    .collect(),
            )
        };
        self.intent
            .map(|intent| intent.speed)
            .or_else(median_speed)
            .unwrap_or(0.0)
    }

    /// The same pedestrian and start, with the first sample alone.
    pub(crate) fn beginning(&self) -> Self {
        Self {
            agent: self.agent.clone(),
            positions: vec![self.positions[0]],
            velocities: vec![self.velocities[0]],
            ..*self
        }
    }

    pub(crate) fn push(&mut self, position: Vec2, velocity: Vec2) {
        self.positions.push(position);
        self.velocities.push(velocity);
    }
}

/// The tracks of one scene over one stretch of time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recording {
    pub(crate) clock: Clock,
    /// None is empty, and the tracks of one agent are adjacent.
    pub(crate) tracks: Vec<Track>,
    #[serde(with = "super::stored")]
    pub(crate) geometry: Geometry,
    /// The trial's number, for a simulated scenario.
    pub(crate) trial: i64,
    #[serde(with = "super::stored")]
    pub(crate) source: Source,
}

/// Where a recording came from. File names stay out of stored results, so this has a number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// Which of the dataset's files; `None` for merged files and for simulations.
    pub file: Option<usize>,
    /// The recording's name inside that file, if it has one.
    pub part: Option<String>,
    /// Set only by a simulation with entries and exits.
    #[serde(skip)]
    pub outcome: Option<Outcome>,
}

/// The totals of a simulation with entries and exits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// The number of entrants, including those who never found room to enter.
    pub pedestrians: usize,
    pub bound_to_leave: usize,
    pub left: usize,
    /// The time spent waiting to enter, summed over all pedestrians, in seconds.
    pub waited: f64,
    /// When the last pedestrian left, in seconds from the start.
    pub last_left: f64,
}

/// The tracks that have a sample at one frame, in ascending order.
pub struct Frame {
    pub number: i64,
    pub tracks: Vec<usize>,
}

impl Recording {
    /// A recording whose frames are `dt` seconds apart. Empty tracks are dropped.
    pub fn new(dt: f64, mut tracks: Vec<Track>, geometry: Geometry) -> Self {
        tracks.retain(|track| track.len() > 0);
        Self {
            clock: Clock::every(dt),
            tracks,
            geometry,
            trial: 0,
            source: Source::default(),
        }
    }

    /// Seconds between frames.
    pub fn dt(&self) -> f64 {
        self.clock.dt()
    }

    /// The pedestrians' tracks.
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    /// The walls and obstacles among which they walk.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The time of sample `index` of `track`, in seconds.
    pub fn time(&self, track: &Track, index: usize) -> f64 {
        (self.clock.tick(track.first + index as i64) + track.phase) / self.clock.rate
    }

    pub(crate) fn first_frame(&self) -> i64 {
        self.tracks
            .iter()
            .map(|track| track.first)
            .min()
            .unwrap_or(0)
    }

    /// The same scene with other tracks.
    pub(crate) fn with_tracks(&self, tracks: Vec<Track>) -> Self {
        Self {
            tracks,
            geometry: self.geometry.clone(),
            source: self.source.clone(),
            ..*self
        }
    }

    /// Every frame in which someone is present, in order.
    pub(crate) fn frames(&self) -> impl Iterator<Item = Frame> {
        let mut waiting: Vec<usize> = (0..self.tracks.len()).collect();
        waiting.sort_by_key(|&track| std::cmp::Reverse(self.tracks[track].first));
        let mut present = Vec::<usize>::new();
        let mut number = i64::MIN;
        std::iter::from_fn(move || {
            present.retain(|&track| self.tracks[track].last() > number);
            number = if present.is_empty() {
                self.tracks[*waiting.last()?].first
            } else {
                number + 1
            };
            while let Some(track) = waiting.pop_if(|track| self.tracks[*track].first == number) {
                present.push(track);
            }
            present.sort();
            Some(Frame {
                number,
                tracks: present.clone(),
            })
        })
    }
}

/// The middle value, or the mean of the middle two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let count = values.len();
    if count == 0 {
        return None;
    }
    let (lower, &mut middle, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    let before = if count % 2 == 1 {
        middle
    } else {
        lower.iter().copied().fold(f64::MIN, f64::max)
    };
    Some((before + middle) / 2.0)
}
