//! What is wrong with a data file, and what is merely worth knowing.

/// Something to tell the user. Notes are cached, so they name no file.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    Fact(String),
    Warning(String),
}

/// A cell's text in a message: short, and with no control characters for the terminal to obey.
pub fn quoted(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(40)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    format!(
        "`{shown}{}`",
        if text.chars().nth(40).is_some() {
            "..."
        } else {
            ""
        }
    )
}

impl std::fmt::Display for Note {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fact(text) => write!(formatter, "note: {text}"),
            Self::Warning(text) => write!(formatter, "warning: {text}"),
        }
    }
}
