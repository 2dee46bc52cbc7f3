//! `crowdlab plan`, and the list of stages as JSON.

use serde::Serialize;

use super::arguments::Language;
use super::progress::Progress;
use super::{columns, counted, print, tell};
use crate::engine::{Runner, Status};
use crate::problem::Note;
use crate::session::{Error, Run};

pub fn plan(run: &Run, as_json: bool, graph: Option<Language>) -> Result<(), Error> {
    let progress = Progress::new();
    let (runner, _) = run.prepare(&run.load()?, progress)?;
    runner.plan();
    if as_json {
        return print(json(&runner));
    }
    if let Some(language) = graph {
        return print(drawn(&runner, language));
    }
    let stale = (0..runner.ids.len()).filter(|&id| runner.outcome(id).status == Status::Stale);
    let lines: Vec<Vec<String>> = stale
        .map(|id| vec![runner.ids[id].clone(), runner.outcome(id).reason.clone()])
        .collect();
    print(columns(&lines))?;
    print(format!(
        "{}: {} stale, {} cached\n",
        counted(runner.ids.len(), "stage"),
        lines.len(),
        runner.ids.len() - lines.len()
    ))?;
    if lines.iter().any(|line| line[1].ends_with(" is stale")) {
        tell(Note::fact(
            "a stage whose inputs turn out unchanged will not run after all",
        ));
    }
    Ok(())
}

pub fn json(runner: &Runner) -> String {
    #[derive(Serialize)]
    struct Stage<'a> {
        id: &'a str,
        kind: &'a str,
        status: Status,
        reason: &'a str,
    }
    let stage = |id: usize| {
        let outcome = runner.outcome(id);
        let kind = &runner.graph.stages[id].spec.kind;
        Stage {
            id: &runner.ids[id],
            kind,
            status: outcome.status,
            reason: &outcome.reason,
        }
    };
    let stages = std::collections::BTreeMap::from([(
        "stages",
        (0..runner.ids.len()).map(stage).collect::<Vec<_>>(),
    )]);
    serde_json::to_string(&stages).expect("stages are plain data") + "\n"
}

/// Stale stages are shaded.
fn drawn(runner: &Runner, language: Language) -> String {
    let mut text = String::from(match language {
        Language::Dot => "digraph stages {\n  rankdir=LR\n  node [shape=box]\n",
        Language::Mermaid => "flowchart LR\n  classDef stale fill:#f0e442\n",
    });
    for (id, name) in runner.ids.iter().enumerate() {
        let stale = runner.outcome(id).status == Status::Stale;
        let inputs = runner.graph.stages[id].inputs.iter();
        match language {
            Language::Dot => {
                let label = name
                    .replace('\\', "\\\\")
                    .replace('"', "\\\"")
                    .replace('&', "&amp;");
                text += &format!(
                    "  s{id} [label=\"{label}\"{}]\n",
                    if stale {
                        " style=filled fillcolor=\"#f0e442\""
                    } else {
                        ""
                    }
                );
                text.extend(inputs.map(|input| format!("  s{input} -> s{id}\n")));
            }
            Language::Mermaid => {
                let entity = |c: char| {
                    if "\"#<>&`%$".contains(c) {
                        format!("#{};", u32::from(c))
                    } else {
                        c.into()
                    }
                };
                text += &format!(
                    "  s{id}[\"{}\"]{}\n",
                    name.chars().map(entity).collect::<String>(),
                    if stale { ":::stale" } else { "" }
                );
                text.extend(inputs.map(|input| format!("  s{input} --> s{id}\n")));
            }
        }
    }
    text + if matches!(language, Language::Dot) {
        "}\n"
    } else {
        ""
    }
}
