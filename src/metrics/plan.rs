//! How a metric asks for the stages that it needs. A run and a fit both go through this.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::forecast::{Window, Windows};
use super::metric::AnyMetric;
use super::{MetricKind, Summary};
use crate::engine::{Context, Graph, Handle, Inputs, Label, StageId, StageSpec, Stored};
use crate::models::Dynamics;
use crate::problem::Problem;
use crate::scene::Recording;
use crate::simulation::scenario::Trial;

/// How often a simulation of a recording is told the truth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protocol {
    /// Everyone starts as recorded and is never corrected.
    Free,
    /// Every frame is predicted from the recorded frame before it.
    OneStep,
    /// People enter where and when the recorded ones do, and find their own way out at the model's speed.
    Replay,
}

/// How a model is run on a dataset for a metric that describes trajectories.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ProtocolSetting {
    /// People enter where and when the recorded ones do, and find their own way out at the model's speed.
    Replay,
    /// Each has the recorded person's median speed, and is removed when that person leaves.
    Free,
}

impl Protocol {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Free => "free",
            Self::OneStep => "one-step",
            Self::Replay => "replay",
        }
    }
}

/// How a result came about. Result files have its name in their column `protocol`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ProtocolLabel {
    /// A dataset's own trajectories.
    None,
    /// A measure of the recording itself.
    Recorded,
    /// A scenario's `observed` values.
    Given,
    /// Another simulator's output.
    Imported,
    /// A filter pulled the model towards the recording at each step.
    Filtered,
    Run(Protocol),
    /// In the words of a metric or a fit.
    Described(String),
}

impl ProtocolLabel {
    pub fn name(&self) -> &str {
        match self {
            Self::None => "",
            Self::Recorded => "recorded",
            Self::Given => "given",
            Self::Imported => "imported",
            Self::Filtered => "filtered",
            Self::Run(protocol) => protocol.name(),
            Self::Described(words) => words,
        }
    }
}

/// The model as an input of a stage, with whatever of it is fitted or learned.
pub type ModelInput = Arc<dyn Inputs<Values = Dynamics>>;

/// Numbers that follow from one dataset alone, by kind of stage. A fit keeps them between its trials.
pub(crate) type Memo = Arc<Mutex<HashMap<String, f64>>>;

/// What is being measured. Each method gives `None` if this subject has no such thing.
pub(crate) trait Subject {
    fn recorded(&self) -> Option<Handle<Vec<Recording>>> {
        None
    }

    fn trials(&self) -> Option<Handle<Vec<Trial>>> {
        None
    }

    /// What to call a stage that is about the dataset alone, and where its number is kept.
    fn dataset(&self) -> (Label, Memo) {
        Default::default()
    }

    /// A simulation that was made elsewhere.
    fn imported(&self) -> Option<Handle<Vec<Recording>>> {
        None
    }

    /// What was measured elsewhere, for a scenario.
    fn observed_values(&self, _: &mut Graph) -> Option<Handle<Summary>> {
        None
    }

    fn default_protocol(&self) -> Protocol {
        Protocol::Free
    }

    fn model(&self) -> Option<ModelInput> {
        None
    }

    fn simulate(
        &self,
        graph: &mut Graph,
        protocol: Protocol,
        replicate: usize,
    ) -> Option<Handle<Vec<Recording>>>;

    fn forecast(&self, _: &mut Graph, _: &Label, _: &Windows) -> Option<Handle<Vec<Window>>> {
        None
    }
}

/// Simulated paths that a metric has used, for `trajectories.parquet` and the figures.
pub(crate) struct Paths {
    /// Its result begins with the recordings.
    pub stage: StageId,
    pub protocol: ProtocolLabel,
    /// Whether they depend on the metric's settings.
    pub depend_on_settings: bool,
}

/// What the report needs to know of a measurement besides its numbers.
#[derive(Default)]
pub(crate) struct Remarks {
    /// How the model was run or scored.
    pub protocol: Option<ProtocolLabel>,
    pub paths: Vec<Paths>,
    pub warnings: Vec<String>,
    /// The stage whose result begins with the model's error at each step.
    pub errors: Option<StageId>,

    /// The forecasts that were scored, and how many frames they observed.
    pub forecasts: Option<(Handle<Vec<Window>>, usize)>,
}

/// The stage that gives a metric's numbers. [`Plan::measure`] makes one.
pub struct Measurement(pub(crate) Handle<Summary>);

