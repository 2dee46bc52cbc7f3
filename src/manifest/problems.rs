//! Collects what is wrong with a manifest, each problem with its place.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::node::Place;
use crate::problem::{self, Excerpt, Note, Problem, ProblemKind};

/// A manifest, or one `--set`.
pub struct ManifestText {
    pub path: Option<PathBuf>,
    pub text: String,
}

#[derive(PartialEq, Eq, Hash)]
struct Finding {
    place: Option<Place>,
    cause: String,
    help: String,
}

/// The same problem at every point of a grid counts once.
#[derive(Default)]
pub struct Problems {
    pub sources: Vec<ManifestText>,
    found: IndexSet<Finding>,
    /// For each, at how many more grid points it has to be given before it counts.
    warnings: IndexMap<(Place, String), usize>,
}

impl Problems {
    pub fn add(&mut self, place: &Place, cause: impl Into<String>, help: impl Into<String>) {
        self.found.insert(Finding {
            place: Some(place.clone()),
            cause: cause.into(),
            help: help.into(),
        });
    }

    /// Adds a problem and gives nothing, for a function to return.
    pub fn refuse<T>(
        &mut self,
        place: &Place,
        cause: impl Into<String>,
        help: impl Into<String>,
    ) -> Option<T> {
        self.add(place, cause, help);
        None
    }

    pub fn add_unplaced(&mut self, cause: String, help: String) {
        self.found.insert(Finding {
            place: None,
            cause,
            help,
        });
    }

    /// The warning counts once it has been given `times` times.
    pub fn warn(&mut self, place: Place, warning: String, times: usize) {
        let missing = self.warnings.entry((place, warning)).or_insert(times);
        *missing = missing.saturating_sub(1);
    }

    /// Each with its file and line, in the order in which they stand in the sources.
    pub fn warnings(&self) -> Vec<Note> {
        let mut counted: Vec<_> = self
            .warnings
            .iter()
            .filter(|(_, missing)| **missing == 0)
            .map(|(warning, _)| warning)
            .collect();
        counted.sort_by_key(|(place, _)| (place.source, place.span.start));
        let mut notes = Vec::new();
        for of_source in counted.chunk_by(|a, b| a.0.source == b.0.source) {
            let mut cursor = Cursor::new(&self.sources[of_source[0].0.source]);
            for (place, warning) in of_source {
                notes.push(Note {
                    place: Some(cursor.locate(place.span.clone())),
                    ..Note::warning(warning)
                });
            }
        }
        notes
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// The folder that paths at `place` are relative to.
    pub fn folder(&self, place: &Place) -> &Path {
        let path = self.sources[place.source]
            .path
            .as_ref()
            .or(self.sources[0].path.as_ref());
        path.and_then(|path| path.parent()).unwrap_or(Path::new(""))
    }

    /// In the order in which they stand in the sources.
    pub fn finish(mut self) -> Vec<Problem> {
        self.found.sort_by_key(|found| {
            found
                .place
                .as_ref()
                .map(|place| (place.source, place.span.start))
        });
        let mut cursors: Vec<Cursor> = self.sources.iter().map(Cursor::new).collect();
        let problem = |found: Finding| Problem {
            place: found
                .place
                .map(|place| cursors[place.source].locate(place.span)),
            help: Some(found.help),
            ..Problem::of_kind(ProblemKind::Manifest, found.cause)
        };
        self.found.into_iter().map(problem).collect()
    }
}

/// Counts the lines and columns of a source once, however many problems it has.
struct Cursor {
    file: PathBuf,
    text: Arc<str>,
    offset: usize,
    line: usize,
    column: usize,
}

impl Cursor {
    fn new(source: &ManifestText) -> Self {
        Self {
            file: source.path.clone().unwrap_or("--set".into()),
            text: source.text.as_str().into(),
            offset: 0,
            line: 1,
            column: 1,
        }
    }

    /// Spans must come in the order of their starts.
    fn locate(&mut self, span: Range<usize>) -> problem::Place {
        let start = self.text.floor_char_boundary(span.start);
        for character in self.text[self.offset..start].chars() {
            if character == '\n' {
                self.line += 1;
                self.column = 0;
            }
            self.column += 1;
        }
        self.offset = start;
        let span = start..self.text.ceil_char_boundary(span.end.max(start));
        problem::Place {
            file: self.file.clone(),
            line: Some(self.line),
            column: Some(self.column),
            excerpt: Some(Excerpt {
                text: self.text.clone(),
                span,
            }),
        }
    }
}

/// The help for an unknown `name`: the nearest of `known`, or else all of them.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let tidy = |text: &str| {
        text.chars()
            .take(64)
            .collect::<String>()
            .to_lowercase()
            .replace(['-', ' '], "_")
    };
    let known: Vec<&str> = known.into_iter().collect();
    let likeness = |other: &str| {
        let name = tidy(name);
        let other = tidy(other);
        let contained =
            name.len().min(other.len()) > 2 && (name.contains(&other) || other.contains(&name));
        strsim::normalized_damerau_levenshtein(&name, &other).max(if contained { 0.6 } else { 0.0 })
    };
    match known
        .iter()
        .rev()
        .map(|other| (likeness(other), other))
        .max_by(|a, b| a.0.total_cmp(&b.0))
    {
        Some((likeness, nearest)) if likeness >= 0.5 => format!("did you mean `{nearest}`?"),
        Some(_) => format!(
            "choose from: {}",
            known
                .iter()
                .take(40)
                .copied()
                .collect::<Vec<_>>()
                .join(", ")
        ),
        None => "there are none to choose from; remove it".into(),
    }
}
