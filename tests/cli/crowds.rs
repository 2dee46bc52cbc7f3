//! The measures of a crowd: density, flow, lanes and the pair distribution.

use crate::workspace::{Output, Workspace};

/// Rows of pedestrians 1 m apart at 1 m/s; `way` gives each row's and column's direction.
fn lattice(way: fn(i32, i32) -> i32) -> Workspace {
    let mut text = String::from("id,time,x,y\n");
    for (row, column, step) in (0..4).flat_map(|row| {
        (-12..12).flat_map(move |column| (0..21).map(move |step| (row, column, step)))
    }) {
        let x = f64::from(column)
            + 0.1
            + 0.01 * f64::from(row)
            + f64::from(way(row, column) * step) * 0.25;
        text += &format!(
            "{row}/{column},{},{x},{}\n",
            f64::from(step) * 0.25,
            f64::from(row) + 0.5
        );
    }
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'd.csv'\nunit = 'm'\n[metrics.flow]\narea = [[0, 0], [3, 0], [3, 4], [0, 4]]\n\
         line = [[0, 0], [0, 4]]\nwalkable = [[-30, 0], [30, 0], [30, 4], [-30, 4]]",
    );
    workspace.write("d.csv", text).run();
    workspace
}

#[test]
fn a_marching_lattice_has_its_density_speed_and_flow() {
    let marching = lattice(|_, _| 1);
    let expected = [
        ("density", 1.0),
        ("voronoi_density", 1.0),
        ("speed", 1.0),
        ("specific_flow", 1.0),
        ("crossings", 20.0),
        ("flow", 19.0 / 4.0),
    ];
    for (quantity, value) in expected {
        assert!(
            (marching.value(&format!("model=observed quantity={quantity}")) - value).abs() < 1e-3,
            "{quantity}"
        );
    }
    assert!(
        marching
            .files("results/m/figures")
            .keys()
            .any(|name| name.to_string_lossy().starts_with("fundamental"))
    );
}

#[test]
fn lanes_have_an_order_of_one_and_a_mixture_has_little() {
    assert_eq!(
        lattice(|row, _| 1 - 2 * (row & 1)).value("quantity=lane_order"),
        1.0
    );
    // Of three who alternate, only the middle one has both others against them.
    let mixed =
        lattice(|_, column| 1 - 2 * (column & 1)).rows("series", "quantity=lane_order time=0.0");
    assert!((mixed[0].number("value") - 1.0 / 3.0).abs() < 1e-12);
}

#[test]
fn a_flow_without_a_sound_area_is_refused() {
    let with = |keys: &str| {
        Workspace::with(&format!(
            "[datasets.swap]\npath = 'swap.csv'\n[metrics.flow]\n{keys}"
        ))
        .call("run m.toml")
        .exits(2)
    };
    with("").says("needs an `area` or a `line`");
    with("area = [[0, 0], [1, 1], [1, 0], [0, 1]]").says("has edges that cross");
}

#[test]
#[ignore = "needs the public datasets in CROWDLAB_DATA, and Python with PedPy"]
fn with_data_flow_agrees_with_pedpy() {
    let cases = [
        (
            "040_c_56_h-.txt",
            "[[-0.4,0.5],[0.4,0.5],[0.4,1.3],[-0.4,1.3]]",
            "[[-0.4,0],[0.4,0]]",
            "[[-3.5,-3],[3.5,-3],[3.5,8],[-3.5,8]]",
            6.6743,
        ),
        (
            "040_c_56_h-.txt",
            "[[-0.4,0.5],[0.4,0.5],[0.4,1.3],[-0.4,1.3]]",
            "[[-0.4,0],[0.4,0]]",
            // The two barriers are holes, and cut many cells in pieces.
            "\"POLYGON ((-3.5 -3, 3.5 -3, 3.5 8, -3.5 8, -3.5 -3), \
             (-0.7 -1.1, -0.25 -1.1, -0.25 -0.15, -0.4 0, -2.8 0, -2.8 6.7, -3.05 6.7, -3.05 -0.3, -0.7 -0.3, -0.7 -1.1), \
             (0.25 -1.1, 0.7 -1.1, 0.7 -0.3, 3.05 -0.3, 3.05 6.7, 2.8 6.7, 2.8 0, 0.4 0, 0.25 -0.15, 0.25 -1.1))\"",
            6.6743,
        ),
        (
            "bi_corr_400_b_03.txt",
            "[[-2,0],[2,0],[2,4],[-2,4]]",
            "[[0,0],[0,4]]",
            "[[-8,-1],[8,-1],[8,5],[-8,5]]",
            0.9077,
        ),
    ];
    for (name, area, line, walkable, density) in cases {
        let path = format!("{}/juelich/{name}", std::env::var("CROWDLAB_DATA").unwrap());
        let workspace = Workspace::with(&format!(
            "[datasets.d]\npath = '{path}'\nvelocity.method = 'central'\n[metrics.flow]\narea = {area}\nline = {line}\nwalkable = {walkable}"
        ));
        workspace.run();
        assert!((workspace.value("quantity=density") - density).abs() < 1e-4);
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/oracles/flow.py");
        let theirs = Output::of(
            workspace
                .program("python3")
                .args([script, &path, area, line, walkable]),
        )
        .exits(0)
        .stdout;
        for (quantity, theirs) in
            serde_json::from_str::<std::collections::BTreeMap<String, f64>>(&theirs).unwrap()
        {
            let ours = workspace.value(&format!("quantity={quantity}"));
            println!("{name} {quantity}: {ours} and {theirs}");
            assert!(
                (ours - theirs).abs() < 1e-3,
                "{name} {quantity}: {ours} is not {theirs}"
            );
        }
    }
}

