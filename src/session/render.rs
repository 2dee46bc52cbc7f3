//! Problems as text for a terminal. Nothing below this layer lays out an error.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::problem::{Place, Problem, ProblemKind};

const MAX_SHOWN: usize = 20;
const MAX_SHOWN_OF_MANIFEST: usize = 50;

pub fn problems(problems: &[Problem]) -> String {
    let count = problems.len();
    if problems
        .iter()
        .all(|problem| problem.kind == ProblemKind::Manifest)
    {
        let mut parts: Vec<String> = problems
            .iter()
            .take(MAX_SHOWN_OF_MANIFEST)
            .map(with_excerpt)
            .collect();
        if count > MAX_SHOWN_OF_MANIFEST {
            parts.push(format!(
                "{count} errors, of which the first {MAX_SHOWN_OF_MANIFEST} are shown"
            ));
        } else if count > 1 {
            parts.push(format!("{count} errors"));
        }
        return parts.join("\n\n");
    }
    let mut lines: Vec<String> = problems.iter().take(MAX_SHOWN).map(plain).collect();
    if count > MAX_SHOWN {
        lines.push(format!("and {} more errors", count - MAX_SHOWN));
    }
    lines.join("\n")
}

fn plain(problem: &Problem) -> String {
    let mut text = match (&problem.stage, &problem.subject) {
        (Some(id), _) => format!("error: stage {id} failed: "),
        (None, Some(subject)) => format!("error: {subject}: "),
        (None, None) => "error: ".into(),
    };
    text += &problem.placed_cause();
    if let Some(help) = &problem.help {
        text += &format!("\n  help: {help}");
    }
    if let Some(log) = &problem.log {
        text += &format!("\n  log: {}", log.display());
    }
    text
}

fn with_excerpt(problem: &Problem) -> String {
    let mut group = Group::with_title(Level::ERROR.primary_title(&problem.cause));
    if let Some(Place {
        file,
        excerpt: Some(excerpt),
        ..
    }) = &problem.place
    {
        // A long list is marked on its first line alone.
        let marked = &excerpt.text[excerpt.span.clone()];
        let end = excerpt.span.start + marked.find(['\r', '\n']).unwrap_or(marked.len());
        let annotation = AnnotationKind::Primary.span(excerpt.span.start..end);
        group = group.element(
            Snippet::source(&*excerpt.text)
                .path(file.display().to_string())
                .annotation(annotation),
        );
    }
    if let Some(help) = &problem.help {
        group = group.element(Level::HELP.message(help));
    }
    Renderer::plain().render(&[group])
}
