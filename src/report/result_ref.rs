//! Where one result is, and which dataset, model and metric it is about.

use std::sync::Arc;

use serde_json::Value;

use crate::data::load::Loaded;
use crate::data::raw::Raw;
use crate::engine::{Handle, StageId};
use crate::experiment::{
    Dataset, GridPoint, MetricSpec, ModelId, ModelSpec, OBSERVED, Role, Scenario, SceneId, SweptBy,
    Variant, VariantId,
};
use crate::metrics::{Description, Figure, ProtocolLabel, Quantity, QuantityRole, Window};
use crate::scene::{Recording, Source};

/// The column that says whether a model was fitted or trained on the dataset of a row.
pub const SPLIT: &str = "split";

#[derive(Clone)]
pub struct ResultRef {
    pub stage: StageId,
    pub dataset: DatasetRef,
    /// `None` for the recording itself.
    pub model: Option<ModelRef>,
    /// `None` for trajectories.
    pub metric: Option<MetricRef>,
    pub protocol: ProtocolLabel,
    pub behind: StagesBehind,
    pub swept_by: Arc<SweptBy>,
}

/// What a result is computed on.
#[derive(Clone)]
pub struct DatasetRef {
    pub point: Arc<GridPoint>,
    pub data: Data,
    /// The names of the dataset's files.
    pub files: Arc<[String]>,
    /// The stage of the dataset's recordings, or of a scenario's trials or its simulation.
    pub source: StageId,
}

#[derive(Clone)]
pub enum Data {
    Dataset {
        variant: Arc<Variant<Dataset>>,
        /// The tracks before they were resampled.
        raws: Handle<Vec<Raw>>,
        /// The stage with the columns to keep, if there are any.
        kept: Option<Handle<Loaded>>,
    },
    Scenario(VariantId<Scenario>),
    /// All that one fit or training is done on. They are numbered in the order of the plan.
    Training(usize),
}

/// Equal for results on the same [`Data`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DataId {
    Dataset(VariantId<Dataset>),
    Scenario(VariantId<Scenario>),
    Training(usize),
}

#[derive(Clone)]
pub struct ModelRef {
    pub variant: Arc<Variant<ModelSpec>>,
    /// `None` if the model is neither fitted nor trained here.
    pub split: Option<Split>,
    /// The variant's, with the column `split` if it has one.
    pub point: Arc<GridPoint>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Training,
    HeldOut,
}

#[derive(Clone)]
pub struct MetricRef {
    pub point: Arc<GridPoint>,
    pub measure: Measure,
}

/// What gave a score.
#[derive(Clone)]
pub enum Measure {
    Metric(Arc<Variant<MetricSpec>>),
    /// A fit or a training tells how it went.
    Fit {
        quantities: &'static [Quantity],
        figures: &'static [Figure],
    },
    /// The Sobol indices of a fit's objective.
    Sensitivity,
}

/// Equal for results of the same [`Measure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MeasureId {
    Metric(VariantId<MetricSpec>),
    Fit,
    Sensitivity,
}

/// The stages behind a score that the report reads too.
#[derive(Clone, Default)]
pub struct StagesBehind {
    /// The simulated paths.
    pub paths: Option<StageId>,
    /// The model's error at each step.
    pub errors: Option<StageId>,
    /// The forecasts that were scored, and how many frames they observed.
    pub forecasts: Option<(Handle<Vec<Window>>, usize)>,
    /// The share of the dataset that the model was trained on.
    pub seen: Option<Handle<f64>>,
}

impl DatasetRef {
    pub fn id(&self) -> DataId {
        match &self.data {
            Data::Dataset { variant, .. } => DataId::Dataset(variant.id),
            Data::Scenario(id) => DataId::Scenario(*id),
            Data::Training(number) => DataId::Training(*number),
        }
    }

    /// `None` for the data of a fit or a training.
    pub fn scene(&self) -> Option<SceneId> {
        match self.id() {
            DataId::Dataset(id) => Some(SceneId::Dataset(id.table)),
            DataId::Scenario(id) => Some(SceneId::Scenario(id.table)),
            DataId::Training(_) => None,
        }
    }

    /// `None` unless it is a dataset.
    pub fn spec(&self) -> Option<&Dataset> {
        match &self.data {
            Data::Dataset { variant, .. } => Some(&variant.value),
            Data::Scenario(_) | Data::Training(_) => None,
        }
    }

    pub fn raws(&self) -> Option<Handle<Vec<Raw>>> {
        match self.data {
            Data::Dataset { raws, .. } => Some(raws),
            Data::Scenario(_) | Data::Training(_) => None,
        }
    }
}

