//! Stages, and what flows between them.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::handle::{Value, decode};
use super::pieces::SharedStage;
use super::{Digest, Handle, Inputs, StageSpec, Stored};
use crate::problem::{Note, Problem, StoredNote};

/// A stage's place in its graph. Inputs always come before the stages that use them.
pub type StageId = usize;

/// What people call a stage. It plays no part in the key.
#[derive(Clone, Default)]
pub struct Label {
    /// Such as `swap/orca`.
    pub subject: String,
    /// Such as `radius=0.2`.
    pub settings: Vec<String>,
}

/// A stage's result, and the notes to show whenever it is used.
pub struct StageOutput {
    pub bytes: Vec<u8>,
    pub notes: Vec<StoredNote>,
}

/// Where a running stage's inputs come from.
pub(super) enum InputSource<'a> {
    Cache(&'a (dyn Fn(StageId) -> Result<Vec<u8>, Problem> + Sync)),
    /// The results of all earlier stages.
    Memory(&'a [Box<dyn Value>]),
}

/// A running stage's view of the run.
pub struct Context<'a> {
    source: InputSource<'a>,
    notes: Mutex<Vec<StoredNote>>,
    pub(super) share: Option<SharedStage<'a>>,

    /// Shows what a slow stage is doing.
    pub progress: &'a (dyn Fn(&str) + Sync),
}

impl<'a> Context<'a> {
    pub(super) fn new(source: InputSource<'a>, progress: &'a (dyn Fn(&str) + Sync)) -> Self {
        Self {
            source,
            notes: Mutex::default(),
            share: None,
            progress,
        }
    }

    pub(super) fn read<T: Stored>(&self, id: StageId) -> Result<T, Problem> {
        match self.source {
            InputSource::Cache(bytes) => decode(&bytes(id)?),
            InputSource::Memory(values) => {
                let value: &dyn Any = &*values[id];
                Ok(value
                    .downcast_ref::<T>()
                    .expect("a handle has its stage's type")
                    .clone())
            }
        }
    }

    /// Adds a note to show, once, whenever this stage's result is used.
    pub fn report(&self, note: Note) {
        let note = note.into_stored();
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub(super) fn into_notes(self) -> Vec<StoredNote> {
        self.notes
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

type Work = Box<dyn Fn(&Context) -> Result<Box<dyn Value>, Problem> + Send + Sync>;

pub struct Stage {
    label: Label,
    pub spec: StageSpec,
    pub inputs: Vec<StageId>,
    /// The number of pieces into which its work can be divided among processes; 0 if it cannot be.
    pub pieces: usize,
    pub(super) work: Work,
}

impl Stage {
    /// The stage's id without its grid settings, such as `simulate:swap/orca`.
    pub fn family(&self) -> String {
        format!("{}:{}", self.spec.kind, self.label.subject)
    }
}

#[derive(Default)]
pub struct Graph {
    pub stages: Vec<Stage>,
    by_spec: HashMap<(Digest, Vec<StageId>), StageId>,
}

impl Graph {
    /// Adds a stage, or finds the one with the same `spec` and `inputs`. `work` must depend on
    /// nothing but those.
    pub fn add<I: Inputs, T: Stored>(
        &mut self,
        label: &Label,
        mut spec: StageSpec,
        inputs: I,
        work: impl Fn(I::Values, &Context) -> Result<T, Problem> + Send + Sync + 'static,
    ) -> Handle<T> {
        let mut stages = Vec::new();
        inputs.declare(&mut spec, &mut stages);
        let work: Work = Box::new(move |context| {
            let value = work(inputs.read(context)?, context)?;
            inputs.confirm()?;
            Ok(Box::new(value))
        });
        Handle::new(self.insert(label, spec, stages, work))
    }

    /// Declares that `stage` does nearly all its work through [`Context::pieces`], in `count` pieces.
    pub fn divide<T>(&mut self, stage: Handle<T>, count: usize) {
        self.stages[stage.id()].pieces = count;
    }

    /// Computes `results` on this thread, with no cache and no encoding.
    pub fn evaluate<T: Stored>(&self, results: &[Handle<T>]) -> Result<Vec<T>, Problem> {
        let mut values = Vec::new();
        for stage in &self.stages {
            let value = (stage.work)(&Context::new(InputSource::Memory(&values), &|_| {}))?;
            values.push(value);
        }
        let context = Context::new(InputSource::Memory(&values), &|_| {});
        results
            .iter()
            .map(|result| context.read(result.id()))
            .collect()
    }

    fn insert(
        &mut self,
        label: &Label,
        spec: StageSpec,
        inputs: Vec<StageId>,
        work: Work,
    ) -> StageId {
        let id = *self
            .by_spec
            .entry((spec.key(&[]), inputs.clone()))
            .or_insert(self.stages.len());
        match self.stages.get_mut(id) {
            // A stage that serves several grid points is named for what they share.
            Some(existing) if existing.label.subject == label.subject => existing
                .label
                .settings
                .retain(|setting| label.settings.contains(setting)),
            Some(_) => {}
            None => self.stages.push(Stage {
                label: label.clone(),
                spec,
                inputs,
                pieces: 0,
                work,
            }),
        }
        id
    }

    /// Equal for graphs whose stages are the same, and in the same places.
    pub fn fingerprint(&self) -> Digest {
        let stages: Vec<_> = self
            .stages
            .iter()
            .map(|stage| (&stage.spec, &stage.inputs))
            .collect();
        Digest::of(&postcard::to_stdvec(&stages).expect("strings and numbers encode"))
    }

    /// A distinct name for each stage, such as `simulate:swap/orca[radius=0.2]`.
    pub fn ids(&self) -> Vec<String> {
        let mut uses = HashMap::<String, usize>::new();
        let id = |stage: &Stage| {
            let settings = &stage.label.settings;
            let id = if settings.is_empty() {
                stage.family()
            } else {
                format!("{}[{}]", stage.family(), settings.join(","))
            };
            match *uses
                .entry(id.clone())
                .and_modify(|uses| *uses += 1)
                .or_insert(1)
            {
                1 => id,
                repeat => format!("{id}#{repeat}"),
            }
        };
        self.stages.iter().map(id).collect()
    }
}
