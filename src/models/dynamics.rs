//! Any model behind one type, which advances blocks of pedestrians or ensemble members.

use std::sync::Arc;

use schemars::{Schema, SchemaGenerator};
use serde_json::Value;

use super::baselines::InitialVelocity;

use super::agent_view::AgentView;
use super::foreign::Python;
use super::model::{Body, Guidance, Model, RouteChoice};
use super::modifiers::VelocityModifiers;
use super::parameter_names;
use super::surroundings::{Group, Motion, Surroundings};
use crate::scene::Vec2;
use crate::scene::real::Real;
use crate::scene::simd::{Block, Dispatch, Doubles, Kernel, Singles};

/// The most pedestrians or members in one call of a model in another language. It bounds memory.
const MAX_ROWS: usize = 1 << 16;

/// A model as the manifest knows it, before it has parameters.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    pub name: &'static str,
    pub title: &'static str,
    pub citations: &'static [&'static str],
    pub sees_others: bool,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    pub defaults: fn() -> Value,
    /// Takes every parameter, defaults included.
    pub build: fn(Value) -> serde_json::Result<Dynamics>,
}

impl Kind {
    pub const fn of<M: Model>() -> Self {
        Self {
            name: M::KIND,
            title: M::TITLE,
            citations: M::CITATIONS,
            sees_others: M::SEES_OTHERS,
            schema: M::json_schema,
            defaults: || M::default().parameters(),
            build: |parameters| serde_json::from_value::<M>(parameters).map(Dynamics::from),
        }
    }
}

/// A model with its parameters. Make one from a model's struct with `Dynamics::from`.
#[derive(Clone)]
pub struct Dynamics {
    pub(super) model: Arc<dyn Erased>,
    pub(crate) modifiers: VelocityModifiers,
    pub(crate) kind: &'static str,
    pub(crate) version: u32,
    pub(crate) body: Option<Body>,
    pub(crate) fluctuation: f64,
    pub(crate) initial_velocity: InitialVelocity,
    /// Whether it comes from another program or crate.
    pub(crate) is_foreign: bool,
    /// The function that makes its forecasts, if it takes no steps.
    pub(crate) forecaster: Option<Arc<Python>>,
    pub(crate) shares_surroundings: bool,
    pub(super) wall_range: Option<f64>,
    pub(super) reach: f64,
}

/// How a model passes one frame of `frame` seconds: in `count` steps of `dt`.
#[derive(Clone, Copy)]
pub(crate) struct Steps {
    pub frame: f64,
    pub dt: f64,
    pub count: usize,
    /// How many of the frame's steps have been taken before these.
    pub first: usize,
}

/// How far and how many a pedestrian has to be shown.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sight {
    pub range: f64,
    pub limit: usize,
    pub wall_range: f64,
}

impl Sight {
    /// The sight that still shows everything after pedestrians have come `margin` metres closer.
    pub fn widened(self, margin: f64) -> Self {
        let wall_range = if self.wall_range > 0.0 {
            self.wall_range + margin
        } else {
            0.0
        };
        Self {
            range: self.range + margin,
            wall_range,
            ..self
        }
    }
}

impl<M: Model> From<M> for Dynamics {
    fn from(model: M) -> Self {
        let body = model.body().cloned();
        let wall_range = model.wall_range();
        let fluctuation = model.fluctuation();
        Self {
            reach: model.reach(),
            initial_velocity: model.initial_velocity(),
            is_foreign: false,
            forecaster: None,
            shares_surroundings: M::SHARES_SURROUNDINGS,
            model: Arc::new(model),
            modifiers: VelocityModifiers::default(),
            kind: M::KIND,
            version: M::VERSION,
            body,
            fluctuation,
            wall_range,
        }
    }
}

impl Dynamics {
    /// The parameters that goal-directed models share. `None` for a model without a goal.
    pub fn body(&self) -> Option<&Body> {
        self.body.as_ref()
    }

