//! Picks single numbers out of the results by their keys.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{MOTION, ResultRef, Results};
use crate::experiment::plain;
use crate::metrics::Estimate;
use crate::problem::Problem;

/// What a number can be picked by, besides any parameter. The first five are those of its entry.
pub const KEYS: [&str; 9] = [
    "dataset",
    "model",
    "variant",
    "metric",
    "protocol",
    "quantity",
    "recording",
    "agent",
    "time",
];

/// One number, with what it is about.
#[derive(Clone, Copy)]
pub struct Fact<'a> {
    pub entry: &'a ResultRef,
    pub quantity: &'a str,
    pub recording: Option<&'a str>,
    pub agent: Option<&'a str>,
    pub time: Option<f64>,
    pub value: f64,
    pub interval: Option<[f64; 2]>,
    pub lacks_blocks: bool,
    pub n: Option<usize>,
}

impl<'a> Fact<'a> {
    pub fn total(entry: &'a ResultRef, estimate: &'a Estimate) -> Self {
        let Estimate {
            value, interval, n, ..
        } = *estimate;
        Self {
            entry,
            quantity: &estimate.quantity,
            recording: None,
            agent: None,
            time: None,
            value,
            interval,
            lacks_blocks: estimate.lacks_blocks,
            n: Some(n),
        }
    }

    /// Null where the fact has no such key.
    pub fn key(&self, name: &str) -> Value {
        match name {
            "quantity" => self.quantity.into(),
            "recording" => self.recording.into(),
            "agent" => self.agent.into(),
            "time" => self.time.into(),
            _ => entry_key(self.entry, name),
        }
    }
}

fn entry_key(entry: &ResultRef, name: &str) -> Value {
    match name {
        "dataset" => entry.dataset().into(),
        "model" => entry.model().into(),
        "variant" => entry.variant().into(),
        "metric" => entry.metric().into(),
        "protocol" => entry.protocol.name().into(),
        _ => entry.parameter(name).cloned().unwrap_or_default(),
    }
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Scalar {
    Text(String),
    Number(f64),
    Boolean(bool),
}

/// A value, a list of values, or a range of numbers.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Condition {
    Is(Scalar),
    Among(#[schemars(length(min = 1))] Vec<Scalar>),
    Between {
        /// The minimum.
        from: Option<f64>,
        /// The maximum.
        to: Option<f64>,
    },
}

/// Conditions by key.
pub type Conditions = IndexMap<String, Condition>;

impl Scalar {
    fn matches(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Number(wanted), Value::Number(number)) => number
                .as_f64()
                .is_some_and(|number| (number - wanted).abs() <= 1e-12 * wanted.abs()),
            (Self::Number(wanted), _) => plain(value) == wanted.to_string(),
            (Self::Text(wanted), _) => !value.is_null() && plain(value) == *wanted,
            (Self::Boolean(wanted), _) => value == wanted,
        }
    }
}

impl Condition {
    pub fn is(text: &str) -> Self {
        Self::Is(Scalar::Text(text.into()))
    }

    pub fn holds(&self, value: &Value) -> bool {
        match self {
            Self::Is(scalar) => scalar.matches(value),
            Self::Among(scalars) => scalars.iter().any(|scalar| scalar.matches(value)),
            Self::Between { from, to } => value.as_f64().is_some_and(|number| {
                from.is_none_or(|from| number >= from) && to.is_none_or(|to| number <= to)
            }),
        }
    }
}

/// Whether a selection speaks of agents and of times. It picks only facts that have just those.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Grain {
    agent: bool,
    time: bool,
}

impl Grain {
    pub fn with<'a>(self, keys: impl IntoIterator<Item = &'a String>) -> Self {
        keys.into_iter().fold(self, |grain, key| Self {
            agent: grain.agent || key == "agent",
            time: grain.time || key == "time",
        })
    }

    pub fn fits(self, fact: &Fact) -> bool {
        self == Self {
            agent: fact.agent.is_some(),
            time: fact.time.is_some(),
        }
    }
}

pub fn all_hold(conditions: &Conditions, fact: &Fact) -> bool {
    conditions
        .iter()
        .all(|(key, condition)| condition.holds(&fact.key(key)))
}

impl Results<'_> {
    /// Visits the facts that meet `conditions`. Those finer than `finest`, and samples of motion
    /// unless one of `quantities` is such, are not even read.
    pub fn select(
        &self,
        conditions: &Conditions,
        finest: Grain,
        quantities: &[&Condition],
        mut visit: impl FnMut(Fact) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let mut offer = |fact: Fact| {
            if all_hold(conditions, &fact) {
                visit(fact)
            } else {
                Ok(())
            }
        };
        let may_hold = |entry: &&ResultRef| {
            let of_entry = conditions
                .iter()
                .filter(|(key, _)| !KEYS[5..].contains(&key.as_str()));
            of_entry
                .into_iter()
                .all(|(key, condition)| condition.holds(&entry_key(entry, key)))
        };
        self.totals().try_for_each(&mut offer)?;
        if finest.agent || finest.time {
            self.finished(&self.catalog.scored)
                .filter(may_hold)
                .try_for_each(|entry| self.series(entry, &mut offer))?;
        }
        if finest.agent
            && finest.time
            && quantities
                .iter()
                .any(|wanted| MOTION.iter().any(|&name| wanted.holds(&name.into())))
        {
            let entries = self
                .finished(&self.catalog.observed)
                .chain(self.finished(&self.catalog.simulated));
            entries
                .filter(may_hold)
                .try_for_each(|entry| self.motion(entry, &mut offer))?;
        }
        Ok(())
    }
}
