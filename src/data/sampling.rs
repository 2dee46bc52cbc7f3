//! Finds the even step behind a recording's times, such as a third of a second in 0.33, 0.67, 1.00.

use super::raw::{Raw, RawTrack, Timing};
use crate::scene::Clock;

/// Frame rates of cameras, whose frames a file may take every so many of.
const RATES: [f64; 10] = [
    10.0,
    25.0,
    30.0,
    24.0,
    16.0,
    50.0,
    60.0,
    30e3 / 1001.0,
    24e3 / 1001.0,
    60e3 / 1001.0,
];

pub enum Sampling {
    Even(Clock),
    /// The usual step, in seconds.
    Uneven(f64),
}

/// Rewrites the ticks as seconds, undoing any rounding. `None` if no track has two samples.
pub fn find(raw: &mut Raw) -> Option<Sampling> {
    let mut steps: Vec<f64> = raw.tracks.iter().flat_map(RawTrack::steps).collect();
    let middle = steps.len().checked_sub(1)? / 2;
    let typical_step = *steps.select_nth_unstable_by(middle, f64::total_cmp).1;
    let (first, largest) = ticks(raw).fold((f64::MAX, 0.0f64), |(first, largest), tick| {
        (first.min(tick), largest.max(tick.abs()))
    });
    let noise = 1e-9 * typical_step + 1e-15 * largest;
    let exact = steps.iter().all(|step| {
        (step - (step / typical_step).round() * typical_step).abs()
            <= 2.0 * noise * (step / typical_step).max(1.0)
    });
    // Whole tracks measure the step more finely than any two samples do.
    let frames: f64 = steps.iter().map(|step| (step / typical_step).round()).sum();
    let spans = raw
        .tracks
        .iter()
        .map(|track| track.ticks[track.ticks.len() - 1] - track.ticks[0]);
    let mean = spans.sum::<f64>() / frames;
    let uncertainty = 1e-9 * typical_step + noise * raw.tracks.len() as f64 / frames;
    // Eighths printed as tenths are whole steps too, but many of them are double.
    let has_double_steps = steps.len() >= 20
        && frames > 1.05 * steps.len() as f64
        && steps.iter().all(|&step| step < 2.5 * typical_step);
    drop(steps);

    let rate = raw.rate;
    let clock = match raw.timing {
        Timing::Frames if exact => Some(Clock {
            origin: first.rem_euclid(typical_step),
            step: typical_step,
            rate,
        }),
        Timing::Times { fps } => {
            let stated = fps.and_then(|fps| unround(raw, typical_step, &[fps], false));
            let coarse = |raw: &mut Raw| {
                (exact && has_double_steps)
                    .then(|| unround(raw, typical_step, &RATES, true))
                    .flatten()
            };
            stated.or_else(|| coarse(raw)).or_else(|| match exact {
                true => Some(anchored(
                    neat(mean / rate, uncertainty / rate),
                    first / rate,
                    noise / rate,
                )),
                false => unround(raw, typical_step, &RATES, true),
            })
        }
        Timing::Frames | Timing::Waypoints => None,
    };
    raw.rate = 1.0;
    raw.tracks
        .iter_mut()
        .flat_map(|track| &mut track.ticks)
        .for_each(|tick| *tick /= rate);
    Some(clock.map_or(Sampling::Uneven(typical_step / rate), Sampling::Even))
}

fn ticks(raw: &Raw) -> impl Iterator<Item = f64> {
    raw.tracks.iter().flat_map(|track| &track.ticks).copied()
}

/// The simplest fraction within `tolerance` of `dt`.
fn neat(dt: f64, tolerance: f64) -> Clock {
    let mut fractions = (1..=1000).chain([30_000]).map(f64::from).map(|rate| Clock {
        origin: 0.0,
        step: (dt * rate).round(),
        rate,
    });
    fractions
        .find(|clock| clock.step > 0.0 && (clock.dt() - dt).abs() <= tolerance)
        .unwrap_or(Clock {
            origin: 0.0,
            step: dt,
            rate: 1.0,
        })
}

