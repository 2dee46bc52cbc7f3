//! Recordings in several files or folders, with further columns, or with their axes another way round.

use std::fmt::Write;

use crate::workspace::Workspace;

/// Ten rows of `time,x,y` at 1.2 m/s, each after `prefix`.
fn walk(prefix: &str, y: f64) -> String {
    (0..10).fold(String::new(), |mut text, step| {
        let time = f64::from(step) * 0.5;
        writeln!(text, "{prefix}{time},{},{y}", 1.2 * time).unwrap();
        text
    })
}

#[test]
fn init_takes_several_files_or_a_pattern() {
    for named in ["w/*.csv", "w/a.csv w/b.csv"] {
        for (header, ids, recordings) in [("", ["", ""], 1), ("id,", ["1,", "1,"], 2)] {
            let workspace = Workspace::empty();
            for (name, id, y) in [("a", ids[0], 1.0), ("b", ids[1], 3.0)] {
                workspace.write(
                    &format!("w/{name}.csv"),
                    format!("{header}time,x,y\n{}", walk(id, y)),
                );
            }
            workspace.call(&format!("init {named}")).exits(0);
            let manifest = workspace.read("w.toml");
            assert!(manifest.contains("path = \"w/*.csv\""), "{manifest}");
            workspace.call("check w.toml").exits(0);

            let dataset = manifest.split("\npart =").next().unwrap();
            workspace.write("m.toml", dataset).run();
            let rows = workspace.rows("observed", "time=0.0");
            let mut names: Vec<_> = rows.iter().map(|row| &row.0["recording"]).collect();
            names.dedup();
            assert_eq!((rows.len(), names.len()), (2, recordings));
        }
    }
}

#[test]
fn kept_columns_follow_their_rows_through_resampling() {
    let workspace = Workspace::with("datasets.d = { path = 'd.csv', dt = 1 }");
    let rows = (0..9).map(|step| {
        let (time, mood) = (
            f64::from(step) * 0.5,
            if step < 4 { "calm" } else { "\"in a, hurry\"" },
        );
        format!("7,{time},{},0,{mood},{}\n", 1.2 * time, 60 + step)
    });
    workspace.write(
        "d.csv",
        format!("id,time,x,y,mood,pulse\n{}", rows.collect::<String>()),
    );
    workspace
        .call("run m.toml")
        .exits(0)
        .says("`mood`, `pulse`");

    workspace
        .edit("m.toml", "dt = 1", "dt = 1, keep = ['mood', 'pulse']")
        .run();
    let rows = workspace.rows("observed", "");
    let kept: Vec<_> = rows
        .iter()
        .map(|row| (row.0["mood"].as_str(), row.number("pulse")))
        .collect();
    let hurry = "in a, hurry";
    assert_eq!(
        kept,
        [
            ("calm", 60.0),
            ("calm", 62.0),
            (hurry, 64.0),
            (hurry, 66.0),
            (hurry, 68.0)
        ]
    );
    workspace
        .edit("m.toml", "'pulse'", "'puls'")
        .call("run m.toml")
        .exits(2)
        .says("`puls`");
}

#[test]
fn one_marker_of_each_body_can_be_selected() {
    let workspace = Workspace::with("datasets.d = { path = 'd.csv', select.agents = ['*head'] }");
    let markers = [
        ("A Head,", 1.0),
        ("A Neck,", 1.05),
        ("B Head,", 3.0),
        ("B Neck,", 3.05),
    ];
    let rows = markers.map(|(id, y)| walk(id, y)).concat();
    workspace
        .write("d.csv", format!("id,time,x,y\n{rows}"))
        .run();
    let starts = workspace.rows("observed", "time=0.0");
    assert_eq!(
        Vec::from_iter(starts.iter().map(|row| row.number("y"))),
        [1.0, 3.0]
    );
}

#[test]
fn a_homography_may_take_the_row_first() {
    let workspace =
        Workspace::with("[datasets.d]\npath = 'd.csv'\ncalibration.homography = 'H.txt'");
    workspace
        .write("H.txt", "0.03 0 0\n0 0.025 0\n0.0004 0 0.5\n")
        .write("d.csv", "id,time,x,y\n1,0,100,250\n1,1,125,250\n")
        .call("run m.toml")
        .exits(0)
        .says("rows_first");
    let output = workspace
        .edit(
            "m.toml",
            "calibration",
            "calibration.rows_first = true\ncalibration",
        )
        .run();
    assert!(!output.stderr.contains("warning"), "{}", output.stderr);
    let first = &workspace.rows("observed", "")[0];
    let miss = libm::hypot(first.number("x") - 7.5 / 0.6, first.number("y") - 2.5 / 0.6);
    assert!(miss < 1e-9, "{miss}");
}

#[test]
fn forecasts_count_the_datasets_own_frames_after_resampling() {
    let workspace = Workspace::with(
        "datasets.d = { path = 'd.csv', fps = 16, dt = 0.4 }\nmodels.predictions.files.d = 'own.csv'\n\
         metrics.forecast = { observe = 2, predict = 2, export = true }",
    );
    let rows: String = (0..21)
        .map(|frame| format!("1,{frame},{},1\n", f64::from(frame) * 0.075))
        .collect();
    workspace.write("d.csv", format!("id,frame,x,y\n{rows}"));
    // The samples fall between frames, so the nearest whole frame does as well.
    for [third, fourth] in [["12.8", "19.2"], ["13", "19"]] {
        workspace
            .write(
                "own.csv",
                format!("agent,window,frame,x,y\n1,0,{third},0.96,1\n1,0,{fourth},1.44,1\n"),
            )
            .run();
        assert!(workspace.value("quantity=ade") < 1e-9);
    }
    let exported = workspace
        .files("results/m/forecasts")
        .into_values()
        .next()
        .unwrap();
    let frames: Vec<i64> = (String::from_utf8(exported).unwrap().lines())
        .filter_map(|line| {
            serde_json::from_str::<serde_json::Value>(line).unwrap()["track"]["f"].as_i64()
        })
        .collect();
    assert_eq!(frames[..4], [0, 6, 13, 19]);
}

#[test]
fn a_file_that_trips_its_library_gives_an_error_and_no_backtrace() {
    let workspace = Workspace::empty();
    for name in ["damaged.parquet", "damaged.xls"] {
        let bytes = std::fs::read(format!("tests/fixtures/damaged/{name}")).unwrap();
        let output = workspace
            .write(name, bytes)
            .call(&format!("inspect {name}"));
        assert!(
            !output
                .exits(2)
                .says("cannot be read as")
                .stderr
                .contains("panicked")
        );
    }
}
