//! What the results say about a fit.

use super::Ranges;
use super::check::Check;
use super::objective::values;
use crate::calibration::cma_es::CmaEs;
use crate::metrics::{Better, Content, Estimate, Figure, Quantity, Summary};
use crate::report::tables::number;
use crate::scene::Vec2;

/// A value within this share of its range from an end is on that bound.
const BOUND_MARGIN: f64 = 0.02;

const ON_BOUND: Quantity = Quantity::new(
    "on_bound",
    "parameters that ended on a bound",
    "",
    Better::Neither,
)
.meaning(
    "how many fitted values lie at an end of their range, beyond which \
     a better one may be",
);

const FRESH: Quantity = Quantity::new(
    "fresh_objective",
    "objective on fresh seeds",
    "",
    Better::Neither,
)
.meaning(
    "the fit's objective under random numbers that the search has not \
     seen",
);
const FRESH_WORST: Quantity = Quantity::new(
    "fresh_worst",
    "worst objective on a fresh seed",
    "",
    Better::Neither,
);
const RESTART_WORST: Quantity = Quantity::new(
    "restart_worst",
    "objective of the worst search",
    "",
    Better::Neither,
);
const UNDETERMINED: Quantity = Quantity::new(
    "undetermined",
    "parameters that the data leave open",
    "",
    Better::Neither,
)
.meaning("how many parameters could be quite different without a worse fit");

const SEARCH: Figure = Figure::curves("search", "evaluations", "best objective so far");
const VALUES_TRIED: Figure = Figure::new(
    "values tried",
    Content::Scatter {
        axes: ["evaluations", "share of the range"],
    },
);

pub const FIGURES: &[Figure] = &[SEARCH, VALUES_TRIED];

/// The quantities of a fit, beside its parameters.
pub fn quantities(maximize: bool) -> &'static [Quantity] {
    const fn objective(better: Better) -> Quantity {
        Quantity::new("objective", "objective of the fit", "", better)
    }
    const MAXIMIZED: &[Quantity] = &[
        objective(Better::Higher),
        ON_BOUND,
        FRESH,
        FRESH_WORST,
        RESTART_WORST,
        UNDETERMINED,
    ];
    const MINIMIZED: &[Quantity] = &[
        objective(Better::Lower),
        ON_BOUND,
        FRESH,
        FRESH_WORST,
        RESTART_WORST,
        UNDETERMINED,
    ];
    if maximize { MAXIMIZED } else { MINIMIZED }
}

/// A cost is the objective times `sign`.
pub(super) fn summary(
    searches: &[CmaEs],
    check: Option<&Check>,
    ranges: &Ranges,
    sign: f64,
) -> Summary {
    let search = &CmaEs::joined(searches);
    let mut summary = Summary::default();
    let count = search.tried.len();
    let Some((best, cost)) = search.best() else {
        return summary;
    };
    summary
        .estimates
        .push(Estimate::plain("objective", sign * cost, count));
    summary.estimates.extend(
        values(ranges, best)
            .iter()
            .map(|(name, value)| Estimate::plain(name, *value, count)),
    );
    let on_bounds = ranges
        .iter()
        .zip(best)
        .filter(|(_, share)| !(BOUND_MARGIN..=1.0 - BOUND_MARGIN).contains(*share));
    summary.warnings.extend(on_bounds.map(|(range, share)| {
        let name = &range.name;
        let bound = if *share < 0.5 { "min" } else { "max" };
        format!(
            "the fitted `{name}` ended on its `{bound}`; widen the range, or take it that the data do not determine it"
        )
    }));
    summary.estimates.push(Estimate::plain(
        ON_BOUND.name,
        summary.warnings.len() as f64,
        count,
    ));

    if searches.len() > 1 {
        let bests = searches
            .iter()
            .filter_map(CmaEs::best)
            .map(|(_, cost)| *cost);
        summary.add(
            &RESTART_WORST,
            sign * bests.fold(*cost, f64::max),
            searches.len(),
        );
    }
    if let Some(check) = check {
        add_check(&mut summary, check, ranges, sign);
    }

    let lowest = search
        .tried
        .iter()
        .scan(f64::INFINITY, |lowest, (_, cost)| {
            *lowest = lowest.min(*cost);
            Some(sign * *lowest)
        });
    let curve = lowest
        .zip(1..)
        .map(|(value, tried)| Vec2::new(f64::from(tried), value));
    summary.add_curve(&SEARCH, curve);
    let tried = |axis: usize| {
        search
            .tried
            .iter()
            .zip(1..)
            .map(|((point, _), tried)| Vec2::new(f64::from(tried), point[axis]))
            .collect()
    };
    let shares = ranges
        .iter()
        .enumerate()
        .map(|(axis, range)| (range.name.clone(), tried(axis)));
    summary.add_named_curves(&VALUES_TRIED, shares);
    summary
}

fn add_check(summary: &mut Summary, check: &Check, ranges: &Ranges, sign: f64) {
    let seeds = check.fresh.len();
    summary.add(
        &FRESH,
        sign * check.fresh.iter().sum::<f64>() / seeds as f64,
        seeds,
    );
    summary.add(
        &FRESH_WORST,
        sign * check.fresh.iter().copied().fold(f64::MIN, f64::max),
        seeds,
    );
    let open: Vec<String> = (ranges.iter().zip(&check.spans).enumerate())
        .filter(|(parameter, _)| check.is_undetermined(*parameter))
        .map(|(_, (range, span))| {
            let [low, high] = span.map(|share| number(range.at(share), 3));
            format!("`{}` ({low} to {high})", range.name)
        })
        .collect();
    summary.add(&UNDETERMINED, open.len() as f64, ranges.len());
    if !open.is_empty() {
        summary.warn(format!(
            "the data leave these undetermined, since other values fit as well: {}; set them, train on more, or raise `replicates`",
            open.join(", ")
        ));
    }
}
