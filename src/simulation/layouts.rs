//! Seeded generators of standard scenes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::scenario::AgentSpec;
use crate::scene::random::Stream;
use crate::scene::{Disc, Geometry, Vec2};

/// Pedestrians start in cells of this size, displaced from the centre by up to `JITTER` along each
/// axis. Both are in metres.
const CELL: f64 = 0.6;
const JITTER: f64 = 0.05;

const MAX_OBSTACLES: f64 = 10_000.0;

/// A standard scene, drawn anew for each trial.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["layout"]))]
pub struct Generator {
    /// The kind of scene.
    pub layout: Layout,
    /// How many pedestrians there are. Unset: 1 among obstacles, and otherwise 20.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub count: Option<usize>,
    /// The scene's length, or the circle's diameter, in metres.
    #[schemars(range(min = 1, max = 2000))]
    pub length: f64,
    /// The scene's width, in metres.
    #[schemars(range(min = 0.6, max = 2000))]
    pub width: f64,
    /// For `corridor` and `crossing`: the share of pedestrians in the second stream.
    #[schemars(range(min = 0, max = 1))]
    pub flow_ratio: f64,
    /// For `bottleneck`: the width of the door, in metres.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub opening: f64,
    /// For `obstacles`: the share of the field that discs cover.
    #[schemars(range(min = 0, max = 0.4))]
    pub cover: f64,
    /// For `obstacles`: their radius, in metres.
    #[schemars(range(min = 0.01))]
    pub obstacle_radius: f64,
    /// The mean desired speed, in m/s.
    #[schemars(range(min = 0, max = 100))]
    pub speed: f64,
    /// Its standard deviation, in m/s. Speeds stay within half of the mean.
    #[schemars(range(min = 0))]
    pub speed_spread: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// Everyone on a circle around the origin walks to the opposite point.
    Circle,
    /// Two streams wait on either side of the stretch from x = 0 to `length`, and pass through it.
    Corridor,
    /// One stream along x and one along y cross at the origin, with no walls.
    Crossing,
    /// A room at negative x empties through a door at the origin.
    Bottleneck,
    /// A walk from x = 0 to `length` in a closed corridor, with random discs in its middle 60%.
    Obstacles,
}

impl Default for Generator {
    fn default() -> Self {
        Self {
            layout: Layout::Circle,
            count: None,
            length: 10.0,
            width: 3.5,
            flow_ratio: 0.5,
            opening: 1.0,
            cover: 0.1,
            obstacle_radius: 0.25,
            speed: 1.3,
            speed_spread: 0.0,
        }
    }
}

impl Generator {
    pub fn pedestrians(&self) -> usize {
        self.count.unwrap_or(if self.layout == Layout::Obstacles {
            1
        } else {
            20
        })
    }