#[test]
fn crossings_that_fall_between_records_are_not_lost_in_silence() {
    let workspace = Workspace::with(
        "[scenarios.s]\ndt = 0.1\nduration = 9\nrecord_every = 30\nagents = [{ start = [0, 0], goal = [5, 0] }]\n\
         [models.orca]\n[metrics.flow]\nline = [[4.5, -1], [4.5, 1]]",
    );
    workspace.run().says("1 walkers left before");
    assert!(
        !workspace
            .edit("m.toml", "= 30", "= 1")
            .run()
            .stderr
            .contains("left before")
            && workspace.value("quantity=crossings") == 1.0
    );
}

#[test]
fn a_polygon_without_an_area_is_refused_before_anything_runs() {
    let square = "[[0, 0], [2, 0], [2, 2], [0, 2]]";
    for flat in [
        "[[0, 0], [0, 0], [0, 0]]",
        "[[0, 0], [1, 1], [3, 3]]",
        "[[0, 0], [1, 0], [1, 1], [1, 0]]",
    ] {
        for setting in [
            "metrics.flow.area",
            "metrics.flow.walkable",
            "datasets.d.select.region",
        ] {
            let workspace = Workspace::with(&format!(
                "datasets.d.path = 'swap.csv'\nmetrics.flow.area = {square}"
            ));
            workspace
                .call(&format!(
                    "check m.toml --set {setting}={}",
                    flat.replace(' ', "")
                ))
                .exits(2)
                .says("has no area");
        }
    }
}

#[test]
fn an_area_may_be_concave_and_a_floor_may_have_holes() {
    let workspace = Workspace::with(
        "datasets.d = { path = 'd.csv', unit = 'm' }\n[metrics.flow]\narea = [[0, 0], [3, 0], [3, 1], [1, 1], [1, 4], [0, 4]]\n\
         walkable = 'POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0), (2 2, 3 2, 3 3, 2 3, 2 2))'",
    );
    // `b` stands in the notch of the L. The bisector is x = 1.5, so the cells have 6 m² and 17 m².
    workspace
        .write(
            "d.csv",
            "id,time,x,y\na,0,0.5,1.5\na,1,0.5,1.5\nb,0,2.5,1.5\nb,1,2.5,1.5\n",
        )
        .run();
    assert_eq!(workspace.value("quantity=density"), 1.0 / 6.0);
    assert!(
        (workspace.value("quantity=voronoi_density") - (4.5 / 6.0 + 1.5 / 17.0) / 6.0).abs()
            < 1e-12
    );
    workspace
        .edit("d.csv", "b,1,2.5,1.5", "b,1,2.5,2.5")
        .call("run m.toml")
        .exits(0)
        .says("agent `b` is at (2.5, 2.5), outside `walkable`, as are 1 of 4 positions");
    // In the second frame the whole floor is the cell of `a`.
    let expected = (4.5 / 6.0 + 1.5 / 17.0 + 6.0 / 23.0) / 12.0;
    assert!((workspace.value("quantity=voronoi_density") - expected).abs() < 1e-12);
    workspace
        .write("d.csv", "id,time,x,y\na,0,9,1\na,1,10,1\n")
        .call("run m.toml")
        .exits(1)
        .says("check that `walkable` is this dataset's floor");
}

#[test]
fn a_long_pause_counts_in_the_means_and_takes_no_rows() {
    let workspace = Workspace::with(
        "datasets.d = { path = 'd.csv', fps = 25, unit = 'm' }\nmetrics.flow.area = [[-1, -1], [1, -1], [1, 1], [-1, 1]]",
    );
    for (last, rows) in [(999u64, 1000), (2_999_999_999, 6)] {
        workspace
            .write(
                "d.csv",
                format!(
                    "id,frame,x,y\n1,0,0,0\n1,1,0.05,0\n2,{},0,0\n2,{last},0.05,0\n",
                    last - 1
                ),
            )
            .run();
        assert_eq!(
            workspace.value(&format!("quantity=density n={}", last + 1)),
            1.0 / (last + 1) as f64
        );
        assert_eq!(workspace.rows("series", "quantity=density").len(), rows);
    }
}
