//! Finds the table in a text, past its title and comments, and hands out its rows.

use super::clock_times::clock_time;
use super::heading::{AGENT, Heading, bare};
use super::lines::{Cells, Delimiter, Lines};
use super::numbers::{is_missing, lenient};
use crate::problem::Problem;

/// The table must begin within this many lines, not counting comments, of which there may be more.
const PREAMBLE: usize = 1000;
const COMMENTS: usize = 100_000;

#[derive(Clone)]
pub struct Sheet<'a> {
    lines: Lines<'a>,
    delimiter: Delimiter,
    /// Empty for a table without a header.
    pub headings: Vec<Heading>,
    /// The line of the header, or else of the first row.
    pub line: usize,
    /// How many cells a full row has.
    pub width: usize,
}

fn is_number(cell: &str) -> bool {
    lenient(cell).or_else(|| clock_time(cell)).is_some()
}

/// The cells of the next line, if `delimiter` gives at least two.
fn split<'a>(mut lines: Lines<'a>, delimiter: Delimiter) -> Option<(Cells<'a>, Lines<'a>)> {
    let mut cells = Cells::new();
    lines.read(delimiter, &mut cells).ok()?;
    (cells.len() > 1).then_some((cells, lines))
}

impl<'a> Sheet<'a> {
    /// The table whose header best suits `score`, among the lines before the first row of numbers.
    /// Headers with a score of zero are passed over. Of equal ones, the last counts.
    pub fn with_header(text: &'a str, score: impl Fn(&[Heading]) -> usize) -> Option<Self> {
        let mut lines = Lines::new(text);
        let mut best = None::<(usize, Self)>;
        let mut comments = 0;
        while !lines.is_empty() && lines.number <= PREAMBLE + comments.min(COMMENTS) {
            let commented = lines.uncomment();
            comments += usize::from(commented);
            let is_data = |(_, sheet): &(usize, Self)| {
                split(lines, sheet.delimiter).is_some_and(|(cells, _)| {
                    cells.iter().filter(|cell| is_number(cell)).count() > 1
                })
            };
            if !commented && best.as_ref().is_some_and(is_data) {
                break;
            }
            for delimiter in Delimiter::ALL.into_iter().rev() {
                let Some((cells, after)) = split(lines, delimiter) else {
                    continue;
                };
                // A row of data may hold a word such as "Pedestrian".
                if 2 * cells.iter().filter(|cell| is_number(cell)).count() > cells.len() {
                    continue;
                }
                let headings = headings(&cells, delimiter);
                let score = score(&headings);
                if score > 0 && best.as_ref().is_none_or(|(best, _)| score >= *best) {
                    best = Some((
                        score,
                        Self {
                            lines: after,
                            delimiter,
                            width: headings.len(),
                            headings,
                            line: lines.number,
                        },
                    ));
                }
            }
            lines.skip_line();
        }
        best.map(|(_, sheet)| sheet.with_units())
    }

    /// The table that begins at the first line that is mostly numbers, `width` or more of them.
    pub fn without_header(text: &'a str, width: usize) -> Option<Self> {
        let mut lines = Lines::new(text);
        let mut comments = 0;
        while !lines.is_empty() && lines.number <= PREAMBLE + comments.min(COMMENTS) {
            let commented = lines.uncomment();
            comments += usize::from(commented);
            for delimiter in Delimiter::ALL.into_iter().filter(|_| !commented) {
                let Some((cells, _)) = split(lines, delimiter) else {
                    continue;
                };
                let numbers = cells
                    .iter()
                    .filter(|cell| is_number(cell) || is_missing(cell))
                    .count();
                let is_glued = |cell: &str| {
                    cell.split_whitespace()
                        .filter(|word| is_number(word))
                        .count()
                        > 1
                };
                if cells.len() >= width
                    && 2 * numbers > cells.len()
                    && !cells.iter().any(|cell| is_glued(cell))
                {
                    return Some(Self {
                        lines,
                        delimiter,
                        headings: Vec::new(),
                        line: lines.number,
                        width: cells.len(),
                    });
                }
            }
            lines.skip_line();
        }
        None
    }

