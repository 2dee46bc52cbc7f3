//! From TOML to a checked [`Experiment`], with every error pointing into its file.
//!
//! The types' own JSON Schema does most of the checking, so an editor and `crowdlab check` agree.

mod about;
mod arrivals;
mod compat;
mod datasets;
mod document;
mod fits;
mod grid;
mod ladder;
mod learners;
mod metrics;
mod migrate;
mod models;
mod node;
mod objective;
mod paths;
mod presentation;
mod problems;
mod references;
mod scenarios;
pub mod schema;
mod sections;
mod site;
mod sources;
mod spans;
#[cfg(test)]
pub mod tests;
mod unused;
mod validate;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Value, json};

pub use self::about::is_annotation;

use self::compat::Implied;
use self::grid::Sweep;
pub use self::migrate::migrate;
use self::node::Node;
use self::objective::Measurable;
pub use self::paths::{Reference, Target};
use self::problems::Problems;
pub use self::problems::{ManifestText, suggest};
use self::schema::Header;
use crate::data::files;
use crate::data::frame::Frame;
use crate::experiment::Experiment;
use crate::metrics::SceneKey;
use crate::models::Function;
use crate::problem::{Note, Problem};
use crate::report::Presentation;

/// The most grid points, and the most combinations of them, that a manifest may ask for.
pub const MAX_POINTS: usize = 100_000;

pub struct Manifest {
    pub experiment: Experiment,
    pub presentation: Presentation,
    /// How it is read, if it or one that it extends has no `version`.
    pub version_note: Option<Note>,
    /// The manifest itself, then those it extends and each `--set`.
    pub sources: Vec<ManifestText>,
    /// Each place where one of them names files.
    pub references: Vec<Reference>,
}

impl Manifest {
    /// Every manifest and data file that the experiment is read from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        paths::all(&self.sources, &self.references)
    }
}

/// A manifest that cannot be run.
pub struct Invalid {
    pub problems: Vec<Problem>,
    /// The manifests that were read, and the data files that were found.
    pub files: Vec<PathBuf>,
}

/// The state of reading one manifest.
#[derive(Default)]
struct Reader {
    problems: Problems,
    references: Vec<Reference>,
    frames: Frames,
    functions: Functions,
    /// The lists of `sources` that have been searched, which every point of a grid would do again.
    searched: HashSet<node::Place>,
    /// Those that any dataset or scenario has.
    scene_keys: Vec<SceneKey>,
    /// The stated version of each manifest that another extends, by the number of its source.
    versions_of_bases: HashMap<usize, Option<u32>>,
    /// The settings that were added to the tree for a manifest's version.
    implied: Vec<Implied>,
    /// What to read in place of files that are about to be migrated.
    new_texts: migrate::NewTexts,
}

/// The file name of a manifest that is given as text.
pub const UNSAVED: &str = "<manifest>";

/// Datasets in memory, by name.
type Frames = IndexMap<String, Arc<Frame>>;

/// Models that are functions of the embedding program, by name.
type Functions = IndexMap<String, Function>;

/// Everything that an experiment is read from.
#[derive(Clone, Debug)]
pub struct Input {
    pub path: PathBuf,
    /// In place of the file's content.
    pub text: Option<String>,
    /// Overrides such as `models.orca.radius=0.3`.
    pub settings: Vec<String>,
    pub frames: Frames,
    pub functions: Functions,
}

impl Input {
    pub fn new(path: &Path) -> Self {
        Self {
            path: path.into(),
            text: None,
            settings: Vec::new(),
            frames: Frames::new(),
            functions: Functions::new(),
        }
    }
}

