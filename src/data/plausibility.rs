//! Notices speeds that no walker has, which betray a wrong unit or frame rate.

use super::Unit;
use super::raw::RawTrack;

const WALKING: f64 = 1.3;
/// Nine in ten speeds of any crowd on foot or on bicycles stay below this, in m/s.
const TOO_FAST: f64 = 10.0;
/// Even in a jam, one in ten is above this.
const TOO_SLOW: f64 = 0.04;

/// The median speed and the one that a tenth exceed. They are taken over 0.4 s or more, because
/// noise inflates them between close frames.
pub fn speeds(tracks: &[RawTrack], rate: f64) -> Option<[f64; 2]> {
    let mut speeds = Vec::new();
    for RawTrack { ticks, positions, .. } in tracks {
        let mut from = 0;
        for to in 1..ticks.len() {
            let seconds = (ticks[to] - ticks[from]) / rate;
            if seconds > 0.39 || (from == 0 && to == ticks.len() - 1) {
                speeds.push((positions[to] - positions[from]).length() / seconds);
                from = to;
            }
        }
    }
    let last = speeds.len().checked_sub(1)?;
    Some([last / 2, last - last / 10].map(|rank| *speeds.select_nth_unstable_by(rank, f64::total_cmp).1))
}

pub fn could_be_metres(tracks: &[RawTrack], rate: f64) -> bool {
    speeds(tracks, rate).is_none_or(|[_, brisk]| brisk < TOO_FAST)
}

/// What is probably wrong, if the speeds of tracks that were read in `unit` are implausible.
pub fn doubt(tracks: &[RawTrack], rate: f64, unit: Unit) -> Option<String> {
    let [_, brisk] =
        speeds(tracks, rate).filter(|&[_, brisk]| brisk > 0.0 && !(TOO_SLOW..TOO_FAST).contains(&brisk))?;
    let fits = |other: &Unit| unit != Unit::Px && (0.3..3.0).contains(&(brisk * unit.per_metre() / other.per_metre()));
    let factor = if brisk > WALKING {
        format!("{:.0} times too high", brisk / WALKING)
    } else {
        format!("{:.0} times too low", WALKING / brisk)
    };
    let likely = match Unit::METRIC.into_iter().find(fits) {
        Some(other) => format!("the file is probably in {0}: set unit = \"{0}\"", other.name()),
        None if unit == Unit::Px => format!("the `calibration` scale or `fps` is probably about {factor}"),
        None if (0.3..3.0).contains(&(brisk * 1000.0)) => {
            "the times are probably milliseconds: set time_unit = \"ms\"".into()
        }
        None => format!("`fps` may be about {factor}, the times may be frame numbers, or the `unit` may be pixels"),
    };
    Some(format!("the walkers move at {brisk:.*} m/s; {likely}", if brisk > 1.0 { 0 } else { 4 }))
}
