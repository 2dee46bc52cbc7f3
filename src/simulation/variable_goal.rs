//! Variable goals (Jain et al.): a pedestrian heads for a point beside whatever blocks the way.
//!
//! The steps are numbered as in the paper. `docs/navigation.md` lists what it leaves open.

use super::wayfinding::{Journey, RouteSeed, Wayfinding};
use crate::models::Body;
use crate::models::surroundings::Motion;
use crate::scene::random::Stream;
use crate::scene::walls::{Found, Walls};
use crate::scene::{Disc, Geometry, Vec2};

/// Other pedestrians count as obstacles when a collision is this many seconds away or less.
const HORIZON: f64 = 3.0;

/// How far a pedestrian looks for obstacles, in metres.
const SIGHT: f64 = 10.0;

/// The cosine of 100 degrees, the edge of the field of view.
const EDGE_OF_VIEW: f64 = -0.173_648_177_666_930_3;

/// The way to a variable goal may be blocked too; the steps are repeated up to this many times.
const ROUNDS: usize = 4;

pub struct VariableGoals {
    radius: f64,
    /// The walls alone, which bound the corridor.
    corridor: Walls,
    /// The discs, and each polygon's outline as a chain of points.
    obstacles: Walls,
}

#[derive(Clone, Copy)]
struct Obstacle {
    center: Vec2,
    radius: f64,
    /// Identifies the obstacle from frame to frame, so that a random choice of side stays the same.
    id: usize,
}

impl Obstacle {
    fn gap_to(&self, other: &Self) -> f64 {
        (self.center - other.center).length() - self.radius - other.radius
    }
}

struct Candidate {
    at: Vec2,
    tangent: Obstacle,
    in_corridor: bool,
    in_view: bool,
    deviation: f64,
}

impl Wayfinding for VariableGoals {
    fn target(&self, journey: &Journey, neighbors: &mut dyn Iterator<Item = Motion>) -> Vec2 {
        self.goal(journey.motion, journey.goal, neighbors, journey.route_seed)
    }
}

