//! Warnings and remarks, as data.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Place;

/// A note names at most this many stages in full.
const MAX_NAMED_STAGES: usize = 3;

/// Something to tell the user that does not stop a run. It displays as the command prints it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Note {
    /// Whether it is a reason to distrust a result.
    pub severity: Severity,
    /// What there is to say.
    pub text: String,
    /// The place in a manifest that it is about, if any.
    pub place: Option<Place>,
    /// The ids of the stages that gave it, if any did.
    pub stages: Vec<String>,
    /// What else it is about, such as `metric flow`.
    pub subject: Option<String>,
    pub(crate) topic: Topic,
}

/// How much a [`Note`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Severity {
    /// It says what was done or assumed.
    Note,
    /// A result may not be what was meant.
    Warning,
}

/// For a command that shows some notes in another way, or not at all.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Topic {
    Other,
    /// With how many gaps in tracks were bridged and split, in words.
    Gaps(String),
    /// Speeds that no pedestrian has. They mean nothing unless the lengths are metres.
    ImplausibleSpeeds,
}

/// A stage's note as the cache keeps it. Any experiment may use that entry, so it names no file.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct StoredNote {
    severity: Severity,
    text: String,
}

impl Note {
    fn new(severity: Severity, text: String) -> Self {
        Self {
            severity,
            text,
            place: None,
            stages: Vec::new(),
            subject: None,
            topic: Topic::Other,
        }
    }

    pub(crate) fn fact(text: impl Into<String>) -> Self {
        Self::new(Severity::Note, text.into())
    }

    pub(crate) fn warning(text: impl Into<String>) -> Self {
        Self::new(Severity::Warning, text.into())
    }

    pub(crate) fn about(mut self, subject: impl Into<String>) -> Self {
        self.subject = Some(subject.into());
        self
    }

    pub(crate) fn on_topic(self, topic: Topic) -> Self {
        Self { topic, ..self }
    }

    pub(crate) fn into_stored(self) -> StoredNote {
        StoredNote {
            severity: self.severity,
            text: self.text,
        }
    }

    /// The first of each that say the same of the same thing.
    pub(crate) fn distinct(notes: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut seen = std::collections::HashSet::new();
        let is_new = |note: &Self| seen.insert(note.to_string());
        notes.into_iter().filter(is_new).collect()
    }
}

impl StoredNote {
    pub fn of_stages(&self, stages: Vec<String>) -> Note {
        Note {
            stages,
            ..Note::new(self.severity, self.text.clone())
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = match self.severity {
            Severity::Note => "note",
            Severity::Warning => "warning",
        };
        write!(formatter, "{severity}: {}", self.text)?;
        if let Some(place) = &self.place {
            let line = place.line.unwrap_or(1);
            write!(formatter, " ({}:{line})", place.file.display())?;
        }
        if let Some(subject) = &self.subject {
            write!(formatter, " ({subject})")?;
        }
        match self.stages.len() {
            0 => Ok(()),
            1..=MAX_NAMED_STAGES => write!(formatter, " ({})", self.stages.join(", ")),
            count => write!(formatter, " ({} and {} more)", self.stages[0], count - 1),
        }
    }
}
