//! Adam (Kingma and Ba 2015). The tensor library's own keeps its moments private, and a
//! checkpoint needs them.

use serde::{Deserialize, Serialize};

use super::weights::Tensors;

/// The decay rates β₁ and β₂ of the two moments.
const BETAS: [f64; 2] = [0.9, 0.99];

/// Gradients are clipped to this Euclidean norm.
const MAX_GRADIENT_NORM: f64 = 1.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Adam {
    pub tensors: Tensors,
    pub rate: f64,
    /// The running mean of each weight's gradient and of its square, in the order of `tensors`.
    moments: Vec<[f32; 2]>,
    /// β₁ and β₂ to the power of the steps taken, for the bias correction.
    powers: [f64; 2],
}

impl Adam {
    pub fn new(tensors: Tensors, rate: f64) -> Self {
        let count = tensors.values().map(|tensor| tensor.values.len()).sum();
        Self {
            tensors,
            rate,
            moments: vec![[0.0; 2]; count],
            powers: [1.0; 2],
        }
    }

    /// `gradient` has the shapes of `tensors`.
    pub fn step(&mut self, gradient: &Tensors) {
        let slopes = || {
            gradient
                .values()
                .flat_map(|tensor| &tensor.values)
                .map(|&slope| f64::from(slope))
        };
        let scale =
            (MAX_GRADIENT_NORM / slopes().map(|slope| slope * slope).sum::<f64>().sqrt()).min(1.0);
        self.powers = [self.powers[0] * BETAS[0], self.powers[1] * BETAS[1]];
        let weights = self
            .tensors
            .values_mut()
            .flat_map(|tensor| &mut tensor.values);
        for ((weight, moments), slope) in weights
            .zip(&mut self.moments)
            .zip(slopes().map(|slope| slope * scale))
        {
            let mean = BETAS[0] * f64::from(moments[0]) + (1.0 - BETAS[0]) * slope;
            let square = BETAS[1] * f64::from(moments[1]) + (1.0 - BETAS[1]) * slope * slope;
            *moments = [mean as f32, square as f32];
            let mean = mean / (1.0 - self.powers[0]);
            let square = square / (1.0 - self.powers[1]);
            *weight -= (self.rate * mean / (square.sqrt() + 1e-8)) as f32;
        }
    }
}

#[cfg(all(test, feature = "learned"))]
mod tests {
    use candle_core::{Device, Var};
    use candle_nn::{AdamW, Optimizer, ParamsAdamW};

    use super::*;
    use crate::learning::weights::Matrix;

    #[test]
    fn it_takes_the_steps_of_the_tensor_librarys_adam() {
        let tensors = |values: Vec<f32>| {
            Tensors::from([(
                "w".into(),
                Matrix {
                    shape: [1, 3],
                    values,
                },
            )])
        };
        let start = vec![0.3f32, -0.2, 0.01];
        let [beta1, beta2] = BETAS;
        let mut ours = Adam::new(tensors(start.clone()), 0.01);
        let theirs = Var::new(start, &Device::Cpu).unwrap();
        let settings = ParamsAdamW {
            lr: 0.01,
            beta1,
            beta2,
            eps: 1e-8,
            weight_decay: 0.0,
        };
        let mut peer = AdamW::new(vec![theirs.clone()], settings).unwrap();
        for _ in 0..40 {
            ours.step(&tensors(
                ours.tensors["w"]
                    .values
                    .iter()
                    .map(|weight| 2.0 * weight)
                    .collect(),
            ));
            peer.backward_step(&theirs.sqr().unwrap().sum_all().unwrap())
                .unwrap();
        }
        for (ours, theirs) in ours.tensors["w"]
            .values
            .iter()
            .zip(theirs.to_vec1::<f32>().unwrap())
        {
            assert!((ours - theirs).abs() < 1e-5, "{ours} {theirs}");
        }
    }
}
