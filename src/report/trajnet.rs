//! Writes forecasts as TrajNet++ NDJSON: the recording, and a scene for each pedestrian in each
//! window.

use std::io::{BufWriter, Write};
use std::path::Path;

use serde_json::{Value, json};

use super::Results;
use super::names::Names;
use crate::data::raw::frame_rate;
use crate::metrics::forecast::Window;
use crate::problem::Problem;
use crate::scene::Track;

pub fn forecasts(results: &Results, staging: &Path) -> Result<(), Problem> {
    let folder = staging.join("forecasts");
    let mut names = Names::default();
    for entry in results.finished(&results.catalog.scored) {
        let is_exported = entry
            .description()
            .is_some_and(|description| description.exports_forecasts);
        let Some((stage, observed)) = entry.behind.forecasts.filter(|_| is_exported) else {
            continue;
        };
        let recordings = results.recordings(entry.dataset.source)?;
        let raws = entry
            .dataset
            .raws()
            .map(|raws| results.runner.get(raws))
            .transpose()?
            .unwrap_or_default();
        let windows: Vec<Window> = results.runner.get(stage)?;
        std::fs::create_dir_all(&folder)?;
        for (number, recording) in recordings.iter().enumerate() {
            let recording_name = if recordings.len() > 1 {
                entry.recording_name(&recording.source)
            } else {
                String::new()
            };
            let parts = [
                entry.dataset(),
                &recording_name,
                entry.model(),
                &entry.variant(),
                entry.metric(),
            ];
            let name = names.claim(
                &parts
                    .into_iter()
                    .filter(|part| !part.is_empty())
                    .collect::<Vec<_>>()
                    .join("-"),
            );
            let mut file = BufWriter::new(std::fs::File::create(
                folder.join(format!("{name}.ndjson")),
            )?);

            // The format's tools want whole numbers as frames and, if possible, as ids.
            let rate = frame_rate(&raws, &recording.source).unwrap_or(recording.clock.rate);
            let frame = |track: &Track, frame: i64| {
                let exact =
                    (recording.clock.tick(frame) + track.phase) * (rate / recording.clock.rate);
                // The nearest frame serves unless the samples are too close for it to tell them apart.
                let is_near = (exact - exact.round()).abs() < 0.1 * rate * recording.dt();
                if is_near {
                    json!(exact.round() as i64)
                } else {
                    json!((exact * 1e6).round() / 1e6)
                }
            };
            let id = |track: &Track| {
                track
                    .agent
                    .parse::<i64>()
                    .ok()
                    .filter(|id| id.to_string() == track.agent)
                    .map_or_else(|| json!(track.agent), Value::from)
            };
            for track in &recording.tracks {
                for (step, at) in (track.first..).zip(&track.positions) {
                    writeln!(
                        file,
                        "{}",
                        json!({ "track": { "f": frame(track, step), "p": id(track), "x": at.x, "y": at.y } })
                    )?;
                }
            }
            let pedestrians = windows
                .iter()
                .filter(|window| window.recording == number)
                .flat_map(|window| {
                    (0..window.tracks.len()).map(move |pedestrian| (window, pedestrian))
                });
            for (scene, (window, pedestrian)) in pedestrians.enumerate() {
                let track = &recording.tracks[window.tracks[pedestrian]];
                let steps = window.samples[0].len() / window.tracks.len();
                let [first, last] = [1 - observed as i64, steps as i64]
                    .map(|shift| frame(track, window.frame + shift));
                writeln!(
                    file,
                    "{}",
                    json!({ "scene": { "id": scene, "p": id(track), "s": first, "e": last, "fps": 1.0 / recording.dt() } })
                )?;
                for (sample, positions) in window.samples.iter().enumerate() {
                    for (step, at) in
                        (window.frame + 1..).zip(&positions[pedestrian * steps..][..steps])
                    {
                        let point = json!({ "f": frame(track, step), "p": id(track), "x": at.x, "y": at.y, "prediction_number": sample, "scene_id": scene });
                        writeln!(file, "{}", json!({ "track": point }))?;
                    }
                }
            }
            file.flush()?;
        }
    }
    Ok(())
}
