//! Two ways to sum up the others in a fixed number of values.

use candle_core::{Result, Tensor};

use super::batch::Batch;
use super::layers::{EMBEDDING, Linear, greatest, indices, matrix, rows, zeros};
use super::parameters::Parameters;
use crate::learning::kinds::lstm::{Lstm, SocialLstm};
use crate::scene::Vec2;
use crate::scene::neighbors::NeighborGrid;
use crate::scene::walls::Found;

/// A hidden state is projected onto this many numbers before it is pooled.
const SHARED: usize = 8;

/// The most pedestrians on one grid.
const MAX_ON_GRID: usize = 64;

/// Max pooling looks this far, in metres.
const MAX_POOLING_RANGE: f64 = 1000.0;

/// Calls `visit` with each of `wanted`, which ascend, and the nearest others of its window.
fn neighbors(
    batch: &Batch,
    positions: &[Vec2],
    wanted: &[usize],
    (range, limit): (f64, usize),
    mut visit: impl FnMut(usize, &mut dyn Iterator<Item = usize>),
) {
    let mut found = Found::new();
    for wanted in wanted.chunk_by(|&a, &b| batch.pedestrians[a].crowd == batch.pedestrians[b].crowd)
    {
        let crowd = &batch.pedestrians[wanted[0]].crowd;
        let grid = NeighborGrid::new(positions[crowd.clone()].iter().copied(), range, limit);
        for &agent in wanted {
            grid.nearest(agent - crowd.start, positions[agent], &mut found);
            visit(
                agent,
                &mut found.iter().map(|&(_, other)| crowd.start + other),
            );
        }
    }
}

/// Social LSTM's tensor: the sum of the hidden states in each cell of a grid around the pedestrian.
///
/// The grid is turned to the pedestrian's heading, and each state is in its owner's frame. So the
/// relative velocities and the number of pedestrians are summed beside the states.
pub struct GridPooling {
    cells: usize,
    side: f64,
    /// `None` for O-LSTM's occupancy map, which has only the numbers of pedestrians.
    projection: Option<Linear>,
    embedding: Linear,
}

impl GridPooling {
    pub fn of_occupancy(parameters: &mut Parameters, grid: &SocialLstm) -> Result<Self> {
        let shape = [grid.cells * grid.cells, EMBEDDING];
        Ok(Self {
            cells: grid.cells,
            side: grid.neighborhood,
            projection: None,
            embedding: Linear::new(parameters, "pooling.embedding", shape, 1.0)?,
        })
    }

    pub fn of_states(parameters: &mut Parameters, architecture: &SocialLstm) -> Result<Self> {
        let &SocialLstm {
            lstm: Lstm { hidden, .. },
            cells,
            neighborhood: side,
        } = architecture;
        let projection = Linear::new(parameters, "pooling.projection", [hidden, SHARED], 1.0)?;
        let embedding = Linear::new(
            parameters,
            "pooling.embedding",
            [cells * cells * (SHARED + 3), EMBEDDING],
            1.0,
        )?;
        Ok(Self {
            cells,
            side,
            projection: Some(projection),
            embedding,
        })
    }

