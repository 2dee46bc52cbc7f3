//! A network's tensors by name: drawn at random, fixed, or as variables to find a gradient for.

use std::collections::BTreeMap;

use candle_core::{Device, Error, Result, Tensor, Var};

use crate::learning::weights::{Matrix, Tensors};
use crate::scene::random::Stream;

pub struct Parameters {
    tensors: BTreeMap<String, Tensor>,
    /// With a seed, `get` initialises each tensor at random instead of looking it up.
    seed: Option<u64>,
}

impl Parameters {
    pub fn drawn(seed: u64) -> Self {
        Self {
            tensors: BTreeMap::new(),
            seed: Some(seed),
        }
    }

    pub fn fixed(tensors: &Tensors) -> Result<Self> {
        Self::of(tensors, |matrix| {
            Tensor::from_slice(&matrix.values, &matrix.shape, &Device::Cpu)
        })
    }

    pub fn variable(tensors: &Tensors) -> Result<Self> {
        Self::of(tensors, |matrix| {
            Var::from_slice(&matrix.values, &matrix.shape, &Device::Cpu).map(Var::into_inner)
        })
    }

    fn of(tensors: &Tensors, make: fn(&Matrix) -> Result<Tensor>) -> Result<Self> {
        let tensors = tensors
            .iter()
            .map(|(name, matrix)| Ok((name.clone(), make(matrix)?)))
            .collect::<Result<_>>()?;
        Ok(Self {
            tensors,
            seed: None,
        })
    }

    /// The same values, through which no gradient passes.
    pub fn frozen(&self) -> Self {
        Self {
            tensors: self
                .tensors
                .iter()
                .map(|(name, tensor)| (name.clone(), tensor.detach()))
                .collect(),
            seed: None,
        }
    }

    /// Before training, its values are normal with this `mean` and standard deviation.
    pub fn get(&mut self, name: &str, shape: [usize; 2], mean: f64, spread: f64) -> Result<Tensor> {
        if let Some(seed) = self.seed {
            let mut stream = Stream::new(seed, &format!("weights {name}"), &[]);
            let values =
                (0..shape[0] * shape[1]).map(|_| (mean + stream.normal().x * spread) as f32);
            self.tensors.insert(
                name.into(),
                Tensor::from_vec(values.collect(), &shape, &Device::Cpu)?,
            );
        }
        self.tensors
            .get(name)
            .cloned()
            .ok_or_else(|| Error::Msg(format!("there is no tensor `{name}`")))
    }

    pub fn values(&self) -> Result<Tensors> {
        self.matrices(|tensor| Ok(tensor.clone()))
    }

    /// The gradient of `loss` for each tensor; zero for one that it does not depend on.
    pub fn gradient(&self, loss: &Tensor) -> Result<Tensors> {
        let gradients = loss.backward()?;
        self.matrices(|tensor| {
            gradients
                .get(tensor)
                .cloned()
                .map_or_else(|| tensor.zeros_like(), Ok)
        })
    }

    fn matrices(&self, of: impl Fn(&Tensor) -> Result<Tensor>) -> Result<Tensors> {
        let one = |(name, tensor): (&String, &Tensor)| {
            Ok((
                name.clone(),
                Matrix {
                    shape: tensor.dims2()?.into(),
                    values: of(tensor)?.flatten_all()?.to_vec1()?,
                },
            ))
        };
        self.tensors.iter().map(one).collect()
    }
}
