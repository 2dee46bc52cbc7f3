//! Guy et al.'s own form (their algorithms 1 and 2): all pedestrians in one state, and one 4x4
//! error covariance for each pedestrian's position and velocity, fitted by plain EM.
//!
//! Positions alone do not pin that covariance down, so it tends to become singular: hence the
//! floor.

use nalgebra::{DMatrix, Matrix4};

use super::errors::{Ending, Errors, Fit, TrackErrors};
use super::kalman::FIRST_SPREAD;
use super::noise::{Draws, Noise};
use super::rows::{self, Row};
use super::{SHORTEST_TRACK, Smoothing, check_memory, diverged};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::{Frame, Recording, Track};
use crate::simulation::stepper::Stepper;

/// The work per frame grows with the square of the number of pedestrians.
const MAX_PEDESTRIANS: usize = 100;

pub fn fit(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &Smoothing,
    noise: &Noise,
) -> Result<Errors, Problem> {
    check_size(recordings, settings.members)?;
    let mut covariance = Matrix4::identity() * settings.initial_variance.max(settings.floor);
    let mut iterations = 0;
    let mut earlier_change = 0.0;
    loop {
        let mut tracks = Vec::new();
        for (number, recording) in recordings.iter().enumerate() {
            let smoother = Smoother::new(
                Stepper::new(model, &recording.geometry, recording.dt()),
                recording,
                number,
                noise,
            );
            tracks.extend(
                smoother
                    .run(&covariance, settings.sensor_noise)
                    .ok_or_else(diverged)?,
            );
        }
        iterations += 1;
        let moments = || tracks.iter().flat_map(|track| track.moments.chunks(16));
        let mean = moments()
            .map(Matrix4::from_column_slice)
            .sum::<Matrix4<f64>>()
            / moments().count() as f64;
        let mut eigen = mean
            .try_symmetric_eigen(f64::EPSILON, 1000)
            .ok_or_else(diverged)?;
        let on_floor = eigen.eigenvalues.min() < settings.floor;
        eigen
            .eigenvalues
            .apply(|value| *value = value.max(settings.floor));
        let next = eigen.recompose();

        // A small move is no sign of convergence when the moves hardly shrink: sum those to come.
        let relative =
            covariance.cholesky().ok_or_else(diverged)?.solve(&next) - Matrix4::identity();
        let change = (relative * relative).trace().abs().sqrt();
        let settled = change < earlier_change
            && change / (1.0 - change / earlier_change) < settings.tolerance;
        (covariance, earlier_change) = (next, change);
        if settled || iterations >= settings.max_iterations {
            let ending = match (on_floor, settled) {
                (true, _) => Ending::OnFloor,
                (false, true) => Ending::Converged,
                (false, false) => Ending::OutOfIterations,
            };
            let fit = Fit {
                covariance: covariance.as_slice().to_vec(),
                iterations,
                ending,
            };
            return Ok(Errors {
                size: 16,
                tracks,
                fit: Some(fit),
            });
        }
    }
}

fn check_size(recordings: &[Recording], members: usize) -> Result<(), Problem> {
    let most = recordings
        .iter()
        .flat_map(Recording::frames)
        .map(|frame| frame.tracks.len())
        .max()
        .unwrap_or(0);
    if most > MAX_PEDESTRIANS || members < 8 * most {
        return Err(Problem::new(
            format!(
                "method = \"joint\" takes up to {MAX_PEDESTRIANS} walkers at once and needs 8 members for each; this \
             dataset has {most} and the metric has {members} members"
            ),
            "raise `members`, or use method = \"ensemble\"",
        ));
    }
    let samples = recordings
        .iter()
        .map(|recording| recording.tracks.iter().map(Track::len).sum::<usize>());
    check_memory(samples.max().unwrap_or(0) * (members + 4 * most) * size_of::<[f64; 4]>())
}

struct Smoother<'a> {
    stepper: Stepper<'a>,
    recording: &'a Recording,
    first_frame: i64,
    speeds: Vec<f64>,
    draws: Vec<Draws<'a>>,
    errors: Vec<TrackErrors>,
    /// Each track's four rows at the frame that the pass has reached.
    states: Vec<Vec<Row>>,
}