    /// A row for each of the batch's pedestrians, who are now at `positions` with `velocities`.
    pub fn apply(
        &self,
        batch: &Batch,
        hidden: &Tensor,
        positions: &[Vec2],
        velocities: &[Vec2],
    ) -> Result<Tensor> {
        let mut others = Vec::new();
        let mut places = Vec::new();
        let mut motions = Vec::new();
        let area = self.cells * self.cells;
        let cell = |metres: f64| {
            Some((metres / self.side + 0.5) * self.cells as f64)
                .filter(|at| (0.0..self.cells as f64).contains(at))
        };
        neighbors(
            batch,
            positions,
            &batch.everyone(),
            (0.71 * self.side, MAX_ON_GRID),
            |agent, near| {
                for other in near {
                    let [offset, motion] = [positions, velocities]
                        .map(|all| batch.pedestrians[agent].to_local(all[other] - all[agent]));
                    if let Some((column, row)) = cell(offset.x).zip(cell(offset.y)) {
                        others.push(other);
                        places.push(agent * area + row as usize * self.cells + column as usize);
                        motions.extend([motion.x, motion.y, 1.0]);
                    }
                }
            },
        );
        let columns = if self.projection.is_some() {
            SHARED + 3
        } else {
            1
        };
        let mut grids = zeros(positions.len() * area, columns)?;
        if !others.is_empty() {
            let shared = match &self.projection {
                Some(projection) => Tensor::cat(
                    &[
                        rows(&projection.apply(&[hidden])?, others)?,
                        matrix(motions, 3)?,
                    ],
                    1,
                )?,
                None => matrix(others.iter().map(|_| 1.0), 1)?,
            };
            grids = grids.index_add(&indices(places)?, &shared, 0)?;
        }
        self.embedding
            .apply(&[&grids.reshape((positions.len(), ()))?])?
            .relu()
    }
}

/// Social GAN's: a perceptron reads each other pedestrian, and each of its outputs keeps its
/// greatest value.
pub struct MaxPooling {
    limit: usize,
    layers: [Linear; 2],
}

impl MaxPooling {
    /// It reads `state` numbers of each pedestrian beside their place and velocity, and gives
    /// `size`.
    pub fn new(
        parameters: &mut Parameters,
        state: usize,
        size: usize,
        limit: usize,
    ) -> Result<Self> {
        let first = Linear::new(parameters, "pooling.0", [5 + state, size], 1.4)?;
        Ok(Self {
            limit,
            layers: [
                first,
                Linear::new(parameters, "pooling.1", [size, size], 1.0)?,
            ],
        })
    }

    /// A row for each scored pedestrian, at the last observed frame. `states` has one for everyone.
    pub fn apply(&self, batch: &Batch, states: Option<&Tensor>) -> Result<Tensor> {
        let motions = batch
            .pedestrians
            .iter()
            .map(|pedestrian| (pedestrian.position, pedestrian.velocity));
        let (positions, velocities): (Vec<Vec2>, Vec<Vec2>) = motions.unzip();
        self.apply_at(batch, states, &positions, &velocities)
    }

    /// Like [`Self::apply`], at a moment when everyone is at `positions` with `velocities`.
    pub fn apply_at(
        &self,
        batch: &Batch,
        states: Option<&Tensor>,
        positions: &[Vec2],
        velocities: &[Vec2],
    ) -> Result<Tensor> {
        let count = batch
            .pedestrians
            .iter()
            .map(|pedestrian| pedestrian.crowd.len())
            .max()
            .unwrap_or(1)
            .min(self.limit + 1);
        let mut others = Vec::new();
        let mut relations = Vec::new();
        neighbors(
            batch,
            positions,
            &batch.scored,
            (MAX_POOLING_RANGE, self.limit),
            |agent, near| {
                let pedestrian = &batch.pedestrians[agent];
                // Everyone pools themselves, so doing that again to fill a row changes nothing.
                for other in near.chain(std::iter::repeat(agent)).take(count) {
                    let offset = positions[other] - positions[agent];
                    let motion = velocities[other] - velocities[agent];
                    let nearness = 2.0 / (1.0 + offset.length());
                    let [offset, motion] =
                        [offset * nearness, motion].map(|vector| pedestrian.to_local(vector));
                    relations.extend([offset.x, offset.y, motion.x, motion.y, nearness]);
                    others.push(other);
                }
            },
        );
        let relations = matrix(relations, 5)?;
        let states = states.map(|states| rows(states, others)).transpose()?;
        let read = self.layers[0]
            .apply(
                &std::iter::once(&relations)
                    .chain(&states)
                    .collect::<Vec<_>>(),
            )?
            .relu()?;
        greatest(&self.layers[1].apply(&[&read])?, count)
    }
}
