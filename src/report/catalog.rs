//! Which stage holds the result for which dataset, model and metric. Names live here, not in the
//! cache.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value;

use super::{Expectation, FigureSettings, Table};
use crate::data::load::Loaded;
use crate::data::raw::Raw;
use crate::engine::{Handle, StageId};
use crate::metrics::{Quantity, Window};
use crate::models::parameter_names;
use crate::problem::Note;
use crate::scene::{Recording, Source};

/// What a manifest says about showing its results.
#[derive(Clone, Default, Serialize)]
pub struct Presentation {
    pub description: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub footnotes: bool,
    pub tables: IndexMap<String, Table>,
    pub expect: Vec<Expectation>,
    #[serde(skip_serializing_if = "FigureSettings::is_default")]
    pub figures: FigureSettings,
    /// Each parameter's unit, by the role and the name of its table and its own name.
    #[serde(skip)]
    pub units: HashMap<[String; 3], &'static str>,
}

/// A dataset, scenario, model or metric at one point of its grid.
pub struct GridPoint {
    pub name: String,
    /// The dotted names of the parameters that its grid sweeps.
    pub swept: Vec<String>,
    pub parameters: Value,
}

/// A parameter's value as people write it.
pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        Value::Null => String::new(),
        _ => value.to_string(),
    }
}

impl GridPoint {
    /// Without parameters.
    pub fn plain(name: &str) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            swept: Vec::new(),
            parameters: serde_json::json!({}),
        })
    }

    pub fn parameter(&self, name: &str) -> Option<&Value> {
        parameter_names::keys(name)
            .into_iter()
            .try_fold(&self.parameters, |value, key| value.get(key))
            .filter(|value| !value.is_object())
    }

    /// Whether the parameter is set, swept or fitted.
    pub fn has(&self, name: &str) -> bool {
        self.parameters
            .get(name)
            .or(self.parameters["fit"].get(name))
            .is_some()
    }

    /// Such as `radius=0.2`.
    pub fn settings(&self) -> impl Iterator<Item = String> {
        self.swept.iter().map(|name| {
            format!(
                "{name}={}",
                self.parameter(name).map(plain).unwrap_or_default()
            )
        })
    }

    /// The name, with the grid point if there is one.
    pub fn title(&self) -> String {
        let settings: Vec<String> = self.settings().collect();
        if settings.is_empty() {
            self.name.clone()
        } else {
            format!("{} ({})", self.name, settings.join(", "))
        }
    }
}

/// What a grid point can be to a result. A scenario counts as a dataset.
pub const ROLES: [&str; 3] = ["dataset", "model", "metric"];

/// For each parameter that some grid sweeps, the roles of the tables that sweep it.
pub type SweptBy = BTreeMap<String, BTreeSet<&'static str>>;

/// Where one result is, and what it is about.
#[derive(Clone)]
pub struct ResultRef {
    pub stage: StageId,
    pub dataset: Arc<GridPoint>,
    /// `None` for the recording itself.
    pub model: Option<Arc<GridPoint>>,
    pub metric: Option<Arc<GridPoint>>,
    /// How the model was run or scored.
    pub protocol: String,
    /// The names of the dataset's files.
    pub files: Arc<[String]>,
    /// The stage of the dataset's recordings, or of a scenario's trials.
    pub source: StageId,
    /// The stages behind a score that hold the simulated paths, and each step's error.
    pub paths: Option<StageId>,
    pub errors: Option<StageId>,
    /// The stage of the forecasts that were scored, and how many frames they observed.
    pub forecasts: Option<(Handle<Vec<Window>>, usize)>,
    /// The stage that gives the share of the dataset that the model was trained on.
    pub seen: Option<Handle<f64>>,
    /// A dataset's tracks before they were resampled, and the stage with its columns to keep.
    pub raws: Option<Handle<Vec<Raw>>>,
    pub kept: Option<Handle<Loaded>>,
    pub baseline: Option<String>,
    /// The models on the metric's ladder.
    pub ladder: Arc<[String]>,
    /// What the metric declares.
    pub quantities: &'static [Quantity],
    /// Whether the first of them ranks the models. Other metrics only describe.
    pub ranked: bool,
    /// The quantity that ranks them in place of the first.
    pub ranked_by: Option<&'static str>,
    /// Whether it tells of a fit or a training, and is no score.
    pub is_of_fit: bool,
    pub swept_by: Arc<SweptBy>,
}