    /// A model that is not written over lanes.
    pub(super) fn foreign(
        kind: &'static str,
        version: u32,
        body: Body,
        model: impl Erased + 'static,
    ) -> Self {
        let model = Arc::new(model);
        let body = Some(body);
        let initial_velocity = InitialVelocity::LastStep;
        Self {
            model,
            kind,
            version,
            body,
            modifiers: VelocityModifiers::default(),
            fluctuation: 0.0,
            initial_velocity,
            is_foreign: true,
            forecaster: None,
            shares_surroundings: false,
            wall_range: None,
            reach: f64::INFINITY,
        }
    }

    /// The same model made anew, with the parameters of these dotted names changed.
    pub(crate) fn varied(&self, changes: &[(String, f64)]) -> serde_json::Result<Self> {
        let mut parameters = self.parameters();
        for (name, value) in changes {
            *parameter_names::place(&mut parameters, name) = (*value).into();
        }
        self.model
            .rebuilt(parameters.clone())?
            .with_modifiers(&parameters)
    }

    pub(crate) fn parameters(&self) -> Value {
        self.model.parameters()
    }

    /// The model itself, if it is of that kind.
    pub(crate) fn as_model<M: Model>(&self) -> Option<M> {
        serde_json::from_value(self.parameters())
            .ok()
            .filter(|_| self.kind == M::KIND)
    }

    pub(crate) fn steps(&self, frame: f64) -> Steps {
        let substep = self
            .body
            .as_ref()
            .and_then(|body| body.substep)
            .unwrap_or(frame);
        let count = ((frame / substep - 1e-9).ceil() as usize).max(1);
        Steps {
            frame,
            dt: frame / count as f64,
            count,
            first: 0,
        }
    }

    pub(crate) fn sight(&self) -> Sight {
        let of_model = self.body.as_ref().map_or_else(Sight::default, |body| {
            let range = match body.guidance {
                Guidance::Direct => body.neighbor_distance.min(self.reach),
                Guidance::VariableGoal => body.neighbor_distance,
            };
            Sight {
                range,
                limit: if range > 0.0 { body.max_neighbors } else { 0 },
                wall_range: self.wall_range.unwrap_or(body.neighbor_distance),
            }
        });
        match self
            .modifiers
            .sight(self.body.as_ref().unwrap_or(&Body::DEFAULT))
        {
            Some(companions) => Sight {
                range: of_model.range.max(companions.range),
                limit: companions.limit,
                ..of_model
            },
            None => of_model,
        }
    }

    pub(crate) fn chooses_at_random(&self) -> bool {
        self.body.as_ref().is_some_and(|body| {
            (body.guidance, body.route_choice) == (Guidance::VariableGoal, RouteChoice::Stochastic)
        })
    }

    /// Whether its simulations depend on the seed.
    pub(crate) fn is_random(&self) -> bool {
        self.fluctuation > 0.0
            || self.chooses_at_random()
            || self.speed_spread().is_some_and(|spread| spread > 0.0)
    }

    pub(crate) fn speed_spread(&self) -> Option<f64> {
        self.body.as_ref()?.speed_spread
    }

    /// The speed that a pedestrian aims for whose own desired speed is `desired`.
    pub(crate) fn preferred_speed(&self, desired: f64) -> f64 {
        self.body
            .as_ref()
            .and_then(|body| body.preferred_speed)
            .unwrap_or(desired)
    }

    /// Takes `steps` for every block of `members`, all of which meet the same surroundings.
    pub(crate) fn advance_members(
        &self,
        members: &mut [Motion<Singles>],
        around: &Surroundings<Singles>,
        steps: Steps,
    ) {
        self.model.singles(members, around, steps);
    }

    /// Takes one of `steps` for a block in which each lane has surroundings of its own.
    pub(crate) fn step(
        &self,
        pedestrians: &mut Motion<Doubles>,
        around: &Surroundings<Doubles>,
        steps: Steps,
    ) {
        self.model.doubles(
            std::slice::from_mut(pedestrians),
            around,
            Steps { count: 1, ..steps },
        );
    }

