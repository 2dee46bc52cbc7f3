//! A scenario's starts and goals, from a table with one row per walker.

use std::collections::BTreeMap;
use std::path::Path;

use super::text::heading::{self, Heading};
use super::text::lines::Cells;
use super::text::numbers::Numbers;
use super::text::sheet::Sheet;
use super::{DataError, Note, Unit, files, text};
use crate::scene::Vec2;

/// The first five must be there.
const ROLES: [&str; 8] = ["start_x", "start_y", "goal_x", "goal_y", "speed", "vx", "vy", "trial"];

pub struct Start {
    pub position: Vec2,
    pub goal: Vec2,
    pub speed: f64,
    pub velocity: Vec2,
}

/// The walkers of each trial, in the file's order.
pub fn read(path: &Path, notes: &mut Vec<Note>) -> Result<BTreeMap<i64, Vec<Start>>, DataError> {
    text::decode(files::read(path)?, None, notes).and_then(|text| parse(&text)).map_err(|error| error.in_file(path))
}

fn find(headings: &[Heading], role: &str) -> Result<Option<usize>, DataError> {
    heading::find(headings, role, None, &[&role.replace('_', "")])
}

fn parse(text: &str) -> Result<BTreeMap<i64, Vec<Start>>, DataError> {
    const CURE: &str = "the columns are start_x, start_y, goal_x, goal_y and speed, and optionally vx, vy and trial";
    let score = |headings: &[Heading]| ROLES.iter().filter(|role| !matches!(find(headings, role), Ok(None))).count();
    let mut sheet = Sheet::with_header(text, score).ok_or_else(|| DataError::new("has no header", CURE))?;
    let mut columns = Vec::new();
    for (index, role) in ROLES.into_iter().enumerate() {
        let column = find(&sheet.headings, role).map_err(|error| error.at(sheet.line))?;
        let unit = column.and_then(|column| sheet.headings[column].unit.as_deref());
        if column.is_none() && index < 5 {
            return Err(DataError::new(format!("has no column `{role}`"), CURE).at(sheet.line));
        }
        if unit.is_some_and(|unit| index < 7 && Unit::parse(unit.split('/').next().unwrap_or("")) != Some(Unit::M)) {
            return Err(
                DataError::new(format!("column `{role}` is not in metres"), "convert it to m or m/s").at(sheet.line)
            );
        }
        columns.push(column);
    }

    let (mut cells, mut numbers, mut trials) = (Cells::new(), Numbers::default(), BTreeMap::<i64, Vec<Start>>::new());
    while let Some(line) = sheet.next_row(&mut cells)? {
        let mut values = [0.0; 8];
        for (index, column) in columns.iter().enumerate().filter_map(|(index, &column)| Some((index, column?))) {
            let role = ROLES[index];
            let value = numbers.read(cells.get(column).map_or("", |cell| cell), role, line)?;
            let in_range = |value: &f64| match role {
                "speed" => (0.0..=1000.0).contains(value),
                "trial" => value.fract() == 0.0 && value.abs() < 1e15,
                _ => value.abs() <= 1e8,
            };
            values[index] = value.or(role.starts_with('v').then_some(0.0)).filter(in_range).ok_or_else(|| {
                let cure =
                    "give coordinates within 1e8 m, a speed from 0 to 1000 m/s, and a whole number for the trial";
                DataError::new(format!("`{role}` is missing or out of range"), cure).at(line)
            })?;
        }
        let [x, y, goal_x, goal_y, speed, vx, vy, trial] = values;
        let start =
            Start { position: Vec2::new(x, y), goal: Vec2::new(goal_x, goal_y), speed, velocity: Vec2::new(vx, vy) };
        trials.entry(trial as i64).or_default().push(start);
    }
    if trials.is_empty() {
        return Err(DataError::new("has no walkers", "add a row for each"));
    }
    Ok(trials)
}
