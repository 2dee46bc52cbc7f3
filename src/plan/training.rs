//! The stages that give a learned model its weights. Each epoch is one, so that training can go on.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::resolved_model::{Fold, Learned, ResolvedModel};
use super::training_job::TrainingJob;
use super::{
    InputFile, Learner, Observed, Planner, WeightSource, forecast, label, named, versions,
};
use crate::data::files;
use crate::engine::{Handle, Label, StageSpec};
use crate::learning::architecture::Architecture;
use crate::learning::{self, Checkpoint, Training, TrainingDataset, Weights};
use crate::metrics::Windows;
use crate::models::ConstantVelocity;
use crate::problem::{Note, Problem};
use crate::report::{GridPoint, MUCH_SEEN, ResultRef};

const FROM_METRIC: [&str; 3] = ["observe", "predict", "intent_steps"];

/// The bytes of a safetensors file.
#[derive(Clone, Serialize, Deserialize)]
pub struct WeightsFile(Vec<u8>);

impl WeightsFile {
    pub fn parse(&self) -> Result<Weights, Problem> {
        Weights::from_bytes(&self.0)
    }
}

/// A user's file, for a model with the `stated` parameters.
pub fn read_weights(path: &Path, stated: &Map<String, Value>) -> Result<Weights, Problem> {
    if files::open(path)?.1 > Weights::MAX_BYTES {
        let cause = format!(
            "is larger than {} MiB, which no weights of crowdlab are",
            Weights::MAX_BYTES >> 20
        );
        return Err(
            Problem::bad_input(cause, "name a file from the `weights` folder of a result")
                .in_file(path),
        );
    }
    Weights::adopt(&files::read(path)?, stated).map_err(|error| error.in_file(path))
}

/// What of a metric's windows a network is trained for. A step model learns from single steps.
fn training_windows(architecture: &Architecture, metric: &Windows) -> Windows {
    let Windows {
        observe,
        predict,
        intent_steps,
        ..
    } = *metric;
    let traits = architecture.traits();
    if traits.takes_steps {
        Windows {
            observe: 2,
            predict: 1,
            ..Windows::default()
        }
    } else if traits.has_base {
        Windows {
            observe,
            predict,
            intent_steps,
            ..Windows::default()
        }
    } else {
        Windows {
            observe,
            predict,
            ..Windows::default()
        }
    }
}

