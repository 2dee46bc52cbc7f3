//! What a fit minimises: weighted quantities of metrics, on datasets and scenarios.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{FittedValues, Ranges};
use crate::engine::{Context, Digest, Graph, Handle, Label, StageSpec, Stored};
use crate::experiment::{GridPoint, MetricSpec, ParameterRange, Scenario, Sense, Variant};
use crate::metrics::{Memo, Subject, Summary};
use crate::models::Dynamics;
use crate::plan::resolved_model::ResolvedModel;
use crate::plan::simulation::SimulationSeed;
use crate::plan::subjects::{ModelInScenario, ModelOnDataset};
use crate::problem::{Problem, StoredProblem};

use crate::scene::Recording;
use crate::simulation::scenario::Trial;

/// The parameters at a `point` of the unit cube.
pub fn values(ranges: &Ranges, point: &[f64]) -> FittedValues {
    let value = |(range, &share): (&ParameterRange, &f64)| (range.name.clone(), range.at(share));
    ranges.iter().zip(point).map(value).collect()
}

/// A dataset or a scenario to fit on, by its place among the inputs of its kind.
pub enum TrainingCase {
    Dataset {
        input: usize,
        has_exits: bool,
    },
    Scenario {
        input: usize,
        scenario: Arc<Variant<Scenario>>,
    },
}

/// The recordings of the datasets, and the trials of the scenarios.
#[derive(Default)]
pub struct TrainingData {
    recordings: Vec<Arc<Vec<Recording>>>,
    /// For each dataset.
    memos: Vec<Memo>,
    trials: Vec<Arc<Vec<Trial>>>,
}

impl TrainingData {
    pub fn new((recordings, trials): (Vec<Vec<Recording>>, Vec<Vec<Trial>>)) -> Self {
        Self {
            memos: recordings.iter().map(|_| Memo::default()).collect(),
            recordings: recordings.into_iter().map(Arc::new).collect(),
            trials: trials.into_iter().map(Arc::new).collect(),
        }
    }
}

/// One quantity, averaged over some of the cases.
pub struct WeightedTerm {
    pub metric: Arc<Variant<MetricSpec>>,
    pub quantity: &'static str,
    pub sense: Sense,
    pub weight: f64,
    pub cases: Vec<usize>,
}

pub struct Objective {
    pub parts: Vec<WeightedTerm>,
    pub cases: Vec<TrainingCase>,
    pub ranges: Vec<ParameterRange>,
    pub seed: u64,
}

fn given<T: Stored>(graph: &mut Graph, value: Option<&Arc<Vec<T>>>) -> Handle<Vec<T>> {
    let value = value.cloned().unwrap_or_default();
    graph.add(
        &Label::default(),
        StageSpec::new("given", 1),
        (),
        move |(), _| Ok(value.to_vec()),
    )
}

impl Objective {
    /// What the search itself draws from.
    pub fn search_seed(&self) -> SimulationSeed {
        SimulationSeed::of_manifest(self.seed)
    }

    fn parts_on(&self, case: usize) -> impl Iterator<Item = (usize, &WeightedTerm)> {
        self.parts
            .iter()
            .enumerate()
            .filter(move |(_, part)| part.cases.contains(&case))
    }

    /// The very stages that a run would have for `model` on one case, in a graph of their own.
    fn plan(
        &self,
        case: usize,
        model: &Dynamics,
        data: &TrainingData,
        seed: SimulationSeed,
    ) -> (Graph, Vec<Handle<Summary>>) {
        let mut graph = Graph::default();
        let unnamed = Arc::new(GridPoint::named(""));
        let model = &ResolvedModel::plain(unnamed.clone(), model.clone());
        let subject: &dyn Subject = match &self.cases[case] {
            &TrainingCase::Dataset { input, has_exits } => &ModelOnDataset {
                dataset: &unnamed,
                recordings: given(&mut graph, data.recordings.get(input)),
                model,
                memo: data.memos.get(input).cloned().unwrap_or_default(),
                takes_steps: true,
                predictions: None,
                raws: None,
                has_exits,
                seed,
            },
            TrainingCase::Scenario { input, scenario } => &ModelInScenario {
                scenario,
                trials: given(&mut graph, data.trials.get(*input)),
                model,
                seed,
            },
        };
        let wanted: Vec<&str> = self.parts.iter().map(|part| part.quantity).collect();
        let plan = |(_, part): (usize, &WeightedTerm)| {
            part.metric
                .value
                .plan(
                    &mut graph,
                    Label::default(),
                    subject,
                    seed.value,
                    Some(&wanted),
                )
                .0
        };
        let summaries = self.parts_on(case).map(plan).collect();
        (graph, summaries)
    }

