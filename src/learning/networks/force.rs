//! Fits the potential of a deep social force to the accelerations between recorded positions.
//!
//! An example is the simulator's own step: the velocity of the last frame, plus the frame's length
//! times the acceleration, gives the velocity of the next.

use candle_core::{Result, Tensor};

use super::layers::{Linear, indices, matrix, zeros};
use super::parameters::Parameters;
use super::{Build, Network};
use crate::learning::kinds::Loss;
use crate::learning::kinds::deep_social_force::DeepForce;
use crate::learning::potential::{FREQUENCIES, RELAXATION, layer_name, with_frequencies};
use crate::learning::training_metadata::TrainingMetadata;
use crate::learning::training_set::Example;
use crate::models::social_force::deep::{DeepSocialForce, Encounter, NUDGE, PROBES};
use crate::models::surroundings::Motion;
use crate::models::{Body, Dynamics, Guidance};
use crate::scene::neighbors::NeighborGrid;
use crate::scene::walls::Found;
use crate::scene::{Track, Vec2};
use crate::simulation::stepper::{Pedestrian, Stepper};

pub struct Force {
    /// With its Fourier features, but no layers.
    model: DeepSocialForce,
    walls_alone: Dynamics,
    loss: Loss,
    dt: f64,
    layers: Vec<Linear>,
    relaxation: Option<Tensor>,
}

/// The training examples as flat row-major matrices.
#[derive(Default)]
struct ForceInputs {
    /// For each pedestrian: the acceleration that walls do not explain, what the velocity lacks of
    /// the preferred one, and the frame rate. Each has x and y.
    accelerations: Vec<f64>,
    shortfalls: Vec<f64>,
    frame_rates: Vec<f64>,
    /// For each pair: its pedestrian, its weight for x and y, and the network's inputs at each
    /// probe.
    owners: Vec<usize>,
    weights: Vec<f64>,
    inputs: Vec<f64>,
}

fn input_count(model: &DeepSocialForce) -> usize {
    3 + 2 * model.fourier_features
}

impl Build for DeepForce {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        metadata: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        Ok(Network::Force(Box::new(Force::new(
            parameters,
            self,
            metadata.dt,
        )?)))
    }
}

impl Force {
    pub fn new(
        parameters: &mut Parameters,
        &DeepForce { ref model, loss }: &DeepForce,
        dt: f64,
    ) -> Result<Self> {
        let frequencies = match model.fourier_features {
            0 => Vec::new(),
            count => parameters
                .get(FREQUENCIES, [count, 3], 0.0, 1.0)?
                .flatten_all()?
                .to_vec1()?,
        };
        let layer = |depth: usize| {
            let inputs = if depth == 0 {
                input_count(model)
            } else {
                model.hidden
            };
            let (outputs, gain) = if depth < model.layers {
                (model.hidden, 2.0)
            } else {
                (1, 0.0)
            };
            Linear::new(parameters, &layer_name(depth), [inputs, outputs], gain)
        };
        let layers = (0..=model.layers).map(layer).collect::<Result<_>>()?;
        let relaxation = model
            .relaxation_time
            .is_none()
            .then(|| parameters.get(RELAXATION, [1, 1], 0.0, 0.0));
        Ok(Self {
            model: with_frequencies(model, &frequencies, Vec::new()),
            walls_alone: walls_alone(model),
            loss,
            dt,
            layers,
            relaxation: relaxation.transpose()?,
        })
    }

