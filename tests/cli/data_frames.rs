//! Datasets and results as polars data frames.

use crowdlab::polars::prelude::{DataFrame, DataType};
use crowdlab::{Run, Table};

use crate::library::run;
use crate::workspace::{MANIFEST, Workspace};

#[test]
fn each_table_as_a_data_frame_equals_its_parquet_file_even_when_the_cache_is_gone() {
    let published = "[tables.t]\nrows = 'radius'\nvalue = 'ade'\npublished.'0.2'.ade = 1.5";
    let workspace = Workspace::with(&format!("{MANIFEST}\n{published}"));
    let results = run(&workspace)
        .out(workspace.path("results/m"))
        .execute()
        .unwrap();
    std::fs::remove_dir_all(workspace.path("cache")).unwrap();
    for table in [
        Table::Metrics,
        Table::Series,
        Table::Observed,
        Table::Trajectories,
        Table::Published,
    ] {
        let stored = workspace.rows(&format!("{table:?}").to_lowercase(), "");
        let frame = results.frame(table).unwrap();
        assert!(
            frame.height() > 0 && frame.height() == stored.len(),
            "{table:?}"
        );
        for column in frame.columns() {
            let texts = column.cast(&DataType::String).unwrap();
            for (own, row) in texts.str().unwrap().iter().zip(&stored) {
                let theirs = row.0.get(column.name().as_str()).map(String::as_str);
                let number = |text: Option<&str>| text?.parse::<f64>().ok();
                assert!(
                    own == theirs || number(own).is_some_and(|own| Some(own) == number(theirs))
                );
            }
        }
    }
    assert_eq!(statuses(&results), ["ran"; 11]);
}

#[test]
fn a_table_without_rows_has_its_columns_and_a_long_one_has_all_its_rows() {
    let workspace = Workspace::with(
        "models.constant-velocity = {}\n[scenarios.s]\ndt = 1\nduration = 299\nleave_at_goal = false\n\
         generate = { layout = 'circle', count = 1000 }",
    );
    let results = run(&workspace).execute().unwrap();
    assert_eq!(results.frame(Table::Observed).unwrap().shape(), (0, 8));
    assert_eq!(results.frame(Table::Published).unwrap().shape(), (0, 6));
    let frame = results.frame(Table::Trajectories).unwrap();
    assert_eq!(
        (frame.height(), frame["agent"].str().unwrap().last()),
        (300_000, Some("999"))
    );
}

fn statuses(results: &crowdlab::Results) -> Vec<String> {
    results.frame(Table::Stages).unwrap()["status"]
        .str()
        .unwrap()
        .iter()
        .flatten()
        .map(String::from)
        .collect()
}

#[test]
fn a_dataset_in_memory_scores_as_its_file_and_is_cached_by_its_content() {
    let rest = "models.orca = {}\nmetrics.displacement = {}\n";
    let workspace = Workspace::with(&format!(
        "{rest}datasets.'my data' = {{ path = 'swap.csv', unit = 'm' }}"
    ));
    let from_file = run(&workspace).execute().unwrap();
    let frame = from_file
        .frame(Table::Observed)
        .unwrap()
        .select(["agent", "time", "x", "y"])
        .unwrap();
    let with = |more: &str, frame: &DataFrame| {
        let run = Run::from_text(format!("{rest}{more}"), "").cache(workspace.path("cache"));
        run.dataset("my data", frame.clone()).execute()
    };
    let ade = |results: &crowdlab::Results| results.metrics()[0].value;
    assert!((ade(&with("", &frame).unwrap()) - ade(&from_file)).abs() < 1e-9);

    let mut in_two_chunks = frame.slice(0, 5);
    in_two_chunks
        .vstack_mut(&frame.slice(5, usize::MAX))
        .unwrap();
    assert!(
        statuses(&with("", &in_two_chunks).unwrap())
            .iter()
            .all(|status| status == "cached")
    );

    let mut stretched = frame.clone();
    stretched
        .with_column((&frame["x"] * 1.001).with_name("x".into()))
        .unwrap();
    assert_ne!(
        ade(&with("", &stretched).unwrap()),
        ade(&with("", &frame).unwrap())
    );

    let selected = with("datasets.'my data'.select.time = [0, 2]", &frame).unwrap();
    assert!(selected.frame(Table::Observed).unwrap().height() < frame.height() / 2);
    assert!(
        with("datasets.'my data'.path = 'x'", &frame)
            .unwrap_err()
            .to_string()
            .contains("also given in memory")
    );
    for broken in [frame.drop("y").unwrap(), frame.clear(), DataFrame::empty()] {
        let error = with("", &broken).unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains("<data frame my data>"),
            "{error}"
        );
    }
}
