//! The stages that give a learned model its weights. Each epoch is one, so that training can go on.

use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::actor::{Actor, Fold, Learned};
use super::course::Course;
use super::scoring::summarised;
use super::{InputFile, Learner, Planner, Schooling, ensure_unchanged, label, named, product, versions};
use crate::data::{DataError, Note, files};
use crate::engine::{Context, Description, Failure, StageId};
use crate::learning::design::Design;
use crate::learning::{self, Checkpoint, Training, Weights};
use crate::metrics::forecast::Windows;
use crate::models::ConstantVelocity;
use crate::report::{Choice, Entry, MUCH_SEEN};
use crate::scene::Recording;

pub fn weights_at(context: &Context, input: usize) -> Result<Weights, Failure> {
    Ok(Weights::from_bytes(&context.input::<Vec<u8>>(input)?)?)
}

/// A user's file, for a model with the `stated` parameters.
pub fn read_weights(path: &Path, stated: &Map<String, Value>) -> Result<Weights, DataError> {
    if files::open(path)?.1 > Weights::MOST_BYTES {
        let cause = format!("is larger than {} MiB, which no weights of crowdlab are", Weights::MOST_BYTES >> 20);
        return Err(DataError::new(cause, "name a file from the `weights` folder of a result").in_file(path));
    }
    Weights::adopt(&files::read(path)?, stated).map_err(|error| error.in_file(path))
}

/// What of a metric's windows a network is trained for. A step model learns from single steps.
fn lesson_windows(design: &Design, metric: &Windows) -> Windows {
    let Windows { observe, predict, intent_steps, .. } = *metric;
    match design {
        Design::DeepSocialForce(_) => Windows { observe: 2, predict: 1, ..Windows::default() },
        Design::Residual(_) => Windows { observe, predict, intent_steps, ..Windows::default() },
        _ => Windows { observe, predict, ..Windows::default() },
    }
}

