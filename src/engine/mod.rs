//! Runs a graph of stages through a cache. It knows nothing of pedestrians.

mod cancellation;

mod graph;
mod handle;
mod history;
pub mod maintenance;
mod observer;
pub mod packing;
mod pieces;
mod runner;
mod scheduler;
mod spec;
mod store;
mod time_left;

pub use cancellation::{Cancellation, stop_if_cancelled};

pub use graph::{Context, Graph, Label, StageId};
pub use handle::{Handle, Inputs, Stored};
pub use observer::Observer;
pub use runner::{Delegated, Runner, Status};
pub use spec::{Digest, StageSpec};
pub use store::{Store, revalidate, temporary, write_whole};
