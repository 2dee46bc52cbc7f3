//! Files and floors that PedPy reads too must come out the same.

use std::path::{Path, PathBuf};

use crate::workspace::{Output, Workspace};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures/formats")
        .join(name)
}

fn quoted(path: &Path) -> toml::Value {
    path.to_str().unwrap().into()
}

fn from_pedpy(workspace: &Workspace, loader: &str, path: &Path) -> Vec<Vec<f64>> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/oracles/loaders.py");
    let output = Output::of(
        workspace
            .program("python3")
            .args([script, loader])
            .arg(path),
    )
    .exits(0);
    let numbers = |line: &str| line.split(' ').map(|cell| cell.parse().unwrap()).collect();
    output.stdout.lines().map(numbers).collect()
}

/// Each agent's positions, in the order of ids and times.
fn both_readings(loader: &str, path: &Path) -> [Vec<Vec<f64>>; 2] {
    let workspace = Workspace::with(&format!("datasets.d.path = {}", quoted(path)));
    workspace.run();
    let rows = workspace.rows("observed", "");
    let ours = rows.iter().map(|row| {
        ["agent", "time", "x", "y"]
            .map(|column| row.number(column))
            .to_vec()
    });
    [
        ours.collect(),
        from_pedpy(&workspace, &format!("trajectory_from_{loader}"), path),
    ]
    .map(|mut rows: Vec<Vec<f64>>| {
        rows.sort_by(|one, other| one.partial_cmp(other).unwrap());
        rows
    })
}

fn is_same(ours: &[f64], theirs: &[f64]) -> bool {
    ours.iter()
        .zip(theirs)
        .all(|(one, other)| (one - other).abs() < 1e-6)
}

/// PedPy puts each time on a frame, of which it has `rate` in a second.
#[track_caller]
fn assert_read_alike(loader: &str, path: &Path, rate: f64) {
    let [mut ours, theirs] = both_readings(loader, path);
    ours.iter_mut()
        .for_each(|row| row[1] = (row[1] * rate).round() / rate);
    assert!(
        ours.len() == theirs.len() && ours.len() > 5,
        "{loader}: {} and {}",
        ours.len(),
        theirs.len()
    );
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert!(is_same(ours, theirs), "{loader}: {ours:?} and {theirs:?}");
    }
}

#[test]
#[ignore = "needs Python with PedPy"]
fn with_tools_trajectories_are_those_that_pedpy_reads() {
    assert_read_alike("ped_data_archive_hdf5", &fixture("archive.h5"), 2.5);
    // Where a file has times, PedPy rounds its rate: these 2.5 samples a second become 2.
    for (loader, name) in [
        ("viswalk", "viswalk.pp"),
        ("pathfinder_json", "pathfinder.json"),
        ("crowdit", "crowdit.csv.gz"),
    ] {
        assert_read_alike(loader, &fixture(name), 2.0);
    }
}

#[test]
#[ignore = "needs the public data, and Python with PedPy"]
fn with_data_trajectories_are_those_that_pedpy_reads() {
    let folder = std::path::absolute(std::env::var_os("CROWDLAB_DATA").unwrap())
        .unwrap()
        .join("formats");
    assert_read_alike("ped_data_archive_hdf5", &folder.join("00_01a.h5"), 25.0);
    assert_read_alike("crowdit", &folder.join("crowdit.csv.gz"), 2.0);

    // Pathfinder adds a row at the moment when someone leaves, which PedPy moves to the nearest frame.
    let [ours, theirs] = both_readings("pathfinder_json", &folder.join("pathfinder.json"));
    assert!(ours.len() >= theirs.len() - 11);
    for row in &ours {
        assert!(theirs.iter().any(|other| is_same(row, other)), "{row:?}");
    }
}

#[test]
#[ignore = "needs Python with PedPy"]
fn with_tools_floors_have_the_area_that_pedpy_finds() {
    // PedPy puts a margin of a millimetre around a crowd:it floor.
    for (loader, name, tolerance) in [
        ("ped_data_archive_hdf5", "archive.h5", 1e-6),
        ("vadere_scenario", "room.scenario", 1e-6),
        ("crowdit", "room.floor", 0.03),
    ] {
        let workspace = Workspace::with(&format!(
            "datasets.d = {{ path = 'd.csv', walkable = {} }}\nmetrics.flow.area = [[1, 1], [3, 1], [3, 2], [1, 2]]",
            quoted(&fixture(name))
        ));
        workspace
            .write("d.csv", "id,time,x,y\n1,0,1,1.5\n1,1,2,1.5\n")
            .run();
        // The cell of someone who is alone is the whole floor.
        let ours = 1.0 / workspace.value("quantity=voronoi_density");
        let theirs = from_pedpy(
            &workspace,
            &format!("walkable_area_from_{loader}"),
            &fixture(name),
        )[0][0];
        assert!(
            (ours - theirs).abs() < tolerance,
            "{name}: {ours} and {theirs}"
        );
    }
}
