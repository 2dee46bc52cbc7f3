//! Runs a model that takes plain numbers, by showing it each lane as a [`View`].

use serde_json::Value;

use crate::models::agent_view::AgentView;
use crate::models::dynamics::{Dynamics, Erased, Steps};
use crate::models::model::Body;
use crate::models::surroundings::{DiscBlock, EdgeBlock, Group, Motion, Other, Surroundings};
use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::simd::{Block, Doubles, Singles};

/// The world as one pedestrian sees it, in metres and seconds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The pedestrian's velocity.
    pub velocity: Vec2,
    /// Towards the goal at the desired speed, shortened so as not to pass it within a frame.
    pub preferred: Vec2,
    /// From the pedestrian to the goal.
    pub to_goal: Vec2,
    /// The length of this step.
    pub dt: f64,
    /// The pedestrians within `neighbor_distance`, roughly nearest first.
    pub neighbors: Vec<Neighbor>,
    /// The walls and obstacles within that distance.
    pub walls: Vec<Wall>,
}

/// Another pedestrian.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Neighbor {
    /// From this pedestrian's centre to the other's.
    pub offset: Vec2,
    /// The other's velocity.
    pub velocity: Vec2,
}

/// The nearest point of a wall or an obstacle.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wall {
    /// The unit vector from that point towards the pedestrian.
    pub away: Vec2,
    /// Its distance from the pedestrian's centre; negative inside a disc.
    pub distance: f64,
}

pub trait Batch: Send + Sync {
    /// Whether it is in another language.
    const IS_REMOTE: bool;

    fn body(&self) -> &Body;
    fn parameters(&self) -> Value;
    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics>;
    /// A finite velocity for each view, or else what went wrong.
    fn velocities(&self, views: &[View]) -> Result<Vec<Vec2>, Problem>;
}

pub struct Lanewise<M>(pub M);

impl<M: Batch> Erased for Lanewise<M> {
    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        self.0.rebuilt(parameters)
    }
    fn parameters(&self) -> Value {
        self.0.parameters()
    }
    fn singles(
        &self,
        blocks: &mut [Motion<Singles>],
        around: &Surroundings<Singles>,
        steps: Steps,
    ) {
        self.advance(&mut [(blocks, around)], steps);
    }
    fn doubles(
        &self,
        blocks: &mut [Motion<Doubles>],
        around: &Surroundings<Doubles>,
        steps: Steps,
    ) {
        self.advance(&mut [(blocks, around)], steps);
    }
    fn is_remote(&self) -> bool {
        M::IS_REMOTE
    }
    fn groups(&self, groups: &mut [Group], steps: Steps) {
        let mut parts: Vec<_> = groups
            .iter_mut()
            .map(|group| (std::slice::from_mut(&mut group.motion), &group.around))
            .collect();
        self.advance(&mut parts, steps);
    }
}

impl<M: Batch> Lanewise<M> {
    /// The kernels cannot fail, so nothing above them returns errors. This model's failure unwinds
    /// to the stage instead, with its message and without a panic's report.
    fn advance<B: Block>(&self, parts: &mut [(&mut [Motion<B>], &Surroundings<B>)], steps: Steps) {
        let body = self.0.body();
        let mut singles: Vec<Vec<Surroundings<f64>>> = Vec::new();
        // The part, the block and the lane of each view.
        let mut places = Vec::new();
        for (part, (blocks, around)) in parts.iter().enumerate() {
            let lanes = 0..B::LANES - around.idle;
            singles.push(lanes.clone().map(|lane| one_lane(around, lane)).collect());
            for block in 0..blocks.len() {
                places.extend(lanes.clone().map(|lane| (part, block, lane)));
            }
        }
        let mut views = vec![View::default(); places.len()];
        for step in steps.first..steps.first + steps.count {
            for (view, &(part, block, lane)) in views.iter_mut().zip(&places) {
                view.look(
                    parts[part].0[block].get(lane),
                    &singles[part][lane],
                    body,
                    steps,
                    step,
                );
            }
            let velocities = self
                .0
                .velocities(&views)
                .unwrap_or_else(|failure| failure.abort());
            for (velocity, &(part, block, lane)) in velocities.into_iter().zip(&places) {
                let block = &mut parts[part].0[block];
                let velocity = velocity.capped(body.max_speed);
                let position = block.position.get(lane) + velocity * steps.dt;
                block.set(lane, Motion { position, velocity });
            }
        }
    }
}

impl View {
    fn look(
        &mut self,
        Motion { position, velocity }: Motion,
        around: &Surroundings<f64>,
        body: &Body,
        steps: Steps,
        step: usize,
    ) {
        let to_goal = around.goal - position;
        let dt = steps.dt;
        let range = body.neighbor_distance;
        let preferred = (to_goal / body.arrival_time.max(steps.frame)).capped(around.speed);
        let view = AgentView {
            position,
            velocity,
            preferred,
            to_goal,
            dt,
            elapsed: step as f64 * dt,
            range,
            wall_range: range,
            may_see_itself: false,
            around,
        };
        (self.velocity, self.preferred, self.to_goal, self.dt) = (velocity, preferred, to_goal, dt);
        let others = (0..view.neighbors())
            .map(|rank| view.neighbor(rank))
            .filter(|other| other.present);
        self.neighbors.splice(
            ..,
            others.map(|other| Neighbor {
                offset: other.offset,
                velocity: other.velocity,
            }),
        );
        let walls = (0..view.boundaries())
            .map(|rank| view.boundary(rank))
            .filter(|wall| wall.present);
        self.walls.splice(
            ..,
            walls.map(|wall| Wall {
                away: wall.away,
                distance: wall.distance,
            }),
        );
    }
}

fn one_lane<B: Block>(around: &Surroundings<B>, lane: usize) -> Surroundings<f64> {
    let edge = |edge: &EdgeBlock<B::Shown>| {
        let [start, end, direction, before, after] = [
            edge.start,
            edge.end,
            edge.direction,
            edge.before,
            edge.after,
        ]
        .map(|part| part.get(lane));
        EdgeBlock {
            start,
            end,
            direction,
            before,
            after,
        }
    };
    Surroundings {
        goal: around.goal.get(lane),
        speed: around.speed.get(lane),
        others: around
            .others
            .iter()
            .map(|other| Other {
                motion: other.motion.get(lane),
                drift: other.drift.get(lane),
            })
            .collect(),
        edges: around.edges.iter().map(edge).collect(),
        discs: around
            .discs
            .iter()
            .map(|disc| DiscBlock {
                center: disc.center.get(lane),
                radius: disc.radius.get(lane),
            })
            .collect(),
        ..Surroundings::default()
    }
}