impl VariableGoals {
    pub fn new(body: &Body, geometry: &Geometry) -> Self {
        let mut discs = geometry.discs.clone();
        for polygon in &geometry.obstacles {
            for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
                let (from, to) = (Vec2::from(from), Vec2::from(to));
                let count = (((to - from).length() / body.radius).ceil() as usize).clamp(1, 10_000);
                let points = (0..count).map(|step| from.lerp(to, step as f64 / count as f64));
                discs.extend(points.map(|point| Disc {
                    center: [point.x, point.y],
                    radius: 0.0,
                }));
            }
        }
        Self {
            radius: body.radius,
            corridor: Walls::new(&Geometry {
                walls: geometry.walls.clone(),
                ..Geometry::default()
            }),
            obstacles: Walls::new(&Geometry {
                discs,
                ..Geometry::default()
            }),
        }
    }

    /// The point to head for. It lies as far away as `goal`, so that the pedestrian does not slow
    /// down.
    fn goal(
        &self,
        agent: Motion,
        goal: Vec2,
        others: impl Iterator<Item = Motion>,
        route_seed: Option<RouteSeed>,
    ) -> Vec2 {
        let mut found = Found::new();
        self.obstacles.discs_near(agent.position, SIGHT, &mut found);
        let fixed = found.iter().map(|&(_, id)| (self.obstacles.discs[id], id));
        let mut obstacles: Vec<Obstacle> = fixed
            .map(|(disc, id)| Obstacle {
                center: disc.center.into(),
                radius: disc.radius,
                id,
            })
            .collect();
        let threats = others.filter(|other| self.collides_soon(agent, *other));
        obstacles.extend(threats.map(|other| Obstacle {
            center: other.position,
            radius: self.radius,
            id: usize::MAX,
        }));

        let heading = if agent.velocity.length() > 0.05 {
            agent.velocity
        } else {
            goal - agent.position
        }
        .unit();
        let mut target = goal;
        for _ in 0..ROUNDS {
            let Some(cluster) = self.blocking_cluster(agent.position, target, &mut obstacles)
            else {
                break;
            };
            let candidates = [1.0, -1.0]
                .map(|side| self.candidate(agent.position, target, heading, &cluster, side));
            let Some(chosen) = choose(candidates, &cluster, route_seed) else {
                break;
            };
            target = self.centered(&chosen, &obstacles);
        }
        if target == goal {
            goal
        } else {
            agent.position + (target - agent.position).unit() * (goal - agent.position).length()
        }
    }

    fn collides_soon(&self, agent: Motion, other: Motion) -> bool {
        let offset = other.position - agent.position;
        let closing = agent.velocity - other.velocity;
        offset.dot(closing) > 0.0
            && (offset - offset.onto_segment(Vec2::ZERO, closing * HORIZON)).length()
                < 2.0 * self.radius
    }

    /// Steps 1 and 2: takes the nearest obstacle in the path's rectangle out of `obstacles`, with
    /// all that are chained to it by gaps too narrow to pass.
    fn blocking_cluster(
        &self,
        from: Vec2,
        target: Vec2,
        obstacles: &mut Vec<Obstacle>,
    ) -> Option<Vec<Obstacle>> {
        let (way, length) = (target - from).polar();
        let blocks = |&index: &usize| {
            let offset = obstacles[index].center - from;
            (0.0..length).contains(&offset.dot(way))
                && way.cross(offset).abs() < obstacles[index].radius + self.radius
        };
        let distance = |index: &usize| (obstacles[*index].center - from).length();
        let nearest = (0..obstacles.len())
            .filter(blocks)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let mut cluster = vec![obstacles.remove(nearest)];
        let mut next = 0;
        while let Some(&member) = cluster.get(next) {
            cluster.extend(
                obstacles.extract_if(.., |other| other.gap_to(&member) < 2.0 * self.radius),
            );
            next += 1;
        }
        Some(cluster)
    }

    /// Steps 3 and 4, on the left for a `side` of 1 and on the right for -1.
    fn candidate(
        &self,
        from: Vec2,
        target: Vec2,
        heading: Vec2,
        cluster: &[Obstacle],
        side: f64,
    ) -> Candidate {
        let way = (target - from).unit();
        let angle = |member: &&Obstacle| {
            side * libm::atan2(
                way.cross(member.center - from),
                way.dot(member.center - from),
            )
        };
        let tangent = *cluster
            .iter()
            .max_by(|a, b| angle(a).total_cmp(&angle(b)))
            .unwrap_or(&cluster[0]);
        // A pedestrian's own radius, and as much again for personal space.
        let at = tangent.center
            + (tangent.center - from).unit().left() * (side * (tangent.radius + 2.0 * self.radius));
        // A side is shut if the cluster comes too close to a wall on that side.
        let shuts = |member: &Obstacle| {
            self.nearest_wall(member.center, member.radius + 2.0 * self.radius)
                .is_some_and(|wall| side * way.cross(wall - member.center) > 0.0)
        };
        let in_view = heading.dot((at - from).unit()) >= EDGE_OF_VIEW;
        let deviation = way.cross(at - from).abs();
        Candidate {
            at,
            tangent,
            in_corridor: !cluster.iter().any(shuts),
            in_view,
            deviation,
        }
    }

    fn nearest_wall(&self, point: Vec2, range: f64) -> Option<Vec2> {
        let mut found = Found::new();
        self.corridor.edges_near(point, range, &mut found);
        found
            .first()
            .map(|&(_, index)| &self.corridor.edges[index])
            .map(|edge| point.onto_segment(edge.start, edge.end))
    }

    /// Step 6: a goal that lacks personal space moves to the middle of its gap.
    fn centered(&self, chosen: &Candidate, others: &[Obstacle]) -> Vec2 {
        let Candidate { at, tangent, .. } = *chosen;
        let rim = |obstacle: &Obstacle, towards: Vec2| {
            obstacle.center + (towards - obstacle.center).unit() * obstacle.radius
        };
        let crowding = others
            .iter()
            .filter(|other| (other.center - at).length() < other.radius + 2.0 * self.radius);
        let wall = self.nearest_wall(at, 2.0 * self.radius);
        let surfaces = crowding
            .map(|other| rim(other, tangent.center))
            .chain(wall.map(|wall| {
                let normal = (wall - at).unit();
                tangent.center + normal * (wall - tangent.center).dot(normal)
            }));
        let nearest = surfaces.min_by(|a, b| {
            (*a - tangent.center)
                .length()
                .total_cmp(&(*b - tangent.center).length())
        });
        nearest.map_or(at, |surface| surface.lerp(rim(&tangent, surface), 0.5))
    }
}