/// What the backward pass needs of one frame: `state = residual + gain * next state`.
struct BackwardStep {
    frame: Frame,
    residual: Vec<Row>,
    smoother_gain: DMatrix<f64>,
}

impl<'a> Smoother<'a> {
    fn new(
        stepper: Stepper<'a>,
        recording: &'a Recording,
        number: usize,
        noise: &'a Noise,
    ) -> Self {
        let tracks = &recording.tracks;
        let blank = |(track, samples): (usize, &Track)| {
            let moments = vec![0.0; 16 * (samples.len() - 1)];
            TrackErrors {
                recording: number,
                track,
                moments,
                ..TrackErrors::default()
            }
        };
        Self {
            stepper,
            recording,
            first_frame: recording.first_frame(),
            speeds: tracks.iter().map(Track::desired_speed).collect(),
            draws: (0..tracks.len())
                .map(|track| noise.draws([number, track]))
                .collect(),
            errors: tracks.iter().enumerate().map(blank).collect(),
            states: vec![Vec::new(); tracks.len()],
        }
    }

    fn run(mut self, covariance: &Matrix4<f64>, sensor_noise: f64) -> Option<Vec<TrackErrors>> {
        let scale = covariance.cholesky()?.l();
        // Forward pass: filter, frame by frame.
        let forward = self
            .recording
            .frames()
            .map(|frame| self.forward(frame, &scale, sensor_noise));
        let backward_steps: Vec<BackwardStep> = forward.collect::<Option<_>>()?;
        // Backward pass: smooth, from the last frame to the first.
        backward_steps
            .into_iter()
            .rev()
            .for_each(|step| self.backward(step));
        self.errors
            .retain(|errors| errors.nll.len() + 1 >= SHORTEST_TRACK);
        Some(self.errors)
    }

    fn take(&mut self, tracks: &[usize]) -> Vec<Row> {
        tracks
            .iter()
            .flat_map(|&track| std::mem::take(&mut self.states[track]))
            .collect()
    }

    fn put(&mut self, tracks: &[usize], rows: Vec<Row>) {
        let mut rows = rows.into_iter();
        tracks
            .iter()
            .for_each(|&track| self.states[track] = rows.by_ref().take(4).collect());
    }

    /// The tracks that go on after `frame`, and the model's prediction for them.
    fn predict(&self, frame: &Frame, state: &[Row]) -> (Vec<usize>, Vec<Row>) {
        let tracks = &self.recording.tracks;
        let pedestrians: Vec<_> = frame
            .tracks
            .iter()
            .map(|&track| (&tracks[track], self.speeds[track]))
            .collect();
        let mut rows = state.to_vec();
        rows::advance(
            &self.stepper,
            &pedestrians,
            &mut rows,
            frame.number - self.first_frame,
        );
        let stays = |track: usize| tracks[track].last() > frame.number;
        let kept = rows
            .into_iter()
            .enumerate()
            .filter(|(row, _)| stays(frame.tracks[row / 4]))
            .map(|(_, row)| row);
        (
            frame
                .tracks
                .iter()
                .copied()
                .filter(|&track| stays(track))
                .collect(),
            kept.collect(),
        )
    }

    fn enter(&mut self, number: usize, sensor_noise: f64) {
        let track = &self.recording.tracks[number];
        let start = track.positions[0];
        let velocity = track.positions.get(1).map_or(track.velocities[0], |&next| {
            (next - start) / self.recording.dt()
        });
        let prior = [
            (start.x, sensor_noise),
            (start.y, sensor_noise),
            (velocity.x, FIRST_SPREAD),
            (velocity.y, FIRST_SPREAD),
        ];
        let row = |(mean, spread): (f64, f64)| {
            self.draws[number]
                .column()
                .iter()
                .map(|&draw| mean + spread * f64::from(draw))
                .collect()
        };
        self.states[number] = prior.map(row).into();
    }

