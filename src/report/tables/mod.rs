//! Tables of results: those that the manifest declares, and a ranking for each metric.

mod correlation;
mod grid;
mod ladder;
mod latex;
mod narrow;
mod pivot;
mod published;
mod ranking;
mod spec;
mod text;

pub use self::grid::{ResultTable, number};
pub use self::latex::latex;
pub use self::narrow::wrapped;
pub use self::spec::TableSpec;
pub use self::text::aligned;
use super::{Results, disagreement};
use crate::problem::{Note, Problem};

/// A ranking is cut to this many rows in the terminal.
const PRINTED_ROWS: usize = 60;

pub struct Tables {
    pub declared: Vec<ResultTable>,
    pub ladders: Vec<ResultTable>,
    pub rankings: Vec<ResultTable>,
    pub warnings: Vec<Note>,
}

impl Tables {
    pub fn new(results: &Results) -> Result<Self, Problem> {
        let mut declared = Vec::new();
        let mut warnings = Vec::new();
        for (name, table) in &results.catalog.presentation.tables {
            let mut grid = pivot::pivot(name, table, results)?;
            if grid.rows.is_empty() {
                warnings.push(Note::warning(format!(
                    "table {name} is empty, because no result meets its conditions"
                )));
                continue;
            }
            if table.correlate {
                grid = correlation::between_columns(grid);
            }
            warnings.extend(published::attach(&mut grid, &table.published));
            declared.push(grid);
        }
        warnings.extend(disagreement::note(results));
        let mut tables = Self {
            declared,
            ladders: ladder::ladders(results)?,
            rankings: ranking::rank(results)?,
            warnings,
        };
        // Users keep snapshots of these tables, so their text changes only if the manifest asks.
        if results.catalog.presentation.footnotes {
            tables.add_footnotes();
        }
        let is_unmarked = |grid: &&ResultTable| grid.lacks_blocks() && !grid.footnotes;
        let unmarked = tables.printed().iter().filter(is_unmarked);
        let names: Vec<&str> = unmarked.map(|grid| grid.name.as_str()).collect();
        if !names.is_empty() {
            let warning = "some intervals had too few blocks of time, and may be far too narrow; to mark them in every \
                           form, write footnotes = true at the top of the manifest";
            let subject = format!("table {}", names.join(", "));
            tables.warnings.push(Note::warning(warning).about(subject));
        }
        Ok(tables)
    }

    pub fn add_footnotes(&mut self) {
        for grid in self.declared.iter_mut().chain(&mut self.rankings) {
            grid.footnotes = true;
        }
    }

    fn printed(&self) -> &[ResultTable] {
        if self.declared.is_empty() {
            &self.rankings
        } else {
            &self.declared
        }
    }

    /// The declared tables or else the rankings, and then the ladders, for a terminal.
    pub fn text(&self, width: Option<usize>) -> String {
        let mut texts: Vec<String> = self.declared.iter().map(|grid| grid.text(width)).collect();
        let rankings = self.rankings.iter().filter(|_| self.declared.is_empty());
        texts.extend(
            rankings
                .chain(&self.ladders)
                .map(|grid| grid.shortened(PRINTED_ROWS).text(width)),
        );
        texts.join("\n")
    }
}
