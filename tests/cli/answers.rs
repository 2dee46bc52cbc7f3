//! The report opens with an answer that is true, and closes with methods that are complete.

use crate::workspace::Workspace;

/// Forty people walk along a corridor at 1 m/s, one after another.
pub fn corridor(tables: &str) -> Workspace {
    let workspace = Workspace::with(&format!(
        "[datasets.hall]\npath = 'hall.csv'\nunit = 'm'\nwalkable = [[-1, 0], [12, 0], [12, 2], [-1, 2]]\n\
         exits = [[[10, 0], [12, 0], [12, 2], [10, 2]]]\narea = [[4, 0], [6, 0], [6, 2], [4, 2]]\nline = [[5, 0], [5, 2]]\n{tables}"
    ));
    let row = |i: u32| {
        let (person, time) = (f64::from(i / 21), f64::from(i % 21) / 2.0);
        format!(
            "{person},{},{},{}\n",
            person + time,
            time + 0.1 * (person % 3.0),
            0.6 + 0.8 * (person % 2.0)
        )
    };
    workspace.write(
        "hall.csv",
        format!("id,time,x,y\n{}", String::from_iter((0..40 * 21).map(row))),
    );
    workspace
}

/// The text of the report's first section, without its markup and its picture.
fn opening(workspace: &Workspace) -> String {
    workspace.run();
    let page = workspace.read("results/m/report.html");
    let section = page.split("<h2>").nth(1).unwrap();
    assert!(section.starts_with("Result") && !section.contains("<table"));
    let (before, after) = section.split_once("<svg").unwrap_or((section, "</svg>"));
    let html = format!("{before}{}", after.split_once("</svg>").unwrap().1);
    html.split('<')
        .map(|part| part.split_once('>').map_or(part, |(_, text)| text))
        .collect()
}

fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in\n{text}");
    }
}

const SPEEDS: &str = "[models.hasty]\nkind = 'collision-free-speed'\npreferred_speed = 2\ntime_gap = 0.3\nsubstep = 0.1\n\
    [models.steady]\nkind = 'collision-free-speed'\npreferred_speed = 1\ntime_gap = 0.3\nsubstep = 0.1\nlabel = 'The <steady> one'\n\
    [metrics.flow]\n";

#[test]
fn flow_alone_gives_a_verdict_with_its_measure_its_certainty_and_its_limits() {
    let workspace = corridor(SPEEDS);
    let text = opening(&workspace);
    let mismatch = workspace.value("model=hasty quantity=mismatch")
        - workspace.value("model=steady quantity=mismatch");
    assert_says(
        &text,
        &[
            "The best match is The &lt;steady&gt; one (steady), by flow, density and speed. Its lead is more than chance",
            &format!("The next, hasty, trails by {mismatch:.2}"),
            "mismatch: the root mean square",
            "No baseline was run",
            "This is one dataset",
        ],
    );
    assert!(!text.contains("No model is within"));
    assert_eq!(
        workspace
            .read("results/m/report.html")
            .matches("<dfn>mismatch")
            .count(),
        1
    );

    workspace.edit("m.toml", "preferred_speed = 1\n", "preferred_speed = 2\n");
    assert_says(
        &opening(&workspace),
        &[
            "may be as good. No model is within the tolerances",
            "scores the same",
        ],
    );
}

#[test]
fn a_baseline_that_wins_and_measures_that_disagree_are_the_headline() {
    let workspace = corridor(
        "[models.constant-velocity]\n[models.orca]\npreferred_speed = 2\n[metrics.displacement]\n",
    );
    assert_says(
        &opening(&workspace),
        &["No model beats the baseline, constant velocity"],
    );
    let workspace = corridor(&format!(
        "{SPEEDS}models = ['observed', 'hasty', 'steady']\n[models.constant-velocity]\n[metrics.displacement]\nmodels = ['hasty', 'constant-velocity']"
    ));
    assert_says(
        &opening(&workspace),
        &[
            "No model is best by every measure",
            "one by flow, density and speed; constant velocity (a baseline) by ADE",
        ],
    );
}