    /// Over the scored pedestrians' accelerations, in m/s² or its square.
    pub fn loss(&self, examples: &[Example]) -> Result<Tensor> {
        let mut rows = ForceInputs::default();
        examples
            .iter()
            .for_each(|example| self.add(example, &mut rows));
        let frame_rates = matrix(rows.frame_rates, 2)?;
        let rate = match &self.relaxation {
            Some(learned) => (learned.neg()?.exp()? + self.dt)?.recip()?,
            None => matrix(self.model.relaxation_time.map(f64::recip), 1)?,
        };
        let relaxing = (matrix(rows.shortfalls, 2)? * frame_rates.broadcast_minimum(&rate)?)?;

        let mut pushes = zeros(relaxing.dim(0)?, 2)?;
        if !rows.owners.is_empty() {
            let mut values = matrix(rows.inputs, input_count(&self.model))?;
            for (depth, layer) in self.layers.iter().enumerate() {
                values = layer.apply(&[&values])?;
                if depth < self.model.layers {
                    values = ((&values + (values.sqr()? + 1.0)?.sqrt()?)? * 0.5)?;
                }
            }
            let downhill = matrix(
                PROBES
                    .iter()
                    .flat_map(|probe| [probe.x, probe.y])
                    .map(|component| -0.5 * component / (NUDGE * NUDGE)),
                2,
            )?;
            let forces = (values.reshape(((), PROBES.len()))?.matmul(&downhill)?
                * matrix(rows.weights, 2)?)?;
            pushes = pushes.index_add(&indices(rows.owners)?, &forces, 0)?;
        }
        self.loss
            .of(&(((relaxing + pushes)? - matrix(rows.accelerations, 2)?)?
                .sqr()?
                .sum(1)?
                + 1e-6)?
                .sqrt()?)
    }

    fn add(&self, example: &Example, rows: &mut ForceInputs) {
        let Example {
            recording,
            window,
            present,
        } = example;
        let dt = recording.dt();
        let least_cosine = self.model.least_cosine();
        let motion = |track: &Track, frame: i64| {
            let [before, position] =
                [frame - 1, frame].map(|frame| track.positions[track.index(frame)]);
            Motion {
                position,
                velocity: (position - before) / dt,
            }
        };
        let pedestrian = |track: &Track| Pedestrian {
            motion: motion(track, window.frame),
            goal: track.goal(),
            speed: self.walls_alone.preferred_speed(track.desired_speed()),
            route_seed: None,
        };
        let crowd: Vec<Pedestrian> = present
            .iter()
            .map(|&track| pedestrian(&recording.tracks[track]))
            .collect();
        let mut drifted = crowd.clone();
        Stepper::new(&self.walls_alone, &recording.geometry, dt).advance(&mut drifted, 0);
        let Body {
            neighbor_distance,
            max_neighbors,
            arrival_time,
            ..
        } = self.model.body;
        let positions = crowd.iter().map(|pedestrian| pedestrian.motion.position);
        let grid = (neighbor_distance > 0.0)
            .then(|| NeighborGrid::new(positions, neighbor_distance, max_neighbors));

        let mut found = Found::new();
        let mut inputs = vec![0.0; input_count(&self.model)];
        for (index, &track) in present
            .iter()
            .enumerate()
            .filter(|(_, track)| window.tracks.binary_search(track).is_ok())
        {
            let Pedestrian {
                motion: Motion { position, velocity },
                goal,
                speed,
                ..
            } = crowd[index];
            grid.iter()
                .for_each(|grid| grid.nearest(index, position, &mut found));
            for other in found.iter().map(|&(_, other)| crowd[other].motion) {
                let offset = other.position - position;
                let stride = other.velocity * self.model.step_time;
                let encounter = Encounter {
                    offset,
                    stride,
                    heading: (goal - position).unit(),
                };
                rows.owners.push(rows.accelerations.len() / 2);
                rows.weights
                    .extend([self.model.attention(encounter, least_cosine); 2]);
                for probe in PROBES {
                    self.model.inputs(encounter.after(probe), &mut inputs);
                    rows.inputs.extend(&inputs);
                }
            }
            let acceleration = (motion(&recording.tracks[track], window.frame + 1).velocity
                - drifted[index].motion.velocity)
                / dt;
            let shortfall: Vec2 =
                ((goal - position) / arrival_time.max(dt)).capped(speed) - velocity;
            rows.accelerations.extend([acceleration.x, acceleration.y]);
            rows.shortfalls.extend([shortfall.x, shortfall.y]);
            rows.frame_rates.extend([1.0 / dt; 2]);
        }
    }
}

/// `model` as it is when nothing but the walls acts on a pedestrian.
fn walls_alone(model: &DeepSocialForce) -> Dynamics {
    let body = Body {
        max_neighbors: 0,
        max_speed: 1000.0,
        substep: None,
        guidance: Guidance::Direct,
        ..model.body
    };
    DeepSocialForce {
        body,
        relaxation_time: None,
        ..model.clone()
    }
    .into()
}
