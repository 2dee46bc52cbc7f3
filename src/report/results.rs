//! The results of a finished run, as facts that tables, expectations and files pick from.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use indexmap::IndexMap;

use super::selection::Fact;
use super::{Catalog, DataId, ResultRef, Split, ladder};
use crate::engine::{Runner, StageId};
use crate::metrics::{Better, Estimate, Quantity, QuantityRole, Summary};
use crate::problem::Problem;
use crate::scene::Recording;

/// The quantities of a recorded or simulated sample.
pub const MOTION: [&str; 5] = ["x", "y", "vx", "vy", "speed"];

/// The quantity that goes with each score of a learned model.
pub const SEEN: &str = "seen_in_training";

/// Beyond this share, the score is flagged.
pub const MUCH_SEEN: f64 = 0.02;

/// One model's numbers on one dataset under one metric.
pub struct Score<'a> {
    pub entry: &'a ResultRef,
    /// Never empty. Where models are ranked, it is by the first.
    pub estimates: Vec<Estimate>,
    /// How badly the model does by that quantity, or where models are not ranked by the decisive one.
    ///  `None` if no way is.
    pub cost: Option<f64>,
    /// By how much it trails the best model: a paired difference, which is never negative.
    pub behind: Option<Estimate>,
}

impl Score<'_> {
    pub fn declaration(&self, estimate: &Estimate) -> Option<&'static Quantity> {
        Quantity::find(self.entry.quantities(), &estimate.quantity)
    }

    /// The share of its pedestrians who were still inside when the simulation ended.
    pub fn left_inside(&self) -> f64 {
        self.in_role(QuantityRole::Completion)
            .map_or(0.0, |completed| 1.0 - completed.value)
    }

    /// Whether it is of the metric's `baseline`, or if that has none of plain constant velocity.
    pub fn is_baseline(&self) -> bool {
        match (self.entry.baseline(), self.entry.model_variant()) {
            (Some(baseline), _) => self.entry.model_id() == Some(baseline),
            (None, Some(model)) => model.value.is_constant_velocity() && !model.value.sees_others,
            (None, None) => false,
        }
    }

    pub fn get(&self, quantity: &str) -> Option<&Estimate> {
        self.estimates
            .iter()
            .find(|estimate| estimate.quantity == quantity)
    }

    pub fn in_role(&self, role: QuantityRole) -> Option<&Estimate> {
        self.get(self.entry.quantity_in(role)?.name)
    }

    pub fn has_not_converged(&self) -> bool {
        self.in_role(QuantityRole::Convergence)
            .is_some_and(|converged| converged.value == 0.0)
    }

    /// The estimate on which a verdict rests.
    pub fn decisive(&self) -> &Estimate {
        &self.estimates[decisive(self.entry, &self.estimates)]
    }

    /// The value of that estimate, negated where higher is better.
    pub fn decisive_cost(&self) -> f64 {
        let decisive = self.decisive();
        match self.declaration(decisive).map(|quantity| quantity.better) {
            Some(Better::Higher) => -decisive.value,
            _ => decisive.value,
        }
    }

    /// Whether the model was fitted or trained on this very dataset.
    pub fn is_of_training(&self) -> bool {
        let split = self.entry.model.as_ref().and_then(|model| model.split);
        split == Some(Split::Training) || self.get(SEEN).is_some_and(|seen| seen.value > MUCH_SEEN)
    }

    /// Puts the better first.
    pub fn compare(&self, other: &Self) -> Ordering {
        self.cost
            .unwrap_or(f64::INFINITY)
            .total_cmp(&other.cost.unwrap_or(f64::INFINITY))
    }
}

fn decisive(entry: &ResultRef, estimates: &[Estimate]) -> usize {
    let is_decisive = |estimate: &Estimate| {
        Quantity::find(entry.quantities(), &estimate.quantity)
            .is_some_and(|quantity| quantity.is_decisive)
    };
    estimates.iter().position(is_decisive).unwrap_or(0)
}

/// `recorded` has the recording's own estimates, if the metric describes it too.
fn cost(entry: &ResultRef, estimate: &Estimate, recorded: &[Estimate]) -> Option<f64> {
    match Quantity::find(entry.quantities(), &estimate.quantity)?.better {
        Better::Lower => Some(estimate.value),
        Better::Higher => Some(-estimate.value),
        Better::NearerToZero => Some(estimate.value.abs()),
        Better::Nearer if entry.model.is_some() => {
            let target = recorded
                .iter()
                .find(|target| target.quantity == estimate.quantity)?;
            Some((estimate.value - target.value).abs())
        }
        Better::Nearer | Better::Neither => None,
    }
}

