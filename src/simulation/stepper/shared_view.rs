//! Steps a cluster whose members all look at one list of neighbours and walls, in 32 bits measured
//! from its centre. The list has a margin, and is kept until somebody has used up half of that.

use super::Step;
use crate::models::surroundings::{DiscBlock, EdgeBlock, Motion, Other, Surroundings};
use crate::scene::Vec2;
use crate::scene::bounds::Bounds;
use crate::scene::clusters::{CLUSTER, Candidates, Cluster};
use crate::scene::real::Real;
use crate::scene::simd::{Block, Dispatch, Kernel, Singles};
use crate::scene::walls::{Edge, Found, Shortlist};

/// How far anyone may move before the lists are made again, in metres.
const LEEWAY: f64 = 0.11;

/// In a wider cluster, 32 bits would not keep a hundredth of a millimetre.
const MAX_EXTENT: f64 = 100.0;

/// Those nearer to each other than this might fall on one spot in 32 bits, in metres.
const TOO_NEAR: f64 = 1e-4;

/// What the members of one cluster may meet.
pub struct SharedList {
    /// For each member, the squared distance from where it was within which there is no wall.
    clearances: [f64; CLUSTER],
    slots: Vec<u32>,
    /// How many of the first `slots` no wall can hide from any member.
    in_plain_sight: usize,
    edges: Vec<EdgeBlock<f32>>,
    discs: Vec<DiscBlock<f32>>,
}

/// Working memory, for one cluster after another.
#[derive(Default)]
pub struct SharedView {
    around: Surroundings<Singles>,
    candidates: Candidates,
    shortlist: Shortlist,
    found: Found,
}

/// Whether a member of a cluster has used up its leeway.
pub fn has_strayed(anchors: &Cluster, moved: &[Motion]) -> bool {
    let strays = |(lane, motion): (usize, &Motion)| {
        (motion.position - anchors.point(lane)).length_squared() > LEEWAY * LEEWAY
    };
    moved.iter().enumerate().any(strays)
}

impl SharedView {
    /// `None` if the members need lists of their own: if one may have more neighbours than the
    /// limit, or 32 bits are too few.
    pub fn list(&mut self, step: &Step, cluster: usize) -> Option<Box<SharedList>> {
        let clusters = &step.crowd.now.clusters;
        let anchors = &clusters[cluster];
        let bounds = anchors.bounds;
        let reach = step.sight.range + 2.0 * LEEWAY;
        if step.sight.limit == 0 || !(0.0..MAX_EXTENT).contains(&(bounds.longer_side() + reach)) {
            return None;
        }
        self.candidates
            .find(&step.crowd.tree, clusters, bounds, reach);
        let mut census = Census::new(anchors, &self.candidates, reach);
        Singles::dispatch(&mut census);
        let most = |counts: Singles| {
            counts.0[..anchors.count]
                .iter()
                .copied()
                .fold(0.0, f32::max) as usize
        };
        // Everyone counts itself.
        if most(census.in_reach) > step.sight.limit + 1 || most(census.too_near) > 1 {
            return None;
        }

        let mut list = Box::new(SharedList {
            clearances: [0.0; CLUSTER],
            slots: Vec::new(),
            in_plain_sight: 0,
            edges: Vec::new(),
            discs: Vec::new(),
        });
        self.add_walls(step, anchors, &mut list);
        self.add_neighbors(step, anchors, &mut list);
        Some(list)
    }

    fn add_walls(&mut self, step: &Step, anchors: &Cluster, list: &mut SharedList) {
        let bounds = anchors.bounds;
        let origin = bounds.center();
        let range = step.sight.wall_range;
        step.walls
            .shortlist(bounds, range + LEEWAY, &mut self.shortlist);
        let edges = self
            .shortlist
            .edges
            .iter()
            .map(|&index| &step.walls.edges[index]);
        let discs = self
            .shortlist
            .discs
            .iter()
            .map(|&index| &step.walls.discs[index]);

        let horizon = bounds.longer_side() + range + 1.0;
        list.edges
            .extend(edges.clone().map(|edge| shortened(edge, origin, horizon)));
        list.discs.extend(discs.clone().map(|disc| DiscBlock {
            center: Vec2::splat(Vec2::from(disc.center) - origin),
            radius: disc.radius as f32,
        }));
        for lane in 0..anchors.count {
            let at = anchors.point(lane);
            let to_edges = edges
                .clone()
                .map(|edge| (at - at.onto_segment(edge.start, edge.end)).length_squared());
            let to_discs = discs
                .clone()
                .map(|disc| ((at - disc.center.into()).length() - disc.radius).max(0.0));
            let squares = to_edges.chain(to_discs.map(|gap| gap * gap));
            list.clearances[lane] = 0.99 * squares.fold(range * range, f64::min);
        }
    }

