//! What a fit minimises: weighted quantities of metrics, on datasets and scenarios.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{FittedValues, Ranges};
use crate::engine::{Context, Digest, Graph, Handle, Label, StageSpec, Stored};
use crate::metrics::{Memo, Subject, Summary};
use crate::models::Dynamics;
use crate::plan::resolved_model::ResolvedModel;
use crate::plan::simulation::Chance;
use crate::plan::subjects::{ModelInScenario, ModelOnDataset};
use crate::plan::{MetricSpec, Scenario, Sense, Variant};
use crate::problem::{Problem, StoredProblem};
use crate::report::GridPoint;
use crate::scene::Recording;
use crate::simulation::scenario::Trial;

/// The parameters at a `point` of the unit cube.
pub fn values(ranges: &Ranges, point: &[f64]) -> FittedValues {
    let value = |((name, [min, max]), share): (&(String, [f64; 2]), &f64)| {
        (name.clone(), (min + (max - min) * share).min(*max))
    };
    ranges.iter().zip(point).map(value).collect()
}

/// A dataset or a scenario to fit on, by its place among the inputs of its kind.
pub enum Ground {
    Dataset {
        input: usize,
        has_exits: bool,
    },
    Scenario {
        input: usize,
        scenario: Box<Variant<Scenario>>,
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

/// One quantity, averaged over some of the grounds.
pub struct Part {
    pub metric: MetricSpec,
    pub quantity: String,
    pub sense: Sense,
    pub weight: f64,
    pub grounds: Vec<usize>,
}

pub struct Objective {
    pub parts: Vec<Part>,
    pub grounds: Vec<Ground>,
    pub ranges: Vec<(String, [f64; 2])>,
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
    pub fn usual_chance(&self) -> Chance {
        Chance::of_manifest(self.seed)
    }

    fn parts_on(&self, ground: usize) -> impl Iterator<Item = (usize, &Part)> {
        self.parts
            .iter()
            .enumerate()
            .filter(move |(_, part)| part.grounds.contains(&ground))
    }

    /// The very stages that a run would have for `model` on one ground, in a graph of their own.
    fn plan(
        &self,
        ground: usize,
        model: &Dynamics,
        data: &TrainingData,
        chance: Chance,
    ) -> (Graph, Vec<Handle<Summary>>) {
        let mut graph = Graph::default();
        let unnamed = GridPoint::plain("");
        let model = &ResolvedModel::plain(unnamed.clone(), model.clone());
        let subject: &dyn Subject = match &self.grounds[ground] {
            &Ground::Dataset { input, has_exits } => &ModelOnDataset {
                dataset: &unnamed,
                recordings: given(&mut graph, data.recordings.get(input)),
                model,
                memo: data.memos.get(input).cloned().unwrap_or_default(),
                takes_steps: true,
                predictions: None,
                raws: None,
                has_exits,
                chance,
            },
            Ground::Scenario { input, scenario } => &ModelInScenario {
                scenario,
                trials: given(&mut graph, data.trials.get(*input)),
                model,
                chance,
            },
        };
        let wanted: Vec<&str> = self
            .parts
            .iter()
            .map(|part| part.quantity.as_str())
            .collect();
        let plan = |(_, part): (usize, &Part)| {
            part.metric
                .plan(
                    &mut graph,
                    Label::default(),
                    subject,
                    chance.seed,
                    Some(&wanted),
                )
                .0
        };
        let summaries = self.parts_on(ground).map(plan).collect();
        (graph, summaries)
    }

    fn graphs(&self, model: &Dynamics) -> impl Iterator<Item = Graph> {
        (0..self.grounds.len()).map(|ground| {
            self.plan(ground, model, &TrainingData::default(), self.usual_chance())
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
        let parts = self.parts.iter().map(|part| {
            (
                &part.quantity,
                part.metric.metric.settings(),
                part.sense,
                part.weight,
                &part.grounds,
            )
        });
        let text = serde_json::json!([graphs, parts.collect::<Vec<_>>(), self.seed]).to_string();
        Digest::of(text.as_bytes()).to_string()
    }

    /// Into how many pieces [`costs`](Self::costs) divides so many trial points.
    pub fn pieces(&self, points: usize) -> usize {
        points * self.grounds.len()
    }

    /// The cost of each point, with what it draws from. Each point on each ground is a piece of the
    /// running stage, which a cluster may have computed.
    pub fn costs(
        &self,
        context: &Context,
        model: &Dynamics,
        data: &TrainingData,
        points: &[(Vec<f64>, Chance)],
    ) -> Vec<Result<f64, Problem>> {
        let grounds = self.grounds.len();
        let pieces = context.pieces(self.pieces(points.len()), |piece| {
            let (point, chance) = &points[piece / grounds];
            self.costs_on(piece % grounds, model, data, point, *chance)
                .map_err(StoredProblem::new)
        });
        let pieces = Vec::from_iter(
            pieces
                .into_iter()
                .map(|costs| costs.map_err(StoredProblem::into_problem)),
        );
        pieces
            .chunks(grounds)
            .map(|by_ground| self.total(by_ground))
            .collect()
    }

    /// The cost of each part that uses `ground`, for the parameters at `point`.
    fn costs_on(
        &self,
        ground: usize,
        model: &Dynamics,
        data: &TrainingData,
        point: &[f64],
        chance: Chance,
    ) -> Result<Vec<f64>, Problem> {
        let model = model
            .varied(&values(&self.ranges, point))
            .map_err(|error| Problem::failure(error.to_string()))?;
        let (graph, summaries) = self.plan(ground, &model, data, chance);
        let mut costs = Vec::new();
        for ((_, part), summary) in self.parts_on(ground).zip(graph.evaluate(&summaries)?) {
            let missing = || Problem::failure(format!("the metric gave no `{}`", part.quantity));
            costs.push(
                part.sense
                    .cost(summary.get(&part.quantity).ok_or_else(missing)?.value),
            );
        }
        Ok(costs)
    }

    /// The weighted sum of the parts' means.
    fn total(&self, by_ground: &[Result<Vec<f64>, Problem>]) -> Result<f64, Problem> {
        let mut sums = vec![0.0; self.parts.len()];
        for (ground, costs) in by_ground.iter().enumerate() {
            for ((number, _), cost) in self.parts_on(ground).zip(costs.clone()?) {
                sums[number] += cost;
            }
        }
        let weighted = |(part, sum): (&Part, f64)| part.weight * sum / part.grounds.len() as f64;
        Ok(self.parts.iter().zip(sums).map(weighted).sum())
    }
}