pub struct Results<'a> {
    pub catalog: &'a Catalog,
    pub runner: &'a Runner,
    /// Scores that compare with each other are adjacent.
    pub scores: Vec<Score<'a>>,
    outlines: Mutex<HashMap<DataId, Arc<Outline>>>,
}

/// What is needed of a dataset again and again.
pub struct Outline {
    pub recordings: Vec<String>,
    pub dt: f64,
}

impl<'a> Results<'a> {
    pub fn new(catalog: &'a Catalog, runner: &'a Runner) -> Result<Self, Problem> {
        let mut results = Self {
            catalog,
            runner,
            scores: Vec::new(),
            outlines: Mutex::default(),
        };
        let mut comparison_groups: IndexMap<_, Vec<&ResultRef>> = IndexMap::new();
        results.finished(&catalog.scored).for_each(|entry| {
            comparison_groups
                .entry(entry.comparison_group())
                .or_default()
                .push(entry)
        });
        for entries in comparison_groups.values() {
            results.add_group(entries)?;
        }
        Ok(results)
    }

    /// Adds the scores of one comparison group. It makes two passes, so that the bootstrap draws of
    /// a large sweep are never all in memory.
    fn add_group(&mut self, entries: &[&'a ResultRef]) -> Result<(), Problem> {
        let runner = self.runner;
        let read = |entry: &ResultRef| {
            let mut estimates: Vec<Estimate> = runner.result(entry.stage)?;
            estimates.sort_by_key(|estimate| Some(estimate.quantity.as_str()) != entry.ranked_by());
            Ok::<_, Problem>(estimates)
        };
        let read_first =
            |wanted: fn(&ResultRef) -> bool| match entries.iter().find(|entry| wanted(entry)) {
                Some(entry) => read(entry),
                None => Ok(Vec::new()),
            };
        let recorded = read_first(|entry| entry.model.is_none())?;
        let baseline =
            read_first(|entry| entry.model.is_some() && entry.baseline() == entry.model_id())?;

        let mut best: Option<(&ResultRef, Estimate)> = None;
        for &entry in entries.iter().filter(|entry| entry.is_ranked()) {
            let Some(leading) = read(entry)?.into_iter().next() else {
                continue;
            };
            if best
                .as_ref()
                .is_none_or(|(_, best)| cost(entry, &leading, &[]) < cost(entry, best, &[]))
            {
                best = Some((entry, leading));
            }
        }

        for &entry in entries {
            let mut estimates = read(entry)?;
            // A metric may find nothing to measure.
            let Some(leading) = estimates.first() else {
                continue;
            };
            let judged = if entry.is_ranked() {
                leading
            } else {
                &estimates[decisive(entry, &estimates)]
            };
            let cost = cost(entry, judged, &recorded);
            let behind = match &best {
                Some((winner, _)) if winner.has_model_of(entry) => None,
                Some((_, best)) if entry.quantities()[0].better == Better::Higher => {
                    Some(best.less(leading).without_draws())
                }
                Some((_, best)) => Some(leading.less(best).without_draws()),
                None => None,
            };
            let mut differences = Vec::new();
            for estimate in &estimates {
                let is_comparable = estimate.interval.is_some()
                    || !entry.is_ranked()
                    || estimate.quantity == leading.quantity;
                let other = baseline
                    .iter()
                    .find(|other| is_comparable && other.quantity == estimate.quantity);
                differences.extend(other.map(|other| estimate.less(other).without_draws()));
            }
            estimates = estimates.into_iter().map(Estimate::without_draws).collect();
            estimates.extend(differences);
            if let Some(lone) = ladder::alone_of(entry, entries.iter().copied()) {
                let gain = self.lead(entry, lone)?;
                estimates.extend(gain.map(|gain| Estimate {
                    quantity: ladder::INTERACTION.into(),
                    ..gain
                }));
            }
            if let Some(seen) = entry.behind.seen {
                estimates.push(Estimate::plain(SEEN, runner.get(seen)?, estimates[0].n));
            }
            self.scores.push(Score {
                entry,
                estimates,
                cost,
                behind,
            });
        }
        Ok(())
    }

    /// By how much `leader` beats `other` of its comparison group, in the quantity that decides.
    pub fn lead(&self, leader: &ResultRef, other: &ResultRef) -> Result<Option<Estimate>, Problem> {
        let read = |entry| self.decisive_with_draws(entry);
        let is_higher = leader
            .quantities()
            .first()
            .is_some_and(|first| first.better == Better::Higher);
        Ok(read(leader)?
            .zip(read(other)?)
            .map(|(leader, other)| match is_higher {
                true => leader.less(&other).without_draws(),
                false => other.less(&leader).without_draws(),
            }))
    }

    pub fn decisive_with_draws(&self, entry: &ResultRef) -> Result<Option<Estimate>, Problem> {
        let estimates: Vec<Estimate> = self.runner.result(entry.stage)?;
        Ok(estimates.get(decisive(entry, &estimates)).cloned())
    }

    /// The entries whose stages have a result.
    pub fn finished(
        &self,
        entries: &'a [ResultRef],
    ) -> impl Iterator<Item = &'a ResultRef> + use<'a> {
        let runner = self.runner;
        entries
            .iter()
            .filter(move |entry| runner.outcome(entry.stage).digest().is_some())
    }

    /// The scores in groups that compare with each other.
    pub fn comparison_groups(&self) -> impl Iterator<Item = &[Score<'a>]> {
        self.scores
            .chunk_by(|a, b| a.entry.comparison_group() == b.entry.comparison_group())
    }

    pub fn recordings(&self, stage: StageId) -> Result<Vec<Recording>, Problem> {
        self.runner.result(stage)
    }

    /// Of the dataset that a score is about.
    pub fn outline(&self, entry: &ResultRef) -> Result<Arc<Outline>, Problem> {
        let known = || {
            self.outlines
                .lock()
                .expect("nothing panics under this lock")
        };
        if let Some(outline) = known().get(&entry.dataset.id()) {
            return Ok(outline.clone());
        }
        let recordings = self.recordings(entry.dataset.source)?;
        let outline = Arc::new(Outline {
            recordings: entry.recording_names(&recordings),
            dt: recordings[0].dt(),
        });
        known().insert(entry.dataset.id(), outline.clone());
        Ok(outline)
    }

    /// The rows of `metrics.parquet`.
    pub fn totals(&self) -> impl Iterator<Item = Fact<'_>> {
        self.scores.iter().flat_map(|score| {
            score
                .estimates
                .iter()
                .map(|estimate| Fact::total(score.entry, estimate))
        })
    }

