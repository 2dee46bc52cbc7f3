//! Lets entrants in when they are due and there is room.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::itinerary::{Entrant, Entry, draw_in};
use crate::scene::Vec2;
use crate::scene::bounds::Bounds;
use crate::scene::random::Stream;
use crate::simulation::noise::NoiseConfig;
use crate::simulation::routing::Router;

/// After this many random positions turn out to be occupied, a source counts as full until the next
/// tick.
const TRIES: usize = 300;

pub struct Queue<'a> {
    entrants: &'a [Entrant],
    router: &'a Router,
    radius: f64,
    stream: Stream,
    /// Indices of the entrants who are not due yet, the earliest last so that it can be popped.
    coming: Vec<usize>,
    /// Indices of the entrants who are due but have found no room, in the order they became due.
    waiting: Vec<usize>,
}

/// A hash grid of body centres for overlap tests. A cell is one body diameter wide, so only the 3 ×
/// 3 cells around a point matter.
struct Occupancy {
    width: f64,
    cells: HashMap<[i64; 2], SmallVec<[Vec2; 2]>>,
}

impl Occupancy {
    fn cell(&self, at: Vec2) -> [i64; 2] {
        [at.x, at.y].map(|coordinate| (coordinate / self.width).floor().clamp(-1e15, 1e15) as i64)
    }

    fn add(&mut self, at: Vec2) {
        self.cells.entry(self.cell(at)).or_default().push(at);
    }

    fn is_free(&self, at: Vec2) -> bool {
        let [column, row] = self.cell(at);
        let around = (0..9).filter_map(|k| self.cells.get(&[column + k % 3 - 1, row + k / 3 - 1]));
        around
            .flatten()
            .all(|&other| (other - at).length() >= self.width - 1e-9)
    }
}

impl<'a> Queue<'a> {
    pub fn new(
        entrants: &'a [Entrant],
        router: &'a Router,
        radius: f64,
        noise: NoiseConfig,
    ) -> Self {
        let mut coming: Vec<usize> = (0..entrants.len()).collect();
        coming.sort_by(|&a, &b| entrants[a].due.total_cmp(&entrants[b].due));
        coming.reverse();
        let stream = Stream::new(noise.seed, "places", &[noise.number]);
        Self {
            entrants,
            router,
            radius,
            stream,
            coming,
            waiting: Vec::new(),
        }
    }

    /// The index and position of each entrant who enters now, given the `taken` positions. Whoever
    /// has waited longest chooses first.
    pub fn admit(&mut self, now: f64, taken: impl Iterator<Item = Vec2>) -> Vec<(usize, Vec2)> {
        while let Some(next) = self
            .coming
            .pop_if(|next| self.entrants[*next].due <= now + 1e-7)
        {
            self.waiting.push(next);
        }
        let mut admitted = Vec::new();
        if self.waiting.is_empty() {
            return admitted;
        }
        let mut occupancy = Occupancy {
            width: 2.0 * self.radius,
            cells: HashMap::default(),
        };
        let mut wanted = Bounds::EMPTY;
        let mut last_source = None;
        for &number in &self.waiting {
            match &self.entrants[number].entry {
                Entry::Standing(at) | Entry::At(at) => wanted = wanted.including(*at),
                Entry::Within(source, _) if last_source == Some(source) => {}
                Entry::Within(source, region) => {
                    wanted = wanted.joined(Bounds::around(region.bounds()));
                    last_source = Some(source);
                }
            }
        }
        let wanted = wanted.widened(occupancy.width);
        taken
            .filter(|&at| wanted.overlaps(Bounds::around([at])))
            .for_each(|at| occupancy.add(at));
        let mut full = HashSet::default();
        self.waiting.retain(|&number| {
            let place = match &self.entrants[number].entry {
                Entry::Standing(at) => Some(*at),
                Entry::At(at) => Some(*at).filter(|&at| occupancy.is_free(at)),
                Entry::Within(source, _) if full.contains(source) => None,
                Entry::Within(source, region) => {
                    let mut draws = (0..TRIES).filter_map(|_| draw_in(region, &mut self.stream));
                    let free = draws.find(|&at| occupancy.is_free(at) && self.router.has_room(at));
                    if free.is_none() {
                        full.insert(*source);
                    }
                    free
                }
            };
            if let Some(at) = place {
                occupancy.add(at);
                admitted.push((number, at));
            }
            place.is_none()
        });
        admitted
    }

    pub fn is_empty(&self) -> bool {
        self.coming.is_empty() && self.waiting.is_empty()
    }

    /// The entrants who have not entered yet, whether due or not.
    pub fn rest(&self) -> impl Iterator<Item = &Entrant> {
        self.waiting
            .iter()
            .chain(&self.coming)
            .map(|&number| &self.entrants[number])
    }
}
