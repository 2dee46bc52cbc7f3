//! Kreiss 2021, "Deep social force": the potential between pedestrians is a small network.
//!
//! Training is in `learning`. Here the finished network runs in lanes like any other model.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::elliptical::{attention, ellipse, wall_push};
use crate::models::agent_view::AgentView;
use crate::models::model::{Body, Model};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

const WIDEST: usize = 128;

/// The potential's gradient is a central difference over twice this distance, in metres.
pub const NUDGE: f64 = 0.01;

/// Where the potential is probed: a pedestrian's step along +x, -x, +y and -y.
pub const PROBES: [Vec2; 4] = [
    Vec2::new(NUDGE, 0.0),
    Vec2::new(-NUDGE, 0.0),
    Vec2::new(0.0, NUDGE),
    Vec2::new(0.0, -NUDGE),
];

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct DeepSocialForce {
    #[serde(flatten)]
    pub body: Body,
    /// What the potential depends on.
    pub potential: Shape,
    /// The width of each hidden layer.
    #[schemars(range(min = 1, max = 128))]
    pub hidden: usize,
    /// The number of hidden layers.
    #[schemars(range(min = 1, max = 8))]
    pub layers: usize,
    /// The network also gets the sine and cosine of this many random projections of its inputs.
    #[schemars(range(max = 60))]
    pub fourier_features: usize,
    /// The standard deviation of their frequencies, in cycles per metre.
    #[schemars(range(min = 0, max = 10))]
    pub fourier_scale: f64,
    /// The time taken to regain the preferred velocity, in seconds. Unset: it is learned too.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub relaxation_time: Option<f64>,
    /// The other's velocity times this gives the ellipse's second focus, in seconds.
    #[schemars(range(min = 0, max = 100))]
    pub step_time: f64,
    /// The whole angle of sight around the way to the goal, in degrees.
    #[schemars(range(min = 0, max = 360))]
    pub field_of_view: f64,
    /// The weight of people outside it.
    #[schemars(range(min = 0, max = 1))]
    pub behind: f64,
    /// The potential of a wall at distance zero, in m²/s². It is not learned.
    #[schemars(range(min = 0, max = 1e4))]
    pub wall_strength: f64,
    /// The decay distance of that potential, in metres.
    #[schemars(range(min = 0.001))]
    pub wall_range: f64,
    /// With no layers, pedestrians do not affect each other.
    #[serde(skip)]
    pub network: Arc<Perceptron>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    /// The semi-minor axis b of Helbing and Molnár's ellipse.
    Elliptical,
    /// Also how far the other is to the left and ahead, so that it can favour a side.
    Directed,
}

#[derive(Default)]
pub struct Perceptron {
    /// For each Fourier feature, the cycles per metre of each input.
    pub frequencies: Vec<[f64; 3]>,
    /// For each layer and each of its units: a weight for each input, and then the bias.
    pub layers: Vec<Vec<Vec<f64>>>,
}

/// Another pedestrian, as the potential sees it.
#[derive(Clone, Copy)]
pub struct Encounter<R> {
    pub offset: Vec2<R>,
    /// The other's velocity times `step_time`.
    pub stride: Vec2<R>,
    /// The unit vector towards the pedestrian's own goal.
    pub heading: Vec2<R>,
}

impl Default for DeepSocialForce {
    fn default() -> Self {
        let known = super::SocialForceElliptical::default();
        Self {
            body: Body::DEFAULT,
            potential: Shape::Directed,
            hidden: 24,
            layers: 2,
            fourier_features: 0,
            fourier_scale: 0.2,
            relaxation_time: None,
            step_time: known.step_time,
            field_of_view: known.field_of_view,
            behind: known.behind,
            wall_strength: known.wall_strength,
            wall_range: known.wall_range,
            network: Arc::default(),
        }
    }
}

