//! Model predictive control: the paths nearest to a forecast that keep to the limits over the whole
//! horizon, and clear of each other and of walls.
//!
//! A path minimises `Σ |p - forecast|² + smoothing Σ |change of acceleration|²`. Each limit bounds a
//! weighted sum of its positions. The solver meets one limit after another with the move that costs
//! least. For speed and acceleration, which are convex, it first takes back its last move, and so
//! converges on the optimum (Dykstra's algorithm). Clearance is not convex, and is simply restored.

use nalgebra::DMatrix;

use super::{LastStep, follow_stepwise};
use crate::learning::kinds::residual::Residual;
use crate::scene::Vec2;
use crate::scene::paths::{Approach, approaches};
use crate::scene::walls::{Found, Walls};

/// A path begins with the two observed positions, which cannot move.
const OBSERVED: usize = 2;

const VELOCITY: [f64; 2] = [-1.0, 1.0];
const ACCELERATION: [f64; 3] = [1.0, -2.0, 1.0];
const JERK: [f64; 4] = [-1.0, 3.0, -3.0, 1.0];

/// Bodies are parted by this much more than they need, so that later moves seldom undo it. In
/// metres.
const MARGIN: f64 = 0.01;

/// A path has converged once no limit moves it by more than this, in metres.
const SETTLED: f64 = 1e-5;

/// The most sweeps over one path's limits, and the most rounds over a crowd's contacts.
const MAX_SWEEPS: usize = 300;
const MAX_ROUNDS: usize = 50;

pub struct Controller<'a> {
    limits: &'a Residual,
    dt: f64,
    /// The inverse of the cost's matrix: how far each position gives way to a push on another.
    compliance: DMatrix<f64>,
}

/// One pedestrian's path, measured from their last observed position.
struct Plan {
    origin: Vec2,
    points: Vec<Vec2>,
    /// For each position, the Dykstra corrections that currently enforce the speed and the
    /// acceleration limit.
    pushes: Vec<[Vec2; 2]>,
    is_settled: bool,
}

impl Plan {
    fn sum(&self, first: usize, weights: &[f64]) -> Vec2 {
        let terms = self.points[first..].iter().zip(weights);
        terms.fold(Vec2::ZERO, |sum, (&point, &weight)| sum + point * weight)
    }

    /// From the last observed position on.
    fn path(&self) -> Vec<Vec2> {
        self.points[OBSERVED - 1..]
            .iter()
            .map(|&point| self.origin + point)
            .collect()
    }
}

impl<'a> Controller<'a> {
    pub fn new(limits: &'a Residual, predict: usize, dt: f64) -> Self {
        let mut cost = DMatrix::identity(predict, predict);
        for first in 0..predict.saturating_sub(1) {
            for (row, row_weight) in movable(first, &JERK) {
                for (column, column_weight) in movable(first, &JERK) {
                    cost[(row, column)] += row_weight * column_weight * jerk_weight(limits, dt);
                }
            }
        }
        // A matrix that rounding has left without an inverse stands for no smoothing at all.
        let compliance = cost.cholesky().map_or_else(
            || DMatrix::identity(predict, predict),
            |factor| factor.inverse(),
        );
        Self {
            limits,
            dt,
            compliance,
        }
    }

    /// `sample` has the path of each of `starts`, one after another.
    pub fn steer(&self, sample: &mut [Vec2], starts: &[LastStep], walls: &Walls) {
        let predict = self.compliance.nrows();
        let mut plans = Vec::new();
        for (path, &start) in sample.chunks_mut(predict).zip(starts) {
            self.slide(path, start, walls);
            plans.push(self.unconstrained(path, start));
        }
        for _ in 0..MAX_ROUNDS {
            for plan in plans.iter_mut().filter(|plan| !plan.is_settled) {
                self.hold_to_limits(plan);
                self.clear_walls(plan, walls);
            }
            self.part(&mut plans);
            if plans.iter().all(|plan| plan.is_settled) {
                break;
            }
        }
        // Where not everything can be had, walls come first, and then the limits.
        for ((path, &start), plan) in sample.chunks_mut(predict).zip(starts).zip(&plans) {
            path.copy_from_slice(&plan.path()[1..]);
            follow_stepwise(path, start, self.dt, self.limits);
            self.slide(path, start, walls);
        }
    }

    /// Walks towards each position of `path` in turn, as far as the walls allow.
    fn slide(&self, path: &mut [Vec2], [_, mut at]: LastStep, walls: &Walls) {
        if walls.is_empty() {
            return;
        }
        let mut found = Found::new();
        for point in path {
            at += walls.slide_body(at, *point - at, self.limits.radius(), &mut found);
            *point = at;
        }
    }

