//! Windows as the forecasters see them.
//!
//! A forecast is a departure from constant velocity, along the pedestrian's heading and to the left
//! of it. So a network needs to learn neither where a scene lies nor which way it is turned.

use std::ops::Range;

use candle_core::{Error, Result, Tensor};

use super::layers::{CONTEXT, matrix, vectors};
use crate::learning::augmentation::{Augmentation, Distortion};
use crate::learning::heading::{along, heading};
use crate::learning::training_metadata::TrainingMetadata;
use crate::learning::training_set::Example;
use crate::scene::Vec2;
use crate::scene::random::Stream;

/// One pedestrian as observed up to the window's last observed frame.
pub struct ObservedPedestrian {
    /// The observed positions. Someone who came in later is traced back along their first step.
    pub past: Vec<Vec2>,
    pub position: Vec2,
    /// The velocity of the last observed step, in m/s.
    pub velocity: Vec2,
    pub heading: Vec2,
    /// The indices in the batch of all pedestrians of the same window.
    pub crowd: Range<usize>,
    distortion: Distortion,
}

impl ObservedPedestrian {
    /// Rotates a vector from the scene's frame into the pedestrian's.
    pub fn to_local(&self, vector: Vec2) -> Vec2 {
        along(self.heading, vector)
    }

    /// Rotates a vector from the pedestrian's frame into the scene's.
    pub fn to_world(&self, vector: Vec2) -> Vec2 {
        self.heading * vector.x + self.heading.left() * vector.y
    }
}

pub struct Batch {
    pub dt: f64,
    pub observe: usize,
    pub predict: usize,
    pub pedestrians: Vec<ObservedPedestrian>,
    /// The indices of the pedestrians who stay for the whole window.
    pub scored: Vec<usize>,
    /// The base model's positions, one scored pedestrian after another.
    base: Vec<Vec2>,
    truth: Option<Tensor>,
}

impl Batch {
    /// Reads nothing after each window's last observed frame. Unless `turned`, every heading is +x.
    pub fn observe(
        examples: &[Example],
        metadata: &TrainingMetadata,
        turned: bool,
        augmentation: Augmentation,
        stream: &mut Stream,
    ) -> Self {
        let &TrainingMetadata {
            dt,
            observe,
            predict,
            ..
        } = metadata;
        let mut pedestrians = Vec::new();
        let mut scored = Vec::new();
        let mut base = Vec::new();
        for Example {
            recording,
            window,
            present,
        } in examples
        {
            let distortion = augmentation.draw(stream);
            let noise = distortion.noise;
            let crowd = pedestrians.len()..pedestrians.len() + present.len();
            let mut paths = window
                .samples
                .first()
                .into_iter()
                .flat_map(|sample| sample.chunks(predict));
            for number in *present {
                let track = &recording.tracks[*number];
                let known = &track.positions[..=track.index(window.frame)];
                let seen = known[known.len().saturating_sub(observe)..].iter();
                let mut past = Vec::from_iter(seen.map(|&at| distortion.of(at)));
                if noise > 0.0 {
                    past.iter_mut()
                        .for_each(|at| *at += stream.normal() * noise);
                }
                let first = past[0];
                let step = past[1] - past[0];
                past.splice(
                    ..0,
                    (1..=observe - past.len())
                        .rev()
                        .map(|back| first - step * back as f64),
                );
                let position = past[observe - 1];
                let velocity = (past[observe - 1] - past[observe - 2]) / dt;
                if window.tracks.binary_search(number).is_ok() {
                    scored.push(pedestrians.len());
                    // The base model would have followed the noise much as constant velocity does.
                    let [before, last] =
                        [2, 1].map(|back| distortion.of(known[known.len() - back]));
                    let moved = position - last;
                    let step_change = velocity * dt - (last - before);
                    let path = paths.next().into_iter().flatten().zip(1..);
                    base.extend(path.map(|(&at, step)| {
                        distortion.of(at) + moved + step_change * f64::from(step)
                    }));
                }
                let heading = if turned {
                    heading(&past)
                } else {
                    Vec2::new(1.0, 0.0)
                };
                pedestrians.push(ObservedPedestrian {
                    past,
                    position,
                    velocity,
                    heading,
                    crowd: crowd.clone(),
                    distortion,
                });
            }
        }
        Self {
            dt,
            observe,
            predict,
            pedestrians,
            scored,
            base,
            truth: None,
        }
    }

    pub fn with_truth(self, examples: &[Example]) -> Result<Self> {
        let mut positions = Vec::new();
        for Example {
            recording, window, ..
        } in examples
        {
            for track in window.tracks.iter().map(|&track| &recording.tracks[track]) {
                positions.extend(&track.positions[track.index(window.frame) + 1..][..self.predict]);
            }
        }
        for (at, (pedestrian, _)) in positions.iter_mut().zip(self.coming()) {
            *at = pedestrian.distortion.of(*at);
        }
        Ok(Self {
            truth: Some(self.departures(&positions)?),
            ..self
        })
    }

