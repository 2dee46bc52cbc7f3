//! One walk, as each of the other programs saves it.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{CLEAN, prepare, read, rows};
use crate::data::text::clock_times::clock_time;
use crate::data::{Reading, floors, formats};

pub fn fixture(name: &str) -> PathBuf {
    Path::new("tests/fixtures/formats").join(name)
}

fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(fixture(name)).unwrap()
}

/// Two people walk side by side at 1.25 m/s, for six samples that are 0.4 s apart.
#[track_caller]
fn assert_is_the_walk(found: &[(String, f64, f64, f64)], scale: f64, start: f64) {
    assert_eq!(found.len(), 12, "{found:?}");
    for (index, (agent, time, x, y)) in found.iter().enumerate() {
        let (person, k) = (index / 6 + 1, (index % 6) as f64);
        let misses = [
            time - start - 0.4 * k,
            x * scale - 1.0 - 0.5 * k,
            y * scale - person as f64 - 0.5,
        ];
        assert!(
            *agent == person.to_string() && misses.iter().all(|miss| miss.abs() < 1e-6),
            "{found:?}"
        );
    }
}

#[test]
fn each_is_detected_and_gives_the_walk() {
    let pixels = |fps: f64| json!({ "fps": fps, "unit": "px" });
    for (name, format, settings, start) in [
        ("archive.h5", "hdf5", json!({}), 0.0),
        ("workbook.xlsx", "excel", json!({}), 0.0),
        ("workbook.xls", "excel", json!({}), 0.0),
        ("mot.txt", "mot", pixels(2.5), 0.4),
        ("deeplabcut.csv", "deeplabcut", pixels(2.5), 0.0),
        ("splines.vsp", "ucy-splines", pixels(25.0), 0.0),
        ("viswalk.pp", "viswalk", json!({}), 0.0),
        ("pathfinder.json", "pathfinder", json!({}), 0.0),
        ("sumo.xml", "sumo", json!({}), 0.0),
        ("crowdit.csv.gz", "table", json!({}), 0.0),
        ("upright.csv", "table", json!({ "up": "y" }), 0.0),
    ] {
        assert_eq!(
            formats::detect(&fixture(name), &Reading::default())
                .unwrap()
                .name,
            format
        );
        let scale = if settings["unit"] == "px" { 0.01 } else { 1.0 };
        assert_is_the_walk(&read(bytes(name), settings.clone()), scale, start);
        if !name.contains(".xls") && !name.ends_with(".h5") && !name.ends_with(".gz") {
            assert_is_the_walk(&read(gzipped(&bytes(name)), settings), scale, start);
        }
    }
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_may_have_several_members_but_may_not_be_cut_short() {
    let (early, late) = CLEAN.as_bytes().split_at(30);
    let packed = [gzipped(early), gzipped(late)].concat();
    assert_eq!(read(&packed, json!({})), read(CLEAN, json!({})));
    assert!(
        prepare(&packed[..packed.len() - 12], json!({}))
            .unwrap_err()
            .contains("damaged gzip")
    );
}

#[test]
fn a_box_may_count_at_its_feet_and_a_body_at_any_part() {
    let first = |name: &str, key: &str, value: Value| {
        let (_, _, x, y) =
            read(bytes(name), json!({ "fps": 2.5, "unit": "px", key: value })).remove(0);
        [x, y]
    };
    assert_eq!(first("mot.txt", "anchor", "feet".into()), [100.0, 190.0]);
    assert_eq!(
        first("deeplabcut.csv", "body_part", "toe".into()),
        [110.0, 190.0]
    );
    let (_, notes) = prepare(bytes("deeplabcut.csv"), json!({ "fps": 2.5, "unit": "px" })).unwrap();
    assert!(
        notes.contains("`head` stands for") && notes.contains("min_likelihood = 0.6: 1"),
        "{notes}"
    );

    let lone =
        "scorer,n,n,n\nbodyparts,nose,nose,nose\ncoords,x,y,likelihood\n0,1,2,0.9\n1,3,4,0.9\n";
    assert_eq!(
        read(lone, json!({ "fps": 1, "unit": "px" }))[1],
        ("0".into(), 1.0, 3.0, 4.0)
    );
}

#[test]
fn viswalk_may_have_its_coordinates_in_one_cell_and_in_feet() {
    let text = "$VISION\n* COORDCENT: CoordCent, Coordinate center [ft]\n$PEDESTRIAN:SIMSEC;NO;COORDCENT\n0.5;7;10.0 20.0 0.0\n1.0;7;12.0 20.0 0.0\n";
    let (agent, time, x, y) = read(text, json!({})).remove(1);
    assert!(agent == "7" && time == 1.0 && (x - 3.6576).abs() < 1e-9 && (y - 6.096).abs() < 1e-9);
}

#[test]
fn an_hdf5_file_brings_its_floor() {
    let (recordings, _) = prepare(bytes("archive.h5"), json!({})).unwrap();
    assert_eq!(recordings[0].geometry.floor().unwrap().area(), 23.5);
    assert_eq!(recordings[0].geometry.walls.len(), 2);
    assert_eq!(rows(&recordings[0]).len(), 12);
}

#[test]
fn floors_have_the_area_of_their_plans() {
    let area = |path: &Path| floors::read(path).unwrap().area();
    for (name, expected) in [
        ("room.scenario", 23.25),
        ("room.floor", 20.5),
        ("archive.h5", 23.5),
    ] {
        assert!((area(&fixture(name)) - expected).abs() < 1e-6, "{name}");
    }
    // An outer wall in the form of an L, and an open one that juts in from it for a metre.
    let wall = |closed: bool, points: &[[i32; 2]]| {
        let points: String = points
            .iter()
            .map(|[x, y]| format!("<point x='{x}' y='{y}'/>"))
            .collect();
        format!("<wall closed='{closed}'>{points}</wall>")
    };
    let outer = wall(true, &[[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]]);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        format!(
            "<floor><layer>{outer}{}</layer></floor>",
            wall(false, &[[1, 0], [1, 1]])
        ),
    )
    .unwrap();
    assert!((area(file.path()) - (12.0 - 0.02 * 1.01)).abs() < 1e-6);
}

