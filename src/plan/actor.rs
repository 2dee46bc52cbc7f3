//! A model as a stage uses it: with its sources in the key, and its fitted parameters as an input.

use std::sync::Arc;

use super::{Candidate, InputFile, Planner, Variant, ensure_unchanged};
use crate::data::DataError;
use crate::engine::{Context, Description, Failure, Label, Product, StageId};
use crate::models::Dynamics;
use crate::report::Choice;

#[derive(Clone)]
pub struct Actor {
    pub choice: Arc<Choice>,
    /// Without what is fitted.
    pub dynamics: Dynamics,
    /// Each source file and its checksum.
    sources: Vec<(InputFile, String)>,
    /// The stage that gives the fitted parameters.
    pub fitted: Option<StageId>,
}

impl Planner<'_> {
    /// The model as it is before any fit.
    pub fn unfitted(&mut self, model: &Variant<Candidate>) -> Result<Actor, DataError> {
        let sources = model.value.sources.iter().map(|file| Ok((file.clone(), self.checksum(file)?)));
        let sources = sources.collect::<Result<_, DataError>>()?;
        Ok(Actor { choice: model.choice.clone(), dynamics: model.value.dynamics.clone(), sources, fitted: None })
    }

    /// The model as it is run on the dataset or scenario called `subject`.
    pub fn actor(&mut self, model: &Variant<Candidate>, subject: &str) -> Result<Actor, DataError> {
        let actor = self.unfitted(model)?;
        let Some(fit) = &model.value.fit else { return Ok(actor) };
        let train: Vec<&String> = fit.train.iter().filter(|name| !fit.leave_one_out || *name != subject).collect();
        let mut choice = Choice {
            name: model.choice.name.clone(),
            swept: model.choice.swept.clone(),
            parameters: model.choice.parameters.clone(),
        };
        for (name, _) in &fit.ranges {
            name.split('.')
                .try_fold(&mut choice.parameters, |value, key| value.get_mut(key))
                .map(serde_json::Value::take);
        }
        choice.parameters["split"] =
            if train.iter().any(|name| *name == subject) { "training" } else { "held-out" }.into();
        choice.swept.push("split".into());
        Ok(Actor { choice: Arc::new(choice), fitted: Some(self.fit(&actor, fit, &train)?), ..actor })
    }

    /// Adds a stage whose `work` is given the model. Each stage makes the model anew, so that an
    /// external one's processes end with it.
    pub fn add_acted(
        &mut self,
        label: &Label,
        description: Description,
        actor: &Actor,
        mut inputs: Vec<StageId>,
        work: impl Fn(&Context, &Dynamics) -> Result<Product, Failure> + Send + Sync + 'static,
    ) -> StageId {
        let (Actor { dynamics, sources, fitted, .. }, count) = (actor.clone(), inputs.len());
        let checksums: Option<Vec<&String>> =
            (!sources.is_empty()).then(|| sources.iter().map(|(_, checksum)| checksum).collect());
        let description = description
            .with("model", &dynamics.kind)
            .with("model version", &dynamics.version)
            .with("model sources", &checksums);
        // A model from elsewhere may have a parameter that is called like one of the stage's.
        let description = description.with(if dynamics.is_foreign { "own" } else { "" }, &dynamics.parameters());
        inputs.extend(fitted);
        self.graph.add(label, description, inputs, move |context| {
            let changes: Vec<(String, f64)> = fitted.map_or(Ok(Vec::new()), |_| context.input(count))?;
            let product = work(context, &dynamics.varied(&changes).map_err(|error| Failure::new(error.to_string()))?)?;
            sources.iter().try_for_each(|(file, checksum)| ensure_unchanged(&file.path, checksum)).map(|()| product)
        })
    }
}
