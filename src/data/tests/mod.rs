//! Files as people save them, and the preparation of what is in them.

mod formats;
mod fuzz;
mod misreads;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::calibration::Homography;
use super::resample::{Resampling, resample};
use super::velocity::{self, Method, Velocity};
use super::{Reading, Unit, load};
use crate::problem::Note;
use crate::scene::{Geometry, Recording, Track, Vec2};

const CLEAN: &str =
    "id,time,x,y\n1,0,0.5,1.25\n1,0.5,1,1.5\n1,1,1.5,1.75\n2,0.5,-4,0\n2,1,-3.5,0\n";

/// The recordings and the notes, or the error. `settings` are those of a dataset.
fn prepare(bytes: impl AsRef<[u8]>, settings: Value) -> Result<(Vec<Recording>, String), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let reading: Reading = serde_json::from_value(settings.clone()).unwrap();
    let resampling: Resampling = serde_json::from_value(settings).unwrap();
    let mut notes = Vec::new();
    let calibrated =
        reading.unit == Some(Unit::Px) || reading.format.is_some_and(|format| format.name == "sdd");
    let raws = load::load(
        &[(file.path().into(), "file".into())],
        &reading,
        calibrated,
        &mut notes,
    );
    let recordings = raws
        .and_then(|(raws, _)| resample(raws, &resampling, &mut notes))
        .map_err(|error| error.to_string())?;
    Ok((
        recordings,
        notes
            .iter()
            .map(Note::to_string)
            .filter(|note| !note.starts_with("note: no unit"))
            .collect(),
    ))
}

