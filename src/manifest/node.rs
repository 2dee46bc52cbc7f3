//! A TOML value that remembers where it was written.

use std::ops::Range;

use indexmap::IndexMap;
use toml::Spanned;
use toml::de::DeValue;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place {
    /// Which of the sources.
    pub source: usize,
    pub span: Range<usize>,
}

#[derive(Clone)]
pub struct Node {
    pub item: Item,
    pub place: Place,
    /// The place of its key; in a list, its own.
    pub key: Place,
}

#[derive(Clone)]
pub enum Item {
    Text(String),
    Integer(i64),
    Float(f64),
    Boolean(bool),
    List(Vec<Node>),
    Table(IndexMap<String, Node>),
    /// A date, or an integer beyond 64 bits; nothing takes those.
    Other(&'static str),
}

impl Node {
    pub fn new(value: Spanned<DeValue>, source: usize) -> Self {
        let place = Place {
            source,
            span: value.span(),
        };
        let item = match value.into_inner() {
            DeValue::String(text) => Item::Text(text.into()),
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
                .map_or(Item::Other("too large a number"), Item::Integer),
            DeValue::Float(float) => Item::Float(float.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(boolean) => Item::Boolean(boolean),
            DeValue::Datetime(_) => Item::Other("a date"),
            DeValue::Array(items) => Item::List(
                items
                    .into_iter()
                    .map(|item| Self::new(item, source))
                    .collect(),
            ),
            DeValue::Table(table) => {
                let entries = table.into_iter().map(|(key, value)| {
                    let node = Self {
                        key: Place {
                            source,
                            span: key.span(),
                        },
                        ..Self::new(value, source)
                    };
                    (key.into_inner().into(), node)
                });
                Item::Table(entries.collect())
            }
        };
        Self {
            item,
            key: place.clone(),
            place,
        }
    }

    /// A node that nobody wrote, whose errors point at this one.
    pub fn beside(&self, item: Item) -> Self {
        Self {
            item,
            place: self.place.clone(),
            key: self.key.clone(),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        if let Item::Table(table) = &self.item {
            table.get(key)
        } else {
            None
        }
    }

    /// The place of `key` among the table's keys.
    pub fn position(&self, key: &str) -> Option<usize> {
        match &self.item {
            Item::Table(table) => table.get_index_of(key),
            _ => None,
        }
    }

    /// The kind of the model or the metric whose table this is, and is called `name`.
    pub fn kind<'a>(&'a self, name: &'a str) -> &'a str {
        self.get("kind").and_then(Self::text).unwrap_or(name)
    }

    pub fn item_mut(&mut self, keys: &[&str]) -> Option<&mut Item> {
        keys.iter()
            .try_fold(&mut self.item, |item, &key| match item {
                Item::Table(table) => Some(&mut table.get_mut(key)?.item),
                _ => None,
            })
    }

    /// The deepest node that exists on the way along `keys`, for an error to point at.
    pub fn nearest(&self, keys: &[&str]) -> &Self {
        keys.split_first()
            .and_then(|(key, rest)| Some(self.get(key)?.nearest(rest)))
            .unwrap_or(self)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        let table = if let Item::Table(table) = &self.item {
            Some(table)
        } else {
            None
        };
        table
            .into_iter()
            .flatten()
            .map(|(key, node)| (key.as_str(), node))
    }

    /// The items of a list; anything else counts as a list of itself.
    pub fn items(&self) -> &[Self] {
        if let Item::List(items) = &self.item {
            items
        } else {
            std::slice::from_ref(self)
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Item::Text(text) = &self.item {
            Some(text)
        } else {
            None
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.item, Item::Table(_))
    }

    /// The same table with only the keys that pass `keep`.
    pub fn filtered(&self, keep: impl Fn(&str) -> bool) -> Self {
        let kept = self
            .entries()
            .filter(|(key, _)| keep(key))
            .map(|(key, node)| (key.into(), node.clone()));
        Self {
            item: Item::Table(kept.collect()),
            place: self.place.clone(),
            key: self.key.clone(),
        }
    }

    /// Lays `over` on this. Tables are merged and anything else is replaced. A fixed value
    /// displaces a grid over it, and a grid displaces a fixed value.
    pub fn overlay(&mut self, over: Self) {
        let (Item::Table(table), Item::Table(_)) = (&mut self.item, &over.item) else {
            *self = over;
            return;
        };
        if let Some(grid) = table.get_mut("grid") {
            grid.remove_leaves(&over);
        }
        if let Some(grid) = over.get("grid") {
            self.remove_leaves(grid);
        }
        let (Item::Table(table), Item::Table(entries)) = (&mut self.item, over.item) else {
            return;
        };
        for (key, node) in entries {
            match table.get_mut(&key) {
                Some(existing) => existing.overlay(node),
                None => drop(table.insert(key, node)),
            }
        }
    }

    fn remove_leaves(&mut self, other: &Self) {
        let Item::Table(table) = &mut self.item else {
            return;
        };
        for (key, theirs) in other.entries() {
            match table.get_mut(key) {
                Some(existing) if existing.is_table() && theirs.is_table() => {
                    existing.remove_leaves(theirs)
                }
                _ => drop(table.shift_remove(key)),
            }
        }
    }
}