    fn forward(
        &mut self,
        frame: Frame,
        scale: &Matrix4<f64>,
        sensor_noise: f64,
    ) -> Option<BackwardStep> {
        for &track in &frame.tracks {
            if self.recording.tracks[track].first == frame.number {
                self.enter(track, sensor_noise);
            }
        }
        let mut state = self.take(&frame.tracks);
        let (staying, mut forecast) = self.predict(&frame, &state);
        for (&track, rows) in staying.iter().zip(forecast.chunks_mut(4)) {
            for source in 0..4 {
                let draws = self.draws[track].column();
                (source..4)
                    .for_each(|row| rows::add_scaled(&mut rows[row], scale[(row, source)], draws));
            }
        }

        let centered: Vec<Row> = forecast
            .iter()
            .map(|row| rows::less(row, rows::mean(row)))
            .collect();
        let with_forecast = |rows: &[Row]| {
            DMatrix::from_fn(centered.len(), rows.len(), |i, j| {
                rows::mean_product(&centered[i], &rows[j])
            })
        };
        let smoother_gain = with_forecast(&centered)
            .cholesky()?
            .solve(&with_forecast(&state))
            .transpose();
        combine(&mut state, -1.0, &smoother_gain, &forecast);

        for (pedestrian, &track) in staying.iter().enumerate() {
            let samples = &self.recording.tracks[track];
            let measured = samples.positions[samples.index(frame.number + 1)];
            let [x, y] = [(0, measured.x), (1, measured.y)].map(|(axis, value)| {
                assimilate(&mut forecast, 4 * pedestrian + axis, value, sensor_noise)
            });
            self.errors[track].nll.push(x.0 + y.0);
            self.errors[track].mahalanobis_squared.push(x.1 + y.1);
        }
        self.put(&staying, forecast);
        Some(BackwardStep {
            frame,
            residual: state,
            smoother_gain,
        })
    }

    fn backward(
        &mut self,
        BackwardStep {
            frame,
            residual: mut state,
            smoother_gain,
        }: BackwardStep,
    ) {
        let tracks = &self.recording.tracks;
        let staying: Vec<usize> = frame
            .tracks
            .iter()
            .copied()
            .filter(|&track| tracks[track].last() > frame.number)
            .collect();
        let mut misses = self.take(&staying);
        combine(&mut state, 1.0, &smoother_gain, &misses);
        let (_, predicted) = self.predict(&frame, &state);
        misses
            .iter_mut()
            .zip(&predicted)
            .for_each(|(miss, predicted)| rows::add_scaled(miss, -1.0, predicted));
        for (&track, misses) in staying.iter().zip(misses.chunks(4)) {
            let moment = Matrix4::from_fn(|i, j| rows::mean_product(&misses[i], &misses[j]));
            self.errors[track].moments[16 * tracks[track].index(frame.number)..][..16]
                .copy_from_slice(moment.as_slice());
        }
        self.put(&frame.tracks, state);
    }
}

/// `state += sign * gain * other`
fn combine(state: &mut [Row], sign: f64, gain: &DMatrix<f64>, other: &[Row]) {
    for (i, row) in state.iter_mut().enumerate() {
        other
            .iter()
            .enumerate()
            .for_each(|(j, other)| rows::add_scaled(row, sign * gain[(i, j)], other));
    }
}

/// Potter's square-root update for one measured coordinate. Gives its nll and its squared
/// standardised innovation.
fn assimilate(state: &mut [Row], measured_row: usize, value: f64, sensor_noise: f64) -> (f64, f64) {
    let mean = rows::mean(&state[measured_row]);
    let deviations = rows::less(&state[measured_row], mean);
    let variance = rows::mean_product(&deviations, &deviations) + sensor_noise * sensor_noise;
    let damping = 1.0 / (1.0 + sensor_noise / variance.sqrt());
    let pull: Row = deviations
        .iter()
        .map(|deviation| value - mean - damping * deviation)
        .collect();
    for row in state {
        let kalman_gain = rows::mean_product(row, &deviations) / variance;
        rows::add_scaled(row, kalman_gain, &pull);
    }
    let mahalanobis_squared = (value - mean) * (value - mean) / variance;
    (
        0.5 * (mahalanobis_squared + libm::log(std::f64::consts::TAU * variance)),
        mahalanobis_squared,
    )
}