impl Model for DeepSocialForce {
    const KIND: &'static str = "deep-social-force";
    const TITLE: &'static str = "Deep Social Force";
    const CITATIONS: &'static [&'static str] = &["kreiss2021"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        Some(&self.body)
    }

    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let heading = view.to_goal.unit();
        let zero = view.number(0.0);
        let mut acceleration = view.relaxation(self.relaxation_time.unwrap_or(f64::INFINITY));
        let mut scratch = [[zero; WIDEST]; 2];
        let least_cosine = self.least_cosine();
        for rank in 0..if self.network.layers.is_empty() {
            0
        } else {
            view.neighbors()
        } {
            let other = view.neighbor(rank);
            if other.present.any() {
                let encounter = Encounter {
                    offset: other.offset,
                    stride: other.velocity * self.step_time,
                    heading,
                };
                let mut probed = [zero; 4];
                for (value, probe) in probed.iter_mut().zip(PROBES) {
                    *value = self.potential_in(encounter.after(probe), &mut scratch);
                }
                let push = Vec2::new(probed[1] - probed[0], probed[3] - probed[2]) * (0.5 / NUDGE);
                acceleration +=
                    (push * self.attention(encounter, least_cosine)).only(other.present);
            }
        }
        for rank in 0..view.boundaries() {
            acceleration += wall_push(&view.boundary(rank), self.wall_strength, self.wall_range);
        }
        view.accelerated(acceleration, self.body.max_speed)
    }
}

impl<R: Real> Encounter<R> {
    /// As it is once the pedestrian has moved by `step`.
    #[inline(always)]
    pub fn after(self, step: Vec2) -> Self {
        Self {
            offset: Vec2::new(self.offset.x - step.x, self.offset.y - step.y),
            ..self
        }
    }
}

impl DeepSocialForce {
    pub fn least_cosine(&self) -> f64 {
        libm::cos(self.field_of_view.to_radians() / 2.0)
    }

    /// The weight of the other's push. It is decided by the ellipse, so that it needs no training.
    #[inline(always)]
    pub fn attention<R: Real>(&self, encounter: Encounter<R>, least_cosine: f64) -> R {
        let outwards = ellipse(-encounter.offset, encounter.stride).outwards;
        attention(encounter.heading, -outwards, least_cosine, self.behind)
    }

    /// Writes three numbers, and then two for each Fourier feature.
    #[inline(always)]
    pub fn inputs<R: Real>(
        &self,
        Encounter {
            offset,
            stride,
            heading,
        }: Encounter<R>,
        inputs: &mut [R],
    ) {
        let directed = if self.potential == Shape::Directed {
            1.0
        } else {
            0.0
        };
        let features = [
            ellipse(-offset, stride).minor,
            heading.cross(offset) * directed,
            heading.dot(offset) * directed,
        ];
        inputs[..3].copy_from_slice(&features);
        for (index, frequency) in self.network.frequencies.iter().enumerate() {
            let turns = features[0] * frequency[0]
                + features[1] * frequency[1]
                + features[2] * frequency[2];
            (inputs[3 + 2 * index], inputs[4 + 2 * index]) = (sine(turns), sine(turns + 0.25));
        }
    }

    /// In m²/s², up to a constant.
    pub fn potential(&self, encounter: Encounter<f64>) -> f64 {
        self.potential_in(encounter, &mut [[0.0; WIDEST]; 2])
    }

    #[inline(always)]
    fn potential_in<R: Real>(&self, encounter: Encounter<R>, scratch: &mut [[R; WIDEST]; 2]) -> R {
        let [mut from, mut to] = scratch.each_mut();
        self.inputs(encounter, from);
        for (depth, layer) in self.network.layers.iter().enumerate() {
            for (output, unit) in to.iter_mut().zip(layer) {
                let (weights, bias) = unit.split_at(unit.len() - 1);
                let mut sum = from[0].constant(bias[0]);
                for (&input, &weight) in from.iter().zip(weights) {
                    sum = sum + input * weight;
                }
                // Squareplus has the shape of the paper's softplus, and needs no logarithm.
                *output = if depth < self.layers {
                    (sum + (sum * sum + 1.0).sqrt()) * 0.5
                } else {
                    sum
                };
            }
            std::mem::swap(&mut from, &mut to);
        }
        from[0]
    }
}

/// The sine of an angle in whole turns, to within 3e-8.
#[inline(always)]
fn sine<R: Real>(turns: R) -> R {
    // Adding this and taking it away again rounds to a whole number.
    let rounder = if R::DOUBLE {
        6_755_399_441_055_744.0
    } else {
        12_582_912.0
    };
    let angle = (turns - (turns + rounder - rounder)) * std::f64::consts::TAU;
    let square = angle * angle;
    let mut series = angle.constant(1.0);
    for term in (1..=8).rev() {
        series = series * square * (-1.0 / f64::from(2 * term * (2 * term + 1))) + 1.0;
    }
    series * angle
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_sine_agrees_with_libm() {
        for turns in (-3000..3000).map(|step| f64::from(step) / 400.0) {
            assert!(
                (super::sine(turns) - libm::sin(turns * std::f64::consts::TAU)).abs() < 3e-8,
                "{turns}"
            );
        }
    }
}
