//! Times written as a clock or a calendar shows them.

use chrono::{NaiveDate, NaiveTime};

use super::numbers::lenient;

const DAY: f64 = 86_400.0;

/// Seconds in `h:mm:ss.s`, `mm:ss.s` or `2 days h:mm:ss.s`; or since 1970, in an ISO 8601 date and
/// time. One without an offset counts as UTC.
pub fn clock_time(cell: &str) -> Option<f64> {
    if let Some((days, rest)) = cell.split_once(" days ").or(cell.split_once(" day, ")) {
        return Some(lenient(days)? * DAY + time_of_day(rest)?);
    }
    time_of_day(cell)
        .or_else(|| date_and_time(cell))
        .or_else(|| {
            let (time, offset) = with_offset(cell).filter(|_| cell.contains(':'))?;
            Some((micros(time)? - offset) as f64 / 1e6).map(|seconds| seconds.rem_euclid(DAY))
        })
}

fn date_and_time(cell: &str) -> Option<f64> {
    const DATES: [&str; 6] = [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%Y-%j",
        "%G-W%V-%u",
        "%GW%V%u",
    ];
    let (date, time) = cell.split_once(['T', 't', ' '])?;
    // Between spaces, two plain numbers would pass for a date and a time.
    if date.len() < 8
        || !date.get(..4)?.bytes().all(|byte| byte.is_ascii_digit())
        || !cell.contains([':', 'T'])
    {
        return None;
    }
    let date = DATES
        .iter()
        .find_map(|format| NaiveDate::parse_from_str(date, format).ok())?;
    let (time, offset) = with_offset(time)?;
    let midnight = date.and_time(NaiveTime::MIN).and_utc().timestamp_micros();
    Some((midnight + micros(time)? - offset) as f64 / 1e6)
}

/// Splits a time from its UTC offset (`Z`, `+01`, `+0100` or `+01:00`), and returns that in
/// microseconds.
fn with_offset(text: &str) -> Option<(&str, i64)> {
    // Java appends the zone's name.
    let text = text
        .split('[')
        .next()?
        .trim_end_matches(['Z', 'z'])
        .trim_end();
    let (time, offset) = match text.find(['+', '-', '\u{2212}']) {
        Some(at) => text.split_at(at),
        None => (text, "+00"),
    };
    let sign = if offset.starts_with('+') { 1 } else { -1 };
    let time = time
        .trim_end()
        .trim_end_matches("UTC")
        .trim_end_matches("GMT")
        .trim();
    Some((
        time,
        sign * micros(offset.trim_start_matches(['+', '-', '\u{2212}']))?,
    ))
}

/// The microseconds in `hh`, `hh:mm` or `hh:mm:ss.s`, with or without the colons.
fn micros(time: &str) -> Option<i64> {
    let (whole, fraction) = time.split_once(['.', ',']).unwrap_or((time, ""));
    let padding = if whole.find(':') == Some(1) { "0" } else { "" };
    let digits = format!("{padding}{}", whole.replace(':', ""));
    let is_complete = digits.len() == 6 || (matches!(digits.len(), 2 | 4) && fraction.is_empty());
    if !is_complete
        || !digits
            .bytes()
            .chain(fraction.bytes())
            .all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    let digits = format!("{digits:0<6}{fraction:0<6}");
    let number = |range: std::ops::Range<usize>| digits[range].parse::<i64>().ok();
    let (hours, minutes, seconds) = (number(0..2)?, number(2..4)?, number(4..6)?);
    let micros = ((hours * 60 + minutes) * 60 + seconds) * 1_000_000 + number(6..12)?;
    (hours <= 24 && minutes < 60 && seconds <= 60).then_some(micros)
}

fn time_of_day(cell: &str) -> Option<f64> {
    let parts: Vec<f64> = cell.split(':').map(lenient).collect::<Option<_>>()?;
    let seconds = parts.iter().fold(0.0, |total, part| total * 60.0 + part);
    (matches!(parts.len(), 2 | 3) && !cell.contains('-')).then_some(seconds)
}

/// Reads the clock times of one file, which may run past midnight.
#[derive(Default)]
pub struct ClockTimes {
    first: Option<f64>,
}

impl ClockTimes {
    pub fn read(&mut self, cell: &str) -> Option<f64> {
        let time = clock_time(cell)?;
        let first = *self.first.get_or_insert(time);
        Some(if first < DAY && time + DAY - first < DAY / 4.0 {
            time + DAY
        } else {
            time
        })
    }
}
