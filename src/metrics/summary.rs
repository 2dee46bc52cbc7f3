//! What every metric yields.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::bootstrap::{Bootstrap, interval, lack_blocks};
use super::time_blocks::Share;
use super::{DIFFERENCE, Drawing, Figure, MetricKind, Per, Quantity};
use crate::engine::Context;
use crate::problem::{Note, Problem};
use crate::scene::{Recording, Track, Vec2};

/// A metric's result on one dataset.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// Stays first, so that it can be decoded without the series.
    pub(crate) estimates: Vec<Estimate>,
    pub(crate) series: Vec<Series>,
    pub(crate) drawings: Vec<Drawing>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

impl Summary {
    /// The estimate of `quantity`, such as `"ade"` or `"entropy"`.
    pub fn get(&self, quantity: &str) -> Option<&Estimate> {
        self.estimates
            .iter()
            .find(|estimate| estimate.quantity == quantity)
    }

    /// Reasons to distrust the numbers.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds a quantity's value for the whole dataset, which rests on `n` samples or agents.
    pub fn add(&mut self, quantity: &Quantity, value: f64, n: usize) {
        self.estimates
            .push(Estimate::plain(quantity.name, value, n));
    }

    /// Adds the mean of one value for each agent of `recordings`, with a confidence interval that
    /// allows for people walking together. Each agent is given as the number of their recording,
    /// their id and their value; if the quantity is also [`Per::Agent`], those are added too. Give
    /// the same agents in the same order for every model, or differences between models are not
    /// paired.
    pub fn add_mean_over_crowd(
        &mut self,
        quantity: &Quantity,
        recordings: &[Recording],
        agents: &[(usize, &str, f64)],
        seed: u64,
    ) {
        let mut tracks: HashMap<(usize, &str), Vec<&Track>> = HashMap::new();
        for (number, recording) in recordings.iter().enumerate() {
            for track in &recording.tracks {
                tracks
                    .entry((number, track.agent()))
                    .or_default()
                    .push(track);
            }
        }
        let share = |&(number, agent, value): &(usize, &str, f64)| {
            let pieces = tracks.get(&(number, agent))?.iter().copied();
            Some(Share::of_agent(recordings, number, pieces, [value, 1.0]))
        };
        let Some(shares) = agents.iter().map(share).collect::<Option<Vec<_>>>() else {
            self.warn("some agents are in no recording, so the intervals treat all as independent");
            return self.add_mean_of_agents(quantity, agents, seed);
        };
        let bootstrap = Bootstrap::new(&shares, Vec::new, seed, &mut self.warnings);
        self.add_mean(quantity, agents, &bootstrap);
    }

    /// As [`add_mean_over_crowd`](Self::add_mean_over_crowd), for agents who are independent of each
    /// other. Where people walk together, its interval is too narrow.
    pub fn add_mean_of_agents(
        &mut self,
        quantity: &Quantity,
        agents: &[(usize, &str, f64)],
        seed: u64,
    ) {
        let sums = agents.iter().map(|&(.., value)| [value, 1.0]).collect();
        let bootstrap = Bootstrap::of_agents(sums, seed, &mut self.warnings);
        self.add_mean(quantity, agents, &bootstrap);
    }

    fn add_mean(
        &mut self,
        quantity: &Quantity,
        agents: &[(usize, &str, f64)],
        bootstrap: &Bootstrap<2>,
    ) {
        if agents.is_empty() {
            return;
        }
        if quantity.is_per(Per::Agent) {
            let series = agents.iter().map(|&(recording, agent, value)| {
                Series::of_agent(quantity.name, recording, agent, Vec::new(), vec![value])
            });
            self.series.extend(series);
        }
        self.estimates.push(bootstrap.mean(quantity.name, 0, 1));
    }

    /// Adds a quantity's `(time, value)` pairs in recording number `recording`, for one agent or
    /// for all together.
    pub fn add_moments(
        &mut self,
        quantity: &Quantity,
        recording: usize,
        agent: Option<&str>,
        moments: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let (times, values) = moments.into_iter().unzip();
        self.series.push(Series {
            quantity: quantity.name.into(),
            recording,
            agent: agent.map(Into::into),
            times,
            values,
        });
    }