impl Planner<'_> {
    /// `resolved` with the weights that it has on the dataset or scenario called `subject`.
    pub fn learn(
        &mut self,
        resolved: ResolvedModel,
        learner: &Learner,
        subject: &str,
        windows: &Windows,
    ) -> Result<ResolvedModel, Problem> {
        let base = match learner
            .base
            .as_deref()
            .and_then(|name| named(&self.experiment.models, name))
        {
            Some(base) => Some(self.unfitted(base)?),
            None => learner.defaults.traits().has_base.then(|| {
                ResolvedModel::plain(
                    GridPoint::plain("constant-velocity"),
                    ConstantVelocity::default().into(),
                )
            }),
        };
        let (weights, grid_point) = match &learner.weight_source {
            WeightSource::Loaded { files, stated } => {
                let file = files
                    .of(subject)
                    .expect("a model is not run where it has no weights");
                (
                    self.load_weights(&resolved, file, stated)?,
                    resolved.grid_point.clone(),
                )
            }
            WeightSource::Trained {
                architecture,
                training,
                train,
                leave_one_out,
            } => {
                let fold = Fold::new(train, *leave_one_out, subject);
                let windows = training_windows(architecture, windows);
                (
                    self.train(
                        &resolved,
                        architecture,
                        training,
                        &fold,
                        &windows,
                        base.as_ref(),
                    )?,
                    Arc::new(fold.mark(&resolved.grid_point)),
                )
            }
        };
        let learned = Learned {
            weights,
            takes_steps: learner.defaults.traits().takes_steps,
            base: base.map(Box::new),
        };
        Ok(ResolvedModel {
            grid_point,
            learned: Some(learned),
            ..resolved
        })
    }

    fn load_weights(
        &mut self,
        resolved: &ResolvedModel,
        file: &InputFile,
        stated: &Map<String, Value>,
    ) -> Result<Handle<WeightsFile>, Problem> {
        let file = self.hash(file)?;
        let stated = stated.clone();
        let spec = StageSpec::new("weights", versions::WEIGHTS)
            .with("data", &file.checksum)
            .with("stated", &stated);
        Ok(self.graph.add(
            &label(&[&resolved.grid_point]),
            spec,
            file,
            move |path, _| Ok(WeightsFile(read_weights(&path, &stated)?.to_bytes())),
        ))
    }

    /// Gives the stage that holds the weights, and lists the training among the results.
    fn train(
        &mut self,
        resolved: &ResolvedModel,
        architecture: &Architecture,
        training: &Training,
        fold: &Fold,
        windows: &Windows,
        base: Option<&ResolvedModel>,
    ) -> Result<Handle<WeightsFile>, Problem> {
        let parameters = json!(windows);
        let defaults = json!(training_windows(architecture, &Windows::default()));
        let swept = FROM_METRIC
            .into_iter()
            .filter(|key| parameters[key] != defaults[key]);
        let dataset = GridPoint {
            name: fold.name.clone(),
            swept: swept.map(Into::into).collect(),
            parameters: parameters.clone(),
        };
        let key = (Arc::as_ptr(&resolved.grid_point).addr(), dataset.title());
        if let Some(&weights) = self.trainings.get(&key) {
            return Ok(weights);
        }
        let observed = self.observe_fold(fold)?;
        let label = label(&[&dataset, &resolved.grid_point]);
        let job = TrainingJob {
            architecture: architecture.clone(),
            training: training.clone(),
            windows: windows.clone(),
            seed: training.seed.unwrap_or(self.experiment.seed),
        };
        let checkpoint = self.add_epochs(&label, job, &observed, base);

        let architecture = architecture.clone();
        let base = base.map(|base| base.identity(windows));
        let spec = StageSpec::new("weights", versions::WEIGHTS)
            .with_fields(&architecture)
            .with("base", &base);
        let weights = self
            .graph
            .add(&label, spec, checkpoint, move |checkpoint, _| {
                Ok(WeightsFile(
                    checkpoint
                        .into_weights(architecture.clone(), base.clone())
                        .to_bytes(),
                ))
            });
        let spec = StageSpec::new("training", versions::TRAINING);
        let summary = self.graph.add(
            &label,
            spec,
            (checkpoint, weights),
            |(checkpoint, weights), context| {
                learning::summary(&checkpoint, &weights.parse()?).into_reported(context)
            },
        );

        let mut entry = observed[0].entry.of_fit(
            summary.id(),
            Arc::new(dataset),
            resolved.grid_point.clone(),
            "training",
        );
        entry.quantities = &learning::QUANTITIES;
        // A training takes these from the metric, so a column of them has a value in its rows too.
        let parameters = FROM_METRIC
            .into_iter()
            .map(|key| (key, parameters[key].clone()))
            .collect();
        entry.metric = Some(Arc::new(GridPoint {
            name: entry.metric().into(),
            swept: Vec::new(),
            parameters,
        }));
        self.catalog.weights.push((
            ResultRef {
                stage: weights.id(),
                ..entry.clone()
            },
            fold.left_out.clone(),
        ));
        self.catalog.scored.push(entry);
        self.trainings.insert(key, weights);
        Ok(weights)
    }

    /// Gives the last epoch.
    fn add_epochs(
        &mut self,
        training: &Label,
        job: TrainingJob,
        observed: &[Observed],
        base: Option<&ResolvedModel>,
    ) -> Handle<Checkpoint> {
        let datasets: Vec<_> = observed.iter().map(|dataset| dataset.recordings).collect();
        let mut base_forecasts = Vec::new();
        if let Some(base) = base {
            let seed = self.experiment.seed;
            for Observed {
                recordings, entry, ..
            } in observed
            {
                let label = label(&[&entry.dataset, &base.grid_point]);
                base_forecasts.push(forecast::from_model(
                    &mut self.graph,
                    &label,
                    *recordings,
                    base,
                    &job.windows,
                    seed,
                ));
            }
        }

        let spec = job.spec();
        let job = Arc::new(job);
        let mut latest = None;
        for epoch in 1..=job.training.epochs {
            let mut label = training.clone();
            label.settings.push(format!("epoch={epoch}"));
            let spec = spec.clone().with("epoch", &epoch);
            let inputs = (datasets.clone(), base_forecasts.clone(), latest);
            let job = job.clone();
            latest = Some(self.graph.add(
                &label,
                spec,
                inputs,
                move |(datasets, base_forecasts, earlier), context| {
                    let mut base_forecasts = base_forecasts.into_iter();
                    let datasets = datasets.into_iter().map(|recordings| TrainingDataset {
                        recordings,
                        base: base_forecasts.next(),
                    });
                    job.epoch(datasets.collect(), earlier, context.progress)
                },
            ));
        }
        latest.expect("a training has at least one epoch")
    }

    /// Trains the models that nothing measures, since their weights are then what is wanted.
    pub fn train_the_rest(&mut self) -> Result<(), Problem> {
        for model in self.models().filter(|model| !self.experiment.uses(model)) {
            let Some(Learner {
                weight_source: WeightSource::Trained { train, .. },
                ..
            }) = &model.value.learner
            else {
                continue;
            };
            train.iter().try_for_each(|subject| {
                self.resolve(model, subject, &Windows::default()).map(drop)
            })?;
        }
        Ok(())
    }

    /// For a learned model, adds a stage that gives the share of a dataset that it was trained on,
    /// and warns of that.
    pub fn overlap(&mut self, observed: &Observed, model: &ResolvedModel) -> Option<Handle<f64>> {
        let inputs = (observed.recordings, model.learned.as_ref()?.weights);
        let is_named = model.grid_point.parameters["split"] == Fold::TRAINING;
        let spec = StageSpec::new("overlap", versions::OVERLAP).with("named", &is_named);
        let label = label(&[&observed.entry.dataset, &model.grid_point]);
        Some(self.graph.add(&label, spec, inputs, move |(recordings, weights), context| {
            let share = if is_named { 1.0 } else { weights.parse()?.share_seen(&recordings) };
            if share > MUCH_SEEN {
                let part = if is_named { "all".into() } else { format!("about {:.0}%", 100.0 * share) };
                context.report(Note::warning(format!(
                    "the model is scored on its training data ({part} of these paths), which says nothing about new data"
                )));
            }
            Ok(share)
        }))
    }
}
