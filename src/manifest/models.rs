//! A `[models.NAME]` table: the model, and the files that it needs.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::Reader;
use super::grid::Sweep;
use super::learners::architecture_of;
use super::objective::Measurable;
use super::references::scene_id;
use crate::experiment::{Definition, FilesByScene, KindName, ModelSpec, Program};
use crate::models::{
    Dynamics, External, Guidance, Kind, Model, Predictions, Python, Trajectories, kinds,
};

/// The kind that `parameters` name, unless that is a learned one.
fn kind_of(parameters: &Value) -> Option<Kind> {
    kinds()
        .into_iter()
        .rfind(|kind| parameters["kind"] == kind.name)
}

/// Whether the kind stands for files that another program wrote.
pub fn is_imported(kind: &Kind) -> bool {
    [Predictions::KIND, Trajectories::KIND].contains(&kind.name)
}

/// The kind's name, and what to cite for it with these parameters.
pub fn credit(parameters: &Value, _: &ModelSpec) -> (Option<KindName>, Vec<String>) {
    let learned =
        architecture_of(parameters).map(|kind| (kind.kind(), kind.title(), kind.citations()));
    let Some((name, title, citations)) =
        learned.or_else(|| kind_of(parameters).map(|kind| (kind.name, kind.title, kind.citations)))
    else {
        return (None, Vec::new());
    };
    let of_guidance =
        Guidance::deserialize(&parameters["guidance"]).map_or(&[][..], Guidance::citations);
    let citations = citations
        .iter()
        .chain(of_guidance)
        .map(|&cited| cited.into());
    (Some(KindName::new(name, title)), citations.collect())
}

impl Reader {
    pub(super) fn model(
        &mut self,
        sweep: &Sweep,
        parameters: &Value,
        measurable: &Measurable,
    ) -> Option<ModelSpec> {
        self.check_use_in_model(sweep, parameters);
        let kind = kind_of(parameters);
        let (dynamics, definition) = match architecture_of(parameters) {
            Some(architecture) => self.learner(sweep, parameters, &architecture)?,
            None => self.of_kind(sweep, parameters, &kind?, measurable)?,
        };
        let is_set_or_fitted =
            |key: &str| parameters.get(key).or(parameters["fit"].get(key)).is_some();
        let is_blind =
            kind.is_some_and(|kind| !kind.sees_others) || parameters["max_neighbors"] == 0;
        Some(ModelSpec {
            dynamics,
            definition,
            sees_others: !is_blind || is_set_or_fitted("alignment"),
            has_goal: is_set_or_fitted("arrival_time"),
            radius: parameters["radius"]
                .as_f64()
                .filter(|_| parameters["fit"]["radius"].is_null()),
        })
    }

    fn of_kind(
        &mut self,
        sweep: &Sweep,
        parameters: &Value,
        kind: &Kind,
        measurable: &Measurable,
    ) -> Option<(Dynamics, Definition)> {
        let mut dynamics = self.deserialized(sweep, (kind.build)(parameters.clone()))?;
        if is_imported(kind) {
            let files = self.imported_files(sweep, kind)?;
            let definition = match kind.name {
                Trajectories::KIND => {
                    Definition::ImportedSimulation(files, self.typed(sweep, parameters)?)
                }
                _ => Definition::ImportedForecasts(files),
            };
            return Some((dynamics, definition));
        }
        let mut program = None;
        if kind.name == External::KIND.name && sweep.whole {
            let mut external: External = self.typed(sweep, parameters)?;
            program = Some(self.program(sweep, &mut external)?);
            dynamics = external.into();
        }
        // Another crate may have registered a model of this name.
        if kind.name == Python::KIND.name && dynamics.parameters().get("code").is_some() {
            dynamics = self.python(sweep, parameters)?.into();
        }
        let dynamics = self.deserialized(sweep, dynamics.with_modifiers(parameters))?;
        let fit = match parameters.get("fit") {
            Some(table) => {
                let table = self.typed(sweep, table)?;
                Some(self.fit(
                    sweep,
                    table,
                    unfitted_table(parameters, &sweep.schema),
                    measurable,
                )?)
            }
            None => None,
        };
        Some((dynamics, Definition::Parameters { program, fit }))
    }

    fn imported_files(&mut self, sweep: &Sweep, kind: &Kind) -> Option<FilesByScene> {
        let Some(lists) = sweep.node.get("files").filter(|_| sweep.whole) else {
            if sweep.whole {
                let cause = format!("`{}` needs `files`", kind.name);
                self.problems
                    .add(&sweep.node.key, cause, "write files.DATASET = \"FILE\"");
            }
            return None;
        };
        let mut files = FilesByScene::new();
        for (dataset, list) in lists.entries() {
            let found = self.files(list)?;
            if self
                .lookup(sweep.root, &["datasets"], dataset, list)
                .is_some()
            {
                files.insert(scene_id(sweep.root, dataset)?, found);
            }
        }
        Some(files)
    }

    /// Also tells `external` in which folder it runs.
    fn program(&mut self, sweep: &Sweep, external: &mut External) -> Option<Program> {
        let listed = sweep.node.get("sources");
        let Some(at) = listed.filter(|at| !at.items().is_empty() && !external.command.is_empty())
        else {
            let help = "write command = [\"python3\", \"model.py\"] and sources = [\"model.py\"]";
            return self.problems.refuse(
                &sweep.node.key,
                "an external model needs a `command` and its `sources`",
                help,
            );
        };
        let sources = self.files(at)?;
        external.folder = sources[0].path.parent()?.into();
        // An interpreter is not part of the model, but a program that runs on its own is.
        for word in external
            .command
            .iter()
            .skip(usize::from(external.command.len() > 1))
        {
            if let Ok(file) = external.folder.join(word).canonicalize()
                && file.is_file()
                && !sources
                    .iter()
                    .any(|source| source.path.canonicalize().is_ok_and(|path| path == file))
            {
                let cause = format!("the command uses `{word}`, which is not among these");
                self.problems.add(
                    &at.place,
                    cause,
                    "add it, so that a change to it is noticed",
                );
            }
        }
        if self.searched.insert(at.place.clone()) {
            for name in super::sources::unlisted(&sources, &external.folder) {
                let warning = format!(
                    "the model seems to use `{name}`; add it to `sources`, or a change to it will go unnoticed"
                );
                self.problems.warn(at.key.clone(), warning, 1);
            }
        }
        Some(Program {
            command: external.command.clone(),
            sources,
        })
    }

    fn python(&mut self, sweep: &Sweep, parameters: &Value) -> Option<Python> {
        let mut model: Python = self.typed(sweep, parameters)?;
        let name = model.name.get_or_insert_with(|| sweep.name.into());
        model.function = self.functions.get(name).cloned();
        if model.function.is_none() {
            let cause = format!("this model is the Python function `{name}`, which was not given");
            let help = format!(
                "run the manifest from Python, with crowdlab.run(..., models={{{name:?}: function}})"
            );
            return self.problems.refuse(&sweep.node.key, cause, help);
        }
        Some(model)
    }
}

/// The parameters that differ from the kind's defaults, or might in a manifest that the table is laid
/// over. Paths are left out, since they would not hold in another folder.
fn unfitted_table(parameters: &Value, schema: &Value) -> Map<String, Value> {
    let mut table = parameters.as_object().cloned().unwrap_or_default();
    table.retain(|key, value| {
        !["fit", "sources"].contains(&key.as_str())
            && !value.is_null()
            && (schema["properties"][key]["default"] != *value
                || super::compat::depends_on_version(key))
    });
    table
}
