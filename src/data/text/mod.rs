//! Text as people save it: encodings, delimiters, headings and numbers.

pub mod clock_times;
mod decode;
pub(super) mod heading;
pub(super) mod lines;
pub(super) mod numbers;
pub(super) mod sheet;

pub use decode::decode;