#[test]
fn every_form_of_one_moment_is_that_moment() {
    for text in [
        "2024-03-01T12:30:05.25Z",
        "2024-03-01 12:30:05.25",
        "2024-03-01T13:30:05.25+01",
        "2024-03-01T13:30:05.25+0100",
        "2024-03-01 18:00:05,25 +05:30",
        "2024-03-01T09:00:05.25\u{2212}03:30",
        "20240301T123005.25Z",
        "2024-061T12:30:05.25",
        "2024-W09-5T12:30:05.25-00",
        "2024/03/01 12:30:05.250000000 UTC",
        "2024-03-01T13:30:05.25+01:00[Europe/Berlin]",
    ] {
        assert_eq!(clock_time(text), Some(1_709_296_205.25), "{text}");
    }
    assert_eq!(clock_time("2024-03-01T12:30Z"), Some(1_709_296_200.0));
    assert_eq!(clock_time("13:30:05+01:00"), Some(45_005.0));
    for text in [
        "2024-03-01T25:00:00",
        "20240301 123005",
        "2024-03-01T12:30:05+1",
        "01/03/2024 12:30:05",
    ] {
        assert_eq!(clock_time(text), None, "{text}");
    }
}

#[test]
fn deeplabcuts_header_survives_a_spreadsheet() {
    let text = std::fs::read_to_string(fixture("deeplabcut.csv")).unwrap();
    let agents = |text: String| {
        super::prepare(text, json!({ "fps": 2.5, "unit": "px" }))
            .map(|(recordings, _)| recordings[0].tracks.len())
    };
    for saved in [
        format!("Trial 3\n\n{text}"),
        text.replace("scorer,", "Scorer ,")
            .replace("\nbodyparts", "\n,,\nBodyparts"),
    ] {
        assert_eq!(agents(saved), Ok(2));
    }
    // Without that row, the two people would be taken for one.
    assert!(agents(text.replace("individuals", "who")).is_err());
}
