//! `report.html`: one page that needs no network. It opens with the answer, and folds the detail away.

mod answer;
mod glossary;
mod html;
mod limits;
mod replay;
mod verdict;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use indexmap::IndexSet;

use self::glossary::Glossary;
use self::html::{escape, fold, list, note, section};
use super::Results;
use super::figures::{Figure, Gallery, Topic};
use super::methods::Methods;
use super::ranking::Ranking;
use super::tables::{ResultTable, Tables};
use super::wording::{counted, listed};
use crate::experiment::SceneId;

/// What keeps the page under 5 MB, together with the replay's own limit.
const FIGURE_BYTES: usize = 2_200_000;
const TABLE_BYTES: usize = 600_000;
const TEXT_BYTES: usize = 200_000;
const TABLE_ROWS: usize = 100;

/// The figures that set a crowd against its recording, which stand together for each dataset.
const OF_CROWDS: [Topic; 5] = [
    Topic::Tolerances,
    Topic::Crossings,
    Topic::SpeedDiagram,
    Topic::DensityMaps,
    Topic::FlowDiagram,
];

/// The other figures, each sort under its heading.
const GALLERIES: [(Topic, &str); 9] = [
    (Topic::Tables, "Tables as figures"),
    (Topic::Sweeps, "Parameter sweeps"),
    (Topic::Runs, "The fundamental diagram over all runs"),
    (Topic::Measures, "Curves of the metrics and the fits"),
    (Topic::Profiles, "Maps of density and speed"),
    (Topic::OverTime, "Measures over time"),
    (Topic::Paths, "Paths"),
    (Topic::Speed, "Speed"),
    (Topic::Errors, "Where the models err"),
];

/// It is written from the top down, so that the glossary knows what has been explained.
struct Page<'a> {
    results: &'a Results<'a>,
    gallery: &'a Gallery,
    glossary: Glossary,
    /// The names of the figures that fit.
    shown: IndexSet<&'a str>,
    embed: fn(&Figure) -> String,
    table_room: usize,
}

/// For a notebook, which runs no script and may drop styles and inline SVG.
pub fn fragment(
    results: &Results,
    tables: &Tables,
    rankings: &[Ranking],
    gallery: &Gallery,
) -> String {
    let mut page = Page::new(results, gallery, |figure| {
        let width = if figure.picture.is_wide() { 900 } else { 480 };
        format!(
            "<img width=\"{width}\" style=\"max-width: 100%\" src=\"data:image/svg+xml;base64,{}\">",
            BASE64_STANDARD.encode(&figure.svg)
        )
    });
    let parts = [
        page.alerts(),
        page.answer(rankings),
        page.tables(tables, true),
        page.evidence(),
        page.details(),
    ];
    format!("<div>{}</div>", parts.concat())
}

pub fn render(
    results: &Results,
    tables: &Tables,
    rankings: &[Ranking],
    gallery: &Gallery,
    methods: &Methods,
) -> String {
    let mut page = Page::new(results, gallery, |figure| figure.svg.clone());
    let body = [
        format!("<h1>{}</h1>\n", escape(&results.catalog.experiment.name)),
        page.alerts(),
        page.answer(rankings),
        page.evidence(),
        replay::section(&gallery.scenes),
        page.tables(tables, false),
        page.details(),
        page.methods(methods),
    ];
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <title>{}</title>\n<style>\n{}</style></head>\n<body><main>\n{}</main></body></html>\n",
        escape(&results.catalog.experiment.name),
        include_str!("style.css"),
        body.concat(),
    )
}

/// Takes `bytes` from `room`, if it has them.
fn take(room: &mut usize, bytes: usize) -> bool {
    room.checked_sub(bytes)
        .inspect(|rest| *room = *rest)
        .is_some()
}

impl<'a> Page<'a> {
    fn new(results: &'a Results<'a>, gallery: &'a Gallery, embed: fn(&Figure) -> String) -> Self {
        // Every topic gets its first figure in before any gets its second.
        let topics = gallery.figures.chunk_by(|a, b| a.topic == b.topic);
        let mut turns: Vec<(usize, &Figure)> = topics
            .flat_map(|figures| figures.iter().enumerate())
            .collect();
        turns.sort_by_key(|&(turn, _)| turn);
        let mut room = FIGURE_BYTES;
        let fitting = turns
            .into_iter()
            .filter(|(_, figure)| take(&mut room, figure.svg.len() + figure.caption.len()));
        Self {
            results,
            gallery,
            glossary: Glossary::new(results),
            shown: fitting.map(|(_, figure)| figure.name.as_str()).collect(),
            embed,
            table_room: TABLE_BYTES,
        }
    }

