//! What a metric tells the report about its settings.

use super::Estimate;

/// What the report says and draws of a metric, as far as that depends on its settings.
/// [`Metric::describe`](super::Metric::describe) fills it in. It is in no cache key.
#[derive(Clone, Default)]
pub struct Description {
    pub(crate) citations: Vec<String>,
    pub(crate) ranked_by: Option<&'static str>,
    tolerances: Vec<(&'static str, f64)>,
    /// Each with the quantity that it is about.
    pub(crate) caveats: Vec<(&'static str, String)>,
    /// If models are told where each track ends, the setting under which they would not be.
    pub(crate) hides_goals: Option<&'static str>,
    pub(crate) area: Vec<Vec<[f64; 2]>>,
    pub(crate) line: Option<[[f64; 2]; 2]>,
    pub(crate) steady: Option<[f64; 2]>,
    pub(crate) exports_forecasts: bool,
    /// Says why the first quantity can order two models otherwise than the decisive one.
    pub(crate) explain_disagreement: Option<fn(&Disagreement) -> &'static str>,
}

/// Two models, of which the metric's first quantity prefers one and its decisive quantity the other.
pub(crate) struct Disagreement<'a> {
    pub estimates: [&'a [Estimate]; 2],
    pub first_prefers_constant_velocity: bool,
}

impl Description {
    /// Cites a work beside the metric's `CITATIONS`, in the same form.
    pub fn cite(&mut self, citation: impl Into<String>) {
        self.citations.push(citation.into());
    }

    /// Ranks the models by `quantity` in place of the metric's first.
    pub fn rank_by(&mut self, quantity: &'static str) {
        self.ranked_by = Some(quantity);
    }

    /// States the relative error of `quantity` that still counts as a match, such as 0.1. It is the
    /// measured quantity, which another names with [`relative_error_of`](super::Quantity::relative_error_of).
    pub fn tolerance(&mut self, quantity: &'static str, share: f64) {
        self.tolerances.push((quantity, share));
    }

    /// Adds a sentence to the limits of a verdict that rests on `quantity`. Text in backticks is
    /// shown as code.
    pub fn caveat(&mut self, quantity: &'static str, sentence: impl Into<String>) {
        self.caveats.push((quantity, sentence.into()));
    }

    /// Says that models are told where each track ends, and would not be with `other_setting`.
    pub fn reveals_goals(&mut self, other_setting: &'static str) {
        self.hides_goals = Some(other_setting);
    }

    /// Marks an area on maps and in replays, in place of the dataset's. It is given by the corners
    /// of its outlines and holes, in metres.
    pub fn measurement_area(&mut self, rings: impl IntoIterator<Item = Vec<[f64; 2]>>) {
        self.area = rings.into_iter().collect();
    }

    /// Likewise marks a line, by its two ends.
    pub fn measurement_line(&mut self, line: [[f64; 2]; 2]) {
        self.line = Some(line);
    }

    /// Has maps of density show only the time between two shares of the crossings of the dataset's
    /// line.
    pub fn steady_state(&mut self, shares: [f64; 2]) {
        self.steady = Some(shares);
    }

    /// Writes the forecasts that were scored to the result folder, as TrajNet++ files.
    pub fn export_forecasts(&mut self) {
        self.exports_forecasts = true;
    }

    pub(crate) fn tolerance_of(&self, quantity: &str) -> Option<f64> {
        let stated = self.tolerances.iter().find(|(name, _)| *name == quantity);
        stated.map(|&(_, share)| share)
    }
}
