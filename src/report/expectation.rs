//! `[[expect]]`: results that must hold.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Results;
use super::selection::{Condition, Conditions, Fact, Grain};
use crate::experiment::plain;
use crate::problem::Problem;

/// A result that must hold wherever it occurs, and must occur.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Expectation {
    /// The quantity, such as "ade".
    pub quantity: String,
    /// Only on this dataset.
    pub dataset: Option<String>,
    /// Only for this model.
    pub model: Option<String>,
    /// Only under this metric.
    pub metric: Option<String>,
    /// Only at this grid point, such as "radius=0.2".
    pub variant: Option<String>,
    /// Further conditions on keys or parameters, such as { radius = 0.2 }.
    #[serde(default, rename = "where")]
    pub conditions: Conditions,
    /// The value that it must have.
    pub value: Option<f64>,
    /// The minimum allowed.
    pub min: Option<f64>,
    /// The maximum allowed.
    pub max: Option<f64>,
    /// By how much it may miss `value`, `min` or `max`.
    #[serde(default = "strict")]
    #[schemars(range(min = 0))]
    pub tolerance: f64,
}

fn strict() -> f64 {
    1e-9
}

impl Expectation {
    /// One message for each number that misses. Finding no number is a miss too, if it is
    /// `required`.
    pub fn misses(&self, results: &Results, required: bool) -> Result<Vec<String>, Problem> {
        let quantity = Condition::is(&self.quantity);
        let mut conditions = self.conditions.clone();
        let named = [
            ("dataset", &self.dataset),
            ("model", &self.model),
            ("metric", &self.metric),
            ("variant", &self.variant),
        ];
        conditions.extend(
            named
                .into_iter()
                .filter_map(|(key, name)| Some((key.into(), Condition::is(name.as_ref()?)))),
        );
        conditions.insert("quantity".into(), quantity.clone());

        let grain = Grain::default().with(conditions.keys());
        let mut found = false;
        let mut misses = Vec::new();
        results.select(&conditions, grain, &[&quantity], |fact| {
            if grain.fits(&fact) {
                found = true;
                misses.extend(self.miss(&fact));
            }
            Ok(())
        })?;
        if required && !found {
            misses.push(format!(
                "expected `{}`, but no result meets that expectation's conditions",
                self.quantity
            ));
        }
        Ok(misses)
    }

    fn miss(&self, fact: &Fact) -> Option<String> {
        let actual = fact.value;
        let tolerance = self.tolerance;
        let wanted = match (self.value, self.min, self.max) {
            (Some(value), ..) if (actual - value).abs() > tolerance => {
                format!("{value} within {tolerance}")
            }
            (_, Some(min), _) if actual < min - tolerance => format!("at least {min}"),
            (.., Some(max)) if actual > max + tolerance => format!("at most {max}"),
            _ => return None,
        };
        let keys = ["dataset", "model", "variant", "metric", "agent", "time"]
            .map(|key| plain(&fact.key(key)));
        let subject: Vec<String> = keys.into_iter().filter(|key| !key.is_empty()).collect();
        Some(format!(
            "expected `{}` to be {wanted}, but it is {actual} for {}",
            self.quantity,
            subject.join(" / ")
        ))
    }
}
