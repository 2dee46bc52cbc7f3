//! Text as people save it: encodings, delimiters, headings and numbers.

pub mod clock_times;
mod decode;
pub(super) mod heading;
pub(super) mod lines;
pub mod numbers;
pub(super) mod sheet;
pub(super) mod xml;

pub use decode::{decode, gunzipped};
