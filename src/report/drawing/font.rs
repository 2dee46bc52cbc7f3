//! The one font of all figures.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

pub const NAME: &str = "DejaVuSans";

pub fn file() -> &'static [u8] {
    dejavu::sans::regular()
}

pub static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(file(), 0).expect("the built-in font is sound"));

/// A character that the font lacks gets its empty box.
pub fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or_default()
}

/// The glyph's advance width, as a fraction of the font size.
pub fn advance(glyph: GlyphId) -> f64 {
    f64::from(FACE.glyph_hor_advance(glyph).unwrap_or(0)) / f64::from(FACE.units_per_em())
}

pub fn width(text: &str, size: f64) -> f64 {
    size * text
        .chars()
        .map(|character| advance(glyph(character)))
        .sum::<f64>()
}

/// On one line, and cut with an ellipsis if it is wider than `room`.
pub fn fitted(text: &str, size: f64, room: f64) -> String {
    let is_unprintable =
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    let mut text: String = text
        .chars()
        .take(300)
        .collect::<String>()
        .replace(is_unprintable, " ");
    if width(&text, size) <= room {
        return text;
    }
    let mut excess = width(&text, size) + width("…", size) - room;
    while excess > 0.0
        && let Some(last) = text.pop()
    {
        excess -= size * advance(glyph(last));
    }
    text + "…"
}

/// Broken after spaces and hyphens into at most `most` lines of that width.
pub fn wrapped(text: &str, size: f64, room: f64, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_inclusive([' ', '-']).take(100) {
        let is_last = lines.len() == most;
        match lines.last_mut() {
            Some(line) if is_last || width(line, size) + width(word.trim_end(), size) <= room => {
                *line += word
            }
            _ => lines.push(word.into()),
        }
    }
    lines
        .iter()
        .map(|line| fitted(line.trim(), size, room))
        .collect()
}
