//! A linear track's likelihood at each step, and the model's errors as the whole track tells them.

use nalgebra::{Matrix2, Matrix6, SMatrix, Vector2, Vector6};

use super::filter::{Belief, Innovation, LinearTrack, Variances, Whitening};
use crate::metrics::entropy::errors::TrackErrors;

/// The errors along one track. Their moments need the backward pass, and stay zero unless
/// `smooths`.
pub fn of_track(track: &LinearTrack, variances: &Variances, smooths: bool) -> TrackErrors {
    let mut belief = Belief::first(track, variances);
    let steps = track.steps.iter();
    let innovations: Vec<Innovation> = steps
        .map(|step| belief.advance(step, variances, track.dt))
        .collect();
    let mut errors = TrackErrors {
        moments: vec![0.0; 4 * innovations.len()],
        ..TrackErrors::default()
    };
    for innovation in &innovations {
        let whitening = Whitening::of(innovation.covariance);
        let [x, y] = whitening.apply(innovation.residual);
        errors.nll.push(whitening.nll([x, y]));
        errors.mahalanobis_squared.push(x * x + y * y);
    }
    if smooths {
        smooth(track, variances, &innovations, &mut errors.moments);
    }
    errors
}

/// The disturbance smoother (Durbin and Koopman 2012, section 4.5).
fn smooth(
    track: &LinearTrack,
    variances: &Variances,
    innovations: &[Innovation],
    moments: &mut [f64],
) {
    let [xx, xy, yy] = variances.error;
    let error = Matrix2::new(xx, xy, xy, yy);
    let mut with_error = SMatrix::<f64, 6, 2>::zeros();
    with_error
        .fixed_rows_mut::<2>(0)
        .copy_from(&(error * track.dt));
    with_error.fixed_rows_mut::<2>(2).copy_from(&error);

    // What all later measurements say of the state, and the covariance of that.
    let mut pull = Vector6::zeros();
    let mut weight = Matrix6::zeros();
    let steps = track
        .steps
        .iter()
        .zip(innovations)
        .zip(moments.chunks_mut(4));
    for ((step, innovation), moment) in steps.rev() {
        let Whitening { xx, yx, yy } = Whitening::of(innovation.covariance);
        let whitening = Matrix2::new(xx, 0.0, yx, yy);
        let precision = whitening.tr_mul(&whitening);
        // Both this and `transition` are transposed.
        let mut kept = Matrix6::identity();
        let mut by_position = kept.fixed_rows_mut::<2>(0);
        by_position -= SMatrix::<f64, 2, 6>::from(innovation.gain);
        pull = kept * pull + (precision * Vector2::from(innovation.residual)).fixed_resize(0.0);
        weight = kept * weight * kept.transpose() + precision.fixed_resize(0.0);

        let mean = with_error.tr_mul(&pull);
        let second_moment =
            mean * mean.transpose() + error - with_error.tr_mul(&(weight * with_error));
        moment.copy_from_slice(second_moment.as_slice());

        let mut transition = Matrix6::identity();
        transition
            .fixed_columns_mut::<4>(0)
            .copy_from(&SMatrix::<f64, 6, 4>::from(step.slope));
        pull = transition * pull;
        weight = transition * weight * transition.transpose();
    }
}
