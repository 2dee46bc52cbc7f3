//! Moves an ensemble of whole crowds.

use super::{Pedestrian, Stepper, grid};
use crate::engine::stop_if_cancelled;
use crate::models::surroundings::{Group, Motion, Other, Surroundings};
use crate::scene::Vec2;
use crate::scene::simd::{Block, Doubles};
use crate::scene::walls::Found;

pub type Ensemble = Vec<Motion<Doubles>>;

impl Stepper<'_> {
    /// Advances an ensemble of whole crowds, with members side by side in the lanes. Neighbours
    /// are chosen by the members' mean position.
    pub fn advance_ensemble(&self, crowd: &mut [Pedestrian<Ensemble>], elapsed: i64) {
        self.steer(crowd, |members| mean(members));
        // Members stray from their mean; each still applies the model's own range.
        let sight = self.model.sight().widened(2.0);
        let mut around = Surroundings::<Doubles>::default();
        let mut near = Found::new();
        let groups_at_once = self.model.groups_at_once();
        let mut found = Found::new();
        for step in 0..self.steps.count {
            stop_if_cancelled();
            around.time = elapsed as f64 * self.steps.frame + step as f64 * self.steps.dt;
            let before: Vec<Ensemble> = crowd
                .iter()
                .map(|pedestrian| pedestrian.motion.clone())
                .collect();
            let centers: Vec<Vec2> = before
                .iter()
                .map(|members| mean(members).position)
                .collect();
            let grid = grid(centers.iter().copied(), sight);
            // The blocks that wait for one call of the model, and where each belongs.
            let mut groups = Vec::new();
            let mut places = Vec::new();
            for (index, pedestrian) in crowd.iter_mut().enumerate() {
                if let Some(grid) = &grid {
                    grid.nearest(index, centers[index], &mut near);
                }
                around.reset(
                    pedestrian.goal,
                    self.model.preferred_speed(pedestrian.speed),
                );
                around.set_walls(
                    0..Doubles::LANES,
                    &self.walls,
                    centers[index],
                    sight.wall_range,
                    &mut found,
                );
                for (block, members) in pedestrian.motion.iter_mut().enumerate() {
                    let other = |&(_, index): &(f64, usize)| Other {
                        motion: before[index][block],
                        drift: Vec2::default(),
                    };
                    around.others.clear();
                    around.others.extend(near.iter().map(other));
                    let Some(limit) = groups_at_once else {
                        self.model.step(members, &around, self.steps);
                        continue;
                    };
                    groups.push(Group {
                        motion: *members,
                        around: around.clone(),
                    });
                    places.push(members);
                    if groups.len() == limit {
                        self.step_waiting(&mut groups, &mut places);
                    }
                }
            }
            self.step_waiting(&mut groups, &mut places);
        }
    }

    fn step_waiting(&self, groups: &mut Vec<Group>, places: &mut Vec<&mut Motion<Doubles>>) {
        if !groups.is_empty() {
            self.model.step_groups(groups, self.steps);
        }
        for (place, group) in places.drain(..).zip(groups.drain(..)) {
            *place = group.motion;
        }
    }
}

fn mean(members: &[Motion<Doubles>]) -> Motion {
    let of = |part: fn(&Motion<Doubles>) -> &Vec2<Doubles>| {
        let sums = members
            .iter()
            .map(part)
            .map(|block| Vec2::new(block.x.sum(), block.y.sum()));
        sums.fold(Vec2::ZERO, |total, sum| total + sum) / (members.len() * Doubles::LANES) as f64
    };
    Motion {
        position: of(|motion| &motion.position),
        velocity: of(|motion| &motion.velocity),
    }
}
