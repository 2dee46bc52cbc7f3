//! Forecasts from what has been observed so far, and nothing later.

mod function;
mod nonlinear;
mod optional;
mod proper;
mod score;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::score::score;
use super::displacement::{ADE, FDE};
use super::{AppliesTo, Better, Checks, Description, Measurement, Metric, Per, Plan, Quantity};
use crate::engine::StageSpec;
use crate::models::Dynamics;
use crate::models::InitialVelocity;
use crate::problem::Problem;
use crate::scene::random::Stream;
use crate::scene::{Recording, Track, Vec2};
use crate::simulation::noise::NoiseConfig;
use crate::simulation::scenario::{AgentSpec, Schedule, Trial};

const MAX_POSITIONS: usize = 200_000_000;

/// A goal lies this many seconds beyond the forecast's end, so that nobody slows down for it.
const BEYOND: f64 = 5.0;

/// The error of forecasts that see only the past, in every window in which a pedestrian is present
/// throughout. Goals and speeds are extrapolated.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Forecast {
    #[serde(flatten)]
    pub windows: Windows,
    #[serde(flatten)]
    pub scoring: Scoring,
    /// Also write the forecasts to `forecasts/`, as TrajNet++.
    #[serde(default)]
    pub export: bool,
}

/// The stretches of a dataset that are observed and predicted.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Windows {
    /// How many frames are observed.
    #[schemars(range(min = 2, max = 100_000))]
    pub observe: usize,
    /// How many frames are predicted.
    #[schemars(range(min = 1, max = 100_000))]
    pub predict: usize,
    /// K: the best of this many forecasts counts. A model with nothing random in it makes one.
    #[schemars(range(min = 1, max = 1000))]
    pub samples: usize,
    /// A window counts only if this many pedestrians are present throughout it.
    #[schemars(range(min = 1))]
    pub min_agents: usize,
    /// Frames from one window to the next.
    #[schemars(range(min = 1, max = 100_000))]
    pub stride: usize,
    /// The preferred velocity is the mean of this many of the last observed steps.
    #[schemars(range(min = 1))]
    pub intent_steps: usize,
    /// Whether a window's `tracks` are all who are present, for a forecast that builds on others'.
    #[serde(skip_serializing_if = "std::ops::Not::not", skip_deserializing)]
    #[schemars(skip)]
    pub(crate) of_everyone: bool,
}

impl Default for Windows {
    fn default() -> Self {
        Self {
            observe: 8,
            predict: 12,
            samples: 1,
            min_agents: 1,
            stride: 1,
            intent_steps: 1,
            of_everyone: false,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Scoring {
    /// For whom the best of the samples is chosen.
    pub best_of: BestOf,
    /// Forecast pedestrians collide if their centres come closer than twice this, in metres.
    #[schemars(range(min = 0, max = 100))]
    pub collision_radius: f64,
    /// Also give `energy_score` and `kde_nll`, which unlike the best of K do not reward scatter. The
    /// report's verdict then rests on the first.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub proper_scores: bool,
    /// Also give TrajNet++'s two collision rates of the first sample, `col_i` and `col_ii`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub trajnet_collisions: bool,
    /// Also give `nonlinear_ade`: the error in the frames in which the true path accelerates by more
    /// than this, in m/s².
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1000))]
    pub nonlinear_threshold: Option<f64>,
}

impl Default for Scoring {
    fn default() -> Self {
        Self {
            best_of: BestOf::Pedestrian,
            collision_radius: 0.1,
            proper_scores: false,
            trajnet_collisions: false,
            nonlinear_threshold: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum BestOf {
    /// Each pedestrian's own best.
    #[serde(rename = "walker")]
    Pedestrian,
    /// The sample that is best for the window's pedestrians together.
    Scene,
}

/// The forecasts from one moment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Window {
    /// The number of the recording.
    pub recording: usize,
    /// The last observed frame.
    pub(crate) frame: i64,
    /// The tracks that are present throughout.
    pub tracks: Vec<usize>,
    /// For each sample: those tracks' predicted positions, one track after another.
    pub samples: Vec<Vec<Vec2>>,
}

impl Window {
    /// What happened: the positions of track number `track` of this window's recording, from the
    /// first predicted frame on.
    pub fn truth<'a>(&self, recordings: &'a [Recording], track: usize) -> &'a [Vec2] {
        let track = &recordings[self.recording].tracks[track];
        &track.positions[track.index(self.frame) + 1..]
    }

    /// The forecasts of `tracks` alone, which are among its own.
    pub(crate) fn narrowed_to(&self, tracks: &[usize]) -> Self {
        let narrowed = |sample: &Vec<Vec2>| {
            let paths = self
                .tracks
                .iter()
                .zip(sample.chunks(sample.len() / self.tracks.len()));
            let kept = paths.filter(|(track, _)| tracks.binary_search(track).is_ok());
            kept.flat_map(|(_, path)| path).copied().collect()
        };
        Self {
            tracks: tracks.to_vec(),
            samples: self.samples.iter().map(narrowed).collect(),
            ..*self
        }
    }

