//! The table of a learned model: what it is trained on, or where its weights are.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::grid::Sweep;
use super::node::Node;
use super::references::{model_id, scene_id};
use super::{MAX_POINTS, Reader, schema};
use crate::experiment::{Definition, Experiment, Learner, WeightFiles, WeightSource};
use crate::learning::architecture::Architecture;
use crate::learning::{HOW_TO_BUILD, IS_BUILT, Training};
use crate::metrics::{AppliesTo, names_of};
use crate::models::VelocityModifiers;
use crate::models::{Dynamics, kinds};

#[derive(Deserialize, JsonSchema)]
struct WeightsOrigin {
    /// The datasets to train on. A learned model needs these or `weights`.
    #[schemars(length(min = 1))]
    train: Option<Vec<String>>,
    /// Score each of those datasets with a network trained on the others.
    #[serde(default)]
    leave_one_out: bool,
    /// A safetensors file from the `weights` folder of a result, or a table of them by dataset.
    /// The model's parameters are then the file's.
    #[expect(
        dead_code,
        reason = "the paths are read from their nodes, which know their folder"
    )]
    weights: Option<Paths>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it describes the manifest")]
enum Paths {
    One(String),
    ByDataset(BTreeMap<String, String>),
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes the manifest")]
struct Base {
    /// The name of the model whose forecasts are corrected. Unset: constant velocity.
    base: Option<String>,
}

/// A registered model may have taken a learned kind's name.
fn is_free(architecture: &Architecture) -> bool {
    kinds().iter().all(|kind| kind.name != architecture.kind())
}

pub fn architectures() -> impl Iterator<Item = Architecture> {
    Architecture::all().into_iter().filter(is_free)
}

pub fn architecture_of(parameters: &Value) -> Option<Architecture> {
    Architecture::all()
        .into_iter()
        .find(|architecture| parameters["kind"] == architecture.kind())
        .filter(is_free)
}

pub fn table_schema(architecture: &Architecture) -> Value {
    let mut table = schema::generate(architecture.schema());
    let mut training = schema::of::<Training>();
    schema::set_defaults(
        &mut training,
        &serde_json::json!(architecture.traits().training),
    );
    let unfit: &[&str] = match architecture.traits() {
        traits if traits.takes_steps => &["jitter", "scaling", "mirror"],
        traits if traits.has_map => &["scaling", "mirror"],
        _ => &[],
    };
    if let Some(properties) = training["properties"].as_object_mut() {
        properties.retain(|key, _| !unfit.contains(&key.as_str()));
    }
    if architecture.traits().takes_steps {
        schema::add_modifiers(&mut table);
    }
    let base = architecture.traits().has_base.then(schema::of::<Base>);
    for part in base
        .into_iter()
        .chain([schema::of::<WeightsOrigin>(), training])
    {
        for (key, property) in part["properties"].as_object().into_iter().flatten() {
            table["properties"][key] = property.clone();
        }
    }
    schema::set_defaults(&mut table, &architecture.parameters());
    table["description"] = format!(
        "{} It needs the cargo feature `learned`.",
        table["description"].as_str().unwrap_or("")
    )
    .into();
    table
}

/// With `weights`, the file has the parameters, so the defaults would be untrue.
pub fn drop_defaults(sweep: &mut Sweep) {
    if sweep.node.get("weights").is_some() && architecture_of(&sweep.base).is_some() {
        let fields = sweep.base.as_object_mut().into_iter();
        fields.for_each(|fields| {
            fields.retain(|key, _| key == "kind" || sweep.node.get(key).is_some())
        });
    }
}

impl Reader {
    pub(super) fn learner(
        &mut self,
        sweep: &Sweep,
        parameters: &Value,
        defaults: &Architecture,
    ) -> Option<(Dynamics, Definition)> {
        let node = sweep.node;
        let kind = defaults.kind();
        if !IS_BUILT {
            let place = node.get("kind").map_or(&node.key, |kind| &kind.place);
            self.problems.add(
                place,
                format!("`{kind}` is a learned model, and this build has none"),
                HOW_TO_BUILD,
            );
        }
        let weight_source = match node.get("weights") {
            _ if !sweep.whole => return None,
            Some(weights) => self.weight_files(sweep, parameters, weights)?,
            None => self.training(sweep, parameters)?,
        };
        let learner = Learner {
            defaults: defaults.clone(),
            base: parameters["base"]
                .as_str()
                .and_then(|name| model_id(sweep.root, name)),
            weight_source,
        };
        let dynamics = self.deserialized(sweep, defaults.untrained().with_modifiers(parameters))?;
        Some((dynamics, Definition::Learned(learner)))
    }

    fn training(&mut self, sweep: &Sweep, parameters: &Value) -> Option<WeightSource> {
        let WeightsOrigin {
            train,
            leave_one_out,
            ..
        } = self.typed(sweep, parameters)?;
        let node = sweep.node;
        let architecture = self.typed(sweep, parameters)?;
        let training: Training = self.typed(sweep, parameters)?;
        let Some(train) = train else {
            let help = "add train = [\"DATASET\"], or weights = \"FILE.safetensors\"";
            return self
                .problems
                .refuse(&node.key, "a learned model has to be trained", help);
        };
        let folds = self.folds(
            sweep.root,
            &node.nearest(&["train"]).place,
            &train,
            leave_one_out,
        )?;
        let fold_count = if leave_one_out { train.len() } else { 1 };
        if sweep.count().saturating_mul(fold_count * training.epochs) > MAX_POINTS {
            let cause = format!("these trainings take more than {MAX_POINTS} epochs");
            return self
                .problems
                .refuse(&node.key, cause, "use a smaller grid, or fewer `epochs`");
        }
        Some(WeightSource::Trained {
            architecture,
            training,
            folds,
        })
    }

