//! Datasets of several files, binary formats, and the stages that prepare them.

use crate::workspace::{SWAP, Workspace};

fn dataset(lines: &str) -> Workspace {
    Workspace::with(&format!("[datasets.d]\n{lines}"))
}

fn positions(workspace: &Workspace) -> Vec<[f64; 3]> {
    workspace
        .rows("observed", "")
        .iter()
        .map(|row| ["time", "x", "y"].map(|column| row.number(column)))
        .collect()
}

fn swap() -> Vec<[f64; 3]> {
    let workspace = dataset("path = \"swap.csv\"");
    workspace.run();
    positions(&workspace)
}

#[track_caller]
fn assert_same(ours: Vec<[f64; 3]>, expected: Vec<[f64; 3]>) {
    assert_eq!(ours.len(), expected.len());
    assert!(
        ours.iter()
            .flatten()
            .zip(expected.iter().flatten())
            .all(|(a, b)| (a - b).abs() < 1e-9),
        "{ours:?}"
    );
}

#[test]
fn the_swap_has_a_step_of_a_third_and_its_true_speed() {
    let workspace = dataset("path = \"swap.csv\"");
    workspace.run();
    let rows = workspace.rows("observed", "agent=1");
    assert_eq!(
        (rows[0].number("time"), rows[2].number("time")),
        (1.0 / 3.0, 1.0)
    );
    assert!((rows.iter().map(|row| row.number("vx")).fold(0.0, f64::max) - 1.36).abs() < 0.005);
}

#[test]
fn files_are_recordings_of_their_own_unless_merged() {
    let workspace = dataset("path = \"parts/*.csv\"");
    for name in ["p10", "p9"] {
        workspace.write(
            &format!("parts/{name}.csv"),
            format!("time,x,y\n0,0,{0}\n1,1,{0}\n", name.len()),
        );
    }
    let names = || {
        workspace
            .rows("observed", "time=0.0")
            .iter()
            .map(|row| format!("{}/{}", row.0["recording"], row.0["agent"]))
            .collect::<Vec<_>>()
    };
    workspace.run();
    assert_eq!(names(), ["p9/0", "p10/0"]);
    workspace
        .call("run m.toml --set datasets.d.merge=true")
        .exits(0);
    assert_eq!(names(), ["d/p9", "d/p10"]);
}

#[test]
fn our_own_parquet_reads_back() {
    let first =
        dataset("path = \"swap.csv\"\n[datasets.other]\npath = \"swap.csv\"\nmirror = true");
    first.run();
    let second = dataset("path = \"observed.parquet\"\nselect.recordings = [\"d/swap\"]");
    let bytes = std::fs::read(first.path("results/m/observed.parquet")).unwrap();
    second.write("observed.parquet", &bytes).run();
    assert_same(positions(&second), swap());
    second
        .write("observed.parquet", &bytes[..bytes.len() / 2])
        .call("run m.toml")
        .exits(2)
        .says("observed.parquet: cannot be read as a Parquet");
}

#[test]
fn jupedsim_brings_its_rate_and_its_walls() {
    let workspace = dataset("path = \"run.sqlite\"");
    let script = "CREATE TABLE trajectory_data (frame, id, pos_x, pos_y, ori_x, ori_y);
        INSERT INTO trajectory_data VALUES (0, 7, 1.0, 2.0, 0, 0), (1, 7, 1.1, 2.0, 0, 0);
        CREATE TABLE metadata (key, value); INSERT INTO metadata VALUES ('version', '2'), ('fps', '10.0');
        CREATE TABLE geometry (hash, wkt);
        INSERT INTO geometry VALUES (1, 'POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))');";
    rusqlite::Connection::open(workspace.path("run.sqlite"))
        .unwrap()
        .execute_batch(script)
        .unwrap();
    workspace.run();
    assert_same(
        positions(&workspace),
        vec![[0.0, 1.0, 2.0], [0.1, 1.1, 2.0]],
    );
    workspace
        .call("inspect run.sqlite")
        .exits(0)
        .says("walls    2");

    // The obstacle is taken away during the run, so it does not stand throughout.
    rusqlite::Connection::open(workspace.path("run.sqlite"))
        .unwrap()
        .execute_batch("INSERT INTO geometry VALUES (2, 'POLYGON ((0 0, 9 0, 9 9, 0 0))')")
        .unwrap();
    workspace
        .call("inspect run.sqlite")
        .exits(0)
        .says("walls    1")
        .says("the geometry changes");
}