    /// The random numbers of one sample, which are the same for every model.
    pub(crate) fn stream(&self, seed: u64, sample: usize) -> Stream {
        Stream::new(
            seed,
            "forecast",
            &[self.recording, self.frame as usize, sample],
        )
    }
}

impl Metric for Forecast {
    const KIND: &'static str = "forecast";
    const CITATIONS: &'static [&'static str] = &["alahi2016", "gupta2018"];
    const VERSION: u32 = 2;
    const APPLIES_TO: AppliesTo = AppliesTo::Forecasts;
    const QUANTITIES: &'static [Quantity] = &[
        ADE,
        FDE,
        Quantity::new(
            "collision_rate",
            "share of forecasts that collide",
            "",
            Better::Lower,
        )
        .meaning(
            "the share of forecast paths that come too close to another \
             pedestrian's",
        )
        .per(&[Per::Dataset, Per::Agent]),
        Quantity::new("windows", "windows scored", "", Better::Neither)
            .meaning("the number of stretches of a track that were forecast"),
        Quantity::new("energy_score", "energy score", "m", Better::Lower)
            .meaning(
                "the mean distance of the samples from the truth, less half their \
                 mean distance from each other; for a single forecast it is the ADE",
            )
            .decisive(),
        Quantity::new("kde_nll", "KDE-NLL", "nats", Better::Lower).meaning(
            "the negative log-likelihood of the true positions under a kernel \
             density of the samples",
        ),
        Quantity::new("col_i", "Col-I", "", Better::Lower)
            .meaning("the share of forecasts that collide with another forecast"),
        Quantity::new("col_ii", "Col-II", "", Better::Lower)
            .meaning("the share of forecasts that collide with a recorded pedestrian"),
        Quantity::new("nonlinear_ade", "non-linear ADE", "m", Better::Lower)
            .meaning("the mean error in the frames in which the true path bends or changes speed"),
        Quantity::new(
            "nonlinear_frames",
            "non-linear frames per forecast",
            "",
            Better::Neither,
        ),
    ];

    fn check(&self, checks: &mut Checks) {
        if !self.scoring.proper_scores {
            checks.lacks(
                &["energy_score", "kde_nll"],
                "without `proper_scores = true`",
            );
        } else if self.windows.samples < 3 {
            checks.lacks(&["kde_nll"], "with fewer than three `samples`");
        }
        if !self.scoring.trajnet_collisions {
            checks.lacks(&["col_i", "col_ii"], "without `trajnet_collisions = true`");
        }
        if self.scoring.nonlinear_threshold.is_none() {
            checks.lacks(
                &["nonlinear_ade", "nonlinear_frames"],
                "without `nonlinear_threshold`",
            );
        }
        if self.windows.samples == 1 {
            checks.unused(&["best_of"], "with one sample; raise `samples`");
        }
    }

    fn describe(&self, description: &mut Description) {
        if self.scoring.proper_scores {
            description.cite("gneiting2007");
            description.cite("ivanovic2019");
        }
        if self.scoring.trajnet_collisions {
            description.cite("kothari2021");
        }
        if self.export {
            description.export_forecasts();
        }
        let samples = self.windows.samples;
        if samples > 1 {
            let caveat = format!(
                "The best of {samples} forecasts is chosen with the truth in hand, which rewards scatter. \
                 `proper_scores = true` does not."
            );
            description.caveat("ade", caveat);
        }
    }

    fn windows(&self) -> Windows {
        self.windows.clone()
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let forecasts = plan.forecast();
        plan.describe_protocol(self.protocol());

        let scoring = self.scoring.clone();
        let seed = plan.seed();
        let spec = StageSpec::new("accuracy", Self::VERSION)
            .with_fields(&scoring)
            .with("seed", &seed);
        let inputs = (plan.recorded(), forecasts);
        plan.measure_with(spec, inputs, move |(recordings, windows)| {
            Ok(score(&recordings, &windows, &scoring, seed))
        })
    }
}

impl Forecast {
    fn protocol(&self) -> String {
        let samples = self.windows.samples;
        let whose = if self.scoring.best_of == BestOf::Pedestrian {
            "walker"
        } else {
            "scene"
        };
        let best = if samples > 1 {
            format!(", best of {samples} per {whose}")
        } else {
            String::new()
        };
        format!("{}{best}", self.windows.protocol())
    }
}

impl Windows {
    pub(crate) fn protocol(&self) -> String {
        let Self {
            observe,
            predict,
            min_agents,
            stride,
            ..
        } = *self;
        let every = if stride > 1 {
            format!(", stride {stride}")
        } else {
            String::new()
        };
        format!("observe {observe}, predict {predict}, min_agents {min_agents}{every}")
    }

