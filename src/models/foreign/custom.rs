//! Models from other crates.

use std::sync::{PoisonError, RwLock};

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::view::{Batch, Lanewise, View};
use crate::models::{Body, Dynamics, KINDS, Kind};
use crate::problem::Problem;
use crate::scene::Vec2;

static REGISTERED: RwLock<Vec<Kind>> = RwLock::new(Vec::new());

/// A model of your own. Its fields become keys of the manifest, beside those of [`Body`], and
/// their doc comments become the help. `examples/own_model.rs` has one in full.
pub trait CustomModel:
    Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static
{
    /// The `kind` in a manifest.
    const KIND: &'static str;
    /// What reports call it, as in the middle of a sentence. If empty, `KIND` with spaces for hyphens.
    const TITLE: &'static str = "";
    /// What to cite for it: whole BibTeX entries, or keys of crowdlab's own list of references.
    const CITATIONS: &'static [&'static str] = &[];
    /// Whether a pedestrian heeds any other. Verdicts take a model in which none does for a baseline.
    const SEES_OTHERS: bool = true;
    /// Part of every cache key. Raise it whenever you change what the model computes.
    const VERSION: u32;

    /// The velocity for the next `view.dt` seconds, which crowdlab then holds to `max_speed`. It
    /// must depend on nothing but its arguments.
    fn velocity(&self, view: &View, body: &Body) -> Vec2;
}

/// Lets manifests name `M`, in place of any other model of its kind.
pub fn register<M: CustomModel>() {
    REGISTERED
        .write()
        .unwrap_or_else(PoisonError::into_inner)
        .push(Kind {
            name: M::KIND,
            title: M::TITLE,
            citations: M::CITATIONS,
            sees_others: M::SEES_OTHERS,
            schema: |generator| {
                let mut schema = Embodied::<M>::json_schema(generator);
                M::json_schema(generator)
                    .remove("description")
                    .map(|text| schema.insert("description".into(), text));
                schema
            },
            defaults: || {
                Embodied {
                    body: Body::DEFAULT,
                    model: M::default(),
                }
                .parameters()
            },
            build: build::<M>,
        });
}

/// Every model that a manifest can name. Of two with one name, the later counts.
pub(crate) fn kinds() -> Vec<Kind> {
    [
        KINDS,
        &[super::External::KIND, super::Python::KIND],
        &REGISTERED.read().unwrap_or_else(PoisonError::into_inner),
    ]
    .concat()
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Embodied<M> {
    #[serde(flatten)]
    body: Body,
    #[serde(flatten)]
    model: M,
}

fn build<M: CustomModel>(parameters: Value) -> serde_json::Result<Dynamics> {
    let embodied: Embodied<M> = serde_json::from_value(parameters)?;
    Ok(Dynamics::foreign(
        M::KIND,
        M::VERSION,
        embodied.body.clone(),
        Lanewise(embodied),
    ))
}

impl<M: CustomModel> Batch for Embodied<M> {
    const IS_REMOTE: bool = false;

    fn body(&self) -> &Body {
        &self.body
    }

    fn parameters(&self) -> Value {
        serde_json::to_value(self).expect("parameters are plain data")
    }

    fn rebuilt(&self, parameters: Value) -> serde_json::Result<Dynamics> {
        build::<M>(parameters)
    }

    fn velocities(&self, views: &[View]) -> Result<Vec<Vec2>, Problem> {
        let one = |view| {
            let velocity =
                Some(self.model.velocity(view, &self.body)).filter(|velocity| velocity.is_finite());
            velocity.ok_or_else(|| {
                Problem::failure(format!(
                    "the model `{}` gave a velocity that is not finite, for {view:?}",
                    M::KIND
                ))
            })
        };
        views.iter().map(one).collect()
    }
}
