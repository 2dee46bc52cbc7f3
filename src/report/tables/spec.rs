//! A `[tables.NAME]` table of a manifest.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::report::selection::{Condition, Conditions};

/// A pivot of the results, optionally beside published values.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct TableSpec {
    /// The caption. Unset: the table's name.
    pub title: Option<String>,
    /// A key or a parameter, such as "model" or "radius"; a list of them; or a list of lines.
    pub rows: Axis,
    /// The same for the columns.
    #[serde(default = "by_quantity")]
    pub columns: Axis,
    /// The quantity to show, such as "entropy", or a list of them. Unset: all.
    pub value: Option<Condition>,
    /// Only results that meet these conditions, such as { dataset = "zara", radius = [0.2, 0.4] }.
    #[serde(default, rename = "where")]
    pub conditions: Conditions,
    /// Show Pearson's correlation between each two columns, over the rows, in place of the values.
    #[serde(default)]
    pub correlate: bool,
    /// Add a last row, "mean", for each column that has a value in every row.
    #[serde(default)]
    pub mean: bool,
    /// The same with the magnitudes, for errors that have a sign.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub mean_absolute: bool,
    /// Values to show beside ours, by row and then by column. They never affect a result.
    #[serde(default)]
    pub published: IndexMap<String, IndexMap<String, f64>>,
    /// How many decimals to print.
    #[serde(default = "three")]
    #[schemars(range(max = 15))]
    pub digits: usize,
    /// Whether to print 95% confidence intervals. Unset: yes, unless there are published values.
    pub intervals: Option<bool>,
    /// Also draw each column against the rows, which must be numbers; this labels the y axis.
    pub plot: Option<String>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Axis {
    Key(String),
    Keys(#[schemars(length(min = 1))] Vec<String>),
    Lines(#[schemars(length(min = 1))] Vec<Line>),
}

/// One row or column, spelt out.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Line {
    /// Its heading.
    pub label: String,
    /// Its quantity.
    pub value: Option<Condition>,
    /// Its conditions, such as { agent = "1" }.
    #[serde(default, rename = "where")]
    pub conditions: Conditions,
}

fn by_quantity() -> Axis {
    Axis::Key("quantity".into())
}

fn three() -> usize {
    3
}

impl Axis {
    pub fn keys(&self) -> &[String] {
        match self {
            Self::Key(key) => std::slice::from_ref(key),
            Self::Keys(keys) => keys,
            Self::Lines(_) => &[],
        }
    }

    pub fn lines(&self) -> &[Line] {
        if let Self::Lines(lines) = self {
            lines
        } else {
            &[]
        }
    }
}