    /// For a table that was found without a header in `text`: the words above its columns, if the
    /// last line before it has one for each. That line may be a comment only if `even_commented`.
    pub fn words_above(&self, text: &'a str, even_commented: bool) -> Option<Vec<Heading>> {
        let line = text
            .lines()
            .take(self.line - 1)
            .filter(|line| !line.trim().is_empty())
            .last()?;
        let mut lines = Lines::new(line);
        if lines.uncomment() && !even_commented {
            return None;
        }
        [self.delimiter, Delimiter::Spaces]
            .into_iter()
            .find_map(|delimiter| {
                let (cells, _) = split(lines, delimiter)?;
                let headings = headings(&cells, delimiter);
                (headings.len() == self.width && !cells.iter().any(|cell| is_number(cell)))
                    .then_some(headings)
            })
    }

    /// Takes in a row of units, or of dashes, below the header.
    fn with_units(mut self) -> Self {
        let mut lines = self.lines;
        let mut cells = Cells::new();
        while !lines.is_empty()
            && cells.is_empty()
            && lines.read(self.delimiter, &mut cells).is_ok()
        {}
        if cells.len() < 2 || cells.iter().any(|cell| is_number(cell)) || cells[0].starts_with("# ")
        {
            return self;
        }
        // Between spaces an empty cell cannot be seen, so a short row of units lines up on the
        // right.
        let first = if self.delimiter == Delimiter::Spaces {
            self.width.saturating_sub(cells.len())
        } else {
            0
        };
        for (heading, cell) in self.headings[first..].iter_mut().zip(&cells) {
            if cell.chars().any(char::is_alphabetic) && !is_missing(cell) && *cell != heading.text {
                heading.unit.get_or_insert_with(|| bare(cell).into());
            }
        }
        Self { lines, ..self }
    }

    /// Reads the next row into `cells` and gives its line. Blank lines, comments and repeated
    /// headers are passed over.
    pub fn next_row(&mut self, cells: &mut Cells<'a>) -> Result<Option<usize>, Problem> {
        while !self.lines.is_empty() {
            let start = self.lines;
            let line = self.lines.number;
            if self.lines.uncomment() && !self.is_row(start) {
                self.lines.skip_line();
                continue;
            }
            self.lines = start;
            self.lines.read(self.delimiter, cells)?;
            if cells.len() < self.width
                && self.headings.is_empty()
                && self.delimiter == Delimiter::Char(b'\t')
            {
                // Such files mix tabs and spaces freely.
                *cells = split(start, Delimiter::Spaces)
                    .filter(|(by_spaces, _)| by_spaces.len() == self.width)
                    .map_or(cells.clone(), |(by_spaces, _)| by_spaces);
            }
            let is_header = cells.len() == self.headings.len()
                && cells
                    .iter()
                    .zip(&self.headings)
                    .all(|(cell, heading)| *cell == heading.text);
            if cells.is_empty() || is_header {
                continue;
            }
            let too_few = cells.len() < self.width && self.delimiter == Delimiter::Spaces;
            if too_few
                || cells.len() > self.width
                    && (self.delimiter == Delimiter::Char(b',') || !self.headings.is_empty())
            {
                let cause = format!(
                    "this row has {} cells, but line {} has {}",
                    cells.len(),
                    self.line,
                    self.width
                );
                let help = "give every row the same columns, with NA for a missing value; start a remark with #";
                return Err(Problem::bad_input(cause, help).at(line));
            }
            return Ok(Some(line));
        }
        Ok(None)
    }

    /// Whether a line that starts like a comment is a row that starts with an id such as `#12`, or
    /// with a spreadsheet's error.
    fn is_row(&self, line: Lines<'a>) -> bool {
        split(line, self.delimiter).is_some_and(|(cells, _)| {
            let is_id = cells[0]
                .strip_prefix('#')
                .is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
            let holds_ids = self
                .headings
                .first()
                .is_some_and(|first| AGENT.contains(&first.key.as_str()));
            let is_error = [
                "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
            ]
            .contains(&&*cells[0]);
            is_error || is_id && holds_ids && cells.len() == self.width
        })
    }
}

/// Between spaces, a unit in brackets belongs to the heading before it.
fn headings(cells: &Cells, delimiter: Delimiter) -> Vec<Heading> {
    let mut texts: Vec<String> = Vec::new();
    for cell in cells {
        match texts.last_mut() {
            Some(last) if delimiter == Delimiter::Spaces && cell.starts_with(['(', '[']) => {
                *last = format!("{last} {cell}")
            }
            _ => texts.push(cell.to_string()),
        }
    }
    texts.iter().map(|text| Heading::new(text)).collect()
}