#[test]
fn every_form_of_calibration_gives_the_metres_back() {
    // The paper's eq. 37: 480 x 272 pixels are 10 x 3.5 m.
    let in_pixels = |line: &str| {
        let cells = line.split(',').enumerate().map(|(column, cell)| {
            cell.parse::<f64>().unwrap() * [48.0, 272.0 / 3.5][(column + 1) % 2]
        });
        format!(
            "{},{}\n",
            line.split(',').next().unwrap(),
            cells
                .skip(1)
                .map(|cell| cell.to_string())
                .collect::<Vec<_>>()
                .join(",")
        )
    };
    let pixels = format!(
        "time,x1,y1,x2,y2\n{}",
        SWAP.lines().skip(1).map(in_pixels).collect::<String>()
    );
    let points = "{ pixels = [[0, 0], [480, 0], [480, 272], [0, 272]], metres = [[0, 0], [10, 0], [10, 3.5], [0, 3.5]] }";
    for calibration in [points, "{ homography = \"H.txt\" }"] {
        let workspace = dataset(&format!(
            "path = \"px.csv\"\nunit = \"px\"\ncalibration = {calibration}"
        ));
        let output = workspace
            .write("px.csv", &pixels)
            .write("H.txt", "2720 0 0\n0 1680 0\n0 0 130560\n")
            .run();
        assert_eq!(
            output.stderr.contains("residual is 0.0000 m"),
            calibration == points
        );
        assert_same(positions(&workspace), swap());
        let reran = workspace.edit("H.txt", "2720", "2721").run().stages("ran");
        assert_eq!(
            (
                reran.contains_key("calibrate:d"),
                reran.contains_key("load:d")
            ),
            (calibration != points, false)
        );
    }
    let workspace = dataset("path = \"swap.csv\"\ncalibration.scale = 0.5");
    workspace.run();
    assert_same(
        positions(&workspace),
        swap()
            .into_iter()
            .map(|[time, x, y]| [time, x / 2.0, y / 2.0])
            .collect(),
    );
}

#[test]
fn selection_resampling_and_mirroring_do_what_they_say() {
    let prepared = |lines: &str| {
        let workspace = dataset(&format!("path = \"swap.csv\"\n{lines}"));
        workspace.run();
        positions(&workspace)
    };
    let kept = |test: fn(&[f64; 3]) -> bool| swap().into_iter().filter(test).collect();
    assert_same(
        prepared("select.time = [2, 5]"),
        kept(|&[time, ..]| (2.0..=5.0).contains(&time)),
    );
    assert_same(
        prepared("select.region = [[2, 0], [6, 0], [6, 3], [2, 3]]"),
        kept(|&[_, x, _]| x > 2.0 && x < 6.0),
    );
    assert_same(prepared("dt = 1"), kept(|&[time, ..]| time.fract() == 0.0));
    assert_same(
        prepared("mirror = true"),
        swap()
            .into_iter()
            .map(|[time, x, y]| [time, x, -y])
            .collect(),
    );

    let spread = |lines: &str| {
        let squares = prepared(lines)
            .into_iter()
            .zip(swap())
            .flat_map(|(a, b)| [a[1] - b[1], a[2] - b[2]])
            .map(|miss| miss * miss);
        (squares.sum::<f64>() / 128.0).sqrt()
    };
    assert!((spread("noise = 0.1") - 0.1).abs() < 0.015);
    assert!((spread("noise = 0.1\nnoise_kind = \"uniform\"") - 0.1 / 3f64.sqrt()).abs() < 0.007);
}

#[test]
fn mixed_labels_warn_until_some_are_selected() {
    let workspace = dataset("path = \"d.csv\"\nunit = \"m\"");
    workspace
        .write(
            "d.csv",
            "id,time,x,y,type\n1,0,0,0,Ped\n1,1,1,0,Ped\n2,0,0,1,Bike\n2,1,4,1,Bike\n",
        )
        .run()
        .says("`select.labels`");
    let output = workspace
        .edit("m.toml", "path", "select.labels = [\"ped\"]\npath")
        .run();
    assert!(!output.stderr.contains("warning") && workspace.rows("observed", "").len() == 2);
}

#[test]
#[ignore = "needs Python with pyarrow"]
fn with_tools_parquet_from_pyarrow_is_read_in_every_codec_and_type() {
    let workspace = Workspace::empty();
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/oracles/parquet_types.py"
    );
    crate::workspace::Output::of(workspace.program("python3").arg(script)).exits(0);
    let read = |name: &str| {
        workspace
            .write(
                "m.toml",
                format!("datasets.d = {{ path = '{name}.parquet', unit = 'm' }}"),
            )
            .call("run m.toml")
    };
    for name in [
        "small",
        "category",
        "decimal",
        "nested",
        "none",
        "gzip",
        "brotli",
        "lz4",
        "zstd",
        "duration",
        "timestamp",
        "zoned",
        "clock",
        "tenths",
        "dated",
        "partitions",
    ] {
        read(name).exits(0);
        let rows = workspace.rows("observed", "agent=7");
        let walk: Vec<_> = rows
            .iter()
            .map(|row| [row.number("time"), row.number("x")])
            .collect();
        assert!(
            walk.len() == 6 && walk.iter().all(|[time, x]| *x == 0.75 * time - 1.0),
            "{name}: {walk:?}"
        );
    }
    assert_eq!(workspace.rows("observed", "agent=8 y=4.0").len(), 6);
    workspace.call("pack m.toml -o m.zip").exits(0);
    workspace.call("verify m.zip").exits(0);
}
