//! TrajNet++ NDJSON (Kothari et al. 2021): `track` records, and `scene` records that give the rate.

use serde::Deserialize;
use serde_json::Value;

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::Unit;
use crate::data::samples::{Row, Samples};
use crate::problem::Problem;
use crate::scene::{Vec2, median};

pub const FORMAT: Format = Format {
    name: "trajnet",
    description: "TrajNet++ NDJSON.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Text(|text| {
        text.trim_start().starts_with('{')
            && (text.contains("\"track\"") || text.contains("\"scene\""))
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| None,
};

#[derive(Deserialize)]
struct Record {
    track: Option<Sample>,
    scene: Option<Scene>,
}

#[derive(Deserialize)]
struct Sample {
    f: f64,
    p: Value,
    x: Option<f64>,
    y: Option<f64>,
    prediction_number: Option<f64>,
}

#[derive(Deserialize)]
struct Scene {
    fps: Option<f64>,
}

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let mut sample_rate = None;
    let mut frames: foldhash::HashMap<String, Vec<f64>> = Default::default();
    for (line, text) in (1..)
        .zip(text.lines())
        .filter(|(_, text)| !text.trim().is_empty())
    {
        // Python writes NaN for a missing position, though JSON has no such word.
        let record: Record =
            serde_json::from_str(&text.replace("NaN", "null")).map_err(|error| {
                let cause = format!(
                    "not a TrajNet++ record: {}",
                    error.to_string().replace("at line 1 column", "at column")
                );
                Problem::bad_input(
                    cause,
                    r#"each line is like {"track": {"f": 10, "p": 1, "x": 0.5, "y": 2.0}}"#,
                )
                .at(line)
            })?;
        if let Some(fps) = record
            .scene
            .and_then(|scene| scene.fps)
            .filter(|&fps| fps > 0.0)
            && *sample_rate.get_or_insert(fps) != fps
        {
            return Err(Problem::bad_input(
                "the scenes disagree on `fps`",
                "put each rate in a file of its own",
            )
            .at(line));
        }
        if let Some(Sample {
            f,
            p,
            x: Some(x),
            y: Some(y),
            prediction_number: None,
        }) = record.track
        {
            let agent = p.as_str().map_or_else(|| p.to_string(), String::from);
            samples.add(Row {
                part: None,
                agent: &agent,
                label: "",
                tick: f,
                position: Vec2::new(x, y),
                line,
            })?;
            frames.entry(agent).or_default().push(f);
        }
    }
    // A scene's `fps` counts samples, which lie several frame numbers apart.
    frames
        .values_mut()
        .for_each(|frames| frames.sort_by(f64::total_cmp));
    let steps = frames
        .values()
        .flat_map(|frames| frames.windows(2).map(|pair| pair[1] - pair[0]));
    let step = median(steps.filter(|&step| step > 0.0).collect()).unwrap_or(1.0);
    Ok(FileMetadata::frames(
        sample_rate.map(|rate| rate * step),
        Some(Unit::M),
    ))
}