impl Planner<'_> {
    /// `actor` with the weights that it has on the dataset or scenario called `subject`.
    pub fn learn(
        &mut self,
        actor: Actor,
        learner: &Learner,
        subject: &str,
        windows: &Windows,
    ) -> Result<Actor, DataError> {
        let base = match learner.base.as_deref().and_then(|name| named(&self.experiment.models, name)) {
            Some(base) => Some(self.unfitted(base)?),
            None => matches!(learner.usual, Design::Residual(_))
                .then(|| Actor::plain(Choice::plain("constant-velocity"), ConstantVelocity::default().into())),
        };
        let (weights, choice) = match &learner.schooling {
            Schooling::Loaded { files, stated } => {
                let file = files.of(subject).expect("a model is not run where it has no weights");
                (self.load_weights(&actor, file, stated)?, actor.choice.clone())
            }
            Schooling::Trained { design, training, train, leave_one_out } => {
                let (fold, windows) = (Fold::new(train, *leave_one_out, subject), lesson_windows(design, windows));
                (
                    self.train(&actor, design, training, &fold, &windows, base.as_ref())?,
                    Arc::new(fold.mark(&actor.choice)),
                )
            }
        };
        let learned = Learned { weights, takes_steps: learner.usual.takes_steps(), base: base.map(Box::new) };
        Ok(Actor { choice, learned: Some(learned), ..actor })
    }

    fn load_weights(
        &mut self,
        actor: &Actor,
        file: &InputFile,
        stated: &Map<String, Value>,
    ) -> Result<StageId, DataError> {
        let (checksum, path, stated) = (self.checksum(file)?, file.path.clone(), stated.clone());
        let description =
            Description::new("weights", versions::WEIGHTS).with("data", &checksum).with("stated", &stated);
        Ok(self.graph.add(&label(&[&actor.choice]), description, Vec::new(), move |_| {
            let weights = read_weights(&path, &stated)?;
            ensure_unchanged(&path, &checksum).map(|()| product(&weights.to_bytes(), Vec::new()))
        }))
    }

    /// Gives the stage that holds the weights, and lists the training among the results.
    fn train(
        &mut self,
        actor: &Actor,
        design: &Design,
        training: &Training,
        fold: &Fold,
        windows: &Windows,
        base: Option<&Actor>,
    ) -> Result<StageId, DataError> {
        let (parameters, usual) = (json!(windows), json!(lesson_windows(design, &Windows::default())));
        let swept = ["observe", "predict", "intent_steps"].into_iter().filter(|key| parameters[key] != usual[key]);
        let dataset =
            Choice { name: fold.name.clone(), swept: swept.map(Into::into).collect(), parameters: parameters.clone() };
        let key = (Arc::as_ptr(&actor.choice).addr(), dataset.title());
        if let Some(&stage) = self.fits.get(&key) {
            return Ok(stage);
        }
        let (observed, own) = (self.observe_fold(fold)?, label(&[&dataset, &actor.choice]));
        let mut lessons: Vec<StageId> = observed.iter().map(|entry| entry.stage).collect();
        for (entry, base) in observed.iter().filter_map(|entry| Some((entry, base?))) {
            lessons.push(self.predict(&label(&[&entry.dataset, &base.choice]), entry.stage, base, windows));
        }

        let course = Arc::new(Course {
            design: design.clone(),
            training: training.clone(),
            windows: windows.clone(),
            seed: training.seed.unwrap_or(self.experiment.seed),
            datasets: observed.len(),
            has_base: base.is_some(),
        });
        let (description, mut latest) = (course.description(), None);
        for epoch in 1..=training.epochs {
            let (course, mut label) = (course.clone(), own.clone());
            label.settings.push(format!("epoch={epoch}"));
            let (description, inputs) =
                (description.clone().with("epoch", &epoch), lessons.iter().copied().chain(latest));
            latest = Some(self.graph.add(&label, description, inputs.collect(), move |context| {
                Ok(product(&course.epoch(context, epoch)?, Vec::new()))
            }));
        }

        let (design, base) = (design.clone(), base.map(|base| base.identity(windows)));
        let description = Description::new("weights", versions::WEIGHTS).with_fields(&design).with("base", &base);
        let weights = self.graph.add(&own, description, Vec::from_iter(latest), move |context| {
            Ok(product(
                &context.input::<Checkpoint>(0)?.into_weights(design.clone(), base.clone()).to_bytes(),
                Vec::new(),
            ))
        });
        let (description, inputs) =
            (Description::new("training", versions::TRAINING), latest.into_iter().chain([weights]));
        let stage = self.graph.add(&own, description, inputs.collect(), |context| {
            summarised(learning::summary(&context.input(0)?, &weights_at(context, 1)?))
        });
        let entry = observed[0].of_fit(stage, Arc::new(dataset), actor.choice.clone(), "training");
        self.catalog.weights.push((Entry { stage: weights, ..entry.clone() }, fold.left_out.clone()));
        self.catalog.scored.push(entry);
        self.fits.insert(key, weights);
        Ok(weights)
    }

    /// Trains the models that nothing measures, since their weights are then what is wanted.
    pub fn train_the_rest(&mut self) -> Result<(), DataError> {
        for model in self.models().filter(|model| !self.experiment.uses(model)) {
            let Some(Learner { schooling: Schooling::Trained { train, .. }, .. }) = &model.value.learner else {
                continue;
            };
            train.iter().try_for_each(|subject| self.actor(model, subject, &Windows::default()).map(drop))?;
        }
        Ok(())
    }

    /// For a learned model, adds a stage that gives the share of a dataset that it was trained on, and warns of that.
    pub fn overlap(&mut self, observed: &Entry, actor: &Actor) -> Option<StageId> {
        let learned = actor.learned.as_ref()?;
        let is_named = actor.choice.parameters["split"] == Fold::TRAINING;
        let description = Description::new("overlap", versions::OVERLAP).with("named", &is_named);
        let inputs = vec![observed.stage, learned.weights];
        Some(self.graph.add(&label(&[&observed.dataset, &actor.choice]), description, inputs, move |context| {
            let share =
                if is_named { 1.0 } else { weights_at(context, 1)?.share_seen(&context.input::<Vec<Recording>>(0)?) };
            let part = if is_named { "all".into() } else { format!("about {:.0}%", 100.0 * share) };
            let warning = format!(
                "the model is scored on its training data ({part} of these paths), which says nothing about new data"
            );
            Ok(product(&share, Vec::from_iter((share > MUCH_SEEN).then_some(Note::Warning(warning)))))
        }))
    }
}
