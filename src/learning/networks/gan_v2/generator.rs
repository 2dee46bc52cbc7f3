//! A recurrent network that pools its nearest neighbours at every observed and predicted step.

use candle_core::{Result, Tensor};

use crate::learning::kinds::social_gan::SocialGan;
use crate::learning::networks::batch::Batch;
use crate::learning::networks::layers::{Linear, Recurrent, State, tanh, vectors, zeros};
use crate::learning::networks::parameters::Parameters;
use crate::learning::networks::pooling::MaxPooling;
use crate::scene::Vec2;

/// The length of the pooled vector.
const POOLED: usize = 16;

pub struct Generator {
    pooling: MaxPooling,
    encoder: Recurrent,
    start: Linear,
    decoder: Recurrent,
    change: Linear,
}

pub struct Rollout {
    pub departures: Tensor,
    /// What was pooled after each step but the last.
    pub neighbors: Vec<Tensor>,
}

impl Generator {
    pub fn new(parameters: &mut Parameters, architecture: &SocialGan) -> Result<Self> {
        let &SocialGan {
            hidden,
            noise,
            max_neighbors,
            ..
        } = architecture;
        Ok(Self {
            pooling: MaxPooling::new(parameters, 0, POOLED, max_neighbors)?,
            encoder: Recurrent::new(parameters, "encoder", hidden, POOLED)?,
            start: Linear::new(parameters, "decoder.start", [hidden + noise, hidden], 1.0)?,
            decoder: Recurrent::new(parameters, "decoder", hidden, POOLED)?,
            change: Linear::new(parameters, "decoder.change", [hidden, 2], 0.3)?,
        })
    }

    pub fn read_past(&self, batch: &Batch) -> Result<State> {
        let context = batch.context(&batch.scored, false)?;
        let mut state = State::blank(batch.scored.len(), self.encoder.size)?;
        for step in 1..batch.observe {
            let pasts = batch.pedestrians.iter().map(|pedestrian| &pedestrian.past);
            let motions = pasts.map(|past| (past[step], (past[step] - past[step - 1]) / batch.dt));
            let (positions, velocities): (Vec<Vec2>, Vec<Vec2>) = motions.unzip();
            let pooled = self
                .pooling
                .apply_at(batch, None, &positions, &velocities)?;
            state = self.encoder.step(
                &state,
                &batch.change(&batch.scored, step)?,
                &context,
                Some(&pooled),
            )?;
        }
        Ok(state)
    }

    /// The scored pedestrians go on together, among others who keep their velocity. Given the
    /// `neighbors` of another sample, they meet those instead.
    pub fn forecast(
        &self,
        batch: &Batch,
        past: &State,
        noise: &Tensor,
        neighbors: Option<&[Tensor]>,
    ) -> Result<Rollout> {
        let cell = self.start.apply(&[&past.hidden, noise])?;
        let context = batch.context(&batch.scored, true)?;
        let mut state = State {
            hidden: tanh(&cell)?,
            cell,
        };
        let mut positions = Vec::from_iter(
            batch
                .pedestrians
                .iter()
                .map(|pedestrian| pedestrian.position),
        );
        let mut velocities = Vec::from_iter(
            batch
                .pedestrians
                .iter()
                .map(|pedestrian| pedestrian.velocity),
        );
        let mut departures = vec![zeros(batch.scored.len(), 2)?];
        let mut met = Vec::new();
        for step in 0..batch.predict {
            let change = self.change.apply(&[&state.hidden])?;
            departures.push((&departures[step] + (&change * batch.dt)?)?);
            if step + 1 == batch.predict {
                break;
            }
            met.push(if let Some(neighbors) = neighbors {
                neighbors[step].clone()
            } else {
                for (&index, change) in batch.scored.iter().zip(vectors(&change)?) {
                    let pedestrian = &batch.pedestrians[index];
                    velocities[index] = pedestrian.velocity + pedestrian.to_world(change);
                }
                for (at, &velocity) in positions.iter_mut().zip(&velocities) {
                    *at += velocity * batch.dt;
                }
                self.pooling
                    .apply_at(batch, None, &positions, &velocities)?
            });
            state = self.decoder.step(&state, &change, &context, met.last())?;
        }
        Ok(Rollout {
            departures: Tensor::cat(&departures[1..], 1)?,
            neighbors: met,
        })
    }
}