    /// The description, and whatever makes the results incomplete.
    fn alerts(&self) -> String {
        let Results {
            catalog, runner, ..
        } = self.results;
        let mut html = String::from_iter(
            catalog
                .presentation
                .description
                .iter()
                .map(|text| format!("<p class=\"lead\">{}</p>\n", escape(text))),
        );
        let failed = (0..runner.ids.len()).filter(|&id| runner.outcome(id).failure.is_some());
        let failed: Vec<String> = failed.map(|id| runner.ids[id].clone()).collect();
        for (why, names) in [
            ("stages failed", &failed),
            (
                "<code>--only</code> left out",
                &catalog.experiment.left_out(),
            ),
        ] {
            if !names.is_empty() {
                let names = list(names.iter().map(|name| escape(name)));
                html += &format!(
                    "<div class=\"alert names\">These results are incomplete, because {why}:{names}</div>\n"
                );
            }
        }
        html
    }

    fn answer(&mut self, rankings: &[Ranking]) -> String {
        let mut html = format!(
            "<h2>Result</h2>\n<p class=\"headline\">{}</p>\n",
            answer::headline(self.results, rankings)
        );
        html += &self.figures(|figure| figure.topic == Topic::Answer);
        for ranking in rankings {
            html += &answer::paragraph(ranking, &mut self.glossary);
        }
        let limits = limits::all(self.results, rankings);
        if !limits.is_empty() {
            html += &format!("<h3>What limits this</h3>{}\n", list(limits));
        }
        let messages = self.results.runner.notes();
        if !messages.is_empty() {
            let summary = format!("{} from the run", counted(messages.len(), "message"));
            html += &format!(
                "<div class=\"alert\">{}</div>",
                fold(
                    &summary,
                    false,
                    &list(messages.iter().map(|note| escape(&note.to_string())))
                )
            );
        }
        html
    }

    /// How each crowd compares with its recording, and the forecasts. The first of each is open.
    fn evidence(&mut self) -> String {
        let of_crowds = self
            .gallery
            .figures
            .iter()
            .filter(|figure| OF_CROWDS.contains(&figure.topic));
        let datasets: IndexSet<SceneId> = of_crowds.filter_map(|figure| figure.scene).collect();
        let mut crowds = String::new();
        for (number, dataset) in datasets.into_iter().enumerate() {
            let is_its = |figure: &Figure, topics: &[Topic]| {
                figure.scene == Some(dataset) && topics.contains(&figure.topic)
            };
            let first_map = self
                .gallery
                .figures
                .iter()
                .find(|figure| is_its(figure, &[Topic::DensityMaps]));
            let is_main = |figure: &Figure| {
                is_its(figure, &OF_CROWDS[..3])
                    || first_map.is_some_and(|first| first.name == figure.name)
            };
            let main = self.figures(is_main);
            let more = self.figures(|figure| is_its(figure, &OF_CROWDS) && !is_main(figure));
            let content = main + &fold("More maps and diagrams", false, &more);
            crowds += &fold(
                &self.results.catalog.experiment.scene(dataset).label(),
                number == 0,
                &content,
            );
        }
        let first = self
            .gallery
            .figures
            .iter()
            .find(|figure| figure.topic == Topic::Forecasts);
        let is_first = |figure: &Figure| first.is_some_and(|first| first.name == figure.name);
        let forecasts = self.figures(is_first)
            + &fold(
                "The other datasets",
                false,
                &self.figures(|figure| figure.topic == Topic::Forecasts && !is_first(figure)),
            );
        section(&escape(&self.heading_of_crowds()), &crowds) + &section("Forecasts", &forecasts)
    }

    /// It names the quantities that have relative errors, as in "Flow, density and speed".
    fn heading_of_crowds(&self) -> String {
        let errors = self
            .results
            .comparison_groups()
            .flat_map(|group| group[0].entry.relative_errors());
        let labels = listed(IndexSet::<_>::from_iter(
            errors.map(|[measured, _]| measured.label),
        ));
        let mut letters = labels.chars();
        match letters.next() {
            Some(first) => first.to_uppercase().chain(letters).collect(),
            None => "Crowds".into(),
        }
    }

