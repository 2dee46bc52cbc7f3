//! Steps a cluster whose members share one Verlet list of neighbours and walls, in 32 bits measured
//! from its centre. The list has a margin, and is kept until somebody has used up half of that.

use super::Step;
use crate::models::surroundings::{DiscBlock, EdgeBlock, Motion, Other, Surroundings};
use crate::scene::Vec2;
use crate::scene::bounds::Bounds;
use crate::scene::clusters::{CLUSTER, Candidates, Cluster};
use crate::scene::real::{Mask, Real};
use crate::scene::simd::{Block, Dispatch, Kernel, Singles};
use crate::scene::walls::{Edge, Found, Shortlist};

/// How far anyone may move before the lists are rebuilt, in metres: half the Verlet skin.
const LEEWAY: f64 = 0.11;

/// The largest extent of a cluster and its surroundings, in metres. Beyond it, 32 bits would not
/// resolve 0.01 mm.
const MAX_EXTENT: f64 = 100.0;

/// Those nearer to each other than this might fall on one spot in 32 bits, in metres.
const TOO_NEAR: f64 = 1e-4;

/// The neighbours and walls that the members of one cluster may meet while the list is valid.
pub struct SharedList {
    /// For each member, the squared distance from where it was within which there is no wall.
    clearances: [f64; CLUSTER],
    slots: Vec<u32>,
    /// How many of the first `slots` no wall can hide from any member.
    in_plain_sight: usize,
    edges: Vec<EdgeBlock<f32>>,
    /// How many of the first `edges` can hide nobody.
    hiding_nobody: usize,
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

/// Whether a member of a cluster has moved more than `LEEWAY` since the list was built.
pub fn has_strayed(anchors: &Cluster, moved: &[Motion]) -> bool {
    let strays = |(lane, motion): (usize, &Motion)| {
        (motion.position - anchors.point(lane)).length_squared() > LEEWAY * LEEWAY
    };
    moved.iter().enumerate().any(strays)
}

impl SharedList {
    /// Moves the edges at the ascending indices `occluders` to the end.
    fn put_last(&mut self, occluders: &[usize]) {
        self.hiding_nobody = self.edges.len();
        for &rank in occluders.iter().rev() {
            self.hiding_nobody -= 1;
            self.edges.swap(rank, self.hiding_nobody);
        }
    }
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
        let mut neighbor_counts = NeighborCounts::new(anchors, &self.candidates, reach);
        Singles::dispatch(&mut neighbor_counts);
        let most = |counts: Singles| {
            counts.0[..anchors.count]
                .iter()
                .copied()
                .fold(0.0, f32::max) as usize
        };
        // Everyone counts itself.
        if most(neighbor_counts.in_reach) > step.sight.limit + 1
            || most(neighbor_counts.too_near) > 1
        {
            return None;
        }

        let is_in_reach = neighbor_counts.is_in_reach;
        let mut list = Box::new(SharedList {
            clearances: [0.0; CLUSTER],
            slots: Vec::new(),
            in_plain_sight: 0,
            hiding_nobody: 0,
            edges: Vec::new(),
            discs: Vec::new(),
        });
        self.add_walls(step, anchors, &mut list);
        let occluders = self.add_neighbors(anchors, &is_in_reach, &mut list);
        list.put_last(&occluders);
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

        let clearance = |at: Vec2| {
            let to_edges = edges
                .clone()
                .map(|edge| (at - at.onto_segment(edge.start, edge.end)).length_squared());
            let to_discs = discs
                .clone()
                .map(|disc| ((at - disc.center.into()).length() - disc.radius).max(0.0));
            let squares = to_edges.chain(to_discs.map(|gap| gap * gap));
            0.99 * squares.fold(range * range, f64::min)
        };
        // Far from every wall, one distance serves all members.
        let spare = clearance(origin).sqrt() - 0.5 * bounds.size().length();
        for lane in 0..anchors.count {
            list.clearances[lane] = if spare > 2.0 * LEEWAY {
                spare * spare
            } else {
                clearance(anchors.point(lane))
            };
        }
    }

