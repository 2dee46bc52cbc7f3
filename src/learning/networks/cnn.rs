//! Yi, Li and Wang 2016, "Pedestrian behavior understanding and prediction with deep neural
//! networks".
//!
//! A volume is a matrix with a row for each cell of each window's map. A convolution gathers each
//! cell's nine neighbours into a row, and is then a matrix product.

use candle_core::{Result, Tensor};

use super::batch::Batch;
use super::layers::{Linear, greatest, matrix, rows, zeros};
use super::parameters::Parameters;
use super::{Build, Forecaster, Network};
use crate::learning::kinds::Loss;
use crate::learning::kinds::behavior_cnn::BehaviorCnn;
use crate::learning::training_metadata::TrainingMetadata;
use crate::scene::Vec2;
use crate::scene::random::Stream;

/// The four cells that one pooled cell covers, as columns and rows.
const QUARTERS: [[usize; 2]; 4] = [[0, 0], [1, 0], [0, 1], [1, 1]];

pub struct Cnn {
    loss: Loss,
    corner: Vec2,
    spacing: f64,
    /// The columns and rows after pooling; the map has twice as many.
    coarse: [usize; 2],
    bottom: Vec<Linear>,
    location_bias: Tensor,
    top: Vec<Linear>,
    /// A transposed convolution of 2 by 2 cells with a stride of 2.
    deconvolution: Linear,
    /// From a cell of the input straight to the output, since pooling mixes neighbours up.
    shortcut: Linear,
}

/// Applies each of `layers` as a convolution of 3 by 3 cells, with zeros around each map, and a
/// ReLU.
pub fn convolve(
    layers: &[Linear],
    mut volume: Tensor,
    [columns, lines]: [usize; 2],
) -> Result<Tensor> {
    let cells = volume.dim(0)?;
    let around = |cell: usize| {
        (0..9).map(move |tap| {
            let column = cell % columns + tap % 3;
            let line = cell / columns % lines + tap / 3;
            let is_inside = (1..=columns).contains(&column) && (1..=lines).contains(&line);
            if is_inside {
                cell + tap % 3 + tap / 3 * columns - 1 - columns
            } else {
                cells
            }
        })
    };
    let taps: Vec<usize> = (0..cells).flat_map(around).collect();
    for layer in layers {
        let padded = Tensor::cat(&[&volume, &zeros(1, volume.dim(1)?)?], 0)?;
        volume = layer
            .apply(&[&rows(&padded, taps.iter().copied())?.reshape((cells, ()))?])?
            .relu()?;
    }
    Ok(volume)
}

impl Build for BehaviorCnn {
    fn build<'a>(
        &'a self,
        parameters: &mut Parameters,
        metadata: &'a TrainingMetadata,
    ) -> Result<Network<'a>> {
        Ok(Network::Forecaster(Box::new(Cnn::new(
            parameters, self, metadata,
        )?)))
    }
}

impl Cnn {
    pub fn new(
        parameters: &mut Parameters,
        architecture: &BehaviorCnn,
        metadata: &TrainingMetadata,
    ) -> Result<Self> {
        let channels = architecture.channels;
        let half = architecture.cells.div_ceil(2);
        let [corner, far] = metadata.bounds;
        let size = far - corner;
        let spacing = size.x.max(size.y).max(1.0) / (2 * half) as f64;
        let coarse =
            [size.x, size.y].map(|side| ((side / (2.0 * spacing)).ceil() as usize).clamp(1, half));
        let mut three = |name: &str, first: usize| {
            let layer = |depth: usize| {
                let inputs = if depth == 0 { first } else { channels };
                Linear::new(
                    parameters,
                    &format!("{name}.{depth}"),
                    [9 * inputs, channels],
                    1.4,
                )
            };
            (0..3).map(layer).collect::<Result<Vec<_>>>()
        };
        let bottom = three("bottom", 2 * metadata.observe - 1)?;
        let top = three("top", channels)?;
        let location_bias =
            parameters.get("location_bias", [coarse[0] * coarse[1], channels], 0.0, 0.0)?;
        let deconvolution = Linear::new(
            parameters,
            "deconvolution",
            [channels, 4 * 2 * metadata.predict],
            0.0,
        )?;
        let shortcut = Linear::new(
            parameters,
            "shortcut",
            [2 * metadata.observe - 1 + channels, 2 * metadata.predict],
            0.0,
        )?;
        Ok(Self {
            shortcut,
            loss: architecture.loss,
            corner,
            spacing,
            coarse,
            bottom,
            location_bias,
            top,
            deconvolution,
        })
    }