    /// One score's values per agent and per moment.
    pub fn series(
        &self,
        entry: &ResultRef,
        mut visit: impl FnMut(Fact) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let summary: Summary = self.runner.result(entry.stage)?;
        // A fit, or a scenario's given values, has no recordings of its own.
        let outline = (!summary.series.is_empty() && !entry.is_of_fit())
            .then(|| self.outline(entry))
            .transpose()?;
        for series in &summary.series {
            let recording = outline
                .as_ref()
                .and_then(|outline| outline.recordings.get(series.recording))
                .map(String::as_str);
            let agent = series.agent.as_deref();
            for (index, &value) in series.values.iter().enumerate() {
                let time = series.times.get(index).copied();
                visit(Fact {
                    entry,
                    quantity: &series.quantity,
                    recording,
                    agent,
                    time,
                    value,
                    interval: None,
                    lacks_blocks: false,
                    n: None,
                })?;
            }
        }
        Ok(())
    }

    /// The positions and velocities of a dataset or a simulation.
    pub fn motion(
        &self,
        entry: &ResultRef,
        mut visit: impl FnMut(Fact) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        for recording in self.recordings(entry.stage)? {
            let name = entry.recording_name(&recording.source);
            for track in &recording.tracks {
                for (index, (at, velocity)) in
                    track.positions.iter().zip(&track.velocities).enumerate()
                {
                    let (recording, agent, time) = (
                        Some(name.as_str()),
                        Some(track.agent()),
                        Some(recording.time(track, index)),
                    );
                    for (quantity, value) in MOTION.into_iter().zip([
                        at.x,
                        at.y,
                        velocity.x,
                        velocity.y,
                        velocity.length(),
                    ]) {
                        visit(Fact {
                            entry,
                            quantity,
                            recording,
                            agent,
                            time,
                            value,
                            interval: None,
                            lacks_blocks: false,
                            n: None,
                        })?;
                    }
                }
            }
        }
        Ok(())
    }
}
