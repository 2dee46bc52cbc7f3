//! The `forecast` metric, and forecasts that come from or go to other programs.

use crate::workspace::{Output, Workspace};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::file::writer::SerializedFileWriter;

const MANIFEST: &str =
    "[datasets.d]\npath = 'd.csv'\nunit = 'm'\nfps = 25\n[metrics.forecast]\nexport = true\n";

/// Six pedestrians who sway and meet, at 0.4 s. Each is seen until `last(id)`, and is moved by
/// `shift(step)`.
fn crowd(last: fn(i32) -> i32, shift: fn(i32) -> f64) -> String {
    let row = |id: i32, step: i32| {
        let way = f64::from(1 - 2 * (id % 2));
        let along = f64::from(step) * 0.5 - 6.0;
        format!(
            "{id},{},{},{}\n",
            step * 10,
            way * along + shift(step),
            0.4 * f64::from(id) + 0.1 * libm::sin(f64::from(step + id))
        )
    };
    format!(
        "id,frame,x,y\n{}",
        (0..6)
            .flat_map(|id| (0..=last(id)).map(move |step| row(id, step)))
            .collect::<String>()
    )
}

#[test]
fn changing_the_future_changes_no_forecast() {
    let kinds = "constant-velocity constant-velocity-sampled linear orca social-force social-force-elliptical social-force-predictive \
                 social-force-simple power-law power-law-simple steering least-effort spacetime collision-free-speed \
                 anticipation-velocity centrifugal-force heuristics";
    let models: String = kinds
        .split(' ')
        .map(|kind| format!("[models.{kind}]\n"))
        .collect();
    let guided = "[models.g]\nkind = 'social-force-elliptical'\nfluctuation = 0.1\nguidance = 'variable-goal'\nroute_choice = 'stochastic'";
    let workspace = Workspace::with(&format!("{MANIFEST}samples = 3\n{models}{guided}"));
    // The first window ends its observation at step 7, and is pedestrian 0's scene 0.
    let first_forecasts = |data: String| -> Vec<Vec<String>> {
        workspace.write("d.csv", data).run();
        let of_scene = |file: Vec<u8>| {
            String::from_utf8(file)
                .unwrap()
                .lines()
                .filter(|line| line.ends_with("\"scene_id\":0}}"))
                .map(String::from)
                .collect()
        };
        workspace
            .files("results/m/forecasts")
            .into_values()
            .map(of_scene)
            .collect()
    };
    let original = first_forecasts(crowd(|_| 24, |_| 0.0));
    assert!(original.len() == 18 && original.iter().all(|lines| lines.len() >= 12));
    assert_eq!(
        original,
        first_forecasts(crowd(
            |id| [30, 8, 7, 12, 24, 24][id as usize],
            |step| if step > 7 { 0.7 } else { 0.0 }
        ))
    );
    assert!(
        original
            .iter()
            .zip(first_forecasts(crowd(
                |_| 24,
                |step| if step > 6 { 0.1 } else { 0.0 }
            )))
            .all(|(a, b)| *a != b)
    );
}

#[test]
fn the_baselines_have_their_closed_forms() {
    // On x = k²/100 the last step misses by j(j + 1)/100 after j more, and the fitted line by ((j +
    // 3.5)² - 5.25)/100.
    let rows = (0..20).map(|k| {
        format!(
            "1,{0},{1},0\n2,{0},{2},0.15\n3,{0},{1},9\n",
            k * 10,
            f64::from(k * k) / 100.0,
            2.0 - f64::from(k * k) / 100.0
        )
    });
    let workspace = Workspace::with(&format!(
        "{MANIFEST}samples = 20\ngrid.best_of = ['walker', 'scene']\n[models.constant-velocity]\n[models.linear]\n[models.constant-velocity-sampled]"
    ));
    workspace
        .write(
            "d.csv",
            format!("id,frame,x,y\n{}", rows.collect::<String>()),
        )
        .run();
    let value = |model: &str, quantity: &str, best_of: &str| {
        workspace.value(&format!(
            "model={model} quantity={quantity} best_of={best_of}"
        ))
    };
    let expected = [
        ("constant-velocity", "fde", 1.56),
        ("constant-velocity", "ade", 7.28 / 12.0),
        ("linear", "fde", 2.35),
        ("linear", "windows", 3.0),
        ("constant-velocity", "collision_rate", 2.0 / 3.0),
    ];
    for (model, quantity, truth) in expected {
        assert!(
            (value(model, quantity, "walker") - truth).abs() < 1e-9,
            "{model} {quantity}"
        );
    }
    let [walker, scene] =
        ["walker", "scene"].map(|best_of| value("constant-velocity-sampled", "fde", best_of));
    assert!(
        1.56 < walker && walker < 1.6 && walker < scene,
        "{walker} {scene}"
    );
}