    /// Lists the neighbours, with those whom no wall can hide first. Returns the ascending indices
    /// of the edges that may hide the rest.
    fn add_neighbors(
        &self,
        anchors: &Cluster,
        is_in_reach: &[bool],
        list: &mut SharedList,
    ) -> Vec<usize> {
        let bounds = anchors.bounds;
        let slots = self.candidates.slots();
        let [xs, ys] = self.candidates.columns();
        let mut is_doubtful = vec![0u32; slots.len()];
        let mut occluders = Vec::new();
        let half_size = bounds.size() * 0.5;
        for (rank, edge) in list.edges.iter().enumerate() {
            let [start, end, direction] =
                [edge.start, edge.end, edge.direction].map(|part| part.get(0));
            let depth =
                |lane: usize| direction.cross(anchors.point(lane) - bounds.center() - start);
            if (0..anchors.count).all(|lane| depth(lane) > LEEWAY) {
                continue;
            }
            // Someone who is behind the edge may be hidden, if the box around that one and the
            // cluster meets the edge's box. A side of the latter that the cluster reaches is no limit.
            let around = Bounds::around([start, end]).widened(LEEWAY);
            let least = |side: f64, half_size: f64| {
                if side <= half_size {
                    f32::MIN
                } else {
                    side as f32
                }
            };
            let low = Vec2::new(
                least(around.low.x, half_size.x),
                least(around.low.y, half_size.y),
            );
            let high = Vec2::new(
                -least(-around.high.x, half_size.x),
                -least(-around.high.y, half_size.y),
            );
            let line = (direction.cross(start) - LEEWAY) as f32;
            let mut hides = 0;
            for ((&x, &y), is_doubtful) in xs.iter().zip(ys).zip(&mut is_doubtful) {
                let is_behind = edge.direction.x * y - edge.direction.y * x > line;
                let may_hide =
                    is_behind & (low.x <= x) & (x <= high.x) & (low.y <= y) & (y <= high.y);
                *is_doubtful |= u32::from(may_hide);
                hides |= u32::from(may_hide);
            }
            if hides > 0 {
                occluders.push(rank);
            }
        }
        list.slots.resize(slots.len() + 1, 0);
        // Writing each and keeping some takes no branch.
        let mut count = 0;
        for wanted in [0, 1] {
            list.in_plain_sight = count;
            for ((&slot, &is_doubtful), &is_in_reach) in
                slots.iter().zip(&is_doubtful).zip(is_in_reach)
            {
                list.slots[count] = slot;
                count += usize::from(is_in_reach & (is_doubtful == wanted));
            }
        }
        list.slots.truncate(count);
        occluders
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
        around.hiding_nobody = list.hiding_nobody;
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
            around
                .goal
                .set(lane, step.crowd.desired[slot].goal - origin);
            around.speed.set(lane, step.crowd.desired[slot].speed);
        }

        step.model.step_cluster(&mut block, around, step.steps);

        for (lane, (moved, before)) in moved.iter_mut().zip(&motions[first..]).enumerate() {
            let velocity = block.velocity.get(lane);
            *moved = Motion {
                position: before.position + velocity * step.steps.dt,
                velocity,
            };
            let is_clear =
                |at: Vec2| step.is_clear(at - anchors.point(lane), list.clearances[lane]);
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
struct NeighborCounts<'a> {
    members: Vec2<Singles>,
    candidates: &'a Candidates,
    reach: f64,
    in_reach: Singles,
    too_near: Singles,
    /// For each candidate, whether any member has it in reach.
    is_in_reach: Vec<bool>,
}

impl<'a> NeighborCounts<'a> {
    fn new(cluster: &Cluster, candidates: &'a Candidates, reach: f64) -> Self {
        let mut members = Vec2::<Singles>::default();
        for lane in 0..CLUSTER {
            members.set(
                lane,
                cluster.point(lane.min(cluster.count - 1)) - cluster.bounds.center(),
            );
        }
        Self {
            members,
            candidates,
            reach,
            in_reach: Singles::default(),
            too_near: Singles::default(),
            is_in_reach: vec![false; candidates.slots().len()],
        }
    }
}

impl Kernel<Singles> for NeighborCounts<'_> {
    #[inline(always)]
    fn run<R: Real<Block = Singles>>(&mut self, zero: R) {
        let members = Vec2::load(zero, &self.members);
        let one = zero.constant(1.0);
        let mut in_reach = zero;
        let mut too_near = zero;
        for ((x, y), is_in_reach) in self.candidates.offsets().zip(&mut self.is_in_reach) {
            let offset = Vec2::new(zero.load_shown(x), zero.load_shown(y)) - members;
            let reaches = offset.length_squared().below(self.reach * self.reach);
            *is_in_reach |= reaches.any();
            in_reach = in_reach + one.only(reaches);
            too_near = too_near + one.only(offset.length_squared().below(TOO_NEAR * TOO_NEAR));
        }
        in_reach.store(&mut self.in_reach);
        too_near.store(&mut self.too_near);
    }
}
