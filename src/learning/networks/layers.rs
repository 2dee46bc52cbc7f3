//! Layers over matrices with one row for each pedestrian, pair or cell.

use candle_core::{DType, Device, Result, Tensor};
use candle_nn::ops::sigmoid;

use super::parameters::Parameters;
use crate::learning::kinds::Loss;
use crate::scene::Vec2;

/// The size of the embedding of a pedestrian's step.
pub const EMBEDDING: usize = 16;

/// The number of context features of a pedestrian; see `Batch::context`.
pub const CONTEXT: usize = 3;

/// `values` in rows of `columns`.
pub fn matrix(values: impl IntoIterator<Item = f64>, columns: usize) -> Result<Tensor> {
    let values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
    let rows = values.len() / columns;
    Tensor::from_vec(values, (rows, columns), &Device::Cpu)
}

pub fn zeros(rows: usize, columns: usize) -> Result<Tensor> {
    Tensor::zeros((rows, columns), DType::F32, &Device::Cpu)
}

pub fn indices(values: impl IntoIterator<Item = usize>) -> Result<Tensor> {
    Tensor::from_iter(values.into_iter().map(|value| value as u32), &Device::Cpu)
}

pub fn rows(tensor: &Tensor, wanted: impl IntoIterator<Item = usize>) -> Result<Tensor> {
    tensor.contiguous()?.index_select(&indices(wanted)?, 0)
}

pub fn vectors(tensor: &Tensor) -> Result<Vec<Vec2>> {
    let values: Vec<f32> = tensor.flatten_all()?.to_vec1()?;
    Ok(values
        .as_chunks()
        .0
        .iter()
        .map(|&[x, y]| Vec2::new(x.into(), y.into()))
        .collect())
}

/// The greatest value of each column in each run of `count` rows. The library's own maximum would
/// give a tie's gradient to all of its rows.
pub fn greatest(tensor: &Tensor, count: usize) -> Result<Tensor> {
    let runs = tensor.reshape(((), count, tensor.dim(1)?))?;
    runs.gather(&runs.argmax_keepdim(1)?, 1)?.squeeze(1)
}

/// The hyperbolic tangent through the sigmoid, since candle's `tanh` is several times slower.
pub fn tanh(tensor: &Tensor) -> Result<Tensor> {
    sigmoid(&tensor.affine(2.0, 0.0)?)?.affine(2.0, -1.0)
}

/// `ln(1 + e^x)`, which is the cross-entropy of a discriminator's logit `x` on a generated sample.
pub fn softplus(x: &Tensor) -> Result<Tensor> {
    x.relu()? + (x.abs()?.neg()?.exp()? + 1.0)?.log()?
}

impl Loss {
    /// The mean over `distances`.
    pub(super) fn of(self, distances: &Tensor) -> Result<Tensor> {
        if self == Self::Squared {
            distances.sqr()?.mean_all()
        } else {
            distances.mean_all()
        }
    }
}

/// `parts` side by side, and a column of ones. A bias that is part of the matrix product has a much
/// quicker gradient than one that is broadcast.
fn with_ones(parts: &[&Tensor]) -> Result<Tensor> {
    let ones = Tensor::ones((parts[0].dim(0)?, 1), DType::F32, &Device::Cpu)?;
    Tensor::cat(&[parts, &[&ones]].concat(), 1)
}

/// The weights, with the bias as their last row.
pub struct Linear(Tensor);

impl Linear {
    /// Before training, its outputs are about `gain` times as large as its inputs.
    pub fn new(
        parameters: &mut Parameters,
        name: &str,
        shape: [usize; 2],
        gain: f64,
    ) -> Result<Self> {
        Self::biased(parameters, name, shape, gain, 0.0)
    }

    fn biased(
        parameters: &mut Parameters,
        name: &str,
        shape: [usize; 2],
        gain: f64,
        bias: f64,
    ) -> Result<Self> {
        let weight = parameters.get(
            &format!("{name}.weight"),
            shape,
            0.0,
            gain / (shape[0] as f64).sqrt(),
        )?;
        let bias = parameters.get(&format!("{name}.bias"), [1, shape[1]], bias, 0.1 * gain)?;
        Tensor::cat(&[weight, bias], 0).map(Self)
    }

    /// Its input is `parts` side by side.
    pub fn apply(&self, parts: &[&Tensor]) -> Result<Tensor> {
        with_ones(parts)?.matmul(&self.0)
    }
}

#[derive(Clone)]
pub struct State {
    pub hidden: Tensor,
    pub cell: Tensor,
}

impl State {
    /// The same values, through which no gradient passes.
    pub fn detach(&self) -> Self {
        Self {
            hidden: self.hidden.detach(),
            cell: self.cell.detach(),
        }
    }

    pub fn blank(rows: usize, size: usize) -> Result<Self> {
        zeros(rows, size).map(|zeros| Self {
            hidden: zeros.clone(),
            cell: zeros,
        })
    }
}

/// An LSTM that reads the embedding of a pedestrian's step, and `extra` further numbers.
pub struct Recurrent {
    pub size: usize,
    embedding: Linear,
    /// The input, forget, output and candidate gates. As separate layers, their gradients need no
    /// padding.
    gates: [Linear; 4],
}

impl Recurrent {
    pub fn new(parameters: &mut Parameters, name: &str, size: usize, extra: usize) -> Result<Self> {
        let embedding = Linear::new(
            parameters,
            &format!("{name}.embedding"),
            [2 + CONTEXT, EMBEDDING],
            1.4,
        )?;
        let mut gate = |gate: &str, bias: f64| {
            Linear::biased(
                parameters,
                &format!("{name}.{gate}"),
                [EMBEDDING + size + extra, size],
                1.0,
                bias,
            )
        };
        let gates = [
            gate("input", 0.0)?,
            gate("forget", 1.0)?,
            gate("output", 0.0)?,
            gate("candidate", 0.0)?,
        ];
        Ok(Self {
            size,
            embedding,
            gates,
        })
    }

    /// `change` is the step's velocity less the last observed one, and `context` is from
    /// `Batch::context`.
    pub fn step(
        &self,
        state: &State,
        change: &Tensor,
        context: &Tensor,
        extra: Option<&Tensor>,
    ) -> Result<State> {
        let embedded = self.embedding.apply(&[&(change * 3.0)?, context])?.relu()?;
        let inputs = with_ones(
            &[&embedded, &state.hidden]
                .into_iter()
                .chain(extra)
                .collect::<Vec<_>>(),
        )?;
        let [input, forget, output, candidate] =
            self.gates.each_ref().map(|gate| inputs.matmul(&gate.0));
        let cell =
            ((sigmoid(&forget?)? * &state.cell)? + (sigmoid(&input?)? * tanh(&candidate?)?)?)?;
        Ok(State {
            hidden: (sigmoid(&output?)? * tanh(&cell)?)?,
            cell,
        })
    }
}