    /// Each window, as yet without samples, and everyone who takes part. That is whoever has been
    /// seen twice, whether or not they will stay: who leaves is not known yet.
    pub(crate) fn find(
        &self,
        recordings: &[Recording],
    ) -> Result<Vec<(Window, Vec<usize>)>, Problem> {
        let mut windows = Vec::new();
        for (number, recording) in recordings.iter().enumerate() {
            for frame in recording
                .frames()
                .filter(|frame| frame.number.rem_euclid(self.stride as i64) == 0)
            {
                let stays = |track: &Track| {
                    track.index(frame.number) + 1 >= self.observe
                        && track.last() >= frame.number + self.predict as i64
                };
                let tracks: Vec<usize> = frame
                    .tracks
                    .iter()
                    .copied()
                    .filter(|&track| stays(&recording.tracks[track]))
                    .collect();
                if tracks.len() >= self.min_agents {
                    let mut present = frame.tracks;
                    present.retain(|&track| recording.tracks[track].first < frame.number);
                    windows.push((
                        Window {
                            recording: number,
                            frame: frame.number,
                            tracks: if self.of_everyone {
                                present.clone()
                            } else {
                                tracks
                            },
                            samples: Vec::new(),
                        },
                        present,
                    ));
                }
            }
        }
        if windows.is_empty() {
            let frames = self.observe + self.predict;
            return Err(Problem::new(
                format!(
                    "no {} walkers are present for {frames} frames",
                    self.min_agents
                ),
                "lower `observe`, `predict`, `stride` or `min_agents`",
            ));
        }
        Ok(windows)
    }

    pub(crate) fn ensure_room(
        &self,
        windows: &[(Window, Vec<usize>)],
        samples: usize,
    ) -> Result<(), Problem> {
        let pedestrians: usize = windows.iter().map(|(window, _)| window.tracks.len()).sum();
        if pedestrians.saturating_mul(samples * self.predict) > MAX_POSITIONS {
            return Err(Problem::new(
                format!("the forecasts would have more than {MAX_POSITIONS} positions"),
                "raise `stride`",
            ));
        }
        Ok(())
    }

    pub(crate) fn predict(
        &self,
        model: &Dynamics,
        recordings: &[Recording],
        seed: u64,
    ) -> Result<Vec<Window>, Problem> {
        let windows = self.find(recordings)?;
        if let Some(function) = &model.forecaster {
            return self.ask(function, windows, recordings, seed);
        }
        let is_random =
            model.is_random() || matches!(model.initial_velocity, InitialVelocity::Turned(_));
        let samples = if is_random { self.samples } else { 1 };
        self.ensure_room(&windows, samples)?;
        let one = |(window, present): (Window, Vec<usize>)| {
            let recording = &recordings[window.recording];
            let schedule = Schedule {
                dt: recording.dt(),
                steps: self.predict,
                record_every: 1,
                goal_radius: None,
            };
            let sample = |sample: usize| {
                let mut stream = window.stream(seed, sample);
                let noise_config = NoiseConfig {
                    seed,
                    number: stream.below(usize::MAX),
                    ..NoiseConfig::default()
                };
                let agent_spec = |track: &Track| {
                    let past = &track.positions[..=track.index(window.frame)];
                    self.agent_spec(
                        &past[past.len().saturating_sub(self.observe)..],
                        recording.dt(),
                        model.initial_velocity,
                        &mut stream,
                    )
                };
                let agents = present
                    .iter()
                    .map(|&track| &recording.tracks[track])
                    .map(agent_spec)
                    .collect();
                let run = Trial {
                    number: 0,
                    agents,
                    geometry: recording.geometry.clone(),
                }
                .run(model, schedule, noise_config);
                let scored = present
                    .iter()
                    .zip(&run.tracks)
                    .filter(|(track, _)| window.tracks.binary_search(track).is_ok());
                scored
                    .flat_map(|(_, path)| path.positions[1..].iter().copied())
                    .collect()
            };
            Window {
                samples: (0..samples).map(sample).collect(),
                ..window
            }
        };
        Ok(windows.into_par_iter().map(one).collect())
    }

    fn agent_spec(
        &self,
        past: &[Vec2],
        dt: f64,
        initial_velocity: InitialVelocity,
        stream: &mut Stream,
    ) -> AgentSpec {
        let last = past.len() - 1;
        let over = |steps: usize| (past[last] - past[last - steps]) / (steps as f64 * dt);
        let (start, velocity) = match initial_velocity {
            InitialVelocity::LastStep => (past[last], over(1)),
            InitialVelocity::Turned(spread) => {
                let (sine, cosine) = libm::sincos(stream.normal().x * spread);
                (past[last], over(1) * cosine + over(1).left() * sine)
            }
            InitialVelocity::Regression => {
                let middle = last as f64 / 2.0;
                let mean = past.iter().fold(Vec2::ZERO, |sum, &at| sum + at) / past.len() as f64;
                let moment = past.iter().enumerate().fold(Vec2::ZERO, |sum, (k, &at)| {
                    sum + (at - mean) * (k as f64 - middle)
                });
                let slope = moment / ((last * (last + 1) * (last + 2)) as f64 / 12.0);
                (mean + slope * middle, slope / dt)
            }
        };
        let preferred = over(self.intent_steps.min(last));
        AgentSpec {
            start,
            velocity,
            goal: start + preferred * (self.predict as f64 * dt + BEYOND),
            speed: preferred.length(),
        }
    }
}
