//! The named tables of one section of a manifest, and the ids that stand for them.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Index;
use std::sync::Arc;

use super::{About, GridPoint};

/// A table, by its place in its section.
pub struct Id<T>(usize, PhantomData<fn() -> T>);

/// A table at one point of its grid.
pub struct VariantId<T> {
    pub table: Id<T>,
    pub point: usize,
}

impl<T> Id<T> {
    pub const fn new(place: usize) -> Self {
        Self(place, PhantomData)
    }

    /// Counted from 0, in the manifest's order.
    pub fn place(self) -> usize {
        self.0
    }
}

/// A derive would ask the same traits of `T`.
macro_rules! compared_by {
    ($id:ident, |$this:ident| $key:expr) => {
        impl<T> $id<T> {
            fn key(self) -> impl fmt::Debug + Hash + Eq + use<T> {
                let $this = self;
                $key
            }
        }

        impl<T> Clone for $id<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $id<T> {}

        impl<T> PartialEq for $id<T> {
            fn eq(&self, other: &Self) -> bool {
                self.key() == other.key()
            }
        }

        impl<T> Eq for $id<T> {}

        impl<T> Hash for $id<T> {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.key().hash(state);
            }
        }

        impl<T> fmt::Debug for $id<T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.key().fmt(formatter)
            }
        }
    };
}

compared_by!(Id, |id| id.0);
compared_by!(VariantId, |id| (id.table.0, id.point));

/// The datasets, the scenarios, the models or the metrics, in the manifest's order.
pub struct Section<T>(Vec<Swept<T>>);

/// A named table at each point of its grid.
pub struct Swept<T> {
    pub id: Id<T>,
    pub name: String,
    /// There is at least one.
    pub variants: Arc<[Arc<Variant<T>>]>,
    /// False if `--only` leaves it out.
    pub chosen: bool,
}

pub struct Variant<T> {
    pub id: VariantId<T>,
    pub grid_point: Arc<GridPoint>,
    pub value: T,
}

impl<T> Section<T> {
    /// `tables` are in the order of their ids. Only a manifest with errors leaves any id out.
    pub fn new(tables: Vec<Swept<T>>) -> Self {
        Self(tables)
    }

    pub fn get(&self, id: Id<T>) -> Option<&Swept<T>> {
        let place = self.0.binary_search_by_key(&id.0, |table| table.id.0);
        Some(&self.0[place.ok()?])
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Swept<T>> {
        self.0.iter()
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, Swept<T>> {
        self.0.iter_mut()
    }

    /// The tables that `--only` keeps.
    pub fn chosen(&self) -> impl Iterator<Item = &Swept<T>> {
        self.iter().filter(|table| table.chosen)
    }

    /// Each grid point of each of those.
    pub fn chosen_variants(&self) -> impl Iterator<Item = &Arc<Variant<T>>> {
        self.chosen().flat_map(|table| &*table.variants)
    }
}

impl<T> Index<Id<T>> for Section<T> {
    type Output = Swept<T>;

    fn index(&self, id: Id<T>) -> &Swept<T> {
        self.get(id).expect("a checked experiment has every table")
    }
}

impl<T> Clone for Section<T> {
    fn clone(&self) -> Self {
        let copy = |table: &Swept<T>| Swept {
            name: table.name.clone(),
            variants: table.variants.clone(),
            ..*table
        };
        Self(self.iter().map(copy).collect())
    }
}

impl<T> Swept<T> {
    /// The first point of its grid, which is the only one of a table without a grid.
    pub fn first(&self) -> &Arc<Variant<T>> {
        &self.variants[0]
    }

    pub fn about(&self) -> &About {
        &self.first().grid_point.about
    }
}

/// The tables that a key such as `models` picks.
#[derive(Clone, Debug, PartialEq)]
pub enum Subset<I> {
    All,
    Listed(Vec<I>),
}

impl<I: Copy + PartialEq> Subset<I> {
    pub fn has(&self, id: I) -> bool {
        match self {
            Self::All => true,
            Self::Listed(ids) => ids.contains(&id),
        }
    }

    /// Those that the manifest names.
    pub fn listed(&self) -> &[I] {
        match self {
            Self::All => &[],
            Self::Listed(ids) => ids,
        }
    }
}
