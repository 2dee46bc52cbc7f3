//! Metrics from other crates.

use crowdlab::Run;
use crowdlab::metrics::{
    AppliesTo, Better, Checks, Description, Figure, Measurement, Metric, Per, Plan, Quantity,
    Summary, register,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::workspace::{Output, Workspace};

/// Two pedestrians go straight for 8 s, at 1 m/s and at 1.5 m/s.
fn straight_walks(manifest: &str) -> Workspace {
    let workspace = Workspace::with(&format!(
        "datasets.d = {{ path = 'walk.csv', unit = 'm' }}\n{manifest}"
    ));
    let rows: String = (0..=8)
        .map(|t| format!("a,{t},{t},0\nb,{t},{},50\n", 1.5 * f64::from(t)))
        .collect();
    workspace.write("walk.csv", format!("id,time,x,y\n{rows}"));
    workspace
}

/// `cargo test` builds the example, unless it is told to build one test alone.
#[test]
fn a_registered_metric_is_checked_described_cached_ranked_and_fitted() {
    let workspace = straight_walks(
        "models.constant-velocity = {}\nmodels.slow = { kind = 'orca', preferred_speed = 0.5 }\n\
         models.orca.fit = { objective = 'within', train = ['d'], evaluations = 8, max_speed = { min = 0.1, max = 3 } }\n\
         metrics.path-length.baseline = 'constant-velocity'",
    );
    let example =
        std::path::Path::new(env!("CARGO_BIN_EXE_crowdlab")).with_file_name("examples/own_metric");
    let call = |arguments: &str| {
        Output::of(
            workspace
                .program(example.to_str().unwrap())
                .args(arguments.split(' ')),
        )
    };
    call("metrics path-length")
        .exits(0)
        .says("tolerance = 0.5")
        .says("error in path length (m)");
    call("schema").exits(0).says("metric-path-length");
    call("check m.toml --set metrics.path-length.tolerance=-1")
        .exits(2)
        .says("at least 0");
    call("check m.toml --set tables.t={rows='model',value='length_eror'}")
        .exits(2)
        .says("did you mean `length_error`");

    call("run m.toml").exits(0).says("path-length, best first");
    // The slow model covers 4 m of 8 m and of 12 m.
    assert!((workspace.value("model=slow quantity=length_error_difference") - 6.0).abs() < 1e-9);
    assert_eq!(
        workspace
            .rows("series", "model=slow quantity=length_error")
            .len(),
        2
    );
    assert_eq!(
        [
            workspace.value("model=slow quantity=within"),
            workspace.value("quantity=objective")
        ],
        [0.0, 1.0]
    );

    let figure = workspace.read("results/m/figures/length-errors-d-path-length.svg");
    assert!(figure.contains("share of pedestrians") && figure.contains("slow"));
    assert!(
        workspace
            .read("results/m/report.html")
            .contains("d: the distribution of the errors in path length.")
    );
    assert!(
        workspace
            .read("results/m/methods.txt")
            .contains("“path-length” [path-length]")
    );
    assert!(
        workspace
            .read("results/m/references.bib")
            .contains("@misc{path-length,")
    );

    call("run m.toml").exits(0).says(" 0 ran");
    let ran = call("run m.toml --json --only slow --set metrics.path-length.tolerance=5")
        .exits(0)
        .stages("ran");
    assert_eq!(
        Vec::from_iter(ran.keys()),
        ["path-length:d/slow/path-length"]
    );
    assert_eq!(workspace.value("quantity=within"), 0.5);
    workspace
        .call("run m.toml")
        .exits(2)
        .says("unknown metric kind");
}

const HITS: Quantity = Quantity::new(
    "hits",
    "share of forecasts that end within 10 cm",
    "",
    Better::Higher,
);

#[derive(Default, Serialize, Deserialize, JsonSchema)]
struct Hits {
    fault: u8,
}

impl Metric for Hits {
    const KIND: &'static str = "hits";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Forecasts;
    const QUANTITIES: &'static [Quantity] = &[HITS];

    fn check(&self, checks: &mut Checks) {
        if self.fault > 5 {
            checks.refuse("fault", "there is no such fault", "choose a lower one");
        }
    }

    fn windows(&self) -> crowdlab::metrics::Windows {
        let mut windows = crowdlab::metrics::Windows::default();
        windows.observe = 2;
        windows.predict = 1;
        windows
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let inputs = (plan.recorded(), plan.forecast());
        let misses = plan.add(inputs, |(recordings, windows)| {
            let mut misses = Vec::new();
            for window in windows {
                for (&track, guess) in window.tracks.iter().zip(&window.samples[0]) {
                    misses.push((window.truth(&recordings, track)[0].x - guess.x).abs());
                }
            }
            Ok(misses)
        });
        let fault = self.fault;
        plan.measure(misses, move |misses| {
            let share =
                misses.iter().filter(|&&miss| miss < 0.1).count() as f64 / misses.len() as f64;
            let mut summary = Summary::default();
            match fault {
                0 => summary.add(&HITS, share, misses.len()),
                1 => summary.add(&HITS, f64::NAN, 0),
                2 => summary.add(&Quantity::new("other", "", "", Better::Lower), 1.0, 1),
                3 => summary.add_moments(&HITS.per(&[Per::Moment]), 0, None, [(0.0, 1.0)]),
                4 => summary.add_curve(&Figure::curves("other", "x", "y"), []),
                _ => {}
            }
            Ok(summary)
        })
    }
}

#[test]
fn a_metric_of_forecasts_ranks_the_highest_first_and_is_held_to_its_declaration() {
    register::<Hits>();
    let workspace = straight_walks(
        "models.orca.max_speed = 1.2\nmodels.constant-velocity = {}\nmetrics.hits = {}",
    );
    let run = Run::new(workspace.path("m.toml")).cache(workspace.path("cache"));
    let results = run.clone().out(workspace.path("out")).execute().unwrap();
    let rows: Vec<Vec<&str>> = results
        .tables()
        .lines()
        .skip(3)
        .map(|line| line.split_whitespace().collect())
        .collect();
    assert_eq!(
        rows[..2],
        [
            vec!["d", "constant-velocity", "1.000"],
            vec!["d", "orca", "0.500", "0.500"]
        ]
    );
    assert!(
        workspace
            .read("out/report.html")
            .contains("<b>constant velocity</b> has the highest")
    );

    let faults = [
        "not a finite number",
        "`other` per dataset",
        "`hits` per moment",
        "drew `other`, which is not among its `FIGURES`",
        "no value",
        "no such fault",
    ];
    for (fault, message) in (1..).zip(faults) {
        let error = run
            .clone()
            .set("metrics.hits.fault", &fault.to_string())
            .execute()
            .unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

const REACH: Quantity = Quantity::new("reach", "distance covered", "m", Better::Nearer);
const REACH_ERROR: Quantity =
    Quantity::new("off", "error of the distance", "", Better::NearerToZero)
        .relative_error_of("reach");
const MISFIT: Quantity = Quantity::new("misfit", "misfit", "", Better::Lower).mismatch();

#[derive(Default, Serialize, Deserialize, JsonSchema)]
struct Reach {}

impl Metric for Reach {
    const KIND: &'static str = "reach";
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[REACH, REACH_ERROR, MISFIT];

    fn describe(&self, description: &mut Description) {
        description.tolerance("reach", 0.25);
        description.caveat("misfit", "Only `x` <counts>.");
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let inputs = (plan.trajectories(), plan.reference());
        plan.measure(inputs, |(trajectories, recorded)| {
            let reach = |recordings: &[crowdlab::scene::Recording]| {
                recordings[0].tracks()[0].positions().last().unwrap().x
            };
            let mut summary = Summary::default();
            summary.add(&REACH, reach(&trajectories), 1);
            if let Some(recorded) = recorded {
                let error = reach(&trajectories) / reach(&recorded) - 1.0;
                summary.add(&REACH_ERROR, error, 1);
                summary.add(&MISFIT, error.abs() / 0.25, 1);
            }
            Ok(summary)
        })
    }
}

#[test]
fn the_report_judges_by_the_roles_that_a_metric_declares() {
    register::<Reach>();
    let workspace = straight_walks("models.orca.preferred_speed = 0.5\nmetrics.reach = {}");
    let run = Run::new(workspace.path("m.toml")).cache(workspace.path("cache"));
    run.out(workspace.path("out")).execute().unwrap();
    let report = workspace.read("out/report.html");
    for sentence in [
        "does not match the observed distance covered within the tolerances",
        "It is off by 50% in distance covered, where the tolerances are 25%.",
        "Only <code>x</code> &lt;counts&gt;.",
        "<h2>Distance covered</h2>",
    ] {
        assert!(report.contains(sentence), "{sentence}");
    }
    assert!(
        workspace
            .read("out/figures/errors-d-reach.svg")
            .contains("error of distance covered (%)")
    );
}
