//! One E-step and M-step over a set of tracks, and how its outcome changes with the covariance.

use nalgebra::{Matrix2, Matrix3, Vector3};
use rayon::prelude::*;

use super::diverged;
use super::errors::{Influence, TrackErrors};
use super::kalman::Smoothed;
use super::replay::{Replay, Walk, places};
use super::symmetric::{flatten, inverse_root, map, root, unflatten};
use crate::problem::Problem;

pub type Smoother<'a> = &'a (dyn Fn(&mut Walk, &Matrix2<f64>) -> Option<Smoothed> + Sync);

/// Tracks, and the smoother for them.
pub struct Tracks<'a> {
    replays: &'a [Replay<'a>],
    /// The index of the recording and of the track, for each track.
    places: Vec<[usize; 2]>,
    pub smoother: Smoother<'a>,
}

pub struct Pass {
    pub covariance: Matrix2<f64>,
    pub tracks: Vec<TrackErrors>,
    pub steps: f64,
    /// Means over steps: of `e e^T`, which is EM's next covariance, and of what was explained.
    moment: Matrix2<f64>,
    explained: Matrix2<f64>,
}

/// Finite differences about one pass.
pub struct Slopes {
    /// How EM's move falls as the covariance rises, both relative to the covariance.
    of_move: Matrix3<f64>,
    /// Maps a residual in the logarithm to Newton's step.
    pub newton: Option<Matrix3<f64>>,
}

impl<'a> Tracks<'a> {
    /// All tracks of `replays` that are long enough to be scored.
    pub fn new(replays: &'a [Replay<'a>], smoother: Smoother<'a>) -> Self {
        Self {
            replays,
            places: places(replays),
            smoother,
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn steps(&self) -> usize {
        let steps = |&[recording, track]: &[usize; 2]| {
            self.replays[recording].recording.tracks[track].len() - 1
        };
        self.places.iter().map(steps).sum()
    }

    /// Every n-th track, with n chosen to leave at least about that many `steps` and `tracks`.
    pub fn thinned(&self, steps: usize, tracks: usize) -> Self {
        let stride = (self.steps() / steps).min(self.len() / tracks);
        Self {
            places: self.places.iter().copied().step_by(stride.max(1)).collect(),
            ..*self
        }
    }

    pub fn pass(&self, covariance: Matrix2<f64>) -> Result<Pass, Problem> {
        let one = |&place: &[usize; 2]| {
            let mut smoothed = (self.smoother)(&mut Walk::new(self.replays, place), &covariance)?;
            [smoothed.errors.recording, smoothed.errors.track] = place;
            Some((smoothed.errors, smoothed.explained))
        };
        let all: Option<Vec<_>> = self.places.par_iter().with_max_len(1).map(one).collect();
        let (tracks, explained): (Vec<TrackErrors>, Vec<Matrix2<f64>>) =
            all.ok_or_else(diverged)?.into_iter().unzip();
        let steps = tracks.iter().map(|track| track.nll.len()).sum::<usize>() as f64;
        let moment = tracks.iter().map(total).sum::<Matrix2<f64>>() / steps;
        let explained = explained.iter().sum::<Matrix2<f64>>() / steps;
        let finite = (moment + explained).iter().all(|value| value.is_finite());
        let pass = Pass {
            covariance,
            tracks,
            steps,
            moment,
            explained,
        };
        finite.then_some(pass).ok_or_else(diverged)
    }

    /// Whether a tiny change of the covariance makes the residual jump. `at` is a pass over these
    /// tracks.
    pub fn is_rough(&self, at: &Pass) -> Result<bool, Problem> {
        const NUDGE: f64 = 1e-3;
        let nudged = self.pass(at.covariance * (1.0 + NUDGE))?;
        Ok((nudged.residual() - at.residual()).norm() > 3.0 * NUDGE)
    }

    /// Finite differences about `at`, which is a pass over these tracks. It costs three more
    /// passes.
    pub fn slopes(&self, at: &Pass) -> Result<Slopes, Problem> {
        // Wide enough to step over the jumps of a model such as the power law.
        const NUDGE: f64 = 0.15;
        let scale = root(&at.covariance);

        let mut of_move = Matrix3::zeros();
        let mut moves = Matrix3::zeros();
        let mut falls = Matrix3::zeros();
        for axis in 0..3 {
            let nudged =
                self.pass(at.covariance + scale * unflatten(&Vector3::ith(axis, NUDGE)) * scale)?;
            let fall = (at.moment - at.covariance) - (nudged.moment - nudged.covariance);
            of_move.set_column(axis, &(at.relative(fall) / NUDGE));
            moves.set_column(
                axis,
                &(logarithm(&nudged.covariance) - logarithm(&at.covariance)),
            );
            falls.set_column(axis, &(at.residual() - nudged.residual()));
        }
        let newton = falls.try_inverse().map(|inverse| moves * inverse);
        Ok(Slopes {
            of_move,
            newton: newton.filter(is_stable),
        })
    }
}

fn is_stable(slope: &Matrix3<f64>) -> bool {
    (slope + slope.transpose()).cholesky().is_some()
}

fn logarithm(covariance: &Matrix2<f64>) -> Vector3<f64> {
    flatten(&map(covariance, |value| libm::log(value.max(1e-300))))
}

fn total(track: &TrackErrors) -> Matrix2<f64> {
    track
        .moments
        .chunks(4)
        .map(Matrix2::from_column_slice)
        .sum()
}

impl Pass {
    fn relative(&self, matrix: Matrix2<f64>) -> Vector3<f64> {
        let whiten = inverse_root(&self.covariance);
        flatten(&(whiten * matrix * whiten))
    }

    fn residual(&self) -> Vector3<f64> {
        self.proposal() - logarithm(&self.covariance)
    }

    pub fn explained_share(&self) -> Matrix2<f64> {
        let whiten = inverse_root(&self.covariance);
        whiten * self.explained * whiten
    }

    /// The logarithm of the covariance after the enlarged EM move.
    pub fn proposal(&self) -> Vector3<f64> {
        let scale = root(&self.covariance);
        let whiten = inverse_root(&self.covariance);
        let enlarge = map(&self.explained_share(), |share| {
            1.0 / share.clamp(1e-6, 1.0).sqrt()
        });
        let change = enlarge * whiten * (self.moment - self.covariance) * whiten * enlarge;
        let factor = map(&change, |change| (1.0 + change).clamp(0.1, 10.0));
        logarithm(&(scale * factor * scale))
    }

    /// Resampling the tracks' moments alone would give too narrow an interval, since they lean
    /// towards the covariance they were smoothed under. The slope of the fixed-point equation
    /// tells how far a refit would carry a change.
    pub fn add_influence(&mut self, slopes: &Slopes) {
        // Only a stable fixed point has a slope that yields an interval.
        let Some(inverse) = slopes
            .of_move
            .try_inverse()
            .filter(|_| is_stable(&slopes.of_move))
        else {
            return;
        };
        // Entropy changes by half the trace of the relative change.
        let weights = inverse.transpose() * Vector3::new(0.5, 0.0, 0.5) / self.steps;
        let whiten = inverse_root(&self.covariance);
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            let excess = self.relative(total(track) - self.moment * track.nll.len() as f64);
            let of_step = |moment| {
                let excess = Matrix2::from_column_slice(moment) - self.moment;
                weights.dot(&flatten(&(whiten * excess * whiten)))
            };
            self.tracks[index].influence = Some(Influence {
                total: weights.dot(&excess),
                steps: track.moments.chunks(4).map(of_step).collect(),
            });
        }
    }
}
