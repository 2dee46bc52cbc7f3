//! Numbers in cells, with a decimal point or a decimal comma.

use crate::data::quoting::quoted;
use crate::problem::Problem;

const MISSING: [&str; 18] = [
    "",
    "na",
    "nan",
    "-nan",
    "n/a",
    "#n/a",
    "<na>",
    "nat",
    "null",
    "none",
    "-",
    "?",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "+infinity",
    "-infinity",
];

pub fn is_missing(cell: &str) -> bool {
    MISSING
        .iter()
        .any(|missing| cell.eq_ignore_ascii_case(missing))
}

/// A finite number in either notation.
pub fn lenient(cell: &str) -> Option<f64> {
    let tidy = || fast_float2::parse(cell.replace(',', ".").replace('\u{2212}', "-")).ok();
    fast_float2::parse(cell)
        .ok()
        .or_else(tidy)
        .filter(|number: &f64| number.is_finite())
}

/// Reads the numbers of one file, which must all use the same decimal mark: a second mark would be
/// a thousands separator, and `1,234` could then mean either.
#[derive(Default)]
pub struct Numbers {
    /// The mark, and the line that first had it.
    mark: Option<(char, usize)>,
}

impl Numbers {
    /// `None` for a missing value.
    #[inline]
    pub fn read(&mut self, cell: &str, column: &str, line: usize) -> Result<Option<f64>, Problem> {
        match fast_float2::parse::<f64, _>(cell) {
            Ok(number) if number.is_finite() && matches!(self.mark, Some(('.', _))) => {
                Ok(Some(number))
            }
            _ => self.read_slowly(cell, column, line),
        }
    }

    fn read_slowly(
        &mut self,
        cell: &str,
        column: &str,
        line: usize,
    ) -> Result<Option<f64>, Problem> {
        if is_missing(cell) {
            return Ok(None);
        }
        let number = lenient(cell).ok_or_else(|| {
            let help =
                "write a plain number with no unit or thousands separator, or leave the cell empty";
            Problem::bad_input(
                format!(
                    "{} in column {} is not a number",
                    quoted(cell),
                    quoted(column)
                ),
                help,
            )
            .at(line)
        })?;
        if let Some(mark) = cell.chars().find(|c| matches!(c, '.' | ',')) {
            let (first, first_line) = *self.mark.get_or_insert((mark, line));
            if first != mark {
                let cause = format!(
                    "{} has a `{mark}`, but line {first_line} has `{first}` as its decimal mark",
                    quoted(cell)
                );
                return Err(Problem::bad_input(
                    cause,
                    "use one decimal mark, and no thousands separators",
                )
                .at(line));
            }
        }
        Ok(Some(number))
    }
}
