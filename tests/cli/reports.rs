//! Tables, figures and the report page.

use crowdlab::metrics::{AppliesTo, Better, Measurement, Metric, Plan, Quantity, Summary};

use crate::workspace::{MANIFEST, Output, Workspace};

fn figures(workspace: &Workspace) -> Vec<String> {
    workspace
        .files("results/m/figures")
        .keys()
        .filter(|path| path.extension().unwrap() == "svg")
        .map(|path| path.file_stem().unwrap().to_str().unwrap().into())
        .collect()
}

#[test]
fn a_table_is_written_in_each_form_and_published_values_feed_nothing() {
    let table = "[tables.t]\nrows = \"radius\"\ncolumns = \"model\"\nvalue = \"ade\"\npublished = { \"0.2\".orca = 2.5, \"0.9\".orca = 1 }";
    let workspace = Workspace::with(&format!("{MANIFEST}\n{table}"));
    workspace
        .run()
        .says("nothing was computed for 1 published values, such as row `0.9`");
    insta::assert_snapshot!(
        ["md", "csv", "tex"]
            .map(|form| workspace.read(&format!("results/m/tables/t.{form}")))
            .join("\n")
    );

    let ade = workspace.value("quantity=ade radius=0.2");
    let row = workspace
        .rows("published", "table=t row=0.2 column=orca")
        .remove(0);
    assert_eq!(
        [
            row.number("published"),
            row.number("value"),
            row.number("difference")
        ],
        [2.5, ade, ade - 2.5]
    );
    assert!(
        workspace
            .edit("m.toml", "2.5", "7")
            .run()
            .stages("ran")
            .is_empty()
    );
}

#[test]
fn results_that_would_share_a_cell_get_rows_of_their_own() {
    let workspace = Workspace::with(&format!(
        "{MANIFEST}\n[tables.t]\nrows = \"model\"\nvalue = [\"ade\", \"fde\"]"
    ));
    workspace.run();
    assert!(
        workspace.read("results/m/tables/t.csv").starts_with(
            "model,variant,ade,ade low,ade high,fde,fde low,fde high\norca,radius=0.2,"
        )
    );
}

const HOSTILE: &str = r#"
name = "../x"
description = "</p><script>document.title = 'owned'</script>"
[datasets."<b>x</b>"]
path = "swap.csv"
[models."=1+1"]
kind = "orca"
[models."a_b%</script>|\\"]
kind = "constant-velocity"
[metrics."../../y"]
kind = "displacement"
[tables."../x"]
rows = "model"
columns = "dataset"
value = "ade"
"#;

#[test]
fn names_stay_text_everywhere() {
    let workspace = Workspace::with(HOSTILE);
    workspace.run();
    let folder = "results/____x";
    assert!(workspace.files("").keys().all(|path| {
        [folder, ".crowdlab-cache", "m.toml", "swap.csv"]
            .iter()
            .any(|own| path.starts_with(own))
    }));
    let table = |form: &str| workspace.read(&format!("{folder}/tables/____x.{form}"));
    assert!(table("csv").contains("\n'=1+1,"));
    assert!(
        table("md").contains("&lt;b&gt;x&lt;/b&gt;")
            && table("md").contains("a\\_b%&lt;/script&gt;\\|\\\\")
    );
    assert!(
        table("tex")
            .contains("a\\_b\\%\\textless{}/script\\textgreater{}\\textbar{}\\textbackslash{}")
    );
    for (path, bytes) in workspace.files(folder).into_iter().filter(|(path, _)| {
        path.extension()
            .is_some_and(|own| own == "svg" || own == "html")
    }) {
        let text = String::from_utf8(bytes).unwrap();
        assert!(
            !text.contains("<b>x") && !text.contains("%</script>") && !text.contains("<script>doc"),
            "{path:?}"
        );
    }
}

#[test]
fn the_figures_cover_paths_speeds_sweeps_time_and_errors() {
    let manifest = MANIFEST.replace("members", "window = 2\nmembers")
        + "[models.steering]\ngrid = { radius = [0.2, 0.3], clearance = [0.1, 0.2] }";
    let workspace = Workspace::with(&manifest);
    workspace.run();
    insta::assert_snapshot!(figures(&workspace).join("\n"));
    let sweep = workspace.read("results/m/figures/sweep-swap-error-radius.svg");
    assert!(
        sweep.contains("radius (m)") && sweep.contains("ADE (m)") && sweep.contains("<polygon")
    );
}

