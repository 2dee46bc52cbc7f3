//! What earlier releases wrote, and programs that were written against them, go on working.
//! `tests/released/README.md` describes the files.

/// Compiles only if `$owner` has these public fields, of this type.
macro_rules! fields {
    ($owner:ty; $kind:ty: $($field:ident),+) => {
        $(let _: fn($owner) -> $kind = |owner| owner.$field;)+
    };
}

mod v1;
mod v1_api;
mod v1_floors;
mod v1_floors_api;