    fn unconstrained(&self, path: &[Vec2], [before, last]: LastStep) -> Plan {
        let behind = (before - last).capped(self.limits.max_speed * self.dt);
        let points = [behind, Vec2::ZERO]
            .into_iter()
            .chain(path.iter().map(|&at| at - last));
        let mut plan = Plan {
            origin: last,
            points: points.collect(),
            pushes: vec![[Vec2::ZERO; 2]; path.len()],
            is_settled: false,
        };
        // The cost is quadratic, so one Newton step from the forecast reaches its minimum.
        let jerks = Vec::from_iter((0..path.len() - 1).map(|first| plan.sum(first, &JERK)));
        for (first, jerk) in jerks.into_iter().enumerate() {
            self.push(
                &mut plan,
                first,
                &JERK,
                jerk * -jerk_weight(self.limits, self.dt),
            );
        }
        plan
    }

    /// Pushes on the weighted sum of the positions from number `first`.
    fn push(&self, plan: &mut Plan, first: usize, weights: &[f64], push: Vec2) {
        for (column, weight) in movable(first, weights) {
            let column = self.compliance.column(column);
            for (point, &give) in plan.points[OBSERVED..].iter_mut().zip(column.iter()) {
                *point += push * (give * weight);
            }
        }
    }

    /// How far the weighted sum of the positions from index `first` moves under a unit push.
    fn give(&self, first: usize, weights: &[f64]) -> f64 {
        let mut give = 0.0;
        for (row, row_weight) in movable(first, weights) {
            for (column, column_weight) in movable(first, weights) {
                give += row_weight * column_weight * self.compliance[(row, column)];
            }
        }
        give
    }

    fn hold_to_limits(&self, plan: &mut Plan) {
        let bounds: [(&[f64], f64); 2] = [
            (&VELOCITY, self.limits.max_speed * self.dt),
            (
                &ACCELERATION,
                self.limits.max_acceleration * self.dt * self.dt,
            ),
        ];
        for _ in 0..MAX_SWEEPS {
            let mut greatest_move = 0.0f64;
            for step in 0..plan.pushes.len() {
                for (kind, (weights, bound)) in bounds.into_iter().enumerate() {
                    let first = OBSERVED + step + 1 - weights.len();
                    let now = plan.sum(first, weights);
                    if plan.pushes[step][kind] == Vec2::ZERO
                        && now.length_squared() <= bound * bound
                    {
                        continue;
                    }
                    let give = self.give(first, weights);
                    let free = now - plan.pushes[step][kind] * give;
                    let held = free.capped(bound);
                    plan.pushes[step][kind] = (held - free) / give;
                    self.push(plan, first, weights, (held - now) / give);
                    greatest_move = greatest_move.max((held - now).length());
                }
            }
            if greatest_move < SETTLED {
                break;
            }
        }
        plan.is_settled = true;
    }

    fn clear_walls(&self, plan: &mut Plan, walls: &Walls) {
        if walls.is_empty() {
            return;
        }
        let radius = self.limits.radius();
        let mut found = Found::new();
        for index in OBSERVED..plan.points.len() {
            let at = plan.origin + plan.points[index];
            if let Some(solid) = walls.solids_near(at, radius, &mut found).first() {
                let (normal, distance) = solid.away(at);
                let push = normal * ((radius + MARGIN - distance) / self.give(index, &[1.0]));
                self.push(plan, index, &[1.0], push);
                plan.is_settled = false;
            }
        }
    }

    /// Moves both pedestrians of each contact, by the same amount.
    fn part(&self, plans: &mut [Plan]) {
        let contact = 2.0 * self.limits.radius();
        let paths: Vec<Vec<Vec2>> = plans.iter().map(Plan::path).collect();
        let paths: Vec<&[Vec2]> = paths.iter().map(Vec::as_slice).collect();
        for Approach {
            pair: [a, b], step, ..
        } in approaches(&paths, contact)
        {
            // Earlier pushes have moved them since.
            let apart = plans[a].origin - plans[b].origin;
            let [before, after] = [step, step + 1]
                .map(|index| apart + plans[a].points[index] - plans[b].points[index]);
            let approach = Approach::new([a, b], step, before, after);
            // Those who were observed in contact have one step to part.
            let share = if step == 1 && apart.length() < contact + MARGIN {
                1.0
            } else {
                approach.share
            };
            let (away, distance) = before.lerp(after, share).polar();
            if distance >= contact {
                continue;
            }
            // Those who meet exactly keep to their right, and those who walk as one part along x.
            let choices = [
                away * f64::from(distance > 1e-9),
                -(after - before).left().unit(),
                Vec2::new(1.0, 0.0),
            ];
            let away = choices
                .into_iter()
                .find(|way| way.length() > 0.5)
                .unwrap_or_default();
            let weights = [1.0 - share, share];
            let push = away * ((contact + MARGIN - distance) / (2.0 * self.give(step, &weights)));
            for (agent, push) in [(a, push), (b, -push)] {
                self.push(&mut plans[agent], step, &weights, push);
                plans[agent].is_settled = false;
            }
        }
    }
}

/// The weight of a third difference of positions in the cost.
fn jerk_weight(limits: &Residual, dt: f64) -> f64 {
    limits.smoothing() / (dt * dt * dt * dt)
}

/// The weights of the positions from number `first` that are not observed, by predicted step.
fn movable(first: usize, weights: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let numbered = (first..).zip(weights);
    numbered.filter_map(|(index, &weight)| Some((index.checked_sub(OBSERVED)?, weight)))
}
