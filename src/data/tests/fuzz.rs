//! Damaged files must give an error or finite tracks, and never a panic.
//!
//! Each sample file is changed at random, 150 times or for `CROWDLAB_FUZZ_SECONDS`. A change that
//! leads to a new kind of error is built upon. An input that fails is left in the temporary folder.

use std::collections::HashSet;
use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;
use serde_json::json;

use super::formats::fixture;
use crate::data::resample::{Resampling, resample};
use crate::data::{Reading, floors, load, predictions};
use crate::problem::Problem;
use crate::scene::random::Stream;

const SAMPLES: [&str; 20] = [
    "long.csv",
    "upright.csv",
    "eth-ucy.txt",
    "petrack.txt",
    "sdd.txt",
    "trajnet.ndjson",
    "forecasts.ndjson",
    "vadere.traj",
    "mot.txt",
    "deeplabcut.csv",
    "splines.vsp",
    "viswalk.pp",
    "pathfinder.json",
    "sumo.xml",
    "room.scenario",
    "room.floor",
    "archive.h5",
    "workbook.xls",
    "observed.parquet",
    "crowdit.csv.gz",
];

const WORDS: [&str; 30] = [
    "",
    "-1",
    "0",
    "1e308",
    "-1e-320",
    "99999999999999999999",
    "1e9",
    "nan",
    "inf",
    "\"",
    "\n",
    "\r",
    ";",
    ",",
    " ",
    "\t",
    "#",
    "é",
    "\u{feff}",
    "2024-03-01T12:30:05.25+01",
    "23:59:60",
    "lon",
    "lat",
    "date",
    "x (deg)",
    "z",
    "<",
    "/>",
    "{",
    "}",
];

fn change(bytes: &mut Vec<u8>, stream: &mut Stream) {
    let at = stream.below(bytes.len() + 1);
    let rest = bytes.len() - at;
    let is_of_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b".-".contains(byte);
    match stream.below(8) {
        0 if rest > 0 => bytes[at] = stream.below(256) as u8,
        1 if rest > 0 => bytes[at] ^= 1 << stream.below(8),
        2 => drop(bytes.drain(at..at + stream.below(rest.min(40) + 1))),
        3 if stream.below(4) == 0 => bytes.truncate(at),
        4 => {
            let from = stream.below(bytes.len() + 1);
            let piece = bytes[from..]
                .iter()
                .copied()
                .take(stream.below(60))
                .collect::<Vec<_>>();
            bytes.splice(at..at, piece);
        }
        // Binary files have offsets, which a change of length would spoil all at once.
        _ if bytes.contains(&0) => bytes[at..]
            .iter_mut()
            .take(1 << stream.below(4))
            .for_each(|byte| *byte = [0, 255, 127][at % 3]),
        _ => {
            let start = at - bytes[..at].iter().rev().take_while(is_of_word).count();
            let end = at + bytes[at..].iter().take_while(is_of_word).count();
            bytes.splice(start..end, WORDS[stream.below(WORDS.len())].bytes());
        }
    }
}

fn read(sample: &str, path: &Path, variant: usize) -> Result<(), Problem> {
    if sample.starts_with("room") {
        return floors::read(path).map(|floor| assert!(floor.area().is_finite()));
    }
    if sample.starts_with("forecasts") {
        return predictions::read(path, &mut Vec::new()).map(drop);
    }
    let settings = [
        json!({ "fps": 2.5 }),
        json!({ "fps": 25, "unit": "m", "storeys": [1] }),
        json!({ "fps": 2.5, "keep": ["z"], "unit": "deg" }),
    ];
    let reading: Reading = serde_json::from_value(settings[variant.min(2)].clone()).unwrap();
    let (raws, _) = load::load(
        &[(path.into(), "file".into())],
        &reading,
        variant == 0,
        &mut Vec::new(),
    )?;
    // A time far in the future is allowed, and only slow.
    let spans = raws
        .iter()
        .flat_map(|raw| &raw.tracks)
        .map(|track| track.ticks[track.ticks.len() - 1] - track.ticks[0]);
    if spans.sum::<f64>() < 1e5 {
        let recordings = resample(raws, &Resampling::default(), &mut Vec::new())?;
        let mut positions = recordings
            .iter()
            .flat_map(|recording| &recording.tracks)
            .flat_map(|track| &track.positions);
        assert!(positions.all(|at| at.is_finite()));
    }
    Ok(())
}

#[test]
fn no_damage_to_a_file_makes_its_reader_panic() {
    let seconds: Option<f64> = std::env::var("CROWDLAB_FUZZ_SECONDS")
        .ok()
        .map(|text| text.parse().unwrap());
    let only = std::env::var("CROWDLAB_FUZZ_ONLY").unwrap_or_default();
    SAMPLES
        .par_iter()
        .with_max_len(1)
        .filter(|sample| sample.contains(&only))
        .for_each(|sample| {
            let (_, path) = tempfile::Builder::new()
                .suffix(&format!("-{sample}"))
                .tempfile()
                .unwrap()
                .keep()
                .unwrap();
            let mut stream = Stream::new(seconds.unwrap_or(0.0) as u64, sample, &[]);
            let mut inputs = vec![std::fs::read(fixture(sample)).unwrap()];
            let mut outcomes = HashSet::new();
            let started = Instant::now();
            let mut rounds = 0;
            while seconds.map_or(rounds < 150, |seconds| {
                started.elapsed().as_secs_f64() < seconds
            }) {
                let mut bytes = inputs[stream.below(2) * stream.below(inputs.len())].clone();
                (0..1 + stream.below(4)).for_each(|_| change(&mut bytes, &mut stream));
                std::fs::write(&path, &bytes).unwrap();
                let variant = stream.below(4).saturating_sub(1);
                let outcome = read(sample, &path, variant)
                    .err()
                    .map(|error| error.help().chars().take(25).collect::<String>());
                if outcomes.insert(outcome) {
                    inputs.push(bytes);
                }
                rounds += 1;
            }
            println!(
                "{sample}: {rounds} inputs, {} kinds of outcome",
                outcomes.len()
            );
            std::fs::remove_file(path).unwrap();
        });
}

#[test]
fn what_fuzzing_found_is_refused() {
    let cases = [(
        "room.scenario",
        "\"x\": -0.5",
        "\"x\": 1e308",
        "beyond 1e8 m",
    )];
    for (sample, old, new, expected) in cases {
        let text = std::fs::read_to_string(fixture(sample)).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text.replacen(old, new, 1)).unwrap();
        let error = read(sample, file.path(), 0).unwrap_err().to_string();
        assert!(error.contains(expected), "{sample}: {error}");
    }
}