    /// How many groups it should be given at once, if each call has a high price.
    pub(crate) fn groups_at_once(&self) -> Option<usize> {
        self.model.is_remote().then_some(MAX_ROWS / Doubles::LANES)
    }

    /// The same for many blocks in one call.
    pub(crate) fn step_groups(&self, groups: &mut [Group], steps: Steps) {
        self.model.groups(groups, Steps { count: 1, ..steps });
    }

    /// The same for a cluster that shares its surroundings.
    pub(crate) fn step_cluster(
        &self,
        pedestrians: &mut Motion<Singles>,
        around: &Surroundings<Singles>,
        steps: Steps,
    ) {
        self.model.singles(
            std::slice::from_mut(pedestrians),
            around,
            Steps { count: 1, ..steps },
        );
    }
}

pub(super) trait Erased: Send + Sync {
    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics>;
    fn parameters(&self) -> Value;
    fn singles(&self, blocks: &mut [Motion<Singles>], around: &Surroundings<Singles>, steps: Steps);
    fn doubles(&self, blocks: &mut [Motion<Doubles>], around: &Surroundings<Doubles>, steps: Steps);

    /// Whether it is in another language, so that a call costs far more than a pedestrian does.
    fn is_remote(&self) -> bool {
        false
    }

    /// Takes one step.
    fn groups(&self, groups: &mut [Group], steps: Steps) {
        for Group { motion, around } in groups {
            self.doubles(std::slice::from_mut(motion), around, steps);
        }
    }
}

impl<M: Model> Erased for M {
    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        (Kind::of::<M>().build)(parameters)
    }
    fn parameters(&self) -> Value {
        serde_json::to_value(self).expect("parameters are plain data")
    }
    fn singles(
        &self,
        blocks: &mut [Motion<Singles>],
        around: &Surroundings<Singles>,
        steps: Steps,
    ) {
        Singles::dispatch(&mut Advance {
            model: self,
            blocks,
            around,
            steps,
        });
    }
    fn doubles(
        &self,
        blocks: &mut [Motion<Doubles>],
        around: &Surroundings<Doubles>,
        steps: Steps,
    ) {
        Doubles::dispatch(&mut Advance {
            model: self,
            blocks,
            around,
            steps,
        });
    }
}

struct Advance<'a, M, B: Block> {
    model: &'a M,
    blocks: &'a mut [Motion<B>],
    around: &'a Surroundings<B>,
    steps: Steps,
}

impl<M: Model, B: Block> Kernel<B> for Advance<'_, M, B> {
    /// Semi-implicit Euler: the new velocity moves the pedestrian.
    #[inline(always)]
    fn run<R: Real<Block = B>>(&mut self, zero: R) {
        let Steps {
            frame,
            dt,
            count,
            first,
        } = self.steps;
        let body = self.model.body().unwrap_or(&Body::DEFAULT);
        let inverse_arrival_time = 1.0 / body.arrival_time.max(frame);
        let goal = Vec2::load(zero, &self.around.goal);
        let speed = zero.load(&self.around.speed);
        // Steps are the outer loop so that the processor can overlap the independent blocks.
        for step in first..first + count {
            for block in self.blocks.iter_mut() {
                let position = Vec2::load(zero, &block.position);
                let velocity = self.model.velocity(&AgentView {
                    position,
                    velocity: Vec2::load(zero, &block.velocity),
                    preferred: ((goal - position) * inverse_arrival_time).capped(speed),
                    to_goal: goal - position,
                    dt,
                    elapsed: step as f64 * dt,
                    range: body.neighbor_distance,
                    wall_range: self.model.wall_range().unwrap_or(body.neighbor_distance),
                    may_see_itself: M::SHARES_SURROUNDINGS && !R::DOUBLE,
                    around: self.around,
                });
                (position + velocity * dt).store(&mut block.position);
                velocity.store(&mut block.velocity);
            }
        }
    }
}