    fn tables(&mut self, tables: &Tables, opens_rankings: bool) -> String {
        let words = self.results.vocabulary();
        let asked_for = tables.ladders.len() + tables.declared.len();
        let mut html = String::new();
        let mut left_out = 0;
        for (number, grid) in tables
            .ladders
            .iter()
            .chain(&tables.declared)
            .chain(&tables.rankings)
            .enumerate()
        {
            let grid: ResultTable = grid.shortened(TABLE_ROWS).reworded(&words);
            let (title, headings) = (grid.title.clone(), grid.columns.join(", "));
            let table = html::table(grid);
            if !take(&mut self.table_room, table.len()) {
                left_out += 1;
                continue;
            }
            let is_open = number == 0 && (asked_for > 0 || opens_rankings);
            html += &fold(
                &title,
                is_open,
                &(table + &self.glossary.explain(&headings)),
            );
        }
        if left_out > 0 {
            html += &note(&format!("{left_out} more are in the tables folder."));
        }
        section("Tables", &html)
    }

    fn details(&mut self) -> String {
        let results = self.results;
        let ranked = results
            .comparison_groups()
            .filter(|group| group[0].entry.is_ranked());
        let verdicts: Vec<String> = ranked.map(|group| verdict::of(group, results)).collect();
        let mut html = String::new();
        if !verdicts.is_empty() {
            let brackets = "Brackets hold 95% confidence intervals, and differences are paired. Scores compare only under one \
                            protocol, and entropies only at equal step and sensor noise.";
            html += &fold(
                "The verdict on each dataset",
                false,
                &(list(verdicts) + &note(brackets)),
            );
        }
        for (topic, heading) in GALLERIES {
            html += &fold(
                heading,
                topic == Topic::Tables,
                &self.figures(|figure| figure.topic == topic),
            );
        }
        if self.gallery.cut_short {
            html += &note(
                "This experiment has more than was drawn; <code>--only</code> picks a part of it.",
            );
        }
        section("In detail", &html)
    }

    fn figures(&mut self, is_chosen: impl Fn(&Figure) -> bool) -> String {
        let mut html = String::new();
        let mut left_out = Vec::new();
        for figure in self
            .gallery
            .figures
            .iter()
            .filter(|figure| is_chosen(figure))
        {
            if !self.shown.contains(figure.name.as_str()) {
                left_out.push(escape(&figure.name));
                continue;
            }
            let class = if figure.picture.is_wide() {
                " class=\"wide\""
            } else {
                ""
            };
            let explained = if figure.topic == Topic::Answer {
                String::new()
            } else {
                self.glossary.explain(&figure.caption)
            };
            html += &format!(
                "<figure{class}>{}<figcaption>{}{explained}</figcaption></figure>\n",
                (self.embed)(figure),
                escape(&figure.caption)
            );
        }
        if !html.is_empty() {
            html = format!("<div class=\"figures\">{html}</div>\n");
        }
        if !left_out.is_empty() {
            html += &note(&format!(
                "To keep this page small, these are only in the figures folder: {}.",
                left_out.join(", ")
            ));
        }
        html
    }

    fn methods(&self, methods: &Methods) -> String {
        let mut room = TEXT_BYTES;
        let mut within = |html: String, file: &str| match take(&mut room, html.len()) {
            true => html + &note(&format!("This is also in {file}.")),
            false => note(&format!("This is in {file}.")),
        };
        let paragraphs = methods
            .paragraphs
            .iter()
            .map(|text| format!("<p>{}</p>\n", escape(text)));
        let inputs = self.results.catalog.inputs.iter();
        let inputs = list(
            inputs.map(|(name, checksum)| format!("{} <code>{checksum}</code>", escape(name))),
        );
        let parts = [
            fold(
                "Methods, with every parameter",
                false,
                &within(paragraphs.collect(), "methods.txt"),
            ),
            fold(
                "References, as BibTeX",
                false,
                &within(
                    format!("<pre>{}</pre>", escape(&methods.bibtex)),
                    "references.bib",
                ),
            ),
            fold(
                "Input files and their checksums",
                false,
                &(inputs + &note("provenance.json has the details.")),
            ),
        ];
        section("Methods and references", &parts.concat())
    }
}