    /// Those who are sure to stay in sight come first.
    fn add_neighbors(&self, step: &Step, anchors: &Cluster, list: &mut SharedList) {
        let bounds = anchors.bounds;
        let depth = |edge: &Edge, at: Vec2| edge.direction.cross(at - edge.start);
        let is_faced =
            |edge: &&Edge| (0..anchors.count).any(|lane| depth(edge, anchors.point(lane)) < LEEWAY);
        let screens: Vec<(&Edge, Bounds)> = (self.shortlist.edges.iter())
            .map(|&index| &step.walls.edges[index])
            .filter(is_faced)
            .map(|edge| (edge, Bounds::around([edge.start, edge.end]).widened(LEEWAY)))
            .collect();
        let mut doubtful = Vec::new();
        list.slots.reserve_exact(self.candidates.slots().len());
        for &slot in self.candidates.slots() {
            let at = step.crowd.now.motions[slot as usize].position;
            let between = bounds.including(at);
            let may_hide = |&(edge, around): &(&Edge, Bounds)| {
                (depth(edge, at) > -LEEWAY) & around.overlaps(between)
            };
            if screens.iter().any(may_hide) {
                doubtful.push(slot);
            } else {
                list.slots.push(slot);
            }
        }
        list.in_plain_sight = list.slots.len();
        list.slots.extend(doubtful);
    }

    /// Puts the next states of the members of `cluster` into `moved`. `anchors` is where they were
    /// when `list` was made.
    pub fn advance(
        &mut self,
        step: &Step,
        cluster: usize,
        list: &SharedList,
        anchors: &Cluster,
        moved: &mut [Motion],
    ) {
        let motions = &step.crowd.now.motions;
        let origin = anchors.bounds.center();
        let local = |motion: &Motion| Motion {
            position: motion.position - origin,
            velocity: motion.velocity,
        };
        let around = &mut self.around;
        around.origin = origin;
        around.time = step.time;
        around.in_plain_sight = list.in_plain_sight;
        around.edges.clone_from(&list.edges);
        around.discs.clone_from(&list.discs);
        around.others.resize(list.slots.len(), Other::default());
        for (other, &slot) in around.others.iter_mut().zip(&list.slots) {
            other.motion = Motion::splat(local(&motions[slot as usize]));
        }

        // Unused lanes repeat the last member, so that they ask for no work that it does not.
        let first = cluster * CLUSTER;
        let mut block = Motion::<Singles>::default();
        for lane in 0..CLUSTER {
            let slot = first + lane.min(moved.len() - 1);
            block.set(lane, local(&motions[slot]));
            around.goal.set(lane, step.crowd.aims[slot].goal - origin);
            around.speed.set(lane, step.crowd.aims[slot].speed);
        }

        step.model.step_cluster(&mut block, around, step.steps);

        for (lane, (moved, before)) in moved.iter_mut().zip(&motions[first..]).enumerate() {
            let velocity = block.velocity.get(lane);
            *moved = Motion {
                position: before.position + velocity * step.steps.dt,
                velocity,
            };
            let is_clear =
                |at: Vec2| (at - anchors.point(lane)).length_squared() < list.clearances[lane];
            if !(is_clear(before.position) && is_clear(moved.position)) {
                step.stop_at_walls(before.position, moved, &mut self.found);
            }
        }
    }
}

/// The part of an edge within `horizon` of `origin` along its line, so that a long one loses no
/// precision.
fn shortened(edge: &Edge, origin: Vec2, horizon: f64) -> EdgeBlock<f32> {
    let cut = |end: Vec2| {
        let along = (end - origin).dot(edge.direction);
        Vec2::splat(end - origin + edge.direction * (along.clamp(-horizon, horizon) - along))
    };
    EdgeBlock {
        start: cut(edge.start),
        end: cut(edge.end),
        direction: Vec2::splat(edge.direction),
        before: Vec2::splat(edge.before),
        after: Vec2::splat(edge.after),
    }
}

/// Counts the candidates near each member of a cluster.
struct Census<'a> {
    members: Vec2<Singles>,
    candidates: &'a Candidates,
    reach: f64,
    in_reach: Singles,
    too_near: Singles,
}

impl<'a> Census<'a> {
    fn new(cluster: &Cluster, candidates: &'a Candidates, reach: f64) -> Self {
        let mut members = Vec2::<Singles>::default();
        for lane in 0..cluster.count {
            members.set(lane, cluster.point(lane) - cluster.bounds.center());
        }
        Self {
            members,
            candidates,
            reach,
            in_reach: Singles::default(),
            too_near: Singles::default(),
        }
    }
}

impl Kernel<Singles> for Census<'_> {
    #[inline(always)]
    fn run<R: Real<Block = Singles>>(&mut self, zero: R) {
        let members = Vec2::load(zero, &self.members);
        let one = zero.constant(1.0);
        let mut in_reach = zero;
        let mut too_near = zero;
        for (x, y) in self.candidates.offsets() {
            let offset = Vec2::new(zero.load_shown(x), zero.load_shown(y)) - members;
            in_reach = in_reach + one.only(offset.length_squared().below(self.reach * self.reach));
            too_near = too_near + one.only(offset.length_squared().below(TOO_NEAR * TOO_NEAR));
        }
        in_reach.store(&mut self.in_reach);
        too_near.store(&mut self.too_near);
    }
}
