//! Puts published values beside computed ones, once those are final.

use indexmap::IndexMap;

use super::grid::{Cell, ResultTable, Row};
use crate::problem::Note;

/// The label that is `wanted`; or for a number, the nearest that rounds to it as it is printed.
fn find(labels: &[String], wanted: &str) -> Option<usize> {
    labels.iter().position(|label| label == wanted).or_else(|| {
        let number = wanted.parse::<f64>().ok()?;
        let decimals = wanted
            .split_once('.')
            .map_or(0, |(_, decimals)| decimals.len());
        let distances = labels.iter().enumerate().filter_map(|(index, label)| {
            Some(((label.parse::<f64>().ok()? - number).abs(), index))
        });
        let (distance, index) = distances.min_by(|a, b| a.0.total_cmp(&b.0))?;
        // One decimal is how grids are written, and 0.2 must not stand for 0.24.
        (distance
            <= if decimals < 2 {
                0.0
            } else {
                0.5 * libm::pow(0.1, decimals as f64)
            })
        .then_some(index)
    })
}

/// A published value with no computed one gets a row or a column of its own, and a warning.
pub fn attach(
    grid: &mut ResultTable,
    published: &IndexMap<String, IndexMap<String, f64>>,
) -> Option<Note> {
    let mut labels: Vec<String> = grid.rows.iter().map(Row::label).collect();
    let mut unmatched = Vec::new();
    for (row_label, values) in published {
        let row = find(&labels, row_label).unwrap_or_else(|| {
            let mut row_labels = vec![String::new(); grid.headings.len()];
            row_labels[0].clone_from(row_label);
            grid.rows.push(Row {
                labels: row_labels,
                cells: vec![Cell::default(); grid.columns.len()],
            });
            labels.push(row_label.clone());
            labels.len() - 1
        });
        for (column_label, &value) in values {
            let column = find(&grid.columns, column_label).unwrap_or_else(|| {
                grid.columns.push(column_label.clone());
                grid.rows
                    .iter_mut()
                    .for_each(|row| row.cells.push(Cell::default()));
                grid.columns.len() - 1
            });
            let cell = &mut grid.rows[row].cells[column];
            cell.published = Some(value);
            if cell.value.is_none() {
                unmatched.push((row_label, column_label));
            }
        }
    }
    let (row, column) = unmatched.first()?;
    let count = unmatched.len();
    Some(Note::warning(format!(
        "table {}: nothing was computed for {count} published values, such as row `{row}`, column `{column}`",
        grid.name
    )))
}
