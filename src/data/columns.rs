//! A table in memory, column by column: what Parquet files and data frames are read into, and
//! written from.

use std::borrow::Cow;

use indexmap::IndexSet;

use super::quoted;
use super::text::clock_times::clock_time;
use super::text::numbers::is_missing;

/// Each column with its name.
#[derive(Clone, Debug, Default)]
pub struct Columns(pub Vec<(String, Column)>);

/// A value for each row.
#[derive(Clone, Debug)]
pub enum Column {
    /// Names, labels and ids.
    Text(Texts),
    /// With NaN for null.
    Float(Vec<f64>),
    /// 32-bit floats with NaN for null. They are not widened, which would add decimal digits.
    Single(Vec<f32>),
    /// Timestamps since 1970, or durations. With NaN for null.
    Seconds(Vec<f64>),
    /// Integers, of any width in the source.
    Integer(Vec<Option<i64>>),
    /// They count as 0 and 1 where numbers are needed.
    Boolean(Vec<Option<bool>>),
    /// A column of an unsupported type, described in the plural for messages, such as "binary
    /// values".
    Unreadable(String),
}

/// A dictionary-encoded column of text, since the same values come in long runs.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    /// Each text that occurs, in the order in which it first does.
    pub dictionary: IndexSet<String, foldhash::fast::RandomState>,
    /// For each row, an index into the dictionary, or [`Self::NULL`].
    pub rows: Vec<u32>,
}

impl Texts {
    /// Marks a row that has no text.
    pub const NULL: u32 = u32::MAX;

    /// Adds `count` rows.
    #[inline]
    pub fn repeat(&mut self, text: Option<&str>, count: usize) {
        let number = match (text, self.rows.last()) {
            (None, _) => Self::NULL,
            (Some(_), Some(&last)) if self.lookup(last) == text => last,
            (Some(text), _) => {
                let known = self.dictionary.get_index_of(text);
                known.unwrap_or_else(|| self.dictionary.insert_full(text.into()).0) as u32
            }
        };
        self.rows.resize(self.rows.len() + count, number);
    }

    #[inline]
    fn lookup(&self, number: u32) -> Option<&str> {
        self.dictionary
            .get_index(number as usize)
            .map(String::as_str)
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Option<&str> {
        self.lookup(*self.rows.get(row)?)
    }

    /// Writes each run of equal values once.
    pub fn of<T: PartialEq>(values: &[T], text: impl Fn(&T) -> Option<String>) -> Self {
        let mut texts = Self::default();
        for run in values.chunk_by(|a, b| a == b) {
            texts.repeat(text(&run[0]).as_deref(), run.len());
        }
        texts
    }
}

impl Columns {
    pub(crate) fn get(&self, name: &str) -> Option<&Column> {
        self.0
            .iter()
            .find(|(heading, _)| heading == name)
            .map(|(_, column)| column)
    }

    pub(crate) fn height(&self) -> usize {
        self.0
            .iter()
            .map(|(_, column)| column.len())
            .max()
            .unwrap_or(0)
    }
}

impl Column {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Text(texts) => texts.rows.len(),
            Self::Float(values) | Self::Seconds(values) => values.len(),
            Self::Single(values) => values.len(),
            Self::Integer(values) => values.len(),
            Self::Boolean(values) => values.len(),
            Self::Unreadable(_) => 0,
        }
    }

    /// Whether it has more than one value.
    pub fn varies(&self) -> bool {
        fn differ<T: PartialEq>(mut values: impl Iterator<Item = T>) -> bool {
            let first = values.next();
            values.any(|value| Some(value) != first)
        }
        match self {
            Self::Text(texts) => texts.dictionary.len() > 1,
            Self::Float(values) | Self::Seconds(values) => {
                differ(values.iter().filter(|value| !value.is_nan()))
            }
            Self::Single(values) => differ(values.iter().filter(|value| !value.is_nan())),
            Self::Integer(values) => differ(values.iter().flatten()),
            Self::Boolean(values) => differ(values.iter().flatten()),
            Self::Unreadable(_) => false,
        }
    }

    /// Adds the rows of `other`. Whole and fractional numbers mix as fractional ones, and anything
    /// else as text.
    pub fn append(&mut self, other: &Self) -> Result<(), String> {
        match (&mut *self, other) {
            (Self::Seconds(values), Self::Seconds(other)) => values.extend(other),
            (Self::Integer(values), Self::Integer(other)) => values.extend(other),
            (Self::Single(values), Self::Single(other)) => values.extend(other),
            (Self::Float(values), Self::Float(_) | Self::Single(_) | Self::Integer(_)) => {
                values.extend(&*other.numbers()?)
            }
            (Self::Text(texts), _) => {
                let other = other.texts()?;
                (0..other.rows.len()).for_each(|row| texts.repeat(other.get(row), 1));
            }
            (
                Self::Single(_) | Self::Integer(_),
                Self::Float(_) | Self::Single(_) | Self::Integer(_),
            ) => {
                *self = Self::Float(self.numbers()?.into_owned());
                self.append(other)?;
            }
            _ => {
                *self = Self::Text(self.texts()?.into_owned());
                self.append(other)?;
            }
        }
        Ok(())
    }

    /// The values as numbers, with NaN for null. An error is worded to follow "the column has".
    pub fn numbers(&self) -> Result<Cow<'_, [f64]>, String> {
        Ok(Cow::Owned(match self {
            Self::Float(values) | Self::Seconds(values) => return Ok(Cow::Borrowed(values)),
            Self::Single(values) => values.iter().map(|&value| value.into()).collect(),
            Self::Integer(values) => values
                .iter()
                .map(|value| value.map_or(f64::NAN, |value| value as f64))
                .collect(),
            Self::Boolean(values) => values
                .iter()
                .map(|value| value.map_or(f64::NAN, f64::from))
                .collect(),
            Self::Text(texts) => {
                let parse = |text: &String| {
                    let text = text.trim();
                    let number = text
                        .parse()
                        .ok()
                        .or_else(|| is_missing(text).then_some(f64::NAN))
                        .or_else(|| clock_time(text));
                    number.ok_or_else(|| format!("{}, which is no number", quoted(text)))
                };
                let numbers: Vec<f64> = texts
                    .dictionary
                    .iter()
                    .map(parse)
                    .collect::<Result<_, _>>()?;
                let number = |&row: &u32| numbers.get(row as usize).copied().unwrap_or(f64::NAN);
                texts.rows.iter().map(number).collect()
            }
            Self::Unreadable(what) => return Err(what.clone()),
        }))
    }

    /// The values as text. An error is worded to follow "the column has".
    pub fn texts(&self) -> Result<Cow<'_, Texts>, String> {
        Ok(Cow::Owned(match self {
            Self::Text(texts) => return Ok(Cow::Borrowed(texts)),
            Self::Float(values) | Self::Seconds(values) => Texts::of(values, |value| {
                (!value.is_nan()).then(|| format!("{value:?}"))
            }),
            Self::Single(values) => Texts::of(values, |value| {
                (!value.is_nan()).then(|| format!("{value:?}"))
            }),
            Self::Integer(values) => {
                Texts::of(values, |value| value.map(|value| value.to_string()))
            }
            Self::Boolean(values) => {
                Texts::of(values, |value| value.map(|value| value.to_string()))
            }
            Self::Unreadable(what) => return Err(what.clone()),
        }))
    }
}