#[test]
fn a_model_does_not_win_on_the_data_that_it_was_fitted_to() {
    let fitted = "[models.goal-only]\n[models.orca.fit]\nobjective = 'mismatch'\ntrain = ['hall']\nevaluations = 8\nchecks = 0\n\
        preferred_speed = { min = 0.8, max = 1.2 }\n[metrics.flow]\n";
    let workspace = corridor(fitted);
    assert_says(
        &opening(&workspace),
        &["There is no verdict yet", "flatters it"],
    );
    let workspace = corridor(&format!(
        "part = [0, 0.5]\n{fitted}[datasets.later]\nlike = 'hall'\npart = [0.5, 1]\nlabel = 'second half'"
    ));
    assert_says(
        &opening(&workspace),
        &[
            "The best match is ORCA (orca)",
            "on the held-out second half",
        ],
    );

    let speed = workspace.value("metric=fit quantity=preferred_speed");
    let methods = workspace.read("results/m/methods.txt");
    let gave = methods
        .split("The fit gave desired speed ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    assert!((gave.parse::<f64>().unwrap() - speed).abs() < 1e-3);
    assert_says(
        &methods,
        &["desired speed from 0.8 to 1.2 m/s", "[hansen2016]"],
    );
}

#[test]
fn over_several_datasets_the_verdict_is_on_their_mean() {
    let workspace = corridor(&format!(
        "{SPEEDS}[datasets.later]\nlike = 'hall'\npart = [0.5, 1]"
    ));
    let text = opening(&workspace);
    let of =
        |dataset| workspace.value(&format!("dataset={dataset} model=steady quantity=mismatch"));
    let said = text
        .split("lowest mean mismatch, ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    assert!((said.parse::<f64>().unwrap() - (of("hall") + of("later")) / 2.0).abs() < 0.006);
    assert_says(&text, &["on 2 datasets", "It is best on 2 of the 2"]);
}

#[test]
fn the_methods_have_every_parameter_and_every_citation_has_its_entry() {
    let own = "@article{mine, title = {My {Crowd}}}";
    let workspace = corridor(&format!(
        "[datasets.cited]\nlike = 'hall'\ncite = ['lerner2007', '{own}']\n[models.orca]\ngrid.radius = [0.2, 0.3]\n[metrics.forecast]"
    ));
    workspace.run();
    let methods = workspace.read("results/m/methods.txt");
    let provenance: serde_json::Value =
        serde_json::from_str(&workspace.read("results/m/provenance.json")).unwrap();
    for table in [
        &provenance["manifest"]["models"]["orca"],
        &provenance["manifest"]["metrics"]["forecast"],
    ] {
        let numbers = table
            .as_object()
            .unwrap()
            .iter()
            .filter_map(|(key, value)| Some((key, value.as_f64()?)));
        let settings = Vec::from_iter(
            numbers.map(|(key, value)| format!("{} {value}", key.replace('_', " "))),
        );
        assert!(settings.len() > 4);
        assert_says(
            &methods,
            &Vec::from_iter(settings.iter().map(String::as_str)),
        );
    }
    assert_says(
        &methods,
        &[
            "radius 0.2 and 0.3 m in turn",
            "“ORCA” [vandenberg2011]",
            "[lerner2007, mine]",
            "[dataset-hall]",
        ],
    );
    let bibtex = workspace.read("results/m/references.bib");
    for key in methods
        .split('[')
        .skip(1)
        .flat_map(|rest| rest.split(']').next().unwrap().split(", "))
    {
        assert_eq!(bibtex.matches(&format!("{{{key},")).count(), 1, "{key}");
    }

    workspace
        .edit("m.toml", "lerner2007", "lerner2077")
        .call("check m.toml")
        .exits(2)
        .says("lerner2007");
    workspace
        .edit("m.toml", "lerner2077", "@misc{open,")
        .call("check m.toml")
        .exits(2)
        .says("one whole entry");
}
