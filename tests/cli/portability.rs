//! A collaborator's laptop: other file systems, editors and LaTeX.

use crate::workspace::{Output, SWAP, Workspace};

#[test]
fn a_bundle_has_names_that_every_platform_holds_and_the_same_recordings() {
    let names = ["A", "a", "run 12:30?", "aux", "é", "e\u{301}"];
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'runs/*.csv'\n[datasets.other]\npath = 'RUN.csv'\n[datasets.third]\npath = 'run.csv'",
    );
    for name in names {
        workspace.write(&format!("runs/{name}.csv"), SWAP);
    }
    workspace.write("RUN.csv", SWAP).write("run.csv", SWAP);
    assert!(
        !workspace
            .call("pack m.toml")
            .exits(0)
            .stderr
            .contains("Windows")
    );
    workspace
        .call("verify m.crowdlab")
        .exits(0)
        .says("identical");
    workspace.call("unpack m.crowdlab -o there").exits(0);
    let held: Vec<String> = workspace
        .files("there")
        .into_keys()
        .map(|path| {
            path.to_str()
                .unwrap()
                .to_lowercase()
                .replace("e\u{301}", "é")
        })
        .collect();
    assert!(
        held.iter()
            .all(|name| !name.contains([':', '?']) && !name.ends_with("/aux.csv"))
    );
    assert_eq!(
        held.iter().collect::<std::collections::HashSet<_>>().len(),
        held.len()
    );
    workspace.call("run there/m.toml").exits(0);
    let rows = workspace.rows("observed", "dataset=d");
    assert!(
        names
            .iter()
            .all(|name| rows.iter().any(|row| row.0["recording"] == *name))
    );
}

#[test]
fn a_source_that_windows_cannot_hold_keeps_its_name_with_a_warning() {
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'swap.csv'\n[models.external]\ncommand = ['sh', 'aux.sh']\nsources = ['aux.sh']",
    );
    workspace
        .write("aux.sh", "")
        .call("pack m.toml --allow-commands")
        .exits(0)
        .says("cannot unpack \"data/aux.sh\"");
}

#[test]
fn a_program_named_with_backslashes_is_found_beside_the_sources() {
    let workspace = Workspace::with(
        "[datasets.d]\npath = 'swap.csv'\n[metrics.displacement]\n[models.external]\n\
         command = ['.venv\\Scripts\\python.exe']\nsources = ['own/model.py']",
    );
    let program = "own/.venv/Scripts/python.exe";
    workspace
        .write("own/model.py", "")
        .write(program, "#!/bin/sh\necho found me >&2");
    Output::of(workspace.program("chmod").args(["+x", program])).exits(0);
    workspace
        .call("run m.toml --allow-commands")
        .exits(1)
        .says("| found me");
}

#[test]
#[ignore = "needs the tombi program"]
fn with_tools_an_editor_asks_for_keys_only_where_nothing_is_extended() {
    let workspace = Workspace::empty();
    workspace.write("schema.json", workspace.call("schema").stdout);
    let lint = |text: &str| {
        workspace.write("m.toml", format!("#:schema ./schema.json\n{text}\n"));
        Output::of(
            workspace
                .program("tombi")
                .args(["lint", "--offline", "m.toml"]),
        )
    };
    for (table, missing) in [
        ("[models.narrow]\nradius = 0.3", "kind"),
        ("[metrics.own]\nmembers = 32", "kind"),
        ("[tables.t]\ndigits = 2", "rows"),
        ("[models.orca.fit]\nevaluations = 16", "train"),
        ("[scenarios.s.generate]\ncount = 16", "layout"),
    ] {
        lint(&format!("extend = \"base.toml\"\n{table}")).exits(0);
        lint(table).exits(1).says(missing);
    }
    lint("extend = \"base.toml\"\n[models.narrow]\nraduis = 0.3")
        .exits(1)
        .says("raduis");
}

#[test]
#[ignore = "needs the pdflatex program"]
fn with_tools_pdflatex_sets_greek_letters_and_signs() {
    let greek: String = ('Α'..='Ω')
        .chain('α'..='ω')
        .filter(|c| c.is_alphabetic())
        .collect();
    let name =
        format!("{greek} ϵϑϕϖϱ ≤≥≠≈≡∼≃∝≪≫−∓⋅∗∞√∂∇∆∑∏∫∈∉∩∪⊂⊥∥↔⇒⇔ℓ′″ v₀₁ m⁻² ±×°µ→ e\u{301}ü &%_");
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = 'swap.csv'\n[metrics.displacement]\n[models.'{name}']\nkind = 'orca'"
    ));
    workspace.run();
    workspace.write("a.tex", r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{results/m/tables/ranking-displacement.tex}\end{document}");
    Output::of(
        workspace
            .program("sh")
            .args(["-c", "pdflatex -halt-on-error a.tex >/dev/null"]),
    )
    .exits(0);
    assert!(
        workspace
            .read("results/m/tables/ranking-displacement.tex")
            .contains(r"\ensuremath{\tau}")
    );
}
