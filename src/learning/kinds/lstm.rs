//! `lstm`, `social-lstm` and `occupancy-lstm`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LearnedKind, Traits, WindowSize, recurrent_step};

/// A recurrent network that sees one pedestrian and gives a bivariate Gaussian for each coming
/// position (Alahi et al. 2016). Only `forecast` measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Lstm {
    /// The size of the hidden state.
    #[schemars(range(min = 1, max = 512))]
    pub hidden: usize,
    /// The loss is the Gaussians' negative log-likelihood plus this times the ADE in metres. The
    /// paper has 0.
    #[schemars(range(min = 0, max = 1000))]
    pub ade_weight: f64,
}

/// `lstm`, which at each step also pools its neighbours' hidden states on a grid (Alahi et al.
/// 2016). Only `forecast` measures it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SocialLstm {
    #[serde(flatten)]
    pub lstm: Lstm,
    /// The cells along each side of the grid.
    #[schemars(range(min = 1, max = 32))]
    pub cells: usize,
    /// The side of the grid, which is centred on the pedestrian, in metres.
    #[schemars(range(min = 0.1, max = 100))]
    pub neighborhood: f64,
}

/// O-LSTM: `lstm`, which at each step also counts its neighbours in the cells of a grid (Alahi et al.
/// 2016). Only `forecast` measures it.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct OccupancyLstm {
    #[serde(flatten)]
    pub grid: SocialLstm,
}

impl Default for Lstm {
    fn default() -> Self {
        Self {
            hidden: 32,
            ade_weight: 10.0,
        }
    }
}

impl LearnedKind for Lstm {
    const TITLE: &'static str = "LSTM";
    const CITATIONS: &'static [&'static str] = &["alahi2016"];
    const TRAITS: Traits = Traits {
        is_random: true,
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        size.scored * (size.observe + size.predict) * recurrent_step(self.hidden)
    }
}

impl Default for SocialLstm {
    fn default() -> Self {
        Self {
            lstm: Lstm::default(),
            cells: 4,
            neighborhood: 4.0,
        }
    }
}

impl LearnedKind for SocialLstm {
    const TITLE: &'static str = "Social LSTM";
    const CITATIONS: &'static [&'static str] = &["alahi2016"];
    const TRAITS: Traits = Traits {
        is_random: true,
        ..Traits::FORECASTER
    };

    fn numbers_kept(&self, size: WindowSize) -> usize {
        let step =
            recurrent_step(self.lstm.hidden) + 33 * self.cells.pow(2) + 22 * size.present.min(64);
        size.present * (size.observe + size.predict) * step
    }
}

impl LearnedKind for OccupancyLstm {
    const TITLE: &'static str = "O-LSTM";
    const CITATIONS: &'static [&'static str] = &["alahi2016"];
    const TRAITS: Traits = SocialLstm::TRAITS;

    fn numbers_kept(&self, size: WindowSize) -> usize {
        let step = recurrent_step(self.grid.lstm.hidden) + 3 * self.grid.cells.pow(2);
        size.present * (size.observe + size.predict) * step
    }
}