    pub fn truth(&self) -> Result<&Tensor> {
        self.truth
            .as_ref()
            .ok_or_else(|| Error::Msg("a forecast asked for the future".into()))
    }

    pub fn base(&self) -> Result<Tensor> {
        self.departures(&self.base)
    }

    pub fn everyone(&self) -> Vec<usize> {
        (0..self.pedestrians.len()).collect()
    }

    /// For each coming position of each scored pedestrian: who it is, and the seconds until then.
    fn coming(&self) -> impl Iterator<Item = (&ObservedPedestrian, f64)> {
        let steps = move |&pedestrian: &usize| {
            (1..=self.predict)
                .map(move |step| (&self.pedestrians[pedestrian], step as f64 * self.dt))
        };
        self.scored.iter().flat_map(steps)
    }

    /// The seconds until each predicted position, in the shape of a forecast.
    pub fn times(&self) -> Result<Tensor> {
        matrix(
            self.coming().flat_map(|(_, time)| [time; 2]),
            2 * self.predict,
        )
    }

    fn departures(&self, positions: &[Vec2]) -> Result<Tensor> {
        let one = |((pedestrian, time), &at): ((&ObservedPedestrian, f64), &Vec2)| {
            pedestrian.to_local(at - pedestrian.position - pedestrian.velocity * time)
        };
        matrix(
            self.coming()
                .zip(positions)
                .map(one)
                .flat_map(|departure| [departure.x, departure.y]),
            2 * self.predict,
        )
    }

    pub fn positions(&self, forecast: &Tensor) -> Result<Vec<Vec2>> {
        let one = |((pedestrian, time), departure): ((&ObservedPedestrian, f64), Vec2)| {
            pedestrian.position + pedestrian.velocity * time + pedestrian.to_world(departure)
        };
        Ok(self.coming().zip(vectors(forecast)?).map(one).collect())
    }

    /// For each scored pedestrian and step, how far `forecast` is from the truth.
    pub fn distances(&self, forecast: &Tensor) -> Result<Tensor> {
        // The square root has no gradient at zero.
        ((forecast - self.truth()?)?
            .sqr()?
            .reshape(((), self.predict, 2))?
            .sum(2)?
            + 1e-8)?
            .sqrt()
    }

    /// For each scored pedestrian, the index of the forecast with the least ADE. `forecasts` has
    /// several, stacked by rows.
    pub fn closest(&self, forecasts: &Tensor) -> Result<Vec<usize>> {
        let truth = vectors(self.truth()?)?;
        let mut best = vec![(f64::INFINITY, 0); self.scored.len()];
        for (number, forecast) in vectors(forecasts)?.chunks(truth.len()).enumerate() {
            let paths = forecast
                .chunks(self.predict)
                .zip(truth.chunks(self.predict));
            for (best, (path, truth)) in best.iter_mut().zip(paths) {
                let error = path
                    .iter()
                    .zip(truth)
                    .map(|(&predicted, &truth)| (predicted - truth).length())
                    .sum();
                if error < best.0 {
                    *best = (error, number);
                }
            }
        }
        Ok(best.into_iter().map(|(_, number)| number).collect())
    }

    /// The velocity of the step that ends at observed position number `step`, less that of the
    /// last.
    pub fn change(&self, pedestrians: &[usize], step: usize) -> Result<Tensor> {
        let one = |pedestrian: &ObservedPedestrian| {
            pedestrian.to_local(
                (pedestrian.past[step] - pedestrian.past[step - 1]) / self.dt - pedestrian.velocity,
            )
        };
        matrix(
            pedestrians
                .iter()
                .map(|&pedestrian| one(&self.pedestrians[pedestrian]))
                .flat_map(|change| [change.x, change.y]),
            2,
        )
    }

    /// Each pedestrian's last observed speed, how nearly they stand, and whether the step in hand
    /// is a predicted one.
    pub fn context(&self, pedestrians: &[usize], is_predicted: bool) -> Result<Tensor> {
        let speeds = pedestrians
            .iter()
            .map(|&pedestrian| self.pedestrians[pedestrian].velocity.length());
        matrix(
            speeds.flat_map(|speed| [speed, 2.0 / (1.0 + 10.0 * speed), is_predicted.into()]),
            CONTEXT,
        )
    }

    /// `count` standard normal numbers for each scored pedestrian. Everyone draws, so that a
    /// pedestrian's numbers do not tell who else will stay.
    pub fn noise(&self, count: usize, stream: &mut Stream) -> Vec<f64> {
        let pairs = (0..(count * self.pedestrians.len()).div_ceil(2)).map(|_| stream.normal());
        let all: Vec<f64> = pairs.flat_map(|pair| [pair.x, pair.y]).collect();
        self.scored
            .iter()
            .flat_map(|&pedestrian| &all[pedestrian * count..][..count])
            .copied()
            .collect()
    }
}
