//! How the cache keeps the parts of a recording that are no part of its public, readable form.
//!
//! In JSON and the like they are left out. In a binary encoding each follows the readable fields as
//! an `Option`, whose tag says whether it is there.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Geometry, Outcome, Site, Source};

/// A type with one optional field that its own `Serialize` skips.
pub trait WithPrivatePart: Serialize + DeserializeOwned {
    type Private: Serialize + DeserializeOwned;

    fn part(&self) -> &Option<Self::Private>;
    fn with_part(self, part: Option<Self::Private>) -> Self;
}

impl WithPrivatePart for Geometry {
    type Private = Box<Site>;

    fn part(&self) -> &Option<Box<Site>> {
        &self.site
    }

    fn with_part(self, site: Option<Box<Site>>) -> Self {
        Self { site, ..self }
    }
}

impl WithPrivatePart for Source {
    type Private = Outcome;

    fn part(&self) -> &Option<Outcome> {
        &self.outcome
    }

    fn with_part(self, outcome: Option<Outcome>) -> Self {
        Self { outcome, ..self }
    }
}

pub fn serialize<T: WithPrivatePart, S: Serializer>(
    value: &T,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        return value.serialize(serializer);
    }
    (value, value.part()).serialize(serializer)
}

pub fn deserialize<'de, T: WithPrivatePart, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    if deserializer.is_human_readable() {
        return T::deserialize(deserializer);
    }
    let (value, part) = <(T, Option<T::Private>)>::deserialize(deserializer)?;
    Ok(value.with_part(part))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::Recording;

    fn stored_and_read(recording: &Recording) -> Recording {
        postcard::from_bytes(&postcard::to_stdvec(recording).unwrap()).unwrap()
    }

    #[test]
    fn a_site_and_an_outcome_are_kept_each_with_or_without_the_other() {
        for (has_site, has_outcome) in [(false, false), (true, false), (false, true), (true, true)]
        {
            let mut recording = Recording::new(0.5, Vec::new(), Geometry::default());
            let line = Some([[0.0, 1.0], [2.0, 3.0]]);
            recording.geometry.site = has_site.then(|| {
                Box::new(Site {
                    line,
                    ..Site::default()
                })
            });
            recording.source.outcome = has_outcome.then_some(Outcome {
                left: 3,
                ..Outcome::default()
            });
            assert_eq!(stored_and_read(&recording), recording);
        }
    }

    #[test]
    fn no_wall_is_taken_for_a_mark() {
        let mut recording = Recording::new(0.5, Vec::new(), Geometry::default());
        recording.geometry.walls.push(vec![[f64::NAN; 2]]);
        let geometry = stored_and_read(&recording).geometry;
        assert!(geometry.walls.len() == 1 && geometry.site.is_none());
    }
}
