//! Fits tables and text to the width of a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Between two columns.
const GAP: usize = 2;
/// No column is cut to less.
const MIN_COLUMN: usize = 8;

/// Broken at spaces, or within a word that is too long, into lines that each begin with `indent`.
pub fn wrapped(text: &str, width: Option<usize>, indent: &str) -> String {
    let room = width.map_or(usize::MAX, |width| {
        width.saturating_sub(indent.len()).max(MIN_COLUMN)
    });
    let mut lines = String::new();
    let mut rest = text;
    while rest.width() > room {
        let end = prefix(rest, room).len();
        let space = rest[..rest.ceil_char_boundary(end + 1)]
            .rfind(' ')
            .filter(|&space| space > 0);
        let (line, after) = rest.split_at(space.unwrap_or(end));
        lines += &format!("{indent}{}\n", line.trim_end());
        rest = after.trim_start();
    }
    lines + &format!("{indent}{rest}\n")
}

/// The longest beginning of `text` that is no wider.
fn prefix(text: &str, width: usize) -> &str {
    let mut used = 0;
    let is_beyond = |character: char| {
        used += character.width().unwrap_or(0);
        used > width
    };
    &text[..text.find(is_beyond).unwrap_or(text.len())]
}

/// A padded cell in `width`. It loses its middle, since labels often differ only at their ends.
fn cut(cell: &str, width: usize) -> String {
    let text = cell.trim();
    let mut short = text.to_string();
    if text.width() > width {
        let backwards: String = text.chars().rev().collect();
        let end: String = prefix(&backwards, width / 2).chars().rev().collect();
        short = format!("{}…{end}", prefix(text, (width - 1) / 2));
    }
    let padding = " ".repeat(width.saturating_sub(short.width()));
    if cell.starts_with(' ') {
        padding + &short
    } else {
        short + &padding
    }
}

/// Parts an aligned matrix into blocks of columns that each begin with the `labels`. Numbers are never cut.
pub fn blocks(matrix: &[Vec<String>], labels: usize, width: usize) -> Vec<Vec<Vec<String>>> {
    let mut widths: Vec<usize> = matrix[0].iter().map(|cell| cell.width()).collect();
    let of_numbers = |column: usize| {
        matrix[1..]
            .iter()
            .map(|line| line[column].trim().width())
            .fold(MIN_COLUMN, usize::max)
    };
    let least: Vec<usize> = (0..widths.len())
        .map(|column| {
            if column < labels {
                MIN_COLUMN
            } else {
                of_numbers(column)
            }
        })
        .collect();
    let span = |widths: &[usize]| widths.iter().map(|width| width + GAP).sum::<usize>();
    while let Some(widest) = (labels..widths.len()).max_by_key(|&column| widths[column])
        && span(&widths[..labels]) + widths[widest] > width
        && let Some(column) = (0..labels)
            .chain([widest])
            .filter(|&column| widths[column] > least[column])
            .max_by_key(|&column| widths[column])
    {
        widths[column] -= 1;
    }

    let mut blocks = Vec::new();
    let mut first = labels;
    while first < widths.len() || blocks.is_empty() {
        let fits =
            |&end: &usize| span(&widths[..labels]) + span(&widths[first..end]) <= width + GAP;
        let end = (first + 2..=widths.len())
            .take_while(fits)
            .last()
            .unwrap_or(widths.len().min(first + 1));
        let line = |cells: &Vec<String>| {
            (0..labels)
                .chain(first..end)
                .map(|column| cut(&cells[column], widths[column]))
                .collect()
        };
        blocks.push(matrix.iter().map(line).collect());
        first = end;
    }
    blocks
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::report::tables::aligned;

    proptest! {
        #![proptest_config(crate::seeded(128))]

        #[test]
        fn blocks_fit_and_keep_every_number_in_its_row(
            rows in vec(("[a-z人]{1,60}", "[a-z]{1,60}", vec("[0-9]{1,24}", 7)), 2..5),
            width in 50..200usize,
        ) {
            let matrix: Vec<Vec<String>> = (rows.iter())
                .map(|(a, b, numbers)| [vec![a.clone(), b.clone()], numbers.clone()].concat())
                .collect();
            let blocks = blocks(&aligned(&matrix, 2), 2, width);
            prop_assert!(blocks.iter().flatten().all(|line| line.join("  ").width() <= width));
            for (row, (.., numbers)) in rows.iter().enumerate().skip(1) {
                let cells = blocks.iter().flat_map(|block| &block[row][2..]);
                let kept: Vec<&str> = cells.map(|cell| cell.trim()).collect();
                prop_assert_eq!(&kept, numbers);
            }
        }

        #[test]
        fn wrapped_text_fits_and_loses_only_spaces(text in "[a-z人 ]{0,200}", width in 12..80usize) {
            let lines = wrapped(&text, Some(width), "  ");
            prop_assert!(lines.lines().all(|line| line.width() <= width));
            prop_assert_eq!(lines.replace([' ', '\n'], ""), text.replace(' ', ""));
        }
    }
}
