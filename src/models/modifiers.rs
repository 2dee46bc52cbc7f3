//! Inertia, and alignment with companions. They act on whatever velocity a model gives, so any
//! model can have them. `docs/models.md` has the equations.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smallvec::SmallVec;

use super::agent_view::AgentView;
use super::dynamics::{Dynamics, Erased, Sight, Steps};
use super::model::Body;
use super::surroundings::{Group, Motion, Surroundings};
use crate::scene::Vec2;
use crate::scene::real::Real;
use crate::scene::simd::{Block, Dispatch, Doubles, Kernel, Singles};

/// At this many times `alignment_distance`, a neighbour's weight is 0.0001.
const REACH: f64 = 3.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
pub struct VelocityModifiers {
    /// The seconds by which the velocity lags behind what the model asks for. Unset: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1000))]
    inertia: Option<f64>,
    /// The rate at which the velocity is drawn to that of a close companion, per second. Unset: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1000))]
    alignment: Option<f64>,
    /// The distance at which a companion's weight has fallen to 1/e, in metres. Unset: 1.2.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.01, max = 1000))]
    alignment_distance: Option<f64>,
    /// The difference of velocities at which it has fallen to 1/e, in m/s. Unset: 0.5.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.01, max = 1000))]
    alignment_tolerance: Option<f64>,
}

impl VelocityModifiers {
    pub const KEYS: [&str; 4] = [
        "inertia",
        "alignment",
        "alignment_distance",
        "alignment_tolerance",
    ];

    /// Those that are set.
    pub fn parameters(&self) -> serde_json::Map<String, Value> {
        match serde_json::to_value(self) {
            Ok(Value::Object(parameters)) => parameters,
            _ => unreachable!("parameters are plain data"),
        }
    }

    fn aligns(&self) -> bool {
        self.alignment.is_some_and(|rate| rate > 0.0)
    }

    fn distance(&self) -> f64 {
        self.alignment_distance.unwrap_or(1.2)
    }

    /// Companions are among the neighbours that `body` allows, even if the model ignores them.
    pub(super) fn sight(&self, body: &Body) -> Option<Sight> {
        (self.aligns() && body.neighbor_distance > 0.0).then(|| Sight {
            range: body.neighbor_distance.min(REACH * self.distance()),
            limit: body.max_neighbors,
            wall_range: 0.0,
        })
    }
}

impl Dynamics {
    /// The same model with the modifiers among `parameters`. A model from elsewhere keeps a parameter
    /// of its own that has one of their names.
    pub(crate) fn with_modifiers(self, parameters: &Value) -> serde_json::Result<Self> {
        if VelocityModifiers::KEYS
            .iter()
            .all(|key| parameters.get(key).is_none())
        {
            return Ok(self);
        }
        let of_model = self.parameters();
        let keys = VelocityModifiers::KEYS
            .into_iter()
            .filter(|key| of_model.get(key).is_none());
        let given = keys.filter_map(|key| Some((key, parameters.get(key)?.clone())));
        let modifiers: VelocityModifiers = serde_json::from_value(given.collect())?;
        let model = WithModifiers {
            model: self.model.clone(),
            modifiers,
            sight: modifiers.sight(self.body.as_ref().unwrap_or(&Body::DEFAULT)),
            relaxation_time: of_model["relaxation_time"].as_f64().unwrap_or(0.0),
            max_speed: self.body.as_ref().map(|body| body.max_speed),
        };
        Ok(Self {
            model: Arc::new(model),
            modifiers,
            // A cluster's shared list holds its own members, and ends at the model's reach.
            shares_surroundings: self.shares_surroundings && !modifiers.aligns(),
            ..self
        })
    }
}

struct WithModifiers {
    model: Arc<dyn Erased>,
    modifiers: VelocityModifiers,
    /// `None` without alignment.
    sight: Option<Sight>,
    /// Zero for a model that has none.
    relaxation_time: f64,
    max_speed: Option<f64>,
}

impl WithModifiers {
    fn is_idle(&self) -> bool {
        self.sight.is_none() && self.modifiers.inertia.unwrap_or(0.0) == 0.0
    }

    fn advance<B: Dispatch>(
        &self,
        blocks: &mut [Motion<B>],
        around: &Surroundings<B>,
        steps: Steps,
        model: impl Fn(&mut [Motion<B>], Steps),
    ) {
        if self.is_idle() {
            return model(blocks, steps);
        }
        for first in steps.first..steps.first + steps.count {
            let steps = Steps {
                first,
                count: 1,
                ..steps
            };
            let before = SmallVec::<[Motion<B>; 1]>::from_slice(blocks);
            model(blocks, steps);
            B::dispatch(&mut Amend {
                modified: self,
                before: &before,
                blocks,
                around,
                steps,
            });
        }
    }