/// Builds the stages that measure one model on one dataset or scenario. Nothing is computed yet:
/// each method gives a [`Handle`], for later stages to name as an input.
pub struct Plan<'a> {
    graph: &'a mut Graph,
    subject: &'a dyn Subject,
    kind: &'a MetricKind,
    metric: &'a dyn AnyMetric,
    seed: u64,
    /// How many stages `add` and `measure` have added, which tells their keys apart.
    steps: usize,
    /// Names the stages that are added from now on.
    pub(crate) label: Label,
    pub(crate) remarks: Remarks,
    /// In a fit, the quantities that it needs. A metric may leave out the rest.
    pub(crate) wanted: Option<&'a [&'a str]>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(
        graph: &'a mut Graph,
        label: Label,
        subject: &'a dyn Subject,
        kind: &'a MetricKind,
        metric: &'a dyn AnyMetric,
        seed: u64,
    ) -> Self {
        Self {
            graph,
            subject,
            kind,
            metric,
            seed,
            steps: 0,
            label,
            remarks: Remarks::default(),
            wanted: None,
        }
    }

    /// The manifest's seed. Anything random must follow from it.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Whether the stages are those of a fit's trial, which reads values but no interval or series.
    pub fn is_for_a_fit(&self) -> bool {
        self.wanted.is_some()
    }

    /// False if this is a fit's trial that has no use for `quantity`, which may then be left out.
    pub fn wants(&self, quantity: &str) -> bool {
        self.wanted.is_none_or(|wanted| wanted.contains(&quantity))
    }

    /// Warns of something that is known before anything is computed, so that `check` shows it too.
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.remarks.warnings.push(warning.into());
    }

    /// The dataset's recordings. A scenario has none.
    pub fn recorded(&mut self) -> Handle<Vec<Recording>> {
        self.subject
            .recorded()
            .unwrap_or_else(|| self.missing("recording"))
    }

    /// The model's simulation. That of a dataset has the same tracks and frames as the recordings,
    /// unless it is a replay.
    pub fn simulate(&mut self, protocol: Protocol) -> Handle<Vec<Recording>> {
        let Some(paths) = self.subject.simulate(self.graph, protocol, 0) else {
            return self.missing(&format!("{} simulation", protocol.name()));
        };
        self.show(Paths {
            stage: paths.id(),
            protocol: ProtocolLabel::Run(protocol),
            depend_on_settings: false,
        });
        paths
    }

    /// What a metric of [`AppliesTo::Trajectories`](super::AppliesTo::Trajectories) describes: the
    /// model's free simulation, its replay if the dataset has exits, or for the model `observed` the
    /// recordings themselves.
    pub fn trajectories(&mut self) -> Handle<Vec<Recording>> {
        self.trajectories_by(None)
    }

    /// The protocol by which [`trajectories_by`](Self::trajectories_by) runs a model on a dataset, if it does.
    pub fn protocol(&self, setting: Option<ProtocolSetting>) -> Option<Protocol> {
        self.subject.model().and(self.subject.recorded())?;
        Some(match setting {
            Some(ProtocolSetting::Replay) => Protocol::Replay,
            Some(ProtocolSetting::Free) => Protocol::Free,
            None => self.subject.default_protocol(),
        })
    }

    /// As [`trajectories`](Self::trajectories), with the metric's choice of protocol.
    pub fn trajectories_by(&mut self, setting: Option<ProtocolSetting>) -> Handle<Vec<Recording>> {
        if let Some(imported) = self.subject.imported() {
            self.show(Paths {
                stage: imported.id(),
                protocol: ProtocolLabel::Imported,
                depend_on_settings: false,
            });
            return imported;
        }
        if self.subject.model().is_some() {
            return self.simulate(self.protocol(setting).unwrap_or(Protocol::Free));
        }
        self.remarks.protocol = Some(ProtocolLabel::Recorded);
        self.recorded()
    }

    /// As [`trajectories_by`](Self::trajectories_by), and then further runs on other seeds, if a model is run.
    pub fn replicates(
        &mut self,
        setting: Option<ProtocolSetting>,
        count: usize,
    ) -> Vec<Handle<Vec<Recording>>> {
        let first = self.trajectories_by(setting);
        let protocol = self.protocol(setting).unwrap_or(Protocol::Free);
        let further = (1..count)
            .filter_map(|replicate| self.subject.simulate(self.graph, protocol, replicate));
        [first].into_iter().chain(further).collect()
    }

    /// The recording that a simulation is to be compared with. `None` in a scenario, and where the
    /// recording itself is measured.
    pub fn reference(&self) -> Option<Handle<Vec<Recording>>> {
        let is_simulated = self.subject.model().is_some() || self.subject.imported().is_some();
        self.subject.recorded().filter(|_| is_simulated)
    }

    /// A scenario's `observed` values, as estimates of the quantities of their names.
    pub fn observed_values(&mut self) -> Option<Handle<Summary>> {
        self.subject.observed_values(self.graph)
    }

    /// Says in a few words how the model is run or scored, for the column `protocol` and the notes
    /// under tables. Without it, that is the protocol of the last simulation asked for.
    pub fn describe_protocol(&mut self, words: impl Into<String>) {
        self.remarks.protocol = Some(ProtocolLabel::Described(words.into()));
    }

    /// Whether the subject is another simulator's output.
    pub fn is_imported(&self) -> bool {
        self.subject.imported().is_some()
    }

    /// The model's forecasts of the dataset, in the metric's [`windows`](super::Metric::windows).
    pub fn forecast(&mut self) -> Handle<Vec<Window>> {
        let windows = self.metric.windows();
        self.describe_protocol(windows.protocol());
        let Some(forecasts) = self.subject.forecast(self.graph, &self.label, &windows) else {
            return self.missing("forecast");
        };
        self.remarks.forecasts = Some((forecasts, windows.observe));
        forecasts
    }

    /// Adds a cached step on the way to the numbers. `work` may depend on its inputs, the metric's
    /// settings and the seed, and on nothing else.
    pub fn add<I: Inputs, T: Stored>(
        &mut self,
        inputs: I,
        work: impl Fn(I::Values) -> Result<T, Problem> + Send + Sync + 'static,
    ) -> Handle<T> {
        let spec = self.next_spec();
        self.add_with(spec, inputs, work)
    }

    /// Adds the last step, which gives the numbers. Otherwise it is as [`add`](Self::add).
    pub fn measure<I: Inputs>(
        &mut self,
        inputs: I,
        work: impl Fn(I::Values) -> Result<Summary, Problem> + Send + Sync + 'static,
    ) -> Measurement {
        let spec = self.next_spec();
        self.measure_with(spec, inputs, work)
    }

    /// A key that holds all that a metric can depend on, so that none is forgotten.
    fn next_spec(&mut self) -> StageSpec {
        self.steps += 1;
        StageSpec::new(self.kind.name, self.kind.version)
            .with("step", &self.steps)
            .with("settings", &self.metric.settings())
            .with("seed", &self.seed)
    }

    /// As [`add`](Self::add), with a key of your own, so that fewer edits run the step again. `spec`
    /// must hold every setting that `work` reads, and the seed if it does.
    pub fn add_with<I: Inputs, T: Stored>(
        &mut self,
        spec: StageSpec,
        inputs: I,
        work: impl Fn(I::Values) -> Result<T, Problem> + Send + Sync + 'static,
    ) -> Handle<T> {
        self.graph
            .add(&self.label, spec, inputs, move |values, _| work(values))
    }

    /// Adds a stage that all models share, since its number follows from the recordings alone.
    pub(crate) fn add_of_dataset(
        &mut self,
        spec: StageSpec,
        work: fn(&[Recording], &Context) -> Result<f64, Problem>,
    ) -> Handle<f64> {
        let (label, memo) = self.subject.dataset();
        let kind = spec.kind.clone();
        let recorded = self.recorded();
        self.graph
            .add(&label, spec, recorded, move |recordings, context| {
                let numbers = || memo.lock().unwrap_or_else(PoisonError::into_inner);
                // The lock is not held during the work, which may take up other trials meanwhile.
                let known = numbers().get(&kind).copied();
                let number = known.map_or_else(|| work(&recordings, context), Ok)?;
                numbers().insert(kind.clone(), number);
                Ok(number)
            })
    }

    /// As [`measure`](Self::measure), with a key of your own as for [`add_with`](Self::add_with).
    pub fn measure_with<I: Inputs>(
        &mut self,
        spec: StageSpec,
        inputs: I,
        work: impl Fn(I::Values) -> Result<Summary, Problem> + Send + Sync + 'static,
    ) -> Measurement {
        let kind = *self.kind;
        Measurement(
            self.graph
                .add(&self.label, spec, inputs, move |values, context| {
                    work(values)?.into_declared(&kind)?.into_reported(context)
                }),
        )
    }

    /// The model that is measured. `None` for the recording itself, and for another simulator's output.
    pub fn model(&self) -> Option<ModelInput> {
        self.subject.model()
    }

    pub(crate) fn trials(&mut self) -> Handle<Vec<Trial>> {
        self.subject
            .trials()
            .unwrap_or_else(|| self.missing("scenario"))
    }

    pub(crate) fn show(&mut self, paths: Paths) {
        self.remarks.protocol = Some(paths.protocol.clone());
        self.remarks.paths.push(paths);
    }

    /// A stage that fails, for a metric that asks for something that its subject does not have.
    fn missing<T: Stored>(&mut self, what: &str) -> Handle<T> {
        let cause = format!(
            "the metric `{}` asks for a {what}, and there is none here",
            self.kind.name
        );
        let spec = self.next_spec().with("missing", &what);
        self.graph.add(&self.label, spec, (), move |(), _| {
            Err(Problem::failure(&cause).with_help("check its `APPLIES_TO`"))
        })
    }
}
