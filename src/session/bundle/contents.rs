//! Which files a bundle holds, and under which names.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::data::files;
use crate::data::portable_names::{escaped, folded, marked};
use crate::experiment::InputFile;
use crate::manifest::{Manifest, Target};
use crate::report::safe_name;
use crate::session::Error;

pub enum Content {
    Text(String),
    File(PathBuf),
}

/// The bundle's files by their path in it. The manifests keep their comments; only the paths in
/// them are rewritten.
pub fn contents(manifest: &Manifest) -> Result<(String, BTreeMap<String, Content>), Error> {
    let stem = |source: usize| {
        safe_name(
            &manifest.sources[source]
                .path
                .as_deref()
                .map(files::stem)
                .unwrap_or_default(),
        )
    };
    // The stem of the main manifest may be the experiment's name, so it has to stay.
    let main = manifest.sources[0]
        .path
        .as_deref()
        .and_then(Path::file_name)
        .map(|name| escaped(&name.to_string_lossy()));
    let name = |source: usize| {
        if source == 0 {
            main.clone().unwrap_or_default()
        } else {
            format!("{}.base-{source}.toml", stem(source))
        }
    };

    let variants = manifest
        .experiment
        .models
        .iter()
        .flat_map(|model| model.variants.iter());
    let programs: HashSet<&PathBuf> = variants
        .filter_map(|model| model.value.program())
        .flat_map(|program| program.sources.iter())
        .map(|source| &source.path)
        .collect();
    let mut contents = BTreeMap::new();
    let mut texts: Vec<String> = manifest
        .sources
        .iter()
        .map(|source| source.text.clone())
        .collect();
    let mut references: Vec<_> = manifest.references.iter().collect();
    references.sort_by_key(|reference| std::cmp::Reverse((reference.source, reference.span.start)));
    // A table that was copied names its files at the same place.
    references.dedup_by_key(|reference| (reference.source, reference.span.start));
    for reference in references {
        let replacement = match &reference.target {
            Target::Manifest(source) => toml::Value::from(name(*source)),
            Target::Data(inputs) => match &place(inputs, &programs, &mut contents)?[..] {
                [only] if !texts[reference.source][reference.span.clone()].starts_with('[') => {
                    only.as_str().into()
                }
                several => several.to_vec().into(),
            },
        };
        texts[reference.source].replace_range(reference.span.clone(), &replacement.to_string());
    }
    contents.extend(
        texts
            .into_iter()
            .enumerate()
            .map(|(source, text)| (name(source), Content::Text(text))),
    );
    Ok((name(0), contents))
}

/// Puts files under `data`, or under `data-2` and so on if other files have their names. The
/// sources of `programs` keep their names, by which they find each other, and so do the files in a
/// folder, whose names tell times and columns.
fn place(
    inputs: &[InputFile],
    programs: &HashSet<&PathBuf>,
    contents: &mut BTreeMap<String, Content>,
) -> Result<Vec<String>, Error> {
    let shown: Vec<PathBuf> = inputs
        .iter()
        .map(|input| PathBuf::from(&input.shown))
        .collect();
    let shared = files::common_folder(&shown);
    let relative = |path: &PathBuf| {
        files::slashed(path.strip_prefix(&shared).unwrap_or(path)).replace("../", "up/")
    };
    let mut taken = HashSet::new();
    let mut names: Vec<String> = shown.iter().map(relative).collect();
    for (input, name) in inputs.iter().zip(&mut names) {
        if !programs.contains(&input.path) {
            *name = escaped(name);
            while !taken.insert(folded(name)) {
                *name = marked(name);
            }
        }
    }
    let mut members = Vec::new();
    for (input, name) in inputs.iter().zip(names.clone()) {
        let inner = |member: PathBuf| {
            let within = files::slashed(member.strip_prefix(&input.path).unwrap_or(&member));
            (format!("{name}/{within}"), member)
        };
        match input.path.is_dir() {
            true => members.extend(files::members(&input.path)?.into_iter().map(inner)),
            false => {
                let journals = files::journals(&input.path).into_iter();
                members
                    .extend(journals.map(|(ending, journal)| (format!("{name}{ending}"), journal)));
                members.push((name, input.path.clone()));
            }
        }
    }
    let placed: HashMap<String, &Content> = contents
        .iter()
        .map(|(name, content)| (folded(name), content))
        .collect();
    let is_free = |folder: &String| {
        members.iter().all(|(name, path)| {
            placed.get(&folded(&format!("{folder}/{name}"))).is_none_or(
                |content| matches!(content, Content::File(existing) if existing == path),
            )
        })
    };
    let mut folders = ["data".to_string()]
        .into_iter()
        .chain((2..).map(|number| format!("data-{number}")));
    let folder = folders.find(is_free).expect("there is no end of numbers");
    contents.extend(
        members
            .into_iter()
            .map(|(name, path)| (format!("{folder}/{name}"), Content::File(path))),
    );
    Ok(names
        .iter()
        .map(|name| format!("{folder}/{name}"))
        .collect())
}

/// A warning for the names that had to stay as they are, and that some platform cannot hold.
pub fn unportable<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    let mut seen = HashMap::new();
    let mut clashes = |name: &'a str| {
        let ends = name
            .match_indices('/')
            .map(|(end, _)| end)
            .chain([name.len()]);
        ends.map(|end| &name[..end])
            .any(|path| *seen.entry(folded(path)).or_insert(path) != path)
    };
    let faulty: Vec<&String> = names
        .filter(|name| clashes(name) || escaped(name) != **name)
        .collect();
    let more = match faulty.len() {
        ..=1 => String::new(),
        count => format!(" and {} more", count - 1),
    };
    Some(format!(
        "Windows or macOS cannot unpack {:?}{more}; rename, so that no name has one of <>:\"\\|?*, is a device's such as aux, or differs from another only by case",
        faulty.first()?
    ))
}
