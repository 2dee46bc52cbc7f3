//! Splits text into rows of trimmed cells.
//!
//! CSV crates know neither runs of spaces as a delimiter nor spaces before a quote, and let an
//! unclosed quote swallow the rest of a file.

use std::borrow::Cow;

use crate::problem::Problem;

pub type Cells<'a> = Vec<Cow<'a, str>>;

/// A quoted cell may span this many lines.
const MAX_LINES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delimiter {
    Char(u8),
    Spaces,
}

impl Delimiter {
    /// In the order in which they are tried: commas may also be decimal marks.
    pub const ALL: [Self; 5] = [
        Self::Char(b';'),
        Self::Char(b'\t'),
        Self::Char(b','),
        Self::Char(b'|'),
        Self::Spaces,
    ];

    #[inline]
    fn ends_cell(self, byte: u8) -> bool {
        byte == b'\n'
            || match self {
                Self::Char(delimiter) => byte == delimiter,
                Self::Spaces => byte.is_ascii_whitespace(),
            }
    }
}

/// A place in a text, at the start of a line.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    rest: &'a str,
    /// The number of the next line, from 1.
    pub number: usize,
}

/// The text of a comment line, after its marker.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    (line.starts_with(['#', '%']) || line.starts_with("//"))
        .then(|| line.trim_start_matches(['#', '%', '/']))
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            number: 1,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// Passes over a comment marker at the start of the next line, and tells if there was one.
    pub fn uncomment(&mut self) -> bool {
        let line = &self.rest[self.rest.bytes().take_while(|&byte| byte == b' ').count()..];
        let text = comment(line).filter(|_| line.starts_with(['#', '%', '/']));
        self.rest = text.unwrap_or(self.rest);
        text.is_some()
    }

    pub fn skip_line(&mut self) {
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.number += 1;
    }

    /// Reads the next row into `cells`, without the empty cells at its end.
    pub fn read(&mut self, delimiter: Delimiter, cells: &mut Cells<'a>) -> Result<(), Problem> {
        cells.clear();
        loop {
            let padding = |&byte: &u8| {
                byte != b'\n' && byte.is_ascii_whitespace() && delimiter != Delimiter::Char(byte)
            };
            self.rest = &self.rest[self.rest.bytes().take_while(padding).count()..];
            let quoted = if self.rest.starts_with('"') {
                Some(self.quoted()?)
            } else {
                None
            };
            let length = self
                .rest
                .bytes()
                .take_while(|&byte| !delimiter.ends_cell(byte))
                .count();
            let (plain, rest) = self.rest.split_at(length);
            cells.push(match (quoted, plain.trim()) {
                (None, plain) => plain.into(),
                (Some(quoted), "") => quoted,
                (Some(quoted), plain) => format!("{quoted} {plain}").into(),
            });
            self.rest = rest.get(1..).unwrap_or("");
            if rest.is_empty() || rest.starts_with('\n') {
                break;
            }
        }
        self.number += 1;
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(())
    }

    fn quoted(&mut self) -> Result<Cow<'a, str>, Problem> {
        let text = &self.rest[1..];
        let mut at = 0;
        let mut lines = 0;
        while let Some(found) = text[at..].find(['"', '\n']).filter(|_| lines < MAX_LINES) {
            at += found;
            match &text.as_bytes()[at..] {
                [b'\n', ..] => (at, lines) = (at + 1, lines + 1),
                [b'"', b'"', ..] => at += 2,
                _ => {
                    (self.rest, self.number) = (&text[at + 1..], self.number + lines);
                    let cell = text[..at].trim();
                    return Ok(if cell.contains('"') {
                        cell.replace("\"\"", "\"").into()
                    } else {
                        cell.into()
                    });
                }
            }
        }
        Err(
            Problem::bad_input("a quotation mark is never closed", "close it, or remove it")
                .at(self.number),
        )
    }
}