fn exported() -> Workspace {
    let workspace = Workspace::with(&format!("{MANIFEST}[models.orca]\n"));
    workspace.write("d.csv", crowd(|id| 20 + id, |_| 0.0)).run();
    workspace.write(
        "f.ndjson",
        workspace.read("results/m/forecasts/d-orca-forecast.ndjson"),
    );
    workspace
}

#[test]
fn forecasts_from_files_score_as_the_model_that_made_them() {
    let workspace = exported();
    let points = workspace
        .read("f.ndjson")
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["track"].take())
        .collect::<Vec<_>>();
    let row = |point: &serde_json::Value| {
        format!(
            "{},{},{},{},{}\n",
            point["scene_id"],
            point["p"],
            point["f"].as_f64().unwrap() / 25.0,
            point["x"],
            point["y"]
        )
    };
    let rows: Vec<String> = points
        .iter()
        .filter(|point| !point["scene_id"].is_null())
        .map(row)
        .collect();
    workspace.write(
        "f.csv",
        format!("Window,ID,time (s),x,y\n{}", rows.concat()),
    );
    let schema = "message m { required int64 window; required double agent; required double frame; \
                  required double x; required double y; }";
    let schema = parquet::schema::parser::parse_message_type(schema).unwrap();
    let file = std::fs::File::create(workspace.path("f.parquet")).unwrap();
    let mut writer = SerializedFileWriter::new(file, schema.into(), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    for key in ["scene_id", "p", "f", "x", "y"] {
        let predicted = points.iter().filter(|point| !point["scene_id"].is_null());
        let values: Vec<f64> = predicted.filter_map(|point| point[key].as_f64()).collect();
        let whole: Vec<i64> = values.iter().map(|&value| value as i64).collect();
        let mut column = group.next_column().unwrap().unwrap();
        match key {
            "scene_id" => column.typed::<Int64Type>().write_batch(&whole, None, None),
            _ => column
                .typed::<DoubleType>()
                .write_batch(&values, None, None),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    writer.close().unwrap();

    let models = ["ndjson", "csv", "parquet"]
        .map(|form| format!("[models.{form}]\nkind = 'predictions'\nfiles.d = ['f.{form}']\n"));
    workspace
        .edit(
            "m.toml",
            "[models.orca]",
            &format!("[models.orca]\n{}[metrics.displacement]", models.concat()),
        )
        .run();
    for (model, quantity) in ["ndjson", "csv", "parquet"]
        .into_iter()
        .flat_map(|model| [(model, "ade"), (model, "collision_rate")])
    {
        assert_eq!(
            workspace.value(&format!("model={model} quantity={quantity}")),
            workspace.value(&format!("model=orca metric=forecast quantity={quantity}"))
        );
    }
    workspace.call("pack m.toml").exits(0);
    workspace.call("verify m.crowdlab").exits(0);
    workspace.call("unpack m.crowdlab -o copy").exits(0);
    assert!(
        workspace
            .read("copy/m.toml")
            .contains("files.d = [\"data/f.csv\"]")
    );
    let again: String = rows[..12].iter().map(|row| format!("again{row}")).collect();
    workspace.write(
        "f.csv",
        format!("window,id,time,x,y\n{}{again}", rows.concat()),
    );
    workspace
        .call("run m.toml --set metrics.forecast.samples=2")
        .exits(2)
        .says("differ in their number")
        .says("only 1 of the 2");
    workspace
        .write(
            "f.csv",
            format!("window,id,time,x,y\n{}{}", rows.concat(), rows[0]),
        )
        .call("run m.toml")
        .exits(2)
        .says("column `sample`");
    workspace
        .write(
            "f.csv",
            format!("window,id,time,x,y\n{}", rows[1..].concat()),
        )
        .call("run m.toml")
        .exits(2)
        .says("agent `0` as last seen at 2.8 s");
}

#[test]
#[ignore = "needs Python with trajnetplusplustools"]
fn with_tools_trajnet_computes_the_same_errors_from_the_export() {
    let workspace = exported();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/oracles/trajnet.py");
    let printed = Output::of(workspace.program("python3").args([script, "f.ndjson"]))
        .exits(0)
        .stdout;
    let theirs: Vec<f64> = printed
        .split_whitespace()
        .map(|number| number.parse().unwrap())
        .collect();
    assert!(
        (workspace.value("quantity=ade") - theirs[0]).abs()
            + (workspace.value("quantity=fde") - theirs[1]).abs()
            < 1e-12
    );
}

const SCATTERED: &str = "samples = 20\nproper_scores = true\ntrajnet_collisions = true\n[models.constant-velocity-sampled]\n";

#[test]
#[ignore = "needs Python with trajnetplusplustools"]
fn with_tools_trajnet_computes_the_same_likelihood_and_collision_rates() {
    let workspace = Workspace::with(&format!("{MANIFEST}{SCATTERED}"));
    workspace
        .write("d.csv", crowd(|id| 14 + 4 * id, |_| 0.0))
        .run();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/oracles/trajnet.py");
    let file = "results/m/forecasts/d-constant-velocity-sampled-forecast.ndjson";
    let printed = Output::of(workspace.program("python3").args([script, file]))
        .exits(0)
        .stdout;
    let theirs: Vec<f64> = printed
        .split_whitespace()
        .map(|number| number.parse().unwrap())
        .collect();
    for (quantity, theirs) in ["energy_score", "kde_nll", "col_i", "col_ii"]
        .iter()
        .zip(&theirs[2..6])
    {
        let ours = workspace.value(&format!("quantity={quantity}"));
        assert!(
            ours > 0.0 && (ours - theirs).abs() < 1e-9,
            "{quantity}: {ours}, {theirs}"
        );
    }
}

#[test]
fn scatter_wins_the_best_of_twenty_but_not_the_energy_score() {
    let workspace = Workspace::with(&format!(
        "{MANIFEST}{SCATTERED}heading_spread = 60\n[models.constant-velocity]"
    ));
    workspace.write("d.csv", crowd(|_| 30, |_| 0.0)).run();
    let of = |model: &str, quantity: &str| {
        workspace.value(&format!(
            "model=constant-velocity{model} quantity={quantity}"
        ))
    };
    assert!(of("-sampled", "ade") < of("", "ade"));
    assert!(of("-sampled", "energy_score") > of("", "energy_score"));
    assert!((of("", "energy_score") - of("", "ade")).abs() < 1e-12);
    assert_eq!(workspace.rows("metrics", "quantity=kde_nll").len(), 1);
    let report = workspace.read("results/m/report.html");
    assert!(report.contains("constant velocity has the lowest energy score"));
}

#[test]
#[ignore = "needs the public datasets in CROWDLAB_DATA"]
fn with_data_constant_velocity_has_its_known_errors_on_eth_ucy() {
    let workspace = Workspace::with(&format!(
        "extend = '{}/experiments/eth-ucy.toml'\n[metrics.forecast]\ngrid.min_agents = [1, 2]",
        env!("CARGO_MANIFEST_DIR")
    ));
    Output::of(
        workspace
            .command("run m.toml --offline --only forecast,constant-velocity")
            .env("CROWDLAB_DATA", std::env::var("CROWDLAB_DATA").unwrap()),
    )
    .exits(0);
    let known = [
        ("eth", [[364.0, 1.0755, 2.2819], [181.0, 0.9954, 2.2344]]),
        (
            "hotel",
            [[1197.0, 0.3194, 0.6142], [1053.0, 0.3227, 0.6169]],
        ),
        ("univ", [[24334.0, 0.5242, 1.1651]; 2]),
        (
            "zara1",
            [[2356.0, 0.4272, 0.9524], [2253.0, 0.4313, 0.9604]],
        ),
        (
            "zara2",
            [[5910.0, 0.3239, 0.7244], [5833.0, 0.3257, 0.7284]],
        ),
    ];
    for (scene, both) in known {
        for (min_agents, values) in (1..).zip(both) {
            for (quantity, value) in ["windows", "ade", "fde"].into_iter().zip(values) {
                let ours = workspace.value(&format!(
                    "dataset={scene} min_agents={min_agents} quantity={quantity}"
                ));
                assert!(
                    (ours - value).abs() < 5.1e-5,
                    "{scene} {min_agents} {quantity}: {ours}"
                );
            }
        }
    }
}

#[test]
fn the_non_linear_ade_counts_only_the_frames_in_which_the_true_path_bends() {
    let workspace = Workspace::with(
        "datasets.d = { path = 'd.csv', unit = 'm', fps = 2 }\n[models.constant-velocity]\n\
         [metrics.forecast]\nobserve = 2\npredict = 5\ngrid.nonlinear_threshold = [1, 3, 5]",
    );
    // The pedestrian accelerates sideways by 2 m/s² in frame 3, and by 4 m/s² in frame 5.
    let rows = [0.0, 0.0, 0.0, 0.0, 0.5, 1.0, 2.5].iter().enumerate();
    let rows: String = rows
        .map(|(frame, y)| format!("a,{frame},{},{y}\n", 0.5 * frame as f64))
        .collect();
    workspace
        .write("d.csv", format!("id,frame,x,y\n{rows}"))
        .run();
    let values = |quantity: &str| {
        let rows = workspace.rows("metrics", &format!("quantity={quantity}"));
        Vec::from_iter(rows.iter().map(|row| row.number("value")))
    };
    assert_eq!(values("nonlinear_frames"), [2.0, 1.0, 0.0]);
    assert_eq!(values("nonlinear_ade"), [0.5, 1.0]);
}
