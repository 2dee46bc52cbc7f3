//! Diagnoses a run that ends before everyone has left: how many have not, where, and why.

use super::egress::itinerary::place;
use crate::models::Dynamics;
use crate::scene::Vec2;

/// Offsets this small count as exactly none, in metres.
const EXACT: f64 = 1e-6;

/// Stuck agents within this distance of the one nearest to its destination are in the same jam, in
/// metres.
const NEAR: f64 = 2.0;

/// Someone who was to leave and is still in the scene.
pub struct Straggler {
    pub at: Vec2,
    pub first_leg: Vec2,
    /// The length of its remaining route, in metres.
    pub to_go: f64,
    pub speed: f64,
    pub is_stuck: bool,
    /// Whether its way has less room than a body needs.
    pub is_tight: bool,
    /// Whether it heads straight into a wall, for want of a floor to be routed on.
    pub is_walled_off: bool,
}

impl Straggler {
    /// Someone who has made no progress for this long is stuck, in seconds.
    pub const PATIENCE: f64 = 5.0;
}

pub struct Stragglers {
    duration: f64,
    has_a_goal: bool,
    pub not_entered: usize,
    under_way: usize,
    stuck: usize,
    /// The position of the stuck agent nearest to its destination, and the likely cause.
    diagnosis: Option<(Vec2, &'static str)>,
}

impl Stragglers {
    pub fn new(duration: f64, model: &Dynamics) -> Self {
        Self {
            duration,
            has_a_goal: model.body.is_some(),
            not_entered: 0,
            under_way: 0,
            stuck: 0,
            diagnosis: None,
        }
    }

    pub fn examine(&mut self, all: Vec<Straggler>) {
        let (stuck, under_way): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|agent| agent.is_stuck);
        (self.stuck, self.under_way) = (stuck.len(), under_way.len());
        let foremost = stuck.iter().min_by(|a, b| a.to_go.total_cmp(&b.to_go));
        self.diagnosis = foremost.map(|foremost| (foremost.at, self.cause(foremost, &stuck)));
    }

    fn cause(&self, foremost: &Straggler, stuck: &[Straggler]) -> &'static str {
        let near: Vec<&Straggler> = stuck
            .iter()
            .filter(|other| {
                !std::ptr::eq(*other, foremost) && (other.at - foremost.at).length() < NEAR
            })
            .collect();
        let mirrors = |other: &&Straggler| {
            (other.to_go - foremost.to_go).abs() < EXACT
                || foremost
                    .first_leg
                    .unit()
                    .cross(other.at - foremost.at)
                    .abs()
                    < EXACT
        };
        if !self.has_a_goal {
            "this model keeps its velocity and heads for nothing"
        } else if foremost.speed == 0.0 {
            "the desired speed is zero"
        } else if foremost.is_walled_off {
            "a wall or an obstacle stands on the straight way; give `walkable`, so that they go round it"
        } else if foremost.is_tight {
            "the way or the exit is narrower than a body; widen it, or lower `radius`"
        } else if near.iter().any(mirrors) {
            "exact symmetry, in which nobody gives way; move a start a little, or set `jitter` or `speed_spread`"
        } else if near.is_empty() {
            "something repels them more than their goal attracts them; lower the model's `radius` or repulsion"
        } else {
            "they block one another; lower the model's `radius` or repulsion, or set `speed_spread`"
        }
    }

    pub fn count(&self) -> usize {
        self.not_entered + self.under_way + self.stuck
    }

    fn describe(&self) -> String {
        let mut parts = Vec::new();
        parts.extend(
            self.diagnosis
                .map(|(at, _)| format!("{} stuck, the foremost at {}", self.stuck, place(at))),
        );
        if self.under_way > 0 {
            parts.push(format!("{} still under way", self.under_way));
        }
        if self.not_entered > 0 {
            parts.push(format!("{} yet to enter", self.not_entered));
        }
        let cause = self
            .diagnosis
            .map_or("the time ran out", |(_, cause)| cause);
        format!(
            "not everyone has left after {:.1} s: {}. Likely cause: {cause}",
            self.duration,
            parts.join("; ")
        )
    }

    /// A warning about the run with the most stragglers, among a scenario's trials or a dataset's
    /// recordings; `None` if all finished.
    pub fn warning(runs: &[Self]) -> Option<String> {
        let unfinished = runs.iter().filter(|run| run.count() > 0).count();
        let (number, worst) = runs
            .iter()
            .enumerate()
            .rev()
            .max_by_key(|(_, run)| run.count())
            .filter(|_| unfinished > 0)?;
        Some(match runs.len() {
            1 => worst.describe(),
            all => format!(
                "{unfinished} of {all} runs are unfinished; in run {number}, {}",
                worst.describe()
            ),
        })
    }
}