    /// `view` is from before the step, and `wanted` what the model made of it.
    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>, wanted: Vec2<R>) -> Vec2<R> {
        let response = self.relaxation_time.max(view.dt);
        let share = response / (response + self.modifiers.inertia.unwrap_or(0.0));
        let velocity = view.velocity + (wanted - view.velocity) * share;
        if self.sight.is_none() {
            return velocity;
        }

        let distance = self.modifiers.distance();
        let tolerance = self.modifiers.alignment_tolerance.unwrap_or(0.5);
        let mut weights = view.number(0.0);
        let mut weighted = view.zero();
        for rank in 0..view.neighbors() {
            let other = view.neighbor(rank);
            let apart = other.offset.length_squared() * (1.0 / (distance * distance));
            let unlike =
                (other.velocity - view.velocity).length_squared() * (1.0 / (tolerance * tolerance));
            let weight = (-(apart + unlike)).exponential().only(other.present);
            weights = weights + weight;
            weighted += other.velocity * weight;
        }
        // The step is implicit, so no number of companions can make it overshoot.
        let pull = self.modifiers.alignment.unwrap_or(0.0) * view.dt;
        let aligned = (velocity + weighted * pull) / (weights * pull + 1.0);
        match self.max_speed {
            Some(limit) => aligned.capped(view.number(limit)),
            None => aligned,
        }
    }
}

impl Erased for WithModifiers {
    /// Without the modifiers, which [`Dynamics::varied`] adds again.
    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        self.model.rebuilt(parameters)
    }
    fn parameters(&self) -> Value {
        let mut parameters = self.model.parameters();
        for (key, value) in self.modifiers.parameters() {
            parameters[key] = value;
        }
        parameters
    }
    fn singles(
        &self,
        blocks: &mut [Motion<Singles>],
        around: &Surroundings<Singles>,
        steps: Steps,
    ) {
        self.advance(blocks, around, steps, |blocks, steps| {
            self.model.singles(blocks, around, steps)
        });
    }
    fn doubles(
        &self,
        blocks: &mut [Motion<Doubles>],
        around: &Surroundings<Doubles>,
        steps: Steps,
    ) {
        self.advance(blocks, around, steps, |blocks, steps| {
            self.model.doubles(blocks, around, steps)
        });
    }
    fn is_remote(&self) -> bool {
        self.model.is_remote()
    }
    fn groups(&self, groups: &mut [Group], steps: Steps) {
        let before: Vec<Motion<Doubles>> = groups.iter().map(|group| group.motion).collect();
        self.model.groups(groups, steps);
        if self.is_idle() {
            return;
        }
        for (Group { motion, around }, before) in groups.iter_mut().zip(before) {
            Doubles::dispatch(&mut Amend {
                modified: self,
                before: &[before],
                blocks: std::slice::from_mut(motion),
                around,
                steps,
            });
        }
    }
}

/// Takes a step of the model again, with the velocity that the modifiers make of the model's.
struct Amend<'a, B: Block> {
    modified: &'a WithModifiers,
    before: &'a [Motion<B>],
    blocks: &'a mut [Motion<B>],
    around: &'a Surroundings<B>,
    steps: Steps,
}

impl<B: Block> Kernel<B> for Amend<'_, B> {
    #[inline(always)]
    fn run<R: Real<Block = B>>(&mut self, zero: R) {
        let Steps { dt, first, .. } = self.steps;
        let range = self.modified.sight.unwrap_or_default().range;
        for (block, before) in self.blocks.iter_mut().zip(self.before) {
            let view = AgentView {
                position: Vec2::load(zero, &before.position),
                velocity: Vec2::load(zero, &before.velocity),
                preferred: Vec2::new(zero, zero),
                to_goal: Vec2::new(zero, zero),
                dt,
                elapsed: first as f64 * dt,
                range,
                wall_range: 0.0,
                may_see_itself: false,
                around: self.around,
            };
            let velocity = self
                .modified
                .velocity(&view, Vec2::load(zero, &block.velocity));
            (view.position + velocity * dt).store(&mut block.position);
            velocity.store(&mut block.velocity);
        }
    }
}
