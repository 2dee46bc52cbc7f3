//! The data that a model is fitted or trained on before it is run on one scene.

use std::sync::Arc;

use super::Planner;
use crate::experiment::{Experiment, Folds, GridPoint, ModelSpec, SceneId, Variant};
use crate::metrics::ProtocolLabel;
use crate::report::{Data, DatasetRef, Measure, MetricRef, ModelRef, ResultRef, Split};

pub struct Fold {
    pub train: Vec<SceneId>,
    pub left_out: Option<SceneId>,
    /// What the scene is to the model.
    pub split: Split,
}

impl Fold {
    pub fn new(folds: &Folds, scene: SceneId) -> Self {
        let is_listed = folds.train.contains(&scene);
        let left_out = (is_listed && folds.leave_one_out).then_some(scene);
        let mut train = folds.train.clone();
        train.retain(|&other| Some(other) != left_out);
        let split = match train.contains(&scene) {
            true => Split::Training,
            false => Split::HeldOut,
        };
        Self {
            train,
            left_out,
            split,
        }
    }

    /// What results call its data, in their column `dataset`.
    pub fn grid_point(&self, experiment: &Experiment) -> GridPoint {
        let name = |&scene: &SceneId| experiment.scene(scene).name.as_str();
        match (self.left_out, &self.train[..]) {
            (Some(scene), _) => GridPoint::named(&format!("all but {}", name(&scene))),
            (None, [only]) => {
                let mut point = GridPoint::named(name(only));
                point.about = experiment.scene(*only).about.clone();
                point
            }
            (None, several) => {
                GridPoint::named(&Vec::from_iter(several.iter().map(name)).join(" + "))
            }
        }
    }
}

impl Planner<'_> {
    /// How the results list a new fit or training of `model` on `data`, but for its stage.
    pub fn training_entry(
        &self,
        data: GridPoint,
        model: &Arc<Variant<ModelSpec>>,
        measure: Measure,
        protocol: String,
    ) -> ResultRef {
        let dataset = DatasetRef {
            point: Arc::new(data),
            data: Data::Training(self.fits.len() + self.trainings.len()),
            files: Arc::new([]),
            source: 0,
        };
        ResultRef {
            model: Some(ModelRef::new(model, None)),
            metric: Some(MetricRef::new(measure)),
            protocol: ProtocolLabel::Described(protocol),
            ..ResultRef::observed(dataset, self.swept_by.clone())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Id;

    fn fold(leave_one_out: bool, scene: usize) -> (Vec<SceneId>, Split) {
        let folds = Folds {
            train: vec![dataset(0), dataset(1)],
            leave_one_out,
        };
        let fold = Fold::new(&folds, dataset(scene));
        (fold.train, fold.split)
    }

    fn dataset(place: usize) -> SceneId {
        SceneId::Dataset(Id::new(place))
    }

    #[test]
    fn a_listed_dataset_is_training_data() {
        assert_eq!(
            fold(false, 0),
            (vec![dataset(0), dataset(1)], Split::Training)
        );
    }

    #[test]
    fn a_dataset_that_is_left_out_is_held_out() {
        assert_eq!(fold(true, 0), (vec![dataset(1)], Split::HeldOut));
    }

    #[test]
    fn an_unlisted_dataset_is_scored_by_a_fit_on_all() {
        assert_eq!(
            fold(true, 2),
            (vec![dataset(0), dataset(1)], Split::HeldOut)
        );
    }
}
