//! What a stage's result depends on. The cache key and the reason for a rerun both come from this
//! one description, so they cannot disagree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A value longer than this is described by its hash.
const LONGEST_VALUE: usize = 48;

/// A BLAKE3 hash: of a description it is a key, and of a result it is that result's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }
}

impl std::fmt::Display for Digest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&blake3::Hash::from(self.0).to_hex())
    }
}

/// All that a stage's result depends on besides its inputs. Its cache key is made of this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StageSpec {
    pub(crate) kind: String,
    facts: BTreeMap<String, String>,
}

impl StageSpec {
    /// `version` is that of the stage's algorithm and of its result's encoding.
    pub fn new(kind: &str, version: u32) -> Self {
        Self {
            kind: kind.into(),
            facts: BTreeMap::new(),
        }
        .with("version", &version)
    }

    pub(crate) fn version(&self) -> u32 {
        self.fact("version").unwrap_or_default()
    }

    /// The versions of the stage's components that are not 1: the facts named `PART version` or
    /// `PART version.NAME`.
    pub(crate) fn revised_parts(&self) -> BTreeMap<String, u32> {
        let names = self.facts.keys().filter(|name| {
            name.split('.')
                .next()
                .is_some_and(|name| name.ends_with(" version"))
        });
        names
            .filter_map(|name| {
                Some((
                    name.clone(),
                    self.fact(name).filter(|&version| version != 1)?,
                ))
            })
            .collect()
    }

    /// A fact's value, unless it is too long to have been kept.
    pub(crate) fn fact<T: serde::de::DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.facts.get(name)?).ok()
    }

    /// Adds one fact, or one for each field of a struct. Unset fields are left out, so that a
    /// release can add optional parameters without changing keys. Each name may be added only once.
    pub fn with(mut self, name: &str, value: &impl Serialize) -> Self {
        self.set(name, value);
        self
    }

    /// Like [`Self::with`], in place.
    pub(crate) fn set(&mut self, name: &str, value: &impl Serialize) {
        self.add(
            name,
            serde_json::to_value(value).expect("parameters are plain data"),
        );
    }

    /// Adds each field of a struct under its own name.
    pub fn with_fields(self, fields: &impl Serialize) -> Self {
        self.with("", fields)
    }

    fn add(&mut self, name: &str, value: Value) {
        match value {
            Value::Null => {}
            Value::Object(fields) => {
                for (field, value) in fields {
                    self.add(
                        &if name.is_empty() {
                            field
                        } else {
                            [name, &field].join(".")
                        },
                        value,
                    );
                }
            }
            _ => {
                let text = serde_json::to_string(&value).expect("a value encodes");
                let text = if text.len() > LONGEST_VALUE {
                    format!("#{}", Digest::of(text.as_bytes()))
                } else {
                    text
                };
                let earlier = self.facts.insert(name.into(), text);
                assert!(earlier.is_none(), "a stage has two facts named {name}");
            }
        }
    }

    /// The key of this stage on inputs with these contents. The cache's version is part of it, so
    /// that an entry in an older encoding is neither read nor replaced.
    pub(crate) fn key(&self, inputs: &[Digest]) -> Digest {
        let bytes = postcard::to_extend(
            &(super::store::VERSION, self, inputs),
            Vec::with_capacity(1024),
        );
        Digest::of(&bytes.expect("strings and bytes encode"))
    }

    /// How the facts differ from `earlier` ones, such as `radius: 0.2 -> 0.3`.
    pub(crate) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let removed = earlier
            .facts
            .keys()
            .filter(|name| !self.facts.contains_key(*name));
        let change = |name: &String| {
            let [old, new] =
                [earlier, self].map(|side| side.facts.get(name).map_or("unset", String::as_str));
            let hashed = old.starts_with('#') || new.starts_with('#');
            (old != new).then(|| {
                if hashed {
                    format!("{name} changed")
                } else {
                    format!("{name}: {old} -> {new}")
                }
            })
        };
        self.facts
            .keys()
            .chain(removed)
            .filter_map(change)
            .collect()
    }
}
