//! A scenario's starts, goals and obstacles, from tables.

use std::collections::BTreeMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::text::heading::{self, Heading};
use super::text::lines::Cells;
use super::text::numbers::Numbers;
use super::text::sheet::Sheet;
use super::{Unit, files, text};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

/// The columns of a table of agents. The first five are required.
const ROLES: [&str; 8] = [
    "start_x", "start_y", "goal_x", "goal_y", "speed", "vx", "vy", "trial",
];

pub struct Start {
    pub position: Vec2,
    pub goal: Vec2,
    pub speed: f64,
    pub velocity: Vec2,
}

/// Where one pedestrian's values are in a row of a file without a header. Columns count from 1.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Columns {
    /// Where the pedestrian begins: the columns of x and y.
    #[schemars(inner(range(min = 1)))]
    start: [usize; 2],
    /// Where it is heading.
    #[schemars(inner(range(min = 1)))]
    goal: [usize; 2],
    /// Its desired speed.
    #[schemars(range(min = 1))]
    speed: usize,
    /// Its velocity at the start. Unset: at rest.
    #[schemars(inner(range(min = 1)))]
    velocity: Option<[usize; 2]>,
    /// The number of its trial. Unset: all rows are one trial.
    #[schemars(range(min = 1))]
    trial: Option<usize>,
}

/// The column of each of the `ROLES`, from 0.
type ColumnIndices = [Option<usize>; ROLES.len()];

impl Columns {
    fn places(&self) -> ColumnIndices {
        let [x, y] = self.start.map(Some);
        let [goal_x, goal_y] = self.goal.map(Some);
        let [vx, vy] = [0, 1].map(|axis| self.velocity.map(|velocity| velocity[axis]));
        [x, y, goal_x, goal_y, Some(self.speed), vx, vy, self.trial].map(|number| Some(number? - 1))
    }
}

/// The pedestrians of each trial, in the file's order. Without `columns` the file needs a header.
pub fn read(
    path: &Path,
    columns: &[Columns],
    notes: &mut Vec<Note>,
) -> Result<BTreeMap<i64, Vec<Start>>, Problem> {
    let parse = |text: String, notes: &mut Vec<Note>| match columns {
        [] => {
            let (sheet, places) = by_header(&text)?;
            notes.extend(heading::unused(
                &sheet.headings,
                places.into_iter().flatten(),
            ));
            rows(sheet, &[places])
        }
        _ => {
            let places: Vec<ColumnIndices> = columns.iter().map(Columns::places).collect();
            rows(
                numeric(
                    &text,
                    places
                        .iter()
                        .flatten()
                        .flatten()
                        .max()
                        .map_or(0, |last| last + 1),
                )?,
                &places,
            )
        }
    };
    text::decode(files::read(path)?, None, notes)
        .and_then(|text| parse(text, notes))
        .map_err(|error| error.in_file(path))
}

/// The points in the first two columns of a table.
pub fn centers(path: &Path, notes: &mut Vec<Note>) -> Result<Vec<[f64; 2]>, Problem> {
    let parse = |text: String, notes: &mut Vec<Note>| {
        let mut sheet = numeric(&text, 2)?;
        let mut cells = Cells::new();
        let mut numbers = Numbers::default();
        let mut centers = Vec::new();
        if sheet.width > 2 {
            notes.push(Note::warning(
                "only the first two columns of `disc_file` have an effect",
            ));
        }
        while let Some(line) = sheet.next_row(&mut cells)? {
            let mut coordinate = |column: usize, name: &str| {
                let value = numbers
                    .read(cells.get(column).map_or("", |cell| cell), name, line)?
                    .filter(|value| value.abs() <= 1e8);
                value.ok_or_else(|| {
                    Problem::bad_input(
                        format!("`{name}` is missing or out of range"),
                        "give it in metres, within 1e8",
                    )
                    .at(line)
                })
            };
            centers.push([coordinate(0, "x")?, coordinate(1, "y")?]);
        }
        Ok(centers)
    };
    text::decode(files::read(path)?, None, notes)
        .and_then(|text| parse(text, notes))
        .map_err(|error| error.in_file(path))
}

fn numeric(text: &str, width: usize) -> Result<Sheet<'_>, Problem> {
    Sheet::without_header(text, width).ok_or_else(|| {
        Problem::bad_input(
            format!("has no rows of {width} or more numbers"),
            "check the file, and the numbers of its columns",
        )
    })
}

fn find(headings: &[Heading], role: &str) -> Result<Option<usize>, Problem> {
    heading::find(headings, role, None, &[&role.replace('_', "")])
}

fn by_header(text: &str) -> Result<(Sheet<'_>, ColumnIndices), Problem> {
    const HELP: &str = "the columns are start_x, start_y, goal_x, goal_y and speed, and optionally vx, vy and trial; \
                        or give their numbers in `agents.columns`";
    let score = |headings: &[Heading]| {
        ROLES
            .iter()
            .filter(|role| !matches!(find(headings, role), Ok(None)))
            .count()
    };
    let sheet =
        Sheet::with_header(text, score).ok_or_else(|| Problem::bad_input("has no header", HELP))?;
    let mut places = ColumnIndices::default();
    for (index, role) in ROLES.into_iter().enumerate() {
        let column = find(&sheet.headings, role).map_err(|error| error.at(sheet.line))?;
        let unit = column.and_then(|column| sheet.headings[column].unit.as_deref());
        if column.is_none() && index < 5 {
            return Err(Problem::bad_input(format!("has no column `{role}`"), HELP).at(sheet.line));
        }
        if unit.is_some_and(|unit| {
            index < 7 && Unit::parse(unit.split('/').next().unwrap_or("")) != Some(Unit::M)
        }) {
            return Err(Problem::bad_input(
                format!("column `{role}` is not in metres"),
                "convert it to m or m/s",
            )
            .at(sheet.line));
        }
        places[index] = column;
    }
    Ok((sheet, places))
}

fn rows(
    mut sheet: Sheet,
    pedestrians: &[ColumnIndices],
) -> Result<BTreeMap<i64, Vec<Start>>, Problem> {
    let mut cells = Cells::new();
    let mut numbers = Numbers::default();
    let mut trials = BTreeMap::<i64, Vec<Start>>::new();
    while let Some(line) = sheet.next_row(&mut cells)? {
        for places in pedestrians {
            let mut values = [0.0; 8];
            for (index, column) in places
                .iter()
                .enumerate()
                .filter_map(|(index, &column)| Some((index, column?)))
            {
                let role = ROLES[index];
                let value = numbers.read(cells.get(column).map_or("", |cell| cell), role, line)?;
                let in_range = |value: &f64| match role {
                    "speed" => (0.0..=1000.0).contains(value),
                    "trial" => value.fract() == 0.0 && value.abs() < 1e15,
                    _ => value.abs() <= 1e8,
                };
                values[index] = value.or(role.starts_with('v').then_some(0.0)).filter(in_range).ok_or_else(|| {
                    let help =
                        "give coordinates within 1e8 m, a speed from 0 to 1000 m/s, and a whole number for the trial";
                    Problem::bad_input(format!("`{role}` is missing or out of range"), help).at(line)
                })?;
            }
            let [x, y, goal_x, goal_y, speed, vx, vy, trial] = values;
            let start = Start {
                position: Vec2::new(x, y),
                goal: Vec2::new(goal_x, goal_y),
                speed,
                velocity: Vec2::new(vx, vy),
            };
            trials.entry(trial as i64).or_default().push(start);
        }
    }
    if trials.is_empty() {
        return Err(Problem::bad_input("has no walkers", "add a row for each"));
    }
    Ok(trials)
}
