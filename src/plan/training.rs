//! The stages that give a learned model its weights. Each epoch is one, so that training can go on.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::folds::Fold;
use super::resolved_model::{Learned, ResolvedModel};
use super::training_job::TrainingJob;
use super::{Observed, Planner, forecast, label, versions};
use crate::data::files;
use crate::engine::{Handle, Label, StageSpec};
use crate::experiment::{GridPoint, InputFile, Learner, ModelSpec, SceneId, Variant, WeightSource};
use crate::learning::architecture::Architecture;
use crate::learning::{self, Checkpoint, Training, TrainingDataset, Weights};
use crate::metrics::Windows;
use crate::models::{ConstantVelocity, Model};
use crate::problem::{Note, Problem};
use crate::report::{MUCH_SEEN, Measure, ResultRef, Split, Trained};

/// The settings that a training takes from the metric, by their keys.
fn from_metric(windows: &Windows) -> [(&'static str, usize); 3] {
    [
        ("observe", windows.observe),
        ("predict", windows.predict),
        ("intent_steps", windows.intent_steps),
    ]
}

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
    /// The weights that `model` has on `scene`, and what the scene is to them if they are trained here.
    pub fn learn(
        &mut self,
        model: &Arc<Variant<ModelSpec>>,
        learner: &Learner,
        scene: SceneId,
        windows: &Windows,
    ) -> Result<(Learned, Option<Split>), Problem> {
        let base = match learner.base {
            Some(base) => Some(self.unfitted(self.experiment.models[base].first())?),
            None => learner.defaults.traits().has_base.then(|| {
                let point = GridPoint::named(ConstantVelocity::KIND);
                ResolvedModel::plain(Arc::new(point), ConstantVelocity::default().into())
            }),
        };
        let (weights, split) = match &learner.weight_source {
            WeightSource::Loaded { files, stated } => {
                let file = files
                    .of(scene)
                    .expect("a model is not run where it has no weights");
                (self.load_weights(&model.grid_point, file, stated)?, None)
            }
            WeightSource::Trained {
                architecture,
                training,
                folds,
            } => {
                let fold = Fold::new(folds, scene);
                let windows = training_windows(architecture, windows);
                let weights = self.train(
                    model,
                    architecture,
                    training,
                    &fold,
                    &windows,
                    base.as_ref(),
                )?;
                (weights, Some(fold.split))
            }
        };
        let learned = Learned {
            weights,
            takes_steps: learner.defaults.traits().takes_steps,
            base: base.map(Box::new),
        };
        Ok((learned, split))
    }

    fn load_weights(
        &mut self,
        model: &GridPoint,
        file: &InputFile,
        stated: &Map<String, Value>,
    ) -> Result<Handle<WeightsFile>, Problem> {
        let file = self.hash(file)?;
        let stated = stated.clone();
        let spec = StageSpec::new("weights", versions::WEIGHTS)
            .with("data", &file.checksum)
            .with("stated", &stated);
        Ok(self
            .graph
            .add(&label(&[model]), spec, file, move |path, _| {
                Ok(WeightsFile(read_weights(&path, &stated)?.to_bytes()))
            }))
    }

    /// Gives the stage that holds the weights, and lists the training among the results.
    fn train(
        &mut self,
        model: &Arc<Variant<ModelSpec>>,
        architecture: &Architecture,
        training: &Training,
        fold: &Fold,
        windows: &Windows,
        base: Option<&ResolvedModel>,
    ) -> Result<Handle<WeightsFile>, Problem> {
        let settings = from_metric(windows);
        let key = ((model.id, fold.left_out), settings.map(|(_, value)| value));
        if let Some(&weights) = self.trainings.get(&key) {
            return Ok(weights);
        }
        // Results tell trainings apart by the settings that are not the usual ones.
        let usual = from_metric(&training_windows(architecture, &Windows::default()));
        let mut data = fold.grid_point(self.experiment);
        for setting @ (name, value) in settings {
            data = match usual.contains(&setting) {
                true => data.with(name, value.into()),
                false => data.with_swept(name, value.into()),
            };
        }
        let mut observed = Vec::new();
        for &scene in &fold.train {
            if let SceneId::Dataset(id) = scene {
                observed.push(self.observe(self.experiment.datasets[id].first())?);
            }
        }
        let label = label(&[&data, &model.grid_point]);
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

        let measure = Measure::Fit {
            quantities: &learning::QUANTITIES,
            figures: learning::FIGURES,
        };
        let mut entry = self.training_entry(data, model, measure, "training".into());
        // A training takes these from the metric, so a column of them has a value in its rows too.
        if let Some(metric) = &mut entry.metric {
            let with =
                |point: GridPoint, (name, value): (&str, usize)| point.with(name, value.into());
            metric.point = Arc::new(
                settings
                    .into_iter()
                    .fold(GridPoint::clone(&metric.point), with),
            );
        }
        self.catalog.trained.push(Trained {
            entry: ResultRef {
                stage: weights.id(),
                ..entry.clone()
            },
            left_out: fold.left_out,
        });
        self.catalog.scored.push(ResultRef {
            stage: summary.id(),
            ..entry
        });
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
                recordings,
                dataset,
                ..
            } in observed
            {
                let label = label(&[&dataset.grid_point, &base.grid_point]);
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
        let experiment = self.experiment;
        for model in experiment
            .models
            .chosen_variants()
            .filter(|model| !experiment.uses(model))
        {
            let source = model.value.learner().map(|learner| &learner.weight_source);
            if let Some(WeightSource::Trained { folds, .. }) = source {
                for &scene in &folds.train {
                    self.resolve(model, scene, &Windows::default())?;
                }
            }
        }
        Ok(())
    }

    /// For a learned model, adds a stage that gives the share of a dataset that it was trained on,
    /// and warns of that.
    pub fn overlap(&mut self, observed: &Observed, model: &ResolvedModel) -> Option<Handle<f64>> {
        let inputs = (observed.recordings, model.learned.as_ref()?.weights);
        let is_named = model.split == Some(Split::Training);
        let spec = StageSpec::new("overlap", versions::OVERLAP).with("named", &is_named);
        let label = label(&[&observed.dataset.grid_point, &model.grid_point]);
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
