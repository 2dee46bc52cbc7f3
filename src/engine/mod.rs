//! Runs a graph of stages through a cache. It knows nothing of pedestrians.

mod description;
mod graph;
mod history;
pub mod maintenance;
pub mod packing;
mod runner;
mod scheduler;
mod store;

pub use description::{Description, Digest};
pub use graph::{Context, Failure, Graph, Label, Product, StageId, decode};
pub use runner::{Delegated, Observer, Runner, Status};
pub use store::{Store, write_whole};