pub fn load(input: &Input) -> Result<Manifest, Invalid> {
    let mut reader = Reader {
        frames: input.frames.clone(),
        functions: input.functions.clone(),
        ..Reader::default()
    };
    let name = if input.text.is_some() {
        "experiment".into()
    } else {
        files::stem(&input.path)
    };
    let root = reader.tree(input);
    let experiment = root.as_ref().and_then(|root| reader.experiment(root, name));
    match experiment.filter(|_| reader.problems.is_empty()) {
        Some((mut experiment, presentation)) => {
            experiment.warnings = reader.problems.warnings();
            Ok(Manifest {
                experiment,
                presentation,
                version_note: root.and_then(|root| reader.note_on_unstated_versions(&root)),
                sources: reader.problems.sources,
                references: reader.references,
            })
        }
        None => {
            let files = paths::all(&reader.problems.sources, &reader.references)
                .map(Into::into)
                .collect();
            Err(Invalid {
                problems: reader.problems.finish(),
                files,
            })
        }
    }
}

impl Reader {
    /// All files and overrides as one tree in the current version, in which every table is written out.
    fn tree(&mut self, input: &Input) -> Option<Node> {
        let mut root = self.document(input)?;
        self.copy_likenesses(&mut root);
        self.add_rungs(&mut root);
        self.implied = self.make_explicit(&mut root);
        self.warn_of_mixed_versions(&root);
        Some(root)
    }

    /// `name` is the experiment's unless the manifest gives another.
    fn experiment(&mut self, root: &Node, name: String) -> Option<(Experiment, Presentation)> {
        let header: Option<Header> = self.header(root);
        let datasets = self.sweeps(root, "datasets", |_, _| Some(schema::dataset()));
        let scenarios = self.sweeps(root, "scenarios", |_, _| Some(schema::scenario()));
        let mut models = self.sweeps(root, "models", Self::model_schema);
        models.iter_mut().for_each(learners::drop_defaults);
        let metrics = self.sweeps(root, "metrics", Self::metric_schema);
        self.check_names(root);
        let is_anywhere = |key: &SceneKey| {
            let key = key.name();
            datasets.iter().chain(&scenarios).any(|sweep| {
                sweep
                    .node
                    .get(key)
                    .or_else(|| sweep.node.get("grid")?.get(key))
                    .is_some()
            })
        };
        self.scene_keys = SceneKey::ALL.into_iter().filter(is_anywhere).collect();
        if !self.check_size(&datasets, &scenarios, &models, &metrics) {
            return None;
        }

        self.check_listed_names(root);
        let sections = [&datasets[..], &scenarios, &models, &metrics];

        let datasets = self.expand(&datasets, &Self::dataset, |_, _| Default::default());
        let scenarios = self.expand(&scenarios, &Self::scenario, |_, _| Default::default());
        let metrics = self.expand(&metrics, &Self::metric, metrics::credit);
        let measurable = Measurable {
            scenarios: &scenarios,
            metrics: &metrics,
        };
        let model = |reader: &mut Self, sweep: &Sweep, parameters: &Value| {
            reader.model(sweep, parameters, &measurable)
        };
        let models = self.expand(&models, &model, models::credit);
        let mut presentation = self.presentation(root, sections);
        let mut experiment = Experiment {
            name,
            seed: 0,
            datasets,
            scenarios,
            models,
            metrics,
            resolved: Arc::default(),
            warnings: Vec::new(),
        };
        self.check_simulated_datasets(root, &experiment);
        self.check_learners(root, &experiment);
        self.check_subjects(root, &experiment);

        let header = header?;
        experiment.name = header.name.unwrap_or(experiment.name);
        experiment.seed = header.seed;
        presentation.description = header.description;
        presentation.footnotes = header.footnotes;
        presentation.figures = header.figures;

        let mut resolved =
            json!({ "version": header.version, "name": experiment.name, "seed": header.seed });
        for ((section, _), sweeps) in schema::SECTIONS.into_iter().zip(sections) {
            resolved[section] = sweeps
                .iter()
                .map(|sweep| (sweep.name, sweep.resolved()))
                .collect();
        }
        for (key, value) in json!(presentation).as_object().into_iter().flatten() {
            resolved[key] = value.clone();
        }
        experiment.resolved = Arc::new(resolved);
        Some((experiment, presentation))
    }
}
