//! What the results say about a training.

use super::architecture::Architecture;
use super::kinds::Loss;
use super::{Checkpoint, Weights};
use crate::metrics::{Better, Estimate, Field, Figure, Quantity, Summary};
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

pub const VALIDATION_ERROR: Figure =
    Figure::curves("validation error", "epoch", "validation ADE (m)");
pub const VALIDATION_BEST_OF: Figure = Figure::curves(
    "validation error of the best sample",
    "epoch",
    "validation ADE of the best sample (m)",
);
pub const VALIDATION_LOSS: Figure = Figure::curves("validation loss", "epoch", "validation loss");
const TRAINING_LOSS: Figure = Figure::curves("training loss", "epoch", "training loss");
const POTENTIAL: Figure = Figure::map("potential", "potential (m²/s²)");

pub const FIGURES: &[Figure] = &[
    VALIDATION_ERROR,
    VALIDATION_BEST_OF,
    VALIDATION_LOSS,
    TRAINING_LOSS,
    POTENTIAL,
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

    let mut summary = Summary {
        estimates: estimates.collect(),
        ..Summary::default()
    };
    let curve = |values: &[f64], first_epoch: u32| {
        let points = (first_epoch..)
            .zip(values)
            .map(|(epoch, &value)| Vec2::new(epoch.into(), value));
        Vec::from_iter(points)
    };
    summary.add_curve(
        &weights.architecture.traits().validation_curve,
        curve(errors, 0),
    );
    summary.add_curve(&TRAINING_LOSS, curve(losses, 1));
    if let Some(model) = &model {
        let mark = [[-0.05, 0.0], [0.05, 0.0]].map(Vec2::from).into();
        let other = ("a standing pedestrian, met along +x".into(), mark);
        summary.add_map(
            &POTENTIAL,
            &Geometry::default(),
            Some(potential(model)),
            [other],
        );
    }

    let untaught = "no epoch did better on the validation windows than the untrained network; \
                    train on more data, or lower `learning_rate`";
    let idle = "the walkers hardly turn to their goals, and may be no better than constant velocity; \
                for paths that were interpolated between key frames, set loss = \"squared\"";
    let is_idle = matches!(&weights.architecture, Architecture::DeepSocialForce(force) if force.loss == Loss::Distance && force.model.relaxation_time.is_none())
        && model
            .as_ref()
            .is_some_and(|model| model.relaxation_time > Some(IDLE));
    if errors[*best_epoch] >= errors[0] {
        summary.warn(untaught);
    }
    if is_idle {
        summary.warn(idle);
    }
    summary
}

/// For a pedestrian who heads along +x, around another who stands at the origin.
fn potential(model: &DeepSocialForce) -> Field {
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
    field
}
