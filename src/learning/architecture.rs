//! The registry of learned kinds, and any of them behind one type.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::kinds::{self, LearnedKind, Traits, WindowSize};
use crate::models::Dynamics;

/// Parameters that training does not look at. They can be changed for weights that exist.
pub const AFTER_TRAINING: [&str; 11] = [
    "radius",
    "max_speed",
    "max_acceleration",
    "substep",
    "guidance",
    "route_choice",
    "solid",
    "control",
    "smoothing",
    "refinements",
    "refinement_step",
];

/// Parameters that describe the scene of the training rather than the network. Another scene may
/// have others.
pub const OF_THE_SCENE: [&str; 4] = [
    "preferred_speed",
    "arrival_time",
    "wall_strength",
    "wall_range",
];

macro_rules! register {
    ($($name:literal => $variant:ident($parameters:ty),)+) => {
        /// A learned kind with its parameters.
        #[derive(Clone, Serialize, Deserialize)]
        #[serde(tag = "kind")]
        pub enum Architecture {
            $(#[serde(rename = $name)] $variant($parameters),)+
        }

        impl Architecture {
            /// Each kind at its defaults.
            pub fn all() -> Vec<Self> {
                vec![$(Self::$variant(Default::default())),+]
            }

            pub fn kind(&self) -> &'static str {
                match self { $(Self::$variant(_) => $name),+ }
            }

            pub fn title(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$parameters>::TITLE),+ }
            }

            pub fn citations(&self) -> &'static [&'static str] {
                match self { $(Self::$variant(_) => <$parameters>::CITATIONS),+ }
            }

            pub fn traits(&self) -> Traits {
                match self { $(Self::$variant(_) => <$parameters>::TRAITS),+ }
            }

            pub fn schema(&self) -> fn(&mut SchemaGenerator) -> Schema {
                match self { $(Self::$variant(_) => <$parameters>::json_schema),+ }
            }

            pub fn untrained(&self) -> Dynamics {
                match self { $(Self::$variant(kind) => kind.untrained()),+ }
            }

            pub(super) fn samples(&self, wanted: usize) -> usize {
                match self { $(Self::$variant(kind) => kind.samples(wanted)),+ }
            }

            pub(super) fn forecasts_everyone(&self) -> bool {
                match self { $(Self::$variant(kind) => kind.forecasts_everyone()),+ }
            }

            pub(super) fn numbers_kept(&self, size: WindowSize) -> usize {
                match self { $(Self::$variant(kind) => kind.numbers_kept(size)),+ }
            }

            #[cfg(feature = "learned")]
            pub(super) fn builder(&self) -> &dyn super::networks::Build {
                match self { $(Self::$variant(kind) => kind),+ }
            }
        }
    };
}

register! {
    "lstm" => Lstm(kinds::lstm::Lstm),
    "social-lstm" => SocialLstm(kinds::lstm::SocialLstm),
    "occupancy-lstm" => OccupancyLstm(kinds::lstm::OccupancyLstm),
    "social-gan" => SocialGan(kinds::social_gan::SocialGan),
    "social-gan-v2" => SocialGanV2(kinds::social_gan_v2::SocialGanV2),
    "behavior-cnn" => BehaviorCnn(kinds::behavior_cnn::BehaviorCnn),
    "deep-social-force" => DeepSocialForce(kinds::deep_social_force::DeepForce),
    "residual" => Residual(kinds::residual::Residual),
}

impl Architecture {
    pub fn parameters(&self) -> Value {
        json!(self)
    }

    /// The parameters that the weights depend on.
    pub fn trained_parameters(&self) -> Value {
        let mut parameters = self.parameters();
        AFTER_TRAINING
            .into_iter()
            .for_each(|key| parameters[key] = Value::Null);
        parameters
    }
}
