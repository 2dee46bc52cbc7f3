//! What the names of a folder's images say of their order and their times.

use std::path::PathBuf;

use crate::data::files;
use crate::scene::median;

pub fn sort(paths: &mut Vec<PathBuf>) {
    files::sort_naturally(paths);
    if let Some(numbers) = numbers(paths) {
        let mut numbered: Vec<_> = numbers.into_iter().zip(paths.drain(..)).collect();
        numbered.sort_by(|a, b| a.0.total_cmp(&b.0));
        paths.extend(numbered.into_iter().map(|(_, path)| path));
    }
}

/// The frame of each of the sorted `paths`, if their numbers leave holes. The usual step from one
/// number to the next is one frame.
pub fn ticks(paths: &[PathBuf]) -> Option<Vec<f64>> {
    let numbers = numbers(paths)?;
    let mut steps: Vec<f64> = numbers.array_windows().map(|[a, b]| b - a).collect();
    let usual = median(steps.clone())?;
    // Names such as 120059 and 120100 tell the time of day.
    if numbers
        .iter()
        .all(|&number| number >= 1000.0 && number % 100.0 < 60.0)
        && numbers[0] % 100.0 + usual * numbers.len() as f64 > 60.0
    {
        let seconds = |number: f64| {
            (number / 1e4).floor() * 3600.0
                + (number / 100.0 % 100.0).floor() * 60.0
                + number % 100.0
        };
        steps = numbers
            .array_windows()
            .map(|&[a, b]| seconds(b) - seconds(a))
            .collect();
    }
    let mut ticks = vec![0.0];
    for step in steps {
        ticks.push(ticks[ticks.len() - 1] + (step / usual).round().max(1.0));
    }
    (ticks[ticks.len() - 1] >= ticks.len() as f64).then_some(ticks)
}

/// Each name's number, if the names differ in that alone. A point in it is a decimal point, unless
/// that would make two alike, as 1.1 and 1.10.
fn numbers(paths: &[PathBuf]) -> Option<Vec<f64>> {
    let stems: Vec<String> = paths.iter().map(|path| files::stem(path)).collect();
    [true, false].into_iter().find_map(|has_decimals| {
        let is_of_number = |byte: &u8| byte.is_ascii_digit() || (has_decimals && *byte == b'.');
        let runs = |stem: &'_ String| -> Vec<Vec<u8>> {
            stem.as_bytes()
                .chunk_by(|a, b| is_of_number(a) == is_of_number(b))
                .map(Vec::from)
                .collect()
        };
        let names: Vec<_> = stems.iter().map(runs).collect();
        let first = names.first()?;
        let differs = |&run: &usize| {
            names
                .iter()
                .any(|name| name.len() != first.len() || name[run] != first[run])
        };
        let &[run] = &Vec::from_iter((0..first.len()).filter(differs))[..] else {
            return None;
        };
        let number = |name: &Vec<Vec<u8>>| {
            str::from_utf8(name.get(run)?)
                .ok()?
                .trim_start_matches('.')
                .parse::<f64>()
                .ok()
        };
        let numbers: Vec<f64> = names.iter().map(number).collect::<Option<_>>()?;
        let distinct: foldhash::HashSet<u64> =
            numbers.iter().map(|number| number.to_bits()).collect();
        (distinct.len() == numbers.len() && numbers.iter().all(|number| number.is_finite()))
            .then_some(numbers)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(names: &str) -> (String, Option<Vec<f64>>) {
        let mut paths: Vec<PathBuf> = names
            .split(' ')
            .map(|name| format!("{name}.png").into())
            .collect();
        sort(&mut paths);
        (
            Vec::from_iter(paths.iter().map(|path| files::stem(path))).join(" "),
            ticks(&paths),
        )
    }

    #[test]
    fn names_give_the_order_and_the_holes() {
        assert_eq!(
            sorted("t0.2 t0.15 t0.1 t0.25"),
            ("t0.1 t0.15 t0.2 t0.25".into(), None)
        );
        assert_eq!(sorted("v1.10 v1.9 v1.1 v1.8").0, "v1.1 v1.8 v1.9 v1.10");
        assert_eq!(
            sorted("c2_10 c2_30 c2_20 c2_60 c2_70").1,
            Some(vec![0.0, 1.0, 2.0, 5.0, 6.0])
        );
        assert_eq!(sorted("1000 1033 1067 1100").1, None);
        assert_eq!(sorted("120058 120059 120100 120101").1, None);
        assert_eq!(sorted("b10 a2 b9"), ("a2 b9 b10".into(), None));
    }
}