/// Step 5: the corridor decides, then the field of view, then the deviation.
fn choose(
    [left, right]: [Candidate; 2],
    cluster: &[Obstacle],
    route_seed: Option<RouteSeed>,
) -> Option<Candidate> {
    let goes_left = match (left.in_corridor, right.in_corridor, route_seed) {
        (false, false, _) => return None,
        (open, other, _) if open != other => open,
        _ if left.in_view != right.in_view => left.in_view,
        // One draw for each pedestrian and cluster. Once under way, the pedestrian's choice only
        // grows likelier.
        (.., Some((seed, [trial, pedestrian]))) => {
            let id = cluster.iter().map(|member| member.id).min().unwrap_or(0);
            Stream::new(seed, "route choice", &[trial, pedestrian, id]).uniform()
                * (left.deviation + right.deviation)
                < right.deviation
        }
        (.., None) => left.deviation < right.deviation - 1e-9,
    };
    Some(if goes_left { left } else { right })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wayfinder(discs: &[[f64; 2]], walls: &[f64]) -> VariableGoals {
        let discs = discs
            .iter()
            .map(|&center| Disc {
                center,
                radius: 0.25,
            })
            .collect();
        let walls = walls.iter().map(|&y| vec![[-5.0, y], [15.0, y]]).collect();
        VariableGoals::new(
            &Body {
                radius: 0.2,
                ..Body::DEFAULT
            },
            &Geometry {
                discs,
                walls,
                ..Geometry::default()
            },
        )
    }

    const PEDESTRIAN: Motion = Motion {
        position: Vec2::ZERO,
        velocity: Vec2::new(1.0, 0.0),
    };

    /// The tangent of the angle at which a pedestrian from the origin to (10, 0) sets off.
    fn slope(wayfinder: &VariableGoals, others: &[Motion], route_seed: Option<RouteSeed>) -> f64 {
        let goal = wayfinder.goal(
            PEDESTRIAN,
            Vec2::new(10.0, 0.0),
            others.iter().copied(),
            route_seed,
        );
        assert!((goal.length() - 10.0).abs() < 1e-12);
        goal.y / goal.x
    }

    /// The slope towards the point 0.65 m to the `side` of `center`, as seen from the origin.
    fn beside([x, y]: [f64; 2], side: f64) -> f64 {
        libm::tan(libm::atan2(y, x) + side * libm::atan2(0.65, libm::hypot(x, y)))
    }

    #[test]
    fn the_six_steps_give_the_worked_goals() {
        type Case<'a> = (&'a [[f64; 2]], &'a [f64], f64);
        let cases: [Case; 5] = [
            (&[[5.0, 0.46], [-1.0, 0.0], [11.0, 0.0]], &[], 0.0),
            (&[[5.0, 0.1]], &[], beside([5.0, 0.1], -1.0)),
            (
                &[[5.0, 0.1], [5.0, -0.7], [5.0, -1.5]],
                &[],
                beside([5.0, 0.1], 1.0),
            ),
            (&[[5.0, 0.1], [5.0, 0.9]], &[-0.5], beside([5.0, 0.9], 1.0)),
            // The gap runs from y = -0.15 to the wall at -0.75.
            (&[[5.0, 0.1]], &[-0.75], -0.45 / 5.0),
        ];
        for (discs, walls, expected) in cases {
            assert!(
                (slope(&wayfinder(discs, walls), &[], None) - expected).abs() < 1e-9,
                "{discs:?} {walls:?}"
            );
        }
    }

    #[test]
    fn a_goal_out_of_view_loses_to_one_in_view() {
        let wayfinder = wayfinder(&[[1.0, 0.1]], &[]);
        let goal = Vec2::new(10.0, 0.0);
        assert!(wayfinder.goal(PEDESTRIAN, goal, [].into_iter(), None).y < 0.0);
        assert!(
            wayfinder
                .goal(
                    Motion {
                        velocity: Vec2::new(0.0, 1.0),
                        ..PEDESTRIAN
                    },
                    goal,
                    [].into_iter(),
                    None
                )
                .y
                > 0.0
        );
    }

    #[test]
    fn other_pedestrians_block_only_within_three_seconds() {
        let oncoming = |x: f64| {
            [Motion {
                position: Vec2::new(x, 0.1),
                velocity: Vec2::new(-1.0, 0.0),
            }]
        };
        assert!(slope(&wayfinder(&[], &[]), &oncoming(6.2), None) < 0.0);
        assert_eq!(slope(&wayfinder(&[], &[]), &oncoming(6.6), None), 0.0);
    }

    #[test]
    fn the_stochastic_choice_is_inverse_to_the_deviation() {
        let wayfinder = wayfinder(&[[5.0, 0.3]], &[]);
        let lefts = (0..4000)
            .filter(|&pedestrian| slope(&wayfinder, &[], Some((1, [0, pedestrian]))) > 0.0)
            .count();
        // The deviations are about 0.95 on the left and 0.35 on the right.
        assert!((lefts as f64 / 4000.0 - 0.35 / 1.3).abs() < 0.02, "{lefts}");
    }
}
