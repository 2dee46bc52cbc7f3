//! Forecasts that were made elsewhere: TrajNet++, or a table with a row for each position.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::samples::tidy;
use super::text::heading::{self, AGENT, FRAME, Heading, TIME, X, Y, lacking};
use super::text::lines::Cells;
use super::text::numbers::Numbers;
use super::text::sheet::Sheet;
use super::{Unit, files, formats, text};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

const WINDOW: &[&str] = &["window", "origin", "scene", "sceneid"];
const SAMPLE: &[&str] = &["sample", "predictionnumber"];

#[derive(Default)]
pub struct Predicted {
    /// Whether ticks are frame numbers rather than seconds.
    pub frames: bool,
    /// A warning about the columns that were not read.
    unused: Option<Note>,
    /// By agent, window and sample: ticks and positions in the file's order.
    pub paths: BTreeMap<[String; 3], Vec<(f64, Vec2)>>,
}

pub fn read(path: &Path, notes: &mut Vec<Note>) -> Result<Predicted, Problem> {
    let mut read = || {
        if files::head(path, 4)? == b"PAR1" {
            let (headings, columns) = formats::parquet::texts(path)?;
            let mut table = PredictionReader::new(&headings)?;
            for row in 0..columns
                .iter()
                .map(|column| column.rows.len())
                .max()
                .unwrap_or(0)
            {
                table.add(|column| columns[column].get(row).unwrap_or(""), row + 1)?;
            }
            return Ok(table.predicted);
        }
        let text = text::decode(files::read(path)?, None, notes)?;
        if text.trim_start().starts_with('{') {
            trajnet(&text)
        } else {
            delimited(&text)
        }
    };
    let mut predicted = read().map_err(|error| error.in_file(path))?;
    notes.extend(predicted.unused.take());
    Ok(predicted)
}

struct PredictionReader {
    /// The columns of the agent, the window, the tick, x and y; and that of the sample, if there is
    /// one.
    columns: ([usize; 5], Option<usize>),
    numbers: Numbers,
    predicted: Predicted,
}

impl PredictionReader {
    fn new(headings: &[Heading]) -> Result<Self, Problem> {
        let renamed = |error: Problem| {
            Problem::bad_input(
                error.cause,
                "the columns are agent, window, frame or time, x, y, and optionally sample",
            )
        };
        let find = |role, known| heading::find(headings, role, None, known).map_err(renamed);
        let need = |role, known| find(role, known)?.ok_or_else(|| renamed(lacking(headings, role)));
        let frames = find("time", TIME)?.is_none() && find("frame", FRAME)?.is_some();
        let columns = [
            need("agent", AGENT)?,
            need("window", WINDOW)?,
            need("time", if frames { FRAME } else { TIME })?,
            need("x", X)?,
            need("y", Y)?,
        ];
        let is_foreign = |&column: &usize| {
            headings[column]
                .unit
                .as_deref()
                .is_some_and(|unit| unit != "s" && Unit::parse(unit) != Some(Unit::M))
        };
        if columns[2..].iter().any(is_foreign) {
            return Err(Problem::bad_input(
                "is not in metres and seconds",
                "convert it",
            ));
        }
        let sample = find("sample", SAMPLE)?;
        let unused = heading::unused(headings, columns.into_iter().chain(sample));
        let predicted = Predicted {
            frames,
            unused,
            ..Predicted::default()
        };
        Ok(Self {
            columns: (columns, sample),
            numbers: Numbers::default(),
            predicted,
        })
    }

    fn add<'a>(&mut self, cell: impl Fn(usize) -> &'a str, line: usize) -> Result<(), Problem> {
        let ([agent, window, tick, x, y], sample) = self.columns;
        let mut number = |column, name| {
            self.numbers
                .read(cell(column), name, line)?
                .ok_or_else(|| incomplete(line))
        };
        let point = (
            number(tick, "time")?,
            Vec2::new(number(x, "x")?, number(y, "y")?),
        );
        self.predicted
            .paths
            .entry([cell(agent), cell(window), sample.map_or("", &cell)].map(tidy))
            .or_default()
            .push(point);
        Ok(())
    }
}

fn incomplete(line: usize) -> Problem {
    Problem::bad_input(
        "this forecast lacks its time or a coordinate",
        "every step of a forecast needs them",
    )
    .at(line)
}

fn delimited(text: &str) -> Result<Predicted, Problem> {
    let score = |headings: &[Heading]| {
        headings
            .iter()
            .filter(|heading| {
                [AGENT, X, Y]
                    .iter()
                    .any(|known| known.contains(&heading.key.as_str()))
            })
            .count()
    };
    let mut sheet = Sheet::with_header(text, score).ok_or_else(|| {
        Problem::bad_input("has no header", "begin it with agent,window,frame,x,y")
    })?;
    let mut table = PredictionReader::new(&sheet.headings).map_err(|error| error.at(sheet.line))?;
    let mut cells = Cells::new();
    while let Some(line) = sheet.next_row(&mut cells)? {
        table.add(|column| cells.get(column).map_or("", |cell| cell), line)?;
    }
    Ok(table.predicted)
}

#[derive(Deserialize)]
struct Record {
    track: Option<Point>,
    scene: Option<Scene>,
}

#[derive(Deserialize)]
struct Point {
    f: f64,
    p: Value,
    x: Option<f64>,
    y: Option<f64>,
    prediction_number: Option<Value>,
    scene_id: Option<Value>,
}

#[derive(Deserialize)]
struct Scene {
    id: Value,
    p: Value,
}

/// Of a scene that is declared, only its primary pedestrian is read; the others have scenes of
/// their own.
fn trajnet(text: &str) -> Result<Predicted, Problem> {
    let name = |value: &Value| {
        tidy(
            &value
                .as_str()
                .map_or_else(|| value.to_string(), String::from),
        )
    };
    let mut paths = BTreeMap::<[String; 3], Vec<_>>::new();
    let mut primaries = BTreeMap::new();
    for (line, text) in (1..)
        .zip(text.lines())
        .filter(|(_, text)| !text.trim().is_empty())
    {
        let record: Record = serde_json::from_str(&text.replace("NaN", "null")).map_err(|error| {
            let help = r#"a forecast is like {"track": {"f": 90, "p": 1, "x": 0.5, "y": 2.0, "prediction_number": 0, "scene_id": 7}}"#;
            Problem::bad_input(format!("not a TrajNet++ record: {}", error.to_string().replace("at line 1 column", "at column")), help).at(line)
        })?;
        primaries.extend(record.scene.map(|scene| (name(&scene.id), name(&scene.p))));
        if let Some(Point {
            f,
            p,
            x,
            y,
            prediction_number: Some(sample),
            scene_id: Some(scene),
        }) = record.track
        {
            let position = x.zip(y).map(|(x, y)| Vec2::new(x, y));
            paths
                .entry([&p, &scene, &sample].map(name))
                .or_default()
                .extend(position.map(|position| (f, position)));
        }
    }
    paths
        .retain(|[agent, scene, _], _| primaries.get(scene).is_none_or(|primary| primary == agent));
    Ok(Predicted {
        frames: true,
        paths,
        unused: None,
    })
}