/// Shifts `clock` so that a frame falls on `time`, unless one does within `tolerance` already.
fn anchored(clock: Clock, time: f64, tolerance: f64) -> Clock {
    let origin = (time * clock.rate).rem_euclid(clock.step);
    Clock {
        origin: if origin.min(clock.step - origin) <= tolerance * clock.rate {
            0.0
        } else {
            origin
        },
        ..clock
    }
}

/// The unit of the last printed digit.
fn resolution(ticks: &[f64]) -> f64 {
    let fits = |scale: &f64| {
        ticks.iter().all(|tick| {
            (tick * scale - (tick * scale).round()).abs() <= 1e-6 + 4e-16 * (tick * scale).abs()
        })
    };
    [1.0, 1e1, 1e2, 1e3, 1e4, 1e5]
        .into_iter()
        .find(fits)
        .map_or(0.0, |scale| 1.0 / scale)
}

/// Looks for a clock that all times are roundings of, and moves them onto it. The step is a whole
/// number of frames at one of `rates` or, if it is `free`, whatever fits.
fn unround(raw: &mut Raw, typical_step: f64, rates: &[f64], free: bool) -> Option<Clock> {
    let mut distinct: Vec<f64> = ticks(raw).collect();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    // Jitter of a fiftieth of a step is treated like rounding.
    // A fixed count of significant digits leaves the latest times the fewest decimals.
    let slack =
        resolution(&distinct[distinct.len().saturating_sub(60)..]).max(typical_step / 50.0) * 1.001;
    let near = raw
        .tracks
        .iter()
        .flat_map(RawTrack::steps)
        .filter(|step| (step - typical_step).abs() <= slack);
    let (sum, count) = near.fold((0.0, 0.0), |(sum, count), step| (sum + step, count + 1.0));
    let mean = sum / count / raw.rate;
    let slack = slack / raw.rate;
    let times: Vec<f64> = distinct.iter().map(|tick| tick / raw.rate).collect();
    let frames: f64 = times
        .windows(2)
        .map(|pair| ((pair[1] - pair[0]) / mean).round())
        .sum();
    let measured = (times[times.len() - 1] - times[0]) / frames.max(1.0);

    let whole_frames = |rate: f64| Clock {
        origin: 0.0,
        step: (mean * rate).round().max(1.0),
        rate,
    };
    let mut candidates: Vec<(Clock, f64)> = rates
        .iter()
        .map(|&rate| (whole_frames(rate), slack))
        .collect();
    if free {
        candidates.insert(
            0,
            (
                Clock {
                    origin: 0.0,
                    step: 1.0,
                    rate: (1.0 / mean).round().max(1.0),
                },
                slack,
            ),
        );
        candidates.push((neat(measured, slack / frames.max(1.0)), 2.0 * slack));
    }
    // Coarse times lie near the beats of almost any clock, so there the mean step has to agree too.
    let leeway = if free && slack > 0.45 * mean {
        0.002 + raw.tracks.len() as f64 * slack / (count * mean)
    } else {
        0.2
    };
    let clock = candidates.into_iter().find_map(|(clock, slack)| {
        let miss =
            |time: &f64| (time - times[0]) - ((time - times[0]) / clock.dt()).round() * clock.dt();
        let (low, high) = times
            .iter()
            .map(miss)
            .fold((0.0f64, 0.0f64), |(low, high), miss| {
                (low.min(miss), high.max(miss))
            });
        let fits = high - low <= slack.min(0.92 * clock.dt())
            && (clock.dt() / mean - 1.0).abs() < leeway.min(0.2);
        fits.then(|| {
            anchored(
                clock,
                times[0] + (low + high) / 2.0,
                slack - (high - low) / 2.0,
            )
        })
    })?;

    let rate = raw.rate;
    let frame = |tick: f64| ((tick / rate * clock.rate - clock.origin) / clock.step).round() as i64;
    if raw.tracks.iter().any(|track| {
        track
            .ticks
            .windows(2)
            .any(|pair| frame(pair[0]) == frame(pair[1]))
    }) {
        return None;
    }
    raw.tracks
        .iter_mut()
        .flat_map(|track| &mut track.ticks)
        .for_each(|tick| *tick = clock.time(frame(*tick)) * rate);
    Some(clock)
}
