//! Models from other crates and other programs. They see one pedestrian at a time, without SIMD.

mod child;
mod custom;
mod external;
mod function;
mod rows;
mod view;

pub(crate) use self::custom::kinds;
pub use self::custom::{CustomModel, register};
pub(crate) use self::external::External;
pub(crate) use self::function::{Function, Python};
pub use self::view::{Neighbor, View, Wall};
