//! The comparative study's estimator, eqs. 45 to 49: an ensemble filter that treats each of x, y,
//! vx and vy alone, and has no backward pass. Estimated velocities count as measurements.

use serde::{Deserialize, Serialize};

use super::errors::{Errors, TrackErrors};
use super::noise::{Draws, Noise};
use super::rows::{self, Row};
use super::{check_memory, settings};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::stepper::Stepper;

/// The epsilon of eq. 49.
const REGULARISER: f64 = 1e-6;

#[derive(Clone, Debug, Serialize)]
pub struct FilterSettings {
    pub members: usize,
    pub sensor_noise: f64,
    pub process_noise: f64,
    pub correct: bool,
}

impl FilterSettings {
    pub fn new(members: usize, sensor_noise: f64, process_noise: f64, correct: bool) -> Self {
        Self {
            members: settings::whole_blocks(members),
            sensor_noise,
            process_noise,
            correct,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Filtered {
    /// The ensemble's mean before each correction. Stays first, so that it can be decoded alone.
    pub predicted: Vec<Recording>,
    pub errors: Errors,
}

pub fn run(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &FilterSettings,
    seed: u64,
    replicate: usize,
) -> Result<Filtered, Problem> {
    let most = recordings
        .iter()
        .flat_map(Recording::frames)
        .map(|frame| frame.tracks.len())
        .max()
        .unwrap_or(0);
    check_memory(most * settings.members * 3 * size_of::<[f64; 4]>())?;
    let noise = Noise::new(settings.members, seed, replicate);
    let mut filtered = Filtered {
        predicted: Vec::new(),
        errors: Errors {
            size: 16,
            tracks: Vec::new(),
            fit: None,
        },
    };
    for (number, recording) in recordings.iter().enumerate() {
        let follow = |(index, track)| TrackFilter::new(track, [number, index], &noise);
        let mut filters: Vec<TrackFilter> =
            recording.tracks.iter().enumerate().map(follow).collect();
        let stepper = Stepper::new(model, &recording.geometry, recording.dt());
        let first = recording.first_frame();
        for frame in recording.frames() {
            let pedestrians: Vec<_> = frame
                .tracks
                .iter()
                .map(|&track| (filters[track].track, filters[track].speed))
                .collect();
            let mut rows: Vec<Row> = frame
                .tracks
                .iter()
                .flat_map(|&track| filters[track].take_rows(settings))
                .collect();
            rows::advance(&stepper, &pedestrians, &mut rows, frame.number - first);
            let mut rows = rows.into_iter();
            for &track in &frame.tracks {
                filters[track].assimilate(rows.by_ref().take(4).collect(), settings);
            }
        }
        let (tracks, errors): (_, Vec<_>) = filters
            .into_iter()
            .map(|one| (one.predicted, one.errors))
            .unzip();
        filtered.predicted.push(recording.with_tracks(tracks));
        filtered.errors.tracks.extend(
            errors
                .into_iter()
                .filter(|errors| !errors.moments.is_empty()),
        );
    }
    if filtered.errors.tracks.is_empty() {
        return Err(Problem::new(
            "no track has two samples",
            "check the dataset's `dt` and `select`",
        ));
    }
    Ok(filtered)
}

/// The filter's state for one track.
struct TrackFilter<'a> {
    track: &'a Track,
    speed: f64,
    draws: Draws<'a>,
    /// Empty before the track begins and after it ends.
    rows: Vec<Row>,
    predicted: Track,
    errors: TrackErrors,
}

fn measurement(track: &Track, k: usize) -> Option<[f64; 4]> {
    let position = track.positions.get(k)?;
    let velocity = track.velocities[k];
    Some([position.x, position.y, velocity.x, velocity.y])
}

impl<'a> TrackFilter<'a> {
    fn new(track: &'a Track, place: [usize; 2], noise: &'a Noise) -> Self {
        let errors = TrackErrors {
            recording: place[0],
            track: place[1],
            ..TrackErrors::default()
        };
        let speed = track.desired_speed();
        let predicted = track.beginning();
        Self {
            track,
            speed,
            draws: noise.draws(place),
            rows: Vec::new(),
            predicted,
            errors,
        }
    }

    /// All members begin on the first measurement.
    fn take_rows(&mut self, settings: &FilterSettings) -> Vec<Row> {
        if self.rows.is_empty() {
            return measurement(self.track, 0)
                .into_iter()
                .flatten()
                .map(|value| vec![value; settings.members])
                .collect();
        }
        std::mem::take(&mut self.rows)
    }

    fn assimilate(&mut self, mut rows: Vec<Row>, settings: &FilterSettings) {
        let Some(measured) = measurement(self.track, self.predicted.len()) else {
            return;
        };
        let mut means = [0.0; 4];
        let mut moment = [0.0; 16];
        for (axis, row) in rows.iter_mut().enumerate() {
            // Eq. 45.
            rows::add_scaled(
                row,
                settings.process_noise * if axis < 2 { 1.0 } else { 0.5 },
                self.draws.column(),
            );
            means[axis] = rows::mean(row);
            // Eq. 49.
            let misses = rows::less(row, measured[axis]);
            let square = rows::mean_product(&misses, &misses);
            let bias = means[axis] - measured[axis];
            moment[5 * axis] = square + REGULARISER;
            if settings.correct {
                // Eqs. 47 and 48.
                let variance = (square - bias * bias).max(0.0);
                rows::add_scaled(
                    row,
                    -variance / (variance + settings.sensor_noise * settings.sensor_noise),
                    &misses,
                );
            }
        }
        self.predicted
            .push(Vec2::new(means[0], means[1]), Vec2::new(means[2], means[3]));
        self.errors.moments.extend(moment);
        self.rows = rows;
    }
}