#[test]
fn the_page_stays_small_for_many_walkers_and_many_grid_points() {
    let crowd = Workspace::with(
        "[datasets.d]\npath = \"d.csv\"\n[models.orca]\n[models.steering]\n[models.constant-velocity]\n[metrics.displacement]",
    );
    let row = |i: i32| {
        format!(
            "{},{},{},{}\n",
            i % 500,
            f64::from(i / 500) * 0.1,
            f64::from(i / 500) * 0.13,
            f64::from(i % 500 * 2 + i % 7 / 6) * 0.5
        )
    };
    crowd
        .write(
            "d.csv",
            format!("id,time,x,y\n{}", (0..150_000).map(row).collect::<String>()),
        )
        .edit("m.toml", "path", "unit = \"m\"\npath");
    let grid =
        "{ from = 0.1, to = 0.5, steps = 40 }\ngrid.max_speed = { from = 1, to = 2, steps = 25 }";
    let sweep = Workspace::with(
        &MANIFEST
            .replace("[0.2, 0.4]", grid)
            .replace("members = 32", "method = \"unscented\"\nwindow = 2"),
    );
    for workspace in [crowd, sweep] {
        workspace.run();
        let page = workspace.read("results/m/report.html");
        assert!(
            page.len() < 5_000_000 && page.contains("<svg") && page.contains("replay-data"),
            "{}",
            page.len()
        );
    }
}

/// `CROWDLAB_PYTHON` names a Python with the packages in `.ci/requirements.txt`.
fn python(workspace: &Workspace, script: &str, arguments: &[&str]) {
    let python = std::env::var("CROWDLAB_PYTHON").unwrap_or("python3".into());
    let script = format!("{}/tests/oracles/{script}", env!("CARGO_MANIFEST_DIR"));
    Output::of(workspace.program(&python).arg(script).args(arguments)).exits(0);
}

#[test]
#[ignore = "needs Chromium, ChromeDriver and Python with selenium"]
fn with_tools_the_page_plays_in_a_browser() {
    let workspace = Workspace::with(HOSTILE);
    workspace.call("run m.toml --out out").exits(0);
    python(&workspace, "browser.py", &["out/report.html", "../x"]);
}

#[test]
#[ignore = "needs Python with pandas and DuckDB"]
fn with_tools_the_parquet_files_open_in_pandas_and_duckdb() {
    let workspace = Workspace::with(
        &MANIFEST
            .replace("unit = \"m\"", "grid.mirror = [false, true]")
            .replace("members = 32", "grid.members = [32]"),
    );
    workspace.run();
    python(&workspace, "readers.py", &["results/m"]);
}

#[test]
fn a_swept_parameter_is_not_hidden_by_another_of_its_name() {
    let workspace = Workspace::with(
        "datasets.a.path = 'swap.csv'\ndatasets.b = { path = 'swap.csv', grid.noise = [0.01, 0.02] }\n\
         models.constant-velocity = {}\nmetrics.echo.grid.noise = [4, 16]\nmetrics.echo.grid.value = [true]\nmetrics.displacement = {}\n\
         tables.t = { rows = 'metric.noise', columns = 'dataset.noise', value = 'one', where.dataset = 'b' }",
    );
    crowdlab::metrics::register::<Echo>();
    let run = crowdlab::Run::new(workspace.path("m.toml")).cache(workspace.path("cache"));
    let results = run
        .clone()
        .out(workspace.path("results/m"))
        .execute()
        .unwrap();
    let cells: Vec<&str> = results
        .tables()
        .split_whitespace()
        .filter(|cell| !cell.starts_with('-'))
        .collect();
    assert_eq!(
        cells[1..10],
        [
            "metric.noise",
            "0.01",
            "0.02",
            "4",
            "1",
            "1",
            "16",
            "1",
            "1"
        ]
    );
    assert_eq!(
        workspace
            .rows("metrics", "dataset=a noise=16.0 metric.value=true")
            .len(),
        1
    );
    assert_eq!(
        workspace
            .rows("metrics", "dataset=b dataset.noise=0.02 metric.noise=16")
            .len(),
        1
    );

    // With only the metric sweeping it, the column is the metric's, and has nothing of the
    // datasets'.
    let results = run
        .set("datasets.b.noise", "0.01")
        .set(
            "tables.u",
            "{ rows = 'dataset', value = 'ade', where.noise = 0.01 }",
        )
        .out(workspace.path("results/m"))
        .execute()
        .unwrap();
    assert_eq!(workspace.rows("metrics", "noise=4").len(), 2);
    // A table still finds a result by the only `noise` that it has.
    assert!(results.tables().contains("protocol of displacement"));
    assert!(
        workspace
            .rows("metrics", "metric=displacement")
            .iter()
            .all(|row| !row.0.contains_key("noise"))
    );
}

/// Its parameters are called like a dataset's, and like a column.
#[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
struct Echo {
    noise: u32,
    value: bool,
}

impl Metric for Echo {
    const KIND: &'static str = "echo";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Simulations;
    const QUANTITIES: &'static [Quantity] = &[Quantity::new("one", "one", "", Better::Lower)];

    fn plan(&self, plan: &mut Plan) -> Measurement {
        plan.measure((), |()| {
            let mut summary = Summary::default();
            summary.add(&Self::QUANTITIES[0], 1.0, 1);
            Ok(summary)
        })
    }
}