    /// Each pedestrian's window, column and row. Someone off the map is in the nearest cell.
    fn places(&self, batch: &Batch) -> Vec<[usize; 3]> {
        let cell =
            |metres: f64, coarse: usize| ((metres / self.spacing) as usize).min(2 * coarse - 1);
        let windows = batch
            .pedestrians
            .chunk_by(|a, b| a.crowd == b.crowd)
            .enumerate();
        let pedestrians = windows.flat_map(|(window, crowd)| {
            crowd
                .iter()
                .map(move |pedestrian| (window, pedestrian.position - self.corner))
        });
        pedestrians
            .map(|(window, at)| {
                [
                    window,
                    cell(at.x, self.coarse[0]),
                    cell(at.y, self.coarse[1]),
                ]
            })
            .collect()
    }

    /// In each pedestrian's cell: a one, and the displacement from each earlier position to the
    /// present one, over the time between them. All but the first of those velocities are given as
    /// their difference from it, magnified, since they are nearly alike. Pedestrians who share a
    /// cell are averaged.
    fn displacement_volume(
        &self,
        batch: &Batch,
        cells: impl Iterator<Item = usize>,
        count: usize,
    ) -> Result<Tensor> {
        let depth = 2 * batch.observe - 1;
        let mut volume = vec![0.0; count * depth];
        for (pedestrian, cell) in batch.pedestrians.iter().zip(cells) {
            let earlier = pedestrian.past.iter().rev().skip(1).zip(1..);
            let velocities = earlier
                .map(|(&at, steps)| (pedestrian.position - at) / (f64::from(steps) * batch.dt));
            let velocities = velocities.enumerate().map(|(k, velocity)| {
                if k == 0 {
                    velocity
                } else {
                    (velocity - pedestrian.velocity) * 5.0
                }
            });
            let values = std::iter::once(1.0)
                .chain(velocities.flat_map(|velocity| [velocity.x, velocity.y]));
            volume[cell * depth..]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += value);
        }
        matrix(
            volume
                .chunks(depth)
                .flat_map(|cell| cell.iter().map(|sum| sum / cell[0].max(1.0))),
            depth,
        )
    }

    /// The output volume in the scored pedestrians' cells. It is not needed elsewhere, which is the
    /// mask.
    fn forecast(&self, batch: &Batch) -> Result<Tensor> {
        let places = self.places(batch);
        let [columns, lines] = self.coarse;
        let area = columns * lines;
        let windows = places[places.len() - 1][0] + 1;
        let fine =
            |[window, column, line]: [usize; 3]| (window * 2 * lines + line) * 2 * columns + column;
        let input =
            self.displacement_volume(batch, places.iter().copied().map(fine), 4 * area * windows)?;
        let low = convolve(&self.bottom, input.clone(), [2 * columns, 2 * lines])?;

        let quarters = |cell: usize| {
            QUARTERS.map(|[right, up]| {
                fine([
                    cell / area,
                    2 * (cell % columns) + right,
                    2 * (cell % area / columns) + up,
                ])
            })
        };
        let pooled = greatest(&rows(&low, (0..area * windows).flat_map(quarters))?, 4)?;
        let biased = (pooled
            + rows(
                &self.location_bias,
                (0..area * windows).map(|cell| cell % area),
            )?)?;
        let volume = convolve(&self.top, biased, self.coarse)?;

        let scored = || batch.scored.iter().map(|&pedestrian| places[pedestrian]);
        let above = rows(
            &volume,
            scored().map(|[window, column, line]| window * area + line / 2 * columns + column / 2),
        )?;
        let below = self
            .deconvolution
            .apply(&[&above])?
            .reshape(((), 2 * batch.predict))?;
        let scored_cells = scored()
            .enumerate()
            .map(|(pedestrian, [_, column, line])| 4 * pedestrian + line % 2 * 2 + column % 2);
        let direct = self.shortcut.apply(&[
            &rows(&input, scored().map(fine))?,
            &rows(&low, scored().map(fine))?,
        ])?;
        (rows(&below, scored_cells)? + direct)? * (batch.times()? * 0.25)?
    }
}

impl Forecaster for Cnn {
    fn loss(&self, batch: &Batch, _: &mut Stream) -> Result<Tensor> {
        self.loss.of(&batch.distances(&self.forecast(batch)?)?)
    }

    fn samples(&self, batch: &Batch, _: &mut [Stream]) -> Result<Vec<Tensor>> {
        Ok(vec![self.forecast(batch)?])
    }
}
