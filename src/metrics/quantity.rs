//! The one declaration of a number that a metric gives.

/// A number that a metric gives. Checks, help, rankings, figures and fits all read this.
#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) unit: &'static str,
    /// What it is, in a line. Empty if its label says all.
    pub(crate) meaning: &'static str,
    pub(crate) better: Better,
    pub(crate) per: &'static [Per],
    /// It is in `metrics.parquet`, but would crowd a ranking.
    pub(crate) is_detail: bool,
    pub(crate) role: QuantityRole,
    /// A limit, and what the report says of a winner whose value is above it.
    pub(crate) doubt: Option<(f64, &'static str)>,
    /// The report's verdict rests on it, though another quantity comes first.
    pub(crate) is_decisive: bool,
    /// Sweeps show it in place of the first quantity.
    pub(crate) is_swept: bool,
}

/// What the report and the fits make of a quantity. The methods of [`Quantity`] that set each say more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum QuantityRole {
    Plain,
    PassMark,
    Completion,
    Convergence,
    RelativeErrorOf(&'static str),
    Mismatch,
}

/// Which values of a quantity speak for a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Better {
    /// As for an error.
    Lower,
    /// As for a success rate.
    Higher,
    /// Nearer to the recording's own value, as for a density.
    Nearer,
    /// It is a count or a diagnostic.
    Neither,
    /// As for an error that has a sign.
    NearerToZero,
}

/// What one value of a quantity is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Per {
    /// A whole dataset: a row of `metrics.parquet`. The others are rows of `series.parquet`.
    Dataset,
    /// One agent.
    Agent,
    /// One moment.
    Moment,
    /// One agent at one moment.
    AgentAndMoment,
}

/// A quantity's paired difference from a baseline has its name with this ending.
pub(crate) const DIFFERENCE: &str = "_difference";

impl Quantity {
    /// A quantity with one value for a dataset. `name` is what manifests and result files call it,
    /// and `label` what figures do. `unit` is empty for a pure number.
    pub const fn new(
        name: &'static str,
        label: &'static str,
        unit: &'static str,
        better: Better,
    ) -> Self {
        Self {
            name,
            label,
            unit,
            better,
            per: &[Per::Dataset],
            is_detail: false,
            role: QuantityRole::Plain,
            doubt: None,
            is_decisive: false,
            is_swept: false,
            meaning: "",
        }
    }

    /// The same quantity, with values for each of `per`.
    pub const fn per(self, per: &'static [Per]) -> Self {
        Self { per, ..self }
    }

    /// The same quantity, with the line that explains it in the report, such as "the mean distance
    /// to the nearest wall".
    pub const fn meaning(self, meaning: &'static str) -> Self {
        Self { meaning, ..self }
    }

    /// The same quantity, left out of the printed rankings.
    pub const fn detail(self) -> Self {
        Self {
            is_detail: true,
            ..self
        }
    }

    /// The same quantity, as 1 for a test that is passed and 0 for one that is failed. Tables show
    /// those words, and the report counts them.
    pub const fn pass_mark(self) -> Self {
        self.with_role(QuantityRole::PassMark)
    }

    /// The same quantity, as the share of the pedestrians who got out. Below 1, the report says that
    /// the model left people stuck.
    pub const fn completion(self) -> Self {
        self.with_role(QuantityRole::Completion)
    }

    /// The same quantity, as 1 if the estimate of the metric's first quantity converged, and 0 if not.
    pub const fn convergence(self) -> Self {
        self.with_role(QuantityRole::Convergence)
    }

    /// The same quantity, as the simulated value of the quantity called `measured` over the observed
    /// one, less 1. The report draws it against its [tolerance](super::Description::tolerance).
    pub const fn relative_error_of(self, measured: &'static str) -> Self {
        self.with_role(QuantityRole::RelativeErrorOf(measured))
    }

    /// The same quantity, as the one that sums up the relative errors and decides the verdict. Below 1
    /// they are within their tolerances.
    pub const fn mismatch(self) -> Self {
        self.with_role(QuantityRole::Mismatch).decisive()
    }

    const fn with_role(self, role: QuantityRole) -> Self {
        Self { role, ..self }
    }

    /// The same quantity, of which a winner's value above `limit` qualifies the verdict. `doubt` ends
    /// the sentence "Under the model, ...".
    pub const fn doubtful_above(self, limit: f64, doubt: &'static str) -> Self {
        Self {
            doubt: Some((limit, doubt)),
            ..self
        }
    }

    /// The same quantity, as the one on which the report's verdict rests though another comes first.
    pub const fn decisive(self) -> Self {
        Self {
            is_decisive: true,
            ..self
        }
    }

    /// The same quantity, drawn against swept parameters in place of the metric's first.
    pub const fn swept(self) -> Self {
        Self {
            is_swept: true,
            ..self
        }
    }

    /// The name of the quantity whose relative error it is.
    pub(crate) fn error_of(&self) -> Option<&'static str> {
        match self.role {
            QuantityRole::RelativeErrorOf(measured) => Some(measured),
            _ => None,
        }
    }

    /// Whether it sets a simulation against what was observed.
    pub(crate) fn needs_observed_values(&self) -> bool {
        matches!(
            self.role,
            QuantityRole::RelativeErrorOf(_) | QuantityRole::Mismatch
        )
    }

    pub(crate) fn is_per(&self, per: Per) -> bool {
        self.per.contains(&per)
    }

    /// Such as `ADE (m)`.
    pub(crate) fn label_with_unit(&self) -> String {
        if self.unit.is_empty() {
            self.label.into()
        } else {
            format!("{} ({})", self.label, self.unit)
        }
    }

    pub(crate) fn find<'a>(quantities: &'a [Self], name: &str) -> Option<&'a Self> {
        quantities.iter().find(|quantity| quantity.name == name)
    }
}

impl Per {
    pub(crate) fn of(has_agent: bool, has_time: bool) -> Self {
        match (has_agent, has_time) {
            (false, false) => Self::Dataset,
            (true, false) => Self::Agent,
            (false, true) => Self::Moment,
            (true, true) => Self::AgentAndMoment,
        }
    }

    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Dataset => "dataset",
            Self::Agent => "agent",
            Self::Moment => "moment",
            Self::AgentAndMoment => "agent and moment",
        }
    }
}
