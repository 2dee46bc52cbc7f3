//! Explains each measure once, where it first appears.

use indexmap::IndexMap;

use super::html::{escape, note};
use crate::metrics::Quantity;
use crate::report::Results;

/// The measures of a run that have not been explained yet, by their labels.
pub struct Glossary(IndexMap<&'static str, &'static Quantity>);

impl Glossary {
    pub fn new(results: &Results) -> Self {
        let given = results.scores.iter().flat_map(|score| {
            score
                .estimates
                .iter()
                .filter_map(|estimate| score.declaration(estimate))
        });
        Self(
            given
                .filter(|quantity| !quantity.meaning.is_empty())
                .map(|quantity| (quantity.label, quantity))
                .collect(),
        )
    }

    /// A line for each measure that `text` is the first to name.
    pub fn explain(&mut self, text: &str) -> String {
        let is_named = |label: &str| {
            text.match_indices(label).any(|(start, _)| {
                let after = text[start + label.len()..].chars().next();
                !text[..start].ends_with(char::is_alphanumeric)
                    && !after.is_some_and(char::is_alphanumeric)
            })
        };
        let mut lines = Vec::new();
        self.0.retain(|label, quantity| {
            let is_new = is_named(label);
            if is_new {
                lines.push(format!(
                    "<dfn>{}</dfn>: {}.",
                    escape(&quantity.label_with_unit()),
                    escape(quantity.meaning)
                ));
            }
            !is_new
        });
        if lines.is_empty() {
            String::new()
        } else {
            note(&lines.join("<br>\n"))
        }
    }
}