    /// Adds a reason to distrust the numbers.
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Puts the estimates in the declared order, and refuses whatever `kind` has not declared.
    /// So the declaration cannot drift from what is computed.
    pub(crate) fn into_declared(mut self, kind: &MetricKind) -> Result<Self, Problem> {
        let refuse = |cause: String| {
            Err(
                Problem::failure(format!("the metric `{}` {cause}", kind.name))
                    .with_help("this is a bug in that metric"),
            )
        };
        let totals = self
            .estimates
            .iter()
            .map(|estimate| (&estimate.quantity, Per::Dataset));
        let series = self
            .series
            .iter()
            .filter(|series| !series.values.is_empty());
        let series = series.map(|series| {
            (
                &series.quantity,
                Per::of(series.agent.is_some(), !series.times.is_empty()),
            )
        });
        for (name, per) in totals.chain(series) {
            if !Quantity::find(kind.quantities, name).is_some_and(|quantity| quantity.is_per(per)) {
                return refuse(format!(
                    "gave `{name}` per {}, which it does not declare",
                    per.words()
                ));
            }
        }
        for drawing in &self.drawings {
            let name = &drawing.figure;
            if Figure::find(kind.figures, name).is_none() {
                return refuse(format!("drew `{name}`, which is not among its `FIGURES`"));
            }
            if drawing
                .field
                .as_ref()
                .is_some_and(|field| !field.is_a_grid())
            {
                return refuse(format!(
                    "gave `{name}` a field that is no grid of whole rows"
                ));
            }
        }
        if let Some(name) = kind
            .figures
            .iter()
            .find_map(|figure| figure.undeclared_quantity(kind.quantities))
        {
            return refuse(format!(
                "has a figure of `{name}`, which it does not declare"
            ));
        }
        self.estimates.sort_by_key(|estimate| {
            kind.quantities
                .iter()
                .position(|quantity| quantity.name == estimate.quantity)
        });
        if let Some([twice, _]) = self
            .estimates
            .array_windows()
            .find(|[a, b]| a.quantity == b.quantity)
        {
            return refuse(format!("gave `{}` twice", twice.quantity));
        }
        match self.estimates.first() {
            // A warning says why there is nothing to measure.
            None if !self.warnings.is_empty() && !kind.ranks() => Ok(self),
            None => refuse("gave no value for the dataset".into()),
            Some(first) if kind.ranks() && first.quantity != kind.quantities[0].name => refuse(
                format!("gave no `{}`, by which it ranks", kind.quantities[0].name),
            ),
            Some(_) => Ok(self),
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        let totals = self
            .estimates
            .iter()
            .flat_map(|estimate| estimate.interval.iter().flatten().chain([&estimate.value]));
        let series = self
            .series
            .iter()
            .flat_map(|series| series.times.iter().chain(&series.values));
        totals.chain(series).all(|value| value.is_finite())
    }

    /// As the result of a stage: all finite, and with its warnings passed on.
    pub(crate) fn into_reported(self, context: &Context) -> Result<Self, Problem> {
        if !self.is_finite() {
            let help = "check the dataset's unit and the model's parameters";
            return Err(Problem::failure("the result is not a finite number").with_help(help));
        }
        for warning in &self.warnings {
            context.report(Note::warning(warning));
        }
        Ok(self)
    }
}

/// One quantity, for a whole dataset.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Estimate {
    /// The quantity's name.
    pub quantity: String,
    /// Its value, in SI units.
    pub value: f64,
    /// The 95% confidence interval, where there is one.
    pub interval: Option<[f64; 2]>,
    /// How many samples or pedestrians it rests on.
    pub n: usize,
    /// The value under each bootstrap sample. All models get the same bootstrap samples, so
    /// differences of these are paired.
    pub(crate) draws: Vec<f32>,
    /// Whether there were too few blocks of time to resample. [`Self::without_draws`] sets it.
    #[serde(skip)]
    pub(crate) lacks_blocks: bool,
}

impl Estimate {
    pub(crate) fn plain(quantity: &str, value: f64, n: usize) -> Self {
        Self::resampled(quantity, value, n, Vec::new())
    }

    /// The mean of `values`, if there are any.
    pub(crate) fn mean(quantity: &str, values: impl Iterator<Item = f64>) -> Option<Self> {
        let (sum, count) = values.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        (count > 0).then(|| Self::plain(quantity, sum / count as f64, count))
    }

    pub(crate) fn resampled(quantity: &str, value: f64, n: usize, draws: Vec<f64>) -> Self {
        let kept = draws.iter().map(|&draw| draw as f32).collect();
        Self {
            quantity: quantity.into(),
            value,
            interval: interval(draws),
            n,
            draws: kept,
            lacks_blocks: false,
        }
    }

    /// The paired difference. Both were resampled with the same agents and blocks, so their errors
    /// largely cancel.
    pub(crate) fn less(&self, other: &Self) -> Self {
        let pairs = self.draws.iter().zip(&other.draws);
        let draws = pairs.map(|(draw, other)| f64::from(draw - other)).collect();
        let quantity = format!("{}{DIFFERENCE}", self.quantity);
        Self::resampled(&quantity, self.value - other.value, self.n, draws)
    }

    /// With only what a table needs to know of the draws.
    pub(crate) fn without_draws(self) -> Self {
        Self {
            lacks_blocks: self.lacks_blocks || lack_blocks(&self.draws),
            draws: Vec::new(),
            ..self
        }
    }
}

/// One quantity per agent, per moment, or both.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Series {
    pub quantity: String,
    pub recording: usize,
    pub agent: Option<String>,
    /// Empty when there is one value for the whole time.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Series {
    pub fn of_agent(
        quantity: &str,
        recording: usize,
        agent: &str,
        times: Vec<f64>,
        values: Vec<f64>,
    ) -> Self {
        Self {
            quantity: quantity.into(),
            recording,
            agent: Some(agent.into()),
            times,
            values,
        }
    }
}

/// For ascending `times`, each distinct one with how many are not later.
pub(crate) fn running_count(times: &[f64]) -> Vec<Vec2> {
    let is_last = |&index: &usize| times.get(index + 1) != Some(&times[index]);
    (0..times.len())
        .filter(is_last)
        .map(|index| Vec2::new(times[index], (index + 1) as f64))
        .collect()
}
