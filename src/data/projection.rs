//! Longitude and latitude to metres east and north, on the plane that touches the earth at an origin.

use super::raw::RawTrack;
use crate::problem::Problem;
use crate::scene::Vec2;

/// WGS 84: the equator's radius in metres, and the squared eccentricity.
const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// The greatest distance from the origin, in metres. Within it, the plane shortens no length by
/// more than a part in 8,000.
const FARTHEST: f64 = 100_000.0;

/// The first position, to a thousandth of a degree.
pub fn origin_near(tracks: &[RawTrack]) -> Option<[f64; 2]> {
    let first = tracks.first()?.positions[0];
    Some([first.x, first.y].map(|degrees| (degrees * 1e3).round() / 1e3))
}

pub fn project(tracks: &mut [RawTrack], [longitude, latitude]: [f64; 2]) -> Result<(), Problem> {
    let (sine, cosine) = libm::sincos(latitude.to_radians());
    let origin = from_the_center(0.0, latitude);
    for position in tracks.iter_mut().flat_map(|track| &mut track.positions) {
        let point = from_the_center(position.x - longitude, position.y);
        let [out, east, up] = [0, 1, 2].map(|axis| point[axis] - origin[axis]);
        let is_valid = position.x.abs() <= 360.0 && position.y.abs() <= 90.0;
        if !is_valid || out * out + east * east + up * up > FARTHEST * FARTHEST {
            return Err(Problem::bad_input(
                format!(
                    "({}, {}) is no longitude and latitude within 100 km of ({longitude}, {latitude})",
                    position.x, position.y
                ),
                "check `unit` and `origin`, and that x is the longitude; give each place a dataset of its own",
            ));
        }
        *position = Vec2::new(east, cosine * up - sine * out);
    }
    Ok(())
}

/// Earth-centred, earth-fixed coordinates in metres: towards longitude zero, towards 90° east, and
/// towards the north pole.
fn from_the_center(longitude: f64, latitude: f64) -> [f64; 3] {
    let (sine, cosine) = libm::sincos(latitude.to_radians());
    let (east, out) = libm::sincos(longitude.to_radians());
    let normal = RADIUS / (1.0 - ECCENTRICITY_SQUARED * sine * sine).sqrt();
    [
        normal * cosine * out,
        normal * cosine * east,
        normal * (1.0 - ECCENTRICITY_SQUARED) * sine,
    ]
}
