//! The entropy metric of Guy et al. 2012: the size of the error that a model needs in order to
//! explain a recording. `docs/entropy.md` has the mathematics.
//!
//! [`smooth`] or [`predictive::fit`] estimates the model's error at every step, and [`score`] turns those into numbers.

mod broyden;
mod em;
mod ensemble;
mod errors;
pub mod filter;
mod joint;
mod kalman;
mod ks;
mod members;
mod noise;
mod pass;
mod predictive;
mod replay;
mod rows;
mod score;
mod settings;
mod square;
mod stages;
mod symmetric;
#[cfg(test)]
mod tests;
mod unscented;

pub use self::errors::Errors;
use self::noise::Noise;
use self::pass::Smoother;
use self::replay::{Hindsight, Replay};
use self::score::{add_remarks, score};
pub use self::settings::{Entropy, Intent, Method, Scoring, Smoothing};
pub use self::stages::add_filter;
use super::Summary;
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::Recording;

/// The fewest samples with which a track is scored. Shorter tracks only serve as neighbours.
const SHORTEST_TRACK: usize = 5;

/// EM starts at the solution for one member in so many, if that leaves enough. The unscented solution
/// would be cheaper, but its slope can give an interval that is a quarter too narrow.
const SKETCH_SHARE: usize = 8;
const MIN_SKETCH_MEMBERS: usize = 128;

/// The most memory that one track's or one crowd's ensembles may take.
const MAX_BYTES: usize = 8 << 30;

/// Scores `model` on `recordings`; lower is better.
///
/// ```
/// use crowdlab::metrics::{Entropy, Method, entropy};
/// use crowdlab::models::ConstantVelocity;
/// use crowdlab::scene::{Geometry, Recording, Track, Vec2};
///
/// let sway = |k: i32| Vec2::new(f64::from(k + k % 3), f64::from(k % 2));
/// let track = Track::new("a", 0, (0..30).map(|k| (sway(k), sway(k + 1) - sway(k))));
/// let recordings = [Recording::new(1.0, vec![track], Geometry::default())];
///
/// let mut settings = Entropy::default();
/// settings.method = Method::Unscented;
/// let summary = entropy(&ConstantVelocity::default().into(), &recordings, &settings, 7)?;
/// assert_eq!(summary.get("converged").unwrap().value, 1.0);
/// # Ok::<(), crowdlab::metrics::MetricError>(())
/// ```
pub fn entropy(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &Entropy,
    seed: u64,
) -> Result<Summary, Problem> {
    let estimated = settings
        .estimates_noise()
        .then(|| predictive::sensor_noise::estimate(recordings))
        .transpose()?;
    let settings = &settings.with_noise(estimated);
    let mut hidden_intent = None;
    let replicate = |replicate| match settings.method {
        Method::Filter => filter::run(model, recordings, &settings.filter(), seed, replicate)
            .map(|run| run.errors),
        Method::Predictive => {
            let predicted = predictive::fit(model, recordings, &settings.smoothing(), true)?;
            hidden_intent = predicted.hidden_intent;
            Ok(predicted.errors)
        }
        _ => smooth(model, recordings, &settings.smoothing(), seed, replicate),
    };
    let replicates: Vec<Errors> = (0..settings.replicate_count())
        .map(replicate)
        .collect::<Result<_, _>>()?;
    let mut summary = score(recordings, &replicates, &settings.scoring(), seed);
    add_remarks(&mut summary, estimated, hidden_intent);
    summary.warnings.extend(
        estimated.and_then(|_| predictive::sensor_noise::interpolation_warning(recordings)),
    );
    Ok(summary)
}

/// Alternates smoothing and maximum likelihood until the error's covariance settles.
pub fn smooth(
    model: &Dynamics,
    recordings: &[Recording],
    settings: &Smoothing,
    seed: u64,
    replicate: usize,
) -> Result<Errors, Problem> {
    check_recordings(recordings)?;
    let noise = || Noise::new(settings.members, seed, replicate);
    let replays = || {
        recordings
            .iter()
            .map(|recording| Replay::new(model, recording, Hindsight::Full))
            .collect::<Vec<_>>()
    };
    let unscented: Smoother =
        &|walk, covariance| unscented::smooth(walk, covariance, settings.sensor_noise);
    match settings.method {
        Method::Unscented => em::fit(&replays(), settings, unscented, None),
        Method::Joint => joint::fit(model, recordings, settings, &noise()),
        Method::Predictive => {
            predictive::fit(model, recordings, settings, true).map(|fit| fit.errors)
        }
        Method::Ensemble | Method::Filter => {
            let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
            let longest = tracks.map(|track| track.len()).max().unwrap_or(0);
            check_memory(longest * settings.members * size_of::<[f32; 4]>())?;
            let noise = noise();
            let ensemble: Smoother = &|walk, covariance| {
                ensemble::smooth(walk, covariance, settings.sensor_noise, &noise)
            };
            let few = Noise::new(
                settings::whole_blocks(settings.members / SKETCH_SHARE),
                seed,
                replicate,
            );
            let smaller: Smoother =
                &|walk, covariance| ensemble::smooth(walk, covariance, settings.sensor_noise, &few);
            let cheaper = (few.members() >= MIN_SKETCH_MEMBERS).then_some(smaller);
            em::fit(&replays(), settings, ensemble, cheaper)
        }
    }
}

/// Checks that some track is long enough and that all recordings have one time step. Returns that
/// step in seconds.
fn check_recordings(recordings: &[Recording]) -> Result<f64, Problem> {
    let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
    let longest = tracks.map(|track| track.len()).max().unwrap_or(0);
    if longest < SHORTEST_TRACK {
        return Err(Problem::new(
            format!("no track has the {SHORTEST_TRACK} samples that entropy needs"),
            "choose a smaller `dt`, or select more",
        ));
    }
    let dt = recordings[0].dt();
    if let Some(other) = recordings
        .iter()
        .find(|other| (other.dt() - dt).abs() > 0.005 * dt)
    {
        return Err(Problem::new(
            format!(
                "the recordings have steps of {dt} s and {} s, which cannot be pooled",
                other.dt()
            ),
            "set `dt` on the dataset",
        ));
    }
    Ok(dt)
}

fn check_memory(bytes: usize) -> Result<(), Problem> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "the ensemble would take {} GiB, and the limit is {} GiB",
            bytes.div_ceil(1 << 30),
            MAX_BYTES >> 30
        ),
        "use fewer `members`, a larger `dt`, or \
         method = \"unscented\"",
    ))
}

fn diverged() -> Problem {
    Problem::new(
        "the smoother diverged",
        "check the dataset's unit, and the model's parameters",
    )
}

/// The entropy of a Gaussian, given its covariance matrix as a flat list.
fn gaussian_entropy(covariance: &[f64]) -> f64 {
    let (dimension, determinant) = match covariance.len() {
        4 => (
            2.0,
            nalgebra::Matrix2::from_column_slice(covariance).determinant(),
        ),
        _ => (
            4.0,
            nalgebra::Matrix4::from_column_slice(covariance).determinant(),
        ),
    };
    let unit = libm::log(std::f64::consts::TAU * std::f64::consts::E);
    0.5 * (dimension * unit + libm::log(determinant.max(f64::MIN_POSITIVE)))
}