    /// The pedestrians and the walls of one trial, or why they do not fit.
    pub fn draw(&self, seed: u64, trial: usize) -> Result<(Vec<AgentSpec>, Geometry), String> {
        let stream = |purpose| Stream::new(seed, purpose, &[trial]);
        let places = &mut stream("starts");
        let mut geometry = Geometry::default();
        let count = self.pedestrians();
        let length = self.length;
        let half = self.width / 2.0;
        let second = (count as f64 * self.flow_ratio).round() as usize;
        let mut stream_of = |count: usize,
                             from: f64,
                             travel: f64,
                             turn: fn(Vec2) -> Vec2|
         -> Result<Vec<[Vec2; 2]>, String> {
            let starts = self.scattered(count, from, length, places)?;
            Ok(starts
                .into_iter()
                .map(|start| [start, start + Vec2::new(travel, 0.0)].map(turn))
                .collect())
        };

        let journeys = match self.layout {
            Layout::Circle => {
                let place = |pedestrian: usize| {
                    libm::sincos(std::f64::consts::TAU * pedestrian as f64 / count as f64)
                };
                (0..count)
                    .map(place)
                    .map(|(y, x)| Vec2::new(x, y) * (length / 2.0))
                    .map(|start| [start, -start])
                    .collect()
            }
            Layout::Corridor => {
                geometry.walls = [-half, half]
                    .map(|y| vec![[-length - 1.0, y], [2.0 * length + 1.0, y]])
                    .into();
                [
                    stream_of(count - second, -length, 2.0 * length, |at| at)?,
                    stream_of(second, length, -2.0 * length, |at| at)?,
                ]
                .concat()
            }
            Layout::Crossing => {
                let from = -length - half - 1.0;
                let travel = length + self.width + 2.0;
                [
                    stream_of(count - second, from, travel, |at| at)?,
                    stream_of(second, from, travel, Vec2::left)?,
                ]
                .concat()
            }
            Layout::Bottleneck if self.opening >= self.width => {
                return Err("the `opening` is not narrower than the `width`".into());
            }
            Layout::Bottleneck => {
                let door = self.opening / 2.0;
                let back = -length - 1.0;
                geometry.walls.push(vec![
                    [0.0, door],
                    [0.0, half],
                    [back, half],
                    [back, -half],
                    [0.0, -half],
                    [0.0, -door],
                ]);
                stream_of(count, -length - 0.5, 0.0, |at| at)?
                    .into_iter()
                    .map(|[start, _]| [start, Vec2::new(2.0, 0.0)])
                    .collect()
            }
            Layout::Obstacles => {
                let left = -1.0;
                let right = length + 1.0;
                geometry.walls.push(vec![
                    [left, -half],
                    [right, -half],
                    [right, half],
                    [left, half],
                    [left, -half],
                ]);
                geometry.discs = self.discs(&mut stream("obstacles"))?;
                let [starts, goals] =
                    [0.0, length].map(|x| self.scattered(count, x - CELL / 2.0, CELL, places));
                starts?.into_iter().zip(goals?).map(Into::into).collect()
            }
        };
        let mut speeds = stream("speeds");
        let agent_spec = |[start, goal]: [Vec2; 2]| {
            let speed = self.speed
                + (speeds.normal().x * self.speed_spread)
                    .clamp(-self.speed / 2.0, self.speed / 2.0);
            AgentSpec {
                start,
                goal,
                speed,
                velocity: Vec2::ZERO,
            }
        };
        Ok((journeys.into_iter().map(agent_spec).collect(), geometry))
    }

    /// `count` places in random cells of the area from x = `from` that is `length` long.
    fn scattered(
        &self,
        count: usize,
        from: f64,
        length: f64,
        stream: &mut Stream,
    ) -> Result<Vec<Vec2>, String> {
        let [columns, rows] = [length, self.width].map(|side| (side / CELL + 1e-9) as usize);
        if count > columns * rows {
            return Err(format!(
                "{count} walkers do not fit in a starting area that holds {}",
                columns * rows
            ));
        }
        let mut cells: Vec<u32> = (0..(columns * rows) as u32).collect();
        let place = |index: usize| {
            cells.swap(index, index + stream.below(columns * rows - index));
            let column = (cells[index] as usize / rows) as f64 + 0.5;
            let row = (cells[index] as usize % rows) as f64 + 0.5;
            Vec2::new(
                from + length * column / columns as f64,
                self.width * (row / rows as f64 - 0.5),
            ) + stream.in_square() * JITTER
        };
        Ok((0..count).map(place).collect())
    }

    /// Discs that do not overlap, placed one after another. A denser field begins with the discs
    /// of the sparser one in the same trial.
    fn discs(&self, stream: &mut Stream) -> Result<Vec<Disc>, String> {
        let radius = self.obstacle_radius;
        let field = Vec2::new(0.6 * self.length, self.width);
        let count =
            (self.cover * field.x * field.y / (std::f64::consts::PI * radius * radius)).round();
        if count > MAX_OBSTACLES {
            return Err(format!(
                "this is {count} obstacles, and the limit is {MAX_OBSTACLES}"
            ));
        }
        let reach = field / 2.0 - Vec2::new(radius, radius);
        let mut centers = Vec::<Vec2>::new();
        for _ in 0..count as usize {
            let tries = (0..2000)
                .map(|_| stream.in_square())
                .map(|at| Vec2::new(self.length / 2.0 + at.x * reach.x, at.y * reach.y));
            let mut free = tries.filter(|&at| {
                reach.x.min(reach.y) >= 0.0
                    && centers
                        .iter()
                        .all(|&other| (other - at).length() >= 2.0 * radius)
            });
            centers.push(
                free.next()
                    .ok_or("the obstacles do not fit without overlapping")?,
            );
        }
        Ok(centers
            .into_iter()
            .map(|center| Disc {
                center: [center.x, center.y],
                radius,
            })
            .collect())
    }
}