impl Split {
    pub fn name(self) -> &'static str {
        match self {
            Self::Training => "training",
            Self::HeldOut => "held-out",
        }
    }
}

impl ModelRef {
    pub fn new(variant: &Arc<Variant<ModelSpec>>, split: Option<Split>) -> Self {
        let mut point = variant.grid_point.clone();
        if let Some(split) = split {
            let marked = GridPoint::clone(&point).with_swept(SPLIT, split.name().into());
            // The defaults of fitted parameters would be untrue.
            let ranges = variant.value.fit().into_iter().flat_map(|fit| &fit.ranges);
            point =
                Arc::new(ranges.fold(marked, |point, range| point.with(&range.name, Value::Null)));
        }
        Self {
            variant: variant.clone(),
            split,
            point,
        }
    }
}

impl MetricRef {
    /// What results list a fit or a training under.
    pub const FIT: &str = "fit";
    /// Likewise for Sobol indices.
    pub const SENSITIVITY: &str = "sensitivity";

    pub fn new(measure: Measure) -> Self {
        let point = match &measure {
            Measure::Metric(variant) => variant.grid_point.clone(),
            Measure::Fit { .. } => Arc::new(GridPoint::named(Self::FIT)),
            Measure::Sensitivity => Arc::new(GridPoint::named(Self::SENSITIVITY)),
        };
        Self { point, measure }
    }

    fn id(&self) -> MeasureId {
        match &self.measure {
            Measure::Metric(variant) => MeasureId::Metric(variant.id),
            Measure::Fit { .. } => MeasureId::Fit,
            Measure::Sensitivity => MeasureId::Sensitivity,
        }
    }
}

impl ResultRef {
    /// The trajectories of `dataset` itself.
    pub fn observed(dataset: DatasetRef, swept_by: Arc<SweptBy>) -> Self {
        Self {
            stage: dataset.source,
            dataset,
            model: None,
            metric: None,
            protocol: ProtocolLabel::None,
            behind: StagesBehind::default(),
            swept_by,
        }
    }

    pub fn dataset(&self) -> &str {
        &self.dataset.point.name
    }

    pub fn model(&self) -> &str {
        self.model
            .as_ref()
            .map_or(OBSERVED, |model| &model.point.name)
    }

    pub fn metric(&self) -> &str {
        self.metric.as_ref().map_or("", |metric| &metric.point.name)
    }

    /// `None` for the recording itself.
    pub fn model_id(&self) -> Option<ModelId> {
        Some(self.model.as_ref()?.variant.id.table)
    }

    /// The model at its grid point.
    pub fn model_variant(&self) -> Option<&Variant<ModelSpec>> {
        Some(&self.model.as_ref()?.variant)
    }

    /// The model's name with its grid point, but without its `split`.
    pub fn model_title(&self) -> String {
        self.model_variant()
            .map_or_else(|| OBSERVED.into(), |model| model.grid_point.title())
    }

    /// `None` unless a metric of the manifest gave it.
    pub fn metric_spec(&self) -> Option<&MetricSpec> {
        match &self.metric.as_ref()?.measure {
            Measure::Metric(variant) => Some(&variant.value),
            Measure::Fit { .. } | Measure::Sensitivity => None,
        }
    }

    /// The relative error of `quantity` that its metric counts as a match.
    pub fn tolerance(&self, quantity: &str) -> Option<f64> {
        self.description()?.tolerance_of(quantity)
    }

    pub fn description(&self) -> Option<&Description> {
        Some(&self.metric_spec()?.description)
    }