    fn weight_files(
        &mut self,
        sweep: &Sweep,
        parameters: &Value,
        weights: &Node,
    ) -> Option<WeightSource> {
        let mut stated = parameters.as_object()?.clone();
        stated.retain(|key, _| {
            key != "weights" && key != "base" && !VelocityModifiers::KEYS.contains(&key.as_str())
        });
        let of_training = [schema::of::<WeightsOrigin>(), schema::of::<Training>()];
        if let Some(key) = stated.keys().find(|&key| {
            of_training
                .iter()
                .any(|part| part["properties"][key].is_object())
        }) {
            let cause = format!("`{key}` is for training, but this model has its `weights`");
            return self.problems.refuse(
                &sweep.node.nearest(&[key]).key,
                cause,
                "remove one of the two",
            );
        }
        let files = match weights.is_table() {
            true if weights.entries().next().is_none() => {
                return self.problems.refuse(
                    &weights.place,
                    "`weights` names no file",
                    "write weights = \"FILE.safetensors\"",
                );
            }
            true => {
                let mut files = indexmap::IndexMap::new();
                for (name, at) in weights.entries() {
                    let file = self.file(at)?;
                    files.extend(scene_id(sweep.root, name).map(|scene| (scene, file)));
                }
                WeightFiles::ByScene(files)
            }
            false => WeightFiles::One(self.file(weights)?),
        };
        Some(WeightSource::Loaded { files, stated })
    }

    /// Checks the names that learned models use, and that nothing asks a forecaster to take steps.
    pub(super) fn check_learners(&mut self, root: &Node, experiment: &Experiment) {
        for model in experiment.models.iter() {
            let Some(learner) = model.first().value.learner() else {
                continue;
            };
            let node = root.nearest(&["models", &model.name]);
            for at in node.get("train").into_iter().flat_map(Node::items) {
                self.check_training_dataset(root, at);
            }
            let subjects: &[&str] = if learner.defaults.traits().takes_steps {
                &["datasets", "scenarios"]
            } else {
                &["datasets"]
            };
            for (name, at) in node.get("weights").into_iter().flat_map(Node::entries) {
                self.lookup(root, subjects, name, at);
            }
            for at in node
                .get("base")
                .or_else(|| node.get("grid")?.get("base"))
                .into_iter()
                .flat_map(Node::items)
            {
                self.check_base(root, experiment, at);
            }
            if !learner.defaults.traits().takes_steps {
                self.check_only_forecasts(root, experiment, &model.name);
            }
        }
    }

    fn check_training_dataset(&mut self, root: &Node, at: &Node) {
        let Some(name) = at.text() else { return };
        if root
            .get("scenarios")
            .is_some_and(|all| all.get(name).is_some())
        {
            let help = format!(
                "train on a dataset with simulation = {{ model = \"MODEL\", scenario = \"{name}\" }}"
            );
            self.problems.add(
                &at.place,
                format!("`{name}` is a scenario, which has no paths"),
                help,
            );
        } else {
            self.lookup_fixed(root, &["datasets"], name, at);
        }
    }

    fn check_base(&mut self, root: &Node, experiment: &Experiment, at: &Node) {
        let Some(name) = at.text() else { return };
        if root.nearest(&["models"]).get(name).is_none() && schema::models().contains_key(name) {
            let help = format!("add the table [models.{name}]");
            self.problems
                .add(&at.place, format!("`{name}` is not among the models"), help);
        } else if self.lookup_fixed(root, &["models"], name, at).is_some()
            && model_id(root, name)
                .and_then(|id| experiment.models.get(id))
                .is_some_and(|base| !base.first().value.is_given())
        {
            let help = "name a model that is not learned, fitted or read from files";
            self.problems
                .add(&at.place, "this model cannot be a base", help);
        }
    }

    fn check_only_forecasts(&mut self, root: &Node, experiment: &Experiment, model: &str) {
        let metrics = experiment
            .metrics
            .iter()
            .filter(|metric| metric.first().value.kind.applies_to != AppliesTo::Forecasts);
        let tables = metrics.map(|metric| root.nearest(&["metrics", &metric.name]));
        for table in tables.chain(
            root.get("scenarios")
                .into_iter()
                .flat_map(Node::entries)
                .map(|(_, table)| table),
        ) {
            let names = ["models", "baseline"]
                .into_iter()
                .filter_map(|key| table.get(key))
                .flat_map(Node::items);
            for at in names.filter(|at| at.text() == Some(model)) {
                let help = format!(
                    "measure it with the metric {}; of the learned kinds, only `deep-social-force` takes steps",
                    names_of(AppliesTo::Forecasts)
                );
                self.problems
                    .add(&at.place, format!("`{model}` only makes forecasts"), help);
            }
        }
    }
}
