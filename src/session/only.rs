//! `--only`: a part of an experiment.

use super::Error;
use crate::experiment::{Experiment, Section};
use crate::manifest::suggest;

fn parts<T>(things: &mut Section<T>) -> Vec<(&str, &mut bool)> {
    things
        .iter_mut()
        .map(|thing| (thing.name.as_str(), &mut thing.chosen))
        .collect()
}

/// Keeps the datasets, scenarios, models and metrics in `names`. Of a sort that has none of them,
/// all are kept.
pub fn restrict(experiment: &mut Experiment, names: &[String]) -> Result<(), Error> {
    let mut scenes = parts(&mut experiment.datasets);
    scenes.extend(parts(&mut experiment.scenarios));
    let mut sorts = [
        scenes,
        parts(&mut experiment.models),
        parts(&mut experiment.metrics),
    ];
    let known = || sorts.iter().flatten().map(|(name, _)| *name);
    if let Some(unknown) = names
        .iter()
        .find(|name| !known().any(|known| known == *name))
    {
        return Err(Error::bad_input(format!(
            "--only: the manifest has nothing called `{unknown}`"
        ))
        .with_help(suggest(unknown, known())));
    }
    let is_named = |name: &str| names.iter().any(|wanted| wanted == name);
    for sort in sorts
        .iter_mut()
        .filter(|sort| sort.iter().any(|(name, _)| is_named(name)))
    {
        sort.iter_mut()
            .for_each(|(name, chosen)| **chosen = is_named(name));
    }
    Ok(())
}