impl ResultRef {
    pub fn observed(
        stage: StageId,
        dataset: Arc<GridPoint>,
        files: Arc<[String]>,
        swept_by: Arc<SweptBy>,
    ) -> Self {
        let protocol = String::new();
        Self {
            stage,
            dataset,
            model: None,
            metric: None,
            protocol,
            files,
            source: stage,
            paths: None,
            errors: None,
            forecasts: None,
            seen: None,
            raws: None,
            kept: None,
            baseline: None,
            ladder: Arc::new([]),
            quantities: &[],
            ranked: true,
            ranked_by: None,
            is_of_fit: false,
            swept_by,
        }
    }

    pub fn simulated(&self, stage: StageId, model: Arc<GridPoint>, protocol: &str) -> Self {
        Self {
            stage,
            model: Some(model),
            protocol: protocol.into(),
            ..self.clone()
        }
    }

    /// The account of how `model` was fitted or trained on `dataset`, of which this is a part.
    pub fn of_fit(
        &self,
        stage: StageId,
        dataset: Arc<GridPoint>,
        model: Arc<GridPoint>,
        protocol: &str,
    ) -> Self {
        Self {
            dataset,
            metric: Some(GridPoint::plain("fit")),
            ranked: false,
            is_of_fit: true,
            ..self.simulated(stage, model, protocol)
        }
    }

    pub fn model(&self) -> &str {
        self.model.as_ref().map_or("observed", |model| &model.name)
    }

    /// The model with its grid point, but without its `split`.
    pub fn model_title(&self) -> String {
        let Some(model) = &self.model else {
            return self.model().into();
        };
        let swept = model.swept.iter().filter(|name| *name != "split").cloned();
        let point = GridPoint {
            name: model.name.clone(),
            swept: swept.collect(),
            parameters: model.parameters.clone(),
        };
        point.title()
    }

    pub fn metric(&self) -> &str {
        self.metric.as_ref().map_or("", |metric| &metric.name)
    }

    /// One of the metric's parameters.
    pub fn setting(&self, name: &str) -> Option<&Value> {
        self.metric.as_ref()?.parameter(name)
    }

    /// The relative error of `quantity` that a `flow` metric counts as 1.
    pub fn tolerance(&self, quantity: &str) -> Option<f64> {
        self.setting(&format!("tolerance.{quantity}"))?.as_f64()
    }

    /// Whether a metric of this kind gave it.
    pub fn is_of(&self, kind: &str) -> bool {
        self.setting("kind").is_some_and(|own| own == kind)
    }

    pub fn grid_points(&self) -> impl Iterator<Item = &Arc<GridPoint>> {
        std::iter::once(&self.dataset)
            .chain(&self.model)
            .chain(&self.metric)
    }

    pub fn variant(&self) -> String {
        self.grid_points()
            .flat_map(|grid_point| grid_point.settings())
            .collect::<Vec<_>>()
            .join(",")
    }

