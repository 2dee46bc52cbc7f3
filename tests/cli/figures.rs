//! Figures say what they show, in words, in steady colours, and at a size for print.

use std::collections::BTreeSet;

use crate::answers::corridor;
use crate::workspace::{Output, Workspace};

fn figure(workspace: &Workspace, name: &str) -> String {
    workspace.read(&format!("results/m/figures/{name}.svg"))
}

fn texts(svg: &str) -> Vec<&str> {
    svg.lines().filter(|line| !line.starts_with('<')).collect()
}

/// Of its lines, but for black, white and the greys.
fn colors(svg: &str) -> BTreeSet<&str> {
    let all = svg.split("stroke=\"#").skip(1).map(|rest| &rest[..6]);
    all.filter(|color| color[..2] != color[2..4] || color[..2] != color[4..])
        .collect()
}

const BLIND: &str = "[metrics.flow]\n[models.goal-only]\n";

#[test]
fn every_variant_is_in_the_fundamental_diagram_and_a_flow_sweep_shows_the_flow() {
    let workspace = corridor(&format!(
        "{BLIND}grid.preferred_speed = {{ from = 0.8, to = 1.9, steps = 12 }}"
    ));
    workspace.run();
    let diagram = figure(&workspace, "fundamental-diagram-hall-flow");
    assert_eq!(
        texts(&diagram)
            .iter()
            .filter(|text| text.contains("frames)"))
            .count(),
        13
    );
    assert!(diagram.matches("<circle").count() > 13 * 20);
    assert!(texts(&figure(&workspace, "sweep-hall-flow-preferred_speed")).contains(&"flow (1/s)"));
    let mismatch = figure(&workspace, "sweep-hall-flow-preferred_speed-mismatch");
    assert!(texts(&mismatch).contains(&"desired speed (m/s)"));

    workspace.edit("m.toml", "steps = 12", "steps = 25").run();
    assert!(
        workspace
            .read("results/m/report.html")
            .contains("Of 26 results, 20 are shown")
    );
}

#[test]
fn a_colour_means_one_model_and_maps_that_are_compared_share_a_scale() {
    let models = String::from_iter(
        (0..9).map(|n| format!("[models.m{n}]\nkind = 'goal-only'\npreferred_speed = 1.{n}\n")),
    );
    let workspace = corridor(&format!("[metrics.flow]\n[metrics.displacement]\n{models}"));
    workspace.run();
    let all = figure(&workspace, "crossings-hall-flow");
    assert_eq!(colors(&all).len(), 9);
    let legend = |model: usize| {
        let before = &all[..all.find(&format!("\nm{model}\n")).unwrap()];
        before[before.rfind("stroke=\"#").unwrap() + 9..][..6].to_string()
    };
    for model in 0..3 {
        assert_eq!(
            Vec::from_iter(colors(&figure(&workspace, &format!("paths-hall-m{model}")))),
            [legend(model)]
        );
    }
    assert!(colors(&figure(&workspace, "paths-hall")).is_empty());

    for name in ["density-hall-m?-flow", "error-hall-m?-displacement"] {
        let [first, last] = ["0", "8"].map(|model| figure(&workspace, &name.replace('?', model)));
        assert_ne!(first, last);
        assert_eq!(
            texts(&first).join(" ").replace("m0", "m8"),
            texts(&last).join(" ")
        );
    }
}

#[test]
fn the_papers_figures_have_words_its_published_values_and_a_note_on_its_speeds() {
    let workspace = Workspace::copy_of("experiments");
    workspace.call("run paper.toml --out results/m").exits(0);
    let sweep = figure(&workspace, "sweep-swap-entropy-radius");
    for text in ["UPL", "UPL, published", "radius (m)", "entropy (nats)"] {
        assert!(texts(&sweep).contains(&text), "{text}");
    }
    assert!(texts(&figure(&workspace, "speed-time-swap")).contains(&"recording, speeds halved"));
    for (path, bytes) in workspace.files("results/m/figures") {
        let svg = String::from_utf8(bytes).unwrap_or_default();
        assert!(
            !texts(&svg).iter().any(|text| text.contains(['=', '_'])),
            "{path:?}"
        );
    }
}

#[test]
fn forecasts_show_their_paths() {
    let workspace = corridor("[models.constant-velocity-sampled]\n[metrics.forecast]\nsamples = 7");
    workspace.run();
    let svg = figure(&workspace, "forecasts-hall-forecast");
    let paths = svg
        .lines()
        .filter(|line| !colors(line).is_empty())
        .map(|line| line.matches("<polyline").count());
    // The first is the legend's.
    assert_eq!(Vec::from_iter(paths), [1, 7, 7, 7, 7, 7, 7]);
}

#[test]
fn a_label_and_a_size_change_the_figures_and_rerun_nothing() {
    let workspace = corridor(BLIND);
    let printed = workspace.call("run m.toml").exits(0).stdout;
    assert!(figure(&workspace, "crossings-hall-flow").contains(" width=\"85mm\""));
    let manifest = workspace.read("m.toml")
        + "label = 'Blind'\n[figures]\nwidth = 120\nsizes.'cross*' = [90, 50]";
    assert!(
        workspace
            .write("m.toml", manifest)
            .run()
            .stages("ran")
            .is_empty()
    );
    let svg = figure(&workspace, "crossings-hall-flow");
    assert!(svg.contains(" width=\"90mm\" height=\"50mm\"") && texts(&svg).contains(&"Blind"));
    assert!(figure(&workspace, "errors-hall-flow").contains(" width=\"120mm\""));
    assert!(
        workspace
            .read("results/m/tables/summary-flow.tex")
            .contains("Blind")
    );
    assert!(
        workspace
            .read("results/m/tables/summary-flow.csv")
            .contains("goal-only")
    );
    assert_eq!(workspace.call("run m.toml").exits(0).stdout, printed);
    workspace
        .call("run m.toml --set figures.width=3")
        .exits(2)
        .says("at least 40");
}

#[test]
#[ignore = "needs pdflatex, BibTeX and Poppler's tools"]
fn with_tools_the_pdf_figures_and_the_references_go_into_a_paper() {
    let workspace = corridor(&format!("{BLIND}label = 'α-model (50%)'"));
    workspace.run();
    let pdf = "results/m/figures/crossings-hall-flow.pdf";
    let call = |program: &str, arguments: &[&str]| {
        Output::of(workspace.program(program).args(arguments)).exits(0)
    };
    call("pdfinfo", &[pdf]).says("Page size:       240.945 x");
    call("pdffonts", &[pdf]).says("CID TrueType      Identity-H       yes yes yes");
    let text = call("pdftotext", &[pdf, "-"]);
    assert!(text.stdout.contains("α-model (50%)") && text.stderr.is_empty());

    workspace.write("all.bib", include_str!("../../src/report/references.bib"));
    for bibliography in ["results/m/references", "all"] {
        let body = format!(
            "\\includegraphics{{{pdf}}}\\nocite{{*}}\\bibliographystyle{{plain}}\\bibliography{{{bibliography}}}"
        );
        workspace.write("paper.tex", format!("\\documentclass{{article}}\\usepackage{{graphicx}}\\begin{{document}}{body}\\end{{document}}"));
        call("pdflatex", &["-halt-on-error", "paper"]);
        call("bibtex", &["paper"]);
        call("pdflatex", &["-halt-on-error", "paper"]);
        call("pdftotext", &["paper.pdf", "-"]).says("Methods for measuring pedestrian");
    }
}
