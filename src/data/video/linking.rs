//! Links the blobs of successive images into paths, by minimum total distance from where each
//! pedestrian is expected.

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

use super::blobs::Blob;
use crate::problem::Problem;
use crate::scene::Vec2;

/// The assignment takes cubic time.
const MAX_BLOBS: usize = 1000;

/// A cap that looks smaller than this share of its usual area is partly hidden, and one that looks
/// larger by as much has merged with another. Either way its centroid is off.
const WHOLE: f64 = 0.75;

pub struct View {
    pub size: Vec2,
    pub max_jump: f64,
    /// How many frames a cap may stay hidden before its path is closed.
    pub patience: f64,
}

struct Path {
    sightings: Vec<(f64, Vec2)>,
    area: f64,
    /// The last frame in which anything of it was seen.
    seen: f64,
}

#[derive(Default)]
pub struct Linker {
    paths: Vec<Path>,
    open: Vec<usize>,
    /// The frame of the last image.
    previous: f64,
}

impl Path {
    fn expected(&self, frame: f64) -> Vec2 {
        let (then, before) = self.sightings[self.sightings.len().saturating_sub(3)];
        let (now, last) = self.sightings[self.sightings.len() - 1];
        last + (last - before) * ((frame - now) / (now - then).max(1.0))
    }

    /// How far from where it is expected a hidden cap may reappear: two of its widths, and a third
    /// of the way that it has gone unseen. Anything further off is somebody else.
    fn reach(&self, frame: f64, previous: f64) -> f64 {
        if self.seen == previous || self.sightings.len() < 3 {
            return f64::MAX;
        }
        let unseen = (self.expected(frame) - self.sightings[self.sightings.len() - 1].1).length();
        4.0 * (self.area / std::f64::consts::PI).sqrt() + unseen / 3.0
    }

    fn extend(&mut self, frame: f64, blob: &Blob, view: &View) {
        let ratio = blob.area / self.area;
        // An odd size that lasts is the cap's new size.
        let overdue = frame - self.sightings[self.sightings.len() - 1].0 > view.patience / 2.0;
        if (WHOLE..1.0 / WHOLE).contains(&ratio) {
            self.area += 0.3 * (blob.area - self.area);
            self.sightings.push((frame, blob.center));
        } else if overdue || self.sightings.len() < 2 {
            self.area = blob.area;
            self.sightings.push((frame, blob.center));
        }
        self.seen = frame;
    }
}

impl Linker {
    pub fn add(&mut self, frame: f64, blobs: &[Blob], view: &View) -> Result<(), Problem> {
        if blobs.len().max(self.open.len()) > MAX_BLOBS {
            let cause = format!("more than {MAX_BLOBS} patches have the colours looked for");
            return Err(Problem::bad_input(
                cause,
                "narrow `video.colors`, or raise `video.min_area`",
            ));
        }
        self.open
            .retain(|&path| frame - self.paths[path].seen <= view.patience);
        let expected: Vec<Vec2> = self
            .open
            .iter()
            .map(|&path| self.paths[path].expected(frame))
            .collect();
        let reaches: Vec<f64> = self
            .open
            .iter()
            .map(|&path| self.paths[path].reach(frame, self.previous))
            .collect();
        self.previous = frame;

        // Each path takes a blob, or one of the extra columns that stand for "not seen".
        let cost = |(path, blob): (usize, usize)| {
            let distance = blobs
                .get(blob)
                .map(|blob| (blob.center - expected[path]).length());
            let distance = distance.map_or(view.max_jump, |pixels| {
                if pixels > reaches[path] {
                    f64::MAX
                } else {
                    pixels
                }
            });
            (distance.min(2.0 * view.max_jump) * 1000.0) as i64
        };
        let columns = blobs.len() + expected.len();
        let choices = if expected.is_empty() {
            Vec::new()
        } else {
            kuhn_munkres_min(&Matrix::from_fn(expected.len(), columns, cost)).1
        };

        let mut taken = vec![false; columns];
        for (&path, &choice) in self.open.iter().zip(&choices) {
            taken[choice] = true;
            if let Some(blob) = blobs.get(choice) {
                self.paths[path].extend(frame, blob, view);
            }
        }
        // Whoever has walked out of the picture must not be mistaken for the next to walk in.
        let in_picture =
            |at: &Vec2| at.x >= 0.0 && at.y >= 0.0 && at.x < view.size.x && at.y < view.size.y;
        let mut stays = choices
            .iter()
            .zip(&expected)
            .map(|(&choice, at)| choice < blobs.len() || in_picture(at));
        self.open.retain(|_| stays.next().unwrap_or(false));

        let mut newcomers: Vec<&Blob> = blobs
            .iter()
            .zip(taken)
            .filter(|(_, taken)| !taken)
            .map(|(blob, _)| blob)
            .collect();
        newcomers.sort_by(|a, b| a.center.x.total_cmp(&b.center.x));
        for blob in newcomers {
            self.open.push(self.paths.len());
            self.paths.push(Path {
                sightings: vec![(frame, blob.center)],
                area: blob.area,
                seen: frame,
            });
        }
        Ok(())
    }

    /// Each path's frames and positions, in order of appearance and then from left to right.
    pub fn finish(self) -> impl Iterator<Item = Vec<(f64, Vec2)>> {
        self.paths.into_iter().map(|path| path.sightings)
    }
}
