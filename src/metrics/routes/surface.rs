//! The time factor as one pedestrian sees it, as an elevation on a grid.

use super::Routes;
use crate::engine::stop_if_cancelled;
use crate::metrics::Field;
use crate::models::Spacetime;
use crate::problem::Problem;
use crate::scene::Vec2;
use crate::scene::walls::{Found, Walls};
use crate::simulation::scenario::AgentSpec;

const MAX_NODES: f64 = 1e6;

/// With knight's moves, a straight route comes out at most 3% too long.
const MOVES: [(i32, i32); 8] = [
    (1, 0),
    (2, 1),
    (1, 1),
    (1, 2),
    (0, 1),
    (-1, 2),
    (-1, 1),
    (-2, 1),
];

pub type Node = (i32, i32);

/// One pedestrian's world.
pub struct Landscape<'a> {
    pub agent: AgentSpec,
    pub model: &'a Spacetime,
    pub walls: Walls,
    pub settings: &'a Routes,
}

pub struct Surface<'a> {
    pub field: Field,
    walls: &'a Walls,
}

impl Landscape<'_> {
    /// Points that a grid must take in for routes to get round every wall and obstacle.
    pub fn outline(&self) -> impl Iterator<Item = Vec2> {
        let rims = self.walls.discs.iter().flat_map(|disc| {
            [-1.0, 1.0].map(|sign| Vec2::from(disc.center) + Vec2::new(sign, sign) * disc.radius)
        });
        rims.chain(self.walls.edges.iter().map(|edge| edge.start))
    }

    /// With the other pedestrians at `others`. The grid has a node on the start, and `room` metres
    /// around the `points`.
    pub fn surface(
        &self,
        others: &[Vec2],
        points: impl Iterator<Item = Vec2>,
        room: f64,
    ) -> Result<Surface<'_>, Problem> {
        let Self {
            agent,
            model,
            walls,
            settings,
        } = self;
        let speed = model.body.preferred_speed.unwrap_or(agent.speed);
        let [low, high] = Vec2::bounds(points).unwrap_or_default();
        let cells = |length: f64| ((length + room) / settings.resolution).ceil();
        let before = agent.start - low;
        let after = high - agent.start;
        let [columns, rows] = [
            cells(before.x) + cells(after.x) + 1.0,
            cells(before.y) + cells(after.y) + 1.0,
        ];
        if columns * rows > MAX_NODES {
            return Err(Problem::new(
                format!("the grid would have more than {MAX_NODES} nodes"),
                "raise `resolution`",
            ));
        }
        let corner =
            agent.start - Vec2::new(cells(before.x), cells(before.y)) * settings.resolution;
        let mut field = Field {
            corner,
            spacing: settings.resolution,
            columns: columns as usize,
            values: Vec::new(),
        };

        let mut found = Found::new();
        let mut potential = |at: Vec2| {
            stop_if_cancelled();
            let mut sum = (agent.goal - at).length() * speed / model.response_time;
            sum += others
                .iter()
                .map(|&other| model.of_person((other - at).length()))
                .sum::<f64>();
            walls.discs_near(at, model.body.neighbor_distance, &mut found);
            sum += found
                .iter()
                .map(|&(square, _)| model.of_wall(square.sqrt()))
                .sum::<f64>();
            walls.edges_near(at, model.body.neighbor_distance, &mut found);
            sum + found
                .first()
                .map_or(0.0, |&(square, _)| model.of_wall(square.sqrt()))
        };
        field.values = (0..(columns * rows) as usize)
            .map(|index| potential(field.place(index)) * settings.relief)
            .collect();
        Ok(Surface { field, walls })
    }
}

impl Surface<'_> {
    fn index(&self, (column, row): Node) -> Option<usize> {
        let column = usize::try_from(column)
            .ok()
            .filter(|&column| column < self.field.columns)?;
        let row = usize::try_from(row).ok()?;
        Some(row * self.field.columns + column).filter(|&index| index < self.field.values.len())
    }

    pub fn node(&self, at: Vec2) -> Node {
        let cells = (at - self.field.corner) / self.field.spacing;
        (cells.x.round() as i32, cells.y.round() as i32)
    }

    pub fn place(&self, (column, row): Node) -> Vec2 {
        self.field.corner + Vec2::new(column.into(), row.into()) * self.field.spacing
    }

    /// Each move that crosses no wall, with its length on the surface in micrometres (eq. 26).
    pub fn moves(&self, &from: &Node) -> Vec<(Node, u64)> {
        stop_if_cancelled();
        let mut found = Found::new();
        let targets = MOVES
            .into_iter()
            .flat_map(|(x, y)| [(from.0 + x, from.1 + y), (from.0 - x, from.1 - y)]);
        let length = |to: Node| {
            let climb = self.field.values[self.index(to)?] - self.field.values[self.index(from)?];
            let step = self.place(to) - self.place(from);
            let length = (step.length_squared() + climb * climb).sqrt().min(1e6);
            // A move that only touches a wall would let the next one begin inside it.
            self.walls.edges_near(self.place(to), 1e-6, &mut found);
            (found.is_empty() && self.walls.slide(self.place(from), step, &mut found) == step)
                .then_some((to, (length * 1e6).round() as u64))
        };
        targets.filter_map(length).collect()
    }
}