    fn graphs(&self, model: &Dynamics) -> impl Iterator<Item = Graph> {
        (0..self.cases.len()).map(|case| {
            self.plan(case, model, &TrainingData::default(), self.search_seed())
                .0
        })
    }

    /// The version of each of those stages that is past its first.
    pub fn revised_stages(&self, model: &Dynamics) -> BTreeMap<String, u32> {
        let stages = self.graphs(model).flat_map(|graph| graph.stages);
        let versions = stages.map(|stage| (stage.spec.kind.clone(), stage.spec.version()));
        versions.filter(|&(_, version)| version != 1).collect()
    }

    /// Stands for all that the costs depend on, besides the data and the ranges.
    pub fn fingerprint(&self, model: &Dynamics) -> String {
        let graphs: Vec<Digest> = self
            .graphs(model)
            .map(|graph| graph.fingerprint())
            .collect();
        let parts = self
            .parts
            .iter()
            .map(|part| (&part.quantity, part.sense, part.weight, &part.cases));
        let text = serde_json::json!([graphs, parts.collect::<Vec<_>>(), self.seed]).to_string();
        Digest::of(text.as_bytes()).to_string()
    }

    /// Into how many pieces [`costs`](Self::costs) divides so many trial points.
    pub fn pieces(&self, points: usize) -> usize {
        points * self.cases.len()
    }

    /// The cost of each point, with what it draws from. Each point on each case is a piece of the
    /// running stage, which a cluster may have computed.
    pub fn costs(
        &self,
        context: &Context,
        model: &Dynamics,
        data: &TrainingData,
        points: &[(Vec<f64>, SimulationSeed)],
    ) -> Vec<Result<f64, Problem>> {
        let cases = self.cases.len();
        let pieces = context.pieces(self.pieces(points.len()), |piece| {
            let (point, seed) = &points[piece / cases];
            self.costs_on(piece % cases, model, data, point, *seed)
                .map_err(StoredProblem::new)
        });
        let pieces = Vec::from_iter(
            pieces
                .into_iter()
                .map(|costs| costs.map_err(StoredProblem::into_problem)),
        );
        pieces
            .chunks(cases)
            .map(|by_case| self.total(by_case))
            .collect()
    }

    /// The cost of each part that uses `case`, for the parameters at `point`.
    fn costs_on(
        &self,
        case: usize,
        model: &Dynamics,
        data: &TrainingData,
        point: &[f64],
        seed: SimulationSeed,
    ) -> Result<Vec<f64>, Problem> {
        let model = model
            .varied(&values(&self.ranges, point))
            .map_err(|error| Problem::failure(error.to_string()))?;
        let (graph, summaries) = self.plan(case, &model, data, seed);
        let mut costs = Vec::new();
        for ((_, part), summary) in self.parts_on(case).zip(graph.evaluate(&summaries)?) {
            let missing = || Problem::failure(format!("the metric gave no `{}`", part.quantity));
            costs.push(
                part.sense
                    .cost(summary.get(part.quantity).ok_or_else(missing)?.value),
            );
        }
        Ok(costs)
    }

    /// The weighted sum of the parts' means.
    fn total(&self, by_case: &[Result<Vec<f64>, Problem>]) -> Result<f64, Problem> {
        let mut sums = vec![0.0; self.parts.len()];
        for (case, costs) in by_case.iter().enumerate() {
            for ((number, _), cost) in self.parts_on(case).zip(costs.clone()?) {
                sums[number] += cost;
            }
        }
        let weighted =
            |(part, sum): (&WeightedTerm, f64)| part.weight * sum / part.cases.len() as f64;
        Ok(self.parts.iter().zip(sums).map(weighted).sum())
    }
}