    /// Those that its metric or its fit declares.
    pub fn quantities(&self) -> &'static [Quantity] {
        match self.metric.as_ref().map(|metric| &metric.measure) {
            Some(Measure::Metric(variant)) => variant.value.kind.quantities,
            Some(Measure::Fit { quantities, .. }) => quantities,
            Some(Measure::Sensitivity) | None => &[],
        }
    }

    /// Those that its metric or its fit declares.
    pub fn figures(&self) -> &'static [Figure] {
        match self.metric.as_ref().map(|metric| &metric.measure) {
            Some(Measure::Metric(variant)) => variant.value.kind.figures,
            Some(Measure::Fit { figures, .. }) => figures,
            Some(Measure::Sensitivity) | None => &[],
        }
    }

    /// The first of its quantities that has `role`.
    pub fn quantity_in(&self, role: QuantityRole) -> Option<&'static Quantity> {
        self.quantities()
            .iter()
            .find(|quantity| quantity.role == role)
    }

    /// Whether its metric judges a crowd by relative errors against tolerances.
    pub fn has_mismatch(&self) -> bool {
        self.quantity_in(QuantityRole::Mismatch).is_some()
    }

    /// Each relative error that its metric declares, after the quantity that it is the error of.
    pub fn relative_errors(&self) -> impl Iterator<Item = [&'static Quantity; 2]> + use<> {
        let quantities = self.quantities();
        quantities
            .iter()
            .filter_map(|error| Some([Quantity::find(quantities, error.error_of()?)?, error]))
    }

    /// Whether its metric puts the models in order. Other metrics only describe.
    pub fn is_ranked(&self) -> bool {
        self.metric_spec().is_some_and(|metric| metric.kind.ranks())
    }

    /// The quantity that ranks them, if that is not the metric's first.
    pub fn ranked_by(&self) -> Option<&'static str> {
        self.description()?.ranked_by
    }

    /// The `baseline` of its metric.
    pub fn baseline(&self) -> Option<ModelId> {
        self.metric_spec()?.baseline
    }

    /// Whether it tells of a fit or a training, and is no score.
    pub fn is_of_fit(&self) -> bool {
        matches!(self.dataset.data, Data::Training(_))
    }

    /// Equal for entries whose scores can be compared: one dataset and one metric, each at one grid
    /// point.
    pub fn comparison_group(&self) -> (DataId, Option<MeasureId>) {
        (self.dataset.id(), self.metric.as_ref().map(MetricRef::id))
    }

    /// Whether both are of one model at one grid point, or both of the recording.
    pub fn has_model_of(&self, other: &Self) -> bool {
        let [first, second] =
            [self, other].map(|entry| entry.model_variant().map(|model| model.id));
        first == second
    }

    pub fn roles(&self) -> impl Iterator<Item = (Role, &GridPoint)> {
        let points = [
            Some(&self.dataset.point),
            self.model.as_ref().map(|model| &model.point),
            self.metric.as_ref().map(|metric| &metric.point),
        ];
        Role::ALL
            .into_iter()
            .zip(points)
            .filter_map(|(role, point)| Some((role, &**point?)))
    }

    pub fn grid_points(&self) -> impl Iterator<Item = &GridPoint> {
        self.roles().map(|(_, point)| point)
    }

    /// The column `variant`, such as `radius=0.2,split=training`.
    pub fn variant(&self) -> String {
        Vec::from_iter(self.grid_points().flat_map(GridPoint::settings)).join(",")
    }

    /// The parameter called `name`, or such as `model.noise` to say whose.
    ///
    /// Tables of several roles may have a parameter of one name, as `noise` is a dataset's and a
    /// model's. The bare name then means the one that is swept: here, or else anywhere in the
    /// manifest.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        self.swept_parameter(name)
            .or_else(|| self.grid_points().find_map(|point| point.parameter(name)))
    }

    /// The same, but never another role's parameter that only shares the swept one's name.
    pub fn swept_parameter(&self, name: &str) -> Option<&Value> {
        if let Some((owner, name)) = Role::of_qualified(name) {
            return self
                .roles()
                .find(|&(role, _)| role == owner)?
                .1
                .parameter(name);
        }
        if let Some(sweeping) = self
            .grid_points()
            .find(|point| point.swept.iter().any(|swept| swept == name))
        {
            return sweeping.parameter(name);
        }
        let is_meant = |role: &Role| {
            self.swept_by
                .get(name)
                .is_none_or(|roles| roles.contains(role))
        };
        self.roles()
            .filter(|(role, _)| is_meant(role))
            .find_map(|(_, point)| point.parameter(name))
    }

    /// The swept parameters, in the order of `variant`. Those that share a name say whose they are,
    /// as do those whose name is `taken`.
    pub fn swept(&self, taken: &[&str]) -> Vec<String> {
        let all: Vec<(Role, &String)> = self
            .roles()
            .flat_map(|(role, point)| point.swept.iter().map(move |name| (role, name)))
            .collect();
        let distinct = |&(role, name): &(Role, &String)| {
            let is_shared = all.iter().filter(|(_, other)| *other == name).count() > 1;
            if is_shared || taken.contains(&name.as_str()) {
                format!("{}.{name}", role.name())
            } else {
                name.clone()
            }
        };
        all.iter().map(distinct).collect()
    }

    pub fn recording_name(&self, source: &Source) -> String {
        let files = &self.dataset.files;
        match (source.file.and_then(|file| files.get(file)), &source.part) {
            (Some(file), Some(part)) if files.len() > 1 => format!("{file}/{part}"),
            (_, Some(part)) => part.clone(),
            (Some(file), None) => file.clone(),
            (None, None) => self.dataset().into(),
        }
    }

    pub fn recording_names(&self, recordings: &[Recording]) -> Vec<String> {
        recordings
            .iter()
            .map(|recording| self.recording_name(&recording.source))
            .collect()
    }
}
