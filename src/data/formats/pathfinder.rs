//! Thunderhead Pathfinder's occupant history as JSON: by occupant, and then by time.

use indexmap::IndexMap;
use serde::Deserialize;

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::samples::{Row, Samples};
use crate::data::text::numbers::lenient;
use crate::data::{Unit, quoted};
use crate::problem::Problem;
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "pathfinder",
    description: "Pathfinder's occupant history as JSON. Its CSV is a plain table.",
    version: 1,
    settings: &["encoding", "storeys"],
    signature: Signature::Preamble(|text| {
        let start: String = text
            .chars()
            .filter(|c| !c.is_whitespace())
            .take(60)
            .collect();
        let keys: Vec<&str> = start.split('"').collect();
        matches!(keys[..], ["{", id, ":{", time, ":{", ..] if lenient(id).and(lenient(time)).is_some())
            && text.contains("\"position\"")
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| None,
};

#[derive(Deserialize)]
struct State {
    position: Option<Position>,
}

#[derive(Deserialize)]
struct Position {
    x: Option<f64>,
    y: Option<f64>,
    z: Option<f64>,
}

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let help = "use the occupant history that Pathfinder writes, whole";
    let occupants: IndexMap<String, IndexMap<String, State>> =
        serde_json::from_str(text).map_err(|error| {
            Problem::bad_input(format!("is not Pathfinder's JSON: {error}"), help).at(error.line())
        })?;
    for (agent, states) in &occupants {
        for (time, state) in states {
            let tick = lenient(time).ok_or_else(|| {
                Problem::bad_input(format!("{} is not a time", quoted(time)), help)
            })?;
            let Some(Position {
                x: Some(x),
                y: Some(y),
                z,
            }) = state.position
            else {
                samples.incomplete += 1;
                continue;
            };
            let position = Vec2::new(x, y);
            samples.add_with(
                Row {
                    part: None,
                    agent,
                    label: "",
                    tick,
                    position,
                    line: 1,
                },
                z,
                &[],
            )?;
        }
    }
    Ok(FileMetadata::seconds(Unit::M))
}
