//! What the results say about a training.

use super::architecture::Architecture;
use super::kinds::Loss;
use super::{Checkpoint, Weights};
use crate::metrics::{Better, Drawing, Estimate, Field, Quantity, Summary};
use crate::models::social_force::deep::{DeepSocialForce, Encounter};
use crate::scene::{Geometry, Vec2};

pub const QUANTITIES: [Quantity; 6] = [
    Quantity::new("validation_error", "validation error", "", Better::Lower).meaning(
        "the error on the part of the training data that was kept back to \
         decide when to stop",
    ),
    Quantity::new(
        "untrained_error",
        "validation error before training",
        "",
        Better::Neither,
    ),
    Quantity::new("best_epoch", "best epoch", "", Better::Neither),
    Quantity::new("epochs_run", "epochs run", "", Better::Neither),
    Quantity::new("weight_count", "weights", "", Better::Neither),
    Quantity::new(
        "relaxation_time",
        "learned relaxation time",
        "s",
        Better::Neither,
    ),
];

/// The potential is drawn within this distance of the other pedestrian, in metres.
const REACH: f64 = 2.5;

/// A learned relaxation time beyond this gets a warning, in seconds.
const IDLE: f64 = 30.0;

pub fn summary(checkpoint: &Checkpoint, weights: &Weights) -> Summary {
    let Checkpoint {
        errors,
        losses,
        best_epoch,
        ..
    } = checkpoint;
    let model = weights.step_model();
    let count: usize = weights
        .tensors
        .values()
        .map(|matrix| matrix.values.len())
        .sum();
    let values = [
        errors[*best_epoch],
        errors[0],
        *best_epoch as f64,
        losses.len() as f64,
        count as f64,
    ];
    let values = values
        .into_iter()
        .chain(model.as_ref().and_then(|model| model.relaxation_time));
    let estimates = QUANTITIES
        .iter()
        .zip(values)
        .map(|(quantity, value)| Estimate::plain(quantity.name, value, losses.len()));

    let [name, label] = weights.architecture.traits().validation_curve;
    let curve = |values: &[f64], first: u32| {
        (first..)
            .zip(values)
            .map(|(x, &y)| Vec2::new(x.into(), y))
            .collect()
    };
    let curves = [
        Drawing::curve(name, ["epoch", label], curve(errors, 0)),
        Drawing::curve(
            "training loss",
            ["epoch", "training loss"],
            curve(losses, 1),
        ),
    ];
    let untaught = "no epoch did better on the validation windows than the untrained network; \
                    train on more data, or lower `learning_rate`";
    let idle = "the walkers hardly turn to their goals, and may be no better than constant velocity; \
                for paths that were interpolated between key frames, set loss = \"squared\"";
    let is_idle = matches!(&weights.architecture, Architecture::DeepSocialForce(own) if own.loss == Loss::Distance && own.model.relaxation_time.is_none())
        && model
            .as_ref()
            .is_some_and(|model| model.relaxation_time > Some(IDLE));
    let warnings = [
        (errors[*best_epoch] >= errors[0], untaught),
        (is_idle, idle),
    ];
    Summary {
        estimates: estimates.collect(),
        drawings: curves
            .into_iter()
            .chain(model.as_ref().map(potential))
            .collect(),
        warnings: warnings
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, text)| text.into())
            .collect(),
        ..Summary::default()
    }
}

/// For a pedestrian who heads along +x, around another who stands at the origin.
fn potential(model: &DeepSocialForce) -> Drawing {
    let columns = 51;
    let corner = Vec2::new(-REACH, -REACH);
    let mut field = Field {
        corner,
        spacing: 2.0 * REACH / 50.0,
        columns,
        values: Vec::new(),
    };
    let at = |at: Vec2| {
        model.potential(Encounter {
            offset: -at,
            stride: Vec2::ZERO,
            heading: Vec2::new(1.0, 0.0),
        })
    };
    let far = at(Vec2::new(-REACH, 0.0));
    field.values = (0..columns * columns)
        .map(|index| at(field.place(index)) - far)
        .collect();
    Drawing {
        name: "potential".into(),
        axes: ["x (m)", "y (m)"].map(String::from),
        lines: vec![(
            "a standing walker, met along +x".into(),
            [[-0.05, 0.0], [0.05, 0.0]].map(Vec2::from).into(),
        )],
        map: Some((Geometry::default(), field, "potential (m²/s²)".into())),
    }
}
