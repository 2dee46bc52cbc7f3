//! After Yin et al. 2019, "Less-effort collision avoidance in virtual pedestrian simulation".
//!
//! Walking costs `e_s + e_d v² + e_r w²` a second. A pedestrian who takes `v` keeps it for a while,
//! turns back to the preferred direction at a fixed rate, and goes on to a distant goal. With
//! `e_s = e_d s²`, which makes the desired speed `s` the cheapest, the extra energy over `e_d` is
//!
//! `time * |v - preferred|² + (angle * (s² + v² + e_r / e_d * w²) - 2 s v sin(angle)) / w`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::program::{self, Chord};
use super::{AgentView, Body, Model, Orca};
use crate::scene::Vec2;
use crate::scene::real::{Mask, Real};

/// ORCA's constraints, under which a pedestrian takes the velocity that costs the least energy,
/// turning included (after Yin et al. 2019). Pedestrians slow down sooner than they swerve.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LeastEffort {
    /// ORCA's parameters.
    #[serde(flatten)]
    pub orca: Orca,
    /// For how long the chosen velocity is reckoned to be kept, in seconds.
    #[schemars(range(min = 0.001, max = 1e4))]
    pub effort_time: f64,
    /// w, the rate at which the pedestrian is reckoned to turn back, in rad/s.
    #[schemars(range(min = 0.001, max = 1e6))]
    pub turning_rate: f64,
    /// e_r / e_d, the cost of turning relative to that of speed, in m².
    #[schemars(range(min = 0, max = 1e4))]
    pub turning_cost: f64,
}

impl Default for LeastEffort {
    fn default() -> Self {
        Self {
            orca: Orca::default(),
            effort_time: 2.0,
            turning_rate: 2.0,
            turning_cost: 0.1,
        }
    }
}

/// Each boundary is sampled at this many intervals, and then twice more around its best point.
const INTERVALS: usize = 8;

impl Model for LeastEffort {
    const KIND: &'static str = "least-effort";
    const TITLE: &'static str = "least effort";
    const CITATIONS: &'static [&'static str] = &["yin2019"];
    const VERSION: u32 = 1;

    fn body(&self) -> Option<&Body> {
        self.orca.body()
    }

    #[inline]
    fn wall_range(&self) -> Option<f64> {
        self.orca.wall_range()
    }

    /// The preferred velocity costs nothing. If it is forbidden, the best lies on a boundary; and
    /// if everything is, ORCA's least violation stands.
    #[inline(always)]
    fn velocity<R: Real>(&self, view: &AgentView<R>) -> Vec2<R> {
        let mut planes = program::Planes::new();
        let hard = self.orca.add_planes(view, &mut planes);
        let max_speed = self.orca.body.max_speed;
        let mut best = program::solve(&planes, hard, view.preferred, max_speed);
        let mut least = self.effort(best, view.preferred);
        let hindered = (best - view.preferred).length_squared().above(1e-10);
        for plane in &planes {
            let chord = Chord::of(plane, &planes, max_speed);
            let open = hindered & plane.binds() & chord.exists;
            if open.any() {
                let (velocity, effort) = self.best_on(&chord, view.preferred);
                let better = open & effort.below(least);
                (best, least) = (
                    Vec2::select(better, velocity, best),
                    R::select(better, effort, least),
                );
            }
        }
        best
    }
}

impl LeastEffort {
    #[inline(always)]
    fn best_on<R: Real>(&self, chord: &Chord<R>, preferred: Vec2<R>) -> (Vec2<R>, R) {
        let mut low = chord.low;
        let mut high = chord.high;
        let mut best = chord.low;
        let mut least = chord.low.constant(1e30);
        for _ in 0..3 {
            let spacing = (high - low) * (1.0 / INTERVALS as f64);
            for sample in 0..INTERVALS + 1 {
                let place = low + spacing * sample as f64;
                let effort = self.effort(chord.at(place), preferred);
                (best, least) = (
                    R::select(effort.below(least), place, best),
                    least.at_most(effort),
                );
            }
            (low, high) = (
                (best - spacing).at_least(chord.low),
                (best + spacing).at_most(chord.high),
            );
        }
        (chord.at(best), least)
    }

    #[inline(always)]
    fn effort<R: Real>(&self, velocity: Vec2<R>, preferred: Vec2<R>) -> R {
        let angle = angle_between(velocity.unit(), preferred.unit());
        let power = velocity.length_squared()
            + preferred.length_squared()
            + self.turning_cost * self.turning_rate * self.turning_rate;
        let turning = (angle * power - velocity.cross(preferred).magnitude() * 2.0)
            * (1.0 / self.turning_rate);
        (velocity - preferred).length_squared() * self.effort_time + turning
    }
}

/// Halves the angle between two unit vectors three times, to where the arcsine's series is short.
#[inline(always)]
fn angle_between<R: Real>(a: Vec2<R>, b: Vec2<R>) -> R {
    let mut sine = (a - b).length() * 0.5;
    let mut cosine = (a + b).length() * 0.5;
    for _ in 0..2 {
        cosine = (cosine * 0.5 + 0.5).sqrt();
        sine = sine / (cosine * 2.0);
    }
    let square = sine * sine;
    sine * 8.0 * (square * (square * (square * (15.0 / 336.0) + 3.0 / 40.0) + 1.0 / 6.0) + 1.0)
}