fn rows(recording: &Recording) -> Vec<(String, f64, f64, f64)> {
    let of = |track: &Track| -> Vec<_> {
        track
            .positions
            .iter()
            .enumerate()
            .map(|(k, at)| (track.agent.clone(), recording.time(track, k), at.x, at.y))
            .collect()
    };
    recording.tracks.iter().flat_map(of).collect()
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>, settings: Value) -> Vec<(String, f64, f64, f64)> {
    rows(&prepare(bytes, settings).unwrap().0[0])
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn the_clean_file_is_read_as_written() {
    let expected = [
        ("1", 0.0, 0.5, 1.25),
        ("1", 0.5, 1.0, 1.5),
        ("1", 1.0, 1.5, 1.75),
        ("2", 0.5, -4.0, 0.0),
        ("2", 1.0, -3.5, 0.0),
    ];
    assert_eq!(
        read(CLEAN, json!({})),
        expected.map(|(agent, time, x, y)| (agent.to_string(), time, x, y))
    );
}

#[test]
fn files_as_people_save_them_read_like_the_clean_one() {
    let body = CLEAN.split_once('\n').unwrap().1;
    let with_header = |header: &str| format!("{header}\n{body}");
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n,,,\n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        CLEAN.replace(',', "\t").replace('.', ","),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace('-', "\u{2212}"),
        CLEAN.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.000e+00,"),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","))).collect(),
        CLEAN.lines().map(|line| format!("\"a, \"\"b\"\"\nc\",{line},7\n")).collect(),
        with_header("Agent ID, Time (s), X [m], pos_Y"),
        with_header("Study 4, run 2\n# time, x and y are exact\n\nID,T,X/m,Y_m\n-,s,m,m"),
        with_header("# id,time,x,y"),
        format!("id,time,x,y\n{}\n# the end\n", body.lines().rev().collect::<Vec<_>>().join("\n")),
        format!("{CLEAN}{CLEAN}"),
        "id,time (ms),x (cm),y (cm)\n1,0,50,125\n1,500,100,150\n1,1000,150,175\n2,500,-400,0\n2,1000,-350,0".into(),
        "time,x1,y1,X_2,Y_2,vx1\n0,0.5,1.25,,,9\n0.5,1,1.5,-4,0,9\n1,1.5,1.75,-3.5,0,9".into(),
        "t 1.x 1.y 2.x 2.y\n0:00:00 0.5 1.25 NA NA\n0:00:00.5 1 1.5 -4 0\n0:00:01 1.5 1.75 -3.5 0".into(),
    ];
    let encoded = [
        utf_16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf_16(CLEAN, u16::to_le_bytes),
        utf_16(CLEAN, u16::to_be_bytes),
    ];
    for bytes in texts.into_iter().map(String::into_bytes).chain(encoded) {
        let ours = prepare(&bytes, json!({})).map(|(recordings, _)| rows(&recordings[0]));
        assert_eq!(
            ours,
            Ok(read(CLEAN, json!({}))),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn each_text_format_gives_the_same_tracks() {
    let samples = [
        (1, 0, 0.5, 1.25),
        (1, 10, 1.0, 1.5),
        (2, 10, -4.0, 0.0),
        (1, 20, 1.5, 1.75),
        (2, 20, -3.5, 0.0),
    ];
    let text = |header: &str, line: fn(i32, i32, f64, f64) -> String| {
        format!(
            "{header}{}",
            samples
                .map(|(id, frame, x, y)| line(id, frame, x, y) + "\n")
                .concat()
        )
    };
    let cases = [
        (text("", |id, frame, x, y| format!("{frame}.0\t{id}.0\t{x}\t{y}")), json!({ "fps": 20 })),
        (text("", |id, frame, x, y| format!("  {frame} {id:.7e}  {x:e} 0 {y:e} 1 0 1")), json!({ "fps": 20 })),
        (
            text("# framerate: 20 fps\n# id frame x/cm y/cm z/cm\n", |id, frame, x, y| {
                format!("{id} {frame} {} {} 170", x * 100.0, y * 100.0)
            }),
            json!({}),
        ),
        (
            text("#framerate: 20.00\n#X,Y,Z: the coordinates (in metres)\n", |id, frame, x, y| {
                format!("{id}\t{frame}\t{x}\t{y}\t0")
            }),
            json!({}),
        ),
        (text("", |id, frame, x, y| format!("{id} {frame} {x} {y} 1.7")), json!({ "fps": 20, "unit": "m" })),
        (
            text("", |id, frame, x, y| format!("{y},{x},{frame},{id}")),
            json!({ "fps": 20, "columns": { "agent": 4, "frame": 3, "x": 2, "y": 1 } }),
        ),
        (
            text("Wer,Bild,Ost,Nord\n", |id, frame, x, y| format!("{id},{frame},{x},{y}")),
            json!({ "fps": 20, "columns": { "agent": "wer", "frame": "Bild", "x": "Ost", "y": "NORD" } }),
        ),
        (
            text("{\"scene\": {\"id\": 0, \"fps\": 2}}\n", |id, frame, x, y| {
                json!({ "track": { "f": frame, "p": id, "x": x, "y": y } }).to_string()
            }),
            json!({}),
        ),
        (
            text("2 0 0 9 9 0 1 0 0 \"Lost one\"\n", |id, frame, x, y| {
                format!("{id} {} {} {} {} {frame} 0 0 1 \"Pedestrian\"", x - 1.0, y - 2.0, x + 1.0, y + 2.0)
            }),
            json!({ "fps": 20, "format": "sdd" }),
        ),
        (
            "#IDXCOL=2\npedestrianId simTime endTime-PID1 startX-PID1 startY-PID1 endX-PID1 endY-PID1\n\
             1 0 0.25 0.5 1.25 0.75 1.375\n2 0.5 1 -4 0 -3.5 0\n1 0.25 1.25 0.75 1.375 1.75 1.875\n"
                .into(),
            json!({ "dt": 0.5 }),
        ),
    ];
    for (text, settings) in cases {
        assert_eq!(
            prepare(&text, settings).map(|(recordings, _)| rows(&recordings[0])),
            Ok(read(CLEAN, json!({}))),
            "{text}"
        );
    }
}

#[test]
fn names_survive_in_any_encoding() {
    let named = CLEAN.replace("\n2,", "\nZoë,");
    let (recordings, notes) =
        prepare(encoding_rs::WINDOWS_1252.encode(&named).0, json!({})).unwrap();
    assert_eq!(recordings[0].tracks[1].agent, "Zoë");
    assert!(notes.contains("Windows-1252"));
    let japanese = encoding_rs::SHIFT_JIS
        .encode(&CLEAN.replace("\n2,", "\n太郎,"))
        .0
        .into_owned();
    assert_eq!(
        read(japanese, json!({ "encoding": "shift_jis" }))[4].0,
        "太郎"
    );
    assert_eq!(read(CLEAN.replace("\n2,", "\n#2,"), json!({}))[4].0, "#2");
}

#[test]
fn what_is_unknown_ambiguous_or_contradictory_is_named_with_its_line() {
    let cases = [
        (
            format!("{CLEAN}1,0.5,9,9\n"),
            "line 7: agent `1` has two positions at 0.5: here and on line 3",
        ),
        (
            CLEAN.replace("1.75", "1.75 m"),
            "line 4: `1.75 m` in column `y` is not a number",
        ),
        (CLEAN.replace("1.75", "1e300"), "line 4: (1.5e0, 1e300)"),
        (
            CLEAN.replace("1.75", "1,75"),
            "line 4: this row has 5 cells",
        ),
        (
            CLEAN.replace("1.75", "\"1.75"),
            "line 4: a quotation mark is never closed",
        ),
        (
            CLEAN.replace(',', ";").replace("1.75", "1,750"),
            "line 4: `1,750` has a `,`, but line 2",
        ),
        (
            CLEAN.replace(',', " ").replace(" 1.75", ""),
            "line 4: this row has 3 cells",
        ),
        (
            "time,x1,y1\n0,0,0\n#DIV/0!,1,0\n".into(),
            "line 3: `#DIV/0!` in column `time`",
        ),
        (
            CLEAN.replace("id,time,x,y", "id,time,x,pos_x"),
            "line 1: x could be any of `x`, `pos_x`",
        ),
        (
            CLEAN.replace("id,time,x,y", "id,time,x,north"),
            "line 1: no column is recognised as y",
        ),
        (
            CLEAN.replace("x,y", "x (yd),y (yd)"),
            "`yd` is not a known unit",
        ),
        (CLEAN.replace("x,y", "x (px),y (px)"), "`calibration`"),
        (CLEAN.replace("time", "frame"), "`fps`"),
        ("id,time,x,y\n1,0,0,0\n1,1,130,0\n".into(), "probably in cm"),
        (
            "time,x1,y1,x2\n0,0,0,0\n".into(),
            "column `x2` has no partner",
        ),
        ("1 1 0 0\n1 2 1 1\n2 1 1 1\n2 2 0 0\n".into(), "`format`"),
        ("id,time,x,y\n".into(), "has no positions"),
        (String::new(), "is empty"),
        ("PK\u{3}\u{4}".into(), "ZIP archive"),
    ];
    for (text, expected) in cases {
        let error = prepare(&text, json!({})).map(drop).expect_err(&text);
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn implausible_speeds_name_the_likely_unit_or_rate() {
    let warning = |text: &str, settings| prepare(text, settings).unwrap().1;
    assert!(
        warning("id,time,x,y\n1,0,0,0\n1,1,130,0\n", json!({ "unit": "m" }))
            .contains("130 m/s; the file is probably in cm")
    );
    assert!(
        warning("id,time,x,y\n1,0,0,0\n1,1,1.3,0\n", json!({ "unit": "mm" }))
            .contains("probably in m:")
    );
    assert!(
        prepare(
            "id,time,x,y\n1,0,0,0\n1,1000,1.3,0\n",
            json!({ "unit": "m" })
        )
        .unwrap_err()
        .contains("time_unit = \"ms\"")
    );
    assert!(
        warning(
            "id,frame,x,y\n1,0,0,0\n1,1,0.52,0\n",
            json!({ "unit": "m", "fps": 25 })
        )
        .contains("`fps` may be about 10 times too high")
    );
    assert_eq!(warning(CLEAN, json!({})), "");
}

#[test]
fn short_gaps_are_bridged_and_long_ones_split_the_track() {
    let text =
        "id,time,x,y\na,0,0,0\na,0.5,0.5,0\na,1,,0\na,2,2,3\na,2.5,2.5,3\na,4.5,4.5,3\na,5,5,3\n";
    let (recordings, notes) = prepare(text, json!({})).unwrap();
    let ys: Vec<Vec<f64>> = recordings[0]
        .tracks
        .iter()
        .map(|track| track.positions.iter().map(|at| at.y).collect())
        .collect();
    assert_eq!(ys, [vec![0.0, 0.0, 1.0, 2.0, 3.0, 3.0], vec![3.0, 3.0]]);
    assert!(notes.contains("missing coordinate: 1"), "{notes}");
    assert!(
        notes.contains("1 bridged (2 missing samples), 1 split"),
        "{notes}"
    );
    assert_eq!(
        prepare(text, json!({ "max_gap": 0 })).unwrap().0[0]
            .tracks
            .len(),
        3
    );
}

#[test]
fn the_beat_may_restart_after_a_pause() {
    let text = "id,frame,x,y\n1,0,0,0\n1,6,0.5,0\n1,12,1,0\n2,41,0,0\n2,47,0.5,0\n2,53,1,0\n";
    let times: Vec<f64> = read(text, json!({ "fps": 15 }))
        .iter()
        .map(|row| row.1)
        .collect();
    assert_eq!(
        times,
        [0.0, 6.0, 12.0, 41.0, 47.0, 53.0].map(|frame| frame / 15.0)
    );
}

fn slopes(method: Method, order: usize, curve: impl Fn(f64) -> f64, count: usize) -> Vec<f64> {
    let samples = (0..count).map(|k| (Vec2::new(curve(k as f64 * 0.25), 0.0), Vec2::ZERO));
    let mut recordings = [Recording::new(
        0.25,
        vec![Track::new("a", 0, samples)],
        Geometry::default(),
    )];
    velocity::estimate(
        &mut recordings,
        &Velocity {
            method,
            order,
            window: 7,
        },
    );
    recordings[0].tracks[0]
        .velocities
        .iter()
        .map(|velocity| velocity.x)
        .collect()
}

#[test]
fn each_velocity_formula_is_exact_on_polynomials_of_its_order() {
    let cases = [
        (Method::FivePoint, 4, 2..10, 1.0),
        (Method::FivePoint, 2, 0..12, 1.0),
        (Method::FivePointHalved, 4, 2..10, 0.5),
        (Method::Central, 2, 1..11, 1.0),
        (Method::Central, 1, 0..12, 1.0),
        (Method::Backward, 1, 0..12, 1.0),
        (Method::SavitzkyGolay, 3, 0..12, 1.0),
    ];
    for (method, degree, exact, share) in cases {
        let slopes = slopes(method, 3, |t| libm::pow(t + 1.0, degree.into()), 12);
        for k in exact {
            let expected =
                share * f64::from(degree) * libm::pow(k as f64 * 0.25 + 1.0, f64::from(degree - 1));
            assert!((slopes[k] - expected).abs() < 1e-9, "{method:?} at {k}");
        }
        (1..6).for_each(|count| {
            assert!(
                self::slopes(method, 3, |t| t, count)
                    .iter()
                    .all(|slope| slope.is_finite())
            )
        });
    }
    // Savitzky and Golay's table gives the weights (-3, ..., 3) / 28 for a quadratic on seven
    // points.
    assert!(
        (slopes(Method::SavitzkyGolay, 2, |t| f64::from(t == 1.5), 12)[3] - 3.0 / 28.0 / 0.25)
            .abs()
            < 1e-12
    );
    assert_eq!(slopes(Method::Backward, 2, |t| t * t, 3)[2], 0.75);
}

#[test]
fn collinear_or_misordered_calibration_points_are_refused() {
    let square = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let three_in_line = [[0.0, 0.0], [100.0, 100.0], [200.0, 200.0], [0.0, 300.0]];
    let line = [[0.0, 0.0], [1.0, 1.0], [2.0, 2.0], [3.0, 3.0]];
    for (pixels, metres) in [
        (three_in_line, square),
        (square, three_in_line),
        (three_in_line, three_in_line),
        (line, line),
        ([[1.0; 2]; 4], square),
    ] {
        assert!(
            Homography::fit(&pixels, &metres).is_err_and(|error| error.cause.contains("collinear"))
        );
    }
    let crossed = [square[0], square[1], square[3], square[2]];
    assert!(
        Homography::fit(&square, &crossed).is_err_and(|error| error.help().contains("same order"))
    );
}

proptest! {
    #![proptest_config(crate::seeded(150))]

    #[test]
    fn a_homography_is_recovered_from_its_points(tilt in -5e-4..5e-4, shear in -0.01..0.01, x in 0.0..600.0, y in 0.0..400.0) {
        let truth = |[u, v]: [f64; 2]| [0.02 * u + shear * v + 3.0, 1.0 - 0.03 * v].map(|value| value / (1.0 + tilt * u + 3e-4 * v));
        let pixels = [[0.0, 0.0], [640.0, 10.0], [600.0, 480.0], [20.0, 400.0], [300.0, 200.0]];
        let (homography, residual) = Homography::fit(&pixels, &pixels.map(truth)).unwrap();
        let mut raws: [super::raw::Raw; 1] = [Recording::new(1.0, vec![Track::new("a", 0, [(Vec2::new(x, y), Vec2::ZERO)])], Geometry::default()).into()];
        homography.apply(&mut raws).unwrap();
        prop_assert!(residual < 1e-8 && (raws[0].tracks[0].positions[0] - truth([x, y]).into()).length() < 1e-8);
    }

    #[test]
    fn times_rounded_in_print_get_their_even_step_back(
        (frames, rate) in prop::sample::select(vec![(1.0, 3.0), (1.0, 30.0), (1.0, 16.0), (1.0, 15.0), (10.0, 24.0), (1001.0, 30000.0), (2.0, 5.0)]),
        decimals in 2usize..7,
        first in 0..500,
        origin in prop::sample::select(vec![0.0, 1.7e9]),
    ) {
        let dt: f64 = frames / rate;
        let row = |k: i32| format!("a,{:.decimals$},{},0\n", origin + f64::from(k) * dt, f64::from(k) * dt);
        let text = format!("id,time,x,y\n{}", (first..first + 600).map(row).collect::<String>());
        let (recordings, notes) = prepare(text, json!({})).unwrap();
        prop_assert_eq!((recordings[0].tracks[0].len(), notes.as_str()), (600, ""));
        prop_assert!((recordings[0].dt() / dt - 1.0).abs() < 1e-4, "{}", recordings[0].dt());
    }

    #[test]
    fn resampling_a_straight_walk_keeps_it_on_its_line(dt in 0.03..1.5f64, steps in prop::collection::vec(0.05..0.3, 20..40)) {
        let times = steps.iter().scan(0.0, |time, step| Some(std::mem::replace(time, *time + step)));
        let text: String = times.map(|time: f64| format!("a,{time},{},{}\n", 1.2 * time, 3.0 - time)).collect();
        for (k, (_, time, x, y)) in read(format!("id,time,x,y\n{text}"), json!({ "dt": dt })).into_iter().enumerate() {
            prop_assert!((time - k as f64 * dt).abs() < 1e-9 && (x - 1.2 * time).abs() < 2e-3 && (y - 3.0 + time).abs() < 2e-3);
        }
    }

    #[test]
    fn any_table_that_is_written_is_read_back(
        positions in prop::collection::vec(prop::collection::vec((-50.0..50.0, -50.0..50.0), 2..6), 1..4),
        delimiter in prop::sample::select(vec![",", ";", "\t", " ", "|", ", "]),
        ending in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        comma: bool,
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        rotation in 0usize..20,
    ) {
        let mut expected = Vec::new();
        for (agent, track) in positions.iter().enumerate() {
            expected.extend(track.iter().enumerate().map(|(k, &(x, y))| (format!("é{agent}"), k as f64 / 4.0, x, y)));
        }
        let line = |cells: [String; 4]| order.iter().map(|&column| cells[column].as_str()).collect::<Vec<_>>().join(delimiter) + ending;
        let number = |value: f64| value.to_string().replace('.', if comma && !delimiter.contains(',') { "," } else { "." });
        let mut lines: Vec<String> = expected.iter().map(|(agent, time, x, y)| line([agent.clone(), number(*time), number(*x), number(*y)])).collect();
        lines.rotate_left(rotation % expected.len());
        let text = line(["ID", "Time", "X", "Y"].map(String::from)) + &lines.concat();
        prop_assert_eq!(read(text, json!({ "unit": "m" })), expected);
    }

    #[test]
    fn a_damaged_file_gives_finite_tracks_or_an_error(
        edits in prop::collection::vec((0usize..200, prop::sample::select(vec![
            "", "\"", ",", ";", "\n", " ", "#", "e9", "-", "é", "\0", ".", ":", "nan", "(", "1e-300", "99999999999",
        ])), 1..6),
        format in prop::sample::select(vec![None, Some("table"), Some("eth-ucy"), Some("petrack"), Some("trajnet"), Some("vadere")]),
    ) {
        let mut text = String::from(CLEAN);
        for (at, inserted) in edits {
            let at = text.floor_char_boundary(at % text.len());
            text.replace_range(at..text.ceil_char_boundary(at + 1), inserted);
        }
        match prepare(&text, json!({ "format": format, "fps": 2, "unit": "m" })) {
            Ok((recordings, _)) => prop_assert!(rows(&recordings[0]).iter().all(|row| (row.1 + row.2 + row.3).is_finite())),
            Err(error) => prop_assert!(error.contains("; ")),
        }
    }
}