    /// The parameter called `name`, or such as `model.noise` to say whose.
    ///
    /// Tables of several roles may have a parameter of one name, as `noise` is a dataset's and a
    /// model's. The bare name then means the one that is swept: here, or else anywhere in the
    /// manifest.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        self.swept_parameter(name)
            .or_else(|| self.roles().find_map(|(_, point)| point.parameter(name)))
    }

    /// The same, but never another role's parameter that only shares the swept one's name.
    pub fn swept_parameter(&self, name: &str) -> Option<&Value> {
        if let Some((role, name)) = name.split_once('.')
            && ROLES.contains(&role)
        {
            return self
                .roles()
                .find(|(own, _)| *own == role)?
                .1
                .parameter(name);
        }
        let mut own = self.roles().map(|(_, point)| point);
        if let Some(sweeping) = own.find(|point| point.swept.iter().any(|swept| swept == name)) {
            return sweeping.parameter(name);
        }
        let is_meant = |role: &str| {
            self.swept_by
                .get(name)
                .is_none_or(|roles| roles.contains(role))
        };
        self.roles()
            .filter(|(role, _)| is_meant(role))
            .find_map(|(_, point)| point.parameter(name))
    }

    pub(super) fn roles(&self) -> impl Iterator<Item = (&'static str, &GridPoint)> {
        let points = [
            Some(&self.dataset),
            self.model.as_ref(),
            self.metric.as_ref(),
        ];
        ROLES
            .into_iter()
            .zip(points)
            .filter_map(|(role, point)| Some((role, &**point?)))
    }

    /// The swept parameters, in the order of `variant`. Those that share a name say whose they are,
    /// as do those whose name is `taken`.
    pub fn swept(&self, taken: &[&str]) -> Vec<String> {
        let all: Vec<(&str, &String)> = self
            .roles()
            .flat_map(|(role, point)| point.swept.iter().map(move |name| (role, name)))
            .collect();
        let distinct = |&(role, name): &(&str, &String)| {
            let is_shared = all.iter().filter(|(_, other)| *other == name).count() > 1;
            if is_shared || taken.contains(&name.as_str()) {
                format!("{role}.{name}")
            } else {
                name.clone()
            }
        };
        all.iter().map(distinct).collect()
    }

    /// Equal for entries whose scores can be compared: one dataset and one metric, each at one grid
    /// point.
    pub fn comparison_group(&self) -> (usize, usize) {
        (
            Arc::as_ptr(&self.dataset).addr(),
            self.metric
                .as_ref()
                .map_or(0, |metric| Arc::as_ptr(metric).addr()),
        )
    }

    pub fn recording_name(&self, source: &Source) -> String {
        let file = source.file.and_then(|file| self.files.get(file));
        match (file, &source.part) {
            (Some(file), Some(part)) if self.files.len() > 1 => format!("{file}/{part}"),
            (_, Some(part)) => part.clone(),
            (Some(file), None) => file.clone(),
            (None, None) => self.dataset.name.clone(),
        }
    }

    pub fn recording_names(&self, recordings: &[Recording]) -> Vec<String> {
        recordings
            .iter()
            .map(|recording| self.recording_name(&recording.source))
            .collect()
    }
}

/// A fit's best values.
pub struct Fitted {
    pub entry: ResultRef,
    /// Each parameter's dotted name, and its value.
    pub values: Handle<Vec<(String, f64)>>,
    pub left_out: Option<String>,
}

pub struct Catalog {
    pub name: String,
    pub presentation: Presentation,
    pub resolved: Value,
    /// The names that `--only` leaves out.
    pub left_out: Vec<String>,
    /// What planning has found to warn of.
    pub warnings: Vec<Note>,
    /// Each input's name and SHA-256.
    pub inputs: BTreeSet<(String, String)>,
    pub observed: Vec<ResultRef>,
    pub simulated: Vec<ResultRef>,
    pub scored: Vec<ResultRef>,
    pub fitted: Vec<Fitted>,
    /// Trained weights, each with the dataset that was left out of its training.
    pub weights: Vec<(ResultRef, Option<String>)>,
}

impl Catalog {
    pub fn new(
        name: &str,
        presentation: &Presentation,
        resolved: Value,
        left_out: Vec<String>,
    ) -> Self {
        let (observed, simulated, scored, weights) = Default::default();
        Self {
            name: name.into(),
            presentation: presentation.clone(),
            resolved,
            left_out,
            warnings: Vec::new(),
            inputs: BTreeSet::new(),
            fitted: Vec::new(),
            observed,
            simulated,
            scored,
            weights,
        }
    }
}
