//! A file's own text in a message.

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
